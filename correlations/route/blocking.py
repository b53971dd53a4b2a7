"""The gas velocity under which a pipe blocks: by saltation where solids can lie on its wall, by choking in a riser."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from correlations.catalogue import DEFAULT_CHOKING, DEFAULT_SALTATION
from correlations.method import Method
from correlations.published.choking import is_riser
from correlations.route.duty import Duty, helpers_alone
from correlations.route.material import State
from correlations.scope import Scope
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, Note

# Each limit is known by the name of its velocity.
SALTATION = "critical_velocity"
CHOKING = "choking_velocity"

# No source gives the limit of a steep pipe, so one kind of limit passes smoothly into the other over these slopes.
_SALTATION_FADES = (math.radians(60), 1.5)  # rad: nothing can lie on the wall of a pipe that is steeper than 86°
_CHOKING_SETS_IN = (math.radians(45), math.radians(60))  # From 60° on, a pipe counts as a riser.

_UNCHECKED = {
    SALTATION: Message.danger(
        "blocking-unchecked", "Blocking was not checked: give the critical velocity, or the particles' size."
    ).with_field("particle_diameter"),
    CHOKING: Message.danger(
        "choking-unchecked",
        "Choking in the riser was not checked: give the choking velocity, or the particles' density with "
        "their terminal velocity or size.",
    ).with_field("particle_density"),
}
_CHOKING_ESTIMATED = Message.warning(
    "choking-estimated",
    "The choking velocity comes from a formula with no stated range or error: keep a wide margin over it.",
)
# A method finds a function's arguments by name, so each of these makes it work out one limit.
_ASK_FOR_LIMIT: dict[str, Callable[..., Floats]] = {
    SALTATION: lambda critical_velocity: critical_velocity,
    CHOKING: lambda choking_velocity: choking_velocity,
}


@dataclass(frozen=True)
class Limit:
    """The gas velocity under which a pipe blocks."""

    velocity: Floats  # m/s: at each place
    name: str  # SALTATION or CHOKING, whichever is the higher


def _ramp(value: float, start: float, end: float) -> float:
    """Return a weight that rises smoothly from 0 at `start` to 1 at `end`."""
    share = min(max((value - start) / (end - start), 0.0), 1.0)
    return (1 - math.cos(math.pi * share)) / 2


def _weights(method: Method, inclination: float) -> dict[str, float]:
    """Return how fully each limit applies at this inclination (rad), from 0 to 1.

    A method that was fitted in a riser has been seen to convey there, so saltation does not apply to its risers.
    """
    choking = _ramp(inclination, *_CHOKING_SETS_IN)
    saltation = 1 - _ramp(abs(inclination), *_SALTATION_FADES)
    flattest_measured = method.ranges.get("inclination", (None, None))[0]
    if method.fitted and flattest_measured is not None and is_riser(flattest_measured):
        saltation *= 1 - choking
    return {SALTATION: saltation, CHOKING: choking}


def applicable_limits(method: Method, inclinations: Iterable[float]) -> list[str]:
    """Name the limits that apply to pipes at these inclinations (rad). Solids that fall straight down have none."""
    names = [name for slope in inclinations for name, weight in _weights(method, slope).items() if weight > 0]
    return list(dict.fromkeys(names))


def with_usual_limits(duty: Duty, inclinations: Iterable[float]) -> Duty:
    """Add Rizk's saltation and Punwani's choking, where pipes at these inclinations have no better limit."""
    method, given = duty.method, duty.given
    known = {*given, *method.inputs, *(helper.output for helper in method.helpers)}
    missing = set(applicable_limits(method, inclinations)) - known
    if SALTATION in missing and "particle_diameter" in given:
        method = method.using(DEFAULT_SALTATION)
    has_terminal_velocity = "terminal_velocity" in given or "particle_diameter" in given
    if CHOKING in missing and "particle_density" in given and has_terminal_velocity:
        method = method.using(DEFAULT_CHOKING)
    return replace(duty, method=method)


def with_given_limit_for_risers(duty: Duty, inclinations: Iterable[float]) -> Duty:
    """In a route of risers alone, take a given critical velocity as the choking velocity: it can mean no other."""
    only_risers = applicable_limits(duty.method, inclinations) == [CHOKING]
    if only_risers and SALTATION in duty.given and CHOKING not in duty.given:
        return replace(duty, given={**duty.given, CHOKING: duty.given[SALTATION]})
    return duty


def _known_velocity(method: Method, state: State, name: str) -> Floats | None:
    """Return the named velocity as given, or as the method or one of its helpers works it out; or else None."""
    if name in state:
        return state[name]
    if name in method.extras:
        return Scope(method, state, "pressure_gradient").extras().get(name)
    return Scope(helpers_alone(method), state).get(name)


def limit_at(method: Method, state: State, inclination: float) -> Limit | None:
    """Return the limit of a pipe at this state and inclination (rad); None if none applies or none is known.

        U = w_c·U_c + w_s·max(U_s − w_c·U_c, 0)

    U_c and U_s are the velocities of choking and of saltation, and w_c and w_s their weights at this inclination.
    """
    velocities: dict[str, Floats] = {}
    for name in applicable_limits(method, [inclination]):
        velocity = _known_velocity(method, state, name)
        if velocity is not None:
            velocities[name] = velocity
    if not velocities:
        return None
    if CHOKING in velocities and CHOKING not in state:
        # A formula may not say that a riser chokes at a velocity at which it was seen to convey.
        conveyed_velocity = _known_velocity(method, state, "conveyed_velocity")
        if conveyed_velocity is not None:
            velocities[CHOKING] = np.fmin(velocities[CHOKING], conveyed_velocity)
    weights = _weights(method, inclination)
    if len(velocities) == 1:
        [(name, velocity)] = velocities.items()
        # If only one limit is known, a rising pipe takes it in full.
        return Limit(velocity * weights[name] if inclination < 0 else velocity, name)
    choking = weights[CHOKING] * velocities[CHOKING]
    excess_of_saltation = weights[SALTATION] * np.maximum(velocities[SALTATION] - choking, 0)
    governing = SALTATION if np.any(excess_of_saltation > 0) else CHOKING
    return Limit(choking + excess_of_saltation, governing)


def described(duty: Duty, name: str, velocity: float) -> Note:
    """Word a limit, with its velocity (m/s) and its source, as part of a sentence."""
    if name == CHOKING:
        limit = Note("the choking velocity of {velocity:.3g} m/s", velocity=velocity)
    else:
        limit = Note("the critical velocity of {velocity:.3g} m/s", velocity=velocity)
    helper = duty.method.helper(name)
    if helper is None or name in duty.given:
        return limit
    if helper.origin == "measurements":
        return Note("{limit} (from the measurements)", limit=limit)
    return Note("{limit} (by {method})", limit=limit, method=helper.label)


def is_estimated(duty: Duty, name: str) -> bool:
    """Tell whether a limit comes from a published correlation, whose own error is unknown."""
    helper = duty.method.helper(name)
    return helper is not None and not helper.fitted and name not in duty.given


def with_limits_as_outputs(method: Method, names: Iterable[str]) -> Method:
    """Add these limits to the method's outputs, so that its warnings also cover the helpers that give them."""
    extras = dict(method.extras)
    for name in names:
        if name not in method.inputs:
            extras[f"reported {name}"] = _ASK_FOR_LIMIT[name]
    return replace(method, extras=extras)


def limit_warnings(duty: Duty, state: State, names: Iterable[str]) -> list[Message]:
    """Say which of these limits could not be checked, and which only roughly."""
    messages = []
    for name in names:
        if _known_velocity(duty.method, state, name) is None:
            messages.append(_UNCHECKED[name])
        elif name == CHOKING and is_estimated(duty, name):
            messages.append(_CHOKING_ESTIMATED)
    return messages
