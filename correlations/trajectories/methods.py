"""The trajectory model as methods: one gives K, and one gives ε to the formulas that need it."""

import inspect
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from correlations.errors import MethodError
from correlations.messages import Message
from correlations.method import Departure, Method
from correlations.published.sources import TRAJECTORIES
from correlations.quantities import Array
from correlations.trajectories.case import MAX_SECONDS, Case, afford
from correlations.trajectories.results import cautions
from correlations.trajectories.simulation import estimate, run


class _Answer(NamedTuple):
    velocity_ratio: float = math.nan
    drag_coefficient: float = math.nan
    acceleration_length: float = math.nan
    solids_friction: float = math.nan  # K·λ, which does not depend on λ
    cautions: tuple[Message, ...] = ()


@lru_cache(maxsize=4096)  # outputs, cautions and cross-validation all ask for the same points again
def _answer(case: Case | None) -> _Answer:
    if case is None:
        return _Answer()
    result = run(case)
    numbers = (result.velocity_ratio, result.drag_coefficient, result.acceleration_length)
    return _Answer(*numbers, result.gasterstadt * case.clean_friction, tuple(cautions(result)))


def _case(inputs: dict[str, float]) -> Case | None:
    """None where the model has no answer."""
    try:
        case = Case.of(inputs)
    except MethodError:
        return None
    return None if case.powder else case


def _answers(
    velocity: Array,
    pipe_diameter: Array,
    particle_diameter: Array,
    particle_density: Array,
    fluid_density: Array,
    kinematic_viscosity: Array,
    terminal_velocity: Array,
    loading: Array = None,
    *,
    k_n: float,
    k_t: float,
    magnus_factor: float = 1.0,
    collisions: float = 0.0,
    k_p: float = 1.0,
) -> tuple[list[_Answer], tuple[int, ...]]:
    """An answer for each element of the broadcast inputs, and their shape."""
    inputs = dict(locals())
    colliding = np.asarray(inputs.pop("collisions"))
    if colliding.any() and loading is None:
        raise MethodError("Collisions between particles need the loading or the solids_rate.")
    inputs["loading"] = colliding * loading if colliding.any() else 0.0
    points = np.broadcast(*inputs.values())
    afford(points.size * 0.005, MAX_SECONDS)  # even the lightest run takes this long
    cases = [_case(dict(zip(inputs, values, strict=True))) for values in points]
    afford(estimate({case for case in cases if case}), MAX_SECONDS)
    return [_answer(case) for case in cases], points.shape


def _taking(function: Callable[..., Any], *further: str) -> Any:
    """Show `function` as taking these inputs and then the model's: a record finds its arguments by name."""
    first = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in further]
    signature = inspect.Signature([*first, *inspect.signature(_answers).parameters.values()])

    def named(*arguments: Any, **keywords: Any) -> Any:
        return function(**signature.bind(*arguments, **keywords).arguments)

    named.__signature__, named.__doc__ = signature, function.__doc__  # type: ignore[attr-defined]
    return named


def _column(name: str, inputs: dict[str, Array]) -> Array:
    answers, shape = _answers(**inputs)
    return np.reshape([getattr(answer, name) for answer in answers], shape)[()]


def _gasterstadt(clean_friction_factor: Array, **inputs: Array) -> Array:
    """K by equation 10, from simulated particle trajectories."""
    return _column("solids_friction", inputs) / clean_friction_factor


def _slip(**inputs: Array) -> Array:
    """The particles' steady velocity over the gas's, from simulated trajectories."""
    return _column("velocity_ratio", inputs)


def _caution(**inputs: Array) -> Message | None:
    """Each kind of caution that any point earns, once, under the code of the first."""
    joined = None
    for new in {each.code: each for answer in _answers(**inputs)[0] for each in answer.cautions}.values():
        joined = Message.of(joined.level, joined.code, "{first} {second}", first=joined, second=new) if joined else new
    return joined


def _extras(*names: str) -> dict[str, Any]:
    return {name: _taking(lambda name=name, **inputs: _column(name, inputs)) for name in names}  # type: ignore[misc]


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


def _record(name: str, function: Callable[..., Array], output: str, formula: str, *extras: str) -> Method:
    return Method(
        name,
        function,
        output,
        formula,
        f"{TRAJECTORIES}, equations 10–13",
        bounds=dict.fromkeys(("k_n", "k_t", "k_p", "collisions"), (0.0, 1.0)) | {"magnus_factor": (0.0, 8.0)},
        refit=("k_n", "k_t"),
        starts={"k_n": 0.8, "k_t": 0.6},
        departures=_DEPARTURES,
        extras=_extras(*extras),
        cautions=(_taking(_caution),),
        no_answer=(
            "the gas is no faster than the terminal velocity, the particles are fine enough for turbulence to hold "
            "them up, or they do not fit the channel; `pneulab simulate` says which"
        ),
        slow=True,
        step=0.03,
    )


METHODS = (
    _record(
        "trajectory",
        _taking(_gasterstadt, "clean_friction_factor"),
        "gasterstadt",
        "K = 1.5·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)², ε simulated",
        "velocity_ratio",
        "drag_coefficient",
        "acceleration_length",
    ),
    _record("trajectory-slip", _taking(_slip), "velocity_ratio", "ε from equations 11 and 13", "acceleration_length"),
)
