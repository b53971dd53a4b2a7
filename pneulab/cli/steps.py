"""The commands that do one step on a rig's readings: reduce, calibrate and drift."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.cli import options, sheets
from pneulab.cli.options import Suspects
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from rig.errors import InputError

if TYPE_CHECKING:
    from rig import Reduction

app = typer.Typer()


@app.command()
def reduce(
    rig: options.RigFile,
    readings: options.Readings,
    sheet: options.Sheet = None,
    rows: sheets.Rows = None,
    header: sheets.Header = None,
    separator: sheets.Separator = None,
    samples: sheets.Samples = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the pressure along a row of taps, as PNG or SVG.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn readings into flow, pressure gradient, Re and friction factor, or a fitting's loss coefficient."""
    from pneulab.jobs.analysis.reduce import reduce_files

    setup = sheets.load_rig(rig, rows, header, separator, samples)
    result = reduce_files(setup, *readings, sheet=sheet)
    if plot:
        _plot_taps(result.reduction, plot, [rig, *readings])

    def readable() -> None:
        from pneulab.cli import show
        from pneulab.report import tables
        from pneulab.text.rounding import with_interval

        show.grid(tables.points(result.reduction.points.dropna(axis="columns", how="all")))
        for name, loss in result.losses.items():
            terminal.show(f"\nLoss coefficient{f' of {name}' if name else ''}: {with_interval(loss.coefficient)}")

    terminal.finish(result.as_dict(), as_json, readable)


def _plot_taps(reduction: "Reduction", path: Path, inputs: list[Path]) -> None:
    from pneulab.cli.drawing import save_plot
    from pneulab.plots.taps import pressure_along
    from pneulab.text.language import translator

    if (taps := reduction.taps) is None:
        raise InputError("--plot draws a row of taps, and these readings have none. Name them under [taps].")
    save_plot(path, lambda _: pressure_along(translator("en"), taps, reduction.points), inputs)


@app.command()
def calibrate(
    rig: options.RigFile,
    readings: options.Readings,
    against_reynolds: Annotated[
        bool, typer.Option("--against-reynolds", help="Fit how C changes with the Reynolds number.")
    ] = False,
    suspects: options.SuspectsOption = Suspects.drop,
    sheet: options.Sheet = None,
    rows: sheets.Rows = None,
    header: sheets.Header = None,
    separator: sheets.Separator = None,
    samples: sheets.Samples = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a flow meter's coefficient from a reference flow."""
    from pneulab.cli import show
    from pneulab.jobs import meter as job
    from pneulab.report import tables

    setup = sheets.load_rig(rig, rows, header, separator, samples)
    result = job.calibrate(setup, *readings, suspects=suspects.value, sheet=sheet, against_reynolds=against_reynolds)

    def readable() -> None:
        grids = [tables.parameters(form) for form in result.fits.values()]
        show.grid(tables.Grid(grids[0].headers[:4], [row[:4] for grid in grids for row in grid.rows]))
        terminal.show(f"\n{tables.goodness(result.fits['discharge_coefficient'])}\n")
        if typical := result.fits["discharge_coefficient"].parameters["discharge_coefficient"].typical:
            terminal.show(f"With typical instrument errors, C lies in {typical[0]:.3f} … {typical[1]:.3f}.\n")
        which = "one of these" if len(result.rig_lines) > 1 else "this"
        show.section(f"Put {which} under [{result.section}] in the rig file:", "\n".join(result.rig_lines).splitlines())

    terminal.finish(result.as_dict(), as_json, readable)


@app.command()
def drift(
    rig: options.RigFile,
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier campaign's readings.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The later campaign's readings.")],
    new_rig: Annotated[Path | None, typer.Option(help="The later campaign's rig file, if it differs.")] = None,
    suspects: options.SuspectsOption = Suspects.drop,
    sheet: options.Sheet = None,
    rows: sheets.Rows = None,
    header: sheets.Header = None,
    separator: sheets.Separator = None,
    samples: sheets.Samples = None,
    as_json: JsonFlag = False,
) -> None:
    """Say whether a pipe's friction law has changed between two campaigns."""
    from pneulab.jobs.analysis import drift as test
    from pneulab.jobs.analysis.campaign import load
    from pneulab.report.tables import equation
    from pneulab.text.rounding import percent

    before, after = (
        load(sheets.load_rig(rig_file, rows, header, separator, samples), readings, sheet=sheet)[0]
        for rig_file, readings in ((rig, old), (new_rig or rig, new))
    )
    result = test.drift(before, after, suspects.value)

    def readable() -> None:
        terminal.show(f"{result.verdict}\n\nold: {equation(result.old)}\nnew: {equation(result.new)}\n")
        changes = [
            [f"{reynolds:.0f}", percent(each.value, True), f"{percent(each.low, True)} … {percent(each.high, True)}"]
            for reynolds, each in result.changes.items()
        ]
        terminal.table(["Re", "change of λ", "95 % interval"], changes)
        if result.cancelled:
            terminal.show(f"\nTaken as the same in both, so that they cancel: {', '.join(result.cancelled)}.")

    terminal.finish(result.as_dict(), as_json, readable)
