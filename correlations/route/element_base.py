"""What all elements of a route have in common."""

import math
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np

from correlations.errors import MethodError
from correlations.route.flow import Flow, Passage
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import Note

RIGHT_ANGLE = math.pi / 2
ANGLE_ROUNDING = 1e-4  # rad: a right angle may be typed as 1.5708


class Division(NamedTuple):
    """The numbers of stretches into which an element is cut. The two sets of places are laid over each other."""

    near_start: int  # these crowd towards the start, where the solids accelerate; 1 adds no place
    even: int  # these are of equal length, for the gas's expansion


@dataclass(frozen=True, kw_only=True)
class Element:
    """A part of a route. The defaults are those of a fitting that has no length and does not turn the flow."""

    name: str = ""  # the user's own, for tables and messages

    kind: ClassVar[str]  # as in a route file
    label: ClassVar[Note]  # the kind in words
    feeds_solids: ClassVar[bool] = False  # the solids enter the route here
    separates_solids: ClassVar[bool] = False  # the solids leave the route here
    uncertainty_group: ClassVar[str] = ""  # the part of a band for errors in its dimensions, if not the usual one
    _signed_fields: ClassVar[tuple[str, ...]] = ()  # the numbers that may be negative

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, int | float) and field.name not in self._signed_fields and not 0 <= value < math.inf:
                raise MethodError(
                    Note(
                        "The {key} of a {kind} is {value}, but must be finite and not negative.",
                        key=field.name,
                        kind=self.label,
                        value=value,
                    )
                )

    @property
    def path_length(self) -> float:
        """The length in m that it adds to the route."""
        return 0.0

    @property
    def pipe_inclination(self) -> float | None:
        """The rise from horizontal in rad if it is a straight pipe; None for a fitting, which has none of its own."""
        return None

    @property
    def is_pipe(self) -> bool:
        """True if it is a straight pipe."""
        return self.pipe_inclination is not None

    @property
    def turn(self) -> float:
        """The angle in rad through which it turns the flow."""
        return 0.0

    @property
    def is_assumed(self) -> bool:
        """True if its effect on the solids comes from a general rule for bends, and not from a given number."""
        return False

    @property
    def feeds_into_moving_gas(self) -> bool:
        """True if it feeds the solids, and counts no loss for setting the gas in motion."""
        return False

    def division(self, bore: float, response_length: float) -> Division:
        """Choose the numbers of stretches, from the bore and the solids' response length, both in m."""
        return Division(near_start=1, even=1)

    def places(self, division: Division, response_length: float) -> FloatArray:
        """Return the distances in m from its start at which the flow is worked out. A fitting has only its ends."""
        return np.array([0.0, self.path_length])

    def bore_after(self, bore: float) -> float:
        """Return the route's bore in m in this element and after it, given the bore before it."""
        return bore

    def resized(self, factor: float) -> "Element":
        """Return the element as it would be in a route whose bores are all `factor` times as large."""
        return self

    def speed_without_feeder(self, flow: Flow) -> Floats:
        """Return the speed in m/s at which the solids enter it, if it begins a route that has no feeder."""
        return flow.balance.steady_speed[0]

    def applied_exit_ratio(self, flow: Flow) -> float | None:
        """Return the share of their speed that it leaves the solids; None if it is not modelled by such a share."""
        return None

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the losses and the solids' speeds, given the `speed` (m/s) at which the solids arrive."""
        raise NotImplementedError
