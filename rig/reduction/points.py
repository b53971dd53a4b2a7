"""Readings to points, with their uncertainties."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rig.errors import Faults, InputError
from rig.messages import Note
from rig.readings.records import Readings
from rig.reduction import input_checks
from rig.reduction.channels import build_channel
from rig.reduction.equations import THIN_GAS, Array, Draw, Source, fluid_state, pascals_per_metre
from rig.reduction.model import Campaign
from rig.reduction.result_checks import judge_calibration, judge_test
from rig.reduction.series import name_materials, name_series
from rig.rigfile.records import Rig

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Reduction", "reduce", "reduce_calibration"]

_LABELS = ("file", "line", "series", "material", "note", "exclude")
_CONDITIONS = ("pipe_diameter", "fluid_density", "kinematic_viscosity")
_TEST = ("velocity", "pressure_gradient", "reynolds", "friction_factor", "solids_rate", "loading")
_CALIBRATION = (
    "flow_rate",
    "ideal_flow_rate",
    "area_ratio",
    "reynolds",
    "discharge_coefficient",
    "calibration_coefficient",
)
_STEP = 1e-3
"""Of the central differences, in standard deviations."""


@dataclass(frozen=True, eq=False)
class Reduction:
    sources: tuple[Source, ...]
    """Every independent uncertainty that is not zero."""
    warnings: tuple[Note, ...]
    """Those of the rig file and the readings too."""
    _campaign: Campaign = field(repr=False)

    def evaluate(self, shifts: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
        """The points' numbers and their materials', with each named source moved by that many standard deviations.

        Shifts broadcast: for n points, (N, 1) for a shared source and (N, n) for a point's own give N campaigns at
        once. All the results have the same shape, and are read-only. Nothing is checked.
        """
        values = self._campaign.evaluate(Draw(self._campaign.points.columns, shifts or {}))
        shape = np.broadcast_shapes((len(self._campaign.points),), *{np.shape(value) for value in values.values()})
        return {name: np.broadcast_to(value, shape) for name, value in values.items()}

    @cached_property
    def points(self) -> "pd.DataFrame":
        """One row a point, in SI, with the combined standard uncertainty of each result."""
        import pandas as pd

        results, values = _CALIBRATION if self._campaign.calibration else _TEST, self.evaluate()
        uncertain = [name for name in results if name not in ("solids_rate", "area_ratio")]
        columns = {name: self._campaign.points.columns[name] for name in _LABELS}
        columns |= {
            name: np.where(np.isfinite(values[name]), values[name], np.nan) for name in (*results, *_CONDITIONS)
        }
        for name, variance in self._variances(uncertain).items():
            columns[f"{name}_uncertainty"] = np.where(np.isnan(columns[name]), np.nan, np.sqrt(variance))
        return pd.DataFrame(columns)

    def _variances(self, names: list[str]) -> dict[str, Array]:
        """First-order propagation, as in the GUM, with as many sources at once as fit in little memory."""
        size = len(self._campaign.points)
        groups: dict[str, list[str]] = {}
        for source in self.sources:  # a point has one zero, so an instrument's zero rows can move together
            if not source.name.startswith("materials."):
                groups.setdefault(re.sub(r"\.\d+$", "", source.name), []).append(source.name)
        variances = {name: np.zeros(size) for name in names}
        together, at_once = list(groups.values()), max(1, 20_000 // size)
        for batch in (together[start : start + at_once] for start in range(0, len(together), at_once)):
            steps = np.multiply.outer([_STEP, -_STEP], np.eye(len(batch)))[..., None]
            moved = self.evaluate({name: steps[:, index] for index, group in enumerate(batch) for name in group})
            with np.errstate(all="ignore"):
                for name in names:
                    variances[name] += (((moved[name][0] - moved[name][1]) / (2 * _STEP)) ** 2).sum(axis=0)
        return variances


def reduce(rig: Rig, readings: Readings) -> Reduction:
    """Velocity, pressure gradient, Reynolds number, friction factor and loading of every row that is not a zero."""
    return reduce_checked(rig, readings, Faults(), calibration=False)


def reduce_calibration(rig: Rig, readings: Readings) -> Reduction:
    """The Venturi's C and μ at every row, against a reference flow. `reynolds` is that of the Venturi's inlet."""
    return reduce_checked(rig, readings, Faults(), calibration=True)


def reduce_checked(rig: Rig, readings: Readings, faults: Faults, *, calibration: bool) -> Reduction:
    """Reduce, or raise the faults already found together with those of the rows."""
    notes = [*rig.warnings, *readings.warnings]
    with np.errstate(all="ignore"):
        campaign = _prepare(rig, readings, faults, notes, calibration)
        draw = Draw(campaign.points.columns)
        values = {name: value + np.zeros(len(campaign.points)) for name, value in campaign.evaluate(draw).items()}
        if calibration:
            judge_calibration(campaign, values, notes)
        else:
            judge_test(campaign, values, faults, notes)
    faults.check()
    return Reduction(draw.sources(), tuple(dict.fromkeys(notes)), campaign)


def _prepare(rig: Rig, readings: Readings, faults: Faults, notes: list[Note], calibration: bool) -> Campaign:
    """Check every row against the rig, and gather what evaluation needs."""
    rows = ~readings.zero_rows
    if not rows.any():
        files = ", ".join(dict.fromkeys(readings.columns["file"])) or "readings"
        raise InputError(f"{files}: there are no points. Add rows that were read with the flow on.")
    points = input_checks.within_ranges(rig, readings if rows.all() else readings.select(rows), faults)
    draw = Draw(points.columns)
    density, viscosity = (value + np.zeros(len(points)) for value in fluid_state(rig, draw))
    input_checks.check_fluid(rig, points, density, viscosity, faults, notes)
    dense, channels = density > THIN_GAS, {}
    for name in ("venturi", "reference" if calibration else "pipe", "flow_rate", "velocity"):
        if any(form + name in readings.columns for form in ("", "dh_", "dp_", "h1_")):
            factor = pascals_per_metre(rig, name, draw, np.nan_to_num(density), dense)
            if channel := build_channel(rig, readings, rows, name, factor, faults, notes):
                channels[name] = channel
    channels = input_checks.choose_channels(rig, points, channels, faults, notes, calibration)
    for channel in channels.values():
        input_checks.check_heads(points, channel, faults)
    input_checks.check_manometers(rig, points, channels, density, faults, notes)
    input_checks.check_marks(readings, notes)
    materials = name_materials(rig, points, faults, notes)
    points = replace(
        points, columns={**points.columns, "material": materials, "series": name_series(points, materials)}
    )
    material_rows = {name: materials == name for name in rig.materials if name in materials}
    return Campaign(rig, points, channels, dense, material_rows, calibration)
