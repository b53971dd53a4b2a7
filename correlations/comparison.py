"""Any methods, fitted or published, scored on the same points."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from correlations.errors import MethodError, MissingInput
from correlations.method import Method
from correlations.quantities import Array
from correlations.scope import Scope, columns, count, derive
from pneulab_base.messages import Note


@dataclass(frozen=True, eq=False)
class Score:
    """How one method meets the points. Errors are fractions of the measured value, positive where it is too high."""

    method: Method
    predicted: Array
    errors: Array  # NaN where the method has no answer
    points_in_range: int | None
    assumptions: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    held_out: bool = False  # each prediction comes from a fit that did not see the point
    tied: bool = False  # the points cannot tell it from the leader

    @property
    def points(self) -> int:
        return int(np.isfinite(self.errors).sum())

    @property
    def mean_error(self) -> float:
        return float(np.nanmean(np.abs(self.errors)))

    @property
    def order(self) -> tuple[int, float]:
        """Best first; a method that skips hard points does not gain by it."""
        return -self.points, round(self.mean_error, 6)

    def as_dict(self) -> dict[str, Any]:
        return {
            "method": self.method.name,
            "fitted": self.method.fitted,
            "mean_error": self.mean_error,
            "bias": float(np.nanmean(self.errors)),
            "max_error": float(np.nanmax(np.abs(self.errors))),
            "points": self.points,
            "points_in_range": self.points_in_range,
            "held_out": self.held_out,
            "tied": self.tied,
            "cautions": list(self.cautions),
        }


@dataclass(frozen=True)
class Skipped:
    """A method that could not be scored: what it `needs`, or another reason."""

    method: str
    reason: str
    needs: tuple[str, ...] = ()

    @classmethod
    def of(cls, method: Method, error: Exception) -> "Skipped":
        reason = error.args[0] if error.args and isinstance(error.args[0], Note) else str(error)
        return cls(method.name, reason, error.needs if isinstance(error, MissingInput) else ())


@dataclass(frozen=True, eq=False)
class Comparison:
    """The scores, best first, and the methods that were left out."""

    target: str
    measured: Array
    scores: tuple[Score, ...]
    skipped: tuple[Skipped, ...]

    @property
    def table(self) -> Any:
        """The scores as a DataFrame."""
        import pandas as pd

        return pd.DataFrame([score.as_dict() for score in self.scores])

    @property
    def closest_published(self) -> Score | None:
        """Of those within a twentieth of the least error, the first that is inside its range, if any is."""
        published = [score for score in self.scores if not score.method.fitted]
        near = (each for each in published if each.order <= (published[0].order[0], 1.05 * published[0].order[1]))
        return next((each for each in near if each.points_in_range == each.points), published[0] if published else None)


def measured_values(points: Mapping[str, Any], target: str) -> Array:
    """The target as measured, or as it follows from what was."""
    values = derive(target, points)
    if values is None:
        raise MissingInput(f"The points have no {target}, nor what it follows from.", (target,))
    return np.atleast_1d(values)


def errors_of(method: Method, predicted: Array, measured: Array) -> Array:
    with np.errstate(all="ignore"):
        errors = (predicted - measured) / np.abs(measured)
    if not np.isfinite(errors).any():
        raise MethodError(Note("{method} has no answer at these points.", method=method.name))
    return np.where(np.isfinite(errors), errors, np.nan)


def score(method: Method, points: Mapping[str, Any], target: str, measured: Array) -> Score:
    scope = Scope(method, points, target)
    predicted = np.broadcast_to(scope.value, measured.shape)
    errors = errors_of(method, predicted, measured)
    assumptions = tuple(scope.assumptions)
    inside = scope.in_range()
    count = None if inside is None else int(np.sum(inside & np.isfinite(errors)))
    return Score(method, predicted, errors, count, assumptions, tuple(scope.cautions()))


def compare(methods: Iterable[Method], points: Any, target: str | None = None) -> Comparison:
    """Score each method, as it stands, on a table of SI points. One that fails is listed and stops no other.

    `target` is the measured column; by default, the first method's output.

    >>> from correlations import METHODS
    >>> score = compare([METHODS["blasius"]], {"reynolds": [1e4], "friction_factor": [0.0330]}).scores[0]
    >>> round(score.mean_error, 3)
    0.041
    """
    methods, known = list(methods), columns(points)
    target = target or methods[0].output
    measured = np.broadcast_to(measured_values(known, target), count(known))
    scores, skipped = [], []
    for method in methods:
        try:
            scores.append(score(method, known, target, measured))
        except (ValueError, ArithmeticError) as error:
            skipped.append(Skipped.of(method, error))
    return Comparison(target, measured, tuple(sorted(scores, key=lambda each: each.order)), tuple(skipped))
