"""A calibration adjusted to the pipe, gas and material of a prediction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.method import Method
from correlations.quantities import ATMOSPHERE, CONVEYING, TURBULENT, WITH_SOLIDS
from fitting.calibration.bands import Case
from fitting.calibration.conditions import (
    PARTICLE,
    ROUGHNESS,
    conditions_for,
    settling_ratio,
    terminal_velocity_ratio,
)
from fitting.calibration.critical_curve import CriticalCurve
from fitting.calibration.record import CalibrationRecord, with_values
from fitting.calibration.scaleup import SAME_GAS
from fitting.calibration.wall import Wall, with_roughness
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message
from pneulab_base.tolerances import SIMILAR_BORE

_SAME_MATERIAL = 0.15  # two sieve analyses or weighings of one material differ by less than this fraction
_UNKNOWN_BORE = 1e3  # as a logarithmic distance, this puts a law with no bore behind all others


@dataclass(frozen=True, eq=False)
class AppliedCalibration:
    """A calibration together with the inputs of one prediction."""

    calibration: CalibrationRecord
    inputs: Mapping[str, Any]  # in SI; a helper's coefficient is named `helper.name`
    # True for a whole line or route. Its solver takes the gas's properties at the atmosphere's pressure, and works
    # out the local ones itself. False for one cross-section, whose gas is at the local pressure.
    line: bool = False

    @classmethod
    def of(cls, calibration: CalibrationRecord, inputs: Mapping[str, Any], line: bool = False) -> "AppliedCalibration":
        """Choose the nearest test pipe, and set any coefficients of the helpers that the inputs give."""
        of_helpers = {name: value for name, value in inputs.items() if "." in name}
        return cls(with_values(_with_nearest_law(calibration, inputs), of_helpers), inputs, line)

    @property
    def method(self) -> Method:
        """The calibration's method, before it is adjusted."""
        return self.calibration.method

    @property
    def is_conveying_fit(self) -> bool:
        """True for a method of the pressure loss with solids that was fitted to a material."""
        return self.method.fitted and self.method.output in CONVEYING

    def _gives_any(self, names: tuple[str, ...]) -> bool:
        return not self.inputs.keys().isdisjoint(names)

    @cached_property
    def conditions(self) -> dict[str, Any]:
        """The calibration's conditions, restated for the inputs."""
        measured = self.calibration.conditions
        measured_pressure = self.calibration.pressure
        density = self.inputs.get("fluid_density")
        has_new_pressure = self.line or "pressure" in self.inputs
        if density is None and has_new_pressure and measured_pressure and "fluid_density" in measured:
            density = measured["fluid_density"] * self.inputs.get("pressure", ATMOSPHERE) / measured_pressure
        return conditions_for(measured, self.inputs, density)

    @property
    def other_gas(self) -> bool:
        """True if the material meets a gas of another density than the one that it was measured in."""
        measured_density = self.calibration.conditions.get("fluid_density")
        if measured_density is None or self.method.output == "friction_factor":  # A friction law depends on Re alone.
            return False
        density = self.conditions["fluid_density"]
        if self.line:  # A line is judged at the end whose pressure is known.
            atmosphere = self.inputs.get("pressure", ATMOSPHERE)
            known_pressure = self.inputs.get("inlet_pressure", self.inputs.get("outlet_pressure", atmosphere))
            density = density * known_pressure / atmosphere
        return not np.allclose(density, measured_density, rtol=SAME_GAS)

    @cached_property
    def _terminal_velocity_ratio(self) -> float:
        """The terminal velocity of the inputs' particles over that of the measured ones, both in the inputs' gas."""
        if not self._gives_any(PARTICLE):
            return 1.0
        other_inputs = {name: value for name, value in self.inputs.items() if name not in PARTICLE}
        with_measured_particles = replace(self, inputs=other_inputs)
        # The method's values come last, because a fitted slip overrules the particles' own terminal velocity.
        reference = {**with_measured_particles.conditions, **other_inputs, **self.method.values}
        return terminal_velocity_ratio(reference, self.inputs)

    @property
    def other_material(self) -> bool:
        """True if the inputs describe other particles than those that were measured."""
        if not self.method.fitted or self.method.output not in WITH_SOLIDS:
            return False
        measured = self.calibration.conditions
        ratios = [self._terminal_velocity_ratio]
        for name in ("particle_diameter", "particle_density"):
            if name in self.inputs and name in measured:
                ratios.append(self.inputs[name] / measured[name])
        return not all(np.allclose(ratio, 1.0, rtol=_SAME_MATERIAL) for ratio in ratios)

    @cached_property
    def critical(self) -> CriticalCurve:
        """The measured critical velocities, raised if the inputs' particles fall faster."""
        return self.calibration.critical.for_heavier(self._terminal_velocity_ratio)

    @property
    def law(self) -> Method | None:
        """The clean pipe's friction law: the method itself, or its helper."""
        if self.method.output == "friction_factor":
            return self.method
        return self.method.helper("friction_factor")

    @property
    def takes_roughness(self) -> bool:
        """True if the inputs have a roughness that replaces the test pipe's wall."""
        if self.law is None or not self._gives_any(ROUGHNESS):
            return False
        # A published law also describes the test pipe, if it came with a fitted method and the user did not choose it.
        return self.law.fitted or (self.method.fitted and not self.calibration.named_law)

    @cached_property
    def wall(self) -> Wall | None:
        """The test pipe's wall, which carries its law to another bore; None if the law is used as it is or replaced."""
        if self.law is None or self.takes_roughness:
            return None
        measured_bores = self.method.ranges.get("pipe_diameter") if self.method.fitted else None
        return Wall.of(self.law, measured_bores)

    def case(self, wall_side: int = 0) -> Case:
        """Return the adjusted method and all of its inputs.

        `wall_side` selects the lower (−1) or the upper (+1) limit of the wall's friction, in place of its best value.
        """
        method = self._with_adjusted_law(wall_side)
        values = dict(self.conditions)
        values.update({name: value for name, value in self.inputs.items() if "." not in name})
        density_follows_pressure = self.calibration.pressure and "fluid_density" not in self.inputs
        if density_follows_pressure and not self.line and "pressure" not in method.inputs:
            values.pop("pressure", None)  # It has done its work, and would be reported as an unused input.
        if "terminal_velocity" in method.values:  # A fitted slip changes as a terminal velocity does.
            slip = method.values["terminal_velocity"] * settling_ratio(self.calibration.conditions, values)
            method = method.with_values(terminal_velocity=slip)
        # The helpers that hold measured critical velocities are renewed, unless the user has replaced them.
        helper_names = {helper.name for helper in method.helpers}
        renewed = [helper for helper in self.critical.helpers if helper.name in helper_names]
        return method.using(*renewed), values

    def _with_adjusted_law(self, wall_side: int) -> Method:
        """Return the method with a friction law that suits the inputs' roughness or bore."""
        law_is_helper = self.method.output != "friction_factor"
        if self.law and self.law.is_laminar and self.law.fitted:
            law = replace(self.law, cautions=(*self.law.cautions, _caution_beyond_laminar(self.law)))
            return self.method.using(law) if law_is_helper else law
        if self.law and self.takes_roughness:
            law = with_roughness(self.law)
        elif self.wall:
            law = self.wall.law_for_any_bore(wall_side)
            if law_is_helper and np.all(self.wall.is_other_bore(self.inputs.get("pipe_diameter"))):
                # In another bore the law is that of a rough pipe, so the measured ranges no longer limit it.
                law = replace(law, ranges=with_roughness(self.wall.law).ranges, fitted=False, cautions=())
        else:
            return self.method
        return self.method.using(law) if law_is_helper else law


def _caution_beyond_laminar(law: Method) -> Callable[[Floats], Message | None]:
    """Return a caution for a fitted laminar law that is used in flow which is surely turbulent."""
    fastest_laminar = max(law.ranges.get("reynolds", (None, None))[1] or 0.0, TURBULENT)

    def caution(reynolds: Floats) -> Message | None:
        if not np.any(reynolds > fastest_laminar):
            return None
        return Message.danger(
            "laminar-law-in-turbulent-flow",
            "The pipe was calibrated in laminar flow, but at Re = {reynolds:.0f} the flow is turbulent. The loss "
            "shown is far too low. Use a turbulent law, or measure the pipe at such flows.",
            reynolds=float(np.max(reynolds)),
        )

    return caution


def _with_nearest_law(calibration: CalibrationRecord, inputs: Mapping[str, Any]) -> CalibrationRecord:
    """Use the friction law of the test pipe that is nearest in bore, and then in inclination."""
    present_law = calibration.method.helper("friction_factor")
    if not calibration.laws or present_law is None or "pipe_diameter" not in inputs:
        return calibration
    bore = np.max(inputs["pipe_diameter"])
    inclination = np.max(inputs.get("inclination", 0.0))

    def distance(law: CalibrationRecord) -> tuple[int, float]:
        bore_distance = abs(np.log(bore / law.conditions.get("pipe_diameter", np.nan)))
        # Bores are compared in whole pipe sizes, so that the inclination decides between similar ones.
        pipe_sizes = round(np.nan_to_num(bore_distance, nan=_UNKNOWN_BORE) / SIMILAR_BORE)
        return pipe_sizes, abs(inclination - law.conditions.get("inclination", 0.0))

    nearest = min(calibration.laws, key=distance)
    if nearest.method.settings == present_law.settings:
        return calibration
    return replace(calibration.using(nearest), named_law=False)
