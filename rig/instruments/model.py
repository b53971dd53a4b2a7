"""What an instrument is and what it measures."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from rig.text.names import FORMS, READINGS
from rig.text.units import to_si

# What an instrument may measure, and in which SI unit. `mass` is a balance's, and is logged as a solids rate.
SI_UNITS = READINGS | {"mass": "kg"}
REGISTER_TYPES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
SIMULATED = "pneulab-simulated"  # in the name of every port of the emulator, which is how a log comes to say so


@dataclass(frozen=True)
class Field:
    """One quantity from an instrument: `scale` times the number sent, plus `offset`, is its value in `unit`."""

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

    @property
    def shows_flow(self) -> bool:
        """Whether this reading follows the valve, and so has to settle before a point is taken."""
        return self.name.partition("_")[0] in FORMS or self.name in ("flow_rate", "velocity")

    @property
    def si(self) -> tuple[float, float]:
        """The scale and offset from `unit` to SI."""
        return to_si(self.unit, SI_UNITS[self.name])


@dataclass(frozen=True)
class Instrument:
    """A device on a serial port. The attributes are the keys of `[[instruments]]`."""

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


def buses(instruments: Iterable[Instrument]) -> list[list[Instrument]]:
    """The instruments on each port, in the order in which the ports are first named."""
    by_port: dict[str, list[Instrument]] = {}
    for instrument in instruments:
        by_port.setdefault(instrument.port, []).append(instrument)
    return list(by_port.values())
