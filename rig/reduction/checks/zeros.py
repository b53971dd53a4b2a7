"""Messages about the zeros that were taken off the readings."""

import numpy as np

from pneulab_base.messages import Message, Note, join
from rig.reduction.channels import Channel
from rig.reduction.checks import SERIOUS_ERROR
from rig.reduction.model import Model

_MOST_SHOWN = 6  # zeros of one instrument in one message
_BEYOND_NOISE = 3  # standard errors of a difference, which noise alone exceeds 3 times in 1,000


def check_zeros(model: Model, warnings: list[Message]) -> None:
    """Show the zeros that were used, and warn where those of one instrument disagree."""
    descriptions = []
    for channel in model.channels.values():
        rows = np.flatnonzero(channel.given & model.points.in_use)
        _, first_uses = np.unique(channel.zero[rows], return_index=True)
        first_rows = rows[np.sort(first_uses)].tolist()  # the first point that has each distinct zero
        if channel.zero[first_rows].any():
            zeros = join((channel.as_text(channel.zero[row], row) for row in first_rows), most=_MOST_SHOWN)
            descriptions.append(Note("{instrument}: {zeros}", instrument=channel.label, zeros=zeros))
            _warn_if_zeros_disagree(model, channel, warnings)
    if descriptions:
        zeros = join(descriptions, "; ")
        warnings.append(Message.note("zeros-used", "These zeros were taken off the readings: {zeros}.", zeros=zeros))


def _warn_if_zeros_disagree(model: Model, channel: Channel, warnings: list[Message]) -> None:
    """Compare the zeros within each file. Between files, an instrument may have been set to zero anew."""
    files = model.points.columns["file"]
    has_zero = channel.given & model.points.in_use & (channel.zero != 0)
    for file in dict.fromkeys(files[has_zero]):
        rows = np.flatnonzero(channel.given & model.points.in_use & (files == file))
        lowest = rows[np.argmin(channel.zero[rows])]
        highest = rows[np.argmax(channel.zero[rows])]
        if channel.is_height[lowest] != channel.is_height[highest]:
            continue  # the two are in different units
        difference = channel.zero[highest] - channel.zero[lowest]
        noise = np.hypot(channel.zero_sigma[highest], channel.zero_sigma[lowest])
        # A tap's pressure has no meaning by itself, and may be near 0. So each tap is judged by its largest.
        readings = np.abs(channel.net[rows])
        share = difference / (readings.max() if channel.is_tap else readings.min())
        if share > SERIOUS_ERROR and difference > _BEYOND_NOISE * noise:
            warnings.append(
                Message.warning(
                    "zeros-disagree",
                    "{file}: the zeros of the {instrument} range from {lowest} to {highest}, which would change a "
                    "reading by {percent:.0f} %. Each was used for the rows after it. If one was read before the flow "
                    "had stopped, leave that row out.",
                    file=file,
                    instrument=channel.label,
                    lowest=channel.as_text(channel.zero[lowest], lowest),
                    highest=channel.as_text(channel.zero[highest], highest),
                    percent=100 * share,
                )
            )
