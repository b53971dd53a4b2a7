"""Propagation of uncertainty to first order, as in the Guide to the Expression of Uncertainty in Measurement (GUM).

A `Shift` says what one standard deviation of an independent source does to the measured points, and a `Part` says
what it does to a result. Both keep their signs, so an error that enters a result twice can cancel.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from correlations.method import FINE_STEP
from fitting.sources import Source as Source
from pneulab_base.arrays import FloatArray, Floats

Points = Mapping[str, Any]
"""A table by column name. A column is an array of SI numbers or of texts, or one value that all rows share."""

NORMAL_95 = 1.959964  # the coverage factor of a normal distribution for 95 %
LARGEST_LOGARITHM = 200  # keeps a meaningless interval finite
INFINITE_DOF = 1e9  # with so many degrees of freedom, Student's distribution is the normal one

_SMALLEST_TYPICAL = 1e-6  # of the value: typical errors that add less than this add only rounding
_SMALLEST_SHARE = 1e-8  # of the variance: a smaller entry in a budget is rounding
_SMALLEST_EIGENVALUE = 1e-12  # of a correlation matrix: along such an axis the values do not vary


@dataclass(frozen=True, eq=False, init=False)
class Shift:
    """The change in each column of the points that one standard deviation of a source causes.

    Parameters
    ----------
    source : str
        The source's name, which the budgets show.
    columns : mapping
        The signed change of each column that it affects, in the column's unit: one value, or one for each row.
    shared : bool
        A shared source, such as the bore, moves all points together. Any other moves each point independently.
    dof : float
        The degrees of freedom with which the standard deviation is known.
    """

    source: Source
    columns: Mapping[str, Any]
    shared: bool
    dof: float

    def __init__(self, source: str, columns: Mapping[str, Any], shared: bool = False, dof: float = math.inf) -> None:
        vars(self).update(source=Source.of(source), columns=columns, shared=shared, dof=dof)  # the class is frozen

    def applied(self, points: Points, size: float) -> dict[str, Any]:
        """Return the points as they would be with an error of `size` standard deviations."""
        return _moved(points, self.columns, size)

    def scaled(self, factor: float) -> "Shift":
        """Return the same source with its standard deviation multiplied by `factor`."""
        columns = {name: factor * change for name, change in self.columns.items()}
        return Shift(self.source, columns, self.shared, self.dof)


@dataclass(frozen=True, eq=False, init=False)
class Part:
    """One source's contribution to the uncertainty of a result.

    `effect` is the signed change of the result that one standard deviation of the source causes. It has the shape and
    the unit of the result. `shared` and `dof` are as in `Shift`.
    """

    source: Source
    effect: FloatArray
    shared: bool
    dof: float

    def __init__(self, source: str, effect: Floats, shared: bool = True, dof: float = math.inf) -> None:
        vars(self).update(source=Source.of(source), effect=effect, shared=shared, dof=dof)  # the class is frozen

    def with_effect(self, effect: Floats) -> "Part":
        """Return the same source's contribution to another result."""
        return Part(self.source, effect, self.shared, self.dof)

    @property
    def instrument(self) -> str:
        """The name under which a budget lists this contribution."""
        return self.source.budget_key


def propagate(
    function: Callable[[dict[str, Any]], Floats],
    points: Points,
    shifts: Sequence[Shift],
    step: float = FINE_STEP,
    *,
    centre: Floats | None = None,
    at_once: int = 1,
) -> FloatArray:
    """Return the change in `function(points)` that one standard deviation of each source causes, to first order.

        effect = (f(x + h·Δx) − f(x)) / h

    Δx is a shift. The fraction h is chosen so that no value changes by more than `step` of its size, and is at most 1.
    Where the function has no answer on that side, as at a bound, the other side is used.

    Parameters
    ----------
    function : callable
        It takes the points and returns a number or an array. For no answer it returns NaN or raises `ValueError`.
    points : mapping
        The values at which the function is linearised.
    shifts : sequence of Shift
        The sources. Columns that the points lack are ignored.
    step : float
        The relative step. The default suits a smooth formula; a simulation, which scatters, needs a long one.
    centre : float or array, optional
        `function(points)`, if the caller already has it.
    at_once : int
        The number of shifts for each call. Above 1, the function gets columns of shape (shifts, rows), and must return
        one value for each of their cells.

    Returns
    -------
    array
        One effect for each shift along the first axis; NaN where neither side has an answer.

    >>> propagate(lambda x: x["side"] ** 2, {"side": 3.0}, [Shift("ruler", {"side": 0.1})]).round(3).tolist()
    [0.6]
    """
    if centre is None:
        centre = function(dict(points))
    centre = np.asarray(centre, dtype=float)
    effects = np.zeros((len(shifts), *centre.shape))
    for first in range(0, len(shifts), at_once):
        batch = shifts[first : first + at_once]
        if len(batch) == 1:
            changes = {name: change for name, change in batch[0].columns.items() if name in points}
            fraction = _step_fraction(points, changes, step, axis=None)
        else:
            changes = _stacked_changes(points, batch, centre.size)
            fraction = np.reshape(_step_fraction(points, changes, step, axis=-1), (-1, 1))
        if changes:
            effects[first : first + at_once] = _difference_quotient(function, points, centre, changes, fraction)
    return effects


def _moved(points: Points, changes: Mapping[str, Floats], fraction: Floats) -> dict[str, Any]:
    moved = dict(points)
    for name, change in changes.items():
        if name in points:
            moved[name] = points[name] + fraction * change
    return moved


def _stacked_changes(points: Points, shifts: Sequence[Shift], row_count: int) -> dict[str, FloatArray]:
    """Return the changes of each column as an array of shape (shifts, rows)."""
    changes: dict[str, FloatArray] = defaultdict(lambda: np.zeros((len(shifts), row_count)))
    for index, shift in enumerate(shifts):
        for name in shift.columns.keys() & points.keys():
            changes[name][index] = shift.columns[name]
    return changes


@np.errstate(all="ignore")
def _step_fraction(points: Points, changes: Mapping[str, Floats], step: float, axis: int | None) -> Floats:
    """Return the fraction of a standard deviation at which the largest relative change of a value is `step`."""
    largest: Floats = 0.0
    for name, change in changes.items():
        relative_changes = np.abs(np.divide(change, points[name]))
        largest = np.fmax(largest, np.fmax.reduce(relative_changes, axis=axis, initial=0.0))
    # A value that is smaller than its own standard deviation, such as 0, is taken to have the size of that deviation.
    largest = np.minimum(largest, 1.0)
    return step / np.maximum(largest, step)  # This is min(step / largest, 1), with no division by 0.


def _difference_quotient(
    function: Callable[[dict[str, Any]], Floats],
    points: Points,
    centre: FloatArray,
    changes: Mapping[str, Floats],
    fraction: Floats,
) -> FloatArray:
    """Return the forward difference quotient, or the backward one where the forward one has no answer."""
    quotient = np.full(centre.shape, np.nan)
    for signed_fraction in (fraction, -fraction):
        try:
            result = function(_moved(points, changes, signed_fraction))
        except ValueError:
            continue
        with np.errstate(all="ignore"):
            quotient = np.where(np.isfinite(quotient), quotient, (result - centre) / signed_fraction)
        if np.all(np.isfinite(quotient) | ~np.isfinite(centre)):
            break
    return quotient


def combine(parts: Iterable[Part]) -> tuple[FloatArray, FloatArray]:
    """Return the combined standard uncertainty and the coverage factor for 95 %. Typical errors are left out.

        u² = Σ uᵢ²        ν = u⁴ / Σ (uᵢ⁴ / νᵢ)

    The factor is Student's t at the effective degrees of freedom ν, by the Welch–Satterthwaite formula (GUM).
    """
    # Variances that rest on one estimate of the scatter are one term of the formula: the axes of a shared source,
    # and all unshared sources with the same degrees of freedom.
    variances: dict[tuple[str, float], Floats] = defaultdict(float)
    for part in parts:
        if not part.source.is_typical:
            name = part.source.budget_key if part.shared else ""
            variances[name, part.dof] = variances[name, part.dof] + np.square(part.effect)
    total = np.zeros(())
    denominator = np.zeros(())
    with np.errstate(all="ignore"):
        for (_, dof), variance in variances.items():
            total = total + variance
            denominator = denominator + np.square(variance) / dof
        effective_dof = np.where(denominator > 0, total**2 / denominator, np.inf)
    return np.sqrt(total), student_95(effective_dof)


def student_95(dof: Floats) -> FloatArray:
    """Return Student's t for a two-sided 95 % interval with these degrees of freedom, which may be infinite."""
    return stdtrit(np.minimum(dof, INFINITE_DOF), 0.975)


def interval(value: Floats, parts: Iterable[Part], relative: bool = False) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the standard uncertainty of a value, and the lower and upper limit of its 95 % interval.

    A `relative` interval is symmetric in the logarithm, so it stays positive.
    """
    stderr, coverage_factor = combine(parts)
    half_width = stderr * coverage_factor
    if relative and np.all(value > 0):
        ratio = np.exp(np.minimum(half_width / value, LARGEST_LOGARITHM))
        return stderr, value / ratio, value * ratio
    return stderr, value - half_width, value + half_width


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value with its uncertainty.

    Attributes
    ----------
    value : float
        The best estimate, in SI.
    stderr, low, high : float or None
        Its standard uncertainty and the limits of its 95 % interval. Each is None where the data do not support one.
    status : str
        `fitted`, `fixed`, `at bound`, `undetermined`, or `exact` (there were as many points as coefficients).
    parts : tuple of Part
        The contribution of each source.
    shares : mapping
        For a calibration's prediction, the interval that each part of the design band would give alone.
    relative : bool
        True if the errors add in the logarithm.
    """

    value: float
    stderr: float | None = None
    low: float | None = None
    high: float | None = None
    status: str = "fitted"
    parts: tuple[Part, ...] = field(default=(), repr=False)
    shares: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    relative: bool = field(default=False, repr=False)

    @classmethod
    def of(cls, value: Floats, parts: Sequence[Part], relative: bool = False) -> "Estimate":
        """Combine the contributions to one value into its standard uncertainty and interval."""
        stderr, low, high = map(float, interval(value, parts, relative))
        if not math.isfinite(stderr):
            return cls(float(value), status="undetermined")
        if all(part.source.is_typical for part in parts):
            return cls(float(value), status="fixed")
        return cls(float(value), stderr, low, high, parts=tuple(parts), relative=relative)

    @property
    def typical(self) -> tuple[float, float] | None:
        """The interval with typical errors added for the instruments that have none declared; None if all have one."""
        if self.low is None or self.high is None:
            return None
        typical_effects = [float(part.effect) for part in self.parts if part.source.is_typical]
        added = NORMAL_95 * math.hypot(*typical_effects)
        if not added > _SMALLEST_TYPICAL * abs(self.value):
            return None
        if self.relative and self.low > 0:
            down = math.hypot(math.log(self.low / self.value), added / self.value)
            up = math.hypot(math.log(self.high / self.value), added / self.value)
            return self.value * math.exp(-down), self.value * math.exp(min(up, LARGEST_LOGARITHM))
        down = math.hypot(self.low - self.value, added)
        up = math.hypot(self.high - self.value, added)
        return self.value - down, self.value + up

    @property
    def budget(self) -> dict[str, float]:
        """The uncertainty budget: each source's fraction of the variance, the largest first."""
        variances: dict[str, float] = defaultdict(float)
        for part in self.parts:
            if not part.source.is_typical:
                variances[part.source.budget_key] += float(part.effect) ** 2
        total = sum(variances.values())
        largest_first = sorted(variances.items(), key=lambda item: -item[1])
        return {name: variance / total for name, variance in largest_first if variance > _SMALLEST_SHARE * total}

    def as_dict(self) -> dict[str, Any]:
        """Return the estimate as it appears in JSON results."""
        fields: dict[str, Any] = {
            "value": self.value,
            "stderr": self.stderr,
            "low": self.low,
            "high": self.high,
            "status": self.status,
            "budget": self.budget,
        }
        if self.shares:
            fields["parts"] = {name: {"low": low, "high": high} for name, (low, high) in self.shares.items()}
        if typical := self.typical:
            fields["typical"] = {"low": typical[0], "high": typical[1]}
        return fields


class _Directions(NamedTuple):
    """The directions along which a function of several uncertain values is differentiated."""

    changes: FloatArray  # (directions, values): one standard deviation along each direction
    resolving: FloatArray  # (values, directions): `change @ resolving` gives any change as multiples of those


@dataclass(frozen=True, eq=False)
class JointUncertainty:
    """Several named values whose errors are correlated, such as the coefficients of a fit.

    The effect of each part has one entry for each value, in the order of `values`.
    """

    values: Mapping[str, float] = field(default_factory=dict)
    parts: tuple[Part, ...] = ()

    @classmethod
    def independent(cls, values: Mapping[str, tuple[float, float]]) -> "JointUncertainty":
        """Make uncorrelated values from (value, standard uncertainty) by name. Exact values are left out."""
        uncertain = {name: value for name, (value, sigma) in values.items() if sigma > 0}
        effects = np.diag([values[name][1] for name in uncertain])
        parts = tuple(Part(name, effect) for name, effect in zip(uncertain, effects, strict=True))
        return cls(uncertain, parts)

    @property
    def covariance(self) -> FloatArray:
        """The covariance matrix of the values, without typical errors."""
        return self._covariance_of(part for part in self.parts if not part.source.is_typical)

    def _covariance_of(self, parts: Iterable[Part]) -> FloatArray:
        covariance = np.zeros((len(self.values), len(self.values)))
        for part in parts:
            covariance += np.outer(part.effect, part.effect)
        return covariance

    def only(self, names: Collection[str]) -> "JointUncertainty":
        """Return the uncertainty of those of the values that have these names."""
        kept = [index for index, name in enumerate(self.values) if name in names]
        if not kept:
            return JointUncertainty()
        values = {name: value for name, value in self.values.items() if name in names}
        return JointUncertainty(values, tuple(part.with_effect(part.effect[kept]) for part in self.parts))

    def relabelled(self, label: str) -> "JointUncertainty":
        """Give all sources one new name, so that none is taken for the like-named source of another campaign."""
        parts = [
            Part(Source(label, part.source.kind, axis=axis), part.effect, shared=True, dof=part.dof)
            for axis, part in enumerate(self.parts)
        ]
        return JointUncertainty(self.values, tuple(parts))

    def joined(self, other: "JointUncertainty") -> "JointUncertainty":
        """Return both sets of values, taken as independent of each other."""
        first = [part.with_effect(np.pad(part.effect, (0, len(other.values)))) for part in self.parts]
        second = [part.with_effect(np.pad(part.effect, (len(self.values), 0))) for part in other.parts]
        return JointUncertainty({**self.values, **other.values}, (*first, *second))

    def propagate(
        self, function: Callable[[Mapping[str, Any]], Floats], step: float = FINE_STEP
    ) -> tuple[FloatArray, tuple[Part, ...]]:
        """Return `function(values)`, and each source's contribution to it. `step` is as in the function `propagate`.

        There are usually far more sources than values. So the function is differentiated along a few directions, and
        each source is expressed as a sum of those.
        """
        centre = np.asarray(function(self.values), dtype=float)
        # The slopes of a simulation are too rough for the errors of correlated values to cancel in their sum. So it is
        # differentiated along directions that are not correlated.
        is_simulation = step > FINE_STEP
        directions = self._principal_directions() if is_simulation else self._single_directions()
        shifts = [Shift("direction", self._nonzero_changes(direction)) for direction in directions.changes]
        effects = propagate(function, self.values, shifts, step, centre=centre)
        sensitivities = np.tensordot(directions.resolving, effects, 1)
        return centre, tuple(part.with_effect(np.tensordot(part.effect, sensitivities, 1)) for part in self.parts)

    def _nonzero_changes(self, direction: FloatArray) -> dict[str, float]:
        return {name: change for name, change in zip(self.values, direction, strict=True) if change}

    def _single_directions(self) -> _Directions:
        """Return directions that each change one value."""
        sigmas = np.sqrt(np.diag(self._covariance_of(self.parts)))
        uncertain = np.isfinite(sigmas) & (sigmas > 0)
        scales = np.where(uncertain, sigmas, 1.0)
        return _Directions(np.diag(scales)[uncertain], np.diag(1 / scales)[:, uncertain])

    def _principal_directions(self) -> _Directions:
        """Return the principal axes of the correlation matrix, in the units of the values."""
        covariance = self._covariance_of(self.parts)
        sigmas = np.sqrt(np.diag(covariance))
        scales = np.where(sigmas > 0, sigmas, 1.0)
        correlation = np.nan_to_num(covariance / np.outer(scales, scales))
        variances, axes = np.linalg.eigh(correlation)
        varying = variances > _SMALLEST_EIGENVALUE
        lengths = np.sqrt(variances[varying])
        axes = axes[:, varying]
        return _Directions(changes=(axes * lengths).T * scales, resolving=axes / lengths / scales[:, None])

    def as_shifts(self, prefix: str, label: str, points: Points, shifts: Sequence[Shift]) -> tuple[Points, list[Shift]]:
        """Add these values to other points as columns `prefix.name`, and add their errors to those points' shifts.

        This is how the pipe's friction law enters the fit of a material. Every error of the law is shared by all of
        the material's points. A source that both have in common, such as the bore, stays one source. The errors of
        the law's own points become the axes of one source, which is named `label`.
        """
        names = [name if "." in name else f"{prefix}.{name}" for name in self.values]
        merged = {shift.source: shift for shift in shifts}
        for axis, part in enumerate(self.parts):
            source = part.source if part.shared else Source(label, axis=axis)
            columns = dict(merged[source].columns) if source in merged else {}
            columns.update(zip(names, part.effect, strict=True))
            merged[source] = Shift(source, columns, shared=True, dof=part.dof)
        values = dict(zip(names, self.values.values(), strict=True))
        return {**points, **values}, list(merged.values())
