"""Readings to points, with what a reduction shows beside them: a row of taps, or a fitting's mean loss."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rig
from rig.messages import Message
from rig.rigfile.records import Fitting
from rig.text.names import has_pipe_reading

if TYPE_CHECKING:
    from fitting import Estimate


@dataclass(frozen=True)
class Reduced:
    reduction: rig.Reduction
    loss_coefficients: Mapping[str, "Estimate"]
    """Of a fitting, by the name in the column `pipe`; "" for the only one."""

    def as_dict(self) -> dict[str, Any]:
        taps, losses = self.reduction.taps, {name: loss.as_dict() for name, loss in self.loss_coefficients.items()}
        return {
            "points": self.reduction.points.to_dict("records"),
            **({"taps": asdict(taps)} if taps else {}),
            **({"loss_coefficients": losses} if losses else {}),
            "warnings": self.reduction.warnings,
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


def _mean_losses(setup: rig.Rig, reduction: rig.Reduction) -> dict[str, "Estimate"]:
    from correlations import Method
    from fitting import fit
    from pneulab.jobs.campaign import Campaign

    def constant(velocity: Any, *, mean: float) -> Any:
        return mean + 0 * velocity

    method = Method("fitting", constant, "loss_coefficient", "ζ = mean", refit=("mean",), starts={"mean": 1.0})
    campaign, table = Campaign.of(setup, reduction), reduction.points
    clean = table[(table["exclude"] == "") & (table["solids_rate"] == 0)]
    means = {}
    for name, rows in clean.groupby("pipe", sort=False).groups.items():
        points, shifts = campaign.select(table.index.isin(rows))
        means[name] = fit(method, points, shifts=shifts, residuals="absolute", suspects="ignore").parameters["mean"]
    return means
