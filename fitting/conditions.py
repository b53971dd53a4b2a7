"""The pipe, gas and material on which a calibration was measured, and what becomes of them in a prediction."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from correlations.particles import sphere_terminal_velocity
from correlations.quantities import Array
from correlations.scope import derive
from fitting.critical_curve import MeasuredCritical
from fitting.result import Fit
from fitting.spread import Points

GAS = ("fluid_density", "kinematic_viscosity")
ROUGHNESS = ("roughness", "relative_roughness")
# What describes the pipe and the material rather than the operating point. The gas may vary a little by row.
_CONDITIONS = (
    *GAS,
    *ROUGHNESS,
    *("pipe_diameter", "inclination", "liquid_density"),
    *("particle_diameter", "particle_density", "terminal_velocity", "critical_velocity"),
    *("velocity_ratio", "drag_coefficient", "max_concentration"),
)
_STILL_A_GAS = 50  # a density that differs by a greater factor is a liquid's against a gas's
_MOST_GIVEN = 50  # rows from which given critical velocities are kept


def measured_conditions(fit: Fit) -> dict[str, float]:
    points, method = fit.problem.points, fit.method
    return {
        name: float(np.median(points[name]))
        for name in _CONDITIONS
        if name in points and name not in (method.output, *method.values) and np.isfinite(points[name]).all()
        if name in GAS or np.ptp(points[name]) <= 1e-9 * np.max(np.abs(points[name]))
    }


def measured_pressure(points: Points) -> float | None:
    """The absolute pressure at which the gas has the median of its measured densities."""
    if "pipe_pressure" not in points or "fluid_density" not in points:
        return None
    pressure = np.median(points["pipe_pressure"] / points["fluid_density"]) * np.median(points["fluid_density"])
    return float(pressure) if pressure > 0 else None


def given_criticals(points: Points) -> Iterator[MeasuredCritical]:
    """The critical velocities that stand among the points, each for its own bore and rate."""
    columns: list[Array] = [
        derive(name, points) for name in ("solids_rate", "pipe_diameter", "fluid_density", "critical_velocity")
    ]
    if any(column is None for column in columns):
        return
    rows = np.unique(np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns))), axis=0)
    rows = rows[np.all(rows > 0, axis=1)]
    for rate, bore, density, value in rows[
        np.linspace(0, len(rows) - 1, min(len(rows), _MOST_GIVEN)).astype(int)
    ].tolist():
        yield MeasuredCritical(rate, bore, density, value=value, given=True)


def beside(conditions: Mapping[str, float], inputs: Mapping[str, Any], density: Array | None) -> dict[str, Any]:
    """The conditions that go with these inputs, in a gas of this density.

    A compressed gas keeps its dynamic viscosity, and a liquid has its own. A wall keeps its roughness as a length.
    """
    found: dict[str, Any] = dict(conditions)
    if not inputs.keys().isdisjoint(ROUGHNESS):
        found = {name: value for name, value in found.items() if name not in ROUGHNESS}
    elif "pipe_diameter" in inputs and {"relative_roughness", "pipe_diameter"} <= found.keys():
        found["roughness"] = found.pop("relative_roughness") * found["pipe_diameter"]
    if density is None or "fluid_density" not in found:
        return found
    change, found["fluid_density"] = density / found["fluid_density"], density
    viscosity = found.pop("kinematic_viscosity", None)
    if viscosity is not None and np.all((change > 1 / _STILL_A_GAS) & (change < _STILL_A_GAS)):
        found["kinematic_viscosity"] = viscosity / change
    if "terminal_velocity" in found:
        found["terminal_velocity"] = found["terminal_velocity"] * settling_change(conditions, {**found, **inputs})
    return found


def settling_change(before: Mapping[str, Any], after: Mapping[str, Any]) -> Array:
    """The factor by which the terminal velocity changes with the gas: a sphere's, or 1 if that cannot be had."""
    particle = ("particle_diameter", "particle_density")
    if not ({*particle, *GAS} <= before.keys() and set(GAS) <= after.keys()):
        return 1.0
    if all(np.array_equal(before[name], after[name]) for name in GAS):
        return 1.0
    new, old = (sphere_terminal_velocity(*map(before.get, particle), *map(gas.get, GAS)) for gas in (after, before))
    return new / old
