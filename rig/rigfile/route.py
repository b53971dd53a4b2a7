"""The [[route]] entries of a route file, or of a rig file that says where its taps are."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from pneulab_base.messages import Note
from rig.rigfile.keys import Range

if TYPE_CHECKING:
    from rig.rigfile.sections import Section

MOST_ELEMENTS = 500
BEND_MODELS = ("re-acceleration", "sliding", "chambers-marcus", "rhodes")

_BORE = Range("m", 1e-3, 5)
_HEADS = Range("1", 0, 1000)
KINDS: dict[str, dict[str, Range]] = {
    "feeder": {"coefficient": _HEADS},
    "pipe": {
        "length": Range("m", 1e-3, 1e4),
        "inclination": Range("rad", -math.pi / 2 - 1e-4, math.pi / 2 + 1e-4),
        "diameter": _BORE,
    },
    "bend": {
        "angle": Range("rad", 0.01, math.pi + 1e-4),
        "radius": Range("m", 1e-3, 20),
        "coefficient": _HEADS._replace(high=20),
        "exit_ratio": Range("1", 0, 1),
    },
    "loss": {"coefficient": _HEADS, "pressure_drop": Range("Pa", 0, 1e6), "flow_rate": Range("m^3/s", 1e-6, 100)},
    "cyclone": {"inlet_height": _BORE, "inlet_width": _BORE, "outlet_diameter": _BORE, "coefficient": _HEADS},
}
"""Each kind's quantities. Any entry may also have a `name`."""

_OTHER_KEYS = {"feeder": ("gas_at_rest", "leakage"), "bend": ("model",)}
_LONGEST_NAME = 60


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One element as written, in SI."""

    kind: str
    values: Mapping[str, Any]
    uncertainties: Mapping[str, float]
    section: "Section" = field(repr=False, compare=False)

    @property
    def length(self) -> float:
        """A bend's is that of its arc."""
        return self.values.get("length", self.values.get("radius", 0.0) * self.values.get("angle", math.pi / 2))


class Run(NamedTuple):
    """A straight pipe, in m from the route's start. `bore` is None until an entry gives one."""

    start: float
    end: float
    inclination: float
    bore: float | None


def read_elements(top: "Section") -> tuple[Entry, ...]:
    """The entries, with their faults added to the file's."""
    sections = top.entries("route")
    if len(sections) > MOST_ELEMENTS:
        cause = Note("there are {count} elements; the limit is {most}.", count=len(sections), most=MOST_ELEMENTS)
        top.fault("route", cause)
        return ()
    entries = [entry for section in sections if (entry := _entry(section))]
    if len(entries) == len(sections):
        _check_order(entries)
    return tuple(entries)


def _entry(section: "Section") -> Entry | None:
    every_key = dict.fromkeys(key for keys in (*KINDS.values(), *_OTHER_KEYS.values()) for key in keys)
    section = section.only(("kind", "name", *every_key))
    section.require("kind", example='kind = "pipe"')
    if str(section.values.get("kind")).casefold() == "step":
        section.fault("kind", Note("a step in the bore is the diameter of the pipe after it."))
        return None
    if not (kind := section.choice("kind", KINDS)):
        return None
    own = (*KINDS[kind], *_OTHER_KEYS.get(kind, ()))
    for key in [key for key in section.values if key not in ("kind", "name", *own)]:
        section.fault(key, Note("a {kind} has no such key. Its keys are {keys}.", kind=kind, keys=", ".join(own)))
    found = section.quantities(KINDS[kind])
    words = {"model": section.choice("model", BEND_MODELS), "gas_at_rest": section.flag("gas_at_rest")}
    values: dict[str, Any] = {key: quantity.value for key, quantity in found.items()}
    values |= {key: word for key, word in words.items() if word is not None and key in own}
    if "name" in section:
        values["name"] = " ".join(str(section.values["name"]).split())[:_LONGEST_NAME]
    _check_keys(kind, section, values)
    uncertainties = {key: quantity.uncertainty for key, quantity in found.items() if quantity.uncertainty}
    return Entry(kind=kind, values=values, uncertainties=uncertainties, section=section)


def _check_keys(kind: str, section: "Section", values: Mapping[str, Any]) -> None:
    if kind == "pipe":
        section.require("length", example='length = "20 m"')
    elif kind == "loss":
        section.require("pressure_drop", "coefficient", example='pressure_drop = "1.5 kPa"')
        if "flow_rate" in section and "pressure_drop" not in section:
            section.fault("flow_rate", Note("this is the flow at which pressure_drop holds. Give that too."))
    elif kind == "cyclone":
        for key in ("inlet_height", "inlet_width", "outlet_diameter"):
            section.require(key, example=f'{key} = "150 mm"')
    elif "exit_ratio" in section and values.get("model", BEND_MODELS[0]) != BEND_MODELS[0]:
        section.fault("exit_ratio", Note("the model {model} does not use it. Keep one.", model=values["model"]))


def _check_order(entries: Sequence[Entry]) -> None:
    fed = separated = False
    for entry, following in zip(entries, [*entries[1:], None], strict=False):
        if entry.kind == "feeder" and (fed or separated):
            entry.section.fault("kind", Note("a route has one feeder, before any cyclone."))
        elif entry.kind == "feeder" and (following is None or following.kind != "pipe"):
            entry.section.fault("kind", Note("the solids are at rest here, so a pipe must follow, however short."))
        fed, separated = fed or entry.kind == "feeder", separated or entry.kind == "cyclone"


def straight_runs(entries: Sequence[Entry]) -> list[Run]:
    runs, start, bore = [], 0.0, None
    for entry in entries:
        if entry.kind == "pipe":
            bore = entry.values.get("diameter", bore)
            runs.append(Run(start, start + entry.length, entry.values.get("inclination", 0.0), bore))
        start += entry.length
    return runs


def heights(entries: Sequence[Entry], distances: Sequence[float]) -> list[float]:
    """How far each distance along the route lies above its start. Between two pipes the slope changes evenly."""

    def height(distance: float) -> float:
        total, reached, slope = 0.0, 0.0, None
        for run in straight_runs(entries):
            before = run.inclination if slope is None else slope
            if (arc := min(distance, run.start) - reached) > 0:
                turn = (run.inclination - before) * arc / (run.start - reached)
                total += arc * ((math.cos(before) - math.cos(before + turn)) / turn if turn else math.sin(before))
            total += max(min(distance, run.end) - run.start, 0) * math.sin(run.inclination)
            reached, slope = run.end, run.inclination
        return total

    return [height(distance) for distance in distances]
