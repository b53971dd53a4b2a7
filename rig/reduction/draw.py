"""The uncertain inputs of a reduction.

Every input passes through a `Draw`, which can move it by some number of its standard deviations. One set of formulas
then gives the values (nothing moved), their sensitivities (one input moved a little), and Monte Carlo samples
(all inputs moved at random).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pneulab_base.arrays import FloatArray, Floats
from rig.reduction.typical import TypicalError
from rig.rigfile.records import Gauge
from rig.text.quantity import Quantity

SourceKind = Literal["rig", "fluid", "stated zero", "zero row", "reading", "material", "tap scatter", "typical"]


@dataclass(frozen=True)
class Source:
    """One independent source of uncertainty.

    Attributes
    ----------
    name
        The name in an uncertainty budget, such as "pipe.diameter" or "readings.venturi".
    shared
        True if one error moves all the points together, and False if each point has an error of its own.
    kind
        Where the uncertainty comes from. "rig" is a constant of the apparatus, such as its bore or a gauge's scale;
        "fluid" and the two kinds of zero belong to one day's test. "typical" is an assumed error that the rig file
        does not declare.
    """

    name: str
    shared: bool
    kind: SourceKind = field(default="rig", compare=False)

    @property
    def typical(self) -> bool:
        """True for an assumed error, which enters no weight and no declared interval."""
        return self.kind == "typical"


@dataclass
class Draw:
    """One set of values for the uncertain inputs. It also records every source that the formulas ask it for.

    A value from the rig file goes through `setting`, and one from the readings through `reading`. Three methods build
    on `reading`: `column` takes the row's own uncertainty, `measured` adds the errors of an instrument, and `sensor`
    is `measured` for a column.
    """

    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """The readings, by column."""
    shifts: Mapping[str, ArrayLike] = field(default_factory=dict)
    """The number of standard deviations by which to move each named source. Other sources are not moved."""
    requested: dict[str, tuple[Source, Floats]] = field(default_factory=dict)
    """The declared sources that were asked for, each with its standard deviation."""
    assumed: dict[str, TypicalError] = field(default_factory=dict)
    """The typical errors that were asked for."""

    def named(self, quantity: str, value: Floats, place: str = "") -> Floats:
        """Return `value` as it is. In a worked calculation, it becomes a step or an input under this name.

        `quantity` is one of `terms.TERMS`. `place` tells apart several of one kind; it is mostly a channel's name.
        """
        return value

    def register(self, source: Source, sigma: Floats) -> None:
        """Record that a result depends on `source`, whose standard deviation is `sigma`."""
        self.requested[source.name] = source, sigma

    def move(self, source: Source, value: Floats, sigma: Floats) -> Floats:
        """Return `value`, moved by this draw's shift of `source` times the standard deviation `sigma`."""
        self.register(source, sigma)
        if source.name not in self.shifts:
            return value
        return value + sigma * np.asarray(self.shifts[source.name])

    def setting(self, name: str, quantity: Quantity | None, kind: SourceKind = "rig") -> Floats:
        """Return a quantity from the rig file, or NaN if it is not given."""
        if not quantity:
            return np.nan
        return self.move(Source(name, shared=True, kind=kind), quantity.value, quantity.uncertainty)

    def reading(self, name: str, value: Floats, sigma: Floats) -> Floats:
        """Return a reading whose error is independent from point to point."""
        return self.move(Source(f"readings.{name}", shared=False, kind="reading"), value, sigma)

    def column(self, name: str) -> Floats:
        """Return a column of the readings. Its uncertainty is in the column NAME_uncertainty, if there is one."""
        return self.reading(name, self.columns[name], self._stated_uncertainty(name))

    def measured(self, name: str, value: Floats, gauge: Gauge) -> Floats:
        """Return a reading with the errors of its row and of its instrument. A reading of 0 is exact."""
        declared = gauge.reading_uncertainty
        is_relative = declared.unit == "1"
        instrument_sigma = declared.value * np.abs(value) if is_relative else declared.value
        sigma = np.where(value != 0, np.hypot(instrument_sigma, self._stated_uncertainty(name)), 0.0)
        return self.reading(name, value, np.nan_to_num(sigma)) * self.calibration(gauge)

    def sensor(self, name: str, gauges: Mapping[str, Gauge]) -> Floats:
        """Return a column whose instrument is described under [sensors], or NaN if there is no such column."""
        if name not in self.columns:
            return np.nan
        return self.named(name, self.measured(name, self.columns[name], gauges[name]))

    def is_complete(self, name: str) -> bool:
        """Tell whether every row has a value in this column, so that the rig file's value plays no part."""
        return name in self.columns and not np.isnan(self.columns[name]).any()

    def column_or(self, name: str, otherwise: Floats) -> Floats:
        """Return a column, with `otherwise` in the rows where it is empty."""
        if name not in self.columns:
            return otherwise
        return np.where(np.isnan(self.columns[name]), otherwise, self.column(name))

    def column_or_setting(self, name: str, key: str, quantity: Quantity | None) -> Floats:
        """Return a column of the fluid's properties, with the rig file's `key` in the rows where it is empty."""
        if self.is_complete(name):
            return self.column(name)
        return self.column_or(name, self.setting(key, quantity, kind="fluid"))

    def calibration(self, gauge: Gauge, sensor: str = "") -> Floats:
        """Return the factor by which all of a gauge's readings are off. `sensor` names one of several of one make."""
        relative_sigma = gauge.calibration_uncertainty.value
        if not relative_sigma:
            return 1.0
        name = gauge.keys["calibration_uncertainty"]
        if sensor:
            name = f"{name} ({sensor})"
        return self.setting(name, Quantity(1.0, relative_sigma))

    def typical(self, error: TypicalError, *, declared: bool = False) -> Floats:
        """Return the deviation that a typical error causes. It is 0 unless moved, and always 0 if `declared`."""
        if declared:
            return 0.0
        self.assumed[error.name] = error
        if error.name not in self.shifts:
            return 0.0
        return error.size * np.asarray(self.shifts[error.name])

    def sources(self) -> tuple[Source, ...]:
        """Return the declared sources that were asked for, except those whose uncertainty is zero."""
        return tuple(source for source, sigma in self.requested.values() if np.any(sigma))

    def _stated_uncertainty(self, name: str) -> Floats:
        return np.nan_to_num(self.columns.get(f"{name}_uncertainty", 0.0))


def first_given(*candidates: Floats) -> FloatArray:
    """Return, for each point, the first of the candidates that is not NaN."""
    chosen = np.asarray(np.nan)
    for candidate in candidates:
        chosen = np.where(np.isnan(chosen), candidate, chosen)
    return chosen


def has_uncertainty(*quantities: Quantity | None) -> bool:
    """Tell whether the rig file gives a ± for any of these quantities."""
    return any(quantity and quantity.uncertainty for quantity in quantities)
