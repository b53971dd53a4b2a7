"""A calibration put to use: its method and conditions as they become in the pipe, gas and material of the inputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from correlations.method import Method
from correlations.quantities import ATMOSPHERE, WITH_SOLIDS
from fitting.calibration.bands import Case
from fitting.calibration.conditions import PARTICLE, ROUGHNESS, beside, heavier, settling_change
from fitting.calibration.critical_curve import CriticalCurve
from fitting.calibration.wall import SAME_BORE, Wall, with_roughness

if TYPE_CHECKING:
    from fitting.calibration.calibration import Calibration

_SAME_GAS = 0.15  # the change of density that weather and season can bring
_SAME_MATERIAL = 0.15  # two sieve analyses or weighings of one material differ by less


def with_values(calibration: "Calibration", values: Mapping[str, Any]) -> "Calibration":
    """With these coefficients, helpers' values (`helper.name`) and conditions changed."""

    def tuned(helper: Method) -> Method:
        prefix = f"{helper.name}."
        return helper.with_values(**{n.removeprefix(prefix): v for n, v in values.items() if n.startswith(prefix)})

    method = calibration.method
    own = {name: value for name, value in values.items() if "." not in name and name in method.settings}
    return replace(
        calibration,
        method=replace(method.with_values(**own), helpers=tuple(map(tuned, method.helpers))),
        conditions={name: values.get(name, value) for name, value in calibration.conditions.items()},
    )


def _in_nearest_pipe(calibration: "Calibration", inputs: Mapping[str, Any]) -> "Calibration":
    """With the friction law of the measured pipe that is nearest in bore, and then in inclination."""
    in_use = calibration.method.helper("friction_factor")
    if not calibration.laws or in_use is None or "pipe_diameter" not in inputs:
        return calibration

    def distance(law: "Calibration") -> tuple[float, float]:
        bore = np.log(np.max(inputs["pipe_diameter"]) / law.conditions.get("pipe_diameter", np.nan))
        tilt = np.max(inputs.get("inclination", 0.0)) - law.conditions.get("inclination", 0.0)
        return round(np.nan_to_num(abs(bore), nan=1e3) / SAME_BORE), abs(tilt)

    nearest = min(calibration.laws, key=distance)
    same = nearest.method.settings == in_use.settings
    return calibration if same else replace(calibration.using(nearest), named_law=False)


@dataclass(frozen=True, eq=False)
class AppliedCalibration:
    """`line` marks the inputs of a line or route, which take the gas as it would be in the atmosphere."""

    calibration: "Calibration"
    inputs: Mapping[str, Any]
    line: bool = False

    @classmethod
    def of(cls, calibration: "Calibration", inputs: Mapping[str, Any], line: bool = False) -> "AppliedCalibration":
        of_helpers = {name: value for name, value in inputs.items() if "." in name}
        return cls(with_values(_in_nearest_pipe(calibration, inputs), of_helpers), inputs, line)

    @property
    def method(self) -> Method:
        return self.calibration.method

    @cached_property
    def conditions(self) -> dict[str, Any]:
        """The calibration's, restated for the inputs."""
        measured, pressure = self.calibration.conditions, self.calibration.pressure
        density = self.inputs.get("fluid_density")
        if density is None and pressure and "fluid_density" in measured and (self.line or "pressure" in self.inputs):
            density = measured["fluid_density"] * self.inputs.get("pressure", ATMOSPHERE) / pressure
        return beside(measured, self.inputs, density)

    @property
    def other_gas(self) -> bool:
        """Whether a material meets a gas unlike its own. A friction law depends on Re alone."""
        measured = self.calibration.conditions.get("fluid_density")
        if measured is None or self.method.output == "friction_factor":
            return False
        met = self.conditions["fluid_density"]
        if self.line:  # at the end whose pressure is known
            atmosphere = self.inputs.get("pressure", ATMOSPHERE)
            met = met * self.inputs.get("inlet_pressure", self.inputs.get("outlet_pressure", atmosphere)) / atmosphere
        return not np.allclose(met, measured, rtol=_SAME_GAS)

    @cached_property
    def heavier(self) -> float:
        """How many times as fast the inputs' particles fall as the measured ones."""
        if self.inputs.keys().isdisjoint(PARTICLE):
            return 1.0
        others = {name: value for name, value in self.inputs.items() if name not in PARTICLE}
        return heavier({**replace(self, inputs=others).conditions, **others, **self.method.values}, self.inputs)

    @property
    def other_material(self) -> bool:
        if not self.method.fitted or self.method.output not in WITH_SOLIDS:
            return False
        measured = self.calibration.conditions
        described = {"particle_diameter", "particle_density"} & self.inputs.keys() & measured.keys()
        ratios = [self.heavier, *(self.inputs[name] / measured[name] for name in described)]
        return not all(np.allclose(ratio, 1.0, rtol=_SAME_MATERIAL) for ratio in ratios)

    @cached_property
    def critical(self) -> CriticalCurve:
        return self.calibration.critical.for_heavier(self.heavier)

    @property
    def law(self) -> Method | None:
        """The clean pipe's friction law."""
        return self.method if self.method.output == "friction_factor" else self.method.helper("friction_factor")

    @property
    def takes_roughness(self) -> bool:
        """Whether the inputs have a roughness that replaces the test pipe's."""
        of_test_pipe = self.law and (self.law.fitted or (self.method.fitted and not self.calibration.named_law))
        return bool(of_test_pipe) and not self.inputs.keys().isdisjoint(ROUGHNESS)

    @cached_property
    def wall(self) -> Wall | None:
        """What carries the test pipe's law to another bore; None if a roughness is given, or there is no such law."""
        if self.law is None or self.takes_roughness:
            return None
        return Wall.of(self.law, self.method.ranges.get("pipe_diameter") if self.method.fitted else None)

    def _with_law(self, wall_side: int) -> Method:
        if self.law and self.takes_roughness:
            law = with_roughness(self.law)
        elif wall := self.wall:
            law = wall.carried(wall_side)
            if self.law is not self.method and np.all(wall.is_other(self.inputs.get("pipe_diameter", wall.bores[0]))):
                law = replace(law, ranges=with_roughness(wall.law).ranges, fitted=False, cautions=())
        else:
            return self.method
        return law if self.law is self.method else self.method.using(law)

    def case(self, wall_side: int = 0) -> Case:
        """The method and its values, at the middle or at an end (−1, +1) of the doubt about the pipe's wall."""
        method = self._with_law(wall_side)
        values = {**self.conditions, **{name: value for name, value in self.inputs.items() if "." not in name}}
        sets_gas = self.calibration.pressure and "fluid_density" not in self.inputs
        if sets_gas and not self.line and "pressure" not in method.inputs:
            values.pop("pressure", None)
        if "terminal_velocity" in method.values:  # a fitted slip changes as a terminal velocity does
            slip = method.values["terminal_velocity"] * settling_change(self.calibration.conditions, values)
            method = method.with_values(terminal_velocity=slip)
        in_use = {helper.name for helper in method.helpers}
        return method.using(*(helper for helper in self.critical.helpers if helper.name in in_use)), values
