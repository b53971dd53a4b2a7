"""Geometry that both the reduction and the published methods need."""

import math
from typing import TypeVar

from pneulab_base.arrays import Floats

_Length = TypeVar("_Length", bound=Floats)


def circle_area(diameter: _Length) -> _Length:
    """Return the area A = π·D²/4 in m² of a circle whose `diameter` D is in m."""
    return math.pi / 4 * diameter**2  # type: ignore[return-value]
