"""Least-squares fits with their uncertainty, rankings of methods, and saved calibrations."""

import sys

from fitting.calibration.calibration import Calibration
from fitting.errors import FitError
from fitting.regression.expression import expression
from fitting.regression.least_squares import fit
from fitting.regression.ranking import Ranking, rank
from fitting.regression.result import Fit
from fitting.studies.material import MaterialStudy, study_material
from fitting.studies.pipe import PipeStudy, study_pipe
from fitting.uncertainty import Estimate, Shift

# The names under which the two studies were released.
Material = MaterialStudy
Pipe = PipeStudy

# `fitting.expression` is the function, and was also released as the path of its module. Unless that path is already
# registered, importing it would replace the function here with the module.
sys.modules["fitting.expression"] = sys.modules[expression.__module__]

__all__ = [
    "Calibration",
    "Estimate",
    "Fit",
    "FitError",
    "Material",
    "Pipe",
    "Ranking",
    "Shift",
    "expression",
    "fit",
    "rank",
    "study_material",
    "study_pipe",
]
