"""The vocabulary: one name, one SI unit and one set of possible values for each quantity."""

import math
from dataclasses import dataclass

import numpy as np

from correlations.errors import MethodError
from pneulab_base.arrays import BoolArray, Floats
from pneulab_base.messages import Note
from pneulab_base.tolerances import TURBULENT_REYNOLDS

G = 9.80665  # standard gravity, m/s²
AIR_DENSITY = 1.2  # kg/m³, in a room
AIR_VISCOSITY = 1.5e-5  # kinematic, m²/s, in a room
ATMOSPHERE = 101325.0  # Pa
DENSEST_GAS = 100.0  # kg/m³: air at over 80 bar, so a denser fluid is a liquid
DILUTE = 15.0  # the loading near which dilute flow ends
LAMINAR = 2040.0  # the Reynolds number at which the range of the laminar law ends, as in the fluids library
TURBULENT = float(TURBULENT_REYNOLDS)  # the Reynolds number at which the turbulent laws begin
POWDER_REYNOLDS = 6.0  # the terminal Reynolds number up to which Kril and Chaltsev count a material as a powder

CONVEYING = ("gasterstadt", "pressure_gradient")
"""The outputs of a conveying method. It gives one of them, and the other follows."""

WITH_SOLIDS = (*CONVEYING, "critical_velocity")
"""The outputs of the methods that describe a pipe which carries solids."""

_ABOVE_ZERO = math.ulp(0.0)  # the smallest positive float: as a lower limit, it excludes only zero and below
_VERTICAL = math.pi / 2 + 1e-4  # rad, with room for a right angle typed as 1.5708


@dataclass(frozen=True)
class Term:
    """A quantity in the vocabulary.

    Attributes
    ----------
    unit
        Its SI unit, or "1" if it is dimensionless.
    meaning
        A short description for the handbook.
    low, high
        The least and the greatest value that is possible at all, in `unit`. A method's own range is narrower.
    hint
        What the user may give instead. It is shown when the quantity is missing.
    """

    unit: str
    meaning: str
    low: float = _ABOVE_ZERO
    high: float = math.inf
    hint: str = ""

    def impossible(self, values: Floats) -> BoolArray:
        """Mark the values that the quantity cannot have. NaN is not marked."""
        return np.isinf(values) | (values < self.low) | (values > self.high)

    @property
    def demand(self) -> Note:
        """The words that complete "The value must be ...", such as "above 0 and at most 10 m"."""
        if math.isinf(self.low) and math.isinf(self.high):
            return Note("finite")
        lower = Note("above 0") if self.low == _ABOVE_ZERO else Note("at least {low:.4g}", low=self.low)
        if math.isinf(self.high):
            return lower
        unit = "" if self.unit == "1" else f" {self.unit}"
        return Note("{lower} and at most {high:.4g}{unit}", lower=lower, high=self.high, unit=unit)


QUANTITIES = {
    "velocity": Term("m/s", "superficial gas velocity"),
    "flow_rate": Term("m^3/s", "volume flow of the gas"),
    "air_rate": Term("kg/s", "mass flow of the gas"),
    "pressure_gradient": Term("Pa/m", "pressure loss per metre", low=-math.inf),
    "clean_gradient": Term("Pa/m", "pressure loss per metre of the gas alone"),
    "reynolds": Term("1", "Reynolds number U·D/ν", hint=Note("or velocity and pipe_diameter")),
    "froude": Term("1", "Froude number U²/(g·D)", hint=Note("or velocity and pipe_diameter")),
    "friction_factor": Term("1", "Darcy friction factor λ"),
    "clean_friction_factor": Term("1", "λ of the gas alone at the same velocity"),
    "relative_roughness": Term(
        "1", "roughness over bore", low=0, high=0.5, hint=Note("or roughness and pipe_diameter")
    ),
    "roughness": Term("m", "equivalent sand roughness", low=0),
    "pipe_diameter": Term("m", "bore", high=10),
    "inclination": Term("rad", "rise of the pipe from horizontal", low=-_VERTICAL, high=_VERTICAL),
    "fluid_density": Term("kg/m^3", "density of the gas or liquid"),
    "kinematic_viscosity": Term("m^2/s", "kinematic viscosity", high=0.1),
    "solids_rate": Term("kg/s", "mass flow of solids", low=0, hint=Note("or loading")),
    "loading": Term("1", "solids over gas, by mass flow", low=0, hint=Note("or solids_rate")),
    "volume_loading": Term("1", "solids over gas, by volume flow", low=0),
    "powder_loading": Term("1", "volume_loading, if the material is a powder", low=0),
    "critical_loading": Term("1", "volume_loading at the critical velocity", low=0),
    "gasterstadt": Term("1", "K in Δp = Δp₀(1 + K·loading)", low=-math.inf),
    "gasterstadt_equation_10": Term("1", "K from the power spent on drag, at the mean slip", low=-math.inf),
    "particle_diameter": Term("m", "particle size", high=0.2),
    "particle_density": Term("kg/m^3", "density of one particle", low=5, high=25000),
    "terminal_velocity": Term("m/s", "terminal velocity", hint=Note("or particle_diameter and particle_density")),
    "sphericity": Term("1", "surface of the sphere of equal volume over that of the particle", high=1),
    "terminal_reynolds": Term("1", "particle Reynolds number at the terminal velocity"),
    "terminal_ratio": Term("1", "terminal velocity over gas velocity"),
    "particle_reynolds": Term("1", "particle Reynolds number at the slip velocity"),
    "diameter_ratio": Term("1", "particle size over bore"),
    "density_ratio": Term("1", "particle density over gas density"),
    "critical_velocity": Term("m/s", "gas velocity below which solids settle"),
    "critical_ratio": Term("1", "gas velocity over critical velocity"),
    "choking_velocity": Term("m/s", "gas velocity below which a riser chokes"),
    "conveyed_velocity": Term("m/s", "slowest gas velocity that was seen to convey in a riser"),
    "optimum_velocity": Term("m/s", "gas velocity of least pressure loss"),
    "velocity_ratio": Term(
        "1", "ε, particle over gas velocity", high=10, hint=Note("measured, or from a slip model: --slip")
    ),
    "drag_coefficient": Term("1", "particle drag coefficient", hint=Note("or particle_diameter and particle_density")),
    "concentration": Term("1", "fraction of the pipe's volume that the solids fill", low=0, high=1),
    "true_loading": Term("1", "solids over gas, by the masses that are in the pipe", low=0),
    "solids_per_metre": Term("kg/m", "mass of solids in each metre of pipe", low=0),
    "specific_air": Term("m^3/kg", "volume of gas for each unit mass of solids"),
    "max_concentration": Term("1", "volume fraction of a packed bed", high=1),
    "length": Term("m", "length of the line"),
    "pressure": Term("Pa", "absolute pressure of the surroundings", low=1000),
    "inlet_pressure": Term("Pa", "absolute pressure where the line begins", low=1000),
    "outlet_pressure": Term("Pa", "absolute pressure where the line ends", low=1000),
    "acceleration_length": Term("m", "distance in which particles reach their speed", low=0),
    "liquid_flow": Term("m^3/s", "delivery of an airlift", low=0),
    "air_flow": Term("m^3/s", "free air fed to an airlift"),
    "riser_length": Term("m", "height from an airlift's mixer to its outlet", hint=Note("or depth and submergence")),
    "efficiency": Term("1", "power that lifts the liquid over the power of the air", low=0, high=1),
    "liquid_viscosity": Term("m^2/s", "kinematic viscosity of the lifted liquid", high=0.1),
    "liquid_density": Term("kg/m^3", "density of the lifted liquid", low=100, high=25000),
    "depth": Term("m", "depth of an airlift's mixer"),
    "submergence": Term("1", "depth over riser length", high=1),
    "air_ratio": Term("1", "free air over liquid, by volume", low=0),
    "slip_loss": Term("Pa", "power lost to slip, per m³/s of liquid"),
    "slip_coefficient": Term("1", "slip loss over the mixture's velocity head"),
    "total_power": Term("Pa", "power spent, per m³/s of liquid"),
    "useful_power": Term("Pa", "power that lifts the liquid, per m³/s"),
    "mixer_loss": Term("Pa", "power lost in the mixer, per m³/s", low=0),
    "separator_loss": Term("Pa", "power lost in the air separator, per m³/s", low=0),
    "film_loss": Term("Pa", "power lost to the falling film, per m³/s", low=0),
}
UNITS = {name: term.unit for name, term in QUANTITIES.items()}


def check(name: str, values: Floats) -> None:
    """Raise MethodError if the quantity cannot have one of these SI values. Unknown names and NaN pass."""
    term = QUANTITIES.get(name)
    if term is None:
        return
    numbers = np.asarray(values, dtype=float)
    impossible = term.impossible(numbers)
    if not impossible.any():
        return
    advice = ""
    if term.unit != "1":
        advice = Note(" A bare number is in {unit}; for another unit, write it.", unit=term.unit)
    raise MethodError(
        Note(
            "{name} is {value:g}, but must be {demand}.{advice}",
            name=name,
            value=numbers[impossible].flat[0],
            demand=term.demand,
            advice=advice,
        )
    )
