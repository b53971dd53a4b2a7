"""A swarm's march to its steady state, and the means over the second half of the channel."""

import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

import correlations.trajectories.kernel as kernel
from correlations.trajectories.case import Case
from correlations.trajectories.channel import Swarm
from correlations.trajectories.results import Simulation, acceleration_length, outputs_at_ratio
from correlations.trajectories.time_limit import NEARLY_DONE, Progress
from pneulab_base.arrays import FloatArray

_MOST_DOUBLINGS = 3  # a flow that has not settled in eight times the first length is reported as not steady
_STATIONS = 60  # in the second half of the channel; the first half has twice as many
_STRETCHES = 6  # of the second half, whose means are compared for the standard error
_STEADY_DRIFT = 0.0025  # of the smaller of ε and 1 − ε, between the last two quarters: about 0.5 % in K
_LEAST_SLIP = 0.1  # a smaller 1 − ε counts as this, or particles that keep up with the gas would never be steady
_ACCELERATING_RISE = 0.01  # of ε: a greater rise between the same quarters means that the particles still speed up
_SETTLING_RISE = 0.01  # of all particles: if so many more roll in the last quarter, they are still settling
# A change of ε within so many standard errors is noise. A grain's ε always scatters, and a channel that was doubled by
# chance would put a step in a curve that is being fitted, so grains get the wider allowance.
_SPHERE_NOISE, _GRAIN_NOISE = 2, 4


class _Trend(NamedTuple):
    """The change of the flow between the last two quarters of the channel."""

    is_steady: bool
    is_accelerating: bool


def march_to_steady_state(case: Case, threads: Executor, report: Progress) -> Simulation:
    """March down the channel. Unless its length is given, double it until ε stops drifting."""
    swarm = Swarm(case)
    length = case.first_length

    def report_distance(distance: float) -> None:
        report(NEARLY_DONE * distance / length)  # the channel may yet be doubled

    # The stations crowd towards the feeder, where the particles speed up fastest.
    first_half = length / 2 * np.linspace(0, 1, 2 * _STATIONS + 1)[1:] ** 2
    times_at_half = swarm.advance(first_half, threads, report_distance)
    for doubling in range(_MOST_DOUBLINGS + 1):
        third_quarter, last_quarter = np.split(np.linspace(length / 2, length, _STATIONS + 1)[1:], 2)
        times_at_three_quarters = swarm.advance(third_quarter, threads, report_distance)
        times_at_end = swarm.advance(last_quarter, threads, report_distance)
        trend = _trend(swarm, times_at_three_quarters - times_at_half, times_at_end - times_at_three_quarters)
        if trend.is_steady or case.length or doubling == _MOST_DOUBLINGS:
            break
        times_at_half = times_at_end
        length *= 2
    report(1.0)
    return _result(swarm, times_at_end - times_at_half, trend)


def _velocity_ratio(travel_times: FloatArray, length: float, case: Case) -> tuple[float, FloatArray]:
    """Return ε = length/(mean time·U) from each particle's time over a length, and each one's deviation from it.

    The mean time gives the solids held in that length, so this is the velocity that the paper's loading refers to.
    """
    mean_time = travel_times.mean()
    ratio = length / mean_time / case.velocity
    return ratio, ratio * (1 - travel_times / mean_time)


def _standard_error(values: FloatArray) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))


def _trend(swarm: Swarm, third_quarter_times: FloatArray, last_quarter_times: FloatArray) -> _Trend:
    case = swarm.case
    quarter = swarm.stations[-1] / 4
    earlier_ratio, earlier_deviations = _velocity_ratio(third_quarter_times, quarter, case)
    later_ratio, later_deviations = _velocity_ratio(last_quarter_times, quarter, case)
    allowed_errors = _GRAIN_NOISE if case.grain else _SPHERE_NOISE
    noise = allowed_errors * _standard_error(later_deviations - earlier_deviations)
    allowed_drift = _STEADY_DRIFT * min(later_ratio, max(1 - later_ratio, _LEAST_SLIP)) + noise

    # Particles that drop to the floor one by one would pass for noise, so the share that rolls is watched too.
    rolling = swarm.sums[-_STATIONS:, kernel.ROLLING]
    earlier_rolling, later_rolling = rolling.reshape(2, -1).mean(axis=1) / case.particle_count

    rise = later_ratio - earlier_ratio
    is_steady = abs(rise) <= allowed_drift and later_rolling - earlier_rolling < _SETTLING_RISE
    is_accelerating = rise > _ACCELERATING_RISE * later_ratio + noise
    return _Trend(bool(is_steady), bool(is_accelerating))


def _counted_profiles(swarm: Swarm) -> dict[str, FloatArray]:
    """Return the quantities along the channel that the kernel counts, and that do not follow from ε."""
    case = swarm.case
    widths = np.diff(swarm.stations)
    means = swarm.sums / case.particle_count
    profiles = {
        "rolling": means[:, kernel.ROLLING],
        "wall_impacts": means[:, kernel.IMPACTS] / widths,
        "particle_collisions": means[:, kernel.COLLISIONS] / widths,
    }
    if case.grain:
        # The solids add ṁs/A times the velocity that the gas gives them per metre to the pressure gradient.
        # Divided by the loading and by the gradient of the gas alone, that is K.
        push_per_metre = np.diff(means[:, kernel.PUSHED], prepend=0) / widths
        profiles["gasterstadt"] = 2 * case.pipe_diameter * push_per_metre / (case.clean_friction * case.velocity)
    return profiles


def _result(swarm: Swarm, second_half_times: FloatArray, trend: _Trend) -> Simulation:
    """Build the profile along the channel, and average its second half."""
    case = swarm.case
    length = swarm.stations[-1]
    widths = np.diff(swarm.stations)
    distance = swarm.stations[1:] - widths / 2
    mean_arrival = swarm.sums[:, kernel.ARRIVAL] / case.particle_count
    ratios = widths / np.diff(mean_arrival, prepend=0) / case.velocity
    counted = _counted_profiles(swarm)
    profile = pd.DataFrame({"distance": distance, **outputs_at_ratio(case, ratios), **counted})

    ratio, deviations = _velocity_ratio(second_half_times, length / 2, case)
    outputs = outputs_at_ratio(case, ratio)
    for name, values in counted.items():
        outputs[name] = values[-_STATIONS:].mean()
    # Particles that bounce in step all err alike, so the scatter along the channel is judged as well.
    stretch_means = ratios[-_STATIONS:].reshape(_STRETCHES, -1).mean(axis=1)
    outputs["velocity_ratio_stderr"] = max(_standard_error(deviations), _standard_error(stretch_means))
    outputs["acceleration_length"] = math.nan if trend.is_accelerating else acceleration_length(distance, ratios)
    outputs["simulated_length"] = length
    numbers = {name: float(value) for name, value in outputs.items()}
    return Simulation(case, profile, swarm.paths, conveyed=True, steady=trend.is_steady, **numbers)
