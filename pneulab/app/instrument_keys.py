"""Controls for the keys of an instrument and of its fields, built from the rules that check the rig file."""

import dataclasses
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from pneulab.app.widgets import captioned, entry, menu
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.instruments.declaration.keys import FIELD_KEYS, KeyRule, instrument_keys
from rig.instruments.declaration.model import MODBUS_ASCII, MODBUS_PROTOCOLS, MODBUS_RTU, MODBUS_TCP, Field, Instrument

PROTOCOLS = {
    "stream": Note("Sends lines by itself"),
    "poll": Note("Answers a request"),
    MODBUS_RTU: "Modbus RTU",
    MODBUS_TCP: "Modbus TCP",
    MODBUS_ASCII: "Modbus ASCII",
}

# The keys that get a control. Each is shown for the protocols that its rule names.
_INSTRUMENT_CAPTIONS = {
    "framing": Note("Framing"),
    "address": Note("Address"),
    "request": Note("Request"),
    "terminator": Note("Line end"),
    "columns": Note("Values in a line"),
    "interval": Note("Interval, s"),
    "timeout": Note("Wait for a reply, s"),
    "frame_gap": Note("Silence before a request, s"),
}
_FIELD_CAPTIONS = {
    "label": Note("Label"),
    "column": Note("Position"),
    "register": Note("Register, from 0"),
    "function": Note("Function"),
    "type": Note("Type"),
    "order": Note("Byte order"),
    "scale": Note("Multiply by"),
    "offset": Note("Then add"),
}
_TYPED_ESCAPES = {"\r": r"\r", "\n": r"\n"}

SetKey = Callable[[str, Any], None]
"""Saves a key's new value, or removes the key if that is None."""


def draw_instrument_keys(table: Mapping[str, Any], protocol: str, set_key: SetKey) -> None:
    """Draw a control for each key of an `[[instruments]]` table that has an effect with this protocol."""
    _draw_keys(_INSTRUMENT_CAPTIONS, instrument_keys(protocol), _defaults(Instrument), table, protocol, set_key)


def draw_field_keys(table: Mapping[str, Any], protocol: str, set_key: SetKey) -> None:
    """Draw a control for each key of one field that has an effect with this protocol."""
    _draw_keys(_FIELD_CAPTIONS, FIELD_KEYS, _defaults(Field), table, protocol, set_key)


def keys_without_effect(table: Mapping[str, Any], rules: Mapping[str, KeyRule], protocol: str) -> list[str]:
    """Return the keys of a table that must go when its instrument changes to this protocol."""
    return [key for key in table if key in rules and protocol not in rules[key].protocols]


def field_for_protocol(field: Any, protocol: str) -> Any:
    """Return a field's entry without the keys that have no effect with this protocol. The entry may be just a unit."""
    if not isinstance(field, dict):
        return field
    unwanted = keys_without_effect(field, FIELD_KEYS, protocol)
    return {key: value for key, value in field.items() if key not in unwanted}


def sends_text(protocol: str) -> bool:
    """Tell whether a device with this protocol sends text that a person can check."""
    return protocol not in MODBUS_PROTOCOLS


def _defaults(record: type[Instrument] | type[Field]) -> dict[str, Any]:
    """Return the defaults that are worth showing. A 0 or an empty text only means that the key was not given."""
    return {field.name: field.default for field in dataclasses.fields(record) if field.default}


def _draw_keys(
    captions: Mapping[str, Note],
    rules: Mapping[str, KeyRule],
    defaults: Mapping[str, Any],
    table: Mapping[str, Any],
    protocol: str,
    set_key: SetKey,
) -> None:
    for key, caption in captions.items():
        rule = rules[key]
        if protocol not in rule.protocols:
            continue
        changed = partial(_check_and_set, key, caption, rule, set_key)
        default = _as_typed(defaults.get(key, ""))
        with captioned(caption):
            if rule.choices:
                choices = {str(choice): str(choice) for choice in rule.choices}
                menu(choices, _as_typed(table.get(key, default)), changed, name=key)
            else:
                entry(_as_typed(table.get(key, "")), changed, placeholder=default, name=key, size=8)


def _as_typed(value: object) -> str:
    text = str(value)
    for character, escape in _TYPED_ESCAPES.items():
        text = text.replace(character, escape)
    return text


def _meanings(typed: str) -> list[str | float]:
    """Return what a typed text may stand for: a whole number, a number with either decimal mark, or text."""
    meanings: list[str | float] = []
    for number_type in (int, float):
        with suppress(ValueError):
            meanings.append(number_type(typed.replace(",", ".")))
    for character, escape in _TYPED_ESCAPES.items():
        typed = typed.replace(escape, character)
    return [*meanings, typed]


def _check_and_set(key: str, caption: Note, rule: KeyRule, set_key: SetKey, text: str) -> None:
    typed = text.strip()
    if not typed:
        set_key(key, None)
        return
    accepted = [value for value in _meanings(typed) if rule.accepts(value)]
    if not accepted:
        raise InputError(Note("{name}: give {expected}.", name=caption, expected=rule.expected))
    set_key(key, accepted[0])
