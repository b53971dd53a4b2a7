"""A least-squares problem: residuals of one method on some points, and their derivatives."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.comparison import measured_values
from correlations.method import FINE_STEP, Method
from correlations.quantities import Array
from fitting.points import take
from fitting.uncertainty import Points, Shift

RESIDUALS = ("log", "relative", "absolute")
MOST_CELLS = 200_000  # cases × points to work on at a time; more would only fill the memory
_SHIFT_STEP = 1e-4  # standard deviations: small enough for a smooth formula to be straight


@dataclass(frozen=True, eq=False)
class Problem:
    """Coefficients are an array whose last axis follows `free`; further axes hold many fits at once."""

    method: Method
    points: Points
    target: str
    free: tuple[str, ...]
    residuals: str

    @cached_property
    def measured(self) -> Array:
        return measured_values(self.points, self.target)

    @cached_property
    def _model(self) -> Any:
        return self.method.bind(self.points, self.target, self.free)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        low, high = np.array([self.method.limits(name) for name in self.free], dtype=float).reshape(-1, 2).T
        return low, high

    @cached_property
    def is_factor(self) -> Array:
        return np.array([name in self.method.factors for name in self.free], dtype=bool)

    @cached_property
    def noisy(self) -> bool:
        """Whether the method, or a helper that it calls here, is a simulation with a scatter of its own."""
        return self._plan_step > FINE_STEP

    @cached_property
    def _plan_step(self) -> float:
        return self.method.step_for([*self.method.gather(self.points, self.target), *self.free], self.target)

    @property
    def slow(self) -> bool:
        """Whether each trial of the coefficients runs a simulation. A freed input reaches the helpers too."""
        return self.method.slow or (not set(self.free) <= set(self.method.published) and self.noisy)

    @property
    def step(self) -> float:
        return self._plan_step if self.slow else self.method.step

    def on(self, points: Points) -> "Problem":
        return replace(self, points=points)

    def rows(self, rows: Array) -> "Problem":
        return self.on(take(self.points, rows))

    def named(self, theta: Array) -> Mapping[str, Array]:
        columns = theta if theta.ndim == 1 else np.moveaxis(theta, -1, 0)[..., None]
        return dict(zip(self.free, columns, strict=True))

    def predict(self, theta: Array) -> Array:
        predicted = self._model(self.named(theta))
        return np.broadcast_to(
            predicted, np.broadcast_shapes((*theta.shape[:-1], 1), self.measured.shape, np.shape(predicted))
        )

    def residual(self, theta: Array) -> Array:
        """Measured less predicted, in the chosen sense; NaN where the method has no answer."""
        predicted = self.predict(theta)
        with np.errstate(all="ignore"):
            if self.residuals == "log":
                return np.log(self.measured / predicted)
            difference = self.measured - predicted
            return difference / np.abs(self.measured) if self.residuals == "relative" else difference

    def scales(self, theta: Array) -> Array:
        """A telling change in each coefficient: its size, or its usual size if it is near zero."""
        usual = [
            abs(self.method.published.get(name) or self.method.starts.get(name, 0.0)) * 1e-2
            or (1e-5 if name not in self.method.published else 1.0 if name in self.method.refit else 0.0)
            for name in self.free
        ]
        size = np.where(self.is_factor, np.abs(theta), np.maximum(np.abs(theta), usual))
        return np.where(size > 0, size, 1.0)

    def jacobian(self, theta: Array, residual: Array, central: bool = True) -> Array:
        """d(residual)/d(coefficient), with the coefficients on the last axis. Steps stay within the bounds."""
        low, high = self.bounds
        steps = self.scales(theta) * (self.step if central or self.slow else 1e-7)
        columns = []
        for index in range(len(self.free)):
            move = steps * (np.arange(len(self.free)) == index)
            if central:
                up, down = np.minimum(theta + move, high), np.maximum(theta - move, low)
                above, below = self.residual(up), self.residual(down)
            else:
                up, down = np.where(theta + move > high, theta - move, theta + move), theta
                above, below = self.residual(up), residual
            with np.errstate(all="ignore"):
                columns.append((above - below) / (up - down)[..., index, None])
        return np.nan_to_num(np.stack(columns, axis=-1), copy=False, nan=0.0, posinf=0.0, neginf=0.0)

    def effects(self, theta: Array, shifts: Sequence[Shift]) -> Array:
        """What one standard deviation of each source does to each residual: one row for each source."""
        if not self.noisy:
            return self._changes(theta, shifts, _SHIFT_STEP, group=max(MOST_CELLS // self.measured.size, 1))
        # Over a short step, a simulation's scatter would pass for a slope. The other helpers' formulas are smooth,
        # and may bend over a long one.
        smooth = tuple(f"{helper.name}." for helper in self.method.helpers if not helper.slow)

        def part(of_smooth: bool) -> list[Shift]:
            return [
                replace(shift, columns={n: by for n, by in shift.columns.items() if n.startswith(smooth) == of_smooth})
                for shift in shifts
            ]

        return self._changes(theta, part(True), _SHIFT_STEP, group=1) + self._changes(theta, part(False), 1.0, group=1)

    def _changes(self, theta: Array, shifts: Sequence[Shift], size: float, group: int) -> Array:
        """The residuals' slopes over `size` standard deviations, worked out for a `group` of shifts at a time."""
        centre = self.residual(theta)
        moved = np.empty((len(shifts), centre.size))
        for first in range(0, len(shifts), group):
            moved[first : first + group] = self._moved(shifts[first : first + group], size).residual(theta)
        return np.nan_to_num((moved - centre) / size)

    def _moved(self, shifts: Sequence[Shift], size: float) -> "Problem":
        """One copy of the points for each shift, stacked, so that the method is planned and run once."""
        if len(shifts) == 1:
            return self.on(shifts[0].applied(self.points, size))
        moves: dict[str, Array] = defaultdict(lambda: np.zeros((len(shifts), self.measured.size)))
        for row, shift in enumerate(shifts):
            for name in shift.columns.keys() & self.points.keys():
                moves[name][row] = shift.columns[name]
        return self.on({**self.points, **{name: self.points[name] + size * by for name, by in moves.items()}})

    def sigma(self, theta: Array, shifts: Sequence[Shift]) -> Array | None:
        """Each residual's own standard deviation, or None if some point has none declared."""
        sigma = np.sqrt(np.square(self.effects(theta, [shift for shift in shifts if not shift.shared])).sum(axis=0))
        return sigma if np.all(sigma > 0) else None
