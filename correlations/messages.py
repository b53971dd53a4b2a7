"""What the user is told, in a form that can be translated and selected by code.

`rig` and `correlations` may not import each other, so each has these two classes; all else needs only their attributes.
"""

from collections.abc import Iterable
from typing import Any, Literal, Self

Level = Literal["danger", "warning", "note"]


class Note(str):
    """English words that remember their `str.format` template and values, so that they can be translated."""

    template: str
    values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> Self:
        note = super().__new__(cls, template.format(**values))
        note.template, note.values = template, values
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.template,), self.values


class Message(Note):
    """A sentence about a result. Programs select it by its `code`, which never changes; its wording may."""

    code: str
    level: Level

    @classmethod
    def of(cls, level: Level, code: str, template: str, /, **values: Any) -> Self:
        message = cls(template, **values)
        message.level, message.code = level, code
        return message

    @classmethod
    def danger(cls, code: str, template: str, /, **values: Any) -> Self:
        """The number may be wrong or unsafe."""
        return cls.of("danger", code, template, **values)

    @classmethod
    def warning(cls, code: str, template: str, /, **values: Any) -> Self:
        """Something that the user should check."""
        return cls.of("warning", code, template, **values)

    @classmethod
    def note(cls, code: str, template: str, /, **values: Any) -> Self:
        """What was assumed."""
        return cls.of("note", code, template, **values)


LEVELS: tuple[Level, ...] = ("danger", "warning", "note")  # gravest first


def code_of(message: str) -> str:
    """Plain text, such as a caution from a user's own method, has the code `other`."""
    return getattr(message, "code", "other")


def level_of(message: str) -> Level:
    return getattr(message, "level", "warning")


def like(message: str, wording: Note) -> Message:
    """Other words under the same code and level."""
    return Message.of(level_of(message), code_of(message), wording.template, **wording.values)


def about(subject: str, message: str) -> Message:
    """The same message, headed by the name of the material, pipe or method that it is about."""
    return like(message, Note("{subject}: {message}", subject=subject, message=message))


def message_fields(messages: Iterable[str]) -> dict[str, list[Any]]:
    """The two keys of a JSON result: `warnings` has the sentences, and `messages` each with its code and level."""
    sentences = list(messages)
    records = [{"code": code_of(each), "level": level_of(each), "text": str(each)} for each in sentences]
    return {"warnings": sentences, "messages": records}
