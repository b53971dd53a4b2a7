"""The inputs of one run, checked, and what follows from them before any particle moves."""

import math
import os
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from correlations.errors import MethodError, MissingInput
from correlations.particles import shape_factor, sphere_drag, sphere_terminal_velocity
from correlations.published.friction import blasius
from correlations.quantities import AIR_DENSITY, AIR_VISCOSITY, QUANTITIES, Array, G, check
from pneulab_base.geometry import circle_area
from pneulab_base.messages import did_you_mean

MAX_SECONDS = 600.0
GRAIN_RESTITUTION, GRAIN_FRICTION = 0.8, 0.3  # chosen with Gasterstadt's wheat in view, not measured
GRAIN_INPUTS = ("contact_offset", "wall_friction")

LIMITS = {
    "velocity": (0, 340),
    "k_n": (0, 1),
    "k_t": (0, 1),
    "contact_offset": (0, 0.3),  # three times this is still within the grain
    "wall_friction": (0, 1),  # above 1.26 a sliding impact can jam
    "k_p": (0, 1),
    "magnus_factor": (0, 8),
    "particles": (8, 1_000_000),
    "step": (0.001, 0.6),
    "seed": (0, 2**53),
    "length": (0.001, 1e6),
}
_WHOLE = ("particles", "seed")
_SECONDS_A_STEP = 2e-7  # of one particle on one core; for estimates only


@dataclass(frozen=True, kw_only=True)
class Case:
    """Everything that decides a result, in SI units. None stands for "not given"."""

    velocity: float
    pipe_diameter: float
    particle_diameter: float
    particle_density: float
    k_n: float | None = None
    k_t: float | None = None
    contact_offset: float | None = None  # makes the particle a grain
    wall_friction: float | None = None
    terminal_velocity: float | None = None
    fluid_density: float | None = None
    kinematic_viscosity: float | None = None
    friction_factor: float | None = None
    loading: float | None = None
    solids_rate: float | None = None
    k_p: float | None = None
    magnus_factor: float = 1.0
    length: float | None = None
    particles: int | None = None
    step: float = 0.3
    seed: int = 0

    @classmethod
    def of(cls, inputs: dict[str, Any]) -> "Case":
        """A case from a user's names and values."""
        given = {name: value for name, value in inputs.items() if value is not None}
        for name in inputs:
            if name not in UNITS:
                raise MethodError(f"The trajectory model has no input {name}.{did_you_mean(name, UNITS)}")
        wall = () if "contact_offset" in given else ("contact_offset",) if "wall_friction" in given else ("k_n", "k_t")
        required = (*(f.name for f in fields(cls) if f.default is MISSING), *wall)
        if needs := tuple(name for name in required if name not in given):
            advice = (
                " k_n and k_t, from 0 to 1, are the shares of the normal velocity and of the contact point's slip that"
                " survive a wall impact. The paper gives none: measure them, try several, or fit them to measured K"
                " with `pneulab fit trajectory`. For grains that are not spheres, give contact_offset instead."
            )
            raise MissingInput(f"The trajectory model needs {', '.join(needs)}.{advice * ('k_' in needs[-1])}", needs)
        return cls(**{name: _number(name, value) for name, value in given.items()}).checked()

    def checked(self) -> "Case":
        if self.particle_diameter >= self.pipe_diameter / 2:
            raise MethodError(
                f"particle_diameter is {self.particle_diameter:g} m, but must be under half of pipe_diameter "
                f"({self.pipe_diameter:g} m). A bare number is in m; for another unit, write it."
            )
        if self.particle_density <= self.gas_density:
            raise MethodError("particle_density must be above fluid_density: the model is for particles that sink.")
        if self.grain and self.k_t is not None:
            raise MethodError("k_t is for a sphere. A grain, which has a contact_offset, takes wall_friction instead.")
        if self.loading is not None and self.solids_rate is not None:
            raise MethodError("Both loading and solids_rate are given. Keep one.")
        if not 0.01 < self.shape < 1000:
            raise MethodError(
                "The particle's size, density and terminal velocity and the fluid's density and viscosity cannot "
                "belong together. Check them and their units."
            )
        return self

    @property
    def grain(self) -> bool:
        """Whether the particle strikes off centre and against Coulomb friction, and not as the paper's sphere does."""
        return self.contact_offset is not None

    @property
    def restitution(self) -> float:
        return GRAIN_RESTITUTION if self.k_n is None else self.k_n

    @property
    def friction(self) -> float:
        return GRAIN_FRICTION if self.wall_friction is None else self.wall_friction

    @property
    def gas_density(self) -> float:
        return self.fluid_density or AIR_DENSITY

    @property
    def viscosity(self) -> float:
        return self.kinematic_viscosity or AIR_VISCOSITY

    @property
    def lightness(self) -> float:
        """The gas's density over the particle's."""
        return self.gas_density / self.particle_density

    @property
    def gravity(self) -> float:
        return G * (1 - self.lightness)

    @property
    def reynolds(self) -> float:
        return self.velocity * self.pipe_diameter / self.viscosity

    @property
    def clean_friction(self) -> float:
        return self.friction_factor or float(blasius(self.reynolds))

    @property
    def mass_loading(self) -> float:
        return self.loading or (self.solids_rate or 0) / (
            self.gas_density * self.velocity * circle_area(self.pipe_diameter)
        )

    @property
    def _particle(self) -> Array:
        return np.array([self.particle_diameter, self.particle_density, self.gas_density, self.viscosity])

    @cached_property
    def falling_speed(self) -> float:
        with np.errstate(all="ignore"):
            return self.terminal_velocity or float(sphere_terminal_velocity(*self._particle))

    @cached_property
    def shape(self) -> float:
        """The particle's drag as a multiple of a sphere's."""
        with np.errstate(all="ignore"):
            return float(shape_factor(self.falling_speed, *self._particle))

    def drag_coefficient(self, slip: Array) -> Array:
        return self.shape * sphere_drag(slip * self.particle_diameter / self.viscosity)

    def drag_rate(self, slip: Array) -> Array:
        """The acceleration that drag gives, for a unit of slip."""
        return 0.75 * self.drag_coefficient(slip) * self.lightness * slip / self.particle_diameter

    @property
    def conveyed(self) -> bool:
        return self.velocity > self.falling_speed

    @property
    def powder(self) -> bool:
        """Whether turbulence, which the model leaves out, would hold the particles up: v_t under half of u*."""
        return self.falling_speed < 0.5 * self.velocity * math.sqrt(self.clean_friction / 8)

    @property
    def encounters(self) -> float:
        """Particles a second through the disc that one particle shows to another."""
        return 6 * self.mass_loading * self.lightness * self.velocity / self.particle_diameter

    @property
    def collision_restitution(self) -> float:
        return 1.0 if self.k_p is None else self.k_p

    @property
    def reach(self) -> float:
        """The length of channel between two draws of collisions."""
        if not self.encounters:
            return math.inf
        return self.step * min(self.velocity / self.encounters, 4 * self.pipe_diameter)

    @property
    def count(self) -> int:
        return self.particles or (512 if self.encounters else 128)

    @property
    def groups(self) -> int:
        """Colliding groups grow in size as well as in number, so that their finite size ceases to matter."""
        return 2 * math.ceil(math.sqrt(self.count) / 8) if self.encounters else min(self.count // 8, 64)

    @property
    def relaxation_length(self) -> float:
        """How far the gas goes while drag takes effect."""
        return self.velocity / self.drag_rate(self.velocity / 4)

    @property
    def first_length(self) -> float:
        """The channel that is tried first: time enough to speed up, and to settle through the height."""
        settling = self.velocity * self.pipe_diameter / self.falling_speed
        return self.length or 4 * (self.relaxation_length + settling)

    @property
    def settings(self) -> dict[str, float | None]:
        """The inputs, with what was assumed or worked out in place of those not given."""
        unused = ("k_t",) if self.grain else GRAIN_INPUTS
        given = {f.name: getattr(self, f.name) for f in fields(self)} | {"wall_friction": self.friction}
        return {name: value for name, value in given.items() if name not in unused} | {
            "k_n": self.restitution,
            "terminal_velocity": self.falling_speed,
            "fluid_density": self.gas_density,
            "kinematic_viscosity": self.viscosity,
            "friction_factor": self.clean_friction,
            "loading": self.mass_loading,
            "k_p": self.collision_restitution,
            "particles": self.count,
        }

    def work(self, length: float | None = None) -> float:
        """Rough seconds of one core, for this length of channel or for the first that is tried."""
        if not self.conveyed:
            return 0.0
        rate = 0.5 * self.velocity / self.pipe_diameter + 6 * self.drag_rate(self.velocity / 10)
        steps_a_metre = rate / (0.6 * self.velocity * self.step) + 1.5 / self.reach
        return self.count * (steps_a_metre * (length or self.first_length) + 200) * _SECONDS_A_STEP


UNITS = {f.name: QUANTITIES[f.name].unit if f.name in QUANTITIES else "1" for f in fields(Case)}


def _number(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or math.isnan(value):
        raise MethodError(f"{name} must be one number in SI units, not {value!r}. For several values, use a sweep.")
    number = float(value)
    check(name, number)
    low, high = LIMITS.get(name, (0, math.inf))
    if not low <= number <= high or (name in _WHOLE and number % 1):
        kind = "be a whole number" if name in _WHOLE else "lie"
        raise MethodError(f"{name} is {number:g}, but must {kind} from {low} to {high:.16g}.")
    return int(number) if name in _WHOLE else number


def cores() -> int:
    return os.cpu_count() or 1


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.2g} seconds" if seconds < 10 else f"{seconds:.0f} seconds"


def afford(seconds: float, max_seconds: float) -> None:
    """Refuse work that would take too long."""
    if not seconds <= max_seconds:
        raise MethodError(
            f"Simulating this would take about {duration(seconds)}, and the limit is {duration(max_seconds)}. Ask for "
            "fewer runs or particles, or a shorter length; or raise max_seconds (--max-seconds of `pneulab simulate`)."
        )
