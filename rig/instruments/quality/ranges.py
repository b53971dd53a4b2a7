"""Checking that a field's samples are physically plausible, and within the range of their sensor."""

import math

import numpy as np

from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message
from rig.instruments.declaration.model import Field, Instrument
from rig.instruments.protocols.registers import in_other_orders, integer_range, register_count
from rig.signals.clipping import clipped_at

# These limits are in SI. They are far beyond any pipe rig, but a wrong unit, type or byte order exceeds them.
_PLAUSIBLE_BY_NAME = {"pressure": (2e3, 1e8)}  # It is absolute; a barometer's hPa read as Pa fall below this.
_PLAUSIBLE_BY_UNIT = {
    "K": (200.0, 1500.0),  # A DS18B20 with a broken wire reads -127 °C.
    "Pa": (-1e8, 1e8),
    "m": (-1e3, 1e3),
    "m/s": (-1e3, 1e3),
    "m^3/s": (-1e3, 1e3),
    "kg/s": (-1e4, 1e4),
    "kg": (-1e7, 1e7),
}
_TINY = 1e-12  # a float32 smaller than this, yet not 0, has its bytes in the wrong order

_TABLE_MARGIN = 0.02  # of the span of a calibration table, so that noise about its first point is not a fault
_LOOP_LIMITS = (3.8, 20.5)  # mA at which a 4-20 mA transmitter stops measuring
_LARGEST_LOOP_CURRENT = 24.0  # mA; larger numbers cannot be a loop's current
# The last counts of converters with 8 to 24 bits: the highest, and the lowest of those that have a sign.
_HIGHEST_COUNTS = tuple(2**bits - 1 for bits in range(8, 25))
_LOWEST_COUNTS = tuple(-(2**bits) for bits in range(8, 24))
# A count within this share of the sensor's zero is not full scale. That zero often lies at 511 or 2047.
_NEAR_ZERO = 0.1
_SHARE_AT_FULL_SCALE = 0.5  # of the samples; an ordinary reading may pass through such a number, but does not stay


def _is_plausible(field: Field, value: float) -> bool:
    low, high = _PLAUSIBLE_BY_NAME.get(field.name) or _PLAUSIBLE_BY_UNIT.get(field.si_unit, (-math.inf, math.inf))
    scale, offset = field.si
    return bool(low <= value * scale + offset <= high)


def _implausible_value(field: Field, samples: FloatArray) -> float | None:
    """Return a value to quote if the samples are not plausible, or else None."""
    tiny_samples = samples[(samples != 0) & (np.abs(samples) < _TINY)]
    if field.type == "float32" and tiny_samples.size:
        return float(tiny_samples[0])
    if field.saturation:
        return None  # A range that the user has declared overrules the general limits.
    for value in (samples.max(), samples.min()):
        if not _is_plausible(field, value):
            return float(value)
    return None


def _plausible_byte_orders(field: Field, value: float) -> list[str]:
    """List the other byte orders in which the same registers give a plausible value, each with that value."""
    orders = []
    for order, sent in in_other_orders(field, field.sent(value)).items():
        if _TINY < abs(sent) < 1 / _TINY:
            other_value = float(field.value(sent))
            if _is_plausible(field, other_value):
                orders.append(f'"{order}" ({other_value:.5g})')
    return orders


def check_plausible(instrument: Instrument, field: Field, samples: FloatArray) -> Message | None:
    """Return a message if a field has a value that no rig gives."""
    value = _implausible_value(field, samples)
    if value is None:
        return None
    if instrument.is_modbus and register_count(field) == 2:
        orders = _plausible_byte_orders(field, value)
        if orders:
            return Message.danger(
                "point-byte-order",
                "{name} reads {value:.3g} {unit}, which no rig gives. Try another `order`: {others}.",
                name=field.name,
                value=value,
                unit=field.unit,
                others=", ".join(orders),
            )
    return Message.danger(
        "point-implausible-reading",
        "{name} reads {value:.3g} {unit}, which no rig gives. Check its sensor, unit, scale and type.",
        name=field.name,
        value=value,
        unit=field.unit,
    )


def _measuring_range(instrument: Instrument, field: Field, samples: FloatArray) -> tuple[float, float]:
    """Return the two numbers, as they are sent, at and beyond which the field measures nothing."""
    if field.saturation:
        return field.saturation[0], field.saturation[1]
    low, high = -math.inf, math.inf
    if instrument.is_modbus and field.type != "float32":
        lowest_integer, high = integer_range(field)
        if lowest_integer < 0:  # The 0 of an unsigned type is no limit, but a reading at no flow.
            low = lowest_integer + 1  # The lowest integer itself stands for "no value".
    if field.table:
        first, last = sorted((field.table[0][0], field.table[-1][0]))
        margin = _TABLE_MARGIN * (last - first)
        return max(low, first - margin), min(high, last + margin)
    if field.is_current_loop:
        largest_sent = max(field.sent(samples.min()), field.sent(samples.max()))
        if largest_sent <= _LARGEST_LOOP_CURRENT:
            return _LOOP_LIMITS
    return low, high


def _stays_at_full_scale(field: Field, samples: FloatArray, value: float) -> bool:
    """Tell whether a flow reading with no declared range stays at the last count of a converter."""
    if field.saturation or not field.shows_flow or np.mean(samples == value) < _SHARE_AT_FULL_SCALE:
        return False
    sent = field.sent(value)
    if abs(sent - field.sent(0.0)) < _NEAR_ZERO * abs(sent):
        return False
    lowest, highest = sorted((field.sent(samples.min()), field.sent(samples.max())))
    is_at_top = sent == highest and any(math.isclose(sent, count) for count in _HIGHEST_COUNTS)
    is_at_bottom = sent == lowest and any(math.isclose(sent, count) for count in _LOWEST_COUNTS)
    return is_at_top or is_at_bottom


def check_saturation(instrument: Instrument, field: Field, samples: FloatArray) -> Message | None:
    """Return a message if a field has reached the end of its range, or if its peaks are cut off."""
    low, high = _measuring_range(instrument, field, samples)
    for value in (samples.min(), samples.max()):
        sent = field.sent(value)
        # Converting a value back to the number sent leaves a rounding error, so a limit is matched approximately.
        is_at_limit = math.isclose(sent, low, abs_tol=_TINY) or math.isclose(sent, high)
        if is_at_limit or not low < sent < high or _stays_at_full_scale(field, samples, value):
            return Message.danger(
                "point-saturated",
                "{name} reached the end of its range: the device sent {sent:.8g}. "
                "If the range goes further, give it as `saturation`.",
                name=field.name,
                sent=sent,
            )
    level = clipped_at(samples) if field.shows_flow else None
    if level is None:
        return None
    return Message.danger(
        "point-clipped",
        "The peaks of {name} are cut off at {value:.5g} {unit}.",
        name=field.name,
        value=level,
        unit=field.unit,
    )
