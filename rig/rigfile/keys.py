"""The keys of a rig file, each with its SI unit and the values that are physically plausible.

The ranges are wide. They are there to catch a missing unit, such as a bare 25.4 for a bore, not to judge a rig.
"""

import math
from typing import NamedTuple

from rig.text.units import usual


class Range(NamedTuple):
    unit: str
    low: float
    high: float
    hint: str = ""

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high + abs(self.high) * 1e-9

    def refusal(self, value: float, *, bare: bool) -> str:
        """Why a value outside the range is refused."""
        unit = "" if self.unit == "1" else f" {self.unit}"
        cause = f"{value:g}{unit} is outside the plausible {self.low:.4g} to {self.high:.4g}{unit}."
        if bare and unit:
            example = f"{value:g} {usual(self.unit)}"
            cause += f" A bare number is in{unit}: write the unit" + (
                f', as in "{example}".' if example != f"{value:g}{unit}" else "."
            )
        return f"{cause} {self.hint or ('' if bare and unit else 'Check the number and its unit.')}".rstrip()


_BORE = Range("m", 1e-4, 5)
_SPEED = Range("m/s", 1e-6, 340)
_COEFFICIENT = Range("1", 0.05, 3)
_FREE = Range("1", 0, 1e6)

PIPE = {
    "diameter": _BORE,
    "test_length": Range("m", 0.01, 1e4),
    "roughness": Range("m", 0, 0.05),
    "feeder_distance": Range("m", 0, 1e3),
    "inclination": Range("rad", -math.pi / 2, math.pi / 2),
    "min_velocity": _SPEED._replace(low=0),
    "max_velocity": _SPEED,
}
VENTURI = {
    "area_ratio": Range("1", 0.001, 0.99, "It is (throat diameter / inlet diameter)²."),
    "throat_diameter": _BORE,
    "inlet_diameter": _BORE,
    "calibration_coefficient": _COEFFICIENT,
    "discharge_coefficient": _COEFFICIENT,
}
REFERENCE = {"coefficient": Range("1", 1e-4, 10), "diameter": _BORE}
MANOMETER = {
    "liquid_density": Range("kg/m^3", 0.05, 14000),
    "slope": Range("1", 0.005, 1, "The slope is the rise for each unit of the scale: 0.2 for a 1:5 tube."),
    "inclination": Range("rad", 0.005, math.pi / 2, "It is measured from the horizontal: 90 deg is upright."),
}
FLUID = {
    "density": Range("kg/m^3", 0.01, 14000),
    "kinematic_viscosity": Range("m^2/s", 1e-8, 0.01),
    "dynamic_viscosity": Range("Pa*s", 5e-6, 10),
    "temperature": Range("K", 150, 1500),
    "pressure": Range("Pa", 1e4, 1e8, "It is the absolute pressure, about 101.3 kPa in a room."),
}
MATERIAL = {
    "particle_diameter": Range("m", 1e-8, 0.3),
    "particle_density": Range("kg/m^3", 10, 25000),
    "terminal_velocity": Range("m/s", 1e-9, 100),
    "critical_velocity": _SPEED,
    "velocity_ratio": Range("1", 1e-3, 1, "It is the particles' velocity over the gas's."),
    "drag_coefficient": Range("1", 0.01, 1e9),
    "max_concentration": Range("1", 0.01, 1),
    "beta1": _FREE,
    "beta2": _FREE,
    "beta3": _FREE,
    "k_n": Range("1", 0, 1),
    "k_t": Range("1", -1, 1),
    "impact_coefficient": Range("1", 0, 10),
    "wall_friction": Range("1", 0, 10),
}

BY_ROW = {
    "temperature": FLUID["temperature"],
    "pressure": FLUID["pressure"],
    "fluid_density": FLUID["density"],
    "kinematic_viscosity": FLUID["kinematic_viscosity"],
    "solids_rate": Range("kg/s", 0, 1e4),
    "critical_velocity": MATERIAL["critical_velocity"],
    "velocity_ratio": MATERIAL["velocity_ratio"],
    **dict.fromkeys(("slope", "slope_venturi", "slope_pipe", "slope_reference"), MANOMETER["slope"]),
}
"""The columns of readings that have a range of their own."""

FLUIDS = {"air": "air", "воздух": "air", "повітря": "air", "water": "water", "вода": "water"}
LIQUID_WATER = Range("K", 273.15, 373.15, "Water's properties are known here from 0 to 100 °C.")
