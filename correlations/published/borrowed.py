"""Friction, saltation and drag formulas of the `fluids` library, as methods."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from fluids import drag, friction, saltation

from correlations.method import Method
from correlations.quantities import TURBULENT, Array
from pneulab_base.messages import Message

# The library has some thirty explicit forms of Colebrook's equation; these are the ones that handbooks quote.
# Papaevangelo_2010 must stay out: it is negative at Re = 1e7, k/D = 1e-4, inside its own range.
_FRICTION = {
    "haaland": "Haaland",
    "swamee-jain": "Swamee_Jain_1976",
    "churchill": "Churchill_1977",
    "moody": "Moody",
    "chen": "Chen_1979",
    "serghides": "Serghides_1",
}
_SALTATION = {
    "rizk": "Rizk",
    "matsumoto-1974": "Matsumoto_1974",
    "matsumoto-1975": "Matsumoto_1975",
    "matsumoto-1977": "Matsumoto_1977",
    "schade": "Schade",
    "weber": "Weber_saltation",
    "geldart-ling": "Geldart_Ling",
}
_OUR_NAMES = {
    "mp": "solids_rate",
    "rhop": "particle_density",
    "dp": "particle_diameter",
    "rhog": "fluid_density",
    "D": "pipe_diameter",
    "Vterminal": "terminal_velocity",
    "mug": "kinematic_viscosity",
}


def _vectorised(function: Callable[..., float], *arrays: Array) -> Array:
    """A scalar function over arrays, with NaN wherever it fails or is not positive."""

    def one(*values: float) -> float:
        try:
            result = function(*values)
        except (ArithmeticError, ValueError):
            return np.nan
        return result if not isinstance(result, complex) and result > 0 else np.nan

    return np.asarray(np.frompyfunc(one, len(arrays), 1)(*arrays), dtype=float)[()]


def _describe(function: Callable[..., Array], title: str) -> Callable[..., Array]:
    function.__doc__ = title
    return function


def _cite(original: Any) -> dict[str, Any]:
    return {
        "label": original.__name__.removesuffix("_saltation").removesuffix("_1").replace("_", " "),
        "formula": f"{original.__module__}.{original.__name__}",
        "source": "The fluids library, which cites the paper",
    }


def _friction(name: str, theirs: str) -> Method:
    original = getattr(friction, theirs)
    low, high, smoothest, roughest = friction.fmethods[theirs]
    ranges = {"reynolds": (low, high), "relative_roughness": (smoothest, roughest)} if low else {}
    if name == "serghides":
        ranges = {"reynolds": (TURBULENT, None)}

    def law(reynolds: Array, relative_roughness: Array) -> Array:
        return _vectorised(original, reynolds, relative_roughness)

    title = f"An explicit friction law for commercial pipes: {theirs.replace('_', ' ')}."
    return Method(name, _describe(law, title), "friction_factor", ranges=ranges, **_cite(original))


def _looks_high(a: float) -> Message | None:
    doubt = Message.warning(
        "formula-doubted", "The fluids library says of this formula that its result looks high, and may be wrong."
    )
    return doubt if a == 1 else None


def _saltation(name: str, theirs: str) -> Method:
    original = getattr(saltation, theirs)
    inputs = [_OUR_NAMES[argument] for argument in inspect.signature(original).parameters]

    def velocity(*, a: float = 1.0, **values: Array) -> Array:
        if "kinematic_viscosity" in values:  # the library takes the dynamic viscosity
            values["kinematic_viscosity"] = values["kinematic_viscosity"] * values["fluid_density"]
        return a * _vectorised(original, *(values[each] for each in inputs))

    parameters = [inspect.Parameter(each, inspect.Parameter.POSITIONAL_OR_KEYWORD) for each in inputs]
    parameters.append(inspect.Parameter("a", inspect.Parameter.KEYWORD_ONLY, default=1.0))
    velocity.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    doubted = {"ranges": {"particle_diameter": (3e-4, None)}, "cautions": (_looks_high,), "basis": "unverified"}
    further: dict[str, Any] = doubted if name in ("matsumoto-1974", "matsumoto-1975") else {}
    function = _describe(
        velocity, f"Saltation velocity by {theirs.removesuffix('_saltation').replace('_', ' ')}, times a."
    )
    return Method(name, function, "critical_velocity", refit=("a",), factors=("a",), **further, **_cite(original))


def _drag(theirs: str) -> Method:
    original, low, high = drag.drag_sphere_correlations[theirs]

    def coefficient(particle_reynolds: Array) -> Array:
        return _vectorised(original, particle_reynolds)

    name, title = f"drag-{theirs.lower().replace('_', '-')}", f"Drag of a sphere by {theirs.replace('_', ' ')}."
    ranges = {"particle_reynolds": (low, high)}
    return Method(name, _describe(coefficient, title), "drag_coefficient", ranges=ranges, **_cite(original))


METHODS = (
    *(_friction(*names) for names in _FRICTION.items()),
    *(_saltation(*names) for names in _SALTATION.items()),
    *map(_drag, drag.drag_sphere_correlations),
)
