"""One method at given inputs, with the checks and warnings that a design needs."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from correlations.errors import MethodError
from correlations.method import DEFAULT_LAW_NOTE, Method
from correlations.published.friction import BLASIUS
from correlations.quantities import AIR_DENSITY, ATMOSPHERE, CONVEYING, DENSEST_GAS, DILUTE, QUANTITIES, check
from correlations.scope import SAME_TYPED_VALUE, Scope, columns, derive
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, Note
from pneulab_base.quantities import Numeral, measure_range, name_of, numeral


class _PlausibleLimit(NamedTuple):
    """A limit that is usually exceeded only when a number in kg/h or mm has been typed without its unit."""

    quantity: str
    limit: float
    likely_cause: str  # the input whose unit the user is asked to check


_PLAUSIBLE_LIMITS = (
    _PlausibleLimit("loading", 200, "solids_rate"),  # over ten times the loading at which dilute flow ends
    _PlausibleLimit("diameter_ratio", 0.5, "particle_diameter"),  # two such particles would jam side by side
)
_STEEPEST_GRADIENT = 0.1  # of the absolute pressure per metre: the gas then expands by a tenth within one metre

# These quantities are reported beside a method's output, wherever they follow from the inputs.
_REPORTED_WITH_SOLIDS = ("pressure_gradient", "gasterstadt", "loading", "clean_gradient", "clean_friction_factor")
_REPORTED_WITH = {
    "friction_factor": ("reynolds", "pressure_gradient"),
    "slip_loss": ("slip_coefficient",),
    "slip_coefficient": ("slip_loss",),
}


@dataclass(frozen=True)
class Prediction:
    """The result of a method at given inputs.

    Attributes
    ----------
    outputs
        SI values by name. The method's own output comes first.
    in_range
        True if every point is within the method's range; None if the range is not known.
    warnings
        The messages about the result, followed by those about what was assumed.
    """

    outputs: Mapping[str, Floats]
    in_range: bool | None
    warnings: tuple[str, ...]


def predict(method: Method, /, **inputs: Any) -> Prediction:
    """Evaluate a method, check its inputs, and collect its warnings.

    Parameters
    ----------
    method
        A published or fitted method.
    inputs
        SI scalars or arrays, named as in `QUANTITIES`. A coefficient may be set in the same way.

    Returns
    -------
    Prediction
        The outputs, whether they are within the method's range, and the warnings.

    Raises
    ------
    MethodError
        If an input is missing or impossible, or the method has no answer.

    Examples
    --------
    >>> from correlations import METHODS
    >>> round(float(predict(METHODS["blasius"], reynolds=1e4).outputs["friction_factor"]), 5)
    0.03164
    """
    return evaluate(method, inputs)


def evaluate(method: Method, inputs: Mapping[str, Any], optional: Collection[str] = ()) -> Prediction:
    """Do as `predict` does, but let the `optional` inputs go unused without a warning."""
    method, given = prepare(method, inputs)
    scope = Scope(method, given)
    _refuse_impossible_result(scope)
    outputs = _outputs(scope, given)
    _refuse_liquid_with_air_viscosity(scope, given)

    warnings: list[str] = [*range_warnings(scope, method), *scope.cautions()]
    points_in_range = scope.in_range()  # it may use further helpers and inputs, so it comes before their warnings
    warnings += _helper_warnings(scope)
    warnings += _unused_input_warnings(scope, [name for name in inputs if name in given and name not in optional])
    warnings += _implausible_input_warnings(given)
    warnings += _dilute_flow_warnings(scope, outputs)
    in_range = None if points_in_range is None else bool(np.all(points_in_range))
    return Prediction(outputs, in_range, (*warnings, *scope.assumptions))


def prepare(method: Method, inputs: Mapping[str, Any]) -> tuple[Method, dict[str, Any]]:
    """Check the given values, and divide them between the method and the points.

    Return the method with the given coefficients set, and with new values for the inputs that it already held;
    and the remaining inputs as arrays.
    """
    method.with_values(**inputs)  # refuses unknown names, and coefficients out of bounds
    for name, value in inputs.items():
        if name not in method.published:
            check(name, value)
    given = columns(inputs)
    if method.output == "drag_coefficient" and "reynolds" in given:  # a drag law's Re can only be the particle's
        given.setdefault("particle_reynolds", given.pop("reynolds"))
    _refuse_conflicting_loading(given)
    settings = {name: value for name, value in given.items() if name in method.published or name in method.values}
    points = {name: value for name, value in given.items() if name not in settings}
    return method.with_values(**settings), points


def number(value: float, digits: int = 4) -> Numeral:
    """Write a value as `numeral` does, but by default to four significant digits."""
    return numeral(value, digits)


def span(low: float | None, high: float | None, digits: int = 4) -> str:
    """Write a range in signs that need no translation. None leaves that side open.

    >>> span(4000, 1e5), span(None, 2040), span(3, 3)
    ('4000 … 100000', '≤ 2040', '3')
    """
    ends = [number(end, digits) for end in (low, high) if end is not None]
    text = " … ".join(dict.fromkeys(ends))
    if low is None:
        text = f"≤ {text}"
    elif high is None:
        text = f"≥ {text}"
    return Numeral(text)


def range_warnings(scope: Scope, method: Method) -> list[Message]:
    """Return a warning for each quantity outside the range of `method`, which is the scope's own or a helper."""
    warnings = []
    for name, is_outside in scope.outside(method.ranges).items():
        if is_outside is not None and np.any(is_outside):
            values_outside = np.asarray(scope.get(name))[is_outside]
            warnings.append(
                _range_warning(method, name, measure_range(values_outside.min(), values_outside.max(), name))
            )
    return warnings


def _range_warning(method: Method, name: str, value: str) -> Message:
    details = {"method": method.label, "name": name_of(name), "value": value}
    details["range"] = measure_range(*method.ranges[name], name)
    if method.fitted:
        return Message.warning(
            "extrapolated",
            "Extrapolation: {name} is {value}, outside the range {range} in which {method} was calibrated.",
            **details,
        )
    return Message.warning("out-of-range", "{name} is {value}, outside the range of {method} ({range}).", **details)


def _refuse_conflicting_loading(given: Mapping[str, Any]) -> None:
    if "loading" not in given:
        return
    from_solids_rate = derive("loading", {name: value for name, value in given.items() if name != "loading"})
    if from_solids_rate is not None and not np.allclose(given["loading"], from_solids_rate, rtol=SAME_TYPED_VALUE):
        raise MethodError(
            Note(
                "The solids_rate means a loading of {loading:.4g}, not the one given. Drop one of them.",
                loading=np.max(from_solids_rate),
            )
        )


def _refuse_impossible_result(scope: Scope) -> None:
    method = scope.method
    if not np.all(np.isfinite(scope.value)):
        raise MethodError(Note("{method} has no answer here: {cause}.", method=method.name, cause=method.no_answer))
    term = QUANTITIES.get(method.output)
    if term and np.any(scope.value < term.low):
        raise MethodError(
            Note(
                "{method} gives a {name} of {value:.4g}, which is impossible.",
                method=method.name,
                name=method.output,
                value=np.min(scope.value),
            )
        )


def _refuse_liquid_with_air_viscosity(scope: Scope, given: Mapping[str, Any]) -> None:
    is_liquid = np.any(given.get("fluid_density", 0.0) > DENSEST_GAS)
    if is_liquid and "kinematic_viscosity" in scope.used and "kinematic_viscosity" not in given:
        raise MethodError(
            Note("This fluid_density is a liquid's, so air's viscosity will not do. Give kinematic_viscosity.")
        )


def _outputs(scope: Scope, given: Mapping[str, Any]) -> dict[str, Floats]:
    """Return the method's own output, its extras, and the quantities that usually go with them."""
    method = scope.method
    outputs: dict[str, Floats] = {method.output: scope.value, **scope.extras()}
    reported = _REPORTED_WITH.get(method.output, ())
    if method.output in CONVEYING and scope.get("loading") is not None:
        reported = _REPORTED_WITH_SOLIDS
        if "velocity" in given and "pipe_diameter" in given:
            # The gradient is expected here, so a friction law that lacks an input is refused and not passed over.
            method.plan(scope.known, "pressure_gradient")
    for name in reported:
        value = scope.get(name)
        if value is not None:
            outputs[name] = value
    return outputs


def _helper_warnings(scope: Scope) -> Iterator[str]:
    """Yield the range warnings and the cautions of the helpers that were really called."""
    for helper in scope.method.helpers:
        if scope.calls(helper):
            yield from range_warnings(scope, helper)
            yield from scope.helper_cautions(helper)
    if DEFAULT_LAW_NOTE in scope.assumptions:
        yield from range_warnings(scope, BLASIUS)


def _unused_input_warnings(scope: Scope, given: Iterable[str]) -> Iterator[Message]:
    used = set(scope.used)
    if "clean_friction_factor" in used:
        used.add("friction_factor")  # the user may have given it under this name
    unused = [name for name in given if name not in used]
    if unused:
        names = ", ".join(unused)
        yield Message.warning("input-unused", "{method} does not use {names}.", method=scope.method.name, names=names)
    if "roughness" in unused or "relative_roughness" in unused:
        yield Message.warning(
            "roughness-unused", "For a rough pipe, choose a law that knows roughness, such as Colebrook's."
        ).with_option("--law colebrook")


def _implausible_input_warnings(given: Mapping[str, Any]) -> Iterator[Message]:
    for quantity, limit, likely_cause in _PLAUSIBLE_LIMITS:
        values = derive(quantity, given)
        if values is not None and np.any(values > limit):
            yield Message.danger(
                "implausible-input",
                "{name} is {value:.3g}, which is implausible. Check the unit of {culprit}.",
                name=quantity,
                value=np.max(values),
                culprit=likely_cause,
            )


def _dilute_flow_warnings(scope: Scope, outputs: Mapping[str, Floats]) -> Iterator[Message]:
    """Warn of results beyond what a method for dilute flow in a short section can describe."""
    method = scope.method
    loading = outputs.get("loading")
    if method.output not in CONVEYING or loading is None:
        return
    has_loading_range = "loading" in method.ranges or "powder_loading" in method.ranges
    if np.any(loading > DILUTE) and not has_loading_range:
        yield Message.warning(
            "beyond-dilute-flow",
            "The loading is {loading:.3g}, and dilute flow ends near {limit:.0f}: {method} may be far off.",
            loading=np.max(loading),
            limit=DILUTE,
            method=method.name,
        )
    # The absolute pressure is estimated as that of room air which is compressed to the given density.
    pressure = ATMOSPHERE * scope.known.get("fluid_density", AIR_DENSITY) / AIR_DENSITY
    share_lost = outputs.get("pressure_gradient", 0.0) / pressure
    if np.any(share_lost > _STEEPEST_GRADIENT):
        yield Message.danger(
            "gradient-near-pressure",
            "One metre would lose {share:.0%} of the gas's absolute pressure: no line runs so, and the gas would "
            "not keep the density that this result assumes.",
            share=np.max(share_lost),
        )
