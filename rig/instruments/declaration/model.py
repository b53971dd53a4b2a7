"""The records that describe an instrument and the quantities that it measures."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pneulab_base.arrays import FloatArray
from rig.text.names import FORMS, READINGS
from rig.text.units import kind_of, to_si

BALANCE = "mass"
"""The name of a balance's field. The log holds the rate of change of this mass, as the solids rate."""

SI_UNITS = READINGS | {BALANCE: "kg"}
"""The SI unit of each quantity that an instrument may measure, apart from the pressures at named taps."""

REGISTER_TYPES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
"""The `struct` format of each type of number that Modbus registers may hold."""

MODBUS_RTU = "modbus"
MODBUS_ASCII = "modbus-ascii"
MODBUS_TCP = "modbus-tcp"
MODBUS_PROTOCOLS = (MODBUS_RTU, MODBUS_TCP, MODBUS_ASCII)
"""The values of `protocol` for a device whose readings are in registers."""

READ_HOLDING_REGISTERS = 3
READ_INPUT_REGISTERS = 4
READ_FUNCTIONS = (READ_HOLDING_REGISTERS, READ_INPUT_REGISTERS)
"""The codes of the Modbus functions with which a field or a status may be read."""

BYTE_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
"""The orders in which a device may send the four bytes of a number. A is the most significant."""

SIMULATED = "pneulab-simulated"
"""A part of the name of every port of the emulator. By it the logger knows to mark the points as simulated."""

# The rig file can supply these quantities, so a point is still usable without them.
_AMBIENT_READINGS = ("temperature", "pressure", "fluid_density", "kinematic_viscosity")
# These change with the flow, as do the pressure differences, whose names begin with one of FORMS.
_FLOW_READINGS = ("flow_rate", "mass_flow", "velocity", "p1_pipe", "p2_pipe")
_LOOP_ZERO = 4  # mA: what a 4-20 mA transmitter sends for zero


def _signed_power(base: FloatArray, power: float) -> FloatArray:
    """Raise to a power and keep the sign, so that the noise of a square-root output averages to zero at no flow."""
    if power == 1:
        return base
    return np.sign(base) * np.abs(base) ** power


def _interpolate(x: FloatArray, known_x: FloatArray, known_y: FloatArray) -> FloatArray:
    """Interpolate linearly between the known points, and extend the first and last segments beyond them."""
    order = np.argsort(known_x)
    known_x = known_x[order]
    known_y = known_y[order]
    slopes = np.diff(known_y) / np.diff(known_x)
    segment = np.clip(np.searchsorted(known_x, x) - 1, 0, len(slopes) - 1)
    return known_y[segment] + (x - known_x[segment]) * slopes[segment]


@dataclass(frozen=True)
class Field:
    """One quantity that an instrument measures.

    If the instrument sends the number x, the value in `unit` is factor·(scale·x + offset)^power.

    Attributes
    ----------
    name : str
        The reading, such as "dp_pipe", or the name of a tap.
    unit : str
        The unit of the value, such as "Pa" or "mm".
    scale, offset, power, factor : float
        The coefficients of the formula above.
    table : tuple of (x, value) pairs
        A calibration table, which takes the place of the formula.
    no_value : tuple of float
        The numbers that the device sends when it has no reading.
    saturation : tuple of float
        The lowest and the highest number that the sensor can send, if they are declared.
    label, suffix : str
        The text before and after the number in a line.
    column : int
        The number's position in a line without labels, counted from 1.
    register, function : int
        The first Modbus register, counted from 0, and the function (3 or 4) that reads it.
    type, order : str
        The type of the number in the registers, and the order of its bytes.

    Examples
    --------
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
    function: int = READ_HOLDING_REGISTERS
    type: str = "int16"
    order: str = "ABCD"
    power: float = 1.0
    factor: float = 1.0
    table: tuple[tuple[float, float], ...] = ()

    @property
    def is_balance(self) -> bool:
        """True for the mass on a balance, whose slope over a window is the solids rate."""
        return self.name == BALANCE

    @property
    def shows_flow(self) -> bool:
        """True if the reading changes with the flow, and so must be steady before a point is taken."""
        is_difference = self.name.partition("_")[0] in FORMS
        is_tap = self.name not in SI_UNITS
        return is_difference or is_tap or self.name in _FLOW_READINGS

    @cached_property
    def si_unit(self) -> str:
        """The SI unit of the reading. A tap is read either as a height of liquid or as a pressure."""
        if self.name in SI_UNITS:
            return SI_UNITS[self.name]
        return "m" if kind_of(self.unit) == "m" else "Pa"

    @cached_property
    def si(self) -> tuple[float, float]:
        """The scale and the offset that convert a value from `unit` to SI."""
        return to_si(self.unit, self.si_unit)

    def value(self, sent: ArrayLike) -> FloatArray:
        """Convert numbers that the instrument has sent to values in `unit`."""
        numbers = np.asarray(sent, dtype=float)
        if self.table:
            table_numbers, table_values = np.transpose(self.table)
            return _interpolate(numbers, table_numbers, table_values)
        return self.factor * _signed_power(numbers * self.scale + self.offset, self.power)

    def sent(self, value: float) -> float:
        """Return the number that the instrument sends for a value in `unit`. This is the inverse of `value`."""
        if self.table:
            table_numbers, table_values = np.transpose(self.table)
            return float(_interpolate(np.asarray(value), table_values, table_numbers))
        linear = _signed_power(np.asarray(value / self.factor), 1 / self.power)
        return float((linear - self.offset) / self.scale)

    @property
    def is_current_loop(self) -> bool:
        """True if the numbers sent seem to be the milliamperes of a 4-20 mA transmitter."""
        has_loop_zero = self.scale != 1 and math.isclose(self.offset, -_LOOP_ZERO * self.scale, rel_tol=1e-3)
        return self.suffix == "mA" or has_loop_zero


def line_label(field: Field) -> str:
    """Return the label that stands before the field's number in a line, without its colon or equals sign."""
    return (field.label or field.name).rstrip(":= ")


@dataclass(frozen=True)
class Status:
    """The place where a device reports whether its readings are valid: a register, a label or a column."""

    good: tuple[str, ...] = ("0",)  # the words or numbers that mean "valid"
    register: int = 0
    function: int = READ_HOLDING_REGISTERS
    mask: int = 0xFFFF  # the bits of the register that count
    label: str = ""
    column: int = 0  # counted from 1; 0 if the status is not found by its position

    def accepts(self, word: object) -> bool:
        """Tell whether this word or number means that the readings are valid. Letter case is ignored."""
        return any(str(word).casefold() == good.casefold() for good in self.good)


@dataclass(frozen=True)
class Instrument:
    """A device on a serial port. The attributes are the keys of `[[instruments]]`, which docs/instruments.md lists.

    `interval`, `timeout` and `frame_gap` are in seconds.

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
    frame_gap: float | None = None

    def __hash__(self) -> int:
        # An instrument is looked up for every batch of samples, and hashing all its fields would be slow.
        return hash((self.port, self.address, self.request))

    @property
    def name(self) -> str:
        """The port, with the address or the request that tells this device from others on that port."""
        if self.is_modbus:
            return f"{self.port} #{self.address}"
        request = self.request.strip()
        return f"{self.port} ({request})" if request else self.port

    @property
    def is_modbus(self) -> bool:
        """True if its readings are in registers, and false if they come as lines of text."""
        return self.protocol in MODBUS_PROTOCOLS

    @property
    def weighs(self) -> bool:
        """True if one of the fields is a balance's."""
        return any(field.is_balance for field in self.fields)

    @property
    def essential(self) -> bool:
        """True if a point is useless without this instrument. A thermometer or a barometer is not essential."""
        return any(field.name not in _AMBIENT_READINGS for field in self.fields)

    @property
    def may_rezero(self) -> bool:
        """True if it may take its reading at power-up as zero. Arduino sketches often do; transmitters do not."""
        if self.zeroes_itself is not None:
            return self.zeroes_itself
        return not self.is_modbus and any(field.shows_flow for field in self.fields)

    @property
    def restarts_when_opened(self) -> bool:
        """True if opening the port may change its zero. The DTR signal resets a board, but a socket has no DTR."""
        return self.may_rezero and not self.port.startswith("socket://")


def buses(instruments: Iterable[Instrument]) -> list[list[Instrument]]:
    """Group the instruments by port, in the order in which the ports are first named."""
    by_port: dict[str, list[Instrument]] = {}
    for instrument in instruments:
        by_port.setdefault(instrument.port, []).append(instrument)
    return list(by_port.values())
