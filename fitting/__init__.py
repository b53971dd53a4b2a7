"""Regression on lmfit, with uncertainty that holds, fair rankings and saved calibrations."""

from fitting.calibration import Calibration
from fitting.errors import FitError
from fitting.expression import expression
from fitting.ranking import Ranking, rank
from fitting.regression import fit
from fitting.result import Fit
from fitting.spread import Estimate, Shift
from fitting.studies.material import Material, study_material
from fitting.studies.pipe import Pipe, study_pipe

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
