"""The checked inputs of one run, and what follows from them before any particle moves."""

import math
from collections.abc import Collection, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

import correlations.identities as identities
from correlations.errors import MethodError, MissingInput
from correlations.particles import shape_factor, sphere_drag, sphere_terminal_velocity
from correlations.published.friction import blasius
from correlations.quantities import AIR_DENSITY, AIR_VISCOSITY, QUANTITIES, G, check
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import Note, did_you_mean

GRAIN_RESTITUTION, GRAIN_FRICTION = 0.8, 0.3  # chosen with Gasterstadt's wheat in view, not measured

LIMITS = {
    "velocity": (0, 340),  # up to the speed of sound
    "k_n": (0, 1),
    "k_t": (0, 1),
    "contact_offset": (0, 0.3),  # in radii: the largest draw, three standard deviations, is still within the grain
    "wall_friction": (0, 1),  # above 1.26 a sliding impact can jam
    "k_p": (0, 1),
    "magnus_factor": (0, 8),  # 8 is the force as printed
    "particles": (8, 1_000_000),
    "step": (0.001, 0.6),
    "seed": (0, 2**53),  # a float holds every whole number up to this
    "length": (0.001, 1e6),
}
_WHOLE_NUMBERS = ("particles", "seed")
_POSSIBLE_SHAPE_FACTORS = (0.01, 1000)  # a drag further than this from a sphere's can only come from a wrong unit
_PARTICLES, _COLLIDING_PARTICLES = 128, 512  # the defaults: collisions add scatter, which more particles average out
_SMALLEST_GROUP, _MOST_GROUPS = 8, 64  # without collisions, groups serve only to share the work between threads
_SECONDS_PER_STEP = 2e-7  # of one particle on one core; for estimates only


@dataclass(frozen=True, kw_only=True)
class Case:
    """Everything that decides the result of a run. None stands for "not given".

    The fields keep what the user gave, so that a result can say what was assumed. The model reads the properties that
    fill the gaps, such as `falling_speed` for `terminal_velocity`.

    Attributes
    ----------
    velocity
        Mean velocity U of the gas, in m/s.
    pipe_diameter
        Height D of the channel, in m.
    particle_diameter
        Particle size d, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    k_n
        The share of the normal velocity that survives an impact on the wall.
    k_t
        For a sphere, the share of the contact point's slip that survives it.
    contact_offset
        The standard deviation, in radii, of the contact point's distance from the line through the centre.
        Giving it makes the particle a grain.
    wall_friction
        For a grain, the coefficient of Coulomb friction on the wall.
    terminal_velocity
        Terminal velocity v_t, in m/s. By default it is a sphere's.
    fluid_density, kinematic_viscosity
        ρ in kg/m³ and ν in m²/s. By default they are air's.
    friction_factor
        The clean pipe's Darcy friction factor λ. By default it is Blasius's.
    loading, solids_rate
        Solids over gas by mass flow, or the solids' mass flow in kg/s. Either makes the particles collide.
    k_p
        The restitution of collisions between particles. By default they are elastic.
    magnus_factor
        A multiple of the Magnus force. 8 gives the force as printed.
    length
        Length of the channel, in m. By default it grows until the flow is steady.
    particles
        The number of particles that are followed.
    step
        The time step, as a fraction of the shortest time scale of the motion.
    seed
        The seed of the random numbers.
    """

    velocity: float
    pipe_diameter: float
    particle_diameter: float
    particle_density: float
    k_n: float | None = None
    k_t: float | None = None
    contact_offset: float | None = None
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
    def of(cls, inputs: Mapping[str, Any]) -> "Case":
        """Make a case from a user's names and SI values. Raises MethodError if any is unknown, missing or wrong."""
        for name in inputs:
            if name not in UNITS:
                hint = did_you_mean(name, UNITS)
                raise MethodError(Note("The trajectory model has no input {name}.{hint}", name=name, hint=hint))
        given = {name: value for name, value in inputs.items() if value is not None}
        _refuse_missing_inputs(given)
        case = cls(**{name: _checked_number(name, value) for name, value in given.items()})
        case._refuse_conflicting_inputs()
        return case

    def _refuse_conflicting_inputs(self) -> None:
        if self.particle_diameter >= self.pipe_diameter / 2:
            raise MethodError(
                Note(
                    "particle_diameter is {size:g} m, but must be under half of pipe_diameter ({bore:g} m). "
                    "A bare number is in m; for another unit, write it.",
                    size=self.particle_diameter,
                    bore=self.pipe_diameter,
                )
            )
        if self.particle_density <= self.gas_density:
            raise MethodError(
                Note("particle_density must be above fluid_density: the model is for particles that sink.")
            )
        if self.grain and self.k_t is not None:
            raise MethodError(
                Note("k_t is for a sphere. A grain, which has a contact_offset, takes wall_friction instead.")
            )
        if self.loading is not None and self.solids_rate is not None:
            raise MethodError(Note("Both loading and solids_rate are given. Keep one."))
        lowest, highest = _POSSIBLE_SHAPE_FACTORS
        if not lowest < self.shape_factor < highest:
            raise MethodError(
                Note(
                    "The particle's size, density and terminal velocity and the fluid's density and viscosity cannot "
                    "belong together. Check them and their units."
                )
            )

    @property
    def settings(self) -> dict[str, float | None]:
        """The inputs that apply, with what was assumed or worked out in place of those that were not given."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        settings.update(
            k_n=self.restitution,
            wall_friction=self.coulomb_friction,
            terminal_velocity=self.falling_speed,
            fluid_density=self.gas_density,
            kinematic_viscosity=self.viscosity,
            friction_factor=self.clean_friction,
            loading=self.mass_loading,
            k_p=self.collision_restitution,
            particles=self.particle_count,
        )
        if self.grain:
            del settings["k_t"]
        else:
            del settings["contact_offset"], settings["wall_friction"]
        return settings

    @property
    def grain(self) -> bool:
        """True if the particle strikes off centre and with Coulomb friction; False for the paper's sphere."""
        return self.contact_offset is not None

    @property
    def restitution(self) -> float:
        """The value of `k_n` in use."""
        return GRAIN_RESTITUTION if self.k_n is None else self.k_n

    @property
    def coulomb_friction(self) -> float:
        """The value of `wall_friction` in use."""
        return GRAIN_FRICTION if self.wall_friction is None else self.wall_friction

    @property
    def collision_restitution(self) -> float:
        """The value of `k_p` in use."""
        return 1.0 if self.k_p is None else self.k_p

    @property
    def gas_density(self) -> float:
        """The value of `fluid_density` in use, in kg/m³."""
        return self.fluid_density or AIR_DENSITY

    @property
    def viscosity(self) -> float:
        """The value of `kinematic_viscosity` in use, in m²/s."""
        return self.kinematic_viscosity or AIR_VISCOSITY

    @property
    def clean_friction(self) -> float:
        """The value of `friction_factor` in use."""
        return self.friction_factor or float(blasius(self.reynolds))

    @property
    def mass_loading(self) -> float:
        """The loading μ, as given or from the solids rate; 0 if neither is given."""
        if self.solids_rate:
            return float(identities.loading(self.solids_rate, self.velocity, self.gas_density, self.pipe_diameter))
        return self.loading or 0.0

    @cached_property
    def falling_speed(self) -> float:
        """The value of `terminal_velocity` in use, in m/s."""
        with np.errstate(all="ignore"):
            return self.terminal_velocity or float(sphere_terminal_velocity(*self._particle_and_gas))

    @property
    def particle_count(self) -> int:
        """The value of `particles` in use."""
        default = _COLLIDING_PARTICLES if self.encounter_rate else _PARTICLES
        return self.particles or default

    @property
    def relative_gas_density(self) -> float:
        """The density of the gas over that of a particle, ρ/ρs."""
        return self.gas_density / self.particle_density

    @property
    def gravity(self) -> float:
        """The acceleration of gravity less buoyancy, g·(1 − ρ/ρs), in m/s²."""
        return G * (1 - self.relative_gas_density)

    @property
    def reynolds(self) -> float:
        """The Reynolds number U·D/ν of the channel."""
        return float(identities.reynolds(self.velocity, self.pipe_diameter, self.viscosity))

    @property
    def _particle_and_gas(self) -> FloatArray:
        """d, ρs, ρ and ν as numpy floats, so that absurd values give infinity or NaN and raise nothing."""
        return np.array([self.particle_diameter, self.particle_density, self.gas_density, self.viscosity])

    @cached_property
    def shape_factor(self) -> float:
        """The particle's drag as a multiple of a sphere's."""
        with np.errstate(all="ignore"):
            return float(shape_factor(self.falling_speed, *self._particle_and_gas))

    def drag_coefficient(self, slip: Floats) -> Floats:
        """Return the particle's c_d at a slip velocity in m/s."""
        return self.shape_factor * sphere_drag(slip * self.particle_diameter / self.viscosity)

    def drag_rate(self, slip: Floats) -> Floats:
        """Return the acceleration by drag for a unit of slip velocity w: 0.75·c_d·(ρ/ρs)·w/d, in 1/s."""
        return 0.75 * self.drag_coefficient(slip) * self.relative_gas_density * slip / self.particle_diameter

    @property
    def conveyed(self) -> bool:
        """True if the gas is faster than the terminal velocity."""
        return self.velocity > self.falling_speed

    @property
    def powder(self) -> bool:
        """True if turbulence, which the model leaves out, would hold the particles up.

        That is taken to be so where v_t is under half of the friction velocity U·√(λ/8).
        """
        return self.falling_speed < 0.5 * self.velocity * math.sqrt(self.clean_friction / 8)

    @property
    def encounter_rate(self) -> float:
        """The number of particles a second that pass through a collision cross-section π·d²: 6·μ·(ρ/ρs)·U/d."""
        return 6 * self.mass_loading * self.relative_gas_density * self.velocity / self.particle_diameter

    @property
    def collision_spacing(self) -> float:
        """The length of channel between two draws of collisions, in m; infinite if there are none.

        It is a fraction `step` of the distance between encounters, or of four heights if that is shorter.
        """
        if not self.encounter_rate:
            return math.inf
        return self.step * min(self.velocity / self.encounter_rate, 4 * self.pipe_diameter)

    @property
    def group_count(self) -> int:
        """The number of groups in which the particles travel.

        With collisions, n particles form about √n/4 groups (an even number) of about 4·√n each. The groups thus grow
        in size as well as in number, so that their finite size ceases to matter.
        """
        if self.encounter_rate:
            return 2 * math.ceil(math.sqrt(self.particle_count) / 8)
        return min(self.particle_count // _SMALLEST_GROUP, _MOST_GROUPS)

    @property
    def relaxation_length(self) -> float:
        """The distance that the gas travels while drag takes effect at a typical slip of U/4, in m."""
        return self.velocity / float(self.drag_rate(self.velocity / 4))

    @property
    def first_length(self) -> float:
        """The length of channel that is tried first, in m.

        Unless `length` is given, it is four times the distance needed to speed up and to fall through the height.
        """
        settling_length = self.velocity * self.pipe_diameter / self.falling_speed
        return self.length or 4 * (self.relaxation_length + settling_length)

    def core_seconds(self, length: float | None = None) -> float:
        """Estimate roughly how long one core needs for this length of channel, by default `first_length`."""
        if not self.conveyed:
            return 0.0
        # The time step follows the bouncing across the channel and the drag. The factors here are rough typical values.
        fastest_rate = 0.5 * self.velocity / self.pipe_diameter + 6 * float(self.drag_rate(self.velocity / 10))
        particle_velocity = 0.6 * self.velocity
        steps_per_collision_draw = 1.5
        steps_per_metre = fastest_rate / (particle_velocity * self.step)
        steps_per_metre += steps_per_collision_draw / self.collision_spacing
        steps_at_stations = 200
        steps = steps_per_metre * (length or self.first_length) + steps_at_stations
        return self.particle_count * steps * _SECONDS_PER_STEP


UNITS = {field.name: QUANTITIES[field.name].unit if field.name in QUANTITIES else "1" for field in fields(Case)}
"""The SI unit of each input."""


def _refuse_missing_inputs(given: Collection[str]) -> None:
    required = [field.name for field in fields(Case) if field.default is MISSING]
    if "contact_offset" in given or "wall_friction" in given:
        required.append("contact_offset")
    else:
        required += ["k_n", "k_t"]
    missing = tuple(name for name in required if name not in given)
    if not missing:
        return
    advice = ""
    if "k_n" in missing or "k_t" in missing:
        advice = Note(
            " k_n and k_t, from 0 to 1, are the shares of the normal velocity and of the contact point's slip that"
            " survive a wall impact. The paper gives none: measure them, try several, or fit them to measured K"
            " with `pneulab fit trajectory`. For grains that are not spheres, give contact_offset instead."
        )
    message = Note("The trajectory model needs {names}.{advice}", names=", ".join(missing), advice=advice)
    raise MissingInput(message, missing)


def _checked_number(name: str, value: Any) -> Any:
    """Return an input as a float, or as an int if it is a count. Raises MethodError if it is outside its limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or math.isnan(value):
        raise MethodError(
            Note(
                "{name} must be one number in SI units, not {value}. For several values, use a sweep.",
                name=name,
                value=repr(value),
            )
        )
    number = float(value)
    check(name, number)
    low, high = LIMITS.get(name, (0, math.inf))
    is_within_limits = low <= number <= high
    details = {"name": name, "value": number, "low": low, "high": high}
    if name in _WHOLE_NUMBERS:
        if not (is_within_limits and number.is_integer()):
            raise MethodError(
                Note("{name} is {value:g}, but must be a whole number from {low} to {high:.16g}.", **details)
            )
        return int(number)
    if not is_within_limits:
        raise MethodError(Note("{name} is {value:g}, but must lie from {low} to {high:.16g}.", **details))
    return number
