"""Arguments that several commands take, and the methods and calibrations that they name."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pneulab.cli.values import parse_assignments
from rig.errors import InputError

if TYPE_CHECKING:
    from correlations import Method
    from fitting import Calibration


class Suspects(StrEnum):
    keep = "keep"
    drop = "drop"


class Language(StrEnum):
    en = "en"
    ru = "ru"
    uk = "uk"


RigFile = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file (TOML).")]
Readings = Annotated[list[Path], typer.Argument(metavar="READINGS...", help="CSV, text or workbook files.")]
MethodName = Annotated[str, typer.Argument(metavar="METHOD", help="A method's name, or a saved calibration (.json).")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, if it is not found by itself.")]
SuspectsOption = Annotated[Suspects, typer.Option(help="Suspected outliers are named, and kept in the fit or dropped.")]
Lang = Annotated[Language, typer.Option(help="The language of the report and its plots.")]
Law = Annotated[str | None, typer.Option(help="The clean pipe's friction law: a method or a saved calibration.")]
Slip = Annotated[str | None, typer.Option(help="The source of velocity_ratio: hinkle-slip, terminal-slip, ...")]
Saltation = Annotated[str | None, typer.Option(help="The source of critical_velocity: rizk, schade, ...")]
Choking = Annotated[str | None, typer.Option(help="The source of a riser's choking_velocity: yang-choking, ...")]
Include = Annotated[list[str] | None, typer.Option(help="Also compare this: a slow method, or a saved calibration.")]
Plot = Annotated[Path | None, typer.Option(help="Draw it in this .png or .svg file.")]

_HELPS = {
    "--law": "friction_factor",
    "--slip": "velocity_ratio",
    "--saltation": "critical_velocity",
    "--choking": "choking_velocity",
}


def is_file(text: str) -> bool:
    return text.lower().endswith(".json") or any(mark in text for mark in "/\\")


def files_among(*texts: str | None) -> list[Path]:
    return [Path(text) for text in texts if text and is_file(text)]


def named(text: str) -> "Calibration":
    """A saved calibration, or a published method as one with no uncertainty."""
    from correlations.catalogue import find
    from fitting import Calibration

    return Calibration.load(text) if is_file(text) else Calibration(find(text))


def helpers(
    law: str | None, slip: str | None, saltation: str | None, choking: str | None = None
) -> "list[Calibration]":
    found = []
    for (flag, output), text in zip(_HELPS.items(), (law, slip, saltation, choking), strict=True):
        if text:
            found.append(named(text))
            if (given := found[-1].method.output) != output:
                raise InputError(f"{flag} needs a method that gives {output}, but {text} gives {given}.")
    return found


@dataclass(frozen=True)
class Given:
    """The name=value arguments: SI `values`, their `uncertainties`, and the helpers with their own values set."""

    values: dict[str, Any]
    uncertainties: dict[str, float]
    helpers: "list[Calibration]"


def given(
    arguments: Iterable[str] | None,
    coefficients: Iterable[str],
    helping: "list[Calibration]",
    inputs: Iterable[str] = (),
) -> Given:
    """A helper's coefficient is `helper.name`, or just `name` where the main method has none such."""
    from correlations.quantities import UNITS

    own = dict.fromkeys(coefficients, "1")
    routes = {
        key: (number, name)
        for number, helper in enumerate(helping)
        for name in helper.method.published
        for key in (f"{helper.method.name}.{name}", name)
        if key not in own
    }
    units = {**dict.fromkeys((*routes, *inputs), "1"), **UNITS, **own}
    numbers, words = parse_assignments(arguments, units, ("shape",))
    helping = list(helping)
    for key in [key for key in numbers if key in routes]:
        number, name = routes[key]
        method: Method = helping[number].method.with_values(**{name: numbers.pop(key).value})
        spread = helping[number].spread
        helping[number] = replace(helping[number], method=method, spread=spread.only(set(spread.values) - {name}))
    values = {name: quantity.value for name, quantity in numbers.items()}
    return Given({**values, **words}, {name: q.uncertainty for name, q in numbers.items() if q.uncertainty}, helping)
