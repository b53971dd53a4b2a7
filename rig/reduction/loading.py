"""Reading a rig's data files, so that one error lists the faults of their cells and those of their values."""

from collections.abc import Collection
from contextlib import suppress
from os import PathLike

from pneulab_base.messages import Note
from rig.errors import Faults, InputError
from rig.readings import Readings
from rig.readings.files import read_files
from rig.reduction.points import reduce_checked
from rig.rigfile.records import Rig
from rig.text.names import has_pipe_loss, missing_columns


def read_readings(rig: Rig, *paths: str | PathLike[str], sheet: str | int | None = None) -> Readings:
    r"""Read one or more files of readings into columns in SI units.

    Parameters
    ----------
    rig
        The rig, as `load_rig` gives it. Its [columns] and [table] say how to read the files.
    *paths
        CSV files, text files or workbooks.
    sheet
        The sheet of a workbook, by name or by number.

    Raises
    ------
    InputError
        One error that lists all the faults of the files.

    Examples
    --------
    >>> from pathlib import Path
    >>> from rig import parse_rig
    >>> rig = parse_rig('pipe = {diameter = 0.05, test_length = 2}\nfluid = {name = "water", temperature = 293}')
    >>> _ = Path("runs.csv").write_text("velocity [m/s];dp_pipe [kPa]\n2;1,6\n", encoding="utf-8")
    >>> read_readings(rig, "runs.csv").columns["dp_pipe"]
    array([1600.])
    """
    if not paths:
        raise InputError(Note("No file of readings was named."))
    faults = Faults()
    readings = read_files(rig, paths, sheet, faults)
    if faults and readings.columns:
        # The files will be refused anyway. Reducing the readable rows adds their faults to the same list.
        with suppress(InputError):
            reduce_checked(rig, readings, faults, calibration=_is_calibration(readings.columns))
    faults.check()
    return readings


def _is_calibration(columns: Collection[str]) -> bool:
    """Columns that are complete without a reading of the pipe can only be those of a meter's calibration."""
    return not has_pipe_loss(columns) and missing_columns(columns) is None
