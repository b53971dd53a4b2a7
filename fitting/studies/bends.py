"""Bends in a row of taps: each one's gas coefficient and exit ratio, fitted through the route's own model.

Most of a bend's loss appears metres after it, while the solids regain their speed. So every tap counts, and the
material's impact coefficient, wall friction and drag are fitted along with the bends.
"""

from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.catalogue import METHODS
from correlations.errors import MethodError
from correlations.method import Method
from correlations.quantities import ATMOSPHERE, Array, G
from correlations.route.elements import Bend, Element, Pipe
from correlations.route.layout import Leg, slopes_around
from correlations.route.material import SolidsModel
from correlations.route.solver import EXACT, SOUND, Conveyor
from correlations.scope import derive
from fitting.uncertainty import Estimate, Part, Points
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

_ISAEV = METHODS["isaev"]
_MATERIAL = ("particle_diameter", "particle_density", "terminal_velocity", "fluid_density", "kinematic_viscosity")
# Before the bends' own parameters come the impact coefficient, the wall friction, the share by which the gas's
# friction exceeds its law's, and the logarithm of a factor on the terminal velocity.
_SHARED = 4
_DRAG_FACTORS = (-1.0, 3.0)
_POWDER = 1.0  # m/s: solids that settle slower than this move in clusters, and slip several times as much
_DRAG_DOUBTS = (0.2, 1.5)  # of that logarithm, for grains and for a powder, before the taps are read
_LEAST_POINTS = 3  # with solids: fewer cannot show their own scatter
_GROUPS = 60  # beyond so many points, they are left out in groups
_TOUCHING = 1e-3  # m: a tap this near to a point element may be on either side of it
_ROW_ERROR = 0.01  # of a point's whole drop: what its flow and solids rate usually add to the readings' errors
_RESOLUTION = 0.005  # of either number: the gas's state along the rig is not known more closely than this allows
_UNDETERMINED = 0.25  # an exit ratio with a larger standard error could be anything
_POOR_FIT = 0.03  # of the drop along the taps, as a root mean square
_UNDEVELOPED = 0.05  # an excess of the taps' gradient that would matter in a design


@dataclass(frozen=True, eq=False, kw_only=True)
class TapReadings:
    """`pressures` (Pa, from any level, without the gas's weight) has a row for each point and a column for each tap."""

    points: Points
    distances: Array
    pressures: Array
    uncertainties: Array
    reference: Array  # for each point, the pressure where its fluid_density holds, from the same level
    bore: float  # at the route's inlet


@dataclass(frozen=True, eq=False, kw_only=True)
class BendFit:
    number: int  # among the route's elements, from 1
    bend: Bend
    pipe_diameter: float
    inclinations: tuple[float, float]
    coefficient: Estimate
    exit_ratio: Estimate

    def as_dict(self) -> dict[str, Any]:
        shape = {"name": self.bend.name, "angle": self.bend.angle, "radius": self.bend.radius}
        place = {"pipe_diameter": self.pipe_diameter, "inclinations": list(self.inclinations)}
        found = {"coefficient": self.coefficient.as_dict(), "exit_ratio": self.exit_ratio.as_dict()}
        return {"number": self.number, **shape, **place, **found}


@dataclass(frozen=True, eq=False)
class Bends:
    fits: tuple[BendFit, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Rig:
    """The route as far as the last tap, with the readings that are compared with it."""

    method: Method
    route: Sequence[Element]
    taps: TapReadings
    fitted: Sequence[int] = ()  # the numbers of the bends

    @cached_property
    def material(self) -> dict[str, float]:
        return {name: float(np.nanmedian(self.taps.points[name])) for name in _MATERIAL if name in self.taps.points}

    @cached_property
    def terminal_velocity(self) -> float:
        if (terminal := derive("terminal_velocity", self.material)) is None:
            raise MethodError(Note("it needs terminal_velocity, or particle_diameter and particle_density."))
        return float(terminal)

    @property
    def drag_doubt(self) -> float:
        return _DRAG_DOUBTS[self.terminal_velocity < _POWDER]

    def tuned(self, theta: Array) -> Method:
        """The drag is fitted too, since that of real particles does not go with the square of the slip."""
        return self.method.with_values(
            impact_coefficient=theta[0],
            wall_friction=theta[1],
            terminal_velocity=self.terminal_velocity * np.exp(theta[3]),
        )

    def conveyor(self, theta: Array, laden: bool) -> Conveyor:
        points, route = self.taps.points, list(self.route)
        for number, (coefficient, exit_ratio) in zip(self.fitted, theta[_SHARED:].reshape(-1, 2), strict=True):
            route[number - 1] = replace(
                route[number - 1], coefficient=coefficient, exit_ratio=exit_ratio, model=Bend.model
            )  # type: ignore[call-arg]
        given = {name: value for name, value in self.material.items() if name != "terminal_velocity"}
        conveyor = Conveyor.of(self.tuned(theta), route, given | {"pipe_diameter": self.taps.bore})
        # The gas and the terminal velocity are stated for the rig's own pressure, whatever that is.
        pressure = np.nan_to_num(np.median(points.get("pipe_pressure", ATMOSPHERE)), nan=ATMOSPHERE)
        duty = replace(conveyor.duty, given={**conveyor.duty.given, "pressure": pressure})
        return replace(conveyor, material=SolidsModel(duty), laden=laden, marks=self.taps.distances)

    @cached_property
    def air_rate(self) -> Array:
        points = self.taps.points
        return points["velocity"] * points["fluid_density"] * circle_area(points["pipe_diameter"])

    def predicted(self, theta: Array) -> Array:
        """The taps' pressures, like the readings; NaN for a point that the model cannot convey."""
        taps, found = self.taps, np.full(self.taps.pressures.shape, np.nan)
        density, solids = taps.points["fluid_density"], taps.points["solids_rate"]
        for laden in (False, True):
            if not (rows := (solids > 0) == laden).any():
                continue
            conveyor = self.conveyor(theta, laden)
            ambient, legs = conveyor.duty.ambient, conveyor.legs
            at_reference = ambient.pressure * density[rows] / ambient.density
            outlet = at_reference - taps.reference[rows] + np.nanmin(taps.pressures[rows], axis=1)
            operation = conveyor.run(self.air_rate[rows], solids[rows], EXACT, known_pressure=outlet)
            state = conveyor.material.quick_state(at_reference, operation.air_rate, 0.0, taps.bore)
            rises = np.concatenate(
                [[0.0], *(np.diff(leg.site.places) / (leg.end - leg.start or 1) * leg.site.rise for leg in legs)]
            )
            pressure = operation.pressure + np.outer(np.cumsum(rises), G * density[rows])
            head = state["fluid_density"] * state["velocity"] ** 2 / 2
            clean = conveyor.material.friction_factor(state, operation.air_rate) * head / taps.bore
            pressure -= np.outer(conveyor.distance, theta[2] * clean)
            pressure[:, (operation.failing != SOUND) | operation.unsettled] = np.nan
            found[rows] = [np.interp(taps.distances, conveyor.distance, column) for column in pressure.T]
        return found

    def misses(self, theta: Array) -> Array:
        """Measured less predicted, in Pa, once each point's own level is taken off; 0 for a tap that was not read."""
        read = ~np.isnan(self.taps.pressures)
        miss = np.where(read, self.taps.pressures - np.nan_to_num(self.predicted(theta)), 0.0)
        return _centred(miss, read)


def _centred(values: Array, read: Array) -> Array:
    """Less the mean over each point's taps. The taps are the second axis."""
    read = read.reshape(read.shape + (1,) * (values.ndim - 2))
    return (values - (values * read).sum(axis=1, keepdims=True) / np.maximum(read.sum(axis=1, keepdims=True), 1)) * read


def _usable_taps(legs: Sequence[Leg], distances: Array) -> Array:
    """Those that lie in a straight pipe, and clearly on one side of any fitting."""
    usable = distances <= legs[-1].end + _TOUCHING
    for leg in legs:
        if not isinstance(leg.element, Pipe) and leg.start + leg.end > 0:
            slack = _TOUCHING if leg.end == leg.start else -_TOUCHING
            usable &= (distances < leg.start - slack) | (distances > leg.end + slack)
    return usable


def _flanked(legs: Sequence[Leg], distances: Array) -> list[Leg]:
    """The bends that carry solids and have a tap on each side, with no other bend between."""
    bends = [leg for leg in legs if isinstance(leg.element, Bend)]
    stretch = {bisect([(leg.start + leg.end) / 2 for leg in bends], distance) for distance in distances}
    return [leg for index, leg in enumerate(bends) if leg.site.laden and {index, index + 1} <= stretch]


def _as_far_as(route: Sequence[Element], legs: Sequence[Leg], distances: Array) -> list[Element]:
    """The route up to the last tap. Before the first, a bend's loss of pressure does not matter."""
    last = [leg for leg in legs if isinstance(leg.element, Pipe) and leg.start < distances.max()][-1]
    kept = [*route[: last.number - 1], replace(route[last.number - 1], length=distances.max() - last.start)]  # type: ignore[call-arg]
    for leg in legs:
        if isinstance(leg.element, Bend) and leg.end <= distances.min():
            kept[leg.number - 1] = replace(leg.element, coefficient=0.0)
    return kept


@dataclass(frozen=True, eq=False)
class _Solution:
    """`misses` are weighted, and `slopes` are theirs. The terminal velocity is one more reading, with a `pull`."""

    theta: Array
    weights: Array
    misses: Array
    slopes: Array
    pull: Array

    def response(self, slopes: Array) -> Array:
        """How each reading, and last the terminal velocity, moves the parameters."""
        return -np.linalg.pinv(np.vstack([slopes.reshape(-1, self.theta.size), self.pull]), rcond=1e-8)

    def moved_by(self, change: Array) -> Array:
        return self.response(self.slopes)[:, :-1] @ change.ravel()

    def jackknife(self, groups: Sequence[Array], read: Array) -> Array:
        """The parameters' variances, from how the fit moves as each group of readings is left out."""
        moves = [
            self.response(_centred(self.slopes, kept)) @ np.append(_centred(self.misses, kept), self.pull @ self.theta)
            for kept in (read & ~left_out for left_out in groups)
        ]
        return np.var(moves, axis=0) * (len(moves) - 1)


def _solve(rig: _Rig) -> _Solution:
    """First with the drag free, which shows the readings' scatter, and so what the terminal velocity weighs."""
    from scipy.optimize import least_squares

    taps, count = rig.taps, len(rig.fitted)
    drop = np.nanmax(taps.pressures, axis=1) - np.nanmin(taps.pressures, axis=1)
    weights = 1 / np.hypot(np.nanmean(np.nan_to_num(taps.uncertainties), axis=1), _ROW_ERROR * drop + 1e-6)[:, None]
    theta = np.array(
        [_ISAEV.starts["impact_coefficient"], _ISAEV.starts["wall_friction"], 0.0, 0.0, *[0.3, 0.6] * count]
    )
    bounds = ([0, 0, -0.9, _DRAG_FACTORS[0], *[0, 0] * count], [np.inf, np.inf, 9, _DRAG_FACTORS[1], *[20, 1] * count])
    sizes, pull = np.array([0.003, 0.3, *[1.0] * (theta.size - 2)]), np.zeros(theta.size)

    def misses(trial: Array) -> Array:
        return np.append(rig.misses(trial) * weights, pull @ trial)

    rough = least_squares(misses, theta, bounds=bounds, x_scale=sizes, ftol=0.02, max_nfev=30)
    pull[_SHARED - 1] = np.sqrt(np.mean(rough.fun**2)) / rig.drag_doubt
    found = least_squares(misses, rough.x, bounds=bounds, x_scale=sizes, ftol=1e-4, max_nfev=40)
    shape = taps.pressures.shape
    return _Solution(found.x, weights, found.fun[:-1].reshape(shape), found.jac[:-1].reshape(*shape, -1), pull)


def _own_errors(rig: _Rig, found: _Solution) -> list[Part]:
    """The scatter is the greatest of three estimates: from the declared errors, from the points, and from the taps.

    A point's flow and solids rate are common to its taps, and a tap's own fault, or a misfit there, to all points.
    """
    taps, response = rig.taps, found.response(found.slopes)
    read = ~np.isnan(taps.pressures)
    rows, columns = np.indices(read.shape)
    declared = response[:, :-1] ** 2 @ (np.nan_to_num(taps.uncertainties) * found.weights).ravel() ** 2
    by_point = found.jackknife([rows % _GROUPS == each for each in range(min(len(read), _GROUPS))], read)
    by_tap = found.jackknife([columns == each for each in range(read.shape[1])], read)
    dof = min(int(np.sum(taps.points["solids_rate"] > 0)), _GROUPS, read.shape[1]) - 1
    return [
        Part("scatter", np.sqrt(np.max([declared, by_point, by_tap], axis=0)), False, dof),
        Part("drag", response[:, -1] * found.pull.max() * rig.drag_doubt),
        Part("model", np.full(found.theta.size, _RESOLUTION)),
    ]


def _on_fit(rig: _Rig, theta: Array) -> Iterator[Message]:
    taps, laden = rig.taps, rig.taps.points["solids_rate"] > 0
    drop = np.nanmax(taps.pressures, axis=1) - np.nanmin(taps.pressures, axis=1)
    if (miss := float(np.sqrt(np.mean((rig.misses(theta) / drop[:, None])[laden] ** 2)))) > _POOR_FIT:
        yield Message.warning(
            "bends-fit-poorly",
            "The route's model misses the taps by {miss:.0%} of their whole drop, so the bends' numbers are doubtful. "
            "Check the route's lengths, the taps' distances and the terminal velocity.",
            miss=miss,
        )
    method = rig.tuned(theta)
    points = {name: column[laden] for name, column in taps.points.items() if name != "friction_factor"}
    excess = float(np.nanmedian(points["pressure_gradient"] / method.bind(points)({}))) - 1
    if excess > _UNDEVELOPED:
        yield Message.danger(
            "gradient-holds-acceleration",
            "The solids are still accelerating between the taps that the gradient comes from: it lies {excess:.0%} "
            "over the steady one, and so do the calibrations. The whole row of taps gives isaev with "
            "impact_coefficient = {impacts:.3g}, wall_friction = {friction:.3g} and terminal_velocity = {slip:.3g}.",
            slip=method.values["terminal_velocity"],
            excess=excess,
            impacts=theta[0],
            friction=theta[1],
        )


def _not_fitted(number: int | str, cause: str) -> Message:
    return Message.warning(
        "bend-not-fitted", "The bend (element {number}) was not fitted: {cause}", number=number, cause=cause
    )


def fit_bends(
    method: Method, route: Sequence[Element], taps: TapReadings, moved: Mapping[str, TapReadings], step: float = 1.0
) -> Bends:
    """`method` is Isaev's, with the pipe's law. `moved` has the readings with each shared error at `step` σ."""
    numbers = ", ".join(str(number) for number, each in enumerate(route, 1) if isinstance(each, Bend))
    if np.sum(taps.points["solids_rate"] > 0) < _LEAST_POINTS:
        return Bends(warnings=(_not_fitted(numbers, Note("it takes at least three points with solids.")),))
    try:
        return _fit_bends(method, route, taps, moved, step)
    except MethodError as error:
        return Bends(warnings=(_not_fitted(numbers, error.args[0]),))


def _fit_bends(
    method: Method, route: Sequence[Element], taps: TapReadings, moved: Mapping[str, TapReadings], step: float
) -> Bends:
    legs = _Rig(method, route, taps).conveyor(np.zeros(_SHARED), laden=True).legs
    usable = _usable_taps(legs, taps.distances) & ~np.isnan(taps.pressures).all(axis=0)
    flanked = _flanked(legs, taps.distances[usable])
    warnings = [
        _not_fitted(leg.number, Note("it needs solids, and a tap in the straight pipe on each side of it."))
        for leg in legs
        if isinstance(leg.element, Bend) and leg not in flanked
    ]
    if not flanked:
        return Bends(warnings=tuple(warnings))

    def rig_for(readings: TapReadings) -> _Rig:
        columns = {name: getattr(readings, name)[..., usable] for name in ("distances", "pressures", "uncertainties")}
        cut = _as_far_as(route, legs, columns["distances"])
        return _Rig(method, cut, replace(readings, **columns), [leg.number for leg in flanked])

    rig = rig_for(taps)
    found = _solve(rig)
    theta, parts = found.theta, _own_errors(rig, found)
    for source, readings in moved.items():
        change = rig_for(readings).misses(theta) * found.weights - found.misses
        parts.append(Part(source, found.moved_by(change) / step))

    fits, slopes_of = [], slopes_around(route)
    for leg, index in zip(flanked, range(_SHARED, theta.size, 2), strict=True):
        coefficient, exit_ratio = (
            Estimate.of(theta[each], [replace(part, effect=part.effect[each]) for part in parts])
            for each in (index, index + 1)
        )
        if (exit_ratio.stderr or np.inf) > _UNDETERMINED:
            cause = Note("the taps do not determine it. Add taps along the pipe after it, or more solids.")
            warnings.append(_not_fitted(leg.number, cause))
            continue
        assert isinstance(leg.element, Bend)
        fits.append(
            BendFit(
                number=leg.number,
                bend=leg.element,
                pipe_diameter=leg.site.bore,
                inclinations=slopes_of[leg.number - 1],
                coefficient=coefficient,
                exit_ratio=exit_ratio,
            )
        )
    return Bends(tuple(fits), (*warnings, *_on_fit(rig, theta)))
