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
from pneulab.jobs.analysis.options import AnalysisOptions
from pneulab.jobs.routes.design import design_from_text
from pneulab.jobs.routes.result import Design
from pneulab.jobs.tables.compare import compare_table
from pneulab.jobs.tables.table import PointTable
from pneulab.output.results import save
from pneulab.report.figures import Exhibit
from pneulab.report.sheet import design_sheet
from pneulab_base.messages import Message, Note

RIG = "kril-chaltsev-rig.toml"
READINGS = "demo-campaign.csv"
ROUTE = "sand-route.toml"
# The shipped files that are copied to the folder inputs/, by their names there.
_INPUTS = {"rig.toml": RIG, "readings.csv": READINGS, "wheat.csv": "gasterstadt-wheat.csv", "route.toml": ROUTE}


@dataclass(frozen=True, kw_only=True)
class Demo:
    """The results of all the examples."""

    analysis: Findings
    exhibits: list[Exhibit]
    design: Design
    result: dict[str, Any]  # what results.json holds
    earlier_files: list[Message]  # what became of an earlier run's files


def oregon() -> Exhibit:
    """Fit Prandtl's law to the friction factors that were measured in the Oregon smooth pipe."""
    reynolds, friction_factor = oregon_smooth_data
    points = {"reynolds": np.array(reynolds), "friction_factor": np.array(friction_factor)}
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
    """Rank the published methods on Gasterstadt's seven measurements of K for wheat."""
    table = PointTable.read(dataset("gasterstadt-wheat.csv")).with_values(WHEAT, {})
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
    """Run all the examples, and write their results and inputs to the folder."""
    analysis = analyze(dataset(RIG), dataset(READINGS), options=AnalysisOptions(slip="hinkle-slip"))
    exhibits = [oregon(), wheat()]
    sand = analysis.materials["sand"].recommendation
    assert sand
    calibration = replace(sand.calibration, provenance={**analysis.provenance, "material": "sand"})
    design = design_from_text(calibration, dataset(ROUTE).read_text("utf-8"), "route.toml")
    measured = {exhibit.name: {"fit": exhibit.fit.as_dict(), **exhibit.ranking.as_dict()} for exhibit in exhibits}
    result = {**analysis.as_dict(), "measured": measured, "route": design.as_dict()}
    files = {f"inputs/{name}": dataset(source).read_bytes() for name, source in _INPUTS.items()}
    files["route.html"] = design_sheet(design, lang).encode("utf-8")
    earlier = save(analysis, folder, lang, result=result, exhibits=exhibits, files=files)
    return Demo(analysis=analysis, exhibits=exhibits, design=design, result=result, earlier_files=earlier)
