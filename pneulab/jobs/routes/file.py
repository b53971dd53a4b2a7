"""The route file: the inputs of a line, its [[route]] of elements, and its [blower]."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from correlations.method import Method
from correlations.quantities import QUANTITIES, check
from correlations.route.blower import Blower
from correlations.route.duty import AIR_FLOWS
from pneulab_base.messages import Note, did_you_mean
from rig import limits
from rig.errors import Faults, InputError
from rig.rigfile.keys import Range
from rig.rigfile.route import KINDS, Entry, read_elements
from rig.rigfile.sections import Section
from rig.text.decoding import decode, read_bytes
from rig.text.quantity import Quantity, parse_quantity, written_unit
from rig.text.toml import key_lines, parse_toml
from rig.text.units import kind_of

FORMAT = 1
MOST_BORES = 12
_MOST_POINTS = 100  # of a blower's curve

_BORE = KINDS["pipe"]["diameter"]
_ABSOLUTE = Range("Pa", 1e4, 5e6, "It is the absolute pressure: the atmosphere's is about 101.3 kPa.")
_OF_ELEMENTS = ("length", "inclination")
RANGES = {
    **{name: Range(term.unit, term.low, term.high) for name, term in QUANTITIES.items() if name not in _OF_ELEMENTS},
    "pipe_diameter": _BORE,
    "velocity": Range("m/s", 0.01, 340),
    "solids_rate": Range("kg/s", 0, 500),
    **dict.fromkeys(("inlet_pressure", "outlet_pressure", "pressure"), _ABSOLUTE),
    "margin": Range("1", 0, 4, 'It is a share of the critical velocity, as in "30 %".'),
    "available_pressure": Range("Pa", 100, 2e6),
}
_LEAKAGES = {  # by the kind of its unit: the input that it becomes
    "m^3/s": ("leakage", Range("m^3/s", 0, 2)),
    "kg/s": ("leakage_rate", Range("kg/s", 0, 3)),
    "1": ("leakage_share", Range("1", 0, 0.9)),
}
_USUAL = (
    *("pipe_diameter", "solids_rate", "loading", *AIR_FLOWS, "inlet_pressure", "outlet_pressure", "pressure"),
    *("margin", "available_pressure", "roughness", "critical_velocity", "choking_velocity"),
    *("particle_diameter", "particle_density", "terminal_velocity", "fluid_density", "kinematic_viscosity"),
)
INPUTS = {name: RANGES[name].unit for name in _USUAL if name in RANGES} | {"leakage": "m^3/s"}
"""The usual inputs, with their SI units."""

_ALTERNATIVES = (
    AIR_FLOWS,
    ("solids_rate", "loading"),
    ("inlet_pressure", "outlet_pressure"),
    [name for name, _ in _LEAKAGES.values()],
)
_FLOW, _RISE = Range("m^3/s", 0, 50), Range("Pa", 0, 2e6)
_BLOWER = {
    "efficiency": Range("1", 0.05, 1),
    "fluid_density": Range("kg/m^3", 0.1, 20),
    "speed_ratio": Range("1", 0.2, 3),
}
_HOMES = {
    **dict.fromkeys((*(key for keys in KINDS.values() for key in keys), "kind"), "[route]"),
    **dict.fromkeys(("curve", "efficiency", "speed_ratio"), "blower"),
}


@dataclass(frozen=True, kw_only=True)
class RouteFile:
    """In SI. A helper's coefficient is named `helper.name`."""

    name: str
    title: str
    quantities: Mapping[str, Quantity]
    entries: Sequence[Entry]
    blower: Blower | None
    bores: tuple[float, ...]

    def with_bores(self, bores: Sequence[float]) -> "RouteFile":
        """With these candidates in place of its own, if there are any."""
        if len(bores) > MOST_BORES:
            raise InputError(f"There are {len(bores)} candidate bores; the limit is {MOST_BORES}.")
        for bore in bores:
            if not _BORE.holds(bore):
                raise InputError(f"A candidate bore: {_BORE.refusal(bore, bare=True)}")
        return replace(self, bores=tuple(sorted(set(bores))) or self.bores)


def read_text(path: Path) -> tuple[str, Sequence[str]]:
    """The file's text, and a warning if its encoding had to be guessed."""
    if path.suffix.lower() in (".json", ".csv", ".xlsx"):
        raise InputError(f"{path.name} is not a route file. The method comes first, then the route (.toml).")
    return decode(read_bytes(path, limits.RIG_FILE_BYTES), path.name)


def _coefficients(method: Method) -> dict[str, str]:
    """The input that each name stands for: a helper's coefficient needs no prefix unless the method has its like."""
    helpers = {name: f"{helper.name}.{name}" for helper in method.helpers for name in helper.published}
    return {**helpers, **{name: name for name in (*helpers.values(), *method.published)}}


def parse_route(text: str, name: str, method: Method, overrides: Mapping[str, Any]) -> RouteFile:
    """One InputError lists all the file's faults. `overrides` replace its inputs, and the ones that they stand for."""
    if len(text) > limits.RIG_FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {limits.RIG_FILE_BYTES / 1e6:g} MB.")
    coefficients = _coefficients(method)
    ranges = {**dict.fromkeys(coefficients, Range("1", -math.inf, math.inf)), **RANGES}
    ranges |= dict.fromkeys(method.published, Range("1", -math.inf, math.inf))
    faults = Faults()
    top = Section(name, key_lines(text), faults, parse_toml(text, name))
    top = top.only((*INPUTS, "route", "blower", "bores", "title", "format", *_rare(top, ranges)), _HOMES)
    if top.values.get("format", FORMAT) != FORMAT:
        top.fault("format", Note("this version of pneulab reads format 1. Upgrade pneulab."))
    for first, *others in _ALTERNATIVES:
        for key in others:
            top.exclusive(first, key)
    top = _with_strays_named(top, ranges)
    entries = read_elements(top)
    if not top.values.get("route") and not top.misspelt:
        top.fault("route", Note('a route needs its elements: [[route]] with kind = "pipe" and length = "20 m".'))
    quantities = top.quantities(ranges) | _leakage([top, *(each.section for each in entries if each.kind == "feeder")])
    blower = _blower(top.table("blower")) if "blower" in top else None
    bores = _list_of(top, "bores", top.values.get("bores", []), _BORE, MOST_BORES)
    faults.check()
    for key, quantity in _overridden(overrides, ranges).items():
        displaced = next((group for group in _ALTERNATIVES if key in group), ())
        quantities = {each: old for each, old in quantities.items() if each not in displaced or each in overrides}
        quantities[key] = quantity
    return RouteFile(
        name=name,
        title=" ".join(str(top.values.get("title", "")).split())[:120],
        quantities={key if key in RANGES else coefficients.get(key, key): each for key, each in quantities.items()},
        entries=entries,
        blower=blower,
        bores=tuple(sorted(set(bores))),
    )


def _rare(top: Section, ranges: Collection[str]) -> list[str]:
    """The other inputs that the file has, which a message about a misspelt key need not list."""
    written = {key.strip().casefold().replace("-", "_").replace(" ", "_") for key in top.values}
    return [key for key in ranges if key in written or key not in RANGES]


def _with_strays_named(top: Section, ranges: Collection[str]) -> Section:
    """TOML gives a line at the end of the file to the last table, which is seldom what was meant."""
    entries = top.values.get("route")
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        return top
    stray = {*ranges, "bores"} - {key for keys in KINDS.values() for key in keys}
    for entry in top.entries("route"):
        for key in stray.intersection(entry.values):
            mend = Note(" A step in the bore is a pipe's diameter.") if key == "pipe_diameter" else ""
            entry.fault(key, Note("this is for the whole route: move it above the first [[route]].{mend}", mend=mend))
    cleaned = [{key: value for key, value in each.items() if key not in stray} for each in entries]
    return replace(top, values={**top.values, "route": cleaned})


def _leakage_kind(text: Any) -> tuple[str, Range]:
    """A volume flow of free air, a mass flow, or a share of the blower's air."""
    try:
        unit = written_unit(text)
    except InputError:
        unit = ""
    return _LEAKAGES.get((kind_of(unit, rare=True) if unit else None) or "", _LEAKAGES["m^3/s"])


def _leakage(sections: Sequence[Section]) -> dict[str, Quantity]:
    """It may stand at the top, or with the feeder."""
    if not (having := [section for section in sections if "leakage" in section]):
        return {}
    first, *others = having
    for section in others:
        section.fault("leakage", Note("this is given twice. Keep one."))
    name, allowed = _leakage_kind(first.values["leakage"])
    return dict(zip([name], first.quantities({"leakage": allowed}).values(), strict=False))


def _overridden(overrides: Mapping[str, Any], ranges: Mapping[str, Range]) -> dict[str, Quantity]:
    found = {}
    for key, text in overrides.items():
        if key in _OF_ELEMENTS:
            raise InputError(f"{key} belongs to each pipe, under [[route]] in the route file.")
        if key not in ranges and key != "leakage":
            raise InputError(f"{key} is not a name that this command knows.{did_you_mean(key, [*INPUTS, *ranges])}")
        name, allowed = _leakage_kind(text) if key == "leakage" else (key, ranges[key])
        try:
            found[name] = parse_quantity(text, allowed.unit)
            if not allowed.holds(found[name].value):
                check(name, found[name].value)
                raise InputError(allowed.refusal(found[name].value, bare=not written_unit(text)))
        except InputError as error:
            raise InputError(f"{key}={text}: {error}") from None
    return found


def _list_of(section: Section, key: str, texts: Any, allowed: Range, most: int) -> list[float]:
    if not isinstance(texts, list) or len(texts) > most:
        section.fault(key, Note("this must be a list in square brackets, of at most {most} values.", most=most))
        return []
    found = (replace(section, values={key: text}).quantities({key: allowed}) for text in texts)
    return [each[key].value for each in found if each]


def _curve(section: Section) -> list[tuple[float, float]]:
    """Pairs under `curve`, or a list of flows beside a list of pressures."""
    points = section.values.get("curve")
    if points is None:
        keys, (flows, rises) = ("flow_rate", "pressure"), (section.values.get(key) for key in ("flow_rate", "pressure"))
        paired = isinstance(flows, list) and isinstance(rises, list) and len(flows) == len(rises)
    else:
        paired = isinstance(points, list) and all(isinstance(each, list) and len(each) == 2 for each in points)
        keys, (flows, rises) = (
            ("curve", "curve"),
            ([each[side] for each in points] if paired else [] for side in (0, 1)),
        )
    if not paired or len(flows or ()) < 2:
        if not section.misspelt:
            example = 'curve = [["400 m3/h", "14 kPa"], ["800 m3/h", "9 kPa"]]'
            section.fault(
                keys[0], Note("give two or more points of flow and pressure, as in {example}.", example=example)
            )
        return []
    flow, rise = (
        _list_of(section, keys[0], flows, _FLOW, _MOST_POINTS),
        _list_of(section, keys[1], rises, _RISE, _MOST_POINTS),
    )
    if len(set(flow)) < len(flow):
        section.fault(
            keys[0], Note("two points have the same flow. For a constant flow, give flow_rate and no [blower].")
        )
    return list(zip(flow, rise, strict=False))


def _blower(section: Section) -> Blower:
    section = section.only(("curve", "flow_rate", "pressure", "kind", *_BLOWER))
    for key in ("flow_rate", "pressure"):
        section.exclusive("curve", key)
    is_fan = section.choice("kind", ("fan", "displacement")) != "displacement"
    for key in ("speed_ratio", "fluid_density"):
        if key in section and not is_fan:
            section.fault(key, Note("only a fan's curve can be scaled. Give the curve as the machine will run."))
    values = {key: quantity.value for key, quantity in section.quantities(_BLOWER).items()}
    return Blower(curve=_curve(section), is_fan=is_fan, **values)
