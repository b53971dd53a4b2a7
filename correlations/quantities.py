"""The vocabulary: one name, one SI unit and one set of possible values for each quantity."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from correlations.errors import MethodError

Array = Any  # a float or a numpy array of floats; formulas broadcast them together

G = 9.80665
AIR_DENSITY = 1.2
AIR_VISCOSITY = 1.5e-5
ATMOSPHERE = 101325.0
DENSEST_GAS = 100.0  # kg/m³: air at over 80 bar, so a denser fluid is a liquid
DILUTE = 15.0  # the loading near which dilute flow ends
LAMINAR = 2040.0  # the Reynolds number at which the laminar law ends
TURBULENT = 4000.0  # the Reynolds number at which the turbulent laws begin

CONVEYING = ("gasterstadt", "pressure_gradient")  # a conveying method gives one, and the other follows
WITH_SOLIDS = (*CONVEYING, "critical_velocity")
_ABOVE_ZERO = math.ulp(0.0)


@dataclass(frozen=True)
class Term:
    """A quantity. `low` and `high` bound what is possible at all, not where a method is valid."""

    unit: str
    meaning: str
    low: float = _ABOVE_ZERO
    high: float = math.inf
    hint: str = ""

    def impossible(self, values: Array) -> Array:
        return (values < self.low) | (values > self.high) | np.isinf(values)

    @property
    def demand(self) -> str:
        """What a value must be, as words."""
        unit = "" if self.unit == "1" else f" {self.unit}"
        low = "above 0" if self.low == _ABOVE_ZERO else f"at least {self.low:.4g}"
        if math.isinf(self.high):
            return "finite" if math.isinf(self.low) else low
        return f"{low} and at most {self.high:.4g}{unit}"


QUANTITIES = {
    "velocity": Term("m/s", "superficial gas velocity"),
    "flow_rate": Term("m^3/s", "volume flow of the gas"),
    "air_rate": Term("kg/s", "mass flow of the gas"),
    "pressure_gradient": Term("Pa/m", "pressure loss per metre", -math.inf),
    "clean_gradient": Term("Pa/m", "pressure loss per metre of the gas alone"),
    "reynolds": Term("1", "Reynolds number U·D/ν", hint="or velocity and pipe_diameter"),
    "froude": Term("1", "Froude number U²/(g·D)", hint="or velocity and pipe_diameter"),
    "friction_factor": Term("1", "Darcy friction factor λ"),
    "clean_friction_factor": Term("1", "λ of the gas alone at the same velocity"),
    "relative_roughness": Term("1", "roughness over bore", 0, 0.5, "or roughness and pipe_diameter"),
    "roughness": Term("m", "equivalent sand roughness", 0),
    "pipe_diameter": Term("m", "bore", high=10),
    "inclination": Term("rad", "rise of the pipe from horizontal", -math.pi / 2 - 1e-4, math.pi / 2 + 1e-4),
    "fluid_density": Term("kg/m^3", "density of the gas or liquid"),
    "kinematic_viscosity": Term("m^2/s", "kinematic viscosity", high=0.1),
    "solids_rate": Term("kg/s", "mass flow of solids", 0, hint="or loading"),
    "loading": Term("1", "solids over gas, by mass flow", 0, hint="or solids_rate"),
    "volume_loading": Term("1", "solids over gas, by volume flow", 0),
    "powder_loading": Term("1", "volume_loading, if the material is a powder", 0),
    "critical_loading": Term("1", "volume_loading at the critical velocity", 0),
    "gasterstadt": Term("1", "K in Δp = Δp₀(1 + K·loading)", -math.inf),
    "gasterstadt_equation_10": Term("1", "K from the power spent on drag, at the mean slip", -math.inf),
    "particle_diameter": Term("m", "particle size", high=0.2),
    "particle_density": Term("kg/m^3", "density of one particle", 5, 25000),
    "terminal_velocity": Term("m/s", "terminal velocity", hint="or particle_diameter and particle_density"),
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
        "1", "ε, particle over gas velocity", high=10, hint="measured, or from a slip model: --slip"
    ),
    "drag_coefficient": Term("1", "particle drag coefficient", hint="or particle_diameter and particle_density"),
    "max_concentration": Term("1", "volume fraction of a packed bed", high=1),
    "length": Term("m", "length of the line"),
    "pressure": Term("Pa", "absolute pressure of the surroundings", 1000),
    "inlet_pressure": Term("Pa", "absolute pressure where the line begins", 1000),
    "outlet_pressure": Term("Pa", "absolute pressure where the line ends", 1000),
    "acceleration_length": Term("m", "distance in which particles reach their speed", 0),
    "liquid_flow": Term("m^3/s", "delivery of an airlift"),
    "liquid_density": Term("kg/m^3", "density of the lifted liquid", 100, 25000),
    "depth": Term("m", "depth of an airlift's mixer"),
    "submergence": Term("1", "depth over riser length", high=1),
    "air_ratio": Term("1", "free air over liquid, by volume", 0),
    "slip_loss": Term("Pa", "power lost to slip, per m³/s of liquid"),
    "slip_coefficient": Term("1", "slip loss over the mixture's velocity head"),
    "total_power": Term("Pa", "power spent, per m³/s of liquid"),
    "useful_power": Term("Pa", "power that lifts the liquid, per m³/s"),
    "mixer_loss": Term("Pa", "power lost in the mixer, per m³/s", 0),
    "separator_loss": Term("Pa", "power lost in the air separator, per m³/s", 0),
    "film_loss": Term("Pa", "power lost to the falling film, per m³/s", 0),
}
UNITS = {name: term.unit for name, term in QUANTITIES.items()}


def check(name: str, values: Array) -> None:
    """Refuse values that the quantity cannot have. Other names, and NaN, pass."""
    term = QUANTITIES.get(name)
    if term is None or not (wrong := term.impossible(np.asarray(values, dtype=float))).any():
        return
    advice = "" if term.unit == "1" else f" A bare number is in {term.unit}; for another unit, write it."
    raise MethodError(f"{name} is {np.asarray(values)[wrong].flat[0]:g}, but must be {term.demand}.{advice}")
