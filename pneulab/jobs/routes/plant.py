"""A plant: the route that the user describes, joined to the calibration by which it is worked out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from correlations import Method, MissingInput
from correlations.quantities import ATMOSPHERE
from correlations.route.answers import Constraints
from correlations.route.blower import Blower, totals_with_blower
from correlations.route.duty import AIR_FLOWS, air_at, two_gases_error
from correlations.route.elements import Element
from correlations.route.outputs import first_point
from correlations.route.solver import Conveyor, Rates
from fitting import Calibration
from fitting.calibration.conditions import GAS
from pneulab.jobs.routes.elements import UncertainRoute, complete_route
from pneulab.jobs.routes.model_errors import split_offsets
from pneulab_base.messages import Note
from rig.text.quantity import Quantity

_CONSTRAINTS = ("margin", "available_pressure")  # these say what to solve for, and are no inputs of the solver


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """All that a design starts from, whether it comes from a route file or from Python."""

    calibration: Calibration
    name: str  # what messages call the route
    title: str  # the design sheet's heading
    quantities: Mapping[str, Quantity]  # the inputs in SI, with their uncertainties
    elements: Sequence[Element]  # as the user gave them
    element_uncertainties: Sequence[Mapping[str, float]]  # for each element, the standard deviations of its fields
    blower: Blower | None
    bores: Sequence[float]  # m: the candidates to compare
    file_warnings: Sequence[str] = ()  # the doubts about how the route file was read

    @cached_property
    def inputs(self) -> dict[str, float]:
        """The values of the solver's inputs. A temperature brings the air's properties, which the calibration needs."""
        inputs = {name: quantity.value for name, quantity in self.quantities.items() if name not in _CONSTRAINTS}
        if "temperature" not in inputs:
            return inputs
        if not inputs.keys().isdisjoint(GAS):
            raise two_gases_error()
        return inputs | air_at(inputs["temperature"], inputs.get("pressure", ATMOSPHERE))

    @property
    def input_uncertainties(self) -> dict[str, float]:
        """The standard deviations of those inputs that have one."""
        uncertainties = {
            name: quantity.uncertainty for name, quantity in self.quantities.items() if name in self.inputs
        }
        return {name: uncertainty for name, uncertainty in uncertainties.items() if uncertainty}

    @cached_property
    def route(self) -> UncertainRoute:
        """The elements, with the calibration's measured bends."""
        bore = self.inputs.get("pipe_diameter", self.calibration.conditions.get("pipe_diameter"))
        if bore is None:
            cause = Note('{file} needs pipe_diameter, as in pipe_diameter = "100 mm".', file=self.name)
            raise MissingInput(cause, ("pipe_diameter",))
        measurements = [bend.measured for bend in self.calibration.bends]
        return complete_route(self.elements, self.element_uncertainties, bore, measurements)

    @cached_property
    def conveyor(self) -> Conveyor:
        """The route with the calibration's central values."""
        method, values = self.calibration.setting(self.inputs, line=True)
        return self.conveyor_for(method, values)

    def conveyor_for(self, method: Method, values: Mapping[str, Any]) -> Conveyor:
        """Return the route for one case of a band. Beside the inputs, `values` may hold offsets of sources of error."""
        elements = self.route.perturbed(values)
        other_values = {name: value for name, value in values.items() if name not in self.route.effects}
        inputs, offsets = split_offsets(other_values)
        if "temperature" in inputs:  # The solver works the air's properties out again, for this case's temperature.
            inputs = {name: value for name, value in inputs.items() if name not in GAS}
        position = self.blower.position if self.blower else None
        return Conveyor.of(method, elements, inputs, blower_position=position, **offsets)

    @cached_property
    def constraints(self) -> Constraints:
        """The margin, the available pressure and the blower's curve, as far as they are stated."""
        stated = {name: quantity.value for name, quantity in self.quantities.items()}
        return Constraints(
            stated_margin=stated.get("margin"),
            available_pressure=stated.get("available_pressure"),
            curve=self.blower.on(self.conveyor) if self.blower else None,
        )

    def with_bore(self, bore: float) -> "Plant":
        """Return the plant with another bore (m) at its inlet. Its other bores and radii change in proportion."""
        elements = [element.resized(bore / self.conveyor.bore) for element in self.elements]
        return replace(self, elements=elements, quantities={**self.quantities, "pipe_diameter": Quantity(bore)})

    def at_rates(self, rates: Rates) -> "Plant":
        """Return the plant with these rates as its given ones. The solids rate keeps its relative uncertainty."""
        quantities = {name: value for name, value in self.quantities.items() if name not in (*AIR_FLOWS, "loading")}
        quantities["air_rate"] = Quantity(rates.air_rate)
        given = self.quantities.get("solids_rate")
        relative_uncertainty = given.uncertainty / given.value if given and given.value else 0.0
        quantities["solids_rate"] = Quantity(rates.solids_rate, relative_uncertainty * rates.solids_rate)
        return replace(self, quantities=quantities)

    def totals_at(self, rates: Rates, conveyor: Conveyor | None = None) -> dict[str, float]:
        """Return the totals at these rates, whatever the margin, for the plant's own conveyor or a variant of it."""
        totals = totals_with_blower(conveyor or self.conveyor, rates.air_rate, rates.solids_rate, self.blower)
        return first_point(totals)
