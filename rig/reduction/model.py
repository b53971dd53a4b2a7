"""The formulas that turn checked readings into points, for a test or for a meter's calibration."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from pneulab_base.arrays import BoolArray, FloatArray, Floats
from pneulab_base.geometry import circle_area
from rig.readings.records import Readings
from rig.reduction import meters, taps, typical
from rig.reduction.channels import Channel
from rig.reduction.draw import Draw, Source, first_given, has_uncertainty
from rig.reduction.fittings import loss_coefficient
from rig.reduction.geometry import Pipes, Shape
from rig.reduction.manometers import pascals_per_metre
from rig.reduction.state import State, ambient_state
from rig.rigfile.records import FlowMeter, Rig
from rig.text.names import FLOWS, LOSSES, TAP
from rig.text.units import GRAVITY

Kind = Literal["pipe", "fitting", "flow", "calibration"]

_TAP_SCATTER = Source("scatter of the taps", shared=True, kind="tap scatter")


@dataclass(frozen=True)
class Conditions:
    """The pipe, the fluid and the pressure readings in one draw."""

    pipe: Shape
    ambient: State
    """The fluid at the barometer's pressure."""
    at_meter: State
    """The fluid just before the flow meter."""
    in_pipe: State
    """The fluid at the middle of the test length."""
    drop: Floats
    """The pressure difference across the test length as it was read, Pa."""
    gradient: Floats
    """The pressure difference for each metre as it was read, Pa/m. It may still include the fluid's weight."""


@dataclass(frozen=True, eq=False)
class Model:
    """A rig with its checked readings, ready to be evaluated for any draw of the uncertain inputs."""

    rig: Rig
    points: Readings
    """The readings without their zero rows. The columns `series`, `material` and `pipe` are filled in."""
    channels: Mapping[str, Channel]
    """Each instrument's readings. The flow meter's channel is named "venturi", whatever kind of meter it is."""
    fluid_is_dense: BoolArray
    """True at the points whose fluid is heavy enough to count in a manometer's reading."""
    pipes: Pipes
    kind: Kind
    material_rows: Mapping[str, BoolArray] = field(default_factory=dict)
    """The points of each material that the rig file describes."""
    developed: BoolArray | None = None
    """True for each point and tap that the gradient is taken over. None if no row of taps was read."""
    tap_scatter: Floats = 0.0
    """The gradient's relative standard error from taps that lie off the line through the others."""
    zero_includes_weight: BoolArray | bool = False
    """True where the zero was read with the fluid's column standing on the gauge, and so has removed its weight."""

    @property
    def meter_in_use(self) -> FlowMeter | None:
        """The rig's flow meter, or None if no point uses its reading."""
        return self.rig.meter if "venturi" in self.channels else None

    @property
    def reads_fluid_weight(self) -> bool:
        """True if the pressure readings include the weight of the fluid in an inclined pipe."""
        return bool(self.rig.pipe.includes_gas_weight) and self.pipes.have("inclination")

    def nominal_draw(self) -> Draw:
        """Return a draw in which no input is moved."""
        return Draw(self.points.columns)

    def per_point(self, value: Floats) -> FloatArray:
        """Return an array with a value for each point."""
        return value + np.zeros(len(self.points))

    def with_columns(self, **columns: NDArray[Any]) -> Self:
        """Return the model with these columns of its readings added or replaced."""
        return replace(self, points=replace(self.points, columns={**self.points.columns, **columns}))

    def at_row(self, row: int) -> Self:
        """Return the model of one point."""

        def of_point(value: Any) -> Any:
            return value[[row]] if np.ndim(value) else value

        return replace(
            self,
            points=self.points.select(np.arange(len(self.points)) == row),
            channels={name: channel.at_row(row) for name, channel in self.channels.items()},
            fluid_is_dense=of_point(self.fluid_is_dense),
            pipes=replace(self.pipes, index=of_point(self.pipes.index), names=of_point(self.pipes.names)),
            material_rows={name: of_point(rows) for name, rows in self.material_rows.items()},
            developed=of_point(self.developed),
            tap_scatter=of_point(self.tap_scatter),
            zero_includes_weight=of_point(self.zero_includes_weight),
        )

    def evaluate(self, draw: Draw) -> dict[str, Floats]:
        """Compute the numeric columns of the points, in SI units."""
        with np.errstate(all="ignore"):
            conditions = self.conditions(draw)
            if self.kind == "calibration":
                return self._calibration_points(draw, conditions)
            return self._test_points(draw, conditions)

    def conditions(self, draw: Draw) -> Conditions:
        """Work out the pipe's dimensions, the pressure readings, and the fluid's state at each place."""
        pipe = self.pipes.shape(draw)
        ambient = ambient_state(self.rig, draw)
        first_tap_pressure = first_given(
            draw.sensor("pipe_gauge_pressure", self.rig.gauges), self._gauge_pressure_from_taps(draw, ambient)
        )
        at_first_tap = ambient.compressed_by(first_tap_pressure)
        drop = self.read("pipe", draw, at_first_tap)
        gradient = drop / pipe.test_length
        if any(name in self.channels for name in LOSSES):
            shear_stress = draw.named("wall_shear_stress", self.read("wall_shear_stress", draw, at_first_tap))
            as_given = self.read("pressure_gradient", draw, at_first_tap)
            gradient = first_given(gradient, as_given, 4 * shear_stress / pipe.diameter)
        drop_to_middle = drop / 2  # the fluid's state is taken halfway along the length that gives the gradient
        if self.developed is not None:
            pressures = self._tap_readings(draw, at_first_tap)
            gradient = first_given(taps.gradient(self.tap_distances(draw), pressures, self.developed, draw), gradient)
            first_reading = taps.mean_over(pressures, taps.first_of(self.taps_read))
            mean_reading = draw.named("mean_tap_pressure", taps.mean_over(pressures, self.developed))
            drop_to_middle = first_given(first_reading - mean_reading, drop_to_middle)
        return Conditions(
            pipe=pipe,
            ambient=ambient,
            at_meter=ambient.compressed_by(draw.sensor("meter_gauge_pressure", self.rig.gauges), draw, "venturi"),
            in_pipe=ambient.compressed_by(first_tap_pressure - np.nan_to_num(drop_to_middle), draw, "pipe"),
            drop=drop,
            gradient=gradient,
        )

    def _test_points(self, draw: Draw, conditions: Conditions) -> dict[str, Floats]:
        """Compute the points of a test. The docstring of `reduce` has the equations."""
        pipe = conditions.pipe
        fluid = conditions.in_pipe
        expansion = conditions.at_meter.density / fluid.density  # the same mass flows through the meter and the pipe
        flow_rate = self.flow_rate("venturi", draw, conditions)
        if np.any(expansion != 1):
            flow_rate = draw.named("metered_flow_rate", flow_rate) * expansion
        flow_rate = draw.named("flow_rate", flow_rate)
        velocity = draw.named("velocity", flow_rate / pipe.area)
        mass_flow = fluid.density * flow_rate

        weight_per_metre = self._weight_in_readings(draw, conditions) * np.sin(pipe.inclination)
        gradient = conditions.gradient - weight_per_metre if self.kind == "pipe" else np.nan
        gradient = draw.named("pressure_gradient", gradient * draw.move(_TAP_SCATTER, 1.0, self.tap_scatter))
        solids_rate = draw.named("solids_rate", self._solids_rate(draw, mass_flow))
        values = {
            "flow_rate": flow_rate,
            "velocity": velocity,
            "pressure_gradient": gradient,
            "reynolds": draw.named("reynolds", velocity * pipe.diameter / fluid.kinematic_viscosity),
            "friction_factor": draw.named(
                "friction_factor", 2 * pipe.diameter * gradient / (fluid.density * velocity**2)
            ),
            "solids_rate": solids_rate,
            "loading": draw.named("loading", solids_rate / mass_flow),
            "pipe_diameter": pipe.diameter,
            "fluid_density": fluid.density,
            "kinematic_viscosity": fluid.kinematic_viscosity,
            "pipe_pressure": fluid.pressure,
            **self._material_properties(draw),
        }
        for dimension in ("test_length", "roughness", "inclination"):
            if self.pipes.have(dimension):
                values[dimension] = getattr(pipe, dimension)
        if not all(section.is_round for section in self.pipes.sections):
            values["flow_area"] = pipe.area
            # The published methods need the rate in a round pipe of the same hydraulic diameter and mass flux.
            values["solids_rate"] = solids_rate * circle_area(pipe.diameter) / pipe.area
        if self.kind == "fitting" and self.rig.fitting:
            drop = conditions.drop - weight_per_metre * np.nan_to_num(pipe.test_length)
            values["loss_coefficient"] = loss_coefficient(self.rig.fitting, draw, drop, flow_rate, pipe, fluid)
        return values

    def _calibration_points(self, draw: Draw, conditions: Conditions) -> dict[str, Floats]:
        """Compute the points of a meter's calibration. The docstring of `reduce_calibration` has the equations."""
        meter = self.rig.meter or FlowMeter()
        fluid = conditions.at_meter
        passage = meters.passage_of(self.rig, meter, draw)
        drop = self.read("venturi", draw, fluid)
        flow_rate = draw.named("flow_rate", self.flow_rate("reference", draw, conditions))
        ideal_flow_rate = draw.named("ideal_flow_rate", passage.ideal_flow_rate(drop, fluid))
        expansibility = meters.expansibility(meter, passage, draw, drop, fluid)
        return {
            "flow_rate": flow_rate,
            "ideal_flow_rate": ideal_flow_rate,
            "expansibility": expansibility,
            "reynolds": draw.named("reynolds", passage.reynolds(flow_rate, fluid)),
            "discharge_coefficient": draw.named("discharge_coefficient", flow_rate / ideal_flow_rate / expansibility),
            "calibration_coefficient": flow_rate / ideal_flow_rate / np.sqrt(1 + passage.area_ratio),
            "area_ratio": passage.area_ratio,
            "pipe_diameter": conditions.pipe.diameter,
            "fluid_density": fluid.density,
            "kinematic_viscosity": fluid.kinematic_viscosity,
        }

    # The readings of the instruments

    def read(self, name: str, draw: Draw, fluid: State) -> Floats:
        """Return a channel's reading in SI units, with heights as pressures. It is NaN if there is no such channel."""
        if name not in self.channels:
            return np.nan
        reading = self.channels[name].read(draw)
        if name in (*FLOWS, *LOSSES):
            return reading
        return draw.named("pressure_difference", reading * self.scale_of(name, draw, fluid), name)

    def scale_of(self, name: str, draw: Draw, fluid: State) -> Floats:
        """Return the factor that turns a channel's values into SI: Pa/m where they are heights, and 1 elsewhere."""
        is_height = self.channels[name].is_height
        if not is_height.any():
            return 1.0
        return np.where(is_height, pascals_per_metre(self.rig, name, draw, fluid.density, self.fluid_is_dense), 1.0)

    def upstream_pressure(self, draw: Draw, fluid: State) -> FloatArray:
        """Return what the first tap or the upstream gauge showed, in Pa. It is NaN where only a difference was read."""
        names = [name for name in (*self.tap_gauges, "pipe") if name in self.channels]
        pressures = [self.channels[name].upstream * self.scale_of(name, draw, fluid) for name in names]
        return first_given(np.nan, *pressures)

    def _gauge_pressure_from_taps(self, draw: Draw, ambient: State) -> Floats:
        """Return the first tap's pressure above the barometer's, or NaN unless the taps read static pressures."""
        if not self.rig.pipe.static_pressures:
            return np.nan
        pressure = self.upstream_pressure(draw, ambient)
        if self.rig.pipe.static_pressures == "absolute":
            return pressure - ambient.pressure
        return pressure

    def _weight_in_readings(self, draw: Draw, conditions: Conditions) -> Floats:
        """Return the pressure that the fluid's weight adds to the readings for each metre of height, Pa/m."""
        if not self.rig.pipe.includes_gas_weight:
            return 0.0
        removed_by_zero = np.where(self.zero_includes_weight, conditions.ambient.density, 0.0)
        return draw.named("gravity", GRAVITY) * (conditions.in_pipe.density - removed_by_zero)

    # The flow

    def flow_rate(self, gauge: str, draw: Draw, conditions: Conditions) -> Floats:
        """Return the volume flow just before the meter, m³/s.

        It comes from the reading of `gauge`, which is "venturi" or "reference". A row without that reading uses the
        first of the columns in FLOWS that it has.
        """
        flow_rate: Floats = np.nan
        for name in reversed((gauge, *FLOWS)):  # each overrides those before it
            if name in self.channels:
                flow_rate = np.where(self.channels[name].given, self.flow_rate_from(name, draw, conditions), flow_rate)
        return flow_rate

    def flow_rate_from(self, name: str, draw: Draw, conditions: Conditions) -> Floats:
        """Return the volume flow just before the meter as one channel gives it, m³/s."""
        fluid = conditions.at_meter
        reading = self.read(name, draw, fluid)
        match name:
            case "venturi":
                meter = self.rig.meter
                return meters.flow_through(self.rig, meter, draw, reading, fluid) if meter else np.nan
            case "reference":
                return self._reference_flow_rate(draw, reading, conditions)
            case "velocity":
                return (
                    draw.named("measured_velocity", reading)
                    * conditions.pipe.area
                    * (conditions.in_pipe.density / fluid.density)
                )
            case "mass_flow":
                return draw.named(name, reading) / fluid.density
            case "volume":
                return draw.named(name, reading) / draw.sensor("duration", self.rig.gauges)
            case "fluid_mass":
                return draw.named(name, reading) / draw.sensor("duration", self.rig.gauges) / fluid.density
            case _:  # "flow_rate"
                return reading

    def _reference_flow_rate(self, draw: Draw, drop: Floats, conditions: Conditions) -> Floats:
        """Return Q = C·A·√(2Δp/ρ) through the reference meter, or NaN if the rig file does not describe one."""
        reference = self.rig.reference
        if reference is None:
            return np.nan
        area = conditions.pipe.area
        if reference.diameter:
            area = circle_area(draw.named("reference_diameter", draw.setting("reference.diameter", reference.diameter)))
        coefficient = draw.named("reference_coefficient", draw.setting("reference.coefficient", reference.coefficient))
        error_factor = 1 + draw.typical(typical.METER, declared=has_uncertainty(reference.coefficient))
        return coefficient * error_factor * area * np.sqrt(2 * drop / conditions.at_meter.density)

    # A row of taps. In these arrays the taps are the last axis.

    @property
    def tap_gauges(self) -> list[str]:
        """The channel name of each tap, nearest to the inlet first."""
        return [TAP + key for key in self.rig.taps]

    @property
    def taps_read(self) -> BoolArray:
        """True for each point and tap that has a reading."""
        nowhere = np.zeros(len(self.points), dtype=bool)
        read = [self.channels[name].given if name in self.channels else nowhere for name in self.tap_gauges]
        return np.stack(read, axis=-1)

    def tap_distances(self, draw: Draw) -> FloatArray:
        """Return each tap's distance from the inlet, m."""
        distances = [
            draw.named("tap_distance", draw.setting(f"taps.{key}", distance), TAP + key)
            for key, distance in self.rig.taps.items()
        ]
        return np.stack(np.broadcast_arrays(*distances), axis=-1)

    def tap_pressures(self, draw: Draw) -> FloatArray:
        """Return each tap's pressure above that of the last tap that was read, without the fluid's weight, Pa."""
        with np.errstate(all="ignore"):
            conditions = self.conditions(draw)
            heights = taps.heights(self.rig, self.tap_distances(draw), conditions.pipe.inclination)
            weight = np.asarray(self._weight_in_readings(draw, conditions))[..., None] * heights
            pressures = self._tap_readings(draw, conditions.in_pipe) + weight
            at_last_tap = taps.mean_over(pressures, taps.last_of(self.taps_read))
            return pressures - at_last_tap[..., None]

    def tap_uncertainties(self) -> FloatArray:
        """Return the standard error of each tap's reading, Pa."""
        draw = self.nominal_draw()
        uncertainties = np.full((len(self.points), len(self.tap_gauges)), np.nan)
        with np.errstate(all="ignore"):
            fluid = self.conditions(draw).in_pipe
            for tap, name in enumerate(self.tap_gauges):
                if name in self.channels:
                    uncertainties[:, tap] = self.channels[name].sigma * self.scale_of(name, draw, fluid)
        return uncertainties

    def _tap_readings(self, draw: Draw, fluid: State) -> FloatArray:
        readings = [self.read(name, draw, fluid) for name in self.tap_gauges]
        return np.stack(np.broadcast_arrays(*readings), axis=-1)

    # The solids

    def _solids_rate(self, draw: Draw, fluid_mass_flow: Floats) -> Floats:
        """Return the solids rate in kg/s: as given, or else from a mass and its duration, or else from the loading."""
        gauges = self.rig.gauges
        rate = self.points.get("solids_rate")
        if "solids_mass" in draw.columns:
            rate = first_given(rate, draw.sensor("solids_mass", gauges) / draw.sensor("duration", gauges))
        if "loading" in draw.columns:
            rate = first_given(rate, draw.named("stated_loading", draw.column("loading")) * fluid_mass_flow)
        rate = np.nan_to_num(rate)
        if not rate.any():
            return 0.0
        is_declared = any(gauges[name].calibration_uncertainty.value for name in ("solids_rate", "solids_mass"))
        error_factor = 1 + draw.typical(typical.FEEDER, declared=is_declared)
        return draw.measured("solids_rate", rate, gauges["solids_rate"]) * error_factor

    def _material_properties(self, draw: Draw) -> dict[str, Floats]:
        """Return each property that the rig file gives for any material, with NaN at the points that lack it."""
        properties: dict[str, Floats] = {key: np.nan for material in self.rig.materials.values() for key in material}
        for name, rows in self.material_rows.items():
            for key, quantity in self.rig.materials[name].items():
                value = draw.setting(f"materials.{name}.{key}", quantity, kind="material")
                properties[key] = np.where(rows, value, properties[key])
        for key in ("critical_velocity", "velocity_ratio"):  # these may also be given row by row
            if key in draw.columns:
                properties[key] = draw.column_or(key, properties.get(key, np.nan))
        return properties
