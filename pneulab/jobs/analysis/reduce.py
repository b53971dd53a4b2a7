"""Readings to points, with what a reduction shows beside them: a row of taps, or a fitting's mean loss."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rig
from pneulab_base.messages import Message, about
from rig.rigfile.records import Fitting
from rig.text.names import has_pipe_reading

if TYPE_CHECKING:
    from fitting.studies.fitting_loss import FittingStudy


@dataclass(frozen=True)
class Reduced:
    reduction: rig.Reduction
    losses: Mapping[str, "FittingStudy"]
    """Of a fitting, by the name in the column `pipe`; "" for the only one."""

    def as_dict(self) -> dict[str, Any]:
        taps, losses = self.reduction.taps, {name: loss.coefficient.as_dict() for name, loss in self.losses.items()}
        of_losses = [
            about(name, each) if name else each for name, loss in self.losses.items() for each in loss.warnings
        ]
        return {
            "points": self.reduction.points.to_dict("records"),
            **({"taps": asdict(taps)} if taps else {}),
            **({"loss_coefficients": losses} if losses else {}),
            "warnings": [*self.reduction.warnings, *of_losses],
        }


def reduce_files(setup: rig.Rig, *paths: str | Path, sheet: str | None = None) -> Reduced:
    """With no test length anywhere, a difference of pressure is taken for a fitting's, and a warning says so."""
    if not (setup.fitting or setup.taps or any(pipe.test_length for pipe in (setup.pipe, *setup.pipes.values()))):
        as_fitting = replace(setup, fitting=Fitting())
        readings = rig.read_readings(as_fitting, *paths, sheet=sheet)
        if "test_length" not in readings.columns and has_pipe_reading(readings.columns):
            setup = replace(as_fitting, warnings=(*setup.warnings, _TAKEN_FOR_FITTING))
    else:
        readings = rig.read_readings(setup, *paths, sheet=sheet)
    reduction = rig.reduce(setup, readings)
    return Reduced(reduction, _mean_losses(setup, reduction) if reduction.kind == "fitting" else {})


_TAKEN_FOR_FITTING = Message.warning(
    "taken-for-fitting",
    "The rig file has no test_length, so the reading was taken as the loss of a fitting. For a friction factor, give "
    "test_length under [pipe]; for a fitting, add a line [fitting].",
)


def _mean_losses(setup: rig.Rig, reduction: rig.Reduction) -> dict[str, "FittingStudy"]:
    from fitting.studies.fitting_loss import study_fitting
    from pneulab.jobs.analysis.campaign import Campaign

    campaign, table = Campaign.of(setup, reduction), reduction.points
    clean = ((table["exclude"] == "") & (table["solids_rate"] == 0)).to_numpy()
    names = table["pipe"].to_numpy()
    return {name: study_fitting(*campaign.select(clean & (names == name))) for name in dict.fromkeys(names[clean])}
