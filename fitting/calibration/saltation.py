"""How far the published formulas for the critical velocity lie apart, where none was measured."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from correlations.catalogue import giving
from correlations.errors import MethodError
from correlations.method import Method
from correlations.scope import derive
from fitting.calibration.critical_curve import MeasuredCritical

_OF_MATERIAL = ("particle_diameter", "particle_density", "terminal_velocity", "kinematic_viscosity")


def _within_bounds(formula: Method, measured: Mapping[str, Any], bounds: Iterable[MeasuredCritical]) -> float:
    """The factor that puts a formula under every series' upper bound, and then above every lower one."""
    least, most = 0.0, np.inf
    material = {name: measured[name] for name in _OF_MATERIAL if name in measured}
    for bound in bounds:
        where = {"solids_rate": bound.solids_rate, "pipe_diameter": bound.pipe_diameter}
        value = float(formula(**material, **where, fluid_density=bound.fluid_density))
        least, most = max(least, (bound.low or 0.0) / value), min(most, (bound.high or np.inf) / value)
    return max(min(1.0, most), least)


def formula_spread(
    point: Mapping[str, Any], measured: Mapping[str, Any], records: Iterable[MeasuredCritical]
) -> tuple[float, float] | None:
    """The least and greatest critical velocity (m/s) at a point; None unless two formulas have an answer there.

    `measured` are the calibration's conditions. Each formula is first scaled to meet the bounds among the records.
    """
    bounds = [record for record in records if not record.riser]
    names = (*_OF_MATERIAL, "solids_rate", "pipe_diameter", "fluid_density")
    inputs = {name: value for name in names if (value := derive(name, point)) is not None}
    found = []
    for formula in giving("critical_velocity"):
        if formula.basis != "unverified" and None not in formula.published.values():
            try:
                found.append(float(np.max(formula(**inputs))) * _within_bounds(formula, measured, bounds))
            except MethodError:
                continue
    found = [value for value in found if np.isfinite(value)]
    return (min(found), max(found)) if len(found) > 1 else None
