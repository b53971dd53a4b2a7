"""What quantities are called where a user reads them."""

from collections.abc import Mapping

from correlations.quantities import UNITS

_LETTERS = {"impact_coefficient": "λₛ", "wall_friction": "f", "terminal_velocity": "vₜ [m/s]"}


def header(name: str, units: Mapping[str, str] = UNITS) -> str:
    unit = units.get(name.removesuffix("_uncertainty"), "1")
    return name if unit == "1" else f"{name} [{unit}]"


def coefficient_name(name: str) -> str:
    """With the letter by which its formula knows it, if that is another."""
    return f"{name} {_LETTERS[name]}" if name in _LETTERS else name
