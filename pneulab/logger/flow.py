"""The flow that one set of readings gives, worked out by the same reduction that `analyze` uses."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import rig as rigs
from pneulab.logger.labels import CLEAN, ZERO
from pneulab_base.arrays import FloatArray
from rig.errors import InputError
from rig.instruments.declaration.model import Field
from rig.instruments.quality.means import Mean
from rig.text.units import to_si

SOLIDS_RATE_UNIT = "kg/h"
"""The unit of the solids rate in a log."""


@dataclass(frozen=True)
class Flow:
    """The results of one point, in SI. A result that the rig file does not allow to be found is NaN."""

    velocity: float  # m/s
    pressure_gradient: float  # Pa/m
    reynolds: float
    friction_factor: float
    velocity_head: float  # ρU²/2, in Pa


def log_units(fields: Iterable[Field]) -> dict[str, str]:
    """Return the unit of each column that these fields fill in a log. A balance fills `solids_rate`."""
    return {"solids_rate": SOLIDS_RATE_UNIT} | {field.name: field.unit for field in fields if not field.is_balance}


def _first_value(columns: Mapping[str, FloatArray], name: str) -> float:
    if name not in columns or len(columns[name]) == 0:
        return math.nan
    return float(columns[name][0])


class PointReducer:
    """The reducer of one rig's readings, a point at a time. Readings are given as means in the units of the log."""

    def __init__(self, rig: rigs.Rig, fields: Iterable[Field]) -> None:
        self._rig = rig
        self._conversions = {"solids_rate": to_si(SOLIDS_RATE_UNIT, "kg/s")}
        self._conversions |= {field.name: field.si for field in fields if not field.is_balance}

    def in_si(self, means: Mapping[str, Mean]) -> dict[str, float]:
        """Return the logged readings in SI, each followed by its standard error as `NAME_uncertainty`."""
        values = {}
        for name, (scale, offset) in self._conversions.items():
            if name in means:
                values[name] = means[name].value * scale + offset
                values[f"{name}_uncertainty"] = means[name].error * scale
        return values

    def flow(self, means: Mapping[str, Mean], zero: Mapping[str, Mean] | None) -> Flow | None:
        """Return the flow, after subtracting the `zero`. Return None if there is no flow, as when the fan is off."""
        reduction = self._reduce(means, zero)
        if reduction is None:
            return None
        columns = reduction.evaluate()
        velocity = _first_value(columns, "velocity")
        gradient = _first_value(columns, "pressure_gradient")
        if math.isnan(velocity) or velocity <= 0 or gradient <= 0:
            return None
        return Flow(
            velocity=velocity,
            pressure_gradient=gradient,
            reynolds=_first_value(columns, "reynolds"),
            friction_factor=_first_value(columns, "friction_factor"),
            velocity_head=_first_value(columns, "fluid_density") * velocity**2 / 2,
        )

    def reading_error(self, means: Mapping[str, Mean], zero: Mapping[str, Mean] | None) -> float:
        """Return the relative standard uncertainty of λ that comes from this point's own readings.

        Errors that all points share, such as that of the bore, are left out. The result is 0 if there is no λ.
        """
        reduction = self._reduce(means, zero)
        if reduction is None:
            return 0.0
        changes = [
            _first_value(sensitivity.columns, "friction_factor")
            for sensitivity in reduction.sensitivities()
            if not sensitivity.source.shared and "friction_factor" in sensitivity.columns
        ]
        friction_factor = _first_value(reduction.evaluate(), "friction_factor")
        return math.hypot(*changes) / friction_factor if friction_factor > 0 else 0.0

    def _reduce(self, means: Mapping[str, Mean], zero: Mapping[str, Mean] | None) -> rigs.Reduction | None:
        """Reduce a table of the zero and this point. The solids rate is left out, as it does not affect a `Flow`."""
        available = {name: mean for name, mean in means.items() if name != "solids_rate" and not math.isnan(mean.value)}
        point = self.in_si(available)
        columns: dict[str, Any]
        if zero is None:
            columns = {name: [value] for name, value in point.items()}
            columns["series"] = [CLEAN]
        else:
            zero_in_si = self.in_si(zero)
            columns = {name: [zero_in_si[name], value] for name, value in point.items()}
            columns["series"] = [ZERO, CLEAN]
        try:
            return rigs.reduce(self._rig, rigs.make_readings(self._rig, columns))
        except InputError:
            return None
