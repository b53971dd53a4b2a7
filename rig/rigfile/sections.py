"""Reading the tables of a rig file key by key, while gathering every fault."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from pneulab_base.messages import Note, did_you_mean, quoted
from rig.errors import Faults, InputError, cause_of
from rig.rigfile.keys import Range
from rig.rigfile.records import Amount, place_of
from rig.text.names import key as plain
from rig.text.quantity import Quantity, parse_quantity, written_unit
from rig.text.toml import Keys
from rig.text.units import kind_of, usual


@dataclass(frozen=True)
class Section:
    """One table of the file."""

    file: str
    lines: Mapping[Keys, int]
    faults: Faults
    values: Mapping[str, Any]
    path: Keys = ()
    misspelt: bool = False
    """An unknown key has been reported here, so a key that is missing needs no second message."""

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def place(self, *keys: str) -> str:
        return place_of(self.file, self.lines, (*self.path, *keys))

    def dotted(self, *keys: str) -> str:
        return ".".join(str(part + 1) if isinstance(part, int) else part for part in (*self.path, *filter(None, keys)))

    def fault(self, key: str, message: str) -> None:
        name = quoted(self.dotted(key))[1:-1]
        text = Note("{place}, {name}: {cause}", place=self.place(key), name=name, cause=message)
        self.faults.add(text, key=self.dotted(key))

    def table(self, key: str) -> Self:
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            self.fault(
                key,
                Note("this must be a section: write [{name}] with its keys on the lines below.", name=self.dotted(key)),
            )
            return replace(self, values={}, path=(*self.path, key), misspelt=True)
        return replace(self, values=values, path=(*self.path, key), misspelt=self.misspelt and key not in self)

    def entries(self, key: str) -> list[Self]:
        """The tables of an array such as [[route]]. Messages count them from 1."""
        entries = self.values.get(key, [])
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            self.fault(key, Note("each entry starts with [[{name}]], in double brackets.", name=key))
            return []
        return [
            replace(self, values=entry, path=(*self.path, key, number), misspelt=False)
            for number, entry in enumerate(entries)
        ]

    def only(self, known: Collection[str], homes: Mapping[str, str] | None = None) -> Self:
        """The section with its keys in lower case. `homes` says in which section a stray key belongs."""
        values: dict[str, Any] = {}
        for written, value in self.values.items():
            key = written.strip().casefold().replace("-", "_").replace(" ", "_")
            if key in values:
                self.fault(written, Note("this is given twice. Keep one."))
            elif key in known:
                values[key] = value
            else:
                home = Note(" It belongs under [{name}].", name=homes[key]) if homes and key in homes else ""
                hint = did_you_mean(key, known) or home or Note(" The keys here are {keys}.", keys=", ".join(known))
                self.fault(written, Note("unknown key.{hint}{home}", hint=hint, home="" if hint is home else home))
        return replace(self, values=values, misspelt=self.misspelt or len(values) < len(self.values))

    def require(self, *keys: str, example: str) -> None:
        """At least one of the keys must be there."""
        if not self.misspelt and not any(key in self for key in keys):
            wanted = keys[0] if len(keys) == 1 else Note("{first} or {last}", first=", ".join(keys[:-1]), last=keys[-1])
            cause = Note("[{name}] needs {keys}, as in {example}.", name=self.dotted(), keys=wanted, example=example)
            self.faults.add(Note("{place}: {cause}", place=self.place(), cause=cause), key=self.dotted(keys[0]))

    def exclusive(self, first: str, second: str) -> None:
        if first in self and second in self:
            self.fault(second, Note("{other} is given too, and each follows from the other. Keep one.", other=first))

    def choice(self, key: str, choices: Collection[str]) -> str | None:
        """One of the choices, whatever its case, spaces and hyphens; None if the key is missing or at fault."""
        if key not in self:
            return None
        written = str(self.values[key])
        chosen = next((choice for choice in choices if plain(choice) == plain(written)), None)
        if chosen is None:
            words = {"value": quoted(written), "choices": ", ".join(choices), "hint": did_you_mean(written, choices)}
            self.fault(key, Note("{value} is not one of {choices}.{hint}", **words))
        return chosen

    def flag(self, key: str) -> bool | None:
        """True or false, in quotes or not; None if the key is missing or at fault."""
        chosen = self.choice(key, ("true", "false"))
        return None if chosen is None else chosen == "true"

    def quantities(self, ranges: Mapping[str, Range]) -> dict[str, Quantity]:
        """The keys that are given and sound."""
        found = {}
        for key in (key for key in self.values if key in ranges):
            text, allowed = self.values[key], ranges[key]
            try:
                quantity = parse_quantity(text, allowed.unit, decimal_comma=True)
                if not allowed.holds(quantity.value):
                    raise InputError(allowed.refusal(quantity.value, bare=not written_unit(text)))
                if allowed.low > 0 and quantity.uncertainty > quantity.value / 2:
                    raise InputError(
                        Note(
                            "the uncertainty in {text} is over half the value. Is a % or a unit missing?",
                            text=quoted(text),
                        )
                    )
                found[key] = quantity
            except InputError as error:
                self.fault(key, cause_of(error))
        return found

    def amount(self, key: str, units: Collection[str]) -> Amount:
        """A zero or an uncertainty in a unit of one of these kinds; "1" stands for % and "" for a bare number."""
        text = self.values[key]
        if key != "zero" and isinstance(text, str):
            text = text.strip().removeprefix("±").removeprefix("+-").removeprefix("+/-")
        try:
            quantity, written = parse_quantity(text, None, decimal_comma=True), written_unit(text)
            unit = kind_of(written, rare=True) if written else ""
            if unit not in units and (written or quantity.value):
                *others, last = ("%" if unit == "1" else usual(unit) for unit in units if unit)
                choices = Note("{first} or {last}", first=", ".join(others), last=last) if others else last
                raise InputError(Note("{text} needs a unit such as {choices}.", text=quoted(text), choices=choices))
            if key != "zero" and (quantity.value < 0 or quantity.uncertainty or (unit == "1" and quantity.value > 0.5)):
                raise InputError(
                    Note("{text} must be one standard uncertainty: not negative, and under 50 %.", text=quoted(text))
                )
        except InputError as error:
            self.fault(key, cause_of(error))
            return Amount()
        return Amount(quantity.value, quantity.uncertainty, unit or None)
