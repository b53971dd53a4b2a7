"""Taking the solids' acceleration out of the gradients of a short rig, so that its calibration is of developed flow.

The solids start from rest at the feeder, and follow the balance of forces that routes are solved with. Its two
coefficients are fitted to the measured gradients. The same balance then tells how much of each gradient a long pipe
would not have. What is left is ranked like any other measurement, so the calibration need not be of that balance.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from correlations import Method, MethodError
from correlations.catalogue import FORCE_BALANCE
from correlations.quantities import G
from correlations.route.solids import Balance
from fitting.errors import FitError
from fitting.points import take, take_shifts
from fitting.regression.least_squares import fit
from fitting.regression.result import Fit
from fitting.studies.columns import optional_column, required_column
from fitting.uncertainty import Points, Shift, propagate
from pneulab_base.arrays import BoolArray, FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message
from pneulab_base.tolerances import POOR_FIT

TO_FIRST_TAP = "feeder_distance"
"""The column that holds the distance in m from the feeder to the first tap. It is NaN where that is not known."""

_PLACES = np.linspace(0, 1, 13) ** 2  # along a stretch of pipe; they crowd towards its start, where most happens
_SHORTEST_APPROACH = 0.05  # m: the balance cannot be averaged over a place where the solids are at rest
_NEGLIGIBLE_SHARE = 0.01  # of the gradient: a smaller correction is lost among the errors of the readings
_NOTABLE_SHARE = 0.05  # of the gradient: the user should know of a correction that is larger
# One standard deviation of the drag, as a fraction. Real particles' drag is not proportional to the square of the
# slip, and they do not start exactly from rest.
_DRAG_UNCERTAINTY = 0.25


class DevelopedFlow(NamedTuple):
    """The result of `remove_acceleration`."""

    points: dict[str, Any]  # with the gradients of developed flow
    shifts: list[Shift]  # with the errors of the correction
    removed: FloatArray  # Pa/m, for each row
    message: Message


def _mean_force(balance: Balance, start: FloatArray, length: float) -> FloatArray:
    """Return the mean, over the taps' `length` (m), of the gas's force on the solids per unit of their mass flow.

        f = (v₂ − v₁)/L + mean(impacts·v + resistance/v),    in 1/s

    `start` is the solids' speed v₁ at the first tap, in m/s.
    """
    speeds = balance.speeds(start, np.diff(_PLACES) * length)
    friction = balance.impacts * speeds + balance.resistance / speeds
    mean_friction = np.diff(_PLACES) @ (friction[1:] + friction[:-1]) / 2
    return (speeds[-1] - speeds[0]) / length + mean_friction


def _solids_forces(
    velocity: Floats, drag: Floats, impacts: Floats, resistance: Floats, approach: Floats, length: Floats
) -> tuple[FloatArray, FloatArray]:
    """Return `_mean_force` between taps that begin `approach` m from the feeder, and the same in developed flow."""
    arrays = np.broadcast_arrays(velocity, drag, impacts, resistance, np.maximum(approach, _SHORTEST_APPROACH), length)
    velocities, drags, impact_terms, *of_pipe = (array.ravel() for array in arrays)
    between_taps = np.full(velocities.size, np.nan)
    developed = np.full(velocities.size, np.nan)
    # A balance serves many points at once, but only in one pipe.
    pipes, pipe_of_point = np.unique(np.nan_to_num(of_pipe, nan=-np.inf), axis=1, return_inverse=True)
    for index, (pipe_resistance, pipe_approach, pipe_length) in enumerate(pipes.T.tolist()):
        if not min(pipe_approach, pipe_length) > 0:
            continue
        rows = pipe_of_point.ravel() == index
        gas = np.tile(velocities[rows], (_PLACES.size, 1))
        balance = Balance(gas, drags[rows], impact_terms[rows], pipe_resistance)
        at_first_tap = balance.speeds(0.0, np.diff(_PLACES) * pipe_approach)[-1]
        between_taps[rows] = _mean_force(balance, at_first_tap, pipe_length)
        steady_speed = balance.steady_speed[0]
        developed[rows] = impact_terms[rows] * steady_speed + pipe_resistance / steady_speed
    return between_taps.reshape(arrays[0].shape), developed.reshape(arrays[0].shape)


def _gradients(
    velocity: Floats,
    solids_rate: Floats,
    terminal_velocity: Floats,
    pipe_diameter: Floats,
    inclination: Floats,
    feeder_distance: Floats,
    test_length: Floats,
    drag_factor: Floats,
    *,
    impact_coefficient: float,
    wall_friction: float = 0.0,
) -> tuple[FloatArray, FloatArray]:
    """Return the solids' gradient in Pa/m between the taps, and in developed flow.

    The arguments are those of Isaev's method, the rig's two lengths in m, and a factor on the drag.
    """
    wall_share = np.round(np.cos(inclination), 9)  # rounded so that it is exactly 0 in a riser
    between_taps, developed = _solids_forces(
        velocity=velocity,
        drag=drag_factor * G / terminal_velocity**2,
        impacts=impact_coefficient / (2 * pipe_diameter),
        resistance=G * (np.sin(inclination) + wall_friction * wall_share),
        approach=feeder_distance,
        length=test_length,
    )
    flux = solids_rate / circle_area(pipe_diameter)
    return flux * between_taps, flux * developed


def _measured_gradient(
    velocity: Floats,
    solids_rate: Floats,
    terminal_velocity: Floats,
    pipe_diameter: Floats,
    inclination: Floats,
    feeder_distance: Floats,
    test_length: Floats,
    drag_factor: Floats,
    clean_gradient: Floats,
    *,
    impact_coefficient: float,
    wall_friction: float = 0.0,
) -> Floats:
    """Return the gradient in Pa/m that the taps show: that of the gas alone, and the solids' by `_gradients`."""
    conditions = (velocity, solids_rate, terminal_velocity, pipe_diameter, inclination, feeder_distance, test_length)
    between_taps, _ = _gradients(
        *conditions, drag_factor, impact_coefficient=impact_coefficient, wall_friction=wall_friction
    )
    return clean_gradient + between_taps


_ACCELERATING = Method(
    "accelerating",
    _measured_gradient,
    "pressure_gradient",
    refit=FORCE_BALANCE.refit,
    bounds=FORCE_BALANCE.bounds,
    starts=FORCE_BALANCE.starts,
)


@np.errstate(all="ignore")
def remove_acceleration(law: Method, points: Points, shifts: Sequence[Shift], used: BoolArray) -> DevelopedFlow | None:
    """Restate a material's gradients for developed flow, by a fit to the `used` rows in a pipe of this friction `law`.

    Return None if the acceleration is negligible, or if the balance does not explain the points.
    """
    if TO_FIRST_TAP not in points or "test_length" not in points:
        return None
    used = used & np.isfinite(points[TO_FIRST_TAP])
    if not used.any() or optional_column(points, "terminal_velocity") is None:
        return None
    table = {"inclination": 0.0, **points, "drag_factor": np.ones(used.size)}
    all_shifts = [*shifts, Shift("drag in acceleration", {"drag_factor": _DRAG_UNCERTAINTY}, shared=True)]

    # Most rigs are long enough, so usual coefficients are tried before any are fitted.
    usual = {f"{_ACCELERATING.name}.{name}": value for name, value in _ACCELERATING.starts.items()}
    if _largest_share(_acceleration({**table, **usual}), points, used) < _NEGLIGIBLE_SHARE:
        return None
    try:
        balance = fit(
            _ACCELERATING.using(law), take(table, used), shifts=take_shifts(all_shifts, used), suspects="ignore"
        )
    except (FitError, MethodError):
        return None
    if not _explains_points(balance):
        return None

    held = {f"{_ACCELERATING.name}.{name}": value for name, value in balance.method.coefficients.items()}
    coefficients = balance.spread.only(balance.free)
    with_balance, all_shifts = coefficients.as_shifts(_ACCELERATING.name, "acceleration", table | held, all_shifts)
    removed = _acceleration(with_balance)
    effects = propagate(_acceleration, with_balance, all_shifts, centre=removed)
    return DevelopedFlow(
        points={**points, "pressure_gradient": points["pressure_gradient"] - removed},
        shifts=[_with_effect(shift, -effect, points) for shift, effect in zip(all_shifts, effects, strict=True)],
        removed=removed,
        message=_message(_largest_share(removed, points, used)),
    )


def _explains_points(balance: Fit) -> bool:
    """Tell whether the balance may be trusted to lower the gradients, which is the unsafe direction.

    If it needs no friction at all, the measured loss is less than that of acceleration alone.
    """
    needs_friction = any(balance.parameters[name].status == "fitted" for name in balance.free)
    return balance.determined and needs_friction and balance.mean_error < POOR_FIT


def _acceleration(points: Points) -> FloatArray:
    """Return the part of each gradient, in Pa/m, that developed flow would not have; 0 where it is not known."""
    coefficients = {name: points[f"{_ACCELERATING.name}.{name}"] for name in _ACCELERATING.refit}
    inputs: dict[str, Any] = {
        name: required_column(points, name) for name in _ACCELERATING.inputs if name != "clean_gradient"
    }
    between_taps, developed = _gradients(**inputs, **coefficients)
    # Where the balance cannot convey a point, the difference is negative or NaN, and nothing is taken off.
    return np.maximum(np.nan_to_num(between_taps - developed), 0.0)


def _largest_share(removed: FloatArray, points: Points, rows: BoolArray) -> float:
    return float(np.max(removed[rows] / points["pressure_gradient"][rows]))


def _with_effect(shift: Shift, effect: FloatArray, points: Points) -> Shift:
    """Add an effect on the gradient to a shift, and drop its changes of what only the correction needed."""
    columns = {name: change for name, change in shift.columns.items() if name in points}
    columns["pressure_gradient"] = columns.get("pressure_gradient", 0.0) + effect
    return Shift(shift.source, columns, shift.shared, shift.dof)


def _message(share: float) -> Message:
    return Message.of(
        "warning" if share > _NOTABLE_SHARE else "note",
        "taps-in-acceleration-zone",
        "The solids are still accelerating between the taps, which makes up to {share:.0%} of the measured loss. "
        "That part was calculated and taken off, so K and the calibration describe developed flow, with a wider band. "
        "Taps further from the feeder would narrow it.",
        share=share,
    ).with_field("pipe.feeder_distance")
