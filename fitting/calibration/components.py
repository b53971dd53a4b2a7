"""The sources of uncertainty of a prediction from a calibration, as the contributions from which its band is made."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correlations.method import Method
from correlations.quantities import CONVEYING
from fitting.calibration.applied import AppliedCalibration
from fitting.calibration.bands import Case, Limits, Model, UncertaintyComponent
from fitting.calibration.critical_curve import formula_at_limit
from fitting.calibration.record import with_values
from fitting.calibration.reference import scale_up_rule
from fitting.uncertainty import JointUncertainty, Part, Source
from pneulab_base.arrays import FloatArray
from pneulab_base.tolerances import SIMILAR_BORE

_SIDES = (-1, 1)  # the lower and the upper limit
_SCALE_UP = Source("scale-up")
_ANGULAR_SPHERICITY = 0.7  # Kril and Chaltsev's coarse materials have 0.71 to 0.79.


def design_band(
    applied: AppliedCalibration, model: Model, names: Sequence[str], uncertainties: Mapping[str, float]
) -> Limits:
    """Return the whole band of a model that gives the named outputs, or an array of one output.

    `uncertainties` holds standard uncertainties of the inputs, by name.
    """
    value, parts = _first_order_parts(applied, model, uncertainties)
    components = [*_method_components(applied), *_critical_velocity_components(applied)]
    return Limits.of(model, value, names, parts, components)


def _first_order_parts(
    applied: AppliedCalibration, model: Model, uncertainties: Mapping[str, float]
) -> tuple[FloatArray, dict[str, list[Part]]]:
    """Return the model's best value, and by group the contributions of the coefficients' and the inputs' errors."""
    calibration = applied.calibration
    inputs = applied.inputs

    def with_coefficients(values: Mapping[str, Any]) -> FloatArray:
        return model(*replace(applied, calibration=with_values(calibration, values)).case())

    def with_inputs(values: Mapping[str, Any]) -> FloatArray:
        return model(*AppliedCalibration.of(calibration, {**inputs, **values}, applied.line).case())

    step = applied.method.step_for([*calibration.conditions, *inputs])
    # A value that the user gives replaces the calibration's, and its uncertainty too.
    of_calibration = calibration.spread.only([name for name in calibration.spread.values if name not in inputs])
    value, coefficient_parts = of_calibration.propagate(with_coefficients, step)
    parts = {"coefficients": list(coefficient_parts)}

    of_inputs = JointUncertainty.independent({name: (inputs[name], sigma) for name, sigma in uncertainties.items()})
    if of_inputs.parts:
        _, input_parts = of_inputs.propagate(with_inputs, step)
        for part in input_parts:
            parts.setdefault(part.source.group or "inputs", []).append(part)
    return value, parts


def _method_components(applied: AppliedCalibration) -> Iterator[UncertaintyComponent]:
    """Yield the method's misfit, the disagreement of its rivals, and the scale-up of the solids' loss and the wall."""
    calibration = applied.calibration
    method, values = applied.case()

    def both_limits(at_limit: Callable[[Method, int], Method]) -> list[Case]:
        return [(at_limit(method, side), values) for side in _SIDES]

    if calibration.misfit.size:
        yield UncertaintyComponent("misfit", Source("misfit"), both_limits(calibration.misfit.applied))
    yield UncertaintyComponent("form", Source("form"), _rival_cases(applied), two_sided=False, is_model_form=True)
    if applied.is_conveying_fit:
        scale_up = scale_up_rule(applied)
        yield UncertaintyComponent("scale-up", _SCALE_UP, both_limits(scale_up.applied), is_model_form=True)
    if applied.method.fitted and method.output == "critical_velocity":
        yield UncertaintyComponent("scale-up", _SCALE_UP, both_limits(formula_at_limit))
    yield from _shape_components(applied)
    if applied.wall:
        yield UncertaintyComponent("scale-up", _SCALE_UP, [applied.case(wall_side=side) for side in _SIDES])


def _shape_components(applied: AppliedCalibration) -> Iterator[UncertaintyComponent]:
    """Yield the effect of angular particles on a published method, if spheres were only assumed.

    A fitted method has absorbed the real shape, and the rule of scale-up covers its use in other conditions.
    """
    if assumes_spheres(applied):
        method, values = applied.case()
        angular = (method, {**values, "sphericity": _ANGULAR_SPHERICITY})
        yield UncertaintyComponent("form", Source("shape of the particles"), [angular], two_sided=False)


def assumes_spheres(applied: AppliedCalibration) -> bool:
    """Tell whether a method that was not fitted takes its terminal velocity from a sphere's."""
    known = {*applied.conditions, *applied.inputs, *applied.method.values}
    if applied.method.fitted or applied.method.output not in CONVEYING:
        return False
    return {"particle_diameter", "particle_density"} <= known and known.isdisjoint(("terminal_velocity", "sphericity"))


def _rival_cases(applied: AppliedCalibration) -> list[Case]:
    calibration = applied.calibration
    inputs = applied.inputs
    if not inputs.keys().isdisjoint([*applied.method.published, *applied.method.values]):
        return []  # The user has set a coefficient, which no rival would follow.
    measured_slope = calibration.conditions.get("inclination", 0.0)
    is_same_slope = np.allclose(inputs.get("inclination", measured_slope), measured_slope)
    cases = []
    for rival in calibration.rivals:
        # A rival that knows no inclination says nothing about another one.
        if is_same_slope or "inclination" in rival.inputs:
            cases.append(AppliedCalibration.of(replace(calibration, method=rival), inputs, applied.line).case())
    return cases


def _critical_velocity_components(applied: AppliedCalibration) -> Iterator[UncertaintyComponent]:
    """Yield the errors of the measured critical velocities, and of the rule that scales them."""
    method, values = applied.case()
    helper = method.helper("critical_velocity")
    if helper is None or helper.origin != "measurements" or applied.critical.method is None:
        return

    def cases(limits: Iterable[Method]) -> list[Case]:
        return [(method.using(limit), values) for limit in limits]

    curve = applied.critical
    measured = cases(curve.at_limit(measured=side) for side in _SIDES)
    yield UncertaintyComponent("coefficients", Source("minimum"), measured)
    scaled = cases(curve.at_limit(scaled=side) for side in _SIDES)
    yield UncertaintyComponent("scale-up", _SCALE_UP, scaled)
    if any(record.typical for record in curve.records):
        typical = cases(curve.at_limit(typical=side) for side in _SIDES)
        yield UncertaintyComponent("coefficients", Source("errors of the minimum", "typical"), typical)


def critical_error_is_unknown(applied: AppliedCalibration) -> bool:
    """Decide whether the critical velocity can be given no band.

    Its error is unknown if it comes from a formula, if the particles are not the measured ones, or if the user gave
    it with no ± for a pipe of this bore.
    """
    helper = applied.method.helper("critical_velocity")
    if helper is None or "critical_velocity" in applied.inputs:
        return False
    if helper.origin != "measurements" or applied.other_material or applied.critical.method is None:
        return True
    records = applied.critical.records
    has_known_error = any(record.high or not record.given for record in records if record.value)
    if has_known_error:
        return False
    bores = [record.pipe_diameter for record in records]
    return bool(np.isclose(applied.inputs.get("pipe_diameter", bores[0]), bores, rtol=SIMILAR_BORE).any())
