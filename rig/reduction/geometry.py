"""The pipe in which each point was measured, and that pipe's dimensions."""

import math
from collections import Counter
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, Floats, IntArray, TextArray
from pneulab_base.geometry import circle_area
from pneulab_base.grouping import cluster
from pneulab_base.messages import Message, Note, did_you_mean, quoted
from pneulab_base.tolerances import SAME_BORE
from rig.errors import Faults
from rig.readings.records import Readings
from rig.reduction import typical
from rig.reduction.draw import Draw, has_uncertainty
from rig.reduction.series import unify_spelling
from rig.rigfile import keys
from rig.rigfile.pipes import MOST_PIPES
from rig.rigfile.records import PipeSpec, Rig
from rig.text.columns import COLUMN_RANGES
from rig.text.quantity import Quantity

# The keys of [pipe] that a row may override, each with the name of its column.
_COLUMN_OF = {
    "diameter": "pipe_diameter",
    "inclination": "inclination",
    "test_length": "test_length",
    "roughness": "roughness",
}
_DECIMALS = 9  # dimensions that agree to this many decimals differ only by the rounding of a change of unit
_EMPTY_CELL = -9.0  # stands for NaN, so that empty cells compare equal; no dimension or angle has this value


@dataclass(frozen=True)
class Shape:
    """A pipe's dimensions in one draw, in SI units."""

    diameter: Floats
    """The bore, or the hydraulic diameter of a duct that is not round."""
    area: Floats
    test_length: Floats
    """The distance between the two taps; NaN if it is not known."""
    inclination: Floats
    roughness: Floats
    feeder_distance: Floats
    """The distance from the feeder to the first tap; NaN if it is not known."""


def shape_of(pipe: PipeSpec, draw: Draw, place: str = "") -> Shape:
    """Return the dimensions of a pipe from the rig file. A rectangular duct has the diameter D = 2·w·h/(w + h).

    `place` goes into the names of a worked calculation, where this pipe is not the one under test.
    """

    def dimension(key: str) -> Floats:
        return draw.setting(pipe.source(key), getattr(pipe, key))

    def typical_factor(error: typical.TypicalError, key: str, *quantities: Quantity | None) -> Floats:
        # A pipe that has its own value of a dimension has its own error too. Its key is then pipes.OWNER.KEY.
        owner = pipe.keys.get(key, "").removeprefix("pipes.").removesuffix(f".{key}")
        return 1 + draw.typical(error.of(owner), declared=has_uncertainty(*quantities))

    size_factor = typical_factor(typical.BORE, "diameter", pipe.diameter, pipe.width, pipe.height, pipe.area)
    if pipe.width:
        width = draw.named("duct_width", dimension("width") * size_factor, place)
        height = draw.named("duct_height", dimension("height") * size_factor, place)
        diameter = draw.named("pipe_diameter", 2 * width * height / (width + height), place)
        area = width * height
    else:
        diameter = draw.named("pipe_diameter", dimension("diameter") * size_factor, place)
        area = dimension("area") * size_factor**2 if pipe.area else circle_area(diameter)
    test_length: Floats = np.nan
    if pipe.test_length:
        test_length = dimension("test_length") * typical_factor(typical.TEST_LENGTH, "test_length", pipe.test_length)
    return Shape(
        diameter=diameter,
        area=draw.named("flow_area", area, place),
        test_length=draw.named("test_length", test_length),
        inclination=draw.named("inclination", dimension("inclination")) if pipe.inclination else 0.0,
        roughness=dimension("roughness") if pipe.roughness else 0.0,
        feeder_distance=pipe.feeder_distance.value if pipe.feeder_distance else np.nan,
    )


@dataclass(frozen=True, eq=False)
class Pipes:
    """The test sections of a campaign. A pipe that was read over two test lengths has two sections."""

    sections: tuple[PipeSpec, ...]
    index: IntArray
    """The index of each point's section."""
    names: TextArray
    """The name of each point's pipe. It is "" in a campaign whose only pipe has no name."""

    def shape(self, draw: Draw) -> Shape:
        """Return the dimensions at every point."""
        first, *others = (shape_of(section, draw) for section in self.sections)
        dimensions = {field.name: getattr(first, field.name) for field in fields(Shape)}
        for number, shape in enumerate(others, start=1):
            rows = self.index == number
            dimensions = {key: np.where(rows, getattr(shape, key), value) for key, value in dimensions.items()}
        return Shape(**dimensions)

    def have(self, key: str) -> bool:
        """Tell whether this key of [pipe] is given for any section."""
        return any(getattr(section, key) for section in self.sections)


def find_pipes(rig: Rig, default: PipeSpec, points: Readings, faults: Faults, warnings: list[Message]) -> Pipes:
    """Find each point's test section.

    It is the pipe that the row names, or else `default`. Dimensions that the row gives replace the rig file's.
    """
    names = unify_spelling(points.columns["pipe"], {name: name for name in rig.pipes})
    dimensions = {key: _in_range(points, column) for key, column in _COLUMN_OF.items() if column in points.columns}
    single_pipe = Pipes((default,), np.zeros(len(points), dtype=int), names)
    if not dimensions and not (names != "").any():
        if rig.pipes:
            _warn_of_default_bore(points, np.ones(len(points), dtype=bool), warnings)
        return single_pipe
    _check_rows(rig, points, names, dimensions, faults, warnings)

    if "diameter" in dimensions:
        dimensions["diameter"] = _mean_bores(names, dimensions["diameter"], warnings)
    first_rows, index = _distinct_sections(names, dimensions)
    if len(first_rows) > MOST_PIPES:
        faults.add(
            Note(
                "{file}: the columns {columns} describe {count} pipes, and the limit is {most}. "
                "If one is something else, ignore it under [columns].",
                file=points.columns["file"][0],
                columns=", ".join(_COLUMN_OF[key] for key in dimensions) or "pipe",
                count=len(first_rows),
                most=MOST_PIPES,
            )
        )
        return single_pipe

    as_declared = [rig.pipes.get(names[row], default) for row in first_rows]
    sections = [_with_row(pipe, points, row, dimensions) for pipe, row in zip(as_declared, first_rows, strict=True)]
    labels = _pipe_labels(list(names[first_rows]), sections)
    sections = _with_source_names(sections, as_declared, labels)
    pipes = Pipes(tuple(sections), index, np.array(labels, dtype=object)[index])
    _check_sections(pipes, as_declared, points, faults, warnings)
    return pipes


def _in_range(points: Readings, column: str) -> FloatArray:
    """Blank out impossible values. Only an excluded row can still hold one, and it must not create a pipe."""
    values = points.columns[column]
    lowest, highest = COLUMN_RANGES[column].limits
    return np.where((values < lowest) | (values > highest), np.nan, values)


def _mean_bores(names: TextArray, bores: FloatArray, warnings: list[Message]) -> FloatArray:
    """Replace bores that differ only as repeated measurements of one pipe do with their mean."""
    means = bores.copy()
    for name in dict.fromkeys(names):
        rows = np.flatnonzero((names == name) & ~np.isnan(bores))
        groups = cluster(np.log(bores[rows]), gap=SAME_BORE)
        for group in range(groups.max(initial=-1) + 1):
            same_pipe = rows[groups == group]
            spread = np.ptp(bores[same_pipe].round(_DECIMALS)) / bores[same_pipe].min()
            if 0 < spread <= 2 * SAME_BORE:  # each may be off by the tolerance, on either side of the true bore
                means[same_pipe] = bores[same_pipe].mean()
                warnings.append(
                    Message.note(
                        "bores-averaged",
                        "The bores from {lowest:g} to {highest:g} mm were taken as measurements of one pipe, and their "
                        "mean, {mean:.4g} mm, was used. If they are different pipes, name them in a column “pipe”.",
                        lowest=1000 * bores[same_pipe].min(),
                        highest=1000 * bores[same_pipe].max(),
                        mean=1000 * bores[same_pipe].mean(),
                    )
                )
    return means


def _distinct_sections(names: TextArray, dimensions: dict[str, FloatArray]) -> tuple[IntArray, IntArray]:
    """Return the first row of each distinct section, and the index of each row's section."""
    name_numbers = np.unique(names, return_inverse=True)[1]
    comparable = [np.nan_to_num(values, nan=_EMPTY_CELL).round(_DECIMALS) for values in dimensions.values()]
    descriptions = np.column_stack([name_numbers, *comparable])
    _, first_rows, index = np.unique(descriptions, axis=0, return_index=True, return_inverse=True)
    return first_rows, index.ravel()


def _with_row(pipe: PipeSpec, points: Readings, row: int, dimensions: dict[str, FloatArray]) -> PipeSpec:
    """Put a row's dimensions into a pipe. One that has no uncertainty in the row keeps that of the rig file."""
    changes: dict[str, Any] = {}
    for key, values in dimensions.items():
        value = float(values[row])
        if math.isnan(value):
            continue
        declared = getattr(pipe, key)
        sigma = float(points.get(f"{_COLUMN_OF[key]}_uncertainty")[row])
        if sigma > 0:
            changes[key] = Quantity(value, sigma)
        elif not declared:
            changes[key] = Quantity(value, 0.0)
        elif not math.isclose(declared.value, value, abs_tol=10.0**-_DECIMALS):
            changes[key] = Quantity(value, declared.uncertainty)
    return replace(pipe, **changes)


def _overridden_keys(section: PipeSpec, as_declared: PipeSpec) -> list[str]:
    return [key for key in _COLUMN_OF if getattr(section, key) != getattr(as_declared, key)]


def _pipe_labels(names: list[str], sections: list[PipeSpec]) -> list[str]:
    """Label each section's pipe with its name. Add the bore and the inclination where they tell pipes apart."""
    bores = [f"{1000 * section.diameter.value:g} mm" for section in sections]
    angles = [section.inclination.value if section.inclination else 0.0 for section in sections]
    slopes = [f"{math.degrees(angle):.4g}°" for angle in angles]
    labels = []
    for number, name in enumerate(names):
        same_name = [other for other in range(len(names)) if names[other] == name]
        bores_differ = len({bores[other] for other in same_name}) > 1
        slopes_differ = len({slopes[other] for other in same_name}) > 1
        is_one_of_several = slopes_differ or any(names)
        bore_serves_as_name = not name and is_one_of_several
        parts = [name] if name else []
        if bores_differ or bore_serves_as_name:
            parts.append(bores[number])
        if slopes_differ:
            parts.append(slopes[number])
        labels.append(", ".join(parts))
    return labels


def _with_source_names(sections: list[PipeSpec], as_declared: list[PipeSpec], labels: list[str]) -> list[PipeSpec]:
    """Name the error of each dimension that came from a column. It is one measurement, shared by the pipe's points."""
    name_of_measurement: dict[tuple[str, str, float], str] = {}
    times_used: Counter[str] = Counter()
    named_sections = []
    for section, declared, label in zip(sections, as_declared, labels, strict=True):
        source_names = dict(section.keys)
        for key in _overridden_keys(section, declared):
            measurement = (label, key, getattr(section, key).value)
            if measurement not in name_of_measurement:
                name = f"pipes.{label}.{key}" if label else f"readings.{_COLUMN_OF[key]}"
                times_used[name] += 1
                name_of_measurement[measurement] = name if times_used[name] == 1 else f"{name} ({times_used[name]})"
            source_names[key] = name_of_measurement[measurement]
        named_sections.append(replace(section, keys=source_names))
    return named_sections


def _check_rows(
    rig: Rig,
    points: Readings,
    names: TextArray,
    dimensions: dict[str, FloatArray],
    faults: Faults,
    warnings: list[Message],
) -> None:
    """Refuse unknown pipes, and gaps in a column: an empty cell could mean "as above" or "as in the rig file"."""
    files = points.columns["file"]
    in_rig_file = np.array([name in rig.pipes for name in names], dtype=bool)
    empty_cells = {"pipe": names == ""} | {_COLUMN_OF[key]: np.isnan(values) for key, values in dimensions.items()}
    for column, is_empty in empty_cells.items():
        files_with_column = set(files[~is_empty])
        is_gap = is_empty & ~in_rig_file & np.array([file in files_with_column for file in files], dtype=bool)
        cause = Note("{name} is empty, though other rows have it. Fill it in on every row.", name=column)
        points.refuse(is_gap, faults, cause)

    def unknown_pipe(row: int) -> Note:
        hint = did_you_mean(names[row], rig.pipes)
        return Note("the rig file has no pipe {name} under [pipes].{hint}", name=quoted(names[row]), hint=hint)

    lacks_bore = ~in_rig_file
    if "diameter" in dimensions:
        lacks_bore &= np.isnan(dimensions["diameter"])
    if rig.pipes:
        points.refuse(lacks_bore & (names != ""), faults, unknown_pipe)
    if rig.pipes or len(set(names[lacks_bore])) > 1:
        _warn_of_default_bore(points, lacks_bore, warnings)


def _warn_of_default_bore(points: Readings, rows: BoolArray, warnings: list[Message]) -> None:
    for place in points.places(rows):
        warnings.append(
            Message.warning(
                "pipe-assumed",
                "{place}: the bore of [pipe] was used. For another, give a column pipe_diameter, or a column pipe "
                "with a name that has its section [pipes.NAME].",
                place=place,
            )
        )


def _check_sections(
    pipes: Pipes, as_declared: list[PipeSpec], points: Readings, faults: Faults, warnings: list[Message]
) -> None:
    """Refuse dimensions that cannot go together, and say which columns have replaced the rig file's values."""
    overriding_columns = []
    for number, (section, declared) in enumerate(zip(pipes.sections, as_declared, strict=True)):
        overriding_columns += [_COLUMN_OF[key] for key in _overridden_keys(section, declared)]
        rows = pipes.index == number
        if not declared.is_round and section.diameter != declared.diameter:
            cause = Note("a column cannot change the bore of a duct. Give each duct a [pipes.NAME].")
            points.refuse(rows, faults, cause)
        if section.roughness and section.roughness.value > keys.ROUGHEST * section.diameter.value:
            points.refuse(rows, faults, Note("the roughness is over a fifth of the bore. Check the units of both."))
    if overriding_columns:
        warnings.append(
            Message.note(
                "pipe-by-row",
                "These columns describe the pipe, in place of the rig file: {columns}.",
                columns=", ".join(dict.fromkeys(overriding_columns)),
            )
        )
