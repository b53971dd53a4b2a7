"""A quick preview of an analysis with other points left out, for a plot that responds to the mouse."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from correlations.method import is_slow
from fitting.studies.material import MaterialStudy, refit_material
from pneulab.jobs.analysis.analyze import Findings
from pneulab.jobs.analysis.campaign import Campaign
from pneulab.jobs.analysis.pipes import laws_for_materials, study_fittings, study_pipes

Place = tuple[str, int]
"""A point's file and line."""


def preview(findings: Findings, left_out: Collection[Place] = (), restored: Collection[Place] = ()) -> Findings:
    """Return the findings with some points `left_out` and others `restored`, refitting only what that affects.

    That is a pipe's law, and a material's critical velocities and chosen method. A refitted material's ranking holds
    only that method and one K, and there is no advice. `analyze` must follow for those, and may choose another method.
    """
    campaign = _with_exclusions(findings.campaign, left_out, restored)
    changed = campaign.points["exclude"] != findings.campaign.points["exclude"]
    findings = replace(findings, campaign=campaign, advice=(), checks=(), draws={})
    if findings.fittings:
        return replace(findings, fittings=study_fittings(campaign, findings.options.suspects))

    clean_rows_changed = np.any(changed & campaign.is_clean)
    if clean_rows_changed:
        findings = replace(findings, pipes=study_pipes(campaign, findings.options, methods=()))

    materials = dict(findings.materials)
    for name, material in findings.materials.items():
        is_affected = clean_rows_changed or np.any(changed & (campaign.points["material"] == name))
        takes_long = material.chosen and is_slow(material.chosen.method)
        if is_affected and not takes_long:
            materials[name] = _refit(findings, material)
    return replace(findings, materials=materials)


def _with_exclusions(campaign: Campaign, left_out: Collection[Place], restored: Collection[Place]) -> Campaign:
    marks = campaign.points["exclude"].copy()
    places = zip(campaign.points["file"], campaign.points["line"].tolist(), strict=True)
    for row, place in enumerate(places):
        if place in restored:
            marks[row] = ""
        if place in left_out and not marks[row]:
            marks[row] = "yes"
    return replace(campaign, points={**campaign.points, "exclude": marks})


def _refit(findings: Findings, material: MaterialStudy) -> MaterialStudy:
    solids = findings.campaign.solids(material.name)
    laws = laws_for_materials(findings.pipes)
    options = findings.options
    return refit_material(material, solids.points, solids.shifts, laws, options.suspects, options.all_rows)
