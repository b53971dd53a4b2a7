"""How far a fitted method may be off: by its misfit where it was measured, and by a stated rule away from there.

Both doubts are about the part of the pressure loss that is due to the solids, since the gas's own part is known.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from correlations.method import Method
from correlations.quantities import CONVEYING, Array
from correlations.scope import Scope
from fitting.regression.covariance import inverse
from fitting.regression.result import Fit

Ranges = Mapping[str, tuple[float | None, float | None]]

# Beyond its measured range, the solids' loss may follow each quantity with an exponent that differs from the
# method's by up to this much, at 95 %.
EXPONENT_DOUBTS = {
    "pipe_diameter": 0.55,  # nearly half the span of the published forms, which give K exponents from 0 to 1.25
    "loading": 0.5,  # most forms hold K constant; in others it falls as a power of 0.3, and faster as it levels off
    "velocity": 0.5,  # half the step between a loss by impacts, which grows as U, and one that stays constant
    "fluid_density": 0.5,  # the same step, for a loss that follows the slip
    "particle_diameter": 0.5,  # another material: the band only shows that nothing was measured there
    "particle_density": 0.5,
}
_INCLINATION_DOUBT = 0.3  # for each unit of sin α: the slip that sets the solids' weight was not measured there
_TELLING_BORES = math.log(1.5)  # bores this far apart show the exponent about as well as the rule assumes it
_LEAST_DOUBT = 0.5  # of the rule's: no exponent is known to hold beyond the bores that showed it
_LEAST_K = 0.1  # a powder's K can be near 0 or under it, without being any surer
_MOST_COMPARED = 500  # points among which a trend in the residuals is looked for


def narrowing(span: float) -> float:
    """The share of the doubt about a bore's exponent that is left when the measured bores span this logarithm."""
    return max(1 / math.hypot(1, span / _TELLING_BORES), _LEAST_DOUBT)


def _doubtful_k(gasterstadt: Array, loading: Array | None) -> Array:
    """How much of K is in doubt. It never stands for more than the whole loss."""
    doubtful = np.maximum(np.abs(gasterstadt), _LEAST_K)
    return doubtful if loading is None else np.minimum(doubtful, np.abs(gasterstadt + 1 / loading))


def _doubtful_gradient(gradient: Array, clean_gradient: Array | None, loading: Array | None) -> Array:
    if clean_gradient is None or loading is None:
        return np.abs(gradient)
    solids = np.maximum(np.abs(gradient - clean_gradient), _LEAST_K * loading * clean_gradient)
    return np.minimum(solids, np.abs(gradient))


def _with_solids_scaled(method: Method, logarithm: Callable[[Mapping[str, Array]], Array]) -> Method:
    """The conveying method with the solids' loss times e to a function of the local conditions."""

    def correction(
        uncorrected: Array,
        clean_gradient: Array = None,
        loading: Array = None,
        pipe_diameter: Array = None,
        velocity: Array = None,
        fluid_density: Array = None,
        particle_diameter: Array = None,
        particle_density: Array = None,
        inclination: Array = None,
    ) -> Array:
        change = np.expm1(logarithm(locals()))
        if method.output == "gasterstadt":
            return uncorrected + change * _doubtful_k(uncorrected, loading)
        return uncorrected + change * _doubtful_gradient(uncorrected, clean_gradient, loading)

    return replace(method, correction=correction)


def _solids_share(fit: Fit) -> Array:
    """At each fitted point, the doubtful part of the target over the whole of it."""
    problem = fit.problem
    scope = Scope(fit.method, problem.points, problem.target)
    if problem.target == "gasterstadt":
        doubtful = _doubtful_k(scope.value, scope.get("loading"))
    else:
        doubtful = _doubtful_gradient(scope.value, scope.get("clean_gradient"), scope.get("loading"))
    whole = 1.0 if problem.residuals == "absolute" else np.abs(scope.value)
    return np.broadcast_to(doubtful / whole, problem.measured.shape)


def _trend_variance(fit: Fit, residual: Array) -> float:
    """The variance that neighbouring points have in common, if chance cannot explain it. Scatter has none."""
    rows = np.linspace(0, residual.size - 1, min(residual.size, _MOST_COMPARED)).astype(int)
    inputs = [fit.problem.points.get(name, 0.0) for name in fit.method.ranges]
    ranks = [np.unique(column[rows], return_inverse=True)[1] for column in inputs if np.ndim(column) and np.ptp(column)]
    if not ranks:
        return 0.0
    distances = np.sum([((rank[:, None] - rank) / max(rank.max(), 1)) ** 2 for rank in ranks], axis=0)
    np.fill_diagonal(distances, np.inf)
    residual = residual[rows]
    common = float(np.mean(residual * residual[np.argmin(distances, axis=1)]))
    return common if common > 2 / math.sqrt(rows.size) * np.mean(residual**2) else 0.0


@dataclass(frozen=True)
class Misfit:
    """How far the method's form misses the measured points, at 95 %, beyond what their own errors explain.

    `size` is a logarithm of the `solids`' loss or of the `whole` output, or is `absolute`, in the output's unit.
    """

    size: float = 0.0
    of: Literal["solids", "whole", "absolute"] = "whole"

    @classmethod
    @np.errstate(all="ignore")
    def measured(cls, fit: Fit) -> "Misfit":
        problem, dof = fit.problem, fit.goodness.dof
        if dof <= 0:
            return cls()
        residual, weights = problem.residual(fit.theta), fit.weights
        explained = 1.0 if fit.goodness.errors in ("declared", "widened") else 0.0
        excess = max(float(np.sum((residual * weights) ** 2)) / max(residual.size - len(fit.free), 1) - explained, 0.0)
        factor = float(stdtrit(dof, 0.975))
        if fit.method.output in CONVEYING and problem.target in CONVEYING:
            # No conveying formula is exact, so all scatter that no declared error explains counts against it.
            share = float(np.mean((_solids_share(fit) * weights) ** 2))
            return cls(factor * math.sqrt(excess / share), "solids") if share > 0 else cls()
        if problem.target != fit.method.output and problem.residuals == "absolute":
            return cls()
        if explained:
            variance = excess / float(np.mean(weights**2)) if fit.goodness.errors == "widened" else 0.0
        else:
            variance = _trend_variance(fit, residual)
        return cls(factor * math.sqrt(variance), "absolute" if problem.residuals == "absolute" else "whole")

    def applied(self, method: Method, side: int) -> Method:
        """The method at the lower (−1) or upper (+1) end of its misfit."""
        move = side * self.size
        if self.of == "solids":
            return _with_solids_scaled(method, lambda local: move)
        if self.of == "absolute":
            return replace(method, correction=lambda uncorrected: uncorrected + move)
        return replace(method, correction=lambda uncorrected: uncorrected * np.exp(move))


@np.errstate(all="ignore")
def bore_doubt(fit: Fit) -> float:
    """The doubt about the bore's exponent: the rule's, narrowed by further bores, plus what the fit missed of them."""
    rule, problem = EXPONENT_DOUBTS["pipe_diameter"], fit.problem
    bores = np.log(problem.points.get("pipe_diameter", 1.0))
    conveying = fit.method.output in CONVEYING and problem.target in CONVEYING
    if not conveying or np.ptp(bores) < _TELLING_BORES / 4:  # nearer bores show only their own errors
        return rule
    # The exponent is freed together with the coefficients, which have already bent to hide a part of it.
    share = _solids_share(fit)
    design = np.column_stack([problem.jacobian(fit.theta, 0.0), share, share * (bores - bores.mean())])
    missed = (inverse(design * fit.weights[:, None]) @ (problem.residual(fit.theta) * fit.weights))[-1]
    span = float(np.ptp(bores))
    hidden = Misfit.measured(fit).size / span  # a form that misses its points may miss the exponent in places
    return rule * narrowing(span) + min(math.hypot(missed, hidden), rule)


@dataclass(frozen=True)
class ScaleUp:
    """The rule by which the band widens away from the `measured` ranges."""

    measured: Ranges
    bore_doubt: float = EXPONENT_DOUBTS["pipe_diameter"]

    def logarithm(self, local: Mapping[str, Array]) -> Array:
        """Of the factor by which the solids' loss may be off under these conditions, at 95 %."""
        variance: Array = 0.0
        for name, doubt in {**EXPONENT_DOUBTS, "pipe_diameter": self.bore_doubt}.items():
            if local.get(name) is not None and all(ends := self.measured.get(name, (None, None))):
                value = np.where(local[name] > 0, local[name], ends[0])  # with no solids, nothing is in doubt
                variance = variance + (doubt * np.log(value / np.clip(value, *ends))) ** 2
        if local.get("inclination") is not None:
            measured = np.clip(local["inclination"], *self.measured.get("inclination", (0.0, 0.0)))
            variance = variance + (_INCLINATION_DOUBT * (np.sin(local["inclination"]) - np.sin(measured))) ** 2
        return np.sqrt(variance)

    def applied(self, method: Method, side: int) -> Method:
        """The conveying method at the lower (−1) or upper (+1) end of the rule."""
        return _with_solids_scaled(method, lambda local: side * self.logarithm(local))
