"""The warnings of a whole analysis: those of each study, each given once and with the name of its subject."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fitting.points import left_out_notes, take, unusable
from fitting.studies.columns import rows_by_label
from fitting.studies.fitting_loss import FittingStudy
from fitting.studies.material import MaterialStudy
from fitting.studies.pipe import PipeStudy
from pneulab.jobs.analysis.campaign import Campaign
from pneulab_base.messages import Message, Note, Remedy, about, code_of

# This is only a note, because the error is on the safe side and nearly every rig file lacks the distance.
_FEEDER_DISTANCE_UNKNOWN = Message.note(
    "feeder-distance-unknown",
    "How far is the first tap from the feeder? The solids are taken to be at full speed there. Coarse particles need "
    "several metres for that, and with only 2 m the calibration can be 30 % too high.",
).with_remedy(Remedy(Note("Give the distance from the feeder"), "pipe.feeder_distance"))


def collect_warnings(
    campaign: Campaign, clean_studies: Mapping[str, PipeStudy | FittingStudy], materials: Sequence[MaterialStudy]
) -> Iterator[str]:
    """Yield the warnings about the readings, then about each pipe or fitting, then about each material."""
    yield from campaign.warnings
    yield from campaign.undeclared
    reported = {*campaign.undeclared, *_restated_exclusions(campaign, [*clean_studies.values(), *materials])}

    common_to_all = set.intersection(*(set(study.warnings) for study in clean_studies.values()))
    for name, study in clean_studies.items():
        for warning in study.warnings:
            if warning not in reported:
                yield warning if warning in common_to_all else about(name, warning)
    for study in clean_studies.values():
        reported.update(study.warnings)

    # The meter is usually the largest error. Intervals that hold other shared errors must not seem to hold it too.
    if campaign.reduction.undeclared_meter and not campaign.reduction.nothing_declared:
        yield Message.warning(
            "meter-error-undeclared",
            "The flow meter's coefficient has no ±, so the intervals lack what is usually the largest error. Give its "
            "uncertainty, or calibrate the meter.",
        )

    for material in materials:
        for warning in material.warnings:
            if warning not in reported:
                yield about(material.name, warning)
        yield from material.tap_warnings


def _restated_exclusions(
    campaign: Campaign, studies: Sequence[PipeStudy | FittingStudy | MaterialStudy]
) -> Iterator[str]:
    """Yield the studies' warnings about excluded rows that would only repeat a warning of the reduction.

    They do so if the reduction itself excluded rows, and no row is excluded for any other reason.
    """
    reasons = set(campaign.points["exclude"]) - {""}
    reduction_excluded_rows = any(code_of(warning) == "no-loss-beyond-weight" for warning in campaign.warnings)
    if reduction_excluded_rows and len(reasons) == 1:
        for study in studies:
            yield from left_out_notes(study.points, unusable(study.points, ()))


def tap_position_warnings(campaign: Campaign, material: MaterialStudy) -> Iterator[str]:
    """Check that the solids have stopped accelerating at the first tap, unless the study has allowed for that."""
    if material.acceleration is not None or not material.ranking:
        return
    distances = campaign.reduction.feeder_distances[material.points["row"].astype(int)]
    if np.isnan(distances).all():
        if campaign.reduction.taps is None:
            yield _FEEDER_DISTANCE_UNKNOWN
        return
    if "particle_diameter" not in material.points or "particle_density" not in material.points:
        yield Message.note(
            "taps-not-checked",
            "{material}: whether the solids still accelerate at the first tap was not checked. Give the particles' "
            "diameter and density.",
            material=material.name,
        ).with_field(f"materials.{material.name}.particle_diameter")
        return
    from correlations.trajectories.taps import check_taps  # The simulation is slow to import.

    for pipe, rows in rows_by_label(material.points["pipe"], np.isfinite(distances)).items():
        subject = ", ".join(name for name in (material.name, pipe) if name)
        yield from check_taps(subject, float(distances[rows].min()), take(material.points, rows))
