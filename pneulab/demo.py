"""The shipped examples: a simulated campaign, a route for its sand, and two sets of real measurements."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from fluids.friction import oregon_smooth_data

from correlations import METHODS
from fitting import fit
from fitting.points import take
from fitting.studies.pipe import rank_laws
from pneulab.data import WHEAT, dataset
from pneulab.jobs.analysis.analyze import Findings, analyze
from pneulab.jobs.routes.design import Design, design_route
from pneulab.jobs.tables.compare import compare_table
from pneulab.jobs.tables.table import PointTable
from pneulab.output.results import save
from pneulab.report.figures import Exhibit
from pneulab.report.sheet import design_sheet
from pneulab_base.messages import Note

RIG, READINGS, ROUTE = "kril-chaltsev-rig.toml", "demo-campaign.csv", "sand-route.toml"
_INPUTS = {"rig.toml": RIG, "readings.csv": READINGS, "wheat.csv": "gasterstadt-wheat.csv", "route.toml": ROUTE}


@dataclass(frozen=True, kw_only=True)
class Demo:
    analysis: Findings
    exhibits: list[Exhibit]
    design: Design
    result: dict[str, Any]  # what results.json holds
    earlier_files: list[str]  # what became of them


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
    table = PointTable.read(dataset("gasterstadt-wheat.csv")).given(WHEAT, {})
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


def run(folder: Path, lang: str) -> Demo:
    """Work everything out, and write it to the folder."""
    analysis = analyze(dataset(RIG), dataset(READINGS), slip="hinkle-slip")
    exhibits = [oregon(), wheat()]
    sand = analysis.materials["sand"].recommendation
    assert sand
    calibration = replace(sand.calibration, provenance={**analysis.provenance, "material": "sand"})
    design = design_route(calibration, dataset(ROUTE).read_text("utf-8"), "route.toml")
    measured = {each.name: {"fit": each.fit.as_dict(), **each.ranking.as_dict()} for each in exhibits}
    result = {**analysis.as_dict(), "measured": measured, "route": design.as_dict()}
    files = {f"inputs/{name}": dataset(source).read_bytes() for name, source in _INPUTS.items()}
    files["route.html"] = design_sheet(design, lang).encode("utf-8")
    earlier = save(analysis, folder, lang, result=result, exhibits=exhibits, files=files)
    return Demo(analysis=analysis, exhibits=exhibits, design=design, result=result, earlier_files=earlier)
