"""Readings from files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from pneulab_base.messages import Message, Note
from rig import progress
from rig.errors import Faults, InputError
from rig.log.format import settle
from rig.readings.column_checks import announce_overrides, check_columns, check_stopwatch
from rig.readings.columns import Found, find_columns, suitability
from rig.readings.exclusions import exclusions_for, leave_out_points, leave_out_rows, unknown_files
from rig.readings.records import Columns, File, Readings, complete
from rig.readings.settings import Averaged, average_samples
from rig.readings.values import is_measured, read_values
from rig.rigfile.records import Rig
from rig.rigfile.sheets import SheetRules
from rig.tables import Table
from rig.tables.cells import map_runs, within
from rig.tables.choice import TableChoice
from rig.tables.grid import lengths
from rig.tables.reader import Sheet, choose_table, open_sheets
from rig.tables.table import lines_of, spans_of
from rig.text.names import TEXTS


def read_files(rig: Rig, paths: Sequence[str | PathLike[str]], sheet: str | int | None, faults: Faults) -> Readings:
    """The readings of those files that can be read. What is wrong with any of them is added to `faults`."""
    warnings: list[Message] = []
    files: dict[str, File] = {}
    parts, applied = [], []
    for path in map(Path, paths):
        rules = rules_for(rig, path, TableChoice(sheet=sheet))
        try:
            table = find_table(open_sheets(path, rules.table)[0], rules)
            label = str(path) if table.name in files else table.name
            if twin := next((file.path for file in files.values() if file.sha256 == table.sha256), None):
                raise InputError(
                    Note(
                        "{file} is the same as {twin}, so its points would count twice. Leave one out.",
                        file=str(path),
                        twin=str(twin),
                    )
                )
            files[label] = File(table.path, table.sha256)
            applied += exclusions_for(rules.exclusions, table, label)
            parts.append(read_rows(table, rules, rig, label, faults, warnings))
            progress.report(table.path.name, len(table.cells), 1.0)
        except InputError as error:
            faults.take(error)
    if rig.sheets.exclusions:
        warnings += unknown_files(rig.sheets.exclusions, applied, [rig.path.parent, *(Path(p).parent for p in paths)])
    return Readings(
        columns=_joined([part.columns for part in parts if part.columns]),
        files=tuple(files.values()),
        warnings=tuple(warnings),
        traces=tuple(trace for part in parts for trace in part.traces),
    )


def rules_for(rig: Rig | SheetRules, path: Path, choice: TableChoice) -> SheetRules:
    """The rules for one file, with `choice` overriding them all."""
    rules = replace(rig.sheets, columns=rig.columns) if isinstance(rig, Rig) else rig
    return replace(rules, options=choice.over(rules.options)).for_file(path.name)


def find_table(sheets: list[Sheet], rules: SheetRules) -> Table:
    places = [
        place for layer in (rules, *rules.own_rules) for column in layer.columns.values() for place in column.places
    ]
    headers = [*(place for place in places if isinstance(place, str)), *rules.taps]
    return choose_table(sheets, rules.table, partial(suitability, rules), headers)


def read_rows(
    table: Table, rules: SheetRules, rig: Rig | None, label: str, faults: Faults, warnings: list[Message]
) -> Averaged:
    """One table's points in SI, with its faulty rows excluded; none if its columns are at fault."""
    plain, remarks = settle(table, rig) if rig else (table, [])
    warnings += [*plain.warnings, *remarks]  # type: ignore[list-item]
    plain.check_rows()
    exclusions = exclusions_for(rules.exclusions, table, label)
    before = faults.count
    found = find_columns(rules, plain, faults, warnings)
    check_columns(found, rig, rules.taps, faults, warnings)
    sound = faults.count == before
    found.table = _whole_rows(
        replace(found.table, excused=tuple(span for each in exclusions for span in each.lines)), faults, warnings
    )
    if sound and found.table.cells:
        found.table = _without_blanks(found, warnings)
    columns = leave_out_rows(_texts(found, label), exclusions, warnings)
    warnings += _doubts_about_rows(found, Readings(columns))
    if "exclude" in found.columns:  # "off scale" may stand for a number in a row that is left out
        found.table = replace(
            found.table, excused=found.table.excused + spans_of(columns["line"][columns["exclude"] != ""])
        )
    values = read_values(found, rig, faults, warnings)
    if not sound or not found.table.cells:
        return Averaged({})
    columns |= values.columns
    if values.faulty.any():
        columns["exclude"] = np.where(values.faulty, "wrong", columns["exclude"])
    check_stopwatch(found, columns, faults, warnings)
    warnings += announce_overrides(found, columns, rig) if rig else ()
    has_zero = rig is not None and any("zero" in gauge.keys for gauge in rig.gauges.values())
    points = average_samples(found, columns, rules.table.samples, has_zero, warnings)
    return replace(points, columns=leave_out_points(points.columns, exclusions)) if points.traces else points


def _whole_rows(table: Table, faults: Faults, warnings: list[Message]) -> Table:
    """Without the rows that have too many cells or too few, which is a fault unless the rig file leaves them out."""
    whole = table.check_widths(faults)
    if len(whole.cells) < len(table.cells):
        lost = np.setdiff1d(table.lines, whole.lines)
        if (excused := lost[within(lost, table.excused)]).size:
            warnings.append(
                Message.note(
                    "rows-left-out",
                    "{place}: left out by the rig file, and not read.",
                    place=lines_of(table.name, excused),
                )
            )
    return whole


def _without_blanks(found: Found, warnings: list[Message]) -> Table:
    """Without the rows that were laid out but never read."""
    table = found.table
    blank = np.arange(len(table.cells), dtype=np.int32)
    for index in (index for name, indices in found.columns.items() if is_measured(name) for index in indices):
        blank = blank[(table if len(blank) == len(table.cells) else table.select(blank)).blank(index)]
    if not blank.size:
        return table
    place = lines_of(table.name, np.asarray(table.lines)[blank])
    warnings.append(Message.note("rows-blank", "{place}: passed over, as there are no readings.", place=place))
    table = table.select(np.delete(np.arange(len(table.cells)), blank))
    table.check_rows()
    return table


def _texts(found: Found, label: str) -> Columns:
    """The columns of text, with `file` and `line`."""
    table = found.table
    texts = {name: table.labels(found.columns[name][0]) for name in TEXTS if found.columns.get(name)}
    if len(notes := found.columns.get("note", ())) > 1:
        joined = ["; ".join(filter(None, row)) for row in zip(*map(table.texts, notes), strict=True)]
        texts["note"] = np.array(joined, dtype=object)
    return complete(texts | {"line": np.asarray(table.lines)}, len(table.cells), label)


def _doubts_about_rows(found: Found, rows: Readings) -> list[Message]:
    last = max((index for name, indices in found.columns.items() if name not in TEXTS for index in indices), default=0)
    doubts = [
        Message.warning(
            "cells-missing",
            "{place}: cells are missing, and were taken to be the last ones. Check that the rest line up.",
            place=place,
        )
        for place in rows.places(lengths(found.table.cells) <= last)
    ]
    if found.table.separator != "," or "note" not in found.columns:
        return doubts
    return doubts + [
        Message.warning(
            "note-is-number",
            "{place}: the note is only a number. Check that no decimal comma has split a reading.",
            place=place,
        )
        for place in rows.places(map_runs(str.isdigit, rows.columns["note"], bool))
    ]


def _joined(parts: list[Columns]) -> Columns:
    """Beside files of samples, a row of any other file is a point of one sample."""
    if any("samples" in part for part in parts):
        parts = [{"samples": np.ones_like(part["line"]), "last_line": part["line"]} | part for part in parts]
    names = dict.fromkeys(name for part in parts for name in part)
    columns = {name: np.concatenate([Readings(part).get(name) for part in parts]) for name in names}
    return columns | {name: columns[name].astype(int) for name in ("line", "last_line") if name in columns}
