"""A quick look at an analysis with other points left out, for a plot that follows the mouse."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from correlations.method import is_slow
from fitting.studies.material import MaterialStudy, refit_material
from pneulab.jobs.analysis.analyze import Findings, laws_for
from pneulab.jobs.analysis.pipes import study_fittings, study_pipes

Place = tuple[str, int]  # a point's file and line


def preview(findings: Findings, left_out: Collection[Place] = (), restored: Collection[Place] = ()) -> Findings:
    """The findings with these points excluded, or in use again. Only what the change touches is fitted anew.

    That is a pipe's law, and a material's critical velocities and chosen method. The rankings hold only that method,
    and there is no advice: `analyze` must follow for those, and may then choose another method.
    """
    before = findings.campaign
    places = list(zip(before.points["file"], before.points["line"].tolist(), strict=True))
    marks = before.points["exclude"].copy()
    marks[[place in restored for place in places]] = ""
    marks[np.array([place in left_out for place in places]) & (marks == "")] = "yes"
    campaign = replace(before, points={**before.points, "exclude": marks})
    changed, options = marks != before.points["exclude"], findings.options
    found = replace(findings, campaign=campaign, advice=(), checks=(), draws={})
    if findings.fittings:
        return replace(found, fittings=study_fittings(campaign, options.suspects))
    if other_law := bool(np.any(changed & campaign.is_clean)):
        found = replace(found, pipes=study_pipes(campaign, options, methods=()))

    def refitted(name: str, material: MaterialStudy) -> MaterialStudy:
        touched = other_law or np.any(changed & (campaign.points["material"] == name))
        if not touched or (material.chosen and is_slow(material.chosen.method)):
            return material
        return refit_material(
            material, *campaign.solids(name), laws_for(found.pipes), options.suspects, options.all_rows
        )

    return replace(found, materials={name: refitted(name, each) for name, each in findings.materials.items()})
