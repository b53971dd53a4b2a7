"""A swarm's march to its steady state, and the means over the second half of the channel."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from correlations.quantities import Array
from correlations.trajectories import kernel
from correlations.trajectories.case import Case
from correlations.trajectories.channel import Swarm
from correlations.trajectories.results import Simulation, acceleration_length, coefficients

_DOUBLINGS = 3
_STATIONS = 60  # in the second half of the channel
_DRIFT = 0.0025  # of the smaller of ε and 1 − ε, between the last two quarters: about 0.5 % in K
_STILL_RISING = 0.01  # of ε, or of the particles that roll, between the same quarters


def _ratio(times: Array, length: float, case: Case) -> tuple[float, Array]:
    """ε from each particle's time over a length, and each one's part in its error.

    The mean time gives the solids held in that length, so this is the velocity that the paper's loading refers to.
    """
    ratio = length / times.mean() / case.velocity
    return ratio, ratio * (1 - times / times.mean())


def _stderr(errors: Array) -> float:
    return float(errors.std(ddof=1) / math.sqrt(len(errors)))


def _trend(swarm: Swarm, times: Array) -> tuple[bool, bool]:
    """Whether ε is steady, and whether it still rises, from the particles' times over the last two quarters."""
    (third, third_errors), (fourth, fourth_errors) = (_ratio(t, swarm.stations[-1] / 4, swarm.case) for t in times)
    # A grain's ε always scatters, and a channel doubled by chance would put a step in the curve that is being fitted.
    noise = (4 if swarm.case.grain else 2) * _stderr(fourth_errors - third_errors)
    steady = abs(fourth - third) <= _DRIFT * min(fourth, max(1 - fourth, 0.1)) + noise
    rolling = swarm.sums[-_STATIONS:, kernel.ROLLING].reshape(2, -1).mean(axis=1) / swarm.case.count
    steady &= rolling[1] - rolling[0] < _STILL_RISING  # particles that drop out one by one pass for noise
    return bool(steady), fourth - third > _STILL_RISING * fourth + noise


def march_to_steady_state(case: Case, threads: Executor, report: Callable[[float], None]) -> Simulation:
    """March down the channel, and unless its length is given, double it until ε stops drifting."""
    swarm, length = Swarm(case), case.first_length

    def advance(stations: Array) -> Array:
        return swarm.advance(stations, threads, lambda distance: report(0.9 * distance / length))

    half = advance(length / 2 * np.linspace(0, 1, 2 * _STATIONS + 1)[1:] ** 2)
    for doubling in range(_DOUBLINGS + 1):
        later, end = map(advance, np.split(np.linspace(length / 2, length, _STATIONS + 1)[1:], 2))
        steady, rising = _trend(swarm, (later - half, end - later))
        if steady or case.length or doubling == _DOUBLINGS:
            break
        half, length = end, 2 * length
    report(1.0)
    return _result(swarm, end - half, steady=steady, rising=rising)


def _result(swarm: Swarm, times: Array, *, steady: bool, rising: bool) -> Simulation:
    """`times` are the particles' over the second half."""
    case, length = swarm.case, swarm.stations[-1]
    widths, means = np.diff(swarm.stations), swarm.sums / case.count
    ratios = widths / np.diff(means[:, kernel.ARRIVAL], prepend=0) / case.velocity
    counts = {
        "rolling": means[:, kernel.ROLLING],
        "wall_impacts": means[:, kernel.IMPACTS] / widths,
        "particle_collisions": means[:, kernel.COLLISIONS] / widths,
    }
    if case.grain:  # the push on the solids in a metre of pipe, over the clean gas's loss there and the loading
        push = np.diff(means[:, kernel.PUSHED], prepend=0) / widths
        counts["gasterstadt"] = 2 * case.pipe_diameter * push / (case.clean_friction * case.velocity)
    distance = swarm.stations[1:] - widths / 2
    ratio, errors = _ratio(times, length / 2, case)
    final = coefficients(case, ratio) | {name: values[-_STATIONS:].mean() for name, values in counts.items()}
    final["acceleration_length"] = math.nan if rising else acceleration_length(distance, ratios)
    stretches = ratios[-_STATIONS:].reshape(6, -1).mean(axis=1)  # particles that move in step all err alike
    final |= {"velocity_ratio_stderr": max(_stderr(errors), _stderr(stretches)), "simulated_length": length}
    profile = pd.DataFrame({"distance": distance, **coefficients(case, ratios), **counts})
    numbers = {name: float(value) for name, value in final.items()}
    return Simulation(case, profile, swarm.paths, conveyed=True, steady=steady, **numbers)
