"""The method to design with, and the rival methods that show how uncertain its form is."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.comparison import Score
from correlations.method import Method
from correlations.quantities import CONVEYING
from correlations.scope import count
from fitting.calibration.bands import Limits
from fitting.calibration.calibration import Calibration
from fitting.calibration.critical_curve import MeasuredCritical
from fitting.calibration.misfit import Misfit
from fitting.regression.ranking import Ranking, tied
from fitting.regression.result import Fit
from fitting.studies.columns import optional_column
from fitting.uncertainty import Estimate
from pneulab_base.messages import Message, Note
from pneulab_base.tolerances import SAME_SLOPE

_MOST_RIVALS = 6  # Each rival is evaluated in every prediction, so their number is limited.
_MOST_EXPONENT_CHANGE = 0.25  # If a refit changes an exponent by a larger fraction, the formula is not its author's.
_MOST_WALL_FRICTION = 1.0  # With more, sliding solids along a level pipe would take more force than lifting them.
_LEAST_DOF = 2  # With one degree of freedom, Student's t is 12.7, and the scatter says next to nothing.
_LARGEST_MISFIT = math.log(10)  # A method that may miss the solids' loss tenfold describes nothing.
_MEASURED_ONLY = ("velocity_ratio", "drag_coefficient")  # Nobody knows these for a line that is not yet built.
_OPERATING_INPUTS = ("velocity", "solids_rate", "pipe_diameter", "inclination")
_MATERIAL_INPUTS = ("particle_diameter", "particle_density", "terminal_velocity", "sphericity")


@dataclass(frozen=True, eq=False)
class Recommendation:
    """The refit to design with, and all that goes into its calibration."""

    fit: Fit
    rivals: tuple[Fit, ...]  # the refits that the points cannot tell from it
    reason: Note  # why it was chosen
    held_out_error: float | None  # its mean relative error on points that it was not fitted to
    critical: tuple[MeasuredCritical, ...] = ()  # what the series showed of the critical velocity
    warnings: tuple[str, ...] = ()  # those of the study that each of its calibrations must keep
    laws: tuple[Calibration, ...] = ()  # each pipe's friction law, if there were several pipes

    def calibration_of(self, fit: Fit) -> Calibration:
        """Make a calibration of any refit of this material.

        Its rivals are the recommended method and the recommendation's rivals, except for simulations.
        """
        rivals = []
        if fit.method.output in CONVEYING:
            for other in (self.fit, *self.rivals):
                if other.method.name != fit.method.name and not other.problem.noisy:
                    rivals.append(other.method)
        warnings = tuple(dict.fromkeys((*self.warnings, *fit.warnings)))
        return Calibration.of(
            replace(fit, warnings=warnings),
            critical=self.critical,
            rivals=rivals,
            laws=self.laws,
        )

    @cached_property
    def calibration(self) -> Calibration:
        """The calibration of the recommended refit, which `calibrations/MATERIAL.json` holds."""
        return self.calibration_of(self.fit)

    def curve(self, **inputs: Any) -> Limits:
        """Predict the pressure gradient in Pa/m for arrays of SI inputs: its `value`, `low` and `high`."""
        return self.calibration.curve(**inputs)

    @cached_property
    def typical_point(self) -> dict[str, float]:
        """The inputs, in SI, of the measured point that is nearest to the median of all."""
        points = self.fit.problem.points
        material_inputs = [name for name in _MATERIAL_INPUTS if name in points and name not in self.fit.free]
        inputs = {}
        for name in (*_OPERATING_INPUTS, *material_inputs):
            column = optional_column(points, name)
            if column is not None and name not in self.calibration.conditions:
                inputs[name] = column

        squared_distance = np.zeros(count(points))
        for column in inputs.values():
            if np.ptp(column):
                squared_distance += ((column - np.median(column)) / np.ptp(column)) ** 2
        nearest = np.argmin(squared_distance)
        return {name: float(column[nearest]) for name, column in inputs.items()}

    @cached_property
    def estimate(self) -> Estimate | None:
        """The pressure gradient in Pa/m at `typical_point`, with its whole band. None if it cannot be predicted."""
        try:
            inputs: dict[str, Any] = {name: [value] for name, value in self.typical_point.items()}
            return self.calibration.curve(**inputs).estimate(0)
        except ValueError:
            return None

    def as_dict(self) -> dict[str, Any]:
        """Return the entry `recommendation` of a JSON result."""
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


def recommend(
    ranking: Ranking,
    *,
    critical: Iterable[MeasuredCritical] = (),
    warnings: Iterable[str] = (),
    laws: Iterable[Calibration] = (),
) -> Recommendation | None:
    """Choose the refit to design with, or return None if no refit can serve.

    The candidates are the refit of least held-out error and those that are tied with it. Among them, a balance of
    forces is preferred to a correlation. The keyword arguments become the fields of the same names.
    """
    fits = {name: fit for name, fit in ranking.fits.items() if _can_serve_for_design(fit)}
    if not fits:
        return None
    # Each of these demands is dropped only if no refit meets it.
    for demand in (_is_tested_by_points, _knows_its_slope):
        fits = {name: fit for name, fit in fits.items() if demand(fit)} or fits
    recommendation = _choose(fits, ranking.comparison.scores)
    return replace(recommendation, critical=tuple(critical), warnings=tuple(warnings), laws=tuple(laws))


def _choose(fits: dict[str, Fit], ranked_scores: Sequence[Score]) -> Recommendation:
    held_out_scores = [score for score in ranked_scores if score.held_out]
    scores = [score for score in held_out_scores if score.method.name in fits]
    if not scores:
        # There is a single point, and any method goes through it.
        first, *others = fits.values()
        reason = Note("These points are too few to test any method.")
        return Recommendation(fit=first, rivals=tuple(others[:_MOST_RIVALS]), reason=reason, held_out_error=None)

    leader = scores[0]
    candidates = [score for score in scores if score is leader or tied(leader, score)]
    chosen = max(candidates, key=_merits)
    rivals = [
        fits[score.method.name] for score in candidates if score is not chosen and not _exponent_changed(score.method)
    ]
    leads_all_methods = leader is held_out_scores[0] and not leader.tied
    return Recommendation(
        fit=fits[chosen.method.name],
        rivals=tuple(rivals[:_MOST_RIVALS]),
        reason=_reason(chosen, len(candidates), leads_all_methods),
        held_out_error=chosen.mean_error,
    )


def _can_serve_for_design(fit: Fit) -> bool:
    """Tell whether the refit is physical and determined, and needs no input that was measured point by point."""
    method = fit.method
    if method.basis == "unverified" or fit.undetermined or any(unphysical_warnings(fit)):
        return False
    if not _knows_its_slope(fit) and not _is_general_form(method):
        return False  # It is a level pipe's formula.
    if Misfit.measured(fit).size > _LARGEST_MISFIT:
        return False
    measured_inputs = [name for name in _MEASURED_ONLY if name in method.inputs]
    return not any(np.ptp(fit.problem.points.get(name, 0.0)) > 0 for name in measured_inputs)


def unphysical_warnings(fit: Fit) -> Iterator[Message]:
    """Warn of a fitted coefficient that no material has."""
    if "wall_friction" in fit.free and fit.parameters["wall_friction"].value > _MOST_WALL_FRICTION:
        yield Message.warning(
            "wall-friction-unphysical",
            "The fitted coefficient of sliding friction is {value:.3g}, and no real one is much over 1. It stands for "
            "some other loss, so this fit gives too little in a slope or a riser. Use another method there.",
            value=fit.parameters["wall_friction"].value,
        )


def _is_tested_by_points(fit: Fit) -> bool:
    return fit.goodness.dof >= _LEAST_DOF


def _knows_its_slope(fit: Fit) -> bool:
    """Tell whether the pipe was level, or else the method allows for the solids' weight."""
    is_level = np.all(np.abs(fit.problem.points.get("inclination", 0.0)) <= SAME_SLOPE)
    return bool(is_level) or "inclination" in fit.method.inputs


def _is_general_form(method: Method) -> bool:
    """Tell whether a method is only a curve, with no published coefficients from any kind of pipe."""
    return method.basis == "correlation" and not any(method.published.values())


def _exponent_changed(method: Method) -> bool:
    """Tell whether refitting a correlation changed one of its published exponents by much.

    Its dependence on the bore was derived together with that exponent, and then no longer applies.
    """
    if method.basis != "correlation":
        return False
    for name, refitted in method.values.items():
        published = method.published.get(name)
        if published and name not in method.factors and abs(refitted / published - 1) > _MOST_EXPONENT_CHANGE:
            return True
    return False


def _merits(score: Score) -> tuple[bool, ...]:
    """Return a method's merits, the most important first. A balance that knows the slope holds along a whole route."""
    is_balance = score.method.basis == "mechanics"
    knows_slope = is_balance and "inclination" in score.method.inputs
    # A free curve for K would let the solids' loss fall with the pipe's λ in a wider bore, for no physical reason.
    is_curve = _is_general_form(score.method) and len(score.method.refit) > 1
    # A curve that does not take λ gives K itself, which is then multiplied by λ.
    is_curve_for_k = is_curve and "clean_friction_factor" not in score.method.inputs
    return is_balance, knows_slope, not _exponent_changed(score.method), not is_curve_for_k


def _reason(chosen: Score, candidate_count: int, leads_all_methods: bool) -> Note:
    if candidate_count == 1 and leads_all_methods:
        return Note("It predicts points that it has not seen clearly better than any other method.")
    if candidate_count > 1 and chosen.method.basis == "mechanics":
        return Note("Of the methods that these points cannot tell apart, it rests on a balance of forces.")
    if candidate_count > 1:
        return Note("These points cannot tell it from the best method, and its form is the safest to scale up.")
    return Note("Of the methods that can serve for design, it predicts points that it has not seen best.")
