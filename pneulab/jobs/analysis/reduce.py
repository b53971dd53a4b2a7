"""The job of `reduce`: readings turned into points, with the pressures along a row of taps or a fitting's mean loss."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rig
from pneulab_base.messages import Message, Note, Remedy, about
from rig.rigfile.records import Fitting
from rig.text.names import has_pipe_reading

if TYPE_CHECKING:
    from fitting.studies.fitting_loss import FittingStudy

_TAKEN_FOR_FITTING = Message.warning(
    "taken-for-fitting",
    "No test length is given, so the reading was taken as the loss of a fitting. For a friction factor, give the "
    "distance between the taps.",
).with_remedy(Remedy(Note("Give the test length"), "pipe.test_length"))


@dataclass(frozen=True)
class Reduced:
    """The result of `reduce_files`."""

    reduction: rig.Reduction
    losses: Mapping[str, "FittingStudy"]  # of each fitting, by the name in the column `pipe`; a single one may be ""

    def as_dict(self) -> dict[str, Any]:
        """Return what `pneulab reduce --json` prints."""
        result: dict[str, Any] = {"points": self.reduction.points.to_dict("records")}
        if self.reduction.taps:
            result["taps"] = asdict(self.reduction.taps)
        if self.losses:
            result["loss_coefficients"] = {name: fitting.coefficient.as_dict() for name, fitting in self.losses.items()}
        warnings: list[str] = list(self.reduction.warnings)
        for name, fitting in self.losses.items():
            warnings += [about(name, warning) if name else warning for warning in fitting.warnings]
        return result | {"warnings": warnings}


def reduce_files(setup: rig.Rig, *paths: str | Path) -> Reduced:
    """Read and reduce the readings.

    If neither the rig file nor the readings give a test length, a difference of pressure is taken for the loss of a
    fitting, with a warning.
    """
    has_test_length = any(pipe.test_length for pipe in (setup.pipe, *setup.pipes.values()))
    if has_test_length or setup.fitting or setup.taps:
        readings = rig.read_readings(setup, *paths)
    else:
        as_fitting = replace(setup, fitting=Fitting())
        readings = rig.read_readings(as_fitting, *paths)
        if "test_length" not in readings.columns and has_pipe_reading(readings.columns):
            setup = replace(as_fitting, warnings=(*setup.warnings, _TAKEN_FOR_FITTING))
    reduction = rig.reduce(setup, readings)
    losses = _mean_losses(setup, reduction) if reduction.kind == "fitting" else {}
    return Reduced(reduction, losses)


def _mean_losses(setup: rig.Rig, reduction: rig.Reduction) -> dict[str, "FittingStudy"]:
    # The regression is slow to import, and the reduction of a pipe does not need it.
    from fitting.studies.fitting_loss import study_fitting
    from pneulab.jobs.analysis.campaign import Campaign

    campaign = Campaign.of(setup, reduction)
    usable = campaign.is_clean & (campaign.points["exclude"] == "")
    names = reduction.points["pipe"].to_numpy()
    losses = {}
    for name in dict.fromkeys(names[usable]):
        selection = campaign.select(usable & (names == name))
        losses[name] = study_fitting(selection.points, selection.shifts)
    return losses
