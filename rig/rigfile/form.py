"""The keys of a rig file as one table, from which a form can be built."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pneulab_base.messages import Note
from rig.rigfile import keys
from rig.text.names import READINGS
from rig.text.units import usual


@dataclass(frozen=True)
class Key:
    section: str
    """With NAME where the user chooses one, as in "materials.NAME". [venturi] takes the keys of "meter"."""
    key: str
    label: Note
    kind: Literal["quantity", "choice", "bool"] = "quantity"
    unit: str = ""
    """The SI unit."""
    units: tuple[str, ...] = ()
    """To offer, the usual one first. "" is a bare number."""
    choices: tuple[str, ...] = ()
    default: str | None = None
    meters: tuple[str, ...] = ()
    """The kinds of meter that take a key of [meter]."""
    excludes: tuple[str, ...] = ()
    """The keys that cannot stand beside it."""
    common: bool = False
    """Whether most rig files have it."""


_LABELS = {
    "diameter": Note("bore"),
    "width": Note("width of a duct"),
    "height": Note("height of a duct"),
    "area": Note("area of a duct"),
    "test_length": Note("test length"),
    "roughness": Note("roughness of the wall"),
    "inclination": Note("angle from the horizontal"),
    "feeder_distance": Note("from the feeder to the first tap"),
    "developed_from": Note("use the taps from"),
    "developed_to": Note("use the taps up to"),
    "min_velocity": Note("lowest velocity of the rig"),
    "max_velocity": Note("highest velocity of the rig"),
    "includes_gas_weight": Note("the reading holds the gas's weight"),
    "static_pressures": Note("the taps read a pressure that is"),
    "outlet_diameter": Note("bore after the fitting"),
    "outlet_length": Note("straight pipe in that bore"),
    "friction_factor": Note("λ of the straight pipe"),
    "kind": Note("kind of meter"),
    "tappings": Note("tappings of the orifice"),
    "area_ratio": Note("throat's area over the inlet's"),
    "throat_diameter": Note("diameter of the throat"),
    "inlet_diameter": Note("diameter of the inlet"),
    "calibration_coefficient": Note("coefficient μ"),
    "discharge_coefficient": Note("discharge coefficient C"),
    "reynolds_term": Note("trend of C with Re"),
    "reference_reynolds": Note("Re at which C is given"),
    "min_reynolds": Note("lowest Re of the calibration"),
    "max_reynolds": Note("highest Re of the calibration"),
    "coefficient": Note("coefficient of the reference meter"),
    "liquid_density": Note("density of the manometer's liquid"),
    "slope": Note("slope of the tube"),
    "zero": Note("reading with no flow"),
    "reading_uncertainty": Note("error of one reading"),
    "calibration_uncertainty": Note("error of the whole scale"),
    "name": Note("air or water"),
    "density": Note("density of the fluid"),
    "kinematic_viscosity": Note("kinematic viscosity of the fluid"),
    "dynamic_viscosity": Note("dynamic viscosity of the fluid"),
    "temperature": Note("temperature of the fluid"),
    "pressure": Note("barometer's pressure"),
    "isentropic_exponent": Note("isentropic exponent"),
    "particle_diameter": Note("size of a particle"),
    "particle_density": Note("density of a particle"),
    "terminal_velocity": Note("terminal velocity of a particle"),
    "critical_velocity": Note("critical velocity, if known"),
    "velocity_ratio": Note("particles' velocity over the gas's"),
    "drag_coefficient": Note("drag coefficient of a particle"),
    "max_concentration": Note("volume fraction of a packed bed"),
    "beta1": Note("β₁"),
    "beta2": Note("β₂"),
    "beta3": Note("β₃"),
    "k_n": Note("normal restitution"),
    "k_t": Note("tangential restitution"),
    "impact_coefficient": Note("impact coefficient"),
    "wall_friction": Note("friction on the wall"),
}
_IN_METRES = ("test_length", "feeder_distance", "developed_from", "developed_to", "outlet_length")
_ALTERNATIVES = (
    ("diameter", "width"),
    ("diameter", "height"),
    ("area", "width"),
    ("area", "height"),
    ("area_ratio", "throat_diameter"),
    ("calibration_coefficient", "discharge_coefficient"),
    ("slope", "inclination"),
    ("kinematic_viscosity", "dynamic_viscosity"),
)
_COMMON = {
    "pipe": ("diameter", "test_length", "inclination"),
    "meter": ("kind", "throat_diameter", "discharge_coefficient"),
    "manometers": ("liquid_density", "reading_uncertainty"),
    "fluid": ("name", "temperature", "pressure"),
    "materials.NAME": ("particle_diameter", "particle_density", "terminal_velocity"),
}
_DEFAULTS = {"tappings": "corner", "isentropic_exponent": "1.4", "includes_gas_weight": "false"}


def _quantities(ranges: Mapping[str, keys.Range]) -> dict[str, dict[str, Any]]:
    def first(key: str, unit: str) -> str:
        return {"pressure": "kPa", **dict.fromkeys(_IN_METRES, "m")}.get(key, "" if unit == "1" else usual(unit))

    return {key: {"unit": each.unit, "units": (first(key, each.unit),)} for key, each in ranges.items()}


def _choices(choices: Mapping[str, tuple[str, ...]]) -> dict[str, dict[str, Any]]:
    return {key: {"kind": "choice", "choices": options} for key, options in choices.items()}


def _uncertainties(*units: str) -> dict[str, dict[str, Any]]:
    return {"reading_uncertainty": {"units": (*units, "%")}, "calibration_uncertainty": {"unit": "1", "units": ("%",)}}


_GAUGE = _quantities(keys.MANOMETER) | {"zero": {"units": ("mm", "Pa")}} | _uncertainties("mm", "Pa")
_SECTIONS = {
    "pipe": _quantities(keys.PIPE) | _choices(keys.PIPE_CHOICES) | {key: {"kind": "bool"} for key in keys.PIPE_FLAGS},
    "pipes.NAME": _quantities(keys.SHAPE),
    "fitting": _quantities(keys.FITTING),
    "meter": _choices(keys.METER_CHOICES)
    | _quantities(keys.METER)
    | {"calibration_uncertainty": _uncertainties()["calibration_uncertainty"]},
    **dict.fromkeys(("manometers", "manometers.venturi", "manometers.pipe", "manometers.taps"), _GAUGE),
    "fluid": _choices({"name": ("air", "water")}) | _quantities(keys.FLUID),
    "feeder": _uncertainties("kg/h"),
    "flowmeter": _uncertainties(),
    **{f"sensors.{name}": _uncertainties(usual(READINGS[name])) for name in keys.SENSORS},
    "reference": _quantities(keys.REFERENCE) | _GAUGE,
    "materials.NAME": _quantities(keys.MATERIAL),
}

KEYS = tuple(
    Key(
        section=section,
        key=key,
        label=_LABELS[key],
        default=_DEFAULTS.get(key),
        meters=tuple(kind for kind, allowed in keys.METER_KEYS.items() if section == "meter" and key in allowed),
        excludes=tuple(other for other in entries if (key, other) in _ALTERNATIVES or (other, key) in _ALTERNATIVES),
        common=key in _COMMON.get(section, ()),
        **facts,
    )
    for section, entries in _SECTIONS.items()
    for key, facts in entries.items()
)
"""[taps] has no fixed keys: each is a column's name, and its value a distance."""
