"""The result of a run: ε, c_d and K along the channel and at its steady state, with warnings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from correlations.published.gasterstadt import energy_balance, segler, shishkin
from correlations.quantities import TURBULENT
from correlations.rules import ASSUMPTIONS
from correlations.trajectories.case import UNITS as INPUT_UNITS
from correlations.trajectories.case import Case
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import Message

if TYPE_CHECKING:
    from pandas import DataFrame

ACCELERATED = 0.95  # the share of their top speed at which particles count as accelerated
_SMOOTHING_STATIONS = 15  # a running mean over this many stations hides single bounces
_LEAST_SLIP = 1e-12  # of the gas velocity: it keeps c_d finite for particles that keep up with the gas exactly
_NONE_ROLL, _ALL_ROLL = 0.005, 0.98  # shares of the particles; between them the two kinds of motion compete
_SPHERE_SCATTER = 0.01  # of K; less is lost in the two digits to which K is known
_GRAIN_SCATTER = 0.05  # a third of the grain model's own error
_KEEPING_UP = 0.9  # above this ε, 1 % of it is 20 % of K
_DENSE_FLUID = 0.01  # of the particle's density; added mass is half of this
_LEAST_SHAPE_FACTOR, _GREATEST_SHAPE_FACTOR = 0.5, 5  # multiples of a sphere's drag that real particles have
_DENSE_SOLIDS = 0.02  # by volume; more disturbs the gas

_K_FORMULAS = {"gasterstadt": energy_balance, "gasterstadt_segler": segler, "gasterstadt_shishkin": shishkin}
_ALONG_CHANNEL = ("velocity_ratio", "drag_coefficient", *_K_FORMULAS, "rolling", "wall_impacts", "particle_collisions")
_OUTPUTS = (*_ALONG_CHANNEL, "velocity_ratio_stderr", "acceleration_length", "simulated_length")

PROFILE = ("distance", *_ALONG_CHANNEL)
"""The columns of a run's profile."""

UNITS = {
    **INPUT_UNITS,
    "distance": "m",
    "acceleration_length": "m",
    "simulated_length": "m",
    "wall_impacts": "1/m",
    "particle_collisions": "1/m",
}
"""The SI unit of each input, and of each result that has one."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """The result of one run. Its numbers are means over the second half of the channel, or NaN if nothing is conveyed.

    Attributes
    ----------
    case
        The inputs.
    profile
        ε, c_d, K and the counts below, against the `distance` from the feeder in m.
    paths
        The first part of a few particles' tracks, each as rows of distance and height in m.
    conveyed
        True if the gas is faster than the terminal velocity.
    steady
        True if ε had stopped changing by the end of the channel.
    velocity_ratio
        The particles' velocity over the gas's, ε.
    velocity_ratio_stderr
        The standard error of ε from the simulation's own scatter alone.
    drag_coefficient
        A particle's c_d at the mean slip velocity.
    gasterstadt
        K: for spheres by equation 10, and for grains from the force of the gas.
    gasterstadt_segler, gasterstadt_shishkin
        K by Segler's and by Shishkin's formula at the simulated ε.
    rolling
        The share of the particles that roll along a wall.
    wall_impacts, particle_collisions
        The number that one particle has in a metre.
    acceleration_length
        The distance in which the particles reach 95 % of their top speed, in m; NaN if the channel ends first.
    simulated_length
        The length of the channel, in m.
    gasterstadt_equation_10
        For grains, K by equation 10.
    """

    case: Case
    profile: "DataFrame" = field(repr=False)
    paths: tuple[FloatArray, ...] = field(default=(), repr=False)
    conveyed: bool = False
    steady: bool = False
    velocity_ratio: float = math.nan
    velocity_ratio_stderr: float = math.nan
    drag_coefficient: float = math.nan
    gasterstadt: float = math.nan
    gasterstadt_segler: float = math.nan
    gasterstadt_shishkin: float = math.nan
    rolling: float = math.nan
    wall_impacts: float = math.nan
    particle_collisions: float = math.nan
    acceleration_length: float = math.nan
    simulated_length: float = math.nan
    gasterstadt_equation_10: float = math.nan

    @property
    def outputs(self) -> dict[str, float]:
        """The numbers above that apply to this kind of particle, by name."""
        outputs = {name: getattr(self, name) for name in _OUTPUTS}
        if self.case.grain:
            outputs["gasterstadt_equation_10"] = self.gasterstadt_equation_10
        return outputs

    @property
    def warnings(self) -> tuple[Message, ...]:
        """The reasons why the result may not hold, followed by what was assumed."""
        return (*cautions(self), *_assumptions(self.case))


def outputs_at_ratio(case: Case, velocity_ratio: Floats) -> dict[str, Floats]:
    """Return the outputs that follow from ε: itself, c_d at the paper's mean slip U·(1 − ε), and each formula's K."""
    slip_velocity = case.velocity * np.maximum(np.abs(1 - velocity_ratio), _LEAST_SLIP)
    drag_coefficient = case.drag_coefficient(slip_velocity)
    diameter_ratio = case.particle_diameter / case.pipe_diameter
    density_ratio = 1 / case.relative_gas_density
    values = {"velocity_ratio": velocity_ratio, "drag_coefficient": drag_coefficient}
    for name, formula in _K_FORMULAS.items():
        values[name] = formula(velocity_ratio, drag_coefficient, diameter_ratio, density_ratio, case.clean_friction)
    if case.grain:  # the caller replaces a grain's `gasterstadt` by the K from the force of the gas
        values["gasterstadt_equation_10"] = values["gasterstadt"]
    return values


def top_ratio(velocity_ratio: FloatArray) -> float:
    """Return the highest ε of a profile, once single bounces are averaged out."""
    window = np.full(_SMOOTHING_STATIONS, 1 / _SMOOTHING_STATIONS)
    return float(np.convolve(velocity_ratio, window, "valid").max())


def acceleration_length(distance: FloatArray, velocity_ratio: FloatArray) -> float:
    """Return the distance, in m, at which a profile of ε first reaches 95 % of its top."""
    threshold = ACCELERATED * top_ratio(velocity_ratio)
    first_above = int(np.argmax(velocity_ratio >= threshold))
    crossing = slice(max(first_above - 1, 0), first_above + 1)
    return float(np.interp(threshold, velocity_ratio[crossing], distance[crossing]))


def cautions(run: Simulation) -> Iterator[Message]:
    """Yield the reasons why a run's result may not hold."""
    case = run.case
    if not run.conveyed:
        yield Message.danger(
            "not-conveyed",
            "The material is not conveyed: the gas, at {velocity:.3g} m/s, is no faster than the particles' terminal "
            "velocity of {terminal:.3g} m/s.",
            velocity=case.velocity,
            terminal=case.falling_speed,
        )
        return
    if case.powder:
        yield Message.danger(
            "trajectory-powder",
            "These particles are fine enough for turbulence to hold them up, and the trajectory model has none: here "
            "they sink to the floor. The acceleration length is a fair guide, but do not use ε or K.",
        )
    yield from _result_cautions(run)
    yield from _model_cautions(run)


def _result_cautions(run: Simulation) -> Iterator[Message]:
    """Yield the warnings about a result that has not settled, scatters, or is sensitive to the inputs."""
    if not run.steady:
        yield Message.warning(
            "trajectory-not-steady",
            "No steady state was reached in {length:.4g} m of channel: ε and K are means over its second half, and are "
            "still drifting or swinging. Simulate a greater length.",
            length=run.simulated_length,
        )
    if _NONE_ROLL < run.rolling < _ALL_ROLL:
        yield Message.warning(
            "trajectory-rolls-and-flies",
            "Particles both roll ({percent:.0f} % at a time) and fly. Here ε and K can change sharply with the inputs: "
            "check them with a sweep.",
            percent=100 * run.rolling,
        )
    scatter = _relative_error_of_k(run)
    allowed_scatter = _GRAIN_SCATTER if run.case.grain else _SPHERE_SCATTER
    if run.steady and scatter > allowed_scatter:
        yield Message.warning(
            "trajectory-scatter",
            "Scatter between particles and along the channel leaves K with a standard error of {percent:.0f} %. More "
            "particles or a greater length reduce it.",
            percent=100 * scatter,
        )
    if run.velocity_ratio > _KEEPING_UP:
        yield Message.warning(
            "trajectory-small-slip",
            "The particles nearly keep up with the gas, so K rests on a small difference and is unreliable.",
        )
    if run.rolling >= _ALL_ROLL:
        yield Message.warning(
            "trajectory-rolling",
            "The particles stop bouncing and roll along the floor. Their steady ε and K do not depend on k_n or k_t, "
            "and the model has no rolling resistance: real grains may be slower, or form a deposit.",
        )


def _relative_error_of_k(run: Simulation) -> float:
    """Return the relative change of K when ε falls by its standard error."""
    # A grain's K does not come from ε. Shishkin's formula, which is the force at the mean slip, stands in for it.
    formula = "gasterstadt_shishkin" if run.case.grain else "gasterstadt"
    shifted = outputs_at_ratio(run.case, run.velocity_ratio - run.velocity_ratio_stderr)[formula]
    return abs(float(shifted / run.outputs[formula]) - 1)


def _model_cautions(run: Simulation) -> Iterator[Message]:
    """Yield the warnings about inputs that break the assumptions of the model."""
    case = run.case
    if case.reynolds < TURBULENT:
        yield Message.warning(
            "trajectory-laminar",
            "The Reynolds number is {reynolds:.0f}, too low for the 1/7 profile.",
            reynolds=case.reynolds,
        )
    if case.relative_gas_density > _DENSE_FLUID:
        yield Message.danger(
            "trajectory-dense-fluid",
            "The fluid is too dense for the trajectory model, which is for a gas and leaves out added mass.",
        )
    if case.particle_diameter > case.pipe_diameter / 5:
        yield Message.warning(
            "trajectory-large-particles",
            "The particles fill over a fifth of the channel's height, but the forces are those on a small one.",
        )
    if not _LEAST_SHAPE_FACTOR < case.shape_factor < _GREATEST_SHAPE_FACTOR:
        yield Message.warning(
            "trajectory-odd-drag",
            "This terminal velocity means {factor:.2g} times a sphere's drag. Check it, the size and the density.",
            factor=case.shape_factor,
        )
    solids_fraction = case.mass_loading * case.relative_gas_density / run.velocity_ratio
    if solids_fraction > _DENSE_SOLIDS:
        yield Message.warning(
            "trajectory-dense-solids",
            "Solids fill {percent:.1f} % of the channel, but the trajectory model takes the gas as undisturbed.",
            percent=100 * solids_fraction,
        )


def _assumptions(case: Case) -> Iterator[Message]:
    """Yield a note for each input that was not given and matters."""
    for rule in ASSUMPTIONS:
        if rule.note and rule.output in INPUT_UNITS and getattr(case, rule.output) is None:
            yield rule.note
    if case.friction_factor is None:
        yield Message.note(
            "trajectory-blasius-assumed", "No friction_factor was given for the clean pipe: Blasius's is assumed."
        )
    if case.grain and (case.k_n is None or case.wall_friction is None):
        yield Message.note(
            "grain-wall-assumed",
            "The grain has k_n {k_n:g} and wall_friction {friction:g}. What was not given is as chosen for wheat.",
            k_n=case.restitution,
            friction=case.coulomb_friction,
        )
    if case.encounter_rate and case.k_p is None:
        yield Message.note(
            "trajectory-elastic-collisions",
            "No k_p was given: collisions between particles are taken as elastic, as in the paper.",
        )
    if case.k_p is not None and case.loading is None and case.solids_rate is None:
        yield Message.note(
            "trajectory-k-p-unused",
            "k_p has no effect: particles collide with each other only if a loading or solids_rate is given.",
        )
