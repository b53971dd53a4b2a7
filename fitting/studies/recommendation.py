"""One answer for a material: the method to design with, and the rivals that show the doubt about its form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.comparison import Score
from correlations.method import Method
from correlations.quantities import CONVEYING
from correlations.scope import count, derive
from fitting.calibration.bands import Limits
from fitting.calibration.calibration import Calibration
from fitting.calibration.critical_curve import MeasuredCritical
from fitting.regression.ranking import Ranking, tied
from fitting.regression.result import Fit
from fitting.uncertainty import Estimate
from pneulab_base.messages import Note

_MOST_RIVALS = 6
_STRAYED = 0.25  # of a published exponent: refitted further than this, the formula is no longer its author's
_MEASURED_ONLY = ("velocity_ratio", "drag_coefficient")  # nobody knows these for a line that is not yet built
_OPERATING = ("velocity", "solids_rate", "pipe_diameter", "inclination")
_OF_MATERIAL = ("particle_diameter", "particle_density", "terminal_velocity")


@dataclass(frozen=True, eq=False)
class Recommendation:
    """`fit` is the refit to design with, and `reason` says why. `held_out_error` is a fraction."""

    fit: Fit
    rivals: tuple[Fit, ...]
    reason: Note
    held_out_error: float | None
    critical: tuple[MeasuredCritical, ...] = ()
    warnings: tuple[str, ...] = ()  # those of the study that each of its calibrations must keep
    pressure: float | None = None
    laws: tuple[Calibration, ...] = ()

    def calibration_of(self, fit: Fit) -> Calibration:
        """Any refit of this material, with the recommended method and its rivals as the doubt about its form."""
        others = [other for other in (self.fit, *self.rivals) if other.method.name != fit.method.name]
        rivals = [other.method for other in others if not other.problem.noisy and fit.method.output in CONVEYING]
        warned = replace(fit, warnings=tuple(dict.fromkeys((*self.warnings, *fit.warnings))))
        return Calibration.of(warned, critical=self.critical, rivals=rivals, laws=self.laws, pressure=self.pressure)

    @cached_property
    def calibration(self) -> Calibration:
        """What `calibrations/MATERIAL.json` holds."""
        return self.calibration_of(self.fit)

    def curve(self, **inputs: Any) -> Limits:
        """The pressure gradient in Pa/m for arrays of SI inputs: its `value`, `low` and `high`."""
        return self.calibration.curve(**inputs)

    @cached_property
    def typical_point(self) -> dict[str, float]:
        """The inputs of the measured point that is nearest to the middle of all."""
        points, size = self.fit.problem.points, count(self.fit.problem.points)
        wanted = [*_OPERATING, *(name for name in _OF_MATERIAL if name in points and name not in self.fit.free)]
        found = {name: derive(name, points) for name in wanted if name not in self.calibration.conditions}
        table = {name: np.broadcast_to(column, size) for name, column in found.items() if column is not None}
        distance = sum(((c - np.median(c)) / np.ptp(c)) ** 2 for c in table.values() if np.ptp(c))
        return {name: float(column[np.argmin(distance)]) for name, column in table.items()}

    @cached_property
    def estimate(self) -> Estimate | None:
        """The pressure gradient at `typical_point`, with its whole band; None if the points do not lead to one."""
        try:
            return self.calibration.curve(**{n: [v] for n, v in self.typical_point.items()}).estimate(0)
        except ValueError:
            return None

    def as_dict(self) -> dict[str, Any]:
        return {
            "method": self.fit.method.name,
            "label": self.fit.method.label,
            "formula": self.fit.method.formula,
            "reason": self.reason,
            "held_out_error": self.held_out_error,
            "rivals": [rival.method.name for rival in self.rivals],
            "typical_point": self.typical_point,
            "pressure_gradient": self.estimate.as_dict() if self.estimate else None,
        }


def _can_design(fit: Fit) -> bool:
    """Whether the refit means something, and needs nothing that was measured point by point."""
    by_row = any(np.ptp(fit.problem.points.get(name, 0.0)) > 0 for name in _MEASURED_ONLY if name in fit.method.inputs)
    return fit.method.basis != "unverified" and not fit.undetermined and not by_row


def _strayed(method: Method) -> bool:
    """Whether a correlation's refit moved a published exponent far. Its author's law for the bore went with that."""
    exponents = (name for name in method.values if method.published.get(name) and name not in method.factors)
    moved = (method.values[name] / method.published[name] - 1 for name in exponents)
    return method.basis == "correlation" and any(abs(share) > _STRAYED for share in moved)


def _preference(score: Score) -> tuple[bool, ...]:
    """Least first: mechanics, and of those one that has the solids' weight in it, and so holds along a route."""
    mechanics = score.method.basis == "mechanics"
    return not mechanics, not (mechanics and "inclination" in score.method.inputs), _strayed(score.method)


def _reason(chosen: Score, equals: Sequence[Score], leads_all: bool) -> Note:
    if len(equals) == 1 and leads_all:
        return Note("It predicts points that it has not seen clearly better than any other method.")
    if len(equals) > 1 and chosen.method.basis == "mechanics":
        return Note("Of the methods that these points cannot tell apart, it rests on a balance of forces.")
    return Note("Of the methods that can serve for design, it predicts points that it has not seen best.")


def recommend(
    ranking: Ranking,
    *,
    critical: Iterable[MeasuredCritical] = (),
    warnings: Iterable[str] = (),
    pressure: float | None = None,
    laws: Iterable[Calibration] = (),
) -> Recommendation | None:
    """The refit to design with, or None if there is none. The other arguments go into its calibration."""
    fits = {name: fit for name, fit in ranking.fits.items() if _can_design(fit)}
    held_out = [score for score in ranking.comparison.scores if score.held_out]
    scores = [score for score in held_out if score.method.name in fits]
    kept: dict[str, Any] = {
        "critical": tuple(critical),
        "warnings": tuple(warnings),
        "pressure": pressure,
        "laws": tuple(laws),
    }
    if not scores:  # one point: any method goes through it
        if not fits:
            return None
        chosen_fit, *others = fits.values()
        reason = Note("These points are too few to test any method.")
        return Recommendation(fit=chosen_fit, rivals=tuple(others), reason=reason, held_out_error=None, **kept)
    leader = scores[0]
    equals = [score for score in scores if score is leader or tied(leader, score)]
    chosen = min(equals, key=_preference)
    rivals = [fits[score.method.name] for score in equals if score is not chosen and not _strayed(score.method)]
    return Recommendation(
        fit=fits[chosen.method.name],
        rivals=tuple(rivals[:_MOST_RIVALS]),
        reason=_reason(chosen, equals, leads_all=leader is held_out[0] and not leader.tied),
        held_out_error=chosen.mean_error,
        **kept,
    )
