"""Reading the sections that say where the fluid flows: [pipe], [pipes.NAME] and [taps]."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note, quoted
from rig.rigfile.key import key_table
from rig.rigfile.keys import HOME_SECTIONS, PIPE, PIPE_SHAPE, ROUGHEST, TAP_DISTANCE
from rig.rigfile.meter import inlet_diameter_of_meter
from rig.rigfile.records import PipeSpec
from rig.rigfile.sections import Section
from rig.text.names import NUMBERS, TEXTS, known_name
from rig.text.quantity import Quantity

MOST_PIPES = 100  # each is studied alone; more distinct bores than this are probably repeated measurements of one
MOST_TAPS = 100  # a rig has a few dozen at most

_CROSS_SECTION = ("diameter", "width", "height", "area")
_UNKNOWN = Quantity(math.nan)  # stands for a value that is missing or at fault; every comparison with it is false

# Outside these limits, the bore and the test length were probably written in different units.
_SHORTEST_USUAL_LENGTH = 5  # bores
_LONGEST_USUAL_LENGTH = 20_000  # bores
_WIDEST_USUAL_BORE = 1.5  # m

# These limit a duct's area, as a multiple of the area of a circle with its hydraulic diameter.
_LEAST_AREA_RATIO = 0.98  # no shape has less area than that circle, but for the rounding of the two figures
_GREATEST_AREA_RATIO = 200  # a slot of about 600 to 1


def read_pipes(top: Section, warnings: list[Message]) -> tuple[PipeSpec, dict[str, PipeSpec]]:
    """Return [pipe], and each [pipes.NAME] by its name. Add any warning about their sizes to `warnings`.

    A named pipe inherits from [pipe] what it leaves out. [pipe] may itself leave out the bore: it then takes that of
    the first named pipe or, on a rig that is only a meter, that of the meter's inlet.
    """
    named_section = top.table("pipes")
    if any(not isinstance(values, dict) for values in named_section.values.values()):
        # Keys straight under [pipes] were meant for [pipe], so [pipe] is not reported as missing too.
        top = replace(top, has_unknown_key=True)
    section = top.table("pipe").with_keys(PIPE, HOME_SECTIONS)
    meter_inlet = None if "pipe" in top else inlet_diameter_of_meter(top)
    can_borrow_bore = bool(named_section.values or meter_inlet)
    if not can_borrow_bore or "area" in section:  # An area needs its own hydraulic diameter.
        _require_bore(section)

    pipe = _read_main_pipe(section)
    # The straight pipe beside a fitting may be of any length.
    _check_proportions(section, replace(pipe, test_length=None) if "fitting" in top else pipe, warnings)
    named_pipes = _read_named_pipes(named_section, pipe, warnings)

    if named_pipes and math.isnan(pipe.diameter.value):
        first = next(iter(named_pipes.values()))
        cross_section = {name: getattr(first, name) for name in _CROSS_SECTION}
        pipe = replace(pipe, **cross_section, keys={name: first.source(name) for name in _CROSS_SECTION})
    elif meter_inlet:
        pipe = replace(pipe, diameter=Quantity(meter_inlet.value))  # Its uncertainty is counted with the meter.
    return pipe, named_pipes


def _require_bore(section: Section) -> None:
    section.require("diameter", "width", "height")


def _read_main_pipe(section: Section) -> PipeSpec:
    quantities = section.quantities()
    section.check_above("max_velocity", "min_velocity", quantities)
    section.check_above("developed_to", "developed_from", quantities)
    fields: dict[str, Any] = {**quantities, **_read_cross_section(section, quantities)}
    for name in ("min_velocity", "max_velocity"):  # These two are limits, and have no uncertainty.
        if name in quantities:
            fields[name] = quantities[name].value
    return PipeSpec(
        **fields,
        includes_gas_weight=section.flag("includes_gas_weight"),
        static_pressures=section.choice("static_pressures"),
    )


def _read_named_pipes(section: Section, main_pipe: PipeSpec, warnings: list[Message]) -> dict[str, PipeSpec]:
    tables = section.named_tables(
        if_not_table=Note("keys go under a name, as in [pipes.narrow]. Did you mean 'pipe'?"),
        if_name_taken=Note("each pipe needs a name of its own, whatever the letter case."),
    )
    pipes: dict[str, PipeSpec] = {}
    for name, table in tables:
        pipe_section = table.with_keys(PIPE_SHAPE)
        pipes[name] = _read_named_pipe(pipe_section, main_pipe)
        _check_proportions(pipe_section, pipes[name], warnings)
    return pipes


def _read_named_pipe(section: Section, main_pipe: PipeSpec) -> PipeSpec:
    fields: dict[str, Any] = section.quantities()
    has_cross_section = any(name in section for name in _CROSS_SECTION)
    # After any fault, the bore of [pipe] may be unknown only because it was refused.
    has_no_bore_to_inherit = math.isnan(main_pipe.diameter.value) and not section.faults
    if has_cross_section or has_no_bore_to_inherit:
        _require_bore(section)
        fields |= _read_cross_section(section, fields)
    return replace(main_pipe, **fields, keys={name: section.dotted(name) for name in fields})


def _read_cross_section(section: Section, quantities: Mapping[str, Quantity]) -> dict[str, Quantity | None]:
    """Return all four fields of the cross-section. A rectangle's hydraulic diameter is 2·w·h/(w + h)."""
    cross_section = {name: quantities.get(name) for name in _CROSS_SECTION}
    diameter = quantities.get("diameter", _UNKNOWN)
    if "width" in section or "height" in section:
        section.require("width")
        section.require("height")
        width = quantities.get("width", _UNKNOWN).value
        height = quantities.get("height", _UNKNOWN).value
        diameter = Quantity(2 * width * height / (width + height))
    elif "area" in quantities and "diameter" in quantities:
        area_ratio = quantities["area"].value / circle_area(diameter.value)
        if not _LEAST_AREA_RATIO <= area_ratio <= _GREATEST_AREA_RATIO:
            section.fault("area", Note("no duct has this area with this hydraulic diameter. Check both units."))
    cross_section["diameter"] = diameter
    return cross_section


def _check_proportions(section: Section, pipe: PipeSpec, warnings: list[Message]) -> None:
    """Refuse a roughness, and warn of a test length, that does not suit the bore."""
    bore = pipe.diameter.value
    length = (pipe.test_length or _UNKNOWN).value
    roughness = (pipe.roughness or _UNKNOWN).value
    if roughness > bore * ROUGHEST:
        section.fault("roughness", Note("{value:g} m is over a fifth of the bore. Check its unit.", value=roughness))
    is_unusual_length = length < _SHORTEST_USUAL_LENGTH * bore or length > _LONGEST_USUAL_LENGTH * bore
    if is_unusual_length or bore > _WIDEST_USUAL_BORE:
        warnings.append(
            Message.warning(
                "bore-unusual",
                "A bore of {bore:g} m is unusual, or unusual for this test length. Check the units of both.",
                bore=bore,
            )
        )


def read_taps(top: Section) -> dict[str, Quantity]:
    """Return each tap's distance from the inlet in m, nearest first. It is empty if the file has no [taps]."""
    if "taps" not in top:
        return {}
    section = top.table("taps")
    if not 2 <= len(section.values) <= MOST_TAPS:
        section.fault("", Note('give from 2 to {most} taps, each as in p1 = "2 m".', most=MOST_TAPS))
        return {}
    for name in section.values:
        if not name.strip() or known_name(name) in (*NUMBERS, *TEXTS):
            cause = Note("{name} is the name of another reading. Call the tap p1 or the like.", name=quoted(name))
            section.fault(name, cause)
    # The names are the user's headers, so they keep their spelling, which `with_keys` would change.
    keys = key_table(*(replace(TAP_DISTANCE, name=name) for name in section.values))
    distances = replace(section, keys=keys).quantities()
    nearest_first = sorted(distances, key=lambda name: distances[name].value)
    for first, second in pairwise(nearest_first):
        if distances[first].value == distances[second].value:
            section.fault(second, Note("{other} is at the same distance. Keep one.", other=quoted(first)))
    return {name: distances[name] for name in nearest_first}
