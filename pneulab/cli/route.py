"""The command that designs a whole route."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.cli import options
from pneulab.cli.values import Assignments, parse_value, split_assignments
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from pneulab_base.messages import Note
from rig.errors import InputError

if TYPE_CHECKING:
    from pneulab.jobs.routes.result import Design

app = typer.Typer()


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
    from pneulab.jobs.routes.design import design_from_file

    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(Note("--out {path}: the design sheet's name must end in .html.", path=out))
    calibration = options.named(method)
    for helper in options.helpers(law, slip, saltation, choking):
        calibration = calibration.using(helper)
    bores = [parse_value("--bore", text, "m").value for text in bore or ()]
    overrides = split_assignments(assignments)
    shows_diagram = bool(out or as_json)
    design = design_from_file(calibration, route_file, overrides, bores=bores, diagram=shows_diagram)

    input_files = [route_file, *options.files_among(method, law, slip, saltation, choking)]
    if plot:
        _save_plot(design, plot, lang, input_files)
    if out:
        _save_sheet(design, out, lang, input_files)
    terminal.finish(design.as_dict(), as_json, lambda: show_design(design))


def _save_plot(design: "Design", path: Path, lang: str, input_files: list[Path]) -> None:
    from pneulab.cli.drawing import save_plot
    from pneulab.plots.route import along
    from pneulab.text.language import translator

    save_plot(path, lambda _: along(translator(lang), design), input_files)


def _save_sheet(design: "Design", path: Path, lang: str, input_files: list[Path]) -> None:
    from pneulab.output.files import write_keeping
    from pneulab.report.sheet import design_sheet

    remarks = write_keeping(path, design_sheet(design, lang), input_files)
    terminal.tell("\n".join([*remarks, f"Saved {path}."]))


def show_design(design: "Design") -> None:
    """Print the outputs with their bands, each element's losses, and the other duties."""
    from correlations.route import UNITS
    from correlations.route.answers import GIVEN
    from pneulab.cli import show
    from pneulab.cli.bands import show_bands
    from pneulab.report import route_tables

    if design.solved_for != GIVEN:
        terminal.show(f"Solved for: {design.solved_for}\n")
    if to_order := route_tables.blower_to_order(design):
        terminal.show(f"{to_order}\n")
    show_bands(design.outputs, design.intervals, UNITS)

    elements = route_tables.element_table(design)
    terminal.show(f"\nLosses in Pa: {route_tables.ELEMENTS_CAPTION}.")
    terminal.table(elements.headers, elements.rows)

    duties = route_tables.duty_table(design)
    if duties.rows:
        terminal.show(f"\nDuties and bores: {route_tables.duties_caption(design)}.")
        terminal.table(duties.headers, duties.rows)
    show.in_range(design.in_range)


def headline(design: "Design") -> str:
    """Sum up the design in one line."""
    outputs = design.outputs
    text = (
        f"{design.title}: {3600 * outputs['solids_rate']:.0f} kg/h with {3600 * outputs['blower_flow_rate']:.0f} m³/h "
        f"of air at {outputs['blower_pressure'] / 1000:.3g} kPa"
    )
    band = design.intervals.get("blower_pressure")
    if band and band.low and band.high:
        text += f" ({band.low / 1000:.3g} … {band.high / 1000:.3g})"
    if "critical_margin" in outputs:
        text += f", {outputs['critical_margin']:.0%} over blocking"
    return text
