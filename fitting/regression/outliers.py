"""Points that do not belong with the rest, even when several of them hide one another."""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from correlations.quantities import Array

_FALSE_ALARM = 0.02  # for each step of the search
_STEPWISE = 60  # above this many points, the median residual is a sound measure of the scatter


def _solve(design: Array, values: Array) -> Array:
    return np.linalg.lstsq(design, values, rcond=None)[0]


def _core(design: Array, values: Array, size: int) -> Array:
    """The `size` rows that agree best with one another: least trimmed squares."""
    count, width = design.shape
    random = np.random.default_rng(0)
    sample = np.arange(count) if count <= 300 else random.choice(count, 300, replace=False)
    picks = sample[np.argsort(random.random((200, sample.size)), axis=1)[:, :width]]
    trials = (np.linalg.pinv(design[picks]) @ values[picks][..., None])[..., 0]
    squares = np.sort((values[sample] - trials @ design[sample].T) ** 2, axis=1)
    solution = trials[np.argmin(squares[:, : size * sample.size // count].sum(axis=1))]
    for _ in range(3):
        core = np.argsort(np.abs(values - design @ solution))[:size]
        solution = _solve(design[core], values[core])
    return core


def find_suspects(design: Array, residual: Array, sigma: Array | None, floor: Array) -> Array:
    """Which residuals of a linear (or linearised) model are outliers. One under `floor` never is.

    The search grows from a robust core, nearest point first, and stops where all that remain lie further out than
    the scatter so far, and the declared `sigma`, can explain.
    """
    count, width = design.shape
    none = np.zeros(count, dtype=bool)
    if count < width + 2 or width == 0:
        return none
    unit = np.ones(count) if sigma is None else sigma
    norms = np.linalg.norm(design / unit[:, None], axis=0)
    design, values = design / unit[:, None] / np.where(norms > 0, norms, 1.0), residual / unit
    least = floor / unit
    inside = none.copy()
    inside[_core(design, values, max(width + 1, (count + width + 1) // 2))] = True
    while not inside.all():
        distance = np.abs(values - design @ _solve(design[inside], values[inside]))
        if count > _STEPWISE:
            scatter = max(1.4826 * float(np.median(distance)), 0.0 if sigma is None else 1.0)
            return (distance > -ndtri(1e-3 / count) * scatter) & (distance > least)
        size = int(inside.sum())
        scatter = math.sqrt(np.sum(distance[inside] ** 2) / (size - width))
        leverage = np.sum((design @ np.linalg.pinv(design[inside])) ** 2, axis=1)
        distance_alone = np.where(inside, np.inf, distance / np.sqrt(1 + leverage))
        limit = -stdtrit(size - width, _FALSE_ALARM / (2 * math.comb(count, size))) * scatter
        # With few points the t limit is vast; a point thirty floors from an orderly rest is a suspect regardless.
        limits = np.where(scatter < least, np.minimum(limit, 30 * least), limit)
        far = (distance_alone > np.maximum(limits, 0.0 if sigma is None else 4.0)) & (distance > least)
        if np.all(far | inside):
            return ~inside
        inside[np.argmin(np.where(far, np.inf, distance_alone))] = True
    return none
