"""The settings of a log at which nothing flows or nothing is fed, though noise keeps the readings off zero."""

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message
from rig.readings.records import Columns, is_zero_series
from rig.signals.groups import RowGroups
from rig.signals.samples import Samples
from rig.tables.table import lines_of
from rig.text.names import FLOWS

SOLIDS = ("solids_rate", "solids_mass", "loading")
"""The columns that give the feed of solids."""

# Each of these three is a share of the file's largest flow, meter head or solids rate.
_SURELY_ZERO = 0.002  # No flow meter resolves less.
_NEARLY_ZERO = 0.02  # Below this, a reading counts as zero if its noise hides it.
_LEAST_REAL_FLOW = 0.005  # Above this, a reading is a flow after all if the pressure loss fits it.
_LOSS_FITS_WITHIN = 3.0  # a factor beyond the laminar and the square law, which allows for the noise of a small loss
_ZERO_DRIFT = 0.1  # of the smallest loss with flow. A zero that seems to move further within one log is a flow.
_NOISE_WIDTH = 2  # standard deviations of the samples
_SIGNIFICANT = 4.0  # standard errors, since a log may have hundreds of settings


def is_flow_reading(name: str) -> bool:
    """Tell whether a column is a flow, or the reading of a meter that gives one."""
    return name in FLOWS or name.endswith(("_venturi", "_reference"))


def zero_idle_feed(points: Columns, scatter: FloatArray, warnings: list[Message]) -> Columns:
    """Set the solids rate to 0 where it is only noise. The mean of that noise would pass for a feed, or be negative."""
    rate = np.abs(points["solids_rate"])
    error = points.get("solids_rate_uncertainty", np.zeros(len(rate)))
    is_lost_in_noise = (rate < _NOISE_WIDTH * scatter) & (rate < _NEARLY_ZERO * np.fmax.reduce(rate))
    is_insignificant = rate < np.minimum(_SIGNIFICANT * error, scatter)
    is_idle = (rate > 0) & (is_lost_in_noise | is_insignificant)
    if not is_idle.any():
        return points
    warnings.append(
        Message.note(
            "feed-idle",
            "{place}: in the setting that begins here the solids rate is only noise about 0, so it counts as clean.",
            place=_place_of(points, is_idle),
        )
    )
    names = [name for name in ("solids_rate", "solids_rate_uncertainty") if name in points]
    return points | {name: np.where(is_idle, 0.0, points[name]) for name in names}


def find_no_flow(groups: RowGroups, samples: Samples) -> BoolArray:
    """Tell at which settings the flow reads nothing but its noise, or a little below zero."""
    flow_name, flow = next(iter(samples.signals.items()))
    levels = groups.means(flow)
    largest = max(levels[np.isfinite(levels)].tolist(), key=abs, default=0.0)
    if not is_flow_reading(flow_name) or not largest:
        return np.zeros(groups.count, dtype=bool)
    share = levels / largest
    zero_limit = _NOISE_WIDTH * groups.scatter(flow) / abs(largest)
    if flow_name in FLOWS:
        zero_limit = np.maximum(zero_limit, _SURELY_ZERO)
        square_law = share**2
    else:  # A meter's head already goes as the square of the flow.
        square_law = share
    has_no_flow = (np.abs(share) < _NEARLY_ZERO) & (share < zero_limit)

    for name, signal in samples.signals.items():
        if is_flow_reading(name) or name in SOLIDS:
            continue
        loss = np.abs(groups.means(signal))
        loss_share = loss / np.fmax.reduce(loss, initial=1e-300)
        loss_fits = (loss_share > square_law / _LOSS_FITS_WITHIN) & (loss_share < share * _LOSS_FITS_WITHIN)
        has_no_flow &= ~(loss_fits & (share > _LEAST_REAL_FLOW))
    return has_no_flow


def find_losses_without_flow(groups: RowGroups, samples: Samples, has_no_flow: BoolArray) -> BoolArray:
    """Tell at which settings a loss has grown since the log's first setting, though the meter still shows no flow.

    The meter then lags, or does not register so small a flow. A reading that shrinks is rather a sensor being zeroed.
    """
    shows_loss = np.zeros(groups.count, dtype=bool)
    if not has_no_flow[0] or has_no_flow.sum() < 2 or has_no_flow.all():
        return shows_loss
    for name, signal in samples.signals.items():
        if is_flow_reading(name) or name in SOLIDS:
            continue
        loss = groups.means(signal)
        growth = np.abs(loss) - abs(loss[0])
        least_with_flow = np.fmin.reduce(np.abs(loss - loss[0])[~has_no_flow])
        shows_loss |= growth > np.maximum(_ZERO_DRIFT * least_with_flow, _NOISE_WIDTH * groups.scatter(signal))
    return shows_loss & has_no_flow


def handle_no_flow(
    points: Columns, has_no_flow: BoolArray, shows_loss: BoolArray, rig_has_zero: bool, warnings: list[Message]
) -> Columns:
    """Take opening settings without flow or loss as the zero. Drop the others, which may be flows too small to read."""
    is_marked_zero = is_zero_series(points["series"])
    has_no_flow = has_no_flow & ~is_marked_zero & (points["exclude"] == "")
    becomes_zero = np.logical_and.accumulate(has_no_flow & ~shows_loss)
    if rig_has_zero or is_marked_zero.any():
        becomes_zero[:] = False
    is_dropped = has_no_flow & ~becomes_zero
    if becomes_zero.any():
        warnings.append(
            Message.warning(
                "still-setting-is-zero",
                "{place}: the setting that begins here has no flow, and was taken as the instruments' zero.",
                place=_place_of(points, becomes_zero),
            )
        )
    if (is_dropped & shows_loss).any():
        warnings.append(
            Message.warning(
                "loss-without-flow",
                "{place}: in the setting that begins here the meter shows no flow, but the pressure has moved from its "
                "zero. It was passed over. The meter may lag or miss a small flow; if the zero has drifted instead, "
                "name this setting's series zero.",
                place=_place_of(points, is_dropped & shows_loss),
            )
        )
    if (is_dropped & ~shows_loss).any():
        warnings.append(
            Message.note(
                "still-setting-dropped",
                "{place}: the setting that begins here has no flow, and was passed over.",
                place=_place_of(points, is_dropped & ~shows_loss),
            )
        )
    points = points | {"series": np.where(becomes_zero, "zero", points["series"])}
    return {name: values[~is_dropped] for name, values in points.items()}


def _place_of(points: Columns, chosen: BoolArray) -> str:
    return lines_of(points["file"][0], points["line"][chosen])
