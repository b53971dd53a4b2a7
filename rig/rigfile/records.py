"""What a rig file says, in SI."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rig.messages import Message
from rig.text.quantity import Quantity
from rig.text.toml import Keys, locate


@dataclass(frozen=True)
class Pipe:
    diameter: Quantity
    test_length: Quantity | None = None
    roughness: Quantity | None = None
    feeder_distance: Quantity | None = None
    inclination: Quantity | None = None
    min_velocity: float | None = None
    max_velocity: float | None = None


@dataclass(frozen=True)
class Venturi:
    """One of `area_ratio` and `throat_diameter` is given, and at most one of the coefficients."""

    area_ratio: Quantity | None = None
    throat_diameter: Quantity | None = None
    inlet_diameter: Quantity | None = None
    calibration_coefficient: Quantity | None = None
    discharge_coefficient: Quantity | None = None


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


@dataclass(frozen=True)
class Reference:
    """The meter that a Venturi is calibrated against: Q = coefficient·A(diameter)·√(2Δp/ρ)."""

    coefficient: Quantity
    diameter: Quantity | None = None


@dataclass(frozen=True)
class Column:
    """Where a reading is in a file: headers or numbers from 1, several for repeats."""

    places: tuple[str | int, ...]
    unit: str = ""


@dataclass(frozen=True)
class Rig:
    """A rig file in SI, as `load_rig` and `parse_rig` give it. `settings` is its TOML as written."""

    path: Path
    text: str = field(repr=False)
    sha256: str
    settings: Mapping[str, Any] = field(repr=False)
    pipe: Pipe
    fluid: Fluid
    venturi: Venturi | None
    reference: Reference | None
    gauges: Mapping[str, Gauge]
    """By the reading that each gives: venturi, pipe, reference, solids_rate, velocity and flow_rate."""
    materials: Mapping[str, Mapping[str, Quantity]]
    columns: Mapping[str, Column]
    instruments: tuple[Mapping[str, Any], ...]
    warnings: tuple[Message, ...]
    lines: Mapping[Keys, int] = field(repr=False)

    @property
    def meters(self) -> Mapping[str, Gauge]:
        """The name that `gauges` had in the first release."""
        return self.gauges

    def slope_column(self, gauge: str, columns: Mapping[str, Any]) -> str:
        """The column with this manometer's slope. Plain `slope` is for those that the rig file inclines, if any."""
        inclined = [name for name, each in self.gauges.items() if each.slope or each.inclination]
        return "slope" if f"slope_{gauge}" not in columns and (gauge in inclined or not inclined) else f"slope_{gauge}"

    def locate(self, *keys: str | int) -> str:
        """Such as "rig.toml, line 12": where a key stands, or else the nearest table around it.

        An entry of an array of tables is counted from 0: `locate("instruments", 0, "port")`.
        """
        return locate(self.path.name, self.lines, keys)
