"""Air that passes through the blower but not along the conveying pipe, as through a rotary valve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from correlations.errors import MethodError
from correlations.route.duty import Values
from pneulab_base.messages import Note

LEAKAGES = ("leakage", "leakage_rate", "leakage_share")
"""The three ways to state a leakage: in m³/s of free air, in kg/s, or as a share of the blower's air."""


@dataclass(frozen=True)
class Leakage:
    """A leakage that does not change with the pressure."""

    rate: float = 0.0  # kg/s
    share: float = 0.0  # of the blower's air

    @classmethod
    def of(cls, inputs: Mapping[str, Any], ambient_density: float) -> "Leakage":
        """Read the leakage from a route's inputs. `ambient_density` is that of free air, in kg/m³."""
        stated = [inputs[name] for name in LEAKAGES if name in inputs]
        share = inputs.get("leakage_share", 0.0)
        if len(stated) > 1 or not all(value >= 0 for value in stated) or share >= 1:
            raise MethodError(Note("Give the leakage once. It cannot be negative, nor all of the blower's air."))
        rate = inputs.get("leakage", 0.0) * ambient_density + inputs.get("leakage_rate", 0.0)
        return cls(rate, share)

    def blower_air(self, conveying_air: Values) -> Values:
        """Return the air rate through the blower, from that along the conveying pipe. Both are in kg/s."""
        return (conveying_air + self.rate) / (1 - self.share)

    def conveying_air(self, blower_air: Values) -> Values:
        """Return the air rate along the conveying pipe, from that through the blower. Both are in kg/s."""
        return blower_air * (1 - self.share) - self.rate
