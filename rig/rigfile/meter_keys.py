"""The keys of a rig file's sections about measuring: the flow meter, the manometers, the feeder and the sensors."""

import math
from dataclasses import replace

from pneulab_base.messages import Note
from rig.rigfile.key import Key, key_table
from rig.text.columns import COLUMN_RANGES, COLUMNS
from rig.text.ranges import Range
from rig.text.units import usual_unit

_BORE = COLUMN_RANGES["pipe_diameter"]
_METER_COEFFICIENT = Range("1", 0.05, 3)
_REYNOLDS = Range("1", 1, 1e9)
_CONSTRICTIONS = ("venturi", "orifice", "nozzle")  # the meters that have both an inlet and a throat

_CALIBRATION_UNCERTAINTY = Key(
    name="calibration_uncertainty",
    label=Note("error of the whole scale"),
    meaning=Note("the standard uncertainty in % that all the instrument's readings share"),
    kind="uncertainty",
    units=("%",),
)

METER = key_table(
    Key(
        name="kind",
        label=Note("kind of meter"),
        meaning=Note("the kind of meter: venturi, orifice, nozzle, bell-mouth or pitot"),
        kind="choice",
        choices={
            "venturi": Note("Venturi tube"),
            "orifice": Note("orifice plate"),
            "nozzle": Note("nozzle"),
            "bell-mouth": Note("bell-mouth inlet"),
            "pitot": Note("Pitot tube"),
        },
        example='"orifice"',
        common=True,
    ),
    Key(
        name="tappings",
        label=Note("tappings of the orifice"),
        meaning=Note("where the pressures are taken, for the coefficient of ISO 5167"),
        kind="choice",
        choices={"corner": Note("at the corners"), "flange": Note("in the flanges"), "D": "D, D/2"},
        default="corner",
        applies_to=("orifice",),
    ),
    Key(
        name="area_ratio",
        label=Note("throat's area over the inlet's"),
        meaning=Note("m = (throat diameter / inlet diameter)²"),
        range=Range("1", 0.001, 0.99, Note("It is (throat diameter / inlet diameter)².")),
        example="0.62",
        alternatives=("throat_diameter",),
        applies_to=_CONSTRICTIONS,
    ),
    Key(
        name="throat_diameter",
        label=Note("diameter of the throat"),
        meaning=Note("the diameter of the meter's throat"),
        range=_BORE,
        alternatives=("area_ratio",),
        applies_to=(*_CONSTRICTIONS, "bell-mouth"),
        common=True,
    ),
    Key(
        name="inlet_diameter",
        label=Note("diameter of the inlet"),
        meaning=Note("the diameter of the meter's inlet, if it is not the pipe's"),
        range=_BORE,
        example='"50 mm"',
        applies_to=(*_CONSTRICTIONS, "pitot"),
    ),
    Key(
        name="calibration_coefficient",
        label=Note("coefficient μ"),
        meaning=Note("Kril and Chaltsev's μ, which is C·ε/√(1 + m)"),
        range=_METER_COEFFICIENT,
        alternatives=("discharge_coefficient", "flow_coefficient"),
        applies_to=("venturi",),
    ),
    Key(
        name="discharge_coefficient",
        label=Note("discharge coefficient C"),
        meaning=Note("the meter's coefficient, if it is known"),
        range=_METER_COEFFICIENT,
        alternatives=("calibration_coefficient", "flow_coefficient"),
        common=True,
    ),
    Key(
        name="flow_coefficient",
        label=Note("flow coefficient α"),
        meaning=Note("α = C/√(1 − (d/D)⁴), which includes the velocity of approach"),
        range=_METER_COEFFICIENT,
        alternatives=("calibration_coefficient", "discharge_coefficient"),
    ),
    Key(
        name="reynolds_term",
        label=Note("trend of C with Re"),
        meaning=Note("the factor b in C(Re) = C + b·(1 − √(Re₀/Re))"),
        range=Range("1", -1, 1),
    ),
    Key(
        name="reference_reynolds",
        label=Note("Re at which C is given"),
        meaning=Note("the Reynolds number Re₀ at which discharge_coefficient holds"),
        range=_REYNOLDS,
    ),
    Key(
        name="min_reynolds",
        label=Note("lowest Re of the calibration"),
        meaning=Note("the lowest Reynolds number at which the meter was calibrated"),
        range=_REYNOLDS,
    ),
    Key(
        name="max_reynolds",
        label=Note("highest Re of the calibration"),
        meaning=Note("the highest Reynolds number at which the meter was calibrated"),
        range=_REYNOLDS,
    ),
    _CALIBRATION_UNCERTAINTY,
)
"""The keys of [meter], which a file may also call [venturi]."""

REYNOLDS_LAW = ("reynolds_term", "reference_reynolds", "min_reynolds", "max_reynolds")
"""The keys of [meter] that together say how the discharge coefficient varies with the Reynolds number."""


def _uncertainty_keys(*reading_units: str) -> dict[str, Key]:
    """Return the two keys for an instrument's errors. The error of one reading may be in these units, or in %."""
    reading_uncertainty = Key(
        name="reading_uncertainty",
        label=Note("error of one reading"),
        meaning=Note("the standard uncertainty of one reading, independent of the others"),
        kind="uncertainty",
        units=(*reading_units, "%"),
    )
    return key_table(reading_uncertainty, _CALIBRATION_UNCERTAINTY)


ONE_MANOMETER = key_table(
    Key(
        name="liquid_density",
        label=Note("density of the manometer's liquid"),
        meaning=Note("the density of the manometers' liquid"),
        range=Range("kg/m^3", 0.05, 14000),
    ),
    Key.like_column("slope", default="1", alternatives=("inclination",)),
    Key(
        name="inclination",
        label=Note("angle from the horizontal"),
        meaning=Note("the angle of the manometer's tube from the horizontal"),
        range=Range("rad", 0.005, math.pi / 2, Note("It is measured from the horizontal: 90 deg is upright.")),
        default="90 deg",
        alternatives=("slope",),
    ),
    Key(
        name="zero",
        label=Note("reading with no flow"),
        meaning=Note("the reading with no flow, as a height or a pressure; it is subtracted"),
        kind="amount",
        units=("mm", "Pa"),
    ),
    *_uncertainty_keys("mm", "Pa").values(),
)
"""The keys of one manometer or pressure sensor, as under [manometers.pipe]. They override those of [manometers]."""

MANOMETER = {
    name: replace(key, common=name in ("liquid_density", "reading_uncertainty")) for name, key in ONE_MANOMETER.items()
}
"""The keys of [manometers], which hold for every manometer. Most rig files have two of them."""

REFERENCE = key_table(
    Key(
        name="coefficient",
        label=Note("coefficient of the reference meter"),
        meaning=Note("the coefficient k in the reference meter's Q = k·A·√(2Δp/ρ)"),
        range=Range("1", 1e-4, 10),
        example="0.98",
        required=True,
    ),
    Key(
        name="diameter",
        label=Note("bore"),
        meaning=Note("the diameter of the reference meter's area A, if it is not the pipe's"),
        range=_BORE,
    ),
    *ONE_MANOMETER.values(),
)
"""The keys of [reference]: a second meter, against which the flow meter is calibrated, and its manometer."""

FEEDER = _uncertainty_keys("kg/h")
"""The keys of [feeder]: the errors of the solids rate."""

FLOWMETER = _uncertainty_keys()
"""The keys of [flowmeter]: the errors of a flow that is read directly, and not from a difference of pressure."""

SENSORS = {
    column: _uncertainty_keys(usual_unit(COLUMNS[column].unit))
    for column in ("volume", "fluid_mass", "duration", "solids_mass", "meter_gauge_pressure", "pipe_gauge_pressure")
}
"""The keys of each [sensors.NAME], by the column whose instrument it describes."""
