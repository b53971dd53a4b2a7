"""The types of the numbers that pass between packages. All values are in SI units."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]
TextArray: TypeAlias = NDArray[np.object_]  # holds Python strings

Floats: TypeAlias = float | FloatArray
"""One value or many. Formulas take these and broadcast them together."""
