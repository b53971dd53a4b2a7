"""The command that designs a whole route."""

from collections.abc import Mapping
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

_DUTY_COLUMNS = {  # each heading, with its output and the factor from SI
    "solids [t/h]": ("solids_rate", 3.6),
    "blower [m^3/h]": ("blower_flow_rate", 3600),
    "blower [kPa]": ("blower_pressure", 1e-3),
    "inlet [m/s]": ("inlet_velocity", 1),
    "outlet [m/s]": ("outlet_velocity", 1),
    "loading": ("loading", 1),
    "margin [%]": ("critical_margin", 100),
    "air [kW]": ("air_power", 1e-3),
    "kWh/t": ("specific_energy", 1 / 3600),
}


def _show_elements(design: "Design") -> None:
    from correlations.route.flow import CAUSES

    terminal.show("\nLosses in Pa. The pipe after a feeder or a bend pays for the solids' acceleration.")
    rows = [
        [
            element["number"],
            f"{element['kind']} {element['name']}",
            *(f"{element[end]:.1f}" for end in ("start", "end")),
            f"{1000 * element['pipe_diameter']:.4g}",
            *(f"{element[cause]:.0f}" if abs(element[cause]) >= 0.5 else None for cause in (*CAUSES, "pressure_drop")),
            None if element["critical_margin"] is None else f"{100 * element['critical_margin']:.0f}",
        ]
        for element in design.elements
    ]
    terminal.table(["", "element", "from [m]", "to [m]", "bore [mm]", *CAUSES, "total", "margin [%]"], rows)


def _show_duties(design: "Design") -> None:
    from correlations.prediction import number

    def cells(found: Mapping[str, float]) -> list[str | None]:
        return [number(found[name] * by, 3) if name in found else None for name, by in _DUTY_COLUMNS.values()]

    rows = [[name, *cells(found)] for name, found in design.answers.items()]
    rows += [[f"{1000 * found['pipe_diameter']:.4g} mm, least_air", *cells(found)] for found in design.bores]
    if rows:
        terminal.show(f"\nCentral values. least_air and capacity keep a margin of {design.margin:.0%}.")
        terminal.table(["duty", *_DUTY_COLUMNS], rows)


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
    _show_elements(design)
    _show_duties(design)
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
