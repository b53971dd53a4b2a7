"""The study of a fitting, such as an elbow or a valve: its pressure loss in velocity heads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from correlations import Method
from fitting.points import take_shifts
from fitting.regression.least_squares import fit
from fitting.regression.result import Fit
from fitting.uncertainty import Estimate, Points, Shift
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, message_fields

_NOTABLE_CHANGE = 0.1  # Handbooks differ by this much in ln K, so a smaller change over the range does not matter.
_FEWEST_FOR_TREND = 4  # Two points give the trend, and two more test it.


def _constant(reynolds: Floats, *, k: float) -> Floats:
    """Return the same loss coefficient K at each Reynolds number."""
    return k + 0 * reynolds  # The sum has the shape of `reynolds`.


def _power_of_reynolds(reynolds: Floats, *, k: float, n: float = 0.0) -> Floats:
    """Return the loss coefficient K = k·(Re/10⁴)ⁿ."""
    return k * (reynolds / 1e4) ** n


CONSTANT = Method("loss-coefficient", _constant, "loss_coefficient", "K = 2·Δp/(ρ·U²)", refit=("k",), starts={"k": 1.0})
_TREND = Method("loss-trend", _power_of_reynolds, "loss_coefficient", refit=("k", "n"), starts={"k": 1.0})


@dataclass(frozen=True, eq=False)
class FittingStudy:
    """The result of `study_fitting`."""

    points: Points = field(repr=False)  # all of them, including those that the fit left out
    fit: Fit  # of one constant coefficient
    warnings: tuple[str, ...]

    @property
    def coefficient(self) -> Estimate:
        """The loss coefficient K, in velocity heads."""
        return self.fit.parameters["k"]

    def as_dict(self) -> dict[str, Any]:
        """Return this fitting's entry in results.json."""
        return self.fit.as_dict() | {"loss_coefficient": self.coefficient.as_dict(), **message_fields(self.warnings)}


def study_fitting(points: Points, shifts: Sequence[Shift] = (), *, suspects: str = "drop") -> FittingStudy:
    """Fit one loss coefficient K = 2·Δp/(ρ·U²), and warn if K changes with the Reynolds number.

    Parameters
    ----------
    points
        The columns `reynolds` and `loss_coefficient`.
    shifts
        Their errors.
    suspects
        What to do with suspected outliers: "drop", "keep" or "ignore". If K has a trend, none are looked for, because
        the ends of the trend would be taken for outliers.
    """
    constant = fit(CONSTANT, points, shifts=shifts, suspects="ignore")
    if warning := _trend_warning(constant, take_shifts(shifts, constant.used)):
        return FittingStudy(points, constant, (*constant.warnings, warning))
    constant = fit(CONSTANT, points, shifts=shifts, suspects=suspects)
    return FittingStudy(points, constant, constant.warnings)


def _trend_warning(constant: Fit, shifts: Sequence[Shift]) -> Message | None:
    problem = constant.problem
    if problem.measured.size < _FEWEST_FOR_TREND or problem.residuals != "log":
        return None
    trend = fit(_TREND, problem.points, shifts=shifts, start={"k": constant.parameters["k"].value}, suspects="drop")
    exponent = trend.parameters["n"]
    if exponent.low is None or exponent.high is None or exponent.low <= 0 <= exponent.high:
        return None

    reynolds = problem.points["reynolds"]
    lowest, highest = np.min(reynolds), np.max(reynolds)
    at_lowest, at_highest = np.asarray(trend.method(reynolds=np.array([lowest, highest])))
    if abs(np.log(at_highest / at_lowest)) > _NOTABLE_CHANGE:
        return Message.warning(
            "loss-not-constant",
            "The loss coefficient goes from {first:.3g} at Re = {low:.0f} to {last:.3g} at Re = {high:.0f}, so its "
            "mean holds only roughly. If that was not expected, check the zero.",
            first=at_lowest,
            last=at_highest,
            low=lowest,
            high=highest,
        )
    return None
