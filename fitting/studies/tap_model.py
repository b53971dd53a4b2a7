"""The pressures at a row of taps, as the solver of routes predicts them for a rig with bends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from correlations.errors import MethodError
from correlations.method import Method
from correlations.quantities import ATMOSPHERE, G
from correlations.route.elements import Bend, Element
from correlations.route.layout import Leg
from correlations.route.material import SolidsModel
from correlations.route.solver import EXACT, Conveyor
from correlations.scope import derive
from fitting.uncertainty import Points
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note

_PROPERTIES = (
    "particle_diameter",
    "particle_density",
    "terminal_velocity",
    "sphericity",
    "fluid_density",
    "kinematic_viscosity",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class TapReadings:
    """The readings of a row of taps. The pressures have a row for each point and a column for each tap."""

    points: Points  # the conditions at each point, in SI
    distances: FloatArray  # m, of each tap from the route's inlet
    pressures: FloatArray  # Pa, above any level, without the gas's weight; NaN where a tap was not read
    uncertainties: FloatArray  # Pa, the standard deviations of the pressures
    reference: FloatArray  # Pa, above the same level: for each point, the pressure at which its fluid_density holds
    bore: float  # m, at the route's inlet

    @property
    def was_read(self) -> BoolArray:
        """A mask, by point and tap, of the pressures that were read."""
        return ~np.isnan(self.pressures)

    @property
    def has_solids(self) -> BoolArray:
        """A mask of the points that have solids."""
        return self.points["solids_rate"] > 0

    @property
    def whole_drop(self) -> FloatArray:
        """The difference in Pa between the highest and the lowest pressure at each point."""
        return np.nanmax(self.pressures, axis=1) - np.nanmin(self.pressures, axis=1)

    def select_taps(self, taps: BoolArray) -> Self:
        """Keep the readings of these taps."""
        return replace(
            self,
            distances=self.distances[taps],
            pressures=self.pressures[:, taps],
            uncertainties=self.uncertainties[:, taps],
        )


class BendParameters(NamedTuple):
    """The two numbers that describe one bend."""

    coefficient: float  # the gas's pressure loss, in velocity heads
    exit_ratio: float  # the solids' velocity after the bend over that before it


class Parameters(NamedTuple):
    """All that is fitted to the taps. The same record holds the parameters' starts, bounds, scales and errors."""

    impact: float  # Isaev's impact coefficient
    wall_friction: float  # the coefficient of friction between the solids and the wall
    gas_friction_excess: float  # the fraction by which the gas's friction exceeds that by the pipe's law
    # The logarithm of a factor on the terminal velocity. It is fitted because the drag of real particles is not
    # proportional to the square of the slip.
    log_drag_factor: float
    bends: tuple[BendParameters, ...] = ()

    def as_array(self) -> FloatArray:
        """Return the parameters as the vector that the optimiser varies."""
        of_bends = [value for bend in self.bends for value in bend]
        return np.array([self.impact, self.wall_friction, self.gas_friction_excess, self.log_drag_factor, *of_bends])

    @classmethod
    def from_array(cls, vector: FloatArray) -> "Parameters":
        """Name the entries of a vector in the order of `as_array`."""
        impact, wall_friction, gas_friction_excess, log_drag_factor, *of_bends = vector
        bends = tuple(BendParameters(*pair) for pair in np.reshape(of_bends, (-1, 2)))
        return cls(impact, wall_friction, gas_friction_excess, log_drag_factor, bends)


@dataclass(frozen=True, eq=False)
class TapModel:
    """A rig's route, and the readings with which its predicted pressures are compared."""

    method: Method  # a balance of forces, with the pipe's friction law
    route: Sequence[Element]
    taps: TapReadings
    fitted_bends: Sequence[int] = ()  # their numbers among the route's elements, from 1
    grid: Conveyor | None = None  # if given, each pipe is cut into as many stretches as it has there

    @cached_property
    def _properties(self) -> dict[str, float]:
        return {name: float(np.nanmedian(self.taps.points[name])) for name in _PROPERTIES if name in self.taps.points}

    @cached_property
    def terminal_velocity(self) -> float:
        """The terminal velocity of one particle in m/s, before any fit."""
        velocity = derive("terminal_velocity", self._properties)
        if velocity is None:
            raise MethodError(Note("it needs terminal_velocity, or particle_diameter and particle_density."))
        return float(velocity)

    @cached_property
    def _air_rate(self) -> FloatArray:
        points = self.taps.points
        return points["velocity"] * points["fluid_density"] * circle_area(points["pipe_diameter"])

    def legs(self) -> Sequence[Leg]:
        """Lay the route out, to show where each element begins and ends."""
        arbitrary = Parameters(impact=0.0, wall_friction=0.0, gas_friction_excess=0.0, log_drag_factor=0.0)
        return self._conveyor(arbitrary, with_solids=True).legs

    def on_grid_of(self, reference: "TapModel", parameters: Parameters) -> Self:
        """Use the grid that a model with the same elements has at these parameters.

        A derivative needs this, because a jump of the grid would pass for a sensitivity.
        """
        return replace(self, grid=reference._conveyor(parameters, with_solids=True))

    def method_with(self, parameters: Parameters) -> Method:
        """Return the balance of forces with the material's parameters set."""
        return self.method.with_values(
            impact_coefficient=parameters.impact,
            wall_friction=parameters.wall_friction,
            terminal_velocity=self.terminal_velocity * np.exp(parameters.log_drag_factor),
        )

    def residuals(self, parameters: Parameters) -> FloatArray:
        """Return the measured less the predicted pressures in Pa, each point's mean removed; 0 for an unread tap."""
        predicted = np.full(self.taps.pressures.shape, np.nan)
        for with_solids in (False, True):
            rows = self.taps.has_solids == with_solids
            if rows.any():
                predicted[rows] = self._predict(parameters, rows, with_solids)
        # A point that the model cannot convey is predicted to lose no pressure, which is a large misfit.
        residuals = np.where(self.taps.was_read, self.taps.pressures - np.nan_to_num(predicted), 0.0)
        return remove_point_means(residuals, self.taps.was_read)

    def _conveyor(self, parameters: Parameters, with_solids: bool) -> Conveyor:
        route = list(self.route)
        for number, fitted in zip(self.fitted_bends, parameters.bends, strict=True):
            bend = route[number - 1]
            assert isinstance(bend, Bend)
            # The fitted numbers belong to the default model of a bend, whichever model the rig file names.
            route[number - 1] = replace(
                bend, coefficient=fitted.coefficient, exit_ratio=fitted.exit_ratio, model=Bend.model
            )
        inputs = {name: value for name, value in self._properties.items() if name != "terminal_velocity"}
        conveyor = Conveyor.of(self.method_with(parameters), route, inputs | {"pipe_diameter": self.taps.bore})
        # The gas's properties and the terminal velocity are stated for the rig's own pressure, whatever that is.
        pressure = np.nan_to_num(np.median(self.taps.points.get("pipe_pressure", ATMOSPHERE)), nan=ATMOSPHERE)
        duty = replace(conveyor.duty, given={**conveyor.duty.given, "pressure": pressure})
        conveyor = replace(conveyor, material=SolidsModel(duty), laden=with_solids, marks=self.taps.distances)
        return conveyor if self.grid is None else conveyor.on_grid_of(self.grid)

    def _predict(self, parameters: Parameters, rows: BoolArray, with_solids: bool) -> FloatArray:
        """Return the taps' pressures in Pa at these points, without the gas's weight; NaN where the route blocks."""
        taps = self.taps
        conveyor = self._conveyor(parameters, with_solids)
        ambient = conveyor.duty.ambient
        density = taps.points["fluid_density"][rows]

        # The readings are differences. The gas's density gives the absolute pressure at the reference level.
        absolute_reference = ambient.pressure * density / ambient.density
        lowest_reading = np.nanmin(taps.pressures[rows], axis=1)  # It stands for the end of the route.
        outlet_pressure = absolute_reference - taps.reference[rows] + lowest_reading
        solids_rate = taps.points["solids_rate"][rows]
        operation = conveyor.run(self._air_rate[rows], solids_rate, EXACT, known_pressure=outlet_pressure)

        gas = conveyor.material.quick_state(absolute_reference, operation.air_rate, 0.0, taps.bore)
        velocity_head = gas["fluid_density"] * gas["velocity"] ** 2 / 2
        gas_gradient = conveyor.material.friction_factor(gas, operation.air_rate) * velocity_head / taps.bore
        gas_weight = np.outer(_node_heights(conveyor.legs), G * density)
        excess_friction = np.outer(conveyor.distance, parameters.gas_friction_excess * gas_gradient)

        # This array has a row for each node of the route and a column for each point.
        pressure = operation.pressure + gas_weight - excess_friction
        pressure[:, ~operation.solved] = np.nan
        return np.array([np.interp(taps.distances, conveyor.distance, profile) for profile in pressure.T])


def remove_point_means(values: FloatArray, counted: BoolArray) -> FloatArray:
    """Subtract from each point its mean over the `counted` taps, and set the other taps to 0.

    The first axis of `values` runs over the points, and the second over the taps. There may be a third.
    """
    if values.ndim > counted.ndim:
        counted = counted[..., None]
    sums = np.where(counted, values, 0.0).sum(axis=1, keepdims=True)
    means = sums / np.maximum(counted.sum(axis=1, keepdims=True), 1)
    return np.where(counted, values - means, 0.0)


def _node_heights(legs: Sequence[Leg]) -> FloatArray:
    """Return the height in m of each of the solver's nodes above the inlet."""
    rises = [np.zeros(1)]
    for leg in legs:
        length = leg.end - leg.start
        steps = np.diff(leg.site.places)
        rises.append(steps / length * leg.site.rise if length else np.zeros(steps.size))
    return np.cumsum(np.concatenate(rises))
