"""Many small least-squares fits at once, for Monte Carlo draws, held-out folds and profiles."""

from typing import NamedTuple

import numpy as np

from fitting.regression.problem import Problem
from pneulab_base.arrays import BoolArray, FloatArray, Floats

# The start is near the answer, so the damping begins at next to nothing, which gives Gauss–Newton steps.
_FIRST_DAMPING = 1e-10
_LEAST_DAMPING = 1e-12
_DAMPING_AFTER_FAILURE = 1e-4  # at least; less would repeat the failed step
_DAMPING_FALL = 10  # the factor after a step that succeeded
_DAMPING_RISE = 30  # the factor after a step that failed
_LONGEST_LOG_STEP = 5  # keeps a factor from overflowing in one step
_GAIN_PER_TOLERANCE = 0.01  # a fit is done when a step would lower its cost by less than this part of the tolerance


class _Effort(NamedTuple):
    iterations: int
    tolerance: float  # on a step, relative to the coefficient's scale


_FOR_FORMULA = _Effort(iterations=60, tolerance=1e-7)
_FOR_SIMULATION = _Effort(iterations=8, tolerance=1e-3)  # each trial is slow, and its scatter hides finer steps


class _State(NamedTuple):
    """The coefficients of every fit, and their misfit. Each array has one row for each fit."""

    theta: FloatArray
    residual: FloatArray
    weighted_residual: FloatArray
    cost: FloatArray  # the sum of the squared weighted residuals


def refit_many(
    problem: Problem, start: FloatArray, weights: Floats, frozen: BoolArray | bool = False, offset: Floats = 0.0
) -> FloatArray:
    """Solve many fits together by the Levenberg–Marquardt method, within the coefficients' bounds.

    Parameters
    ----------
    problem : Problem
        Its columns may have one row for each fit.
    start : array of shape (fits, coefficients)
        It must be near the answer.
    weights : float or array
        They multiply the residuals. A weight of 0 leaves a point out.
    frozen : bool or array
        The coefficients that keep their start.
    offset : float or array
        It is added to the residuals before they are weighted.

    Returns
    -------
    array of shape (fits, coefficients)
        A fit that has no answer at its start is NaN.
    """

    def evaluate(theta: FloatArray) -> _State:
        residual = problem.residual(theta)
        weighted = np.where(weights > 0, (residual + offset) * weights, 0.0)
        return _State(theta, residual, weighted, np.einsum("ij,ij->i", weighted, weighted))

    effort = _FOR_SIMULATION if problem.slow else _FOR_FORMULA
    state = evaluate(np.array(start, dtype=float))
    damping = np.full(len(start), _FIRST_DAMPING)
    for _ in range(effort.iterations):
        step, expected_gain = _damped_step(problem, state, weights, frozen, damping)
        theta = _stepped(problem, state.theta, step)
        is_long = np.abs(step).max(axis=1) >= effort.tolerance
        is_useful = expected_gain > _GAIN_PER_TOLERANCE * effort.tolerance * state.cost
        if not np.any(is_long & is_useful):
            # So near the minimum, the last step is safe to take unchecked.
            state = state._replace(theta=theta)
            break
        trial = evaluate(theta)
        improved = trial.cost <= state.cost
        for current_field, trial_field in zip(state, trial, strict=True):
            current_field[improved] = trial_field[improved]
        lowered = np.maximum(damping / _DAMPING_FALL, _LEAST_DAMPING)
        raised = np.maximum(damping * _DAMPING_RISE, _DAMPING_AFTER_FAILURE)
        damping = np.where(improved, lowered, raised)
    return np.where(np.isfinite(state.cost)[:, None], state.theta, np.nan)


def _damped_step(
    problem: Problem, state: _State, weights: Floats, frozen: BoolArray | bool, damping: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Solve (JᵀJ + damping · diag JᵀJ) · step = −Jᵀr for each fit, in units of the coefficients' scales.

    Return the steps, and the fall in the cost that each promises.
    """
    theta = state.theta
    scales = problem.scales(theta)
    jacobian = problem.jacobian(theta, state.residual, central=False) * np.asarray(weights)[..., None]
    downhill = -np.nan_to_num(np.einsum("ijk,ij->ik", jacobian, state.weighted_residual)) * scales
    normal_matrix = jacobian.transpose(0, 2, 1) @ jacobian * scales[:, :, None] * scales[:, None, :]
    diagonal = np.einsum("ikk->ik", normal_matrix)

    low, high = problem.bounds
    pressed_to_bound = ((theta <= low) & (downhill < 0)) | ((theta >= high) & (downhill > 0))
    moving = ~(frozen | pressed_to_bound) & (diagonal > 0)
    # A coefficient that may not move gets the equation 1 · step = 0.
    normal_matrix = np.where(moving[:, :, None] & moving[:, None, :], normal_matrix, 0.0)
    added_diagonal = np.where(moving, diagonal * damping[:, None], 1.0)
    normal_matrix += added_diagonal[:, :, None] * np.eye(theta.shape[1])
    right_side = np.where(moving, downhill, 0.0)

    step = np.nan_to_num(np.linalg.solve(normal_matrix, right_side[..., None])[..., 0])
    return step, np.einsum("ik,ik->i", step, downhill)


def _stepped(problem: Problem, theta: FloatArray, step: FloatArray) -> FloatArray:
    """Apply a step: in the logarithm to a factor, and in units of its scale to any other coefficient."""
    multiplied = theta * np.exp(np.clip(step, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP))
    added = theta + step * problem.scales(theta)
    return np.clip(np.where(problem.is_factor, multiplied, added), *problem.bounds)
