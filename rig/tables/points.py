"""A table of points, in SI, for fitting and comparing."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from rig.errors import Faults, InputError
from rig.tables.numbers import Array, read_numbers
from rig.tables.reader import read_table
from rig.tables.table import Table, format_version, reason
from rig.text.names import TEXTS, key, known_name

if TYPE_CHECKING:
    import pandas as pd


def read_points(
    path: str | PathLike[str], units: Mapping[str, str], *, sheet: str | int | None = None, numeric: Sequence[str] = ()
) -> "pd.DataFrame":
    """Read a table whose columns named in `units`, and their `<name>_uncertainty`, are converted to those SI units.

    Headers become lower-case names with underscores, or our name for what they spell ("Re" is `reynolds`); a column
    without one is "1", "2" and so on. A column in `numeric` must hold numbers, and is there under the very name given
    too. `file` and `line` are added. `attrs` has the file's own `columns`, the `units` of those that were not
    converted, its `sha256`, and `warnings`.

    >>> from pneulab.data import dataset
    >>> float(read_points(dataset("simulated-campaign.csv"), {"solids_rate": "kg/s"}).solids_rate.min())
    0.0
    """
    import pandas as pd

    def suits(table: Table) -> bool:
        names = _names(table, units)
        return sum(name in units or _asked(table, index, name, numeric) != [] for index, name in names.items()) > 1

    table = read_table(path, sheet=sheet, suits=suits)
    if (version := format_version(table, "points") or 1) > 1:
        raise InputError(f"{table.name} has format {version}, from a newer pneulab. Upgrade pneulab to read it.")
    table.check_rows()
    faults = Faults()
    table = table.check_widths(faults)
    names = _names(table, units)
    indices = {name: index for index, name in names.items()}
    columns: dict[str, Any] = {}
    for index, name in sorted(names.items(), key=lambda item: item[1].endswith("_uncertainty")):
        stem, written = name.removesuffix("_uncertainty"), table.units[index]
        asked = _asked(table, index, name, numeric)
        if indices[name] != index:
            if stem in units or asked or name in TEXTS:
                faults.add(
                    f"{table.place(column=index)}: column {indices[name] + 1} is {name} too. Rename one of them."
                )
        elif name in units:
            columns[name] = read_numbers(table, index, units[name], written, faults, bare=name != "solids_rate")
        elif stem in units:
            inherited = table.units[indices[stem]] if stem in indices else ""
            columns[name] = read_uncertainty(table, index, units[stem], written or inherited, columns.get(stem), faults)
        elif name in TEXTS and not asked:
            columns[name] = [reason(cell) for cell in table.texts(index)] if name == "exclude" else table.texts(index)
        else:
            trial = faults if asked else Faults()
            values = read_numbers(table, index, None, "", trial)
            columns[name] = table.texts(index) if trial and not asked else values
        columns |= {alias: columns[name] for alias in asked if name in columns}
    faults.check()
    own = list(dict.fromkeys(names.values()))
    frame = pd.DataFrame({name: columns[name] for name in (*own, *columns)} | {"file": table.name, "line": table.lines})
    left = {name: table.units[index] for index, name in names.items() if name.removesuffix("_uncertainty") not in units}
    frame.attrs = {"columns": own, "units": left, "sha256": table.sha256, "warnings": list(table.warnings)}
    return frame


def read_uncertainty(table: Table, column: int, unit: str, written: str, of: Array | None, faults: Faults) -> Array:
    """A column of standard uncertainties of the values `of`: a share of them if in %, and never offset like °C."""
    relative = table.units[column] == "%" and of is not None
    values = read_numbers(table, column, "1" if relative else unit, written, faults, difference=True)
    faults.each(
        np.flatnonzero(values < 0), lambda row: f"{table.place(row, column)}: an uncertainty cannot be negative."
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
        if known not in ("file", "line") and (header or any(table.column(index))):
            names[index] = known or str(index + 1)
    counts = Counter(names.values())  # D and d may well be two things
    return {i: table.headers[i] if counts[name] > 1 and name not in units else name for i, name in names.items()}


def _asked(table: Table, index: int, name: str, numeric: Sequence[str]) -> list[str]:
    """Those of `numeric` that mean this column: by its header, its name or its number."""
    header = table.headers[index]
    spellings = {key(header), key(f"{header} {table.units[index]}"), key(name), str(index + 1)} - {""}
    return [word for word in numeric if word == header or (word not in table.headers and key(word) in spellings)]
