"""Readings to points, with their uncertainties."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rig.errors import Faults, InputError
from rig.messages import Message
from rig.readings.records import Readings
from rig.reduction import input_checks
from rig.reduction.channels import build_channel
from rig.reduction.equations import THIN_GAS, Array, Draw, Source, fluid_state, pascals_per_metre
from rig.reduction.model import Model
from rig.reduction.result_checks import check_calibration, check_test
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
_CELLS_AT_ONCE = 20_000  # sources × points: arrays that stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Reduction:
    """What `reduce` gives: the `points`, and the means to move their inputs and `evaluate` them again."""

    sources: tuple[Source, ...]
    """Every independent uncertainty that is not zero."""
    warnings: tuple[Message, ...]
    """Those of the rig file and the readings too."""
    _model: Model = field(repr=False)

    def evaluate(self, shifts: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
        """The points' numbers and their materials', with each named source moved by that many standard deviations.

        Shifts broadcast: for n points, (N, 1) for a shared source and (N, n) for a point's own give N campaigns at
        once. All the results have the same shape, and are read-only. Nothing is checked.
        """
        values = self._model.evaluate(Draw(self._model.points.columns, shifts or {}))
        shape = np.broadcast_shapes((len(self._model.points),), *{np.shape(value) for value in values.values()})
        return {name: np.broadcast_to(value, shape) for name, value in values.items()}

    @cached_property
    def points(self) -> "pd.DataFrame":
        """One row a point, in SI, with the combined standard uncertainty of each result."""
        import pandas as pd

        results, values = _CALIBRATION if self._model.calibration else _TEST, self.evaluate()
        uncertain = [name for name in results if name not in ("solids_rate", "area_ratio")]
        columns = {name: self._model.points.columns[name] for name in _LABELS}
        columns |= {
            name: np.where(np.isfinite(values[name]), values[name], np.nan) for name in (*results, *_CONDITIONS)
        }
        for name, variance in self._variances(uncertain).items():
            columns[f"{name}_uncertainty"] = np.where(np.isnan(columns[name]), np.nan, np.sqrt(variance))
        return pd.DataFrame(columns)

    def _variances(self, names: list[str]) -> dict[str, Array]:
        """First-order propagation, as in the GUM, with as many sources at once as fit in little memory."""
        size = len(self._model.points)
        groups: dict[str, list[str]] = {}
        for source in self.sources:  # a point has one zero, so an instrument's zero rows can move together
            if not source.name.startswith("materials."):
                groups.setdefault(re.sub(r"\.\d+$", "", source.name), []).append(source.name)
        variances = {name: np.zeros(size) for name in names}
        together, at_once = list(groups.values()), max(1, _CELLS_AT_ONCE // size)
        for batch in (together[start : start + at_once] for start in range(0, len(together), at_once)):
            steps = np.multiply.outer([_STEP, -_STEP], np.eye(len(batch)))[..., None]
            moved = self.evaluate({name: steps[:, index] for index, group in enumerate(batch) for name in group})
            with np.errstate(all="ignore"):
                for name in names:
                    variances[name] += (((moved[name][0] - moved[name][1]) / (2 * _STEP)) ** 2).sum(axis=0)
        return variances


def reduce(rig: Rig, readings: Readings) -> Reduction:
    r"""Velocity (m/s), pressure gradient (Pa/m), Re, Darcy's λ and loading of every row that is not a zero.

    >>> from rig import make_readings, parse_rig
    >>> rig = parse_rig('pipe = {diameter = 0.05, test_length = 2}\nfluid = {name = "water", temperature = 293}')
    >>> points = reduce(rig, make_readings(rig, {"velocity": 2, "dp_pipe": 1600})).points
    >>> print(f"{points.friction_factor[0]:.4f}")
    0.0200
    """
    return reduce_checked(rig, readings, Faults(), calibration=False)


def reduce_calibration(rig: Rig, readings: Readings) -> Reduction:
    """The Venturi's C and μ at every row, against a reference flow. `reynolds` is that of the Venturi's inlet."""
    return reduce_checked(rig, readings, Faults(), calibration=True)


def reduce_checked(rig: Rig, readings: Readings, faults: Faults, *, calibration: bool) -> Reduction:
    """Reduce, or raise the faults already found together with those of the rows."""
    warnings = [*rig.warnings, *readings.warnings]
    with np.errstate(all="ignore"):
        model = _prepare(rig, readings, faults, warnings, calibration)
        draw = Draw(model.points.columns)
        values = {name: value + np.zeros(len(model.points)) for name, value in model.evaluate(draw).items()}
        if calibration:
            check_calibration(model, values, warnings)
        else:
            check_test(model, values, faults, warnings)
    faults.check()
    return Reduction(draw.sources(), tuple(dict.fromkeys(warnings)), model)


def _prepare(rig: Rig, readings: Readings, faults: Faults, warnings: list[Message], calibration: bool) -> Model:
    """Check every row against the rig, and gather what evaluation needs."""
    rows = ~readings.zero_rows
    if not rows.any():
        files = ", ".join(dict.fromkeys(readings.columns["file"])) or "readings"
        raise InputError(f"{files}: there are no points. Add rows that were read with the flow on.")
    points = input_checks.within_ranges(rig, readings if rows.all() else readings.select(rows), faults)
    draw = Draw(points.columns)
    density, viscosity = (value + np.zeros(len(points)) for value in fluid_state(rig, draw))
    input_checks.check_fluid(rig, points, density, viscosity, faults, warnings)
    dense, channels = density > THIN_GAS, {}
    for name in ("venturi", "reference" if calibration else "pipe", "flow_rate", "velocity"):
        if any(form + name in readings.columns for form in ("", "dh_", "dp_", "h1_")):
            factor = pascals_per_metre(rig, name, draw, np.nan_to_num(density), dense)
            if channel := build_channel(rig, readings, rows, name, factor, faults, warnings):
                channels[name] = channel
    channels = input_checks.choose_channels(rig, points, channels, faults, warnings, calibration)
    for channel in channels.values():
        input_checks.check_heads(points, channel, faults)
    input_checks.check_manometers(rig, points, channels, density, faults, warnings)
    input_checks.check_marks(readings, warnings)
    materials = name_materials(rig, points, faults, warnings)
    points = replace(
        points, columns={**points.columns, "material": materials, "series": name_series(points, materials)}
    )
    material_rows = {name: materials == name for name in rig.materials if name in materials}
    return Model(rig, points, channels, dense, material_rows, calibration)
