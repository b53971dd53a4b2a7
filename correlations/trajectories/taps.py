"""Whether a rig's first pressure tap sits where the particles are still speeding up."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from correlations.errors import MethodError
from correlations.prediction import span
from correlations.quantities import Array
from correlations.trajectories.case import Case
from correlations.trajectories.results import ACCELERATED, Simulation, acceleration_length, top_ratio
from correlations.trajectories.simulation import run
from pneulab_base.messages import Message

SPREAD = (0.5, 0.9)  # tried for k_n and k_t when they are not known

_NEEDED = ("velocity", "pipe_diameter", "particle_diameter", "particle_density")
_OPTIONAL = ("fluid_density", "kinematic_viscosity", "terminal_velocity", "k_n", "k_t")
_MOST_WORK = 0.5  # rough seconds of one core, for one run


def _representatives(inputs: Mapping[str, Array]) -> list[dict[str, float]]:
    """The slowest, the middle and the fastest point at which the material is conveyed."""
    names = [name for name in (*_NEEDED, *_OPTIONAL) if inputs.get(name) is not None]
    table = np.column_stack(np.broadcast_arrays(*(np.ravel(inputs[name]).astype(float) for name in names)))
    table = table[table[:, 0] > 0]
    table = table[np.argsort(table[:, 0])]
    points = []
    for row in table[np.unique(np.linspace(0, len(table) - 1, min(len(table), 40)).astype(int))]:
        point = {name: value for name, value in zip(names, row, strict=True) if np.isfinite(value)}
        if Case.of(dict.fromkeys(("k_n", "k_t"), SPREAD[0]) | point).conveyed:
            points.append(point)
    return [points[i] for i in sorted({0, len(points) // 2, len(points) - 1})] if points else []


def _accelerate(inputs: dict[str, float]) -> Simulation:
    """Only the start of the channel: its length scales with the relaxation time, so a powder costs no more steps."""
    case = Case.of(inputs | {"particles": 32})
    case = replace(case, length=6 * case.relaxation_length)
    if case.work() > _MOST_WORK:
        case = replace(case, particles=8)
    if case.work() > _MOST_WORK:
        raise MethodError("The channel is too long to check quickly.")
    return run(case)


def check_taps(material: str, feeder_distance: float, inputs: Mapping[str, Array]) -> list[Message]:
    """Warnings if the particles have not reached 95 % of their speed `feeder_distance` metres from the feeder.

    `inputs` holds SI numbers, or arrays with one for each point: velocity, pipe_diameter, particle_diameter,
    particle_density, and perhaps fluid_density, kinematic_viscosity, terminal_velocity, k_n and k_t.
    """
    try:
        points = _representatives(inputs)
        unknown = [name for name in ("k_n", "k_t") if not all(name in point for point in points)]
        trials = [dict(zip(unknown, values, strict=True)) for values in product(SPREAD, repeat=len(unknown))]
        runs = [_accelerate(point | trial) for point in points for trial in trials]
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
    profiles = [(each.profile["distance"].to_numpy(), each.profile["velocity_ratio"].to_numpy()) for each in runs]
    lengths = [acceleration_length(*profile) for profile in profiles]
    if max(lengths) <= feeder_distance:
        return []
    shares = [min(np.interp(feeder_distance, x, ratio, left=0) / top_ratio(ratio), 1) for x, ratio in profiles]
    velocities = [point["velocity"] for point in points]
    notes = [
        Message.warning(
            "taps-in-acceleration-zone",
            "{material}: particles may still be accelerating at the first tap, {distance:.3g} m from the feeder. In "
            "simulations at {velocities} m/s they have {shares} % of their full speed there, and need {lengths} m to "
            "reach {percent:.0f} %. The measured pressure loss and K then include acceleration, and overstate a long "
            "line's.",
            material=material,
            distance=feeder_distance,
            velocities=span(round(min(velocities), 1), round(max(velocities), 1)),
            shares=span(round(100 * min(shares)), round(100 * max(shares))),
            lengths=span(float(f"{min(lengths):.2g}"), float(f"{max(lengths):.2g}")),
            percent=100 * ACCELERATED,
        )
    ]
    if unknown:
        notes.append(
            Message.note(
                "taps-restitution-assumed",
                "{material}: the rig file gives no {names}, so the check of the taps tried {low} and {high}.",
                material=material,
                names=", ".join(unknown),
                low=SPREAD[0],
                high=SPREAD[1],
            )
        )
    return notes
