"""Fitting any method to a table of points."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations.comparison import measured_values
from correlations.method import Method
from correlations.quantities import CONVEYING, TURBULENT
from correlations.scope import Scope, columns, count, derive
from fitting.errors import FitError
from fitting.points import left_out_notes, mark, places, take_shifts, unusable
from fitting.regimes import mark_regimes
from fitting.regression.coefficients import choose_determinable, held_note, names_to_fit, starting_values
from fitting.regression.covariance import assess
from fitting.regression.curvature import off_smooth_curve
from fitting.regression.intervals import coefficient_estimates
from fitting.regression.outliers import ErrorModel, find_outliers
from fitting.regression.problem import RESIDUALS, Problem
from fitting.regression.ranges import measured_ranges
from fitting.regression.result import Fit
from fitting.regression.solver import solve, weights_of
from fitting.regression.warnings import coefficient_warnings, friction_warnings, interval_warnings, outlier_warning
from fitting.uncertainty import Estimate, Points, Shift
from pneulab_base.arrays import BoolArray, FloatArray, Floats, TextArray
from pneulab_base.messages import Message, Note, join

_LEAST_MISS = 0.02  # a point that is relatively nearer than this to the others' curve is never called an outlier
_GROSS_MISS = 0.4  # no error of reading a manometer explains a point that is this far from an orderly curve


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
    sigma: Floats | None = None,
    absolute_sigma: bool = True,
    shifts: Sequence[Shift] = (),
    suspects: str = "keep",
    all_rows: bool = False,
) -> Fit:
    """Fit a method's coefficients to measured points by weighted least squares.

    The fit minimises Σ (rᵢ/σᵢ)², where rᵢ is a point's residual and σᵢ comes from the errors that the point does not
    share with the others. Shared errors are then followed through the fit; see docs/uncertainty.md.

    Parameters
    ----------
    method : Method
        One of `correlations.METHODS`, or the result of `expression`.
    points : DataFrame or mapping
        Columns in SI, named as the method's inputs and its target, or as quantities from which those follow.
    free : collection of str
        Coefficients or inputs to fit besides the method's usual ones.
    fix : collection or mapping
        Coefficients to hold, at their published values or at those given.
    start : mapping, optional
        Starting values. A coefficient that is named here is fitted.
    target : str, optional
        The quantity to compare. By default it is the method's output; for a conveying method, what was measured.
    residuals : {"log", "relative", "absolute"}, optional
        By default they are logarithmic for a published method or a friction law, and absolute otherwise.
    sigma : float or array, optional
        The standard deviation of each measured value of the target, in its unit.
    absolute_sigma : bool
        If False, the declared errors of the points give only their proportions, and the scatter gives their size.
    shifts : sequence of Shift
        Any other sources of error, shared or not.
    suspects : {"keep", "drop", "ignore"}
        Suspected outliers are named and kept, named and left out, or not looked for.
    all_rows : bool
        If True, a friction law is also fitted to the points of another flow regime, which it would leave out and name.

    Returns
    -------
    Fit
        Its `method` has the new coefficients.

    Raises
    ------
    FitError
        If the request or the points allow no fit.

    >>> from correlations import METHODS
    >>> points = {"reynolds": [1e4, 3e4, 9e4], "friction_factor": [0.0316, 0.0241, 0.0182]}
    >>> round(fit(METHODS["power-law"], points).parameters["b"].value, 2)
    0.25
    """
    _check_options(residuals, suspects)
    start = start or {}
    if isinstance(fix, Mapping):
        method = method.with_values(**fix)
    table = columns(points)
    target = target or default_target(method, table)
    measured = measured_values(table, target)
    # The target needs a whole column of its own if it is one value for all rows, or if `sigma` is to move it.
    if sigma is not None or np.size(measured) < count(table):
        table[target] = np.broadcast_to(measured, count(table))
    freed = [*free, *(name for name in start if name not in fix)]
    required, optional = names_to_fit(method, table, freed, fix)

    # The kind of residuals depends on the rows in use, so it is chosen after them.
    problem = Problem(method=method, points=table, target=target, free=(*required, *optional), residuals="absolute")
    columns_used = _columns_used(problem)
    left_out = unusable({**table, target: problem.measured}, [*columns_used, target])
    regime_warnings = [] if all_rows else _leave_out_other_regimes(problem, left_out)
    problem = replace(problem, residuals=_kind_of_residuals(problem, residuals, left_out))
    if sigma is not None:
        shifts = [*shifts, _shift_of_target(problem, sigma, left_out)]

    theta = starting_values(_on_rows_in_use(problem, left_out, len(required)), start)
    _leave_out_unanswered(problem, theta, left_out)
    answered = _on_rows_in_use(problem, left_out, len(required))
    chosen, held = choose_determinable(answered, theta, len(required))
    problem = replace(problem, free=tuple(problem.free[index] for index in chosen))

    prepared = _PreparedFit(problem, theta[chosen], shifts, absolute_sigma)
    result = prepared.run(left_out)
    if suspects != "ignore" and not result.problem.slow:
        result = _with_outliers(prepared, result, drop=suspects == "drop")
    row_warnings = [*left_out_notes(table, left_out), *regime_warnings, *result.warnings]
    return _with_ranges_and_warnings(result, columns_used, shifts, row_warnings, held)


def default_target(method: Method, points: Points) -> str:
    """Return the quantity in which to compare: for a conveying method the gradient or K, whichever was measured."""
    if method.output in CONVEYING:
        for name in ("pressure_gradient", "gasterstadt"):
            if name in points:
                return name
    return method.output


def _check_options(residuals: str | None, suspects: str) -> None:
    if residuals not in (None, *RESIDUALS) or suspects not in ("keep", "drop", "ignore"):
        raise FitError(
            Note("residuals must be one of {kinds}; suspects one of keep, drop, ignore.", kinds=", ".join(RESIDUALS))
        )


def _reynolds(problem: Problem) -> FloatArray | None:
    """Return the Reynolds number of each point of a friction law, or None for any other fit."""
    if problem.target != "friction_factor":
        return None
    reynolds = derive("reynolds", problem.points)
    return None if reynolds is None else np.broadcast_to(reynolds, problem.measured.shape)


def _columns_used(problem: Problem) -> list[str]:
    """Return the names of the columns from which the method works out the target."""
    method = problem.method
    steps = method.plan([*method.gather(problem.points, problem.target), *problem.free], problem.target)
    needed = dict.fromkeys(name for step in steps for name in step.needs.values())
    supplied_otherwise = {*problem.free, *method.settings}
    return [name for name in needed if name in problem.points and name not in supplied_otherwise]


def _leave_out_other_regimes(problem: Problem, left_out: TextArray) -> list[Message]:
    """Mark in `left_out` the rows of another flow regime than a friction law's, and return any warning about it."""
    reynolds = _reynolds(problem)
    if reynolds is None or not problem.has_known_form:
        return []
    return mark_regimes(left_out, reynolds, problem.measured, for_laminar_law=problem.method.is_laminar)


def _leave_out_unanswered(problem: Problem, theta: FloatArray, left_out: TextArray) -> None:
    """Mark in `left_out` the rows outside a published formula's domain.

    An expression's rows stay, because it may only have had a poor start.
    """
    if problem.has_known_form:
        reason = Note("{method} has no answer there", method=problem.method.label)
        mark(left_out, ~np.isfinite(problem.predict(theta)), reason)


def _kind_of_residuals(problem: Problem, requested: str | None, left_out: TextArray) -> str:
    not_positive = np.flatnonzero((left_out == "") & (problem.measured <= 0))
    if not_positive.size:
        if requested in (None, "absolute"):
            return "absolute"
        raise FitError(
            Note(
                "{places}: {target} is not above 0, so the residuals must be absolute.",
                places=places(problem.points, not_positive),
                target=problem.target,
            )
        )
    if requested:
        return requested
    # Logarithms suit a published method and any friction law. Of another formula nothing is known.
    if problem.has_known_form or _reynolds(problem) is not None:
        return "log"
    return "absolute"


def _shift_of_target(problem: Problem, sigma: Floats, left_out: TextArray) -> Shift:
    """Turn the user's standard deviations of the measured values into a source of error."""
    sigmas = np.broadcast_to(np.asarray(sigma, dtype=float), left_out.shape)
    invalid_rows = np.flatnonzero(~(sigmas > 0) & (left_out == ""))
    if invalid_rows.size:
        raise FitError(
            Note(
                "{places}: the standard uncertainty of {target} must be above 0.",
                places=places(problem.points, invalid_rows),
                target=problem.target,
            )
        )
    return Shift("sigma", {problem.target: sigmas})


def _on_rows_in_use(problem: Problem, left_out: TextArray, required_count: int) -> Problem:
    """Return the problem without the rows that are left out. Refuse it if too few remain for its coefficients."""
    in_use = left_out == ""
    least = max(required_count, 1)
    if in_use.sum() < least:
        shortage = Note(
            "Too few points: {method} needs at least {least}, and {usable} can be used.",
            method=problem.method.name,
            least=least,
            usable=int(in_use.sum()),
        )
        raise FitError(join([shortage, *left_out_notes(problem.points, left_out)], " "))
    return problem.rows(in_use)


@dataclass(frozen=True, eq=False)
class _PreparedFit:
    """A fit that is ready to run on any selection of its rows."""

    problem: Problem  # on all rows of the table
    start: FloatArray
    shifts: Sequence[Shift]
    absolute_sigma: bool

    def run(self, left_out: TextArray) -> Fit:
        """Fit the rows that have no reason in `left_out`. The result has no warnings and no measured ranges yet."""
        used = left_out == ""
        problem = self.problem.rows(used)
        shifts = take_shifts(self.shifts, used)
        theta, sigma, converged = solve(problem, self.start, shifts)
        if not converged or not np.all(np.isfinite(problem.residual(theta))):
            raise FitError(
                Note(
                    "The fit of {method} did not converge. Give starts, or fix a coefficient.",
                    method=problem.method.name,
                )
            )
        assessment = assess(problem, theta, sigma, shifts, self.absolute_sigma)
        fitted = coefficient_estimates(problem, theta, weights_of(sigma, problem.measured.size), assessment)
        method = problem.method.with_values(**{name: estimate.value for name, estimate in fitted.items()})
        parameters = {
            name: Estimate(float(value), status="fixed")
            for name, value in method.coefficients.items()
            if value is not None
        }
        parameters.update(fitted)
        return Fit(
            method=replace(method, fitted=True),
            parameters=parameters,
            goodness=assessment.goodness,
            warnings=(),
            left_out=left_out,
            suspects=np.zeros(used.size, dtype=bool),
            spread=assessment.spread,
            problem=problem,
            sigma=sigma,
        )


def _outlying_rows(result: Fit) -> BoolArray:
    """Return for each row of the table whether it is an outlier of the fit, linearised about its coefficients."""
    problem = result.problem
    reynolds = _reynolds(problem)
    if problem.residuals == "absolute":
        size = np.abs(problem.measured)
        errors = ErrorModel(least_miss=_LEAST_MISS * size, gross_miss=_GROSS_MISS * size, declared=result.sigma)
    else:
        readings = None if reynolds is None else reynolds**2  # Both manometers read about in proportion to Re².
        errors = ErrorModel(least_miss=_LEAST_MISS, gross_miss=_GROSS_MISS, declared=result.sigma, readings=readings)
    outlying = find_outliers(problem.jacobian(result.theta), problem.residual(result.theta), errors)
    if outlying.any() and reynolds is not None and problem.residuals == "log" and reynolds.min() >= TURBULENT:
        outlying = off_smooth_curve(reynolds, problem.measured, outlying, _LEAST_MISS)
    outliers = np.zeros(result.used.size, dtype=bool)
    outliers[result.used] = outlying
    return outliers


def _with_outliers(prepared: _PreparedFit, result: Fit, drop: bool) -> Fit:
    """Return the fit with its outliers flagged and named, and kept or dropped."""
    outliers = _outlying_rows(result)
    if not outliers.any():
        return result
    left_out = result.left_out.copy()
    mark(left_out, outliers, Note("suspected outlier"))
    without_them = prepared.run(left_out)
    warning = outlier_warning(prepared.problem, outliers, result, without_them, dropped=drop)
    return replace(without_them if drop else result, suspects=outliers, warnings=(warning,))


def _with_ranges_and_warnings(
    result: Fit, columns_used: Sequence[str], shifts: Sequence[Shift], row_warnings: Sequence[str], held: Sequence[str]
) -> Fit:
    problem = result.problem
    scope = Scope(result.method, problem.points, problem.target)
    if problem.target == problem.method.output:
        scope.add("measured", problem.measured)
    assumptions = list(scope.assumptions)  # Copied now: what is assumed for the extra outputs did not enter the fit.
    scope.extras()  # The scope keeps them, and the method's cautions may need them.

    warnings = list(row_warnings)
    reynolds = _reynolds(problem)
    if reynolds is not None:
        warnings += friction_warnings(reynolds, problem.measured)
    if held:
        warnings.append(held_note(held))
    warnings += coefficient_warnings(result)
    warnings += scope.cautions()
    warnings += interval_warnings(result, shifts)
    warnings += assumptions
    method = replace(result.method, ranges=measured_ranges(scope, problem.points, columns_used))
    return replace(result, method=method, warnings=tuple(warnings))
