"""A route file joined to the calibration that it is worked out by."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from correlations import Method, MethodError, MissingInput
from correlations.method import is_slow
from correlations.quantities import Array
from correlations.route import blocking, outputs
from correlations.route.blower import Curve
from correlations.route.measured import MeasuredBend
from correlations.route.solver import EXACT, SOUND, Conveyor
from fitting import Calibration
from pneulab.jobs.routes.elements import Elements, elements_of
from pneulab.jobs.routes.file import RouteFile
from pneulab_base.messages import Note

USUAL_MARGIN = 0.5  # PowderProcess's worked example of Rhodes's method runs at 1.5 times the saltation velocity
SLIP_DOUBT, SLOPE_DOUBT = "slip: assumed", "scale-up: inclination"
_QUESTIONS = ("margin", "available_pressure")  # inputs that ask something, and are no part of the route

Rates = tuple[float, float]  # of air and of solids, in kg/s


@dataclass(frozen=True, eq=False)
class Plant:
    calibration: Calibration
    file: RouteFile

    @cached_property
    def inputs(self) -> dict[str, float]:
        return {name: each.value for name, each in self.file.quantities.items() if name not in _QUESTIONS}

    def asked(self, name: str) -> float | None:
        return self.file.quantities[name].value if name in self.file.quantities else None

    @property
    def margin(self) -> float:
        stated = self.asked("margin")
        return USUAL_MARGIN if stated is None else stated

    @cached_property
    def elements(self) -> Elements:
        bore = self.inputs.get("pipe_diameter", self.calibration.conditions.get("pipe_diameter"))
        if bore is None:
            cause = Note('{file} needs pipe_diameter, as in pipe_diameter = "100 mm".', file=self.file.name)
            raise MissingInput(cause, ("pipe_diameter",))
        return elements_of(self.file.entries, bore, [*map(MeasuredBend.from_dict, self.calibration.bends)])

    def conveyor_for(self, method: Method, values: Mapping[str, Any]) -> Conveyor:
        """The values may hold the doubts, in standard deviations."""
        own = {
            name: value
            for name, value in values.items()
            if name not in (*self.elements.doubts, SLIP_DOUBT, SLOPE_DOUBT)
        }
        return Conveyor.of(
            method,
            self.elements.moved(values),
            own,
            slip_doubt=values.get(SLIP_DOUBT, 0.0),
            slope_doubt=values.get(SLOPE_DOUBT, 0.0),
        )

    @cached_property
    def conveyor(self) -> Conveyor:
        return self.conveyor_for(*self.calibration.setting(self.inputs, line=True))

    @cached_property
    def curve(self) -> Curve | None:
        return self.file.blower.on(self.conveyor) if self.file.blower else None

    @property
    def is_quick(self) -> bool:
        """Whether the method can be run the thousands of times that a search takes."""
        return not is_slow(self.conveyor.duty.method)

    def totals(self, conveyor: Conveyor, air_rate: Array, solids_rate: float) -> dict[str, Array]:
        """Whatever the margin, so long as the solids move and the pressures can be found."""
        operation = conveyor.run(air_rate, solids_rate, EXACT)
        if np.any(operation.unsettled | (operation.failing != SOUND)):
            raise MethodError("The route would block or choke.")
        found = outputs.totals(operation)
        if self.file.blower and self.file.blower.efficiency:
            found["shaft_power"] = self.file.blower.shaft_power(operation)
        return found

    def at(self, rates: Rates, conveyor: Conveyor | None = None) -> dict[str, float]:
        return {name: float(each[0]) for name, each in self.totals(conveyor or self.conveyor, *rates).items()}

    def limit_is_estimated(self, rates: Rates) -> bool:
        """Whether the least margin is over a published formula, whose own error is unknown."""
        operation = self.conveyor.run(*rates)
        limits = [limit.name for _, limit in operation.limits.values()]
        return bool(limits) and blocking.is_estimated(
            self.conveyor.duty, limits[int(np.argmin(operation.margins)) // 2]
        )

    def can_check(self, solids_rate: float) -> bool:
        conveyor = self.conveyor
        return conveyor.laden and bool(conveyor.run(conveyor.air_at(30.0), solids_rate, tolerance=1.0).limits)
