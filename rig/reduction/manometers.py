"""Conversions between the height that a liquid manometer shows and the pressure that it stands for."""

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, Floats
from rig.reduction.draw import Draw
from rig.rigfile.records import Rig
from rig.text.quantity import Amount
from rig.text.units import GRAVITY


def pascals_per_metre(rig: Rig, gauge: str, draw: Draw, density: Floats, fluid_is_dense: BoolArray | bool) -> Floats:
    """Return the pressure that one metre along a manometer's scale stands for.

        Δp/l = g·sin θ·|ρ_m − ρ|

    Parameters
    ----------
    rig, gauge
        The rig, and the name of its manometer. The rig file gives the density ρ_m of the manometer's liquid.
        The slope sin θ of its tube comes from a column or from the rig file, and is 1 if neither gives it.
    draw
        The values of the uncertain inputs.
    density
        The density ρ of the fluid in the pipe, kg/m³.
    fluid_is_dense
        False where the fluid is a thin gas, whose weight is neglected.

    Returns
    -------
    Δp/l in Pa/m. It is NaN if the manometer's liquid is not known.
    """
    manometer = rig.gauges[gauge]
    slope_column = rig.slope_column(gauge, draw.columns)
    slope: Floats = 1.0
    if not draw.is_complete(slope_column):
        if manometer.slope:
            slope = draw.setting(manometer.keys["slope"], manometer.slope)
        elif manometer.inclination:
            slope = np.sin(draw.setting(manometer.keys["inclination"], manometer.inclination))
    liquid_density: Floats = np.nan
    if manometer.liquid_density:
        liquid_density = draw.setting(manometer.keys["liquid_density"], manometer.liquid_density)
    liquid_density = draw.named("liquid_density", liquid_density, gauge)
    slope = draw.named("slope", draw.column_or(slope_column, slope), gauge)
    density_difference = np.abs(liquid_density - np.where(fluid_is_dense, density, 0.0))
    return draw.named("gravity", GRAVITY) * slope * density_difference


def convert(
    value: Floats, *, from_height: BoolArray | bool, to_height: BoolArray | bool, pascals_per_metre: Floats
) -> FloatArray:
    """Convert between heights in m and pressures in Pa. A value of 0 stays 0, even if the scale is not known."""
    converted = np.where(to_height, value / pascals_per_metre, value * pascals_per_metre)
    return np.where((to_height == from_height) | (value == 0), value, converted)


def is_height(amount: Amount, reading_is_height: BoolArray | bool) -> BoolArray | bool:
    """Tell whether a zero or an uncertainty from the rig file is a height. A bare number is in its reading's unit."""
    if amount.unit is None:
        return reading_is_height
    return amount.unit == "m"
