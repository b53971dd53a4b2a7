"""The record of a route's design."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from correlations import Method
from correlations.route.answers import CAPACITY, LEAST_AIR, OPERATING_POINT
from correlations.route.results import Diagram, RouteResult
from fitting import Estimate
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import message_fields


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(RouteResult):
    """A route at its duty, with its bands and the other duties that were solved for. All values are in SI."""

    method: Method
    title: str
    solved_for: str  # "given", or the name of the one of the `answers` that the outputs are for
    margin: float  # over blocking, which the least air and the capacity keep
    intervals: Mapping[str, Estimate] = field(default_factory=dict)  # the 95 % band of each uncertain output
    answers: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # the totals at each duty that was found
    bores: Sequence[Mapping[str, float]] = ()  # the totals of each candidate bore, at its least air
    # The next three are at the unfavourable edge of the band. A duty or a bore that has no answer there has None.
    safe_answers: Mapping[str, Mapping[str, float] | None] = field(default_factory=dict)
    safe_bores: Sequence[Mapping[str, float] | None] = ()  # in the order of `bores`
    blower_to_order: Mapping[str, float] | None = None  # the totals at the duty for which a blower should be chosen
    outline: Sequence[Sequence[tuple[float, float]]] = ()  # each element's path, as points (x, z)
    diagram: Diagram | None = None
    simulated: bool = False  # whether the calibration was made from simulated readings

    def as_dict(self) -> dict[str, Any]:
        """Return what `pneulab route --json` prints. A value that is not known is None."""
        diagram = None
        if self.diagram:
            diagram = {name: _without_nan(values) for name, values in asdict(self.diagram).items()}
        return {
            "method": self.method.name,
            "solved_for": self.solved_for,
            "outputs": dict(self.outputs),
            "intervals": {name: estimate.as_dict() for name, estimate in self.intervals.items()},
            "elements": [dict(element) for element in self.elements],
            "profile": profile_rows(self.profile),
            "margin": self.margin,
            **{duty: self._answer(duty) for duty in (LEAST_AIR, OPERATING_POINT, CAPACITY)},
            "bores": [{**central, "safe_side": safe} for central, safe in zip_longest(self.bores, self.safe_bores)],
            "blower_to_order": self.blower_to_order,
            "diagram": diagram,
            "in_range": self.in_range,
            **message_fields(self.warnings),
        }

    def _answer(self, duty: str) -> dict[str, Any] | None:
        if duty not in self.answers:
            return None
        return {**self.answers[duty], "safe_side": self.safe_answers.get(duty)}


def profile_rows(profile: Mapping[str, FloatArray]) -> list[dict[str, float | None]]:
    """Turn a profile's columns into one dict for each place."""
    columns = [_without_nan(column) for column in profile.values()]
    return [dict(zip(profile, row, strict=True)) for row in zip(*columns, strict=True)]


def _without_nan(values: Floats | None) -> Any:
    """Return numbers as Python's own floats or nested lists, with None in place of NaN."""
    if values is None:
        return None
    cells = np.array(values, dtype=object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()
