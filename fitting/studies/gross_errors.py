"""Slips of the pen among a material's points. A conveying curve may bend sharply, so only gross ones can be told."""

import numpy as np

from correlations.comparison import measured_values
from correlations.quantities import Array
from fitting.regression.outliers import find_suspects
from fitting.studies.series import group, wanders
from fitting.uncertainty import Points

_SUSPECT = 0.25  # in the logarithm of the gradient: a real curve bends away from a parabola by less
_FEWEST = 4  # points among which one can be outvoted
_SLOWEST = 1.15  # points within this ratio of a series' lowest velocity may be close to blocking
_ODD_RATE = 3  # a solids rate this many times from every other is likely mistyped
# The factor by which a gradient must be off: beside a series' curve, and beside the nearest K of any other point.
_OFF_CURVE = {"towards blocking": 5, "beyond the others": 2}
_OFF_K = {"towards blocking": 4, "at an odd rate": 1.15, "elsewhere": 1.8}


def _off_the_curve(velocity: Array, solids_rate: Array, gradient: Array) -> Array:
    """Which points of a series lie far from a smooth curve through the others."""
    if velocity.size < _FEWEST or wanders(solids_rate):
        return np.zeros(velocity.size, dtype=bool)
    x = np.log(velocity / np.median(velocity))
    design = np.vander(x, 3 if velocity.size > _FEWEST else 2)
    found = find_suspects(design, np.log(gradient), None, _SUSPECT)
    if not found.any():
        return found
    # The steep rise towards blocking, and a bend that the curve is too stiff to follow, are real.
    excess = np.log(gradient) - design @ np.linalg.lstsq(design[~found], np.log(gradient[~found]), rcond=None)[0]
    rising = (velocity < velocity[~found].min()) & (excess > 0)
    beyond = (velocity < velocity[~found].min()) | (velocity > velocity[~found].max())
    allowed = np.select([rising, beyond], [_OFF_CURVE["towards blocking"], _OFF_CURVE["beyond the others"]], 1)
    return found & (np.abs(excess) > np.log(allowed))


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
    odd_rate = np.abs(np.log(solids_rate) - _nearest_other(np.log(solids_rate))) > np.log(_ODD_RATE)
    odd_rate &= odd_rate.sum() <= odd_rate.size / _FEWEST
    usual = np.where(slowest & (excess > 0), _OFF_K["towards blocking"], _OFF_K["elsewhere"])
    allowed = np.where(odd_rate, _OFF_K["at an odd rate"], usual)
    return np.abs(excess) > np.log(allowed)


def find_gross_errors(points: Points, k: Array, usable: Array) -> Array:
    """Which of the usable rows are suspects, within their series or among all of the material's points."""
    velocity, rate, gradient = (points[name] for name in ("velocity", "solids_rate", "pressure_gradient"))
    found, slowest = np.zeros(usable.size, dtype=bool), np.zeros(usable.size, dtype=bool)
    loading = np.broadcast_to(measured_values(points, "loading"), usable.size)
    series = group(points["series"], usable).values()
    for rows in series:
        slowest[rows] = velocity[rows] <= _SLOWEST * velocity[rows].min()
    if usable.sum() >= _FEWEST:
        found[usable] = _alone(k[usable], loading[usable], rate[usable], slowest[usable])
    for rows in series:
        rest = rows[~found[rows]]
        found[rest] = _off_the_curve(velocity[rest], rate[rest], gradient[rest])
    return found
