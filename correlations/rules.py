"""How one quantity follows from others, and the search for a chain of such rules.

This is why a method that takes `reynolds` also runs on `velocity` and `pipe_diameter`, and why a formula for K
can be compared with measured pressure gradients.
"""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from correlations.particles import shape_factor, sphere_drag, sphere_terminal_velocity
from correlations.quantities import AIR_DENSITY, AIR_VISCOSITY, ATMOSPHERE, Array, G
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message


@dataclass(frozen=True)
class Rule:
    """`output = function(...)`. `needs` and `optional` map each argument to the name that holds its value."""

    output: str
    function: Callable[..., Any]
    needs: Mapping[str, str]
    optional: Mapping[str, str] = field(default_factory=dict)
    note: Message | None = None  # what the user is told when the rule is an assumption

    def apply(self, known: Mapping[str, Any]) -> Any:
        return self.function(**{argument: known[name] for argument, name in self.needs.items()})


@lru_cache(maxsize=1024)
def rule(output: str, function: Callable[..., Any], note: Message | None = None) -> Rule:
    """A rule whose inputs are the function's argument names; those with a default are optional."""
    parameters = inspect.signature(function).parameters.values()
    needs = {p.name: p.name for p in parameters if p.default is p.empty}
    return Rule(output, function, needs, {p.name: p.name for p in parameters if p.name not in needs}, note)


def _define(output: str, inputs: str, formula: Callable[..., Array], note: Message | None = None) -> Rule:
    """A rule from a short formula whose arguments stand, in order, for the named inputs."""
    arguments = inspect.signature(formula).parameters
    return Rule(output, formula, dict(zip(arguments, inputs.split(), strict=True)), note=note)


def mixture_head(
    liquid_flow: Array, pipe_diameter: Array, depth: Array, air_ratio: Array, liquid_density: Array, pressure: Array
) -> Array:
    """Velocity head of an airlift's mixture at mid-height: Maleev's equations 4 and 5."""
    swell = 1 + air_ratio / (1 + liquid_density * G * depth / (2 * pressure))
    return liquid_density * (liquid_flow / circle_area(pipe_diameter)) ** 2 / 2 * swell


def power_balance(
    total_power: Array, useful_power: Array, mixer_loss: Array, separator_loss: Array, film_loss: Array
) -> Array:
    """An airlift's slip loss as what its other terms leave over: Maleev's equation 2."""
    return total_power - useful_power - mixer_loss - separator_loss - film_loss


_GAS = "velocity fluid_density pipe_diameter"
IDENTITIES = (
    _define("reynolds", "velocity pipe_diameter kinematic_viscosity", lambda u, d, nu: u * d / nu),
    _define("velocity", "flow_rate pipe_diameter", lambda q, d: q / circle_area(d)),
    _define("velocity", "air_rate fluid_density pipe_diameter", lambda m, rho, d: m / (rho * circle_area(d))),
    _define("velocity", "reynolds pipe_diameter kinematic_viscosity", lambda re, d, nu: re * nu / d),
    _define("froude", "velocity pipe_diameter", lambda u, d: u**2 / (G * d)),
    _define("relative_roughness", "roughness pipe_diameter", lambda k, d: k / d),
    _define("roughness", "relative_roughness pipe_diameter", lambda k, d: k * d),
    _define("loading", f"solids_rate {_GAS}", lambda m, u, rho, d: m / (rho * u * circle_area(d))),
    _define("solids_rate", f"loading {_GAS}", lambda mu, u, rho, d: mu * rho * u * circle_area(d)),
    _define("volume_loading", "loading density_ratio", lambda mu, ratio: mu / ratio),
    # Kril and Chaltsev limit α for powders only, so a coarse material is given a value that always passes.
    _define("powder_loading", "volume_loading terminal_reynolds", lambda a, re: np.where(re <= 6, a, 0.01)[()]),
    _define(
        "critical_loading",
        "solids_rate particle_density critical_velocity pipe_diameter",
        lambda m, rho, u, d: m / (rho * u * circle_area(d)),
    ),
    _define("clean_gradient", f"clean_friction_factor {_GAS}", lambda f, u, rho, d: f * rho * u**2 / (2 * d)),
    _define("pressure_gradient", "gasterstadt loading clean_gradient", lambda k, mu, p0: p0 * (1 + k * mu)),
    _define("pressure_gradient", f"friction_factor {_GAS}", lambda f, u, rho, d: f * rho * u**2 / (2 * d)),
    _define("gasterstadt", "pressure_gradient loading clean_gradient", lambda p, mu, p0: (p / p0 - 1) / mu),
    _define("friction_factor", f"pressure_gradient {_GAS}", lambda p, u, rho, d: 2 * d * p / (rho * u**2)),
    _define("diameter_ratio", "particle_diameter pipe_diameter", lambda d, bore: d / bore),
    _define("density_ratio", "particle_density fluid_density", lambda solid, gas: solid / gas),
    _define("terminal_ratio", "terminal_velocity velocity", lambda w, u: w / u),
    _define("critical_ratio", "velocity critical_velocity", lambda u, critical: u / critical),
    _define(
        "terminal_reynolds", "terminal_velocity particle_diameter kinematic_viscosity", lambda w, d, nu: w * d / nu
    ),
    _define(
        "particle_reynolds",
        "velocity velocity_ratio particle_diameter kinematic_viscosity",
        lambda u, ratio, d, nu: u * abs(1 - ratio) * d / nu,
    ),
    rule("shape_factor", shape_factor),
    rule("mixture_head", mixture_head),
    rule("slip_loss", power_balance),
    _define("slip_loss", "slip_coefficient mixture_head", lambda k, head: k * head),
    _define("slip_coefficient", "slip_loss mixture_head", lambda loss, head: loss / head),
)

ASSUMPTIONS = (
    rule(
        "fluid_density",
        lambda: AIR_DENSITY,
        Message.note("fluid-density-assumed", "No fluid_density was given: air at 1.2 kg/m³ is assumed."),
    ),
    rule(
        "kinematic_viscosity",
        lambda: AIR_VISCOSITY,
        Message.note("viscosity-assumed", "No kinematic_viscosity was given: air at 1.5e-5 m²/s is assumed."),
    ),
    rule(
        "inclination",
        lambda: 0.0,
        Message.note("inclination-assumed", "No inclination was given: the pipe is taken as horizontal."),
    ),
    rule(
        "pressure",
        lambda: ATMOSPHERE,
        Message.note("pressure-assumed", "No pressure was given: the atmosphere is taken as 101325 Pa."),
    ),
    rule(
        "terminal_velocity",
        sphere_terminal_velocity,
        Message.note(
            "terminal-velocity-assumed",
            "No terminal_velocity was given: a sphere's is used, which is too high for rough or flat particles.",
        ),
    ),
    _define(
        "drag_coefficient",
        "particle_reynolds shape_factor",
        lambda reynolds, factor: factor * sphere_drag(reynolds),
        Message.note(
            "drag-coefficient-assumed",
            "No drag_coefficient was given: a sphere's at the slip velocity, scaled to the terminal velocity, is used.",
        ),
    ),
)


class Planner:
    """Collects, in working order, the rules that lead from the known names to the wanted ones."""

    def __init__(self, rules: Sequence[Rule], known: Collection[str]) -> None:
        self.rules = rules
        self.known = set(known)
        self.steps: list[Rule] = []

    def reach(self, name: str, path: tuple[str, ...] = ()) -> bool:
        """Plan for `name` by the first rule that works; `path` holds the names that are waiting for it."""
        if name in self.known:
            return True
        return name not in path and any(self.take(rule, path) for rule in self.rules if rule.output == name)

    def take(self, rule: Rule, path: tuple[str, ...] = ()) -> bool:
        mark, path = len(self.steps), (*path, rule.output)
        if not all(self.reach(name, path) for name in rule.needs.values()):
            self.known.difference_update(step.output for step in self.steps[mark:])
            del self.steps[mark:]
            return False
        found = {argument: name for argument, name in rule.optional.items() if self.reach(name, path)}
        self.steps.append(Rule(rule.output, rule.function, {**rule.needs, **found}, note=rule.note))
        self.known.add(rule.output)
        return True

    def lacking(self, name: str, ask_for: Collection[str], path: tuple[str, ...] = ()) -> list[str]:
        """What the user must add for `name`: itself if it is in `ask_for`, else what its first rule lacks."""
        if self.reach(name, path):
            return []
        first = next((rule for rule in self.rules if rule.output == name), None)
        if first is None or name in ask_for or name in path:
            return [name]
        return [need for each in first.needs.values() for need in self.lacking(each, ask_for, (*path, name))]
