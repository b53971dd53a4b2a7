"""The column `fluid`, in a test whose rows are not all of the rig file's fluid."""

from dataclasses import replace

import numpy as np

from pneulab_base.arrays import BoolArray
from pneulab_base.messages import Message, Note, quoted
from rig.errors import Faults
from rig.readings.records import Readings
from rig.rigfile.keys import FLUID_SPELLINGS, LIQUID_WATER
from rig.rigfile.records import Rig
from rig.tables.runs import map_runs


def name_fluids(rig: Rig, points: Readings, faults: Faults, warnings: list[Message]) -> Readings:
    """Keep the column `fluid` only if some row is of a built-in fluid that is not the rig file's.

    It then holds "air" or "water" in those rows, and "" in the others.
    """
    columns = dict(points.columns)
    written = map_runs(str.casefold, columns.pop("fluid")) if "fluid" in columns else np.array([], dtype=object)
    if not written.any():
        return replace(points, columns=columns)
    names = map_runs(lambda name: FLUID_SPELLINGS.get(name, name), written)
    is_built_in = np.isin(names, ["air", "water"])
    is_rigs_own = (names == rig.fluid.name) | ((written == rig.fluid.label.casefold()) & (written != ""))

    # One name throughout only describes the rig's fluid, unless both it and the rig file name a built-in one.
    has_one_name = len(set(names[points.in_use]) - {""}) <= 1
    if has_one_name and not (rig.fluid.name and is_built_in.any()):
        _warn_of_unknown_name(rig, points, ~is_rigs_own & (names != "") & ~_have_properties(points), warnings)
        return replace(points, columns=columns)

    is_other = is_built_in & ~is_rigs_own
    if is_other.any() or not has_one_name:
        _refuse_unknown(points, ~is_built_in & ~is_rigs_own & ~_have_properties(points), faults)
    if not is_other.any():
        return replace(points, columns=columns)
    _check_water_is_liquid(rig, points, names == "water", faults)
    for place in points.places(is_other):
        warnings.append(
            Message.warning(
                "fluid-by-row",
                "{place}: the column “fluid” names another fluid than the rig file does, and its properties were used.",
                place=place,
            )
        )
    return replace(points, columns=columns | {"fluid": np.where(is_other, names, "")})


def _have_properties(points: Readings) -> BoolArray:
    has_viscosity = ~np.isnan(points.get("kinematic_viscosity")) | ~np.isnan(points.get("dynamic_viscosity"))
    return has_viscosity & ~np.isnan(points.get("fluid_density"))


def _warn_of_unknown_name(rig: Rig, points: Readings, rows: BoolArray, warnings: list[Message]) -> None:
    if rig.fluid.density or not points.places(rows):
        return
    warnings.append(
        Message.warning(
            "fluid-unknown",
            "The column “fluid” names {name}, which was taken to be the rig file's fluid. If it is another, give its "
            "density and viscosity.",
            name=quoted(points.columns["fluid"][rows][0]),
        ).with_field("fluid.name")
    )


def _refuse_unknown(points: Readings, rows: BoolArray, faults: Faults) -> None:
    def cause(row: int) -> Note:
        name = points.columns["fluid"][row]
        if not name:
            return Note("{name} is empty, though other rows have it. Fill it in on every row.", name="fluid")
        return Note(
            "the fluid {name} is not air, water or the one that the rig file names. Give its rows the columns "
            "fluid_density and kinematic_viscosity.",
            name=quoted(name),
        )

    files = points.columns["file"]
    in_file_with_column = np.isin(files, list(set(files[points.columns["fluid"] != ""])))
    points.refuse(rows & in_file_with_column, faults, cause)


def _check_water_is_liquid(rig: Rig, points: Readings, is_water: BoolArray, faults: Faults) -> None:
    stated = rig.fluid.temperature.value if rig.fluid.temperature else np.nan
    temperature = np.where(np.isnan(points.get("temperature")), stated, points.get("temperature"))
    lowest, highest = LIQUID_WATER.limits
    is_outside = (temperature < lowest) | (temperature > highest)
    points.refuse(is_water & is_outside, faults, lambda row: LIQUID_WATER.refusal(temperature[row], bare=False))
