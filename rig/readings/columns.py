"""Finding which column of a table holds which reading, and in what unit.

The columns that the rig file names under [columns] are assigned first, and then those whose headers we know.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pneulab_base.messages import Message, Note, did_you_mean, quoted
from rig.errors import LISTED, Faults
from rig.rigfile.sheets import Column, Constant, Place, Sensor, SheetRules
from rig.signals.clock import find_clock
from rig.tables.cells import cell_at, is_number
from rig.tables.table import Table
from rig.text.names import (
    FORMS,
    LOSSES,
    MEASURED,
    NUMBERS,
    PASSED_OVER,
    READINGS,
    TAP,
    TEXTS,
    fold_name,
    has_pipe_reading,
    known_name,
    missing_columns,
    split_header,
)
from rig.text.units import as_height, is_signal, kind_of, liquid_of, to_si

RATE_OF_AMOUNT = {"volume": "flow_rate", "fluid_mass": "mass_flow", "solids_mass": "solids_rate"}
"""The amounts that are collected over a `duration`, and the rate that each gives."""

_HeaderNames = list[str | None]
"""The reading that each column's header names, or None for a header that we do not know."""


@dataclass(eq=False)
class ColumnMap:
    """The use of each column of a table. Columns are counted from 0."""

    table: Table
    """The table, with the units that [columns] adds."""
    indices: dict[str, list[int]] = field(default_factory=dict)
    """The columns of each reading or label. Several columns are repeats."""
    constants: dict[str, Constant] = field(default_factory=dict)
    """The readings and labels that the rig file gives one value, in place of a column."""
    named_in_rig: set[str] = field(default_factory=set)
    """The readings that the rig file points at. The others were known by their headers."""
    sensors: dict[str, Sensor] = field(default_factory=dict)
    """The scale of each reading that is written as a sensor's raw signal."""
    ignored: set[int] = field(default_factory=set)
    """The columns that the rig file says to ignore."""
    unused: list[int] = field(default_factory=list)
    """The columns for which no use was found."""
    clock: int | None = None
    """The column of a logger's clock."""
    time_is_duration: bool = False
    """Whether a column headed "time" was taken for `duration`."""

    @property
    def names(self) -> Mapping[str, object]:
        """The readings and labels that the file has, by a column or by a constant."""
        return self.constants | self.indices

    @property
    def assigned(self) -> set[int]:
        """The columns that hold a reading or a label."""
        return {index for indices in self.indices.values() for index in indices}

    @property
    def measured_indices(self) -> list[int]:
        """The columns that hold a reading of flow or pressure."""
        return [index for name, indices in self.indices.items() if is_measured(name) for index in indices]


def si_unit(name: str) -> str | None:
    """Return the SI unit of a column of numbers, a tap's included, or None for any other name."""
    if name.startswith(f"dp_{TAP}"):
        return "Pa"
    if name.startswith(f"dh_{TAP}"):
        return "m"
    return NUMBERS.get(name) or None


def is_measured(name: str) -> bool:
    """Tell whether a column is a point's own reading of flow or pressure."""
    is_tap = name.startswith((f"dp_{TAP}", f"dh_{TAP}"))
    return name in MEASURED or (is_tap and not name.endswith("_uncertainty"))


def holds_numbers(table: Table, index: int) -> bool:
    """Tell whether a column has any number in it."""
    return any(is_number(cell_at(row, index)) for row in table.sample)


def reading_name(header: str, unit: str, taps: Collection[str]) -> str | None:
    """Return our name for a header, or None. The names of a rig's own taps come before the standard names."""
    # Taps such as "1.5" and "15" have the same key, so the one that is spelt exactly is tried first.
    for tap in sorted(taps, key=lambda tap: header not in (tap, f"{tap}_uncertainty")):
        names_by_suffix = {
            "": f"dp_{TAP}{tap}",
            "_uncertainty": f"dp_{TAP}{tap}_uncertainty",
            "_scatter": "dp_pipe_scatter",  # The scatter of any reading is passed over, as this one is.
        }
        for suffix, name in names_by_suffix.items():
            if fold_name(header) in (fold_name(tap + suffix), fold_name(split_header(tap)[0] + suffix)):
                return name
    return known_name(header, unit)


def find_columns(rules: SheetRules, table: Table, faults: Faults, warnings: list[Message]) -> ColumnMap:
    """Find the use of each of a table's columns. `rules` are those of the rig file that apply to this file."""
    column_map = ColumnMap(table)
    header_names = [reading_name(*column, rules.taps) for column in zip(table.headers, table.units, strict=True)]
    for layer in (*rules.own_rules, rules):
        for name, constant in layer.constants.items():
            if _stored_name(name, layer) not in column_map.names:
                column_map.constants[_stored_name(name, layer)] = constant
        _assign_named_columns(column_map, layer, header_names, faults, warnings, is_common=layer is rules)
        for index in column_map.ignored:
            header_names[index] = None
    column_map.named_in_rig = set(column_map.names)
    _assign_known_headers(column_map, header_names, faults)

    not_clocks = {index for name, indices in column_map.indices.items() if name != "time" for index in indices}
    column_map.clock = find_clock(table, taken=not_clocks)
    _assign_time_as_duration(column_map, header_names)
    for name in list(column_map.indices):
        if name.removesuffix("_uncertainty") not in column_map.indices:  # It is the uncertainty of nothing.
            column_map.unused += column_map.indices.pop(name)
    column_map.unused = [index for index in column_map.unused if index != column_map.clock]
    return column_map


def _stored_name(key: str, rules: SheetRules) -> str:
    return f"dp_{TAP}{key}" if key in rules.taps else key


def find_named_column(column_map: ColumnMap, place: Place) -> list[int]:
    """Return the columns of the reading or the tap with this name, or else the column with this header or number."""
    if isinstance(place, str):
        for name in (f"dp_{TAP}{place}", known_name(place) or place):
            if column_map.indices.get(name):
                return column_map.indices[name]
    index = find_column(column_map.table, place)
    return [] if index is None else [index]


def suitability(rules: SheetRules, table: Table) -> int:
    """Score a table: 2 if it has all that a test or a calibration needs, 1 if it has only a flow, and otherwise 0."""
    names = find_columns(rules, table, Faults(), []).names
    if missing_columns(names) is None:
        return 2
    return 1 if missing_columns(names, flow_only=True) is None else 0


def _assign_named_columns(
    column_map: ColumnMap,
    rules: SheetRules,
    header_names: _HeaderNames,
    faults: Faults,
    warnings: list[Message],
    *,
    is_common: bool,
) -> None:
    """Apply one [columns] section. The common one serves files of several layouts, so it yields to standard headers."""
    table = column_map.table
    already_used = column_map.assigned | column_map.ignored
    columns = {_stored_name(name, rules): column for name, column in rules.columns.items()}
    headers_suffice = is_common and missing_columns([name for name in header_names if name]) is None
    has_unknown_headers = any(header and not name for header, name in zip(table.headers, header_names, strict=True))
    skips_numbers = headers_suffice and _numbers_contradict_headers(columns, header_names)
    if skips_numbers:
        warnings.append(
            Message.note(
                "own-headers",
                "{file} was read by its own headers, not by the column numbers that the rig file gives.",
                file=table.name,
            )
        )

    # A file that its own headers describe need not have every column that the common section names.
    dispensable: set[str | None] = set()
    if headers_suffice:
        dispensable = set(header_names) if has_unknown_headers else set(columns)

    for name, column in columns.items():
        is_by_number = any(isinstance(place, int) for place in column.places)
        if name in column_map.names or (skips_numbers and is_by_number):
            continue
        indices = _locate(table, name, column, header_names)
        is_absent = None in indices and (name in dispensable or _has_no_place(name, column))
        if already_used.isdisjoint(indices) and not is_absent:
            _assign(column_map, name, column, indices, faults, warnings)

    for place in rules.ignore:
        if not (skips_numbers and isinstance(place, int)):
            matches = next((indices for indices in _matching_columns(table, place) if indices), [])
            column_map.ignored |= set(matches) - column_map.assigned


def _has_no_place(name: str, column: Column) -> bool:
    """Tell whether an entry only gives a unit or a scale, for the column that has the reading's own name."""
    return column.places in ((name,), (name.removeprefix(f"dp_{TAP}"),))


def _locate(table: Table, name: str, column: Column, header_names: _HeaderNames) -> list[int | None]:
    """Return the index of each column that an entry names, with None for one that the table lacks."""
    if _has_no_place(name, column) and name in header_names:
        return [header_names.index(name)]
    return [find_column(table, place) for place in column.places]


def _numbers_contradict_headers(columns: dict[str, Column], header_names: _HeaderNames) -> bool:
    """Tell whether a column number under [columns] lies outside the table, or points at another reading's header."""
    for name, column in columns.items():
        fitting_headers = (None, name, "time") if name == "duration" else (None, name)
        for place in column.places:
            if isinstance(place, int) and (place > len(header_names) or header_names[place - 1] not in fitting_headers):
                return True
    return False


def _assign(
    column_map: ColumnMap,
    name: str,
    column: Column,
    indices: Sequence[int | None],
    faults: Faults,
    warnings: list[Message],
) -> None:
    """Give a reading the columns that one entry of [columns] names. An index is None if its column was not found."""
    table = column_map.table
    units = list(table.units)
    name_of_column = {index: other for other, used in reversed(column_map.indices.items()) for index in used}
    for place, index in zip(column.places, indices, strict=True):
        if index is None:
            faults.add(_no_such_column(table, name, column, place))
        elif index in name_of_column:
            faults.add(
                Note(
                    "{where}: {place} is given for {other} and for {name}. Correct one.",
                    where=column.where,
                    place=table.place(column=index),
                    other=name_of_column[index],
                    name=name,
                )
            )
        elif si_unit(name):
            _check_unit(table, index, column, warnings)
            units[index] = column.unit or units[index]
    column_map.indices[name] = [index for index in indices if index is not None]
    if column.sensor:
        column_map.sensors[name] = column.sensor
    column_map.table = replace(table, units=tuple(units))


def _no_such_column(table: Table, name: str, column: Column, place: Place) -> Note:
    if isinstance(place, str):
        hint = did_you_mean(place, table.headers) or list_headers(table)
    else:
        hint = Note(" It has {count} columns.", count=len(table.headers))
    return Note(
        "{where}: {file} has no single column {asked} for {name}.{hint}",
        where=column.where,
        file=table.name,
        asked=quoted(place) if isinstance(place, str) else place,
        name=name,
        hint=hint,
    )


def list_headers(table: Table) -> Note:
    """Return a sentence that lists a table's headers, to end a message with."""
    listed = ", ".join(quoted(header) for header in table.headers[:LISTED] if header)
    if not listed:
        return Note(" It has no header, or header under [table] must name its line.")
    return Note(" Its headers, on line {at}, are {headers}.", at=table.header_line, headers=listed)


def _check_unit(table: Table, index: int, column: Column, warnings: list[Message]) -> None:
    """Warn if [columns] overrules the header's unit. With a sensor's scale, that is the unit of the raw signal."""
    stated, written = column.unit, table.units[index]
    if column.sensor or not stated or not written:
        return
    values = {
        "place": table.place(column=index),
        "written": quoted(written),
        "where": column.where,
        "stated": quoted(stated),
    }
    if is_signal(written):
        warnings.append(
            Message.danger(
                "signal-unscaled",
                "{place}: the header says {written}, but {where} takes the numbers as {stated}, with no scale. "
                "Give the sensor's scale, or scale = 1 if they are scaled already.",
                **values,
            )
        )
    elif kind_of(written) and not _are_same_unit(stated, written):
        # A unit of another kind is rather a symbol, as the t of "Temperature (t)" is.
        kinds = {kind_of(written), kind_of(stated, rare=True)}
        could_be_meant = len(kinds) == 1 or kinds in ({"m", "Pa"}, {"m^3/s", "kg/s"})
        report = Message.danger if could_be_meant else Message.note
        warnings.append(
            report(
                "unit-overruled",
                "{place}: the header says {written}, but the numbers were read in {stated}, as {where} says.",
                **values,
            )
        )


def _are_same_unit(first: str, second: str) -> bool:
    if None in (liquid_of(first), liquid_of(second)):  # "mm" may say how a header's "mmH2O" is meant.
        first, second = as_height(first), as_height(second)
    if kind_of(first, rare=True) != kind_of(second):
        return False
    return np.allclose(to_si(first, None), to_si(second, None), rtol=1e-9, atol=0)


def _assign_known_headers(column_map: ColumnMap, header_names: _HeaderNames, faults: Faults) -> None:
    table = column_map.table
    already_used = column_map.assigned | column_map.ignored
    # Beside the pipe's own reading, a gradient has only been worked out from it. Beside a named one, so has a reading.
    names = [
        *column_map.names,
        *(name for index, name in enumerate(header_names) if name and index not in already_used),
    ]
    superseded = set(column_map.named_in_rig)
    if superseded.intersection(LOSSES):
        superseded |= {*LOSSES, *(f"{form}_pipe" for form in FORMS)}
    elif has_pipe_reading(names):
        superseded |= set(LOSSES)
    for index, name in enumerate(header_names):
        has_no_header = not table.headers[index].strip("#")
        if index in already_used or name in PASSED_OVER or has_no_header:
            continue
        if name is None or name in superseded or not (name in TEXTS or si_unit(name)):
            column_map.unused.append(index)
        elif name in column_map.indices and name != "note":  # Several columns of notes are joined.
            faults.add(_duplicate_column(table, name, column_map.indices[name][0], index))
        else:
            column_map.indices.setdefault(name, []).append(index)


def _duplicate_column(table: Table, name: str, first: int, second: int) -> Note:
    values = {"place": table.place(column=second), "first": first + 1, "name": name}
    if name in READINGS:
        return Note(
            "{place}: column {first} is {name} too. Add one's number to ignore under [columns] in the rig "
            "file; or, if they are repeats, write {name} = {{ columns = [{first}, {second}] }} there.",
            second=second + 1,
            **values,
        )
    return Note(
        "{place}: column {first} is {name} too. Add one's number to ignore under [columns] in the rig file.", **values
    )


def _assign_time_as_duration(column_map: ColumnMap, header_names: _HeaderNames) -> None:
    """Take `time` beside a volume or a mass as the time that it took to collect, unless it is a logger's clock."""
    has_amount = any(name in column_map.names for name in RATE_OF_AMOUNT)
    if not has_amount or "duration" in column_map.names:
        return
    already_used = {*column_map.assigned, column_map.clock}
    times = [index for index, name in enumerate(header_names) if name == "time" and index not in already_used]
    numeric_times = [index for index in times if holds_numbers(column_map.table, index)]
    if len(numeric_times) == 1:
        column_map.indices["duration"] = numeric_times
        column_map.time_is_duration = True


def find_column(table: Table, place: Place) -> int | None:
    """Return the column with this number or header, by the strictest comparison that finds exactly one."""
    for matches in _matching_columns(table, place):
        if len(matches) == 1:
            return matches[0]
    return None


def _matching_columns(table: Table, place: Place) -> Iterator[list[int]]:
    """Yield the columns that match a number or a header, once for each way to compare them, the strictest first."""
    if isinstance(place, int):
        yield [place - 1] if place <= len(table.headers) else []
        return
    yield [index for index, header in enumerate(table.headers) if header == place]
    with_units = [header + unit for header, unit in zip(table.headers, table.units, strict=True)]
    yield _with_same_key(with_units, place)
    yield _with_same_key(table.headers, split_header(place)[0])
    before_brackets = [header.partition("(")[0] for header in table.headers]
    yield _with_same_key(before_brackets, place)


def _with_same_key(headers: Sequence[str], wanted: str) -> list[int]:
    if not fold_name(wanted):
        return []
    return [index for index, header in enumerate(headers) if fold_name(header) == fold_name(wanted)]
