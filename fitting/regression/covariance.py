"""What a fit's data say about its coefficients: their uncertainty, and which of them they cannot determine.

The fit is weighted by each point's own errors only. A shared error is then followed through the fit, as if the
whole campaign were repeated with it. Putting shared scale errors in the weights instead would pull the fit low.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from correlations.quantities import Array
from correlations.solve import root
from fitting.regression.batch import refit_many
from fitting.regression.problem import Problem
from fitting.regression.repeats import between_settings
from fitting.uncertainty import Estimate, JointUncertainty, Part, Shift, combine, is_typical

# The values that a calibration keeps with it, whose errors its coefficients have partly absorbed.
_KEPT = ("particle_diameter", "particle_density", "terminal_velocity", "velocity_ratio", "drag_coefficient")
_EXCESS_SCATTER = 0.05  # the p-value of χ² under which the declared errors are taken to be too small


@dataclass(frozen=True)
class Goodness:
    """`errors` is `declared`, `widened` (the scatter exceeds them) or `scatter` (the size comes from the residuals).

    It is `none` with as many points as coefficients. `scale` multiplies each point's standard deviation.
    """

    errors: str
    dof: int
    rms: float
    scale: float
    chi_square: float | None = None
    p_value: float | None = None

    @property
    def own_dof(self) -> float:
        """How well the size of the points' own errors is known."""
        return self.dof if self.errors in ("widened", "scatter") else math.inf


def blind(slopes: Array, floor: float = 1e-9) -> Array:
    """Which columns of a Jacobian have no effect, or one that others can mimic."""
    norms = np.linalg.norm(slopes, axis=0)
    dead = norms <= floor
    unit = np.where(dead, 0.0, slopes / np.where(dead, 1.0, norms))
    strengths, directions = np.linalg.eigh(unit.T @ unit)
    return dead | (np.abs(directions[:, strengths < 1e-13]) > 1e-3).any(axis=1)


def undetermined(problem: Problem, theta: Array, slopes: Array) -> Array:
    size = np.linalg.norm(problem.measured) if problem.residuals == "absolute" else math.sqrt(problem.measured.size)
    return blind(slopes * problem.scales(theta), 1e-13 * size)


def inverse(slopes: Array) -> Array:
    """The matrix that turns a change of the residuals into the change of the coefficients."""
    norms = np.linalg.norm(slopes, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    return -np.linalg.pinv(slopes / norms, rcond=2e-7) / norms[:, None]


def _chi_square(weighted: Array, slopes: Array, shared: Array) -> float:
    """χ² after the coefficients and the shared errors, within their sizes, have taken up what they can."""
    count = len(shared)
    design = np.block([[slopes, shared.T], [np.zeros((count, slopes.shape[1])), np.eye(count)]])
    misfit = np.pad(weighted, (0, count))
    return float(min(np.sum((misfit + design @ (inverse(design) @ misfit)) ** 2), weighted @ weighted))


def _directions(source: str, covariance: Array, dof: float, extra: int) -> list[Part]:
    sigma = np.sqrt(np.diag(covariance))
    unit = np.where(sigma > 0, sigma, 1.0)
    sizes, axes = np.linalg.eigh(covariance / np.outer(unit, unit))
    effects = (axes * np.sqrt(np.maximum(sizes, 0))).T * sigma
    return [Part(f"{source}#{number}", np.pad(each, (0, extra)), False, dof) for number, each in enumerate(effects)]


def _goodness(residual: Array, weighted: Array, dof: int, chi_square: float | None) -> Goodness:
    """`chi_square` is None where the points' own errors have no declared size."""
    rms = float(np.sqrt(np.mean(residual**2)))
    if dof <= 0:
        return Goodness("none", dof=0, rms=rms, scale=math.nan if chi_square is None else 1.0)
    if chi_square is None:
        return Goodness("scatter", dof=dof, rms=rms, scale=math.sqrt(weighted @ weighted / dof))
    p_value = float(chdtrc(dof, chi_square))
    errors, scale = ("widened", math.sqrt(chi_square / dof)) if p_value < _EXCESS_SCATTER else ("declared", 1.0)
    return Goodness(errors, dof=dof, rms=rms, scale=scale, chi_square=chi_square, p_value=p_value)


def _carried(problem: Problem, shifts: Sequence[Shift]) -> dict[str, Array]:
    """The constants of the material and of the helpers whose errors must travel with the coefficients'.

    With each come the rows that have it: across several pipes, those of the pipe whose law the method keeps.
    """
    moved = {name for shift in shifts if shift.shared for name, by in shift.columns.items() if np.any(by)}
    carried = {}
    for name, column in problem.points.items():
        if name in moved and name not in problem.free and ("." in name or name in _KEPT):
            rows = np.ptp(column) == 0 or column == problem.method.settings.get(name)
            if np.any(rows):
                carried[name] = rows
    return carried


def _among(column: Array, rows: Array) -> float:
    return float(np.mean(column[rows] if np.ndim(column) and np.ndim(rows) else column))


def assess(
    problem: Problem, theta: Array, sigma: Array | None, shifts: Sequence[Shift], absolute: bool
) -> tuple[JointUncertainty, Goodness, Array]:
    """The coefficients' joint uncertainty, the goodness of fit, and which coefficients are undetermined."""
    residual = problem.residual(theta)
    slopes = problem.jacobian(theta, residual)
    lost = undetermined(problem, theta, slopes)
    weights = np.ones_like(residual) if sigma is None else 1 / sigma
    weighted, slopes = residual * weights, slopes * weights[:, None]
    effects = problem.effects(theta, shifts) * weights
    response = inverse(slopes)
    dof = residual.size - round(float(-np.sum(response * slopes.T)))  # that trace is the Jacobian's rank
    declared = sigma is not None and absolute
    shared = effects[np.array([shift.shared and not is_typical(shift.source) for shift in shifts], dtype=bool)]
    goodness = _goodness(residual, weighted, dof, _chi_square(weighted, slopes, shared) if declared else None)
    goodness = replace(
        goodness, **between_settings(problem, weighted, slopes, weights, goodness.errors, goodness.scale)
    )

    carried = _carried(problem, shifts)
    own_dof = goodness.own_dof
    parts = []
    for shift, effect in zip(shifts, effects, strict=True):
        if shift.shared:
            follows = [_among(shift.columns.get(name, 0.0), rows) for name, rows in carried.items()]
            parts.append(Part(shift.source, np.concatenate([response @ effect, follows]), True, shift.dof))
        elif declared:
            covariance = (response * effect**2) @ response.T
            parts += _directions(shift.source, covariance, min(own_dof, shift.dof), len(carried))
    if goodness.errors in ("widened", "scatter"):
        parts += _directions("scatter", response @ response.T * (goodness.scale**2 - declared), own_dof, len(carried))
    values = dict(zip(problem.free, map(float, theta), strict=True))
    values |= {name: _among(problem.points[name], rows) for name, rows in carried.items()}
    known = declared or dof > 0  # otherwise nothing shows how far a point may be off
    return JointUncertainty(values, tuple(parts) if known else ()), goodness, lost


def _profile(problem: Problem, theta: Array, weights: Array, index: int, sigma: float, rise: float) -> Array:
    """The two values of one coefficient at which χ², with the others refitted, has grown by `rise`."""
    frozen = np.arange(theta.size) == index
    least = np.sum((problem.residual(theta) * weights) ** 2)
    low, high = (side[index] for side in problem.bounds)

    def excess(values: Array) -> Array:
        trial = np.where(frozen, values[:, None], theta)
        trial = refit_many(problem, trial, weights, frozen) if theta.size > 1 else trial
        growth = np.sum((problem.residual(trial) * weights) ** 2, axis=1) - least
        return np.sqrt(np.maximum(np.nan_to_num(growth / rise, nan=1e6), 0)) - 1

    signs = np.array([-1.0, 1.0])
    near = far = np.full(2, theta[index])
    outside = np.zeros(2, dtype=bool)
    for reach in 3.0 ** np.arange(1, 12):
        near = np.where(outside, near, far)
        far = np.where(outside, far, np.clip(theta[index] + signs * reach * sigma, low, high))
        outside = excess(far) > 0
        if np.all(outside | (far == [low, high])):
            break
    return np.where(outside, root(excess, near, far, 1e-4 * sigma), [low, high])


def estimates(
    problem: Problem, theta: Array, weights: Array, spread: JointUncertainty, goodness: Goodness, lost: Array
) -> dict[str, Estimate]:
    """Each coefficient with its interval: linear, or by the profile of χ² for a roughness or near a bound."""
    found = {}
    for index, (name, value) in enumerate(zip(problem.free, map(float, theta), strict=True)):
        if lost[index] or not spread.parts:
            found[name] = Estimate(value, status="undetermined" if lost[index] else "exact")
            continue
        parts = [replace(part, effect=part.effect[index]) for part in spread.parts]
        estimate = Estimate.of(value, parts, problem.is_factor[index])
        low, high = problem.method.limits(name)
        stderr, factor = combine(parts)
        crowded = not problem.is_factor[index] and min(value - low, high - value) < 4 * stderr
        ends = np.clip([estimate.low or 0.0, estimate.high or 0.0], low, high)
        if (crowded or name not in problem.method.published) and not problem.slow:
            # Shared errors widen the profile in the proportion that they widen the linear interval.
            unit = np.linalg.norm(inverse(problem.jacobian(theta, 0.0) * np.reshape(weights, (-1, 1)))[index])
            if stderr > 1e-9 * problem.scales(theta)[index]:
                ends = _profile(problem, theta, weights, index, stderr, (factor * stderr / unit) ** 2)
        limits = [float(end) if math.isfinite(end) else None for end in ends]
        estimate = replace(estimate, low=limits[0], high=limits[1])
        if (estimate.low, estimate.high) == (low, high):
            estimate = replace(estimate, stderr=None, status="undetermined")
        elif value in (low, high):
            estimate = replace(estimate, stderr=None, status="at bound")
        elif goodness.errors == "none":
            estimate = replace(estimate, status="exact")
        found[name] = estimate
    return found
