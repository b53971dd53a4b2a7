"""The commands that work on a table of points: fit and compare."""

import re
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pneulab import __version__
from pneulab.cli import options, sheets
from pneulab.cli.analyze import AllRows
from pneulab.cli.options import Suspects
from pneulab.cli.simulate import simulations_bar
from pneulab.cli.values import Assignments, parse_value
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from rig.errors import InputError

app = typer.Typer()


class Residuals(StrEnum):
    log = "log"
    relative = "relative"
    absolute = "absolute"


X = Annotated[list[str] | None, typer.Option("--x", help="The column (name or number) of the input; may be repeated.")]
Y = Annotated[str | None, typer.Option("--y", help="The column (name or number) of the measured values.")]
PipeName = Annotated[str | None, typer.Option(help="Use only this pipe's rows: its name, or its bore as in 40 mm.")]
MaterialName = Annotated[str | None, typer.Option(help="Use only this material's rows.")]


def _items(texts: Iterable[str] | None) -> dict[str, float | None]:
    """`a`, `a=1` or `a=1,b=2`. A comma before a digit is a decimal one."""
    from correlations.quantities import UNITS

    items = (item.partition("=") for text in texts or () for item in re.split(r",\s*(?=[^\W\d])", text))
    return {
        name.strip(): parse_value(name, value, UNITS.get(name.strip(), "1")).value if equals else None
        for name, equals, value in items
    }


@app.command()
def fit(
    arguments: Annotated[
        list[str],
        typer.Argument(metavar="METHOD TABLE [NAME=VALUE]...", help="With --expression, METHOD may be left out."),
    ],
    x: X = None,
    y: Y = None,
    fix: Annotated[list[str] | None, typer.Option(metavar="NAME[=VALUE]", help="Keep a coefficient fixed.")] = None,
    free: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Also fit this coefficient or input.")] = None,
    start: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Begin the search here.")] = None,
    residuals: Annotated[Residuals | None, typer.Option(help="[default: log; absolute for an expression]")] = None,
    expression: Annotated[str | None, typer.Option(help='Your own formula, such as "a*x**b".')] = None,
    sigma: Annotated[str | None, typer.Option(help="The column of each measured value's standard deviation.")] = None,
    relative_sigma: Annotated[bool, typer.Option("--relative-sigma", help="Scale sigma to the scatter.")] = False,
    suspects: options.SuspectsOption = Suspects.keep,
    all_rows: AllRows = False,
    material: MaterialName = None,
    pipe: PipeName = None,
    law: options.Law = None,
    slip: options.Slip = None,
    saltation: options.Saltation = None,
    save: Annotated[Path | None, typer.Option(help="Keep the result as a calibration (.json).")] = None,
    sheet: options.Sheet = None,
    rows: sheets.Rows = None,
    header: sheets.Header = None,
    separator: sheets.Separator = None,
    samples: sheets.Samples = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit one method, or your own formula, to a table of points."""
    from pneulab.cli import show
    from pneulab.jobs.tables import binding
    from pneulab.jobs.tables.compare import Choices
    from pneulab.jobs.tables.fit import Request, fit_table
    from pneulab.jobs.tables.table import PointTable
    from pneulab.output.files import write_keeping

    if expression and (len(arguments) < 2 or "=" in arguments[1]):
        arguments = ["expression", *arguments]
    if len(arguments) < 2:
        raise InputError("fit needs a method and a table, as in: pneulab fit power-law points.csv")
    name, path, *assignments = arguments
    method = None if expression else options.named(name).method
    table = PointTable.read(
        Path(path),
        sheet,
        [each for each in (*(x or ()), y, sigma) if each],
        rows=rows,
        header=header,
        separator=separator,
        samples=samples,
        formula=expression or "",
    )
    if method is None:
        method, table, target = binding.for_expression(expression or "", table, x or [], y)
    else:
        method, table, target = binding.for_method(method, table, x or [], y)
    given = options.given(assignments, method.published, options.helpers(law, slip, saltation))
    fixed, freed, starts = _items(fix), _items(free), _items(start)
    if lacking := [key for key, value in starts.items() if value is None]:
        raise InputError(f"--start {lacking[0]} needs a value, as in {lacking[0]}=1.")
    fixed |= {key: given.values.pop(key) for key in list(given.values) if key in method.published}
    method = method.with_values(**{key: value for key, value in fixed.items() if value is not None})
    table = table.suited(method.output, material, pipe).given(given.values, given.uncertainties).helped(given.helpers)
    choices = Choices(helpers=[each.method for each in given.helpers], all_rows=all_rows, suspects=suspects.value)
    request = Request(
        target=target,
        free=list(freed),
        fix=list(fixed),
        start={key: value for key, value in (freed | starts).items() if value is not None},
        residuals=residuals and residuals.value,
        sigma=sigma,
        relative_sigma=relative_sigma,
    )
    with simulations_bar(table.points["line"].size, held_out=False):
        fitted = fit_table(table, method, request, choices, rivals=bool(save))
    if save:
        about = {"inputs": [{"file": table.path.name, "sha256": table.sha256}], "versions": {"pneulab": __version__}}
        content = fitted.calibration(about).to_json()
        inputs = [table.path, *options.files_among(None if expression else name, law, slip, saltation)]
        terminal.tell("\n".join([*write_keeping(save, content, inputs), f"Saved {save}."]))
    terminal.finish(fitted.as_dict(), as_json, lambda: show.fit(fitted.fit, fitted.studied.series))


@app.command()
def compare(
    path: Annotated[Path, typer.Argument(metavar="TABLE", help="Points in a CSV, text or workbook file.")],
    assignments: Assignments = None,
    target: Annotated[str | None, typer.Option(help="The measured quantity, if the table has several.")] = None,
    x: Annotated[
        str | None, typer.Option("--x", help="The column of Re (of velocity, for a conveying target).")
    ] = None,
    y: Annotated[str | None, typer.Option("--y", help="The column of λ (or of --target).")] = None,
    suspects: options.SuspectsOption = Suspects.keep,
    all_rows: AllRows = False,
    material: MaterialName = None,
    pipe: PipeName = None,
    law: options.Law = None,
    slip: options.Slip = None,
    saltation: options.Saltation = None,
    include: options.Include = None,
    sheet: options.Sheet = None,
    rows: sheets.Rows = None,
    header: sheets.Header = None,
    separator: sheets.Separator = None,
    samples: sheets.Samples = None,
    as_json: JsonFlag = False,
) -> None:
    """Rank all methods that apply, published and refitted, on the same points."""
    from correlations import METHODS
    from pneulab.cli import show
    from pneulab.jobs.tables.compare import Choices, study_table
    from pneulab.jobs.tables.table import PointTable
    from pneulab_base.messages import did_you_mean

    outputs = {method.output for method in METHODS.values()}
    if target and target not in outputs:
        raise InputError(f"No method gives {target}.{did_you_mean(target, outputs)}")
    table = PointTable.read(
        path, sheet, [each for each in (x, y) if each], rows=rows, header=header, separator=separator, samples=samples
    )
    target = target or (y if y in outputs else "friction_factor" if y else None)
    along = {"friction_factor": "reynolds", "drag_coefficient": "particle_reynolds", None: "reynolds"}
    table = table.renamed({new: old for new, old in ((along.get(target, "velocity"), x), (target, y)) if new and old})
    # A one-letter coefficient means something else in each method, so only the others can be set here.
    names = {name for method in METHODS.values() for name in method.published if len(name) > 1}
    given = options.given(assignments, names, options.helpers(law, slip, saltation))
    coefficients = {name: given.values.pop(name) for name in list(given.values) if name in names}
    table = table.given(given.values, given.uncertainties)
    target = target or table.target()
    choices = Choices(
        helpers=[each.method for each in given.helpers],
        include=[options.named(text).method for text in include or ()],
        coefficients=coefficients,
        all_rows=all_rows,
        suspects=suspects.value,
    )
    table = table.suited(target, material, pipe).helped(given.helpers)
    with simulations_bar(table.points["line"].size, held_out=True):
        studied = study_table(table, target, choices)
    ranking = studied.ranking
    assert ranking
    terminal.finish(
        studied.as_dict(), as_json, lambda: show.ranking(ranking, studied.series, studied.material, studied.pipe)
    )
