"""Checking a table's columns: which are missing, and which of those left unused may matter."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message, Note, Remedy, closest, quoted
from rig.errors import LISTED, Faults, InputError
from rig.readings.columns import RATE_OF_AMOUNT, ColumnMap, holds_numbers, is_measured, list_headers
from rig.readings.records import Columns
from rig.rigfile.records import Rig
from rig.rigfile.sections import standard_spelling
from rig.tables.numbers import read_numbers
from rig.tables.table import Table
from rig.tables.transpose import suggest_transposition
from rig.text.names import GAUGES, NUMBERS, READINGS, TAP, UNUSABLE, known_name, missing_columns
from rig.text.quantity import parse_quantity
from rig.text.units import kind_of

LONGEST_HEADER = 60
"""A message quotes only so many characters of a header, which is enough to recognise it."""

_MISSPELT = 0.8  # difflib's similarity of a header to one of our names when a letter or two are wrong
_FEWEST_RISING_ROWS = 4  # Fewer may well rise together by chance.


class _Clues(NamedTuple):
    """Patterns in an unknown header that point to a column which changes the physics."""

    words: str
    """These count anywhere in the header, unless its unit is of another kind."""
    symbols: str
    """These count only as the whole header, and only with a unit of the right kind."""


_CLUES = {
    "pipe_diameter": _Clues(r"diam|\bdia\b|\bbore\b|ди[ау]м|діам", r"i?d(?: ?(?:i|in|pipe))?|(?-i:D ?h)|[øØ⌀]"),
    "test_length": _Clues(r"length|\blen\b|длин|довжин", r"l|dl|Δl|Δx|dx"),
    "inclination": _Clues(r"inclin|\bpipe angle|угол наклона|кут нахилу", r"angle|угол|кут|[αθ]"),
    "loading": _Clues(r"loading|mixing ratio|\bsolids?\b|\bslr\b|концентрац", r"μ|mu"),
}


def check_columns(
    column_map: ColumnMap, rig: Rig | None, taps: tuple[str, ...], faults: Faults, warnings: list[Message]
) -> None:
    """Add a fault for each missing column. Warn of the unused ones, and give a danger for each that may matter."""
    table = column_map.table
    dangers = [danger for index in column_map.unused if (danger := _warn_of_unused_column(column_map, index, rig))]
    missing = [*_missing_legs(column_map), *_missing_taps(column_map, taps), *_missing_readings(column_map, rig)]
    if missing and any(is_measured(_misspelt_name(table.headers[index]) or "") for index in column_map.unused):
        missing = [*dangers] or missing  # The column is there, and these say how it should be spelt.
    else:
        warnings += dangers
    for fault in missing:
        faults.add(fault)
    if column_map.unused:
        headers = ", ".join(table.headers[index][:LONGEST_HEADER] for index in column_map.unused[:LISTED])
        warnings.append(
            Message.warning(
                "columns-unused", "{file}: these columns were not used: {columns}.", file=table.name, columns=headers
            )
        )


def _warn_of_unused_column(column_map: ColumnMap, index: int, rig: Rig | None) -> Message | None:
    """Return a danger for an unused column that looks as if it changes the results."""
    table = column_map.table
    header = table.headers[index]
    ignore = Remedy(Note("Do not use this column"), "columns.ignore", header, appends=True)
    name = known_name(header, table.units[index])
    if name is not None:
        if name not in UNUSABLE or _repeats_rig_value(table, index, rig):
            return None
        return Message.danger(
            "column-not-by-row",
            "{place}: {name} changes the results, but cannot be given row by row, so this column was not used. "
            "Give it under [{section}] in the rig file.",
            place=table.place(column=index),
            name=name,
            section=UNUSABLE[name],
        ).with_remedy(ignore)
    misspelt = _misspelt_name(header)
    meant = misspelt or _guess_from_clues(table, index)
    if not meant or meant in column_map.names or _repeats_rig_value(table, index, rig):
        return None
    is_angle_for_slope = meant == "slope" and not misspelt
    return Message.danger(
        "column-may-matter",
        "{place}: this column was not used. Did you mean {meant}? Then the results are wrong until it is named under "
        "[columns] in the rig file, as in {example}.",
        place=table.place(column=index),
        meant=Note("the sine of the tube's angle, 'slope'") if is_angle_for_slope else f"'{meant}'",
        example=f'{meant} = "{header[:LONGEST_HEADER]}"',
    ).with_remedy(ignore)


def _misspelt_name(header: str) -> str | None:
    return closest(header.replace(" ", "_"), (*NUMBERS, "material", "series", "exclude"), _MISSPELT)


def _guess_from_clues(table: Table, index: int) -> str | None:
    """Return the reading that an unknown column may be, going by its unit and the words in its header."""
    unit = table.units[index]
    kind = kind_of(unit) if unit else None
    if kind == "kg/s":
        return "solids_rate"
    if holds_numbers(table, index):
        words = " ".join(re.split(r"[\s_.]+", table.headers[index]))
        for name, clues in _CLUES.items():
            unit_fits = kind == READINGS[name] or (not unit and READINGS[name] == "1")
            if (unit_fits or not unit) and re.search(clues.words, words, re.IGNORECASE):
                return name
            if unit_fits and re.fullmatch(clues.symbols, words, re.IGNORECASE):
                return name
    return "slope" if kind == "rad" else None  # Any other angle is most likely that of an inclined manometer.


def _repeats_rig_value(table: Table, index: int, rig: Rig | None) -> bool:
    """Tell whether a column has one value throughout, which the rig file gives too. Then nothing is lost without it."""
    if rig is None:
        return False
    unit = kind_of(table.units[index])
    values = read_numbers(table, index, unit, table.units[index], Faults())
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) != 1:
        return False
    return any(np.isclose(distinct[0], stated, rtol=1e-6, atol=0) for stated in _values_in_unit(rig.settings, unit))


def _values_in_unit(section: Mapping[str, Any], unit: str | None) -> Iterator[float]:
    """Yield every value in a rig file's section, or in one under it, that can be converted to this SI unit."""
    for value in section.values():
        if isinstance(value, Mapping):
            yield from _values_in_unit(value, unit)
        else:
            with suppress(InputError):
                yield parse_quantity(value, unit, decimal_comma=True).value


def _missing_legs(column_map: ColumnMap) -> Iterator[Note]:
    for gauge in GAUGES:
        for leg, other_leg in (("h1", "h2"), ("h2", "h1"), ("p1", "p2"), ("p2", "p1")):
            if f"{leg}_{gauge}" in column_map.names and f"{other_leg}_{gauge}" not in column_map.names:
                yield Note(
                    "{file}: {leg} needs the other leg, {other}. A difference that was read at once is {difference}.",
                    file=column_map.table.name,
                    leg=f"{leg}_{gauge}",
                    other=f"{other_leg}_{gauge}",
                    difference=f"d{leg[0]}_{gauge}",
                )


def _missing_taps(column_map: ColumnMap, taps: tuple[str, ...]) -> Iterator[Note]:
    """Yield a fault for each missing tap, if the file has some of them. With none, it may be a meter's calibration."""
    missing = [tap for tap in taps if f"dp_{TAP}{tap}" not in column_map.names]
    if len(missing) == len(taps) or column_map.ignored:
        return
    for tap in missing:
        yield Note(
            "{file} has no column for the tap {tap}.{hint}",
            file=column_map.table.name,
            tap=quoted(tap),
            hint=list_headers(column_map.table),
        )


def _missing_readings(column_map: ColumnMap, rig: Rig | None) -> Iterator[Note]:
    missing = still_needed(column_map, rig)
    if missing and (suggestion := suggest_transposition(column_map.table)):
        yield Note("{cause} Write transpose = true under [table] in the rig file.", cause=suggestion)
    elif missing:
        has_flow = missing_columns(column_map.names, flow_only=True) is None
        example_name = "dh_pipe" if has_flow else "dh_venturi"
        yield Note(
            "{file}: no column {names}.{headers} Rename one, or write {example} under [columns] in the rig file.",
            file=column_map.table.name,
            names=missing,
            headers=list_headers(column_map.table),
            example=f'{example_name} = {{ column = 2, unit = "mm" }}',
        )


def still_needed(column_map: ColumnMap, rig: Rig | None = None) -> str | None:
    """Name the columns of which one more is needed, or return None.

    The flow alone is enough, unless the rig has a pipe and a column is left over that may be its reading.
    """
    table = column_map.table
    already_used = {*column_map.assigned, *column_map.ignored, column_map.clock}

    def may_be_pipe_reading(index: int) -> bool:
        unit = table.units[index]
        if index in already_used or known_name(table.headers[index], unit):
            return False
        return (not unit or kind_of(unit) in ("Pa", "m", None)) and holds_numbers(table, index)

    has_candidate = any(may_be_pipe_reading(index) for index in range(len(table.headers)))
    is_only_a_meter = rig is not None and not any(standard_spelling(key) in ("pipe", "pipes") for key in rig.settings)
    return missing_columns(column_map.names, flow_only=is_only_a_meter or not has_candidate)


def check_time_as_duration(column_map: ColumnMap, columns: Columns, faults: Faults, warnings: list[Message]) -> None:
    """Announce that a column `time` stands for `duration`, or refuse it if it is the time beside a running total."""
    if not column_map.time_is_duration:
        return
    index = column_map.indices["duration"][0]
    place = column_map.table.place(column=index)
    totals = [name for name in RATE_OF_AMOUNT if name in columns and _rises_throughout(columns[name])]
    if totals and _rises_throughout(columns["duration"]):
        faults.add(
            Note(
                "{place}: it rises from row to row together with {name}, as running totals do, and those "
                "cannot be read. If each row was timed by itself, write {example} under [columns] in the rig file.",
                place=place,
                name=totals[0],
                example=f"duration = {index + 1}",
            )
        )
    else:
        warnings.append(
            Message.note("time-is-duration", "{place}: taken as the duration of each row's collection.", place=place)
        )


def _rises_throughout(column: FloatArray) -> bool:
    values = column[~np.isnan(column)]
    return len(values) >= _FEWEST_RISING_ROWS and bool((np.diff(values) > 0).all())
