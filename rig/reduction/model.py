"""Readings and their rig, made ready for evaluation: the points of a test, or of a meter's calibration."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pneulab_base.geometry import circle_area
from rig.readings.records import Mask, Readings
from rig.reduction import meters, taps, typical
from rig.reduction.channels import Channel
from rig.reduction.draw import Array, Draw, first_given
from rig.reduction.equations import pascals_per_metre, tap_heights
from rig.reduction.fittings import loss_coefficient
from rig.reduction.geometry import Pipes, Shape
from rig.reduction.state import State, ambient_state
from rig.rigfile.records import FlowMeter, Rig
from rig.text.names import FLOWS, TAP
from rig.text.units import GRAVITY

TAP_SCATTER = "scatter of the taps"
Kind = Literal["pipe", "fitting", "flow", "calibration"]


@dataclass(frozen=True)
class Conditions:
    """The rig in one draw."""

    pipe: Shape
    ambient: State
    at_meter: State
    in_pipe: State
    """At the middle of the test length."""
    drop: Array
    """Between the taps, as it was read."""
    gradient: Array
    """The same for each metre."""


@dataclass(frozen=True, eq=False)
class Model:
    rig: Rig
    points: Readings
    """Without the zero rows, and with `series`, `material` and `pipe` settled."""
    channels: Mapping[str, Channel]
    dense: Mask
    """Where the fluid in the pipe is heavy enough to count in a manometer."""
    pipes: Pipes
    kind: Kind
    material_rows: Mapping[str, Mask] = field(default_factory=dict)
    developed: Mask | None = None
    """For each point and each of a row of taps, whether the gradient is taken over it."""
    tap_scatter: Array = 0.0
    """The gradient's relative error from taps that keep off their line."""
    weight_in_zero: Mask | bool = False
    """Where the zero was read with the fluid's column standing on the gauge, and has taken that off already."""

    def evaluate(self, draw: Draw) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            conditions = self.conditions(draw)
            return (self._calibration if self.kind == "calibration" else self._test)(draw, conditions)

    def conditions(self, draw: Draw) -> Conditions:
        pipe, ambient = self.pipes.shape(draw), ambient_state(self.rig, draw)
        over_barometer = first_given(draw.sensor("pipe_gauge_pressure", self.rig.gauges), self._static(draw, ambient))
        at_first_tap = ambient.at(over_barometer)
        drop = self.read("pipe", draw, at_first_tap)
        gradient, to_middle = drop / pipe.test_length, drop / 2
        if self.developed is not None:
            pressures = self.tap_readings(draw, at_first_tap)
            first = taps.mean_over(pressures, taps.first_of(self.taps_read))
            gradient = first_given(taps.slope(self.tap_distances(draw), pressures, self.developed), gradient)
            to_middle = first_given(first - taps.mean_over(pressures, self.developed), to_middle)
        return Conditions(
            pipe=pipe,
            ambient=ambient,
            at_meter=ambient.at(draw.sensor("meter_gauge_pressure", self.rig.gauges)),
            in_pipe=ambient.at(over_barometer - np.nan_to_num(to_middle)),
            drop=drop,
            gradient=gradient,
        )

    def _test(self, draw: Draw, conditions: Conditions) -> dict[str, Array]:
        pipe, state = conditions.pipe, conditions.in_pipe
        flow_rate = self.flow_rate("venturi", draw, conditions) * (conditions.at_meter.density / state.density)
        velocity = flow_rate / pipe.area
        weight = self._weight(conditions) * np.sin(pipe.inclination)
        gradient = conditions.gradient - weight if self.kind == "pipe" else np.nan
        gradient = gradient * draw.move(TAP_SCATTER, 1.0, self.tap_scatter, shared=True)
        solids_rate = self._solids_rate(draw, state.density * flow_rate)
        values = {
            "flow_rate": flow_rate,
            "velocity": velocity,
            "pressure_gradient": gradient,
            "reynolds": velocity * pipe.diameter / state.viscosity,
            "friction_factor": 2 * pipe.diameter * gradient / (state.density * velocity**2),
            "solids_rate": solids_rate,
            "loading": solids_rate / (state.density * flow_rate),
            "pipe_diameter": pipe.diameter,
            "fluid_density": state.density,
            "kinematic_viscosity": state.viscosity,
            "pipe_pressure": state.pressure,
            **self._materials(draw),
            **{key: getattr(pipe, key) for key in ("test_length", "roughness", "inclination") if self.pipes.have(key)},
        }
        if not all(section.is_round for section in self.pipes.sections):
            values |= {"flow_area": pipe.area, "solids_rate": solids_rate * circle_area(pipe.diameter) / pipe.area}
        if self.kind == "fitting" and self.rig.fitting:
            drop = conditions.drop - weight * np.nan_to_num(pipe.test_length)
            values["loss_coefficient"] = loss_coefficient(self.rig.fitting, draw, drop, flow_rate, pipe, state)
        return values

    def _calibration(self, draw: Draw, conditions: Conditions) -> dict[str, Array]:
        meter, state = self.rig.meter or FlowMeter(), conditions.at_meter
        passage, head = meters.passage_of(self.rig, meter, draw), self.read("venturi", draw, state)
        flow_rate = self.flow_rate("reference", draw, conditions)
        ideal = passage.ideal_area * np.sqrt(2 * head / state.density)
        expansibility = meters.expansibility(meter, passage, head, state)
        return {
            "flow_rate": flow_rate,
            "ideal_flow_rate": ideal,
            "expansibility": expansibility,
            "reynolds": passage.reynolds(flow_rate, state),
            "discharge_coefficient": flow_rate / ideal / expansibility,
            "calibration_coefficient": flow_rate / ideal / np.sqrt(1 + passage.ratio),
            "area_ratio": passage.ratio,
            "pipe_diameter": conditions.pipe.diameter,
            "fluid_density": state.density,
            "kinematic_viscosity": state.viscosity,
        }

    def read(self, name: str, draw: Draw, state: State) -> Array:
        """A channel's reading in SI, with a height as a pressure; NaN if there is no such channel."""
        if name not in self.channels:
            return np.nan
        return self.channels[name].read(draw) * self.unit_of(name, draw, state)

    def unit_of(self, name: str, draw: Draw, state: State) -> Array:
        """Pa for each metre where a channel's reading is a height, and 1 elsewhere."""
        if not (height := self.channels[name].height).any():
            return 1.0
        return np.where(height, pascals_per_metre(self.rig, name, draw, state.density, self.dense), 1.0)

    def flow_rate(self, gauge: str, draw: Draw, conditions: Conditions) -> Array:
        """The volume flow before the meter: from the gauge's head where a row has it, else from the first of FLOWS."""
        state = conditions.at_meter
        flow_rate: Array = np.nan
        for name in (name for name in (*reversed(FLOWS), gauge) if name in self.channels):
            value = self.read(name, draw, state)
            if name == gauge:
                value = self._through_meter(gauge, draw, value, conditions)
            elif name == "velocity":
                value = value * conditions.pipe.area * (conditions.in_pipe.density / state.density)
            if name in ("volume", "fluid_mass"):
                value = value / draw.sensor("duration", self.rig.gauges)
            if name in ("mass_flow", "fluid_mass"):
                value = value / state.density
            flow_rate = np.where(self.channels[name].given, value, flow_rate)
        return flow_rate

    def _through_meter(self, gauge: str, draw: Draw, head: Array, conditions: Conditions) -> Array:
        if gauge == "venturi" and self.rig.meter:
            return meters.flow_through(self.rig, self.rig.meter, draw, head, conditions.at_meter)
        if gauge == "venturi" or (meter := self.rig.reference) is None:
            return np.nan
        section = (
            circle_area(draw.setting("reference.diameter", meter.diameter)) if meter.diameter else conditions.pipe.area
        )
        coefficient = draw.setting("reference.coefficient", meter.coefficient)
        error = 1 + draw.typical(typical.METER, declared=meter.coefficient.uncertainty)
        return coefficient * error * section * np.sqrt(2 * head / conditions.at_meter.density)

    def _weight(self, conditions: Conditions) -> Array:
        """What the fluid's weight adds to the readings for each metre of height."""
        if not self.rig.pipe.includes_gas_weight:
            return 0.0
        return GRAVITY * (conditions.in_pipe.density - self.weight_in_zero * conditions.ambient.density)

    def _static(self, draw: Draw, ambient: State) -> Array:
        """The first tap's pressure over the barometer's, if the rig file says what the taps read it against."""
        if not (datum := self.rig.pipe.static_pressures):
            return np.nan
        return self.first_reading(draw, ambient) - (ambient.pressure if datum == "absolute" else 0.0)

    def first_reading(self, draw: Draw, state: State) -> Array:
        """What the upstream gauge, or the first of the taps, showed, in Pa; NaN where only a difference was read."""
        names = [name for name in (*self.tap_gauges, "pipe") if name in self.channels]
        return first_given(np.nan, *(self.channels[name].static * self.unit_of(name, draw, state) for name in names))

    @property
    def tap_gauges(self) -> list[str]:
        return [TAP + key for key in self.rig.taps]

    @property
    def taps_read(self) -> Mask:
        nowhere = np.zeros(len(self.points), dtype=bool)
        return np.stack([self.channels[n].given if n in self.channels else nowhere for n in self.tap_gauges], axis=-1)

    def tap_readings(self, draw: Draw, state: State) -> Array:
        return np.stack(np.broadcast_arrays(*(self.read(name, draw, state) for name in self.tap_gauges)), axis=-1)

    def tap_distances(self, draw: Draw) -> Array:
        distances = (draw.setting(f"taps.{key}", distance) for key, distance in self.rig.taps.items())
        return np.stack(np.broadcast_arrays(*distances), axis=-1)

    def tap_pressures(self, draw: Draw) -> Array:
        """Above the last tap that was read, and without the fluid's weight."""
        with np.errstate(all="ignore"):
            conditions = self.conditions(draw)
            heights = tap_heights(self.rig, self.tap_distances(draw), conditions.pipe.inclination)
            pressures = self.tap_readings(draw, conditions.in_pipe)
            pressures = pressures + np.asarray(self._weight(conditions))[..., None] * heights
            last = taps.first_of(self.taps_read[:, ::-1])[:, ::-1]
            return pressures - taps.mean_over(pressures, last)[..., None]

    def _solids_rate(self, draw: Draw, mass_flow: Array) -> Array:
        """The rate as given, else weighed over a time, else from the loading."""
        gauges, rate = self.rig.gauges, self.points.get("solids_rate")
        if "solids_mass" in draw.columns:
            rate = first_given(rate, draw.sensor("solids_mass", gauges) / draw.sensor("duration", gauges))
        if "loading" in draw.columns:
            rate = first_given(rate, draw.column("loading") * mass_flow)
        if not (rate := np.nan_to_num(rate)).any():
            return 0.0
        scales = (gauges[name].calibration_uncertainty.value for name in ("solids_rate", "solids_mass"))
        error = 1 + draw.typical(typical.FEEDER, declared=any(scales))
        return draw.measured("solids_rate", rate, gauges["solids_rate"]) * error

    def _materials(self, draw: Draw) -> dict[str, Array]:
        values: dict[str, Array] = {key: np.nan for material in self.rig.materials.values() for key in material}
        for name, rows in self.material_rows.items():
            for key, quantity in self.rig.materials.get(name, {}).items():
                values[key] = np.where(rows, draw.setting(f"materials.{name}.{key}", quantity), values[key])
        for key in ("critical_velocity", "velocity_ratio"):
            if key in draw.columns:
                values[key] = draw.by_row(key, values.get(key, np.nan))
        return values
