"""The sections that say where the fluid flows: [pipe], [pipes.NAME] and [taps]."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

from pneulab_base.messages import Message, Note, quoted
from rig.rigfile import keys
from rig.rigfile.records import PipeSpec
from rig.rigfile.sections import Section
from rig.text.names import NUMBERS, TEXTS, known_name
from rig.text.quantity import Quantity

PIPE_KEYS = (*keys.PIPE, *keys.PIPE_CHOICES, *keys.PIPE_FLAGS)
CROSS_SECTION = ("diameter", "width", "height", "area")
MOST_PIPES, MOST_TAPS = 100, 100
_USUAL_LENGTHS = (5, 20_000)  # in bores: outside this, a bore and a test length probably have different units
_WIDEST_USUAL = 1.5  # m
_FLATTEST = 200  # area over that of a circle of the hydraulic diameter: a slot of about 600 to 1
_ROUNDING = 0.98  # no shape has less area than that circle, but for the rounding of the two figures
_UNKNOWN = Quantity(math.nan)


def read_pipe(section: Section, warnings: list[Message], *, is_fitting: bool, needs_bore: bool) -> PipeSpec:
    if needs_bore or "area" in section:
        section.require("diameter", "width", "height", example='diameter = "25.4 mm"')
    found: dict[str, Any] = section.quantities(keys.PIPE)
    found |= {key: found[key].value for key in ("min_velocity", "max_velocity") if key in found}
    if found.get("min_velocity", 0) >= found.get("max_velocity", math.inf):
        section.fault("max_velocity", Note("it must be above {other}.", other="min_velocity"))
    if found.get("developed_from", _UNKNOWN).value >= found.get("developed_to", _UNKNOWN).value:
        section.fault("developed_to", Note("it must be above {other}.", other="developed_from"))
    pipe = PipeSpec(
        **found | _cross_section(section, found),
        includes_gas_weight=section.flag("includes_gas_weight"),
        static_pressures=section.choice("static_pressures", keys.PIPE_CHOICES["static_pressures"]),
    )
    _check_proportions(section, replace(pipe, test_length=None) if is_fitting else pipe, warnings)
    return pipe


def read_pipes(section: Section, base: PipeSpec, warnings: list[Message]) -> dict[str, PipeSpec]:
    """Each [pipes.NAME], with what it leaves out taken from [pipe]."""
    pipes: dict[str, PipeSpec] = {}
    for name, values in section.values.items():
        if not isinstance(values, dict):
            section.fault(name, Note("keys go under a name, as in [pipes.narrow]. Did you mean 'pipe'?"))
            continue
        if not name.strip() or name.strip().casefold() in map(str.casefold, pipes):
            section.fault(name, Note("each pipe needs a name of its own, whatever the letter case."))
        table = section.table(name).only(keys.SHAPE)
        found: dict[str, Any] = table.quantities(keys.SHAPE)
        if any(key in table for key in CROSS_SECTION) or (math.isnan(base.diameter.value) and not section.faults):
            table.require("diameter", "width", "height", example='diameter = "25.4 mm"')
            found |= _cross_section(table, found)
        pipes[name.strip()] = replace(base, **found, keys={key: table.dotted(key) for key in found})
        _check_proportions(table, pipes[name.strip()], warnings)
    return pipes


def _cross_section(section: Section, found: dict[str, Quantity]) -> dict[str, Any]:
    """The four keys of the shape, with a rectangle's hydraulic diameter worked out."""
    shape: dict[str, Any] = {key: found.get(key) for key in CROSS_SECTION}
    if side := next((key for key in ("width", "height") if key in section), None):
        section.require("width", example='width = "30 mm"')
        section.require("height", example='height = "10 mm"')
        section.exclusive(side, "diameter")
        section.exclusive(side, "area")
        width, height = (found.get(key, _UNKNOWN).value for key in ("width", "height"))
        shape["diameter"] = Quantity(2 * width * height / (width + height))
    elif shape["area"] and shape["diameter"]:
        circles = shape["area"].value / (math.pi / 4 * shape["diameter"].value ** 2)
        if not _ROUNDING <= circles <= _FLATTEST:
            section.fault("area", Note("no duct has this area with this hydraulic diameter. Check both units."))
    return shape | {"diameter": shape["diameter"] or _UNKNOWN}


def _check_proportions(section: Section, pipe: PipeSpec, warnings: list[Message]) -> None:
    bore, length, roughness = ((each or _UNKNOWN).value for each in (pipe.diameter, pipe.test_length, pipe.roughness))
    if roughness > bore * keys.ROUGHEST:
        section.fault("roughness", Note("{value:g} m is over a fifth of the bore. Check its unit.", value=roughness))
    if length < _USUAL_LENGTHS[0] * bore or length > _USUAL_LENGTHS[1] * bore or bore > _WIDEST_USUAL:
        warnings.append(
            Message.warning(
                "bore-unusual",
                "A bore of {bore:g} m is unusual, or unusual for this test length. Check the units of both.",
                bore=bore,
            )
        )


def read_taps(section: Section) -> dict[str, Quantity]:
    """Each tap's distance from the inlet, nearest first."""
    if not 2 <= len(section.values) <= MOST_TAPS:
        section.fault("", Note('give from 2 to {most} taps, each as in p1 = "2 m".', most=MOST_TAPS))
        return {}
    for name in (name for name in section.values if known_name(name) in (*NUMBERS, *TEXTS) or not name.strip()):
        section.fault(
            name, Note("{name} is the name of another reading. Call the tap p1 or the like.", name=quoted(name))
        )
    found = section.quantities(dict.fromkeys(section.values, keys.TAP_DISTANCE))
    taps = dict(sorted(found.items(), key=lambda tap: tap[1].value))
    for first, second in pairwise(taps):
        if taps[first].value == taps[second].value:
            section.fault(second, Note("{other} is at the same distance. Keep one.", other=quoted(first)))
    return taps
