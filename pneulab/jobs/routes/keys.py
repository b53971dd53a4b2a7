"""The keys of a route file, apart from its [[route]] entries, whose keys are in `rig.rigfile.route_keys`."""

from dataclasses import replace

from correlations.method import Method
from correlations.quantities import QUANTITIES
from pneulab_base.messages import Note
from rig.rigfile.key import Key, key_table
from rig.rigfile.keys import FORMAT, MATERIAL
from rig.rigfile.route_keys import LEAKAGE, ROUTE_BORE
from rig.text.ranges import ANY_NUMBER, Range

PIPE_PROPERTIES = ("length", "inclination")
"""Quantities that a method takes, but that a route file gives for each pipe and not for the whole route."""

_ABSOLUTE_PRESSURE = Range("Pa", 1e4, 5e6, Note("It is the absolute pressure: the atmosphere's is about 101.3 kPa."))


def _physical_range(name: str) -> Range:
    """Return all the values that the methods allow for a quantity."""
    quantity = QUANTITIES[name]
    return Range(quantity.unit, quantity.low, quantity.high)


INPUT_KEYS = key_table(
    Key.like_column("pipe_diameter", meaning=Note("the bore at the route's inlet"), range=ROUTE_BORE, common=True),
    Key.like_column("solids_rate", range=Range("kg/s", 0, 500), alternatives=("loading",), common=True),
    Key(
        name="velocity",
        label=Note("air velocity at the open end"),
        meaning=Note("the air's velocity at the end whose pressure is known"),
        range=Range("m/s", 0.01, 340),
        alternatives=("flow_rate", "air_rate"),
        common=True,
    ),
    Key(
        name="margin",
        label=Note("margin over blocking"),
        meaning=Note("the least excess of the air's velocity over the critical velocity"),
        range=Range("1", 0, 4, Note('It is a share of the critical velocity, as in "30 %".')),
        units=("%",),
        default="50 %",
        common=True,
    ),
    Key(
        name="flow_rate",
        label=Note("air flow, as free air"),
        meaning=Note("the volume flow of the conveying air at the pressure of the surroundings"),
        range=_physical_range("flow_rate"),
        alternatives=("velocity", "air_rate"),
    ),
    Key(
        name="air_rate",
        label=Note("air flow, by mass"),
        meaning=Note("the mass flow of the conveying air"),
        range=_physical_range("air_rate"),
        alternatives=("velocity", "flow_rate"),
    ),
    Key.like_column("loading", range=_physical_range("loading"), alternatives=("solids_rate",)),
    Key(
        name="available_pressure",
        label=Note("pressure available"),
        meaning=Note("the pressure drop at which the capacity is wanted"),
        range=Range("Pa", 100, 2e6),
        units=("kPa",),
    ),
    Key(
        name="inlet_pressure",
        label=Note("absolute pressure at the inlet, for suction"),
        meaning=Note("the absolute pressure where the route begins"),
        range=_ABSOLUTE_PRESSURE,
        units=("kPa",),
        alternatives=("outlet_pressure",),
    ),
    Key(
        name="outlet_pressure",
        label=Note("absolute pressure at the outlet"),
        meaning=Note("the absolute pressure where the route ends"),
        range=_ABSOLUTE_PRESSURE,
        units=("kPa",),
        alternatives=("inlet_pressure",),
    ),
    Key.like_column("pressure", range=_ABSOLUTE_PRESSURE, units=("kPa",)),
    Key.like_column("roughness", range=_physical_range("roughness")),
    *(
        replace(MATERIAL[name], range=_physical_range(name), common=False)
        for name in ("particle_diameter", "particle_density", "sphericity", "terminal_velocity", "critical_velocity")
    ),
    Key(
        name="choking_velocity",
        label=Note("choking velocity, if known"),
        meaning=Note("the gas velocity below which a riser chokes"),
        range=_physical_range("choking_velocity"),
    ),
    Key(
        name="temperature",
        label=Note("temperature of the air"),
        meaning=Note("the temperature of the air along the route"),
        range=Range("K", 200, 1000, Note('Write its unit, as in "60 °C".')),
        alternatives=("fluid_density", "kinematic_viscosity"),
    ),
    Key.like_column("fluid_density", range=_physical_range("fluid_density"), alternatives=("temperature",)),
    Key.like_column("kinematic_viscosity", range=_physical_range("kinematic_viscosity"), alternatives=("temperature",)),
    replace(LEAKAGE, common=False),
)
"""The usual inputs, which stand above the first [[route]]."""

OPTION_KEYS = key_table(
    Key(
        name="bores",
        label=Note("bores to compare"),
        meaning=Note("other bores for the same route, each worked out at its least air"),
        kind="list",
        range=ROUTE_BORE,
    ),
    Key(name="title", label=Note("title"), meaning=Note("the heading of the design sheet"), kind="text"),
    FORMAT,
)
"""The other keys that stand above the first [[route]]."""

BLOWER_KEYS = key_table(
    Key(
        name="curve",
        label=Note("curve of the blower"),
        meaning=Note("pairs of a flow at the intake and a rise of pressure"),
        kind="list",
        example='[["400 m3/h", "14 kPa"], ["800 m3/h", "9 kPa"]]',
        alternatives=("flow_rate", "pressure"),
        common=True,
    ),
    Key(
        name="flow_rate",
        label=Note("flow at the intake"),
        meaning=Note("the flows of the curve's points, as a list"),
        kind="list",
        range=Range("m^3/s", 0, 50),
        alternatives=("curve",),
    ),
    Key(
        name="pressure",
        label=Note("rise of pressure"),
        meaning=Note("the rises of pressure at those flows, as a list"),
        kind="list",
        range=Range("Pa", 0, 2e6),
        units=("kPa",),
        alternatives=("curve",),
    ),
    Key(
        name="kind",
        label=Note("kind of blower"),
        meaning=Note("a fan's curve follows the fan laws; a displacement machine's stands as it is"),
        kind="choice",
        choices={"fan": Note("fan"), "displacement": Note("positive displacement")},
        default="fan",
        common=True,
    ),
    Key(
        name="position",
        label=Note("the blower stands"),
        meaning=Note("a blower at the inlet blows, and one at the outlet sucks"),
        kind="choice",
        choices={"inlet": Note("at the inlet, and blows"), "outlet": Note("at the outlet, and sucks")},
        common=True,
    ),
    Key(
        name="efficiency",
        label=Note("efficiency"),
        meaning=Note("the adiabatic work over the shaft's work"),
        range=Range("1", 0.05, 1),
        units=("%",),
        common=True,
    ),
    Key(
        name="speed_ratio",
        label=Note("speed over the curve's"),
        meaning=Note("the fan's speed over the speed for which its curve holds"),
        range=Range("1", 0.2, 3),
        default="1",
        applies_to=("fan",),
    ),
    Key(
        name="fluid_density",
        label=Note("density for the curve"),
        meaning=Note("the air's density for which the fan's curve holds"),
        range=Range("kg/m^3", 0.1, 20),
        default="1.2 kg/m^3",
        applies_to=("fan",),
    ),
)
"""The keys of [blower]."""


def full_coefficient_names(method: Method) -> dict[str, str]:
    """Return the input that each name of a coefficient stands for.

    A helper's coefficient is the input `helper.name`. A file may leave the prefix out, unless the method itself has
    a coefficient of that name, or it is the name of a quantity.
    """
    names = {}
    for helper in method.helpers:
        for name in helper.published:
            full_name = f"{helper.name}.{name}"
            names[full_name] = full_name
            if name not in QUANTITIES and name not in INPUT_KEYS:
                names[name] = full_name
    for name in method.published:
        names[name] = name
    return names


def input_keys_for(method: Method) -> dict[str, Key]:
    """Return every input of a route with this method: the usual ones, any other quantity, and the coefficients."""
    keys = dict(INPUT_KEYS)
    for name, quantity in QUANTITIES.items():
        if name not in keys and name not in PIPE_PROPERTIES:
            keys[name] = _rare_key(name, Note("{meaning}", meaning=quantity.meaning), _physical_range(name))
    for name in full_coefficient_names(method):
        keys[name] = _rare_key(name, Note("a coefficient of the method"), ANY_NUMBER)
    return keys


def _rare_key(name: str, meaning: Note, allowed: Range) -> Key:
    return Key(name=name, label=Note("{name}", name=name), meaning=meaning, range=allowed)
