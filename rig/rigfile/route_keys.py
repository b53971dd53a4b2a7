"""The keys of the [[route]] entries, in a route file or a rig file.

Each key but `kind` and `leakage` is also an argument of the element's class in `correlations.route.elements`.
"""

import math
from dataclasses import replace

from pneulab_base.messages import Note
from rig.rigfile.key import Key, key_table
from rig.text.ranges import Range

ROUTE_BORE = Range("m", 1e-3, 5)
_ANGLE_ROUNDING = 1e-4  # rad: a right angle written as 1.5708 is still accepted

_COEFFICIENT = Key(
    name="coefficient",
    label=Note("loss ζ"),
    meaning=Note("the gas's loss in velocity heads, ρU²/2"),
    range=Range("1", 0, 1000),
)

LEAKAGE = Key(
    name="leakage",
    label=Note("leakage"),
    meaning=Note("the air that passes the blower but not the conveying pipe: free air, a mass flow or %"),
    kind="amount",
    range=Range("m^3/s", 0, 2),
    units=("m^3/h", "kg/h", "%"),
    default="0",
    common=True,
)
"""An input of the whole route, which may also stand with the feeder. Its range is that for a flow of free air."""

_FEEDER = key_table(
    replace(_COEFFICIENT, default="0"),
    Key(
        name="gas_at_rest",
        label=Note("the gas starts from rest"),
        meaning=Note("true adds one velocity head, for a nozzle in still air"),
        kind="flag",
        default="false",
    ),
    LEAKAGE,
)
_PIPE = key_table(
    Key(
        name="length",
        label=Note("length"),
        meaning=Note("the length of the straight pipe"),
        range=Range("m", 1e-3, 1e4),
        units=("m",),
        example='"20 m"',
        required=True,
        common=True,
    ),
    Key.like_column(
        "inclination",
        label=Note("rise"),
        range=Range("rad", -math.pi / 2 - _ANGLE_ROUNDING, math.pi / 2 + _ANGLE_ROUNDING),
        default="0 deg",
        common=True,
    ),
    Key(
        name="diameter",
        label=Note("new bore"),
        meaning=Note("a sudden step to this bore, which holds from here on"),
        range=ROUTE_BORE,
        common=True,
    ),
)
_EQUIVALENT_LENGTH = Key(
    name="equivalent_length",
    label=Note("counts as a pipe of"),
    meaning=Note("the length of straight pipe that loses as much, in place of the trade's rule"),
    range=Range("m", 1e-3, 1e4),
    units=("m",),
)
_HOSE = _PIPE | key_table(
    Key(
        name="material",
        label=Note("material of the hose"),
        meaning=Note("rubber or vinyl counts as 5 times its length, and lined steel as 3 times"),
        kind="choice",
        choices={"rubber": Note("rubber or vinyl"), "lined-steel": Note("lined steel")},
        default="rubber",
        common=True,
    ),
    _EQUIVALENT_LENGTH,
)
_DIVERTER = key_table(
    Key(
        name="angle",
        label=Note("angle"),
        meaning=Note("the angle through which the diverter turns"),
        range=Range("rad", 0, math.pi / 4 + _ANGLE_ROUNDING),
        default="45 deg",
        common=True,
    ),
    _EQUIVALENT_LENGTH,
)
_BEND = key_table(
    Key(
        name="angle",
        label=Note("angle"),
        meaning=Note("the angle through which the bend turns"),
        range=Range("rad", 0.01, math.pi + _ANGLE_ROUNDING),
        default="90 deg",
        common=True,
    ),
    Key(
        name="radius",
        label=Note("radius"),
        meaning=Note("the radius of the bend's centre line"),
        range=Range("m", 1e-3, 20),
        common=True,
    ),
    replace(_COEFFICIENT, range=Range("1", 0, 20)),
    Key(
        name="exit_ratio",
        label=Note("speed kept"),
        meaning=Note("the solids' speed after the bend over that before it"),
        range=Range("1", 0, 1),
        common=True,
    ),
    Key(
        name="model",
        label=Note("model of the bend"),
        meaning=Note("the rule for what the bend does to the solids"),
        kind="choice",
        choices={
            "re-acceleration": Note("re-acceleration"),
            "sliding": Note("sliding along the wall"),
            "chambers-marcus": Note("Chambers and Marcus"),
            "rhodes": Note("Rhodes"),
            "equivalent-length": Note("equivalent length"),
        },
        default="re-acceleration",
    ),
    _EQUIVALENT_LENGTH,
)
_LOSS = key_table(
    Key(
        name="pressure_drop",
        label=Note("loss"),
        meaning=Note("the pressure drop across a filter or a valve"),
        range=Range("Pa", 0, 1e6),
        example='"1.5 kPa"',
        common=True,
    ),
    Key(
        name="flow_rate",
        label=Note("at a flow of"),
        meaning=Note("the flow of free air at which pressure_drop holds; the drop grows with its square"),
        range=Range("m^3/s", 1e-6, 100),
        common=True,
    ),
    replace(_COEFFICIENT, common=True),
)


def _cyclone_dimension(name: str, label: Note, meaning: Note) -> Key:
    return Key(
        name=name, label=label, meaning=meaning, range=ROUTE_BORE, example='"150 mm"', required=True, common=True
    )


_CYCLONE = key_table(
    _cyclone_dimension("inlet_height", Note("inlet's height"), Note("the height of the cyclone's inlet")),
    _cyclone_dimension("inlet_width", Note("inlet's width"), Note("the width of the cyclone's inlet")),
    _cyclone_dimension("outlet_diameter", Note("gas outlet"), Note("the diameter of the cyclone's gas outlet")),
    replace(_COEFFICIENT, meaning=Note("the loss in velocity heads of the inlet, if the maker gives it")),
)

ELEMENT_KEYS = {
    "feeder": _FEEDER,
    "pipe": _PIPE,
    "bend": _BEND,
    "diverter": _DIVERTER,
    "hose": _HOSE,
    "loss": _LOSS,
    "cyclone": _CYCLONE,
}
"""The keys of each kind of element, besides those of `ENTRY_KEYS`."""

ENTRY_KEYS = key_table(
    Key(
        name="kind",
        label=Note("kind of element"),
        meaning=Note("feeder, pipe, bend, diverter, hose, loss or cyclone"),
        kind="choice",
        choices={kind: kind for kind in ELEMENT_KEYS},  # Each element's class has its label.
        example='"pipe"',
        required=True,
    ),
    Key(
        name="name",
        label=Note("name of the element"),
        meaning=Note("a name for the results; a bend takes the values of a measured bend of the same name"),
        kind="text",
    ),
)
"""The keys that an element of any kind takes."""
