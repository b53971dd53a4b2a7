"""Everything that can be worked out about one method at some points: outputs, range flags and cautions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from correlations.method import Method, Ranges, as_array
from correlations.quantities import DENSEST_GAS, WITH_SOLIDS
from correlations.rules import ASSUMPTIONS, IDENTITIES, Planner, rule
from pneulab_base.arrays import BoolArray, FloatArray, Floats
from pneulab_base.messages import Message

SAME_TYPED_VALUE = 0.01  # two values within this fraction state the same thing, one of them rounded when it was typed
_RANGE_SLACK = 1e-6  # relative: a value on the edge of a range stays inside it despite rounding error
_FOR_GASES_ONLY = (*WITH_SOLIDS, "velocity_ratio", "optimum_velocity", "choking_velocity")

_WEIGHT_LEFT_OUT = Message.danger(
    "solids-weight-left-out",
    "This method is for a horizontal pipe: it leaves out the weight of the solids in an inclined one.",
)
_LIQUID_CARRIER = Message.danger(
    "liquid-carrier",
    "The carrier is a liquid, but the conveying methods are for gases: they leave out buoyancy, and their published "
    "coefficients and ranges do not hold.",
)


def columns(points: Any) -> dict[str, Any]:
    """Return the columns of a DataFrame or a mapping as arrays by name, with two customary names resolved.

    `reynolds` beside a drag coefficient, and with no gas velocity, is also `particle_reynolds`. `friction_factor` is
    also `clean_friction_factor`, unless it merely restates the pressure gradient beside it.
    """
    arrays = {str(name): as_array(points[name]) for name in points}
    if "drag_coefficient" in arrays and "reynolds" in arrays and "velocity" not in arrays:
        arrays.setdefault("particle_reynolds", arrays["reynolds"])
    if "friction_factor" in arrays and "clean_friction_factor" not in arrays and not _restates_gradient(arrays):
        arrays["clean_friction_factor"] = arrays["friction_factor"]
    return arrays


def _restates_gradient(points: Mapping[str, Any]) -> bool:
    """Return whether the points' friction factor was worked out from their pressure gradient."""
    if "pressure_gradient" not in points:
        return False
    others = {name: value for name, value in points.items() if name != "friction_factor"}
    from_gradient = derive("friction_factor", others)
    if from_gradient is None:
        return False
    return bool(np.any(np.isclose(from_gradient, points["friction_factor"], rtol=SAME_TYPED_VALUE)))


def count(points: Mapping[str, Any]) -> int:
    """Return the number of points, which is 1 if every value is a scalar."""
    return max((np.shape(column)[-1] for column in points.values() if np.ndim(column)), default=1)


def derive(name: str, known: Mapping[str, Any]) -> FloatArray | None:
    """Work a quantity out from the known ones with no method, or return None. Scalars give a scalar."""
    planner = Planner([*IDENTITIES, *ASSUMPTIONS], known)
    if not planner.reach(name):
        return None
    values = dict(known)
    with np.errstate(all="ignore"):
        for step in planner.steps:
            values[step.output] = step.apply(values)
    return values[name]


class Scope:
    """One method at some points. It works quantities out on demand, and remembers what that used and assumed.

    Making it raises MissingInput if the target, by default the method's output, does not follow from the points.

    Attributes
    ----------
    method
        The method.
    value
        The target, in SI. It is a scalar if everything that it depends on is one.
    known
        Every value that was given or has been worked out, by name.
    used
        The names that have been used so far.
    assumptions
        A message for each value that had to be assumed.
    """

    def __init__(self, method: Method, points: Mapping[str, Any], target: str | None = None) -> None:
        target = target or method.output
        self.method = method
        self.known = method.gather(points, target)
        method.plan(self.known, target)  # names the inputs that are missing
        self._planner = method.planner(self.known)
        self._steps_done = 0
        self.used: set[str] = set()
        self.assumptions: list[Message] = []
        self.value: FloatArray = self.get(target)

    def _run_new_steps(self) -> None:
        with np.errstate(all="ignore"):
            for step in self._planner.steps[self._steps_done :]:
                self.known[step.output] = step.apply(self.known)
                self.used.update(step.needs.values())
                if step.note and step.note not in self.assumptions:
                    self.assumptions.append(step.note)
        self._steps_done = len(self._planner.steps)

    def get(self, name: str) -> Any:
        """Return a quantity, or None if it does not follow from what is known."""
        if not self._planner.reach(name):
            return None
        self._run_new_steps()
        self.used.add(name)
        return self.known[name]

    def add(self, name: str, value: Floats) -> None:
        """Make one more value known."""
        self.known[name] = value
        self._planner.known.add(name)

    def call(self, name: str, function: Callable[..., Any]) -> Any:
        """Call a function with the quantities that its arguments name, and keep the result as `name`.

        Return the result, or None if one of those quantities cannot be had.
        """
        if not self._planner.add_step(rule(name, function)):
            return None
        self._run_new_steps()
        return self.known[name]

    def calls(self, helper: Method) -> bool:
        """Return whether anything worked out so far came from this helper."""
        uses_its_settings = any(name.startswith(f"{helper.name}.") for name in self.used)
        return uses_its_settings or any(step.function is helper.function for step in self._planner.steps)

    def extras(self) -> dict[str, FloatArray]:
        """Return those of the method's further outputs whose inputs can be had."""
        extras = {name: self.call(name, function) for name, function in self.method.extras.items()}
        return {name: value for name, value in extras.items() if value is not None}

    def cautions(self) -> list[str]:
        """Return the method's own warnings at these points, then those about the slope and the carrier."""
        cautions = self._cautions_of(self.method, prefix="")
        if np.any(self._ignores_slope()):
            cautions.append(_WEIGHT_LEFT_OUT)
        if np.any(self._has_liquid_carrier()):
            cautions.append(_LIQUID_CARRIER)
        return cautions

    def helper_cautions(self, helper: Method) -> list[str]:
        """Return a helper's own warnings at these points."""
        return self._cautions_of(helper, prefix=f"{helper.name}.")

    def _cautions_of(self, method: Method, prefix: str) -> list[str]:
        cautions: list[str] = []
        for function in method.cautions:
            if not self._planner.add_step(method.as_rule("caution", function, prefix)):
                continue
            self._run_new_steps()
            result = self.known["caution"]
            if isinstance(result, str):
                cautions.append(result)
            elif result:
                cautions.extend(result)
        return cautions

    def _ignores_slope(self) -> BoolArray | bool:
        """Mark the points at which a conveying method for horizontal pipes is given an inclined one."""
        knows_slope = "inclination" in self.method.inputs or "inclination" in self.method.ranges
        if knows_slope or self.method.output not in WITH_SOLIDS:
            return False
        return self.known.get("inclination", 0.0) != 0

    def _has_liquid_carrier(self) -> BoolArray | bool:
        """Mark the points at which a method for solids in a gas is given a liquid as the carrier."""
        if self.method.output not in _FOR_GASES_ONLY:
            return False
        return self.known.get("fluid_density", 0.0) > DENSEST_GAS

    def outside(self, ranges: Ranges) -> dict[str, BoolArray | None]:
        """Mark the points outside each range, by quantity. A quantity that is not known gets None."""
        flags: dict[str, BoolArray | None] = {}
        for name, (low, high) in ranges.items():
            value = self.get(name)
            flags[name] = None if value is None else ~_is_within(value, low, high)
        return flags

    def in_range(self) -> BoolArray | None:
        """Mark the points within the method's range.

        Return None if the range, or a value that it limits, is unknown, unless every point is outside anyway.
        """
        self.extras()  # a range may limit a further output, or what follows from one
        flags = list(self.outside(self.method.ranges).values())
        is_outside = self._ignores_slope()
        if not self.method.fitted:  # a method that was fitted in a liquid holds there
            is_outside = is_outside | self._has_liquid_carrier()
        for flag in flags:
            if flag is not None:
                is_outside = is_outside | flag
        is_range_known = bool(flags) and all(flag is not None for flag in flags)
        if not is_range_known and not np.all(is_outside):
            return None
        return np.logical_not(is_outside)


def _is_within(value: FloatArray, low: float | None, high: float | None) -> BoolArray:
    low = -np.inf if low is None else low
    high = np.inf if high is None else high
    slack = _RANGE_SLACK * np.abs(value)
    return (value + slack >= low) & (value - slack <= high)
