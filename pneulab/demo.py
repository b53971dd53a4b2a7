"""The shipped examples: a simulated campaign, and two sets of real measurements."""

from pathlib import Path
from typing import Any

import numpy as np
from fluids.friction import oregon_smooth_data

from correlations import METHODS
from correlations.messages import Note
from fitting import fit
from fitting.rows import take
from fitting.studies.pipe import rank_laws
from pneulab.data import WHEAT, dataset
from pneulab.jobs.analyze import Findings, analyze
from pneulab.jobs.compare import compare_table
from pneulab.jobs.table import Table
from pneulab.output.results import save
from pneulab.report.page import Exhibit

RIG, READINGS = "kril-chaltsev-rig.toml", "demo-campaign.csv"


def oregon() -> Exhibit:
    points = dict(zip(("reynolds", "friction_factor"), map(np.array, oregon_smooth_data), strict=True))
    law = fit(METHODS["prandtl"], points)
    return Exhibit(
        "oregon",
        Note("Measured: the Oregon smooth pipe"),
        Note("McKeon, Swanson, Zagarola, Donnelly and Smits (2004), as the fluids library carries them."),
        points,
        law,
        rank_laws(take(points, law.used), [], law),
    )


def wheat() -> Exhibit:
    table = Table.read(dataset("gasterstadt-wheat.csv")).given(WHEAT, {})
    ranking = compare_table(table, "gasterstadt")
    assert ranking.best_fit
    return Exhibit(
        "wheat",
        Note("Measured: Gasterstadt's K for wheat"),
        Note("Seven values from 1927. The bore (95 mm) and the grain are not printed with them, and are inferred."),
        table.points,
        ranking.best_fit,
        ranking,
    )


def run(folder: Path, lang: str) -> tuple[Findings, list[Exhibit], dict[str, Any], list[str]]:
    """The analysis, the real measurements, what results.json holds, and what became of earlier files."""
    analysis = analyze(dataset(RIG), dataset(READINGS), slip="hinkle-slip")
    exhibits = [oregon(), wheat()]
    measured = {each.name: {"fit": each.fit.as_dict(), **each.ranking.as_dict()} for each in exhibits}
    result = {**analysis.as_dict(), "measured": measured}
    copies = {"rig.toml": RIG, "readings.csv": READINGS, "wheat.csv": "gasterstadt-wheat.csv"}
    files = {f"inputs/{name}": dataset(source).read_bytes() for name, source in copies.items()}
    return analysis, exhibits, result, save(analysis, folder, lang, result=result, exhibits=exhibits, files=files)
