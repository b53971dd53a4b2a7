"""The one reader of tables: delimited text and workbooks, as people save them.

Names are imported on first use, so that a rig file's [table] can be checked without waiting for numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rig.tables.points import read_points
    from rig.tables.reader import read_table
    from rig.tables.table import Table

__all__ = ["Table", "read_points", "read_table"]

_MODULES = {"Table": "table", "read_points": "points", "read_table": "reader"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rig.tables' has no attribute {name!r}")
    return getattr(import_module(f"rig.tables.{_MODULES[name]}"), name)
