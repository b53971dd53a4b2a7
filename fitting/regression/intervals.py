"""The 95 % interval of each fitted coefficient: linear where that holds, and otherwise from the profile of χ²."""

import math
from dataclasses import replace

import numpy as np

from correlations.solve import root
from fitting.regression.batch import refit_many
from fitting.regression.covariance import Assessment, inverse
from fitting.regression.problem import Problem
from fitting.uncertainty import Estimate, combine
from pneulab_base.arrays import FloatArray

_NEAR_BOUND = 4  # standard errors: nearer to a bound than this, χ² is no parabola over the interval
_EXACT_FIT = 1e-9  # of a coefficient's scale: a smaller standard error is rounding, and has no profile
_SEARCH_DISTANCES = 3.0 ** np.arange(1, 12)  # standard errors: how far out the end of a profile is looked for
_PROFILE_TOLERANCE = 1e-4  # standard errors
_NO_ANSWER = 1e6  # where the method has no answer, χ² counts as having risen this many times too far


def coefficient_estimates(
    problem: Problem, theta: FloatArray, weights: FloatArray, assessment: Assessment
) -> dict[str, Estimate]:
    """Return each free coefficient with its interval and its status."""
    estimates = {}
    for index, name in enumerate(problem.free):
        if assessment.undetermined[index]:
            estimates[name] = Estimate(float(theta[index]), status="undetermined")
        elif not assessment.spread.parts:
            estimates[name] = Estimate(float(theta[index]), status="exact")
        else:
            estimates[name] = _estimate(problem, theta, weights, assessment, index)
    return estimates


def _estimate(problem: Problem, theta: FloatArray, weights: FloatArray, assessment: Assessment, index: int) -> Estimate:
    bounds = problem.method.limits(problem.free[index])
    parts = [part.with_effect(part.effect[index]) for part in assessment.spread.parts]
    estimate = Estimate.of(theta[index], parts, relative=bool(problem.is_factor[index]))
    stderr, coverage_factor = map(float, combine(parts))
    if _needs_profile(problem, theta, index, stderr):
        # The interval ends where χ² has risen by (t · u / u₁)². A parabola rises by 1 at u₁, which comes from the
        # weights alone. So the profile is widened by shared errors in the same proportion as the linear interval.
        stderr_for_unit_rise = np.linalg.norm(inverse(problem.jacobian(theta) * weights[:, None])[index])
        rise = float(coverage_factor * stderr / stderr_for_unit_rise) ** 2
        ends = _profile_ends(problem, theta, weights, index, stderr, rise)
    else:
        ends = np.clip([estimate.low or 0.0, estimate.high or 0.0], *bounds)
    low, high = (float(end) if math.isfinite(end) else None for end in ends)

    estimate = replace(estimate, low=low, high=high)
    if (low, high) == bounds:
        return replace(estimate, stderr=None, status="undetermined")
    if estimate.value in bounds:
        return replace(estimate, stderr=None, status="at bound")
    if assessment.goodness.errors == "none":
        return replace(estimate, status="exact")
    return estimate


def _needs_profile(problem: Problem, theta: FloatArray, index: int, stderr: float) -> bool:
    """Decide whether a linear interval would mislead: near a bound, or for a freed input such as the roughness."""
    if problem.slow or not stderr > _EXACT_FIT * problem.scales(theta)[index]:
        return False
    name = problem.free[index]
    if name not in problem.method.published:
        return True
    low, high = problem.method.limits(name)
    distance_to_bound = min(theta[index] - low, high - theta[index])
    return not problem.is_factor[index] and distance_to_bound < _NEAR_BOUND * stderr


def _profile_ends(
    problem: Problem, theta: FloatArray, weights: FloatArray, index: int, stderr: float, rise: float
) -> FloatArray:
    """Return the two values of one coefficient at which χ², with the others refitted, has grown by `rise`.

    On a side where it never grows so far, the coefficient's bound is returned. Both sides are searched at once.
    """
    is_profiled = np.arange(theta.size) == index
    least_chi_square = problem.sum_of_squares(theta, weights)
    bounds = np.array(problem.method.limits(problem.free[index]))

    def excess(values: FloatArray) -> FloatArray:
        """Return √(Δχ²/rise) − 1, which is 0 at an end, and nearly linear in the coefficient."""
        trials = np.where(is_profiled, values[:, None], theta)
        if theta.size > 1:
            trials = refit_many(problem, trials, weights, frozen=is_profiled)
        growth = (problem.sum_of_squares(trials, weights) - least_chi_square) / rise
        return np.sqrt(np.maximum(np.nan_to_num(growth, nan=_NO_ANSWER), 0)) - 1

    inner = outer = np.full(2, theta[index])
    is_bracketed = np.zeros(2, dtype=bool)
    for distance in _SEARCH_DISTANCES:
        further = np.clip(theta[index] + np.array([-distance, distance]) * stderr, *bounds)
        inner = np.where(is_bracketed, inner, outer)
        outer = np.where(is_bracketed, outer, further)
        is_bracketed = excess(outer) > 0
        if np.all(is_bracketed | (outer == bounds)):
            break
    return np.where(is_bracketed, root(excess, inner, outer, _PROFILE_TOLERANCE * stderr), bounds)
