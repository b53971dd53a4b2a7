"""What can go wrong with a rig, its files and its instruments."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

LISTED = 20
"""The most faults that one message spells out."""


@dataclass(frozen=True)
class Fault:
    """One thing to mend, and where it is as far as that is known."""

    text: str
    """A Note wherever the sentence can be translated."""
    file: str | None = None
    line: int | None = None
    column: int | None = None
    """Counted from 0."""
    key: str | None = None
    """In a rig file, such as "pipe.diameter"."""

    @classmethod
    def of(cls, text: str, **place: Any) -> Self:
        """The place is what is given, or else what the values `file`, `line` and `column` of the Note say."""
        values = getattr(text, "values", {})
        values = getattr(values.get("place"), "values", {}) | values
        column = values["column"] - 1 if isinstance(values.get("column"), int) else None
        line = int(values["line"]) if str(values.get("line")).isdecimal() else None
        said: dict[str, Any] = {
            "file": values.get("file"),
            "line": line,
            "column": column,
            "key": getattr(text, "key", None),
        }
        return cls(text, **said | place)


class InputError(ValueError):
    """A fault in what the user gave. The message names the place, the cause and the mend.

    `faults` has each of them as a record, with its `text`, `file`, `line`, `column` and `key`.
    """

    def __init__(self, *args: object, faults: Iterable[Fault] = ()) -> None:
        super().__init__(*args)
        self.faults = tuple(faults) or (Fault.of(args[0] if args and isinstance(args[0], str) else str(self)),)


class DeviceError(OSError):
    """An instrument or the disk failed."""


def cause_of(error: InputError) -> str:
    """What an error with one fault says, still fit to be translated inside another sentence."""
    return error.faults[0].text


class Faults:
    """Gathers a file's faults, so that the user can mend them all in one go."""

    def __init__(self) -> None:
        self.listed: list[Fault] = []
        self.count = 0

    def __bool__(self) -> bool:
        return self.count > 0

    @property
    def messages(self) -> list[str]:
        return [fault.text for fault in self.listed]

    def add(self, message: str, **place: Any) -> None:
        """`place` may give the `file`, `line`, `column` and `key` of a Fault."""
        if message not in self.messages:
            self.each([Fault.of(message, **place)], lambda fault: fault)

    def take(self, error: InputError) -> None:
        """The faults of an error that was caught."""
        self.each([fault for fault in error.faults if fault.text not in self.messages], lambda fault: fault)

    def each(self, items: Collection[Any], describe: Callable[[Any], str | Fault]) -> None:
        """One fault an item. Only those that will be shown are put into words."""
        described = map(describe, islice(items, LISTED - len(self.listed)))
        self.listed += (fault if isinstance(fault, Fault) else Fault.of(fault) for fault in described)
        self.count += len(items)

    def check(self) -> None:
        """Raise everything gathered so far as one error."""
        if self.count == 1:
            raise InputError(self.messages[0], faults=self.listed)
        if self.count:
            more = [f"and {self.count - LISTED} more."] if self.count > LISTED else []
            raise InputError("\n- ".join([f"{self.count} faults to mend:", *self.messages, *more]), faults=self.listed)
