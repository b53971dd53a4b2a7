"""The rules by which one quantity follows from others, and the search for a chain of them.

This is why a method that takes `reynolds` also runs on `velocity` and `pipe_diameter`, and why a formula for K
can be compared with measured pressure gradients.
"""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import correlations.identities as identities
from correlations.particles import shape_factor, shaped_terminal_velocity, sphere_drag, sphere_terminal_velocity
from correlations.quantities import AIR_DENSITY, AIR_VISCOSITY, ATMOSPHERE
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message


@dataclass(frozen=True)
class Rule:
    """One way to work out a quantity: `output = function(...)`.

    Attributes
    ----------
    output
        The name under which the result is kept.
    function
        The formula. It is called with keyword arguments.
    needs
        For each argument that is required, the name that holds its value.
    optional
        The same for the arguments that are passed only if their values can be had.
    note
        What the user is told when the rule is used, if it is an assumption.
    """

    output: str
    function: Callable[..., Any]
    needs: Mapping[str, str]
    optional: Mapping[str, str] = field(default_factory=dict)
    note: Message | None = None

    def apply(self, known: Mapping[str, Any]) -> Any:
        """Call the function with the known values that it needs."""
        return self.function(**{argument: known[name] for argument, name in self.needs.items()})


@lru_cache(maxsize=1024)
def rule(output: str, function: Callable[..., Any], note: Message | None = None) -> Rule:
    """Make a rule whose inputs are named by the function's arguments. Those with a default are optional."""
    needs, optional = {}, {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.default is parameter.empty:
            needs[name] = name
        else:
            optional[name] = name
    return Rule(output, function, needs, optional, note)


def _scaled_sphere_drag(particle_reynolds: Floats, shape_factor: Floats) -> Floats:
    return shape_factor * sphere_drag(particle_reynolds)


# These rules always hold. Of several with the same output, the first whose inputs can be had is used.
IDENTITIES = (
    rule("reynolds", identities.reynolds),
    rule("velocity", identities.velocity_from_flow_rate),
    rule("velocity", identities.velocity_from_air_rate),
    rule("velocity", identities.velocity_from_reynolds),
    rule("froude", identities.froude),
    rule("relative_roughness", identities.relative_roughness),
    rule("roughness", identities.roughness),
    rule("loading", identities.loading),
    rule("solids_rate", identities.solids_rate),
    rule("volume_loading", identities.volume_loading),
    rule("powder_loading", identities.powder_loading),
    rule("critical_loading", identities.critical_loading),
    rule("clean_gradient", identities.clean_gradient),
    rule("pressure_gradient", identities.gradient_with_solids),
    rule("pressure_gradient", identities.darcy_gradient),
    rule("gasterstadt", identities.gasterstadt),
    rule("friction_factor", identities.friction_factor),
    rule("diameter_ratio", identities.diameter_ratio),
    rule("density_ratio", identities.density_ratio),
    rule("terminal_ratio", identities.terminal_ratio),
    rule("critical_ratio", identities.critical_ratio),
    rule("terminal_reynolds", identities.terminal_reynolds),
    rule("particle_reynolds", identities.particle_reynolds),
    rule("shape_factor", shape_factor),
    rule("depth", identities.depth),
    rule("riser_length", identities.riser_length),
    rule("air_ratio", identities.air_ratio),
    rule("mixture_head", identities.mixture_head),
    rule("slip_loss", identities.power_balance),
    rule("slip_loss", identities.slip_loss),
    rule("slip_coefficient", identities.slip_coefficient),
)

# These rules stand in for a value that was not given, and each tells the user so.
ASSUMPTIONS = (
    rule(
        "fluid_density",
        lambda: AIR_DENSITY,
        Message.note("fluid-density-assumed", "The gas's density was not given: air at 1.2 kg/m³ is assumed."),
    ),
    rule(
        "kinematic_viscosity",
        lambda: AIR_VISCOSITY,
        Message.note(
            "viscosity-assumed", "The gas's kinematic viscosity was not given: air at 1.5e-5 m²/s is assumed."
        ),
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
        shaped_terminal_velocity,
        Message.note(
            "terminal-velocity-from-shape",
            "The terminal velocity is worked out from the sphericity. For sphericities from 0.5 to 1, that has been "
            "about 11 % off measured ones.",
        ),
    ),
    rule(
        "terminal_velocity",
        sphere_terminal_velocity,
        Message.note(
            "terminal-velocity-assumed",
            "No terminal velocity was given: a sphere's is used, which is too high for rough or flat "
            "particles. Give a measured one, or the sphericity.",
        ),
    ),
    rule(
        "drag_coefficient",
        _scaled_sphere_drag,
        Message.note(
            "drag-coefficient-assumed",
            "No drag coefficient was given. A sphere's at the slip velocity is used, scaled to the terminal velocity.",
        ),
    ),
)


class Planner:
    """A search for the rules that lead from the known names to the wanted ones. It computes nothing.

    Attributes
    ----------
    rules
        The rules that may be used, in order of preference.
    known
        The names that were given, and those that `steps` will work out.
    steps
        The rules chosen so far, in the order in which they must be applied.

    Notes
    -----
    The argument `waiting` of each method holds the names whose search led to this one. They may not be used,
    since a quantity would then follow from itself.
    """

    def __init__(self, rules: Sequence[Rule], known: Collection[str]) -> None:
        self.rules = rules
        self.known = set(known)
        self.steps: list[Rule] = []

    def reach(self, name: str, waiting: tuple[str, ...] = ()) -> bool:
        """Add the steps that give `name`, by the first rule that works. Return whether there is one."""
        if name in self.known:
            return True
        if name in waiting:
            return False
        return any(self.add_step(rule, waiting) for rule in self.rules if rule.output == name)

    def add_step(self, rule: Rule, waiting: tuple[str, ...] = ()) -> bool:
        """Add a rule after the steps that give its inputs. If one cannot be had, add nothing and return False."""
        steps_before = len(self.steps)
        waiting = (*waiting, rule.output)
        if not all(self.reach(name, waiting) for name in rule.needs.values()):
            self.known.difference_update(step.output for step in self.steps[steps_before:])
            del self.steps[steps_before:]
            return False
        available = {argument: name for argument, name in rule.optional.items() if self.reach(name, waiting)}
        self.steps.append(Rule(rule.output, rule.function, {**rule.needs, **available}, note=rule.note))
        self.known.add(rule.output)
        return True

    def lacking(self, name: str, ask_for: Collection[str], waiting: tuple[str, ...] = ()) -> list[str]:
        """List what the user must add for `name`: itself if it is in `ask_for`, or else what its first rule lacks."""
        if self.reach(name, waiting):
            return []
        first_rule = next((rule for rule in self.rules if rule.output == name), None)
        if first_rule is None or name in ask_for or name in waiting:
            return [name]
        missing = []
        for needed in first_rule.needs.values():
            missing += self.lacking(needed, ask_for, (*waiting, name))
        return missing
