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
    """Print a table."""
    terminal.table(table.headers, table.rows)


def section(title: str, lines: Iterable[str]) -> None:
    """Print a title on one line, with indented lines under it."""
    terminal.show("\n".join([" ".join(title.split()), *(f"  {line}" for line in lines), ""]))


def _critical_velocities(series: Sequence[Series]) -> None:
    if series:
        terminal.show()
        grid(tables.critical_velocities(series))


def fit(result: Fit, series: Sequence[Series]) -> None:
    """Print a fit's formula, coefficients, quality and range, and the critical velocity of each series."""
    terminal.show(f"{result.method.name}: {result.method.formula}\n")
    grid(tables.parameters(result))
    terminal.show(f"\n{tables.goodness(result)} Residuals: {result.problem.residuals}.")
    if measured := tables.measured_range(result):
        terminal.show(f"Range: {measured}.")
    _critical_velocities(series)


def ranking(
    result: Ranking, series: Sequence[Series], material: MaterialStudy | None = None, pipe: PipeStudy | None = None
) -> None:
    """Print the ranking of methods with their refitted coefficients, headed by the recommendation if there is one."""
    if material and material.recommendation:
        section(*summary.of_material(material))
    if pipe and pipe.viscosity:
        terminal.show(f"{summary.viscosity(pipe.viscosity)}\n")
    terminal.show(f"Errors in {result.comparison.target}; = marks leaders that the points cannot tell apart.\n")
    grid(tables.ranking(result.comparison))
    if result.fits:
        terminal.show()
        grid(tables.refits(result.fits.values()))
    _critical_velocities(series)
    terminal.show("\n".join(["", *tables.skipped(result.comparison)]))


def analysis(result: Findings) -> None:
    """Print the main result for each pipe and material, and the Monte Carlo check if it was run."""
    for answer in summary.answers(result, stems(result.materials)):
        title = f"{answer.title} (simulated data)" if result.simulated else answer.title
        formula = [answer.formula] if answer.formula else []
        section(f"{title}: {answer.headline}", [*formula, *answer.lines, *answer.background])
    if result.checks:
        grid(tables.checks(result.checks))
        terminal.show()


def in_range(inside: bool | None) -> None:
    """Print whether the inputs lie in the method's range; None means that this is not known."""
    verdicts = {True: "yes", False: "NO", None: "unknown (none is stated, or an input that it needs is missing)"}
    terminal.show(f"\nWithin the method's range: {verdicts[inside]}")
