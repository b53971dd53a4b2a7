"""From a path to a table."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from rig import limits
from rig.errors import InputError, quoted
from rig.tables.delimited import parse_text
from rig.tables.layout import fill
from rig.tables.table import Table
from rig.tables.workbook import is_workbook, read_sheets
from rig.text.decoding import decode, read_bytes


def read_table(
    path: str | PathLike[str], *, sheet: str | int | None = None, suits: Callable[[Table], bool] | None = None
) -> Table:
    """Read delimited text or a workbook, whatever its extension says. The cells stay text.

    Without a `sheet` (a name, or a number from 1), the one sheet whose table `suits` the caller is read.

    >>> from pneulab.data import dataset
    >>> read_table(dataset("template-readings.csv")).units[2:5]
    ('kg/h', 'mm', 'mm')
    """
    path = Path(path)
    data = read_bytes(path, limits.FILE_BYTES)
    blank = Table(path, hashlib.sha256(data).hexdigest(), headers=(), units=(), cells=(), lines=())
    if is_workbook(data):
        grids = read_sheets(data, path.name, sheet)
        named = len(grids) > 1 or sheet is not None
        tables = [fill(replace(blank, sheet=title if named else None), grid) for title, grid in grids.items()]
        return _choose(tables, suits) if tables else blank
    text, warnings = decode(data, path.name)
    if text[:200].lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "{\\rtf", "%pdf")):
        raise InputError(f"{path.name} is a document or a web page, not a table. Save the table as CSV or xlsx.")
    last = text[text.rfind("\n") + 1 :].strip()
    blank = replace(blank, terminated=not last or last.startswith("#"), warnings=tuple(warnings))
    return fill(blank, parse_text(text, path.name))


def _choose(tables: list[Table], suits: Callable[[Table], bool] | None) -> Table:
    filled = [table for table in tables if table.cells and len(table.headers) > 1] or tables[:1]
    fitting = [table for table in filled if suits is None or suits(table)] or filled
    if len(fitting) > 1:
        listed = ", ".join(quoted(table.sheet) for table in fitting[:20])
        raise InputError(f"{tables[0].path.name} has tables on several sheets: {listed}. Name one with --sheet.")
    return fitting[0]
