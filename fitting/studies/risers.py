"""Risers. Their gradient is least where the solids' weight balances friction, and they block only by choking."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from correlations import METHODS, Method, MethodError
from correlations.published.choking import is_riser
from correlations.quantities import Array
from correlations.scope import count, derive
from fitting.points import places
from fitting.regression.least_squares import fit
from fitting.regression.result import Fit
from fitting.uncertainty import Points, Shift
from pneulab_base.messages import Message

_CHOKING = "punwani-choking"
_FIRST_SLIP = 0.3  # of the slowest velocity: a start at which every point is conveyed


def free_slip(method: Method, points: Points, target: str, shifts: Sequence[Shift]) -> Fit | None:
    """Isaev's balance with the solids' slip fitted in place of a single particle's terminal velocity.

    Powders rise in clusters, which slip far more. None unless the points are a riser's and tell the two apart,
    and for any other method.
    """
    if method.name != "isaev" or method.fitted or not np.any(is_riser(points.get("inclination", 0.0))):
        return None
    start = {"terminal_velocity": _FIRST_SLIP * float(np.min(points["velocity"]))}
    with suppress(MethodError):
        freed = fit(
            method, points, start=start, fix=list(method.values), target=target, shifts=shifts, suspects="ignore"
        )
        slip, single = freed.parameters["terminal_velocity"], derive("terminal_velocity", points)
        if freed.goodness.dof > 0 and freed.determined and slip.low is not None and slip.high is not None:
            return freed if single is None or not slip.low <= np.median(single) <= slip.high else None
    return None


def on_slip(freed: Fit, points: Points) -> Iterator[Message]:
    if (single := derive("terminal_velocity", points)) is not None:
        yield Message.note(
            "slip-fitted",
            "In the riser the solids slip at {slip:.3g} m/s, against a single particle's {single:.3g} m/s, so "
            "Isaev's balance was refitted with terminal_velocity free.",
            slip=freed.parameters["terminal_velocity"].value,
            single=float(np.median(single)),
        )


def choking_velocities(points: Points) -> Array | None:
    """By row, NaN outside risers; None if there is no riser, or its particles are not described."""
    risers = np.broadcast_to(is_riser(points.get("inclination", 0.0)), count(points))
    with suppress(MethodError):
        return np.where(risers, METHODS[_CHOKING].bind(points)({}), np.nan) if risers.any() else None
    return None


def on_choking(points: Points, choking: Array | None, used: Array) -> Iterator[Message]:
    """What became of a riser's slow points."""
    if not np.any(risers := used & is_riser(points.get("inclination", 0.0))):
        return
    yield Message.note(
        "riser-points-kept",
        "In a riser the least gradient is not where the pipe blocks, so the points on both sides of it are kept. "
        "The slowest was conveyed at {velocity:.3g} m/s.",
        velocity=float(points["velocity"][risers].min()),
    )
    if choking is None:
        yield Message.warning(
            "choking-not-checked", "Checking the riser for choking needs particle_diameter and particle_density."
        )
    elif (under := np.flatnonzero(used & (points["velocity"] < choking))).size:
        yield Message.warning(
            "under-choking-estimate",
            "Kept, though slower than the choking velocity by {method}: {places}. Exclude them if the flow was "
            "slugging there, since a line is allowed to run wherever a point was conveyed.",
            method=METHODS[_CHOKING].label,
            places=places(points, under, {int(row): f"{choking[row]:.3g}" for row in under}),
        )
