"""The measured critical velocity of a series: where its pressure gradient is least."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

from correlations.method import Method
from correlations.quantities import Array
from correlations.solve import root
from fitting.errors import FitError
from fitting.points import take, take_shifts
from fitting.regression.least_squares import fit
from fitting.regression.repeats import find_settings
from fitting.regression.result import Fit
from fitting.uncertainty import Estimate, Points, Shift, interval

FEWEST_POINTS = 3  # that can show a minimum
_FEWEST = 6  # points that a window around the minimum keeps
_MISFIT = 0.002  # the p-value at which the curve has clearly failed; a laxer one throws good points away
_USUAL_SIGMA = 0.01  # of a difference between two gradients whose errors were not declared
# Isaev's three terms (gas friction, impacts, weight), then, from six points on, a steeper one for the rise towards
# blocking. Without it the minimum comes out too high, with an interval that misses.
_POWERS = np.array([2.0, 1.0, -1.0, -4.0])


def _curve(velocity: Array, feed: Array = 1.0, *, a: float, b: float, c: float, d: float = 0.0) -> Array:
    """`feed` allows for a solids rate that wanders."""
    return feed * sum(factor * velocity**power for factor, power in zip((a, b, c, d), _POWERS, strict=True))


CURVE = Method("minimum", _curve, "gradient", refit=("a", "b", "c"))


def _slope(velocity: Array, theta: Array) -> Array:
    terms = zip(np.moveaxis(theta, -1, 0), _POWERS, strict=False)
    return sum(factor * power * velocity ** (power - 1) for factor, power in terms)


def minimum(theta: Array, low: float, high: float) -> Array:
    """The lowest dip of the curve (or of each of many) between two velocities; NaN if it has none."""
    grid = np.geomspace(low, high, 60)
    powers = _POWERS[: theta.shape[-1]]
    slope = _slope(grid, theta[..., None, :])
    heights = np.where((slope[..., :-1] < 0) & (slope[..., 1:] >= 0), theta @ grid[1:] ** powers[:, None], np.inf)
    cell = np.argmin(heights, axis=-1)
    found = root(lambda velocity: _slope(velocity, theta), grid[cell], grid[cell + 1])
    return np.where(np.isfinite(heights.min(axis=-1)), found, np.nan)[()]


@dataclass(frozen=True, eq=False)
class Critical:
    """A series' critical velocity. Where no minimum is bracketed, `estimate` is None and a limit may remain."""

    estimate: Estimate | None
    low: float | None = None  # it is at least this
    high: float | None = None  # it is at most this
    curve: Fit | None = field(default=None, repr=False)
    rows: Array = field(default=None, repr=False)  # those of the series that the curve was fitted to

    def as_dict(self) -> dict[str, Any]:
        if self.estimate:
            return {**self.estimate.as_dict(), "status": "measured", "bracketed": True}
        status = "upper bound" if self.high else "lower bound" if self.low else "unknown"
        return {"value": None, "stderr": None, "low": self.low, "high": self.high, "status": status, "bracketed": False}


def _linear(velocity: Array, gradient: Array, powers: Array) -> tuple[Array, float]:
    centre = np.median(velocity)
    design = (velocity[:, None] / centre) ** powers / gradient[:, None]
    solution = np.linalg.lstsq(design, np.ones(velocity.size), rcond=None)[0]
    return solution / centre**powers, float(np.sum((design @ solution - 1) ** 2))


def _window(velocity: Array, gradient: Array) -> Array:
    """The settings around the minimum that the curve describes: far ones go while another term fits clearly better."""
    rows = np.arange(velocity.size)
    lowest = velocity[np.argmin(gradient)]
    while rows.size > _FEWEST:
        plain, rich = (_linear(velocity[rows], gradient[rows], each)[1] for each in (_POWERS, np.append(_POWERS, 4)))
        dof = rows.size - _POWERS.size - 1
        if plain < 1e-12 or fdtrc(1, dof, max(plain - rich, 0) / max(rich / dof, 1e-30)) > _MISFIT:
            break
        nearest_first = np.argsort(np.abs(np.log(velocity[rows] / lowest)))
        rows = np.sort(rows[nearest_first[: rows.size * 6 // 7]])
    return rows


def measure_critical(points: Points, shifts: Sequence[Shift] = ()) -> Critical:
    """From one series' `velocity` and `pressure_gradient`.

    The interval holds the velocities at which the fitted curve's slope cannot be told from zero (Fieller's). If it
    reaches an end of the series, the minimum is not bracketed, and only the other limit is reported.
    """
    velocity, measured = (np.asarray(points[name], dtype=float) for name in ("velocity", "pressure_gradient"))
    gradient = measured / points.get("feed", 1.0)
    # The jitter of a velocity among its repeats is noise: a slope through it would be taken for a dip.
    settings = find_settings(velocity)
    speeds, levels = (np.bincount(settings, each) / np.bincount(settings) for each in (velocity, gradient))
    velocity = speeds[settings]
    if speeds.size < FEWEST_POINTS or not np.all(gradient > 0):
        return Critical(None)
    rows = np.flatnonzero(np.isin(settings, _window(speeds, levels)))
    table = take({"velocity": velocity, "gradient": measured, "feed": points.get("feed", 1.0)}, rows)
    renamed = [replace(s, columns={**s.columns, "gradient": s.columns.get("pressure_gradient", 0.0)}) for s in shifts]
    powers = _POWERS if np.unique(velocity[rows]).size >= _FEWEST else _POWERS[:3]
    start = dict(zip("abcd", _linear(velocity[rows], gradient[rows], powers)[0], strict=False))
    first, last = velocity[rows].min(), velocity[rows].max()
    # A curve through three settings that has no dip gives just a bound, for which the repeats' own scatter will do.
    only_bound = speeds.size == powers.size and np.isnan(minimum(np.array([*start.values()]), first, last))
    table["repeat_of"] = np.arange(rows.size) if only_bound else settings[rows]
    try:
        curve = fit(CURVE, table, start=start, shifts=take_shifts(renamed, rows), suspects="ignore")
    except FitError:
        return Critical(None)
    tested = curve.determined and curve.goodness.dof > 0  # an exact curve says nothing about its own slope's sign
    grid = np.geomspace(first, last, 800)
    slope, parts = curve.spread.propagate(lambda values: _slope(grid, np.array([*values.values()])))
    _, least, most = interval(slope, parts) if tested else (0.0, slope * np.nan, slope * np.nan)
    value = float(minimum(curve.theta, first, last))
    falling, rising = grid[most < 0], grid[least > 0]

    if not np.isfinite(value):
        return _bound(speeds, levels, grid, falling, rising)
    low, high = falling[falling < value].max(initial=0.0), rising[rising > value].min(initial=np.inf)
    # With few points the t factor can swallow a dip that is plain to see; the points around it then bound it.
    sigma = _USUAL_SIGMA if curve.sigma is None else float(np.sqrt(2 * np.mean(curve.sigma**2)))
    noise = 3 * max(sigma, np.sqrt(2) * curve.goodness.rms)
    higher = speeds[levels > levels.min() * (1 + noise)]
    dip = speeds[np.argmin(levels)]
    low = float(low or higher[higher < min(dip, value)].max(initial=0.0))
    high = float(high if np.isfinite(high) else higher[higher > max(dip, value)].min(initial=np.inf))
    if low == 0 or np.isinf(high):
        return Critical(None, low=low or None, high=high if np.isfinite(high) else None)
    _, parts = curve.spread.propagate(lambda values: minimum(np.array([*values.values()]), first, last))
    estimate = replace(Estimate.of(value, parts), low=low, high=high, status="fitted")
    return Critical(estimate, low=low, high=high, curve=curve, rows=rows)


def _bound(velocity: Array, gradient: Array, grid: Array, falling: Array, rising: Array) -> Critical:
    """For a series with no dip. `falling` and `rising` are the parts of `grid` where its curve surely does so."""
    order = np.argsort(velocity)
    steps = np.diff(gradient[order])
    if gradient[order[-1]] > gradient[order[0]]:
        if rising.size:
            return Critical(None, high=float(velocity.min() if rising[0] == grid[0] else rising[0]))
        return Critical(None, high=float(velocity[order[1]]) if np.all(steps > 0) else None)
    if falling.size:
        return Critical(None, low=float(velocity.max() if falling[-1] == grid[-1] else falling[-1]))
    return Critical(None, low=float(velocity[order[-2]]) if np.all(steps < 0) else None)
