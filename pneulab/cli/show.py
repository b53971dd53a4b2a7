"""Results as text for the terminal."""

from collections.abc import Iterable, Sequence

from fitting import Fit, Ranking
from fitting.studies.material import MaterialStudy
from fitting.studies.pipe import PipeStudy
from fitting.studies.series import Series
from pneulab.jobs.analysis.analyze import Findings
from pneulab.output import terminal
from pneulab.output.files import stems
from pneulab.report import summary, tables


def grid(table: tables.Grid) -> None:
    terminal.table(table.headers, table.rows)


def section(title: str, lines: Iterable[str]) -> None:
    terminal.show("\n".join([" ".join(title.split()), *(f"  {line}" for line in lines), ""]))


def _critical(series: Sequence[Series]) -> None:
    if series:
        terminal.show()
        grid(tables.critical_velocities(series))


def fit(result: Fit, series: Sequence[Series]) -> None:
    terminal.show(f"{result.method.name}: {result.method.formula}\n")
    grid(tables.parameters(result))
    terminal.show(f"\n{tables.goodness(result)} Residuals: {result.problem.residuals}.")
    if measured := tables.measured_range(result):
        terminal.show(f"Range: {measured}.")
    _critical(series)


def ranking(
    result: Ranking, series: Sequence[Series], material: MaterialStudy | None = None, pipe: PipeStudy | None = None
) -> None:
    if material and material.recommendation:
        section(*summary.of_material(material))
    if pipe and pipe.viscosity:
        terminal.show(f"{summary.viscosity(pipe.viscosity)}\n")
    terminal.show(f"Errors in {result.comparison.target}; = marks leaders that the points cannot tell apart.\n")
    grid(tables.ranking(result.comparison))
    if result.fits:
        terminal.show()
        grid(tables.refits(result.fits.values()))
    _critical(series)
    terminal.show("\n".join(["", *tables.skipped(result.comparison)]))


def analysis(result: Findings) -> None:
    for answer in summary.answers(result, stems(result.materials)):
        lines = [*filter(None, [answer.formula]), *answer.lines, *answer.background]
        section(f"{answer.title}{' (simulated data)' if result.simulated else ''}: {answer.headline}", lines)
    if result.checks:
        grid(tables.checks(result.checks))
        terminal.show()


def in_range(inside: bool | None) -> None:
    verdicts = {True: "yes", False: "NO", None: "unknown (none is stated, or an input that it needs is missing)"}
    terminal.show(f"\nWithin the method's range: {verdicts[inside]}")
