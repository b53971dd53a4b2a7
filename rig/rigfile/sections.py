"""Reading the tables of a rig file key by key, while gathering every fault."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from rig.errors import Faults, InputError, nearest, quoted
from rig.rigfile.keys import Range
from rig.rigfile.records import Amount
from rig.text.quantity import Quantity, parse_quantity, written_unit
from rig.text.toml import Keys, locate
from rig.text.units import kind_of, usual


@dataclass(frozen=True)
class Section:
    """One table of the file."""

    file: str
    lines: Mapping[Keys, int]
    faults: Faults
    values: Mapping[str, Any]
    path: tuple[str, ...] = ()
    misspelt: bool = False
    """An unknown key has been reported here, so a key that is missing needs no second message."""

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def place(self, *keys: str) -> str:
        return locate(self.file, self.lines, (*self.path, *keys))

    def dotted(self, *keys: str) -> str:
        return ".".join((*self.path, *keys))

    def fault(self, key: str, message: str) -> None:
        self.faults.add(f"{self.place(key)}, {quoted(self.dotted(key))[1:-1]}: {message}")

    def table(self, key: str) -> Self:
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            self.fault(key, f"this must be a section: write [{self.dotted(key)}] with its keys on the lines below.")
            return replace(self, values={}, path=(*self.path, key), misspelt=True)
        return replace(self, values=values, path=(*self.path, key), misspelt=self.misspelt and key not in self)

    def only(self, known: Collection[str], homes: Mapping[str, str] | None = None) -> Self:
        """The section with its keys in lower case. `homes` says in which section a stray key belongs."""
        values: dict[str, Any] = {}
        for written, value in self.values.items():
            key = written.strip().casefold().replace("-", "_").replace(" ", "_")
            if key in values:
                self.fault(written, "this is given twice. Keep one.")
            elif key in known:
                values[key] = value
            else:
                home = f" It belongs under [{homes[key]}]." if homes and key in homes else ""
                hint = nearest(key, known) + home or f" The keys here are {', '.join(known)}."
                self.fault(written, f"unknown key.{hint}")
        return replace(self, values=values, misspelt=self.misspelt or len(values) < len(self.values))

    def require(self, *keys: str, example: str) -> None:
        """At least one of the keys must be there."""
        if not self.misspelt and not any(key in self for key in keys):
            self.faults.add(f"{self.place()}: [{self.dotted()}] needs {' or '.join(keys)}, as in {example}.")

    def exclusive(self, first: str, second: str) -> None:
        if first in self and second in self:
            self.fault(second, f"{first} is given too, and each follows from the other. Keep one.")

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
                        f"the uncertainty in {quoted(text)} is over half the value. Is a % or a unit missing?"
                    )
                found[key] = quantity
            except InputError as error:
                self.fault(key, str(error))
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
                choices = " or ".join("%" if unit == "1" else usual(unit) for unit in units if unit)
                raise InputError(f"{quoted(text)} needs a unit such as {choices}.")
            if key != "zero" and (quantity.value < 0 or quantity.uncertainty or (unit == "1" and quantity.value > 0.5)):
                raise InputError(f"{quoted(text)} must be one standard uncertainty: not negative, and under 50 %.")
        except InputError as error:
            self.fault(key, str(error))
            return Amount()
        return Amount(quantity.value, quantity.uncertainty, unit or None)
