"""Raw readings in SI, row by row, and where each row came from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pneulab_base.messages import Message, Note, did_you_mean, quoted
from rig.errors import Faults, InputError
from rig.readings.columns import reading_name, si_unit
from rig.rigfile.records import Rig
from rig.signals.samples import Trace
from rig.tables.cells import Mask as Mask
from rig.tables.cells import map_runs
from rig.tables.table import lines_of, reason
from rig.text.names import NUMBERS, PASSED_OVER, TEXTS, key

__all__ = ["Readings", "make_readings"]

Columns = dict[str, NDArray[Any]]
_ZERO = {key(word) for word in ("zero", "ноль", "нуль")}


class File(NamedTuple):
    path: Path
    sha256: str


@dataclass(frozen=True, eq=False)
class Readings:
    """What was read at each point, in SI and not yet reduced, as `read_readings` and `make_readings` give it."""

    columns: Mapping[str, NDArray[Any]]
    """`file`, `line`, the text columns, and the numeric ones that were given, with NaN for an empty cell."""
    files: tuple[File, ...] = ()
    warnings: tuple[Message, ...] = ()
    traces: tuple[Trace, ...] = ()
    """Of the files whose rows were samples. Each of their settings is one row here, with `samples` and `last_line`."""

    def __len__(self) -> int:
        return len(self.columns["line"])

    def get(self, name: str) -> NDArray[Any]:
        """A column; all NaN if it was not given."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def select(self, rows: Mask) -> Self:
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    @cached_property
    def zero_rows(self) -> Mask:
        return is_zero(self.columns["series"])

    @cached_property
    def in_use(self) -> Mask:
        return self.columns["exclude"] == ""

    def refuse(self, rows: Mask, faults: Faults, cause: str | Callable[[int], str]) -> None:
        """A fault for each of these rows, unless it is excluded."""
        if rows.any():
            file, line = self.columns["file"], self.columns["line"]
            faults.each(
                np.flatnonzero(rows & self.in_use),
                lambda row: Note(
                    "{place}: {cause}",
                    place=lines_of(file[row], [line[row]]),
                    cause=cause if isinstance(cause, str) else cause(row),
                ),
            )

    def places(self, rows: Mask) -> list[Note]:
        """Where those of these rows are that are not excluded, file by file."""
        if not rows.any():
            return []
        rows = rows & self.in_use
        file, line = self.columns["file"][rows], self.columns["line"][rows]
        return [lines_of(name, line[file == name]) for name in dict.fromkeys(file)]


def make_readings(rig: Rig, columns: Mapping[str, ArrayLike]) -> Readings:
    """Readings from SI values in memory, under the column names of a readings file. One value serves every row.

    >>> from rig import parse_rig
    >>> rig = parse_rig('pipe.diameter = "12 mm"\\nfluid.name = "water"')
    >>> len(make_readings(rig, {"velocity": [1.0, 2.0], "dp_pipe": [1900, 6400], "temperature": 293.15}))
    2
    """
    given: dict[str, NDArray[Any]] = {}
    for written, values in columns.items():
        name = written if si_unit(written) or written in ("file", "line") else reading_name(written, "", rig.taps) or ""
        if not si_unit(name) and name not in (*TEXTS, *PASSED_OVER, "file", "line"):
            raise InputError(f"No reading is named {quoted(written)}.{did_you_mean(written, (*NUMBERS, *TEXTS))}")
        try:
            if si_unit(name) or name == "line":
                given[name] = np.array(values, dtype=int if name == "line" else float, ndmin=1)
            elif name not in PASSED_OVER:
                given[name] = np.array([_text(cell) for cell in np.ravel(np.array(values, dtype=object))], dtype=object)
        except (TypeError, ValueError):
            raise InputError(f"The column {name} must hold numbers, in SI.") from None
    shapes = {values.shape for values in given.values()} - {(1,)}
    if len(shapes) > 1 or not given or any(len(shape) > 1 for shape in shapes):
        raise InputError("The readings must be columns of one length, or single values.")
    size = shapes.pop()[0] if shapes else 1
    return Readings(complete({name: np.broadcast_to(values, size) for name, values in given.items()}, size))


def complete(columns: Mapping[str, NDArray[Any]], size: int, file: str = "readings") -> Columns:
    """The columns, with those that all readings have. One that is the same in every row takes no memory."""
    blank, name = (np.broadcast_to(np.array(text, dtype=object), size) for text in ("", file))
    lines = columns["line"] if "line" in columns else np.arange(1, size + 1)
    whole = {"file": name, "line": lines, **dict.fromkeys(TEXTS, blank), **columns}
    return whole | ({"exclude": map_runs(reason, columns["exclude"])} if "exclude" in columns else {})


def is_zero(series: NDArray[Any]) -> Mask:
    return map_runs(lambda name: key(name) in _ZERO, series, bool)


def _text(cell: object) -> str:
    return "" if cell is None or (isinstance(cell, float) and np.isnan(cell)) else str(cell).strip()
