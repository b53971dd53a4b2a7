"""The sheets of results.xlsx: the points, the fitted coefficients, the rankings, critical velocities and warnings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from fitting import Estimate, Fit, Ranking
from pneulab.jobs.analysis.analyze import Findings
from pneulab_base.messages import code_of, level_of

Row = dict[str, Any]


class _Subject(NamedTuple):
    """A clean pipe, a fitting or a material."""

    labels: dict[str, str]  # the cells that name it; a fitting's name goes in the column "pipe"
    fits: Mapping[str, Fit]
    rankings: Sequence[Ranking] = ()


def result_sheets(analysis: Findings) -> dict[str, pd.DataFrame]:
    """Return the table of each sheet by its title. A sheet that would be empty is left out."""
    fraction_headers = {name: f"{name} [fraction]" for name in ("mean_error", "bias", "max_error")}
    warnings = [{"warning": str(text), "level": level_of(text), "code": code_of(text)} for text in analysis.warnings]
    sheets = {
        "points": analysis.points,
        "coefficients": pd.DataFrame(_coefficient_rows(analysis)),
        "comparison": pd.DataFrame(_comparison_rows(analysis)).rename(columns=fraction_headers),
        "critical velocities": pd.DataFrame(_critical_velocity_rows(analysis)),
        "warnings": pd.DataFrame(warnings),
    }
    return {title: table for title, table in sheets.items() if len(table)}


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
                yield {**subject.labels, "target": target, **score.as_dict(), "cautions": " ".join(score.cautions)}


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
