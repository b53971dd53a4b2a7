"""The commands that work on a table of points: fit and compare."""

import re
from collections.abc import Iterable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from pneulab.cli import options, sheets
from pneulab.cli.options import Suspects
from pneulab.cli.simulate import simulations_bar
from pneulab.cli.values import Assignments, parse_value
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from pneulab_base.messages import Message, Note, quoted
from rig.errors import InputError
from rig.tables.choice import TableChoice

app = typer.Typer()

_COMMA_BEFORE_NAME = re.compile(r",\s*(?=[^\W\d])")  # A comma before a digit is a decimal comma.


class Residuals(StrEnum):
    """The values of --residuals."""

    log = "log"
    relative = "relative"
    absolute = "absolute"


X = Annotated[list[str] | None, typer.Option("--x", help="The column (name or number) of the input; may be repeated.")]
Y = Annotated[str | None, typer.Option("--y", help="The column (name or number) of the measured values.")]
PipeName = Annotated[str | None, typer.Option(help="Use only this pipe's rows: its name, or its bore as in 40 mm.")]
MaterialName = Annotated[str | None, typer.Option(help="Use only this material's rows.")]


@app.command()
@sheets.with_table_options
def fit(
    arguments: Annotated[
        list[str],
        typer.Argument(metavar="METHOD TABLE [NAME=VALUE]...", help="With --expression, METHOD may be left out."),
    ],
    *,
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
    all_rows: options.AllRows = False,
    material: MaterialName = None,
    pipe: PipeName = None,
    law: options.Law = None,
    slip: options.Slip = None,
    saltation: options.Saltation = None,
    save: Annotated[Path | None, typer.Option(help="Keep the result as a calibration (.json).")] = None,
    table_choice: TableChoice,
    as_json: JsonFlag = False,
) -> None:
    """Fit one method, or your own formula, to a table of points."""
    from pneulab.cli import show
    from pneulab.jobs.tables import binding
    from pneulab.jobs.tables.fit import FitRequest, fit_table
    from pneulab.jobs.tables.study import TableOptions
    from pneulab.jobs.tables.table import PointTable
    from pneulab.output.files import write_keeping

    method_name, path, assignments = _split_arguments(arguments, has_expression=bool(expression))
    warnings = []
    if expression and method_name:
        warnings.append(
            Message.warning(
                "method-ignored",
                "The expression is fitted, and the method {name} is not used. Give only one of them.",
                name=quoted(method_name),
            )
        )
        method_name = None
    named_method = None if method_name is None else options.named(method_name).method
    x = x or []
    numeric_columns = [name for name in (*x, y, sigma) if name]
    table = PointTable.read(path, table_choice, numeric_columns, formula=expression or "")
    if named_method is None:
        method, table, target = binding.for_expression(expression or "", table, x, y)
    else:
        method, table, target = binding.for_method(named_method, table, x, y)

    given = options.given(assignments, method.published, options.helpers(law, slip, saltation))
    fixed = _parse_coefficients(fix) | given.values_of(method.published)
    freed = _parse_coefficients(free)
    request = FitRequest(
        target=target,
        free=list(freed),
        fix=list(fixed),
        start=_with_a_value(freed) | _parse_starts(start),
        residuals=residuals.value if residuals else None,
        sigma=sigma,
        relative_sigma=relative_sigma,
        with_rivals=bool(save),
    )
    method = method.with_values(**_with_a_value(fixed))
    table = table.select_for(method.output, material, pipe)
    table = table.with_values(given.values_except(method.published), given.uncertainties)
    table = table.with_helper_errors(given.helpers)
    table_options = TableOptions(
        helpers=[helper.method for helper in given.helpers], all_rows=all_rows, suspects=suspects.value
    )

    with simulations_bar(table.row_count, held_out=False):
        result = fit_table(table, method, request, table_options)
    if save:
        input_files = [path, *options.files_among(method_name, law, slip, saltation)]
        messages = write_keeping(save, result.calibration().to_json(), input_files)
        terminal.tell("\n".join([*messages, f"Saved {save}."]))
    fields = result.as_dict()
    fields["warnings"] = [*warnings, *fields["warnings"]]
    terminal.finish(fields, as_json, lambda: show.fit(result.fit, result.study.series))


class _FitArguments(NamedTuple):
    method_name: str | None  # None if only an expression is given
    path: Path
    assignments: list[str]  # each is NAME=VALUE


def _split_arguments(arguments: list[str], has_expression: bool) -> _FitArguments:
    """Split METHOD TABLE [NAME=VALUE]... With an expression, METHOD may be left out."""
    starts_with_method = len(arguments) > 1 and "=" not in arguments[1]
    if has_expression and not starts_with_method:
        return _FitArguments(None, Path(arguments[0]), arguments[1:])
    if len(arguments) < 2:
        raise InputError(Note("fit needs a method and a table, as in: pneulab fit power-law points.csv"))
    return _FitArguments(arguments[0], Path(arguments[1]), arguments[2:])


def _parse_coefficients(texts: Iterable[str] | None) -> dict[str, float | None]:
    """Parse the values of an option such as `a`, `a=1` or `a=1,b=2`. A name without a value gets None."""
    from correlations.quantities import UNITS

    coefficients: dict[str, float | None] = {}
    for text in texts or ():
        for item in _COMMA_BEFORE_NAME.split(text):
            name, equals_sign, value = item.partition("=")
            name = name.strip()
            coefficients[name] = parse_value(name, value, UNITS.get(name, "1")).value if equals_sign else None
    return coefficients


def _parse_starts(texts: Iterable[str] | None) -> dict[str, float]:
    starts = _parse_coefficients(texts)
    for name, value in starts.items():
        if value is None:
            raise InputError(Note("--start {name} needs a value, as in {name}=1.", name=name))
    return _with_a_value(starts)


def _with_a_value(coefficients: Mapping[str, float | None]) -> dict[str, float]:
    return {name: value for name, value in coefficients.items() if value is not None}


@app.command()
@sheets.with_table_options
def compare(
    path: Annotated[Path, typer.Argument(metavar="TABLE", help="Points in a CSV, text or workbook file.")],
    assignments: Assignments = None,
    *,
    target: Annotated[str | None, typer.Option(help="The measured quantity, if the table has several.")] = None,
    x: Annotated[
        str | None, typer.Option("--x", help="The column of Re (of velocity, for a conveying target).")
    ] = None,
    y: Annotated[str | None, typer.Option("--y", help="The column of λ (or of --target).")] = None,
    suspects: options.SuspectsOption = Suspects.keep,
    all_rows: options.AllRows = False,
    material: MaterialName = None,
    pipe: PipeName = None,
    law: options.Law = None,
    slip: options.Slip = None,
    saltation: options.Saltation = None,
    include: options.Include = None,
    table_choice: TableChoice,
    as_json: JsonFlag = False,
) -> None:
    """Rank all methods that apply, published and refitted, on the same points."""
    from pneulab.cli import show
    from pneulab.jobs.tables import binding
    from pneulab.jobs.tables.compare import compare_methods, settable_coefficients
    from pneulab.jobs.tables.study import TableOptions
    from pneulab.jobs.tables.table import PointTable

    target = binding.target_for_comparison(target, y)
    table = PointTable.read(path, table_choice, [name for name in (x, y) if name])
    table = binding.for_comparison(table, target, x, y)

    coefficient_names = settable_coefficients()
    given = options.given(assignments, coefficient_names, options.helpers(law, slip, saltation))
    table = table.with_values(given.values_except(coefficient_names), given.uncertainties)
    target = target or table.target()
    table_options = TableOptions(
        helpers=[helper.method for helper in given.helpers],
        include=[options.named(text).method for text in include or ()],
        coefficients=given.values_of(coefficient_names),
        all_rows=all_rows,
        suspects=suspects.value,
    )
    table = table.select_for(target, material, pipe).with_helper_errors(given.helpers)

    with simulations_bar(table.row_count, held_out=True):
        result = compare_methods(table, target, table_options)
    study = result.study
    terminal.finish(
        result.as_dict(), as_json, lambda: show.ranking(result.ranking, study.series, study.material, result.pipe)
    )
