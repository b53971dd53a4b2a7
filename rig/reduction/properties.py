"""Density and dynamic viscosity of dry air and of liquid water, in SI, for numbers or arrays.

Air is the ideal gas with Sutherland's viscosity, with the constants of the U.S. Standard Atmosphere 1976 as the
`fluids` package gives them. Water follows the IAPWS Revised Supplementary Release on Properties of Liquid Water at
0.1 MPa as the `iapws` package gives it; the effect of pressure, 0.005 % in density for each bar, is left out.
"""

from typing import Any

STANDARD_PRESSURE = 101325.0

_ALPHA_TERMS = ((6.74458446e3, 4), (-2.22521604e5, 5), (1.00231247e8, 7), (-1.63552118e9, 8), (8.32299658e9, 9))
_BETA_TERMS = (5.78545292e-3, -1.53195665e-2, 3.11337859e-2, -4.23546241e-2, 3.38713507e-2, -1.19946761e-2)
_VISCOSITY_TERMS = ((280.68, -1.9), (511.45, -7.7), (61.131, -19.6), (0.45903, -40.0))


def air(temperature: Any, pressure: Any) -> tuple[Any, Any]:
    return pressure * 28.9644 / (8314.32 * temperature), 1.458e-6 * temperature**1.5 / (temperature + 110.4)


def water(temperature: Any) -> tuple[Any, Any]:
    alpha, beta = 10 / (593 - temperature), 10 / (temperature - 232)
    series = sum(a * alpha**n for a, n in _ALPHA_TERMS) + sum(b * beta**m for m, b in enumerate(_BETA_TERMS, 1))
    volume = 461.51805 * 10 / 1e5 * (1.93763157e-2 + series)
    return 1 / volume, 1e-6 * sum(a * (temperature / 300) ** n for a, n in _VISCOSITY_TERMS)
