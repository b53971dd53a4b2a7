"""What went into a test, as tables: the rig, the readings, the particles, and the inputs of the worked calculation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from correlations.materials import Particles
from pneulab.jobs.analysis.analyze import Findings
from pneulab.report.tables import Grid, with_unit_header
from pneulab.text.names import column_label, gauge_label
from pneulab.text.rounding import rounded
from pneulab.text.route_labels import LABELS
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note, join
from pneulab_base.quantities import Measure, Numeral, Unit, handy_unit, name_of, numeral, si_unit_label
from rig.readings.columns import si_unit
from rig.readings.records import Readings
from rig.reduction.worked import Step
from rig.rigfile.key import Key, KeyTable
from rig.rigfile.keys import SECTIONS, TAP_DISTANCE
from rig.rigfile.records import Rig
from rig.rigfile.route_keys import ELEMENT_KEYS
from rig.text.names import TAP
from rig.text.quantity import parse_quantity, written_unit
from rig.text.units import kind_of

_WRITTEN_DIGITS = 6  # as many as anyone reads from an instrument; a mean of samples has more
_MOST_COLUMNS = 6  # of readings, across a page. Further ones go into a table of their own.
_MOST_CELLS = 4000  # of readings in all: a rig with many taps gets fewer rows
_PERCENT = Unit("%", 0.01)
_MILLIMETRE = handy_unit("m", 0.0)


# The rig


def rig_table(rig: Rig) -> Grid:
    """Tabulate what the rig file states, part by part."""
    rows = []
    for title, entries in _rig_parts(rig):
        for label, value in entries:
            rows.append([title, label, value])
            title = ""  # only a part's first row has it
    return Grid([Note("part"), Note("quantity"), Note("value")], rows)


def _rig_parts(rig: Rig) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Yield the title of each section of the rig file, with the label and the value of each of its keys."""
    for path, section in SECTIONS.items():
        if path == "taps":
            taps = _settings_at(rig, path)
            yield section.title, [(gauge_label(TAP + tap), _setting(TAP_DISTANCE, at)) for tap, at in taps.items()]
        elif path.endswith(".NAME"):
            for name, settings in _settings_at(rig, path.removesuffix(".NAME")).items():
                yield join([section.title, name], ": "), _entries(section.keys, settings)
        else:
            settings = _settings_at(rig, path) or _settings_at(rig, section.other_name or path)
            yield section.title, _entries(section.keys, settings)
    for number, (element, settings) in enumerate(zip(rig.route, rig.settings.get("route", ()), strict=False), 1):
        title = Note("Element {number}: {kind}", number=number, kind=LABELS[element.kind])
        yield title, _entries(ELEMENT_KEYS[element.kind], settings)


def _settings_at(rig: Rig, path: str) -> Mapping[str, Any]:
    settings = rig.settings
    for name in path.split("."):
        settings = settings.get(name, {})
    return settings


def _entries(keys: KeyTable, settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Word a section's single values. A list, such as a sieve analysis, has a figure of its own."""
    single = [name for name in keys if name in settings and not isinstance(settings[name], list | dict)]
    return [(keys[name].label, _setting(keys[name], settings[name])) for name in single]


def _setting(key: Key, written: Any) -> str:
    """Word a value that the rig file's parser has accepted."""
    if key.kind == "flag":
        return Note("yes") if written else Note("no")
    if key.kind == "choice":
        labels = {choice.casefold(): label for choice, label in key.choices.items()}
        return labels.get(str(written).strip().casefold(), str(written))
    if key.kind == "quantity" and key.range:
        quantity = parse_quantity(written, key.range.unit, decimal_comma=True)
        unit = handy_unit(key.range.unit, quantity.value)
    elif key.kind in ("amount", "uncertainty"):
        written = str(written).strip().removeprefix("±").removeprefix("+-").removeprefix("+/-")
        quantity = parse_quantity(written, None, decimal_comma=True)
        kind = kind_of(written_unit(written), rare=True) if written_unit(written) else None
        unit = _PERCENT if kind == "1" else handy_unit(kind or "1", quantity.value)
    else:
        return str(written)
    numbers = [numeral(unit.from_si(quantity.value), _WRITTEN_DIGITS)]
    if quantity.uncertainty:
        numbers.append(numeral(quantity.uncertainty / unit.size, 2))
    return unit.after(join(numbers, " ± "))


# The readings


def readings_of(findings: Findings) -> Readings:
    """Return the readings as they were read, with their zero rows."""
    readings = findings.campaign.reduction.readings
    assert readings is not None, "`reduce` keeps them"
    return readings


def readings_tables(readings: Readings, most_rows: int) -> list[Grid]:
    """Tabulate the first readings before any zero or correction is applied, a few columns to a table."""
    names = [name for name in readings.columns if si_unit(name) and np.isfinite(readings.columns[name]).any()]
    shown = slice(min(most_rows, _MOST_CELLS // max(len(names), 1)))
    files, lines, series = (readings.columns[name][shown] for name in ("file", "line", "series"))
    has_several_files = len(readings.files) > 1
    places = [f"{file}:{line}" if has_several_files else str(line) for file, line in zip(files, lines, strict=True)]
    labels = [[Note("line"), *places]]
    if any(series):
        labels.append([Note("series"), *series])

    grids = []
    for start in range(0, len(names), _MOST_COLUMNS):
        columns = [_column(name, readings.columns[name][shown]) for name in names[start : start + _MOST_COLUMNS]]
        headers, *rows = zip(*labels, *columns, strict=True)
        grids.append(Grid(headers, rows))
    return grids


def _column(name: str, values: FloatArray) -> list[str]:
    """Return the header and the cells of one column of readings, all in one unit."""
    unit = handy_unit(si_unit(name) or "1", np.abs(values[np.isfinite(values)]).max(initial=0.0))
    if name.startswith(("dh_", "h1_", "h2_")):
        unit = _MILLIMETRE  # a manometer's scale is in millimetres, however long it is
    digits = _WRITTEN_DIGITS
    if name.endswith("_uncertainty"):
        unit, digits = unit._replace(zero=0.0), 2
    cells = [numeral(unit.from_si(value), digits) if np.isfinite(value) else "" for value in values]
    return [with_unit_header(column_label(name), unit), *cells]


# The worked calculation and the materials


def given_table(given: Sequence[Step]) -> Grid:
    """Tabulate the inputs of a worked calculation, in a handy unit and in the SI unit in which they are put in."""
    rows = []
    for step in given:
        in_si = Unit(si_unit_label(step.unit)).after(rounded(step.value))
        unit = handy_unit(step.unit, step.value)
        rows.append([step.label, step.symbol, unit.after(rounded(unit.from_si(step.value))), in_si])
    return Grid([Note("quantity"), Note("symbol"), Note("value"), Note("in SI units")], rows, symbol_column=1)


def particles_table(particles: Particles) -> Grid:
    """Tabulate what is known about a material's particles."""
    rows = []
    for quantity in ("particle_diameter", "particle_density", "terminal_velocity"):
        if value := getattr(particles, quantity):
            rows.append([name_of(quantity), Measure(value, quantity, 4).text])
    if particles.sieve:
        rows.append([Note("Sauter mean size"), Measure(particles.sieve.sauter_mean, "m").text])
        rows.append([Note("mean size by mass"), Measure(particles.sieve.mass_mean, "m").text])
    if particles.sphericity:
        sphericity: str = Numeral(f"{particles.sphericity:.2f}")
        if particles.shape_from == "terminal_velocity":
            sphericity = Note("{value}, from the terminal velocity", value=sphericity)
        rows.append([name_of("sphericity"), sphericity])
    elif rows and particles.shape_from == "assumed":
        rows.append([name_of("sphericity"), Note("not given: a sphere is assumed")])
    if particles.geldart_group:
        rows.append([Note("Geldart's group"), particles.geldart_group])
    return Grid([Note("quantity"), Note("value")], rows)
