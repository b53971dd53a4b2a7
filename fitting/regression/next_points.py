"""The choice of the further points that would narrow a fit the most."""

from collections.abc import Sequence

import numpy as np

from fitting.regression.result import Fit
from fitting.uncertainty import Points, Shift
from pneulab_base.arrays import FloatArray

_EXCHANGE_ROUNDS = 3  # times that each chosen point is given up for the best one, after which the choice is stable
_LEAST_NORM = 1e-300  # avoids a division by 0 for a coefficient that has no effect
_RIDGE = 1e-12  # keeps the information matrix invertible


def choose(fit: Fit, candidates: Points, shifts: Sequence[Shift], count: int) -> tuple[list[int], float]:
    """Choose the points that minimise the fitted curve's variance, averaged over all candidates (I-optimal design).

    Parameters
    ----------
    fit : Fit
        The fit to the points that have been measured.
    candidates : mapping
        The points that could be measured, with the target at its predicted value.
    shifts : sequence of Shift
        The errors that the candidates would have.
    count : int
        The number of points to choose.

    Returns
    -------
    rows : list of int
        Rows of `candidates`. A row may be chosen twice, since a repeat is often the best next point.
    factor : float
        The factor by which they would shrink the random part of the curve's interval.
    """
    proposed = fit.problem.on(candidates)
    sigma = None if fit.sigma is None else proposed.sigma(fit.theta, shifts)
    if sigma is None:
        sigma = np.full(proposed.measured.size, np.median(1 / fit.weights))

    # The coefficients are rescaled to columns of equal norm, which changes no variance but keeps rounding small.
    measured_jacobian = fit.problem.jacobian(fit.theta) * fit.weights[:, None]
    norms = np.maximum(np.linalg.norm(measured_jacobian, axis=0), _LEAST_NORM)
    measured_jacobian = measured_jacobian / norms
    jacobian = proposed.jacobian(fit.theta) / norms

    present_information = measured_jacobian.T @ measured_jacobian + _RIDGE * np.eye(norms.size)
    added_information = jacobian[:, :, None] * jacobian[:, None, :] / sigma[:, None, None] ** 2
    moments = jacobian.T @ jacobian

    def summed_variance(information: FloatArray) -> FloatArray:
        """Return the sum of the curve's variance at all candidates, tr(M⁻¹ · JᵀJ), for each information matrix M."""
        return np.einsum("...ij,ji->...", np.linalg.inv(information), moments)

    def information_with(rows: list[int]) -> FloatArray:
        return present_information + added_information[rows].sum(axis=0)

    def best_addition(rows: list[int]) -> int:
        return int(np.argmin(summed_variance(information_with(rows) + added_information)))

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best_addition(chosen))
    # An early choice was made without the later ones, so each in turn is given up and made again.
    for _ in range(_EXCHANGE_ROUNDS * count):
        del chosen[0]
        chosen.append(best_addition(chosen))
    variance_ratio = summed_variance(information_with(chosen)) / summed_variance(present_information)
    return sorted(chosen), float(np.sqrt(variance_ratio))
