"""The keys of a rig file, each with its SI unit and the values that are physically plausible.

The ranges are wide. They are there to catch a missing unit, such as a bare 25.4 for a bore, not to judge a rig.
"""

import math
from typing import NamedTuple

from pneulab_base.messages import Note
from rig.text.units import usual


class Range(NamedTuple):
    unit: str
    low: float
    high: float
    hint: str = ""

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high + abs(self.high) * 1e-9

    def refusal(self, value: float, *, bare: bool) -> Note:
        """Why a value outside the range is refused."""
        unit, advice = "" if self.unit == "1" else f" {self.unit}", ""
        if bare and unit and usual(self.unit) == self.unit:
            advice = Note(" A bare number is in{unit}: write the unit.", unit=unit)
        elif bare and unit:
            example = f"{value:g} {usual(self.unit)}"
            advice = Note(' A bare number is in{unit}: write the unit, as in "{example}".', unit=unit, example=example)
        elif not self.hint:
            advice = Note(" Check the number and its unit.")
        return Note(
            "{value:g}{unit} is outside the plausible {low:.4g} to {high:.4g}{unit}.{advice}{hint}",
            value=value,
            unit=unit,
            low=self.low,
            high=self.high,
            advice=advice,
            hint=self.hint and Note(" {hint}", hint=self.hint),
        )


_BORE = Range("m", 1e-4, 5)
_SPEED = Range("m/s", 1e-6, 340)
_COEFFICIENT = Range("1", 0.05, 3)
_FREE = Range("1", 0, 1e6)

_DISTANCE = Range("m", 0, 1e4)
_REYNOLDS = Range("1", 1, 1e9)

SHAPE = {
    "diameter": _BORE,
    "width": _BORE,
    "height": _BORE,
    "area": Range("m^2", 1e-8, 25),
    "test_length": Range("m", 0.01, 1e4),
    "roughness": Range("m", 0, 0.05),
    "inclination": Range("rad", -math.pi / 2, math.pi / 2),
    "feeder_distance": Range("m", 0, 1e3),
}
"""The keys in which one pipe of a campaign may differ from another."""
PIPE = SHAPE | {
    "developed_from": _DISTANCE,
    "developed_to": _DISTANCE,
    "min_velocity": _SPEED._replace(low=0),
    "max_velocity": _SPEED,
}
PIPE_CHOICES = {"static_pressures": ("gauge", "absolute")}
PIPE_FLAGS = ("includes_gas_weight",)
ROUGHEST = 0.2  # of the bore: four times the roughest pipe on Moody's chart
TAP_DISTANCE = _DISTANCE
FITTING = {"outlet_diameter": _BORE, "outlet_length": _DISTANCE, "friction_factor": Range("1", 0.003, 10)}

METER = {
    "area_ratio": Range("1", 0.001, 0.99, Note("It is (throat diameter / inlet diameter)².")),
    "throat_diameter": _BORE,
    "inlet_diameter": _BORE,
    "calibration_coefficient": _COEFFICIENT,
    "discharge_coefficient": _COEFFICIENT,
    "reynolds_term": Range("1", -1, 1),
    "reference_reynolds": _REYNOLDS,
    "min_reynolds": _REYNOLDS,
    "max_reynolds": _REYNOLDS,
}
VENTURI = METER  # its name in the first release
REYNOLDS_LAW = ("reynolds_term", "reference_reynolds", "min_reynolds", "max_reynolds")
_ANY_METER = ("kind", "discharge_coefficient", "calibration_uncertainty", *REYNOLDS_LAW)
_WITH_THROAT = (*_ANY_METER, "area_ratio", "throat_diameter", "inlet_diameter")
METER_KEYS = {
    "venturi": (*_WITH_THROAT, "calibration_coefficient"),
    "orifice": (*_WITH_THROAT, "tappings"),
    "nozzle": _WITH_THROAT,
    "bell-mouth": (*_ANY_METER, "throat_diameter"),
    "pitot": (*_ANY_METER, "inlet_diameter"),
}
"""The keys that each kind of meter takes."""
METER_CHOICES = {"kind": tuple(METER_KEYS), "tappings": ("corner", "flange", "D")}
SENSORS = ("volume", "fluid_mass", "duration", "solids_mass", "meter_gauge_pressure", "pipe_gauge_pressure")
"""The columns whose instrument is described under [sensors.NAME]."""
REFERENCE = {"coefficient": Range("1", 1e-4, 10), "diameter": _BORE}
MANOMETER = {
    "liquid_density": Range("kg/m^3", 0.05, 14000),
    "slope": Range("1", 0.005, 1, Note("The slope is the rise for each unit of the scale: 0.2 for a 1:5 tube.")),
    "inclination": Range("rad", 0.005, math.pi / 2, Note("It is measured from the horizontal: 90 deg is upright.")),
}
FLUID = {
    "density": Range("kg/m^3", 0.01, 14000),
    "kinematic_viscosity": Range("m^2/s", 1e-8, 0.01),
    "dynamic_viscosity": Range("Pa*s", 5e-6, 10),
    "temperature": Range("K", 150, 1500),
    "pressure": Range("Pa", 1e4, 1e8, Note("It is the absolute pressure, about 101.3 kPa in a room.")),
    "isentropic_exponent": Range("1", 1.01, 1.7),
}
MATERIAL = {
    "particle_diameter": Range("m", 1e-8, 0.3),
    "particle_density": Range("kg/m^3", 10, 25000),
    "terminal_velocity": Range("m/s", 1e-9, 100),
    "critical_velocity": _SPEED,
    "velocity_ratio": Range("1", 1e-3, 1, Note("It is the particles' velocity over the gas's.")),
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
    "dynamic_viscosity": FLUID["dynamic_viscosity"],
    "pipe_diameter": _BORE,
    **{key: SHAPE[key] for key in ("test_length", "inclination", "roughness")},
    **dict.fromkeys(("meter_gauge_pressure", "pipe_gauge_pressure"), Range("Pa", -1e6, 1e8)),
    "duration": Range("s", 0.01, 1e6),
    "solids_mass": Range("kg", 0, 1e6),
    "loading": Range("1", 0, 1e4),
    "solids_rate": Range("kg/s", 0, 1e4),
    "critical_velocity": MATERIAL["critical_velocity"],
    "velocity_ratio": MATERIAL["velocity_ratio"],
    **dict.fromkeys(("slope", "slope_venturi", "slope_pipe", "slope_reference"), MANOMETER["slope"]),
}
"""The columns of readings that have a range of their own."""

FLUIDS = {"air": "air", "воздух": "air", "повітря": "air", "water": "water", "вода": "water"}
LIQUID_WATER = Range("K", 273.15, 373.15, Note("Water's properties are known here from 0 to 100 °C."))
