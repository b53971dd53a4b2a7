"""The choice of the coefficients that a fit frees, and of their starting values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from correlations.method import Method
from correlations.quantities import QUANTITIES
from correlations.scope import derive
from fitting.errors import FitError
from fitting.regression.covariance import undetermined
from fitting.regression.problem import Problem
from fitting.regression.starts import find_start, first_guess
from fitting.uncertainty import Points
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message, Note, did_you_mean


def names_to_fit(
    method: Method, points: Points, free: Collection[str], fix: Collection[str]
) -> tuple[list[str], list[str]]:
    """Return the names that must be fitted, and those that are fitted if the points determine them.

    A name must be fitted if the user freed it, or if the method needs it and has no value for it.
    """
    _check_names(method, free, fix)
    available = {**points, **dict.fromkeys(free, 1.0)}
    usual = []
    for name in method.refit or method.published:
        if name in fix or name in free:
            continue
        # An input, such as the roughness, is fitted only if the table lacks it.
        if name in method.published or derive(name, available) is None:
            usual.append(name)
    if not free and not usual:
        raise FitError(
            Note("{method} has nothing left to fit. Free a coefficient, or use compare.", method=method.name)
        )
    required_arguments = method.as_rule(method.output, method.function).needs
    without_value = [name for name in usual if name in required_arguments and name not in method.settings]
    optional = [name for name in usual if name not in without_value]
    return [*dict.fromkeys(free), *without_value], optional


def _check_names(method: Method, free: Collection[str], fix: Collection[str]) -> None:
    known = [*method.published, *(name for name in method.inputs if name in QUANTITIES)]
    for name in (*free, *fix):
        if name not in known and name not in QUANTITIES:
            raise FitError(
                Note(
                    "{method} has no coefficient {name}.{hint} It has: {names}.",
                    method=method.name,
                    name=name,
                    hint=did_you_mean(name, known),
                    names=", ".join(known),
                )
            )
    if both := set(free) & set(fix):
        raise FitError(Note("{names} cannot be both fixed and free.", names=", ".join(sorted(both))))


def starting_values(problem: Problem, start: Mapping[str, float]) -> FloatArray:
    """Return the start of each free coefficient: the user's, or the published value, or the best of a search."""
    for name, value in start.items():
        _check_start(problem, name, value)
    theta = np.array([start.get(name, first_guess(problem, name)) for name in problem.free], dtype=float)
    unknown = [name for name in problem.free if name not in start and name not in problem.method.settings]
    return find_start(problem, theta, unknown)


def _check_start(problem: Problem, name: str, value: float) -> None:
    if name not in problem.free:
        raise FitError(
            Note(
                "A start was given for {name}, which is not fitted. Free are: {names}.",
                name=name,
                names=", ".join(problem.free),
            )
        )
    low, high = problem.method.limits(name)
    is_zero_factor = name in problem.method.factors and value == 0  # It would have no logarithm.
    if not low <= value <= high or is_zero_factor:
        raise FitError(
            Note(
                "The start {name}={value:g} is outside its bounds, {low:g} to {high:g}. Choose one within.",
                name=name,
                value=value,
                low=low,
                high=high,
            )
        )


def choose_determinable(problem: Problem, theta: FloatArray, required_count: int) -> tuple[list[int], list[str]]:
    """Return the indices of the coefficients to fit, and the names of those that the points cannot determine.

    The first `required_count` coefficients are always fitted. Each of the others is added in turn if the points can
    tell it from those before it, and still leave a degree of freedom.
    """
    jacobian = problem.jacobian(theta)
    at_first_guess = problem.jacobian(np.array([first_guess(problem, name) for name in problem.free]))
    # A coefficient that has no effect at either value belongs to a branch of the formula that no point reaches.
    has_effect = np.count_nonzero(np.vstack([jacobian, at_first_guess]), axis=0) > 0
    candidates = [index for index in range(required_count, theta.size) if has_effect[index]]

    chosen = list(range(required_count))
    if not chosen:  # At least one coefficient is fitted, even if none seems to have an effect.
        chosen.append(candidates.pop(0) if candidates else 0)
    held = []
    for index in candidates:
        trial = [*chosen, index]
        subset = replace(problem, free=tuple(problem.free[number] for number in trial))
        too_few_points = len(trial) >= len(jacobian)
        is_undetermined = undetermined(subset, theta[trial], jacobian[:, trial])
        if too_few_points or is_undetermined[-1]:  # The candidate is the last of the trial.
            held.append(problem.free[index])
        else:
            chosen = trial
    return chosen, held


def held_note(names: Sequence[str]) -> Message:
    """Say that these coefficients kept their published values."""
    return Message.note(
        "coefficients-held",
        "{names} stayed fixed: these points cannot determine more coefficients.",
        names=", ".join(names),
    )
