"""The misfit of a fitted method to its own points, and the uncertainty of its dependence on the bore."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from correlations.method import Method
from correlations.quantities import CONVEYING
from correlations.scope import Scope
from fitting.calibration.scaleup import (
    BORE_EXPONENT_UNCERTAINTY,
    INFORMATIVE_BORE_SPAN,
    remaining_uncertainty,
    uncertain_part_of_gradient,
    uncertain_part_of_k,
    with_solids_loss_scaled,
)
from fitting.regression.covariance import inverse
from fitting.regression.result import Fit
from fitting.uncertainty import student_95
from pneulab_base.arrays import FloatArray

_MOST_COMPARED = 500  # points among which a trend is looked for; the work grows with their square
_TREND_SIGMAS = 2  # neighbours' residuals show a trend if their correlation exceeds so many standard errors
_LEAST_BORE_SPAN = INFORMATIVE_BORE_SPAN / 4  # nearer bores show only their own errors


@dataclass(frozen=True)
class Misfit:
    """The error of the method's form at the measured points, at 95 %: what their own errors do not explain.

    `of` says what `size` is: a logarithmic error of the `solids`' loss or of the `whole` output, or an `absolute`
    error in the output's unit.
    """

    size: float = 0.0
    of: Literal["solids", "whole", "absolute"] = "whole"

    @classmethod
    @np.errstate(all="ignore")
    def measured(cls, fit: Fit) -> "Misfit":
        """Estimate the misfit from a fit's residuals.

            size = t · √((s² − s₀²) / mean((w·g)²))

        s² is the variance of the weighted residuals, s₀² the part of it that declared errors explain, and t is
        Student's. w is a point's weight, and g the change of its residual for a unit misfit. For a method without
        solids g is 1, and if no errors were declared, only a trend in the residuals counts as misfit.
        """
        problem = fit.problem
        goodness = fit.goodness
        if goodness.dof <= 0:
            return cls()
        coverage_factor = float(student_95(goodness.dof))
        row_dof = max(problem.measured.size - len(fit.free), 1)
        weighted_variance = float(problem.sum_of_squares(fit.theta, fit.weights)) / row_dof
        excess_variance = max(weighted_variance - goodness.declared_variance, 0.0)

        if _is_conveying(fit):
            # No conveying formula is exact, so all scatter that no declared error explains counts against it.
            sensitivity = float(np.mean((_residual_per_solids_error(fit) * fit.weights) ** 2))
            if not sensitivity > 0:
                return cls()
            return cls(coverage_factor * math.sqrt(excess_variance / sensitivity), "solids")

        is_absolute = problem.residuals == "absolute"
        if is_absolute and problem.target != fit.method.output:
            return cls()  # The residuals are not in the unit of the output.
        if goodness.errors == "declared":
            variance = 0.0
        elif goodness.errors == "widened":
            variance = excess_variance / float(np.mean(fit.weights**2))
        else:
            variance = _trend_variance(fit)
        return cls(coverage_factor * math.sqrt(variance), "absolute" if is_absolute else "whole")

    def applied(self, method: Method, side: int) -> Method:
        """Return the method at the lower (−1) or the upper (+1) limit of its misfit."""
        error = side * self.size
        if self.of == "solids":
            return with_solids_loss_scaled(method, lambda local: error)
        if self.of == "absolute":
            return replace(method, correction=lambda uncorrected: uncorrected + error)
        return replace(method, correction=lambda uncorrected: uncorrected * np.exp(error))


@np.errstate(all="ignore")
def bore_exponent_uncertainty(fit: Fit) -> float:
    """Return the uncertainty, at 95 %, of the exponent with which the solids' loss depends on the bore.

    With one bore it is the scale-up rule's. Further bores narrow that, but whatever the fit missed of them is added.
    """
    problem = fit.problem
    log_bores = np.log(problem.points.get("pipe_diameter", 1.0))
    span = float(np.ptp(log_bores))
    if not _is_conveying(fit) or span < _LEAST_BORE_SPAN:
        return BORE_EXPONENT_UNCERTAINTY

    # A factor and a power of the bore are fitted to the residuals. The coefficients are freed with them, because they
    # have already bent to hide a part of the error.
    per_solids_error = _residual_per_solids_error(fit)
    per_exponent = per_solids_error * (log_bores - log_bores.mean())
    design = np.column_stack([problem.jacobian(fit.theta), per_solids_error, per_exponent])
    corrections = inverse(design * fit.weights[:, None]) @ (problem.residual(fit.theta) * fit.weights)
    mean_error = corrections[-1]
    local_error = Misfit.measured(fit).size / span  # A form that misses its points may miss the exponent in places.
    missed = min(math.hypot(mean_error, local_error), BORE_EXPONENT_UNCERTAINTY)
    return BORE_EXPONENT_UNCERTAINTY * remaining_uncertainty(span) + missed


def _is_conveying(fit: Fit) -> bool:
    return fit.method.output in CONVEYING and fit.problem.target in CONVEYING


def _residual_per_solids_error(fit: Fit) -> FloatArray:
    """Return how far each residual moves for a unit logarithmic error of the solids' loss."""
    problem = fit.problem
    scope = Scope(fit.method, problem.points, problem.target)
    if problem.target == "gasterstadt":
        change = uncertain_part_of_k(scope.value, scope.get("loading"))
    else:
        change = uncertain_part_of_gradient(scope.value, scope.get("clean_gradient"), scope.get("loading"))
    if problem.residuals != "absolute":
        change = change / np.abs(scope.value)
    return np.broadcast_to(change, problem.measured.shape)


def _trend_variance(fit: Fit) -> float:
    """Return the covariance of each residual with its nearest neighbour's, or 0 if chance can explain it.

    A wrong form moves neighbouring points alike, and scatter does not.
    """
    count = fit.problem.measured.size
    rows = np.linspace(0, count - 1, min(count, _MOST_COMPARED)).astype(int)
    inputs = [fit.problem.points.get(name, 0.0) for name in fit.method.ranges]
    varying_inputs = [column[rows] for column in inputs if np.ndim(column) and np.ptp(column)]
    if not varying_inputs:
        return 0.0
    # Distances are measured in ranks, so that neither an input's unit nor its spacing matters.
    distances = np.zeros((rows.size, rows.size))
    for column in varying_inputs:
        ranks = np.unique(column, return_inverse=True)[1]
        distances += ((ranks[:, None] - ranks) / max(ranks.max(), 1)) ** 2
    np.fill_diagonal(distances, np.inf)

    residual = fit.problem.residual(fit.theta)[rows]
    covariance = float(np.mean(residual * residual[np.argmin(distances, axis=1)]))
    by_chance = _TREND_SIGMAS / math.sqrt(rows.size) * np.mean(residual**2)
    return covariance if covariance > by_chance else 0.0
