"""The commands that do one step on a rig's readings: reduce, calibrate and drift."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.cli import options, sheets
from pneulab.cli.options import Suspects
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.tables.choice import TableChoice

if TYPE_CHECKING:
    from pneulab.jobs.analysis.drift import Drift
    from pneulab.jobs.analysis.reduce import Reduced
    from pneulab.jobs.meter import MeterCalibration
    from rig import Reduction

app = typer.Typer()

_METER_COLUMNS = 4  # The later columns of a table of coefficients compare with published values, and a meter has none.


@app.command()
@sheets.with_table_options
def reduce(
    rig: options.RigFile,
    readings: options.Readings,
    *,
    table_choice: TableChoice,
    plot: Annotated[Path | None, typer.Option(help="Draw the pressure along a row of taps, as PNG or SVG.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn readings into flow, pressure gradient, Re and friction factor, or a fitting's loss coefficient."""
    from pneulab.jobs.analysis.reduce import reduce_files

    result = reduce_files(sheets.load_rig(rig, table_choice), *readings)
    if plot:
        _plot_taps(result.reduction, plot, [rig, *readings])
    terminal.finish(result.as_dict(), as_json, lambda: _show_reduced(result))


def _show_reduced(result: "Reduced") -> None:
    from pneulab.cli import show
    from pneulab.report import tables
    from pneulab.text.rounding import with_interval

    show.grid(tables.points(result.reduction.points.dropna(axis="columns", how="all")))
    for name, fitting in result.losses.items():
        title = f"Loss coefficient of {name}" if name else "Loss coefficient"
        terminal.show(f"\n{title}: {with_interval(fitting.coefficient)}")


def _plot_taps(reduction: "Reduction", path: Path, inputs: list[Path]) -> None:
    from pneulab.cli.drawing import save_plot
    from pneulab.plots.taps import pressure_along
    from pneulab.text.language import translator

    taps = reduction.taps
    if taps is None:
        raise InputError(Note("--plot draws a row of taps, and these readings have none. Name them under [taps]."))
    save_plot(path, lambda _: pressure_along(translator("en"), taps, reduction.points), inputs)


@app.command()
@sheets.with_table_options
def calibrate(
    rig: options.RigFile,
    readings: options.Readings,
    *,
    against_reynolds: Annotated[
        bool, typer.Option("--against-reynolds", help="Fit how C changes with the Reynolds number.")
    ] = False,
    suspects: options.SuspectsOption = Suspects.drop,
    table_choice: TableChoice,
    as_json: JsonFlag = False,
) -> None:
    """Find a flow meter's coefficient from a reference flow."""
    from pneulab.jobs import meter

    setup = sheets.load_rig(rig, table_choice)
    result = meter.calibrate(setup, *readings, suspects=suspects.value, against_reynolds=against_reynolds)
    terminal.finish(result.as_dict(), as_json, lambda: _show_meter_calibration(result))


def _show_meter_calibration(result: "MeterCalibration") -> None:
    from pneulab.cli import show
    from pneulab.report import tables

    grids = [tables.parameters(fit) for fit in result.fits.values()]
    rows = [row[:_METER_COLUMNS] for grid in grids for row in grid.rows]
    show.grid(tables.Grid(grids[0].headers[:_METER_COLUMNS], rows))

    discharge_fit = result.fits["discharge_coefficient"]
    terminal.show(f"\n{tables.goodness(discharge_fit)}\n")
    if typical_interval := discharge_fit.parameters["discharge_coefficient"].typical:
        low, high = typical_interval
        terminal.show(f"With typical instrument errors, C lies in {low:.3f} … {high:.3f}.\n")

    which = "one of these" if len(result.rig_lines) > 1 else "this"
    show.section(f"Put {which} under [{result.section}] in the rig file:", "\n".join(result.rig_lines).splitlines())


@app.command()
@sheets.with_table_options
def drift(
    rig: options.RigFile,
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier campaign's readings.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The later campaign's readings.")],
    *,
    new_rig: Annotated[Path | None, typer.Option(help="The later campaign's rig file, if it differs.")] = None,
    suspects: options.SuspectsOption = Suspects.drop,
    table_choice: TableChoice,
    as_json: JsonFlag = False,
) -> None:
    """Say whether a pipe's friction law has changed between two campaigns."""
    from pneulab.jobs.analysis import drift as job
    from pneulab.jobs.analysis.campaign import load_campaign

    old_campaign = load_campaign(sheets.load_rig(rig, table_choice), old)
    new_campaign = load_campaign(sheets.load_rig(new_rig or rig, table_choice), new)
    result = job.drift(old_campaign, new_campaign, suspects.value)
    terminal.finish(result.as_dict(), as_json, lambda: _show_drift(result))


def _show_drift(result: "Drift") -> None:
    from pneulab.report.tables import equation
    from pneulab.text.rounding import percent

    terminal.show(f"{result.verdict}\n\nold: {equation(result.old)}\nnew: {equation(result.new)}\n")
    rows = []
    for reynolds, change in result.changes.items():
        interval = f"{percent(change.low, True)} … {percent(change.high, True)}"
        rows.append([f"{reynolds:.0f}", percent(change.value, True), interval])
    terminal.table(["Re", "change of λ", "95 % interval"], rows)
    if result.cancelled:
        terminal.show(f"\nTaken as the same in both, so that they cancel: {', '.join(result.cancelled)}.")
