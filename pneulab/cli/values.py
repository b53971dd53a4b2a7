"""`name=value` arguments, with units and ± as in the rig file."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from rig.errors import InputError

if TYPE_CHECKING:
    from rig.text.quantity import Quantity

Assignments = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME=VALUE]...", help='An SI number, or text with a unit: pipe_diameter="25.4 mm".'),
]


def split_assignments(arguments: Iterable[str] | None) -> dict[str, str]:
    """The text of each value by name. A unit that the shell parted from its number is joined to it again."""
    texts: dict[str, str] = {}
    for argument in arguments or ():
        name, equals, text = argument.partition("=")
        name = name.strip()
        if not equals and texts and not re.match(r"[\w-]{9}", argument):
            texts[next(reversed(texts))] += f" {argument}"
        elif not equals or not name:
            raise InputError(f"“{argument}” is not of the form name=value, as in velocity=20.")
        elif name in texts:
            raise InputError(f"{name} is given twice. Keep one.")
        else:
            texts[name] = text
    return texts


def parse_value(name: str, text: str, unit: str | None) -> "Quantity":
    from rig.text.quantity import parse_quantity

    try:
        return parse_quantity(text, unit)
    except InputError as error:
        raise InputError(f"{name}={text}: {error}") from None


def parse_assignments(
    arguments: Iterable[str] | None, units: Mapping[str, str | None], words: Collection[str] = ()
) -> "tuple[dict[str, Quantity], dict[str, str]]":
    """The numbers, each in the SI unit that `units` has for its name, and the `words`, which stay text."""
    from pneulab_base.messages import did_you_mean

    texts = split_assignments(arguments)
    for name in texts:
        if name not in units and name not in words:
            raise InputError(f"{name} is not a name that this command knows.{did_you_mean(name, [*units, *words])}")
    numbers = {name: parse_value(name, text, units[name]) for name, text in texts.items() if name not in words}
    return numbers, {name: text.strip().lower() for name, text in texts.items() if name in words}
