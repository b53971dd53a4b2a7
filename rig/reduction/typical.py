"""Errors of the usual size, for what a rig file leaves without a ±.

The sizes are this project's assumptions about a lab's instruments, as standard deviations. They show what is at stake,
and enter no weight and no declared interval.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

from pneulab_base.messages import Message, Note


@dataclass(frozen=True)
class TypicalError:
    """An error shared by all the points. `Reduction.evaluate` moves it by its `name`, like a declared one."""

    name: str
    label: Note
    size: float
    """A share of the value; for a zero, in the reading's SI unit."""

    def of(self, owner: str) -> Self:
        """The same kind of error in one of several instruments, independent of the others'."""
        return replace(self, name=f"{self.name} {owner}") if owner else self


def _share(name: str, what: Note, size: float) -> TypicalError:
    return TypicalError(f"typical {name}", Note("{what} ±{size:g} %", what=what, size=100 * size), size)


# A handbook gives a Venturi 0.995, where a small one at a lab's Reynolds numbers has about 0.967.
METER = _share("meter", Note("flow meter"), 0.02)
BORE = _share("bore", Note("bore"), 0.005)  # a tube's nominal size, or callipers at one end
TEST_LENGTH = _share("test length", Note("test length"), 0.002)  # a tape: 4 mm in 2 m
SCALE = _share("scale", Note("scale of a pressure gauge"), 0.01)  # a sensor, or an inclined tube, not calibrated
DENSITY = _share("density", Note("density of the gas"), 0.01)  # 3 K, or 1 kPa of weather
FEEDER = _share("feeder", Note("solids rate"), 0.03)  # a feeder that was weighed once

_ZERO_OF_MANOMETER = 1.5e-3  # m along the scale, so that 95 % is three divisions
_ZERO_OF_SENSOR = 0.0025  # of the largest reading, which stands in for the sensor's range


def zero_of(gauge: str, *, is_height: bool, largest: float) -> TypicalError:
    size = _ZERO_OF_MANOMETER if is_height else _ZERO_OF_SENSOR * largest
    label = (
        Note("zero of a manometer ±{size:g} mm", size=1000 * _ZERO_OF_MANOMETER)
        if is_height
        else Note("zero of a sensor ±{size:g} % of its largest reading", size=100 * _ZERO_OF_SENSOR)
    )
    return TypicalError(f"typical zero {gauge}", label, size)


def describe(errors: Iterable[TypicalError], *, nothing_declared: bool) -> Message | None:
    if not (labels := list(dict.fromkeys(error.label for error in errors))):
        return None
    listed = reduce(lambda first, second: Note("{first}; {second}", first=first, second=second), labels)
    if nothing_declared:
        return Message.warning(
            "nothing-declared",
            "The rig file gives no ± for any instrument, so the intervals show only the scatter and are too narrow. "
            "The band with typical errors assumes these standard deviations: {errors}.",
            errors=listed,
        )
    return Message.note(
        "errors-undeclared",
        "Some errors have no ± in the rig file, and are not in the intervals. "
        "The band with typical errors adds these standard deviations: {errors}.",
        errors=listed,
    )
