"""The rig file, readings as people save them, and their reduction to points.

    >>> rig = load_rig("rig.toml")                                       # doctest: +SKIP
    >>> points = reduce(rig, read_readings(rig, "readings.csv")).points  # doctest: +SKIP

Names are imported on first use, so that `import rig.errors` does not wait for numpy and pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import _pneulab_moved  # noqa: F401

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

# Lightest first: a name comes from the first of these modules that has it.
_MODULES = (
    "errors",
    "text.quantity",
    "rigfile.records",
    "rigfile",
    "tables",
    "readings",
    "reduction.equations",
    "reduction",
    "reduction.loading",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in (import_module(f"rig.{module}") for module in _MODULES):
            if hasattr(module, name):
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module 'rig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
