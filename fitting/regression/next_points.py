"""Which further points would narrow a fit the most."""

from collections.abc import Sequence

import numpy as np

from fitting.regression.result import Fit
from fitting.uncertainty import Points, Shift


def choose(fit: Fit, candidates: Points, shifts: Sequence[Shift], count: int) -> tuple[list[int], float]:
    """The rows of `candidates` to measure, and the factor by which they would shrink the random part of the band.

    They minimise the curve's variance averaged over all candidates (an I-optimal design), by exchange. `shifts` are
    the errors that the candidates would have. A row may be chosen twice: a repeat is often the best next point.
    """
    proposed = fit.problem.on(candidates)
    slopes = proposed.jacobian(fit.theta, 0.0)
    sigma = None if fit.sigma is None else proposed.sigma(fit.theta, shifts)
    if sigma is None:
        sigma = np.full(len(slopes), np.median(1 / fit.weights))
    seen = fit.problem.jacobian(fit.theta, 0.0) * fit.weights[:, None]
    unit = np.maximum(np.linalg.norm(seen, axis=0), 1e-300)
    slopes, seen = slopes / unit, seen / unit
    known = seen.T @ seen + 1e-12 * np.eye(unit.size)
    gains = slopes[:, :, None] * slopes[:, None, :] / sigma[:, None, None] ** 2
    average = slopes.T @ slopes

    def variance(information: np.ndarray) -> np.ndarray:
        return np.einsum("...ij,ji->...", np.linalg.inv(information), average)

    chosen: list[int] = []
    for turn in range(4 * count):
        chosen = chosen[1:] if turn >= count else chosen
        chosen.append(int(np.argmin(variance(known + gains[chosen].sum(axis=0) + gains))))
    return sorted(chosen), float(np.sqrt(variance(known + gains[chosen].sum(axis=0)) / variance(known)))
