"""The trajectory model as methods: K of spheres, K of grains, and ε for the formulas that need it."""

import inspect
import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from correlations.errors import MethodError
from correlations.method import Departure, Method
from correlations.published.sources import TRAJECTORIES
from correlations.quantities import Array
from correlations.trajectories.case import GRAIN_FRICTION, GRAIN_RESTITUTION, LIMITS, MAX_SECONDS, Case, afford
from correlations.trajectories.results import cautions
from correlations.trajectories.simulation import estimate, run
from pneulab_base.messages import Message, Note

# A fit calls a method through many layers. Whoever shows its progress sets this, to be called before each simulation.
on_simulation: ContextVar[Callable[[Case], None]] = ContextVar("on_simulation", default=lambda case: None)
# Each is 12 % above the last, which keeps the error of interpolation in K under the scatter of a run.
_OFFSETS = np.array([0.0, *np.geomspace(0.003, LIMITS["contact_offset"][1], 41)])


class _Answer(NamedTuple):
    velocity_ratio: float = math.nan
    drag_coefficient: float = math.nan
    acceleration_length: float = math.nan
    solids_friction: float = math.nan  # K·λ, which does not depend on λ
    equation_10: float = math.nan  # a grain's K·λ by that equation
    cautions: tuple[Message, ...] = ()


@lru_cache(maxsize=4096)  # outputs, cautions and cross-validation all ask for the same points again
def _answer(case: Case | None) -> _Answer:
    if case is None:
        return _Answer()
    on_simulation.get()(case)
    result = run(case)
    return _Answer(
        velocity_ratio=result.velocity_ratio,
        drag_coefficient=result.drag_coefficient,
        acceleration_length=result.acceleration_length,
        solids_friction=result.gasterstadt * case.clean_friction,
        equation_10=result.gasterstadt_equation_10 * case.clean_friction,
        cautions=tuple(cautions(result)),
    )


def _smooth_answer(case: Case | None) -> _Answer:
    """A grain's answer is interpolated between the two nearest of `_OFFSETS`.

    Even with the same draws, K wanders by about 0.5 % as the offset changes, and a fit would chase that. This way
    it is smooth, and all the steps and folds of a fit share a few runs.
    """
    if case is None or case.contact_offset is None:
        return _answer(case)
    above = max(int(np.searchsorted(_OFFSETS, case.contact_offset)), 1)
    offsets = _OFFSETS[above - 1 : above + 1]
    low, high = (_answer(replace(case, contact_offset=float(offset))) for offset in offsets)
    numbers = [float(np.interp(case.contact_offset, offsets, pair)) for pair in zip(low[:-1], high[:-1], strict=True)]
    return _Answer._make([*numbers, low.cautions + high.cautions])


def _case(inputs: dict[str, float]) -> Case | None:
    """None where the model has no answer."""
    try:
        case = Case.of(inputs)
    except MethodError:
        return None
    return None if case.powder else case


_FLOW = (
    "velocity",
    "pipe_diameter",
    "particle_diameter",
    "particle_density",
    "fluid_density",
    "kinematic_viscosity",
    "terminal_velocity",
)
# Each model's coefficients, with the values that they have unless they are given or fitted.
_OPEN = inspect.Parameter.empty
_SHARED = {"magnus_factor": 1.0, "collisions": 0.0, "k_p": 1.0}
_SPHERE = {"k_n": _OPEN, "k_t": _OPEN, **_SHARED}
_GRAIN = {"contact_offset": _OPEN, "k_n": GRAIN_RESTITUTION, "wall_friction": GRAIN_FRICTION, **_SHARED}


def _answers(loading: Array, **inputs: Array) -> tuple[list[_Answer], tuple[int, ...]]:
    """An answer for each element of the broadcast inputs, and their shape."""
    colliding = np.asarray(inputs.pop("collisions"))
    if colliding.any() and loading is None:
        raise MethodError("Collisions between particles need the loading or the solids_rate.")
    inputs["loading"] = colliding * loading if colliding.any() else 0.0
    points = np.broadcast(*inputs.values())
    afford(points.size * 0.005, MAX_SECONDS)  # even the lightest run takes this long
    cases = [_case(dict(zip(inputs, values, strict=True))) for values in points]
    afford(estimate({case for case in cases if case}), MAX_SECONDS)
    return [_smooth_answer(case) for case in cases], points.shape


def _taking(model: dict[str, Any], function: Callable[..., Any], *further: str) -> Any:
    """Show `function` as taking these inputs and then the model's: a record finds its arguments by name."""
    parameter = inspect.Parameter
    inputs = {**dict.fromkeys((*further, *_FLOW), _OPEN), "loading": None}
    signature = inspect.Signature(
        [parameter(name, parameter.POSITIONAL_OR_KEYWORD, default=value) for name, value in inputs.items()]
        + [parameter(name, parameter.KEYWORD_ONLY, default=value) for name, value in model.items()]
    )

    def named(*arguments: Any, **keywords: Any) -> Any:
        bound = signature.bind(*arguments, **keywords)
        bound.apply_defaults()
        return function(**bound.arguments)

    named.__signature__, named.__doc__ = signature, function.__doc__  # type: ignore[attr-defined]
    return named


def _column(name: str, inputs: dict[str, Array]) -> Array:
    answers, shape = _answers(**inputs)
    return np.reshape([getattr(answer, name) for answer in answers], shape)[()]


def _gasterstadt(clean_friction_factor: Array, **inputs: Array) -> Array:
    """K by equation 10, from simulated particle trajectories."""
    return _column("solids_friction", inputs) / clean_friction_factor


def _grain_gasterstadt(clean_friction_factor: Array, **inputs: Array) -> Array:
    """K from the force of the gas on simulated grains that are not spheres."""
    return _column("solids_friction", inputs) / clean_friction_factor


def _equation_10(clean_friction_factor: Array, **inputs: Array) -> Array:
    return _column("equation_10", inputs) / clean_friction_factor


def _slip(**inputs: Array) -> Array:
    """The particles' steady velocity over the gas's, from simulated trajectories."""
    return _column("velocity_ratio", inputs)


def _caution(**inputs: Array) -> tuple[Message, ...]:
    """Each kind of caution that any point earns, once."""
    return tuple({caution.code: caution for answer in _answers(**inputs)[0] for caution in answer.cautions}.values())


def _extras(model: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: _taking(model, lambda name=name, **inputs: _column(name, inputs)) for name in names}  # type: ignore[misc]


_DEPARTURES = (
    Departure("(12)", "It is garbled, with a Saffman term along the channel. The vector form (11) is used.", "certain"),
    Departure("Saffman", "6.46 goes with the radius, so 1.615 with the diameter; the shear gives the sign.", "certain"),
    Departure(
        "Magnus",
        "The radius is cubed, not the diameter, which gives 11 times creeping flow's force at Re_ω = 40; "
        "magnus_factor=8 is the printed force. Below Re_ω = 40 a straight line joins k_M to creeping flow's.",
        "inferred",
    ),
    Departure(
        "spin decay",
        "c_ω is not printed. Dennis, Singh and Ingham's (1980) 12.9/√Re_ω + 128.4/Re_ω is used, and 64π/Re_ω below 32.",
        "open",
    ),
    Departure("drag", "c_d is not printed. Clift and Gauvin's is used, scaled to the terminal velocity.", "open"),
    Departure("gravity", "Buoyancy is taken off, so that a particle falls at its terminal velocity.", "certain"),
    Departure("(13)", "k_j is k_n. Neither k_n nor k_t is printed.", "open"),
    Departure("dying bounces", "With k_n < 1 the bounces end in finite time; the particle then rolls.", "certain"),
    Departure("take-off", "A rolling particle leaves the floor when lift exceeds its weight by 5 %.", "open"),
    Departure(
        "collisions",
        "They are drawn at random at the rate that the loading gives, not sought between stored paths. "
        "collisions=1 turns them on, and k_p is their restitution.",
        "open",
    ),
)


_GRAIN_DEPARTURES = (
    Departure(
        "(13)",
        "It is replaced. The grain strikes at a random point whose distance from the line through the centre has the "
        "standard deviation contact_offset, in radii, and friction there is Coulomb's. k_n and wall_friction were "
        "chosen with Gasterstadt's seven K for wheat in view; they are not measured.",
        "open",
    ),
    Departure("(10)", "K is from the streamwise force of the gas. Equation 10 is a further output.", "certain"),
    *(each for each in _DEPARTURES if each.place != "(13)"),
)

_TRAJECTORY = Method(
    "trajectory",
    _taking(_SPHERE, _gasterstadt, "clean_friction_factor"),
    "gasterstadt",
    "K = 1.5·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)², ε simulated",
    f"{TRAJECTORIES}, equations 10–13",
    label=Note("Trajectories of spheres"),
    bounds=dict.fromkeys(("k_n", "k_t", "k_p", "collisions"), (0.0, 1.0)) | {"magnus_factor": (0.0, 8.0)},
    refit=("k_n", "k_t"),
    starts={"k_n": 0.8, "k_t": 0.6},
    departures=_DEPARTURES,
    extras=_extras(_SPHERE, "velocity_ratio", "drag_coefficient", "acceleration_length"),
    cautions=(_taking(_SPHERE, _caution),),
    no_answer=(
        "the gas is no faster than the terminal velocity, the particles are fine enough for turbulence to hold "
        "them up, or they do not fit the channel; `pneulab simulate` says which"
    ),
    basis="mechanics",
    slow=True,
    step=0.03,
)

METHODS = (
    _TRAJECTORY,
    replace(
        _TRAJECTORY,
        name="trajectory-grain",
        function=_taking(_GRAIN, _grain_gasterstadt, "clean_friction_factor"),
        formula="K = 2·D·F/(λ·U²·ε·m), with the gas's force F on a grain of mass m, and ε, simulated",
        source=f"{TRAJECTORIES}, equation 11, with our own law of impact",
        label=Note("Trajectories of grains"),
        bounds={name: LIMITS.get(name, (0.0, 1.0)) for name in _GRAIN},
        refit=("contact_offset",),
        starts={"contact_offset": 0.1},
        departures=_GRAIN_DEPARTURES,
        extras=_extras(_GRAIN, "velocity_ratio", "drag_coefficient", "acceleration_length")
        | {"gasterstadt_equation_10": _taking(_GRAIN, _equation_10, "clean_friction_factor")},
        cautions=(_taking(_GRAIN, _caution),),
        step=0.1,
    ),
    replace(
        _TRAJECTORY,
        name="trajectory-slip",
        function=_taking(_SPHERE, _slip),
        output="velocity_ratio",
        formula="ε from equations 11 and 13",
        label=Note("Slip from trajectories"),
        extras=_extras(_SPHERE, "acceleration_length"),
    ),
)
