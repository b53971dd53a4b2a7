"""The record that describes one key of a rig file or a route file.

The parser, the app's forms and the draft of a rig file all take what they know about a key from its record.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from pneulab_base.messages import Note
from rig.text.columns import COLUMNS
from rig.text.ranges import Range
from rig.text.units import usual_unit

KeyKind = Literal["quantity", "amount", "uncertainty", "choice", "flag", "text", "whole number", "list"]
"""The kinds of value that a key may hold.

quantity      a number with a unit and perhaps a ±, within the key's `range`
amount        the same, in any of the kinds of unit that the key's `units` show
uncertainty   an amount that is itself a standard uncertainty, and so has no ±
choice        one of the key's `choices`
flag          true or false
text, whole number, list
              what their names say; the code that reads the key checks the rest
"""


@dataclass(frozen=True, kw_only=True)
class Key:
    """The definition of one key."""

    name: str
    label: Note
    """A few words to stand beside the key's field in a form."""
    meaning: Note
    """One line for the manual, and for the draft of a rig file."""
    kind: KeyKind = "quantity"
    range: Range | None = None
    """The plausible values in SI: of a quantity, or of each value in a list."""
    units: tuple[str, ...] = ()
    """The units to offer first, where they are not the usual one for the SI unit."""
    choices: Mapping[str, str] = field(default_factory=dict)
    """The words that a choice may be, each with its label."""
    default: str | None = None
    """The value that holds if the key is left out, as one would write it. None if no fixed value does."""
    example: str | None = None
    """A typical value as TOML, for the message that says that the key is missing."""
    required: bool = False
    """Whether its section is refused without it, whatever else the section has."""
    alternatives: tuple[str, ...] = ()
    """The keys of its section that say the same in another way, and so cannot stand beside it."""
    unnecessary_with: tuple[str, ...] = ()
    """The keys of its section that may stand beside it, but with which it is no longer needed."""
    applies_to: tuple[str, ...] = ()
    """The values of its section's key `kind` that take this key. Empty if all of them do."""
    common: bool = False
    """Whether most files have it, so that a form shows it without being asked."""

    @classmethod
    def like_column(cls, column_name: str, **fields: Any) -> Self:
        """Make the key for a quantity that is also a column of readings, with the column's label, meaning and range."""
        column = COLUMNS[column_name]
        key = cls(name=column.name, label=column.label, meaning=column.meaning, range=column.range)
        return replace(key, **fields)

    @property
    def limits(self) -> Range:
        """The same as `range`, but never None: it raises a TypeError for a key that has no range."""
        if self.range is None:
            raise TypeError(f"The key {self.name} has no range.")
        return self.range

    @property
    def unit(self) -> str:
        """The SI unit of a bare number: "1" for a plain number, and "" if the key has no one unit."""
        return self.range.unit if self.range else ""

    @property
    def offered_units(self) -> tuple[str, ...]:
        """The units that a form offers first. The unit of a plain number is ""."""
        return self.units or (usual_unit(self.unit),)

    def applies(self, kind: str) -> bool:
        """Tell whether a section of this `kind` takes the key."""
        return not self.applies_to or kind in self.applies_to


KeyTable = Mapping[str, Key]
"""The keys of one section by name, in the order in which a form shows them."""


def key_table(*keys: Key) -> dict[str, Key]:
    """Index keys by their names."""
    return {key.name: key for key in keys}
