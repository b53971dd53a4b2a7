"""The pressure along a whole route, for many operating points at once.

The solids' speed follows from the inlet on, but a blown line's pressure is known at the outlet. So the route is swept
again and again: each sweep follows the solids through the pressures last found, and sums the losses into new pressures.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations.errors import MethodError
from correlations.method import Method
from correlations.quantities import Array, G
from correlations.route import blocking
from correlations.route.duty import PRESSURES, Duty
from correlations.route.elements import Element, Pipe
from correlations.route.flow import Flow, Passage
from correlations.route.layout import Leg, lay_out, resized
from correlations.route.material import SolidsModel
from correlations.route.rules import check_route
from pneulab_base.geometry import circle_area

LEAKAGES = ("leakage", "leakage_rate", "leakage_share")  # m³/s of free air, kg/s, or a share of the blower's air
EXACT, CLOSE = 1e-9, 5e-5  # changes of pressure, as shares of the loss, at which the sweeps end; derivatives need EXACT
SOUND = -1  # in place of the index of the leg that fails
_MOST_SWEEPS = 80  # a dilute line needs under 20; more means that it is about to block or to choke
_TRUSTED_SWEEP = 3  # the first sweeps may stall or choke only because their pressures are still far out
_REACH = (-0.5, 2.0)  # of the last change: a longer step could leap to the unstable pressures beyond blocking
_CELLS = 6_000_000  # places times operating points in one go, which bounds the memory


@dataclass(frozen=True, eq=False)
class Operation:
    """A route at some operating points. Arrays have a column, or an entry, for each."""

    conveyor: "Conveyor"
    air_rate: Array  # in the conveying pipe
    solids_rate: Array
    pressure: Array  # a row for each place
    failing: Array  # the index of the first leg in which the solids stall or the method has no answer
    unsettled: Array  # the sweeps found no pressures, or the pressure ran out

    def flow(self, leg: Leg, ends_only: bool = False) -> Flow:
        pressure = self.pressure[leg.rows]
        return self.conveyor.flow(leg, pressure[[0, -1]] if ends_only else pressure, self.air_rate, self.solids_rate)

    @cached_property
    def fastest(self) -> Array:
        """The gas's greatest velocity in each leg."""
        conveyor = self.conveyor
        return np.array(
            [
                conveyor.air_in(leg, self.air_rate)
                / (circle_area(leg.site.bore) * conveyor.duty.density(self.pressure[leg.rows].min(axis=0)))
                for leg in conveyor.legs
            ]
        )

    @property
    def sonic(self) -> Array:
        """Where the gas would reach its greatest possible velocity."""
        return self.fastest.max(axis=0) >= self.conveyor.duty.sonic_velocity

    @cached_property
    def limits(self) -> dict[Leg, tuple[Array, blocking.Limit]]:
        """The gas's velocity and its limit at both ends of each pipe that can be checked."""
        flows = {leg: self.flow(leg, ends_only=True) for leg in self.conveyor.legs if leg.conveys}
        limits = {leg: self.conveyor.limit(flow) for leg, flow in flows.items()}
        return {leg: (flows[leg].velocity, limit) for leg, limit in limits.items() if limit}

    @cached_property
    def margins(self) -> Array:
        """Two rows for each pipe in `limits`."""
        rows = [velocity / limit.velocity - 1 for velocity, limit in self.limits.values()]
        return np.concatenate(rows) if rows else np.full((1, self.air_rate.size), np.inf)

    def works(self, margin: float = 0.0) -> Array:
        return (self.failing == SOUND) & ~self.unsettled & ~self.sonic & (self.margins.min(axis=0) >= margin)

    @property
    def blower_pressure(self) -> Array:
        """What the blower must add: it takes from the atmosphere, or delivers to it.

        The air outside is heavier at the foot of a route that falls. That of one that rises is not counted on.
        """
        ambient = self.conveyor.duty.ambient
        outside = ambient.density * G * max(-sum(leg.site.rise for leg in self.conveyor.legs), 0.0)
        delivery = np.maximum(self.pressure[0], ambient.pressure) if self.conveyor.exhausts else self.pressure[0]
        return delivery - self.intake_pressure + outside

    @property
    def intake_pressure(self) -> Array:
        outlet = self.pressure[-1]
        return outlet if self.conveyor.exhausts else np.minimum(outlet, self.conveyor.duty.ambient.pressure)

    @property
    def air_power(self) -> Array:
        return self.conveyor.duty.power(self.conveyor.blown(self.air_rate), self.pressure[0], self.pressure[-1])


@dataclass(frozen=True, eq=False)
class Conveyor:
    """A route with its material and its gas, ready to be run at any air flow and solids rate."""

    material: SolidsModel
    route: Sequence[Element]
    bore: float  # at the inlet
    laden: bool = True
    leakage: Mapping[str, float] = field(default_factory=dict)
    marks: Array = ()  # distances at which the pressure is wanted exactly
    near: Array = None  # the pressures of a like case, from which the sweeps need not go far

    @classmethod
    def of(cls, method: Method, route: Sequence[Element], inputs: Mapping[str, Any], **doubts: float) -> "Conveyor":
        """A calibration's `inclination` is its rig's, and is set aside: each pipe has its own."""
        check_route(route)
        if "length" in inputs:
            raise MethodError("A route's length is that of its pipes. Give each pipe its own.")
        leakage = {name: inputs[name] for name in LEAKAGES if name in inputs}
        if (
            len(leakage) > 1
            or not all(value >= 0 for value in leakage.values())
            or leakage.get("leakage_share", 0) >= 1
        ):
            raise MethodError("Give the leakage once. It cannot be negative, nor all of the blower's air.")
        own = {name: value for name, value in inputs.items() if name not in (*LEAKAGES, "inclination")}
        duty = Duty.of(method, own, ("pipe_diameter",), "route")
        laden = method.output != "friction_factor" and (duty.has_solids or not {"solids_rate", "loading"} & set(own))
        if laden:
            duty = blocking.with_usual_limits(duty, [each.inclination for each in route if isinstance(each, Pipe)])
        return cls(SolidsModel(duty, **doubts), tuple(route), float(duty.given["pipe_diameter"]), laden, leakage)

    def with_bore(self, bore: float) -> "Conveyor":
        return replace(self, route=resized(self.route, bore / self.bore), bore=bore)

    @property
    def duty(self) -> Duty:
        return self.material.duty

    @cached_property
    def exhausts(self) -> bool:
        """Whether the blower stands at the outlet. A known end within a tenth of the atmosphere is open to it."""
        return bool(self.duty.known_pressure < self.duty.ambient.pressure * (1.1 if self.duty.sucks else 0.9))

    @cached_property
    def legs(self) -> list[Leg]:
        length = self.material.response_length
        return lay_out(
            self.route, self.bore, response_length=length, laden=self.laden, sucks=self.exhausts, marks=self.marks
        )

    @cached_property
    def distance(self) -> Array:
        return np.concatenate([[0.0], *(leg.start + leg.site.places[1:] for leg in self.legs)])

    @property
    def known_bore(self) -> float:
        """At the end whose pressure is known, where `velocity` is taken."""
        return self.legs[0 if self.duty.sucks else -1].site.bore

    def air_at(self, velocity: Array) -> Array:
        return self.duty.rate(velocity, self.known_bore)

    @property
    def _leak(self) -> tuple[float, float]:
        """The fixed part in kg/s, and the share."""
        fixed = self.leakage.get("leakage", 0.0) * self.duty.ambient.density + self.leakage.get("leakage_rate", 0.0)
        return fixed, self.leakage.get("leakage_share", 0.0)

    def blown(self, air_rate: Array) -> Array:
        """The air rate through the blower, when this much goes along the conveying pipe."""
        fixed, share = self._leak
        return (air_rate + fixed) / (1 - share)

    def conveying(self, blown: Array) -> Array:
        fixed, share = self._leak
        return blown * (1 - share) - fixed

    def air_in(self, leg: Leg, air_rate: Array) -> Array:
        return self.blown(air_rate) if leg.site.leaks else air_rate

    def flow(self, leg: Leg, pressure: Array, air_rate: Array, solids_rate: Array) -> Flow:
        return Flow(self.material, leg.site, pressure, self.air_in(leg, air_rate), solids_rate * leg.site.laden)

    @np.errstate(all="ignore")
    def limit(self, flow: Flow) -> blocking.Limit | None:
        """The velocity under which a pipe blocks, which is never less than that at which its solids stall."""
        inclination = flow.site.inclination
        limit = blocking.limit_at(self.duty.method, flow.state | {"inclination": inclination}, inclination)
        if limit is None:
            return None
        velocity = np.maximum(limit.velocity, flow.balance.stall_velocity)
        return replace(limit, velocity=np.broadcast_to(velocity, flow.pressure.shape))

    def sweep(self, pressure: Array, air_rate: Array, solids_rate: Array) -> Iterator[tuple[Leg, Array, Passage]]:
        """Each leg with the speed at which the solids enter it, and what it does at these pressures."""
        speed: Array = 0.0
        for leg in self.legs:
            flow = self.flow(leg, pressure[leg.rows], air_rate, solids_rate)
            if leg is self.legs[0] and leg.site.laden:  # there is no feeder
                speed = flow.balance.steady[0]
            passage = leg.element.passage(flow, speed)
            yield leg, speed, passage
            speed = passage.speeds[-1] if np.ndim(passage.speeds) == 2 else passage.speeds

    def _improved(self, pressure: Array, air_rate: Array, solids_rate: Array) -> tuple[Array, Array]:
        """New pressures, and the failing legs. The square of the pressure falls almost linearly, so that is summed."""
        fallen, failing = np.zeros(pressure.shape), np.full(air_rate.size, SOUND)
        for index, (leg, _, passage) in enumerate(self.sweep(pressure, air_rate, solids_rate)):
            here = pressure[leg.rows]
            for row, fall in enumerate(sum(passage.losses.values()) * (here[1:] + here[:-1]), leg.first):
                np.add(fallen[row], fall, out=fallen[row + 1])
            if np.any(passage.fails):
                failing[passage.fails & (failing == SOUND)] = index
        end = 0 if self.duty.sucks else -1
        squares = np.subtract(pressure[end] ** 2 + fallen[end], fallen, out=fallen)  # in place, as it may be large
        np.fmin(np.fmax(squares, PRESSURES[0] ** 2, out=squares), PRESSURES[1] ** 2, out=squares)
        return np.sqrt(squares, out=squares), failing

    def _settle(self, pressure: Array, air_rate: Array, solids_rate: Array, tolerance: float) -> tuple[Array, ...]:
        """Sweep until the `pressure`, which is changed in place, has settled; a point drops out when it is done.

        The result has each point's failing leg, and whether its pressures were not found.
        """
        failing, unsettled = np.full(air_rate.size, SOUND), np.ones(air_rate.size, dtype=bool)
        active, old = np.arange(air_rate.size), pressure
        before: list[Array] = []  # the last sweep's pressures, and their change
        joints = [0, *(leg.rows.stop - 1 for leg in self.legs)]
        for sweep in range(_MOST_SWEEPS):
            new, failing[active] = self._improved(old, air_rate[active], solids_rate[active])
            change, lowest, highest = new[joints] - old[joints], new[joints].min(axis=0), new[joints].max(axis=0)
            within = (lowest > PRESSURES[0]) & (highest < PRESSURES[1])
            settled = np.abs(change).max(axis=0) <= tolerance * (highest - lowest) + 1e-9
            lost = ((failing[active] != SOUND) | ~within) & (sweep >= _TRUSTED_SWEEP)
            done = settled | lost | (sweep == _MOST_SWEEPS - 1)
            if done.any():
                pressure[:, active[done]], unsettled[active[done]] = new[:, done], ~(settled & within)[done]
                active, new, change, *before = (each.compress(~done, -1) for each in (active, new, change, *before))
            if not active.size:
                break
            old = _extrapolated(new, change, *before) if sweep > 1 else new
            before = [new, change]
        return failing, unsettled

    @np.errstate(all="ignore")
    def run(
        self, air_rate: Array, solids_rate: Array, tolerance: float = CLOSE, known_pressure: Array = None
    ) -> Operation:
        """The rates (kg/s) are broadcast together and flattened."""
        known = self.duty.known_pressure if known_pressure is None else known_pressure
        air_rate, solids_rate, known = (
            np.ravel(each) * 1.0 for each in np.broadcast_arrays(air_rate, solids_rate, known)
        )
        pressure = np.tile(known, (self.distance.size, 1))
        if self.near is not None and self.near.size == self.distance.size:
            pressure *= (self.near / self.near[0 if self.duty.sucks else -1])[:, None]
        failing, unsettled = np.full(air_rate.size, SOUND), np.ones(air_rate.size, dtype=bool)
        width = max(_CELLS // self.distance.size, 1)
        for block in (slice(first, first + width) for first in range(0, air_rate.size, width)):
            failing[block], unsettled[block] = self._settle(
                pressure[:, block], air_rate[block], solids_rate[block], tolerance
            )
        return Operation(self, air_rate, solids_rate, pressure, failing, unsettled)


def _extrapolated(new: Array, change: Array, earlier: Array, earlier_change: Array) -> Array:
    """Where two sweeps' results are heading, by Anderson's secant step."""
    turn = change - earlier_change
    reach = -np.einsum("ij,ij->j", change, turn) / np.einsum("ij,ij->j", turn, turn)
    ahead = np.subtract(new, earlier, out=earlier)  # which is not needed again
    ahead *= np.clip(np.nan_to_num(reach), *_REACH)
    ahead += new
    return np.clip(ahead, *PRESSURES, out=ahead)
