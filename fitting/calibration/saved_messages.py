"""Messages in a file, kept so that they have their code and level again, and can still be translated."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from string import Formatter
from typing import Any

from pneulab_base.messages import LEVELS, Message, Note, message_fields

_PLAIN_FORMAT = re.compile(r"\+?(\.\d)?[defg%]?")  # nothing that pads, so a short file cannot ask for a long text


def _wording(value: Any) -> Any:
    if hasattr(value, "template"):
        return {"template": value.template, "values": {name: _wording(each) for name, each in value.values.items()}}
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) and math.isfinite(value) else str(value)


def _worded(saved: Any, longest: int) -> Any:
    """The Note that `_wording` described. Its template may only name its values, and not outgrow the saved text."""
    if not isinstance(saved, dict):
        return saved
    template = saved["template"]
    values = {name: _worded(each, longest) for name, each in saved["values"].items()}
    fields = [field[1:] for field in Formatter().parse(template) if field[1] is not None]
    if any(
        not str(name).isidentifier() or not _PLAIN_FORMAT.fullmatch(spec or "") or cast for name, spec, cast in fields
    ):
        raise ValueError("not a plain template")
    if sum(len(format(values[name], spec or "")) for name, spec, _ in fields) > longest:
        raise ValueError("longer than its text")
    return Note(template, **values)


def saved(messages: Iterable[str]) -> dict[str, list[Any]]:
    """As `message_fields`, with each message's `wording`."""
    fields = message_fields(messages)
    for record, message in zip(fields["messages"], fields["warnings"], strict=True):
        record["wording"] = _wording(message)
    return fields


def _message(text: str, record: Mapping[str, Any]) -> Message:
    wording = Note("{text}", text=text)
    with suppress(ValueError, LookupError, TypeError, AttributeError):  # the text itself is what counts
        if isinstance(rebuilt := _worded(record["wording"], len(text)), Note) and rebuilt == text:
            wording = rebuilt
    return Message.of(record["level"], str(record["code"]), wording.template, **wording.values)


def restored(fields: Mapping[str, Any]) -> tuple[str, ...]:
    """Those from before messages had codes all get the same one."""
    records = {record["text"]: record for record in fields.get("messages", ()) if record["level"] in LEVELS}
    uncoded = {"level": "warning", "code": "calibration-warning"}
    return tuple(_message(text, records.get(text, uncoded)) for text in map(str, fields["warnings"]))
