"""Quantities as people read them: by name, and in a handy unit.

A message carries a `Measure`, which is the SI number for programs and prints with its unit in any language.

>>> Note("The {name} is {value}.", name=name_of("solids_rate"), value=Measure(0.1389, "solids_rate"))
'The solids rate is 500 kg/h.'
"""

import math
from typing import NamedTuple, Self

from pneulab_base.messages import Note

_LARGEST_PLAIN_NUMBER = 1e7  # a larger number is easier to read with an exponent


class Numeral(str):
    """Numbers or a formula, already written out. A translation changes only the decimal sign."""


class Unit(NamedTuple):
    """A unit for display. A value in SI is `size` times the number that is shown, plus `zero`."""

    label: str
    size: float = 1.0
    zero: float = 0.0
    least: float = 0.0
    """The smallest SI value for which this unit is handy."""

    @property
    def is_si(self) -> bool:
        """True if a value is shown as it is in SI."""
        return self.size == 1 and self.zero == 0

    def from_si(self, value: float) -> float:
        """Return the number that is shown for an SI value."""
        return (value - self.zero) / self.size

    def after(self, number: str) -> str:
        """Put this unit after a number, or after a range of numbers."""
        return Note("{number} {unit}", number=number, unit=self.label) if self.label else number


# The units for each SI unit, the smallest first.
_HANDY_UNITS = {
    "1": (Unit(""),),
    "m": (Unit(Note("mm"), 1e-3), Unit(Note("m"), least=1)),
    "m^2": (Unit(Note("mm²"), 1e-6), Unit(Note("m²"), least=0.01)),
    "m^3": (Unit(Note("mL"), 1e-6), Unit(Note("L"), 1e-3, least=1e-3), Unit(Note("m³"), least=1)),
    "s": (Unit(Note("s")),),
    "kg": (Unit(Note("g"), 1e-3), Unit(Note("kg"), least=1)),
    "K": (Unit("°C", zero=273.15),),
    "rad": (Unit("°", math.pi / 180),),
    "m/s": (Unit(Note("m/s")),),
    "m/s^2": (Unit(Note("m/s²")),),
    "m^3/s": (Unit(Note("mL/s"), 1e-6), Unit(Note("L/s"), 1e-3, least=1e-4), Unit(Note("m³/h"), 1 / 3600, least=0.01)),
    "kg/s": (Unit(Note("kg/h"), 1 / 3600), Unit(Note("t/h"), 1 / 3.6, least=1 / 3.6)),
    "kg/m": (Unit(Note("kg/m")),),
    "kg/m^3": (Unit(Note("kg/m³")),),
    "m^3/kg": (Unit(Note("m³/t"), 1e-3),),
    "Pa": (Unit(Note("Pa")), Unit(Note("kPa"), 1e3, least=1e4)),
    "Pa/m": (Unit(Note("Pa/m")), Unit(Note("kPa/m"), 1e3, least=1e4)),
    "Pa*s": (Unit(Note("µPa·s"), 1e-6), Unit(Note("mPa·s"), 1e-3, least=1e-4), Unit(Note("Pa·s"), least=1)),
    "m^2/s": (Unit(Note("mm²/s"), 1e-6),),
    "W": (Unit(Note("W")), Unit(Note("kW"), 1e3, least=1e3)),
}

# The SI units that are never handy.
_OTHER_SI_UNITS = {
    "K": "K",
    "rad": Note("rad"),
    "m^3/s": Note("m³/s"),
    "kg/s": Note("kg/s"),
    "m^3/kg": Note("m³/kg"),
    "m^2/s": Note("m²/s"),
}

# The SI unit and the name of each quantity.
_QUANTITIES = {
    "velocity": ("m/s", Note("velocity")),
    "flow_rate": ("m^3/s", Note("volume flow")),
    "air_rate": ("kg/s", Note("mass flow of the gas")),
    "pressure_gradient": ("Pa/m", Note("pressure gradient")),
    "clean_gradient": ("Pa/m", Note("pressure gradient without solids")),
    "reynolds": ("1", Note("Reynolds number")),
    "froude": ("1", Note("Froude number")),
    "friction_factor": ("1", Note("friction factor")),
    "clean_friction_factor": ("1", Note("friction factor without solids")),
    "loss_coefficient": ("1", Note("loss coefficient")),
    "discharge_coefficient": ("1", Note("discharge coefficient")),
    "relative_roughness": ("1", Note("relative roughness")),
    "roughness": ("m", Note("roughness")),
    "pipe_diameter": ("m", Note("bore")),
    "test_length": ("m", Note("test length")),
    "inclination": ("rad", Note("inclination of the pipe")),
    "temperature": ("K", Note("temperature")),
    "fluid_density": ("kg/m^3", Note("density of the fluid")),
    "kinematic_viscosity": ("m^2/s", Note("kinematic viscosity")),
    "dynamic_viscosity": ("Pa*s", Note("dynamic viscosity")),
    "solids_rate": ("kg/s", Note("solids rate")),
    "loading": ("1", Note("loading")),
    "volume_loading": ("1", Note("loading by volume")),
    "powder_loading": ("1", Note("loading of a powder by volume")),
    "critical_loading": ("1", Note("loading by volume at the critical velocity")),
    "concentration": ("1", Note("volume fraction of solids")),
    "true_loading": ("1", Note("loading inside the pipe")),
    "solids_per_metre": ("kg/m", Note("solids in a metre of pipe")),
    "specific_air": ("m^3/kg", Note("specific air consumption")),
    "gasterstadt": ("1", Note("Gasterstadt coefficient")),
    "gasterstadt_equation_10": ("1", Note("Gasterstadt coefficient from the drag")),
    "particle_diameter": ("m", Note("particle size")),
    "particle_density": ("kg/m^3", Note("particle density")),
    "sphericity": ("1", Note("sphericity")),
    "terminal_velocity": ("m/s", Note("terminal velocity")),
    "terminal_reynolds": ("1", Note("Reynolds number of a falling particle")),
    "terminal_ratio": ("1", Note("terminal velocity over gas velocity")),
    "particle_reynolds": ("1", Note("particle Reynolds number")),
    "diameter_ratio": ("1", Note("particle size over bore")),
    "density_ratio": ("1", Note("particle density over gas density")),
    "critical_velocity": ("m/s", Note("critical velocity")),
    "critical_ratio": ("1", Note("velocity over critical velocity")),
    "choking_velocity": ("m/s", Note("choking velocity")),
    "conveyed_velocity": ("m/s", Note("slowest velocity that conveyed")),
    "optimum_velocity": ("m/s", Note("velocity of least pressure loss")),
    "velocity_ratio": ("1", Note("particle velocity over gas velocity")),
    "drag_coefficient": ("1", Note("drag coefficient of a particle")),
    "max_concentration": ("1", Note("volume fraction of a packed bed")),
    "length": ("m", Note("length")),
    "pressure": ("Pa", Note("barometric pressure")),
    "inlet_pressure": ("Pa", Note("inlet pressure")),
    "outlet_pressure": ("Pa", Note("outlet pressure")),
    "acceleration_length": ("m", Note("acceleration length")),
    "liquid_flow": ("m^3/s", Note("delivery of the airlift")),
    "air_flow": ("m^3/s", Note("flow of free air")),
    "riser_length": ("m", Note("length of the riser")),
    "efficiency": ("1", Note("efficiency")),
    "liquid_density": ("kg/m^3", Note("density of the liquid")),
    "liquid_viscosity": ("m^2/s", Note("kinematic viscosity of the liquid")),
    "depth": ("m", Note("depth of the mixer")),
    "submergence": ("1", Note("submergence")),
    "air_ratio": ("1", Note("free air over liquid, by volume")),
    "slip_loss": ("Pa", Note("slip loss")),
    "slip_coefficient": ("1", Note("slip coefficient")),
    "total_power": ("Pa", Note("specific power spent")),
    "useful_power": ("Pa", Note("specific useful power")),
    "mixer_loss": ("Pa", Note("loss in the mixer")),
    "separator_loss": ("Pa", Note("loss in the air separator")),
    "film_loss": ("Pa", Note("loss to the falling film")),
}
NAMES = {quantity: name for quantity, (_, name) in _QUANTITIES.items()}
"""Each quantity's name for people, by the name that files and programs use."""


def name_of(quantity: str) -> str:
    """Return a quantity's name for people. An unknown one, such as a user's own column, keeps the name that it has."""
    return NAMES.get(quantity, quantity)


def handy_unit(quantity: str, value: float) -> Unit:
    """Choose the unit in which to show an SI value. `quantity` is a quantity's name, or else its SI unit.

    A quantity that is unknown is shown as a plain number.
    """
    si_unit = _QUANTITIES[quantity][0] if quantity in _QUANTITIES else quantity
    units = _HANDY_UNITS.get(si_unit, _HANDY_UNITS["1"])
    return next((unit for unit in reversed(units) if abs(value) >= unit.least), units[0])


def si_unit_label(si_unit: str) -> str:
    """Return an SI unit, such as "m^3/s", as it is printed. A pure number has none."""
    labels = [unit.label for unit in _HANDY_UNITS.get(si_unit, ()) if unit.is_si]
    return labels[0] if labels else _OTHER_SI_UNITS.get(si_unit, si_unit)


def numeral(value: float, digits: int = 3) -> Numeral:
    """Write a number to so many significant digits. A large one gets an exponent only from ten million up."""
    text = f"{value:.{digits}g}"
    if "e+" in text and abs(value) < _LARGEST_PLAIN_NUMBER:
        return Numeral(f"{float(text):.0f}")
    return Numeral(text)


class Measure(float):
    """An SI value that a note prints in a handy unit. `quantity` is a quantity's name, or else its SI unit."""

    quantity: str
    digits: int

    def __new__(cls, value: float, quantity: str, digits: int = 3) -> Self:
        measure = super().__new__(cls, value)
        measure.quantity = quantity
        measure.digits = digits
        return measure

    def __getnewargs__(self) -> tuple[float, str, int]:  # type: ignore[override]
        return float(self), self.quantity, self.digits

    def __format__(self, spec: str) -> str:
        return format(str(self.text), spec)

    @property
    def text(self) -> str:
        """The number with its unit, ready for translation."""
        unit = handy_unit(self.quantity, self)
        return unit.after(numeral(unit.from_si(self), self.digits))


def measure_range(low: float | None, high: float | None, quantity: str, digits: int = 3) -> str:
    """Write a range of SI values in one handy unit. None leaves that side open.

    >>> measure_range(0.007, 0.0264, "solids_rate"), measure_range(None, 0.05, "m")
    ('25.2 … 95 kg/h', '≤ 50 mm')
    """
    ends = [end for end in (low, high) if end is not None]
    unit = handy_unit(quantity, max(map(abs, ends), default=0.0))
    text = " … ".join(dict.fromkeys(numeral(unit.from_si(end), digits) for end in ends))
    if low is None:
        text = f"≤ {text}"
    elif high is None:
        text = f"≥ {text}"
    return unit.after(Numeral(text))
