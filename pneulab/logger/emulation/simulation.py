"""A simulated rig: what its sensors would read while its fan and its feeder are set, or step by themselves."""

import math
import random
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

import rig as rigs
from correlations import Method
from rig import Rig
from rig.errors import InputError
from rig.instruments.declaration.model import Field
from rig.instruments.transport.link import clock
from rig.reduction.draw import Draw
from rig.reduction.geometry import shape_of

_MEMORY = 0.5  # the correlation of one sample's noise with the last one's
_HOPPER = 2.0  # kg; the simulated feeder is refilled each time it has lost this much
_SETTLING = 1 / 40  # of the time at each velocity: the readings' time constant
_STILL_NOISE = 0.05  # with the fan off, a sensor scatters as if it read this share of the slowest step
_FASTEST = 340.0  # m/s


@dataclass(frozen=True, kw_only=True)
class Scenario:
    law: Method
    velocities: Sequence[float] = ()  # if none: no flow, and then eight over the rig's range
    hold: float = 15.0  # seconds at each velocity
    noise: float = 0.005  # of each reading
    solids_rate: float = 0.0
    gasterstadt: float = 0.5
    seed: int = 0


def _default_velocities(rig: Rig) -> list[float]:
    """No flow, then eight steps over the rig's range or, if it gives none, over Re from 13,000 to 54,000."""
    per_reynolds = rigs.fluid_properties(rig)[1] / rig.pipe.diameter.value
    low = rig.pipe.min_velocity or min(13_000 * per_reynolds, (rig.pipe.max_velocity or math.inf) / 4)
    return [0.0, *np.linspace(low, rig.pipe.max_velocity or low * 54 / 13, 8).tolist()]


class Simulation:
    """The emulator's threads read it while the operator's sets it."""

    def __init__(self, rig: Rig, scenario: Scenario, fields: Sequence[Field]) -> None:
        self.scenario, self._rig = scenario, rig
        self.velocities = list(scenario.velocities) or _default_velocities(rig)
        self._steps = cycle([*self.velocities, *self.velocities[-2:0:-1]])  # up, then down again
        self.velocity, self.stepping, self._solids_rate = next(self._steps), True, scenario.solids_rate
        self._lock, self._random = threading.RLock(), random.Random(scenario.seed)
        self._noise = dict.fromkeys((field.name for field in fields), 0.0)
        self._old = self._new = _true_readings(rig, scenario, self.velocity, self._solids_rate)
        if missing := [name for name in self._noise if name not in (*self._new, "mass")]:
            raise InputError(
                f"{rig.path} does not say enough to simulate {missing[0]}. "
                "It takes [meter] for a flow meter's readings, and `liquid_density` under [manometers] for heights."
            )
        self._slowest = _true_readings(rig, scenario, min(filter(None, self.velocities), default=1.0), 0.0)
        self._changed, self._fed = clock(), 0.0
        self._due = self._changed + scenario.hold

    def _level(self, name: str) -> float:
        left = math.exp((self._changed - clock()) / (_SETTLING * self.scenario.hold))
        return self._new[name] + (self._old[name] - self._new[name]) * left

    def _fed_by_now(self) -> float:
        return self._fed + self._new["solids_rate"] * (clock() - self._changed)

    def _change(self, velocity: float, at_once: bool = False) -> None:
        new = _true_readings(self._rig, self.scenario, velocity, self._solids_rate)
        self._old, self._fed = new if at_once else {name: self._level(name) for name in new}, self._fed_by_now()
        self.velocity, self._new, self._changed = velocity, new, clock()
        self._due = self._changed + self.scenario.hold

    def step_on(self, at_once: bool = False) -> None:
        """Go to the next velocity."""
        with self._lock:
            self._change(next(self._steps), at_once)

    def hold_velocity(self, seconds: float = 0.3) -> None:
        """Take no step for this long: nobody turns the valve during a point."""
        with self._lock:
            self._due = max(self._due, clock() + seconds)

    def set_velocity(self, velocity: float | None) -> None:
        """With None, step through the velocities again."""
        if velocity is not None and not 0 <= velocity <= _FASTEST:
            raise InputError(f"The simulated velocity must be from 0 to {_FASTEST:g} m/s.")
        with self._lock:
            self.stepping = velocity is None
            self._change(next(self._steps) if velocity is None else velocity)

    def set_solids_rate(self, rate: float) -> None:
        with self._lock:
            self._solids_rate = rate
            self._change(self.velocity)

    def sent(self, field: Field) -> float:
        """The number that the field's instrument sends now."""
        with self._lock:
            if self.stepping and clock() > self._due:
                self.step_on()
            fresh = self._random.gauss(0, self.scenario.noise * math.sqrt(1 - _MEMORY**2))
            noise = self._noise[field.name] = _MEMORY * self._noise[field.name] + fresh
            if field.is_balance:
                value = 1 + _HOPPER - self._fed_by_now() % _HOPPER + 0.01 * noise
            elif field.shows_flow:
                level = self._level(field.name)
                value = level + noise * math.copysign(
                    max(abs(level), _STILL_NOISE * abs(self._slowest[field.name])), level
                )
            else:
                value = self._level(field.name) * (1 + noise / 50)
        scale, offset = field.si
        number = field.sent((value - offset) / scale)
        return min(max(number, field.saturation[0]), field.saturation[1]) if field.saturation else number


def _true_readings(rig: Rig, scenario: Scenario, velocity: float, solids_rate: float) -> dict[str, float]:
    """Each reading in SI. The feeder runs only while the fan does."""
    density, viscosity = rigs.fluid_properties(rig)
    pipe = shape_of(rig.pipe, Draw())
    diameter = rig.pipe.diameter.value
    flow_rate, speed = velocity * float(pipe.area), velocity or 1.0
    inputs = {"reynolds": speed * diameter / viscosity, "pipe_diameter": diameter}
    if rig.pipe.roughness:
        inputs["relative_roughness"] = rig.pipe.roughness.value / diameter
    friction = scenario.law(**{name: value for name, value in inputs.items() if name not in scenario.law.values})
    loading = solids_rate / (density * flow_rate) if velocity else 0.0
    gradient = friction * density * velocity**2 / (2 * diameter) * (1 + scenario.gasterstadt * loading)
    levels = {name: float(value) for name, value in rigs.expected_readings(rig, velocity, gradient).items()}
    for place in ("venturi", "pipe"):
        if (height := levels.get(f"dh_{place}")) is not None:
            levels |= {f"h1_{place}": height / 2, f"h2_{place}": -height / 2}
        if (drop := levels.get(f"dp_{place}")) is not None:
            levels |= {f"p1_{place}": 1.5 * drop, f"p2_{place}": 0.5 * drop}  # some pipe follows the second gauge
    return {
        "velocity": velocity,
        "flow_rate": flow_rate,
        "mass_flow": density * flow_rate,
        "solids_rate": solids_rate if velocity else 0.0,
        "temperature": rig.fluid.temperature.value if rig.fluid.temperature else 293.15,
        "pressure": rig.fluid.pressure.value if rig.fluid.pressure else 101_325.0,
        "meter_gauge_pressure": 0.0,
        "pipe_gauge_pressure": 0.0,
    } | levels
