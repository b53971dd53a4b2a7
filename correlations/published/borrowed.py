"""The friction, saltation and drag formulas of the `fluids` library, as methods.

The equations and their sources are in that library's documentation of each function.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from fluids import drag, friction, saltation

from correlations.method import Method, Ranges
from correlations.quantities import TURBULENT
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import Message

_SOURCE = "The fluids library, which cites the paper"
_SMALLEST_COARSE_PARTICLE = 3e-4  # m: Matsumoto's early formulas count as in range from this size up

# This is the input that each argument of the library's saltation formulas takes its value from.
_SALTATION_INPUTS = {
    "mp": "solids_rate",
    "rhop": "particle_density",
    "dp": "particle_diameter",
    "rhog": "fluid_density",
    "D": "pipe_diameter",
    "Vterminal": "terminal_velocity",
    "mug": "kinematic_viscosity",  # times the density, since `mug` is the dynamic viscosity
}


def _apply_to_arrays(function: Callable[..., float], *arrays: Floats) -> FloatArray:
    """Apply a scalar function to broadcast arrays. The result is NaN wherever it fails or is not positive."""

    def apply_to_scalars(*values: float) -> float:
        try:
            result = function(*values)
        except (ArithmeticError, ValueError):
            return np.nan
        if isinstance(result, complex) or result <= 0:
            return np.nan
        return result

    vectorised = np.frompyfunc(apply_to_scalars, len(arrays), 1)
    return np.asarray(vectorised(*arrays), dtype=float)[()]


def _borrow(name: str, function: Callable[..., Floats], output: str, original: Callable[..., float]) -> Method:
    """Make the record of a function that wraps the library's `original`, and credit the library."""
    return Method(
        name,
        function,
        output,
        formula=f"{original.__module__}.{original.__name__}",
        source=_SOURCE,
        label=original.__name__.removesuffix("_saltation").removesuffix("_1").replace("_", " "),
        origin="fluids",
    )


def _friction_method(name: str, library_name: str, ranges: Ranges | None = None) -> Method:
    """Wrap one of the library's friction laws. Unless `ranges` is given, the library's own range is taken."""
    original = getattr(friction, library_name)
    if ranges is None:
        lowest, highest, smoothest, roughest = friction.fmethods[library_name]
        ranges = {}
        if lowest is not None:  # the library knows no range for some laws
            ranges = {"reynolds": (lowest, highest), "relative_roughness": (smoothest, roughest)}

    def friction_factor(reynolds: Floats, relative_roughness: Floats) -> Floats:
        """Return the Darcy friction factor λ by the library's formula, from Re and k/D."""
        return _apply_to_arrays(original, reynolds, relative_roughness)

    summary = f"An explicit friction law for commercial pipes: {library_name.replace('_', ' ')}."
    return replace(_borrow(name, friction_factor, "friction_factor", original), ranges=ranges, summary=summary)


def _saltation_method(name: str, library_name: str) -> Method:
    """Wrap one of the library's saltation velocities, with a factor `a` that can be refitted."""
    original = getattr(saltation, library_name)
    library_arguments = tuple(inspect.signature(original).parameters)
    inputs = [_SALTATION_INPUTS[argument] for argument in library_arguments]

    def critical_velocity(*, a: float = 1.0, **values: Floats) -> Floats:
        """Return `a` times the library's saltation velocity, in m/s, from SI inputs."""
        arguments = {argument: values[_SALTATION_INPUTS[argument]] for argument in library_arguments}
        if "mug" in arguments:
            arguments["mug"] = values["kinematic_viscosity"] * values["fluid_density"]
        return a * _apply_to_arrays(original, *arguments.values())

    # A method's inputs are read from its function's signature, and each of these formulas takes different ones.
    parameters = [inspect.Parameter(input_name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for input_name in inputs]
    parameters.append(inspect.Parameter("a", inspect.Parameter.KEYWORD_ONLY, default=1.0))
    critical_velocity.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]

    method = _borrow(name, critical_velocity, "critical_velocity", original)
    return replace(method, refit=("a",), factors=("a",), summary=f"Saltation velocity by {method.label}, times a.")


def _as_unverified(method: Method) -> Method:
    """Mark one of Matsumoto's early formulas, which are for coarse particles and which the library itself questions."""
    ranges = {"particle_diameter": (_SMALLEST_COARSE_PARTICLE, None)}
    return replace(method, ranges=ranges, cautions=(_warn_result_looks_high,), basis="unverified")


def _warn_result_looks_high(a: float) -> Message | None:
    if a != 1:  # the formula has been refitted to the user's measurements
        return None
    return Message.warning(
        "formula-doubted", "The fluids library says of this formula that its result looks high, and may be wrong."
    )


def _drag_method(library_name: str) -> Method:
    """Wrap one of the library's formulas for the drag of a sphere."""
    original, lowest, highest = drag.drag_sphere_correlations[library_name]

    def drag_coefficient(particle_reynolds: Floats) -> Floats:
        """Return a sphere's drag coefficient c_d by the library's formula, from the particle's Reynolds number."""
        return _apply_to_arrays(original, particle_reynolds)

    name = f"drag-{library_name.lower().replace('_', '-')}"
    return replace(
        _borrow(name, drag_coefficient, "drag_coefficient", original),
        ranges={"particle_reynolds": (lowest, highest)},
        summary=f"Drag of a sphere by {library_name.replace('_', ' ')}.",
    )


METHODS = (
    # The library has some thirty explicit forms of Colebrook's equation; these are the ones that handbooks quote.
    # Papaevangelo_2010 must stay out: it is negative at Re = 1e7, k/D = 1e-4, inside its own range.
    _friction_method("haaland", "Haaland"),
    _friction_method("swamee-jain", "Swamee_Jain_1976"),
    _friction_method("churchill", "Churchill_1977"),
    _friction_method("moody", "Moody"),
    _friction_method("chen", "Chen_1979"),
    _friction_method("serghides", "Serghides_1", ranges={"reynolds": (TURBULENT, None)}),
    _saltation_method("rizk", "Rizk"),
    _as_unverified(_saltation_method("matsumoto-1974", "Matsumoto_1974")),
    _as_unverified(_saltation_method("matsumoto-1975", "Matsumoto_1975")),
    _saltation_method("matsumoto-1977", "Matsumoto_1977"),
    _saltation_method("schade", "Schade"),
    _saltation_method("weber", "Weber_saltation"),
    _saltation_method("geldart-ling", "Geldart_Ling"),
    *(_drag_method(library_name) for library_name in drag.drag_sphere_correlations),
)
