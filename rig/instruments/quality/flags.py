"""Judging a window of samples. Each way in which its point may be wrong gives a flag, and a message with the cause."""

import math
from typing import NamedTuple

import numpy as np

from pneulab_base.messages import Message, Note
from rig.instruments.declaration.model import Field, Instrument
from rig.instruments.quality.channel import MORE_THAN_ONE_DIGIT
from rig.instruments.quality.means import InstrumentWindow
from rig.instruments.quality.ranges import check_plausible, check_saturation
from rig.signals.balance import Lumps
from rig.signals.steadiness import MIN_TO_JUDGE, has_spike, is_steady

FLAGS = ("implausible", "saturated", "frozen", "refill", "spike", "unsteady", "lost", "gaps", "uneven-feed", "missing")
"""Every flag that a window can get, worst first. docs/instruments.md explains them."""

EXCLUDING = {
    "implausible": Note("a reading or a result is one that no rig gives"),
    "saturated": Note("a sensor was at its limit"),
    "frozen": Note("a reading had stopped varying"),
    "refill": Note("the balance was being refilled or tared"),
}
"""The flags that exclude a point from the analysis, each with the reason that is written in the log."""

UNSETTLED = ("implausible", "saturated", "frozen", "spike", "unsteady")
"""The flags with which the readings are not called steady."""

BALANCE_FLAGS = ("refill", "uneven-feed")
"""The flags that matter only while solids are fed."""

_HELD_SPAN = 5  # standard deviations; a few measurements of one steady flow seldom span more

# A loss of samples is flagged if it exceeds both limits. A smaller one only widens the error of the mean.
_LARGEST_SHARE_LOST = 0.1
_FEWEST_LOST = 3

# A time without samples is flagged if it exceeds all three limits.
_HOLE_SHARE = 0.3  # of the window, whose four quarters can then no longer be compared
_SHORTEST_HOLE = 0.5  # seconds; less than this is a busy computer's delay
_HOLE_FACTOR = 3  # times the next longest wait; less than this is only the pace of the device

_LEAST_SHARE_FEEDING = 0.75  # of a window; with less time between its tares and refills, the feed itself was disturbed
_MOST_REFILLS = 2  # in a window; more are likely to be the feed itself, running the other way
_FEWEST_CYCLES = 3  # of a feeder that delivers in lumps; fewer give no scatter of the rate
_ADVISED_CYCLES = 5  # the window's first and last cycles are incomplete
_NEGLIGIBLE_SHARE_IN_LUMPS = 0.02  # of the feed; so little may be missed
_SIGNIFICANT_ERRORS = 3  # standard errors


class Finding(NamedTuple):
    """A flag, and the message that names its cause."""

    flag: str
    cause: Message


def judge(window: InstrumentWindow, tolerance: float) -> list[Finding]:
    """Return the findings on one instrument's samples. `tolerance` is the fraction by which a reading may drift."""
    findings = []
    for field in window.instrument.fields:
        findings.append(_check_sensor(window, field))
        findings.append(_check_steadiness(window, field, tolerance))
    findings.append(_check_losses(window))
    if window.instrument.essential:
        findings.append(_check_holes(window))
    if window.instrument.weighs:
        findings.append(check_feed(window))
    return [finding for finding in findings if finding is not None]


def missing_instrument(instrument: Instrument) -> Finding:
    """Return the finding on an instrument that sent nothing during a window."""
    cause = Message.warning(
        "point-reading-missing",
        "{instrument} gave no reading, so the point has no {names} of its own.",
        instrument=instrument.name,
        names=", ".join(field.name for field in instrument.fields),
    )
    return Finding("missing", cause)


def _check_sensor(window: InstrumentWindow, field: Field) -> Finding | None:
    """Look for an implausible, a saturated or a frozen reading."""
    samples = window.columns[field]
    if cause := check_plausible(window.instrument, field, samples):
        return Finding("implausible", cause)
    if cause := check_saturation(window.instrument, field, samples):
        return Finding("saturated", cause)
    if any(field.name in batch.frozen for batch in window.batches):
        cause = Message.danger(
            "point-frozen", "{name} was noisy and has stopped varying. Check its sensor and wiring.", name=field.name
        )
        return Finding("frozen", cause)
    return None


def _check_steadiness(window: InstrumentWindow, field: Field, tolerance: float) -> Finding | None:
    """Look for a spike or a drift."""
    samples = window.columns[field]
    if field.is_balance or len(samples) < MIN_TO_JUDGE:
        return None
    low, high = samples.min(), samples.max()
    if high - low < _HELD_SPAN * window.held_scatter(field):
        return None  # The sensor repeats each measurement, so every new one would look like a step.
    resolution = window.resolution(field)
    values = {"name": field.name, "low": low, "high": high, "unit": field.unit}
    if has_spike(samples, tolerance, resolution):
        cause = Message.warning(
            "point-spike", "A few samples of {name} lie far from the rest: {low:.5g} to {high:.5g} {unit}.", **values
        )
        return Finding("spike", cause)
    is_more_than_flicker = high - low > MORE_THAN_ONE_DIGIT * resolution
    if field.shows_flow and is_more_than_flicker and not is_steady(samples, tolerance):
        cause = Message.warning("point-unsteady", "{name} drifted between {low:.5g} and {high:.5g} {unit}.", **values)
        return Finding("unsteady", cause)
    return None


def _check_losses(window: InstrumentWindow) -> Finding | None:
    """Look for samples that were lost to an overload, or for many that were lost for any reason."""
    overloaded = [batch for batch in window.batches if batch.over_range and batch.reason]
    if overloaded:
        cause = Message.danger(
            "point-over-range",
            "{instrument} went beyond its range, so the peaks are not in the mean. "
            "{percent:.2g} % of its samples were lost: {reason}.",
            instrument=window.instrument.name,
            percent=100 * window.share_lost,
            reason=overloaded[0].reason,
        )
        return Finding("saturated", cause)
    if window.instrument.essential and window.lost >= _FEWEST_LOST and window.share_lost > _LARGEST_SHARE_LOST:
        reasons = [batch.reason for batch in window.batches if batch.lost]
        cause = Message.warning(
            "point-samples-lost",
            "{percent:.0f} % of the samples from {instrument} were lost: {reason}. "
            "Check the sensor and the cable, and that no other program reads the port.",
            instrument=window.instrument.name,
            percent=100 * window.share_lost,
            reason=reasons[-1],
        )
        return Finding("lost", cause)
    return None


def _check_holes(window: InstrumentWindow) -> Finding | None:
    """Look for a long part of the window in which no sample arrived."""
    if len(window.times) <= 2:
        return None
    arrivals = [batch.time for batch in window.batches]
    start = min(window.start, arrivals[0])
    end = max(window.end, arrivals[-1])
    waits = np.sort(np.diff([start, *arrivals, end]))
    longest, next_longest = waits[-1], waits[-2]
    if longest <= max(_HOLE_SHARE * (end - start), _SHORTEST_HOLE, _HOLE_FACTOR * next_longest):
        return None
    cause = Message.warning(
        "point-gaps",
        "{instrument} gave no sample for {hole:.1f} s of the window's {window:.1f} s.",
        instrument=window.instrument.name,
        hole=longest,
        window=end - start,
    )
    return Finding("gaps", cause)


def check_feed(window: InstrumentWindow) -> Finding | None:
    """Look for refills of a balance, and for a feed that is too uneven for the length of the window."""
    slope = window.slope
    lumps = window.batches[-1].lumps
    if slope.share_used < _LEAST_SHARE_FEEDING or slope.refills > _MOST_REFILLS:
        cause = Message.danger("point-refill", "Tares or refills of the balance took too much of the window.")
        return Finding("refill", cause)
    if lumps and _has_too_few_lumps(window, lumps):
        cause = Message.warning(
            "point-few-lumps",
            "The solids come in lumps about {interval:.2g} s apart. Their rate needs a window of {window:.0f} s.",
            interval=lumps.interval,
            window=math.ceil(_ADVISED_CYCLES * lumps.interval),
        )
        return Finding("uneven-feed", cause)
    if slope.uneven:
        cause = Message.warning(
            "point-uneven-feed",
            "The weight moved in too few steps, or changed its pace, to give a sure rate. Take a longer window.",
        )
        return Finding("uneven-feed", cause)
    return None


def _has_too_few_lumps(window: InstrumentWindow, lumps: Lumps) -> bool:
    """Tell whether the lumps that the balance has seen lately matter to the rate, and the window holds too few."""
    slope = window.slope
    # If the window itself shows no recurring lumps, it must be twice as long to prove that they have stopped.
    cycles_needed = _FEWEST_CYCLES if slope.lumps else 2 * _FEWEST_CYCLES
    is_too_short = window.times[-1] - window.times[0] < cycles_needed * lumps.interval
    lumps_matter = abs(lumps.size) / lumps.interval > _NEGLIGIBLE_SHARE_IN_LUMPS * abs(slope.value)
    # Steps that clearly run against the feed are refills, not lumps.
    slope_along_lumps = slope.value * math.copysign(1, lumps.size)
    lumps_are_feed = slope_along_lumps >= -_SIGNIFICANT_ERRORS * slope.error
    return bool(is_too_short and lumps_matter and lumps_are_feed)
