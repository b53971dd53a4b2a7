"""What an instrument is and what it measures."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rig.signals.statistics import Array
from rig.text.names import FORMS, READINGS
from rig.text.units import kind_of, to_si

# What an instrument may measure, and in which SI unit. `mass` is a balance's, and is logged as a solids rate.
SI_UNITS = READINGS | {"mass": "kg"}
REGISTER_TYPES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
SIMULATED = "pneulab-simulated"  # in the name of every port of the emulator, which is how a log comes to say so

_AMBIENT = ("temperature", "pressure", "fluid_density", "kinematic_viscosity")  # the rig file can stand in for these
_FLOWS = ("flow_rate", "mass_flow", "velocity", "p1_pipe", "p2_pipe")


def _signed_power(base: Array, power: float) -> Array:
    """The sign is kept, so that the noise of a square-root output averages to nothing at no flow."""
    return base if power == 1 else np.sign(base) * np.abs(base) ** power


def _interpolate(x: Array, known_x: Array, known_y: Array) -> Array:
    """Along straight lines between the known points, and along the outer two beyond them."""
    order = np.argsort(known_x)
    known_x, known_y = known_x[order], known_y[order]
    left = np.clip(np.searchsorted(known_x, x) - 1, 0, len(known_x) - 2)
    return known_y[left] + (x - known_x[left]) * (np.diff(known_y) / np.diff(known_x))[left]


@dataclass(frozen=True)
class Field:
    """One quantity from an instrument. For a number x sent, its value in `unit` is factor·(scale·x + offset)^power.

    A `table` of (x, value) pairs takes the place of that formula.

    >>> square_root = Field("dp_venturi", "Pa", scale=0.0625, offset=-0.25, power=2, factor=1000)
    >>> float(square_root.value(12.0)), square_root.sent(250.0)
    (250.0, 12.0)
    """

    name: str
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    no_value: tuple[float, ...] = ()
    saturation: tuple[float, ...] = ()
    label: str = ""
    suffix: str = ""
    column: int = 0
    register: int = 0
    function: int = 3
    type: str = "int16"
    order: str = "ABCD"
    power: float = 1.0
    factor: float = 1.0
    table: tuple[tuple[float, float], ...] = ()

    @property
    def shows_flow(self) -> bool:
        """Whether this reading follows the valve, and so has to settle before a point is taken."""
        return self.name.partition("_")[0] in FORMS or self.name in _FLOWS or self.name not in SI_UNITS

    @cached_property
    def si_unit(self) -> str:
        """A name that is not one of the fixed ones is a tap's, which is read as a pressure or as a height."""
        return SI_UNITS.get(self.name) or ("m" if kind_of(self.unit) == "m" else "Pa")

    @cached_property
    def si(self) -> tuple[float, float]:
        """The scale and offset from `unit` to SI."""
        return to_si(self.unit, self.si_unit)

    def value(self, sent: ArrayLike) -> Array:
        """What numbers sent by the instrument stand for, in `unit`."""
        numbers = np.asarray(sent, dtype=float)
        if self.table:
            return _interpolate(numbers, *np.transpose(self.table))
        return self.factor * _signed_power(numbers * self.scale + self.offset, self.power)

    def sent(self, value: float) -> float:
        """The number that the instrument sends for a value in `unit`."""
        if self.table:
            return float(_interpolate(np.asarray(value), *np.transpose(self.table)[::-1]))
        return float((_signed_power(np.asarray(value / self.factor), 1 / self.power) - self.offset) / self.scale)

    @property
    def is_current_loop(self) -> bool:
        """Whether the numbers sent are the milliamperes of a 4-20 mA transmitter, to judge by their zero at 4."""
        return self.suffix == "mA" or (self.scale != 1 and math.isclose(self.offset, -4 * self.scale, rel_tol=1e-3))


@dataclass(frozen=True)
class Status:
    """Where a device says whether its readings are sound: in a register, after a label or in a column."""

    good: tuple[str, ...] = ("0",)
    register: int = 0
    function: int = 3
    mask: int = 0xFFFF
    label: str = ""
    column: int = 0

    def accepts(self, word: object) -> bool:
        return str(word).casefold() in map(str.casefold, self.good)


@dataclass(frozen=True)
class Instrument:
    """A device on a serial port. The attributes are the keys of `[[instruments]]`; times are in seconds.

    >>> Instrument("COM3", (Field("dp_pipe", "Pa"),), protocol="modbus", address=2).name
    'COM3 #2'
    """

    port: str
    fields: tuple[Field, ...]
    baud: int = 9600
    framing: str = "8N1"
    protocol: str = "stream"
    terminator: str = "\n"
    decimal: str = "."
    pattern: re.Pattern[str] | None = None
    columns: int = 0
    multiline: bool = False
    request: str = ""
    interval: float = 0.1
    timeout: float = 1.0
    address: int = 1
    status: tuple[Status, ...] = ()
    dtr: bool = True
    rts: bool = True
    zeroes_itself: bool | None = None

    def __hash__(self) -> int:
        return hash((self.port, self.address, self.request))  # it keys every sample, and hashing the fields is slow

    @property
    def name(self) -> str:
        """What tells it from others on its port."""
        if self.protocol == "modbus":
            return f"{self.port} #{self.address}"
        return f"{self.port} ({self.request.strip()})" if self.request.strip() else self.port

    @property
    def weighs(self) -> bool:
        return any(field.name == "mass" for field in self.fields)

    @property
    def essential(self) -> bool:
        """Whether a point is worthless without it, as it is not without a thermometer or a barometer."""
        return any(field.name not in _AMBIENT for field in self.fields)

    @property
    def may_rezero(self) -> bool:
        """Whether it may take its reading at power-up for zero, as sketches do and transmitters do not."""
        if self.zeroes_itself is not None:
            return self.zeroes_itself
        return self.protocol != "modbus" and any(field.shows_flow for field in self.fields)

    @property
    def restarts_when_opened(self) -> bool:
        """Whether opening its port may zero it. DTR resets a board, and a plain socket carries no DTR."""
        return self.may_rezero and not self.port.startswith("socket://")


def buses(instruments: Iterable[Instrument]) -> list[list[Instrument]]:
    """The instruments on each port, in the order in which the ports are first named."""
    by_port: dict[str, list[Instrument]] = {}
    for instrument in instruments:
        by_port.setdefault(instrument.port, []).append(instrument)
    return list(by_port.values())
