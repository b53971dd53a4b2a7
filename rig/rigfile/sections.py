"""Reading the tables of a rig file or a route file key by key, while gathering every fault."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pneulab_base.messages import Message, Note, did_you_mean, error_text, join, quoted
from rig.errors import Faults, InputError, join_with_or
from rig.rigfile.key import Key, KeyTable
from rig.text.names import fold_name
from rig.text.quantity import Amount, Quantity, parse_quantity, thousands_reading, written_unit
from rig.text.ranges import Range
from rig.text.toml import Keys, key_lines, locate, parse_toml
from rig.text.units import kind_of

_FORMAT = 1  # the version of both files' format that this release reads
_LARGEST_RELATIVE_UNCERTAINTY = 0.5  # a larger one is nearly always a percentage that lacks its sign
_SURE_DECIMAL_COMMA = re.compile(
    r"""["'][+-]?(?:0,[0-9]+|[0-9]+,(?:[0-9]{1,2}|[0-9]{4,})) *(?:[^\W\d]|[°±%])"""
)  # "25,4 mm"


def standard_spelling(written_key: str) -> str:
    """Return a key as our tables spell it: "Test length" and "test-length" are both "test_length"."""
    return written_key.strip().casefold().replace("-", "_").replace(" ", "_")


@dataclass(frozen=True)
class Section:
    """One table of a file. Its methods add what is wrong to `faults` and go on, so that all faults come at once.

    First call `with_keys`, which says what the table may hold. Then read the values by their kind.
    """

    file: str
    """The file's name, for messages."""
    lines: Mapping[Keys, int]
    """The line of each key in the whole file."""
    faults: Faults
    """The faults of the whole file."""
    values: Mapping[str, Any]
    """The table as TOML gave it."""
    path: Keys = ()
    """The table's place in the file. It is empty for the top level."""
    keys: KeyTable = field(default_factory=dict)
    """The definitions of the table's keys, once `with_keys` has been called."""
    has_unknown_key: bool = False
    """Whether an unknown key was reported here. It may be a misspelling, so a missing key needs no second message."""
    warnings: list[Message] = field(default_factory=list)
    """The messages about values of the whole file that can be read in two ways."""
    has_decimal_commas: bool = False
    """Whether the comma is known to be the decimal mark, as when the file has a value such as "25,4 mm"."""

    @classmethod
    def parse(cls, text: str, file: str) -> Self:
        """Return the top level of a TOML text. An error of syntax is raised at once."""
        return cls(
            file,
            key_lines(text),
            Faults(),
            parse_toml(text, file),
            has_decimal_commas=bool(_SURE_DECIMAL_COMMA.search(text)),
        )

    def __contains__(self, key: str) -> bool:
        return key in self.values

    # Places and faults

    def place(self, *keys: str) -> str:
        """Return the file and line of this table, or of a key in it."""
        return locate(self.file, self.lines, (*self.path, *keys))

    def dotted(self, key: str = "") -> str:
        """Return the full name of this table or of a key in it, such as "route.2.length". Entries count from 1."""
        parts = [str(part + 1) if isinstance(part, int) else part for part in self.path]
        if key:
            parts.append(key)
        return ".".join(parts)

    def fault(self, key: str, cause: str) -> None:
        """Report a fault of one key, or of the whole table if `key` is empty."""
        printable_name = quoted(self.dotted(key))[1:-1]  # escaped and shortened, but without the quotation marks
        text = Note("{place}, {name}: {cause}", place=self.place(key), name=printable_name, cause=cause)
        self.faults.add(text, key=self.dotted(key), cause=cause)

    @contextmanager
    def reporting_errors(self, key: str) -> Iterator[None]:
        """Catch an InputError in the `with` block, and report it as a fault of this key."""
        try:
            yield
        except InputError as error:
            self.fault(key, error_text(error))

    # Tables inside this one

    def table(self, key: str) -> Self:
        """Return the table under `key`. It is empty if the file lacks it."""
        values = self.values.get(key, {})
        may_be_misspelt = self.has_unknown_key and key not in self
        if not isinstance(values, dict):
            cause = Note(
                "this must be a section: write [{name}] with its keys on the lines below.", name=self.dotted(key)
            )
            self.fault(key, cause)
            values = {}
            may_be_misspelt = True
        return replace(self, values=values, path=(*self.path, key), keys={}, has_unknown_key=may_be_misspelt)

    def entries(self, key: str) -> list[Self]:
        """Return the tables of an array such as [[route]]."""
        entries = self.values.get(key, [])
        if not is_array_of_tables(entries):
            self.fault(key, Note("each entry starts with [[{name}]], in double brackets.", name=key))
            return []
        return [
            replace(self, values=entry, path=(*self.path, key, index), keys={}, has_unknown_key=False)
            for index, entry in enumerate(entries)
        ]

    def named_tables(self, *, if_not_table: Note, if_name_taken: Note) -> Iterator[tuple[str, Self]]:
        """Yield the name and the table of each section that the user names, such as [materials.sand].

        The two notes are the faults for a plain key in a table's place, and for a name that is blank or repeated.
        """
        folded_names: set[str] = set()
        for written_name, values in self.values.items():
            if not isinstance(values, dict):
                self.fault(written_name, if_not_table)
                continue
            name = written_name.strip()
            if not name or name.casefold() in folded_names:
                self.fault(written_name, if_name_taken)
            folded_names.add(name.casefold())
            yield name, self.table(written_name)

    # Which keys the table has

    def keep_known(self, known: Collection[str], homes: Mapping[str, str] | None = None) -> Self:
        """Return the table with only the `known` keys, in their standard spelling, and report the others.

        `homes` gives the section in which a stray key belongs, for the message.
        """
        values: dict[str, Any] = {}
        for written_key, value in self.values.items():
            key = standard_spelling(written_key)
            if key in values:
                self.fault(written_key, Note("this is given twice. Keep one."))
            elif key in known:
                values[key] = value
            else:
                self.fault(written_key, _explain_unknown_key(key, known, homes or {}))
        return replace(self, values=values, has_unknown_key=self.has_unknown_key or len(values) < len(self.values))

    def with_keys(self, keys: KeyTable, homes: Mapping[str, str] | None = None, *, also: Collection[str] = ()) -> Self:
        """Return the table ready to be read by these definitions.

        Report unknown keys, missing required keys, and alternatives that are both given. `also` names further keys or
        tables that are allowed here, and `homes` is as for `keep_known`.
        """
        section = replace(self.keep_known((*keys, *also), homes), keys=keys)
        for key in keys.values():
            if key.required:
                section.require(key.name)
        section._check_alternatives()
        return section

    def require(self, *names: str, example: str | None = None) -> None:
        """Report a fault unless at least one of these keys is given. The example is the first key's by default."""
        if self.has_unknown_key or any(name in self for name in names):
            return
        cause = Note(
            "[{name}] needs {keys}, as in {example}.",
            name=self.dotted(),
            keys=join_with_or(names),
            example=example or f"{names[0]} = {self.keys[names[0]].example}",
        )
        text = Note("{place}: {cause}", place=self.place(), cause=cause)
        self.faults.add(text, key=self.dotted(names[0]), cause=cause)

    def exclusive(self, first: str, second: str) -> None:
        """Report a fault of `second` if `first` is given too."""
        if first in self and second in self:
            self.fault(second, Note("{other} is given too, and each follows from the other. Keep one.", other=first))

    def _check_alternatives(self) -> None:
        """Report alternatives that are both given. No key is named twice, so that one slip gives one message."""
        reported: set[str] = set()
        for key in self.keys.values():
            for alternative in key.alternatives:
                pair = {key.name, alternative}
                if pair <= self.values.keys() and pair.isdisjoint(reported):
                    self.exclusive(key.name, alternative)
                    reported |= pair

    def check_format(self) -> None:
        """Report a file whose key `format` names a version that we cannot read."""
        if self.values.get("format", _FORMAT) != _FORMAT:
            self.fault("format", Note("this version of pneulab reads format 1. Upgrade pneulab."))

    def check_above(self, upper: str, lower: str, quantities: Mapping[str, Quantity]) -> None:
        """Report a fault if both keys are among `quantities` and `upper` is not above `lower`."""
        if upper in quantities and lower in quantities and quantities[upper].value <= quantities[lower].value:
            self.fault(upper, Note("it must be above {other}.", other=lower))

    # The values

    def choice(self, name: str) -> str | None:
        """Return which of its choices a key has, in any letter case. Return None if it is missing or at fault."""
        return self._one_of(name, self.keys[name].choices)

    def flag(self, name: str) -> bool | None:
        """Return a key's true or false, in quotes or not. Return None if it is missing or at fault."""
        word = self._one_of(name, ("true", "false"))
        return None if word is None else word == "true"

    def _one_of(self, name: str, choices: Collection[str]) -> str | None:
        if name not in self:
            return None
        written = str(self.values[name])
        for choice in choices:
            if fold_name(choice) == fold_name(written):
                return choice
        cause = Note(
            "{value} is not one of {choices}.{hint}",
            value=quoted(written),
            choices=join(choices),
            hint=did_you_mean(written, choices),
        )
        self.fault(name, cause)
        return None

    def quantities(self) -> dict[str, Quantity]:
        """Return in SI every key of the kind "quantity" that is given and has no fault."""
        quantities = {}
        for key in self._given_keys("quantity"):
            with self.reporting_errors(key.name):
                quantities[key.name] = read_quantity(self.values[key.name], key.limits)
                self.query_comma(key.name, self.values[key.name], key.limits)
        return quantities

    def amounts(self) -> dict[str, Amount]:
        """Return in SI every key of the kind "amount" or "uncertainty" that is given and has no fault."""
        amounts = {}
        for key in self._given_keys("amount", "uncertainty"):
            read = _read_uncertainty if key.kind == "uncertainty" else _read_amount
            with self.reporting_errors(key.name):
                amounts[key.name] = read(self.values[key.name], key)
                self.query_comma(key.name, self.values[key.name])
        return amounts

    def query_comma(self, key: str, written: object, allowed: Range | None = None) -> None:
        """Add a danger if a value such as "3,600 kg/h", which is read as 3.6, would be plausible as 3600 too."""
        large = thousands_reading(written)
        if large is None or self.has_decimal_commas:
            return
        if allowed and not allowed.holds(parse_quantity(large, allowed.unit, decimal_comma=True).value):
            return
        message = Message.danger(
            "comma-ambiguous",
            "{place}: {text} was read as {small}, and not as {large}. Write the one that you mean.",
            place=self.place(key),
            text=quoted(written),
            small=str(written).replace(",", "."),
            large=large,
        )
        if message not in self.warnings:
            self.warnings.append(message.with_field(self.dotted(key)))

    def _given_keys(self, *kinds: str) -> list[Key]:
        """Return the given keys of these kinds in the file's order, so that their faults come line by line."""
        given = [self.keys[name] for name in self.values if name in self.keys]
        return [key for key in given if key.kind in kinds]


def is_array_of_tables(value: object) -> bool:
    """Tell whether a value from TOML is a list of tables, as [[name]] makes."""
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)


def read_quantity(written: object, allowed: Range) -> Quantity:
    """Read a quantity from a file, where a comma is the decimal mark. Raise an InputError if it is implausible."""
    quantity = parse_quantity(written, allowed.unit, decimal_comma=True)
    if not allowed.holds(quantity.value):
        raise InputError(allowed.refusal(quantity.value, bare=not written_unit(written)))
    must_be_positive = allowed.low > 0
    if must_be_positive and quantity.uncertainty > _LARGEST_RELATIVE_UNCERTAINTY * quantity.value:
        raise InputError(
            Note("the uncertainty in {text} is over half the value. Is a % or a unit missing?", text=quoted(written))
        )
    return quantity


def _read_amount(written: object, key: Key) -> Amount:
    quantity = parse_quantity(written, None, decimal_comma=True)
    allowed_kinds = [kind_of(unit) for unit in key.units]
    unit = written_unit(written)
    if unit:
        si_unit = kind_of(unit, rare=True)
        is_allowed = si_unit in allowed_kinds
    else:
        # A manometer's bare number is in the SI unit of its readings. For any other instrument only 0 needs no unit.
        si_unit = None
        is_manometer = "m" in allowed_kinds
        is_allowed = is_manometer or quantity.value == 0
    if not is_allowed:
        units = join_with_or(key.units)
        raise InputError(Note("{text} needs a unit such as {choices}.", text=quoted(written), choices=units))
    return Amount(quantity.value, quantity.uncertainty, si_unit)


def _read_uncertainty(written: object, key: Key) -> Amount:
    if isinstance(written, str):
        written = written.strip().removeprefix("±").removeprefix("+-").removeprefix("+/-")
    amount = _read_amount(written, key)
    is_too_large = amount.unit == "1" and amount.value > _LARGEST_RELATIVE_UNCERTAINTY
    if amount.value < 0 or amount.uncertainty or is_too_large:
        raise InputError(
            Note("{text} must be one standard uncertainty: not negative, and under 50 %.", text=quoted(written))
        )
    return amount


def _explain_unknown_key(key: str, known: Collection[str], homes: Mapping[str, str]) -> Note:
    hint = did_you_mean(key, known)
    home = Note(" It belongs under [{name}].", name=homes[key]) if key in homes else ""
    if not hint and not home:
        hint = Note(" The keys here are {keys}.", keys=", ".join(known))
    return Note("unknown key.{hint}{home}", hint=hint, home=home)
