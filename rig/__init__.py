"""The rig file, readings as people save them, and their reduction to points.

    >>> rig = load_rig("rig.toml")                                       # doctest: +SKIP
    >>> points = reduce(rig, read_readings(rig, "readings.csv")).points  # doctest: +SKIP

Names are imported on first use, so that `import rig.errors` does not wait for numpy and pandas.
"""

from typing import TYPE_CHECKING

import pneulab_base.moved  # noqa: F401  (it keeps the module paths of earlier releases importable)
from pneulab_base.imports import lazy_names

if TYPE_CHECKING:
    from rig.errors import DeviceError, InputError
    from rig.readings.records import Readings, make_readings
    from rig.reduction.equations import Source, expected_readings, fluid_properties
    from rig.reduction.loading import read_readings
    from rig.reduction.points import Reduction, reduce, reduce_calibration
    from rig.rigfile.loading import load_rig, parse_rig
    from rig.rigfile.records import Rig
    from rig.tables import read_points, read_table
    from rig.text.quantity import Quantity, parse_quantity

__all__ = [
    "DeviceError",
    "InputError",
    "Quantity",
    "Readings",
    "Reduction",
    "Rig",
    "Source",
    "expected_readings",
    "fluid_properties",
    "load_rig",
    "make_readings",
    "parse_quantity",
    "parse_rig",
    "read_points",
    "read_readings",
    "read_table",
    "reduce",
    "reduce_calibration",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "DeviceError": "rig.errors",
        "InputError": "rig.errors",
        "Readings": "rig.readings.records",
        "make_readings": "rig.readings.records",
        "Source": "rig.reduction.equations",
        "expected_readings": "rig.reduction.equations",
        "fluid_properties": "rig.reduction.equations",
        "read_readings": "rig.reduction.loading",
        "Reduction": "rig.reduction.points",
        "reduce": "rig.reduction.points",
        "reduce_calibration": "rig.reduction.points",
        "load_rig": "rig.rigfile.loading",
        "parse_rig": "rig.rigfile.loading",
        "Rig": "rig.rigfile.records",
        "read_points": "rig.tables",
        "read_table": "rig.tables",
        "Quantity": "rig.text.quantity",
        "parse_quantity": "rig.text.quantity",
    },
)
