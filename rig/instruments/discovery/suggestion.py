"""The `[[instruments]]` block for the lines that a device was heard to send."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from pneulab_base.messages import Message
from rig.errors import InputError
from rig.instruments.declaration.declare import declare
from rig.instruments.declaration.model import SI_UNITS
from rig.instruments.discovery.listening import Heard
from rig.instruments.protocols.formats import NUMBER, Cell, Line, Splitter, Unreadable
from rig.instruments.protocols.parser import LineParser
from rig.instruments.transport.lines import decode
from rig.text.names import known_name
from rig.text.toml import as_toml
from rig.text.units import kind_of, to_si, usual

# The names that numbers are given, in this order, where only their unit is known.
_BY_KIND = {
    "Pa": ("dp_venturi", "dp_pipe"),
    "m": ("dh_venturi", "dh_pipe"),
    "K": ("temperature",),
    "kg": ("mass",),
    "kg/s": ("solids_rate",),
    "m/s": ("velocity",),
    "m^3/s": ("flow_rate",),
}
_NO_READING = re.compile(r"(?i)(ms|millis|micros|(up)?time(stamp)?|ts|n|seq|count(er)?|id|status|state|error)")
_LOWEST_BAROMETER = 5e4  # Pa
_BAROMETER = re.compile(r"(?i)bar[o_]|atm|abs")


@dataclass(frozen=True)
class Suggestion:
    layout: str
    block: str  # TOML
    warnings: tuple[Message, ...]


@dataclass(frozen=True)
class _Column:
    """One place of the lines, with its texts from line to line."""

    place: int
    cells: list[Cell]

    @property
    def label(self) -> str:
        """As a rig file gives it: without the unit in brackets."""
        return re.sub(r" *[\[(][^\[(]*[\])]$", "", next(iter(self.cells[0].labels), "")).lstrip(">")

    @property
    def unit(self) -> str:
        return next((unit for cell in self.cells for unit in cell.units if unit), "")

    @property
    def largest(self) -> float:
        texts = (cell.text.replace(",", ".") for cell in self.cells)
        return max((abs(float(text)) for text in texts if re.fullmatch(NUMBER, text)), default=0.0)

    def is_reading(self, splitter: Splitter) -> bool:
        """Whether it holds numbers, other than a clock's or a counter's."""
        texts = [cell.text for cell in self.cells if splitter.number.fullmatch(cell.text)]
        is_whole = len(texts) > 3 and all(map(str.isdecimal, texts)) and not self.unit
        counts = is_whole and all(int(earlier) < int(later) for earlier, later in pairwise(texts))
        return 2 * len(texts) > len(self.cells) and not counts and not _NO_READING.fullmatch(self.label)


def _split(raw: bytes, splitter: Splitter) -> Line | None:
    """A line's cells, if any of them is a number. A lone number is a weight only with a balance's marks or unit."""
    text = re.sub(r"^(:[A-Z]+[0-9]?)+ +", "", decode(raw).strip())  # a SCPI reply may repeat its command
    try:
        line = splitter.split(text)
    except Unreadable:
        return None
    is_plain = line.layout == "balance" and re.fullmatch(r"[-+]?[\d.,]+ *[a-z]*", text)
    if is_plain and kind_of(line.cells[0].units[0]) != "kg":
        line = line._replace(layout="bare numbers")
    return line if any(splitter.number.fullmatch(cell.text) for cell in line.cells) else None


def _shape(line: Line) -> tuple[Any, ...]:
    return line.layout == "JSON", *(cell.labels[:1] for cell in line.cells)


def _sample_lines(lines: Sequence[Line]) -> list[list[Line]]:
    """The lines of each shape that a sample is made of: one shape, or labelled ones that come in turn."""
    counts = Counter(map(_shape, lines))
    commonest, most = counts.most_common(1)[0]
    in_turn = [shape for shape, count in counts.items() if count >= max(most - 1, 2) and all(shape[1:])]
    shapes = in_turn if commonest in in_turn else [commonest]
    return [[line for line in lines if _shape(line) == shape] for shape in shapes]


def _name(column: _Column, is_weight: bool, taken: Sequence[str]) -> str | None:
    unit = column.unit.replace("*", "°")
    kind = "kg" if is_weight else kind_of(unit) if unit else None
    named = "mass" if column.label.casefold() in ("mass", "weight") else known_name(column.label, unit)
    if named == "pressure" and kind == "Pa" and column.largest * to_si(unit, "Pa")[0] < _LOWEST_BAROMETER:
        named = None  # a difference, whatever the sketch calls it
    if _BAROMETER.search(column.label):
        named = "pressure"
    fits = named in SI_UNITS and kind in (None, SI_UNITS[str(named)])
    by_kind: Sequence[str] = _BY_KIND.get(kind or "Pa", ()) if kind or unit in ("", "V", "mV", "mA") else ()
    if unit == "m":  # an altitude or a level; no manometer is read in metres
        by_kind = ()
    return next((name for name in [*[named] * fits, *by_kind] if name not in taken), None)


def _fields(columns: Sequence[_Column], is_weight: bool, is_numbered: bool) -> tuple[list[str], bool]:
    """A line of TOML for each column, and whether any name or unit in them is a guess."""
    lines, taken, guessed = [], list[str](), False
    spoken_for = [column.label for column in columns]
    for column in columns:
        name = _name(column, is_weight, [*taken, *(label for label in spoken_for if label != column.label)])
        is_unit = bool(name and column.unit and kind_of(column.unit.replace("*", "°")) == SI_UNITS[name])
        unit = column.unit.replace("*", "°") if is_unit else usual(SI_UNITS[name]) if name else column.unit
        keys: dict[str, Any] = {"unit": "g" if name == "mass" and not is_unit else unit}
        if column.label and column.label != name:
            keys["label"] = column.label
        if is_numbered:
            keys["column"] = column.place
        if name and column.unit and not is_unit:
            keys |= {"suffix": column.unit, "scale": 1}
        table = ", ".join(f"{key} = {as_toml(value)}" for key, value in keys.items())
        if not name:
            lines.append(f"# fields.NAME = {{ {table} }}")
            continue
        is_named = name in ("mass", "temperature") or known_name(column.label, column.unit) == name
        doubts = ["name"] * (not is_named) + ["unit"] * (not is_unit) + ["scale"] * ("scale" in keys)
        lines.append(f"fields.{name} = {{ {table} }}" + f"  # check the {' and the '.join(doubts)}" * bool(doubts))
        taken.append(name)
        guessed |= bool(doubts)
    return lines, guessed


def _suggest(port: str, heard: Heard, request: str, decimal: str) -> Suggestion | None:
    terminator = "\r" if b"\n" not in heard.data else "\n"
    raw = heard.data.split(terminator.encode("ascii"))[not request : -1]
    raw = [line for line in raw if not request or line.strip() != request.strip().encode("utf-8")]
    splitter = Splitter(decimal, weighs=True)
    split = [_split(line, splitter) for line in raw]
    start = split.index(None) if None in split[: len(split) // 2] else 0  # a heading or a rule begins a sample
    if not (lines := list(filter(None, split[start:]))):
        return None
    groups = _sample_lines(lines)
    first = groups[0][0]
    columns = [_Column(at + 1, [line.cells[at] for line in g]) for g in groups for at in range(len(g[0].cells))]
    readings = [column for column in columns if first.layout == "balance" or column.is_reading(splitter)]
    is_numbered = not first.cells[0].labels and len(columns) > 1
    settings = {
        "port": port,
        "baud": not port.startswith("socket://") and heard.baud,
        "framing": heard.framing != "8N1" and heard.framing,
        "protocol": request and "poll",
        "request": request,
        "terminator": terminator != "\n" and terminator,
        "decimal": decimal != "." and decimal,
        "columns": is_numbered and len(columns),
        "multiline": len(groups) > 1,
    }
    fields, guessed = _fields(readings, first.layout == "balance", is_numbered)
    block = "\n".join(
        ["[[instruments]]", *(f"{k} = {as_toml(value)}" for k, value in settings.items() if value), *fields]
    )
    try:
        if not LineParser(declare(tomllib.loads(block)["instruments"][0])).parse(raw):
            return None
    except InputError:
        return None
    warning = Message.warning(
        "port-fields-guessed",
        "The lines do not say all that their numbers are. Put right each name and unit that is marked `check`.",
    )
    return Suggestion(layout=first.layout, block=block + "\n", warnings=(warning,) * guessed)


def suggest(port: str, heard: Heard, request: str = "") -> Suggestion | None:
    """A block that does read the lines heard; None if they fit no layout that is known."""
    if not heard.is_readable:
        return None
    # Commas are decimal where something else parts the numbers, or where a unit or a label leaves them no other role.
    has_commas = re.search(
        rb"\d,\d+ *[;|\t]|[;|\t] *-?\d+,\d|[:=] *-?\d+,\d|\d,\d+ +[a-z]*g\b|\n *-?\d+,\d+ +[^\s\d]+\r?\n", heard.data
    )
    decimals = ",." if has_commas and not re.search(rb"\d\.\d+ *[;|\t\r\n]", heard.data) else ".,"
    return next(filter(None, (_suggest(port, heard, request, decimal) for decimal in decimals)), None)
