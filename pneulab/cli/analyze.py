"""The command that goes from readings to a report."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.cli import options, sheets
from pneulab.cli.options import Language, Suspects
from pneulab.cli.simulate import simulations_bar
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag, NotesFlag
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.tables.choice import TableChoice

if TYPE_CHECKING:
    from correlations import Method
    from fitting import Calibration

app = typer.Typer()

_USUAL_POINTS = 30  # The progress bar appears before the files are read, so it assumes this many points with solids.

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report, tables, figures and calibrations.")]
LawToFit = Annotated[
    str | None,
    typer.Option(help="The law to fit [default: power-law]; a saved one, or any with no clean series, is taken as is."),
]


@app.command()
@sheets.with_table_options
def analyze(
    rig: options.RigFile,
    readings: options.Readings,
    *,
    out: Out = Path("results"),
    law: LawToFit = None,
    expression: Annotated[str | None, typer.Option(help='Your own law instead, such as "a + b*reynolds**-n".')] = None,
    suspects: options.SuspectsOption = Suspects.drop,
    all_rows: options.AllRows = False,
    slip: options.Slip = None,
    saltation: options.Saltation = "rizk",
    include: options.Include = None,
    monte_carlo: Annotated[int, typer.Option(metavar="N", help="Check the intervals with N redrawn campaigns.")] = 0,
    seed: Annotated[int, typer.Option(help="The seed of the Monte Carlo check.")] = 0,
    table_choice: TableChoice,
    lang: options.Lang = Language.en,
    notes: NotesFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Fit the pipe's law and each material's coefficients, and write the report."""
    from pneulab.cli import show
    from pneulab.jobs.analysis import analyze as job
    from pneulab.jobs.analysis.options import AnalysisOptions
    from pneulab.output.results import save

    include = include or []
    pipe_law = _pipe_law(law, expression)
    helpers = {helper.method.output: helper.method for helper in options.helpers(None, slip, saltation)}
    analysis_options = AnalysisOptions(
        law=pipe_law,
        suspects=suspects.value,
        all_rows=all_rows,
        slip=helpers.get("velocity_ratio"),
        saltation=helpers.get("critical_velocity", AnalysisOptions.saltation),
        include=[options.named(text).method for text in include],
        monte_carlo=monte_carlo,
        seed=seed,
    )
    draws_bar = terminal.progress("Monte Carlo") if monte_carlo else nullcontext()
    with draws_bar as on_draws, simulations_bar(_USUAL_POINTS, held_out=True):
        setup = sheets.load_rig(rig, table_choice)
        findings = job.analyze(setup, *readings, options=analysis_options, on_draws=on_draws)

    result = findings.as_dict()
    input_files = options.files_among(law, slip, saltation, *include)
    messages = save(findings, out, lang.value, result=result, inputs=input_files)
    if as_json or notes:
        terminal.finish(result, as_json, lambda: show.analysis(findings))
    else:
        terminal.finish_folded(result, lambda: show.analysis(findings))
    terminal.tell("\n".join([*messages, f"Open {out / 'report.html'} in a browser."]))


def _pipe_law(law: str | None, expression: str | None) -> "Method | Calibration | None":
    """Return the form of law to fit, or the saved calibration that is to be taken as it is."""
    import fitting

    if law and expression:
        raise InputError(Note("Give --law or --expression, not both."))
    if expression:
        return fitting.expression(expression, ("reynolds", "pipe_diameter"), "friction_factor")
    if not law:
        return None
    calibration = options.helper("--law", law, "friction_factor")
    return calibration if options.is_file(law) else calibration.method
