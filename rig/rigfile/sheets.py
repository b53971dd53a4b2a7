"""What a rig file says about its data files: [table], [columns] and [[exclude]]."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, Self

from pneulab_base.messages import Note, did_you_mean
from rig.errors import InputError
from rig.rigfile.sections import Section, is_array_of_tables
from rig.rigfile.sheet_keys import COLUMN, EXCLUSION, IGNORE, SENSOR, TABLE
from rig.tables.choice import Spans, TableChoice, parse_lines
from rig.text.names import NUMBERS, PASSED_OVER, TEXTS, fold_name, known_name
from rig.text.quantity import Quantity, parse_quantity, written_unit
from rig.text.units import kind_of, to_si

# A unit that carries its scale, such as "2.5 mL/s" for each count.
_SCALED_UNIT = re.compile(r"(?P<scale>[+-]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?) +(?P<unit>\S.*)")
# A key that ends in a suffix or has a wildcard, such as "runs.csv" or "day*".
_FILE_PATTERN = re.compile(r"\.[^\W\d]\w*$|\*")

Place = str | int
"""A column of a data file: its header, or its number counted from 1."""


@dataclass(frozen=True)
class Sensor:
    """The law that turns a signal x, such as volts or counts, into the reading factor·(scale·x + offset)^power."""

    scale: float = 1.0
    offset: float = 0.0
    power: float = 1.0
    factor: float = 1.0


@dataclass(frozen=True)
class Column:
    """One entry of [columns]: where a reading is in a data file, and how to convert it."""

    places: tuple[Place, ...]
    """The column, or several if they repeat the reading."""
    unit: str = ""
    """The unit as it was written, or "" if the data file is to give it."""
    sensor: Sensor | None = None
    where: str = field(default="", compare=False)
    """The entry's place in the rig file, for messages."""


@dataclass(frozen=True)
class Constant:
    """An entry of [columns] that gives one value for every row, as in `volume = { value = "5 L" }`."""

    text: str
    """The value as it was written, with its unit."""
    quantity: Quantity | None = None
    """The value in `si_unit`, or None for a column of text, such as the series."""
    si_unit: str = ""
    """It may differ from the reading's own unit: a `dh_pipe` may be given as a pressure."""
    where: str = field(default="", compare=False)
    """The entry's place in the rig file, for messages."""


@dataclass(frozen=True)
class Exclusion:
    """One [[exclude]]: lines of a data file that are shown but not fitted."""

    file: str
    """The file's name, followed by " [sheet]" if it is a workbook with several sheets."""
    lines: Spans
    reason: str
    where: str
    """The entry's place in the rig file, for messages."""
    cells: tuple[str, ...] = ()
    """The row as it was written. If given, `lines` is one line, and the entry follows the row when it moves."""


@dataclass(frozen=True)
class SheetRules:
    """The rules for reading data files. Those for one file override the general ones."""

    table: TableChoice = field(default_factory=TableChoice)
    """Where the table is."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    """The entries of [columns], by the reading's name or by a tap's key."""
    constants: Mapping[str, Constant] = field(default_factory=dict)
    """The entries of [columns] that give a value and not a place, by the same names."""
    ignore: tuple[Place, ...] = ()
    """The columns that are not read."""
    taps: tuple[str, ...] = ()
    """The keys of [taps], which are also names of columns."""
    exclusions: tuple[Exclusion, ...] = ()
    by_file: tuple[tuple[str, "SheetRules"], ...] = ()
    """Pairs of a pattern for a file's name and the rules for the files that match it."""
    options: TableChoice = field(default_factory=TableChoice)
    """The choices made on the command line, which override all the rest."""

    def for_file(self, name: str) -> Self:
        """Return the rules for one file: `by_file` keeps only what matches it, and `table` is the final choice."""
        matching = tuple((pattern, rules) for pattern, rules in self.by_file if _matches(name, pattern))
        table = self.table
        for _, rules in matching:
            table = rules.table.over(table)
        return replace(self, table=self.options.over(table), by_file=matching)

    @property
    def own_rules(self) -> list["SheetRules"]:
        """The rules of `by_file` in order of precedence: the one written last comes first."""
        return [rules for _, rules in reversed(self.by_file)]


def _matches(file_name: str, pattern: str) -> bool:
    literal_brackets = pattern.replace("[", "[[]")  # In a file's name, a bracket is no wildcard.
    return fnmatchcase(file_name.casefold(), literal_brackets.casefold())


def read_sheet_rules(top: Section) -> SheetRules:
    """Read [table], [columns] and [[exclude]] from the top level of a rig file."""
    taps = top.table("taps").values
    table = top.table("table")
    columns = top.table("columns")
    by_file = []
    for pattern in _file_patterns(table):
        by_file.append((pattern, SheetRules(table=_read_table_choice(table.table(pattern)))))
    for pattern in _file_patterns(columns):
        by_file.append((pattern, _read_columns(columns.table(pattern), taps)))
    return replace(
        _read_columns(_without_file_patterns(columns), taps),
        table=_read_table_choice(_without_file_patterns(table)),
        exclusions=_read_exclusions(top),
        by_file=tuple(by_file),
    )


def parse_sheet_rules(text: str, name: str = "rig.toml") -> SheetRules:
    """Read only the rules for data files, from the text of a rig file whose other sections may be unfinished."""
    top = Section.parse(text, name)
    top = replace(top, values={key.casefold(): value for key, value in top.values.items()})
    rules = read_sheet_rules(top)
    top.faults.check()
    return rules


def _file_patterns(section: Section) -> list[str]:
    """Return the keys that head the rules for particular files, as in [table."runs.csv"]."""
    return [
        key
        for key, value in section.values.items()
        if isinstance(value, dict) and _FILE_PATTERN.search(key) and not known_name(key)
    ]


def _without_file_patterns(section: Section) -> Section:
    patterns = _file_patterns(section)
    return replace(section, values={key: value for key, value in section.values.items() if key not in patterns})


def _as_text(value: Any) -> str:
    """Return a value as text, however TOML gave it: 7, [3, 4] or "3-12"."""
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _read_table_choice(section: Section) -> TableChoice:
    choice = TableChoice()
    section = section.with_keys(TABLE)
    for name in section.values:
        with section.reporting_errors(name):  # TableChoice checks its own fields.
            choice = replace(choice, **{name: _read_table_key(section, name)})
    return choice


def _read_table_key(section: Section, name: str) -> Any:
    match name:
        case "rows" | "sheet":
            return _as_text(section.values[name])
        case "transpose":
            return section.flag(name)
        case "hidden_rows":
            return section.choice(name)
        case "fill_down":
            return _read_places(section.values[name])
    return section.values[name]


def _read_places(written: Any) -> tuple[Place, ...]:
    places = tuple(written) if isinstance(written, list) else (written,)
    for place in places:
        is_number = type(place) is int and place > 0
        is_header = isinstance(place, str) and place.strip() != ""
        if not (is_number or is_header):
            raise InputError(Note('give a header in quotes or a number from 1, as in {{ column = 3, unit = "mm" }}.'))
    return places


def _read_columns(section: Section, taps: Collection[str]) -> SheetRules:
    columns: dict[str, Column] = {}
    constants: dict[str, Constant] = {}
    ignore: tuple[Place, ...] = ()
    for written_name, value in section.values.items():
        with section.reporting_errors(written_name):
            if fold_name(written_name) == IGNORE.name:
                ignore = _read_places(value)
                continue
            name = _reading_name(written_name, taps)
            if name in columns or name in constants:
                raise InputError(Note("this names the same thing twice. Keep one."))
            si_unit = NUMBERS.get(name, "Pa" if name in taps else None)
            values: Mapping[str, Any] = {"column": value}  # This is the short form, as in dh_pipe = 3.
            if isinstance(value, dict):
                values = section.table(written_name).with_keys(COLUMN).values
            if "value" in values:
                constants[name] = _read_constant(values, name, si_unit, section.place(written_name))
                if si_unit:
                    section.query_comma(written_name, constants[name].text)
            else:
                columns[name] = _read_column(values, name, si_unit, section.place(written_name))
    return SheetRules(columns=columns, constants=constants, ignore=ignore, taps=tuple(taps))


def _reading_name(written_name: str, taps: Collection[str]) -> str:
    """Return the tap or the column of readings that a key of [columns] stands for."""
    if written_name in taps:
        return written_name
    tap_by_folded_name = {fold_name(tap): tap for tap in taps}
    name = tap_by_folded_name.get(fold_name(written_name)) or known_name(written_name)
    if name is None or name not in (*NUMBERS, *TEXTS, *PASSED_OVER, *taps):
        hint = did_you_mean(written_name, (*NUMBERS, *TEXTS, *taps, IGNORE.name))
        raise InputError(Note("no reading has this name.{hint}", hint=hint))
    return name


def _read_constant(values: Mapping[str, Any], name: str, si_unit: str | None, where: str) -> Constant:
    """Read an entry of [columns] that has a `value`. `si_unit` is None for a column that holds no number."""
    if values.keys() & SENSOR.keys():
        raise InputError(Note("a constant takes no scale. Give the value itself."))
    text = f"{values['value']} {values.get('unit', '')}".strip()
    if si_unit is None:
        return Constant(text, where=where)
    unit = written_unit(text)
    if not unit and si_unit != "1":
        raise InputError(Note('give the value with its unit, as in {{ value = "5 L" }}.'))
    kind = kind_of(unit) if unit else None
    if kind in _other_unit_kinds(name):
        si_unit = kind
    quantity = parse_quantity(text, si_unit, decimal_comma=True)
    if quantity.uncertainty:  # It is the same error in every row, which a column's uncertainty is not.
        raise InputError(Note("a constant takes no ±. Give that as the instrument's calibration_uncertainty."))
    return Constant(text, quantity, si_unit, where)


def _read_column(values: Mapping[str, Any], name: str, si_unit: str | None, where: str) -> Column:
    """Read an entry of [columns] that names a place. `si_unit` is None for a column that holds no number."""
    written_places = values.get("column", values.get("columns", name))  # By default, the header is the name itself.
    places = _read_places(written_places or None)  # None makes it refuse an empty list, which `ignore` may have.
    unit, sensor = _read_unit_and_sensor(values)
    if len(set(places)) < len(places):
        raise InputError(Note("this names the same thing twice. Keep one."))
    is_reading = si_unit is not None and not name.endswith("_uncertainty")
    if not is_reading and (len(places) > 1 or sensor):
        raise InputError(Note("only a reading can have repeats or a scale. Name one column."))
    if unit and si_unit and kind_of(unit) not in _other_unit_kinds(name):
        to_si(unit, si_unit)  # This raises an error if the unit does not suit the reading.
    return Column(places, unit, sensor, where)


def _other_unit_kinds(name: str) -> tuple[str, ...]:
    """Return the kinds of unit, besides its own, in which a column may come.

    The reader then keeps the column under the name that fits: a `dh_pipe` in Pa becomes `dp_pipe`.
    """
    kinds = []
    if name.startswith(("dh_", "h1_", "h2_")):
        kinds.append("Pa")
    elif name.startswith("flow_rate"):
        kinds.append("kg/s")
    elif name not in NUMBERS:  # It is a tap, which may be read as a height.
        return ("m",)
    if name.endswith("_uncertainty"):  # It may be in % of the reading.
        kinds.append("1")
    return tuple(kinds)


def _read_unit_and_sensor(values: Mapping[str, Any]) -> tuple[str, Sensor | None]:
    unit = str(values.get("unit", "")).strip()
    written_numbers = {name: values[name] for name in SENSOR if name in values}
    scaled_unit = _SCALED_UNIT.fullmatch(unit)
    if scaled_unit and "scale" not in written_numbers:
        written_numbers["scale"] = scaled_unit["scale"]
        unit = scaled_unit["unit"]
    if not written_numbers:
        return unit, None
    quantities = {name: parse_quantity(number, "1", decimal_comma=True) for name, number in written_numbers.items()}
    if any(quantity.uncertainty for quantity in quantities.values()):
        raise InputError(Note("a scale takes no ±. Give that as the instrument's calibration_uncertainty."))
    sensor = Sensor(**{name: quantity.value for name, quantity in quantities.items()})
    if sensor.scale == 0 or sensor.factor == 0 or sensor.power <= 0:
        raise InputError(Note("a scale or a factor cannot be 0, and a power must be above 0."))
    return unit, sensor


def _read_exclusions(top: Section) -> tuple[Exclusion, ...]:
    if not is_array_of_tables(top.values.get("exclude", [])):
        top.fault("exclude", Note("each exclusion starts with [[exclude]], in double brackets."))
        return ()
    exclusions = []
    for entry in top.entries("exclude"):
        section = _without_number(entry).with_keys(EXCLUSION)
        section.require("line", "lines")
        file = str(section.values.get("file", "")).strip()
        reason = str(section.values.get("reason", "")).strip()
        for name in ("line", "lines"):
            if name in section:
                with section.reporting_errors(name):
                    lines = parse_lines(_as_text(section.values[name]))
                    exclusions.append(Exclusion(file, lines, reason, section.place(), _read_cells(section, lines)))
    return tuple(exclusions)


def _read_cells(section: Section, lines: Spans) -> tuple[str, ...]:
    """Return the `cells` of an exclusion. They describe one row, so the entry must name one line."""
    if "cells" not in section:
        return ()
    cells = section.values["cells"]
    (first, last), *further_spans = lines
    if not isinstance(cells, list) or not cells or any(isinstance(cell, list | dict) for cell in cells):
        section.fault("cells", Note('give the cells of the row as a list, as in ["22", "412.5"].'))
        return ()
    if further_spans or first != last:
        section.fault("cells", Note("the cells describe one row. Give each line an [[exclude]] of its own."))
    return tuple(str(cell).strip() for cell in cells)


def _without_number(entry: Section) -> Section:
    """Make messages call a key "exclude.line", and not "exclude.2.line", where 2 could pass for a line's number."""
    lines = {("exclude", *path[2:]): line for path, line in entry.lines.items() if path[:2] == entry.path}
    return replace(entry, path=("exclude",), lines=lines or entry.lines)
