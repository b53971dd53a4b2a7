"""What is special about risers: the slip of their solids, and choking.

A riser's pressure gradient is least where the solids' weight balances friction. Nothing settles there: a riser blocks
only by choking, at a lower velocity.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from correlations import Method, MethodError
from correlations.catalogue import DEFAULT_CHOKING
from correlations.published.choking import is_riser
from correlations.scope import count, derive
from fitting.points import places
from fitting.regression.least_squares import fit
from fitting.regression.result import Fit
from fitting.uncertainty import Points, Shift
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message

_STARTING_SLIP = 0.3  # At this fraction of the slowest gas velocity, the method conveys every point.


def fit_with_free_slip(method: Method, points: Points, target: str, shifts: Sequence[Shift]) -> Fit | None:
    """Refit a balance of forces with the solids' slip velocity free, in place of a particle's terminal velocity.

    Powders rise in clusters, which slip far more than single particles. Return None if the method does not allow
    this, if no point is in a riser, or if the points cannot tell the slip from the terminal velocity.
    """
    if not method.fits_riser_slip or method.fitted or not _in_riser(points).any():
        return None
    start = {"terminal_velocity": _STARTING_SLIP * float(np.min(points["velocity"]))}
    try:
        refit = fit(
            method, points, start=start, fix=list(method.values), target=target, shifts=shifts, suspects="ignore"
        )
    except MethodError:
        return None

    slip = refit.parameters["terminal_velocity"]
    if refit.goodness.dof <= 0 or not refit.determined or slip.low is None or slip.high is None:
        return None
    terminal_velocity = derive("terminal_velocity", points)
    if terminal_velocity is not None and slip.low <= np.median(terminal_velocity) <= slip.high:
        return None
    return refit


def free_slip_notes(refit: Fit, points: Points) -> Iterator[Message]:
    """Say that the slip of a result of `fit_with_free_slip` took the place of the terminal velocity."""
    terminal_velocity = derive("terminal_velocity", points)
    if terminal_velocity is not None:
        yield Message.note(
            "slip-fitted",
            "In the riser the solids slip at {slip:.3g} m/s, against a single particle's {single:.3g} m/s, so "
            "Isaev's balance was refitted with the terminal velocity free.",
            slip=refit.parameters["terminal_velocity"].value,
            single=float(np.median(terminal_velocity)),
        )


def choking_velocities(points: Points) -> FloatArray | None:
    """Return a published estimate of the choking velocity in m/s for each row, and NaN for those outside risers.

    Return None if there is no riser, or if the particles are not described.
    """
    in_riser = _in_riser(points)
    if not in_riser.any():
        return None
    try:
        return np.where(in_riser, DEFAULT_CHOKING.bind(points)({}), np.nan)
    except MethodError:
        return None


def choking_warnings(points: Points, choking: FloatArray | None, used: BoolArray) -> Iterator[Message]:
    """Say that a riser's slow points are kept, and name those that lie under the estimated `choking` velocity."""
    used_in_riser = used & _in_riser(points)
    if not used_in_riser.any():
        return
    yield Message.note(
        "riser-points-kept",
        "In a riser the least gradient is not where the pipe blocks, so the points on both sides of it are kept. "
        "The slowest was conveyed at {velocity:.3g} m/s.",
        velocity=float(points["velocity"][used_in_riser].min()),
    )
    if choking is None:
        yield Message.warning(
            "choking-not-checked", "Checking the riser for choking needs the particles' size and density."
        )
        return
    slower_rows = np.flatnonzero(used & (points["velocity"] < choking))
    if slower_rows.size:
        yield Message.warning(
            "under-choking-estimate",
            "Kept, though slower than the choking velocity by {method}: {places}. Exclude them if the flow was "
            "slugging there, since a line is allowed to run wherever a point was conveyed.",
            method=DEFAULT_CHOKING.label,
            places=places(points, slower_rows, {int(row): f"{choking[row]:.3g}" for row in slower_rows}),
        )


def _in_riser(points: Points) -> BoolArray:
    return np.broadcast_to(is_riser(points.get("inclination", 0.0)), count(points))
