"""How large a gauge's unknown zero can be, given the friction factors that were measured with it.

A zero moves each λ in inverse proportion to its reading, so it bends the slow end of a series sharply. Over a wide
range of flow, the absence of that bend rules out most of the zero that is assumed for a typical gauge.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fitting.points import take, take_shifts
from fitting.regimes import Regime
from fitting.studies.columns import count_settings, required_column, rows_by_label
from fitting.studies.labels import name_pipes
from fitting.studies.pipe import regimes_of
from fitting.uncertainty import NORMAL_95, Points, Shift, propagate, student_95
from pneulab_base.arrays import FloatArray

_CURVE_TERMS = 3  # A pipe's own ln λ is close to a parabola in ln Re, whether its wall is smooth or rough.
_LEAST_SCATTER = 0.003  # The parabola is no better than this, however exact the readings are.
_LARGEST_EFFECT = 0.5  # Twice this zero would double or cancel a reading, which nobody could overlook.
_CLEARLY_SHOWN = 2.0  # A zero is reported as seen if it is this many times its own 95 % limit.


class ZeroLimit(NamedTuple):
    """What the readings say about one zero."""

    fraction: float  # of the assumed standard deviation that they still allow; at most 1
    is_seen: bool  # whether they bend as a zero would bend them


def limit_zero(points: Points, zero: Shift) -> ZeroLimit:
    """Judge an assumed zero by these points of clean flow. Each regime in each pipe is a series of its own."""
    limits = [_limit_in_series(take(points, rows), take_shifts([zero], rows)[0]) for rows in _series(points)]
    seen = [limit.fraction for limit in limits if limit.is_seen]
    if seen:
        return ZeroLimit(max(seen), is_seen=True)
    return ZeroLimit(min((limit.fraction for limit in limits), default=1.0), is_seen=False)


def _series(points: Points) -> Iterator[np.ndarray]:
    """Yield the rows of each pipe's laminar points, and those of its turbulent points."""
    pipes = name_pipes(points)
    for rows in rows_by_label(pipes, np.ones(pipes.size, dtype=bool)).values():
        regimes = regimes_of(take(points, rows))
        for regime in (Regime.LAMINAR, Regime.TURBULENT):
            if np.any(regimes == regime):
                yield rows[regimes == regime]


def _logarithms(points: Points) -> FloatArray:
    return np.log([required_column(points, "reynolds"), required_column(points, "friction_factor")])


def _limit_in_series(points: Points, zero: Shift) -> ZeroLimit:
    """Fit ln λ = parabola(ln Re) + z·effect, where z is the zero in assumed standard deviations.

    The estimate ẑ ± s and the assumption 0 ± 1 give z the mean ẑ/(1 + s²) and the variance s²/(1 + s²). No correction
    is applied, so the error that remains is the root of the mean's square plus the variance.
    """
    log_reynolds, log_friction = _logarithms(points)
    reynolds_effect, friction_effect = np.nan_to_num(propagate(_logarithms, points, [zero])[0])
    largest_effect = np.abs(friction_effect).max()
    plausible_fraction = _LARGEST_EFFECT / max(largest_effect, _LARGEST_EFFECT)  # 1, unless the effect is larger
    dof = log_friction.size - _CURVE_TERMS - 1
    if not largest_effect or count_settings(np.exp(log_reynolds)) <= _CURVE_TERMS + 1:
        return ZeroLimit(plausible_fraction, is_seen=False)

    # A flow meter's zero also moves a point along the curve, which does not show.
    slope = np.polyfit(log_reynolds, log_friction, 1)[0]
    effect = friction_effect - slope * reynolds_effect
    design = np.column_stack([effect, np.vander(log_reynolds - log_reynolds.mean(), _CURVE_TERMS)])
    pseudoinverse = np.linalg.pinv(design)
    coefficients = pseudoinverse @ log_friction
    residuals = log_friction - design @ coefficients
    scatter = max(float(np.sqrt(residuals @ residuals / dof)), _LEAST_SCATTER)
    half_width = float(student_95(dof) * scatter * np.linalg.norm(pseudoinverse[0]))

    estimate = float(coefficients[0])
    variance = (half_width / NORMAL_95) ** 2
    remaining = np.hypot(estimate / (1 + variance), np.sqrt(variance / (1 + variance)))
    return ZeroLimit(min(float(remaining), plausible_fraction), is_seen=abs(estimate) > _CLEARLY_SHOWN * half_width)
