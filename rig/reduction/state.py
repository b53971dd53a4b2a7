"""The fluid's density, viscosity and pressure: at the barometer, and where a gauge says that they differ."""

from dataclasses import dataclass

import numpy as np

from pneulab_base.messages import Note
from rig.reduction import properties, typical
from rig.reduction.draw import Array, Draw, first_given
from rig.rigfile.records import Rig
from rig.text.quantity import Quantity

LIQUID = 300.0
"""kg/m³. Anything denser is taken for a liquid."""
THIN_GAS = 5.0
"""kg/m³. Below this the gas above a manometer's liquid is neglected, as equations 35 and 36 neglect it."""
_DENSEST_AMBIENT = 1.5  # kg/m³, air at −38 °C: a denser gas may be compressed, so no pressure is assumed for it
_AIR_EXPONENT = 1.4  # c_p/c_v of air and of other diatomic gases


@dataclass(frozen=True)
class State:
    density: Array
    viscosity: Array
    """Kinematic."""
    pressure: Array
    """Absolute. NaN for a liquid, and for a gas whose pressure is not known: both count as incompressible."""
    exponent: Array
    """Isentropic."""

    def at(self, gauge_pressure: Array) -> "State":
        """The same fluid at the same temperature, this far above the present pressure; unchanged where that is NaN."""
        if np.ndim(gauge_pressure) == 0 and np.isnan(gauge_pressure):
            return self
        ratio = 1 + np.nan_to_num(gauge_pressure / self.pressure)
        return State(self.density * ratio, self.viscosity / ratio, self.pressure * ratio, self.exponent)


def ambient_state(rig: Rig, draw: Draw) -> State:
    """At the barometer's pressure: a row's own values, else the rig file's, else those of air or water."""
    fluid = rig.fluid
    barometer = draw.either("pressure", "fluid.pressure", fluid.pressure)
    density = viscosity = np.nan
    if fluid.name and not (fluid.density and (fluid.kinematic_viscosity or fluid.dynamic_viscosity)):
        temperature = draw.either("temperature", "fluid.temperature", fluid.temperature)
        if fluid.name == "air":
            density, viscosity = properties.air(temperature, first_given(barometer, properties.STANDARD_PRESSURE))
        else:
            density, viscosity = properties.water(temperature)
    if fluid.density:
        density = draw.either("fluid_density", "fluid.density", fluid.density)
    else:
        density = draw.by_row("fluid_density", density)
    gas = density < LIQUID
    if fluid.dynamic_viscosity:
        viscosity = draw.setting("fluid.dynamic_viscosity", fluid.dynamic_viscosity)
    if fluid.kinematic_viscosity:
        viscosity = density * draw.setting("fluid.kinematic_viscosity", fluid.kinematic_viscosity)
    viscosity = draw.by_row("kinematic_viscosity", draw.by_row("dynamic_viscosity", viscosity) / density)

    declared = any(each and each.uncertainty for each in (fluid.density, fluid.temperature, fluid.pressure))
    error = 1 + gas * draw.typical(typical.DENSITY, declared=declared or not np.any(gas))
    assumed = np.where(density < _DENSEST_AMBIENT, properties.STANDARD_PRESSURE, np.nan)
    return State(
        density=density * error,
        viscosity=viscosity / error,
        pressure=np.where(gas, first_given(barometer, assumed), np.nan),
        exponent=draw.setting("fluid.isentropic_exponent", fluid.isentropic_exponent or Quantity(_AIR_EXPONENT)),
    )


def lacks_fluid(rig: Rig) -> Note:
    """What to add when the fluid's properties cannot be found."""
    if rig.fluid.name:
        return Note('the fluid\'s temperature is not known. Give temperature = "20 °C" under [fluid], or a column.')
    return Note('the fluid\'s viscosity is not known. Give kinematic_viscosity = "1.5e-5 m^2/s" under [fluid].')
