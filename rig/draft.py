"""A first rig file for a data file: the table that was found, the columns that were recognised, and what is lacking.

Nothing about the rig itself is made up. A value that only its owner knows stands as a comment, so that the draft is
refused until it is filled in.
"""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from pneulab_base.messages import Note
from rig.errors import InputError
from rig.readings.preview import ColumnUse, Preview, preview
from rig.rigfile.sheets import Column, SheetRules
from rig.tables.choice import TableChoice
from rig.text.names import has_gauge, has_pipe_reading, missing_columns
from rig.text.toml import as_toml
from rig.text.units import is_signal, kind_of

# For a header that we do not know: the reading, the kind of its unit, and words that it has. The first that fits wins.
_METER, _PIPE = (
    r"ventur|orific|nozzle|pitot|meter\b|вентур|диафрагм|діафрагм",
    r"drop|loss|diff|\bd\s?[ph]|Δ|перепад|потер|втрат",
)
_GUESSES = (
    ("dp_venturi", "Pa", _METER),
    ("dh_venturi", "m", _METER),
    ("dp_pipe", "Pa", _PIPE),
    ("dh_pipe", "m", _PIPE),
    ("flow_rate", "m^3/s", ""),
    ("velocity", "m/s", ""),
    ("solids_rate", "kg/s", r"solid|feed|product|матер|тверд|подач"),
    ("mass_flow", "kg/s", r"air|gas|water|fluid|возд|повітр|вод"),
    ("temperature", "K", ""),
)
_MOST_MATERIALS = 20
_MOST_SHEETS = 12  # that are compared; each is read whole
_FLOW_EXAMPLE = 'flow_rate = { column = "?", unit = "L/min" }'
_PIPE_EXAMPLE = 'dp_pipe = { column = "?", unit = "Pa" }'


@dataclass(frozen=True)
class Need:
    """Something that the draft still has to be told."""

    key: str
    """Dotted, such as "pipe.diameter"."""
    text: Note
    example: str
    """The line to fill in, which stands in the draft as a comment."""


@dataclass(frozen=True, eq=False)
class Draft:
    text: str
    preview: Preview
    """The data file as the draft reads it."""
    guesses: tuple[ColumnUse, ...]
    """The columns that were taken for a reading by their unit and their words, which is to be checked."""
    needs: tuple[Need, ...]


def draft_rig(path: str | PathLike[str], *, choice: TableChoice | None = None) -> Draft:
    """Writes nothing. Unless `choice` says which, the fullest sheet is taken, and of like tables on it the first."""
    choice, seen = _settled(Path(path), choice or TableChoice())
    guesses = tuple(_guesses(seen.columns))
    if guesses:
        columns = {guess.name or "": Column((place_of(guess, seen),)) for guess in guesses}
        seen = preview(path, SheetRules(columns=columns), choice=choice)
    needs = tuple(_needs(seen))
    return Draft(_text(Path(path).name, choice, seen, guesses, needs), seen, guesses, needs)


def _settled(path: Path, choice: TableChoice) -> tuple[TableChoice, Preview]:
    seen = preview(path, choice=choice)
    if (seen.missing or not seen.columns) and choice.sheet is None and len(seen.sheets) > 1:
        sheet = max(seen.sheets[:_MOST_SHEETS], key=lambda sheet: _promise(path, replace(choice, sheet=sheet)))
        seen = preview(path, choice=(choice := replace(choice, sheet=sheet)))
    if not seen.columns and choice.rows is None and len(seen.tables) > 1:
        seen = preview(path, choice=(choice := replace(choice, rows="{}-{}".format(*seen.tables[0][1:]))))
    return choice, seen


def _promise(path: Path, choice: TableChoice) -> tuple[bool, int]:
    """Whether a sheet has the readings, and how full it is: the first of a workbook is often its cover."""
    with suppress(InputError):
        seen = preview(path, choice=choice, most=1)
        return bool(seen.columns) and not seen.missing, sum(last - first + 1 for _, first, last in seen.tables)
    return False, -1


def _guesses(columns: Collection[ColumnUse]) -> Iterator[ColumnUse]:
    """Only where one column alone fits, and no other gives the same thing."""
    names = {column.name for column in columns if column.name}
    free = [column for column in columns if column.name is None and column.numeric and column.unit]
    for name, kind, words in _GUESSES:
        fitting = [each for each in free if kind_of(each.unit) == kind and re.search(words, each.header, re.IGNORECASE)]
        gauge = name.partition("_")[2] if name.startswith(("dp_", "dh_")) else ""
        flow_known = name in ("flow_rate", "velocity", "mass_flow") and not missing_columns(names, flow_only=True)
        if len(fitting) == 1 and name not in names and not flow_known and not has_gauge(names, gauge):
            names.add(name)
            free.remove(fitting[0])
            yield replace(fitting[0], name=name)


def place_of(column: ColumnUse, seen: Preview) -> str | int:
    """By its header, which survives a column being added, unless that is missing or shared."""
    alone = column.header and sum(other.header.casefold() == column.header.casefold() for other in seen.columns) == 1
    return column.header if alone else column.index + 1


def _needs(seen: Preview) -> Iterator[Need]:
    names = {column.name for column in seen.columns if column.name}
    if missing_columns(names, flow_only=True):
        yield Need("columns.flow_rate", Note("which column gives the flow, or the meter's reading"), _FLOW_EXAMPLE)
    if seen.missing and missing_columns(names | {"velocity"} if not has_gauge(names, "venturi") else names):
        yield Need("columns.dp_pipe", Note("which column gives the loss of pressure along the pipe"), _PIPE_EXAMPLE)
    for column in seen.columns:
        if column.name and column.numeric and (is_signal(column.unit) or _lacks_unit(seen, column)):
            scale = ", scale = ?, offset = ?" * is_signal(column.unit)
            example = f'{column.name} = {{ column = {as_toml(place_of(column, seen))}, unit = "?"{scale} }}'
            yield Need(f"columns.{column.name}", Note("the unit of {name}", name=column.name), example)
    yield Need("pipe.diameter", Note("the pipe's bore"), 'diameter = "? mm"')
    if "test_length" not in names and (has_pipe_reading(names) or seen.missing):
        yield Need("pipe.test_length", Note("the length between the pressure taps"), 'test_length = "? m"')
    if has_gauge(names, "venturi"):
        yield Need("meter.kind", Note("the kind of meter: venturi, orifice, nozzle, bell-mouth or pitot"), 'kind = "?"')
        yield Need("meter.throat_diameter", Note("the diameter of the meter's throat"), 'throat_diameter = "? mm"')
        yield Need(
            "meter.discharge_coefficient", Note("the meter's coefficient, if it is known"), "discharge_coefficient = ?"
        )
    if any(
        column.name and column.name.startswith(("dh_", "h1_")) and kind_of(column.unit) != "Pa"
        for column in seen.columns
    ):
        yield Need(
            "manometers.liquid_density", Note("the density of the manometers' liquid"), 'liquid_density = "? kg/m^3"'
        )
    yield Need("fluid.name", Note("air or water; for another fluid, its density and kinematic_viscosity"), 'name = "?"')
    if "temperature" not in names:
        yield Need("fluid.temperature", Note("the fluid's temperature"), 'temperature = "? °C"')
    for material in seen.materials[:_MOST_MATERIALS]:
        section = f"materials.{material if re.fullmatch('[A-Za-z0-9_-]+', material) else as_toml(material)}"
        yield Need(f"{section}.particle_diameter", Note("the size of the particles"), 'particle_diameter = "? mm"')
        yield Need(f"{section}.particle_density", Note("the density of the particles"), 'particle_density = "? kg/m^3"')


def _lacks_unit(seen: Preview, column: ColumnUse) -> bool:
    """By the reader's own judgement: it refused the column, or had to assume its unit."""
    assumed = any(each.code == "unit-assumed" and each.values["column"] == column.name for each in seen.messages)
    return not column.unit and (assumed or any(f.column == column.index and f.line is None for f in seen.faults))


def _comment(text: str) -> str:
    return "# " + "".join(each if each.isprintable() else " " for each in text)


def describe(column: ColumnUse) -> str:
    """Such as "3  drop [Pa]: dp_pipe"."""
    header = (column.header or "(no header)") + (f" [{column.unit}]" if column.unit else "")
    return f"{column.index + 1:>3}  {header}: {column.name or 'not used'}"


def _text(
    file: str, choice: TableChoice, seen: Preview, guesses: Collection[ColumnUse], needs: Collection[Need]
) -> str:
    sections: dict[str, list[str]] = {
        "table": [f"{key} = {as_toml(value)}" for key, value in vars(choice).items() if value is not None]
        or [_comment('It is found by itself. If not, give sheet, rows = "3-12, 15", header = 2 or separator = ";".')],
        "columns": [
            *(_comment(describe(column)) for column in seen.columns if column.header or column.numeric),
            *(
                f"{guess.name} = {as_toml(place_of(guess, seen))}  # guessed from its unit: check it"
                for guess in guesses
            ),
        ],
    }
    for need in needs:
        sections.setdefault(need.key.rpartition(".")[0], []).append(_comment(f"{need.example:<30}  # {need.text}"))
    if unused := [place_of(column, seen) for column in seen.columns if column.header and not column.name]:
        sections["columns"].append(_comment(f"ignore = {as_toml(unused)}"))
    opening = [
        _comment(f"A pneulab rig file, drafted for {file}. Fill in each ? and remove the # in front of its line."),
        _comment('A quantity is text with a unit, and may carry a standard uncertainty: "25.4 ± 0.1 mm".'),
        _comment(summary(seen)),
    ]
    return (
        "\n\n".join("\n".join(lines) for lines in (opening, *([f"[{name}]", *body] for name, body in sections.items())))
        + "\n"
    )


def summary(seen: Preview) -> str:
    """Where the table is, and what its rows are."""
    if seen.span is None:
        return "No table was found."
    sheet = f" of the sheet {as_toml(seen.sheet)}" if seen.sheet else ""
    header = f"its header on line {seen.header}" if seen.header else "no header"
    samples = f" Its rows are samples, and make {seen.points} points." if seen.traces else ""
    return f"The table is on lines {seen.span[0]}-{seen.span[1]}{sheet}, with {header}.{samples}"
