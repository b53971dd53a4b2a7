"""The test behind a report's conclusion: do the points agree with the accepted law for their regime?"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from correlations import Method
from correlations.catalogue import LAMINAR_LAW, ROUGH_PIPE_LAW
from fitting.regimes import Regime, has_enough_settings
from fitting.regression.problem import Problem
from fitting.studies.columns import optional_column, required_column
from fitting.uncertainty import NORMAL_95, Points, Shift, student_95
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note, join

_MOST_OUTSIDE = 0.25  # One point in 20 misses its 95 % interval by chance. If one in 4 does, the shapes differ.
_ROUNDING = 1e-4  # No reading has more digits than this relative error stands for.


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """How the points of one regime compare with its accepted law: λ = 64/Re, or Colebrook's."""

    regime: Regime
    law: Method = field(repr=False)
    assumes_smooth_wall: bool  # True for turbulent flow in a pipe whose roughness is not stated
    points: int
    points_within: int  # those that meet the law within their own 95 % intervals
    deviation: float  # the geometric mean of measured λ / the law's λ, less 1
    allowed: float  # the deviation in the same direction that the errors explain, at 95 %
    uses_typical_errors: bool  # whether errors were assumed for instruments that have none declared

    @property
    def agrees(self) -> bool:
        """True if the errors explain both the mean deviation and most of the single ones."""
        return abs(self.deviation) <= self.allowed and self.points - self.points_within <= _MOST_OUTSIDE * self.points

    @property
    def conclusion(self) -> Note:
        """The verdict, the figures behind it and the likely cause of a disagreement, in plain words."""
        figures = Note(
            "On average they differ from it by {deviation:+.1%}, where the errors allow {allowed:.1%}. "
            "Points that meet it within their own errors: {within} of {points}.",
            deviation=round(self.deviation, 3) + 0.0,  # Adding 0 turns −0.0 into 0.0.
            allowed=self.allowed,
            within=self.points_within,
            points=self.points,
        )
        sentences = [self._accepted_law()]
        if self.agrees:
            sentences += [Note("The points agree with it within their errors."), figures]
        else:
            sentences += [Note("The points do not agree with it within their errors."), figures, self._likely_cause()]
        if self.uses_typical_errors:
            sentences.append(Note("Typical errors were assumed for the instruments that have none declared."))
        return join(sentences, " ")

    def _accepted_law(self) -> Note:
        if self.regime == Regime.LAMINAR:
            return Note("The accepted law for the laminar points is Hagen and Poiseuille's, λ = 64/Re.")
        if self.assumes_smooth_wall:
            return Note("The accepted law for the turbulent points is Colebrook's, taken here for a smooth pipe.")
        return Note("The accepted law for the turbulent points is Colebrook's, with the stated roughness.")

    def _likely_cause(self) -> Note:
        if self.regime == Regime.LAMINAR:
            return Note("Check the bore, the fluid's temperature, the zero, and the length of pipe before the taps.")
        if self.deviation > self.allowed:
            return Note("A rougher wall would explain this, as would an error in the bore or the flow meter.")
        return Note("Check the flow meter, the bore and the zeros.")

    def as_dict(self) -> dict[str, Any]:
        """Return one entry of `agreement` in a JSON result."""
        return {
            "regime": str(self.regime),
            "law": self.law.name,
            "assumes_smooth_wall": self.assumes_smooth_wall,
            "agrees": self.agrees,
            "points": self.points,
            "points_within": self.points_within,
            "deviation": self.deviation,
            "allowed": self.allowed,
            "uses_typical_errors": self.uses_typical_errors,
            "conclusion": self.conclusion,
        }


def compare_with_accepted_law(regime: Regime, points: Points, shifts: Sequence[Shift]) -> Agreement:
    """Compare two or more points of one regime with its accepted law, in r = ln(measured λ / the law's λ).

    An error that the points share moves their mean r in full. Their own errors, which are the declared ones or the
    scatter if that is larger, shrink in the mean by √n.
    """
    law = LAMINAR_LAW if regime == Regime.LAMINAR else ROUGH_PIPE_LAW
    roughness = optional_column(points, "relative_roughness")
    lacks_roughness = roughness is None or bool(np.isnan(roughness).any())
    if lacks_roughness:
        points = {**points, "relative_roughness": 0.0}
    problem = Problem(method=law, points=points, target="friction_factor", free=(), residuals="log")
    no_coefficients = np.zeros(0)
    residuals = problem.residual(no_coefficients)
    effects = problem.effects(no_coefficients, shifts)
    is_shared = np.array([shift.shared for shift in shifts], dtype=bool)

    declared_limits = NORMAL_95 * np.linalg.norm(effects[~is_shared], axis=0)
    own_limits = np.maximum(declared_limits, _scatter_limit(required_column(points, "reynolds"), residuals))
    shared_limits = NORMAL_95 * np.linalg.norm(effects[is_shared], axis=0)
    shared_limit_of_mean = NORMAL_95 * np.linalg.norm(effects[is_shared].mean(axis=1))
    limit_of_mean = np.hypot(shared_limit_of_mean, np.linalg.norm(own_limits) / residuals.size)
    mean = residuals.mean()
    return Agreement(
        regime=regime,
        law=law,
        assumes_smooth_wall=lacks_roughness and regime == Regime.TURBULENT,
        points=residuals.size,
        points_within=int(np.sum(np.abs(residuals) <= np.hypot(own_limits, shared_limits))),
        deviation=float(np.expm1(mean)),
        allowed=float(abs(np.expm1(np.copysign(limit_of_mean, mean)))),
        uses_typical_errors=any(shift.source.is_typical for shift in shifts),
    )


def _scatter_limit(reynolds: FloatArray, residuals: FloatArray) -> float:
    """Return the 95 % limit of one point's scatter. A trend with Re is a disagreement, so it is taken out first."""
    shows_trend = has_enough_settings(reynolds) and residuals.size > 3  # Three points would leave t = 12.7.
    design = np.vander(np.log(reynolds), 2 if shows_trend else 1)
    scatter = residuals - design @ np.linalg.lstsq(design, residuals, rcond=None)[0]
    dof = residuals.size - design.shape[1]
    return max(float(student_95(dof) * np.sqrt(scatter @ scatter / dof)), _ROUNDING)
