"""Readings from files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.errors import Faults, InputError
from rig.log.format import settle
from rig.messages import Message, Note
from rig.readings.columns import Found, find_columns, holds_readings
from rig.readings.records import File, Readings, complete
from rig.readings.repeats import mean, standard_errors
from rig.rigfile.records import Rig
from rig.tables import Table, read_table
from rig.tables.numbers import Array, is_number, read_numbers
from rig.tables.points import read_uncertainty
from rig.tables.table import lines_of
from rig.text.names import FORMS, GAUGES, READINGS, TEXTS
from rig.text.units import as_height, kind_of

Columns = dict[str, NDArray[Any]]
_WATER = (985, 1005)  # kg/m³: a manometer's water up to 55 °C, perhaps with a dye
_MEASURED = {f"{form}_{gauge}" for form in FORMS for gauge in GAUGES} | {"flow_rate", "velocity"}


def read_files(rig: Rig, paths: Sequence[str | PathLike[str]], sheet: str | int | None, faults: Faults) -> Readings:
    """The readings of those files that can be read. What is wrong with any of them is added to `faults`."""
    warnings: list[Note] = []
    tables: list[Table] = []
    parts = []
    for path in paths:
        try:
            table, remarks = settle(read_table(path, sheet=sheet, suits=partial(holds_readings, rig)), rig)
            warnings += [*table.warnings, *remarks]
            table.check_rows()
            if twin := next((other for other in tables if other.sha256 == table.sha256), None):
                raise InputError(f"{path} is the same as {twin.path}, so its points would count twice. Leave one out.")
            label = str(path) if any(other.name == table.name for other in tables) else table.name
            tables.append(table)
            parts.append(_read(rig, table, label, faults, warnings))
        except InputError as error:
            faults.add(str(error))
    parts = [part for part in parts if part]
    names = dict.fromkeys(name for part in parts for name in part)
    columns = {name: np.concatenate([Readings(part).get(name) for part in parts]) for name in names}
    return Readings(columns, tuple(File(table.path, table.sha256) for table in tables), tuple(warnings))


def _read(rig: Rig, table: Table, label: str, faults: Faults, warnings: list[Note]) -> Columns:
    """One table's columns in SI, with its faulty rows excluded; none if its layout is at fault."""
    before = faults.count
    found, table = find_columns(rig, table, faults, warnings)
    sound = faults.count == before
    table = table.check_widths(faults)
    if sound and table.cells:
        table = _without_blanks(table, found, warnings)
    columns = _texts(table, found, label, warnings)
    last = max((index for name in found if name not in TEXTS for index in found[name]), default=0)
    warnings += [
        Message.warning(
            "cells-missing",
            "{place}: cells are missing, and were taken to be the last ones. Check that the rest line up.",
            place=place,
        )
        for place in Readings(columns).places(np.array([len(row) <= last for row in table.cells], dtype=bool))
    ]
    table = _forgive(table, found, np.flatnonzero(columns["exclude"] != ""))
    repeats: dict[str, Array] = {}
    for name in (name for name in READINGS if found.get(name)):
        before = faults.count
        stored, values = _read_repeats(rig, table, name, found, faults, warnings)
        if faults.count > before:
            written = np.array([table.column(index) for index in found[name]], dtype=object).T != ""
            columns["exclude"] = np.where((np.isnan(values) & written).any(axis=1), "wrong", columns["exclude"])
        repeats[stored], columns[stored], wanted = values, mean(values), READINGS[stored]
        for index in found.get(f"{name}_uncertainty", ()):
            unit = table.units[index] or table.units[found[name][0]]
            unit = as_height(unit) if wanted == "m" else unit
            columns[f"{stored}_uncertainty"] = read_uncertainty(table, index, wanted, unit, columns[stored], faults)
    for name, error in standard_errors(repeats).items():
        columns[f"{name}_uncertainty"] = np.hypot(error, np.nan_to_num(columns.get(f"{name}_uncertainty", 0.0)))
    return columns if sound and table.cells else {}


def _texts(table: Table, found: Found, label: str, warnings: list[Note]) -> Columns:
    """The columns of text, with `file` and `line`."""
    size = len(table.cells)
    texts = {name: table.texts(found[name][0]) for name in TEXTS if found.get(name)}
    if len(found.get("note", ())) > 1:
        texts["note"] = ["; ".join(filter(None, row)) for row in zip(*map(table.texts, found["note"]), strict=True)]
    columns: Columns = {name: np.array(cells, dtype=object) for name, cells in texts.items()}
    columns = complete(columns | {"file": np.full(size, label, dtype=object), "line": np.array(table.lines, int)}, size)
    if table.separator == "," and "note" in texts:
        warnings += [
            Message.warning(
                "note-is-number",
                "{place}: the note is only a number. Check that no decimal comma has split a reading.",
                place=place,
            )
            for place in Readings(columns).places(np.array([note.isdigit() for note in texts["note"]], dtype=bool))
        ]
    return columns


def _read_repeats(
    rig: Rig, table: Table, name: str, found: Found, faults: Faults, warnings: list[Note]
) -> tuple[str, Array]:
    """A reading's name, which is `dp_…` for a head in a unit of pressure, and its columns side by side."""
    indices, (form, _, gauge) = found[name], name.partition("_")
    common = next(filter(None, (table.units[index] for index in indices)), "")
    units = [table.units[index] or common for index in indices]
    if form in ("h1", "h2") or (form == "dh" and _upright_water(rig, gauge, found)):
        units = [as_height(unit) for unit in units]
    if form == "dh" and kind_of(units[0], rare=True) == "Pa" and f"dp_{gauge}" not in found:
        name = f"dp_{gauge}"
    wanted = READINGS[name]
    bare = wanted not in ("m", "kg/s")
    if bare and name in _MEASURED and not common:
        facts = {"file": table.name, "column": name, "unit": wanted}
        warnings.append(
            Message.warning("unit-assumed", "{file}: {column} has no unit, so it was read in {unit}.", **facts)
        )
    pairs = zip(indices, units, strict=True)
    return name, np.column_stack([read_numbers(table, i, wanted, unit, faults, bare=bare) for i, unit in pairs])


def _upright_water(rig: Rig, gauge: str, found: Found) -> bool:
    """Whether "mm of water" can only be the height that was read, rather than a pressure worked out from it."""
    meter = rig.meters[gauge]
    inclined = meter.slope or meter.inclination or rig.slope_column(gauge, found) in found
    return not inclined and meter.liquid_density is not None and _WATER[0] < meter.liquid_density.value < _WATER[1]


def _without_blanks(table: Table, found: Found, warnings: list[Note]) -> Table:
    """Without the rows that were laid out but never read."""
    measured = [table.column(index) for name in found if name in _MEASURED for index in found[name]]
    blank = [row for row, cell in enumerate(measured[0]) if not cell and not any(column[row] for column in measured)]
    if not blank:
        return table
    place = lines_of(table.name, [table.lines[row] for row in blank])
    warnings.append(Message.note("rows-blank", "{place}: passed over, as there are no readings.", place=place))
    table = table.select(sorted(set(range(len(table.cells))) - set(blank)))
    table.check_rows()
    return table


def _forgive(table: Table, found: Found, excluded: NDArray[np.intp]) -> Table:
    """The table with whatever stands for a number in an excluded row, such as "off scale", left empty."""
    numeric = {index for name in found if name not in TEXTS for index in found[name]}
    cells = list(table.cells)
    for row in excluded:
        cells[row] = ["" if index in numeric and not is_number(cell) else cell for index, cell in enumerate(cells[row])]
    return replace(table, cells=cells) if excluded.size else table
