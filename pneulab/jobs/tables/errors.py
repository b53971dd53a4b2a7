"""The errors of a bare table: each reading's own, if `analyze` wrote it, and typical ones of the instruments."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from correlations.quantities import WITH_SOLIDS, Array
from fitting import Shift
from fitting.uncertainty import Points, is_typical
from pneulab.jobs.tables.table import PointTable
from pneulab_base.messages import Message, join
from rig.reduction import typical

# The power with which each column follows a reading, when the others stay as they were read.
_FLOW = dict.fromkeys(("velocity", "flow_rate", "air_rate", "reynolds", "critical_velocity", "gasterstadt"), 1.0)
_FLOW |= {"froude": 2, "friction_factor": -2, "clean_friction_factor": -2, "loading": -1}
_PRESSURE = dict.fromkeys(("pressure_gradient", "friction_factor", "clean_friction_factor"), 1.0)
_FEED = {"solids_rate": 1.0, "loading": 1, "gasterstadt": -1}
_BORE = {"pipe_diameter": 1.0, "velocity": -2, "critical_velocity": -2, "reynolds": -1, "froude": -5}
_BORE |= {"friction_factor": 5, "clean_friction_factor": 5}
_TYPICAL = ((typical.METER, _FLOW), (typical.BORE, _BORE), (typical.SCALE, _PRESSURE), (typical.FEEDER, _FEED))
_DECLARED_BY = {typical.BORE.name: "pipe_diameter", typical.FEEDER.name: "solids_rate"}
NOISY = ("velocity", "pressure_gradient", "solids_rate")  # points.csv has NAME_noise for these, as a fraction


def _scaled(points: Points, share: Array, powers: Mapping[str, float]) -> dict[str, Array]:
    return {name: np.nan_to_num(power * share * points[name]) for name, power in powers.items() if name in points}


def with_noise(table: PointTable, target: str) -> PointTable:
    """With the readings' own errors, so that the points weigh as they did in `analyze`."""
    if target not in ("pressure_gradient", "friction_factor"):
        return table
    points = table.points
    # A point's own error moves it along the pipe's law, not the law itself.
    along = _FLOW | {"clean_friction_factor": _law_slope(points), "critical_velocity": 0}
    powers = zip(NOISY, (along, _PRESSURE | {"clean_friction_factor": 0}, _FEED), strict=True)
    shifts = [
        Shift(f"readings.{name}", _scaled(points, noise, each))
        for name, each in powers
        if (noise := np.asarray(points.get(f"{name}_noise", ""))).dtype.kind == "f"
    ]
    return replace(table, shifts=(*table.shifts, *shifts))


def _law_slope(points: Points) -> float:
    reynolds, clean = np.broadcast_arrays(*(points.get(name, np.nan) for name in ("reynolds", "clean_friction_factor")))
    known = (reynolds > 0) & (clean > 0)
    if np.unique(reynolds[known]).size < 2:
        return 0.0
    return float(np.polyfit(np.log(reynolds[known]), np.log(clean[known]), 1)[0])


def with_typical(table: PointTable, target: str) -> PointTable:
    """With typical errors of the instruments that a pipe test has, and a word that they were assumed."""
    if target not in ("friction_factor", *WITH_SOLIDS):
        return table
    declared = {shift.source for shift in table.shifts if not is_typical(shift.source)}
    found = {
        error: columns
        for error, powers in _TYPICAL
        if _DECLARED_BY.get(error.name) not in declared and (error is not typical.FEEDER or target in WITH_SOLIDS)
        if (columns := _scaled(table.points, error.size, powers))
    }
    warning = Message.warning(
        "nothing-declared",
        "A table does not say how good its instruments are, so their shared errors are not included and the intervals "
        "are too narrow. The band with typical errors adds these standard deviations to the scatter: {errors}.",
        errors=join([error.label for error in found], "; "),
    )
    shifts = (Shift(error.name, columns, shared=True) for error, columns in found.items())
    return replace(table, shifts=(*table.shifts, *shifts), warnings=(*table.warnings, warning))
