"""Bends that were measured with a material, and the choice of one to stand for a bend in a route."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from correlations.route.elements import BEND_MODELS, Bend
from pneulab_base.tolerances import SIMILAR_BORE, SIMILAR_TURN

_SIMILAR_RADIUS = 1.5  # a factor on the radius in bores: about the step from one class of bend to the next


@dataclass(frozen=True, kw_only=True)
class MeasuredBend:
    """A bend on the rig, with what was measured of it. The uncertainties are standard deviations."""

    name: str
    angle: float  # rad
    radius: float | None  # m
    pipe_diameter: float  # m
    inclinations: tuple[float, float]  # rad, of the pipes before and after it
    coefficient: float  # the gas's loss, in velocity heads
    coefficient_uncertainty: float
    exit_ratio: float  # the solids' speed after it over their speed before it
    exit_ratio_uncertainty: float

    def has_shape_of(self, bend: Bend, bore: float) -> bool:
        """Compare the angle, and the radius in bores. A bend with no radius matches any measured one of its angle."""
        if abs(bend.angle - self.angle) > SIMILAR_TURN:
            return False
        if not bend.radius:
            return True
        if not self.radius:
            return False
        radius_ratio = (bend.radius / bore) / (self.radius / self.pipe_diameter)
        return abs(math.log(radius_ratio)) <= math.log(_SIMILAR_RADIUS)

    def turns_like(self, inclinations: tuple[float, float]) -> bool:
        """Tell whether it was measured between pipes at about these inclinations (rad)."""
        pairs = zip(self.inclinations, inclinations, strict=True)
        return all(abs(measured - wanted) <= SIMILAR_TURN for measured, wanted in pairs)

    def was_measured_in(self, bore: float, inclinations: tuple[float, float]) -> bool:
        """Tell whether it was measured in about this bore (m), and between pipes at about these inclinations."""
        return abs(bore / self.pipe_diameter - 1) <= SIMILAR_BORE and self.turns_like(inclinations)


def matching_measurement(
    bend: Bend, bore: float, inclinations: tuple[float, float], measurements: Sequence[MeasuredBend]
) -> MeasuredBend | None:
    """Choose the measured bend of the same name, or else one of the same shape; preferably one that turns alike.

    A bend whose exit ratio or model the user has chosen takes none.
    """
    has_default_model = bend.model == BEND_MODELS[0]
    if bend.exit_ratio is not None or not has_default_model:
        return None
    candidates = []
    if bend.name:
        candidates = [measured for measured in measurements if measured.name.casefold() == bend.name.casefold()]
    if not candidates:
        candidates = [measured for measured in measurements if measured.has_shape_of(bend, bore)]
    return max(candidates, key=lambda measured: measured.turns_like(inclinations), default=None)
