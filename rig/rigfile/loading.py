"""Loading a rig file: each section is read in turn, and all faults are raised together at the end."""

import hashlib
from dataclasses import replace
from os import PathLike
from pathlib import Path

from pneulab_base.messages import Message, Note, did_you_mean, quoted
from rig import limits
from rig.errors import InputError
from rig.rigfile.gauges import read_gauges, read_reference_section
from rig.rigfile.keys import FITTING, FLUID, FLUID_SPELLINGS, HOME_SECTIONS, LIQUID_WATER, REPORT
from rig.rigfile.materials import read_materials
from rig.rigfile.meter import read_meter
from rig.rigfile.pipes import read_pipes, read_taps
from rig.rigfile.records import Fitting, Fluid, Reference, ReportHeading, Rig
from rig.rigfile.route import read_entries
from rig.rigfile.sections import Section
from rig.rigfile.sheets import read_sheet_rules
from rig.text.decoding import decode, read_bytes

__all__ = ["load_rig", "parse_rig"]

_TOP_LEVEL = (
    "pipe", "pipes", "taps", "fitting", "meter", "venturi", "reference", "fluid", "materials",
    "manometers", "feeder", "flowmeter", "sensors", "instruments",
    "table", "columns", "exclude", "route", "report", "app", "format",
)  # fmt: skip
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")


def load_rig(path: str | PathLike[str]) -> Rig:
    r"""Read and check a rig file.

    Parameters
    ----------
    path : str or path
        The TOML file, in any encoding that Notepad saves.

    Returns
    -------
    Rig
        What the file says, in SI.

    Raises
    ------
    InputError
        One error that lists all the file's faults, each with its line.

    Examples
    --------
    >>> _ = Path("rig.toml").write_text('pipe.diameter = "25 mm"\nfluid.name = "air"', encoding="utf-8")
    >>> load_rig("rig.toml").pipe.diameter.value
    0.025
    """
    path = Path(path)
    data = read_bytes(path, limits.RIG_FILE_BYTES)
    if path.suffix.lower() in _TABLE_SUFFIXES:
        raise InputError(
            Note(
                "{file} is a table, not a rig file. The rig file (.toml) comes first, then the readings.",
                file=path.name,
            )
        )
    text, warnings = decode(data, path.name)
    rig = parse_rig(text, path.name)
    return replace(rig, path=path, sha256=hashlib.sha256(data).hexdigest(), warnings=(*warnings, *rig.warnings))


def parse_rig(text: str, name: str = "rig.toml") -> Rig:
    r"""Read and check the text of a rig file, as `load_rig` does a file.

    Parameters
    ----------
    text : str
        The TOML text.
    name : str
        What messages call the file.

    Examples
    --------
    >>> parse_rig('pipe.diameter = "25 ± 0.1 mm"\nfluid.name = "air"').pipe.diameter
    Quantity(value=0.025, uncertainty=0.0001)
    """
    as_written = Section.parse(text, name)
    top = as_written.keep_known(_TOP_LEVEL, HOME_SECTIONS)
    top.check_format()
    warnings: list[Message] = []

    pipe, pipes = read_pipes(top, warnings)
    taps = read_taps(top)
    fitting = _read_fitting(top)
    meter = read_meter(top, pipe, warnings)
    fluid = _read_fluid(top)
    reference_section = read_reference_section(top)
    reference = _read_reference(reference_section)
    gauges = read_gauges(top, reference_section, taps)
    widest_bore = max(candidate.diameter.value for candidate in (pipe, *pipes.values()))
    materials = read_materials(top, widest_bore)
    warnings += materials.warnings
    sheet_rules = read_sheet_rules(top)
    instruments = tuple(entry.values for entry in top.entries("instruments"))
    route = read_entries(top)
    report = _read_report(top)
    top.faults.check()

    return Rig(
        path=Path(name),
        text=text,
        sha256=hashlib.sha256(text.encode("utf-8", "replace")).hexdigest(),
        settings=as_written.values,
        pipe=pipe,
        fluid=fluid,
        venturi=meter,
        reference=reference,
        meters=gauges,
        materials=materials.properties,
        sieves=materials.sieves,
        columns=sheet_rules.columns,
        instruments=instruments,
        warnings=(*top.warnings, *warnings),
        lines=top.lines,
        pipes=pipes,
        taps=taps,
        fitting=fitting,
        route=route,
        sheets=sheet_rules,
        report=report,
    )


def _read_fitting(top: Section) -> Fitting | None:
    if "fitting" not in top:
        return None
    if "taps" in top:
        top.fault("fitting", Note("a fitting is read between two taps. For one in a row of taps, give a [[route]]."))
    return Fitting(**top.table("fitting").with_keys(FITTING, HOME_SECTIONS).quantities())


def _read_fluid(top: Section) -> Fluid:
    section = top.table("fluid").with_keys(FLUID, HOME_SECTIONS)
    example = Note('name = "air" with temperature = "20 °C", or density with kinematic_viscosity')
    section.require("name", "density", example=example)
    # Any name will do for a fluid whose density is given, so the name is not read as a choice.
    written_name = str(section.values.get("name", "")).strip()
    if FLUID_SPELLINGS.get(written_name.casefold()) == "air":  # Then "1,205 kg/m3" can only be 1.205.
        section = replace(section, has_decimal_commas=True)
    fluid = Fluid(FLUID_SPELLINGS.get(written_name.casefold()), label=written_name, **section.quantities())
    if written_name and not fluid.name and "density" not in section:
        cause = Note(
            "only air and water are built in, not {name}. Give its density and kinematic_viscosity.{hint}",
            name=quoted(written_name),
            hint=did_you_mean(written_name, FLUID_SPELLINGS),
        )
        section.fault("name", cause)
    if fluid.name == "water" and fluid.temperature and not LIQUID_WATER.holds(fluid.temperature.value):
        section.fault("temperature", LIQUID_WATER.refusal(fluid.temperature.value, bare=False))
    if fluid.relative_humidity and (fluid.name != "air" or fluid.density):
        section.fault("relative_humidity", Note('it counts only with name = "air" and no density. Remove it.'))
    return fluid


def _read_report(top: Section) -> ReportHeading:
    section = top.table("report").with_keys(REPORT)
    for name, value in section.values.items():
        if isinstance(value, list | dict):
            section.fault(name, Note("give one text, in quotes."))
    return ReportHeading(**{name: str(value).strip() for name, value in section.values.items()})


def _read_reference(section: Section) -> Reference | None:
    quantities = section.quantities()
    if "coefficient" not in quantities:
        return None
    return Reference(quantities["coefficient"], quantities.get("diameter"))
