"""A whole route at one operating point."""

from collections.abc import Collection, Sequence
from typing import Any

from correlations.errors import MethodError, MissingInput
from correlations.method import Method
from correlations.route import outputs
from correlations.route.elements import Element
from correlations.route.refusal import refuse_failure
from correlations.route.remarks import remarks
from correlations.route.results import RouteResult
from correlations.route.solver import EXACT, Conveyor


def given_rates(conveyor: Conveyor) -> tuple[float | None, float | None]:
    """The air rate and the solids rate among the inputs; None for one that is left to be found."""
    given = conveyor.duty.given
    air_rate = conveyor.duty.air_rate(conveyor.known_bore)
    if not conveyor.laden:
        return air_rate, 0.0
    if "loading" not in given:
        return air_rate, given.get("solids_rate")
    if air_rate is None:
        raise MethodError("A loading needs a given air flow. To have the air flow found, give solids_rate.")
    return air_rate, given["loading"] * air_rate


def describe(conveyor: Conveyor, air_rate: float, solids_rate: float, optional: Collection[str] = ()) -> RouteResult:
    """A route that blocks or chokes is refused. The `optional` inputs may go unused without a warning."""
    operation = conveyor.run(air_rate, solids_rate, EXACT)
    refuse_failure(operation)
    elements, profile = outputs.details(operation)
    in_range, warnings = remarks(operation, optional)
    totals = outputs.single(operation) | {"acceleration_loss": sum(each["acceleration"] for each in elements)}
    return RouteResult(outputs=totals, elements=elements, profile=profile, in_range=in_range, warnings=tuple(warnings))


def solve_route(method: Method, route: Sequence[Element], /, **inputs: Any) -> RouteResult:
    """The pressures (Pa), velocities (m/s) and power (W) of a route, with each element's loss and the profile along it.

    The inputs are those of `long_line`, in SI, less `length` and `inclination`; `pipe_diameter` is the bore at the
    inlet. `leakage` (m³/s of free air) passes through the blower, but not along the conveying pipe.

    >>> from correlations import METHODS
    >>> from correlations.route import Feeder, Pipe
    >>> grain = METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4, terminal_velocity=9)
    >>> found = solve_route(grain, [Feeder(), Pipe(length=20)], pipe_diameter=0.1, velocity=25, solids_rate=1)
    >>> round(found.outputs["pressure_drop"], -1)
    4590.0
    """
    conveyor = Conveyor.of(method, route, inputs)
    air_rate, solids_rate = given_rates(conveyor)
    if air_rate is None:
        raise MethodError("A route needs exactly one of velocity, flow_rate (of free air) and air_rate.")
    if solids_rate is None:
        raise MissingInput("A route needs solids_rate, or loading.", ("solids_rate",))
    return describe(conveyor, air_rate, solids_rate)
