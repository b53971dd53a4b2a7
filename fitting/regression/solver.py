"""Finding the least-squares coefficients from a start, with lmfit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitting.regression.batch import refit_many
from fitting.regression.problem import Problem
from fitting.uncertainty import Shift
from pneulab_base.arrays import FloatArray, Floats

_MOST_ITERATIONS = 2000  # a formula that needs more will not converge
_MOST_SLOW_ITERATIONS = 30  # each runs several simulations
_REWEIGHTINGS = 3  # the weights depend so little on the fit that they settle at once
_SETTLED_WEIGHTS = 0.02  # a smaller relative change of the weights does not move the fit
_PENALTY = 1e3  # a point with no answer counts as so many times the worst residual at the start
_LEAST_WORST_MISS = 1e-30  # the residuals are divided by the worst at the start, which may be exact
_NEAR_BOUND = 1e-4  # of a coefficient's scale: the search approaches a bound no more closely
_RELATIVE_ROUNDING = 1e-9  # sums of squares that differ by less than this fraction are equal
_ABSOLUTE_ROUNDING = 1e-24  # and so are those of exact fits, which are smaller than this


class Minimum(NamedTuple):
    """The result of one search."""

    theta: FloatArray
    converged: bool


class Solution(NamedTuple):
    """The result of a weighted fit. `sigma` holds the residuals' declared standard deviations, if there are any."""

    theta: FloatArray
    sigma: FloatArray | None
    converged: bool


def weights_of(sigma: FloatArray | None, count: int) -> FloatArray:
    """Return the factors for `count` residuals: 1/σ, or 1 if no errors are declared."""
    return np.ones(count) if sigma is None else 1 / sigma


def solve(problem: Problem, start: FloatArray, shifts: Sequence[Shift]) -> Solution:
    """Fit the coefficients, with each point weighted by the errors that it does not share with the others."""
    if problem.has_known_form and not problem.slow:
        # A published method's fit in logarithms is far steadier than one of absolute residuals, so it goes first.
        theta = _approach(replace(problem, residuals="log"), start, 1.0)
        theta, sigma = _settle_weights(problem, theta, shifts)
    else:
        unweighted = minimise(problem, start, 1.0)
        theta, sigma = _settle_weights(problem, unweighted.theta, shifts)
        if sigma is None:
            return Solution(theta, None, unweighted.converged)
    minimum = minimise(problem, theta, weights_of(sigma, problem.measured.size))
    return Solution(minimum.theta, sigma, minimum.converged)


def _settle_weights(
    problem: Problem, theta: FloatArray, shifts: Sequence[Shift]
) -> tuple[FloatArray, FloatArray | None]:
    """Return coefficients and standard deviations that agree with each other.

    An error of an input reaches the residual through the curve's slope, so the weights depend a little on the fit.
    """
    sigma = problem.sigma(theta, shifts)
    if sigma is None or problem.slow:
        return theta, sigma
    for _ in range(_REWEIGHTINGS):
        theta = _approach(problem, theta, 1 / sigma)
        new_sigma = problem.sigma(theta, shifts)
        if new_sigma is None or np.allclose(new_sigma, sigma, rtol=_SETTLED_WEIGHTS, atol=0):
            break
        sigma = new_sigma
    return theta, sigma


def _approach(problem: Problem, theta: FloatArray, weights: Floats) -> FloatArray:
    """Return coefficients close to the minimum, for a fraction of the cost of a full search."""
    nearer = refit_many(problem, theta[None], np.broadcast_to(weights, problem.measured.shape))[0]
    return nearer if np.all(np.isfinite(nearer)) else theta


@np.errstate(all="ignore")
def minimise(problem: Problem, start: FloatArray, weights: Floats, iterations: int = _MOST_ITERATIONS) -> Minimum:
    """Minimise the sum of the squared weighted residuals with lmfit, within the coefficients' bounds."""
    import lmfit

    # lmfit works best on numbers near 1. It gets each coefficient over its scale, or for a factor 1 plus the
    # logarithm of that ratio. So a factor starts at 1 too.
    scales = problem.scales(start)

    def to_variables(theta: FloatArray) -> FloatArray:
        return np.where(problem.is_factor, 1 + np.log(theta / scales), theta / scales)

    def to_theta(parameters: lmfit.Parameters) -> FloatArray:
        variables = np.array([parameter.value for parameter in parameters.values()])
        theta = np.where(problem.is_factor, scales * np.exp(variables - 1), variables * scales)
        return np.clip(theta, *problem.bounds)

    first_misses = np.abs(problem.residual(start) * weights)
    worst_miss = max(np.max(first_misses, where=np.isfinite(first_misses), initial=0.0), _LEAST_WORST_MISS)
    penalty = _PENALTY * worst_miss

    def objective(parameters: lmfit.Parameters) -> FloatArray:
        residual = problem.residual(to_theta(parameters)) * weights
        return np.where(np.abs(residual) < penalty, residual, penalty) / worst_miss

    parameters = lmfit.Parameters()
    lows, highs = map(to_variables, problem.bounds)
    for index, variable in enumerate(to_variables(start)):
        parameters.add(f"p{index}", value=variable, min=lows[index], max=highs[index])

    if problem.slow:  # A simulation's scatter hides anything finer.
        options = {"diff_step": problem.step, "ftol": 1e-3, "xtol": 1e-2}
        iterations = _MOST_SLOW_ITERATIONS
    else:  # A formula is followed until only rounding remains.
        options = {"ftol": 1e-14, "xtol": 1e-12}
    calls_per_iteration = 2 * start.size + 1
    result = lmfit.Minimizer(objective, parameters, calc_covar=False).least_squares(
        max_nfev=iterations * calls_per_iteration, jac="3-point", x_scale=1.0, gtol=1e-15, **options
    )
    theta = _snap_to_bounds(problem, to_theta(result.params), weights, scales)
    return Minimum(theta, bool(result.success))


def _snap_to_bounds(problem: Problem, theta: FloatArray, weights: Floats, scales: FloatArray) -> FloatArray:
    """Put each coefficient on a bound that the search could only approach, unless that makes the fit worse."""
    for bounds in problem.bounds:
        is_near = ~problem.is_factor & (np.abs(theta - bounds) < _NEAR_BOUND * scales)
        for index in np.flatnonzero(is_near):
            on_bound = theta.copy()
            on_bound[index] = bounds[index]
            allowed_cost = problem.sum_of_squares(theta, weights) * (1 + _RELATIVE_ROUNDING) + _ABSOLUTE_ROUNDING
            if problem.sum_of_squares(on_bound, weights) <= allowed_cost:
                theta = on_bound
    return theta
