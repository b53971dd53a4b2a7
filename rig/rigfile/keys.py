"""The sections of a rig file, and the keys of those that describe the pipe, the fluid and the materials.

The keys of the meters and gauges are in `meter_keys`, those about data files in `sheet_keys`, and those of [[route]]
in `route_keys`. The package `rig.instruments` declares the keys of [[instruments]].
"""

from typing import NamedTuple

from pneulab_base.messages import Note
from rig.rigfile import meter_keys
from rig.rigfile.key import Key, KeyTable, key_table
from rig.rigfile.published_materials import PUBLISHED_MATERIALS
from rig.text.columns import COLUMN_RANGES, COLUMNS
from rig.text.ranges import Range

ROUGHEST = 0.2
"""The largest roughness, as a fraction of the bore: four times that of the roughest pipe on Moody's chart."""
LIQUID_WATER = Range("K", 273.15, 373.15, Note("Water's properties are known here from 0 to 100 °C."))
"""The temperatures of the built-in fluid water."""

FLUID_SPELLINGS = {"air": "air", "воздух": "air", "повітря": "air", "water": "water", "вода": "water"}
"""The built-in fluids, by the words for them in lower case."""

_BORE = COLUMN_RANGES["pipe_diameter"]
_DISTANCE = Range("m", 0, 1e4)
_FITTED_CONSTANT = Range("1", 0, 1e6)

FORMAT = Key(
    name="format",
    label=Note("format of the file"),
    meaning=Note("the version of the file's format"),
    kind="whole number",
    default="1",
)
"""The key that may stand first in a rig file or a route file."""

PIPE_SHAPE = key_table(
    Key.like_column(
        "pipe_diameter", name="diameter", example='"25.4 mm"', alternatives=("width", "height"), common=True
    ),
    Key(
        name="width",
        label=Note("width of a duct"),
        meaning=Note("the inner width of a rectangular duct"),
        range=_BORE,
        example='"30 mm"',
        alternatives=("diameter", "area"),
    ),
    Key(
        name="height",
        label=Note("height of a duct"),
        meaning=Note("the inner height of a rectangular duct"),
        range=_BORE,
        example='"10 mm"',
        alternatives=("diameter", "area"),
    ),
    Key(
        name="area",
        label=Note("area of a duct"),
        meaning=Note("the cross-section of a duct of any shape; diameter is then the hydraulic one"),
        range=Range("m^2", 1e-8, 25),
        alternatives=("width", "height"),
    ),
    Key.like_column("test_length", units=("m",), common=True),
    Key.like_column("roughness"),
    Key.like_column("inclination", default="0 deg", common=True),
    Key(
        name="feeder_distance",
        label=Note("from the feeder to the first tap"),
        meaning=Note("the length in which the solids accelerate before the first tap"),
        range=Range("m", 0, 1e3),
        units=("m",),
    ),
)
"""The keys of [pipes.NAME]: those in which one pipe of a campaign may differ from another."""

PIPE = PIPE_SHAPE | key_table(
    Key(
        name="developed_from",
        label=Note("use the taps from"),
        meaning=Note("the distance from the inlet at which the usable part of a row of taps begins"),
        range=_DISTANCE,
        units=("m",),
    ),
    Key(
        name="developed_to",
        label=Note("use the taps up to"),
        meaning=Note("the distance from the inlet at which the usable part of a row of taps ends"),
        range=_DISTANCE,
        units=("m",),
    ),
    Key(
        name="min_velocity",
        label=Note("lowest velocity of the rig"),
        meaning=Note("the lowest mean velocity that the rig can hold"),
        range=Range("m/s", 0, 340),
    ),
    Key(
        name="max_velocity",
        label=Note("highest velocity of the rig"),
        meaning=Note("the highest mean velocity that the rig can reach"),
        range=Range("m/s", 1e-6, 340),
    ),
    Key(
        name="static_pressures",
        label=Note("the taps read a pressure that is"),
        meaning=Note("give it if the taps or two gauges show the gas's pressure in the pipe"),
        kind="choice",
        choices={"gauge": Note("over the barometer's"), "absolute": Note("absolute")},
    ),
    Key(
        name="includes_gas_weight",
        label=Note("the reading holds the gas's weight"),
        meaning=Note("true if the pipe's reading includes ρ·g·sin α"),
        kind="flag",
        default="false",
    ),
)

TAP_DISTANCE = Key(
    name="NAME",
    label=Note("distance from the inlet"),
    meaning=Note("the distance from the inlet of the tap whose column has this name"),
    range=_DISTANCE,
    units=("m",),
    example='"2 m"',
)
"""The pattern for every key of [taps], whose names the user chooses."""

FITTING = key_table(
    Key(
        name="outlet_diameter",
        label=Note("bore after the fitting"),
        meaning=Note("the bore after the fitting, if it differs from the pipe's"),
        range=_BORE,
    ),
    Key(
        name="outlet_length",
        label=Note("straight pipe in that bore"),
        meaning=Note("the length of straight pipe of the outlet's bore between the taps"),
        range=_DISTANCE,
        units=("m",),
    ),
    Key(
        name="friction_factor",
        label=Note("λ of the straight pipe"),
        meaning=Note("the Darcy friction factor of the straight pipe between the taps"),
        range=Range("1", 0.003, 10),
    ),
)

FLUID = key_table(
    Key(
        name="name",
        label=Note("air or water"),
        meaning=Note("air or water; for another fluid, its density and kinematic_viscosity"),
        kind="choice",
        choices={"air": Note("air"), "water": Note("water")},
        unnecessary_with=("density",),
        common=True,
    ),
    Key.like_column("fluid_density", name="density"),
    Key.like_column("kinematic_viscosity", alternatives=("dynamic_viscosity",)),
    Key.like_column("dynamic_viscosity", alternatives=("kinematic_viscosity",)),
    Key.like_column("temperature", unnecessary_with=("density",), common=True),
    Key.like_column("pressure", units=("kPa", "mmHg", "hPa"), default="101.325 kPa", common=True),
    Key(
        name="relative_humidity",
        label=Note("relative humidity"),
        meaning=Note("the relative humidity of the air, which makes it lighter"),
        range=Range("1", 0, 1, Note('Write it with its sign, as in "60 %".')),
        units=("%",),
        default="0 %",
    ),
    Key(
        name="isentropic_exponent",
        label=Note("isentropic exponent"),
        meaning=Note("the gas's ratio of specific heats, for the meter's expansibility"),
        range=Range("1", 1.01, 1.7),
        default="1.4",
    ),
)

MATERIAL = key_table(
    Key(
        name="particle_diameter",
        label=Note("size of a particle"),
        meaning=Note("the size of the particles"),
        range=Range("m", 1e-8, 0.3),
        common=True,
    ),
    Key(
        name="particle_density",
        label=Note("density of a particle"),
        meaning=Note("the density of the particles"),
        range=Range("kg/m^3", 10, 25000),
        common=True,
    ),
    Key(
        name="terminal_velocity",
        label=Note("terminal velocity of a particle"),
        meaning=Note("the velocity at which one particle falls through the still fluid"),
        range=Range("m/s", 1e-9, 100),
        common=True,
    ),
    Key(
        name="sphericity",
        label=Note("sphericity"),
        meaning=Note("the surface of a sphere of the particle's volume, over the particle's own surface"),
        range=Range("1", 0.05, 1),
        common=True,
    ),
    Key(
        name="like",
        label=Note("the paper's values for"),
        meaning=Note("a material of Kril and Chaltsev's Table 1, whose values stand in for those not given"),
        kind="choice",
        choices={name: material.label for name, material in PUBLISHED_MATERIALS.items()},
        common=True,
    ),
    Key(
        name="sieve",
        label=Note("sieve analysis"),
        meaning=Note("each aperture with the mass retained, from the coarsest sieve down; the pan's aperture is 0"),
        kind="list",
        range=Range("m", 0, 0.3),
        example='[["2 mm", "0 g"], ["1 mm", "35 g"], ["0.5 mm", "60 g"], [0, "5 g"]]',
    ),
    Key.like_column("critical_velocity"),
    Key.like_column("velocity_ratio"),
    Key(
        name="drag_coefficient",
        label=Note("drag coefficient of a particle"),
        meaning=Note("a particle's drag coefficient, in place of the one that follows from its size"),
        range=Range("1", 0.01, 1e9),
    ),
    Key(
        name="max_concentration",
        label=Note("volume fraction of a packed bed"),
        meaning=Note("the fraction of a packed bed's volume that the particles fill"),
        range=Range("1", 0.01, 1),
    ),
    *(
        Key(
            name=name,
            label=symbol,
            meaning=Note("a constant of the material in Kril and Chaltsev's formulas"),
            range=_FITTED_CONSTANT,
        )
        for name, symbol in (("beta1", Note("β₁")), ("beta2", Note("β₂")), ("beta3", Note("β₃")))
    ),
    Key(
        name="k_n",
        label=Note("normal restitution"),
        meaning=Note("the fraction of its velocity across the wall that a particle keeps in an impact"),
        range=Range("1", 0, 1),
    ),
    Key(
        name="k_t",
        label=Note("tangential restitution"),
        meaning=Note("the coefficient of restitution along the wall"),
        range=Range("1", -1, 1),
    ),
    Key(
        name="impact_coefficient",
        label=Note("impact coefficient"),
        meaning=Note("the coefficient of the loss by impacts in Isaev's method"),
        range=Range("1", 0, 10),
    ),
    Key(
        name="wall_friction",
        label=Note("friction on the wall"),
        meaning=Note("the coefficient of sliding friction between the solids and the wall"),
        range=Range("1", 0, 10),
    ),
)

REPORT = key_table(
    Key(name="title", label=Note("title"), meaning=Note("the title of the report"), kind="text"),
    Key(name="author", label=Note("author"), meaning=Note("who made the test"), kind="text"),
    Key(name="date", label=Note("date"), meaning=Note("the date of the test"), kind="text"),
)
"""The keys of [report], which head the report and change no number."""


class SectionDefinition(NamedTuple):
    """The definition of one section of a rig file."""

    title: Note
    keys: KeyTable
    other_name: str | None = None
    """Another dotted name under which a file may have the same section."""
    common: bool = False
    """Whether most rig files have it, so that the form always shows it."""


SECTIONS = {
    "pipe": SectionDefinition(Note("The pipe"), PIPE, common=True),
    "meter": SectionDefinition(Note("The flow meter"), meter_keys.METER, "venturi", common=True),
    "manometers": SectionDefinition(Note("The manometers or pressure sensors"), meter_keys.MANOMETER, common=True),
    "fluid": SectionDefinition(Note("The fluid"), FLUID, common=True),
    "manometers.venturi": SectionDefinition(
        Note("The meter's own manometer"), meter_keys.ONE_MANOMETER, "manometers.meter"
    ),
    "manometers.pipe": SectionDefinition(Note("The pipe's own manometer"), meter_keys.ONE_MANOMETER),
    "manometers.taps": SectionDefinition(Note("The taps' own manometers"), meter_keys.ONE_MANOMETER),
    "feeder": SectionDefinition(Note("Errors of the feeder"), meter_keys.FEEDER),
    "flowmeter": SectionDefinition(Note("Errors of a flow that is read directly"), meter_keys.FLOWMETER),
    "fitting": SectionDefinition(Note("A fitting between the taps"), FITTING),
    "reference": SectionDefinition(Note("A reference meter"), meter_keys.REFERENCE),
    "taps": SectionDefinition(Note("The taps, by their distance from the inlet"), key_table(TAP_DISTANCE)),
    **{
        f"sensors.{column}": SectionDefinition(Note("Errors of: {reading}", reading=COLUMNS[column].label), keys)
        for column, keys in meter_keys.SENSORS.items()
    },
    "materials.NAME": SectionDefinition(Note("A material"), MATERIAL),
    "pipes.NAME": SectionDefinition(Note("Another pipe"), PIPE_SHAPE),
}
"""The sections that describe the rig itself, by dotted name. NAME stands for a name that the user chooses."""

HOME_SECTIONS = {
    key_name: section
    for section in ("materials.NAME", "fluid", "fitting", "meter", "manometers", "pipe")
    for key_name in SECTIONS[section].keys
    if key_name != "name"  # A stray name need not be the fluid's.
}
"""The section in which a stray key most likely belongs. Where two sections have the key, the later one is named."""
