"""The commands that calculate with one method or calibration: predict and line."""

from typing import TYPE_CHECKING

import typer

from pneulab.cli import options
from pneulab.cli.drawing import save_plot
from pneulab.cli.values import Assignments
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag

if TYPE_CHECKING:
    from fitting import Calibration

app = typer.Typer()


def _prepared(name: str, assignments: list[str] | None, *helping: str | None) -> "tuple[Calibration, options.Given]":
    calibration = options.named(name)
    given = options.given(
        assignments, calibration.method.published, options.helpers(*helping), calibration.method.inputs
    )
    for helper in given.helpers:
        calibration = calibration.using(helper)
    return calibration, given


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
    calibration, given = _prepared(method, assignments, law, slip, saltation)
    notes = []
    if method == "kril-chaltsev" and not {"velocity", "flow_rate", "air_rate", "reynolds"} & set(given.values):
        from pneulab.jobs.tables.binding import ONLY_CRITICAL

        if any(name.startswith("beta") for name in given.values):
            calibration, given = _prepared(f"{method}-critical", assignments, law, slip, saltation)
            notes.append(ONLY_CRITICAL)
    result = calibration.predict(given.uncertainties, **given.values)

    def readable() -> None:
        from pneulab.cli import show
        from pneulab.cli.bands import show_bands

        show_bands(result.outputs, result.intervals)
        show.in_range(result.in_range)

    found = {
        "method": calibration.method.name,
        "outputs": result.outputs,
        "intervals": {name: each.as_dict() for name, each in result.intervals.items()},
        "in_range": result.in_range,
        "warnings": [*notes, *result.warnings],
    }
    terminal.finish(found, as_json, readable)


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
    from correlations.prediction import Prediction
    from correlations.quantities import UNITS
    from correlations.route import line as model

    calibration, given = _prepared(method, assignments, law, slip, saltation, choking)
    tuned, values = calibration.setting(given.values, line=True)
    solved = model.solve_line(tuned, values, optional=set(values) - set(given.values))
    intervals = calibration.estimates(model.line_outputs, given.values, given.uncertainties, line=True)
    prediction = Prediction(solved.outputs, solved.in_range, solved.warnings)
    result = calibration.judged(prediction, intervals, given.values, line=True)
    profile = [dict(zip(solved.profile, row, strict=True)) for row in zip(*solved.profile.values(), strict=True)]
    units = UNITS | model.UNITS
    save_plot(plot, lambda charts: charts.line(solved.profile))

    def readable() -> None:
        from pneulab.cli import show
        from pneulab.cli.bands import show_bands
        from pneulab.text.labels import header

        show_bands(result.outputs, intervals, units)
        terminal.show()
        shown = profile[:: max(len(profile) // 10, 1)]
        terminal.table([header(name, units) for name in solved.profile], [list(row.values()) for row in shown])
        show.in_range(result.in_range)

    found = {
        "method": calibration.method.name,
        "outputs": result.outputs,
        "intervals": {name: each.as_dict() for name, each in intervals.items()},
        "profile": profile,
        "in_range": result.in_range,
        "warnings": result.warnings,
    }
    terminal.finish(found, as_json, readable)
