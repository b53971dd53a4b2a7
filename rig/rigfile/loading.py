"""The rig file."""

import hashlib
import math
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from rig import limits
from rig.errors import Faults, InputError, nearest, quoted
from rig.messages import Message
from rig.rigfile import keys
from rig.rigfile.records import Column, Fluid, Gauge, Pipe, Reference, Rig, Venturi
from rig.rigfile.sections import Section
from rig.text.decoding import decode, read_bytes
from rig.text.names import NUMBERS, PASSED_OVER, TEXTS, known_name
from rig.text.quantity import Quantity
from rig.text.toml import key_lines, parse_toml
from rig.text.units import kind_of, to_si

__all__ = ["load_rig", "parse_rig"]

_PARTS = ("pipe", "venturi", "manometers", "fluid", "materials", "feeder", "flowmeter", "reference")
_SECTIONS = (*_PARTS, "columns", "instruments", "format")
_USUAL_LENGTHS = (5, 20_000)  # in bores: outside this, a bore and a test length probably have different units
_WIDEST_USUAL = 1.5  # m
_UNCERTAINTIES = ("reading_uncertainty", "calibration_uncertainty")
_GAUGE = (*keys.MANOMETER, "zero", *_UNCERTAINTIES)
_HOMES = {
    key: section
    for section, keys in (
        ("materials.NAME", keys.MATERIAL),
        ("fluid", keys.FLUID),
        ("manometers", _GAUGE),
        ("venturi", keys.VENTURI),
        ("pipe", keys.PIPE),
    )
    for key in keys
}


def load_rig(path: str | PathLike[str]) -> Rig:
    """Read and check a rig file, and give what it says in SI; see `parse_rig`. One InputError lists all its faults."""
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
        top.fault("format", "this version of pneulab reads format 1. Upgrade pneulab.")
    warnings: list[Message] = []
    pipe = _pipe(top.table("pipe").only(keys.PIPE, _HOMES), warnings)
    bore = pipe["diameter"].value if "diameter" in pipe else math.nan
    venturi = _venturi(top.table("venturi").only(keys.VENTURI, _HOMES), bore, warnings) if "venturi" in top else None
    fluid = _fluid(top.table("fluid").only(("name", *keys.FLUID), _HOMES))
    reference = top.table("reference").only((*keys.REFERENCE, *_GAUGE))
    if "reference" in top:
        reference.require("coefficient", example="coefficient = 0.98")
    reference_meter = reference.quantities(keys.REFERENCE)
    gauges = _gauges(top, reference)
    materials = _materials(top.table("materials"), bore)
    columns = _columns(top.table("columns"))
    instruments = top.values.get("instruments", [])
    if not isinstance(instruments, list) or not all(isinstance(entry, dict) for entry in instruments):
        top.fault("instruments", "each instrument starts with [[instruments]], in double brackets.")
    faults.check()
    return Rig(
        path=Path(name),
        text=text,
        sha256=hashlib.sha256(text.encode("utf-8", "replace")).hexdigest(),
        settings=settings,
        pipe=Pipe(**pipe),
        fluid=fluid,
        venturi=venturi,
        reference=Reference(**reference_meter) if reference_meter else None,
        gauges=gauges,
        materials=materials,
        columns=columns,
        instruments=tuple(instruments),
        warnings=tuple(warnings),
        lines=lines,
    )


def _pipe(section: Section, warnings: list[Message]) -> dict[str, Any]:
    section.require("diameter", example='diameter = "25.4 mm"')
    found = section.quantities(keys.PIPE)
    bore, length, roughness, slowest, fastest = (
        found[key].value if key in found else math.nan
        for key in ("diameter", "test_length", "roughness", "min_velocity", "max_velocity")
    )
    if roughness > bore / 5:
        section.fault("roughness", f"{roughness:g} m is over a fifth of the bore. Check its unit.")
    if slowest >= fastest:
        section.fault("max_velocity", "it must be above min_velocity.")
    if length < _USUAL_LENGTHS[0] * bore or length > _USUAL_LENGTHS[1] * bore or bore > _WIDEST_USUAL:
        warnings.append(
            Message.warning(
                "bore-unusual",
                "A bore of {bore:g} m is unusual, or unusual for this test length. Check the units of both.",
                bore=bore,
            )
        )
    return {key: quantity.value if key.endswith("_velocity") else quantity for key, quantity in found.items()}


def _venturi(section: Section, bore: float, warnings: list[Message]) -> Venturi:
    section.require("area_ratio", "throat_diameter", example="area_ratio = 0.62")
    section.exclusive("area_ratio", "throat_diameter")
    section.exclusive("calibration_coefficient", "discharge_coefficient")
    venturi = Venturi(**section.quantities(keys.VENTURI))
    ratio = venturi.area_ratio.value if venturi.area_ratio else math.nan
    if venturi.throat_diameter:
        inlet = (venturi.inlet_diameter or Quantity(math.nan)).value if "inlet_diameter" in section else bore
        ratio = (venturi.throat_diameter.value / inlet) ** 2
        if ratio > keys.VENTURI["area_ratio"].high:
            section.fault(
                "throat_diameter",
                f"the throat must be narrower than the inlet, {inlet * 1000:g} mm. "
                "Check its unit, or give inlet_diameter if the inlet is wider than the pipe.",
            )
    warnings += _above_one(venturi, math.sqrt(1 + ratio))
    return venturi


def _above_one(venturi: Venturi, root: float) -> list[Message]:
    """The warning for a coefficient that would let more through than a Venturi without losses. `root` is √(1+m)."""
    if (c := venturi.discharge_coefficient) and c.value > 1:
        return [
            Message.danger(
                "coefficient-above-one",
                "The Venturi's discharge coefficient C = {c:.4g} exceeds 1, which no real Venturi's does. "
                "Velocities may be too high and friction factors too low: calibrate the Venturi.",
                c=c.value,
            )
        ]
    if (mu := venturi.calibration_coefficient) and mu.value * root > 1:
        return [
            Message.danger(
                "coefficient-above-one",
                "The Venturi's μ = {mu:.4g} means a discharge coefficient C = μ·√(1+m) = {c:.4g}, which exceeds 1. "
                "If {mu:.4g} is a handbook C, give it as discharge_coefficient: "
                "as μ it makes velocities {excess:.0f} % too high.",
                mu=mu.value,
                c=mu.value * root,
                excess=100 * (root - 1),
            )
        ]
    return []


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
            f"only air and water are built in, not {quoted(written)}. "
            f"Give its density and kinematic_viscosity.{nearest(written, keys.FLUIDS)}",
        )
    if fluid.name == "water" and fluid.temperature and not keys.LIQUID_WATER.holds(fluid.temperature.value):
        section.fault("temperature", keys.LIQUID_WATER.refusal(fluid.temperature.value, bare=False))
    return fluid


def _gauges(top: Section, reference: Section) -> dict[str, Gauge]:
    common = top.table("manometers").only((*_GAUGE, "venturi", "pipe"), _HOMES)
    shared = _gauge(common, Gauge(), ("m", "Pa"))
    flowmeter = _gauge(top.table("flowmeter").only(_UNCERTAINTIES), Gauge(), ())
    return {
        "venturi": _gauge(common.table("venturi").only(_GAUGE, _HOMES), shared, ("m", "Pa")),
        "pipe": _gauge(common.table("pipe").only(_GAUGE, _HOMES), shared, ("m", "Pa")),
        "reference": _gauge(reference, replace(shared, zero=Gauge().zero), ("m", "Pa")),
        "solids_rate": _gauge(top.table("feeder").only(_UNCERTAINTIES), Gauge(), ("kg/s",)),
        "velocity": flowmeter,
        "flow_rate": flowmeter,
    }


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
            section.fault(name, "a material's keys go under a line with its name, such as [materials.sand].")
            continue
        if not name.strip() or name.strip().casefold() in map(str.casefold, materials):
            section.fault(name, "each material needs a name of its own, whatever the letter case.")
        material = section.table(name).only(keys.MATERIAL, _HOMES)
        found = materials[name.strip()] = material.quantities(keys.MATERIAL)
        if "particle_diameter" in found and (size := found["particle_diameter"].value) >= bore:
            material.fault("particle_diameter", f"a particle of {size:g} m does not fit in the pipe. Check its unit.")
    return materials


def _columns(section: Section) -> dict[str, Column]:
    columns = {}
    for written, entry in section.values.items():
        name = known_name(written) or ""
        if name not in (*NUMBERS, *TEXTS, *PASSED_OVER):
            section.fault(written, f"no reading has this name.{nearest(written, (*NUMBERS, *TEXTS))}")
            continue
        table = section.table(written) if isinstance(entry, dict) else replace(section, values={"column": entry})
        table = table.only(("column", "columns", "unit"))
        table.exclusive("column", "columns")
        given = table.values.get("column", table.values.get("columns", name))
        places = tuple(given) if isinstance(given, list) else (given,)
        unit = str(table.values.get("unit", "")).strip()
        if not places or not all((type(p) is int and p > 0) or (isinstance(p, str) and p.strip()) for p in places):
            section.fault(written, 'give a header in quotes or a number from 1, as in { column = 3, unit = "mm" }.')
        elif len(set(places)) < len(places) or name in columns:
            section.fault(written, "this names the same thing twice. Keep one.")
        elif len(places) > 1 and (name not in NUMBERS or name.endswith("_uncertainty")):
            section.fault(written, "only a reading can have repeats. Name one column.")
        elif unit and name in NUMBERS:
            either = (name.startswith("dh_") and kind_of(unit) == "Pa") or (
                name.endswith("_uncertainty") and unit == "%"
            )
            try:
                to_si(unit, None if either else NUMBERS[name])
            except InputError as error:
                section.fault(written, str(error))
        columns[name] = Column(places, unit)
    return columns
