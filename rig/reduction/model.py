"""Readings and their rig, made ready for evaluation: the points of a test, or of a Venturi's calibration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.readings.records import Mask, Readings
from rig.reduction.channels import Channel
from rig.reduction.equations import Draw, area, fluid_state, ideal_area, pascals_per_metre, venturi_area, venturi_shape
from rig.rigfile.records import Rig


@dataclass(frozen=True, eq=False)
class Model:
    rig: Rig
    points: Readings
    """Without the zero rows, and with `series` and `material` settled."""
    channels: Mapping[str, Channel]
    dense: Mask
    """Where the fluid in the pipe is heavy enough to count in a manometer."""
    material_rows: Mapping[str, Mask]
    calibration: bool

    def evaluate(self, draw: Draw) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            density, viscosity = fluid_state(self.rig, draw)
            bore = draw.setting("pipe.diameter", self.rig.pipe.diameter)
            results = (self._calibration if self.calibration else self._test)(draw, bore, density, viscosity)
        return results | {"pipe_diameter": bore, "fluid_density": density, "kinematic_viscosity": viscosity}

    def _test(self, draw: Draw, bore: Any, density: Any, viscosity: Any) -> dict[str, Any]:
        pipe = self.rig.pipe
        velocity = self._flow_rate("venturi", draw, bore, density) / area(bore)
        gradient = self._read("pipe", draw, density) / draw.setting("pipe.test_length", pipe.test_length)
        solids_rate = self._solids_rate(draw)
        given = {"roughness": pipe.roughness, "inclination": pipe.inclination}
        return {
            "velocity": velocity,
            "pressure_gradient": gradient,
            "reynolds": velocity * bore / viscosity,
            "friction_factor": 2 * bore * gradient / (density * velocity**2),
            "solids_rate": solids_rate,
            "loading": solids_rate / (density * velocity * area(bore)),
            **self._materials(draw),
            **{key: draw.setting(f"pipe.{key}", quantity) for key, quantity in given.items() if quantity},
        }

    def _calibration(self, draw: Draw, bore: Any, density: Any, viscosity: Any) -> dict[str, Any]:
        inlet, ratio = venturi_shape(self.rig, draw, bore)
        flow_rate = self._flow_rate("reference", draw, bore, density)
        ideal = ideal_area(inlet, ratio) * np.sqrt(2 * self._read("venturi", draw, density) / density)
        return {
            "flow_rate": flow_rate,
            "ideal_flow_rate": ideal,
            "reynolds": flow_rate / area(inlet) * inlet / viscosity,
            "discharge_coefficient": flow_rate / ideal,
            "calibration_coefficient": flow_rate / ideal / np.sqrt(1 + ratio),
            "area_ratio": ratio,
        }

    def _read(self, name: str, draw: Draw, density: Any) -> Any:
        """A pressure difference, a flow rate or a velocity."""
        if (channel := self.channels.get(name)) is None:
            return np.nan
        value = channel.read(draw) * draw.calibration(self.rig.gauges[name])
        if channel.height.any():
            return value * np.where(channel.height, pascals_per_metre(self.rig, name, draw, density, self.dense), 1.0)
        return value

    def _flow_rate(self, gauge: str, draw: Draw, bore: Any, density: Any) -> Any:
        """From the gauge's head where a row has it, else from `flow_rate`, else from `velocity`."""
        flow_rate: Any = np.nan
        for name in ("velocity", "flow_rate", gauge):
            if name in self.channels:
                value = self._read(name, draw, density)
                if name == gauge:
                    value = self._meter_area(gauge, draw, bore) * np.sqrt(2 * value / density)
                flow_rate = np.where(
                    self.channels[name].given, value * (area(bore) if name == "velocity" else 1), flow_rate
                )
        return flow_rate

    def _meter_area(self, gauge: str, draw: Draw, bore: Any) -> Any:
        if gauge == "venturi":
            return venturi_area(self.rig, draw, bore)
        if (meter := self.rig.reference) is None:
            return np.nan
        diameter = draw.setting("reference.diameter", meter.diameter) if meter.diameter else bore
        return draw.setting("reference.coefficient", meter.coefficient) * area(diameter)

    def _solids_rate(self, draw: Draw) -> Any:
        feeder, rate = self.rig.gauges["solids_rate"], np.nan_to_num(self.points.get("solids_rate"))
        if not rate.any():
            return 0.0
        declared = feeder.reading_uncertainty.value * (rate if feeder.reading_uncertainty.unit == "1" else 1.0)
        sigma = np.hypot(declared, np.nan_to_num(self.points.get("solids_rate_uncertainty"))) * (rate > 0)
        return draw.move("readings.solids_rate", rate, sigma, shared=False) * draw.calibration(feeder)

    def _materials(self, draw: Draw) -> dict[str, NDArray[Any]]:
        values: dict[str, Any] = {key: np.nan for material in self.rig.materials.values() for key in material}
        for name, rows in self.material_rows.items():
            for key, quantity in self.rig.materials.get(name, {}).items():
                values[key] = np.where(rows, draw.setting(f"materials.{name}.{key}", quantity), values[key])
        for key in ("critical_velocity", "velocity_ratio"):
            if key in draw.columns:
                values[key] = draw.by_row(key, values.get(key, np.nan))
        return values
