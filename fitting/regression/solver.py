"""Finding the least-squares coefficients: automatic starts, then lmfit."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from correlations.quantities import Array
from fitting.regression.batch import refit_many
from fitting.regression.problem import Problem
from fitting.uncertainty import Shift

_SAMPLE = 200  # points that suffice to choose a start


def first_guess(problem: Problem, name: str) -> float:
    """The value that a coefficient, or a freed input, has before any fit."""
    method = problem.method
    if (value := method.settings.get(name, method.starts.get(name))) is not None:
        return float(value)
    low, high = method.limits(name)
    return float(np.clip(1.0, low, high / 2))


def _best(problem: Problem, candidates: Array) -> Array:
    """The candidates that answer at most points first, then by their sum of squares."""
    residual = problem.residual(candidates)
    with np.errstate(all="ignore"):
        return candidates[np.lexsort((np.nansum(residual**2, axis=1), np.sum(~np.isfinite(residual), axis=1)))]


def find_start(problem: Problem, theta: Array, unknown: Collection[str]) -> Array:
    """Improve the start of the `unknown` coefficients, for which nobody gave a value."""
    vague = np.array([name in unknown for name in problem.free], dtype=bool)
    if problem.slow or not vague.any():
        return theta
    size = problem.measured.size
    problem = problem.rows(np.linspace(0, size - 1, min(size, _SAMPLE)).astype(int))
    low, high = problem.bounds
    if problem.method.refit:
        for index in np.flatnonzero(vague):
            candidates = np.tile(theta, (26, 1))
            candidates[1:, index] *= np.geomspace(1e-6, 1e6, 25)
            theta = _best(problem, np.clip(candidates, low, high))[0]
        return theta
    return _search(problem, theta, vague)


def _search(problem: Problem, theta: Array, vague: Array) -> Array:
    """Nothing is known about a user's expression: try all sizes and signs, and follow the best few downhill."""
    random = np.random.default_rng(0)
    shape = (3000, theta.size)
    decades = random.uniform(-1, 1, shape) * random.choice([1, 3, 7], shape)
    draws = np.clip(np.where(vague, 10**decades * random.choice([1, 1, -1], shape), theta), *problem.bounds)
    tried = [theta, *_best(problem, draws)[:10], *_without_scale(problem, draws, vague)]
    ends = np.array([minimise(problem, each, 1.0, budget=100)[0] for each in tried])
    costs = np.nan_to_num(np.sum(problem.residual(ends) ** 2, axis=1), nan=np.inf)
    floor = 1e-20 * (np.sum(problem.measured**2) if problem.residuals == "absolute" else 1.0)
    best = ends[np.argmax(costs <= costs.min() * (1 + 1e-6) + floor)]  # of equal ends, the plainest start's
    return _unmirrored(problem, best, vague)


def _scale(problem: Problem, draws: Array, vague: Array) -> int | None:
    """The index of a coefficient that multiplies the whole formula."""
    predicted = problem.predict(draws)
    answered = np.flatnonzero(np.isfinite(predicted).all(axis=1) & predicted.any(axis=1))[:20]
    for index in np.flatnonzero(vague) if answered.size else ():
        doubled = problem.predict(draws[answered] * np.where(np.arange(vague.size) == index, 2, 1))
        if np.allclose(doubled, 2 * predicted[answered], rtol=1e-9, atol=1e-300):
            return int(index)
    return None


@np.errstate(all="ignore")
def _without_scale(problem: Problem, draws: Array, vague: Array) -> Iterator[Array]:
    """Starts from a search in which such a coefficient always has its best value.

    Beside an exponent it makes a long, bent valley, along which a plain search only creeps.
    """
    if vague.size < 2 or (index := _scale(problem, draws, vague)) is None:
        return

    def factor(shape: Array) -> Array:
        shape = np.broadcast_arrays(shape, problem.measured)[0]
        return (shape @ problem.measured / np.sum(shape**2, axis=-1))[..., None]

    unscaled = problem.method.with_values(**{problem.free[index]: 1.0})
    method = replace(unscaled, correction=lambda uncorrected: uncorrected * factor(uncorrected))
    others = replace(problem, method=method, free=problem.free[:index] + problem.free[index + 1 :])
    for start in _best(others, np.delete(draws, index, axis=1))[:3]:
        theta = np.insert(minimise(others, start, 1.0, budget=100)[0], index, 1.0)
        theta[index] = factor(problem.predict(theta))[0]
        if np.isfinite(theta).all():
            yield np.clip(theta, *problem.bounds)


def _unmirrored(problem: Problem, theta: Array, vague: Array) -> Array:
    """Where signs cancel, as a peak's area and width do, the positive values are the ones that people mean."""
    predicted = problem.predict(theta)
    for size in (1, 2, 3):
        for indices in combinations(np.flatnonzero(vague & (theta < 0)), size):
            mirrored = np.where(np.isin(np.arange(theta.size), indices), np.abs(theta), theta)
            if np.allclose(problem.predict(mirrored), predicted, rtol=1e-9, atol=0):
                theta = mirrored
    return theta


def minimise(problem: Problem, start: Array, weights: Array, budget: int = 2000) -> tuple[Array, bool]:
    """The best coefficients, and whether the search converged."""
    import lmfit

    # lmfit works on numbers near 1, and on the logarithm of a factor.
    scales, factors = problem.scales(start), problem.is_factor

    def inward(theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(factors, 1 + np.log(theta / scales), theta / scales)

    def outward(x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.clip(np.where(factors, scales * np.exp(x - 1), x * scales), *problem.bounds)

    initial = np.abs(problem.residual(start) * weights)
    penalty = 1e3 * max(np.max(initial, where=np.isfinite(initial), initial=0.0), 1e-30)

    def objective(parameters: lmfit.Parameters) -> Array:
        residual = problem.residual(outward(np.array([each.value for each in parameters.values()]))) * weights
        return np.where(np.abs(residual) < penalty, residual, penalty) / (penalty * 1e-3)

    parameters = lmfit.Parameters()
    for index, (value, low, high) in enumerate(zip(inward(start), *map(inward, problem.bounds), strict=True)):
        parameters.add(f"p{index}", value=value, min=low, max=high)
    slow = problem.slow
    tolerance = 1e-3 if slow else 1e-14
    with np.errstate(all="ignore"):
        result = lmfit.Minimizer(objective, parameters, calc_covar=False).least_squares(
            max_nfev=(30 if slow else budget) * (2 * start.size + 1),
            jac="3-point",
            diff_step=problem.step if slow else None,
            x_scale=1.0,
            ftol=tolerance,
            xtol=tolerance * (10 if slow else 100),
            gtol=1e-15,
        )
    theta = outward(np.array([each.value for each in result.params.values()]))
    return _snap(problem, theta, weights, scales), bool(result.success)


def _snap(problem: Problem, theta: Array, weights: Array, scales: Array) -> Array:
    """Put on its bound a coefficient that the search could only approach."""
    for index, bound in ((i, b) for side in problem.bounds for i, b in enumerate(side)):
        if not problem.is_factor[index] and abs(theta[index] - bound) < 1e-4 * scales[index]:
            moved = np.where(np.arange(theta.size) == index, bound, theta)
            before, after = (np.sum((problem.residual(each) * weights) ** 2) for each in (theta, moved))
            theta = moved if after <= before * (1 + 1e-9) + 1e-24 else theta
    return theta


def _approach(problem: Problem, theta: Array, weights: Array) -> Array:
    """Close to the minimum, for a fraction of the cost of a full search."""
    found = refit_many(problem, theta[None], np.broadcast_to(weights, problem.measured.shape))[0]
    return found if np.all(np.isfinite(found)) else theta


def solve(problem: Problem, start: Array, shifts: Sequence[Shift]) -> tuple[Array, Array | None, bool]:
    """The coefficients, the residuals' declared standard deviations that weighted them, and whether it converged."""
    known = bool(problem.method.refit) and not problem.slow
    # A published method's fit in logarithms is far steadier than one of absolute residuals, so it goes first.
    theta = _approach(replace(problem, residuals="log"), start, 1.0) if known else start
    if not known:
        theta, converged = minimise(problem, theta, 1.0)
    sigma = problem.sigma(theta, shifts)
    for _ in range(3):  # the weights depend on the curve's slope, and so a little on the fit
        if sigma is None or problem.slow:
            break
        theta = _approach(problem, theta, 1 / sigma)
        again = problem.sigma(theta, shifts)
        if again is None or np.allclose(again, sigma, rtol=0.02, atol=0):
            break
        sigma = again
    if known or sigma is not None:
        theta, converged = minimise(problem, theta, 1.0 if sigma is None else 1 / sigma)
    return theta, sigma, converged
