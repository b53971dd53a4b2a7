"""The commands that do one step on a rig's readings: reduce, calibrate and drift."""

from pathlib import Path
from typing import Annotated

import typer

from correlations.messages import message_fields
from pneulab.cli import options
from pneulab.cli.options import Suspects
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag

app = typer.Typer()


@app.command()
def reduce(
    rig: options.RigFile, readings: options.Readings, sheet: options.Sheet = None, as_json: JsonFlag = False
) -> None:
    """Turn readings into velocity, pressure gradient, Re and friction factor."""
    import rig as bench

    setup = bench.load_rig(rig)
    reduction = bench.reduce(setup, bench.read_readings(setup, *readings, sheet=sheet))

    def readable() -> None:
        from pneulab.cli import show
        from pneulab.report import tables

        show.grid(tables.points(reduction.points))

    terminal.finish(
        {"points": reduction.points.to_dict("records"), **message_fields(reduction.warnings)}, as_json, readable
    )


@app.command()
def calibrate(
    rig: options.RigFile,
    readings: options.Readings,
    suspects: options.SuspectsOption = Suspects.drop,
    sheet: options.Sheet = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the Venturi's coefficient from a reference flow."""
    from pneulab.cli import show
    from pneulab.jobs import calibrate as venturi
    from pneulab.report import tables

    result = venturi.calibrate(rig, *readings, suspects=suspects.value, sheet=sheet)

    def readable() -> None:
        iso, paper = (tables.parameters(each) for each in result.fits.values())
        show.grid(tables.Grid(iso.headers[:4], [row[:4] for row in (*iso.rows, *paper.rows)]))
        terminal.show(f"\n{tables.goodness(result.fits['discharge_coefficient'])}\n")
        show.section("Put one of these under [venturi] in the rig file:", result.rig_lines)

    terminal.finish(result.as_dict(), as_json, readable)


@app.command()
def drift(
    rig: options.RigFile,
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier campaign's readings.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The later campaign's readings.")],
    new_rig: Annotated[Path | None, typer.Option(help="The later campaign's rig file, if it differs.")] = None,
    suspects: options.SuspectsOption = Suspects.drop,
    sheet: options.Sheet = None,
    as_json: JsonFlag = False,
) -> None:
    """Say whether a pipe's friction law has changed between two campaigns."""
    from pneulab.jobs import drift as test
    from pneulab.jobs.campaign import load
    from pneulab.report.tables import equation
    from pneulab.text.rounding import percent

    result = test.drift(load(rig, old, sheet=sheet)[0], load(new_rig or rig, new, sheet=sheet)[0], suspects.value)

    def readable() -> None:
        terminal.show(f"{result.verdict}\n\nold: {equation(result.old)}\nnew: {equation(result.new)}\n")
        rows = [
            [f"{reynolds:.0f}", percent(each.value, True), f"{percent(each.low, True)} … {percent(each.high, True)}"]
            for reynolds, each in result.changes.items()
        ]
        terminal.table(["Re", "change of λ", "95 % interval"], rows)
        if result.cancelled:
            terminal.show(f"\nTaken as the same in both, so that they cancel: {', '.join(result.cancelled)}.")

    terminal.finish(result.as_dict(), as_json, readable)
