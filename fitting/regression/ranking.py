"""A fair ranking: published methods as they stand, and refits scored on points that they did not see."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations.comparison import Comparison, Score, Skipped, compare, errors_of
from correlations.method import Method
from correlations.scope import columns, derive
from fitting.errors import FitError
from fitting.regression.batch import refit_many
from fitting.regression.coefficients import held_note
from fitting.regression.covariance import unidentifiable_columns
from fitting.regression.least_squares import default_target, fit
from fitting.regression.problem import MOST_CELLS, Problem
from fitting.regression.repeats import settings_of
from fitting.regression.result import Fit
from fitting.regression.starts import first_guess
from fitting.uncertainty import Points, Shift, student_95
from pneulab_base.arrays import BoolArray, FloatArray, IntArray
from pneulab_base.messages import Message, Note, join, message_fields

_MOST_FOLDS = 40  # each costs a refit, and more would not change the score
_MOST_TRAINING_POINTS = 1000  # in a held-out fit; more would not move it
_FOLDS_OF_LARGE_TABLE = 5  # with more points than that, so few folds are enough
_NO_EFFECT = 1e-21  # a column of the Jacobian with a smaller norm is zero, in whatever unit its coefficient is
_NEGLIGIBLE_GAP = 0.05  # of the leader's error: no designer would choose between two methods by it
_ROUNDING = 1e-6  # two methods whose mean errors differ by less are both exact
_VAGUE = 0.5  # a standard error of this fraction of a coefficient's size means that the scatter hides its value
_CONSTANT_INPUT = 1e-12  # an input that varies less from row to row was stated once for all rows
_MOST_NAMED = 5  # tied methods that a message lists


@dataclass(frozen=True, eq=False)
class Ranking:
    """Methods compared on one table of points."""

    comparison: Comparison  # the scores, best first; a method may be there both as published and refitted
    fits: Mapping[str, Fit]  # each refit, by its method's name
    warnings: tuple[str, ...]

    @property
    def best_score(self) -> Score | None:
        """The score of the leading refit whose coefficients are all determined."""
        for score in self.comparison.scores:
            if score.held_out and not self.fits[score.method.name].undetermined:
                return score
        return None

    @property
    def best_fit(self) -> Fit | None:
        """The refit that has `best_score`."""
        score = self.best_score
        return self.fits[score.method.name] if score else None

    def as_dict(self) -> dict[str, Any]:
        """Return the ranking as it appears in JSON results."""
        return {
            "target": self.comparison.target,
            "comparison": [score.as_dict() for score in self.comparison.scores],
            "skipped": [
                {"method": skipped.method, "reason": skipped.reason, "needs": skipped.needs}
                for skipped in self.comparison.skipped
            ],
            "fits": {name: result.as_dict() for name, result in self.fits.items()},
            **message_fields(self.warnings),
        }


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
    """Compare methods on measured points, each as published and refitted.

    A refit is scored by cross-validation, so that having more coefficients is no advantage. A method that fails is
    listed as skipped, and stops no other.

    Parameters
    ----------
    methods : iterable of Method
        The methods to compare.
    points : DataFrame or mapping
        Columns in SI, as for `fit`.
    target : str, optional
        The quantity to compare; by default as `fit` would choose it for the first method.
    shifts : sequence of Shift
        The sources of error of the points.
    fits : iterable of Fit
        Fits to the same points, which take the place of those methods' automatic refits.
    on_method : callable, optional
        It is called with each method's name before its refit, to show progress.

    >>> from correlations import METHODS
    >>> points = {"reynolds": [1e4, 2e4, 4e4, 8e4], "friction_factor": [0.0348, 0.0293, 0.0246, 0.0207]}
    >>> rank([METHODS["blasius"], METHODS["power-law"]], points).best_fit.method.name
    'power-law'
    """
    methods = list(methods)
    if not methods and not target:
        raise FitError(Note("There are no methods to rank. Give at least one."))
    table = columns(points)
    target = target or default_target(methods[0], table)
    as_published = compare(methods, table, target)
    scores = list(as_published.scores)
    skipped = {entry.method: entry for entry in as_published.skipped}

    refits = {result.method.name: result for result in fits}
    to_score = {name: result.method for name, result in refits.items()}
    to_score.update({method.name: method for method in methods if _can_be_refitted(method)})
    for name, method in to_score.items():
        if on_method:
            on_method(name)
        try:
            if name not in refits:
                refits[name] = cautious_fit(method, table, target, shifts)
            scores.append(_held_out_score(refits[name], as_published.measured))
            skipped.pop(name, None)
        except (ValueError, ArithmeticError) as error:
            if not any(score.method.name == name for score in scores):
                skipped[name] = Skipped.of(method, error)

    comparison = replace(as_published, scores=_best_first(scores, refits), skipped=tuple(skipped.values()))
    return Ranking(comparison=comparison, fits=refits, warnings=_tie_notes(comparison.scores))


def _can_be_refitted(method: Method) -> bool:
    if method.fitted:
        return False
    if method.refits_as:  # Its refit would repeat another method's, as Blasius's law would the power law's.
        return False
    return any(name not in method.values for name in method.refit)  # What the user has set is not refitted.


def cautious_fit(method: Method, points: Points, target: str, shifts: Sequence[Shift] = ()) -> Fit:
    """Refit a method to all rows, but leave at its published value any last coefficient that the scatter hides."""
    set_by_user = [name for name in method.values if name in method.published or name in method.inputs]
    free = _stated_inputs_to_refit(method, points)
    vague: list[str] = []
    while True:
        fix = set_by_user + vague
        result = fit(method, points, free=free, fix=fix, target=target, shifts=shifts, suspects="ignore", all_rows=True)
        least_important = result.free[-1]
        if len(result.free) == 1 or not _is_better_as_published(result, least_important):
            break
        vague.append(least_important)
    if vague:
        return replace(result, warnings=(*result.warnings, held_note(vague)))
    return result


def _stated_inputs_to_refit(method: Method, points: Points) -> list[str]:
    """Return the inputs, such as the roughness, that are stated once for all rows. A refit may better such a guess."""
    names = []
    for name in method.refit:
        if name in method.inputs and name not in method.values:
            stated = derive(name, points)
            if stated is not None and np.ptp(stated) < _CONSTANT_INPUT:
                names.append(name)
    return names


def _is_better_as_published(result: Fit, name: str) -> bool:
    """Decide whether a coefficient is so poorly known from these points that its published value is the better one."""
    published_value = result.method.published.get(name)
    if published_value is None:
        return False
    estimate = result.parameters[name]
    if estimate.status != "fitted":
        return True
    random_error = np.sqrt(sum(part.effect**2 for part in estimate.parts if not part.shared))
    published_size = abs(published_value) or 1.0  # An exponent that is published as 0 is measured against 1.
    size = estimate.value if name in result.method.factors else published_size
    is_well_known = random_error < _VAGUE * size
    return not is_well_known


def held_out(result: Fit) -> FloatArray:
    """Predict each fitted point from a refit without its series, or without its setting if there is one series."""
    problem = result.problem
    count = problem.measured.size
    folds = _fold_numbers(problem)
    if folds.max() == 0:
        raise FitError(Note("One point leaves none on which to test a refit."))
    thetas = _refit_without_each_fold(result, folds)
    if count * len(thetas) <= MOST_CELLS and not problem.slow:
        by_every_refit = problem.predict(thetas)  # (folds, points)
        return by_every_refit[folds, np.arange(count)]
    predicted = np.empty(count)
    for fold, theta in enumerate(thetas):
        predicted[folds == fold] = problem.rows(folds == fold).predict(theta)
    return predicted


def _fold_numbers(problem: Problem) -> IntArray:
    """Return for each point the number of the refit that leaves it out."""
    series_names, groups = np.unique(np.asarray(problem.points.get("series", ""), dtype=str), return_inverse=True)
    if series_names.size == 1:
        groups = settings_of(problem)
    fold_count = _MOST_FOLDS if problem.measured.size <= _MOST_TRAINING_POINTS else _FOLDS_OF_LARGE_TABLE
    return groups % fold_count


def _refit_without_each_fold(result: Fit, folds: IntArray) -> FloatArray:
    """Return the coefficients of each refit: (folds, coefficients)."""
    sample = np.sort(np.random.default_rng(0).permutation(folds.size)[:_MOST_TRAINING_POINTS])
    training = result.problem.rows(sample)
    is_seen = folds[sample] != np.arange(folds.max() + 1)[:, None]
    jacobian = training.jacobian(result.theta)
    # What a refit cannot determine goes back to its first guess. Otherwise the full fit would leak into the test.
    frozen = np.array([_surplus_coefficients(jacobian[rows]) for rows in is_seen])
    first_guesses = [first_guess(result.problem, name) for name in result.free]
    start = np.where(frozen, first_guesses, result.theta)
    return refit_many(training, start, np.where(is_seen, result.weights[sample], 0.0), frozen)


def _surplus_coefficients(jacobian: FloatArray) -> BoolArray:
    """Return which coefficients cannot be determined in addition to those before them."""
    is_surplus = np.ones(jacobian.shape[1], dtype=bool)
    for index in range(is_surplus.size):
        trial = [*np.flatnonzero(~is_surplus), index]
        is_surplus[index] = unidentifiable_columns(jacobian[:, trial], _NO_EFFECT)[-1]
    return is_surplus


def _held_out_score(result: Fit, measured: FloatArray) -> Score:
    predicted = np.full(measured.size, np.nan)
    if result.used.size == measured.size:
        predicted[result.used] = held_out(result)
    else:  # The fit was made on a longer table, and the ranking has only the rows that it used.
        predicted[:] = held_out(result)
    errors = errors_of(result.method, predicted, measured)
    return Score(result.method, predicted, errors, points_in_range=int(np.isfinite(errors).sum()), held_out=True)


def tied(leader: Score, other: Score) -> bool:
    """Decide whether `other` is as good as the leader: a paired t test at 5 % fails, or the gap is negligible."""
    if other.points < leader.points:
        return False
    gaps = np.abs(other.errors) - np.abs(leader.errors)
    gaps = gaps[np.isfinite(gaps)]
    if gaps.size < 2:
        return True
    gap_by_chance = student_95(gaps.size - 1) * gaps.std(ddof=1) / np.sqrt(gaps.size)
    return bool(gaps.mean() <= max(gap_by_chance, _NEGLIGIBLE_GAP * leader.mean_error, _ROUNDING))


def _best_first(scores: Iterable[Score], refits: Mapping[str, Fit]) -> tuple[Score, ...]:
    """Sort the scores, and mark those that tie for the lead. Of equals, the one with fewer fitted coefficients wins."""

    def fitted_count(score: Score) -> int:
        return len(refits[score.method.name].free) if score.held_out else 0

    ordered = sorted(scores, key=lambda score: (score.order, fitted_count(score)))
    if not ordered:
        return ()
    leader, *others = ordered
    others = [replace(score, tied=tied(leader, score)) for score in others]
    leader = replace(leader, tied=any(score.tied for score in others))
    return leader, *others


def label(score: Score) -> str:
    """Return the name of a scored method as the user sees it."""
    if score.method.fitted:
        return Note("{method} (refitted)", method=score.method.label)
    return score.method.label


def _tie_notes(scores: Sequence[Score]) -> tuple[Message, ...]:
    names = [label(score) for score in scores if score.tied]
    if not names:
        return ()
    if len(names) > _MOST_NAMED + 1:  # "and 1 more" would be no shorter than the name.
        names = [*names[:_MOST_NAMED], Note("and {count} more", count=len(names) - _MOST_NAMED)]
    return (Message.note("leaders-tied", "These points cannot tell the leaders apart: {names}.", names=join(names)),)
