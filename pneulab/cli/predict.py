"""The commands that calculate with one method or calibration: predict and line."""

from typing import TYPE_CHECKING

import typer

from pneulab.cli import options
from pneulab.cli.drawing import save_plot
from pneulab.cli.values import Assignments
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag

if TYPE_CHECKING:
    from correlations import Method
    from fitting import Calibration
    from fitting.calibration.calibration import Forecast
    from pneulab.jobs.routes.line import LineDesign

app = typer.Typer()

_AIR_FLOW_INPUTS = ("velocity", "flow_rate", "air_rate", "reynolds")
_PROFILE_STEPS = 10  # the terminal shows the profile at the inlet, and then after each tenth of the line


def _parse_arguments(
    calibration: "Calibration", assignments: list[str] | None, helpers: "list[Calibration]"
) -> "tuple[Calibration, options.Given]":
    """Read the name=value arguments. Return them, and the calibration with its helpers."""
    given = options.given(assignments, calibration.method.published, helpers, calibration.method.inputs)
    for helper in given.helpers:
        calibration = calibration.using(helper)
    return calibration, given


def _critical_method_meant(method: "Method", given: options.Given) -> "Method | None":
    """Return a published method's formula for the critical velocity, if the arguments ask for that alone.

    They do if they give a coefficient of that formula, and no air flow.
    """
    has_air_flow = any(name in given.values for name in _AIR_FLOW_INPUTS)
    has_critical_coefficient = any(name in given.values for name in method.critical_coefficients)
    if method.fitted or has_air_flow or not has_critical_coefficient:
        return None
    return method.critical_method


@app.command()
def predict(
    method: options.MethodName,
    assignments: Assignments = None,
    law: options.Law = None,
    slip: options.Slip = None,
    saltation: options.Saltation = None,
    as_json: JsonFlag = False,
) -> None:
    """Evaluate a method or a saved calibration."""
    calibration = options.named(method)
    helpers = options.helpers(law, slip, saltation)
    calibration, given = _parse_arguments(calibration, assignments, helpers)
    notes = []
    if critical_method := _critical_method_meant(calibration.method, given):
        from pneulab.jobs.tables.binding import ONLY_CRITICAL

        calibration, given = _parse_arguments(options.named(critical_method.name), assignments, helpers)
        notes.append(ONLY_CRITICAL)

    forecast = calibration.predict(given.uncertainties, **given.values)
    result = {
        "method": calibration.method.name,
        "outputs": forecast.outputs,
        "intervals": {name: estimate.as_dict() for name, estimate in forecast.intervals.items()},
        "in_range": forecast.in_range,
        "warnings": [*notes, *forecast.warnings],
    }
    terminal.finish(result, as_json, lambda: _show_forecast(forecast))


def _show_forecast(forecast: "Forecast") -> None:
    from pneulab.cli import show
    from pneulab.cli.bands import show_bands

    show_bands(forecast.outputs, forecast.intervals)
    show.in_range(forecast.in_range)


@app.command()
def line(
    method: options.MethodName,
    assignments: Assignments = None,
    law: options.Law = None,
    slip: options.Slip = None,
    saltation: options.Saltation = None,
    choking: options.Choking = None,
    plot: options.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Pressure, velocity and power of a long straight line.

    Give length, pipe_diameter, solids_rate, and one of velocity, flow_rate (free air) and air_rate. The line blows
    into outlet_pressure (the atmosphere, unless given) or sucks from inlet_pressure; velocity is at that end.
    """
    from pneulab.jobs.routes.line import design_line

    calibration = options.named(method)
    helpers = options.helpers(law, slip, saltation, choking)
    calibration, given = _parse_arguments(calibration, assignments, helpers)
    design = design_line(calibration, given.values, given.uncertainties)
    save_plot(plot, lambda charts: charts.line(design.profile))
    terminal.finish(design.as_dict(), as_json, lambda: _show_line(design))


def _show_line(design: "LineDesign") -> None:
    from correlations.route import UNITS
    from pneulab.cli import show
    from pneulab.cli.bands import show_bands
    from pneulab.text.labels import header

    show_bands(design.outputs, design.intervals, UNITS)
    terminal.show()
    rows = list(zip(*design.profile.values(), strict=True))
    stride = max(len(rows) // _PROFILE_STEPS, 1)
    terminal.table([header(name, UNITS) for name in design.profile], rows[::stride])
    show.in_range(design.in_range)
