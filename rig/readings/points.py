"""A table of points, in SI, for fitting and comparing."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pneulab_base.messages import Note
from rig import progress
from rig.errors import Faults, InputError
from rig.signals.clock import find_clock
from rig.signals.sample_checks import sample_messages
from rig.signals.samples import AMBIENT, Samples
from rig.signals.settings import Settings, without
from rig.tables.cells import Array, map_runs
from rig.tables.choice import TableChoice
from rig.tables.grid import SAMPLE
from rig.tables.long import INDEXED
from rig.tables.numbers import read_numbers
from rig.tables.reader import choose_table, open_sheets
from rig.tables.table import Table, format_version, reason
from rig.text.names import PASSED_OVER, TEXTS, key, known_name

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, NDArray[Any]]

_REMARKS = ("note", "flags")
_CONDITIONS = ("series", "material", "pipe", "pipe_diameter", "test_length", "inclination", "particle_diameter")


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
) -> "pd.DataFrame":
    """Read a table whose columns named in `units`, and their `<name>_uncertainty`, are converted to those SI units.

    Headers become lower-case names with underscores, or our name for what they spell ("Re" is `reynolds`); a column
    without one is "1", "2" and so on. A column in `numeric` must hold numbers, and is there under the very name given
    too. `file` and `line` are added. `sheet`, `rows`, `header` and `separator` are those of `read_table`. Rows that are
    samples of one setting are averaged, unless `samples` is "points"; "plateaus" insists on it. The columns that a
    `formula` names must hold still within a setting, so a curve against time stays as it is.

    `attrs` has the file's own `columns`, the `units` of those that were not converted, its `sha256`, `warnings`, and
    the `traces` of any samples.

    >>> from pneulab.data import dataset
    >>> float(read_points(dataset("simulated-campaign.csv"), {"solids_rate": "kg/s"}).solids_rate.min())
    0.0
    """
    import pandas as pd

    def suits(table: Table) -> bool:
        names = _names(table, units)
        return sum(name in units or _asked(table, index, name, numeric) != [] for index, name in names.items()) > 1

    choice = TableChoice(sheet=sheet, rows=rows, header=header, separator=separator, samples=samples)
    table = choose_table(open_sheets(path, choice)[0], choice, suits, numeric)
    if (version := format_version(table, "points") or 1) > 1:
        raise InputError(
            Note(
                "{file} has format {version}, from a newer pneulab. Upgrade pneulab to read it.",
                file=table.name,
                version=version,
            )
        )
    table.check_rows()
    faults = Faults()
    table = table.check_widths(faults)
    names = _names(table, units)
    columns = _read_columns(table, names, units, numeric, faults)
    faults.check()
    own = list(dict.fromkeys(names.values()))
    columns = {name: columns[name] for name in (*own, *columns)} | {"line": np.asarray(table.lines)}
    found = _as_samples(table, names, columns, units, [*numeric, *re.findall(r"[^\W\d]\w*", formula)])
    settings = found.settings(samples)
    if settings:
        columns = _averaged(columns, settings)
    frame = pd.DataFrame(
        {name: column.tolist() if column.dtype == object else column for name, column in columns.items()}
    )
    frame.insert(len(columns) - 1, "file", table.name)
    frame.attrs = {
        "columns": own,
        "units": {
            name: table.units[at] for at, name in names.items() if name.removesuffix("_uncertainty") not in units
        },
        "sha256": table.sha256,
        "format": format_version(table, "points"),
        "warnings": [*table.warnings, *sample_messages(found, settings, samples)],
        "traces": [found.trace(settings, table.name)] if settings else [],
    }
    progress.report(table.path.name, len(table.cells), 1.0)
    return frame


def _read_columns(
    table: Table, names: dict[int, str], units: Mapping[str, str], numeric: Sequence[str], faults: Faults
) -> Columns:
    indices = {name: index for index, name in names.items()}
    columns: Columns = {}
    for index, name in sorted(names.items(), key=lambda item: item[1].endswith("_uncertainty")):
        stem, written = name.removesuffix("_uncertainty"), table.units[index]
        asked = _asked(table, index, name, numeric)
        if indices[name] != index:
            if stem in units or asked or name in TEXTS:
                facts = {"place": table.place(column=index), "other": indices[name] + 1, "name": name}
                faults.add(Note("{place}: column {other} is {name} too. Rename one of them.", **facts))
        elif name in units:
            columns[name] = read_numbers(table, index, units[name], written, faults, bare=name != "solids_rate")
        elif stem in units:
            inherited = table.units[indices[stem]] if stem in indices else ""
            columns[name] = read_uncertainty(table, index, units[stem], written or inherited, columns.get(stem), faults)
        elif name in TEXTS and not asked:
            columns[name] = map_runs(reason, table.labels(index)) if name == "exclude" else table.labels(index)
        else:
            columns[name] = read_numbers(table, index, None, "", faults) if asked else _numbers_or_texts(table, index)
        columns |= {alias: columns[name] for alias in asked if name in columns and alias != "line"}
        progress.report(
            table.path.name, len(table.cells), INDEXED + (1 - INDEXED) * len(columns) / (len(names) + len(numeric) + 1)
        )
    return columns


def _numbers_or_texts(table: Table, column: int) -> NDArray[Any]:
    """A long column of text shows for what it is in its first rows, and is not worth parsing to its end."""
    trial = Faults()
    if table.is_long:
        read_numbers(table.select(range(min(len(table.cells), SAMPLE))), column, None, "", trial)
    values = np.empty(0) if trial else read_numbers(table, column, None, "", trial)
    return table.labels(column) if trial else values


def _as_samples(
    table: Table, names: Mapping[int, str], columns: Columns, units: Mapping[str, str], numeric: Sequence[str]
) -> Samples:
    """The signals are the columns that were asked for and those that we know, or failing two of those, all numbers."""
    numbers = {index: name for index, name in names.items() if columns[name].dtype != object}
    asked = [index for index, name in numbers.items() if _asked(table, index, name, numeric)]
    clock = find_clock(table, asked)
    free = [i for i, name in numbers.items() if i != clock and name not in (*_CONDITIONS, *AMBIENT, *PASSED_OVER)]
    signals = list(dict.fromkeys(asked + [index for index in free if names[index] in units]))
    signals = signals if len(signals) > 1 else list(dict.fromkeys(asked + free))
    return Samples(
        table,
        signals={names[index]: columns[names[index]] for index in signals} if len(signals) > 1 else {},
        conditions=[columns[name] for name in _CONDITIONS if name in columns],
        labels=columns["setting"] if "setting" in columns and columns["setting"].dtype == object else None,
        measured=signals,
        clock=clock,
        ambient=[columns[name] for name in AMBIENT if name in numbers.values()],
        exclude=columns.get("exclude"),
        of_rig=False,
    )


def _averaged(columns: Columns, settings: Settings) -> Columns:
    marked, exclude = settings.excluded(columns.get("exclude", np.full(len(columns["line"]), "")))
    averaged = {
        name: settings.means(without(column, marked))
        if column.dtype.kind == "f"
        else (settings.joined(column) if name in _REMARKS else column[settings.firsts])
        for name, column in columns.items()
    }
    return averaged | ({"exclude": exclude} if "exclude" in columns else {})


def read_uncertainty(table: Table, column: int, unit: str, written: str, of: Array | None, faults: Faults) -> Array:
    """A column of standard uncertainties of the values `of`: a share of them if in %, and never offset like °C."""
    relative = table.units[column] == "%" and of is not None
    values = read_numbers(table, column, "1" if relative else unit, written, faults, difference=True)
    faults.each(
        np.flatnonzero(values < 0),
        lambda row: Note("{place}: an uncertainty cannot be negative.", place=table.place(row, column)),
    )
    return values * np.abs(of) if relative and of is not None else values


def _names(table: Table, units: Mapping[str, str]) -> dict[int, str]:
    """The name of each column that holds anything, except a `file` or `line` that ours will replace."""
    ours = {key(name): name for name in units}
    names = {}
    for index, (header, unit) in enumerate(zip(table.headers, table.units, strict=True)):
        known = known_name(header, unit) or ""
        if known.removesuffix("_uncertainty") not in units and known not in TEXTS:
            known = ours.get(key(header)) or re.sub(r"\W+", "_", header.casefold()).strip("_")
        if known not in ("file", "line") and (header or not table.blank(index).all()):
            names[index] = known or str(index + 1)
    counts = Counter(names.values())  # D and d may well be two things
    return {i: table.headers[i] if counts[name] > 1 and name not in units else name for i, name in names.items()}


def _asked(table: Table, index: int, name: str, numeric: Sequence[str]) -> list[str]:
    """Those of `numeric` that mean this column: by its header, its name or its number."""
    header = table.headers[index]
    spellings = {key(header), key(f"{header} {table.units[index]}"), key(name), str(index + 1)} - {""}
    return [word for word in numeric if word == header or (word not in table.headers and key(word) in spellings)]
