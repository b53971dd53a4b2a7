"""A design number's 95 % band, put together from doubts of different kinds, each of which keeps its name."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from correlations.method import Method
from correlations.quantities import Array
from fitting.uncertainty import NORMAL_95, Estimate, Part, combine, is_typical

Case = tuple[Method, dict[str, Any]]  # a method and its inputs

# An output's errors add in the logarithm of its distance from this value, which it cannot reach. 0 for any other.
_FLOORS = {"gasterstadt": -np.inf, "critical_margin": -1.0}
_NEGLIGIBLE = 1e-9  # a relative change that is only rounding


class UncertaintyComponent(NamedTuple):
    """Cases whose results the band must reach: the two ends of one doubt, or the rival methods."""

    share: str  # the part of the band to which it belongs
    source: str  # its name in the budget
    cases: Sequence[Case]
    two_sided: bool = True
    of_form: bool = False  # such doubts are guesses at one unknown, so only the greatest counts on each side


@dataclass(frozen=True, eq=False)
class Limits:
    """Results, with first-order parts by share, and the results of each further doubt's cases."""

    value: Array
    floor: Array
    parts: Mapping[str, Sequence[Part]]
    reached: Sequence[tuple[UncertaintyComponent, Array]]

    @classmethod
    def of(
        cls,
        function: Callable[[Method, dict[str, Any]], Array],
        value: Array,
        names: Iterable[str],
        parts: Mapping[str, Sequence[Part]],
        doubts: Iterable[UncertaintyComponent],
    ) -> "Limits":
        """`function` gives `value` for the central case. A case for which it has no answer counts as NaN."""

        def attempt(case: Case) -> Array:
            try:
                return np.broadcast_to(function(*case), value.shape)
            except (ValueError, ArithmeticError):
                return np.full(value.shape, np.nan)

        reached = [(doubt, np.array([*map(attempt, doubt.cases)])) for doubt in doubts if doubt.cases]
        floor = np.broadcast_to(np.squeeze([_FLOORS.get(name, 0.0) for name in names]), value.shape)
        return cls(value=value, floor=floor, parts=parts, reached=reached)

    @cached_property
    def _relative(self) -> Array:
        """Where the errors add in the logarithm."""
        lowest = np.fmin.reduce([self.value, *(row for _, results in self.reached for row in results)])
        return np.isfinite(self.floor) & (lowest > self.floor)

    @cached_property
    def _unit(self) -> Array:
        return np.where(self._relative, self.value - self.floor, 1.0)

    @np.errstate(all="ignore")
    def _reach(self, doubt: UncertaintyComponent, results: Array) -> Array:
        """How far down and up the doubt's cases lie. An end with no answer is taken to mirror the other."""
        moves = (results - self.value) / self._unit
        moves = np.where(self._relative, np.log1p(moves), moves)
        moves = np.where(np.abs(results - self.value) <= _NEGLIGIBLE * np.abs(self.value), 0.0, moves)
        moves = np.nan_to_num(np.where(np.isnan(moves), -moves[::-1], moves) if doubt.two_sided else moves)
        return np.maximum([-moves.min(axis=0), moves.max(axis=0)], 0.0)

    @cached_property
    def _reaches(self) -> list[tuple[UncertaintyComponent, Array]]:
        return [(doubt, self._reach(doubt, results)) for doubt, results in self.reached]

    def _squares(self, parts: Iterable[Part], reaches: Iterable[Array]) -> Array:
        stderr, factor = combine(parts)
        return sum((reach**2 for reach in reaches), np.array([(stderr * factor / self._unit) ** 2] * 2))

    @np.errstate(all="ignore")
    def _ends(self, squares: Array) -> tuple[Array, Array]:
        down, up = np.sqrt(squares)
        low, high = (
            self.value + self._unit * np.where(self._relative, np.expm1(np.minimum(move, 200)), move)
            for move in (-down, up)
        )
        return low, high

    @cached_property
    def _counted(self) -> list[tuple[UncertaintyComponent, Array]]:
        """The reaches that add up to the whole band. Those of the form share out the greatest of them."""
        of_form = np.array([reach for doubt, reach in self._reaches if doubt.of_form])
        if len(of_form) < 2:
            return self._reaches
        weight = of_form.max(axis=0) / np.maximum(np.linalg.norm(of_form, axis=0), 1e-300)
        return [(doubt, reach * weight if doubt.of_form else reach) for doubt, reach in self._reaches]

    @cached_property
    def _whole(self) -> tuple[Array, Array]:
        parts = (part for parts in self.parts.values() for part in parts)
        return self._ends(
            self._squares(parts, (reach for doubt, reach in self._counted if not is_typical(doubt.source)))
        )

    @property
    def low(self) -> Array:
        return self._whole[0]

    @property
    def high(self) -> Array:
        return self._whole[1]

    @cached_property
    def shares(self) -> dict[str, tuple[Array, Array]]:
        """The limits that each share would give alone."""
        reaches: dict[str, list[Array]] = defaultdict(list)
        for doubt, reach in self._reaches:
            reaches[doubt.share] += [] if is_typical(doubt.source) else [reach]
        names = dict.fromkeys((*self.parts, *reaches))
        return {name: self._ends(self._squares(self.parts.get(name, ()), reaches[name])) for name in names}

    def estimate(self, index: int) -> Estimate:
        """One of the results. In its standard error and budget, each further doubt counts as a normal error."""
        parts = [replace(part, effect=part.effect[index]) for parts in self.parts.values() for part in parts]
        for number, (doubt, reach) in enumerate(self._counted):
            if half := reach[:, index].mean() * self._unit[index]:
                parts.append(Part(f"{doubt.source}#{number}", half / NORMAL_95))
        value = float(self.value[index])
        estimate = Estimate.of(value, parts, relative=bool(self._relative[index] and not self.floor[index]))
        if not estimate.stderr:
            return estimate
        shares = {name: (float(low[index]), float(high[index])) for name, (low, high) in self.shares.items()}
        shares = {name: ends for name, ends in shares.items() if ends[1] - ends[0] > _NEGLIGIBLE * abs(value)}
        return replace(estimate, low=float(self.low[index]), high=float(self.high[index]), shares=shares)
