"""Many small least-squares fits at once, for Monte Carlo draws, held-out folds and profiles."""

import numpy as np

from correlations.quantities import Array
from fitting.regression.problem import MOST_CELLS as MOST_CELLS
from fitting.regression.problem import Problem


def refit_many(problem: Problem, start: Array, weights: Array, frozen: Array = False, offset: Array = 0.0) -> Array:
    """Levenberg–Marquardt within the bounds, from `start` (fits × coefficients), which must be near the answer.

    `weights` multiply the residuals (0 leaves a point out), `offset` is added to them, and `frozen` coefficients
    keep their start. A fit with no answer at its start comes back as NaN.
    """
    low, high = problem.bounds
    theta = np.array(start, dtype=float)
    identity = np.eye(theta.shape[1])
    tolerance = 1e-3 if problem.slow else 1e-7
    factors = problem.is_factor

    def evaluate(theta: Array) -> tuple[Array, Array, Array]:
        raw = problem.residual(theta)
        weighted = np.where(weights > 0, (raw + offset) * weights, 0.0)
        return raw, weighted, np.einsum("ij,ij->i", weighted, weighted)

    raw, weighted, cost = evaluate(theta)
    damping = np.full(len(theta), 1e-10)
    for _ in range(8 if problem.slow else 60):
        scales = problem.scales(theta)
        slopes = problem.jacobian(theta, raw, central=False) * np.asarray(weights)[..., None]
        downhill = -np.nan_to_num(np.einsum("ijk,ij->ik", slopes, weighted)) * scales
        normal = slopes.transpose(0, 2, 1) @ slopes * scales[:, :, None] * scales[:, None, :]
        held = frozen | ((theta <= low) & (downhill < 0)) | ((theta >= high) & (downhill > 0))
        diagonal = np.einsum("ikk->ik", normal)
        moving = ~held & (diagonal > 0)
        ridge = np.where(moving, diagonal * damping[:, None], 1.0)
        normal = normal * moving[:, :, None] * moving[:, None, :] + ridge[:, :, None] * identity
        step = np.nan_to_num(np.linalg.solve(normal, (downhill * moving)[..., None])[..., 0])
        trial = np.clip(np.where(factors, theta * np.exp(np.clip(step, -5, 5)), theta + step * scales), low, high)
        # Done when a step would gain next to nothing; near the minimum, that last step is safe to take unchecked.
        gain = np.einsum("ik,ik->i", step, downhill)
        settled = (np.abs(step).max(axis=1) < tolerance) | ~(gain > tolerance * cost * 1e-2)
        if settled.all():
            theta = trial
            break
        new_raw, new_weighted, new_cost = evaluate(trial)
        better = new_cost <= cost
        for old, new in ((theta, trial), (raw, new_raw), (weighted, new_weighted), (cost, new_cost)):
            old[better] = new[better]
        damping = np.where(better, np.maximum(damping / 10, 1e-12), np.maximum(damping * 30, 1e-4))
    return np.where(np.isfinite(cost)[:, None], theta, np.nan)
