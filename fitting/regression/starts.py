"""Starting values for a fit, where neither the user nor a paper gives them."""

from collections.abc import Collection
from dataclasses import replace
from itertools import combinations

import numpy as np

from fitting.regression.problem import Problem
from fitting.regression.solver import minimise
from pneulab_base.arrays import BoolArray, FloatArray

_SAMPLE_SIZE = 200  # points that suffice to choose a start
_TRIAL_FACTORS = np.geomspace(1e-6, 1e6, 25)  # an open coefficient is tried at every half decade
_RANDOM_STARTS = 3000  # these cost one call of the formula together
_DECADES = (1, 3, 7)  # how far from 1 a random start may lie: most coefficients are near it, but not all
_SIGNS = (1, 1, -1)  # most coefficients are positive
_FOLLOWED = 10  # the best random starts, which are followed downhill
_FOLLOWED_WITHOUT_MULTIPLIER = 3  # the same for the search that needs no start for a multiplier
_SHORT_SEARCH = 100  # iterations: enough to show which valley a start lies in
_MULTIPLIER_TRIALS = 20  # starts at which a coefficient must act as a multiplier to be taken for one
_MOST_MIRRORED = 3  # coefficients whose signs are changed together
_SAME_CURVE = 1e-9  # a relative difference that is only rounding
_SAME_COST = 1e-6  # short searches that end within this fraction of each other have found the same minimum
_EXACT_FIT = 1e-20  # so have all whose squared relative residuals add up to less than this


def first_guess(problem: Problem, name: str) -> float:
    """Return the value that a coefficient, or a freed input, has before any fit."""
    method = problem.method
    value = method.settings.get(name, method.starts.get(name))
    if value is not None:
        return float(value)
    low, high = method.limits(name)
    return float(np.clip(1.0, low, high / 2))


def find_start(problem: Problem, theta: FloatArray, unknown: Collection[str]) -> FloatArray:
    """Return `theta` with better values for the `unknown` coefficients, for which nobody gave one."""
    is_unknown = np.array([name in unknown for name in problem.free], dtype=bool)
    if problem.slow or not is_unknown.any():
        return theta
    count = problem.measured.size
    sample = problem.rows(np.linspace(0, count - 1, min(count, _SAMPLE_SIZE)).astype(int))
    if problem.has_known_form:
        return _scan_magnitudes(sample, theta, is_unknown)
    return _search_at_random(sample, theta, is_unknown)


def _best_first(problem: Problem, candidates: FloatArray) -> FloatArray:
    """Sort candidates by the number of points at which they have no answer, and then by their sum of squares."""
    residual = problem.residual(candidates)
    with np.errstate(all="ignore"):
        costs = np.nansum(residual**2, axis=1)
    unanswered = np.sum(~np.isfinite(residual), axis=1)
    return candidates[np.lexsort((costs, unanswered))]


def _scan_magnitudes(problem: Problem, theta: FloatArray, is_unknown: BoolArray) -> FloatArray:
    """Find the order of magnitude of one coefficient after another. That is enough for a published method."""
    for index in np.flatnonzero(is_unknown):
        candidates = np.tile(theta, (1 + _TRIAL_FACTORS.size, 1))
        candidates[1:, index] *= _TRIAL_FACTORS
        theta = _best_first(problem, np.clip(candidates, *problem.bounds))[0]
    return theta


def _search_at_random(problem: Problem, theta: FloatArray, is_unknown: BoolArray) -> FloatArray:
    """Try all sizes and signs, and follow the best few downhill. Nothing is known about a user's expression."""
    random = np.random.default_rng(0)  # seeded, so that the same points always give the same fit
    shape = (_RANDOM_STARTS, theta.size)
    exponents = random.uniform(-1, 1, shape) * random.choice(_DECADES, shape)
    random_values = 10**exponents * random.choice(_SIGNS, shape)
    candidates = np.clip(np.where(is_unknown, random_values, theta), *problem.bounds)

    starts = [theta, *_best_first(problem, candidates)[:_FOLLOWED]]
    starts += _starts_with_best_multiplier(problem, candidates, is_unknown)
    ends = np.array([minimise(problem, start, 1.0, _SHORT_SEARCH).theta for start in starts])

    costs = np.nan_to_num(problem.sum_of_squares(ends), nan=np.inf)
    cost_unit = np.sum(problem.measured**2) if problem.residuals == "absolute" else 1.0
    is_best = costs <= costs.min() * (1 + _SAME_COST) + _EXACT_FIT * cost_unit
    # Of equally good ends, the first comes from the plainest start.
    return _prefer_positive(problem, ends[np.argmax(is_best)], is_unknown)


def _find_multiplier(problem: Problem, candidates: FloatArray, is_unknown: BoolArray) -> int | None:
    """Return the index of an unknown coefficient that multiplies the whole formula, if there is one."""
    predicted = problem.predict(candidates)
    has_answer = np.isfinite(predicted).all(axis=1) & predicted.any(axis=1)
    trials = np.flatnonzero(has_answer)[:_MULTIPLIER_TRIALS]
    if not trials.size:
        return None
    for index in np.flatnonzero(is_unknown):
        doubled = candidates[trials]
        doubled[:, index] *= 2
        if np.allclose(problem.predict(doubled), 2 * predicted[trials], rtol=_SAME_CURVE, atol=1e-300):
            return int(index)
    return None


@np.errstate(all="ignore")
def _starts_with_best_multiplier(problem: Problem, candidates: FloatArray, is_unknown: BoolArray) -> list[FloatArray]:
    """Return starts from a search over the other coefficients, in which a multiplier always has its best value.

    A multiplier and an exponent together make a long, bent valley, along which a plain search only creeps.
    """
    if is_unknown.size < 2:
        return []
    index = _find_multiplier(problem, candidates, is_unknown)
    if index is None:
        return []

    def best_multiplier(curve: FloatArray) -> FloatArray:
        """Return the least-squares factor between the curve f and the measured y: Σ f·y / Σ f²."""
        curve = np.broadcast_arrays(curve, problem.measured)[0]
        return (curve @ problem.measured / np.sum(curve**2, axis=-1))[..., None]

    method = problem.method.with_values(**{problem.free[index]: 1.0})
    method = replace(method, correction=lambda uncorrected: uncorrected * best_multiplier(uncorrected))
    reduced = replace(problem, method=method, free=problem.free[:index] + problem.free[index + 1 :])

    starts = []
    for start in _best_first(reduced, np.delete(candidates, index, axis=1))[:_FOLLOWED_WITHOUT_MULTIPLIER]:
        theta = np.insert(minimise(reduced, start, 1.0, _SHORT_SEARCH).theta, index, 1.0)
        theta[index] = best_multiplier(problem.predict(theta))[0]
        if np.isfinite(theta).all():
            starts.append(np.clip(theta, *problem.bounds))
    return starts


def _prefer_positive(problem: Problem, theta: FloatArray, is_unknown: BoolArray) -> FloatArray:
    """Make coefficients positive where their signs cancel, as those of a peak's area and width do."""
    predicted = problem.predict(theta)
    for size in range(1, _MOST_MIRRORED + 1):
        for indices in combinations(np.flatnonzero(is_unknown & (theta < 0)), size):
            mirrored = theta.copy()
            mirrored[list(indices)] = np.abs(theta[list(indices)])
            if np.allclose(problem.predict(mirrored), predicted, rtol=_SAME_CURVE, atol=0):
                theta = mirrored
    return theta
