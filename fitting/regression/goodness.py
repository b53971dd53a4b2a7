"""Goodness of fit: how the scatter of the points compares with their declared errors."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from pneulab_base.arrays import FloatArray

SIGNIFICANCE = 0.05  # the p-value of χ² under which the declared errors are taken to be too small


@dataclass(frozen=True)
class Goodness:
    """The statistics of a fit's residuals.

    Attributes
    ----------
    errors : str
        Where the size of the points' own errors comes from. `declared`: the scatter agrees with the declared errors.
        `widened`: it exceeds them, so they were scaled up. `scatter`: none were declared, so the residuals give the
        size. `none`: there are only as many points as coefficients.
    dof : int
        The degrees of freedom.
    rms : float
        The root mean square of the unweighted residuals.
    scale : float
        The factor on each point's declared standard deviation. With none declared, it is that deviation itself.
    chi_square, p_value : float or None
        χ², and the chance of so large a value, if errors were declared.
    """

    errors: Literal["declared", "widened", "scatter", "none"]
    dof: int
    rms: float
    scale: float
    chi_square: float | None = None
    p_value: float | None = None

    @classmethod
    def of(cls, residual: FloatArray, weighted_residual: FloatArray, dof: int, chi_square: float | None) -> "Goodness":
        """Judge a fit. `chi_square` is None if the points' own errors have no declared size."""
        rms = float(np.sqrt(np.mean(residual**2)))
        if dof <= 0:
            return cls("none", dof=0, rms=rms, scale=math.nan if chi_square is None else 1.0)
        if chi_square is None:
            return cls("scatter", dof=dof, rms=rms, scale=math.sqrt(weighted_residual @ weighted_residual / dof))
        p_value = float(chdtrc(dof, chi_square))
        if p_value < SIGNIFICANCE:
            birge_ratio = math.sqrt(chi_square / dof)
            return cls("widened", dof=dof, rms=rms, scale=birge_ratio, chi_square=chi_square, p_value=p_value)
        return cls("declared", dof=dof, rms=rms, scale=1.0, chi_square=chi_square, p_value=p_value)

    @property
    def rests_on_scatter(self) -> bool:
        """True if the residuals, and not the declared errors, set the size of the points' own errors."""
        return self.errors in ("widened", "scatter")

    @property
    def declared_variance(self) -> float:
        """The variance of a weighted residual that declared errors explain: 1 if χ² was tested, and otherwise 0."""
        return 1.0 if self.errors in ("declared", "widened") else 0.0

    @property
    def scale_dof(self) -> float:
        """The degrees of freedom with which `scale` is known."""
        return self.dof if self.rests_on_scatter else math.inf
