"""Slips of the pen among a material's points. A conveying curve may bend sharply, so only gross ones can be told."""

import numpy as np

from correlations.quantities import Array
from fitting.spread import Points
from fitting.studies.series import group, wanders
from fitting.suspects import find_suspects

_SUSPECT = 0.25  # in the logarithm of the gradient


def _off_the_curve(velocity: Array, solids_rate: Array, gradient: Array) -> Array:
    """Which points of a series lie far from a smooth curve through the others."""
    if velocity.size < 4 or wanders(solids_rate):
        return np.zeros(velocity.size, dtype=bool)
    x = np.log(velocity / np.median(velocity))
    design = np.vander(x, 3 if velocity.size > 4 else 2)
    found = find_suspects(design, np.log(gradient), None, _SUSPECT)
    if not found.any():
        return found
    # The steep rise towards blocking, and a bend that the curve is too stiff to follow, are real.
    excess = np.log(gradient) - design @ np.linalg.lstsq(design[~found], np.log(gradient[~found]), rcond=None)[0]
    rising = (velocity < velocity[~found].min()) & (excess > 0)
    beyond = (velocity < velocity[~found].min()) | (velocity > velocity[~found].max())
    return found & (np.abs(excess) > np.log(np.where(rising, 5, np.where(beyond, 2, 1))))


def _nearest_other(values: Array) -> Array:
    """For each value, the nearest of the others."""
    order = np.argsort(values)
    padded = np.concatenate([[-np.inf], values[order], [np.inf]])
    nearest = np.empty(values.size)
    nearest[order] = np.where(padded[1:-1] - padded[:-2] < padded[2:] - padded[1:-1], padded[:-2], padded[2:])
    return nearest


def _alone(k: Array, loading: Array, solids_rate: Array, slowest: Array) -> Array:
    """Which points no other point's K explains. One whose solids rate is far from all others needs to miss by less."""
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(np.log((1 + k * loading) / (1 + _nearest_other(k) * loading)))
    odd_rate = np.abs(np.log(solids_rate) - _nearest_other(np.log(solids_rate))) > np.log(3)
    allowed = np.where(odd_rate & (odd_rate.sum() <= odd_rate.size / 4), 1.15, np.where(slowest & (excess > 0), 4, 1.8))
    return np.abs(excess) > np.log(allowed)


def find_gross_errors(points: Points, k: Array, usable: Array) -> Array:
    """Which of the usable rows are suspects, within their series or among all of the material's points."""
    velocity, rate, gradient = (points[name] for name in ("velocity", "solids_rate", "pressure_gradient"))
    found, slowest = np.zeros(usable.size, dtype=bool), np.zeros(usable.size, dtype=bool)
    series = group(points["series"], usable).values()
    for rows in series:
        slowest[rows] = velocity[rows] <= 1.15 * velocity[rows].min()
    if usable.sum() >= 4:
        found[usable] = _alone(k[usable], points["loading"][usable], rate[usable], slowest[usable])
    for rows in series:
        rest = rows[~found[rows]]
        found[rest] = _off_the_curve(velocity[rest], rate[rest], gradient[rest])
    return found
