"""One method at given inputs, with the checks and warnings that a design needs."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from correlations.errors import MethodError
from correlations.method import DEFAULT_LAW_NOTE, Method
from correlations.published.friction import METHODS as LAWS
from correlations.quantities import AIR_DENSITY, ATMOSPHERE, CONVEYING, DENSEST_GAS, DILUTE, QUANTITIES, Array, check
from correlations.scope import Scope, columns, derive
from pneulab_base.messages import Message

_BLASIUS = next(law for law in LAWS if law.name == "blasius")
_SOLIDS = ("pressure_gradient", "gasterstadt", "loading", "clean_gradient", "clean_friction_factor")
# More than this comes from a bare number in kg/h or mm, taken for SI, in the input that is named.
_PLAUSIBLE = {"loading": (200, "solids_rate"), "diameter_ratio": (0.5, "particle_diameter")}
_STEEPEST = 0.1  # of the absolute pressure, per metre: the gas then expands by a tenth within one
_COMPANIONS = {
    "friction_factor": ("reynolds", "pressure_gradient"),
    "gasterstadt": _SOLIDS,
    "pressure_gradient": _SOLIDS,
    "slip_loss": ("slip_coefficient",),
    "slip_coefficient": ("slip_loss",),
}


@dataclass(frozen=True)
class Prediction:
    """`outputs` by name, the method's own first. `in_range` is None where the range is not known."""

    outputs: Mapping[str, Array]
    in_range: bool | None
    warnings: tuple[str, ...]


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits, with an exponent only from ten million up."""
    text = f"{value:.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e7 else text


def span(low: float | None, high: float | None, digits: int = 4) -> str:
    """A range as text that needs no translation."""
    ends = [number(end, digits) for end in (low, high) if end is not None]
    return ("≤ " if low is None else "≥ " if high is None else "") + " … ".join(dict.fromkeys(ends))


def _out_of_range(fitted: bool, **facts: str) -> Message:
    if fitted:
        return Message.warning(
            "extrapolated",
            "Extrapolation: {name} is {value}, outside the range {range} in which {method} was calibrated.",
            **facts,
        )
    return Message.warning("out-of-range", "{name} is {value}, outside the range of {method} ({range}).", **facts)


def range_warnings(scope: Scope, method: Method) -> list[Message]:
    warnings = []
    for name, outside in scope.outside(method.ranges).items():
        if outside is not None and np.any(outside):
            strays = np.asarray(scope.get(name))[outside]
            value, limits = span(strays.min(), strays.max()), span(*method.ranges[name])
            warnings.append(_out_of_range(method.fitted, method=method.name, name=name, value=value, range=limits))
    return warnings


def _implausible(given: Mapping[str, Any]) -> Iterator[Message]:
    for name, (most, culprit) in _PLAUSIBLE.items():
        if (values := derive(name, given)) is not None and np.any(values > most):
            yield Message.danger(
                "implausible-input",
                "{name} is {value:.3g}, which is implausible. Check the unit of {culprit}.",
                name=name,
                value=np.max(values),
                culprit=culprit,
            )


def _beyond_dilute(scope: Scope, outputs: Mapping[str, Array]) -> Iterator[Message]:
    """Results that no method for dilute flow in a short section can give, whatever range it states."""
    method, loading = scope.method, outputs.get("loading")
    if method.output not in CONVEYING or loading is None:
        return
    if np.any(loading > DILUTE) and method.ranges.keys().isdisjoint(("loading", "powder_loading")):
        yield Message.warning(
            "beyond-dilute-flow",
            "The loading is {loading:.3g}, and dilute flow ends near {limit:.0f}: {method} may be far off.",
            loading=np.max(loading),
            limit=DILUTE,
            method=method.name,
        )
    pressure = ATMOSPHERE * scope.known.get("fluid_density", AIR_DENSITY) / AIR_DENSITY
    if np.any((share := outputs.get("pressure_gradient", 0.0) / pressure) > _STEEPEST):
        yield Message.danger(
            "gradient-near-pressure",
            "One metre would lose {share:.0%} of the gas's absolute pressure: no line runs so, and the gas would "
            "not keep the density that this result assumes.",
            share=np.max(share),
        )


def _on_helpers(scope: Scope) -> Iterator[str]:
    """The ranges and cautions of the helpers that were really called."""
    for helper in scope.method.helpers:
        if scope.calls(helper):
            yield from range_warnings(scope, helper) + scope.helper_cautions(helper)
    if DEFAULT_LAW_NOTE in scope.assumptions:
        yield from range_warnings(scope, _BLASIUS)


def _on_unused(scope: Scope, given: Iterable[str]) -> Iterator[Message]:
    used = scope.used | ({"friction_factor"} if "clean_friction_factor" in scope.used else set())
    if unused := [name for name in given if name not in used]:
        names = ", ".join(unused)
        yield Message.warning("input-unused", "{method} does not use {names}.", method=scope.method.name, names=names)
    if {"roughness", "relative_roughness"} & set(unused):
        yield Message.warning(
            "roughness-unused", "For a rough pipe, name a law that knows roughness: colebrook, or --law colebrook."
        )


def _outputs(scope: Scope, given: Mapping[str, Any]) -> dict[str, Array]:
    """The method's own output, its extras, and what usually goes with them. An impossible one is refused."""
    method = scope.method
    if not np.all(np.isfinite(scope.value)):
        raise MethodError(f"{method.name} has no answer here: {method.no_answer}.")
    term = QUANTITIES.get(method.output)
    if term and np.any(scope.value < term.low):
        raise MethodError(f"{method.name} gives a {method.output} of {np.min(scope.value):.4g}, which is impossible.")
    outputs = {method.output: scope.value, **scope.extras()}
    companions = _COMPANIONS.get(method.output, ())
    if companions is _SOLIDS and scope.get("loading") is None:
        companions = ()
    if companions is _SOLIDS and {"velocity", "pipe_diameter"} <= set(given):
        method.plan(scope.known, "pressure_gradient")  # refuses a named law that lacks an input
    outputs |= {name: value for name in companions if (value := scope.get(name)) is not None}
    if np.any(given.get("fluid_density", 0.0) > DENSEST_GAS) and "kinematic_viscosity" in scope.used - set(given):
        raise MethodError("This fluid_density is a liquid's, so air's viscosity will not do. Give kinematic_viscosity.")
    return outputs


def prepare(method: Method, inputs: Mapping[str, Any]) -> tuple[Method, dict[str, Any]]:
    """Check the given values, and move coefficients and inputs that the method already holds into it."""
    method.with_values(**inputs)  # refuses unknown names, and coefficients out of bounds
    for name, value in inputs.items():
        if name not in method.published:
            check(name, value)
    given = columns(inputs)
    if method.output == "drag_coefficient" and "reynolds" in given:
        given.setdefault("particle_reynolds", given.pop("reynolds"))
    implied = derive("loading", {name: value for name, value in given.items() if name != "loading"})
    if implied is not None and "loading" in given and not np.allclose(given["loading"], implied, rtol=0.01):
        raise MethodError(
            f"The solids_rate means a loading of {np.max(implied):.4g}, not the one given. Drop one of them."
        )
    own = {name: given.pop(name) for name in list(given) if name in method.published or name in method.values}
    return method.with_values(**own), given


def predict(method: Method, /, **inputs: Any) -> Prediction:
    """Evaluate a method on SI values, for its `outputs` and `warnings`. A coefficient may be set like an input.

    >>> from correlations import METHODS
    >>> round(float(predict(METHODS["blasius"], reynolds=1e4).outputs["friction_factor"]), 5)
    0.03164
    """
    return evaluate(method, inputs)


def evaluate(method: Method, inputs: Mapping[str, Any], optional: Collection[str] = ()) -> Prediction:
    """As `predict`; the `optional` inputs may go unused without a warning."""
    method, given = prepare(method, inputs)
    scope = Scope(method, given)
    outputs = _outputs(scope, given)
    warnings: list[str] = [*range_warnings(scope, method), *scope.cautions()]
    inside = scope.in_range()
    warnings += _on_helpers(scope)
    warnings += _on_unused(scope, [name for name in inputs if name in given and name not in optional])
    warnings += [*_implausible(given), *_beyond_dilute(scope, outputs)]
    return Prediction(outputs, None if inside is None else bool(np.all(inside)), (*warnings, *scope.assumptions))
