"""The trajectory model as methods: K of spheres, K of grains, and ε for the formulas that need it."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from correlations.errors import MethodError
from correlations.method import Departure, Method
from correlations.published.sources import TRAJECTORIES
from correlations.trajectories.case import GRAIN_FRICTION, GRAIN_RESTITUTION, LIMITS, Case
from correlations.trajectories.results import cautions
from correlations.trajectories.simulation import run
from correlations.trajectories.time_limit import MAX_SECONDS, estimate, refuse_if_too_long
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, Note

on_simulation: ContextVar[Callable[[Case], None]] = ContextVar("on_simulation", default=lambda case: None)
"""A function that is called before each simulation. A progress bar sets it, since a fit calls through many layers."""

# Grains are simulated only at these contact offsets. Each is 12 % above the last, which keeps the error of
# interpolation in K under the scatter of a run.
_OFFSETS = np.array([0.0, *np.geomspace(0.003, LIMITS["contact_offset"][1], 41)])
_SHORTEST_RUN = 0.005  # s: even the lightest run takes this long

_FLOW_INPUTS = (
    "velocity",
    "pipe_diameter",
    "particle_diameter",
    "particle_density",
    "fluid_density",
    "kinematic_viscosity",
    "terminal_velocity",
)
# These are each model's coefficients, with the values that they have unless they are given or fitted.
_NO_DEFAULT = inspect.Parameter.empty
_SHARED_COEFFICIENTS = {"magnus_factor": 1.0, "collisions": 0.0, "k_p": 1.0}
_SPHERE_COEFFICIENTS = {"k_n": _NO_DEFAULT, "k_t": _NO_DEFAULT, **_SHARED_COEFFICIENTS}
_GRAIN_COEFFICIENTS = {
    "contact_offset": _NO_DEFAULT,
    "k_n": GRAIN_RESTITUTION,
    "wall_friction": GRAIN_FRICTION,
    **_SHARED_COEFFICIENTS,
}


@dataclass(frozen=True)
class _Summary:
    """The results of one run that the methods need. Each K is kept as K·λ, so that one run serves any λ."""

    numbers: Mapping[str, float]  # by the names of the outputs; empty where the model has no answer
    cautions: tuple[Message, ...] = ()


@lru_cache(maxsize=4096)  # outputs, cautions and cross-validation all ask for the same points again
def _simulate(case: Case) -> _Summary:
    on_simulation.get()(case)
    result = run(case)
    numbers = {
        "velocity_ratio": result.velocity_ratio,
        "drag_coefficient": result.drag_coefficient,
        "acceleration_length": result.acceleration_length,
        "gasterstadt": result.gasterstadt * case.clean_friction,
        "gasterstadt_equation_10": result.gasterstadt_equation_10 * case.clean_friction,
    }
    return _Summary(numbers, tuple(cautions(result)))


def _summarise(case: Case | None) -> _Summary:
    """Simulate a sphere, or interpolate a grain's result between the two nearest of `_OFFSETS`.

    Even with the same draws, K wanders by about 0.5 % as the offset changes, and a fit would chase that. This way
    it is smooth, and all the steps and folds of a fit share a few runs.
    """
    if case is None:
        return _Summary({})
    if case.contact_offset is None:
        return _simulate(case)
    index_above = max(int(np.searchsorted(_OFFSETS, case.contact_offset)), 1)
    offsets = _OFFSETS[index_above - 1 : index_above + 1]
    below, above = (_simulate(replace(case, contact_offset=float(offset))) for offset in offsets)
    numbers = {
        name: float(np.interp(case.contact_offset, offsets, (below.numbers[name], above.numbers[name])))
        for name in below.numbers
    }
    return _Summary(numbers, below.cautions + above.cautions)


def _valid_case(inputs: Mapping[str, Any]) -> Case | None:
    """Return the case of one point, or None if the model does not hold there."""
    try:
        case = Case.of(inputs)
    except MethodError:
        return None
    return None if case.powder else case


def _summarise_points(
    loading: Floats | None, collisions: Floats, **inputs: Floats
) -> tuple[list[_Summary], tuple[int, ...]]:
    """Return a summary for each element of the broadcast inputs, and their shape."""
    if not np.any(collisions):
        inputs["loading"] = 0.0
    elif loading is None:
        raise MethodError(Note("Collisions between particles need the loading or the solids_rate."))
    else:
        inputs["loading"] = collisions * loading
    points = np.broadcast(*inputs.values())
    refuse_if_too_long(points.size * _SHORTEST_RUN, MAX_SECONDS)  # before time is spent on making the cases
    cases = [_valid_case(dict(zip(inputs, values, strict=True))) for values in points]
    refuse_if_too_long(estimate({case for case in cases if case}), MAX_SECONDS)
    return [_summarise(case) for case in cases], points.shape


def _output(name: str, **inputs: Any) -> Floats:
    """Return one simulated output at each point, or NaN where the model has no answer."""
    summaries, shape = _summarise_points(**inputs)
    return np.reshape([summary.numbers.get(name, math.nan) for summary in summaries], shape)[()]


def _k_output(name: str, clean_friction_factor: Floats, **inputs: Any) -> Floats:
    """Return a simulated K at each point, for the pipe's own friction factor."""
    return _output(name, **inputs) / clean_friction_factor


def _cautions(**inputs: Any) -> tuple[Message, ...]:
    """Return one caution of each kind that applies at any point."""
    summaries, _ = _summarise_points(**inputs)
    by_code = {caution.code: caution for summary in summaries for caution in summary.cautions}
    return tuple(by_code.values())


def _with_signature(
    function: Callable[..., Any], coefficients: Mapping[str, Any], *further_inputs: str
) -> Callable[..., Any]:
    """Wrap a function of `**inputs` in one that names them, since a `Method` reads its inputs from the signature.

    The signature is `(*further_inputs, *_FLOW_INPUTS, loading=None, *, **coefficients)`.
    """
    positional, keyword_only = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter(name, positional) for name in (*further_inputs, *_FLOW_INPUTS)]
    parameters.append(inspect.Parameter("loading", positional, default=None))
    parameters += [inspect.Parameter(name, keyword_only, default=value) for name, value in coefficients.items()]
    signature = inspect.Signature(parameters)

    def simulated(*arguments: Any, **keywords: Any) -> Any:
        """Simulate trajectories at each point. `Case` describes the arguments.

        The particles collide with each other only if `collisions`, which multiplies the loading, is above 0.
        """
        bound = signature.bind(*arguments, **keywords)
        bound.apply_defaults()
        return function(**bound.arguments)

    simulated.__signature__ = signature  # type: ignore[attr-defined]
    return simulated


def _output_function(name: str, coefficients: Mapping[str, Any]) -> Callable[..., Floats]:
    return _with_signature(partial(_output, name), coefficients)


def _k_function(name: str, coefficients: Mapping[str, Any]) -> Callable[..., Floats]:
    return _with_signature(partial(_k_output, name), coefficients, "clean_friction_factor")


def _bounds(coefficients: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    limits = {**LIMITS, "collisions": (0, 1)}
    return {name: (float(limits[name][0]), float(limits[name][1])) for name in coefficients}


def _extras(coefficients: Mapping[str, Any]) -> dict[str, Callable[..., Floats]]:
    names = ("velocity_ratio", "drag_coefficient", "acceleration_length")
    return {name: _output_function(name, coefficients) for name in names}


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
    *(departure for departure in _DEPARTURES if departure.place != "(13)"),
)

_SPHERE_METHOD = Method(
    "trajectory",
    _k_function("gasterstadt", _SPHERE_COEFFICIENTS),
    "gasterstadt",
    Note("K = 1.5·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)², ε simulated"),
    f"{TRAJECTORIES}, equations 10–13",
    summary="K by equation 10, from simulated particle trajectories.",
    label=Note("Trajectories of spheres"),
    bounds=_bounds(_SPHERE_COEFFICIENTS),
    refit=("k_n", "k_t"),
    starts={"k_n": 0.8, "k_t": 0.6},
    departures=_DEPARTURES,
    extras=_extras(_SPHERE_COEFFICIENTS),
    cautions=(_with_signature(_cautions, _SPHERE_COEFFICIENTS),),
    no_answer=Note(
        "the gas is no faster than the terminal velocity, the particles are fine enough for turbulence to hold "
        "them up, or they do not fit the channel; `pneulab simulate` says which"
    ),
    basis="mechanics",
    slow=True,
    step=0.03,
)

METHODS = (
    _SPHERE_METHOD,
    replace(
        _SPHERE_METHOD,
        name="trajectory-grain",
        function=_k_function("gasterstadt", _GRAIN_COEFFICIENTS),
        formula=Note("K = 2·D·F/(λ·U²·ε·m), with the gas's force F on a grain of mass m, and ε, simulated"),
        source=f"{TRAJECTORIES}, equation 11, with our own law of impact",
        summary="K from the force of the gas on simulated grains that are not spheres.",
        label=Note("Trajectories of grains"),
        bounds=_bounds(_GRAIN_COEFFICIENTS),
        refit=("contact_offset",),
        starts={"contact_offset": 0.1},
        departures=_GRAIN_DEPARTURES,
        extras={
            **_extras(_GRAIN_COEFFICIENTS),
            "gasterstadt_equation_10": _k_function("gasterstadt_equation_10", _GRAIN_COEFFICIENTS),
        },
        cautions=(_with_signature(_cautions, _GRAIN_COEFFICIENTS),),
        step=0.1,
    ),
    replace(
        _SPHERE_METHOD,
        name="trajectory-slip",
        function=_output_function("velocity_ratio", _SPHERE_COEFFICIENTS),
        output="velocity_ratio",
        formula=Note("ε from equations 11 and 13"),
        summary="The particles' steady velocity over the gas's, from simulated trajectories.",
        label=Note("Slip from trajectories"),
        extras={"acceleration_length": _output_function("acceleration_length", _SPHERE_COEFFICIENTS)},
    ),
)
