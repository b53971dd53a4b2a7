"""Text for the user, kept as a template and its values so that it can be translated later.

A `Note` is any such text. A `Message` is a note about a result, with a level and a code. Both are English strings,
so a program may print them as they are. `pneulab.text.language` words them in another language.

Write each template as a string literal in the call, because that is how Babel finds it for the translators.
"""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, Literal, Self

Level = Literal["danger", "warning", "note"]
LEVELS: tuple[Level, ...] = ("danger", "warning", "note")  # the most serious first

_LONGEST_QUOTE = 60  # characters: enough to recognise a cell, and short enough for one line
_LONGEST_COMPARED = 100  # characters: no name is longer, and comparing long texts is slow


class Plural(str):
    """A template whose wording depends on the value named `count`. As a string, it is the singular form.

    >>> Note(Plural("{count} point is left out.", "{count} points are left out."), count=3)
    '3 points are left out.'
    """

    plural: str

    def __new__(cls, singular: str, plural: str) -> Self:
        template = super().__new__(cls, singular)
        template.plural = plural
        return template

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return str(self), self.plural

    def form_for(self, count: int) -> str:
        """Return the English form for this count."""
        return str(self) if count == 1 else self.plural


class Note(str):
    """English text that remembers its `str.format` template and values. A value may itself be a note."""

    template: str
    values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> Self:
        english = template.form_for(values["count"]) if isinstance(template, Plural) else template
        note = super().__new__(cls, english.format(**values))
        note.template = template
        note.values = values
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.template,), self.values


@dataclass(frozen=True)
class Remedy:
    """One change to a rig or route file that answers a message. The terminal shows the key, and the app a button."""

    label: str
    """What the change does, as a short command that names no key: "Skip the hidden rows". It is a Note."""
    key: str
    """The dotted key to set, such as "table.hidden_rows"."""
    value: str | float | bool | None = None
    """The value to give it, or None if only the user knows the value."""
    appends: bool = False
    """Whether the key holds a list, to which the value is added."""


class Message(Note):
    """A statement about a result. Programs select it by its `code`, which never changes; its wording may."""

    code: str
    level: Level
    field: str | None = None  # the dotted key of the rig or route file that the message is about
    remedy: Remedy | None = None
    option: str | None = None  # a command's option that answers the message; only the terminal shows it
    subject: str | None = None  # the material, pipe or method that `about` has put in front

    def with_field(self, field: str | None) -> Self:
        """Return a copy that is about this dotted key, such as "pipe.diameter"."""
        message = copy(self)
        message.field = field
        return message

    def with_remedy(self, remedy: Remedy) -> Self:
        """Return a copy that offers this remedy. Unless it has a field already, it is about the remedy's key."""
        message = self.with_field(self.field or remedy.key)
        message.remedy = remedy
        return message

    def with_option(self, option: str) -> Self:
        """Return a copy to which the terminal adds this option, such as "--suspects keep"."""
        message = copy(self)
        message.option = option
        return message

    @classmethod
    def of(cls, level: Level, code: str, template: str, /, **values: Any) -> Self:
        """Make a message whose level is chosen at run time."""
        message = cls(template, **values)
        message.level = level
        message.code = code
        return message

    @classmethod
    def danger(cls, code: str, template: str, /, **values: Any) -> Self:
        """Say that a number may be wrong or unsafe."""
        return cls.of("danger", code, template, **values)

    @classmethod
    def warning(cls, code: str, template: str, /, **values: Any) -> Self:
        """Say what the user should check."""
        return cls.of("warning", code, template, **values)

    @classmethod
    def note(cls, code: str, template: str, /, **values: Any) -> Self:
        """Say what was assumed."""
        return cls.of("note", code, template, **values)


def code_of(message: str) -> str:
    """Return a message's code. Plain text, such as a caution from a user's own method, has the code `other`."""
    return getattr(message, "code", "other")


def level_of(message: str) -> Level:
    """Return a message's level. Plain text counts as a warning."""
    return getattr(message, "level", "warning")


def field_of(message: str) -> str | None:
    """Return the dotted key that a message is about, if there is one."""
    return getattr(message, "field", None)


def remedy_of(message: str) -> Remedy | None:
    """Return the remedy that a message offers, if there is one."""
    return getattr(message, "remedy", None)


def option_of(message: str) -> str | None:
    """Return the command's option that answers a message, if there is one."""
    return getattr(message, "option", None)


def reworded(message: str, wording: Note) -> Message:
    """Return `wording` with the code, level, field, remedy and option of `message`."""
    result = Message.of(level_of(message), code_of(message), wording.template, **wording.values)
    result.field = field_of(message)
    result.remedy = remedy_of(message)
    result.option = option_of(message)
    return result


def about(subject: str, message: str) -> Message:
    """Put the name of a material, pipe or method in front of a message."""
    result = reworded(message, Note("{subject}: {message}", subject=subject, message=message))
    result.subject = subject
    return result


def merge_repeats(messages: Iterable[str]) -> list[str]:
    """Give each message once, in its first place. One that is repeated for several subjects names them all.

    >>> merge_repeats([about("sand", "Too slow."), "Check the bore.", about("wheat", "Too slow."), "Check the bore."])
    ['sand, wheat: Too slow.', 'Check the bore.']
    """
    repeats: dict[str, list[Any]] = {}
    for message in dict.fromkeys(messages):
        statement = message
        if isinstance(message, Message) and message.subject:
            statement = message.values["message"]
        repeats.setdefault(statement, []).append(message)

    merged = []
    for statement, group in repeats.items():
        if len(group) == 1:
            merged.append(group[0])
        elif statement in group:  # It was also said of everything.
            merged.append(statement)
        else:
            merged.append(about(join(message.subject for message in group), statement))
    return merged


def message_fields(messages: Iterable[str]) -> dict[str, list[Any]]:
    """Return two keys of a JSON result: `warnings` has the texts, and `messages` has a record for each."""
    texts = merge_repeats(messages)
    return {"warnings": texts, "messages": [_record_of(text) for text in texts]}


def _record_of(message: str) -> dict[str, Any]:
    record = {"code": code_of(message), "level": level_of(message), "text": str(message), "values": _values_of(message)}
    if field := field_of(message):
        record["field"] = field
    if remedy := remedy_of(message):
        record["remedy"] = {"label": remedy.label, "key": remedy.key, "value": remedy.value, "appends": remedy.appends}
    return record


def _values_of(message: str) -> dict[str, Any]:
    """Return a message's values as JSON can hold them. A message inside another adds its own values."""
    values: dict[str, Any] = {}
    for name, value in getattr(message, "values", {}).items():
        values[name] = _json_value(value)
        if isinstance(value, Message):
            values = _values_of(value) | values
    return values


def _json_value(value: object) -> str | float | None:
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    return str(value)


def join(items: Iterable[object], separator: str = ", ", *, most: int | None = None) -> Note:
    """Join texts as `str.join` does, but keep each of them translatable. Items after the first `most` become "…".

    >>> join([3, 5, 8, 13], most=2)
    '3, 5, …'
    """
    shown = list(items)
    if most is not None and len(shown) > most:
        shown = [*shown[:most], "…"]
    values = {f"item{number}": item for number, item in enumerate(shown)}
    template = separator.join("{" + name + "}" for name in values)
    return Note(template, **values)


def names_file(text: object) -> bool:
    """Tell whether a note, or any note inside it, has a value `file`, so that its caller need not name the file."""
    return isinstance(text, Note) and ("file" in text.values or any(map(names_file, text.values.values())))


def error_text(error: BaseException) -> str:
    """Return what an error says. Unlike `str(error)`, this keeps a note translatable."""
    if len(error.args) == 1 and isinstance(error.args[0], str):
        return error.args[0]
    return str(error)


def quoted(text: object) -> str:
    """Quote a user's text for a message: short, on one line, and without control characters."""
    text = str(text)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return repr(text)


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the choice most like `word` in any letter case, or None if difflib's similarity is under `cutoff`."""
    by_folded_name = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word[:_LONGEST_COMPARED].casefold(), by_folded_name, n=1, cutoff=cutoff)
    return by_folded_name[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """Return the sentence " Did you mean ...?" to end a message with, or "" if no choice is like `word`."""
    match = closest(word, choices, cutoff)
    return Note(" Did you mean '{match}'?", match=match) if match else ""
