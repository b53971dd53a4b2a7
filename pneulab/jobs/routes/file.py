"""Reading a route file: the inputs of the line, its [[route]] of elements, and its [blower]."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from correlations.method import Method
from correlations.quantities import QUANTITIES, check
from correlations.route.blower import Blower
from correlations.route.elements import KINDS, Element
from correlations.route.rules import RouteError, check_route
from pneulab.jobs.routes.keys import (
    BLOWER_KEYS,
    INPUT_KEYS,
    OPTION_KEYS,
    PIPE_PROPERTIES,
    full_coefficient_names,
    input_keys_for,
)
from pneulab_base.messages import Message, Note, did_you_mean, error_text
from rig import limits
from rig.errors import Faults, InputError
from rig.rigfile.key import KeyTable
from rig.rigfile.route import ELEMENT_KEY_NAMES, Entry, read_entries
from rig.rigfile.route_keys import LEAKAGE
from rig.rigfile.sections import Section, is_array_of_tables, read_quantity, standard_spelling
from rig.text.decoding import decode, read_bytes
from rig.text.quantity import Quantity, parse_quantity, written_unit
from rig.text.ranges import Range
from rig.text.units import kind_of

MOST_BORES = 12  # each candidate costs a search for its least air, and a row of the design sheet
_MOST_CURVE_POINTS = 100  # a maker's curve has about ten
_LONGEST_TITLE = 120  # characters: it must fit at the top of the design sheet
_OTHER_SUFFIXES = (".json", ".csv", ".xlsx")  # a calibration or a table, given in the route file's place

# The key `leakage` becomes one of these inputs, by the kind of its unit.
_LEAKAGE_INPUTS = {"m^3/s": "leakage", "kg/s": "leakage_rate", "1": "leakage_share"}
_LEAKAGE_RANGES = {"leakage": LEAKAGE.limits, "leakage_rate": Range("kg/s", 0, 3), "leakage_share": Range("1", 0, 0.9)}

# Where a stray key at the top belongs. The message adds a pair of brackets, so "[route]" is shown as [[route]].
_HOME_SECTIONS = {
    **dict.fromkeys((*ELEMENT_KEY_NAMES, "kind"), "[route]"),
    **dict.fromkeys(("curve", "position", "efficiency", "speed_ratio"), "blower"),
}


@dataclass(frozen=True, kw_only=True)
class RouteFile:
    """A route file in SI."""

    name: str
    """What messages call the file."""
    title: str
    quantities: Mapping[str, Quantity]
    """The inputs of the whole route. A helper's coefficient is named `helper.name`."""
    entries: Sequence[Entry]
    """The [[route]] entries as they were written, with their uncertainties and their places in the file."""
    elements: Sequence[Element]
    """The element that each entry stands for."""
    blower: Blower | None
    bores: tuple[float, ...]
    """The other bores to compare, in m and in rising order."""
    warnings: tuple[Message, ...] = ()
    """The doubts about how its values were read."""

    def with_bores(self, bores: Sequence[float]) -> "RouteFile":
        """Return the file with these bores to compare, in m, in place of its own. With none, it keeps its own."""
        return replace(self, bores=checked_bores(bores) or self.bores)


def checked_bores(bores: Sequence[float]) -> tuple[float, ...]:
    """Return the bores to compare, in m, sorted and without repeats. Refuse too many, or an implausible one."""
    if len(bores) > MOST_BORES:
        raise InputError(
            Note("Too many bores to compare: {count}; the limit is {most}.", count=len(bores), most=MOST_BORES)
        )
    allowed = OPTION_KEYS["bores"].limits
    for bore in bores:
        if not allowed.holds(bore):
            raise InputError(Note("A candidate bore: {cause}", cause=allowed.refusal(bore, bare=True)))
    return tuple(sorted(set(bores)))


def read_text(path: Path) -> tuple[str, Sequence[str]]:
    """Return a route file's text, and a warning if its encoding had to be guessed."""
    if path.suffix.lower() in _OTHER_SUFFIXES:
        raise InputError(
            Note("{file} is not a route file. The method comes first, then the route (.toml).", file=path.name)
        )
    return decode(read_bytes(path, limits.RIG_FILE_BYTES), path.name)


def parse_route(text: str, name: str, method: Method, overrides: Mapping[str, Any]) -> RouteFile:
    """Read and check the text of a route file.

    Parameters
    ----------
    text : str
        The TOML text.
    name : str
        What messages call the file.
    method : Method
        The method that will work the route out. The file may give its coefficients.
    overrides : mapping
        Inputs that replace the file's, as SI numbers or text with a unit. Each also displaces its alternatives: an
        `air_rate` here displaces the file's `velocity`.

    Raises
    ------
    InputError
        One error that lists the file's faults, each with its line.
    """
    if len(text) > limits.RIG_FILE_BYTES:
        limit = limits.RIG_FILE_BYTES / 1e6
        raise InputError(Note("{name} is larger than the limit of {limit:g} MB.", name=name, limit=limit))
    input_keys = input_keys_for(method)
    top = _top_level(text, name, input_keys)
    entries = read_entries(top)
    if not top.values.get("route") and not top.has_unknown_key:
        top.fault("route", Note('a route needs its elements: [[route]] with kind = "pipe" and length = "20 m".'))
    inputs = top.quantities() | _read_leakage(top, entries)
    blower = _read_blower(top.table("blower")) if "blower" in top else None
    bores = _read_list(top, "bores", top.values.get("bores", []), OPTION_KEYS["bores"].limits, MOST_BORES)
    top.faults.check()

    return RouteFile(
        name=name,
        title=" ".join(str(top.values.get("title", "")).split())[:_LONGEST_TITLE],
        elements=build_route(entries),
        quantities=_override(_with_full_names(inputs, method), read_inputs(overrides, method)),
        entries=entries,
        blower=blower,
        bores=tuple(sorted(set(bores))),
        warnings=tuple(top.warnings),
    )


def build_route(entries: Sequence[Entry]) -> list[Element]:
    """Turn the [[route]] entries of a route file or a rig file into elements. No entries give no elements.

    If they break a rule for routes, such as that for their order, raise an InputError that names the file's line.
    """
    if not entries:
        return []
    elements = [KINDS[entry.kind](**entry.values) for entry in entries]
    try:
        check_route(elements)
    except RouteError as error:
        raise _located_error(error, entries) from None
    return elements


def _located_error(error: RouteError, entries: Sequence[Entry]) -> InputError:
    """Return a broken rule as an error at the line of its element, or of the first [[route]] if it has no element."""
    faults = Faults()
    if error.index is None:
        top_level = replace(entries[0].section, path=(), faults=faults)
        top_level.fault("route", error.cause)
    else:
        section = replace(entries[error.index].section, faults=faults)
        section.fault(error.key, error.cause)
    return InputError(faults.listed[0].text, faults=faults.listed)


def read_inputs(written_inputs: Mapping[str, Any], method: Method) -> dict[str, Quantity]:
    """Read a route's inputs that come from the command line or from Python, as SI numbers or text with a unit.

    The result has the names of `RouteFile.quantities`.
    """
    input_keys = input_keys_for(method)
    inputs = {}
    for name, written in written_inputs.items():
        if name in PIPE_PROPERTIES:
            raise InputError(Note("{name} belongs to each pipe, under [[route]] in the route file.", name=name))
        if name not in input_keys:
            hint = did_you_mean(name, input_keys)
            raise InputError(Note("{name} is not a name that this command knows.{hint}", name=name, hint=hint))
        if name == LEAKAGE.name:
            input_name = _leakage_input(written)
            allowed = _LEAKAGE_RANGES[input_name]
        else:
            input_name = name
            allowed = input_keys[name].limits
        try:
            inputs[input_name] = _read_input(input_name, written, allowed)
        except InputError as error:
            raise InputError(Note("{name}={text}: {cause}", name=name, text=written, cause=error_text(error))) from None
    return _with_full_names(inputs, method)


def _read_input(name: str, written: Any, allowed: Range) -> Quantity:
    quantity = parse_quantity(written, allowed.unit)
    if not allowed.holds(quantity.value):
        check(name, quantity.value)  # A value that is impossible, and not only implausible, is refused as such.
        raise InputError(allowed.refusal(quantity.value, bare=not written_unit(written)))
    return quantity


def _with_full_names(inputs: Mapping[str, Quantity], method: Method) -> dict[str, Quantity]:
    full_names = full_coefficient_names(method)
    return {full_names.get(name, name): quantity for name, quantity in inputs.items()}


def _override(inputs: Mapping[str, Quantity], overrides: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Return the file's inputs with the overrides in place of their namesakes and their alternatives."""
    displaced: set[str] = set()
    for name in overrides:
        if name in _LEAKAGE_INPUTS.values():
            displaced.update(_LEAKAGE_INPUTS.values())
        elif name in INPUT_KEYS:
            displaced.update(INPUT_KEYS[name].alternatives)
    kept = {name: quantity for name, quantity in inputs.items() if name not in displaced}
    return kept | dict(overrides)


def _top_level(text: str, file: str, input_keys: KeyTable) -> Section:
    """Return the top level of the file, ready to be read."""
    top = Section.parse(text, file)
    # The message about an unknown key lists the known ones. To keep it short, leave out the unused rare quantities.
    written_names = {standard_spelling(name) for name in top.values}
    rare_quantities = QUANTITIES.keys() - INPUT_KEYS.keys()
    unused_rare_quantities = rare_quantities - written_names
    known_inputs = {name: key for name, key in input_keys.items() if name not in unused_rare_quantities}
    top = top.with_keys({**known_inputs, **OPTION_KEYS}, _HOME_SECTIONS, also=("route", "blower"))
    top.check_format()
    return _without_misplaced_inputs(top, [*input_keys, "bores"])


def _without_misplaced_inputs(top: Section, input_names: Collection[str]) -> Section:
    """Report the whole route's inputs that stand inside a [[route]], and return the file without them.

    TOML gives a line at the end of the file to the last table, which is seldom what was meant.
    """
    if "route" not in top or not is_array_of_tables(top.values["route"]):
        return top
    cleaned_entries = []
    for entry in top.entries("route"):
        misplaced = [name for name in entry.values if name in input_names and name not in ELEMENT_KEY_NAMES]
        for name in misplaced:
            hint = Note(" A step in the bore is a pipe's diameter.") if name == "pipe_diameter" else ""
            entry.fault(name, Note("this is for the whole route: move it above the first [[route]].{mend}", mend=hint))
        cleaned_entries.append({name: value for name, value in entry.values.items() if name not in misplaced})
    return replace(top, values={**top.values, "route": cleaned_entries})


def _leakage_input(written: Any) -> str:
    """Return the input that a leakage becomes. With no unit or a wrong one, it is taken for a flow of free air."""
    unit = ""
    with suppress(InputError):  # The caller reports text that is no quantity.
        unit = written_unit(written)
    si_unit = kind_of(unit, rare=True) if unit else None
    if si_unit in _LEAKAGE_INPUTS:
        return _LEAKAGE_INPUTS[si_unit]
    return LEAKAGE.name


def _read_leakage(top: Section, entries: Sequence[Entry]) -> dict[str, Quantity]:
    """Return the leakage under its input's name, if there is one. It may stand at the top or with the feeder."""
    candidates = [top, *(entry.section for entry in entries if LEAKAGE.name in entry.section.keys)]
    sections = [section for section in candidates if LEAKAGE.name in section]
    if not sections:
        return {}
    first, *repeats = sections
    for section in repeats:
        section.fault(LEAKAGE.name, Note("this is given twice. Keep one."))
    written = first.values[LEAKAGE.name]
    input_name = _leakage_input(written)
    leakage = {}
    with first.reporting_errors(LEAKAGE.name):
        leakage[input_name] = read_quantity(written, _LEAKAGE_RANGES[input_name])
        first.query_comma(LEAKAGE.name, written, _LEAKAGE_RANGES[input_name])
    return leakage


def _read_list(section: Section, key: str, written: Any, allowed: Range, most: int) -> list[float]:
    """Return the values of a list of quantities in SI, without those that are at fault."""
    if not isinstance(written, list) or len(written) > most:
        section.fault(key, Note("this must be a list in square brackets, of at most {most} values.", most=most))
        return []
    values = []
    for item in written:
        with section.reporting_errors(key):
            values.append(read_quantity(item, allowed).value)
            section.query_comma(key, item, allowed)
    return values


def _read_blower(section: Section) -> Blower:
    section = section.with_keys(BLOWER_KEYS)
    kind = section.choice("kind") or "fan"
    for name in section.values:
        if not BLOWER_KEYS[name].applies(kind):
            section.fault(name, Note("only a fan's curve can be scaled. Give the curve as the machine will run."))
    values = {name: quantity.value for name, quantity in section.quantities().items()}
    position = section.choice("position")
    has_curve = any(name in section for name in ("curve", "flow_rate", "pressure"))
    curve = _read_curve(section) if has_curve or not position else []
    return Blower(curve=curve, is_fan=kind == "fan", position=position, **values)


def is_list_of_pairs(value: object) -> bool:
    """Tell whether a value from TOML has the shape of a blower's `curve`."""
    return isinstance(value, list) and all(isinstance(point, list) and len(point) == 2 for point in value)


def _read_curve(section: Section) -> list[tuple[float, float]]:
    """Return the blower's points of flow (m³/s) and rise of pressure (Pa), from `curve` or from the two lists."""
    if "curve" in section:
        flow_key = pressure_key = "curve"
        points = section.values["curve"]
    else:
        flow_key, pressure_key = "flow_rate", "pressure"
        points = _paired(section.values.get(flow_key), section.values.get(pressure_key))
    if not is_list_of_pairs(points) or len(points) < 2:
        if not section.has_unknown_key:
            example = f"curve = {BLOWER_KEYS['curve'].example}"
            cause = Note("give two or more points of flow and pressure, as in {example}.", example=example)
            section.fault(flow_key, cause)
        return []
    written_flows = [flow for flow, _ in points]
    written_rises = [rise for _, rise in points]
    flows = _read_list(section, flow_key, written_flows, BLOWER_KEYS["flow_rate"].limits, _MOST_CURVE_POINTS)
    rises = _read_list(section, pressure_key, written_rises, BLOWER_KEYS["pressure"].limits, _MOST_CURVE_POINTS)
    if len(set(flows)) < len(flows):
        cause = Note("two points have the same flow. For a constant flow, give flow_rate and no [blower].")
        section.fault(flow_key, cause)
    return list(zip(flows, rises, strict=False))  # They differ in length only after a fault.


def _paired(flows: Any, rises: Any) -> list[list[Any]]:
    """Return two lists as the pairs of a `curve`. Anything but two lists of one length gives no pairs."""
    if isinstance(flows, list) and isinstance(rises, list) and len(flows) == len(rises):
        return [[flow, rise] for flow, rise in zip(flows, rises, strict=True)]
    return []
