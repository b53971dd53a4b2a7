"""The pipe, gas and material on which a calibration was measured, and what becomes of them in a prediction."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from correlations.particles import shaped_terminal_velocity, sphericity_in_use
from correlations.scope import derive
from fitting.calibration.critical_surface import MeasuredCritical
from fitting.regression.result import Fit
from fitting.uncertainty import Points
from pneulab_base.arrays import Floats

GAS = ("fluid_density", "kinematic_viscosity")
PARTICLE = ("particle_diameter", "particle_density", "terminal_velocity", "sphericity")
ROUGHNESS = ("roughness", "relative_roughness")
# These describe the rig and the material, and not the operating point.
_CONDITIONS = (
    *GAS,
    *ROUGHNESS,
    "pipe_diameter",
    "inclination",
    "liquid_density",
    *PARTICLE,
    "critical_velocity",
    "velocity_ratio",
    "drag_coefficient",
    "max_concentration",
)
_ROUNDING = 1e-9  # a column that varies by a smaller fraction is constant
_LIQUID_OVER_GAS = 50  # two fluids whose densities differ by a greater factor are a liquid and a gas
_MOST_GIVEN = 50  # given critical velocities that are kept; a curve through more would be no different


def measured_conditions(fit: Fit) -> dict[str, float]:
    """Return the conditions that were the same at all points of a fit. For the gas, which varies, take the median."""
    points = fit.problem.points
    conditions = {}
    for name in _CONDITIONS:
        if name not in points or name == fit.method.output or name in fit.method.values:
            continue
        column = points[name]
        if not np.isfinite(column).all():
            continue
        if name in GAS or np.ptp(column) <= _ROUNDING * np.max(np.abs(column)):
            conditions[name] = float(np.median(column))
    return conditions


def measured_pressure(points: Points) -> float | None:
    """Return the absolute pressure (Pa) at which the gas has the median of its measured densities, if it is known."""
    if "pipe_pressure" not in points or "fluid_density" not in points:
        return None
    pressure = np.median(points["pipe_pressure"] / points["fluid_density"]) * np.median(points["fluid_density"])
    return float(pressure) if pressure > 0 else None


def given_criticals(points: Points) -> list[MeasuredCritical]:
    """Return the critical velocities that the user gave in a column of the points, each for its own bore and rate."""
    columns = []
    for name in ("solids_rate", "pipe_diameter", "fluid_density", "critical_velocity", "inclination"):
        column = derive(name, points)
        if column is None:
            return []
        columns.append(np.atleast_1d(column))
    rows = np.unique(np.column_stack(np.broadcast_arrays(*columns)), axis=0)
    rates, bores, densities, velocities, inclinations = rows.T
    rows = rows[(rates > 0) & (bores > 0) & (densities > 0) & (velocities > 0) & np.isfinite(inclinations)]
    evenly_spaced = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_GIVEN)).astype(int)
    return [
        MeasuredCritical(rate, bore, density, value=velocity, given=True, inclination=inclination)
        for rate, bore, density, velocity, inclination in rows[evenly_spaced].tolist()
    ]


def conditions_for(measured: Mapping[str, float], inputs: Mapping[str, Any], density: Floats | None) -> dict[str, Any]:
    """Restate the measured conditions for these inputs, in a fluid of this density (kg/m³; None if it is unchanged).

    The wall keeps its roughness as a length. A gas keeps its dynamic viscosity, but that says nothing about a liquid's.
    The terminal velocity changes as that of a particle of the same shape would.
    """
    conditions: dict[str, Any] = dict(measured)
    if not inputs.keys().isdisjoint(ROUGHNESS):
        for name in ROUGHNESS:
            conditions.pop(name, None)
    elif "pipe_diameter" in inputs and "pipe_diameter" in measured and "relative_roughness" in measured:
        conditions["roughness"] = conditions.pop("relative_roughness") * measured["pipe_diameter"]

    if density is not None and "fluid_density" in measured:
        conditions["fluid_density"] = density
        density_ratio = density / measured["fluid_density"]
        is_same_phase = np.all((density_ratio > 1 / _LIQUID_OVER_GAS) & (density_ratio < _LIQUID_OVER_GAS))
        viscosity = conditions.pop("kinematic_viscosity", None)
        if viscosity is not None and is_same_phase:
            conditions["kinematic_viscosity"] = viscosity / density_ratio

    if "terminal_velocity" in measured:
        ratio = settling_ratio(measured, {**conditions, **inputs})
        conditions["terminal_velocity"] = measured["terminal_velocity"] * ratio
    return conditions


def settling_ratio(before: Mapping[str, Any], after: Mapping[str, Any]) -> Floats:
    """Return the factor by which the terminal velocity changes with the particle and the gas.

    The particles keep the shape that `before` gives or implies, unless `after` has another sphericity.

    It is 1 if either set of conditions lacks the particle's diameter or density, or the gas.
    """
    names = ("particle_diameter", "particle_density", *GAS)
    if not all(name in before and name in after for name in names):
        return 1.0
    if all(np.array_equal(before.get(name, 0.0), after.get(name, 0.0)) for name in (*names, "sphericity")):
        return 1.0

    def velocity(conditions: Mapping[str, Any], sphericity: Floats) -> Floats:
        return shaped_terminal_velocity(**{name: conditions[name] for name in names}, sphericity=sphericity)

    sphericity = sphericity_in_use(before)
    return velocity(after, after.get("sphericity", sphericity)) / velocity(before, sphericity)


def terminal_velocity_ratio(measured: Mapping[str, Any], inputs: Mapping[str, Any]) -> float:
    """Return how many times as fast the inputs' particles fall as the measured ones in the same gas, at most."""
    if "terminal_velocity" in inputs:
        measured_velocity = derive("terminal_velocity", measured)
        if measured_velocity is not None:
            return float(np.max(inputs["terminal_velocity"] / measured_velocity))
    particles = {name: value for name, value in inputs.items() if name in PARTICLE}
    return float(np.max(settling_ratio(measured, {**measured, **particles})))
