"""Which of a method's coefficients a fit frees, and where they start."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from correlations.method import Method
from correlations.quantities import QUANTITIES, Array
from correlations.scope import derive
from fitting.errors import FitError
from fitting.regression.covariance import undetermined
from fitting.regression.problem import Problem
from fitting.regression.solver import find_start, first_guess
from fitting.uncertainty import Points
from pneulab_base.messages import Message, did_you_mean


def to_free(method: Method, points: Points, free: Collection[str], fix: Collection[str]) -> tuple[list[str], list[str]]:
    """The names that must be fitted, and those that may be if the data determine them."""
    known = [*method.published, *(name for name in method.inputs if name in QUANTITIES)]
    for name in (*free, *fix):
        if name not in known and name not in QUANTITIES:
            hint = did_you_mean(name, known)
            raise FitError(f"{method.name} has no coefficient {name}.{hint} It has: {', '.join(known)}.")
    if both := set(free) & set(fix):
        raise FitError(f"{', '.join(sorted(both))} cannot be both fixed and free.")
    usual = [name for name in method.refit or method.published if name not in fix and name not in free]
    # An input, such as the roughness, is fitted only if the table lacks it.
    given = {**points, **dict.fromkeys(free, 1.0)}
    usual = [name for name in usual if name in method.published or derive(name, given) is None]
    needs = method.as_rule(method.output, method.function).needs
    needed = [name for name in usual if name in needs and name not in method.settings]
    if not (free or usual):
        raise FitError(f"{method.name} has nothing left to fit. Free a coefficient, or use compare.")
    return [*dict.fromkeys(free), *needed], [name for name in usual if name not in needed]


def starting_values(problem: Problem, start: Mapping[str, float]) -> Array:
    """The user's starts, the published values, or else the best of a search."""
    method = problem.method
    for name, value in start.items():
        if name not in problem.free:
            raise FitError(f"A start was given for {name}, which is not fitted. Free are: {', '.join(problem.free)}.")
        low, high = method.limits(name)
        if not low <= value <= high or (name in method.factors and value == 0):
            raise FitError(f"The start {name}={value:g} is outside its bounds, {low:g} to {high:g}. Choose one within.")
    theta = np.array([start.get(name, first_guess(problem, name)) for name in problem.free], dtype=float)
    return find_start(problem, theta, [n for n in problem.free if n not in start and n not in method.settings])


def determinable(problem: Problem, theta: Array, required: int) -> tuple[list[int], list[Message]]:
    """The first `required` coefficients, and those of the others that the points can determine."""
    slopes = problem.jacobian(theta, 0.0)
    # A coefficient with no effect here nor at its usual value belongs to a branch that these points do not reach.
    usual = problem.jacobian(np.array([first_guess(problem, name) for name in problem.free]), 0.0)
    reached = [index for index in range(required, theta.size) if slopes[:, index].any() or usual[:, index].any()]
    chosen, held = list(range(required)) or reached[:1] or [0], []
    for index in (index for index in reached if index not in chosen):
        trial = [*chosen, index]
        subset = replace(problem, free=tuple(problem.free[number] for number in trial))
        if len(trial) >= len(slopes) or undetermined(subset, theta[trial], slopes[:, trial])[-1]:
            held.append(problem.free[index])
        else:
            chosen = trial
    return chosen, [held_note(held)] if held else []


def held_note(names: Sequence[str]) -> Message:
    return Message.note(
        "coefficients-held",
        "{names} stayed fixed: these points cannot determine more coefficients.",
        names=", ".join(names),
    )
