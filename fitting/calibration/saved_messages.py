"""Messages in a calibration's file. Each is saved with its code, level and template, so it can still be translated."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from string import Formatter
from typing import Any

from pneulab_base.messages import LEVELS, Message, Note, Plural, message_fields
from pneulab_base.quantities import Measure, Numeral

_PLAIN_FORMAT = re.compile(r"\+?(\.\d)?[defg%]?")  # nothing that pads, so a short file cannot ask for a long text
_MOST_DIGITS = 17  # all that a float has
_WITHOUT_CODE = {"level": "warning", "code": "calibration-warning"}  # for the warnings of files that have no codes
_SavedPlural = Plural  # a call of `Plural` itself marks a text for the translators, and must have literal arguments


def saved_fields(messages: Iterable[str]) -> dict[str, list[Any]]:
    """Return the keys `warnings` and `messages` of a JSON result, with each message's `wording` added."""
    fields = message_fields(messages)
    for record, message in zip(fields["messages"], fields["warnings"], strict=True):
        record["wording"] = _describe(message)
    return fields


def read_messages(fields: Mapping[str, Any]) -> tuple[str, ...]:
    """Rebuild the messages from what `saved_fields` gave."""
    records = {record["text"]: record for record in fields.get("messages", ()) if record["level"] in LEVELS}
    return tuple(_read_message(text, records.get(text, _WITHOUT_CODE)) for text in map(str, fields["warnings"]))


def _describe(value: object) -> Any:
    """Return a note, or one of its values, in a form that JSON can hold."""
    if isinstance(value, Note):
        values = {name: _describe(item) for name, item in value.values.items()}
        wording = {"template": str(value.template), "values": values}
        if isinstance(value.template, Plural):
            wording["plural"] = value.template.plural
        return wording
    if isinstance(value, Measure) and math.isfinite(value):
        return {"measure": float(value), "quantity": value.quantity, "digits": value.digits}
    if isinstance(value, Numeral):
        return {"numeral": str(value)}
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    return str(value)


def _read_message(text: str, record: Mapping[str, Any]) -> Message:
    """Rebuild one message. If its wording is damaged or gives another text, the saved text counts, untranslated."""
    try:
        note = _rebuild(record["wording"], longest=len(text))
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
        note = None
    if not isinstance(note, Note) or note != text:
        note = Note("{text}", text=text)
    return Message.of(record["level"], str(record["code"]), note.template, **note.values)


def _rebuild(saved: Any, longest: int) -> Any:
    """Undo `_describe`. Raise `ValueError` for a wording that this program would not have written."""
    if not isinstance(saved, dict):
        return saved
    if "numeral" in saved:
        return Numeral(saved["numeral"])
    if "measure" in saved:
        return Measure(saved["measure"], str(saved["quantity"]), min(int(saved["digits"]), _MOST_DIGITS))
    values = {name: _rebuild(item, longest) for name, item in saved["values"].items()}
    template = saved["template"]
    _check_template(template, values, longest)
    if "plural" in saved:
        _check_template(saved["plural"], values, longest)
        if not isinstance(values["count"], int):
            raise ValueError
        template = _SavedPlural(template, saved["plural"])
    return Note(template, **values)


def _check_template(template: str, values: Mapping[str, Any], longest: int) -> None:
    """Refuse a template that does more than name and round its values, or whose values outgrow the saved text."""
    length = 0
    for _, name, format_spec, conversion in Formatter().parse(template):
        if name is None:
            continue
        if not name.isidentifier() or conversion or not _PLAIN_FORMAT.fullmatch(format_spec or ""):
            raise ValueError
        length += len(format(values[name], format_spec or ""))
        if length > longest:
            raise ValueError
