"""Reading a rig's files of readings, from the paths to one set of points in SI."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from pneulab_base.messages import Message, Note
from rig import progress
from rig.errors import Faults, InputError
from rig.log.format import apply_log_remarks
from rig.readings.column_checks import check_columns, check_time_as_duration
from rig.readings.columns import ColumnMap, find_columns, suitability
from rig.readings.exclusions import (
    exclude_averaged_points,
    exclude_rows,
    exclusions_for,
    follow_rows,
    warn_of_unknown_files,
)
from rig.readings.filling import fill_readings_down
from rig.readings.overrides import announce_overrides
from rig.readings.records import Columns, File, Readings, with_standard_columns
from rig.readings.settings import FilePoints, average_readings
from rig.readings.values import constant_values, read_values
from rig.rigfile.records import Rig
from rig.rigfile.sheets import Exclusion, SheetRules
from rig.tables.choice import TableChoice
from rig.tables.grid import cell_counts
from rig.tables.numbers import check_labels
from rig.tables.reader import Sheet, choose_table, open_file
from rig.tables.runs import map_runs, spans_of, within
from rig.tables.table import Table, lines_of
from rig.text.names import TEXTS


def read_files(rig: Rig, paths: Sequence[str | PathLike[str]], sheet: str | int | None, faults: Faults) -> Readings:
    """Return the readings of those files that can be read. Whatever is wrong with any of them is added to `faults`."""
    warnings: list[Message] = []
    files: dict[str, File] = {}
    parts = []
    applied_exclusions = []
    for path in map(Path, paths):
        rules = rules_for(rig, path, TableChoice(sheet=sheet))
        try:
            table = find_table(open_file(path, rules.table).sheets, rules)
            _check_not_read_already(table, files.values())
            label = str(path) if table.name in files else table.name
            files[label] = File(table.path, table.sha256)
            applied_exclusions += exclusions_for(rules.exclusions, table, label)
            parts.append(read_table_points(table, rules, rig, label, faults, warnings))
            progress.report(path.name, len(table.cells), 1.0)
        except InputError as error:
            faults.take(error)
    if rig.sheets.exclusions:
        folders = [rig.path.parent, *(Path(path).parent for path in paths)]
        warnings += warn_of_unknown_files(rig.sheets.exclusions, applied_exclusions, folders)
    return Readings(
        columns=_concatenate([part.columns for part in parts if part.columns]),
        files=tuple(files.values()),
        warnings=tuple(warnings),
        traces=tuple(trace for part in parts for trace in part.traces),
    )


def _check_not_read_already(table: Table, files: Iterable[File]) -> None:
    for file in files:
        if file.sha256 == table.sha256:
            raise InputError(
                Note(
                    "{file} is the same as {twin}, so its points would count twice. Leave one out.",
                    file=str(table.path),
                    twin=str(file.path),
                )
            )


def rules_for(rig: Rig | SheetRules, path: Path, choice: TableChoice) -> SheetRules:
    """Return the rig file's rules for reading one file. Whatever `choice` says overrides them."""
    rules = replace(rig.sheets, columns=rig.columns) if isinstance(rig, Rig) else rig
    return replace(rules, options=choice.over(rules.options)).for_file(path.name)


def find_table(sheets: list[Sheet], rules: SheetRules) -> Table:
    """Return the table that holds the readings."""
    wanted_headers = list(rules.taps)
    for layer in (rules, *rules.own_rules):
        for column in layer.columns.values():
            wanted_headers += [place for place in column.places if isinstance(place, str)]
    return choose_table(sheets, rules.table, partial(suitability, rules), wanted_headers)


def read_table_points(
    table: Table, rules: SheetRules, rig: Rig | None, label: str, faults: Faults, warnings: list[Message]
) -> FilePoints:
    """Return one table's points in SI, with its invalid rows excluded; or no points, if its columns are at fault.

    `label` is the file's name in the points. The cells are read even if the columns are at fault, so that the user
    learns of all the faults at once.
    """
    exclusions = follow_rows(exclusions_for(rules.exclusions, table, label), table, warnings)
    log_messages: list[Message] = []
    if rig:
        table, log_messages = apply_log_remarks(table, rig)
    warnings += table.warnings
    warnings += log_messages
    table.check_rows()

    faults_before = faults.count
    column_map = find_columns(rules, table, faults, warnings)
    check_columns(column_map, rig, rules.taps, faults, warnings)
    columns_are_valid = faults.count == faults_before

    column_map.table = _without_misshapen_rows(column_map.table, exclusions, faults, warnings)
    if columns_are_valid and column_map.table.cells:
        column_map.table = _with_complete_rows(column_map, rules.table, faults, warnings)
    columns = exclude_rows(_read_texts(column_map, label, faults), exclusions, warnings)
    warnings += _warn_of_shifted_cells(column_map, Readings(columns))
    column_map.table = _excuse_marked_rows(column_map, columns)
    values = read_values(column_map, rig, faults, warnings)
    if not columns_are_valid or not column_map.table.cells:
        return FilePoints({})

    columns |= values.columns
    columns |= constant_values(column_map, columns)
    if values.is_invalid.any():  # Any reason will do. It keeps these rows from giving further faults.
        columns["exclude"] = np.where(values.is_invalid, "wrong", columns["exclude"])
    check_time_as_duration(column_map, columns, faults, warnings)
    if rig:
        warnings += announce_overrides(column_map, columns, rig)
    return _make_points(column_map, columns, rules, rig, exclusions, warnings)


def _make_points(
    column_map: ColumnMap,
    columns: Columns,
    rules: SheetRules,
    rig: Rig | None,
    exclusions: list[Exclusion],
    warnings: list[Message],
) -> FilePoints:
    """Average any samples, and leave out the averaged points that the rig file names."""
    rig_has_zero = rig is not None and any("zero" in gauge.keys for gauge in rig.gauges.values())
    points = average_readings(column_map, columns, rules.table.samples, rig_has_zero, warnings)
    was_averaged = bool(points.traces)
    if was_averaged:
        return replace(points, columns=exclude_averaged_points(points.columns, exclusions))
    return points


def _with_complete_rows(column_map: ColumnMap, choice: TableChoice, faults: Faults, warnings: list[Message]) -> Table:
    """Fill down what was typed once, and then drop the rows that still have no reading."""
    if choice.fill_down:
        column_map = replace(column_map, table=fill_readings_down(column_map, choice.fill_down, faults))
    return _without_blank_rows(column_map, warnings)


def _excuse_marked_rows(column_map: ColumnMap, texts: Columns) -> Table:
    """Allow invalid cells in the rows that the column `exclude` leaves out: "off scale" may stand for a number."""
    table = column_map.table
    if "exclude" not in column_map.indices:
        return table
    return replace(table, excused=table.excused + spans_of(texts["line"][texts["exclude"] != ""]))


def _without_misshapen_rows(
    table: Table, exclusions: list[Exclusion], faults: Faults, warnings: list[Message]
) -> Table:
    """Drop the rows that have too many cells or too few. Each is a fault, unless the rig file leaves it out."""
    table = replace(table, excused=tuple(span for exclusion in exclusions for span in exclusion.lines))
    kept = table.check_widths(faults)
    if len(kept.cells) < len(table.cells):
        dropped_lines = np.setdiff1d(table.lines, kept.lines)
        excused_lines = dropped_lines[within(dropped_lines, table.excused)]
        if excused_lines.size:
            place = lines_of(table.name, excused_lines)
            warnings.append(
                Message.note("rows-left-out", "{place}: left out by the rig file, and not read.", place=place)
            )
    return kept


def _without_blank_rows(column_map: ColumnMap, warnings: list[Message]) -> Table:
    """Drop the rows that were laid out in advance, but have no reading of flow or pressure."""
    table = column_map.table
    blank_rows = np.arange(len(table.cells), dtype=np.int32)
    for index in column_map.measured_indices:
        blank_rows = blank_rows[table.select(blank_rows).unfilled(index)]
    if not blank_rows.size or not column_map.measured_indices:
        return table
    place = lines_of(table.name, np.asarray(table.lines)[blank_rows])
    warnings.append(Message.note("rows-blank", "{place}: passed over, as there are no readings.", place=place))
    table = table.select(np.delete(np.arange(len(table.cells)), blank_rows))
    table.check_rows()
    return table


def _read_texts(column_map: ColumnMap, label: str, faults: Faults) -> Columns:
    """Return the columns of text, with `file` and `line`."""
    table = column_map.table
    texts: Columns = {name: table.labels(column_map.indices[name][0]) for name in TEXTS if column_map.indices.get(name)}
    for name in texts:
        if name != "note":
            check_labels(table, column_map.indices[name][0], faults)
    for name, constant in column_map.constants.items():
        if name in TEXTS:
            texts[name] = np.full(len(table.cells), constant.text, dtype=object)
    note_columns = column_map.indices.get("note", [])
    if len(note_columns) > 1:
        notes_by_row = zip(*(table.texts(index) for index in note_columns), strict=True)
        texts["note"] = np.array(["; ".join(filter(None, notes)) for notes in notes_by_row], dtype=object)
    texts["line"] = np.asarray(table.lines)
    return with_standard_columns(texts, len(table.cells), label)


def _warn_of_shifted_cells(column_map: ColumnMap, rows: Readings) -> Iterator[Message]:
    """Warn of the rows whose cells may stand under the wrong headers."""
    table = column_map.table
    number_columns = [index for name, indices in column_map.indices.items() if name not in TEXTS for index in indices]
    ends_early = cell_counts(table.cells) <= max(number_columns, default=0)
    for place in rows.places(ends_early):
        yield Message.warning(
            "cells-missing",
            "{place}: cells are missing, and were taken to be the last ones. Check that the rest line up.",
            place=place,
        )
    if table.separator == "," and "note" in column_map.indices:
        for place in rows.places(map_runs(str.isdigit, rows.columns["note"], bool)):
            yield Message.warning(
                "note-is-number",
                "{place}: the note is only a number. Check that no decimal comma has split a reading.",
                place=place,
            )


def _concatenate(parts: list[Columns]) -> Columns:
    """Put the points of several files together. A column that a file lacks is NaN there."""
    if any("samples" in part for part in parts):  # Then a row of any other file is a point of one sample.
        parts = [{"samples": np.ones_like(part["line"]), "last_line": part["line"]} | part for part in parts]
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        column = np.concatenate([Readings(part).get(name) for part in parts])
        columns[name] = column.astype(int) if name in ("line", "last_line") else column
    return columns
