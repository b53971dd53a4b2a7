"""From readings to velocity and pressure gradient: equations 35 and 36 of Kril and Chaltsev, and their inverse.

Every uncertain input passes through a `Draw`, which moves it by a number of its standard deviations. So one set of
formulas gives the values, their sensitivities and Monte Carlo samples.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rig.errors import InputError
from rig.reduction import properties
from rig.rigfile.records import Amount, Gauge, Rig
from rig.text.quantity import Quantity
from rig.text.units import GRAVITY

__all__ = ["Source", "expected_readings", "fluid_properties"]

Array = NDArray[np.float64]

LIQUID = 300.0
"""kg/m³. Anything denser is taken for a liquid."""
THIN_GAS = 5.0
"""kg/m³. Below this the gas above a manometer's liquid is neglected, as equations 35 and 36 neglect it."""


@dataclass(frozen=True)
class Source:
    """One independent uncertainty: `shared` by all the points, or each point's own."""

    name: str
    shared: bool


@dataclass
class Draw:
    """The inputs, each moved by its shift. It warnings the sources that it is asked for."""

    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    shifts: Mapping[str, ArrayLike] = field(default_factory=dict)
    asked: dict[str, tuple[bool, Any]] = field(default_factory=dict)

    def move(self, name: str, value: Any, sigma: Any, *, shared: bool) -> Any:
        self.asked[name] = shared, sigma
        return value + sigma * np.asarray(self.shifts[name]) if name in self.shifts else value

    def setting(self, name: str, quantity: Quantity | None) -> Any:
        """A key of the rig file; NaN if it is not given."""
        return self.move(name, quantity.value, quantity.uncertainty, shared=True) if quantity else np.nan

    def column(self, name: str) -> Any:
        sigma = np.nan_to_num(self.columns.get(f"{name}_uncertainty", 0.0))
        return self.move(f"readings.{name}", self.columns[name], sigma, shared=False)

    def covers(self, name: str) -> bool:
        """Whether every row has its own value, so that the rig file's plays no part."""
        return name in self.columns and not np.isnan(self.columns[name]).any()

    def by_row(self, name: str, otherwise: Any) -> Any:
        """A row's own value where it has one."""
        return (
            np.where(np.isnan(self.columns[name]), otherwise, self.column(name)) if name in self.columns else otherwise
        )

    def either(self, name: str, key: str, quantity: Quantity | None) -> Any:
        """A column, with a key of the rig file for the rows that lack it."""
        return self.column(name) if self.covers(name) else self.by_row(name, self.setting(key, quantity))

    def calibration(self, instrument: Gauge) -> Any:
        """The factor by which all of a meter's readings may be off."""
        share = instrument.calibration_uncertainty.value
        return self.setting(instrument.keys["calibration_uncertainty"], Quantity(1.0, share)) if share else 1.0

    def sources(self) -> tuple[Source, ...]:
        return tuple(Source(name, shared) for name, (shared, sigma) in self.asked.items() if np.any(sigma))


def fluid_state(rig: Rig, draw: Draw) -> tuple[Any, Any]:
    """Density and kinematic viscosity: a row's own, else the rig file's, else those of air or water."""
    fluid = rig.fluid
    density = viscosity = np.nan
    if fluid.name and not (fluid.density and (fluid.kinematic_viscosity or fluid.dynamic_viscosity)):
        temperature = draw.either("temperature", "fluid.temperature", fluid.temperature)
        if fluid.name == "air":
            pressure = draw.either(
                "pressure", "fluid.pressure", fluid.pressure or Quantity(properties.STANDARD_PRESSURE)
            )
            density, viscosity = properties.air(temperature, pressure)
        else:
            density, viscosity = properties.water(temperature)
    if fluid.density:
        density = draw.either("fluid_density", "fluid.density", fluid.density)
    else:
        density = draw.by_row("fluid_density", density)
    if fluid.kinematic_viscosity:
        return density, draw.either("kinematic_viscosity", "fluid.kinematic_viscosity", fluid.kinematic_viscosity)
    if fluid.dynamic_viscosity:
        viscosity = draw.setting("fluid.dynamic_viscosity", fluid.dynamic_viscosity)
    return density, draw.by_row("kinematic_viscosity", viscosity / density)


def pascals_per_metre(rig: Rig, gauge: str, draw: Draw, density: Any, dense: Any) -> Any:
    """The pressure of one metre along a manometer's scale; NaN if its liquid is not known."""
    instrument, column = rig.gauges[gauge], rig.slope_column(gauge, draw.columns)
    slope = 1.0
    if instrument.slope and not draw.covers(column):
        slope = draw.setting(instrument.keys["slope"], instrument.slope)
    elif instrument.inclination and not draw.covers(column):
        slope = np.sin(draw.setting(instrument.keys["inclination"], instrument.inclination))
    liquid = draw.setting(instrument.keys.get("liquid_density", ""), instrument.liquid_density)
    return GRAVITY * draw.by_row(column, slope) * np.abs(liquid - density * dense)


def in_unit_of(height: Any, value: Any, value_is_height: Any, factor: Any) -> Any:
    """A value in m or Pa, in the unit of a reading that is, or is not, a `height`."""
    converted = np.where(height, value / factor, value * factor)
    return np.where((height == value_is_height) | (value == 0), value, converted)


def is_height(amount: Amount, otherwise: Any) -> Any:
    return otherwise if amount.unit is None else amount.unit == "m"


def area(diameter: Any) -> Any:
    return np.pi / 4 * diameter**2


def venturi_shape(rig: Rig, draw: Draw, bore: Any) -> tuple[Any, Any]:
    """The inlet's diameter and the area ratio m."""
    venturi = rig.venturi
    if venturi is None:
        return np.nan, np.nan
    inlet = draw.setting("venturi.inlet_diameter", venturi.inlet_diameter) if venturi.inlet_diameter else bore
    if venturi.throat_diameter:
        return inlet, (draw.setting("venturi.throat_diameter", venturi.throat_diameter) / inlet) ** 2
    return inlet, draw.setting("venturi.area_ratio", venturi.area_ratio)


def ideal_area(inlet: Any, ratio: Any) -> Any:
    """Q/√(2Δp/ρ) of a Venturi without losses."""
    return area(inlet) * ratio / np.sqrt(1 - ratio**2)


def venturi_area(rig: Rig, draw: Draw, bore: Any) -> Any:
    """Q/√(2Δp/ρ) of the rig's Venturi, or NaN without a coefficient. With C = μ·√(1+m) this is equation 35."""
    inlet, ratio = venturi_shape(rig, draw, bore)
    if rig.venturi and rig.venturi.calibration_coefficient:
        mu = draw.setting("venturi.calibration_coefficient", rig.venturi.calibration_coefficient)
        return mu * np.sqrt(1 + ratio) * ideal_area(inlet, ratio)
    given = rig.venturi.discharge_coefficient if rig.venturi else None
    return draw.setting("venturi.discharge_coefficient", given) * ideal_area(inlet, ratio)


def lacks_fluid(rig: Rig) -> str:
    """What to add when the fluid's properties cannot be found."""
    if rig.fluid.name:
        return (
            f'the {rig.fluid.name}\'s temperature is not known. Give temperature = "20 °C" under [fluid], or a column.'
        )
    return 'the fluid\'s viscosity is not known. Give kinematic_viscosity = "1.5e-5 m^2/s" under [fluid].'


def fluid_properties(rig: Rig) -> tuple[float, float]:
    """Density (kg/m³) and kinematic viscosity (m²/s) from the rig file alone."""
    density, viscosity = fluid_state(rig, Draw())
    if np.isnan(density + viscosity):
        raise InputError(f"{rig.locate('fluid')}: {lacks_fluid(rig)}")
    return float(density), float(viscosity)


def expected_readings(rig: Rig, velocity: ArrayLike, pressure_gradient: ArrayLike) -> dict[str, Array]:
    """The readings at a velocity (m/s) and gradient (Pa/m), with zeros: `dp_…` in Pa, and `dh_…` in m along the scale.

    A reading is left out if the rig file lacks what it needs: the Venturi, the test length or the manometer's liquid.
    """
    draw, density, bore = Draw(), fluid_properties(rig)[0], rig.pipe.diameter.value
    speed, gradient = np.broadcast_arrays(np.asarray(velocity, float), np.asarray(pressure_gradient, float))
    per_unit = {
        "venturi": (density / 2 * (area(bore) / venturi_area(rig, draw, bore)) ** 2, speed**2),
        "pipe": (draw.setting("pipe.test_length", rig.pipe.test_length), gradient),
    }
    readings = {}
    for gauge, (constant, variable) in per_unit.items():
        zero, factor = rig.gauges[gauge].zero, pascals_per_metre(rig, gauge, draw, density, density > THIN_GAS)
        for form, height, scale in (("dh", True, factor), ("dp", False, 1.0)):
            if scale > 0 and np.isfinite(constant):
                offset = in_unit_of(height, np.float64(zero.value), is_height(zero, height), factor or np.nan)
                readings[f"{form}_{gauge}"] = np.asarray(constant * variable / scale + np.nan_to_num(offset))
    return readings
