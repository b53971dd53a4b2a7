"""Which pipe each point was measured in, and that pipe's dimensions."""

import math
from collections import Counter
from dataclasses import dataclass, fields, replace

import numpy as np

from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, did_you_mean, quoted
from rig.errors import Faults
from rig.readings.records import Mask, Readings
from rig.reduction import typical
from rig.reduction.draw import Array, Draw
from rig.reduction.series import one_spelling
from rig.rigfile import keys
from rig.rigfile.pipes import MOST_PIPES
from rig.rigfile.records import PipeSpec, Rig
from rig.text.quantity import Quantity

_COLUMNS = {
    "diameter": "pipe_diameter",
    "inclination": "inclination",
    "test_length": "test_length",
    "roughness": "roughness",
}


@dataclass(frozen=True)
class Shape:
    """A pipe's dimensions in one draw. The diameter is the hydraulic one, and an unknown test length is NaN."""

    diameter: Array
    area: Array
    test_length: Array
    inclination: Array
    roughness: Array
    feeder_distance: Array


def shape_of(pipe: PipeSpec, draw: Draw) -> Shape:
    def dimension(key: str) -> Array:
        return draw.setting(pipe.source(key), getattr(pipe, key))

    def undeclared(error: typical.TypicalError, key: str, *quantities: Quantity | None) -> Array:
        owner = pipe.keys.get(key, "").removeprefix("pipes.").removesuffix(f".{key}")
        return 1 + draw.typical(error.of(owner), declared=any(each and each.uncertainty for each in quantities))

    size = undeclared(typical.BORE, "diameter", pipe.diameter, pipe.width, pipe.height, pipe.area)
    if pipe.width:
        width, height = dimension("width") * size, dimension("height") * size
        diameter, section = 2 * width * height / (width + height), width * height
    else:
        diameter = dimension("diameter") * size
        section = dimension("area") * size**2 if pipe.area else circle_area(diameter)
    length = np.nan
    if pipe.test_length:
        length = dimension("test_length") * undeclared(typical.TEST_LENGTH, "test_length", pipe.test_length)
    return Shape(
        diameter=diameter,
        area=section,
        test_length=length,
        inclination=dimension("inclination") if pipe.inclination else 0.0,
        roughness=dimension("roughness") if pipe.roughness else 0.0,
        feeder_distance=pipe.feeder_distance.value if pipe.feeder_distance else np.nan,
    )


@dataclass(frozen=True, eq=False)
class Pipes:
    """The test sections of a campaign. A pipe that was read over two test lengths has two."""

    sections: tuple[PipeSpec, ...]
    index: Array
    """For each point, its section."""
    names: Array
    """For each point, its pipe's name; "" in a campaign with one pipe that has none."""

    def shape(self, draw: Draw) -> Shape:
        first, *others = (shape_of(section, draw) for section in self.sections)
        values = {each.name: getattr(first, each.name) for each in fields(Shape)}
        for number, shape in enumerate(others, 1):
            rows = self.index == number
            values = {key: np.where(rows, getattr(shape, key), value) for key, value in values.items()}
        return Shape(**values)

    def have(self, key: str) -> bool:
        return any(getattr(section, key) for section in self.sections)


def find_pipes(rig: Rig, base: PipeSpec, points: Readings, faults: Faults, warnings: list[Message]) -> Pipes:
    """Each point's pipe: `base`, or the one that its row names, with the dimensions that its row gives."""
    names = one_spelling(points.columns["pipe"], {name: name for name in rig.pipes})
    by_row = {key: _possible(points, column) for key, column in _COLUMNS.items() if column in points.columns}
    if not by_row and not (names != "").any():
        if rig.pipes:
            _announce_default(points, np.ones(len(points), dtype=bool), warnings)
        return Pipes((base,), np.zeros(len(points), dtype=int), names)
    _check_rows(rig, points, names, by_row, faults, warnings)

    stated = np.column_stack([np.unique(names, return_inverse=True)[1], *map(_comparable, by_row.values())])
    _, firsts, index = np.unique(stated, axis=0, return_index=True, return_inverse=True)
    if len(firsts) > MOST_PIPES:
        faults.add(
            f"{points.columns['file'][0]}: the columns {', '.join(_COLUMNS[key] for key in by_row) or 'pipe'} describe "
            f"{len(firsts)} pipes, and the limit is {MOST_PIPES}. If one is something else, ignore it under [columns]."
        )
        return Pipes((base,), np.zeros(len(points), dtype=int), names)
    known = [rig.pipes.get(names[row], base) for row in firsts]
    sections = [_with_row(pipe, points, row, by_row) for pipe, row in zip(known, firsts, strict=True)]
    labels = _labels([names[row] for row in firsts], sections)
    pipes = Pipes(
        tuple(_name_sources(sections, known, labels)), index.ravel(), np.array(labels, dtype=object)[index.ravel()]
    )
    _check_sections(pipes, known, points, faults, warnings)
    return pipes


def _possible(points: Readings, column: str) -> Array:
    """Without what no pipe has. Only an excluded row can still hold that, and it must not make a pipe of its own."""
    values, allowed = points.columns[column], keys.BY_ROW[column]
    return np.where((values < allowed.low) | (values > allowed.high), np.nan, values)


def _comparable(values: Array) -> Array:
    """Numbers that are equal where the cells mean the same, whatever their units; an empty cell equals another."""
    return np.nan_to_num(values, nan=-9).round(9)


def _with_row(pipe: PipeSpec, points: Readings, row: int, by_row: dict[str, Array]) -> PipeSpec:
    """A row's dimension is as uncertain as its row says, or else as the rig file's, which it replaces."""
    for key, values in by_row.items():
        own, sigma = getattr(pipe, key), points.get(f"{_COLUMNS[key]}_uncertainty")[row]
        same = own and math.isclose(own.value, values[row], abs_tol=1e-9) and not sigma > 0
        if not (np.isnan(values[row]) or same):
            quantity = Quantity(float(values[row]), float(sigma) if sigma > 0 else own.uncertainty if own else 0.0)
            pipe = replace(pipe, **{key: quantity})  # type: ignore[arg-type]
    return pipe


def _labels(names: list[str], sections: list[PipeSpec]) -> list[str]:
    """A name for each section's pipe: the one given, with the bore and the inclination where those tell pipes apart."""
    traits = [
        (
            f"{1000 * each.diameter.value:g} mm",
            f"{math.degrees(each.inclination.value if each.inclination else 0):.4g}°",
        )
        for each in sections
    ]
    labels = []
    for name, own in zip(names, traits, strict=True):
        namesakes = [other for other_name, other in zip(names, traits, strict=True) if other_name == name]
        bores, slopes = (len(set(values)) > 1 for values in zip(*namesakes, strict=True))
        unnamed = not name and (slopes or any(names))
        labels.append(", ".join(filter(None, (name, own[0] * (bores or unnamed), own[1] * slopes))))
    return labels


def _name_sources(sections: list[PipeSpec], known: list[PipeSpec], labels: list[str]) -> list[PipeSpec]:
    """Each dimension that came from a column is one measurement, whose error all of that pipe's points share."""
    sources: dict[tuple[str, str, float], str] = {}
    counts: Counter[str] = Counter()
    named = []
    for section, pipe, label in zip(sections, known, labels, strict=True):
        own = dict(section.keys)
        for key in (key for key in _COLUMNS if getattr(section, key) != getattr(pipe, key)):
            name = f"pipes.{label}.{key}" if label else f"readings.{_COLUMNS[key]}"
            if (measurement := (label, key, getattr(section, key).value)) not in sources:
                counts[name] += 1
                sources[measurement] = name if counts[name] == 1 else f"{name} ({counts[name]})"
            own[key] = sources[measurement]
        named.append(replace(section, keys=own))
    return named


def _check_rows(
    rig: Rig, points: Readings, names: Array, by_row: dict[str, Array], faults: Faults, warnings: list[Message]
) -> None:
    """An empty cell under a filled one may mean "as above" or "as in the rig file", so it is refused."""
    files, described = points.columns["file"], np.array([name in rig.pipes for name in names], dtype=bool)
    empty = {"pipe": names == ""} | {_COLUMNS[key]: np.isnan(values) for key, values in by_row.items()}
    for column, blank in empty.items():
        filled = set(files[~blank])
        gaps = blank & ~described & np.array([file in filled for file in files], dtype=bool)
        points.refuse(gaps, faults, f"{column} is empty, though other rows have it. Fill it in on every row.")
    no_bore = ~described & empty.get("pipe_diameter", True)
    if rig.pipes:
        points.refuse(
            no_bore & (names != ""),
            faults,
            lambda row: (
                f"the rig file has no pipe {quoted(names[row])} under [pipes].{did_you_mean(names[row], rig.pipes)}"
            ),
        )
    if rig.pipes or len(set(names[no_bore])) > 1:
        _announce_default(points, no_bore, warnings)


def _announce_default(points: Readings, rows: Mask, warnings: list[Message]) -> None:
    warnings += [
        Message.warning(
            "pipe-assumed",
            "{place}: the bore of [pipe] was used. For another, give a column pipe_diameter, or a column pipe with a "
            "name that has its section [pipes.NAME].",
            place=place,
        )
        for place in points.places(rows)
    ]


def _check_sections(
    pipes: Pipes, known: list[PipeSpec], points: Readings, faults: Faults, warnings: list[Message]
) -> None:
    overridden: dict[str, None] = {}
    for number, (section, pipe) in enumerate(zip(pipes.sections, known, strict=True)):
        overridden |= {column: None for key, column in _COLUMNS.items() if getattr(section, key) != getattr(pipe, key)}
        rows = pipes.index == number
        if not pipe.is_round and section.diameter != pipe.diameter:
            points.refuse(rows, faults, "a column cannot change the bore of a duct. Give each duct a [pipes.NAME].")
        if section.roughness and section.roughness.value > keys.ROUGHEST * section.diameter.value:
            points.refuse(rows, faults, "the roughness is over a fifth of the bore. Check the units of both.")
    if overridden:
        warnings.append(
            Message.note(
                "pipe-by-row",
                "These columns describe the pipe, in place of the rig file: {columns}.",
                columns=", ".join(overridden),
            )
        )
