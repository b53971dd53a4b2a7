"""The arguments that several commands take, and the methods and calibrations that they name."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pneulab.cli.values import parse_assignments
from pneulab_base.messages import Note
from rig.errors import InputError

if TYPE_CHECKING:
    from fitting import Calibration


class Suspects(StrEnum):
    """The values of --suspects."""

    keep = "keep"
    drop = "drop"


class Language(StrEnum):
    """The values of --lang."""

    en = "en"
    ru = "ru"
    uk = "uk"


RigFile = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file (TOML).")]
Readings = Annotated[list[Path], typer.Argument(metavar="READINGS...", help="CSV, text or workbook files.")]
MethodName = Annotated[str, typer.Argument(metavar="METHOD", help="A method's name, or a saved calibration (.json).")]
SuspectsOption = Annotated[Suspects, typer.Option(help="Suspected outliers are named, and kept in the fit or dropped.")]
AllRows = Annotated[
    bool,
    typer.Option("--all-rows", help="Keep laminar and transitional points, and those under the critical velocity."),
]
Lang = Annotated[Language, typer.Option(help="The language of the report and its plots.")]
Law = Annotated[str | None, typer.Option(help="The clean pipe's friction law: a method or a saved calibration.")]
Slip = Annotated[str | None, typer.Option(help="The source of velocity_ratio: hinkle-slip, terminal-slip, ...")]
Saltation = Annotated[str | None, typer.Option(help="The source of critical_velocity: rizk, schade, ...")]
Choking = Annotated[str | None, typer.Option(help="The source of a riser's choking_velocity: yang-choking, ...")]
Include = Annotated[list[str] | None, typer.Option(help="Also compare this: a slow method, or a saved calibration.")]
Plot = Annotated[Path | None, typer.Option(help="Draw it in this .png or .svg file.")]


def is_file(text: str) -> bool:
    """Tell whether an argument is the path of a saved calibration, and not a method's name."""
    return text.lower().endswith(".json") or "/" in text or "\\" in text


def files_among(*texts: str | None) -> list[Path]:
    """Return the arguments that are paths of saved calibrations, so that a command does not overwrite them."""
    return [Path(text) for text in texts if text and is_file(text)]


def named(text: str) -> "Calibration":
    """Load the calibration that an argument names. A published method becomes a calibration with no uncertainty."""
    from correlations.catalogue import find
    from fitting import Calibration

    if is_file(text):
        return Calibration.load(text)
    return Calibration(find(text))


def helper(flag: str, text: str, output: str) -> "Calibration":
    """Load the method or calibration that an option names, and check that it gives the quantity `output`."""
    calibration = named(text)
    if calibration.method.output != output:
        raise InputError(
            Note(
                "{option} needs a method that gives {wanted}, but {method} gives {output}.",
                option=flag,
                wanted=output,
                method=text,
                output=calibration.method.output,
            )
        )
    return calibration


def helpers(
    law: str | None, slip: str | None, saltation: str | None, choking: str | None = None
) -> "list[Calibration]":
    """Load the helpers that --law, --slip, --saltation and --choking name. A helper supplies an input to a method."""
    options = (
        ("--law", law, "friction_factor"),
        ("--slip", slip, "velocity_ratio"),
        ("--saltation", saltation, "critical_velocity"),
        ("--choking", choking, "choking_velocity"),
    )
    return [helper(flag, text, output) for flag, text, output in options if text]


@dataclass(frozen=True)
class Given:
    """The parsed NAME=VALUE arguments of a command."""

    values: dict[str, Any]  # in SI; the inputs, and the coefficients of the main method
    uncertainties: dict[str, float]  # in SI; the standard uncertainties of the values that have a ±
    helpers: "list[Calibration]"  # with the coefficients that were given for them

    def values_of(self, names: Iterable[str]) -> dict[str, Any]:
        """Return the values that have one of these names."""
        wanted = set(names)
        return {name: value for name, value in self.values.items() if name in wanted}

    def values_except(self, names: Iterable[str]) -> dict[str, Any]:
        """Return the values that have none of these names."""
        unwanted = set(names)
        return {name: value for name, value in self.values.items() if name not in unwanted}


def given(
    arguments: Iterable[str] | None,
    coefficients: Iterable[str],
    helpers: "list[Calibration]",
    inputs: Iterable[str] = (),
) -> Given:
    """Parse NAME=VALUE arguments.

    A name may be a quantity, one of the main method's `coefficients` or further `inputs`, or a coefficient of one of
    the `helpers`. The last is written `helper.name`, or just `name` if the main method has no coefficient of that name.
    """
    from correlations.quantities import UNITS

    main_coefficients = list(coefficients)
    helper_coefficients = {}  # For each way to write one, it holds the helper's index and the coefficient's name.
    for index, calibration in enumerate(helpers):
        for name in calibration.method.published:
            for spelling in (f"{calibration.method.name}.{name}", name):
                if spelling not in main_coefficients:
                    helper_coefficients[spelling] = (index, name)

    # A quantity has its own unit, and all else is a pure number. So is a main coefficient with a quantity's name.
    units = dict.fromkeys((*helper_coefficients, *inputs), "1")
    units |= UNITS
    units |= dict.fromkeys(main_coefficients, "1")
    quantities, words = parse_assignments(arguments, units, ("shape",))

    helpers = list(helpers)
    values: dict[str, Any] = {}
    uncertainties = {}
    for spelling, quantity in quantities.items():
        if spelling in helper_coefficients:
            index, name = helper_coefficients[spelling]
            helpers[index] = _with_exact_coefficient(helpers[index], name, quantity.value)
            continue
        values[spelling] = quantity.value
        if quantity.uncertainty:
            uncertainties[spelling] = quantity.uncertainty
    return Given(values | words, uncertainties, helpers)


def _with_exact_coefficient(calibration: "Calibration", name: str, value: float) -> "Calibration":
    other_names = set(calibration.spread.values) - {name}
    method = calibration.method.with_values(**{name: value})
    return replace(calibration, method=method, spread=calibration.spread.only(other_names))
