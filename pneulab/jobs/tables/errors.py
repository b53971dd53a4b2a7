"""The errors of a bare table: each reading's random error, if `analyze` wrote it, and typical instrument errors.

A table holds derived quantities, such as Re and λ, in place of the readings. Each of them is proportional to a power
of each reading, so a relative error e of a reading changes a quantity y by n·e·y, where n is that power.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from correlations.quantities import UNITS, WITH_SOLIDS
from correlations.scope import derive
from fitting import Shift
from fitting.uncertainty import Points
from pneulab.jobs.measurements import NOISE_COLUMNS
from pneulab.jobs.tables.table import PointTable
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, join
from rig.reduction import typical

# For each instrument, the quantities that are proportional to what it reads.
_FLOW_METER = ("flow_rate", "air_rate")
_CALLIPER = ("pipe_diameter",)
_PRESSURE_GAUGE = ("pressure_gradient", "clean_gradient")
_FEEDER = ("solids_rate",)

# The powers do not depend on the values, so any possible point serves to work them out.
_ANY_POINT = {
    "flow_rate": 0.05,
    "air_rate": 0.06,
    "pipe_diameter": 0.05,
    "pressure_gradient": 300.0,
    "clean_gradient": 200.0,
    "solids_rate": 0.1,
}

# Each key was measured in other runs, but in the same way as the quantity it maps to, so it has the same powers.
_MEASURED_LIKE = {"clean_friction_factor": "friction_factor", "critical_velocity": "velocity"}
_OF_OTHER_RUNS = (*_MEASURED_LIKE, "clean_gradient")


def with_reading_errors(table: PointTable, target: str) -> PointTable:
    """Add the random errors that points.csv gives, so that the points weigh as they did in `analyze`."""
    if target not in ("pressure_gradient", "friction_factor"):
        return table
    instruments = {"velocity": _FLOW_METER, "pressure_gradient": _PRESSURE_GAUGE, "solids_rate": _FEEDER}
    shifts = []
    for quantity, noise_column in NOISE_COLUMNS.items():
        noise = table.points.get(noise_column)
        if noise is None or noise.dtype.kind != "f":
            continue
        # One point's error does not change what other runs measured. It only moves the point along the pipe's law.
        powers = {name: power for name, power in _powers(instruments[quantity]).items() if name not in _OF_OTHER_RUNS}
        if "reynolds" in powers:
            powers["clean_friction_factor"] = powers["reynolds"] * _slope_of_law(table.points)
        shifts.append(Shift(f"readings.{quantity}", _changes(table.points, noise, powers)))
    return table.with_shifts(shifts)


def with_typical_errors(table: PointTable, target: str) -> PointTable:
    """Add typical errors for the instruments of a pipe test that have none declared, and a warning that says so."""
    if target not in ("friction_factor", *WITH_SOLIDS):
        return table
    declared = {shift.source for shift in table.shifts if not shift.source.is_typical}
    instruments: dict[typical.TypicalError, tuple[str, ...]] = {typical.METER: _FLOW_METER}
    if "pipe_diameter" not in declared:
        instruments[typical.BORE] = _CALLIPER
    instruments[typical.SCALE] = _PRESSURE_GAUGE
    if target in WITH_SOLIDS and "solids_rate" not in declared:
        instruments[typical.FEEDER] = _FEEDER

    shifts = []
    labels = []
    for error, readings in instruments.items():
        if changes := _changes(table.points, error.size, _powers(readings)):
            shifts.append(Shift(error.name, changes, shared=True))
            labels.append(error.label)
    warning = Message.warning(
        "nothing-declared",
        "A table does not say how good its instruments are, so their shared errors are not included and the intervals "
        "are too narrow. The band with typical errors adds these standard deviations to the scatter: {errors}.",
        errors=join(labels, "; "),
    )
    return table.with_shifts(shifts).with_warnings([warning])


@cache
def _powers(readings: tuple[str, ...]) -> Mapping[str, float]:
    """Return the power with which each quantity follows an instrument's readings, when the other readings stay.

    The readings are doubled, and each quantity is derived again by the same rules that derive it for the methods.
    """
    doubled = _ANY_POINT | {name: 2 * _ANY_POINT[name] for name in readings}
    powers = {}
    for name in UNITS:
        derived_name = _MEASURED_LIKE.get(name, name)
        before, after = derive(derived_name, _ANY_POINT), derive(derived_name, doubled)
        if before is not None and after is not None and after != before:
            powers[name] = round(math.log2(after / before), 9)
    return powers


def _changes(points: Points, relative_error: Floats, powers: Mapping[str, float]) -> dict[str, Floats]:
    """Return how far a reading's relative error moves each of the table's columns."""
    return {
        name: np.nan_to_num(power * relative_error * points[name]) for name, power in powers.items() if name in points
    }


def _slope_of_law(points: Points) -> float:
    """Return d(ln λ)/d(ln Re) of the clean pipe's λ in the table, or 0 if the table does not show it."""
    reynolds, friction = np.broadcast_arrays(
        points.get("reynolds", np.nan), points.get("clean_friction_factor", np.nan)
    )
    known = (reynolds > 0) & (friction > 0)
    if np.unique(reynolds[known]).size < 2:
        return 0.0
    slope, _ = np.polyfit(np.log(reynolds[known]), np.log(friction[known]), 1)
    return float(slope)
