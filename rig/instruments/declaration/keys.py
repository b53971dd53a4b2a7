"""The keys of an `[[instruments]]` table, and the values that each of them accepts."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from pneulab_base.messages import Note, did_you_mean, join
from rig.instruments.declaration.model import BYTE_ORDERS, MODBUS_PROTOCOLS, MODBUS_TCP, READ_FUNCTIONS, REGISTER_TYPES
from rig.instruments.transport.ports import FRAMING

_TEXT_PROTOCOLS = ("stream", "poll")
_POLLED_PROTOCOLS = ("poll", *MODBUS_PROTOCOLS)
_ALL_PROTOCOLS = (*_TEXT_PROTOCOLS, *MODBUS_PROTOCOLS)

LARGEST_REGISTER_VALUE = 0xFFFF
_LAST_REGISTER = 0xFFFF
_LAST_MODBUS_ADDRESS = 247  # the standard reserves the higher ones
_LAST_TCP_ADDRESS = 255  # a device that is itself on the network usually answers to 255 or to 0
_MOST_COLUMNS = 200  # far more than any device sends in one line


@dataclass(frozen=True)
class KeyRule:
    """The values that one key accepts, and the protocols with which the key has an effect."""

    expected: Note  # completes the sentence "`key` must be ..."
    accepts: Callable[[Any], bool]
    protocols: tuple[str, ...] = _ALL_PROTOCOLS
    choices: tuple[str | int, ...] = ()  # all the values that it accepts, if they are few


def as_list(value: Any) -> list[Any]:
    """Return the items of a key that takes either one value or a list."""
    return value if isinstance(value, list) else [value]


def _is_number(value: Any) -> bool:
    # The exact type is compared, because `isinstance` would accept true and false as integers.
    return type(value) in (int, float) and abs(value) < math.inf


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(_is_number(item) for item in value)


def _is_monotonic(numbers: Sequence[float]) -> bool:
    rises = all(earlier < later for earlier, later in pairwise(numbers))
    falls = all(earlier > later for earlier, later in pairwise(numbers))
    return rises or falls


def _is_calibration_table(rows: Any) -> bool:
    """Tell whether these are pairs whose columns each only rise or only fall, so that the table can be inverted."""
    if not isinstance(rows, list) or len(rows) < 2 or not all(_is_pair(row) for row in rows):
        return False
    numbers, values = zip(*rows, strict=True)
    return _is_monotonic(numbers) and _is_monotonic(values)


def _is_list_of_status_words(value: Any) -> bool:
    words = as_list(value)
    return bool(words) and all(isinstance(word, int | str) for word in words)


def _whole_number(low: int, high: int, protocols: tuple[str, ...] = _ALL_PROTOCOLS) -> KeyRule:
    expected = Note("a whole number from {low} to {high}", low=str(low), high=str(high))
    return KeyRule(expected, lambda value: type(value) is int and low <= value <= high, protocols)


def _one_of(*choices: str | int, protocols: tuple[str, ...] = _ALL_PROTOCOLS) -> KeyRule:
    as_typed = [f'"{choice}"' if isinstance(choice, str) else str(choice) for choice in choices]
    expected = Note("one of {choices}", choices=join(as_typed))
    return KeyRule(expected, lambda value: value in choices, protocols, choices)


def _matching(expected: Note, pattern: str, protocols: tuple[str, ...] = _ALL_PROTOCOLS) -> KeyRule:
    return KeyRule(expected, lambda value: isinstance(value, str) and bool(re.fullmatch(pattern, value)), protocols)


_SECONDS = KeyRule(
    Note("a number of seconds from 0.001 to 600"),
    lambda value: _is_number(value) and 0.001 <= value <= 600,
    _POLLED_PROTOCOLS,
)
_SWITCH = KeyRule(Note("true or false"), lambda value: isinstance(value, bool))
_NOT_ZERO = KeyRule(Note("a number other than 0"), lambda value: _is_number(value) and value != 0)
_STATUS = KeyRule(
    Note(
        "a Modbus register, or a table such as {first} or {second}",
        first="{ register = 8, good = 0 }",
        second='{ label = "state", good = "OK" }',
    ),
    lambda value: type(value) in (int, dict),
)

# A terminator is up to four ASCII characters. It has no digit, and no backslash, which would show that "\n" was typed
# in single quotes.
_TERMINATOR = r"[^\\0-9\x80-\U0010ffff]{1,4}"
_ASCII_REQUEST = r"[\x00-\x7f]{1,200}"

INSTRUMENT_KEYS = {
    "port": KeyRule(Note('a name such as "COM3" or "/dev/ttyUSB0"'), _is_text),
    "baud": _whole_number(50, 20_000_000),
    "framing": _matching(Note('data bits, parity and stop bits, such as "8N1" or "7E1"'), FRAMING),
    "protocol": _one_of(*_ALL_PROTOCOLS),
    "fields": KeyRule(
        Note("a table such as {example}", example='{ dh_venturi = "mm", dh_pipe = "mm" }'),
        lambda value: isinstance(value, dict) and bool(value),
    ),
    "terminator": _matching(
        Note("what ends a line, in double quotes, such as {first} or {second}", first=r'"\n"', second=r'"\r"'),
        _TERMINATOR,
        _TEXT_PROTOCOLS,
    ),
    "decimal": _one_of(".", ",", protocols=_TEXT_PROTOCOLS),
    "pattern": KeyRule(Note("a regular expression"), _is_text, _TEXT_PROTOCOLS),
    "columns": _whole_number(1, _MOST_COLUMNS, _TEXT_PROTOCOLS),
    "multiline": replace(_SWITCH, protocols=_TEXT_PROTOCOLS),
    "request": _matching(
        Note("ASCII text with its line end, such as {example}", example=r'"SI\r\n"'), _ASCII_REQUEST, ("poll",)
    ),
    "interval": _SECONDS,
    "timeout": _SECONDS,
    "address": _whole_number(1, _LAST_MODBUS_ADDRESS, MODBUS_PROTOCOLS),
    "frame_gap": KeyRule(
        Note("a number of seconds from 0 to 1"), lambda value: _is_number(value) and 0 <= value <= 1, MODBUS_PROTOCOLS
    ),
    "status": _STATUS,
    "dtr": _SWITCH,
    "rts": _SWITCH,
    "zeroes_itself": _SWITCH,
}

_TCP_INSTRUMENT_KEYS = INSTRUMENT_KEYS | {
    "port": _matching(
        Note("the device's host and port, such as {example}", example='"socket://192.168.1.20:502"'), r"socket://.+:\d+"
    ),
    "address": _whole_number(0, _LAST_TCP_ADDRESS, MODBUS_PROTOCOLS),
}

FIELD_KEYS = {
    "unit": KeyRule(Note('a unit such as "mm" or "Pa"'), _is_text),
    "scale": _NOT_ZERO,
    "offset": KeyRule(Note("a number"), _is_number),
    "power": KeyRule(
        Note("a number from 0.1 to 5; 2 undoes a square-root output"),
        lambda value: _is_number(value) and 0.1 <= value <= 5,
    ),
    "factor": _NOT_ZERO,
    "table": KeyRule(
        Note("pairs of the number sent and its value, both rising or falling, such as [[4, 0], [12, 490], [20, 1000]]"),
        _is_calibration_table,
    ),
    "no_value": KeyRule(
        Note("a number or a list of numbers"), lambda value: all(_is_number(item) for item in as_list(value))
    ),
    "saturation": KeyRule(
        Note("the lowest and highest number that the sensor can send, such as [-500, 500]"),
        lambda value: _is_pair(value) and value[0] < value[1],
    ),
    "label": KeyRule(Note("the text before the number"), _is_text, _TEXT_PROTOCOLS),
    "suffix": KeyRule(Note("the text after the number"), _is_text, _TEXT_PROTOCOLS),
    "column": _whole_number(1, _MOST_COLUMNS, _TEXT_PROTOCOLS),
    "register": _whole_number(0, _LAST_REGISTER, MODBUS_PROTOCOLS),
    "function": _one_of(*READ_FUNCTIONS, protocols=MODBUS_PROTOCOLS),
    "type": _one_of(*REGISTER_TYPES, protocols=MODBUS_PROTOCOLS),
    "order": _one_of(*BYTE_ORDERS, protocols=MODBUS_PROTOCOLS),
    "status": replace(_STATUS, protocols=MODBUS_PROTOCOLS),
}

STATUS_KEYS = {
    "register": FIELD_KEYS["register"],
    "function": FIELD_KEYS["function"],
    "label": FIELD_KEYS["label"],
    "column": FIELD_KEYS["column"],
    "mask": _whole_number(1, LARGEST_REGISTER_VALUE, MODBUS_PROTOCOLS),
    "good": KeyRule(
        Note("what a sound device sends: a whole number, a word or a list of them"), _is_list_of_status_words
    ),
}


def instrument_keys(protocol: object) -> Mapping[str, KeyRule]:
    """Return the rules for the keys of an instrument that has this protocol."""
    return _TCP_INSTRUMENT_KEYS if protocol == MODBUS_TCP else INSTRUMENT_KEYS


def key_faults(
    table: Mapping[str, Any], rules: Mapping[str, KeyRule], protocol: object, required: Sequence[str]
) -> dict[str, Note]:
    """Return a sentence for each key of a table that is missing, unknown, without effect, or of a wrong value.

    `protocol` is as the user typed it. If it is not valid, no key is said to be without effect.
    """
    faults = {}
    for key in required:
        if key not in table:
            faults[key] = Note("`{key}` is missing. Give {expected}.", key=key, expected=rules[key].expected)
    for key, value in table.items():
        rule = rules.get(key)
        if rule is None:
            faults[key] = Note("`{key}` is not a known key.{hint}", key=key, hint=did_you_mean(key, rules))
        elif protocol in _ALL_PROTOCOLS and protocol not in rule.protocols:
            faults[key] = Note(
                '`{key}` does nothing with protocol = "{protocol}". Remove it, or change the protocol.',
                key=key,
                protocol=protocol,
            )
        elif not rule.accepts(value):
            faults[key] = Note(
                "`{key}` must be {expected}, not {value}.", key=key, expected=rule.expected, value=repr(value)
            )
    return faults
