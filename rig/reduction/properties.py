"""The density and the dynamic viscosity of air and of liquid water."""

import numpy as np

from pneulab_base.arrays import Floats

STANDARD_PRESSURE = 101325.0  # Pa

# The constants of the U.S. Standard Atmosphere 1976.
_AIR_MOLAR_MASS = 28.9644  # kg/kmol
_GAS_CONSTANT = 8314.32  # J/(kmol·K)
_SUTHERLAND_FACTOR = 1.458e-6  # Pa·s/√K
_SUTHERLAND_TEMPERATURE = 110.4  # K

_WATER_MOLAR_MASS = 18.015  # kg/kmol

# The constants of the IAPWS release. Each term is a coefficient with its exponent.
_VOLUME_UNIT = 461.51805 * 10 / 1e5  # R·T_R/p₀ in m³/kg, with T_R = 10 K and p₀ = 0.1 MPa
_VOLUME_CONSTANT = 1.93763157e-2
_ALPHA_TERMS = ((6.74458446e3, 4), (-2.22521604e5, 5), (1.00231247e8, 7), (-1.63552118e9, 8), (8.32299658e9, 9))
_BETA_TERMS = (
    (5.78545292e-3, 1),
    (-1.53195665e-2, 2),
    (3.11337859e-2, 3),
    (-4.23546241e-2, 4),
    (3.38713507e-2, 5),
    (-1.19946761e-2, 6),
)
_VISCOSITY_TERMS = ((280.68, -1.9), (511.45, -7.7), (61.131, -19.6), (0.45903, -40.0))


def air(temperature: Floats, pressure: Floats) -> tuple[Floats, Floats]:
    """Return the density and the dynamic viscosity of dry air, as an ideal gas with Sutherland's viscosity.

        ρ = p·M/(R·T),    η = 1.458e-6·T^1.5/(T + 110.4)

    Parameters
    ----------
    temperature : T, K
    pressure : absolute pressure p, Pa

    Returns
    -------
    The density ρ in kg/m³, and the dynamic viscosity η in Pa·s.

    References
    ----------
    U.S. Standard Atmosphere 1976, with the constants as the `fluids` package gives them.
    """
    density = pressure * _AIR_MOLAR_MASS / (_GAS_CONSTANT * temperature)
    viscosity = _SUTHERLAND_FACTOR * temperature**1.5 / (temperature + _SUTHERLAND_TEMPERATURE)
    return density, viscosity


def saturation_pressure(temperature: Floats) -> Floats:
    """Return the pressure in Pa of saturated vapour over water at a temperature in K, by Buck's equation.

        p_s = 611.21·exp((18.678 − t/234.5)·t/(257.14 + t)),    with t in °C

    >>> round(float(saturation_pressure(293.15)))
    2338
    """
    celsius = temperature - 273.15
    return 611.21 * np.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


def humid_over_dry(vapour_pressure: Floats, pressure: Floats) -> Floats:
    """Return the density of humid air over that of dry air, for a mixture of ideal gases.

        ρ/ρ_dry = 1 − (1 − M_water/M_air)·p_v/p

    Both the vapour's partial pressure p_v and the absolute pressure p are in Pa.
    """
    return 1 - (1 - _WATER_MOLAR_MASS / _AIR_MOLAR_MASS) * vapour_pressure / pressure


def water(temperature: Floats) -> tuple[Floats, Floats]:
    """Return the density and the dynamic viscosity of liquid water at 0.1 MPa.

        1/ρ = (R·T_R/p₀)·(a₀ + Σ aᵢ·α^nᵢ + Σ bᵢ·β^mᵢ),    α = 10/(593 − T),    β = 10/(T − 232)
        η = 1e-6·Σ cᵢ·(T/300)^dᵢ

    The effect of pressure, 0.005 % in density for each bar, is left out.

    Parameters
    ----------
    temperature : T, K

    Returns
    -------
    The density ρ in kg/m³, and the dynamic viscosity η in Pa·s.

    References
    ----------
    IAPWS, Revised Supplementary Release on Properties of Liquid Water at 0.1 MPa, as the `iapws` package gives it.
    """
    alpha = 10 / (593 - temperature)
    beta = 10 / (temperature - 232)
    series = _power_series(alpha, _ALPHA_TERMS) + _power_series(beta, _BETA_TERMS)
    specific_volume = _VOLUME_UNIT * (_VOLUME_CONSTANT + series)
    viscosity = 1e-6 * _power_series(temperature / 300, _VISCOSITY_TERMS)
    return 1 / specific_volume, viscosity


def _power_series(argument: Floats, terms: tuple[tuple[float, float], ...]) -> Floats:
    return sum(coefficient * argument**exponent for coefficient, exponent in terms)
