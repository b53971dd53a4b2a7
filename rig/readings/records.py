"""The record of raw readings in SI, with the place that each row came from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pneulab_base.arrays import BoolArray, TextArray
from pneulab_base.messages import Message, Note, did_you_mean, quoted
from rig.errors import Faults, InputError
from rig.readings.columns import reading_name, si_unit
from rig.rigfile.records import Rig
from rig.signals.trace import Trace
from rig.tables.runs import map_runs
from rig.tables.table import lines_of, reason
from rig.text.names import NUMBERS, PASSED_OVER, TEXTS, fold_name

__all__ = ["Readings", "make_readings"]

Columns = dict[str, NDArray[Any]]
"""Columns of one length, by name. Each holds floats, texts, or whole numbers such as lines."""


_NAMES_OF_ZERO = {fold_name(word) for word in ("zero", "ноль", "нуль")}


class File(NamedTuple):
    """A file that was read, and the digest of its content."""

    path: Path
    sha256: str


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings at each point, in SI and not yet reduced, as `read_readings` and `make_readings` give it."""

    columns: Mapping[str, NDArray[Any]]
    """`file`, `line`, the text columns, and the numeric ones that were given, with NaN for an empty cell."""
    files: tuple[File, ...] = ()
    warnings: tuple[Message, ...] = ()
    traces: tuple[Trace, ...] = ()
    """The samples of the files that were averaged. Each setting is one row here, with `samples` and `last_line`."""

    def __len__(self) -> int:
        return len(self.columns["line"])

    def get(self, name: str) -> NDArray[Any]:
        """Return a column, or a column of NaN if it was not given."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def select(self, rows: BoolArray) -> Self:
        """Return only the marked rows."""
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    @cached_property
    def zero_rows(self) -> BoolArray:
        """Whether each row is a reading of the instruments' zero."""
        return is_zero_series(self.columns["series"])

    @cached_property
    def in_use(self) -> BoolArray:
        """Whether each row is in use, that is, not excluded."""
        return self.columns["exclude"] == ""

    def refuse(self, rows: BoolArray, faults: Faults, cause: str | Callable[[int], str]) -> None:
        """Add a fault for each marked row that is in use. `cause` is a text, or a function that words it for a row."""

        def describe(row: int) -> Note:
            place = lines_of(self.columns["file"][row], [self.columns["line"][row]])
            return Note("{place}: {cause}", place=place, cause=cause if isinstance(cause, str) else cause(row))

        if rows.any():
            faults.add_each(np.flatnonzero(rows & self.in_use), describe)

    def places(self, rows: BoolArray) -> list[Note]:
        """Name the lines of the marked rows that are in use, with one note for each file."""
        if not rows.any():
            return []
        rows = rows & self.in_use
        files = self.columns["file"][rows]
        lines = self.columns["line"][rows]
        return [lines_of(file, lines[files == file]) for file in dict.fromkeys(files)]


def make_readings(rig: Rig, columns: Mapping[str, ArrayLike]) -> Readings:
    """Make readings from values in memory.

    Parameters
    ----------
    rig
        The rig, whose taps may name columns.
    columns
        Values in SI, under the column names of a readings file. A single value serves every row.

    Raises
    ------
    InputError
        If a name is unknown, a column of numbers holds something else, or the columns differ in length.

    Examples
    --------
    >>> from rig import parse_rig
    >>> rig = parse_rig('pipe.diameter = "12 mm"\\nfluid.name = "water"')
    >>> len(make_readings(rig, {"velocity": [1.0, 2.0], "dp_pipe": [1900, 6400], "temperature": 293.15}))
    2
    """
    arrays: Columns = {}
    for given_name, values in columns.items():
        name = _standard_name(given_name, rig)
        if si_unit(name) or name == "line":
            arrays[name] = _as_numbers(name, values)
        elif name not in PASSED_OVER:
            arrays[name] = _as_texts(values)
    shapes = {array.shape for array in arrays.values()} - {(1,)}
    if not arrays or len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError(Note("The readings must be columns of one length, or single values."))
    row_count = shapes.pop()[0] if shapes else 1
    full_columns = {name: np.broadcast_to(array, row_count) for name, array in arrays.items()}
    return Readings(with_standard_columns(full_columns, row_count))


def _standard_name(given_name: str, rig: Rig) -> str:
    if si_unit(given_name) or given_name in ("file", "line"):
        return given_name
    name = reading_name(given_name, "", rig.taps) or ""
    if si_unit(name) or name in (*TEXTS, *PASSED_OVER, "file", "line"):
        return name
    hint = did_you_mean(given_name, (*NUMBERS, *TEXTS))
    raise InputError(Note("No reading is named {name}.{hint}", name=quoted(given_name), hint=hint))


def _as_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        return np.array(values, dtype=int if name == "line" else float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(Note("The column {name} must hold numbers, in SI.", name=name)) from None


def _as_texts(values: ArrayLike) -> TextArray:
    texts = []
    for value in np.ravel(np.array(values, dtype=object)):
        is_missing = value is None or (isinstance(value, float) and np.isnan(value))
        texts.append("" if is_missing else str(value).strip())
    return np.array(texts, dtype=object)


def with_standard_columns(columns: Mapping[str, NDArray[Any]], row_count: int, file: str = "readings") -> Columns:
    """Add the columns that all readings have: `file`, `line` and the columns of text."""

    def in_every_row(text: str) -> TextArray:
        return np.broadcast_to(np.array(text, dtype=object), row_count)  # This takes no memory.

    lines = columns["line"] if "line" in columns else np.arange(1, row_count + 1)
    complete = {"file": in_every_row(file), "line": lines, **dict.fromkeys(TEXTS, in_every_row("")), **columns}
    if "exclude" in columns:
        complete["exclude"] = map_runs(reason, columns["exclude"])
    return complete


def is_zero_series(series: TextArray) -> BoolArray:
    """Tell which names in the column `series` mark a reading of the instruments' zero."""
    return map_runs(lambda name: fold_name(name) in _NAMES_OF_ZERO, series, bool)
