"""The command that goes from readings to a report."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from pneulab.cli import options, sheets
from pneulab.cli.options import Language, Suspects
from pneulab.cli.simulate import simulations_bar
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from rig.errors import InputError

app = typer.Typer()
_USUAL_POINTS = 30  # with solids: all that a bar can go by before the files are read

AllRows = Annotated[
    bool,
    typer.Option("--all-rows", help="Keep laminar and transitional points, and those under the critical velocity."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report, tables, figures and calibrations.")]


@app.command()
def analyze(
    rig: options.RigFile,
    readings: options.Readings,
    out: Out = Path("results"),
    law: Annotated[
        str | None,
        typer.Option(
            help="The law to fit [default: power-law]; a saved one, or any with no clean series, is taken as is."
        ),
    ] = None,
    expression: Annotated[str | None, typer.Option(help='Your own law instead, such as "a + b*reynolds**-n".')] = None,
    suspects: options.SuspectsOption = Suspects.drop,
    all_rows: AllRows = False,
    slip: options.Slip = None,
    saltation: options.Saltation = "rizk",
    include: options.Include = None,
    monte_carlo: Annotated[int, typer.Option(metavar="N", help="Check the intervals with N redrawn campaigns.")] = 0,
    seed: Annotated[int, typer.Option(help="The seed of the Monte Carlo check.")] = 0,
    sheet: options.Sheet = None,
    rows: sheets.Rows = None,
    header: sheets.Header = None,
    separator: sheets.Separator = None,
    samples: sheets.Samples = None,
    lang: options.Lang = Language.en,
    as_json: JsonFlag = False,
) -> None:
    """Fit the pipe's law and each material's coefficients, and write the report."""
    import fitting
    import pneulab
    from pneulab.cli import show
    from pneulab.output.results import save

    if law and expression:
        raise InputError("Give --law or --expression, not both.")
    helping = {each.method.output: each for each in options.helpers(law, slip, saltation)}
    methods = {name: each.method for name, each in helping.items()}
    pipe = helping["friction_factor"] if law and options.is_file(law) else methods.get("friction_factor")
    if expression:
        pipe = fitting.expression(expression, ("reynolds", "pipe_diameter"), "friction_factor")
    draws_bar = terminal.progress("Monte Carlo") if monte_carlo else nullcontext()
    with draws_bar as progress, simulations_bar(_USUAL_POINTS, held_out=True):
        analysis = pneulab.analyze(
            sheets.load_rig(rig, rows, header, separator, samples),
            *readings,
            law=pipe,
            suspects=suspects.value,
            slip=methods.get("velocity_ratio"),
            saltation=methods.get("critical_velocity", "rizk"),
            include=[options.named(text).method for text in include or ()],
            monte_carlo=monte_carlo,
            seed=seed,
            sheet=sheet,
            progress=progress,
            all_rows=all_rows,
        )
    result = analysis.as_dict()
    inputs = options.files_among(law, slip, saltation, *include or ())
    messages = save(analysis, out, lang.value, result=result, inputs=inputs)
    terminal.finish(result, as_json, lambda: show.analysis(analysis))
    terminal.tell("\n".join([*messages, f"Open {out / 'report.html'} in a browser."]))
