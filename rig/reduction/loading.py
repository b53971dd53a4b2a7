"""Readings from files, refused with every fault at once: those of their cells and those that the reduction finds."""

from contextlib import suppress
from os import PathLike

from rig.errors import Faults, InputError
from rig.readings import Readings
from rig.readings.files import read_files
from rig.reduction.points import reduce_checked
from rig.rigfile.records import Rig


def read_readings(rig: Rig, *paths: str | PathLike[str], sheet: str | int | None = None) -> Readings:
    """Read one or more files of readings. One InputError lists all their faults."""
    if not paths:
        raise InputError("No file of readings was named.")
    faults = Faults()
    readings = read_files(rig, paths, sheet, faults)
    if faults and readings.columns:
        with suppress(InputError):  # only to add the faults of the rows that could be read
            reduce_checked(rig, readings, faults, calibration=not any(n.endswith("_pipe") for n in readings.columns))
    faults.check()
    return readings
