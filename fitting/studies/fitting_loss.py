"""The study of a fitting, such as an elbow or a valve: its loss in velocity heads."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from correlations import Method
from correlations.quantities import Array
from fitting.points import take_shifts
from fitting.regression.least_squares import fit
from fitting.regression.result import Fit
from fitting.uncertainty import Estimate, Points, Shift
from pneulab_base.messages import Message, message_fields

_CONSTANT = 0.1  # a coefficient that changes by less over the measured range is within what handbooks differ by
_FEWEST_FOR_TREND = 4


def _constant(reynolds: Array, *, k: float) -> Array:
    return k + 0 * reynolds


def _trend(reynolds: Array, *, k: float, n: float = 0.0) -> Array:
    return k * (reynolds / 1e4) ** n


CONSTANT = Method("loss-coefficient", _constant, "loss_coefficient", "K = 2·Δp/(ρ·U²)", refit=("k",), starts={"k": 1.0})
_TREND = Method("loss-trend", _trend, "loss_coefficient", refit=("k", "n"), starts={"k": 1.0})


@dataclass(frozen=True, eq=False)
class FittingStudy:
    """A fitting's loss coefficient, from the `points` of `fit`."""

    points: Points = field(repr=False)
    fit: Fit
    warnings: tuple[str, ...]

    @property
    def coefficient(self) -> Estimate:
        return self.fit.parameters["k"]

    def as_dict(self) -> dict[str, Any]:
        return self.fit.as_dict() | {"loss_coefficient": self.coefficient.as_dict(), **message_fields(self.warnings)}


def study_fitting(points: Points, shifts: Sequence[Shift] = (), *, suspects: str = "drop") -> FittingStudy:
    """One coefficient for points with `reynolds` and `loss_coefficient`, and a warning if one will not do."""
    constant = fit(CONSTANT, points, shifts=shifts, suspects="ignore")
    trend = tuple(_reynolds_trend(constant, take_shifts(shifts, constant.used)))
    if not trend:  # the ends of a trend are no outliers
        constant = fit(CONSTANT, points, shifts=shifts, suspects=suspects)
    return FittingStudy(points, constant, (*constant.warnings, *trend))


def _reynolds_trend(constant: Fit, shifts: Sequence[Shift]) -> Iterator[Message]:
    problem = constant.problem
    if problem.measured.size < _FEWEST_FOR_TREND or problem.residuals != "log":
        return
    trend = fit(_TREND, problem.points, shifts=shifts, start={"k": constant.theta[0]}, suspects="drop")
    power, ends = trend.parameters["n"], np.array([each(problem.points["reynolds"]) for each in (np.min, np.max)])
    first, last = trend.method(reynolds=ends)
    if power.low and power.high and power.low * power.high > 0 and abs(np.log(last / first)) > _CONSTANT:
        yield Message.warning(
            "loss-not-constant",
            "The loss coefficient goes from {first:.3g} at Re = {low:.0f} to {last:.3g} at Re = {high:.0f}, so its "
            "mean holds only roughly. If that was not expected, check the zero.",
            first=first,
            last=last,
            low=ends[0],
            high=ends[1],
        )
