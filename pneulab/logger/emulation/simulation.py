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
from pneulab_base.messages import Note
from rig import Rig
from rig.errors import InputError
from rig.instruments.declaration.model import Field
from rig.instruments.transport.link import clock
from rig.reduction.draw import Draw
from rig.reduction.geometry import shape_of

# These numbers only make the simulated readings look like real ones. None of them is a measurement.
_NOISE_CORRELATION = 0.5  # between one sample's noise and the previous one's
_NOISE_FLOOR = 0.05  # at no flow, a sensor scatters as if it read this fraction of the slowest step
_AMBIENT_NOISE = 1 / 50  # a thermometer's or a barometer's relative noise, as a fraction of the flow readings'
_BALANCE_NOISE = 0.01  # kg, multiplied by the relative noise
_EMPTY_HOPPER = 1.0  # kg
_HOPPER_CONTENTS = 2.0  # kg; the hopper is refilled each time it has lost this much
_TIME_CONSTANT = 1 / 40  # of the readings after a change, as a fraction of the time at each velocity
_DEFAULT_TEMPERATURE = 293.15  # K
_DEFAULT_PRESSURE = 101_325.0  # Pa

_DEFAULT_STEP_COUNT = 8
_LOWEST_REYNOLDS = 13_000  # of the default steps, if the rig file gives no range of velocities
_HIGHEST_REYNOLDS = 54_000
_HIGHEST_VELOCITY = 340.0  # m/s: the speed of sound
_SHORT_HOLD = 0.3  # seconds; a logger that is taking a point renews the hold well within this time


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The friction law, the steps and the noise of a simulated rig."""

    law: Method  # gives the friction factor of the clean pipe
    velocities: Sequence[float] = ()  # m/s; by default no flow, and then eight steps over the rig's range
    hold: float = 15.0  # seconds at each velocity
    noise: float = 0.005  # the relative standard deviation of each reading
    solids_rate: float = 0.0  # kg/s
    gasterstadt: float = 0.5  # K, by which solids raise the gradient
    seed: int = 0  # of the noise


def _default_velocities(rig: Rig) -> list[float]:
    _, viscosity = rigs.fluid_properties(rig)
    lowest = rig.pipe.min_velocity
    highest = rig.pipe.max_velocity
    if not lowest:
        lowest = _LOWEST_REYNOLDS * viscosity / rig.pipe.diameter.value
        if highest:
            lowest = min(lowest, highest / 4)  # The steps should span about as wide a range as the default ones.
    if not highest:
        highest = lowest * _HIGHEST_REYNOLDS / _LOWEST_REYNOLDS
    return [0.0, *np.linspace(lowest, highest, _DEFAULT_STEP_COUNT).tolist()]


class Simulation:
    """The running state of a simulated rig. The emulator's threads read it while the operator's thread sets it.

    Attributes
    ----------
    velocities : list of float
        The velocities in m/s through which it steps, up and then down again.
    velocity : float
        The velocity in m/s that the fan is set to. The readings approach it exponentially.
    stepping : bool
        True if it goes on to the next velocity by itself.
    """

    def __init__(self, rig: Rig, scenario: Scenario, fields: Sequence[Field]) -> None:
        self.scenario = scenario
        self.velocities = list(scenario.velocities) or _default_velocities(rig)
        way_down = reversed(self.velocities[1:-1])
        self._steps = cycle([*self.velocities, *way_down])
        self.velocity = next(self._steps)
        self.stepping = True
        self._rig = rig
        self._solids_rate = scenario.solids_rate
        self._lock = threading.RLock()
        self._random = random.Random(scenario.seed)
        self._last_noise = {field.name: 0.0 for field in fields}

        self._target_readings = _true_readings(rig, scenario, self.velocity, self._solids_rate)
        self._readings_at_change = self._target_readings
        self._refuse_unknown_fields(fields)
        slowest = min((velocity for velocity in self.velocities if velocity > 0), default=1.0)
        self._slowest_readings = _true_readings(rig, scenario, slowest, solids_rate=0.0)

        self._change_time = clock()
        self._mass_fed_at_change = 0.0  # kg
        self._next_step_time = self._change_time + scenario.hold

    def _refuse_unknown_fields(self, fields: Sequence[Field]) -> None:
        for field in fields:
            if not field.is_balance and field.name not in self._target_readings:
                raise InputError(
                    Note(
                        "{file} does not say enough to simulate {name}. It takes [meter] for a flow meter's readings, "
                        "and `liquid_density` under [manometers] for heights.",
                        file=self._rig.path,
                        name=field.name,
                    )
                )

    def step_on(self, at_once: bool = False) -> None:
        """Go to the next velocity. With `at_once`, the readings jump to it."""
        with self._lock:
            self._change_to(next(self._steps), at_once)

    def hold_velocity(self, seconds: float = _SHORT_HOLD) -> None:
        """Take no step for this long, just as nobody turns the valve during a point."""
        with self._lock:
            self._next_step_time = max(self._next_step_time, clock() + seconds)

    def set_velocity(self, velocity: float | None) -> None:
        """Stay at a velocity in m/s. With None, step through the velocities again."""
        if velocity is not None and not 0 <= velocity <= _HIGHEST_VELOCITY:
            raise InputError(Note("The simulated velocity must be from 0 to {most:g} m/s.", most=_HIGHEST_VELOCITY))
        with self._lock:
            self.stepping = velocity is None
            self._change_to(next(self._steps) if velocity is None else velocity)

    def set_solids_rate(self, rate: float) -> None:
        """Set the feeder, in kg/s."""
        with self._lock:
            self._solids_rate = rate
            self._change_to(self.velocity)

    def number_sent(self, field: Field) -> float:
        """Return the number that the field's instrument sends now."""
        with self._lock:
            if self.stepping and clock() > self._next_step_time:
                self.step_on()
            value_in_si = self._noisy_reading(field)
        scale, offset = field.si
        number = field.sent((value_in_si - offset) / scale)
        if field.saturation:
            lowest, highest = field.saturation
            return min(max(number, lowest), highest)
        return number

    def _change_to(self, velocity: float, at_once: bool = False) -> None:
        target = _true_readings(self._rig, self.scenario, velocity, self._solids_rate)
        self._readings_at_change = target if at_once else {name: self._reading(name) for name in target}
        self._mass_fed_at_change = self._mass_fed()
        self._target_readings = target
        self.velocity = velocity
        self._change_time = clock()
        self._next_step_time = self._change_time + self.scenario.hold

    def _reading(self, name: str) -> float:
        """Return a reading in SI without noise, on its way from its value at the last change to its target."""
        elapsed = clock() - self._change_time
        remaining_share = math.exp(-elapsed / (_TIME_CONSTANT * self.scenario.hold))
        target = self._target_readings[name]
        return target + (self._readings_at_change[name] - target) * remaining_share

    def _mass_fed(self) -> float:
        return self._mass_fed_at_change + self._target_readings["solids_rate"] * (clock() - self._change_time)

    def _next_noise(self, name: str) -> float:
        """Return a reading's next relative noise, from a first-order autoregressive process."""
        innovation = self._random.gauss(0, self.scenario.noise * math.sqrt(1 - _NOISE_CORRELATION**2))
        self._last_noise[name] = _NOISE_CORRELATION * self._last_noise[name] + innovation
        return self._last_noise[name]

    def _noisy_reading(self, field: Field) -> float:
        noise = self._next_noise(field.name)
        if field.is_balance:
            contents = _HOPPER_CONTENTS - self._mass_fed() % _HOPPER_CONTENTS
            return _EMPTY_HOPPER + contents + _BALANCE_NOISE * noise
        reading = self._reading(field.name)
        if not field.shows_flow:
            return reading * (1 + _AMBIENT_NOISE * noise)
        noise_scale = max(abs(reading), _NOISE_FLOOR * abs(self._slowest_readings[field.name]))
        return reading + noise * math.copysign(noise_scale, reading)


def _pressure_gradient(rig: Rig, scenario: Scenario, velocity: float, loading: float) -> float:
    """Return Δp/L = (1 + K·μ)·λ·ρU²/(2D) in Pa/m, for the velocity U in m/s and the mass loading μ."""
    density, viscosity = rigs.fluid_properties(rig)
    diameter = rig.pipe.diameter.value
    # A law has no value at Re = 0. The gradient is 0 there whatever λ is, so any other velocity will do.
    inputs = {"reynolds": (velocity or 1.0) * diameter / viscosity, "pipe_diameter": diameter}
    if rig.pipe.roughness:
        inputs["relative_roughness"] = rig.pipe.roughness.value / diameter
    # A value that the user has fixed in the law, such as the roughness, overrules the rig's.
    free_inputs = {name: value for name, value in inputs.items() if name not in scenario.law.values}
    friction_factor = scenario.law(**free_inputs)
    return float((1 + scenario.gasterstadt * loading) * friction_factor * density * velocity**2 / (2 * diameter))


def _true_readings(rig: Rig, scenario: Scenario, velocity: float, solids_rate: float) -> dict[str, float]:
    """Return every reading that can be simulated for this rig, in SI. The feeder runs only while the fan does."""
    density, _ = rigs.fluid_properties(rig)
    flow_rate = velocity * float(shape_of(rig.pipe, Draw()).area)
    if velocity == 0:
        solids_rate = loading = 0.0
    else:
        loading = solids_rate / (density * flow_rate)
    readings = {
        "velocity": velocity,
        "flow_rate": flow_rate,
        "mass_flow": density * flow_rate,
        "solids_rate": solids_rate,
        "temperature": rig.fluid.temperature.value if rig.fluid.temperature else _DEFAULT_TEMPERATURE,
        "pressure": rig.fluid.pressure.value if rig.fluid.pressure else _DEFAULT_PRESSURE,
        "meter_gauge_pressure": 0.0,
        "pipe_gauge_pressure": 0.0,
    }
    gradient = _pressure_gradient(rig, scenario, velocity, loading)
    for name, value in rigs.expected_readings(rig, velocity, gradient).items():
        readings[name] = float(value)

    # A difference may also be read as the two legs of a manometer, or on two gauges.
    for place in ("venturi", "pipe"):
        if f"dh_{place}" in readings:
            readings[f"h1_{place}"] = readings[f"dh_{place}"] / 2
            readings[f"h2_{place}"] = -readings[f"dh_{place}"] / 2
        if f"dp_{place}" in readings:  # Some pipe follows the second gauge, so that gauge too reads above zero.
            readings[f"p1_{place}"] = 1.5 * readings[f"dp_{place}"]
            readings[f"p2_{place}"] = 0.5 * readings[f"dp_{place}"]
    return readings
