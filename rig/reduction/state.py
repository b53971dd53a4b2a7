"""The fluid's density, viscosity and pressure: at the barometer's pressure, and where a gauge shows another."""

from dataclasses import dataclass, fields, replace

import numpy as np

from pneulab_base.arrays import BoolArray, Floats
from pneulab_base.messages import Note
from rig.reduction import properties, typical
from rig.reduction.draw import Draw, first_given, has_uncertainty
from rig.rigfile.records import Fluid, Rig
from rig.text.quantity import Quantity

LIGHTEST_LIQUID = 300.0
"""kg/m³. Any denser fluid is taken for a liquid."""
THIN_GAS = 5.0
"""kg/m³. The weight of a lighter gas above a manometer's liquid is neglected, as in Kril and Chaltsev's equations."""
_DENSEST_ROOM_AIR = 1.5  # kg/m³, air at −38 °C. A denser gas may be compressed, so no pressure is assumed for it.
_AIR_ISENTROPIC_EXPONENT = 1.4  # c_p/c_v of air and of other diatomic gases


@dataclass(frozen=True)
class State:
    """The fluid at one place on the rig."""

    density: Floats
    """kg/m³."""
    kinematic_viscosity: Floats
    """m²/s."""
    pressure: Floats
    """Absolute, in Pa. It is NaN for a liquid, and for a gas of unknown pressure: both count as incompressible."""
    isentropic_exponent: Floats

    @property
    def is_gas_of_unknown_pressure(self) -> BoolArray:
        """True for a gas that is too dense to be room air, and whose absolute pressure is not given."""
        return np.less(self.density, LIGHTEST_LIQUID) & np.isnan(self.pressure)

    def compressed_by(self, gauge_pressure: Floats, draw: Draw | None = None, place: str = "") -> "State":
        """Return the state at the same temperature and `gauge_pressure` Pa higher. NaN changes nothing.

        With a `draw`, the new properties are named after the `place` for a worked calculation.
        """
        if np.ndim(gauge_pressure) == 0 and np.isnan(gauge_pressure):
            return self
        draw = draw or Draw()
        ratio = draw.named("compression", 1 + np.nan_to_num(gauge_pressure / self.pressure), place)
        return State(
            density=draw.named("local_density", self.density * ratio, place),
            kinematic_viscosity=draw.named("local_viscosity", self.kinematic_viscosity / ratio, place),
            pressure=self.pressure * ratio,
            isentropic_exponent=self.isentropic_exponent,
        )


def ambient_state(rig: Rig, draw: Draw) -> State:
    """Return the fluid's state at the barometer's pressure.

    Each property comes from the row's own column if it has one, else from the rig file, else from the formulas for
    air or water. A row that names another fluid takes only the temperature and the pressure from the rig file.
    """
    state = _state_of(rig.fluid, draw)
    if "fluid" not in draw.columns:
        return state
    for name in sorted(set(draw.columns["fluid"]) - {""}):
        other = _state_of(Fluid(name, temperature=rig.fluid.temperature, pressure=rig.fluid.pressure), draw)
        rows = draw.columns["fluid"] == name
        merged = {key.name: np.where(rows, getattr(other, key.name), getattr(state, key.name)) for key in fields(State)}
        state = replace(state, **merged)
    return state


def _state_of(fluid: Fluid, draw: Draw) -> State:
    barometer = draw.named("pressure", draw.column_or_setting("pressure", "fluid.pressure", fluid.pressure))
    density, dynamic_viscosity = _from_temperature(fluid, draw, barometer)
    if fluid.density:
        density = draw.column_or_setting("fluid_density", "fluid.density", fluid.density)
    else:
        density = draw.column_or("fluid_density", density)
    density = draw.named("ambient_density", density)
    viscosity = _kinematic_viscosity(fluid, draw, density, dynamic_viscosity)

    is_gas = density < LIGHTEST_LIQUID
    density_error: Floats = 0.0
    if np.any(is_gas):  # the weather hardly changes a liquid's density
        is_declared = has_uncertainty(fluid.density, fluid.temperature, fluid.pressure)
        density_error = draw.typical(typical.DENSITY, declared=is_declared)
    density_factor = 1 + np.where(is_gas, density_error, 0.0)
    assumed_pressure = np.where(density < _DENSEST_ROOM_AIR, properties.STANDARD_PRESSURE, np.nan)
    stated_exponent = fluid.isentropic_exponent or Quantity(_AIR_ISENTROPIC_EXPONENT)
    exponent = draw.setting("fluid.isentropic_exponent", stated_exponent, kind="fluid")
    return State(
        density=density * density_factor,
        kinematic_viscosity=viscosity / density_factor,
        pressure=np.where(is_gas, draw.named("pressure", first_given(barometer, assumed_pressure)), np.nan),
        isentropic_exponent=draw.named("isentropic_exponent", exponent),
    )


def _from_temperature(fluid: Fluid, draw: Draw, barometer: Floats) -> tuple[Floats, Floats]:
    """Return the density and dynamic viscosity of air or water; NaN for another fluid, or if both are stated."""
    both_are_stated = fluid.density and (fluid.kinematic_viscosity or fluid.dynamic_viscosity)
    if not fluid.name or both_are_stated:
        return np.nan, np.nan
    temperature = draw.column_or_setting("temperature", "fluid.temperature", fluid.temperature)
    if fluid.name == "air":
        pressure = draw.named("pressure", first_given(barometer, properties.STANDARD_PRESSURE))
        return _air(fluid, draw, draw.named("temperature", temperature), pressure)
    return properties.water(temperature)


def _air(fluid: Fluid, draw: Draw, temperature: Floats, pressure: Floats) -> tuple[Floats, Floats]:
    """Return the density and the dynamic viscosity of air. The vapour's effect on the viscosity is neglected."""
    density, viscosity = properties.air(temperature, pressure)
    if not fluid.relative_humidity:
        return density, viscosity
    humidity = draw.setting("fluid.relative_humidity", fluid.relative_humidity, kind="fluid")
    saturation_pressure = draw.named("saturation_pressure", properties.saturation_pressure(temperature))
    vapour_pressure = draw.named("relative_humidity", humidity) * saturation_pressure
    return density * properties.humid_over_dry(vapour_pressure, pressure), viscosity


def _kinematic_viscosity(fluid: Fluid, draw: Draw, density: Floats, computed_dynamic: Floats) -> Floats:
    """Return ν from the first that is given: the row's ν, the row's η, the rig file's ν, its η, or the formula's η."""

    def from_dynamic(dynamic: Floats) -> Floats:
        return draw.named("dynamic_viscosity", dynamic) / density

    viscosity = from_dynamic(computed_dynamic)
    if fluid.dynamic_viscosity:
        viscosity = from_dynamic(draw.setting("fluid.dynamic_viscosity", fluid.dynamic_viscosity, kind="fluid"))
    if fluid.kinematic_viscosity:
        viscosity = draw.setting("fluid.kinematic_viscosity", fluid.kinematic_viscosity, kind="fluid")
    if "dynamic_viscosity" in draw.columns:
        viscosity = first_given(from_dynamic(draw.column("dynamic_viscosity")), viscosity)
    return draw.named("ambient_viscosity", draw.column_or("kinematic_viscosity", viscosity))


def missing_property(rig: Rig) -> Note:
    """Say what the user must add when the fluid's properties cannot be found."""
    if rig.fluid.name:
        return Note('the fluid\'s temperature is not known. Give temperature = "20 °C" under [fluid], or a column.')
    return Note('the fluid\'s viscosity is not known. Give kinematic_viscosity = "1.5e-5 m^2/s" under [fluid].')
