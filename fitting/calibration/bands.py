"""The 95 % band of a design number, combined from contributions of different kinds, each of which keeps its name.

The errors of coefficients and inputs are small, and are propagated to first order. The others may be large and
lopsided, so the model is evaluated at their limits. All contributions are combined as a root sum of squares of
logarithmic errors, separately for the lower and the upper limit.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from correlations.method import Method
from fitting.uncertainty import LARGEST_LOGARITHM, NORMAL_95, Estimate, Part, Source, combine
from pneulab_base.arrays import BoolArray, FloatArray

Case = tuple[Method, dict[str, Any]]
"""A method and its inputs."""

Model = Callable[[Method, dict[str, Any]], FloatArray]
"""A function that gives the results of a case."""

# An output's errors add in the logarithm of its distance from a floor that it cannot reach. For most outputs
# that is 0. But K has no floor, and the margin U/U_cr − 1 can fall to −1.
_FLOORS = {"gasterstadt": -np.inf, "critical_margin": -1.0}
_ROUNDING = 1e-9  # a smaller relative change is only rounding


class UncertaintyComponent(NamedTuple):
    """One contribution to the 95 % band, found by evaluating the model at alternative cases."""

    group: str  # the part of the band in which it is reported
    source: Source  # its entry in the budget
    cases: Sequence[Case]
    two_sided: bool = True  # the cases are its lower and its upper limit; otherwise they are rival methods
    is_model_form: bool = False  # such components are guesses at one unknown, so only the largest counts on each side


class _Deviation(NamedTuple):
    """The distances of a component's cases below and above the best value, in units of `Limits._scale`."""

    component: UncertaintyComponent
    down_and_up: FloatArray  # shape (2, *results), never negative


@dataclass(frozen=True, eq=False)
class Limits:
    """Results with the lower and upper limits of their band."""

    value: FloatArray
    floor: FloatArray  # for each result, the value that it cannot reach
    parts: Mapping[str, Sequence[Part]]  # the first-order contributions, by group
    alternatives: Sequence[tuple[UncertaintyComponent, FloatArray]]  # each component, with a row for each case

    @classmethod
    def of(
        cls,
        model: Model,
        value: FloatArray,
        names: Iterable[str],
        parts: Mapping[str, Sequence[Part]],
        components: Iterable[UncertaintyComponent],
    ) -> "Limits":
        """Evaluate the model at the cases of each component.

        `value` is the model's result for the best case. `names` has the name of each of its entries, or one name for
        an array of the same output.
        """

        def result_or_nan(case: Case) -> FloatArray:
            try:
                return np.broadcast_to(model(*case), value.shape)
            except (ValueError, ArithmeticError):
                return np.full(value.shape, np.nan)

        alternatives = [
            (component, np.array([result_or_nan(case) for case in component.cases]))
            for component in components
            if component.cases
        ]
        floors = np.squeeze([_FLOORS.get(name, 0.0) for name in names])  # One name gives a scalar, for any shape.
        floor = np.broadcast_to(floors, value.shape)
        return cls(value=value, floor=floor, parts=parts, alternatives=alternatives)

    @property
    def low(self) -> FloatArray:
        """The lower limit of the whole band."""
        return self._whole_band[0]

    @property
    def high(self) -> FloatArray:
        """The upper limit of the whole band."""
        return self._whole_band[1]

    @cached_property
    def shares(self) -> dict[str, tuple[FloatArray, FloatArray]]:
        """The limits that each group of contributions would give alone."""
        groups = dict.fromkeys([*self.parts, *(component.group for component, _ in self.alternatives)])
        shares = {}
        for group in groups:
            deviations = [deviation for deviation in self._deviations if deviation.component.group == group]
            shares[group] = self._combined(self.parts.get(group, ()), deviations)
        return shares

    def estimate(self, index: int) -> Estimate:
        """Return one of the results. In its standard error and budget, each component counts as a normal error."""
        parts = [part.with_effect(part.effect[index]) for part in self._all_parts]
        for axis, (component, down_and_up) in enumerate(self._counted_deviations):
            half_width = down_and_up[:, index].mean() * self._scale[index]
            if half_width:
                parts.append(Part(component.source.along(axis), half_width / NORMAL_95))
        value = float(self.value[index])
        estimate = Estimate.of(value, parts, relative=bool(self._is_logarithmic[index] and self.floor[index] == 0))
        if not estimate.stderr:
            return estimate
        shares = {
            group: (float(low[index]), float(high[index]))
            for group, (low, high) in self.shares.items()
            if high[index] - low[index] > _ROUNDING * abs(value)
        }
        return replace(estimate, low=float(self.low[index]), high=float(self.high[index]), shares=shares)

    @property
    def _all_parts(self) -> list[Part]:
        return [part for parts in self.parts.values() for part in parts]

    @cached_property
    def _whole_band(self) -> tuple[FloatArray, FloatArray]:
        return self._combined(self._all_parts, self._counted_deviations)

    @cached_property
    def _is_logarithmic(self) -> BoolArray:
        """A mask of the results whose errors add in the logarithm: those that stay above their floor in every case."""
        lowest = self.value
        for _, results in self.alternatives:
            lowest = np.fmin(lowest, np.fmin.reduce(results))
        return np.isfinite(self.floor) & (lowest > self.floor)

    @cached_property
    def _scale(self) -> FloatArray:
        """The unit of each result's errors: its distance from the floor if they are logarithmic, or else 1."""
        return np.where(self._is_logarithmic, self.value - self.floor, 1.0)

    @cached_property
    def _deviations(self) -> list[_Deviation]:
        return [self._deviation(component, results) for component, results in self.alternatives]

    @np.errstate(all="ignore")
    def _deviation(self, component: UncertaintyComponent, results: FloatArray) -> _Deviation:
        differences = results - self.value
        changes = np.where(self._is_logarithmic, np.log1p(differences / self._scale), differences)
        changes = np.where(np.abs(differences) <= _ROUNDING * np.abs(self.value), 0.0, changes)
        if component.two_sided:  # A limit at which the model has no answer is taken to mirror the other limit.
            changes = np.where(np.isnan(changes), -changes[::-1], changes)
        changes = np.nan_to_num(changes)
        return _Deviation(component, np.maximum([-changes.min(axis=0), changes.max(axis=0)], 0.0))

    @cached_property
    def _counted_deviations(self) -> list[_Deviation]:
        """The deviations as they enter the whole band.

        Those of the model's form are scaled down together, until their root sum of squares equals the largest of them.
        """
        of_form = np.array([down_and_up for component, down_and_up in self._deviations if component.is_model_form])
        if len(of_form) < 2:
            return self._deviations
        factor = of_form.max(axis=0) / np.maximum(np.linalg.norm(of_form, axis=0), 1e-300)
        return [
            _Deviation(component, down_and_up * factor if component.is_model_form else down_and_up)
            for component, down_and_up in self._deviations
        ]

    @np.errstate(all="ignore")
    def _combined(self, parts: Iterable[Part], deviations: Iterable[_Deviation]) -> tuple[FloatArray, FloatArray]:
        """Return the lower and the upper limit that these contributions give. Typical errors are left out."""
        stderr, coverage_factor = combine(parts)
        half_width = stderr * coverage_factor / self._scale
        squares = np.array([half_width**2, half_width**2])
        for component, down_and_up in deviations:
            if not component.source.is_typical:
                squares = squares + down_and_up**2
        down, up = np.sqrt(squares)
        return self._changed_by(-down), self._changed_by(up)

    def _changed_by(self, change: FloatArray) -> FloatArray:
        logarithmic_change = self._scale * np.expm1(np.minimum(change, LARGEST_LOGARITHM))
        return self.value + np.where(self._is_logarithmic, logarithmic_change, change)
