"""What quantities are called where a user reads them."""

from collections.abc import Mapping

from correlations.quantities import UNITS


def header(name: str, units: Mapping[str, str] = UNITS) -> str:
    unit = units.get(name.removesuffix("_uncertainty"), "1")
    return name if unit == "1" else f"{name} [{unit}]"
