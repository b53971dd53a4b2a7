"""Everything that can be worked out about one method at some points: outputs, range flags and cautions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from correlations.method import Method, as_array
from correlations.quantities import DENSEST_GAS, WITH_SOLIDS, Array
from correlations.rules import ASSUMPTIONS, IDENTITIES, Planner, rule
from pneulab_base.messages import Message

_LEVEL = Message.danger(
    "solids-weight-left-out",
    "This method is for a horizontal pipe: it leaves out the weight of the solids in an inclined one.",
)
_LIQUID = Message.danger(
    "liquid-carrier",
    "The carrier is a liquid, but the conveying methods are for gases: they leave out buoyancy, and their published "
    "coefficients and ranges do not hold.",
)


def columns(points: Any) -> dict[str, Any]:
    """A DataFrame or a mapping as arrays by name, with the two customary stand-ins resolved.

    `reynolds` beside a drag coefficient and no pipe is the particle's. `friction_factor` is the clean pipe's, unless
    it merely restates the pressure gradient beside it.
    """
    found = {str(name): as_array(points[name]) for name in points}
    if "drag_coefficient" in found and "reynolds" in found and "velocity" not in found:
        found.setdefault("particle_reynolds", found["reynolds"])
    if "friction_factor" in found and "clean_friction_factor" not in found:
        others = {name: value for name, value in found.items() if name != "friction_factor"}
        restated = derive("friction_factor", others) if "pressure_gradient" in found else None
        if restated is None or not np.any(np.isclose(restated, found["friction_factor"], rtol=0.01)):
            found["clean_friction_factor"] = found["friction_factor"]
    return found


def count(points: Mapping[str, Any]) -> int:
    return max((np.shape(column)[-1] for column in points.values() if np.ndim(column)), default=1)


def derive(name: str, known: Mapping[str, Any]) -> Array | None:
    """A quantity that follows from the known ones with no method; None if it does not."""
    planner = Planner([*IDENTITIES, *ASSUMPTIONS], known)
    if not planner.reach(name):
        return None
    scope = dict(known)
    with np.errstate(all="ignore"):
        for step in planner.steps:
            scope[step.output] = step.apply(scope)
    return scope[name]


class Scope:
    """Works quantities out on demand, and remembers what that used and assumed."""

    def __init__(self, method: Method, points: Mapping[str, Any], target: str | None = None) -> None:
        self.method = method
        self.known = method.gather(points, target or method.output)
        method.plan(self.known, target or method.output)
        self._planner = method.planner(self.known)
        self._done = 0
        self.used: set[str] = set()
        self.assumptions: list[Message] = []
        self.value = self.get(target or method.output)

    def _catch_up(self) -> None:
        with np.errstate(all="ignore"):
            for step in self._planner.steps[self._done :]:
                self.known[step.output] = step.apply(self.known)
                self.used.update(step.needs.values())
                if step.note and step.note not in self.assumptions:
                    self.assumptions.append(step.note)
        self._done = len(self._planner.steps)

    def get(self, name: str) -> Any:
        """The quantity, or None if it does not follow from what is known."""
        if not self._planner.reach(name):
            return None
        self._catch_up()
        self.used.add(name)
        return self.known[name]

    def call(self, name: str, function: Callable[..., Any]) -> Any:
        """Keep, as `name`, a function of quantities found by its argument names; None if one cannot be had."""
        if not self._planner.take(rule(name, function)):
            return None
        self._catch_up()
        return self.known[name]

    def calls(self, helper: Method) -> bool:
        """Whether anything worked out so far came from this helper."""
        named = any(name.startswith(f"{helper.name}.") for name in self.used)
        return named or any(step.function is helper.function for step in self._planner.steps)

    def add(self, name: str, value: Array) -> None:
        self.known[name] = value
        self._planner.known.add(name)

    def extras(self) -> dict[str, Array]:
        found = {name: self.call(name, function) for name, function in self.method.extras.items()}
        return {name: value for name, value in found.items() if value is not None}

    def cautions(self) -> list[str]:
        general = [
            caution for caution, where in ((_LEVEL, self.tilted()), (_LIQUID, self.in_liquid())) if np.any(where)
        ]
        return self._cautions_of(self.method, "") + general

    def helper_cautions(self, helper: Method) -> list[str]:
        return self._cautions_of(helper, f"{helper.name}.")

    def _cautions_of(self, method: Method, prefix: str) -> list[str]:
        """Each caution gives a message, several, or None."""
        found: list[str] = []
        for function in method.cautions:
            if self._planner.take(method.as_rule("caution", function, prefix)):
                self._catch_up()
                caution = self.known["caution"]
                found += [caution] if isinstance(caution, str) else caution or ()
        return found

    def tilted(self) -> Array:
        """Where a conveying method that knows no inclination meets an inclined pipe."""
        conveying = self.method.output in WITH_SOLIDS
        blind = conveying and "inclination" not in self.method.inputs and "inclination" not in self.method.ranges
        return blind and self.known.get("inclination", 0.0) != 0

    def in_liquid(self) -> Array:
        """Where a method for solids in a gas meets a liquid."""
        for_gas = self.method.output in (*WITH_SOLIDS, "velocity_ratio", "optimum_velocity", "choking_velocity")
        return for_gas and self.known.get("fluid_density", 0.0) > DENSEST_GAS

    def outside(self, ranges: Mapping[str, tuple[float | None, float | None]]) -> dict[str, Array | None]:
        """For each quantity with a range, where it lies outside; None if its value is not known."""
        flags: dict[str, Array | None] = {}
        for name, (low, high) in ranges.items():
            value = self.get(name)
            slack = 0 if value is None else 1e-6 * np.abs(value)
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            flags[name] = None if value is None else ~((value + slack >= low) & (value - slack <= high))
        return flags

    def in_range(self) -> Array | None:
        """Whether each point is within the method's range; None if the range, or a needed value, is unknown."""
        self.extras()
        flags = list(self.outside(self.method.ranges).values())
        out = self.tilted() | (not self.method.fitted and self.in_liquid())
        for flag in flags:
            out = out | (False if flag is None else flag)
        if (not flags or any(flag is None for flag in flags)) and not np.all(out):
            return None
        return np.logical_not(out)
