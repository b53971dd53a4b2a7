"""Geometry that both the reduction and the published methods need."""

import math
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:  # reading a rig file must not wait for numpy
    from pneulab_base.arrays import Floats

_Length = TypeVar("_Length", bound="Floats")


def circle_area(diameter: _Length) -> _Length:
    """Return the area A = π·D²/4 in m² of a circle whose `diameter` D is in m."""
    return math.pi / 4 * diameter**2  # type: ignore[return-value]


def arc_rise(length: float, start_inclination: float, end_inclination: float) -> float:
    """Return the height in m that a circular arc gains, from its `length` L in m and its inclinations α in radians.

    h = L·(cos α₁ − cos α₂)/(α₂ − α₁), which is L·sin α₁ for a straight pipe. It is computed as the rise of the
    arc's chord, because that form keeps its accuracy as the turn α₂ − α₁ goes to zero.
    """
    half_turn = (end_inclination - start_inclination) / 2
    chord = length * math.sin(half_turn) / half_turn if half_turn else length
    return chord * math.sin(start_inclination + half_turn)
