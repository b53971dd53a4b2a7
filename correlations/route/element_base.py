"""What all elements of a route have in common."""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

from correlations.errors import MethodError
from correlations.route.flow import Flow, Passage
from pneulab_base.arrays import Floats
from pneulab_base.messages import Note

RIGHT_ANGLE = math.pi / 2
ANGLE_ROUNDING = 1e-4  # rad: a right angle may be typed as 1.5708


@dataclass(frozen=True, kw_only=True)
class Element:
    """A part of a route. The class attributes tell the rest of the program all that it needs to know of a kind."""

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

    def bore_after(self, bore: float) -> float:
        """Return the route's bore in m in this element and after it, given the bore before it."""
        return bore

    def resized(self, factor: float) -> "Element":
        """Return the element as it would be in a route whose bores are all `factor` times as large."""
        return self

    def steady_speed(self, flow: Flow) -> Floats:
        """Return the speed in m/s at which the solids enter it, if it begins a route that has no feeder."""
        return flow.balance.steady_speed[0]

    def applied_exit_ratio(self, flow: Flow) -> float | None:
        """Return the share of their speed that it leaves the solids; None if it is not modelled by such a share."""
        return None

    def passage(self, flow: Flow, speed: Floats) -> Passage:
        """Return the losses and the solids' speeds, given the `speed` (m/s) at which the solids arrive."""
        raise NotImplementedError
