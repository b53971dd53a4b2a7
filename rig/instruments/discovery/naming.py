"""Guessing which reading each column of a device's lines holds, and writing the columns as `fields` in TOML."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from rig.instruments.declaration.model import BALANCE, SI_UNITS
from rig.instruments.protocols.formats import ELECTRICAL_UNITS, NUMBER, Cell, Splitter
from rig.text.names import known_name
from rig.text.toml import as_toml
from rig.text.units import kind_of, to_si, usual_unit

# If only the unit of a column is known, it gets the first of these names that is still free.
_NAMES_BY_SI_UNIT = {
    "Pa": ("dp_venturi", "dp_pipe"),
    "m": ("dh_venturi", "dh_pipe"),
    "K": ("temperature",),
    "kg": (BALANCE,),
    "kg/s": ("solids_rate",),
    "m/s": ("velocity",),
    "m^3/s": ("flow_rate",),
}
_CERTAIN_NAMES = (BALANCE, "temperature")  # a rig has only one reading in each of these units
_NOT_A_READING = re.compile(r"(?i)(ms|millis|micros|(up)?time(stamp)?|ts|n|seq|count(er)?|id|status|state|error)")
_BAROMETER_LABEL = re.compile(r"(?i)(?<!m)bar[o_]|atm|abs")
_LAST_WORD = re.compile(r"[A-Z][a-z]{3,}$")  # of a label such as "aTemperature"
_STANDARD_VOLUME_FLOW = re.compile(r"(?i)slp?m|sccm|scf[mh]")  # A volume at standard conditions measures a mass.
_BRACKETED_UNIT = re.compile(r" *[\[(][^\[(]*[\])]$")
_LOWEST_BAROMETER = 5e4  # Pa: the atmosphere at a height of about 5.5 km
_FEWEST_COUNTER_VALUES = 4  # fewer whole numbers may rise by chance


@dataclass(frozen=True)
class Column:
    """One position in a device's lines, with its cell from each line."""

    position: int  # counted from 1
    cells: list[Cell]

    @property
    def label(self) -> str:
        """The label as a rig file gives it, without a unit in brackets; empty if there is none."""
        labels = self.cells[0].labels
        return _BRACKETED_UNIT.sub("", labels[0]).lstrip(">") if labels else ""

    @property
    def sent_unit(self) -> str:
        """The unit as the device writes it; empty if it writes none."""
        return next((unit for cell in self.cells for unit in cell.units if unit), "")

    @property
    def unit(self) -> str:
        """The unit in its usual spelling. An Arduino may write °C as `*C`, or use the unit as the label."""
        label_is_unit = len(self.label) > 1 and kind_of(self.label)  # A single letter is more likely a symbol.
        if label_is_unit and not self.sent_unit:
            return self.label
        return self.sent_unit.replace("*", "°")

    @property
    def largest(self) -> float:
        """The largest magnitude among its numbers."""
        texts = [cell.text.replace(",", ".") for cell in self.cells]
        return max((abs(float(text)) for text in texts if re.fullmatch(NUMBER, text)), default=0.0)

    def is_reading(self, splitter: Splitter) -> bool:
        """Tell whether the column holds mostly numbers, and is not a clock, a counter or a status."""
        numbers = [cell.text for cell in self.cells if splitter.number.fullmatch(cell.text)]
        is_mostly_numbers = 2 * len(numbers) > len(self.cells)
        is_counter = not self.unit and _is_counter(numbers)
        return is_mostly_numbers and not is_counter and not _NOT_A_READING.fullmatch(self.label)


class FieldLine(NamedTuple):
    """The line of TOML that declares one column."""

    text: str
    is_guess: bool  # true if it is marked for the user to check


def _is_counter(numbers: Sequence[str]) -> bool:
    if len(numbers) < _FEWEST_COUNTER_VALUES or not all(number.isdecimal() for number in numbers):
        return False
    return all(int(earlier) < int(later) for earlier, later in pairwise(numbers))


def _name_from_label(column: Column, si_unit: str | None) -> str | None:
    """Return the reading that a column's label names, unless its unit contradicts that."""
    name: str | None
    if _BAROMETER_LABEL.search(column.label):
        name = "pressure"
    elif column.label.casefold() in ("mass", "weight"):
        name = BALANCE
    else:
        last_word = _LAST_WORD.search(column.label)
        name = known_name(column.label, column.unit) or (known_name(last_word[0], column.unit) if last_word else None)
        if name == "pressure" and si_unit == "Pa":
            scale, _ = to_si(column.unit, "Pa")
            if column.largest * scale < _LOWEST_BAROMETER:
                return None  # It is a pressure difference, whatever the device calls it.
    if name is None or name not in SI_UNITS or si_unit not in (None, SI_UNITS[name]):
        return None
    return name


def _names_from_unit(column: Column, si_unit: str | None) -> Sequence[str]:
    if column.unit == "m":
        return ()  # It is an altitude or a level. No manometer is read in metres.
    if si_unit:
        return _NAMES_BY_SI_UNIT.get(si_unit, ())
    if _STANDARD_VOLUME_FLOW.fullmatch(column.unit):
        return ("mass_flow",)
    if column.unit in ("", *ELECTRICAL_UNITS):
        return _NAMES_BY_SI_UNIT["Pa"]  # A bare number or a raw signal is most likely from a pressure sensor.
    return ()


def _guess_name(column: Column, is_balance: bool, unavailable: Collection[str]) -> str | None:
    si_unit = kind_of(column.unit) if column.unit else None
    if is_balance:
        si_unit = "kg"
    for name in (_name_from_label(column, si_unit), *_names_from_unit(column, si_unit)):
        if name is not None and name not in unavailable:
            return name
    return None


def _guess_names(columns: Sequence[Column], is_balance: bool) -> list[str | None]:
    """Return a different name, or None, for each column. A block needs at least one name, so one is always given."""
    labels = {column.label for column in columns}
    names: list[str | None] = []
    for column in columns:
        # A name that is another column's label is kept for that column.
        unavailable = {*filter(None, names), *(labels - {column.label})}
        names.append(_guess_name(column, is_balance, unavailable))
    if names and not any(names):
        names[0] = _NAMES_BY_SI_UNIT["Pa"][0]
    return names


def _location_keys(column: Column, name: str | None, by_position: bool) -> dict[str, str | int]:
    keys: dict[str, str | int] = {}
    if column.label and column.label != name:
        keys["label"] = column.label
    if by_position:
        keys["column"] = column.position
    return keys


def _inline_table(keys: dict[str, str | int]) -> str:
    return "{ " + ", ".join(f"{key} = {as_toml(value)}" for key, value in keys.items()) + " }"


def _named_line(column: Column, name: str, by_position: bool) -> FieldLine:
    unit_is_known = bool(column.unit) and kind_of(column.unit) == SI_UNITS[name]
    if unit_is_known:
        unit = column.unit
    elif name == BALANCE:
        unit = "g"
    else:
        unit = usual_unit(SI_UNITS[name])
    keys = {"unit": unit, **_location_keys(column, name, by_position)}

    to_check = []
    if name not in _CERTAIN_NAMES and known_name(column.label, column.sent_unit) != name:
        to_check.append("name")
    if not unit_is_known:
        to_check.append("unit")
    if column.sent_unit and not unit_is_known:  # The device sends a raw signal, such as volts.
        keys["suffix"] = column.sent_unit
        keys["scale"] = 1
        to_check.append("scale")
    text = f"fields.{name} = {_inline_table(keys)}"
    if to_check:
        text += "  # check the " + " and the ".join(to_check)
    return FieldLine(text, is_guess=bool(to_check))


def field_lines(columns: Sequence[Column], is_balance: bool, by_position: bool) -> list[FieldLine]:
    """Return a line of TOML for each column. A column for which no name is found becomes a comment.

    With `by_position`, the device's lines have no labels, and each field is given its `column`.
    """
    lines = []
    for column, name in zip(columns, _guess_names(columns, is_balance), strict=True):
        if name is None:
            keys = {"unit": column.sent_unit, **_location_keys(column, name, by_position)}
            lines.append(FieldLine(f"# fields.NAME = {_inline_table(keys)}", is_guess=False))
        else:
            lines.append(_named_line(column, name, by_position))
    return lines
