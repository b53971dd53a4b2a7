"""Fitting any method to a table of points."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correlations.comparison import measured_values
from correlations.messages import Message, Note
from correlations.method import Method
from correlations.quantities import QUANTITIES, WITH_SOLIDS, Array, nearest
from correlations.scope import Scope, columns, count, derive
from fitting import remarks
from fitting.covariance import assess, estimates, undetermined
from fitting.errors import FitError
from fitting.optimise import find_start, first_guess, solve
from fitting.problem import RESIDUALS, Problem
from fitting.result import Fit
from fitting.rows import left_out_notes, mark, mark_regimes, places, take, take_shifts, unusable
from fitting.spread import Estimate, Points, Shift
from fitting.suspects import find_suspects

_SUSPECT_FLOOR = 0.02  # a point nearer than this to the others' curve is never called an outlier
_CONVEYING = (
    "velocity",
    "solids_rate",
    "loading",
    "particle_diameter",
    "particle_density",
    "terminal_velocity",
    "inclination",
)


def default_target(method: Method, points: Points) -> str:
    """What is compared with the points: for a K formula, the pressure gradient if that is what was measured."""
    pair = ("pressure_gradient", "gasterstadt")
    return next((name for name in pair if name in points), method.output) if method.output in pair else method.output


def _is_open(method: Method, name: str) -> bool:
    """Whether the method cannot run without a value for this name, and has none."""
    own = method.planner(()).rules[0]
    return name in own.needs and name not in method.settings


def _wanted(method: Method, points: Points, free: Collection[str], fix: Collection[str]) -> tuple[list[str], list[str]]:
    """The names that must be fitted, and those that may be if the data determine them."""
    known = [*method.published, *(name for name in method.inputs if name in QUANTITIES)]
    for name in (*free, *fix):
        if name not in known and name not in QUANTITIES:
            raise FitError(
                f"{method.name} has no coefficient {name}.{nearest(name, known)} It has: {', '.join(known)}."
            )
    if both := set(free) & set(fix):
        raise FitError(f"{', '.join(sorted(both))} cannot be both fixed and free.")
    usual = [name for name in method.refit or method.published if name not in fix and name not in free]
    # An input, such as the roughness, is fitted only if the table lacks it.
    given = {**points, **dict.fromkeys(free, 1.0)}
    usual = [name for name in usual if name in method.published or derive(name, given) is None]
    needed = [name for name in usual if _is_open(method, name)]
    return [*dict.fromkeys(free), *needed], [name for name in usual if name not in needed]


def _starts(problem: Problem, start: Mapping[str, float]) -> Array:
    method = problem.method
    for name, value in start.items():
        if name not in problem.free:
            raise FitError(f"A start was given for {name}, which is not fitted. Free are: {', '.join(problem.free)}.")
        low, high = method.limits(name)
        if not low <= value <= high or (name in method.factors and value == 0):
            raise FitError(f"The start {name}={value:g} is outside its bounds, {low:g} to {high:g}. Choose one within.")
    theta = np.array([start.get(name, first_guess(problem, name)) for name in problem.free], dtype=float)
    return find_start(problem, theta, [n for n in problem.free if n not in start and n not in method.settings])


def _select(problem: Problem, theta: Array, required: int) -> tuple[list[int], list[Message]]:
    """Of the optional coefficients, which follow the required ones, those that the points can determine."""
    slopes = problem.jacobian(theta, 0.0)
    # A coefficient with no effect here nor at its usual value belongs to a branch that these points do not reach.
    usual = problem.jacobian(np.array([first_guess(problem, name) for name in problem.free]), 0.0)
    reached = [index for index in range(required, theta.size) if slopes[:, index].any() or usual[:, index].any()]
    chosen, held = list(range(required)) or reached[:1] or [0], []
    for index in (each for each in reached if each not in chosen):
        trial = [*chosen, index]
        subset = replace(problem, free=tuple(problem.free[each] for each in trial))
        if len(trial) >= len(slopes) or undetermined(subset, theta[trial], slopes[:, trial])[-1]:
            held.append(problem.free[index])
        else:
            chosen = trial
    return chosen, [held_note(held)] if held else []


def held_note(names: Sequence[str]) -> Message:
    return Message.note(
        "coefficients-held",
        "{names} stayed fixed: these points cannot determine more coefficients.",
        names=", ".join(names),
    )


def _measured_ranges(scope: Scope, points: Points, inputs: Collection[str]) -> dict[str, tuple[float, float | None]]:
    """Where the calibration rests on data. Gas properties enter through the Reynolds number."""
    method = scope.method
    names = [name for name in inputs if name not in ("fluid_density", "kinematic_viscosity") and "." not in name]
    if method.output == "friction_factor":
        names = [name for name in names if name != "velocity" or "reynolds" not in method.inputs]
        names += ["reynolds", "pipe_diameter"]
    elif method.output in WITH_SOLIDS:
        names = [name for name in names if name not in ("reynolds", "clean_friction_factor", "critical_velocity")]
        names += [*(name for name in _CONVEYING if name in points), "pipe_diameter"]
    found = {name: np.asarray(scope.get(name)) for name in names}
    ranges: dict[str, tuple[float, float | None]] = {
        name: (float(values.min()), float(values.max()))
        for name, values in found.items()
        if values.dtype.kind == "f" and np.isfinite(values).all()
    }
    if "inclination" in method.inputs:
        ranges.setdefault("inclination", (0.0, 0.0))
    return ranges | ({"critical_ratio": (1.0, None)} if "critical_velocity" in method.inputs else {})


def _fit_rows(problem: Problem, start: Array, shifts: Sequence[Shift], absolute: bool, rows: Array) -> Fit:
    """Fit the rows whose entry in `rows` is empty."""
    used = rows == ""
    problem, shifts = problem.rows(used), take_shifts(shifts, used)
    theta, sigma, converged = solve(problem, start, shifts)
    if not converged or not np.all(np.isfinite(problem.residual(theta))):
        raise FitError(f"The fit of {problem.method.name} did not converge. Give starts, or fix a coefficient.")
    spread, goodness, lost = assess(problem, theta, sigma, shifts, absolute)
    found = estimates(problem, theta, 1.0 if sigma is None else 1 / sigma, spread, goodness, lost)
    method = replace(problem.method.with_values(**{n: e.value for n, e in found.items()}), fitted=True)
    fixed = {name: Estimate(float(v), status="fixed") for name, v in method.coefficients.items() if v is not None}
    return Fit(method, fixed | found, goodness, (), rows, np.zeros(rows.size, dtype=bool), spread, problem, sigma)


def _suspects(fit: Fit) -> Array:
    problem = fit.problem
    residual = problem.residual(fit.theta)
    floor = _SUSPECT_FLOOR * (np.abs(problem.measured) if problem.residuals == "absolute" else 1.0)
    slopes = problem.jacobian(fit.theta, residual)
    odd = find_suspects(slopes, residual, fit.sigma, floor)
    reynolds = derive("reynolds", problem.points) if problem.target == "friction_factor" else None
    if odd.any() and fit.sigma is None and reynolds is not None and problem.residuals != "absolute":
        # A manometer's error is constant, so a slow point's relative error is large: it must stand out even so.
        size = np.clip((np.median(reynolds) / reynolds) ** 2, 0.25, 8) * np.ones(odd.size)
        even_so = find_suspects(slopes / size[:, None], residual / size, None, floor / size)
        rest = np.linalg.lstsq(slopes[~odd], residual[~odd], rcond=None)[0]
        odd &= even_so | (size < 1) | (np.abs(residual - slopes @ rest) > 0.4)
    found = np.zeros(fit.used.size, dtype=bool)
    found[fit.used] = odd
    return found


def _name_suspects(whole: Problem, suspects: Array, with_them: Fit, without: Fit, dropped: bool) -> Message:
    with np.errstate(all="ignore"):
        deviation = whole.measured / whole.predict(without.theta) - 1
    rows = np.flatnonzero(suspects)
    where = places(whole.points, rows, {int(row): f"{deviation[row]:+.1%}" for row in rows})
    other = with_them if dropped else without
    values = ", ".join(f"{name} = {other.parameters[name].value:.4g}" for name in other.free)
    if dropped:
        return Message.warning(
            "suspects-dropped",
            "Suspected outliers, left out of the fit: {places}. With them it would give {values} (--suspects keep).",
            places=where,
            values=values,
        )
    return Message.warning(
        "suspects-kept",
        "Suspected outliers, kept in the fit: {places}. Without them it would give {values} (--suspects drop).",
        places=where,
        values=values,
    )


def _own_shifts(points: Points, target: str, sigma: Array | None, rows: Array) -> list[Shift]:
    """The user's standard deviations of the measured values."""
    if sigma is None:
        return []
    sigma = np.broadcast_to(np.asarray(sigma, dtype=float), rows.shape)
    if (wrong := np.flatnonzero(~(sigma > 0) & (rows == ""))).size:
        raise FitError(f"{places(points, wrong)}: the standard uncertainty of {target} must be above 0.")
    return [Shift("sigma", {target: sigma})]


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
    """Fit a method to a DataFrame, or a mapping of SI arrays.

    `free` adds coefficients or inputs to the method's usual ones, and `fix` takes some away, at the values given or
    the published ones. `sigma` is the standard deviation of each measured value; `shifts` declare any other error.
    Suspected outliers are named and kept (`keep`), named and left out (`drop`), or not looked for (`ignore`).
    A friction law leaves out, and names, the points of another flow regime, unless `all_rows`.
    """
    if residuals not in (None, *RESIDUALS) or suspects not in ("keep", "drop", "ignore"):
        raise FitError(f"residuals must be one of {', '.join(RESIDUALS)}; suspects one of keep, drop, ignore.")
    table = columns(points)
    method = method.with_values(**fix) if isinstance(fix, Mapping) else method
    target = target or default_target(method, table)
    measured = measured_values(table, target)
    if sigma is not None or measured.size < count(table):
        table[target] = measured = np.broadcast_to(measured, count(table))
    required, optional = _wanted(method, table, [*free, *(n for n in start or () if n not in fix)], fix)
    names = (*required, *optional)
    if not names:
        raise FitError(f"{method.name} has nothing left to fit. Free a coefficient, or use compare.")
    steps = method.plan([*method.gather(table, target), *names], target)
    needed = dict.fromkeys(name for step in steps for name in step.needs.values())
    inputs = [name for name in needed if name in table and name not in names and name not in method.settings]

    rows = unusable({**table, target: measured}, [*inputs, target])
    notes: list[str] = []
    reynolds = derive("reynolds", table) if target == "friction_factor" else None
    if reynolds is not None:
        reynolds = np.broadcast_to(reynolds, rows.shape)
        if method.refit and not all_rows:
            notes += mark_regimes(rows, reynolds, measured, method.name == "laminar")
    positive = bool(np.all(measured[rows == ""] > 0))
    residuals = residuals or ("log" if positive and (method.refit or reynolds is not None) else "absolute")
    if residuals != "absolute" and (wrong := np.flatnonzero((rows == "") & (measured <= 0))).size:
        raise FitError(f"{places(table, wrong)}: {target} is not above 0, so the residuals must be absolute.")
    shifts = [*shifts, *_own_shifts(table, target, sigma, rows)]

    def demand(least: int) -> None:
        if (usable := int(np.sum(rows == ""))) < least:
            why = "".join(f" {note}" for note in left_out_notes(table, rows))
            raise FitError(f"Too few points: {method.name} needs at least {least}, and {usable} can be used.{why}")

    demand(max(len(required), 1))
    whole = Problem(method, table, target, names, residuals)
    theta = _starts(whole.rows(rows == ""), start or {})
    answered = np.isfinite(whole.predict(theta)) if method.refit else True
    mark(rows, np.logical_not(answered), Note("{method} has no answer there", method=method.name))
    demand(max(len(required), 1))
    chosen, held = _select(whole.rows(rows == ""), theta, len(required))
    whole, theta = replace(whole, free=tuple(names[index] for index in chosen)), theta[chosen]

    result = _fit_rows(whole, theta, shifts, absolute_sigma, rows)
    odd = _suspects(result) if suspects != "ignore" and not method.slow else result.suspects
    if odd.any():
        fewer = rows.copy()
        mark(fewer, odd, Note("suspected outlier"))
        without = _fit_rows(whole, theta, shifts, absolute_sigma, fewer)
        notes.append(_name_suspects(whole, odd, result, without, suspects == "drop"))
        result = without if suspects == "drop" else result

    if reynolds is not None:
        notes += remarks.on_friction_level(reynolds[result.used], measured[result.used])
        notes += remarks.on_friction_slope(reynolds[result.used], measured[result.used])
    kept = take(table, result.used)
    scope = Scope(result.method, kept, target)
    if target == method.output:
        scope.add("measured", result.problem.measured)
    assumptions = list(scope.assumptions)
    scope.extras()
    notes = [
        *left_out_notes(table, rows),
        *notes,
        *held,
        *remarks.on_coefficients(result),
        *scope.cautions(),
        *remarks.on_errors(result, shifts),
        *assumptions,
    ]
    calibrated = replace(result.method, ranges=_measured_ranges(scope, kept, inputs))
    return replace(result, method=calibrated, warnings=tuple(notes), suspects=odd)
