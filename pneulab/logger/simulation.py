"""A simulated rig: what its sensors would read while an operator steps through a list of velocities."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import rig as rigs
from correlations import METHODS, Method
from rig import Rig
from rig.errors import InputError
from rig.instruments.model import Field

_MEMORY = 0.5  # the correlation of one sample's noise with the last one's
_HOPPER = 2.0  # kg; the simulated feeder is refilled each time it has lost this much


@dataclass(frozen=True, kw_only=True)
class Scenario:
    law: Method = METHODS["kril-chaltsev-pipe"]
    velocities: Sequence[float] = ()  # if none, eight over the rig's range
    hold: float = 15.0  # seconds at each velocity
    noise: float = 0.005  # of each reading
    solids_rate: float = 0.0
    gasterstadt: float = 0.5
    seed: int = 0


def _default_velocities(rig: Rig) -> list[float]:
    """Eight steps over the rig's range or, if it gives none, over Re from 13,000 to 54,000."""
    per_reynolds = rigs.fluid_properties(rig)[1] / rig.pipe.diameter.value
    low = rig.pipe.min_velocity or min(13_000 * per_reynolds, (rig.pipe.max_velocity or math.inf) / 4)
    return np.linspace(low, rig.pipe.max_velocity or low * 54 / 13, 8).tolist()


class Simulation:
    def __init__(self, rig: Rig, scenario: Scenario, fields: Sequence[Field]) -> None:
        self.scenario = scenario
        self._random = random.Random(scenario.seed)
        self._noise = dict.fromkeys((field.name for field in fields), 0.0)
        self.velocities = list(scenario.velocities) or _default_velocities(rig)
        steps = [*self.velocities, *self.velocities[-2:0:-1]]  # up, then down again
        self._levels = _true_readings(rig, scenario, np.array(steps, dtype=float))
        if missing := [name for name in self._noise if name not in (*self._levels, "mass")]:
            raise InputError(
                f"{rig.path} does not say enough to simulate {missing[0]}. "
                "It takes [venturi] for the Venturi's readings, and `liquid_density` under [manometers] for heights."
            )

    def sent(self, field: Field, elapsed: float) -> float:
        """The number that the field's instrument sends at this time."""
        scenario = self.scenario
        fresh = self._random.gauss(0, scenario.noise * math.sqrt(1 - _MEMORY**2))
        noise = self._noise[field.name] = _MEMORY * self._noise[field.name] + fresh
        if field.name == "mass":
            value = 1 + _HOPPER - scenario.solids_rate * elapsed % _HOPPER + 0.01 * noise
        else:
            levels, (step, phase) = self._levels[field.name], divmod(elapsed / scenario.hold, 1)
            new, old = levels[int(step) % len(levels)], levels[int(max(step - 1, 0)) % len(levels)]
            value = (new + (old - new) * math.exp(-40 * phase)) * (1 + (noise if field.shows_flow else noise / 50))
        scale, offset = field.si
        number = ((value - offset) / scale - field.offset) / field.scale
        return min(max(number, field.saturation[0]), field.saturation[1]) if field.saturation else number


def _true_readings(rig: Rig, scenario: Scenario, velocity: np.ndarray) -> dict[str, np.ndarray]:
    density, viscosity = rigs.fluid_properties(rig)
    diameter = rig.pipe.diameter.value
    flow_rate, moving = velocity * math.pi * diameter**2 / 4, np.where(velocity > 0, velocity, np.nan)
    inputs = {"reynolds": moving * diameter / viscosity, "pipe_diameter": diameter}
    if rig.pipe.roughness:
        inputs["relative_roughness"] = rig.pipe.roughness.value / diameter
    friction = scenario.law(**{name: value for name, value in inputs.items() if name not in scenario.law.values})
    loading = scenario.solids_rate / (density * moving * math.pi * diameter**2 / 4)
    gradient = friction * density * moving**2 / (2 * diameter) * (1 + scenario.gasterstadt * loading)
    levels = rigs.expected_readings(rig, velocity, np.where(velocity > 0, gradient, 0.0))
    for place in ("venturi", "pipe"):
        if (height := levels.get(f"dh_{place}")) is not None:
            levels |= {f"h1_{place}": height / 2, f"h2_{place}": -height / 2}
    constant = {
        "temperature": rig.fluid.temperature.value if rig.fluid.temperature else 293.15,
        "pressure": rig.fluid.pressure.value if rig.fluid.pressure else 101_325.0,
        "solids_rate": scenario.solids_rate,
    }
    return levels | {"velocity": velocity, "flow_rate": flow_rate} | {n: np.full(1, v) for n, v in constant.items()}
