"""A bend in a route, by each of its models.

In the equations, q = ρU²/2 is the gas's velocity head and v is the solids' speed.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from fluids.fittings import bend_rounded

from correlations.errors import MethodError, MissingInput
from correlations.route.element_base import ANGLE_ROUNDING, RIGHT_ANGLE, Division, Element
from correlations.route.flow import Flow, Passage
from correlations.route.pipe import Pipe
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import Note, join

EQUIVALENT_LENGTH = "equivalent-length"
BEND_MODELS = ("re-acceleration", "sliding", "chambers-marcus", "rhodes", EQUIVALENT_LENGTH)
EXIT_RATIO_UNCERTAINTY = 0.125  # one standard deviation: a bend may well behave as the next class of radius does
_BEND_LOSS_UNCERTAINTY = 0.27  # one standard deviation of ln(loss): the bend methods differ threefold for one case
# The Choupo simulator's two classes of right-angle bend, with their radii in bores.
_SHORT_RADIUS, _SHORT_EXIT_RATIO = 4.0, 0.5
_LONG_RADIUS, _LONG_EXIT_RATIO = 6.0, 0.75
_CHAMBERS_MARCUS_HEADS = 0.5  # their B for a bend of long radius
_RHODES_LENGTH = 7.5  # m of vertical pipe that count as one bend
# By Agarwal, a right angle counts as 40 bores of straight pipe or as 20 ft, whichever is more.
_EQUIVALENT_BORES, _LEAST_EQUIVALENT_LENGTH = 40.0, 6.096


@dataclass(frozen=True, kw_only=True)
class Bend(Element):
    """A bend. The gas loses ζ·q, and the solids leave at r·v; the loss for their re-acceleration is in the next pipe.

    Whatever the model, a bend loses at least as much as a straight pipe of its arc's length and rise.

    Parameters
    ----------
    angle
        The turn θ, in rad.
    radius
        Of the centre line, in m. A bend with no radius is a point.
    coefficient
        ζ, the gas's whole loss in velocity heads. By default it is Rennels's, through `fluids`.
    exit_ratio
        r, the solids' speed after the bend over that before it. By default it follows from the `model`.
    model
        - "re-acceleration": r of a right angle is 0.5 for a short radius and 0.75 for a long one (Choupo).
        - "sliding": r = exp(−f·θ), with the wall friction f.
        - "chambers-marcus": the whole loss is B·(1 + loading)·q, where B is `coefficient`, or 0.5 for a long radius.
        - "rhodes": the whole loss is that of 7.5 m of vertical pipe.
        - "equivalent-length": the whole loss is that of `equivalent_length` of level pipe.
    equivalent_length
        In m. By default, 40 bores or 20 ft for each right angle, whichever is more (Agarwal, 2005).
    doubt
        For working out a band; otherwise 0. The values that come from the model, and are not given, are moved towards
        a greater loss by this number of standard deviations.

    >>> round(Bend(radius=0.8).assumed_exit_ratio(bore=0.1), 2)
    0.75
    """

    angle: float = RIGHT_ANGLE
    radius: float | None = None
    coefficient: float | None = None
    exit_ratio: float | None = None
    model: str = BEND_MODELS[0]
    equivalent_length: float | None = None
    doubt: float = 0.0

    kind: ClassVar[str] = "bend"
    label: ClassVar[Note] = Note("bend")
    uncertainty_group: ClassVar[str] = "bends"
    _signed_fields: ClassVar[tuple[str, ...]] = ("doubt",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.equivalent_length is not None and self.model != EQUIVALENT_LENGTH:
            raise MethodError(Note('A bend takes equivalent_length only with model = "equivalent-length".'))
        if self.model not in BEND_MODELS:
            raise MethodError(
                Note("A bend's model is one of {models}, not {model}.", models=join(BEND_MODELS), model=self.model)
            )
        if not 0 < self.angle <= math.pi + ANGLE_ROUNDING or (self.exit_ratio or 0.0) > 1:
            raise MethodError(Note("A bend's angle is above 0 and at most π rad, and its exit_ratio at most 1."))

    @property
    def length(self) -> float:
        """The length of the arc, in m."""
        return self.angle * (self.radius or 0.0)

    @property
    def path_length(self) -> float:
        """The length of the arc, in m."""
        return self.length

    @property
    def turn(self) -> float:
        """The bend's angle, in rad."""
        return self.angle

    def resized(self, factor: float) -> "Bend":
        """Scale the radius, so that it stays the same in bores."""
        return replace(self, radius=self.radius * factor) if self.radius else self

    @property
    def is_lumped(self) -> bool:
        """True if its model puts the whole loss in the bend itself, re-acceleration included."""
        return self.model in ("chambers-marcus", "rhodes", EQUIVALENT_LENGTH)

    @property
    def is_assumed(self) -> bool:
        """True if its effect on the solids comes from a general rule, and not from a given number."""
        has_given_lumped_loss = self.model == "chambers-marcus" and self.coefficient is not None
        has_given_exit_ratio = self.exit_ratio is not None and not self.is_lumped  # A lumped model does not use one.
        return not (has_given_exit_ratio or has_given_lumped_loss or self.equivalent_length is not None)

    @property
    def lacks_size(self) -> bool:
        """True if its model needs a radius or a coefficient, and has neither."""
        return self.coefficient is None and not self.radius and self.model not in ("rhodes", EQUIVALENT_LENGTH)

    def is_too_tight(self, bore: float) -> bool:
        """Tell whether its radius is under half of the bore (m), which no centre line's can be."""
        return self.radius is not None and 0 < self.radius < bore / 2

    def assumed_exit_ratio(self, bore: float, wall_friction: float | None = None) -> float:
        """Return the exit ratio that the model gives in this bore (m): r = r₉₀^(θ/90°)."""
        if self.model == "sliding":
            if wall_friction is None:
                cause = Note("A sliding bend needs wall_friction: use isaev, or --slip isaev-slip.")
                raise MissingInput(cause, ("wall_friction",))
            right_angle_ratio = math.exp(-wall_friction * RIGHT_ANGLE)
        else:
            radius_in_bores = (self.radius or 0.0) / bore
            radii, ratios = (_SHORT_RADIUS, _LONG_RADIUS), (_SHORT_EXIT_RATIO, _LONG_EXIT_RATIO)
            right_angle_ratio = float(np.interp(radius_in_bores, radii, ratios))
        right_angle_ratio -= EXIT_RATIO_UNCERTAINTY * self.doubt
        right_angle_ratio = min(max(right_angle_ratio, 0.0), 1.0)
        return right_angle_ratio ** (self.angle / RIGHT_ANGLE)

    def applied_exit_ratio(self, flow: Flow) -> float | None:
        """Return the given exit ratio or the model's; None for a lumped model, or where there are no solids."""
        if self.is_lumped or not flow.site.laden:
            return None
        if self.exit_ratio is None:
            return self.assumed_exit_ratio(flow.site.bore, flow.material.wall_friction)
        return self.exit_ratio

    def by_equivalent_length(self) -> "Bend":
        """Return the same bend as the trade's rule of equivalent lengths counts it."""
        return replace(self, model=EQUIVALENT_LENGTH, doubt=0.0)

    def division(self, bore: float, response_length: float) -> Division:
        """Cut a long arc into even stretches, as a pipe is cut."""
        if not self.length:
            return super().division(bore, response_length)
        return Pipe(length=self.length).division(bore, response_length)._replace(near_start=1)

    def places(self, division: Division, response_length: float) -> FloatArray:
        """Return the distances in m along the arc at which the flow is worked out."""
        return np.linspace(0, self.length, division.even + 1)

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the losses of the arc as a straight pipe, raised to the model's, and the solids' reduced speed."""
        if self.is_too_tight(flow.site.bore):
            raise MethodError(Note("A bend's radius of {radius:g} m is under half of its bore.", radius=self.radius))
        arc = self._as_straight_pipe(flow, speed)
        losses = dict(arc.losses)
        # The model's loss takes the place of the friction that it includes, unless that friction is the greater.
        included_friction = losses.pop("gas_friction")
        if self.is_lumped:
            included_friction = included_friction + losses.pop("solids_friction", 0.0)
            model_loss = self._lumped_loss(flow)
        else:
            model_loss = self._gas_coefficient(flow) * flow.head()
        stretch_count = len(included_friction)
        losses["fitting"] = np.maximum(model_loss / stretch_count, included_friction)

        speeds = np.broadcast_to(arc.speeds, included_friction.shape).copy()
        exit_ratio = self.applied_exit_ratio(flow)
        if exit_ratio is not None:
            speeds[-1] *= exit_ratio
        return Passage(losses, speeds, arc.fails)

    def _as_straight_pipe(self, flow: Flow, speed: Floats) -> Passage:
        """Return the effect of a straight pipe with the arc's length and rise. A bend that is a point has none."""
        if not self.length:
            return Passage({"gas_friction": np.zeros_like(flow.pressure[1:])}, speed)
        inclination = math.asin(np.clip(flow.site.rise / self.length, -1, 1))
        if abs(inclination - flow.site.inclination) < ANGLE_ROUNDING:  # The arc lies in the slope of the next pipe.
            return Pipe(length=self.length, inclination=flow.site.inclination).passage(flow, speed)
        return Pipe(length=self.length, inclination=inclination).passage(flow.at_inclination(inclination), speed)

    @property
    def _loss_perturbation(self) -> float:
        return math.exp(_BEND_LOSS_UNCERTAINTY * self.doubt)

    def _gas_coefficient(self, flow: Flow) -> Floats:
        if self.coefficient is not None:
            return self.coefficient
        if not self.radius:
            raise MissingInput(Note("A bend needs its radius, or the gas's loss as a coefficient."), ("radius",))
        exit_friction_factor = np.broadcast_to(flow.friction_factor, flow.pressure.shape)[-1]
        coefficient = bend_rounded(flow.site.bore, math.degrees(self.angle), exit_friction_factor, self.radius)
        return coefficient * self._loss_perturbation

    def _lumped_loss(self, flow: Flow) -> FloatArray:
        if self.equivalent_length is not None:
            return self.equivalent_length * flow.pipe_gradient(0.0)
        right_angles = self.angle / RIGHT_ANGLE * self._loss_perturbation
        if self.model == "rhodes":
            return right_angles * _RHODES_LENGTH * flow.pipe_gradient(RIGHT_ANGLE)
        if self.model == EQUIVALENT_LENGTH:
            length = max(_EQUIVALENT_BORES * flow.site.bore, _LEAST_EQUIVALENT_LENGTH)
            return right_angles * length * flow.pipe_gradient(0.0)
        heads = self.coefficient
        if heads is None:
            self._require_long_radius(flow.site.bore)
            heads = right_angles * _CHAMBERS_MARCUS_HEADS
        loading = flow.solids_rate / flow.air_rate
        return heads * (1 + loading) * flow.head()

    def _require_long_radius(self, bore: float) -> None:
        radius_in_bores = (self.radius or 0.0) / bore
        if radius_in_bores < _LONG_RADIUS and not math.isclose(radius_in_bores, _LONG_RADIUS):
            cause = Note(
                "Chambers and Marcus's B is known here only for a radius of {bores:g} bores or more. "
                "Give it as the bend's coefficient.",
                bores=_LONG_RADIUS,
            )
            raise MissingInput(cause, ("coefficient",))
