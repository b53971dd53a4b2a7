"""The spread of the published formulas for the critical velocity, for a material that has no measured one."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from correlations.catalogue import giving
from correlations.errors import MethodError
from correlations.method import Method
from correlations.scope import derive
from fitting.calibration.critical_surface import MeasuredCritical

_OF_MATERIAL = ("particle_diameter", "particle_density", "terminal_velocity", "sphericity", "kinematic_viscosity")
_OF_POINT = ("solids_rate", "pipe_diameter", "fluid_density")


def formula_spread(
    point: Mapping[str, Any], conditions: Mapping[str, Any], records: Iterable[MeasuredCritical]
) -> tuple[float, float] | None:
    """Return the least and the greatest critical velocity (m/s) at a point; None unless two formulas have an answer.

    Each formula is first scaled to meet the bounds among the `records`, which were measured under `conditions`.
    """
    bounds = [record for record in records if not record.riser]
    inputs = {name: derive(name, point) for name in (*_OF_MATERIAL, *_OF_POINT)}
    known_inputs = {name: value for name, value in inputs.items() if value is not None}
    velocities = []
    for formula in giving("critical_velocity"):
        has_open_coefficient = None in formula.published.values()
        if formula.basis == "unverified" or has_open_coefficient:
            continue
        try:
            velocity = float(np.max(formula(**known_inputs))) * _factor_to_meet(bounds, formula, conditions)
        except MethodError:  # The formula needs an input that is not known.
            continue
        if np.isfinite(velocity):
            velocities.append(velocity)
    if len(velocities) < 2:
        return None
    return min(velocities), max(velocities)


def _factor_to_meet(bounds: Iterable[MeasuredCritical], formula: Method, conditions: Mapping[str, Any]) -> float:
    """Return the factor nearest to 1 that puts a formula within all bounds. If they conflict, the lower bounds win."""
    material = {name: conditions[name] for name in _OF_MATERIAL if name in conditions}
    least_factor = 0.0
    greatest_factor = np.inf
    for bound in bounds:
        point = {name: getattr(bound, name) for name in _OF_POINT}
        velocity = float(formula(**material, **point))
        if bound.low:
            least_factor = max(least_factor, bound.low / velocity)
        if bound.high:
            greatest_factor = min(greatest_factor, bound.high / velocity)
    return max(min(1.0, greatest_factor), least_factor)
