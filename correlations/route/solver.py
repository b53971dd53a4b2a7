"""The pressure along a route, for many operating points at once.

The solids' speed follows from the inlet on, but a blown line's pressure is known at the outlet. So the route is swept
again and again: each sweep follows the solids through the latest pressures, and sums the losses into new pressures.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from correlations.errors import MethodError
from correlations.method import Method, is_slow
from correlations.quantities import ATMOSPHERE, G
from correlations.route import blocking
from correlations.route.duty import Duty, Values
from correlations.route.elements import Element
from correlations.route.flow import Flow, Passage
from correlations.route.iteration import HIGHEST_PRESSURE, LOWEST_PRESSURE, NO_FAILURE, converge
from correlations.route.layout import Divisions, Leg, divide_elements, lay_out, pipe_inclinations
from correlations.route.leakage import LEAKAGES, Leakage
from correlations.route.material import SolidsModel
from correlations.route.rules import check_route
from pneulab_base.arrays import BoolArray, FloatArray, Floats, IntArray
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Note

# The sweeps end when the pressures change by less than one of these shares of the loss.
EXACT = 1e-9  # for results and their derivatives
CLOSE = 5e-5  # for searches

BLOWER_POSITIONS = ("inlet", "outlet")
_MOST_CELLS = 6_000_000  # places times operating points that are solved together, which bounds the memory


class Rates(NamedTuple):
    """One operating point."""

    air_rate: float  # kg/s along the conveying pipe
    solids_rate: float  # kg/s


class Allowance(NamedTuple):
    """Factors that move a route to the unfavourable edge of its band."""

    on_losses: float = 1.0
    on_limits: float = 1.0  # of blocking


class BlockingCheck(NamedTuple):
    """The gas's velocity and its limit at one end of a pipe, in m/s for each operating point."""

    leg: Leg
    distance: float  # m from the route's inlet
    velocity: FloatArray
    limit: FloatArray
    limit_name: str  # blocking.SALTATION or blocking.CHOKING


@dataclass(frozen=True, eq=False)
class Operation:
    """A route solved at some operating points. Arrays have a column, or an entry, for each point."""

    conveyor: "Conveyor"
    air_rate: FloatArray  # kg/s along the conveying pipe
    solids_rate: FloatArray  # kg/s
    pressure: FloatArray  # Pa, absolute, with a row for each place
    failing_leg: IntArray  # the first leg in which the solids stall or the method has no answer; or NO_FAILURE
    unconverged: BoolArray  # the sweeps did not converge, or the pressure ran out

    def flow(self, leg: Leg, ends_only: bool = False) -> Flow:
        """Return the flow in one leg, at all of its places or only at its two ends."""
        pressure = self.pressure[leg.rows]
        if ends_only:
            pressure = pressure[[0, -1]]
        return self.conveyor.flow(leg, pressure, self.air_rate, self.solids_rate)

    @property
    def solved(self) -> BoolArray:
        """True for each point at which the solids move and the pressures were found, whatever the margin."""
        return (self.failing_leg == NO_FAILURE) & ~self.unconverged

    @cached_property
    def greatest_velocities(self) -> FloatArray:
        """The gas's greatest velocity in m/s, with a row for each leg."""
        conveyor = self.conveyor
        rows = []
        for leg in conveyor.legs:
            least_density = conveyor.duty.density(self.pressure[leg.rows].min(axis=0))
            rows.append(conveyor.air_rate_in(leg, self.air_rate) / (circle_area(leg.site.bore) * least_density))
        return np.array(rows)

    @property
    def sonic(self) -> BoolArray:
        """True for each point at which the gas would anywhere reach its greatest possible velocity."""
        return self.greatest_velocities.max(axis=0) >= self.conveyor.duty.sonic_velocity

    @cached_property
    def blocking_checks(self) -> list[BlockingCheck]:
        """The checks at both ends of each conveying pipe whose limit is known."""
        checks = []
        for leg in self.conveyor.legs:
            if not leg.conveys:
                continue
            flow = self.flow(leg, ends_only=True)
            if limit := self.conveyor.limit(flow):
                at_start, at_end = np.asarray(limit.velocity)
                checks.append(BlockingCheck(leg, leg.start, flow.velocity[0], at_start, limit.name))
                checks.append(BlockingCheck(leg, leg.end, flow.velocity[1], at_end, limit.name))
        return checks

    @cached_property
    def margins(self) -> FloatArray:
        """The margin U / U_limit − 1, with a row for each blocking check. With no checks, it is one row of infinity."""
        if not self.blocking_checks:
            return np.full((1, self.air_rate.size), np.inf)
        return np.array([check.velocity / check.limit - 1 for check in self.blocking_checks])

    @property
    def limit_is_estimated(self) -> bool:
        """True if the first point's least margin is over a published formula, whose own error is unknown."""
        if not self.blocking_checks:
            return False
        tightest = self.blocking_checks[int(np.argmin(self.margins[:, 0]))]
        return blocking.is_estimated(self.conveyor.duty, tightest.limit_name)

    def works(self, margin: float = 0.0) -> BoolArray:
        """Tell whether each point is solved, is not choked, and has at least this margin over blocking."""
        return self.solved & ~self.sonic & (self.margins.min(axis=0) >= margin)

    @property
    def intake_pressure(self) -> FloatArray:
        """The absolute pressure in Pa at which the blower takes in its gas."""
        outlet_pressure = self.pressure[-1]
        if self.conveyor.blower_at_outlet:
            return outlet_pressure
        return np.minimum(outlet_pressure, self.conveyor.duty.ambient.pressure)

    @property
    def blower_pressure(self) -> FloatArray:
        """The rise of pressure in Pa that the blower must give, from the atmosphere or to it.

        The outside air presses harder at the foot of a route that falls, and that is added. The opposite gain at the
        top of a route that rises is not counted on.
        """
        ambient = self.conveyor.duty.ambient
        descent = max(-sum(leg.site.rise for leg in self.conveyor.legs), 0.0)
        delivery_pressure = self.pressure[0]
        if self.conveyor.blower_at_outlet:
            delivery_pressure = np.maximum(delivery_pressure, ambient.pressure)
        return delivery_pressure - self.intake_pressure + self.conveyor.duty.free_air_density * G * descent

    @property
    def blower_air_rate(self) -> FloatArray:
        """The air rate through the blower in kg/s, with the leakage."""
        return self.conveyor.leakage.blower_air(self.air_rate)

    @property
    def air_power(self) -> FloatArray:
        """The power in W of an ideal isothermal compression of the blower's air across the route."""
        return self.conveyor.duty.power(self.blower_air_rate, self.pressure[0], self.pressure[-1])


@dataclass(frozen=True, eq=False)
class Conveyor:
    """A route with its material and its gas, ready to be run at any air flow and solids rate."""

    material: SolidsModel
    route: Sequence[Element]
    bore: float  # m, at the inlet
    laden: bool = True  # whether it carries solids
    leakage: Leakage = field(default_factory=Leakage)
    marks: Sequence[float] | FloatArray = ()  # m from the inlet: further places at which the pressure is wanted
    held_divisions: Divisions | None = None  # see `on_grid_of`
    first_guess: FloatArray | None = None  # Pa at each place: the pressures of a similar case
    blower_position: str | None = None  # one of BLOWER_POSITIONS, if it is given
    allowance: Allowance = Allowance()  # noqa: RUF009 (a tuple cannot be changed)

    @classmethod
    def of(
        cls,
        method: Method,
        route: Sequence[Element],
        inputs: Mapping[str, Any],
        *,
        slip_offset: float = 0.0,
        slope_offset: float = 0.0,
        blower_position: str | None = None,
    ) -> "Conveyor":
        """Check a route and its inputs, which are those of `solve_route`. The offsets are those of `SolidsModel`.

        An `inclination` among the inputs is that of a calibration's rig. It is ignored, since each pipe has its own.
        """
        check_route(route)
        if "length" in inputs:
            raise MethodError(Note("A route's length is that of its pipes. Give each pipe its own."))
        duty_inputs = {name: value for name, value in inputs.items() if name not in (*LEAKAGES, "inclination")}
        if blower_position == "outlet" and "outlet_pressure" not in inputs:  # It sucks from an inlet that is open.
            duty_inputs.setdefault("inlet_pressure", inputs.get("pressure", ATMOSPHERE))
        duty = Duty.of(method, duty_inputs, required=("pipe_diameter",))
        # If the inputs state no solids at all, the solids rate is left to be found.
        laden = method.output != "friction_factor" and (duty.has_solids or not duty.states_solids)
        conveyor = cls.for_duty(duty, route, laden=laden, slip_offset=slip_offset, slope_offset=slope_offset)
        return replace(conveyor, leakage=Leakage.of(inputs, duty.free_air_density), blower_position=blower_position)

    @classmethod
    def for_duty(
        cls, duty: Duty, route: Sequence[Element], *, laden: bool, slip_offset: float = 0.0, slope_offset: float = 0.0
    ) -> "Conveyor":
        """Join a checked duty to a route, and add the limits of blocking that its pipes need."""
        if laden:
            inclinations = pipe_inclinations(route)
            duty = blocking.with_given_limit_for_risers(duty, inclinations)
            duty = blocking.with_usual_limits(duty, inclinations)
        material = SolidsModel(duty, slip_offset, slope_offset)
        return cls(material, tuple(route), float(duty.given["pipe_diameter"]), laden)

    def with_bore(self, bore: float) -> "Conveyor":
        """Return the same route with another bore (m) at its inlet. Its other bores and radii change in proportion."""
        route = [element.resized(bore / self.bore) for element in self.route]
        return replace(self, route=route, bore=bore)

    def on_grid_of(self, reference: "Conveyor") -> "Conveyor":
        """Cut each pipe into as many stretches as it has in `reference`, which must have the same elements.

        Use this for a derivative. Otherwise a tiny change of a length or a bore could change the number of stretches,
        and the jump in the error of discretisation would pass for a sensitivity.
        """
        return replace(self, held_divisions=reference.divisions)

    @property
    def duty(self) -> Duty:
        """The method and the inputs."""
        return self.material.duty

    @property
    def is_quick(self) -> bool:
        """True if its method can be run the thousands of times that a search takes."""
        return not is_slow(self.duty.method)

    @property
    def has_unknown_slope(self) -> bool:
        """True if a conveying pipe has a slope that the method does not know, so that the solids' weight is added."""
        inclinations = [leg.site.inclination for leg in self.legs if leg.conveys]
        return any(self.material.method_inclination(inclination) != inclination for inclination in inclinations)

    @cached_property
    def blower_at_outlet(self) -> bool:
        """True if the blower sucks at the outlet.

        Unless its position is given, the end whose pressure is known is taken to be open, and the blower to stand at
        the other end. Only a pressure that no open end can have puts the blower at the known end itself.
        """
        if self.blower_position:
            return self.blower_position == "outlet"
        duty = self.duty
        if duty.could_be_open(duty.known_pressure):
            return duty.is_suction
        return bool(duty.known_pressure < duty.ambient.pressure)

    def intake_density(self, pressure: Values) -> Values:
        """Return the density in kg/m³ of the gas that the blower takes in at an absolute pressure in Pa."""
        duty = self.duty
        if self.blower_at_outlet:
            return duty.density(pressure)
        return pressure * (duty.free_air_density / duty.ambient.pressure)

    @cached_property
    def divisions(self) -> Divisions:
        """The numbers of stretches in each element."""
        return self.held_divisions or divide_elements(self.route, self.bore, self.material.response_length)

    @cached_property
    def legs(self) -> list[Leg]:
        """The elements in their places, with a step at each change of bore."""
        return lay_out(
            self.route,
            self.bore,
            divisions=self.divisions,
            response_length=self.material.response_length,
            laden=self.laden,
            blower_at_outlet=self.blower_at_outlet,
            marks=self.marks,
        )

    @cached_property
    def distance(self) -> FloatArray:
        """The distance in m from the inlet of each place at which the flow is worked out."""
        return np.concatenate([[0.0], *(leg.start + leg.site.places[1:] for leg in self.legs)])

    @property
    def _known_end(self) -> int:
        """The index of the leg, and of the place, at the end whose pressure is known."""
        return 0 if self.duty.is_suction else -1

    @property
    def known_bore(self) -> float:
        """The bore in m at the end whose pressure is known, which is where `velocity` is taken."""
        return self.legs[self._known_end].site.bore

    def air_rate_at(self, velocity: Values) -> Values:
        """Return the air rate in kg/s that has this velocity (m/s) at the end whose pressure is known."""
        return self.duty.air_rate_at(velocity, self.known_bore)

    def air_rate_in(self, leg: Leg, air_rate: FloatArray) -> FloatArray:
        """Return the air rate in one leg, from that along the conveying pipe. Both are in kg/s."""
        return self.leakage.blower_air(air_rate) if leg.site.carries_leakage_air else air_rate

    def blower_free_air(self, air_rate: Values) -> Values:
        """Return the blower's flow in m³/s of free air, from the air rate along the conveying pipe in kg/s."""
        return self.leakage.blower_air(air_rate) / self.duty.free_air_density

    def given_rates(self) -> tuple[float | None, float | None]:
        """Return the air rate and the solids rate among the inputs, in kg/s; None for one that is left to be found."""
        given = self.duty.given
        air_rate = self.duty.given_air_rate(self.known_bore)
        if not self.laden:
            return air_rate, 0.0
        if "loading" not in given:
            return air_rate, given.get("solids_rate")
        if air_rate is None:
            raise MethodError(Note("A loading needs a given air flow. To have the air flow found, give solids_rate."))
        return air_rate, given["loading"] * air_rate

    def flow(self, leg: Leg, pressure: FloatArray, air_rate: FloatArray, solids_rate: FloatArray) -> Flow:
        """Return the flow in one leg at its pressures (Pa), from the rates along the conveying pipe (kg/s)."""
        if not leg.site.laden:
            solids_rate = np.zeros_like(solids_rate)
        return Flow(self.material, leg.site, pressure, self.air_rate_in(leg, air_rate), solids_rate)

    @np.errstate(all="ignore")
    def limit(self, flow: Flow) -> blocking.Limit | None:
        """Return the velocity under which a pipe blocks, at each place. It is never under the stall velocity."""
        inclination = flow.site.inclination
        limit = blocking.limit_at(self.duty.method, flow.state | {"inclination": inclination}, inclination)
        if limit is None:
            return None
        velocity = np.maximum(limit.velocity, flow.stall_velocity) * self.allowance.on_limits
        return replace(limit, velocity=np.broadcast_to(velocity, flow.pressure.shape))

    def passages(
        self, pressure: FloatArray, air_rate: FloatArray, solids_rate: FloatArray
    ) -> Iterator[tuple[Leg, Floats, Passage]]:
        """Follow the solids from the inlet on. Yield each leg, the speed at which they enter it, and its effect."""
        speed: Floats = 0.0
        for leg in self.legs:
            flow = self.flow(leg, pressure[leg.rows], air_rate, solids_rate)
            if leg is self.legs[0] and leg.site.laden:  # The route has no feeder.
                speed = leg.element.speed_without_feeder(flow)
            passage = leg.element.passage(flow, speed)
            yield leg, speed, passage
            speed = passage.exit_speed

    def _sweep(
        self, air_rates: FloatArray, solids_rates: FloatArray, pressure: FloatArray, points: IntArray
    ) -> tuple[FloatArray, IntArray]:
        """Return new pressures for the chosen `points`, and the first leg that fails at each.

        The square of the pressure falls almost linearly, so its fall is summed: p₁² − p₂² = Δp·(p₁ + p₂).
        The arrays may be large, so they are changed in place.
        """
        total_fall = np.zeros(pressure.shape)
        failing = np.full(points.size, NO_FAILURE)
        for index, (leg, _, passage) in enumerate(self.passages(pressure, air_rates[points], solids_rates[points])):
            leg_pressure = pressure[leg.rows]
            falls = sum(passage.losses.values()) * (leg_pressure[1:] + leg_pressure[:-1])
            for row, fall in enumerate(falls, leg.first_row):
                np.add(total_fall[row], fall, out=total_fall[row + 1])
            if passage.fails is not None:
                failing[passage.fails & (failing == NO_FAILURE)] = index
        total_fall *= self.allowance.on_losses
        inlet_square = pressure[self._known_end] ** 2 + total_fall[self._known_end]
        squares = np.subtract(inlet_square, total_fall, out=total_fall)
        np.fmax(squares, LOWEST_PRESSURE**2, out=squares)
        np.fmin(squares, HIGHEST_PRESSURE**2, out=squares)
        return np.sqrt(squares, out=squares), failing

    @np.errstate(all="ignore")
    def run(
        self, air_rate: Floats, solids_rate: Floats, tolerance: float = CLOSE, known_pressure: Floats | None = None
    ) -> Operation:
        """Solve the route at some operating points. The arguments are broadcast together and flattened.

        Parameters
        ----------
        air_rate, solids_rate
            The mass flows along the conveying pipe, in kg/s.
        tolerance
            The change of pressure, as a share of the loss, at which the sweeps end.
        known_pressure
            The absolute pressure in Pa at the known end, if it is not the duty's.
        """
        if known_pressure is None:
            known_pressure = self.duty.known_pressure
        arrays = np.broadcast_arrays(air_rate, solids_rate, known_pressure)
        air_rates, solids_rates, known_pressures = (np.array(array, dtype=float).ravel() for array in arrays)

        place_count = self.distance.size
        pressure = np.tile(known_pressures, (place_count, 1))
        if self.first_guess is not None and self.first_guess.size == place_count:
            pressure *= (self.first_guess / self.first_guess[self._known_end])[:, None]

        joints = [0, *(leg.rows.stop - 1 for leg in self.legs)]
        failing = np.full(air_rates.size, NO_FAILURE)
        unconverged = np.ones(air_rates.size, dtype=bool)
        block_size = max(_MOST_CELLS // place_count, 1)
        for first in range(0, air_rates.size, block_size):
            block = slice(first, first + block_size)
            sweep = partial(self._sweep, air_rates[block], solids_rates[block])
            failing[block], unconverged[block] = converge(sweep, pressure[:, block], joints, tolerance)
        return Operation(self, air_rates, solids_rates, pressure, failing, unconverged)
