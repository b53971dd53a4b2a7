"""Uncertain inputs.

Every one passes through a `Draw`, which moves it by a number of its standard deviations. So one set of formulas gives
the values, their sensitivities and Monte Carlo samples.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rig.reduction.typical import TypicalError
from rig.rigfile.records import Gauge
from rig.text.quantity import Quantity

Array = Any  # a float or a numpy array; the formulas broadcast them together


@dataclass(frozen=True)
class Source:
    """One independent uncertainty: `shared` by all the points, or each point's own."""

    name: str
    shared: bool


@dataclass
class Draw:
    """The inputs, each moved by its shift. It notes the sources that it is asked for."""

    columns: Mapping[str, Array] = field(default_factory=dict)
    shifts: Mapping[str, ArrayLike] = field(default_factory=dict)
    asked: dict[str, tuple[bool, Array]] = field(default_factory=dict)
    assumed: dict[str, TypicalError] = field(default_factory=dict)

    def move(self, name: str, value: Array, sigma: Array, *, shared: bool) -> Array:
        self.asked[name] = shared, sigma
        return value + sigma * np.asarray(self.shifts[name]) if name in self.shifts else value

    def setting(self, name: str, quantity: Quantity | None) -> Array:
        """A key of the rig file; NaN if it is not given."""
        return self.move(name, quantity.value, quantity.uncertainty, shared=True) if quantity else np.nan

    def column(self, name: str) -> Array:
        sigma = np.nan_to_num(self.columns.get(f"{name}_uncertainty", 0.0))
        return self.move(f"readings.{name}", self.columns[name], sigma, shared=False)

    def measured(self, name: str, value: Array, gauge: Gauge) -> Array:
        """A reading with the errors of its row and of its instrument."""
        stated = gauge.reading_uncertainty
        declared = stated.value * (np.abs(value) if stated.unit == "1" else value != 0)
        sigma = np.hypot(declared, np.nan_to_num(self.columns.get(f"{name}_uncertainty", 0.0)) * (value != 0))
        return self.move(f"readings.{name}", value, np.nan_to_num(sigma), shared=False) * self.calibration(gauge)

    def sensor(self, name: str, gauges: Mapping[str, Gauge]) -> Array:
        """A column whose instrument is under [sensors]; NaN if it is not given."""
        return self.measured(name, self.columns[name], gauges[name]) if name in self.columns else np.nan

    def covers(self, name: str) -> bool:
        """Whether every row has its own value, so that the rig file's plays no part."""
        return name in self.columns and not np.isnan(self.columns[name]).any()

    def by_row(self, name: str, otherwise: Array) -> Array:
        """A row's own value where it has one."""
        return (
            np.where(np.isnan(self.columns[name]), otherwise, self.column(name)) if name in self.columns else otherwise
        )

    def either(self, name: str, key: str, quantity: Quantity | None) -> Array:
        """A column, with a key of the rig file for the rows that lack it."""
        return self.column(name) if self.covers(name) else self.by_row(name, self.setting(key, quantity))

    def calibration(self, gauge: Gauge, sensor: str = "") -> Array:
        """The factor by which all of a gauge's readings may be off. `sensor` tells apart several of one make."""
        if not (share := gauge.calibration_uncertainty.value):
            return 1.0
        name = gauge.keys["calibration_uncertainty"]
        return self.setting(f"{name} ({sensor})" if sensor else name, Quantity(1.0, share))

    def typical(self, error: TypicalError, *, declared: object = False) -> Array:
        """What an error of the usual size adds, unless the rig file has declared that error. It is 0 until moved."""
        if declared:
            return 0.0
        self.assumed[error.name] = error
        return error.size * np.asarray(self.shifts[error.name]) if error.name in self.shifts else 0.0

    def sources(self) -> tuple[Source, ...]:
        return tuple(Source(name, shared) for name, (shared, sigma) in self.asked.items() if np.any(sigma))


def first_given(*values: Array) -> Array:
    """For each point, the first of these that is not NaN."""
    chosen, *rest = values
    for value in rest:
        chosen = np.where(np.isnan(chosen), value, chosen)
    return chosen
