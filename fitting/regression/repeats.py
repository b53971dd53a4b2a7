"""Repeats of one setting. They share whatever went wrong at that setting, so they are not independent points."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc

from correlations.quantities import Array
from fitting.regression.problem import Problem

_SAME = 1e-3  # values this near are one number, typed or rounded differently
_JITTER, _SPAN = 0.05, 0.12  # the widest gap between repeats of a hand-set flow, and the widest spread of them all
_STEP, _CONTRAST = 0.02, 2  # settings lie this far apart at least, and this many times further than their repeats
_NEIGHBOURS = 0.09  # the spread of three repeats that jitter by 2 %
_ALIKE = 0.02  # the p-value at which neighbours' errors count as shared; a false alarm only widens an interval
_MOSTLY_SINGLE = 0.8  # with more settings than this share of the rows, a few near points are chance and change nothing
_LEVEL = 0.05  # of the χ² test, as for single points
_FLOWS = ("velocity", "reynolds", "flow_rate", "air_rate")
_CONDITIONS = ("solids_rate", "pipe_diameter", "inclination", "roughness", "relative_roughness")


def _chained(values: Array, gap: float) -> Array:
    """A number for each value, shared by those that follow each other within `gap`."""
    order = np.argsort(values)
    numbers = np.empty(values.size, dtype=int)
    numbers[order] = np.concatenate([[0], np.cumsum(~(np.diff(values[order]) <= gap))])
    return numbers


def find_settings(flow: Array) -> Array:
    """The setting of each velocity or Reynolds number, counted from the lowest. A dense sweep has no repeats."""
    if not np.all(flow > 0):
        return _chained(flow, 0.0)
    logs = np.log(flow)
    ordered = np.sort(logs)
    gaps = np.sort(np.diff(ordered))
    breaks = (gaps[:-1] <= _JITTER) & (gaps[1:] >= np.maximum(_CONTRAST * gaps[:-1], _STEP))
    for gap in (*gaps[:-1][breaks][::-1], _JITTER if np.ptp(logs) <= _JITTER else _SAME):
        starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > gap)
        if np.all(np.maximum.reduceat(ordered, starts) - ordered[starts] <= _SPAN):
            return _chained(logs, gap)
    return _chained(logs, 0.0)


def _neighbourhoods(flow: Array) -> Array:
    """Flows that might be one setting, where no clear gaps say so: cut at the widest gaps until each part is narrow."""
    if not np.all(flow > 0):
        return _chained(flow, 0.0)
    logs = np.log(flow)
    parts, cuts = [np.sort(logs)], []
    for part in (part for part in parts if np.ptp(part) > _NEIGHBOURS):
        middles = (part[:-1] + part[1:]) / 2
        at = np.argmax(np.diff(part) * np.sqrt((middles - part[0]) * (part[-1] - middles)))  # of equals, the central
        cuts.append(middles[at])
        parts += [part[: at + 1], part[at + 1 :]]
    return np.searchsorted(np.sort(cuts), logs)


def _together(labels: Iterable[Array], size: int) -> Array:
    """One number for each combination of labels."""
    numbers = np.zeros(size, dtype=int)
    for each in labels:
        numbers = np.unique(numbers * size + each, return_inverse=True)[1]
    return numbers


def settings_of(problem: Problem, find: Callable[[Array], Array] = find_settings) -> Array:
    """For each point, the number of its setting: of the same flow, in the same pipe and at the same feed."""
    size = problem.measured.size
    varying = {
        name: column
        for name, column in problem.points.items()
        if name != problem.target and np.shape(column) == (size,) and column.dtype.kind == "f" and np.ptp(column) > 0
    }
    if "repeat_of" in varying:  # the caller knows better
        return _chained(varying["repeat_of"], 0.0)
    flow = next((problem.points[name] for name in _FLOWS if name in problem.points and name != problem.target), None)
    inputs = [name for name in problem.method.inputs if name in varying and name not in _FLOWS]
    if flow is None:  # a formula of the user's own, or one with no flow in it
        names = {*inputs, *(name for name in _CONDITIONS if name in varying)}
        return _together((_chained(varying[name], 0.0) for name in names), size) if names else np.arange(size)
    names = {*_CONDITIONS, *(inputs if not problem.method.refit else ())}
    names |= set() if "solids_rate" in problem.points else {"loading"}
    with np.errstate(all="ignore"):
        groups = _together(
            (
                _chained(np.log(varying[name]), _JITTER) if name == "solids_rate" else _chained(varying[name], 0.0)
                for name in sorted(names & set(varying))
            ),
            size,
        )
    flow, within = np.broadcast_to(flow, size), np.zeros(size, dtype=int)
    for group in np.flatnonzero(np.bincount(groups) > 1):
        within[groups == group] = find(flow[groups == group])
    return _together([groups, within], size)


def between_settings(
    problem: Problem, weighted: Array, slopes: Array, weights: Array, errors: str, scale: float
) -> dict[str, Any]:
    """The fields of a fit's goodness that change when its settings are counted instead of its rows; {} if none do.

    `weighted` and `slopes` are the residuals and their Jacobian, times `weights`. Each setting is given an error of
    its own, sized by the method of moments. With equal repeats, that gives the interval of a fit to their means.
    Where no settings stand out, neighbouring flows count as one if an F test shows that their residuals go together.
    """
    if errors == "none":
        return {}
    settings = settings_of(problem)
    if guessed := settings.max() + 1 > _MOSTLY_SINGLE * settings.size:
        settings = settings_of(problem, _neighbourhoods)
    repeats = np.bincount(settings)
    if repeats.size > _MOSTLY_SINGLE * settings.size:
        return {}
    norms = np.sqrt(np.bincount(settings, weights**2))
    means, *columns = (np.bincount(settings, weights * each) / norms for each in (weighted, *slopes.T))
    design = np.transpose([each / np.linalg.norm(each) for each in columns if each.any()]).reshape(repeats.size, -1)
    basis = np.linalg.qr(design)[0]
    dof, between = repeats.size - basis.shape[1], float(means @ means)
    within = max(float(weighted @ weighted) - between, 0.0) / (spare := settings.size - repeats.size)
    if guessed and not (dof > 0 and within > 0 and fdtrc(dof, spare, between / dof / within) < _ALIKE):
        return {}
    if dof <= 0:  # nothing shows how settings scatter, so the repeats' scatter gets the least possible trust
        return {} if errors == "declared" else {"dof": 1}
    p_value = float(chdtrc(dof, between))
    if errors == "declared" and p_value >= _LEVEL:
        return {}
    shared = max(between - dof * within, 0.0) / float(repeats @ (1 - np.sum(basis**2, axis=1)))
    worst = float(np.linalg.eigvalsh(basis.T * repeats @ basis).max(initial=1.0))
    found: dict[str, Any] = {"dof": dof, "scale": max(scale, float(np.sqrt(within + shared * worst)))}
    return found if errors == "scatter" else found | {"errors": "widened", "chi_square": between, "p_value": p_value}
