"""The ranking of eight shapes of an airlift's riser by their slip loss, which needs no measurements."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from correlations.catalogue import AIRLIFT_SLIP
from correlations.prediction import predict
from correlations.published.airlift import PLOTTED_SUBMERGENCE, SHAPES
from correlations.scope import derive
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message, about

_CURVE_POINTS = 40  # enough for a smooth line
_SAME_FLOWS = Message.note(
    "airlifts-same-flows",
    "All shapes are given the same liquid_flow and air_ratio; real risers differ in both, and may rank otherwise.",
)


@dataclass(frozen=True)
class RiserLoss:
    """The slip loss of one shape of riser."""

    shape: str
    slip_loss: float  # power per m³/s of liquid, in Pa
    against_round: float  # as a multiple of the round riser's


class LossCurves(NamedTuple):
    """The slip loss of each shape, in Pa, against the submergence."""

    submergence: FloatArray
    losses: dict[str, FloatArray]


@dataclass(frozen=True)
class AirliftComparison:
    """The shapes of riser at one duty."""

    inputs: Mapping[str, float]  # SI values by name
    ranking: tuple[RiserLoss, ...]  # the least loss first
    in_range: bool | None  # whether the duty is within the method's range
    warnings: tuple[str, ...]

    def curves(self) -> LossCurves:
        """Vary the submergence over the paper's range and out to the given one, at a fixed length of riser."""
        given = self.inputs["submergence"]
        lowest, highest = PLOTTED_SUBMERGENCE
        submergence = np.linspace(min(lowest, given), max(highest, given), _CURVE_POINTS)
        riser_length = np.asarray(derive("riser_length", self.inputs))
        inputs = {**self.inputs, "submergence": submergence, "depth": riser_length * submergence}
        losses = {riser.shape: AIRLIFT_SLIP(shape=riser.shape, **inputs) for riser in self.ranking}
        return LossCurves(submergence, losses)


def compare_airlifts(inputs: Mapping[str, Any]) -> AirliftComparison:
    """Rank the shapes of riser by the slip loss of `published.airlift.slip_loss`.

    Parameters
    ----------
    inputs
        `liquid_flow` in m³/s, `pipe_diameter` and `depth` in m, `submergence`, `air_ratio`, `liquid_density` in kg/m³,
        and perhaps the atmosphere's `pressure` in Pa. A `shape` is ignored.

    References
    ----------
    Maleev, Malygin and Udovenko, equations 10 to 17.
    """
    duty = {name: value for name, value in inputs.items() if name != "shape"}
    predictions = {shape: predict(AIRLIFT_SLIP, shape=shape, **duty) for shape in SHAPES}
    losses = {shape: float(prediction.outputs["slip_loss"]) for shape, prediction in predictions.items()}
    ranking = [RiserLoss(shape, loss, loss / losses["round"]) for shape, loss in losses.items()]
    ranking.sort(key=lambda riser: riser.slip_loss)
    # Most warnings hold for every shape. One that does not is headed by the shapes that have it.
    shapes_by_warning: dict[str, list[str]] = {}
    for shape, prediction in predictions.items():
        for warning in prediction.warnings:
            shapes_by_warning.setdefault(warning, []).append(shape)
    warnings = [
        warning if len(shapes) == len(SHAPES) else about(", ".join(shapes), warning)
        for warning, shapes in shapes_by_warning.items()
    ]
    return AirliftComparison(duty, tuple(ranking), predictions["round"].in_range, (_SAME_FLOWS, *warnings))
