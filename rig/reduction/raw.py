"""One instrument's readings as they were written, gathered from whichever columns each row uses."""

from dataclasses import dataclass

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message
from rig.readings.records import Readings
from rig.text.names import FLOWS, LOSSES


@dataclass(frozen=True)
class _Form:
    """One way to write a pressure difference: in one column, or as the difference of two. Columns are PREFIX_GAUGE."""

    prefix: str
    is_height: bool
    subtracted_prefix: str | None = None


# A row that has several forms uses the first.
_FORMS = (
    _Form("dp", is_height=False),
    _Form("dh", is_height=True),
    _Form("h1", is_height=True, subtracted_prefix="h2"),  # the two legs of a U-tube
    _Form("p1", is_height=False, subtracted_prefix="p2"),  # two separate gauges
)


@dataclass(frozen=True)
class RawReadings:
    """An instrument's reading in every row, zero rows included, before its zero is taken off."""

    values: FloatArray
    """The reading: m along the scale where `is_height`, otherwise its SI unit. It is NaN where there is none."""
    errors: FloatArray
    """The standard error that the row itself gives, in the same unit."""
    is_height: BoolArray
    is_pair: BoolArray
    """True where the value is the difference of two legs or of two gauges."""
    downstream: FloatArray
    """The reading of the second of two gauges, Pa. It is NaN in other rows."""
    given_twice: BoolArray
    """True where the row has the reading in more than one form."""


def raw_readings(readings: Readings, name: str) -> RawReadings:
    """Gather the readings of the pressure gauge or of the column of flow or loss called `name`."""
    size = len(readings)
    raw = RawReadings(
        values=np.full(size, np.nan),
        errors=np.zeros(size),
        is_height=np.zeros(size, dtype=bool),
        is_pair=np.zeros(size, dtype=bool),
        downstream=np.full(size, np.nan),
        given_twice=np.zeros(size, dtype=bool),
    )
    if name in (*FLOWS, *LOSSES):
        raw.values[:] = readings.get(name)
        raw.errors[:] = _stated_error(readings, name)
        return raw
    for form in _FORMS:
        if f"{form.prefix}_{name}" in readings.columns:
            _fill_from(form, readings, name, raw)
    return raw


def warn_of_double_readings(readings: Readings, name: str, raw: RawReadings, warnings: list[Message]) -> None:
    """Warn of the rows that give one reading in two forms."""
    for place in readings.places(raw.given_twice):
        warnings.append(
            Message.warning(
                "reading-given-twice",
                "{place}: one reading is given in two forms. "
                "The first of dp_{gauge}, dh_{gauge} and the legs was used.",
                place=place,
                gauge=name,
            )
        )


def _fill_from(form: _Form, readings: Readings, gauge: str, raw: RawReadings) -> None:
    """Fill in the rows of `raw` that are still empty and have a reading in this form."""
    column = f"{form.prefix}_{gauge}"
    values = readings.get(column)
    errors = _stated_error(readings, column)
    second_column = f"{form.subtracted_prefix}_{gauge}"
    if form.subtracted_prefix:
        values = values - readings.get(second_column)
        errors = np.hypot(errors, _stated_error(readings, second_column))

    is_empty = np.isnan(raw.values)
    raw.given_twice[~is_empty & ~np.isnan(values)] = True
    rows = is_empty & ~np.isnan(values)
    raw.values[rows] = values[rows]
    raw.errors[rows] = errors[rows]
    raw.is_height[rows] = form.is_height
    raw.is_pair[rows] = form.subtracted_prefix is not None
    if form.subtracted_prefix and not form.is_height:
        raw.downstream[rows] = readings.get(second_column)[rows]


def _stated_error(readings: Readings, column: str) -> FloatArray:
    return np.nan_to_num(readings.get(f"{column}_uncertainty"))
