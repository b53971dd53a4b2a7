"""A fair ranking: published methods as they stand, and refits scored on points that they did not see."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from correlations.comparison import Comparison, Score, Skipped, compare, errors_of
from correlations.method import Method
from correlations.quantities import Array
from correlations.scope import columns, derive
from fitting.errors import FitError
from fitting.regression.batch import MOST_CELLS, refit_many
from fitting.regression.coefficients import held_note
from fitting.regression.covariance import blind
from fitting.regression.least_squares import default_target, fit
from fitting.regression.problem import Problem
from fitting.regression.repeats import settings_of
from fitting.regression.result import Fit
from fitting.regression.solver import first_guess
from fitting.uncertainty import Points, Shift
from pneulab_base.messages import Message, Note, join, message_fields

_MOST_FOLDS = 40
_NEGLIGIBLE_GAP = 0.05  # of the leader's error: no designer would choose between two methods by it
_MOST_SCORED = 1000  # points in a held-out fit; more would not move it
_VAGUE = 0.5  # a standard error of this share of a coefficient's size means that the data do not determine it


@dataclass(frozen=True, eq=False)
class Ranking:
    """The comparison, and each method's refit by name."""

    comparison: Comparison
    fits: Mapping[str, Fit]
    warnings: tuple[str, ...]

    @property
    def best_score(self) -> Score | None:
        """The leading refit whose coefficients mean something."""
        refits = (score for score in self.comparison.scores if score.held_out)
        return next((score for score in refits if not self.fits[score.method.name].undetermined), None)

    @property
    def best_fit(self) -> Fit | None:
        return self.fits[self.best_score.method.name] if self.best_score else None

    def as_dict(self) -> dict[str, Any]:
        return {
            "target": self.comparison.target,
            "comparison": [score.as_dict() for score in self.comparison.scores],
            "skipped": [{"method": s.method, "reason": s.reason, "needs": s.needs} for s in self.comparison.skipped],
            "fits": {name: each.as_dict() for name, each in self.fits.items()},
            **message_fields(self.warnings),
        }


def cautious_fit(method: Method, points: Points, target: str, shifts: Sequence[Shift] = ()) -> Fit:
    """A refit in which a coefficient that the scatter leaves vague keeps its published value."""
    held = [name for name in method.values if name in method.published or name in method.inputs]
    # A stated roughness is a guess that the refit may better, unless it differs from row to row.
    inputs = [name for name in method.refit if name in method.inputs and name not in held]
    free = [name for name in inputs if (given := derive(name, points)) is not None and np.ptp(given) < 1e-12]
    vague: list[str] = []
    while True:
        result = fit(
            method, points, free=free, fix=held + vague, target=target, shifts=shifts, suspects="ignore", all_rows=True
        )
        last = result.parameters[name := result.free[-1]]
        printed = method.published.get(name)
        random_error = np.sqrt(sum(part.effect**2 for part in last.parts if not part.shared))
        size = last.value if name in method.factors else abs(printed or 1.0)
        if len(result.free) == 1 or printed is None or (last.status == "fitted" and random_error < _VAGUE * size):
            return replace(result, warnings=(*result.warnings, held_note(vague))) if vague else result
        vague.append(name)


def _folds(problem: Problem) -> Array:
    """For each point, the fold that leaves it out: its series, or its setting when there is one series."""
    names, numbers = np.unique(np.asarray(problem.points.get("series", ""), dtype=str), return_inverse=True)
    if names.size == 1:
        numbers = settings_of(problem)
    return numbers % (_MOST_FOLDS if problem.measured.size <= _MOST_SCORED else 5)


def held_out(result: Fit) -> Array:
    """Each used point as predicted by a fit without it, or without its series."""
    problem, size = result.problem, result.problem.measured.size
    folds = _folds(problem)
    if folds.max() == 0:
        raise FitError(Note("One point leaves none on which to test a refit."))
    sample = np.sort(np.random.default_rng(0).permutation(size)[:_MOST_SCORED])
    training = problem.rows(sample)
    weights = result.weights[sample] * (folds[sample] != np.arange(folds.max() + 1)[:, None])
    slopes = training.jacobian(result.theta, 0.0)
    # What a fold cannot determine goes back to its first value, or the full fit would leak into the test.
    frozen = np.zeros((len(weights), len(result.free)), dtype=bool)
    for fold, seen in zip(frozen, weights > 0, strict=True):
        for index in range(len(result.free)):
            fold[index] = blind(slopes[seen][:, [*np.flatnonzero(~fold[:index]), index]] * 1e12)[-1]
    start = np.where(frozen, [first_guess(problem, name) for name in result.free], result.theta)
    thetas = refit_many(training, start, weights, frozen)
    if size * len(thetas) <= MOST_CELLS and not problem.slow:
        return problem.predict(thetas)[folds, np.arange(size)]
    predicted = np.empty(size)
    for number, theta in enumerate(thetas):
        predicted[folds == number] = problem.rows(folds == number).predict(theta)
    return predicted


def tied(leader: Score, other: Score) -> bool:
    """Whether a paired t test at 5 % fails to part them, or the gap is too small to matter."""
    if other.points < leader.points:
        return False
    gaps = np.abs(other.errors) - np.abs(leader.errors)
    gaps = gaps[np.isfinite(gaps)]
    if gaps.size < 2:
        return True
    noise = stdtrit(gaps.size - 1, 0.975) * gaps.std(ddof=1) / np.sqrt(gaps.size)
    return bool(gaps.mean() <= max(noise, _NEGLIGIBLE_GAP * leader.mean_error, 1e-6))


def label(score: Score) -> str:
    name = score.method.label
    return Note("{method} (refitted)", method=name) if score.method.fitted else name


def _held_out_score(result: Fit, measured: Array) -> Score:
    predicted = np.full(measured.size, np.nan)
    predicted[result.used if result.used.size == measured.size else slice(None)] = held_out(result)
    errors = errors_of(result.method, predicted, measured)
    return Score(result.method, predicted, errors, points_in_range=int(np.isfinite(errors).sum()), held_out=True)


def _in_order(scores: Iterable[Score], refits: Mapping[str, Fit]) -> tuple[Score, ...]:
    """Best first, with the ties marked. Of equals, the one with fewer fitted coefficients is the better bet."""
    scores = sorted(scores, key=lambda s: (s.order, len(refits[s.method.name].free) if s.held_out else 0))
    ties = [score for score in scores[1:] if tied(scores[0], score)]
    return tuple(replace(s, tied=bool(ties) and (s is scores[0] or s in ties)) for s in scores)


def _on_ties(scores: Sequence[Score]) -> tuple[Message, ...]:
    names = [label(score) for score in scores if score.tied]
    shown = [*names[:5], Note("and {count} more", count=len(names) - 5)] if len(names) > 6 else names
    note = Message.note("leaders-tied", "These points cannot tell the leaders apart: {names}.", names=join(shown))
    return (note,) if names else ()


@np.errstate(all="ignore")
def rank(
    methods: Iterable[Method],
    points: Any,
    *,
    target: str | None = None,
    shifts: Sequence[Shift] = (),
    fits: Iterable[Fit] = (),
    on_method: Callable[[str], None] | None = None,
) -> Ranking:
    """Compare the methods on a table of SI points, each as published and refitted. One that fails stops no other.

    `fits`, made on the same points, take the place of those methods' automatic refits. `on_method` is called with
    each method's name before its refit.

    >>> from correlations import METHODS
    >>> points = {"reynolds": [1e4, 2e4, 4e4, 8e4], "friction_factor": [0.0348, 0.0293, 0.0246, 0.0207]}
    >>> rank([METHODS["blasius"], METHODS["power-law"]], points).best_fit.method.name
    'power-law'
    """
    methods, table = list(methods), columns(points)
    target = target or default_target(methods[0], table)
    published = compare(methods, table, target)
    refits = {result.method.name: result for result in fits}
    scores = list(published.scores)
    skipped = {skip.method: skip for skip in published.skipped}
    pending = {m.name: m for m in methods if set(m.refit) - set(m.values) and not (m.fitted or m.refits_as)}
    for name in {**refits, **pending}:
        if on_method:
            on_method(name)
        try:
            if name not in refits:
                refits[name] = cautious_fit(pending[name], table, target, shifts)
            scores.append(_held_out_score(refits[name], published.measured))
            skipped.pop(name, None)
        except (ValueError, ArithmeticError) as error:
            if not any(score.method.name == name for score in scores):
                skipped[name] = Skipped.of(pending.get(name) or refits[name].method, error)
    comparison = replace(published, scores=_in_order(scores, refits), skipped=tuple(skipped.values()))
    return Ranking(comparison=comparison, fits=refits, warnings=_on_ties(comparison.scores))
