"""The rig file."""

import hashlib
import math
from collections.abc import Collection
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from pneulab_base.messages import Message, Note, did_you_mean, quoted
from rig import limits
from rig.errors import Faults, InputError
from rig.rigfile import keys, sheets
from rig.rigfile.meter import METER_KEYS, read_meter
from rig.rigfile.pipes import CROSS_SECTION, PIPE_KEYS, read_pipe, read_pipes, read_taps
from rig.rigfile.records import Fitting, Fluid, Gauge, PipeSpec, Reference, Rig
from rig.rigfile.route import read_elements
from rig.rigfile.sections import Section
from rig.text.decoding import decode, read_bytes
from rig.text.names import FLOWS, NUMBERS, TAP
from rig.text.quantity import Quantity
from rig.text.toml import key_lines, parse_toml

__all__ = ["load_rig", "parse_rig"]

_PARTS = ("pipe", "pipes", "taps", "fitting", "meter", "venturi", "reference", "fluid", "materials")
_INSTRUMENTS = ("manometers", "feeder", "flowmeter", "sensors", "instruments")
_SECTIONS = (*_PARTS, *_INSTRUMENTS, *sheets.SECTIONS, "route", "app", "format")
_UNCERTAINTIES = ("reading_uncertainty", "calibration_uncertainty")
_GAUGE = (*keys.MANOMETER, "zero", *_UNCERTAINTIES)
_HOMES = {
    key: section
    for section, names in (
        ("materials.NAME", keys.MATERIAL),
        ("fluid", keys.FLUID),
        ("fitting", keys.FITTING),
        ("meter", METER_KEYS),
        ("manometers", _GAUGE),
        ("pipe", PIPE_KEYS),
    )
    for key in names
}


def load_rig(path: str | PathLike[str]) -> Rig:
    r"""Read and check a rig file, and give what it says in SI. One InputError lists all its faults.

    >>> _ = Path("rig.toml").write_text('pipe.diameter = "25 mm"\nfluid.name = "air"', encoding="utf-8")
    >>> load_rig("rig.toml").pipe.diameter.value
    0.025
    """
    path = Path(path)
    data = read_bytes(path, limits.RIG_FILE_BYTES)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
        raise InputError(
            f"{path.name} is a table, not a rig file. The rig file (.toml) comes first, then the readings."
        )
    text, warnings = decode(data, path.name)
    rig = parse_rig(text, path.name)
    return replace(rig, path=path, sha256=hashlib.sha256(data).hexdigest(), warnings=(*warnings, *rig.warnings))


def parse_rig(text: str, name: str = "rig.toml") -> Rig:
    r"""Like `load_rig`, from text. `name` stands for the file in messages.

    >>> parse_rig('pipe.diameter = "25 ± 0.1 mm"\nfluid.name = "air"').pipe.diameter
    Quantity(value=0.025, uncertainty=0.0001)
    """
    settings, lines, faults = parse_toml(text, name), key_lines(text), Faults()
    top = Section(name, lines, faults, settings).only(_SECTIONS, _HOMES)
    if top.values.get("format", 1) != 1:
        top.fault("format", Note("this version of pneulab reads format 1. Upgrade pneulab."))
    warnings: list[Message] = []
    pipe, pipes = _pipes(top, warnings)
    taps = read_taps(top.table("taps")) if "taps" in top else {}
    fitting = _fitting(top) if "fitting" in top else None
    top.exclusive("meter", "venturi")
    meter_section = next((top.table(key) for key in ("meter", "venturi") if key in top), None)
    meter = read_meter(meter_section, pipe, _HOMES, warnings) if meter_section else None
    fluid = _fluid(top.table("fluid").only(("name", *keys.FLUID), _HOMES))
    reference = top.table("reference").only((*keys.REFERENCE, *_GAUGE))
    if "reference" in top:
        reference.require("coefficient", example="coefficient = 0.98")
    reference_meter = reference.quantities(keys.REFERENCE)
    gauges = _gauges(top, reference, taps)
    materials = _materials(top.table("materials"), max(each.diameter.value for each in (pipe, *pipes.values())))
    sheet_rules = sheets.read_sheet_rules(top, top.table("taps").values)
    instruments = [entry.values for entry in top.entries("instruments")]
    route = read_elements(top) if "route" in top else ()
    faults.check()
    return Rig(
        path=Path(name),
        text=text,
        sha256=hashlib.sha256(text.encode("utf-8", "replace")).hexdigest(),
        settings=settings,
        pipe=pipe,
        fluid=fluid,
        venturi=meter,
        reference=Reference(**reference_meter) if reference_meter else None,
        meters=gauges,
        materials=materials,
        columns=sheet_rules.columns,
        instruments=tuple(instruments),
        warnings=tuple(warnings),
        lines=lines,
        pipes=pipes,
        taps=taps,
        fitting=fitting,
        route=route,
        sheets=sheet_rules,
    )


def _pipes(top: Section, warnings: list[Message]) -> tuple[PipeSpec, dict[str, PipeSpec]]:
    """[pipe], and each [pipes.NAME]. With keys straight under [pipes], [pipe] was meant, and is not asked for again."""
    named = top.table("pipes")
    misnamed = any(not isinstance(values, dict) for values in named.values.values())
    section = replace(top, misspelt=top.misspelt or misnamed).table("pipe").only(PIPE_KEYS, _HOMES)
    inlet = _meter_inlet(top) if "pipe" not in top else None
    pipe = read_pipe(section, warnings, is_fitting="fitting" in top, needs_bore=not (named.values or inlet))
    pipes = read_pipes(named, pipe, warnings)
    if math.isnan(pipe.diameter.value) and pipes:
        first = next(iter(pipes.values()))
        shape = {key: getattr(first, key) for key in CROSS_SECTION}
        return replace(pipe, **shape, keys={key: first.source(key) for key in shape}), pipes
    return (replace(pipe, diameter=inlet) if inlet else pipe), pipes


def _meter_inlet(top: Section) -> Quantity | None:
    """A rig that is only a meter needs no [pipe]. Its faults are gathered when the meter is read."""
    quiet = replace(top, faults=Faults())
    meter = quiet.table("meter" if "meter" in top else "venturi").only(METER_KEYS).quantities(keys.METER)
    return Quantity(meter["inlet_diameter"].value) if "inlet_diameter" in meter else None


def _fitting(top: Section) -> Fitting:
    if "taps" in top:
        top.fault("fitting", Note("a fitting is read between two taps. For one in a row of taps, give a [[route]]."))
    return Fitting(**top.table("fitting").only(keys.FITTING, _HOMES).quantities(keys.FITTING))


def _fluid(section: Section) -> Fluid:
    section.require(
        "name", "density", example='name = "air" with temperature = "20 °C", or density with kinematic_viscosity'
    )
    section.exclusive("kinematic_viscosity", "dynamic_viscosity")
    written = str(section.values.get("name", "")).strip()
    fluid = Fluid(keys.FLUIDS.get(written.casefold()), **section.quantities(keys.FLUID))
    if written and not fluid.name and "density" not in section:
        section.fault(
            "name",
            Note(
                "only air and water are built in, not {name}. Give its density and kinematic_viscosity.{hint}",
                name=quoted(written),
                hint=did_you_mean(written, keys.FLUIDS),
            ),
        )
    if fluid.name == "water" and fluid.temperature and not keys.LIQUID_WATER.holds(fluid.temperature.value):
        section.fault("temperature", keys.LIQUID_WATER.refusal(fluid.temperature.value, bare=False))
    return fluid


def _gauges(top: Section, reference: Section, taps: Collection[str]) -> dict[str, Gauge]:
    common = top.table("manometers").only((*_GAUGE, "meter", "venturi", "pipe", "taps"), _HOMES)
    common.exclusive("meter", "venturi")
    shared = _gauge(common, Gauge(), ("m", "Pa"))

    def manometer(name: str, base: Gauge) -> Gauge:
        return _gauge(common.table(name).only(_GAUGE, _HOMES), base, ("m", "Pa"))

    pipe = manometer("pipe", shared)
    flowmeter = _gauge(top.table("flowmeter").only(_UNCERTAINTIES), Gauge(), ())
    gauges = {
        "venturi": manometer("meter" if "meter" in common else "venturi", shared),
        "pipe": pipe,
        "reference": _gauge(reference, replace(shared, zero=Gauge().zero), ("m", "Pa")),
        "solids_rate": _gauge(top.table("feeder").only(_UNCERTAINTIES), Gauge(), ("kg/s",)),
        **dict.fromkeys(FLOWS, flowmeter),
        **dict.fromkeys((TAP + name for name in taps), manometer("taps", pipe)),
    }
    sensors = top.table("sensors").only(keys.SENSORS)
    for name in keys.SENSORS:
        gauges[name] = _gauge(sensors.table(name).only(_UNCERTAINTIES), gauges.get(name, Gauge()), (NUMBERS[name],))
    return gauges


def _gauge(section: Section, base: Gauge, units: tuple[str, ...]) -> Gauge:
    """`base` with what this section overrides."""
    section.exclusive("slope", "inclination")
    found: dict[str, Any] = section.quantities(keys.MANOMETER)
    bare = ("",) if "m" in units else ()
    kinds = {"zero": (*units, *bare), "reading_uncertainty": (*units, "1", *bare), "calibration_uncertainty": ("1",)}
    found |= {key: section.amount(key, allowed) for key, allowed in kinds.items() if key in section}
    if "slope" in found or "inclination" in found:
        base = replace(base, slope=None, inclination=None)
    return replace(base, **found, keys={**base.keys, **{key: section.dotted(key) for key in found}})


def _materials(section: Section, bore: float) -> dict[str, dict[str, Quantity]]:
    materials: dict[str, dict[str, Quantity]] = {}
    for name, values in section.values.items():
        if not isinstance(values, dict):
            section.fault(name, Note("a material's keys go under a line with its name, such as [materials.sand]."))
            continue
        if not name.strip() or name.strip().casefold() in map(str.casefold, materials):
            section.fault(name, Note("each material needs a name of its own, whatever the letter case."))
        material = section.table(name).only(keys.MATERIAL, _HOMES)
        found = materials[name.strip()] = material.quantities(keys.MATERIAL)
        if "particle_diameter" in found and (size := found["particle_diameter"].value) >= bore:
            material.fault(
                "particle_diameter",
                Note("a particle of {size:g} m does not fit in the pipe. Check its unit.", size=size),
            )
    return materials
