"""What a run gives: ε, c_d and K along the channel and at its steady state, and what to beware of."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from correlations.published.gasterstadt import energy_balance, segler, shishkin
from correlations.quantities import TURBULENT, Array
from correlations.rules import ASSUMPTIONS
from correlations.trajectories.case import Case
from pneulab_base.messages import Message, Note

if TYPE_CHECKING:
    from pandas import DataFrame

ACCELERATED = 0.95  # the share of their top speed at which particles count as accelerated
_NONE_ROLL, _ALL_ROLL = 0.005, 0.98  # shares of the particles; between them the two kinds of motion compete
_SCATTER = 0.01  # of K; less is lost in the two digits to which K is known
_GRAIN_SCATTER = 0.05  # a third of the grain model's own error
_KEEPING_UP = 0.9  # above this ε, 1 % of it is 20 % of K
_DENSE_FLUID = 0.01  # of the particle's density; added mass is half of this
_SHAPES = (0.5, 5)  # multiples of a sphere's drag that real particles have
_DENSE_SOLIDS = 0.02  # by volume; more disturbs the gas
FORMULAS = {"gasterstadt": energy_balance, "gasterstadt_segler": segler, "gasterstadt_shishkin": shishkin}
PROFILE = (
    "distance",
    "velocity_ratio",
    "drag_coefficient",
    *FORMULAS,
    "rolling",
    "wall_impacts",
    "particle_collisions",
)
OUTPUTS = (*PROFILE[1:], "velocity_ratio_stderr", "acceleration_length", "simulated_length")
UNITS = dict.fromkeys(("distance", "acceleration_length", "simulated_length"), "m")
UNITS |= dict.fromkeys(("wall_impacts", "particle_collisions"), "1/m")


@dataclass(frozen=True, eq=False)
class Simulation:
    """One run. The numbers are means over the second half of the channel, and NaN if the material is not conveyed.

    `profile` has the same quantities against `distance` from the feeder. `paths` holds the first part of a few
    particles' tracks, each an array of (distance, height) rows.
    """

    case: Case
    profile: "DataFrame" = field(repr=False)
    paths: tuple[Array, ...] = field(default=(), repr=False)
    conveyed: bool = False
    steady: bool = False
    velocity_ratio: float = math.nan
    velocity_ratio_stderr: float = math.nan  # from the simulation's own scatter alone
    drag_coefficient: float = math.nan
    gasterstadt: float = math.nan  # a sphere's by equation 10; a grain's from the force of the gas
    gasterstadt_segler: float = math.nan
    gasterstadt_shishkin: float = math.nan
    rolling: float = math.nan  # the share of particles that roll along a wall
    wall_impacts: float = math.nan  # of one particle, in a metre
    particle_collisions: float = math.nan  # likewise
    acceleration_length: float = math.nan  # NaN if the channel ends first
    simulated_length: float = math.nan
    gasterstadt_equation_10: float = math.nan  # of a grain

    @property
    def outputs(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in (*OUTPUTS, *["gasterstadt_equation_10"] * self.case.grain)}

    @property
    def warnings(self) -> tuple[Note, ...]:
        return (*cautions(self), *_assumptions(self.case))


def coefficients(case: Case, velocity_ratio: Array) -> dict[str, Array]:
    """ε, c_d at the mean slip U·(1 − ε) as the paper defines it, and K by each formula."""
    drag = case.drag_coefficient(case.velocity * np.maximum(abs(1 - velocity_ratio), 1e-12))
    facts = (case.particle_diameter / case.pipe_diameter, 1 / case.lightness, case.clean_friction)
    by_formula = {name: formula(velocity_ratio, drag, *facts) for name, formula in FORMULAS.items()}
    if case.grain:  # its `gasterstadt` comes from the force
        by_formula["gasterstadt_equation_10"] = by_formula["gasterstadt"]
    return {"velocity_ratio": velocity_ratio, "drag_coefficient": drag, **by_formula}


def top_ratio(velocity_ratio: Array) -> float:
    """The highest ε along the channel, once single bounces are averaged out."""
    return float(np.convolve(velocity_ratio, np.full(15, 1 / 15), "valid").max())


def acceleration_length(distance: Array, velocity_ratio: Array) -> float:
    wanted = ACCELERATED * top_ratio(velocity_ratio)
    first = int(np.argmax(velocity_ratio >= wanted))
    around = slice(max(first - 1, 0), first + 1)
    return float(np.interp(wanted, velocity_ratio[around], distance[around]))


def cautions(run: Simulation) -> Iterator[Message]:
    """Why this result may not hold, most serious first."""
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
    formula = "gasterstadt_shishkin" if case.grain else "gasterstadt"  # Shishkin's is the force at the mean slip
    shifted = coefficients(case, run.velocity_ratio - run.velocity_ratio_stderr)[formula]
    scatter = abs(shifted / getattr(run, formula) - 1)
    if run.steady and scatter > (_GRAIN_SCATTER if case.grain else _SCATTER):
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
    if case.reynolds < TURBULENT:
        yield Message.warning(
            "trajectory-laminar",
            "The Reynolds number is {reynolds:.0f}, too low for the 1/7 profile.",
            reynolds=case.reynolds,
        )
    if case.lightness > _DENSE_FLUID:
        yield Message.danger(
            "trajectory-dense-fluid",
            "The fluid is too dense for the trajectory model, which is for a gas and leaves out added mass.",
        )
    if case.particle_diameter > case.pipe_diameter / 5:
        yield Message.warning(
            "trajectory-large-particles",
            "The particles fill over a fifth of the channel's height, but the forces are those on a small one.",
        )
    if not _SHAPES[0] < case.shape < _SHAPES[1]:
        yield Message.warning(
            "trajectory-odd-drag",
            "This terminal velocity means {factor:.2g} times a sphere's drag. Check it, the size and the density.",
            factor=case.shape,
        )
    if (volume := case.mass_loading * case.lightness / run.velocity_ratio) > _DENSE_SOLIDS:
        yield Message.warning(
            "trajectory-dense-solids",
            "Solids fill {percent:.1f} % of the channel, but the trajectory model takes the gas as undisturbed.",
            percent=100 * volume,
        )


def _assumptions(case: Case) -> Iterator[Note]:
    for rule in ASSUMPTIONS:
        if rule.note and getattr(case, rule.output, 0) is None:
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
            friction=case.friction,
        )
    if case.encounters and case.k_p is None:
        yield Message.note(
            "trajectory-elastic-collisions",
            "No k_p was given: collisions between particles are taken as elastic, as in the paper.",
        )
    if case.k_p is not None and case.loading is None and case.solids_rate is None:
        yield Message.note(
            "trajectory-k-p-unused",
            "k_p has no effect: particles collide with each other only if a loading or solids_rate is given.",
        )
