"""What a rig file says about its data files: [table], [columns] and [[exclude]]."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any, Self

from pneulab_base.messages import Note, did_you_mean
from rig.errors import Faults, InputError, cause_of
from rig.tables.choice import Spans, TableChoice, parse_lines
from rig.text.names import NUMBERS, PASSED_OVER, TEXTS, key, known_name
from rig.text.quantity import parse_quantity
from rig.text.toml import key_lines, parse_toml
from rig.text.units import kind_of, to_si

if TYPE_CHECKING:
    from rig.rigfile.sections import Section

SECTIONS = ("table", "columns", "exclude")
_TABLE_KEYS = tuple(each.name for each in fields(TableChoice))
_SENSOR_KEYS = ("scale", "offset", "power", "factor")
_SCALED_UNIT = re.compile(r"([+-]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?) +(\S.*)")

Place = str | int


@dataclass(frozen=True)
class Sensor:
    """Turns a signal x, such as volts or counts, into factor·(scale·x + offset)^power."""

    scale: float = 1.0
    offset: float = 0.0
    power: float = 1.0
    factor: float = 1.0


@dataclass(frozen=True)
class Column:
    """Where a reading is in a file: headers or numbers from 1, several for repeats."""

    places: tuple[Place, ...]
    unit: str = ""
    sensor: Sensor | None = None
    where: str = field(default="", compare=False)
    """Its line in the rig file, for messages."""


@dataclass(frozen=True)
class Exclusion:
    """Lines of a data file that are shown and not fitted."""

    file: str
    """A file's name, with " [sheet]" if the workbook has several."""
    lines: Spans
    reason: str
    where: str


@dataclass(frozen=True)
class SheetRules:
    table: TableChoice = field(default_factory=TableChoice)
    columns: Mapping[str, Column] = field(default_factory=dict)
    """By the reading's name, or by a tap's key."""
    ignore: tuple[Place, ...] = ()
    taps: tuple[str, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    by_file: tuple[tuple[str, "SheetRules"], ...] = ()
    """Rules for the files whose names fit a pattern."""
    options: TableChoice = field(default_factory=TableChoice)
    """From the command line, so it overrides all the rest."""

    def for_file(self, name: str) -> Self:
        """The rules with only this file's own left in `by_file`, and with its `table` settled."""
        fitting = [
            each for each in self.by_file if fnmatchcase(name.casefold(), each[0].casefold().replace("[", "[[]"))
        ]
        table = self.table
        for _, own in fitting:
            table = own.table.over(table)
        return replace(self, table=self.options.over(table), by_file=tuple(fitting))

    @property
    def own_rules(self) -> list["SheetRules"]:
        """The last one written counts first."""
        return [rules for _, rules in reversed(self.by_file)]


def read_sheet_rules(top: "Section", taps: Collection[str] = ()) -> SheetRules:
    """What is wrong in these sections is added to the faults of `top`, the whole file."""
    table, columns = top.table("table"), top.table("columns")
    by_file = [(name, SheetRules(table=_choice(table.table(name)))) for name in _file_names(table)]
    by_file += [(name, _columns(columns.table(name), taps)) for name in _file_names(columns)]
    common = _columns(_without_files(columns), taps)
    return replace(common, table=_choice(_without_files(table)), exclusions=_exclusions(top), by_file=tuple(by_file))


def parse_sheet_rules(text: str, name: str = "rig.toml") -> SheetRules:
    """The rules alone, from a rig file whose other sections may be unfinished."""
    from rig.rigfile.sections import Section

    settings = {written.casefold(): value for written, value in parse_toml(text, name).items()}
    top = Section(name, key_lines(text), Faults(), settings)
    rules = read_sheet_rules(top, top.table("taps").values)
    top.faults.check()
    return rules


def _file_names(section: "Section") -> list[str]:
    """A key such as "runs.csv" or "day*" heads the rules for those files."""
    return [
        name
        for name, value in section.values.items()
        if isinstance(value, dict) and re.search(r"\.[^\W\d]\w*$|\*", name) and not known_name(name)
    ]


def _without_files(section: "Section") -> "Section":
    files = _file_names(section)
    return replace(section, values={name: value for name, value in section.values.items() if name not in files})


@contextmanager
def _faults_of(section: "Section", name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        section.fault(name, cause_of(error))


def _listed(value: Any) -> str:
    """Lines as text, however TOML gave them: 7, [3, 4] or "3-12"."""
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _choice(section: "Section") -> TableChoice:
    choice = TableChoice()
    for name, value in section.only(_TABLE_KEYS).values.items():
        given: dict[str, Any] = {name: _listed(value) if name in ("rows", "sheet") else value}
        with _faults_of(section, name):
            choice = replace(choice, **given)
    return choice


def _places(given: Any) -> tuple[Place, ...]:
    places = tuple(given) if isinstance(given, list) else (given,)
    if not all((type(place) is int and place > 0) or (isinstance(place, str) and place.strip()) for place in places):
        raise InputError(Note('give a header in quotes or a number from 1, as in {{ column = 3, unit = "mm" }}.'))
    return places


def _columns(section: "Section", taps: Collection[str]) -> SheetRules:
    tap_keys = {key(tap): tap for tap in taps}
    columns: dict[str, Column] = {}
    ignore: tuple[Place, ...] = ()
    for written in section.values:
        name = written if written in taps else tap_keys.get(key(written)) or known_name(written) or ""
        with _faults_of(section, written):
            if key(written) == "ignore":
                ignore = _places(section.values[written])
            elif name not in (*NUMBERS, *TEXTS, *PASSED_OVER, *taps):
                hint = did_you_mean(written, (*NUMBERS, *TEXTS, *taps, "ignore"))
                raise InputError(Note("no reading has this name.{hint}", hint=hint))
            elif name in columns:
                raise InputError(Note("this names the same thing twice. Keep one."))
            else:
                columns[name] = _column(section, written, name, NUMBERS.get(name, "Pa" if name in taps else None))
    return SheetRules(columns=columns, ignore=ignore, taps=tuple(taps))


def _column(section: "Section", written: str, name: str, si_unit: str | None) -> Column:
    entry = section.values[written]
    table = section.table(written) if isinstance(entry, dict) else replace(section, values={"column": entry})
    table = table.only(("column", "columns", "unit", *_SENSOR_KEYS))
    table.exclusive("column", "columns")
    places = _places(table.values.get("column", table.values.get("columns", name)) or None)
    unit, sensor = _unit_and_sensor(table.values)
    if len(set(places)) < len(places):
        raise InputError(Note("this names the same thing twice. Keep one."))
    if (len(places) > 1 or sensor) and (si_unit is None or name.endswith("_uncertainty")):
        raise InputError(Note("only a reading can have repeats or a scale. Name one column."))
    if unit and si_unit:
        to_si(unit, None if kind_of(unit) in other_kinds(name) else si_unit)
    return Column(places, unit, sensor, section.place(written))


def other_kinds(name: str) -> tuple[str, ...]:
    """The SI units, beside its own, in which a column may come. It is then kept under the name that fits."""
    shares = ("1",) if name.endswith("_uncertainty") else ()
    if name.startswith(("dh_", "h1_", "h2_")):
        return ("Pa", *shares)
    return ("kg/s", *shares) if name.startswith("flow_rate") else shares if name in NUMBERS else ("m",)


def _unit_and_sensor(values: Mapping[str, Any]) -> tuple[str, Sensor | None]:
    unit = str(values.get("unit", "")).strip()
    numbers = {name: values[name] for name in _SENSOR_KEYS if name in values}
    if "scale" not in numbers and (scaled := _SCALED_UNIT.fullmatch(unit)):  # such as "2.5 mL/s" for each count
        numbers["scale"], unit = scaled.groups()
    quantities = {name: parse_quantity(number, "1", decimal_comma=True) for name, number in numbers.items()}
    if any(quantity.uncertainty for quantity in quantities.values()):
        raise InputError(Note("a scale takes no ±. Give that as the instrument's calibration_uncertainty."))
    sensor = Sensor(**{name: quantity.value for name, quantity in quantities.items()})
    if not (sensor.scale and sensor.factor and sensor.power > 0):
        raise InputError(Note("a scale or a factor cannot be 0, and a power must be above 0."))
    return unit, sensor if numbers else None


def _exclusions(top: "Section") -> tuple[Exclusion, ...]:
    entries = top.values.get("exclude", [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        top.fault("exclude", Note("each exclusion starts with [[exclude]], in double brackets."))
        return ()
    exclusions = []
    for number, entry in enumerate(entries):
        lines = {("exclude", *keys[2:]): line for keys, line in top.lines.items() if keys[:2] == ("exclude", number)}
        section = replace(top, values=entry, path=("exclude",), lines=lines or top.lines, misspelt=False)
        section = section.only(("file", "line", "lines", "reason"))
        section.require("file", example='file = "runs.csv"')
        section.require("line", "lines", example="line = 7")
        section.exclusive("line", "lines")
        for name in section.values.keys() & {"line", "lines"}:
            with _faults_of(section, name):
                spans = parse_lines(_listed(section.values[name]))
                file, reason = (str(section.values.get(each, "")).strip() for each in ("file", "reason"))
                exclusions.append(Exclusion(file, spans, reason, section.place()))
    return tuple(exclusions)
