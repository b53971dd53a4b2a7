"""The gas velocity under which a pipe blocks: by saltation where solids can lie on its wall, by choking in a riser."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations.catalogue import METHODS
from correlations.method import Method
from correlations.published.choking import PUNWANI, is_riser
from correlations.quantities import Array
from correlations.route.duty import Duty, helpers_alone
from correlations.scope import Scope
from pneulab_base.messages import Message, Note

SALTATION, CHOKING = "critical_velocity", "choking_velocity"
_UPRIGHT = 1.5  # rad, 86°: from here on nothing can lie on the wall

_UNCHECKED = {
    SALTATION: Message.danger(
        "blocking-unchecked", "Blocking was not checked: give critical_velocity, or particle_diameter."
    ),
    CHOKING: Message.danger(
        "choking-unchecked",
        "Choking in the riser was not checked: give choking_velocity, or particle_density with terminal_velocity or "
        "particle_diameter.",
    ),
}
_CHOKING_ESTIMATED = Message.warning(
    "choking-estimated",
    "The choking velocity comes from a formula with no stated range or error: keep a wide margin over it.",
)


@dataclass(frozen=True)
class Limit:
    """`velocity` is the greatest of those that apply, and `name` says which that mostly is."""

    velocity: Array
    name: str


def dangers_at(method: Method, inclination: float) -> tuple[str, ...]:
    """The ways in which a pipe at this inclination can block. Solids that fall straight down cannot."""
    lowest = method.ranges.get("inclination", (None, None))[0]
    seen_as_riser = is_riser(inclination) and method.fitted and lowest is not None and is_riser(lowest)
    settles = abs(inclination) < _UPRIGHT and not seen_as_riser
    return (SALTATION,) * bool(settles) + (CHOKING,) * bool(is_riser(inclination))


def with_usual_limits(duty: Duty, inclinations: Iterable[float]) -> Duty:
    """With Rizk's saltation and Punwani's choking, where these pipes need them and nothing better is known."""
    method, given = duty.method, duty.given
    known = {*given, *method.inputs, *(helper.output for helper in method.helpers)}
    wanted = {name for inclination in inclinations for name in dangers_at(method, inclination)} - known
    if SALTATION in wanted and "particle_diameter" in given:
        method = method.using(METHODS["rizk"])
    if CHOKING in wanted and "particle_density" in given and {"terminal_velocity", "particle_diameter"} & set(given):
        method = method.using(PUNWANI)
    return replace(duty, method=method)


def _velocity(method: Method, state: Mapping[str, Any], name: str) -> Array | None:
    if name in state:
        return state[name]
    if name in method.extras:
        return Scope(method, state, "pressure_gradient").extras().get(name)
    return Scope(helpers_alone(method), state).get(name)


def limit_at(method: Method, state: Mapping[str, Any], inclination: float) -> Limit | None:
    """None where nothing is known. A riser is never said to choke at a velocity at which it was seen to convey."""
    found = {name: _velocity(method, state, name) for name in dangers_at(method, inclination)}
    if CHOKING in found and CHOKING not in state:
        formula, conveyed = found[CHOKING], _velocity(method, state, "conveyed_velocity")
        if conveyed is not None and formula is not None:
            found[CHOKING] = np.fmin(formula, conveyed)
    known = {name: velocity for name, velocity in found.items() if velocity is not None}
    if not known:
        return None
    name = max(known, key=lambda name: np.max(np.nan_to_num(known[name])))
    return Limit(np.maximum(*known.values()) if len(known) > 1 else known[name], name)


def described(duty: Duty, name: str, velocity: float, given: bool = False) -> Note:
    """A limit with its value and its source, as part of a sentence."""
    if name == CHOKING:
        limit = Note("the choking velocity of {velocity:.3g} m/s", velocity=velocity)
    else:
        limit = Note("the critical velocity of {velocity:.3g} m/s", velocity=velocity)
    helper = duty.method.helper(name)
    if helper is None or given or name in duty.given:
        return limit
    if helper.fitted and helper.name not in METHODS:
        return Note("{limit} (from the measurements)", limit=limit)
    return Note("{limit} (by {method})", limit=limit, method=helper.label)


def is_estimated(duty: Duty, name: str) -> bool:
    """Whether a limit comes from a published correlation, whose own error is unknown."""
    helper = duty.method.helper(name)
    return helper is not None and not helper.fitted and name not in duty.given


def reporting(method: Method, names: Iterable[str]) -> Method:
    """The method with these limits among its outputs, so that its warnings say where they came from."""
    asked = {SALTATION: lambda critical_velocity: critical_velocity, CHOKING: lambda choking_velocity: choking_velocity}
    extras: dict[str, Any] = {f"reported {name}": asked[name] for name in names if name not in method.inputs}
    return replace(method, extras={**method.extras, **extras})


def on_limits(duty: Duty, state: Mapping[str, Any], names: Iterable[str]) -> Iterator[Message]:
    """What could not be checked, and what only roughly."""
    for name in names:
        if _velocity(duty.method, state, name) is None:
            yield _UNCHECKED[name]
        elif name == CHOKING and name not in state and is_estimated(duty, name):
            yield _CHOKING_ESTIMATED
