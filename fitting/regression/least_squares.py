"""Fitting any method to a table of points."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations.comparison import measured_values
from correlations.method import Method
from correlations.quantities import CONVEYING, WITH_SOLIDS, Array
from correlations.scope import Scope, columns, count, derive
from fitting.errors import FitError
from fitting.points import left_out_notes, mark, mark_regimes, places, take_shifts, unusable
from fitting.regression import warnings as remarks
from fitting.regression.coefficients import determinable, starting_values, to_free
from fitting.regression.covariance import assess, estimates
from fitting.regression.outliers import ErrorModel, find_outliers
from fitting.regression.problem import RESIDUALS, Problem
from fitting.regression.result import Fit
from fitting.regression.solver import solve
from fitting.uncertainty import Estimate, Points, Shift
from pneulab_base.messages import Message, Note

_SUSPECT_FLOOR = 0.02  # a point nearer than this to the others' curve is never called an outlier
_READING_ERROR_LIMITS = (0.25, 8)  # how far a point's relative error is taken to differ from the middle point's
_GROSS_MISS = 0.4  # no manometer's scale explains a friction factor that is this far off
_DESCRIBES_CONVEYING = (
    *("velocity", "solids_rate", "loading"),
    *("particle_diameter", "particle_density", "terminal_velocity", "inclination"),
)


@dataclass(frozen=True, eq=False)
class _Request:
    """A fit that is ready to run on any selection of its rows."""

    problem: Problem
    start: Array
    shifts: Sequence[Shift]
    absolute_sigma: bool

    def run(self, left_out: Array) -> Fit:
        """Fit the rows whose reason in `left_out` is empty."""
        used = left_out == ""
        problem, shifts = self.problem.rows(used), take_shifts(self.shifts, used)
        theta, sigma, converged = solve(problem, self.start, shifts)
        if not converged or not np.all(np.isfinite(problem.residual(theta))):
            raise FitError(f"The fit of {problem.method.name} did not converge. Give starts, or fix a coefficient.")
        spread, goodness, lost = assess(problem, theta, sigma, shifts, self.absolute_sigma)
        fitted = estimates(problem, theta, 1.0 if sigma is None else 1 / sigma, spread, goodness, lost)
        method = replace(problem.method.with_values(**{n: e.value for n, e in fitted.items()}), fitted=True)
        fixed = {name: Estimate(float(v), status="fixed") for name, v in method.coefficients.items() if v is not None}
        return Fit(
            method=method,
            parameters=fixed | fitted,
            goodness=goodness,
            warnings=(),
            left_out=left_out,
            suspects=np.zeros(used.size, dtype=bool),
            spread=spread,
            problem=problem,
            sigma=sigma,
        )


def default_target(method: Method, points: Points) -> str:
    """What is compared with the points: for a K formula, the pressure gradient if that is what was measured."""
    candidates = ("pressure_gradient", "gasterstadt") if method.output in CONVEYING else ()
    return next((name for name in candidates if name in points), method.output)


def _reynolds(problem: Problem) -> Array | None:
    """Of each point of a friction law; None for any other fit."""
    reynolds = derive("reynolds", problem.points) if problem.target == "friction_factor" else None
    return None if reynolds is None else np.broadcast_to(reynolds, problem.measured.shape)


def _columns_used(problem: Problem) -> list[str]:
    method, table = problem.method, problem.points
    steps = method.plan([*method.gather(table, problem.target), *problem.free], problem.target)
    needed = dict.fromkeys(name for step in steps for name in step.needs.values())
    return [name for name in needed if name in table and name not in problem.free and name not in method.settings]


def _usable_rows(problem: Problem, all_rows: bool) -> tuple[Array, list[Message]]:
    """For each row, why it is left out or "", and what must be said about the flow's regime."""
    table = {**problem.points, problem.target: problem.measured}
    left_out = unusable(table, [*_columns_used(problem), problem.target])
    if all_rows or not problem.method.refit or (reynolds := _reynolds(problem)) is None:
        return left_out, []
    return left_out, mark_regimes(left_out, reynolds, problem.measured, problem.method.name == "laminar")


def _with_residuals(problem: Problem, asked: str | None, left_out: Array) -> Problem:
    """Logarithms suit a published method and any friction law; of another formula nothing is known."""
    not_positive = np.flatnonzero((left_out == "") & (problem.measured <= 0))
    if asked in ("log", "relative") and not_positive.size:
        where = places(problem.points, not_positive)
        raise FitError(f"{where}: {problem.target} is not above 0, so the residuals must be absolute.")
    logarithmic = not not_positive.size and (problem.method.refit or _reynolds(problem) is not None)
    return replace(problem, residuals=asked or ("log" if logarithmic else "absolute"))


def _own_shifts(problem: Problem, sigma: Array | None, left_out: Array) -> list[Shift]:
    """The user's standard deviations of the measured values."""
    if sigma is None:
        return []
    sigma = np.broadcast_to(np.asarray(sigma, dtype=float), left_out.shape)
    if (wrong := np.flatnonzero(~(sigma > 0) & (left_out == ""))).size:
        where = places(problem.points, wrong)
        raise FitError(f"{where}: the standard uncertainty of {problem.target} must be above 0.")
    return [Shift("sigma", {problem.target: sigma})]


def _rows_in_use(problem: Problem, left_out: Array, least: int) -> Problem:
    if (usable := int(np.sum(left_out == ""))) < least:
        why = "".join(f" {note}" for note in left_out_notes(problem.points, left_out))
        raise FitError(f"Too few points: {problem.method.name} needs at least {least}, and {usable} can be used.{why}")
    return problem.rows(left_out == "")


def _started(
    problem: Problem, start: Mapping[str, float], required: int, left_out: Array
) -> tuple[Problem, Array, list[Message]]:
    """The problem with the coefficients that its points determine, and their starts. Marks the rows with no answer."""
    least = max(required, 1)
    theta = starting_values(_rows_in_use(problem, left_out, least), start)
    if problem.method.refit:
        reason = Note("{method} has no answer there", method=problem.method.name)
        mark(left_out, ~np.isfinite(problem.predict(theta)), reason)
    chosen, held = determinable(_rows_in_use(problem, left_out, least), theta, required)
    return replace(problem, free=tuple(problem.free[index] for index in chosen)), theta[chosen], held


def _suspects(fit: Fit) -> Array:
    """For each row of the table, whether it looks like an outlier."""
    problem = fit.problem
    residual = problem.residual(fit.theta)
    unit = np.abs(problem.measured) if problem.residuals == "absolute" else 1.0
    reynolds = _reynolds(problem)
    readings = None if reynolds is None or problem.residuals == "absolute" else reynolds**2
    errors = ErrorModel(
        least_miss=_SUSPECT_FLOOR * unit, gross_miss=_GROSS_MISS * unit, declared=fit.sigma, readings=readings
    )
    odd = find_outliers(problem.jacobian(fit.theta, residual), residual, errors)
    found = np.zeros(fit.used.size, dtype=bool)
    found[fit.used] = odd
    return found


def _judged(request: _Request, result: Fit, suspects: str) -> tuple[Fit, list[Message]]:
    """The fit with its suspected outliers flagged, and kept or dropped."""
    if suspects == "ignore" or result.problem.slow or not (odd := _suspects(result)).any():
        return result, []
    fewer = result.left_out.copy()
    mark(fewer, odd, Note("suspected outlier"))
    without = request.run(fewer)
    message = remarks.on_suspects(request.problem, odd, result, without, dropped=suspects == "drop")
    return replace(without if suspects == "drop" else result, suspects=odd), [message]


def _measured_ranges(scope: Scope, problem: Problem, inputs: Collection[str]) -> dict[str, tuple[float, float | None]]:
    """Where the calibration rests on data. Gas properties enter through the Reynolds number."""
    method = scope.method
    names = [name for name in inputs if name not in ("fluid_density", "kinematic_viscosity") and "." not in name]
    if method.output == "friction_factor":
        names = [name for name in names if name != "velocity" or "reynolds" not in method.inputs]
        names += ["reynolds", "pipe_diameter"]
    elif method.output in WITH_SOLIDS:
        names = [name for name in names if name not in ("reynolds", "clean_friction_factor", "critical_velocity")]
        names += [*(name for name in _DESCRIBES_CONVEYING if name in problem.points), "pipe_diameter"]
        names += ["velocity", "loading"] if method.output in CONVEYING else []  # the scale-up starts from these
    found = {name: np.asarray(scope.get(name)) for name in names}
    ranges: dict[str, tuple[float, float | None]] = {
        name: (float(values.min()), float(values.max()))
        for name, values in found.items()
        if values.dtype.kind == "f" and np.isfinite(values).all()
    }
    if "inclination" in method.inputs:
        ranges.setdefault("inclination", (0.0, 0.0))
    return ranges | ({"critical_ratio": (1.0, None)} if "critical_velocity" in method.inputs else {})


def _described(
    result: Fit, whole: Problem, shifts: Sequence[Shift], on_rows: list[Message], held: list[Message]
) -> Fit:
    """The fit with its measured range and its warnings."""
    problem = result.problem
    scope = Scope(result.method, problem.points, problem.target)
    if problem.target == problem.method.output:
        scope.add("measured", problem.measured)
    assumptions = list(scope.assumptions)
    scope.extras()
    reynolds = _reynolds(problem)
    warnings = (
        *on_rows,
        *([] if reynolds is None else remarks.on_friction(reynolds, problem.measured)),
        *held,
        *remarks.on_coefficients(result),
        *scope.cautions(),
        *remarks.on_errors(result, shifts),
        *assumptions,
    )
    method = replace(result.method, ranges=_measured_ranges(scope, problem, _columns_used(whole)))
    return replace(result, method=method, warnings=warnings)


@np.errstate(all="ignore")
def fit(
    method: Method,
    points: Any,
    *,
    free: Collection[str] = (),
    fix: Collection[str] | Mapping[str, float] = (),
    start: Mapping[str, float] | None = None,
    target: str | None = None,
    residuals: str | None = None,
    sigma: Array | None = None,
    absolute_sigma: bool = True,
    shifts: Sequence[Shift] = (),
    suspects: str = "keep",
    all_rows: bool = False,
) -> Fit:
    """Fit a method to a DataFrame, or a mapping of SI arrays. The result's `method` has the new coefficients.

    `free` adds coefficients or inputs to the method's usual ones, and `fix` takes some away, at the values given or
    the published ones. `sigma` is the standard deviation of each measured value, in its unit; `shifts` declare any
    other error. Suspected outliers are named and kept (`keep`), named and left out (`drop`), or not looked for
    (`ignore`). A friction law leaves out, and names, the points of another flow regime, unless `all_rows`.

    >>> from correlations import METHODS
    >>> points = {"reynolds": [1e4, 3e4, 9e4], "friction_factor": [0.0316, 0.0241, 0.0182]}
    >>> round(fit(METHODS["power-law"], points).parameters["b"].value, 2)
    0.25
    """
    if residuals not in (None, *RESIDUALS) or suspects not in ("keep", "drop", "ignore"):
        raise FitError(f"residuals must be one of {', '.join(RESIDUALS)}; suspects one of keep, drop, ignore.")
    table, start = columns(points), start or {}
    method = method.with_values(**fix) if isinstance(fix, Mapping) else method
    target = target or default_target(method, table)
    measured = measured_values(table, target)
    if sigma is not None or measured.size < count(table):
        table[target] = np.broadcast_to(measured, count(table))
    required, optional = to_free(method, table, [*free, *(name for name in start if name not in fix)], fix)

    whole = Problem(method=method, points=table, target=target, free=(*required, *optional), residuals="absolute")
    left_out, on_regime = _usable_rows(whole, all_rows)
    whole = _with_residuals(whole, residuals, left_out)
    shifts = [*shifts, *_own_shifts(whole, sigma, left_out)]
    problem, theta, held = _started(whole, start, len(required), left_out)
    request = _Request(problem=problem, start=theta, shifts=shifts, absolute_sigma=absolute_sigma)
    result, on_suspects = _judged(request, request.run(left_out), suspects)
    return _described(result, whole, shifts, [*left_out_notes(table, left_out), *on_regime, *on_suspects], held)
