"""Reading the [[route]] entries of a route file or a rig file, and where a rig's taps lie along them.

Each entry is checked alone here. The rules for a whole route, such as the order of its elements, are those of
`correlations.route.rules`, and are applied when the entries are turned into elements.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pneulab_base.geometry import arc_rise
from pneulab_base.messages import Note, join
from rig.rigfile.route_keys import ELEMENT_KEYS, ENTRY_KEYS
from rig.rigfile.sections import Section

ELEMENT_KEY_NAMES = tuple(dict.fromkeys(name for keys in ELEMENT_KEYS.values() for name in keys))
"""The name of every key that some kind of element takes."""

_DEFAULT_BEND_ANGLE = math.pi / 2  # rad
_LONGEST_NAME = 60  # characters: an element's name must fit in a row of the design sheet


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One [[route]] entry, with only the keys that the file gives."""

    kind: str
    values: Mapping[str, Any]
    """The arguments of the element's class: quantities in SI, words and flags."""
    uncertainties: Mapping[str, float]
    """The standard uncertainty of each quantity that has a ±, in SI."""
    section: Section = field(repr=False, compare=False)
    """The entry's table in the file, for reporting a later fault at its line."""

    @property
    def length(self) -> float:
        """The length along the route in m: a pipe's own, or a bend's arc. Other elements have none."""
        if "length" in self.values:
            return self.values["length"]
        return self.values.get("radius", 0.0) * self.values.get("angle", _DEFAULT_BEND_ANGLE)


class StraightRun(NamedTuple):
    """One straight pipe of a route."""

    start: float
    """The distance of its start from that of the route, in m."""
    end: float
    inclination: float
    """The angle from the horizontal, in rad."""
    bore: float | None
    """The bore in m. It is None until some entry gives one."""


def read_entries(top: Section) -> tuple[Entry, ...]:
    """Return the file's [[route]] entries. One whose kind is at fault is reported and left out."""
    entries = [_read_entry(section) for section in top.entries("route")]
    return tuple(entry for entry in entries if entry is not None)


def _read_entry(section: Section) -> Entry | None:
    section = section.with_keys(ENTRY_KEYS, also=ELEMENT_KEY_NAMES)
    if str(section.values.get("kind")).casefold() == "step":
        section.fault("kind", Note("a step in the bore is the diameter of the pipe after it."))
        return None
    kind = section.choice("kind")
    if kind is None:
        return None
    keys = ELEMENT_KEYS[kind]
    for name in section.values:
        if name not in keys and name not in ENTRY_KEYS:
            section.fault(name, Note("a {kind} has no such key. Its keys are {keys}.", kind=kind, keys=join(keys)))
    section = section.with_keys(keys, also=section.values)  # The stray keys have just been reported.

    quantities = section.quantities()
    values = {name: quantity.value for name, quantity in quantities.items()} | _read_words(section)
    _check_combinations(section, values)
    uncertainties = {name: quantity.uncertainty for name, quantity in quantities.items() if quantity.uncertainty}
    return Entry(kind=kind, values=values, uncertainties=uncertainties, section=section)


def _read_words(section: Section) -> dict[str, Any]:
    """Return the entry's choices, its flags and its name."""
    words: dict[str, Any] = {}
    for key in section.keys.values():
        if key.kind == "choice":
            words[key.name] = section.choice(key.name)
        elif key.kind == "flag":
            words[key.name] = section.flag(key.name)
    if "name" in section:
        words["name"] = " ".join(str(section.values["name"]).split())[:_LONGEST_NAME]
    return {name: word for name, word in words.items() if word is not None}


def _check_combinations(section: Section, values: Mapping[str, Any]) -> None:
    """Report a key that needs another beside it, or that another makes pointless."""
    if "pressure_drop" in section.keys:
        section.require("pressure_drop", "coefficient")
        if "flow_rate" in section and "pressure_drop" not in section:
            section.fault("flow_rate", Note("this is the flow at which pressure_drop holds. Give that too."))
    if "equivalent_length" in section and "model" in section.keys and values.get("model") != "equivalent-length":
        section.fault("equivalent_length", Note('this needs model = "equivalent-length" beside it.'))
    # Only a bend's default model uses the exit ratio.
    has_other_model = "model" in values and values["model"] != section.keys["model"].default
    if "exit_ratio" in section and has_other_model:
        section.fault("exit_ratio", Note("the model {model} does not use it. Keep one.", model=values["model"]))


def straight_runs(entries: Sequence[Entry]) -> list[StraightRun]:
    """Return the route's straight pipes, in order."""
    runs = []
    distance = 0.0
    bore = None
    for entry in entries:
        if entry.kind in ("pipe", "hose"):
            bore = entry.values.get("diameter", bore)
            runs.append(StraightRun(distance, distance + entry.length, entry.values.get("inclination", 0.0), bore))
        distance += entry.length
    return runs


def heights(entries: Sequence[Entry], distances: Sequence[float]) -> list[float]:
    """Return the height in m above the route's start of each of these distances along it, which are in m."""
    runs = straight_runs(entries)
    return [_height_at(distance, runs) for distance in distances]


def _height_at(distance: float, runs: Sequence[StraightRun]) -> float:
    """Add up the rise of each pipe, and of the arc before it, as far as `distance`.

    Along an arc, the inclination changes evenly from that of the pipe before it to that of the pipe after it.
    """
    height = 0.0
    arc_start = 0.0
    inclination_before = runs[0].inclination if runs else 0.0
    for run in runs:
        along_arc = min(distance, run.start) - arc_start
        if along_arc > 0:
            turn = (run.inclination - inclination_before) * along_arc / (run.start - arc_start)
            height += arc_rise(along_arc, inclination_before, inclination_before + turn)
        along_pipe = min(distance, run.end) - run.start
        if along_pipe > 0:
            height += along_pipe * math.sin(run.inclination)
        arc_start = run.end
        inclination_before = run.inclination
    return height
