"""The plausible range of a quantity, and the message that refuses a value outside it.

The ranges in this package are wide. They are there to catch a missing unit, such as a bare 25.4 for a bore, and not
to judge a rig.
"""

import math
from typing import NamedTuple

from pneulab_base.messages import Note
from rig.text.units import usual_unit

_CONVERSION_ERROR = 1e-9  # relative: a limit written in another unit, such as "100 um", may round to just beyond it


class Range(NamedTuple):
    """The values that a quantity may have, with both limits included."""

    unit: str
    """The SI unit of the limits, or "1" for a plain number."""
    low: float
    high: float
    hint: Note | None = None
    """A sentence about the usual mistake, which ends the refusal."""

    def holds(self, value: float) -> bool:
        """Tell whether a value in SI lies within the range."""
        lowest, highest = self.limits
        return lowest <= value <= highest

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest value, with room for the rounding of a change of unit."""
        return self.low - abs(self.low) * _CONVERSION_ERROR, self.high + abs(self.high) * _CONVERSION_ERROR

    def refusal(self, value: float, *, bare: bool) -> Note:
        """Explain why a value is refused. `bare` says that the user wrote it without a unit."""
        return Note(
            "{value:g}{unit} is outside the plausible {low:.4g} to {high:.4g}{unit}.{advice}{hint}",
            value=value,
            unit=self._unit_suffix,
            low=self.low,
            high=self.high,
            advice=self._advice(value, bare),
            hint=Note(" {hint}", hint=self.hint) if self.hint else "",
        )

    @property
    def _unit_suffix(self) -> str:
        return "" if self.unit == "1" else f" {self.unit}"

    def _advice(self, value: float, bare: bool) -> str:
        suffix = self._unit_suffix
        lacks_unit = bare and self.unit != "1"
        if not lacks_unit:
            return "" if self.hint else Note(" Check the number and its unit.")
        if usual_unit(self.unit) == self.unit:
            return Note(" A bare number is in{unit}: write the unit.", unit=suffix)
        example = f"{value:g} {usual_unit(self.unit)}"
        return Note(' A bare number is in{unit}: write the unit, as in "{example}".', unit=suffix, example=example)


ANY_NUMBER = Range("1", -math.inf, math.inf)
