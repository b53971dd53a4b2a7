"""All that is in doubt when a calibration is used, as the cases from which a band is put together."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correlations.method import Method
from correlations.quantities import CONVEYING, Array
from fitting.calibration.applied import AppliedCalibration, with_values
from fitting.calibration.bands import Limits, UncertaintyComponent
from fitting.calibration.critical_curve import MEASURED_CRITICAL, scaled_formula
from fitting.calibration.scaleup import ScaleUp
from fitting.calibration.wall import SAME_BORE
from fitting.uncertainty import TYPICAL, JointUncertainty, Part

Function = Callable[[Method, dict[str, Any]], Array]
_SIDES = (-1, 1)


def _rivals(use: AppliedCalibration) -> list[Method]:
    """None once the user sets a coefficient. One that knows no inclination says nothing about another one."""
    if not use.inputs.keys().isdisjoint([*use.method.published, *use.method.values]):
        return []
    measured = use.calibration.conditions.get("inclination", 0.0)
    same_slope = np.allclose(use.inputs.get("inclination", measured), measured)
    return [rival for rival in use.calibration.rivals if same_slope or "inclination" in rival.inputs]


def _of_method(use: AppliedCalibration) -> Iterator[UncertaintyComponent]:
    calibration, (method, values) = use.calibration, use.case()
    if calibration.misfit.size:
        yield UncertaintyComponent(
            "misfit", "misfit", [(calibration.misfit.applied(method, side), values) for side in _SIDES]
        )
    rivals = [
        AppliedCalibration.of(replace(calibration, method=rival), use.inputs, use.line).case() for rival in _rivals(use)
    ]
    yield UncertaintyComponent("form", "form", rivals, two_sided=False, of_form=True)
    if use.method.fitted and method.output in CONVEYING:
        gas = {"fluid_density": (calibration.conditions.get("fluid_density"),) * 2}
        rule = ScaleUp({**gas, **method.ranges}, calibration.bore_doubt)
        yield UncertaintyComponent(
            "scale-up", "scale-up", [(rule.applied(method, side), values) for side in _SIDES], of_form=True
        )
    if use.method.fitted and method.output == "critical_velocity":
        yield UncertaintyComponent("scale-up", "scale-up", [(scaled_formula(method, side), values) for side in _SIDES])
    if use.wall:
        yield UncertaintyComponent("scale-up", "scale-up", [use.case(wall_side=side) for side in _SIDES])


def _of_critical_velocity(use: AppliedCalibration) -> Iterator[UncertaintyComponent]:
    method, values = use.case()
    if (helper := method.helper("critical_velocity")) is None or helper.name != MEASURED_CRITICAL:
        return
    sources = {"measured": ("coefficients", "minimum"), "scaled": ("scale-up", "scale-up")}
    if any(record.typical for record in use.critical.records):
        sources["typical"] = ("coefficients", f"{TYPICAL}errors of the minimum")
    for kind, (share, source) in sources.items():
        yield UncertaintyComponent(
            share, source, [(method.using(use.critical.at_limit(**{kind: side})), values) for side in _SIDES]
        )


def _first_order(
    use: AppliedCalibration, function: Function, uncertainties: Mapping[str, float]
) -> tuple[Array, dict[str, list[Part]]]:
    """The function's value, and by share what the errors of the coefficients and of the inputs do to it."""
    calibration, inputs = use.calibration, use.inputs
    step = use.method.step_for([*calibration.conditions, *inputs])
    own = calibration.spread.only([name for name in calibration.spread.values if name not in inputs])
    value, of_own = own.propagate(
        lambda v: function(*replace(use, calibration=with_values(calibration, v)).case()), step
    )
    parts: dict[str, list[Part]] = defaultdict(list, coefficients=list(of_own))
    given = JointUncertainty.independent({name: (inputs[name], sigma) for name, sigma in uncertainties.items()})
    if given.parts:
        for part in given.propagate(
            lambda v: function(*AppliedCalibration.of(calibration, {**inputs, **v}, use.line).case()), step
        )[1]:
            share, named, _ = part.source.partition(": ")
            parts[share if named else "inputs"].append(part)
    return value, parts


def limits(
    use: AppliedCalibration, function: Function, names: Sequence[str], uncertainties: Mapping[str, float]
) -> Limits:
    """The whole band of a function that gives the named outputs, or an array of one."""
    value, parts = _first_order(use, function, uncertainties)
    return Limits.of(function, value, names, parts, (*_of_method(use), *_of_critical_velocity(use)))


def critical_error_unknown(use: AppliedCalibration) -> bool:
    """So it is for a helping formula, for another material, and for a value given with no ± in its own pipe."""
    helper = use.method.helper("critical_velocity")
    if helper is None or "critical_velocity" in use.inputs:
        return False
    if helper.name != MEASURED_CRITICAL or use.other_material:
        return True
    bores = [record.pipe_diameter for record in use.critical.records]
    exact = all(record.given and not record.high for record in use.critical.records if record.value)
    return exact and bool(np.isclose(use.inputs.get("pipe_diameter", bores[0]), bores, rtol=SAME_BORE).any())
