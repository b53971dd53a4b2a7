"""What a rig file says, in SI."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.rigfile.sheets import Column, SheetRules
from rig.text.quantity import Quantity
from rig.text.toml import Keys, locate

if TYPE_CHECKING:
    from rig.rigfile.route import Entry


def place_of(file: str, lines: Mapping[Keys, int], keys: Keys) -> str:
    """As `locate`, in words that can be translated."""
    line = locate("", lines, keys).removeprefix(", line ")
    return Note("{file}, line {line}", file=file, line=int(line)) if line else file


@dataclass(frozen=True)
class PipeSpec:
    """`diameter` is the hydraulic one for a duct that is not round, which has `width` and `height`, or `area`."""

    diameter: Quantity
    test_length: Quantity | None = None
    roughness: Quantity | None = None
    feeder_distance: Quantity | None = None
    inclination: Quantity | None = None
    min_velocity: float | None = None
    max_velocity: float | None = None
    width: Quantity | None = None
    height: Quantity | None = None
    area: Quantity | None = None
    developed_from: Quantity | None = None
    developed_to: Quantity | None = None
    includes_gas_weight: bool | None = None
    """None where the rig file does not say."""
    static_pressures: str | None = None
    """What the taps or the two gauges read: "gauge", "absolute", or None if only their differences count."""
    keys: Mapping[str, str] = field(default_factory=dict)
    """The name of each dimension's error, where it is not that of [pipe]."""

    @property
    def is_round(self) -> bool:
        return not (self.width or self.area)

    def source(self, key: str) -> str:
        return self.keys.get(key, f"pipe.{key}")


@dataclass(frozen=True)
class FlowMeter:
    """A meter that gives the flow from a difference of pressure. At most one of the two coefficients is given."""

    area_ratio: Quantity | None = None
    throat_diameter: Quantity | None = None
    inlet_diameter: Quantity | None = None
    calibration_coefficient: Quantity | None = None
    discharge_coefficient: Quantity | None = None
    kind: str = "venturi"
    tappings: str | None = None
    reynolds_term: Quantity | None = None
    """C = discharge_coefficient + reynolds_term·(1 − √(reference_reynolds/Re)), between the two limits of Re."""
    reference_reynolds: Quantity | None = None
    min_reynolds: Quantity | None = None
    max_reynolds: Quantity | None = None
    calibration_uncertainty: float = 0.0
    """A share of the coefficient, whether that is given or the standard's."""
    standard: bool = False
    """Whether ISO 5167's C may stand in for a missing one, which takes a `kind` in the rig file."""
    section: str = "venturi"

    def source(self, key: str) -> str:
        return f"{self.section}.{key}"

    @property
    def is_declared(self) -> bool:
        """Whether the rig file says how uncertain the coefficient is."""
        return bool(self.calibration_uncertainty or (self.coefficient and self.coefficient.uncertainty))

    @property
    def coefficient(self) -> Quantity | None:
        return self.calibration_coefficient or self.discharge_coefficient


Venturi = FlowMeter  # its name in the first release


@dataclass(frozen=True)
class Fitting:
    """A bend, valve or step between the taps. The pipe's `test_length`, if any, is the straight pipe with it."""

    outlet_diameter: Quantity | None = None
    outlet_length: Quantity | None = None
    friction_factor: Quantity | None = None


@dataclass(frozen=True)
class Amount:
    """A zero or an uncertainty, which may be given in more than one kind of unit."""

    value: float = 0.0
    uncertainty: float = 0.0
    unit: str | None = None
    """The SI unit; "1" for a share of the reading; None for a bare number, which is in the reading's own SI unit."""


@dataclass(frozen=True)
class Gauge:
    """A manometer or a pressure sensor. A feeder or a flowmeter has only the two uncertainties."""

    reading_uncertainty: Amount = Amount()
    calibration_uncertainty: Amount = Amount()
    zero: Amount = Amount()
    liquid_density: Quantity | None = None
    slope: Quantity | None = None
    inclination: Quantity | None = None
    keys: Mapping[str, str] = field(default_factory=dict)
    """The rig key of each setting, such as "manometers.liquid_density" where two manometers share their liquid."""


Meter = Gauge  # its name in the first release


@dataclass(frozen=True)
class Fluid:
    name: str | None = None
    density: Quantity | None = None
    kinematic_viscosity: Quantity | None = None
    dynamic_viscosity: Quantity | None = None
    temperature: Quantity | None = None
    pressure: Quantity | None = None
    isentropic_exponent: Quantity | None = None


@dataclass(frozen=True)
class Reference:
    """The meter that a Venturi is calibrated against: Q = coefficient·A(diameter)·√(2Δp/ρ)."""

    coefficient: Quantity
    diameter: Quantity | None = None


@dataclass(frozen=True)
class Rig:
    """A rig file in SI, as `load_rig` and `parse_rig` give it. `settings` is its TOML as written."""

    path: Path
    text: str = field(repr=False)
    sha256: str
    settings: Mapping[str, Any] = field(repr=False)
    pipe: PipeSpec
    fluid: Fluid
    venturi: FlowMeter | None
    reference: Reference | None
    meters: Mapping[str, Gauge]
    """This and `venturi` keep the names of the first release; read them as `gauges` and `meter`."""
    materials: Mapping[str, Mapping[str, Quantity]]
    columns: Mapping[str, Column]
    instruments: tuple[Mapping[str, Any], ...]
    warnings: tuple[Message, ...]
    lines: Mapping[Keys, int] = field(repr=False)
    pipes: Mapping[str, PipeSpec] = field(default_factory=dict)
    """Those that a column `pipe` may name."""
    taps: Mapping[str, Quantity] = field(default_factory=dict)
    """Each tap's column and its distance from the inlet, nearest first."""
    fitting: Fitting | None = None
    route: "tuple[Entry, ...]" = ()
    """Where the taps are, on a rig with bends."""
    sheets: SheetRules = field(default_factory=SheetRules)

    @property
    def meter(self) -> FlowMeter | None:
        return self.venturi

    @property
    def gauges(self) -> Mapping[str, Gauge]:
        """By the reading that each gives: venturi, pipe, reference, tap_KEY, or a plain column such as flow_rate."""
        return self.meters

    def slope_column(self, gauge: str, columns: Mapping[str, Any]) -> str:
        """The column with this manometer's slope. Plain `slope` is for those that the rig file inclines, if any."""
        inclined = [name for name, each in self.gauges.items() if each.slope or each.inclination]
        return "slope" if f"slope_{gauge}" not in columns and (gauge in inclined or not inclined) else f"slope_{gauge}"

    def refuse(self, faults: Faults, key: str, cause: str) -> None:
        """A fault of a dotted key, which shows only beside the readings."""
        place = place_of(self.path.name, self.lines, tuple(key.split(".")))
        faults.add(Note("{place}: {cause}", place=place, cause=cause), key=key)

    def locate(self, *keys: str | int) -> str:
        """Such as "rig.toml, line 12": where a key stands, or else the nearest table around it.

        An entry of an array of tables is counted from 0: `locate("instruments", 0, "port")`.
        """
        return locate(self.path.name, self.lines, keys)
