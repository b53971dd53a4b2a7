"""A record of a file's samples and of the settings that were found in them, for drawing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from pneulab_base.arrays import BoolArray, FloatArray, IntArray

GroupingMethod = Literal["setting", "merged", "plateaus", "sweep"]
"""How rows were gathered into points: by a column `setting`, by merged cells, by plateaus, or by cutting a sweep."""


@dataclass(frozen=True)
class Plateau:
    """The place in a file of the samples that make one point."""

    first_line: int
    last_line: int
    samples: int
    """The number of rows that were averaged."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A file's samples, thinned for drawing, and the settings that were found in them."""

    file: str
    method: GroupingMethod
    lines: IntArray
    """The line of each sample in the file."""
    time: FloatArray | None
    """The time in s from the first sample, or None if the file has no clock."""
    columns: Mapping[str, FloatArray]
    """The samples of each signal, in SI."""
    used: BoolArray
    """Whether each sample belongs to a point. The others were dropped as transients."""
    plateaus: tuple[Plateau, ...]
