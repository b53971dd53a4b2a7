"""The command that designs a whole route."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.cli import options
from pneulab.cli.values import Assignments, parse_value, split_assignments
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from rig.errors import InputError

if TYPE_CHECKING:
    from pneulab.jobs.routes.design import Design

app = typer.Typer()


def _show_tables(design: "Design") -> None:
    from pneulab.report import route_tables

    elements = route_tables.element_table(design)
    terminal.show(f"\nLosses in Pa: {route_tables.ELEMENTS_CAPTION}.")
    terminal.table(elements.headers, elements.rows)
    duties = route_tables.duty_table(design)
    if duties.rows:
        terminal.show(f"\nDuties and bores: {route_tables.duties_caption(design)}.")
        terminal.table(duties.headers, duties.rows)


def headline(design: "Design") -> str:
    """The design in one line."""
    outputs, band = design.outputs, design.intervals.get("blower_pressure")
    limits = f" ({band.low / 1000:.3g} … {band.high / 1000:.3g})" if band and band.low and band.high else ""
    margin = f", {outputs['critical_margin']:.0%} over blocking" if "critical_margin" in outputs else ""
    return (
        f"{design.title}: {3600 * outputs['solids_rate']:.0f} kg/h with {3600 * outputs['blower_flow_rate']:.0f} m³/h "
        f"of air at {outputs['blower_pressure'] / 1000:.3g} kPa{limits}{margin}"
    )


def show_design(design: "Design") -> None:
    from correlations.route import UNITS
    from pneulab.cli import show
    from pneulab.cli.bands import show_bands

    if design.solved_for != "given":
        terminal.show(f"Solved for: {design.solved_for}\n")
    show_bands(design.outputs, design.intervals, UNITS)
    _show_tables(design)
    show.in_range(design.in_range)


def _save_sheet(design: "Design", path: Path, lang: str, inputs: list[Path]) -> None:
    from pneulab.output.files import write_keeping
    from pneulab.report.sheet import design_sheet

    terminal.tell("\n".join([*write_keeping(path, design_sheet(design, lang), inputs), f"Saved {path}."]))


@app.command()
def route(
    method: options.MethodName,
    route_file: Annotated[Path, typer.Argument(metavar="ROUTE", help="The route file (TOML).")],
    assignments: Assignments = None,
    law: options.Law = None,
    slip: options.Slip = None,
    saltation: options.Saltation = None,
    choking: options.Choking = None,
    bore: Annotated[list[str] | None, typer.Option(help="A candidate bore to compare. May be repeated.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the design sheet to this .html file.")] = None,
    lang: Annotated[options.Language, typer.Option(help="The design sheet's language.")] = options.Language.en,
    plot: Annotated[Path | None, typer.Option(help="Draw the flow along the route in this .png or .svg file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Pressure, blocking margin and blower of a whole route.

    It takes the inputs of `line`, from the file or as name=value. Leave out the air flow to have it found, for a
    margin (margin=30%) or from the file's [blower]. Leave out solids_rate to have the capacity found, at
    available_pressure or with the blower.
    """
    from pneulab.jobs.routes.design import design_route
    from pneulab.jobs.routes.file import read_text

    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: the design sheet's name must end in .html.")
    calibration = options.named(method)
    for helper in options.helpers(law, slip, saltation, choking):
        calibration = calibration.using(helper)
    text, guesses = read_text(route_file)
    bores = [parse_value("--bore", each, "m").value for each in bore or ()]
    overrides = split_assignments(assignments)
    design = design_route(calibration, text, route_file.name, overrides, bores=bores, diagram=bool(out or as_json))
    design = replace(design, warnings=(*guesses, *design.warnings))
    inputs = [route_file, *options.files_among(method, law, slip, saltation, choking)]
    if plot:
        from pneulab.cli.drawing import save_plot
        from pneulab.plots.route import along
        from pneulab.text.language import translator

        save_plot(plot, lambda _: along(translator(lang), design), inputs)
    if out:
        _save_sheet(design, out, lang, inputs)
    terminal.finish(design.as_dict(), as_json, lambda: show_design(design))
