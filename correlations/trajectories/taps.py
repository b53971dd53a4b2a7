"""The check that a rig's first pressure tap lies beyond the zone in which the particles speed up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from correlations.errors import MethodError
from correlations.prediction import span
from correlations.trajectories.case import Case
from correlations.trajectories.results import ACCELERATED, Simulation, acceleration_length, top_ratio
from correlations.trajectories.simulation import run
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, Note

_RESTITUTIONS = ("k_n", "k_t")
_TRIED_RESTITUTIONS = (0.5, 0.9)  # a dull wall and a lively one, for a k_n or a k_t that is not known
_INPUTS = (
    "velocity",
    "pipe_diameter",
    "particle_diameter",
    "particle_density",
    "fluid_density",
    "kinematic_viscosity",
    "terminal_velocity",
    *_RESTITUTIONS,
)
_MOST_POINTS_EXAMINED = 40  # a long log is thinned to this many, since only three points are simulated
_PARTICLE_COUNTS = (32, 8)  # the second is used if the first would take too long
_MOST_SECONDS = 0.5  # of one core for one run, because the check is part of every analysis
_RELAXATION_LENGTHS = 6  # of channel: enough for the particles to reach their top speed


def check_taps(material: str, feeder_distance: float, inputs: Mapping[str, Floats | None]) -> list[Message]:
    """Warn if the particles have not reached 95 % of their speed at the first pressure tap.

    Parameters
    ----------
    material
        The name of the material, for the messages.
    feeder_distance
        The distance from the feeder to the first tap, in m.
    inputs
        SI numbers, or arrays with one for each point: velocity, pipe_diameter, particle_diameter and particle_density,
        and perhaps fluid_density, kinematic_viscosity, terminal_velocity, k_n and k_t.

    Returns
    -------
    list[Message]
        The messages. There are none if the tap is far enough from the feeder.
    """
    try:
        points = _representative_points(inputs)
        unknown = [name for name in _RESTITUTIONS if not all(name in point for point in points)]
        runs = [_simulate_acceleration(point | wall) for point in points for wall in _trial_walls(unknown)]
    except MethodError:
        runs = []
    if not runs:
        return [
            Message.note(
                "taps-not-checked",
                "{material}: the taps were not checked against the acceleration zone, because the trajectory model "
                "has no answer for these particles. `pneulab simulate` says why.",
                material=material,
            )
        ]
    warning = _acceleration_warning(material, feeder_distance, runs)
    if warning is None:
        return []
    if not unknown:
        return [warning]
    assumption = Message.note(
        "taps-restitution-assumed",
        "{material}: the rig file gives no {names}, so the check of the taps tried {low} and {high}.",
        material=material,
        names=", ".join(unknown),
        low=min(_TRIED_RESTITUTIONS),
        high=max(_TRIED_RESTITUTIONS),
    )
    return [warning, assumption]


def _trial_walls(unknown: Sequence[str]) -> list[dict[str, float]]:
    """Return every combination of trial values for the unknown restitutions; one empty one if all are known."""
    combinations = product(_TRIED_RESTITUTIONS, repeat=len(unknown))
    return [dict(zip(unknown, values, strict=True)) for values in combinations]


def _representative_points(inputs: Mapping[str, Floats | None]) -> list[dict[str, float]]:
    """Return the slowest, the middle and the fastest point at which the material is conveyed."""
    given = {name: np.asarray(inputs[name], dtype=float).ravel() for name in _INPUTS if inputs.get(name) is not None}
    columns = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
    velocity = columns["velocity"]
    rows = np.flatnonzero(velocity > 0)
    rows = rows[np.argsort(velocity[rows])]
    evenly_spaced = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS_EXAMINED)).astype(int)

    any_wall = dict.fromkeys(_RESTITUTIONS, _TRIED_RESTITUTIONS[0])  # the wall does not decide what is conveyed
    conveyed = []
    for row in rows[np.unique(evenly_spaced)]:
        point = {name: column[row] for name, column in columns.items() if np.isfinite(column[row])}
        if Case.of(any_wall | point).conveyed:
            conveyed.append(point)
    if not conveyed:
        return []
    return [conveyed[index] for index in sorted({0, len(conveyed) // 2, len(conveyed) - 1})]


def _simulate_acceleration(inputs: Mapping[str, float]) -> Simulation:
    """Simulate only the start of the channel. Its length follows the drag, so a powder costs no more steps."""
    case = Case.of(inputs)
    for particles in _PARTICLE_COUNTS:
        short_case = replace(case, particles=particles, length=_RELAXATION_LENGTHS * case.relaxation_length)
        if short_case.core_seconds() <= _MOST_SECONDS:
            return run(short_case)
    raise MethodError(Note("The channel is too long to check quickly."))


def _acceleration_warning(material: str, feeder_distance: float, runs: Sequence[Simulation]) -> Message | None:
    """Return the warning if the particles are still speeding up at the tap in any of the runs."""
    lengths, speed_shares = [], []
    for simulation in runs:
        distance = simulation.profile["distance"].to_numpy()
        velocity_ratio = simulation.profile["velocity_ratio"].to_numpy()
        lengths.append(acceleration_length(distance, velocity_ratio))
        ratio_at_tap = float(np.interp(feeder_distance, distance, velocity_ratio, left=0))
        speed_shares.append(min(ratio_at_tap / top_ratio(velocity_ratio), 1))
    if max(lengths) <= feeder_distance:
        return None
    velocities = [simulation.case.velocity for simulation in runs]
    return Message.warning(
        "taps-in-acceleration-zone",
        "{material}: particles may still be accelerating at the first tap, {distance:.3g} m from the feeder. In "
        "simulations at {velocities} m/s they have {shares} % of their full speed there, and need {lengths} m to "
        "reach {percent:.0f} %. The measured pressure loss and K then include acceleration, and overstate a long "
        "line's.",
        material=material,
        distance=feeder_distance,
        velocities=span(round(min(velocities), 1), round(max(velocities), 1)),
        shares=span(round(100 * min(speed_shares)), round(100 * max(speed_shares))),
        lengths=span(min(lengths), max(lengths), digits=2),
        percent=100 * ACCELERATED,
    )
