"""The files of an analysis: report, tables, figures and calibrations."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from correlations.quantities import UNITS
from fitting import Estimate, Fit, Ranking
from pneulab.jobs.analysis.analyze import Findings
from pneulab.jobs.analysis.calibrations import calibration_files
from pneulab.output.files import stems, to_json
from pneulab.output.folder import write_folder
from pneulab.output.spreadsheet import to_csv, to_xlsx
from pneulab.report.figures import Exhibit
from pneulab.report.page import build
from pneulab_base.messages import message_fields


def _subjects(analysis: Findings) -> Iterator[tuple[dict[str, str], Mapping[str, Fit], list[Ranking]]]:
    """The clean pipes or fittings, then each material: the columns that name it, its fits and its rankings."""
    for name, pipe in analysis.pipes.items():
        named = {"material": "", **({"pipe": name} if name else {})}
        if pipe.ranking:
            yield named, pipe.ranking.fits, [pipe.ranking]
        if pipe.viscosity:
            yield named, {"viscosity [Pa*s]": pipe.viscosity.fit}, []
    for name, loss in analysis.fittings.items():
        yield {"material": "", "pipe": name}, {loss.fit.method.name: loss.fit}, []
    for name, material in analysis.materials.items():
        rankings = [each for each in (material.ranking, material.settling.ranking) if each]
        yield {"material": name}, material.fits, rankings


def _cells(estimate: Estimate) -> dict[str, Any]:
    cells = {key: getattr(estimate, key) for key in ("value", "stderr", "low", "high", "status")}
    return cells | dict(
        zip(("low with typical errors", "high with typical errors"), estimate.typical or (), strict=False)
    )


def _sheets(analysis: Findings) -> dict[str, pd.DataFrame]:
    coefficients, comparison = [], []
    chosen = [each.recommendation.fit for each in analysis.materials.values() if each.recommendation]
    for named, fits, rankings in _subjects(analysis):
        for method, each in fits.items():
            for key, estimate in each.parameters.items():
                labels = {**named, "method": method, "formula": each.method.formula, "coefficient": key}
                numbers = {"published": each.method.published.get(key), **_cells(estimate)}
                coefficients.append({**labels, **numbers, "recommended": each in chosen})
        for ranking in rankings:
            target = ranking.comparison.target
            comparison += [
                {**named, "target": target, **score.as_dict(), "cautions": " ".join(score.cautions)}
                for score in ranking.comparison.scores
            ]
    critical = [
        {"material": name, "series": series.name, "solids_rate": series.solids_rate, "status": found["status"]}
        | {f"{key} [m/s]": found[key] for key in ("value", "stderr", "low", "high")}
        for name, material in analysis.materials.items()
        for series in material.series
        for found in [series.critical.as_dict()]
    ]
    fractions = {name: f"{name} [fraction]" for name in ("mean_error", "bias", "max_error")}
    sheets = {
        "points": analysis.points,
        "coefficients": pd.DataFrame(coefficients),
        "comparison": pd.DataFrame(comparison).rename(columns=fractions),
        "critical velocities": pd.DataFrame(critical),
        "warnings": pd.DataFrame(
            message_fields(analysis.warnings)["messages"], columns=["text", "level", "code"]
        ).rename(columns={"text": "warning"}),
    }
    return {title: table for title, table in sheets.items() if len(table)}


def save(
    analysis: Findings,
    folder: Path,
    lang: str = "en",
    *,
    result: Mapping[str, Any] | None = None,
    exhibits: Sequence[Exhibit] = (),
    inputs: Iterable[Path] = (),
    files: Mapping[str, bytes] | None = None,
) -> list[str]:
    """Nothing is written until everything is ready. The sentences say what became of earlier files."""
    names = stems(analysis.materials)
    page, figures = build(analysis, names, lang, exhibits)
    contents: dict[str, str | bytes] = {
        "report.html": page,
        "results.json": to_json(result or analysis.as_dict()),
        "points.csv": to_csv(analysis.points, "points", UNITS),
        "results.xlsx": to_xlsx(_sheets(analysis)),
        **{f"figures/{name}": content for name, content in figures.items()},
        **dict(calibration_files(analysis, names, stems(analysis.pipes))),
        **(files or {}),
    }
    return write_folder(folder, contents, [*analysis.inputs, *inputs])
