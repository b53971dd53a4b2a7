"""The names of quantities and coefficients in tables."""

from collections.abc import Mapping

from correlations.quantities import UNITS
from pneulab_base.messages import Note, join

_SYMBOLS = {"impact_coefficient": "λₛ", "wall_friction": "f", "terminal_velocity": Note("vₜ [m/s]")}


def header(name: str, units: Mapping[str, str] = UNITS) -> str:
    """Return a column's header with its SI unit, such as "velocity [m/s]". A pure number has no unit."""
    unit = units.get(name.removesuffix("_uncertainty"), "1")
    return name if unit == "1" else f"{name} [{unit}]"


def coefficient_name(name: str) -> str:
    """Return a coefficient's name, followed by its symbol if its formula is printed with a different one."""
    return join([name, _SYMBOLS[name]], " ") if name in _SYMBOLS else name
