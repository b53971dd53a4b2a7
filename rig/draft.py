"""A first rig file for a data file: the table that was found, the columns that were recognised, and what is lacking.

Nothing about the rig itself is made up. A value that only its owner knows stands as a comment, so that the draft is
refused until it is filled in.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from rig.errors import InputError
from rig.needs import Need, needs, place_of
from rig.readings.preview import ColumnUse, Preview, preview
from rig.rigfile.sheets import Column, SheetRules
from rig.suggestions import suggest_roles
from rig.tables.choice import TableChoice
from rig.text.toml import as_toml

_MOST_SHEETS = 12  # only so many of a workbook's sheets are compared, because each is read whole
_EXAMPLE_WIDTH = 30  # characters, so that the explanations after the lines to fill in stand under each other


@dataclass(frozen=True, eq=False)
class Draft:
    """A drafted rig file, and what it was made from."""

    text: str
    preview: Preview
    """The data file as the draft reads it."""
    guesses: tuple[ColumnUse, ...]
    """The columns that were taken for a reading by their unit and their trend. The user should check them."""
    needs: tuple[Need, ...]
    """What the user still has to fill in."""

    def is_guessed(self, column: ColumnUse) -> bool:
        """Tell whether a column of the preview is among the guesses."""
        return any(guess.index == column.index for guess in self.guesses)


def draft_rig(path: str | PathLike[str], *, choice: TableChoice | None = None) -> Draft:
    """Draft a rig file for the data file at `path`, without writing anything.

    Unless `choice` says where the table is, the sheet with readings and the most rows is taken. If that sheet has
    several tables and the reader cannot choose among them, the first is taken.
    """
    path = Path(path)
    choice, data = _find_table(path, choice or TableChoice())
    guesses = suggest_roles(data)
    if guesses:
        columns = {name: Column((place_of(column, data),)) for name, column in guesses.items()}
        data = preview(path, SheetRules(columns=columns), choice=choice)
    guessed_columns = tuple(guesses.values())
    open_needs = tuple(needs([data]))
    text = _write_draft(path.name, choice, data, guessed_columns, open_needs)
    return Draft(text, data, guessed_columns, open_needs)


def _find_table(path: Path, choice: TableChoice) -> tuple[TableChoice, Preview]:
    """Complete the user's choice where the reader cannot decide, and return it with the file as it is then read."""
    data = preview(path, choice=choice)
    if choice.transpose is None and any(message.code == "looks-transposed" for message in data.messages):
        choice = replace(choice, transpose=True)
        data = preview(path, choice=choice)
    lacks_readings = data.missing or not data.columns
    if lacks_readings and choice.sheet is None and len(data.sheets) > 1:
        candidates = [replace(choice, sheet=sheet) for sheet in data.sheets[:_MOST_SHEETS]]
        choice = max(candidates, key=lambda candidate: _rank_sheet(path, candidate))
        data = preview(path, choice=choice)
    if not data.columns and choice.rows is None and len(data.tables) > 1:
        _header, first_line, last_line = data.tables[0]
        choice = replace(choice, rows=f"{first_line}-{last_line}")
        data = preview(path, choice=choice)
    return choice, data


def _rank_sheet(path: Path, choice: TableChoice) -> tuple[bool, int]:
    """Rank a sheet by whether it has the readings, and then by its rows. A workbook's first sheet is often a cover."""
    try:
        data = preview(path, choice=choice, most=1)
    except InputError:
        return False, -1
    has_readings = bool(data.columns) and not data.missing
    row_count = sum(last_line - first_line + 1 for _header, first_line, last_line in data.tables)
    return has_readings, row_count


def _write_draft(
    file: str, choice: TableChoice, data: Preview, guesses: Sequence[ColumnUse], open_needs: Sequence[Need]
) -> str:
    sections = {"table": _table_lines(choice), "columns": _column_lines(data, guesses)}
    for need in open_needs:
        sections.setdefault(need.section, []).append(_comment(f"{need.example:<{_EXAMPLE_WIDTH}}  # {need.text}"))
    unused = [place_of(column, data) for column in data.columns if column.header and not column.name]
    if unused:
        sections["columns"].append(_comment(f"ignore = {as_toml(unused)}"))

    lines = [
        _comment(f"A pneulab rig file, drafted for {file}. Fill in each ? and remove the # in front of its line."),
        _comment('A quantity is text with a unit, and may carry a standard uncertainty: "25.4 ± 0.1 mm".'),
        _comment(describe_table(data)),
    ]
    for name, section_lines in sections.items():
        lines += ["", f"[{name}]", *section_lines]
    return "\n".join(lines) + "\n"


def _table_lines(choice: TableChoice) -> list[str]:
    lines = [f"{key} = {as_toml(value)}" for key, value in vars(choice).items() if value is not None]
    if lines:
        return lines
    return [_comment('It is found by itself. If not, give sheet, rows = "3-12, 15", header = 2 or separator = ";".')]


def _column_lines(data: Preview, guesses: Sequence[ColumnUse]) -> list[str]:
    lines = [_comment(describe_column(column)) for column in data.columns if column.header or column.numeric]
    for guess in guesses:
        lines.append(
            f"{guess.name} = {as_toml(place_of(guess, data))}  # guessed from its unit and its values: check it"
        )
    return lines


def _comment(text: str) -> str:
    """Make a TOML comment. A line break in a user's header must not end it."""
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def describe_column(column: ColumnUse) -> str:
    """Return a column's number, its header and what it is taken for, such as "  3  drop [Pa]: dp_pipe"."""
    header = column.header or "(no header)"
    if column.unit:
        header += f" [{column.unit}]"
    return f"{column.index + 1:>3}  {header}: {column.name or 'not used'}"


def describe_table(data: Preview) -> str:
    """Say where the table is in its file, and whether its rows are samples."""
    if data.span is None:
        return "No table was found."
    first_line, last_line = data.span
    sheet = f" of the sheet {as_toml(data.sheet)}" if data.sheet else ""
    header = f"its header on line {data.header}" if data.header else "no header"
    samples = f" Its rows are samples, and make {data.points} points." if data.traces else ""
    return f"The table is on lines {first_line}-{last_line}{sheet}, with {header}.{samples}"
