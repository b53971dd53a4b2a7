"""Bends that were measured with a material, and which of a route's bends they stand for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from correlations.errors import MethodError
from correlations.route.elements import Bend

_SAME_ANGLE = math.radians(10)
_SAME_RADIUS = 1.5  # as a factor on the radius in bores: about the step between the classes of bend
_SAME_BORE = 0.1
_NORMAL_95 = 1.96


@dataclass(frozen=True, kw_only=True)
class MeasuredBend:
    """In SI. The uncertainties are standard ones."""

    name: str
    angle: float
    radius: float | None
    pipe_diameter: float
    inclinations: tuple[float, float]  # before and after
    coefficient: float
    coefficient_uncertainty: float
    exit_ratio: float
    exit_ratio_uncertainty: float

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "MeasuredBend":
        """From what a calibration keeps."""
        try:
            numbers = {name: float(saved[name]) for name in ("angle", "pipe_diameter")}
            for name in ("coefficient", "exit_ratio"):
                numbers[name] = float(saved[name]["value"])
                numbers[f"{name}_uncertainty"] = (saved[name]["high"] - saved[name]["low"]) / (2 * _NORMAL_95)
            before, after = map(float, saved["inclinations"])
            radius = None if saved["radius"] is None else float(saved["radius"])
            sound = all(0 <= value < math.inf for value in (*numbers.values(), radius or 0.0))
            if sound and numbers["pipe_diameter"] and numbers["exit_ratio"] <= 1:
                return cls(name=str(saved["name"]), radius=radius, inclinations=(before, after), **numbers)
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        raise MethodError("A bend in the calibration is damaged. Analyse its readings again.")

    def is_like(self, bend: Bend, bore: float) -> bool:
        """A bend with no radius of its own is taken for any measured one of its angle."""
        if abs(bend.angle - self.angle) > _SAME_ANGLE:
            return False
        if not bend.radius or not self.radius:
            return not bend.radius
        return abs(math.log(bend.radius / bore * self.pipe_diameter / self.radius)) <= math.log(_SAME_RADIUS)

    def same_place(self, bore: float, inclinations: tuple[float, float]) -> bool:
        """Whether it was measured in this bore, and turning this way."""
        turned = max(abs(ours - theirs) for ours, theirs in zip(self.inclinations, inclinations, strict=True))
        return abs(bore / self.pipe_diameter - 1) <= _SAME_BORE and turned <= _SAME_ANGLE


def measured_like(
    bend: Bend, bore: float, inclinations: tuple[float, float], measured: Sequence[MeasuredBend]
) -> MeasuredBend | None:
    """The one of the same name; or, of those with its shape, one that turns the same way if there is one."""
    if bend.exit_ratio is not None or bend.model != Bend.model:
        return None
    named = [each for each in measured if bend.name and each.name.casefold() == bend.name.casefold()]
    alike = named or [each for each in measured if each.is_like(bend, bore)]
    return max(alike, key=lambda each: each.same_place(each.pipe_diameter, inclinations), default=None)
