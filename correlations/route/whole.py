"""A whole route at one operating point."""

from collections.abc import Collection, Sequence
from typing import Any

from correlations.errors import MissingInput
from correlations.method import Method
from correlations.route import outputs
from correlations.route.duty import air_flow_error
from correlations.route.elements import Element
from correlations.route.refusal import refuse_failure
from correlations.route.remarks import route_remarks
from correlations.route.results import RouteResult
from correlations.route.solver import EXACT, Conveyor, Rates
from pneulab_base.messages import Note


def solve_route(method: Method, route: Sequence[Element], /, **inputs: Any) -> RouteResult:
    """Work out the pressures, velocities and power of a route at a given air flow and solids rate.

    For a calibration, intervals, a blower or sizing, use `pneulab.design_route`.

    Parameters
    ----------
    method
        A conveying method, or a friction law for clean gas.
    route
        The elements, from the inlet to the outlet. Each one's docstring gives its equation.
    **inputs
        Those of `correlations.long_line`, in SI, less `length` and `inclination`. `pipe_diameter` (m) is the bore at
        the inlet. `leakage` (m³/s of free air) passes through the blower, but not along the conveying pipe.

    Returns
    -------
    RouteResult
        The totals in SI, each element's loss by cause, the profile along the route, and the warnings.

    Raises
    ------
    MethodError
        If the route blocks or chokes. The message gives the place, and the least air that would work.

    Examples
    --------
    >>> from correlations import METHODS
    >>> from correlations.route import Feeder, Pipe
    >>> grain = METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4, terminal_velocity=9)
    >>> result = solve_route(grain, [Feeder(), Pipe(length=20)], pipe_diameter=0.1, velocity=25, solids_rate=1)
    >>> round(result.outputs["pressure_drop"], -1)
    4590.0
    """
    conveyor = Conveyor.of(method, route, inputs)
    air_rate, solids_rate = conveyor.given_rates()
    if air_rate is None:
        raise air_flow_error()
    if solids_rate is None:
        raise MissingInput(Note("A route needs solids_rate, or loading."), ("solids_rate",))
    return solve_at(conveyor, Rates(air_rate, solids_rate))


def solve_at(conveyor: Conveyor, rates: Rates, optional: Collection[str] = ()) -> RouteResult:
    """Solve a route at these rates, or refuse it if it blocks or chokes. `optional` inputs may go unused."""
    operation = conveyor.run(rates.air_rate, rates.solids_rate, EXACT)
    refuse_failure(operation)
    elements, profile = outputs.details(operation)
    in_range, warnings = route_remarks(operation, optional)
    totals = outputs.first_point(outputs.totals(operation))
    totals["acceleration_loss"] = sum(element.acceleration for element in elements)
    return RouteResult(outputs=totals, elements=elements, profile=profile, in_range=in_range, warnings=tuple(warnings))
