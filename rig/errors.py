"""Errors in a rig, its files and its instruments, and the gathering of a file's faults into one error."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

from pneulab_base.messages import Note, Plural, error_text, join

LISTED = 20
"""The most faults that one message spells out. More would scroll the first ones off a terminal."""


@dataclass(frozen=True)
class Fault:
    """One thing that the user has to correct, and its place as far as that is known."""

    text: str
    """The whole sentence, with the place. It is a Note, so that it can be translated."""
    file: str | None = None
    line: int | None = None
    """The line of the file, counted from 1."""
    column: int | None = None
    """The column of a table, counted from 0."""
    key: str | None = None
    """The dotted key of a rig file or a route file, such as "pipe.diameter"."""
    cause: str | None = None
    """The sentence without the place, for a form that shows it beside the key's field."""

    @classmethod
    def of(cls, text: str, *, key: str | None = None, cause: str | None = None) -> Self:
        """Make the fault for a sentence that names its own place, so that no caller has to state the place twice.

        A note names its place in the values `file`, `line` and `column`, or in a value `place` that is a note with
        those values. The sentence counts columns from 1.

        >>> fault = Fault.of(Note("{file}, line {line}", file="runs.csv", line=7))
        >>> fault.file, fault.line
        ('runs.csv', 7)
        """
        values = _place_values(text)
        line = values.get("line")
        column = values.get("column")
        return cls(
            text,
            file=values.get("file"),
            line=int(str(line)) if str(line).isdecimal() else None,  # it may be a list of lines, such as "3, 4"
            column=column - 1 if isinstance(column, int) else None,  # it may be a column's header
            key=key,
            cause=cause,
        )


def _place_values(text: str) -> dict[str, Any]:
    if not isinstance(text, Note):
        return {}
    place = text.values.get("place")
    if isinstance(place, Note):
        return place.values | text.values
    return text.values


class InputError(ValueError):
    """An error in what the user gave. The message names the place, the cause and the remedy.

    `faults` has each fault as a record, with its `text`, `file`, `line`, `column` and `key`.
    """

    def __init__(self, *args: object, faults: Iterable[Fault] = ()) -> None:
        super().__init__(*args)
        self.faults = tuple(faults) or (Fault.of(error_text(self)),)


class DeviceError(OSError):
    """A failure of an instrument or of the disk."""


class Faults:
    """A collector of a file's faults, so that the user can correct them all at once. It is true if it has any."""

    def __init__(self) -> None:
        self.listed: list[Fault] = []  # the first LISTED faults
        self.count = 0  # all of them

    def __bool__(self) -> bool:
        return self.count > 0

    def add(self, message: str, *, key: str | None = None, cause: str | None = None) -> None:
        """Add one fault, unless the same sentence is already listed. `key` and `cause` are those of a `Fault`."""
        self._add_if_new(Fault.of(message, key=key, cause=cause))

    def take(self, error: InputError) -> None:
        """Add the faults of an error that was caught."""
        for fault in error.faults:
            self._add_if_new(fault)

    def add_each(self, items: Collection[Any], describe: Callable[[Any], str | Fault]) -> None:
        """Add one fault for each item. There may be millions, so `describe` is called only for those listed."""
        room = LISTED - len(self.listed)
        for item in islice(items, room):
            description = describe(item)
            self.listed.append(description if isinstance(description, Fault) else Fault.of(description))
        self.count += len(items)

    def check(self) -> None:
        """Raise all faults gathered so far as one InputError. Do nothing if there are none."""
        if self.count == 0:
            return
        if self.count == 1:
            raise InputError(self.listed[0].text, faults=self.listed)
        heading = Note(Plural("{count} fault to mend:", "{count} faults to mend:"), count=self.count)
        lines = [heading, *(fault.text for fault in self.listed)]
        if self.count > LISTED:
            lines.append(Note("and {count} more.", count=self.count - LISTED))
        raise InputError(join(lines, "\n- "), faults=self.listed)

    def _add_if_new(self, fault: Fault) -> None:
        if any(fault.text == earlier.text for earlier in self.listed):
            return
        if len(self.listed) < LISTED:
            self.listed.append(fault)
        self.count += 1


def join_with_or(choices: Iterable[str]) -> str:
    """Join the choices that a message offers, and keep the word "or" translatable.

    >>> join_with_or(["mm", "Pa", "%"])
    'mm, Pa or %'
    """
    *others, last = choices
    if not others:
        return last
    return Note("{first} or {last}", first=join(others), last=last)
