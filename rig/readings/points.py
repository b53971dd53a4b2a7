"""Reading any table of points, in SI, for fitting and comparing."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from pneulab_base.arrays import FloatArray, TextArray
from pneulab_base.messages import Note
from rig import progress
from rig.errors import Faults, InputError
from rig.readings.averaging import average_rows
from rig.readings.columns import ColumnMap
from rig.readings.filling import fill_readings_down
from rig.readings.records import Columns
from rig.signals.clock import find_clock
from rig.signals.samples import AMBIENT, Samples
from rig.tables.choice import TableChoice
from rig.tables.grid import HEAD_ROWS
from rig.tables.long import PARSED_SHARE
from rig.tables.numbers import read_numbers, read_uncertainties
from rig.tables.reader import choose_table, open_file
from rig.tables.runs import map_runs
from rig.tables.table import Table, format_version, reason
from rig.text.names import PASSED_OVER, TEXTS, fold_name, known_name

if TYPE_CHECKING:
    import pandas as pd

_NEWEST_FORMAT = 1  # of our own points.csv
# A table of points may give the particles' size by row, which a rig's readings cannot; and it has no manometer's slope.
_CONDITIONS = (
    "series",
    "material",
    "fluid",
    "pipe",
    "pipe_diameter",
    "test_length",
    "inclination",
    "particle_diameter",
)
_FEWEST_VARIABLES = 2  # A fit needs an x and a y.
_NAME_IN_FORMULA = re.compile(r"[^\W\d]\w*")


def read_points(
    path: str | PathLike[str],
    units: Mapping[str, str],
    *,
    sheet: str | int | None = None,
    numeric: Sequence[str] = (),
    rows: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    samples: str | None = None,
    formula: str = "",
    transpose: bool | None = None,
    hidden_rows: str | None = None,
    fill_down: Sequence[str | int] | None = None,
) -> "pd.DataFrame":
    """Read a table of points, and convert some of its columns to SI.

    Each header becomes our name for what it spells ("Re" is `reynolds`), or else a lower-case name with underscores.
    A column without a header is named by its number: "1", "2" and so on. The columns `file` and `line` are added.

    Parameters
    ----------
    path
        A text file or a workbook.
    units
        The SI unit of each column that is to be converted. Its `<name>_uncertainty` is converted too.
    sheet, rows, header, separator, transpose, hidden_rows
        Where the table is, as for `read_table`.
    numeric
        Columns that must hold numbers, each given by its header, name or number. The result has them under the very
        words given here too.
    samples
        Rows that are samples of one setting are averaged, unless this is "points". "plateaus" insists on averaging.
    formula
        A formula that will be fitted. The columns that it names must hold still within a setting, so that a curve
        against time is not averaged.
    fill_down
        The columns, by header or number, in which an empty cell repeats the value above it.

    Returns
    -------
    pandas.DataFrame
        One row for each point. Its `attrs` have the file's own `columns`, the `units` of those that were not converted,
        its `sha256`, its `format` if it is our own points.csv (or else None), `warnings`, and the `traces` of any
        samples.

    Raises
    ------
    InputError
        If the file cannot be read, or has invalid cells in a column that must hold numbers.

    Examples
    --------
    >>> from pneulab.data import dataset
    >>> float(read_points(dataset("simulated-campaign.csv"), {"solids_rate": "kg/s"}).solids_rate.min())
    0.0
    """
    choice = TableChoice(
        sheet=sheet,
        rows=rows,
        header=header,
        separator=separator,
        samples=samples,
        transpose=transpose,
        hidden_rows=hidden_rows,
    )
    table = _find_table(path, choice, units, numeric)
    faults = Faults()
    table = table.check_widths(faults)
    if fill_down:
        table = fill_readings_down(ColumnMap(table), fill_down, faults)
    names = _column_names(table, units)
    columns = _read_columns(table, names, units, numeric, faults)
    faults.check()

    variables = [*numeric, *_NAME_IN_FORMULA.findall(formula)]
    averaging = average_rows(columns, _as_samples(table, names, columns, units, variables), samples, table.name)
    frame = _as_frame(averaging.points, table.name)
    frame.attrs = {
        "columns": list(dict.fromkeys(names.values())),
        "units": {name: table.units[index] for index, name in names.items() if _reading_of(name) not in units},
        "sha256": table.sha256,
        "format": format_version(table, "points"),
        "warnings": [*table.warnings, *averaging.messages],
        "traces": list(averaging.traces),
    }
    progress.report(table.path.name, len(table.cells), 1.0)
    return frame


def _find_table(
    path: str | PathLike[str], choice: TableChoice, units: Mapping[str, str], numeric: Sequence[str]
) -> Table:
    def has_wanted_columns(table: Table) -> bool:
        names = _column_names(table, units)
        wanted = [index for index, name in names.items() if name in units or _aliases(table, index, name, numeric)]
        return len(wanted) >= _FEWEST_VARIABLES

    table = choose_table(open_file(path, choice).sheets, choice, has_wanted_columns, numeric)
    version = format_version(table, "points")
    if version is not None and version > _NEWEST_FORMAT:
        raise InputError(
            Note(
                "{file} has format {version}, from a newer pneulab. Upgrade pneulab to read it.",
                file=table.name,
                version=version,
            )
        )
    table.check_rows()
    return table


def _reading_of(name: str) -> str:
    """Return the name of the reading that a column holds, or whose uncertainty it holds."""
    return name.removesuffix("_uncertainty")


def _column_names(table: Table, units: Mapping[str, str]) -> dict[int, str]:
    """Name each column that holds anything, except a `file` or a `line`, which ours will replace."""
    wanted_by_key = {fold_name(name): name for name in units}
    names = {}
    for index, header in enumerate(table.headers):
        name = known_name(header, table.units[index]) or ""
        if _reading_of(name) not in units and name not in TEXTS:
            name = wanted_by_key.get(fold_name(header)) or re.sub(r"\W+", "_", header.casefold()).strip("_")
        if name not in ("file", "line") and (header or not table.blank(index).all()):
            names[index] = name or str(index + 1)
    counts = Counter(names.values())
    for index, name in names.items():
        if counts[name] > 1 and name not in units:  # D and d may well be two things, so they keep their headers.
            names[index] = table.headers[index]
    return names


def _aliases(table: Table, index: int, name: str, words: Sequence[str]) -> list[str]:
    """Return those of the user's `words` that mean this column: by its header, its name or its number."""
    header = table.headers[index]
    spellings = {fold_name(header), fold_name(f"{header} {table.units[index]}"), fold_name(name), str(index + 1)} - {""}
    return [word for word in words if word == header or (word not in table.headers and fold_name(word) in spellings)]


def _read_columns(
    table: Table, names: dict[int, str], units: Mapping[str, str], numeric: Sequence[str], faults: Faults
) -> Columns:
    """Return the table's columns in its own order, then their aliases, and last the column `line`."""
    index_of = {name: index for index, name in names.items()}  # Of two columns with one name, the later is read.
    columns: Columns = {}
    uncertainties_last = sorted(names, key=lambda index: names[index].endswith("_uncertainty"))
    for done, index in enumerate(uncertainties_last):
        progress.report(table.path.name, len(table.cells), PARSED_SHARE + (1 - PARSED_SHARE) * done / len(names))
        name = names[index]
        reading = _reading_of(name)
        aliases = _aliases(table, index, name, numeric)
        unit = table.units[index]
        if index != index_of[name]:
            if reading in units or aliases or name in TEXTS:
                faults.add(_duplicate_column(table, index, index_of[name], name))
            continue
        if name in units:
            columns[name] = read_numbers(table, index, units[name], unit, faults, needs_unit=name == "solids_rate")
        elif reading in units:
            if not unit and reading in index_of:
                unit = table.units[index_of[reading]]
            columns[name] = read_uncertainties(table, index, units[reading], unit, columns.get(reading), faults)
        elif aliases:
            columns[name] = read_numbers(table, index, None, "", faults)
        else:
            columns[name] = _read_unrequested(table, index, name)
        for alias in aliases:
            if alias != "line":
                columns[alias] = columns[name]
    in_file_order = {name: columns[name] for name in names.values()}
    return in_file_order | columns | {"line": np.asarray(table.lines)}


def _duplicate_column(table: Table, index: int, other: int, name: str) -> Note:
    return Note(
        "{place}: column {other} is {name} too. Rename one of them.",
        place=table.place(column=index),
        other=other + 1,
        name=name,
    )


def _read_unrequested(table: Table, index: int, name: str) -> FloatArray | TextArray:
    """Read a column that the caller did not ask for: as numbers if all its cells are, and otherwise as text."""
    if name == "exclude":
        return map_runs(reason, table.labels(index))
    if name in TEXTS:
        return table.labels(index)
    faults = Faults()
    if table.is_long:  # A column of text shows in its first rows, and is not worth parsing to its end.
        read_numbers(table.select(range(min(len(table.cells), HEAD_ROWS))), index, None, "", faults)
    if not faults:
        numbers = read_numbers(table, index, None, "", faults)
        if not faults:
            return numbers
    return table.labels(index)


def _as_samples(
    table: Table, names: Mapping[int, str], columns: Columns, units: Mapping[str, str], variables: Sequence[str]
) -> Samples:
    """Choose the signals: the variables and the converted columns, or if those are too few, all the numbers."""
    number_names = {index: name for index, name in names.items() if columns[name].dtype != object}
    requested = [index for index, name in number_names.items() if _aliases(table, index, name, variables)]
    clock = find_clock(table, taken=requested)
    not_signals = (*_CONDITIONS, *AMBIENT, *PASSED_OVER)
    others = [
        index for index, name in number_names.items() if index not in (clock, *requested) and name not in not_signals
    ]
    signal_indices = requested + [index for index in others if names[index] in units]
    if len(signal_indices) < _FEWEST_VARIABLES:
        signal_indices = requested + others
    signals = {names[index]: columns[names[index]] for index in signal_indices}
    has_labels = "setting" in columns and columns["setting"].dtype == object
    return Samples(
        table,
        signals=signals if len(signal_indices) >= _FEWEST_VARIABLES else {},
        conditions=[columns[name] for name in _CONDITIONS if name in columns],
        labels=columns["setting"] if has_labels else None,
        measured_columns=signal_indices,
        clock=clock,
        ambient=[columns[name] for name in AMBIENT if name in number_names.values()],
        exclude=columns.get("exclude"),
        are_readings=False,
    )


def _as_frame(columns: Columns, file: str) -> "pd.DataFrame":
    import pandas as pd

    # From a list of strings, pandas infers its own type for text.
    frame = pd.DataFrame(
        {name: column.tolist() if column.dtype == object else column for name, column in columns.items()}
    )
    frame.insert(len(columns) - 1, "file", file)
    return frame
