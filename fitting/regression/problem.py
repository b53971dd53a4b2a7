"""A least-squares problem: the residuals of one method on some points, and their derivatives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from correlations.comparison import measured_values
from correlations.method import FINE_STEP, Method
from fitting.points import Rows, take
from fitting.uncertainty import Points, Shift, propagate
from pneulab_base.arrays import BoolArray, FloatArray, Floats

RESIDUALS = ("log", "relative", "absolute")
MOST_CELLS = 200_000  # cases × points to work on at a time; more would only fill the memory

_FORWARD_STEP = 1e-7  # relative; a one-sided difference needs a shorter step than a central one
_WHOLE_DEVIATION = 1.0  # the relative step at which `propagate` moves every source by one standard deviation
_SMALLEST_SCALE = 0.01  # of a coefficient's published value: its scale when a fit takes it near zero
_INPUT_SCALE = 1e-5  # the scale of a freed input near zero, which is usually a relative roughness


@dataclass(frozen=True, eq=False)
class Problem:
    """A method, the points that it should meet, and the coefficients that may change.

    Throughout this package, `theta` is an array of the free coefficients, whose last axis follows `free`. Any axes
    before that one hold many fits at once.

    Attributes
    ----------
    method : Method
        The formula, with the values of everything that is not free.
    points : mapping
        The measurements, in SI.
    target : str
        The quantity in which the method is compared with them.
    free : tuple of str
        The coefficients that are fitted. An input, such as the roughness, may be among them.
    residuals : {"log", "relative", "absolute"}
        For a measured y and a predicted ŷ, the residual is ln(y/ŷ), (y − ŷ)/|y| or y − ŷ.
    """

    method: Method
    points: Points
    target: str
    free: tuple[str, ...]
    residuals: str

    @cached_property
    def measured(self) -> FloatArray:
        """The measured values of the target."""
        return np.asarray(measured_values(self.points, self.target))

    @cached_property
    def _model(self) -> Callable[[Mapping[str, FloatArray]], Floats]:
        return self.method.bind(self.points, self.target, self.free)

    @cached_property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """The lowest and the highest value of each free coefficient."""
        limits = np.array([self.method.limits(name) for name in self.free], dtype=float).reshape(-1, 2)
        return limits[:, 0], limits[:, 1]

    @cached_property
    def is_factor(self) -> BoolArray:
        """A mask of the free coefficients that multiply the formula. They are fitted in the logarithm."""
        return np.array([name in self.method.factors for name in self.free], dtype=bool)

    @property
    def has_known_form(self) -> bool:
        """True for a method that says how it is refitted. Of any other, such as an expression, nothing is known."""
        return bool(self.method.refit)

    @cached_property
    def _step_with_helpers(self) -> float:
        known = [*self.method.gather(self.points, self.target), *self.free]
        return self.method.step_for(known, self.target)

    @property
    def noisy(self) -> bool:
        """True if the method, or a helper that it calls here, is a simulation with a scatter of its own."""
        return self._step_with_helpers > FINE_STEP

    @property
    def slow(self) -> bool:
        """True if each trial of the coefficients runs a simulation. A `noisy` problem may need only one run."""
        if self.method.slow:
            return True
        # A helper is run only once, unless one of its inputs is free.
        frees_an_input = not set(self.free) <= set(self.method.published)
        return frees_an_input and self.noisy

    @property
    def step(self) -> float:
        """The relative step for derivatives with respect to the coefficients."""
        return self._step_with_helpers if self.slow else self.method.step

    def on(self, points: Points) -> "Problem":
        """Return the same problem for other points."""
        return replace(self, points=points)

    def rows(self, rows: Rows) -> "Problem":
        """Return the same problem for some of its points."""
        return self.on(take(self.points, rows))

    def predict(self, theta: FloatArray) -> FloatArray:
        """Return the method's value at each point, with one row for each fit."""
        # For many fits, each coefficient becomes a column, which broadcasts against the row of points.
        coefficients = theta if theta.ndim == 1 else np.moveaxis(theta, -1, 0)[..., None]
        predicted = self._model(dict(zip(self.free, coefficients, strict=True)))
        shape = np.broadcast_shapes((*theta.shape[:-1], 1), self.measured.shape, np.shape(predicted))
        return np.broadcast_to(predicted, shape)

    def residual(self, theta: FloatArray) -> FloatArray:
        """Return the unweighted residual at each point; NaN where the method has no answer."""
        predicted = self.predict(theta)
        with np.errstate(all="ignore"):
            if self.residuals == "log":
                return np.log(self.measured / predicted)
            if self.residuals == "relative":
                return (self.measured - predicted) / np.abs(self.measured)
            return self.measured - predicted

    def sum_of_squares(self, theta: FloatArray, weights: Floats = 1.0) -> FloatArray:
        """Return the sum of the squared weighted residuals of each fit."""
        return np.sum((self.residual(theta) * weights) ** 2, axis=-1)

    def scales(self, theta: FloatArray) -> FloatArray:
        """Return the order of magnitude of each coefficient: its size, or a usual size if it is near zero."""
        sizes = np.maximum(np.abs(theta), self._least_scales)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def _least_scales(self) -> FloatArray:
        return np.array([self._least_scale(name) for name in self.free])

    def _least_scale(self, name: str) -> float:
        method = self.method
        if name in method.factors:
            return 0.0
        usual_value = method.published.get(name) or method.starts.get(name)
        if usual_value:
            return _SMALLEST_SCALE * abs(usual_value)
        if name not in method.published:
            return _INPUT_SCALE
        # What remains is an exponent or an offset that starts at 0, or else a coefficient of a user's expression.
        return 1.0 if name in method.refit else 0.0

    def jacobian(self, theta: FloatArray, residual: FloatArray | None = None, central: bool = True) -> FloatArray:
        """Return ∂residual/∂coefficient, with the coefficients on the last axis, and 0 where there is no answer.

        The steps stay within the bounds. One-sided differences cost half as much as `central` ones if the
        `residual` at `theta` is given. Central differences do not use it.
        """
        low, high = self.bounds
        relative_step = self.step if central or self.slow else _FORWARD_STEP
        steps = self.scales(theta) * relative_step
        columns = []
        for index, unit_vector in enumerate(np.eye(len(self.free))):
            move = steps * unit_vector
            if central:
                end = np.minimum(theta + move, high)
                start = np.maximum(theta - move, low)
            else:
                end = np.where(theta + move > high, theta - move, theta + move)
                start = theta
            at_start = self.residual(start) if central or residual is None else residual
            with np.errstate(all="ignore"):
                columns.append((self.residual(end) - at_start) / (end - start)[..., index, None])
        return np.nan_to_num(np.stack(columns, axis=-1), copy=False, nan=0.0, posinf=0.0, neginf=0.0)

    def effects(self, theta: FloatArray, shifts: Sequence[Shift]) -> FloatArray:
        """Return the change in each residual that one standard deviation of each source causes: (sources, points)."""

        def residual_on(points: Points) -> FloatArray:
            return self.on(points).residual(theta)

        centre = self.residual(theta)
        if not self.noisy:
            at_once = max(MOST_CELLS // centre.size, 1)
            return np.nan_to_num(propagate(residual_on, self.points, shifts, centre=centre, at_once=at_once))
        # Over a short step, a simulation's scatter would pass for a slope. But the formula of a smooth helper, such
        # as the friction law, may bend over a long step. So each gets the step that suits it.
        of_smooth_helpers, of_the_rest = self._split_by_smoothness(shifts)
        smooth_effects = propagate(residual_on, self.points, of_smooth_helpers, centre=centre)
        noisy_effects = propagate(residual_on, self.points, of_the_rest, _WHOLE_DEVIATION, centre=centre)
        return np.nan_to_num(smooth_effects) + np.nan_to_num(noisy_effects)

    def _split_by_smoothness(self, shifts: Sequence[Shift]) -> tuple[list[Shift], list[Shift]]:
        """Split each shift into its changes of the smooth helpers' coefficients, and its other changes."""
        prefixes = tuple(f"{helper.name}." for helper in self.method.helpers if not helper.slow)
        of_smooth_helpers = []
        of_the_rest = []
        for shift in shifts:
            smooth = {name: change for name, change in shift.columns.items() if name.startswith(prefixes)}
            rest = {name: change for name, change in shift.columns.items() if name not in smooth}
            of_smooth_helpers.append(replace(shift, columns=smooth))
            of_the_rest.append(replace(shift, columns=rest))
        return of_smooth_helpers, of_the_rest

    def sigma(self, theta: FloatArray, shifts: Sequence[Shift]) -> FloatArray | None:
        """Return each residual's standard deviation from the unshared sources; None if some point has none."""
        effects = self.effects(theta, [shift for shift in shifts if not shift.shared])
        sigma = np.sqrt(np.sum(effects**2, axis=0))
        return sigma if np.all(sigma > 0) else None
