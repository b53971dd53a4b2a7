"""The pipe, gas and material on which a calibration was measured, and what becomes of them in a prediction."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from correlations.particles import sphere_terminal_velocity
from correlations.quantities import Array
from correlations.scope import derive
from fitting.calibration.critical_curve import MeasuredCritical
from fitting.regression.result import Fit
from fitting.uncertainty import Points

GAS = ("fluid_density", "kinematic_viscosity")
PARTICLE = ("particle_diameter", "particle_density", "terminal_velocity")
ROUGHNESS = ("roughness", "relative_roughness")
# What describes the pipe and the material rather than the operating point. The gas may vary a little by row.
_CONDITIONS = (
    *GAS,
    *ROUGHNESS,
    *("pipe_diameter", "inclination", "liquid_density"),
    *PARTICLE,
    *("critical_velocity", "velocity_ratio", "drag_coefficient", "max_concentration"),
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
        derive(name, points)
        for name in ("solids_rate", "pipe_diameter", "fluid_density", "critical_velocity", "inclination")
    ]
    if any(column is None for column in columns):
        return
    rows = np.unique(np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns))), axis=0)
    rows = rows[np.all(rows[:, :-1] > 0, axis=1) & np.isfinite(rows[:, -1])]
    for rate, bore, density, value, inclination in rows[
        np.linspace(0, len(rows) - 1, min(len(rows), _MOST_GIVEN)).astype(int)
    ].tolist():
        yield MeasuredCritical(rate, bore, density, value=value, given=True, inclination=inclination)


def beside(conditions: Mapping[str, float], inputs: Mapping[str, Any], density: Array | None) -> dict[str, Any]:
    """The conditions that go with these inputs, in a gas of this density.

    A compressed gas keeps its dynamic viscosity, and a liquid has its own. A wall keeps its roughness as a length.
    The terminal velocity changes as a sphere's would.
    """
    found: dict[str, Any] = dict(conditions)
    if not inputs.keys().isdisjoint(ROUGHNESS):
        found = {name: value for name, value in found.items() if name not in ROUGHNESS}
    elif "pipe_diameter" in inputs and {"relative_roughness", "pipe_diameter"} <= found.keys():
        found["roughness"] = found.pop("relative_roughness") * found["pipe_diameter"]
    if density is not None and "fluid_density" in found:
        change, found["fluid_density"] = density / found["fluid_density"], density
        viscosity = found.pop("kinematic_viscosity", None)
        if viscosity is not None and np.all((change > 1 / _STILL_A_GAS) & (change < _STILL_A_GAS)):
            found["kinematic_viscosity"] = viscosity / change
    if "terminal_velocity" in found:
        found["terminal_velocity"] = found["terminal_velocity"] * settling_change(conditions, {**found, **inputs})
    return found


def settling_change(before: Mapping[str, Any], after: Mapping[str, Any]) -> Array:
    """The factor by which a sphere's terminal velocity changes with the gas and the particle; 1 if it cannot be had."""
    names = ("particle_diameter", "particle_density", *GAS)
    if not set(names) <= before.keys() & after.keys() or all(np.array_equal(before[n], after[n]) for n in names):
        return 1.0
    return sphere_terminal_velocity(*map(after.get, names)) / sphere_terminal_velocity(*map(before.get, names))


def heavier(measured: Mapping[str, Any], inputs: Mapping[str, Any]) -> float:
    """How many times as fast the inputs' particles fall as the measured ones, in the same gas."""
    if "terminal_velocity" in inputs and (own := derive("terminal_velocity", measured)) is not None:
        return float(np.max(inputs["terminal_velocity"] / own))
    particles = {name: value for name, value in inputs.items() if name in PARTICLE}
    return float(np.max(settling_change(measured, {**measured, **particles})))
