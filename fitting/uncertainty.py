"""Uncertainty in the manner of the GUM: what each independent source does to the points and to the results.

Effects keep their signs all the way, which is what lets an error that enters twice cancel.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from correlations.method import FINE_STEP
from correlations.quantities import Array

Points = Mapping[str, Any]

TYPICAL = "typical "  # begins the name of an error that nobody declared, taken at a size usual for such an instrument
_WIDEST = 200  # in the logarithm: keeps a meaningless interval finite
NORMAL_95 = 1.959964  # standard deviations in half of a 95 % interval


def is_typical(source: str) -> bool:
    """Such a source stays out of weights, χ², intervals and budgets. Only `Estimate.typical` shows what it adds."""
    return source.startswith(TYPICAL)


@dataclass(frozen=True, eq=False)
class Shift:
    """How far one standard deviation of a source moves each column of the points.

    A shared source moves all points together; any other moves each point independently.
    """

    source: str
    columns: Mapping[str, Array]
    shared: bool = False
    dof: float = math.inf

    def applied(self, points: Points, size: float) -> dict[str, Any]:
        return {**points, **{name: points[name] + size * by for name, by in self.columns.items() if name in points}}


@dataclass(frozen=True, eq=False)
class Part:
    """How far one standard deviation of a source moves a result. `name#2` is the second direction of source `name`."""

    source: str
    effect: Array
    shared: bool = True
    dof: float = math.inf

    @property
    def instrument(self) -> str:
        name, mark, number = self.source.rpartition("#")
        return name if mark and number.isdigit() else self.source


def combine(parts: Iterable[Part]) -> tuple[Array, Array]:
    """The standard uncertainty, and the factor for 95 % at Welch and Satterthwaite's degrees of freedom."""
    groups: dict[tuple[str, float], Array] = defaultdict(float)
    for part in parts:
        if not is_typical(part.source):
            groups[part.instrument if part.shared else "", part.dof] += np.square(part.effect)
    variance = sum(groups.values(), np.float64(0))
    with np.errstate(all="ignore"):
        doubt = sum((each**2 / dof for (_, dof), each in groups.items()), np.float64(0))
        dof = np.where(doubt > 0, variance**2 / doubt, np.inf)
    return np.sqrt(variance), stdtrit(np.minimum(dof, 1e9), 0.975)


def interval(value: Array, parts: Iterable[Part], relative: bool = False) -> tuple[Array, Array, Array]:
    """Standard error and 95 % limits; `relative` ones are symmetric in the logarithm, so they stay positive."""
    stderr, factor = combine(parts)
    half = stderr * factor
    if relative and np.all(value > 0):
        stretch = np.exp(np.minimum(half / value, _WIDEST))
        return stderr, value / stretch, value * stretch
    return stderr, value - half, value + half


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value with its standard error and 95 % interval; each is None where the data do not support one.

    `status` is `fitted`, `fixed`, `at bound`, `undetermined` or `exact` (as many points as coefficients).
    A calibration's estimate also has `shares`: the interval that each kind of doubt would give alone.
    """

    value: float
    stderr: float | None = None
    low: float | None = None
    high: float | None = None
    status: str = "fitted"
    parts: tuple[Part, ...] = field(default=(), repr=False)
    shares: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    relative: bool = field(default=False, repr=False)  # its errors add in the logarithm

    @classmethod
    def of(cls, value: float, parts: Sequence[Part], relative: bool = False) -> "Estimate":
        stderr, low, high = map(float, interval(value, parts, relative))
        if not math.isfinite(stderr):
            return cls(float(value), status="undetermined")
        if all(is_typical(part.source) for part in parts):
            return cls(float(value), status="fixed")
        return cls(float(value), stderr, low, high, parts=tuple(parts), relative=relative)

    @property
    def typical(self) -> tuple[float, float] | None:
        """The interval with typical errors added for the instruments that have none declared; None if all have."""
        added = NORMAL_95 * math.hypot(*(float(part.effect) for part in self.parts if is_typical(part.source)))
        if self.low is None or self.high is None or not added > 1e-6 * abs(self.value):
            return None
        if self.relative and self.low > 0:
            down, up = (math.hypot(math.log(end / self.value), added / self.value) for end in (self.low, self.high))
            return self.value * math.exp(-down), self.value * math.exp(min(up, _WIDEST))
        down, up = (math.hypot(end - self.value, added) for end in (self.low, self.high))
        return self.value - down, self.value + up

    @property
    def budget(self) -> dict[str, float]:
        """Each source's share of the variance, largest first."""
        variances: dict[str, float] = defaultdict(float)
        for part in self.parts:
            variances[part.instrument] += 0.0 if is_typical(part.source) else float(part.effect) ** 2
        total = sum(variances.values())
        ordered = sorted(variances.items(), key=lambda item: -item[1])
        return {name: variance / total for name, variance in ordered if variance > 1e-8 * total}

    def as_dict(self) -> dict[str, Any]:
        names = ("value", "stderr", "low", "high", "status", "budget")
        found = {name: getattr(self, name) for name in names}
        if self.shares:
            found["parts"] = {name: {"low": low, "high": high} for name, (low, high) in self.shares.items()}
        if typical := self.typical:
            found["typical"] = {"low": typical[0], "high": typical[1]}
        return found


@dataclass(frozen=True, eq=False)
class JointUncertainty:
    """Several values and their joint uncertainty; each part's effect has one entry for each value."""

    values: Mapping[str, float] = field(default_factory=dict)
    parts: tuple[Part, ...] = ()

    @classmethod
    def independent(cls, values: Mapping[str, tuple[float, float]]) -> "JointUncertainty":
        """From (value, standard uncertainty) by name; exact values are left out."""
        doubtful = {name: pair for name, pair in values.items() if pair[1] > 0}
        rows = np.diag([sigma for _, sigma in doubtful.values()])
        parts = tuple(Part(name, row) for name, row in zip(doubtful, rows, strict=True))
        return cls({name: value for name, (value, _) in doubtful.items()}, parts)

    @property
    def covariance(self) -> Array:
        return self._covariance_of(part for part in self.parts if not is_typical(part.source))

    def _covariance_of(self, parts: Iterable[Part]) -> Array:
        return sum((np.outer(part.effect, part.effect) for part in parts), np.zeros((len(self.values),) * 2))

    def only(self, names: Collection[str]) -> "JointUncertainty":
        keep = [index for index, name in enumerate(self.values) if name in names]
        parts = tuple(replace(part, effect=part.effect[keep]) for part in self.parts) if keep else ()
        return JointUncertainty({name: value for name, value in self.values.items() if name in names}, parts)

    def relabelled(self, label: str) -> "JointUncertainty":
        """The same uncertainty under one name, so that it is not mistaken for another campaign's of the same source."""
        parts = (
            replace(part, source=f"{TYPICAL * is_typical(part.source)}{label}#{number}", shared=True)
            for number, part in enumerate(self.parts)
        )
        return JointUncertainty(self.values, tuple(parts))

    def joined(self, other: "JointUncertainty") -> "JointUncertainty":
        """Both sets of values, taken as independent of each other."""
        left = (replace(part, effect=np.pad(part.effect, (0, len(other.values)))) for part in self.parts)
        right = (replace(part, effect=np.pad(part.effect, (len(self.values), 0))) for part in other.parts)
        return JointUncertainty({**self.values, **other.values}, (*left, *right))

    def _moves(self, step: float) -> tuple[Array, Array]:
        """Changes of the values to try, one in a row, and the matrix that expresses any other change in them."""
        covariance = self._covariance_of(self.parts)
        sigmas = np.sqrt(np.diag(covariance))
        if step <= FINE_STEP:
            sizes = np.where(sigmas > 0, step * np.fmax(np.abs([*self.values.values()]), sigmas), np.nan)
            tried = np.isfinite(sizes)
            return np.diag(sizes)[tried], np.diag(1 / sizes)[:, tried]
        # A simulation scatters, so each move is long, and along a principal axis of the doubt: slopes taken one value
        # at a time would be too rough for the errors of correlated values to cancel.
        unit = np.where(sigmas > 0, sigmas, 1.0)
        variances, axes = np.linalg.eigh(np.nan_to_num(covariance / np.outer(unit, unit)))
        lengths, axes = np.sqrt(variances[variances > 1e-12]), axes[:, variances > 1e-12]
        longest = step * np.fmax(np.abs([*self.values.values()]), unit) / unit
        lengths = np.minimum(lengths, 1 / np.max(np.abs(axes.T) / longest, axis=1, initial=0.0))
        return (axes * lengths).T * unit, axes / lengths / unit[:, None]

    def propagate(
        self, function: Callable[[Mapping[str, float]], Array], step: float = FINE_STEP
    ) -> tuple[Array, tuple[Part, ...]]:
        """A function of the values, and its parts, to first order. A large `step` marks a noisy function."""
        centre = np.asarray(function(self.values), dtype=float)
        moves, projection = self._moves(step)
        changes = np.zeros((len(moves), *centre.shape))
        for index, move in enumerate(moves):
            for sign in (1, -1):  # at a bound or at the edge of a formula, only one side has an answer
                moved = {name: value + sign * by for (name, value), by in zip(self.values.items(), move, strict=True)}
                try:
                    changes[index] = sign * (np.asarray(function(moved)) - centre)
                except ValueError:
                    changes[index] = np.nan
                if np.all(np.isfinite(changes[index]) | ~np.isfinite(centre)):
                    break
        slopes = np.tensordot(projection, changes, 1)
        return centre, tuple(replace(part, effect=np.tensordot(part.effect, slopes, 1)) for part in self.parts)

    def as_shifts(self, prefix: str, label: str, points: Points, shifts: Sequence[Shift]) -> tuple[Points, list[Shift]]:
        """These values as columns `prefix.name` of other points, for which all of their errors are shared.

        A source that both have in common stays one source. The rest of the uncertainty is named `label`.
        """
        names = [name if "." in name else f"{prefix}.{name}" for name in self.values]
        merged = {shift.source: shift for shift in shifts}
        for number, part in enumerate(self.parts):
            source = part.source if part.shared else f"{label}#{number}"
            before = merged[source].columns if source in merged else {}
            merged[source] = Shift(source, {**before, **dict(zip(names, part.effect, strict=True))}, True, part.dof)
        return {**points, **dict(zip(names, self.values.values(), strict=True))}, list(merged.values())
