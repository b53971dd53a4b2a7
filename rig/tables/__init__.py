"""The one reader of tables: delimited text and workbooks, as people save them.

Names are imported on first use, so that a rig file's [table] can be checked without waiting for numpy.
"""

from typing import TYPE_CHECKING

from pneulab_base.imports import lazy_names

if TYPE_CHECKING:
    from rig.readings.points import read_points
    from rig.tables.reader import read_table
    from rig.tables.table import Table

__all__ = ["Table", "read_points", "read_table"]

__getattr__, __dir__ = lazy_names(
    __name__, {"read_points": "rig.readings.points", "read_table": "rig.tables.reader", "Table": "rig.tables.table"}
)
