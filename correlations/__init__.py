"""Published methods for pipe friction and pneumatic conveying, and their comparison on the same points."""

import pneulab_base.moved  # noqa: F401
from correlations.catalogue import METHODS
from correlations.comparison import Comparison, compare
from correlations.errors import MethodError, MissingInput
from correlations.method import Departure, Method
from correlations.prediction import Prediction, predict
from correlations.route.line import long_line

__all__ = [
    "METHODS",
    "Comparison",
    "Departure",
    "Method",
    "MethodError",
    "MissingInput",
    "Prediction",
    "compare",
    "long_line",
    "predict",
]
