"""The records that hold what a rig file says, in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.rigfile.route import Entry
from rig.rigfile.sheets import Column, SheetRules
from rig.text.quantity import Amount, Quantity
from rig.text.toml import Keys, locate


@dataclass(frozen=True)
class PipeSpec:
    """The test pipe, from [pipe] or [pipes.NAME]. A field is None where the rig file does not give it."""

    diameter: Quantity
    """The bore in m. For a duct that is not round, it is the hydraulic diameter."""
    test_length: Quantity | None = None
    """The length between the two pressure taps, in m."""
    roughness: Quantity | None = None
    """The equivalent sand roughness of the wall, in m."""
    feeder_distance: Quantity | None = None
    """The length from the feeder to the first tap, in m."""
    inclination: Quantity | None = None
    """The angle from the horizontal in rad, positive where the flow rises."""
    min_velocity: float | None = None
    """The lowest velocity that the rig can hold, in m/s."""
    max_velocity: float | None = None
    """The highest velocity that the rig can reach, in m/s."""
    width: Quantity | None = None
    """The width of a rectangular duct, in m."""
    height: Quantity | None = None
    """The height of a rectangular duct, in m."""
    area: Quantity | None = None
    """The cross-section of a duct of another shape, in m²."""
    developed_from: Quantity | None = None
    """The start of the usable part of a row of taps, in m from the inlet."""
    developed_to: Quantity | None = None
    """The end of the usable part of a row of taps, in m from the inlet."""
    includes_gas_weight: bool | None = None
    """Whether the pipe's reading includes the weight of the gas between the taps."""
    static_pressures: str | None = None
    """What the taps or the two gauges read: "gauge", "absolute", or None if only their differences count."""
    keys: Mapping[str, str] = field(default_factory=dict)
    """The dotted key of each field that does not come from [pipe], such as "pipes.narrow.diameter"."""

    @property
    def is_round(self) -> bool:
        """True for a pipe, and False for a duct of another shape."""
        return not (self.width or self.area)

    def source(self, key: str) -> str:
        """Return the dotted key that a field came from. It names that field's error in an uncertainty budget."""
        return self.keys.get(key, f"pipe.{key}")


@dataclass(frozen=True)
class FlowMeter:
    """A meter that gives the flow from a difference of pressure. At most one of its three coefficients is given."""

    area_ratio: Quantity | None = None
    """The ratio m of the throat's area to the inlet's."""
    throat_diameter: Quantity | None = None
    """The throat's diameter, in m."""
    inlet_diameter: Quantity | None = None
    """The inlet's diameter in m, where it is not the pipe's."""
    calibration_coefficient: Quantity | None = None
    """Kril and Chaltsev's coefficient μ."""
    discharge_coefficient: Quantity | None = None
    """The discharge coefficient C."""
    kind: str = "venturi"
    """One of "venturi", "orifice", "nozzle", "bell-mouth" and "pitot"."""
    tappings: str | None = None
    """The position of an orifice's tappings: "corner", "flange" or "D"."""
    reynolds_term: Quantity | None = None
    """The factor b in the trend C(Re) = discharge_coefficient + b·(1 − √(Re₀/Re))."""
    reference_reynolds: Quantity | None = None
    """The Reynolds number Re₀, at which C equals `discharge_coefficient`."""
    min_reynolds: Quantity | None = None
    """The lowest Reynolds number for which that trend was measured."""
    max_reynolds: Quantity | None = None
    """The highest Reynolds number for which that trend was measured."""
    calibration_uncertainty: float = 0.0
    """The relative standard uncertainty of the coefficient, whether that is given or the standard's."""
    standard: bool = False
    """Whether ISO 5167's C may stand in for a missing one. It may only if the rig file states the meter's kind."""
    section: str = "venturi"
    """The name that the rig file uses for this section: "meter" or "venturi"."""
    flow_coefficient: Quantity | None = None
    """The flow coefficient α = C/√(1 − m²)."""

    def source(self, key: str) -> str:
        """Return the dotted key that a field came from. It names that field's error in an uncertainty budget."""
        return f"{self.section}.{key}"

    @property
    def is_declared(self) -> bool:
        """True if the rig file says how uncertain the coefficient is."""
        return bool(self.calibration_uncertainty or (self.coefficient and self.coefficient.uncertainty))

    @property
    def coefficient(self) -> Quantity | None:
        """The coefficient that the rig file gives, μ, C or α."""
        return self.calibration_coefficient or self.discharge_coefficient or self.flow_coefficient


@dataclass(frozen=True)
class Fitting:
    """A bend, valve or step between the taps. The pipe's `test_length`, if any, is the straight pipe beside it."""

    outlet_diameter: Quantity | None = None
    """The bore after the fitting in m, where it is not the pipe's."""
    outlet_length: Quantity | None = None
    """The length of straight pipe of that bore between the taps, in m."""
    friction_factor: Quantity | None = None
    """The Darcy friction factor of the straight pipe."""


@dataclass(frozen=True)
class Gauge:
    """The instrument that gives one reading.

    Every instrument may have the two uncertainties. The zero, the liquid and the slope are for the instruments that
    read a difference of pressure.
    """

    reading_uncertainty: Amount = field(default_factory=Amount)
    """The standard uncertainty of one reading."""
    calibration_uncertainty: Amount = field(default_factory=Amount)
    """The relative standard uncertainty of the scale, which all readings share."""
    zero: Amount = field(default_factory=Amount)
    """The reading with no flow."""
    liquid_density: Quantity | None = None
    """The density of a manometer's liquid, in kg/m³."""
    slope: Quantity | None = None
    """The sine of an inclined tube's angle from the horizontal."""
    inclination: Quantity | None = None
    """That angle in rad, where the rig file gives it in place of the slope."""
    keys: Mapping[str, str] = field(default_factory=dict)
    """The dotted key of each given field. Two manometers that share "manometers.liquid_density" share its error."""


@dataclass(frozen=True)
class Fluid:
    """The gas or liquid. A property that is given overrides the one that follows from the name."""

    name: str | None = None
    """The built-in fluid, "air" or "water". It is None for any other."""
    density: Quantity | None = None
    """The density in kg/m³, at the barometer's pressure."""
    kinematic_viscosity: Quantity | None = None
    """The kinematic viscosity, in m²/s."""
    dynamic_viscosity: Quantity | None = None
    """The dynamic viscosity, in Pa·s."""
    temperature: Quantity | None = None
    """The temperature, in K."""
    pressure: Quantity | None = None
    """The barometer's absolute pressure, in Pa."""
    isentropic_exponent: Quantity | None = None
    """The gas's ratio of specific heats, for the meter's expansibility."""
    relative_humidity: Quantity | None = None
    """The air's relative humidity, from 0 to 1."""
    label: str = field(default="", compare=False)
    """The name as the rig file writes it."""


@dataclass(frozen=True)
class ReportHeading:
    """The texts that head a report. Each is "" if the rig file does not give it."""

    title: str = ""
    author: str = ""
    date: str = ""


@dataclass(frozen=True)
class Reference:
    """The meter against which the flow meter is calibrated. Its flow is Q = coefficient·A·√(2Δp/ρ)."""

    coefficient: Quantity
    diameter: Quantity | None = None
    """The diameter of the area A in m, where it is not the pipe's."""


@dataclass(frozen=True)
class Rig:
    """A rig file in SI, as `load_rig` and `parse_rig` return it."""

    path: Path
    text: str = field(repr=False)
    sha256: str
    """The checksum of the file, for the provenance of results."""
    settings: Mapping[str, Any] = field(repr=False)
    """The file's TOML as it was written."""
    pipe: PipeSpec
    fluid: Fluid
    venturi: FlowMeter | None
    """The flow meter of any kind, under its name in the first release. New code reads `meter`."""
    reference: Reference | None
    meters: Mapping[str, Gauge]
    """The gauges, under their name in the first release. New code reads `gauges`."""
    materials: Mapping[str, Mapping[str, Quantity]]
    """The properties of each material, by its name."""
    columns: Mapping[str, Column]
    """Where each reading that [columns] names is in a data file."""
    instruments: tuple[Mapping[str, Any], ...]
    """The [[instruments]] as they were written. `rig.instruments` checks them when the logger starts."""
    warnings: tuple[Message, ...]
    lines: Mapping[Keys, int] = field(repr=False)
    """The line of each key, for `locate`."""
    pipes: Mapping[str, PipeSpec] = field(default_factory=dict)
    """The pipes that a column `pipe` may name."""
    taps: Mapping[str, Quantity] = field(default_factory=dict)
    """The distance in m of each tap from the inlet, nearest first, by the name of its column."""
    fitting: Fitting | None = None
    route: tuple[Entry, ...] = ()
    """The elements along which the taps lie, on a rig with bends."""
    sheets: SheetRules = field(default_factory=SheetRules)
    """The rules for reading the data files."""
    sieves: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    """For each material that has a sieve analysis, the apertures in m with the amounts retained on them."""
    report: ReportHeading = field(default_factory=ReportHeading)

    @property
    def meter(self) -> FlowMeter | None:
        """The flow meter, if the rig has one."""
        return self.venturi

    @property
    def gauges(self) -> Mapping[str, Gauge]:
        """The instruments by name: venturi, pipe, reference, tap_KEY, or a plain column such as flow_rate."""
        return self.meters

    def slope_column(self, gauge: str, columns: Mapping[str, Any]) -> str:
        """Return the name of the column that would hold this manometer's slope.

        The plain column `slope` is for the manometers that the rig file inclines, or for all if it inclines none.
        A manometer's own column, such as `slope_pipe`, comes first.
        """
        own_column = f"slope_{gauge}"
        if own_column in columns:
            return own_column
        inclined = [name for name, manometer in self.gauges.items() if manometer.slope or manometer.inclination]
        if gauge in inclined or not inclined:
            return "slope"
        return own_column

    def refuse(self, faults: Faults, key: str, cause: str) -> None:
        """Report a fault of a dotted key that shows only once the readings are known."""
        text = Note("{place}: {cause}", place=self.locate(*key.split(".")), cause=cause)
        faults.add(text, key=key, cause=cause)

    def locate(self, *keys: str | int) -> str:
        """Return the place of a key, or else of the nearest table around it, such as "rig.toml, line 12".

        An entry of an array of tables is counted from 0: `locate("instruments", 0, "port")`.
        """
        return locate(self.path.name, self.lines, keys)


# These are the names of two records in the first release.
Venturi = FlowMeter
Meter = Gauge
