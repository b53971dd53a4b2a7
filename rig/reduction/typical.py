"""Errors of the usual size, assumed for whatever the rig file gives without a ±.

The sizes are this project's assumptions about a lab's instruments, as standard deviations. They show the user what is
at stake. They enter no weight and no declared interval.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from pneulab_base.messages import Message, Note, join


@dataclass(frozen=True)
class TypicalError:
    """An assumed error that all the points share. `Reduction.evaluate` moves it by its `name`, like a declared one."""

    name: str
    label: Note
    """The error and its size in words, for the user."""
    size: float
    """The standard deviation as a fraction of the value. For a zero, it is in the reading's SI unit."""
    is_zero: bool = False
    """True for the error of a gauge's zero."""

    def of(self, owner: str) -> Self:
        """Return the same kind of error in the instrument or pipe `owner`, independent of the errors of the others."""
        return replace(self, name=f"{self.name} {owner}") if owner else self


def _relative_error(name: str, what: Note, size: float) -> TypicalError:
    return TypicalError(f"typical {name}", Note("{what} ±{size:g} %", what=what, size=100 * size), size)


# A handbook gives a Venturi 0.995, where a small one at a lab's Reynolds numbers has about 0.967.
METER = _relative_error("meter", Note("flow meter"), 0.02)
# The bore is often a tube's nominal size, or is measured with callipers at one end.
BORE = _relative_error("bore", Note("bore"), 0.005)
# A tape measure is good to 4 mm in 2 m.
TEST_LENGTH = _relative_error("test length", Note("test length"), 0.002)
# This suits a sensor or an inclined tube that has not been calibrated.
SCALE = _relative_error("scale", Note("scale of a pressure gauge"), 0.01)
# A change of 3 K, or of 1 kPa in the weather, moves the density this much.
DENSITY = _relative_error("density", Note("density of the gas"), 0.01)
# This suits a feeder whose output was weighed once.
FEEDER = _relative_error("feeder", Note("solids rate"), 0.03)

_MANOMETER_ZERO = 1.5e-3  # m along the scale, so that the 95 % interval is ±3 divisions
_SENSOR_ZERO = 0.0025  # of the largest reading, which stands in for the sensor's range


def zero_error(gauge: str, *, is_height: bool, largest_reading: float) -> TypicalError:
    """Return the typical error of a gauge whose zero was neither read nor stated."""
    name = f"typical zero {gauge}"
    if is_height:
        label = Note("zero of a manometer ±{size:g} mm", size=1000 * _MANOMETER_ZERO)
        return TypicalError(name, label, _MANOMETER_ZERO, is_zero=True)
    label = Note("zero of a sensor ±{size:g} % of its largest reading", size=100 * _SENSOR_ZERO)
    return TypicalError(name, label, _SENSOR_ZERO * largest_reading, is_zero=True)


def describe(errors: Iterable[TypicalError], *, nothing_declared: bool) -> Message | None:
    """Tell the user which typical errors were assumed. Returns None if there are none."""
    labels = list(dict.fromkeys(error.label for error in errors))
    if not labels:
        return None
    if nothing_declared:
        return Message.warning(
            "nothing-declared",
            "The rig file gives no ± for any instrument, so the intervals show only the scatter and are too narrow. "
            "The band with typical errors assumes these standard deviations: {errors}.",
            errors=join(labels, "; "),
        )
    return Message.note(
        "errors-undeclared",
        "Some errors have no ± in the rig file, and are not in the intervals. "
        "The band with typical errors adds these standard deviations: {errors}.",
        errors=join(labels, "; "),
    )
