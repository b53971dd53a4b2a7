"""The test pipe as the reference for a scale-up: what the calibration gives there, at another pipe's conditions."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from correlations.errors import MethodError
from correlations.method import is_slow
from fitting.calibration.applied import AppliedCalibration
from fitting.calibration.conditions import PARTICLE
from fitting.calibration.scaleup import INFORMATIVE_BORE_SPAN, LocalConditions, ScaleUp, solids_flux
from fitting.calibration.wall import Wall
from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area

_FLOW = ("velocity", "fluid_density", "kinematic_viscosity", "inclination")


def scale_up_rule(applied: AppliedCalibration) -> ScaleUp:
    """Return the rule by which the band of a fitted conveying method widens for these inputs."""
    calibration = applied.calibration
    density = calibration.conditions.get("fluid_density")
    return ScaleUp(
        measured={"fluid_density": (density, density), **applied.method.ranges},
        bore_exponent_uncertainty=calibration.bore_doubt,
        test_pipe_gradient=_solids_gradient_in_test_pipe(applied),
        test_wall=_friction_of_test_wall(applied),
    )


def _solids_gradient_in_test_pipe(applied: AppliedCalibration) -> Callable[[LocalConditions], Floats | None] | None:
    """Return the solids' gradient in the test pipe as a function, unless several bores have shown the bore's effect."""
    narrowest, widest = applied.method.ranges.get("pipe_diameter", (None, None))
    if not narrowest or not widest or math.log(widest / narrowest) >= INFORMATIVE_BORE_SPAN or is_slow(applied.method):
        return None
    kept = {*PARTICLE, *applied.method.published}
    inputs = {name: value for name, value in applied.inputs.items() if name in kept}
    method, conditions = AppliedCalibration.of(applied.calibration, {**inputs, "pipe_diameter": widest}).case()

    @cache  # Planning the calculation costs more than doing it, and a route asks many times.
    def formula(output: str, varying: tuple[str, ...]) -> Callable[[Mapping[str, Any]], Floats]:
        return method.bind(conditions, output, varying)

    def solids_gradient(local: LocalConditions) -> Floats | None:
        flux = solids_flux(local)
        if flux is None:
            return None
        state = {name: local[name] for name in _FLOW if local.get(name) is not None}
        # The rule measures its distance from the nearest test pipe, so the gradient must be that pipe's too.
        bore = local.get("pipe_diameter")
        test_bore = np.clip(np.asarray(widest if bore is None else bore, dtype=float), narrowest, widest)
        state["pipe_diameter"] = test_bore
        state["solids_rate"] = flux * circle_area(test_bore)
        try:
            return formula("pressure_gradient", tuple(state))(state) - formula("clean_gradient", tuple(state))(state)
        except MethodError:
            return None

    return solids_gradient


def _friction_of_test_wall(applied: AppliedCalibration) -> Callable[[LocalConditions], Floats | None] | None:
    """Return λ of the test pipe's wall in any bore as a function, if the inputs replace that wall."""
    if not applied.takes_roughness or applied.law is None:
        return None
    wall = Wall.of(applied.law, applied.method.ranges.get("pipe_diameter"))
    if wall is None:
        return None
    law = partial(wall.law_for_any_bore().function, **applied.law.settings)

    def friction_factor(local: LocalConditions) -> Floats | None:
        velocity = local.get("velocity")
        bore = local.get("pipe_diameter")
        viscosity = local.get("kinematic_viscosity")
        if velocity is None or bore is None or viscosity is None:
            return None
        return law(reynolds=velocity * bore / viscosity, pipe_diameter=bore)

    return friction_factor
