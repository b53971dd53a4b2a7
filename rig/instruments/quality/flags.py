"""Judging a window: each way in which its point may be wrong, as a flag and a sentence that names the cause."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pneulab_base.messages import Message
from rig.instruments.declaration.model import Field, Instrument
from rig.instruments.events import Batch
from rig.instruments.protocols.registers import in_other_orders, integer_range, width
from rig.signals.balance import Slope, mass_slope
from rig.signals.statistics import MIN_TO_JUDGE, Array, clipped_at, has_spike, is_steady

FLAGS = {
    "implausible": "a reading or a result is one that no rig gives",
    "saturated": "a sensor was at its limit",
    "frozen": "a reading had stopped varying",
    "refill": "the balance was being refilled or tared",
    "spike": "a few samples lay far from the rest",
    "unsteady": "a reading drifted",
    "lost": "many samples were lost",
    "gaps": "the samples leave a part of the window empty",
    "uneven-feed": "the window is too short for so uneven a feed",
    "missing": "an instrument gave no reading",
}
"""Each flag that a window can earn, worst first, with its meaning."""
EXCLUDING = {flag: FLAGS[flag] for flag in ("implausible", "saturated", "frozen", "refill")}
UNSETTLED = ("implausible", "saturated", "frozen", "spike", "unsteady")  # with these, a flow is not called steady
BALANCE_FLAGS = ("refill", "uneven-feed")  # these matter only while solids are fed

_MOST_LOST, _FEWEST_LOST = 0.1, 3  # a share of the samples, and a count; a smaller loss only widens the error
_LONGEST_HOLE = 0.3  # of the window; its four quarters can then no longer be compared
_SHORTEST_HOLE = 0.5  # seconds; less than this is a busy computer's delay
_HOLE_WAITS = 3  # times the next longest wait, or it is only the device's pace
_HELD_SPAN = 5  # standard deviations that a few measurements of one flow seldom span
_LEAST_FEEDING = 0.75  # of a window; with less between its tares and refills, the feed itself was disturbed
_MOST_REFILLS = 2  # in a window; more are likelier to be the feed itself, running the other way
_FEWEST_CYCLES = 3  # of a feeder that delivers in lumps
_MOST_IN_LUMPS = 0.02  # of the feed; so little may be missed

_TABLE_MARGIN = 0.02  # of a calibration table's span: the noise about its first point is no fault
_LOOP_LIMITS, _LOOP_CEILING = (3.8, 20.5), 24.0  # mA: where a transmitter stops measuring; what a loop can carry
_FULL_SCALES = (1023, 4095, 32767, 65535, 8388607)  # of converters of 10, 12, 16 and 24 bits

# In SI, by unit or by name. Each is far beyond any pipe rig, but not beyond a wrong unit, type or byte order.
_PLAUSIBLE = {
    "K": (200.0, 1500.0),  # a DS18B20 with a broken wire reads -127 °C
    "pressure": (2e3, 1e8),
    "Pa": (-1e8, 1e8),
    "m": (-1e3, 1e3),
    "m/s": (-1e3, 1e3),
    "m^3/s": (-1e3, 1e3),
    "kg/s": (-1e4, 1e4),
    "kg": (-1e7, 1e7),
}
_TINY = 1e-12  # a float32 under this, yet not 0, has its bytes in the wrong order

Finding = tuple[str, Message]


@dataclass(frozen=True)
class Stretch:
    """What one instrument sent from `start` to `end`."""

    instrument: Instrument
    batches: Sequence[Batch]
    start: float
    end: float

    @cached_property
    def times(self) -> Array:
        return np.repeat([batch.time for batch in self.batches], [len(batch.values) for batch in self.batches])

    @cached_property
    def columns(self) -> dict[Field, Array]:
        values = np.concatenate([batch.values for batch in self.batches])
        return dict(zip(self.instrument.fields, values.T, strict=True))

    @cached_property
    def lost(self) -> int:
        return sum(batch.lost for batch in self.batches)

    @property
    def share_lost(self) -> float:
        return self.lost / (self.lost + len(self.times))

    @cached_property
    def slope(self) -> Slope:
        """Of a balance's weights."""
        return mass_slope(self.times, next(column for field, column in self.columns.items() if field.is_balance))

    def held_scatter(self, field: Field) -> float:
        """That of the sensor's own measurements, if it sends each of them many times; else 0."""
        return self.batches[-1].held_scatters.get(field.name, 0.0)

    def last_digit(self, field: Field) -> float:
        """The worth, in the field's unit, of the last digit that the instrument sends; 0 if it is not known."""
        at = self.instrument.fields.index(field)
        digit = min((batch.last_digits[at] for batch in self.batches[-MIN_TO_JUDGE:] if batch.last_digits), default=0)
        sent = field.sent(self.columns[field][-1])
        return float(abs(field.value(sent + digit / 2) - field.value(sent - digit / 2)))


def _is_plausible(field: Field, values: Array) -> bool:
    low, high = _PLAUSIBLE.get(field.name) or _PLAUSIBLE.get(field.si_unit, (-math.inf, math.inf))
    in_si = values * field.si[0] + field.si[1]
    return bool(low <= in_si.min() and in_si.max() <= high)


def _implausible(instrument: Instrument, field: Field, column: Array) -> Message | None:
    is_tiny = field.type == "float32" and np.any((column != 0) & (np.abs(column) < _TINY))
    if not is_tiny and (field.saturation or _is_plausible(field, column)):  # a declared range overrules ours
        return None
    worst = next(value for value in (column.max(), column.min(), *column) if is_tiny or not _is_plausible(field, value))
    facts = {"name": field.name, "value": worst, "unit": field.unit}
    if instrument.protocol == "modbus" and width(field) == 2:
        orders = in_other_orders(field, field.sent(worst)).items()
        likely = [(order, field.value(sent)) for order, sent in orders if _TINY < abs(sent) < 1 / _TINY]
        if others := [f'"{order}" ({value:.5g})' for order, value in likely if _is_plausible(field, value)]:
            return Message.danger(
                "point-byte-order",
                "{name} reads {value:.3g} {unit}, which no rig gives. Try another `order`: {others}.",
                others=", ".join(others),
                **facts,
            )
    return Message.danger(
        "point-implausible-reading",
        "{name} reads {value:.3g} {unit}, which no rig gives. Check its sensor, unit, scale and type.",
        **facts,
    )


def _limits(instrument: Instrument, field: Field, column: Array) -> tuple[float, float]:
    """The numbers sent at and beyond which the field measures nothing."""
    if field.saturation:
        return field.saturation[0], field.saturation[1]
    low, high = -math.inf, math.inf
    if instrument.protocol == "modbus" and field.type != "float32":
        low, high = integer_range(field)
        low = low + 1 if low else -math.inf  # the lowest integer stands for no value; an unsigned 0 is no flow
    if field.table:
        first, last = sorted((field.table[0][0], field.table[-1][0]))
        return max(low, first - _TABLE_MARGIN * (last - first)), min(high, last + _TABLE_MARGIN * (last - first))
    if field.is_current_loop and max(field.sent(column.min()), field.sent(column.max())) <= _LOOP_CEILING:
        return _LOOP_LIMITS
    return low, high


def _saturated(instrument: Instrument, field: Field, column: Array) -> Message | None:
    ends = {field.sent(value): value for value in (column.min(), column.max())}
    low, high = _limits(instrument, field, column)
    for sent, value in ends.items():
        at_full_scale = any(math.isclose(sent, top) for top in _FULL_SCALES) and np.mean(column == value) >= 0.5
        at_limit = not low < sent < high or math.isclose(sent, low, abs_tol=_TINY) or math.isclose(sent, high)
        if at_limit or (at_full_scale and field.shows_flow and not field.saturation):
            return Message.danger(
                "point-saturated",
                "{name} reached the end of its range: the device sent {sent:.8g}. "
                "If the range goes further, give it as `saturation`.",
                name=field.name,
                sent=sent,
            )
    if field.shows_flow and (level := clipped_at(column)) is not None:
        return Message.danger(
            "point-clipped",
            "The peaks of {name} are cut off at {value:.5g} {unit}.",
            name=field.name,
            value=level,
            unit=field.unit,
        )
    return None


def _of_field(stretch: Stretch, field: Field, tolerance: float) -> Iterator[Finding]:
    column = stretch.columns[field]
    if cause := _implausible(stretch.instrument, field, column):
        yield "implausible", cause
    elif cause := _saturated(stretch.instrument, field, column):
        yield "saturated", cause
    elif any(field.name in batch.frozen for batch in stretch.batches):
        cause = Message.danger(
            "point-frozen", "{name} was noisy and has stopped varying. Check its sensor and wiring.", name=field.name
        )
        yield "frozen", cause
    if field.is_balance or len(column) < MIN_TO_JUDGE:
        return
    if np.ptp(column) < _HELD_SPAN * stretch.held_scatter(field):
        return  # each new measurement would look like a step
    last_digit = stretch.last_digit(field)
    facts = {"name": field.name, "low": column.min(), "high": column.max(), "unit": field.unit}
    if has_spike(column, tolerance, last_digit):
        cause = Message.warning(
            "point-spike", "A few samples of {name} lie far from the rest: {low:.5g} to {high:.5g} {unit}.", **facts
        )
        yield "spike", cause
    elif field.shows_flow and np.ptp(column) > 1.5 * last_digit and not is_steady(column, tolerance):
        cause = Message.warning("point-unsteady", "{name} drifted between {low:.5g} and {high:.5g} {unit}.", **facts)
        yield "unsteady", cause


def _of_losses(stretch: Stretch) -> Iterator[Finding]:
    facts = {"instrument": stretch.instrument.name, "percent": 100 * stretch.share_lost}
    if reason := next((batch.reason for batch in stretch.batches if batch.over_range), None):
        cause = Message.danger(
            "point-over-range",
            "{instrument} went beyond its range, so the peaks are not in the mean. "
            "{percent:.2g} % of its samples were lost: {reason}.",
            reason=reason,
            **facts,
        )
        yield "saturated", cause
    elif stretch.instrument.essential and stretch.lost >= _FEWEST_LOST and stretch.share_lost > _MOST_LOST:
        cause = Message.warning(
            "point-samples-lost",
            "{percent:.0f} % of the samples from {instrument} were lost: {reason}. "
            "Check the sensor and the cable, and that no other program reads the port.",
            reason=next(batch.reason for batch in reversed(stretch.batches) if batch.lost),
            **facts,
        )
        yield "lost", cause


def _of_time(stretch: Stretch) -> Iterator[Finding]:
    arrivals = [batch.time for batch in stretch.batches]
    waits = np.diff([min(stretch.start, arrivals[0]), *arrivals, max(stretch.end, arrivals[-1])])
    hole, pace = waits.max(), np.sort(waits)[-2]
    if len(stretch.times) > 2 and hole > max(_LONGEST_HOLE * waits.sum(), _SHORTEST_HOLE, _HOLE_WAITS * pace):
        cause = Message.warning(
            "point-gaps",
            "{instrument} gave no sample for {hole:.1f} s of the window's {window:.1f} s.",
            instrument=stretch.instrument.name,
            hole=hole,
            window=waits.sum(),
        )
        yield "gaps", cause


def _of_feed(stretch: Stretch) -> Iterator[Finding]:
    slope, lumps = stretch.slope, stretch.batches[-1].lumps
    if slope.share_used < _LEAST_FEEDING or slope.refills > _MOST_REFILLS:
        yield "refill", Message.danger("point-refill", "Tares or refills of the balance took too much of the window.")
    elif (
        lumps
        and stretch.times[-1] - stretch.times[0] < _FEWEST_CYCLES * lumps.interval * (1 if slope.lumps else 2)
        and abs(lumps.size) / lumps.interval > _MOST_IN_LUMPS * abs(slope.value)
        and slope.value * math.copysign(1, lumps.size) >= -3 * slope.error
    ):
        cause = Message.warning(
            "point-few-lumps",
            "The solids come in lumps about {interval:.2g} s apart. Their rate needs a window of {window:.0f} s.",
            interval=lumps.interval,
            window=math.ceil((_FEWEST_CYCLES + 2) * lumps.interval),
        )
        yield "uneven-feed", cause
    elif slope.uneven:
        cause = Message.warning(
            "point-uneven-feed",
            "The weight moved in too few steps, or changed its pace, to give a sure rate. Take a longer window.",
        )
        yield "uneven-feed", cause


def judge(stretch: Stretch, tolerance: float) -> Iterator[Finding]:
    """Each flag that one instrument's part of a window earns, with its cause. `tolerance` is a fraction."""
    for field in stretch.instrument.fields:
        yield from _of_field(stretch, field, tolerance)
    yield from _of_losses(stretch)
    if stretch.instrument.essential:
        yield from _of_time(stretch)
    if stretch.instrument.weighs:
        yield from _of_feed(stretch)


def absence_of(instrument: Instrument) -> Finding:
    return "missing", Message.warning(
        "point-reading-missing",
        "{instrument} gave no reading, so the point has no {names} of its own.",
        instrument=instrument.name,
        names=", ".join(field.name for field in instrument.fields),
    )
