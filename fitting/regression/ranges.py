"""The ranges in which a fitted method rests on measurements. A prediction outside them is flagged."""

from collections.abc import Collection

import numpy as np

from correlations.method import Method
from correlations.quantities import CONVEYING, WITH_SOLIDS
from correlations.scope import Scope
from fitting.uncertainty import Points

_GAS_PROPERTIES = ("fluid_density", "kinematic_viscosity")  # they enter through the Reynolds number
_FROM_HELPERS = ("reynolds", "clean_friction_factor", "critical_velocity")  # with solids, a helper has their ranges
_DESCRIBE_CONVEYING = (
    "velocity",
    "solids_rate",
    "loading",
    "particle_diameter",
    "particle_density",
    "terminal_velocity",
    "sphericity",
    "inclination",
)


def measured_ranges(
    scope: Scope, points: Points, columns_used: Collection[str]
) -> dict[str, tuple[float, float | None]]:
    """Return the lowest and highest value, in SI, of each quantity that limits where a fit holds.

    `scope` holds the fitted method at the fitted `points`, and `columns_used` names the columns that it reads.
    """
    method = scope.method
    ranges: dict[str, tuple[float, float | None]] = {}
    for name in _limiting_quantities(method, points, columns_used):
        values = np.asarray(scope.get(name))
        if values.dtype.kind == "f" and np.isfinite(values).all():
            ranges[name] = (float(values.min()), float(values.max()))
    if "inclination" in method.inputs:
        ranges.setdefault("inclination", (0.0, 0.0))  # Points that state none were taken to be level.
    if "critical_velocity" in method.inputs:
        ranges["critical_ratio"] = (1.0, None)  # Such a method holds only above the critical velocity.
    return ranges


def _limiting_quantities(method: Method, points: Points, columns_used: Collection[str]) -> list[str]:
    # A name with a dot is a helper's coefficient.
    names = [name for name in columns_used if name not in _GAS_PROPERTIES and "." not in name]
    if method.output == "friction_factor":
        if "reynolds" in method.inputs and "velocity" in names:
            names.remove("velocity")
        return [*names, "reynolds", "pipe_diameter"]
    if method.output in WITH_SOLIDS:
        names = [name for name in names if name not in _FROM_HELPERS]
        names += [name for name in _DESCRIBE_CONVEYING if name in points]
        names.append("pipe_diameter")
        if method.output in CONVEYING:
            names += ["velocity", "loading"]  # The scale-up starts from these, even if they were not columns.
    return names
