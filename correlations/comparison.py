"""The comparison of any methods, fitted or published, on the same points."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from correlations.errors import MethodError, MissingInput
from correlations.method import Method
from correlations.scope import Scope, columns, count, derive
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note, error_text

if TYPE_CHECKING:
    import pandas as pd

_NEARLY_AS_GOOD = 1.05  # a mean error within this multiple of the least is no reason to prefer a method out of range
_ERROR_DECIMALS = 6  # mean errors that differ only beyond these decimals differ by rounding, and leave the order alone


@dataclass(frozen=True, eq=False)
class Score:
    """The agreement of one method with the measured points.

    Attributes
    ----------
    method
        The method.
    predicted
        Its value at each point, in SI.
    errors
        (predicted − measured)/|measured| at each point; NaN where the method has no answer.
    points_in_range
        The number of points with an answer that are within the method's range; None if that range is unknown.
    assumptions
        A message for each input that had to be assumed.
    cautions
        The method's warnings at these points.
    held_out
        True if each prediction comes from a fit that did not see that point.
    tied
        True if the points cannot tell this method from the best one.
    """

    method: Method
    predicted: FloatArray
    errors: FloatArray
    points_in_range: int | None
    assumptions: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    held_out: bool = False
    tied: bool = False

    @property
    def points(self) -> int:
        """The number of points at which the method has an answer."""
        return int(np.isfinite(self.errors).sum())

    @property
    def mean_error(self) -> float:
        """The mean size of the relative errors."""
        return float(np.nanmean(np.abs(self.errors)))

    @property
    def order(self) -> tuple[int, float]:
        """A key that sorts the best first. The number of points counts first, so skipping hard ones gains nothing."""
        return -self.points, round(self.mean_error, _ERROR_DECIMALS)

    def as_dict(self) -> dict[str, Any]:
        """Return the score as a row of a JSON result or a table."""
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
    """A method that could not be scored: its name, the reason, and the inputs that it lacks, if any."""

    method: str
    reason: str
    needs: tuple[str, ...] = ()

    @classmethod
    def of(cls, method: Method, error: Exception) -> "Skipped":
        """Record the error that stopped a method."""
        needs = error.needs if isinstance(error, MissingInput) else ()
        return cls(method.name, error_text(error), needs)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of scoring several methods on the same points.

    Attributes
    ----------
    target
        The name of the quantity that was compared.
    measured
        Its measured value at each point, in SI.
    scores
        The score of each method, the best first.
    skipped
        The methods that could not be scored.
    """

    target: str
    measured: FloatArray
    scores: tuple[Score, ...]
    skipped: tuple[Skipped, ...]

    @property
    def table(self) -> "pd.DataFrame":
        """The scores, with one row for each method."""
        import pandas as pd

        return pd.DataFrame([score.as_dict() for score in self.scores])

    @property
    def closest_published(self) -> Score | None:
        """The best method that was not refitted. One that is nearly as good is preferred if it is within its range."""
        published = [score for score in self.scores if not score.method.fitted]
        if not published:
            return None
        best = published[0]
        negated_points, least_error = best.order
        for score in published:
            is_nearly_as_good = score.order <= (negated_points, _NEARLY_AS_GOOD * least_error)
            if is_nearly_as_good and score.points_in_range == score.points:
                return score
        return best


def measured_values(points: Mapping[str, Any], target: str) -> FloatArray:
    """Return the target as it was measured, or as it follows from what was. Raises MissingInput."""
    values = derive(target, points)
    if values is None:
        raise MissingInput(Note("The points have no {target}, nor what it follows from.", target=target), (target,))
    return np.atleast_1d(values)


def errors_of(method: Method, predicted: FloatArray, measured: FloatArray) -> FloatArray:
    """Return (predicted − measured)/|measured|, with NaN where that is not finite.

    Raises MethodError if it is finite at no point.
    """
    with np.errstate(all="ignore"):
        errors = (predicted - measured) / np.abs(measured)
    if not np.isfinite(errors).any():
        raise MethodError(Note("{method} has no answer at these points.", method=method.name))
    return np.where(np.isfinite(errors), errors, np.nan)


def score(method: Method, points: Mapping[str, Any], target: str, measured: FloatArray) -> Score:
    """Score one method, as it stands, against the measured values of the target."""
    scope = Scope(method, points, target)
    predicted = np.broadcast_to(scope.value, measured.shape)
    errors = errors_of(method, predicted, measured)
    assumptions = tuple(scope.assumptions)  # taken now, because checking the range may assume more
    in_range = scope.in_range()
    points_in_range = None if in_range is None else int(np.sum(in_range & np.isfinite(errors)))
    return Score(method, predicted, errors, points_in_range, assumptions, tuple(scope.cautions()))


def compare(methods: Iterable[Method], points: Any, target: str | None = None) -> Comparison:
    """Score each method, as it stands, on measured points. One that fails is listed and stops no other.

    Parameters
    ----------
    methods
        The methods to compare. None of them is refitted.
    points
        A DataFrame, or a mapping of columns, with SI values named as in `QUANTITIES`.
    target
        The measured quantity. By default it is the first method's output.

    Returns
    -------
    Comparison
        The scores, the best first, and the methods that were skipped.

    Examples
    --------
    >>> from correlations import METHODS
    >>> score = compare([METHODS["blasius"]], {"reynolds": [1e4], "friction_factor": [0.0330]}).scores[0]
    >>> round(score.mean_error, 3)
    0.041
    """
    methods = list(methods)
    known = columns(points)
    target = target or methods[0].output
    measured = np.broadcast_to(measured_values(known, target), count(known))
    scores, skipped = [], []
    for method in methods:
        try:
            scores.append(score(method, known, target, measured))
        except (ValueError, ArithmeticError) as error:
            skipped.append(Skipped.of(method, error))
    scores.sort(key=lambda score: score.order)
    return Comparison(target, measured, tuple(scores), tuple(skipped))
