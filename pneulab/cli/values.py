"""Arguments of the form `name=value`, with units and ± as in the rig file."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab_base.messages import Note, did_you_mean, error_text
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.text.quantity import Quantity

Assignments = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME=VALUE]...", help='An SI number, or text with a unit: pipe_diameter="25.4 mm".'),
]

# Longer than the symbol of any unit, as most names are. Of the units, only those spelt out are as long.
_LONG_WORD = re.compile(r"[\w-]{9}")


def split_assignments(arguments: Iterable[str] | None) -> dict[str, str]:
    """Return the text of each value by its name. A unit that the shell parted from its number is joined to it again.

    >>> split_assignments(["pipe_diameter=25.4", "mm", "velocity=20"])
    {'pipe_diameter': '25.4 mm', 'velocity': '20'}
    """
    texts: dict[str, str] = {}
    latest_name = None
    for argument in arguments or ():
        if "=" not in argument and latest_name and not _is_stray_name(argument):
            texts[latest_name] += f" {argument}"
            continue
        name, equals, text = argument.partition("=")
        name = name.strip()
        if not equals or not name:
            raise InputError(Note("“{argument}” is not of the form name=value, as in velocity=20.", argument=argument))
        if name in texts:
            raise InputError(Note("{name} is given twice. Keep one.", name=name))
        texts[name] = text
        latest_name = name
    return texts


def _is_stray_name(argument: str) -> bool:
    """Tell a name that has lost its "=", such as "solids_rate", from the rest of a value, such as "millimeter"."""
    from rig.text.units import kind_of

    return bool(_LONG_WORD.match(argument)) and kind_of(argument, rare=True) is None


def parse_value(name: str, text: str, unit: str | None) -> "Quantity":
    """Read the argument `name` as a quantity in the SI `unit`, or in any if that is None."""
    from rig.text.quantity import parse_quantity

    try:
        return parse_quantity(text, unit)
    except InputError as error:
        raise InputError(Note("{name}={text}: {cause}", name=name, text=text, cause=error_text(error))) from None


def parse_assignments(
    arguments: Iterable[str] | None, units: Mapping[str, str | None], words: Collection[str] = ()
) -> "tuple[dict[str, Quantity], dict[str, str]]":
    """Read all the arguments, and return the quantities and the words, each by name.

    `units` has the SI unit of every quantity that may be given. `words` has the names whose values stay text; they are
    returned in lower case.
    """
    texts = split_assignments(arguments)
    for name in texts:
        if name not in units and name not in words:
            hint = did_you_mean(name, [*units, *words])
            raise InputError(Note("{name} is not a name that this command knows.{hint}", name=name, hint=hint))
    quantities = {name: parse_value(name, text, units[name]) for name, text in texts.items() if name not in words}
    given_words = {name: text.strip().lower() for name, text in texts.items() if name in words}
    return quantities, given_words
