"""The file results.xlsx: the points, the fitted coefficients, the rankings, critical velocities and warnings.

In English, titles and headers are the identifiers that programs rely on. Other languages have names for people. Their
sheet of points keeps the identifiers too, in a second row, so that pneulab can read it back.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from correlations.quantities import UNITS
from fitting import Estimate, Fit, Ranking
from pneulab.jobs.analysis.analyze import Findings
from pneulab.output.spreadsheet import Chart, ChartSeries, Sheet, to_xlsx
from pneulab.report.build import users_words
from pneulab.report.tables import STATUS
from pneulab.text.labels import header
from pneulab.text.language import Translate, say, translator
from pneulab.text.names import column_label, reader_translator
from pneulab_base.messages import Note, code_of, join, level_of
from pneulab_base.quantities import name_of, si_unit_label

Row = dict[str, Any]

_MOST_SERIES = 24  # in the chart; more could not be told apart
_IDENTIFIER_COLUMNS = ("method", "coefficient", "target")
_WORD_COLUMNS = ("status", "level")
_UNITS = {**UNITS, "test_length": "m", "pipe_pressure": "Pa", "temperature": "K"}
# The sheets' titles, the headers that are not quantities, and the words in `_WORD_COLUMNS`.
_WORDS = {
    "points": Note("Points"),
    "coefficients": Note("Coefficients"),
    "comparison": Note("Comparison"),
    "critical velocities": Note("Critical velocity"),
    "warnings": Note("Warnings"),
    "file": Note("file"),
    "line": Note("line"),
    "pipe_pressure": Note("pressure in the pipe"),
    "left_out": Note("left out"),
    "suspect": Note("suspected outlier"),
    "method": Note("method"),
    "formula": Note("formula"),
    "coefficient": Note("coefficient"),
    "published": Note("published"),
    "value": Note("value"),
    "stderr": Note("standard error"),
    "low": Note("lower 95 % limit"),
    "high": Note("upper 95 % limit"),
    "status": Note("status"),
    "low with typical errors": Note("lower limit with typical errors"),
    "high with typical errors": Note("upper limit with typical errors"),
    "recommended": Note("recommended"),
    "target": Note("quantity"),
    "held_out": Note("refit, held out"),
    "tied": Note("among the leaders"),
    "mean_error": Note("mean error"),
    "bias": Note("bias"),
    "max_error": Note("largest error"),
    "points_in_range": Note("in range"),
    "cautions": Note("remarks"),
    "level": Note("level"),
    "code": Note("code"),
    "danger": Note("danger"),
    "warning": Note("warning"),
    "note": Note("remark"),
    "fraction": Note("fraction"),
    "m/s": Note("m/s"),
    "viscosity [Pa*s]": Note("viscosity, Pa·s"),
    **STATUS,
}


class _Subject(NamedTuple):
    """A clean pipe, a fitting or a material."""

    labels: dict[str, str]  # the cells that name it; a fitting's name goes in the column "pipe"
    fits: Mapping[str, Fit]
    rankings: Sequence[Ranking] = ()


def results_workbook(analysis: Findings, lang: str) -> bytes:
    """Return the workbook in the language `lang`, with a chart of the points."""
    tables = _tables(analysis)
    if lang == "en":
        translate = translator(lang)
        sheets = [_english_sheet(title, table) for title, table in tables.items()]
    else:
        translate = reader_translator(lang, users_words(analysis))
        sheets = [_translated_sheet(title, table, translate) for title, table in tables.items()]
    return to_xlsx(sheets, _chart(analysis, translate, first_row=len(sheets[0].header_rows) + 1))


def _english_sheet(title: str, table: pd.DataFrame) -> Sheet:
    return Sheet(title, [[header(name) for name in table]], table.itertuples(index=False, name=None))


def _translated_sheet(title: str, table: pd.DataFrame, translate: Translate) -> Sheet:
    def cell(column: str, value: Any) -> Any:
        if column in (*_IDENTIFIER_COLUMNS, *_WORD_COLUMNS):
            return translate("{name}", name=_WORDS.get(value, value))
        return say(translate, value)

    headers = [say(translate, _header_name(name)) for name in table]
    header_rows = [headers]
    if title == "points":  # The sign makes the row of names a comment to pneulab's readers.
        header_rows = [[f"# {headers[0]}", *headers[1:]], [header(name) for name in table]]
    rows = (list(map(cell, table.columns, row)) for row in table.itertuples(index=False, name=None))
    return Sheet(say(translate, _WORDS[title]), header_rows, rows)


def _header_name(column: str) -> str:
    """Name a column for people, with its unit."""
    name, _, unit = column.removesuffix("]").partition(" [")
    if name.endswith("_noise"):
        return Note("relative random error of: {reading}", reading=name_of(name.removesuffix("_noise")))
    label = _WORDS.get(name) or column_label(name)
    unit = _WORDS.get(unit) or si_unit_label(_UNITS.get(name.removesuffix("_uncertainty"), "1"))
    return join([label, unit]) if unit else label


def _chart(analysis: Findings, translate: Translate, first_row: int) -> Chart:
    """Chart all the points: the gradient if there are solids, or else λ or ζ against Re."""
    points = analysis.points
    log_limits = None
    if analysis.materials:
        x, y = "velocity", "pressure_gradient"
    elif analysis.fittings:
        x, y = "reynolds", "loss_coefficient"
    else:
        x, y = "reynolds", "friction_factor"
        log_limits = (_decades(points[x]), _decades(points[y]))

    series = []
    row = first_row
    for name, run in groupby(points["series"]):
        count = len(list(run))
        series.append(ChartSeries(translate("{name}", name=name), row, row + count - 1))
        row += count
    if len(series) > _MOST_SERIES:
        series = [ChartSeries(say(translate, Note("Points")), first_row, row - 1)]
    title, x_title, y_title = (say(translate, text) for text in (Note("Chart"), _header_name(x), _header_name(y)))
    columns = list(points.columns)
    return Chart(title, x_title, y_title, columns.index(x) + 1, columns.index(y) + 1, series, log_limits)


def _decades(values: pd.Series) -> tuple[float, float]:
    """Return the powers of ten between which the positive values lie."""
    exponents = np.log10(values[(values > 0) & np.isfinite(values)])
    if exponents.empty:
        return 1.0, 10.0
    return 10.0 ** np.floor(exponents.min()), 10.0 ** (np.floor(exponents.max()) + 1)


def _tables(analysis: Findings) -> dict[str, pd.DataFrame]:
    """Return the table of each sheet by its title. A sheet that would be empty is left out."""
    fraction_headers = {name: f"{name} [fraction]" for name in ("mean_error", "bias", "max_error")}
    warnings = [{"warning": text, "level": level_of(text), "code": code_of(text)} for text in analysis.warnings]
    sheets = {
        "points": analysis.points,
        "coefficients": _table(_coefficient_rows(analysis)),
        "comparison": _table(_comparison_rows(analysis)).rename(columns=fraction_headers),
        "critical velocities": _table(_critical_velocity_rows(analysis)),
        "warnings": _table(warnings),
    }
    return {title: table for title, table in sheets.items() if len(table)}


def _table(rows: Iterable[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows, dtype=object)  # Otherwise pandas turns translatable notes into plain strings.


def _subjects(analysis: Findings) -> Iterator[_Subject]:
    """Yield the pipes, fittings and materials. All have a cell "material", so that it is the first column."""
    for name, pipe in analysis.pipes.items():
        labels = {"material": "", "pipe": name} if name else {"material": ""}
        if pipe.ranking:
            yield _Subject(labels, pipe.ranking.fits, [pipe.ranking])
        if pipe.viscosity:
            yield _Subject(labels, {"viscosity [Pa*s]": pipe.viscosity.fit})
    for name, fitting in analysis.fittings.items():
        yield _Subject({"material": "", "pipe": name}, {fitting.fit.method.name: fitting.fit})
    for name, material in analysis.materials.items():
        rankings = [ranking for ranking in (material.ranking, material.settling.ranking) if ranking]
        yield _Subject({"material": name}, material.fits, rankings)


def _coefficient_rows(analysis: Findings) -> Iterator[Row]:
    recommended = [material.recommendation.fit for material in analysis.materials.values() if material.recommendation]
    for subject in _subjects(analysis):
        for method, fit in subject.fits.items():
            for coefficient, estimate in fit.parameters.items():
                yield {
                    **subject.labels,
                    "method": method,
                    "formula": fit.method.formula,
                    "coefficient": coefficient,
                    "published": fit.method.published.get(coefficient),
                    **_estimate_cells(estimate),
                    "recommended": fit in recommended,
                }


def _estimate_cells(estimate: Estimate) -> Row:
    cells = {key: getattr(estimate, key) for key in ("value", "stderr", "low", "high", "status")}
    if estimate.typical:
        cells["low with typical errors"], cells["high with typical errors"] = estimate.typical
    return cells


def _comparison_rows(analysis: Findings) -> Iterator[Row]:
    for subject in _subjects(analysis):
        for ranking in subject.rankings:
            target = ranking.comparison.target
            for score in ranking.comparison.scores:
                yield {**subject.labels, "target": target, **score.as_dict(), "cautions": join(score.cautions, " ")}


def _critical_velocity_rows(analysis: Findings) -> Iterator[Row]:
    for name, material in analysis.materials.items():
        for series in material.series:
            critical = series.critical.as_dict()
            yield {
                "material": name,
                "series": series.name,
                "solids_rate": series.solids_rate,
                "status": critical["status"],
                **{f"{key} [m/s]": critical[key] for key in ("value", "stderr", "low", "high")},
            }
