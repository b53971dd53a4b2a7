"""What a table's columns lack, what they would change unasked, and what is left over."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pneulab_base.messages import Message, Note, closest, quoted
from rig.errors import LISTED, Faults, InputError
from rig.readings.columns import TIMED, Found, headers_listed
from rig.readings.records import Columns
from rig.rigfile.records import Rig
from rig.tables import Table
from rig.tables.cells import is_number
from rig.tables.numbers import read_numbers
from rig.text.names import GAUGES, NUMBERS, READINGS, TAP, UNUSABLE, known_name, missing_columns
from rig.text.quantity import parse_quantity
from rig.text.units import kind_of, to_si, usual, without_datum

_MISSPELT = 0.8  # difflib's likeness of a header to one of ours: a letter or two wrong
# An unknown column in such a unit is most likely this reading under another name, and ignoring it would mislead.
_TELLTALE_UNITS = {"kg/s": "solids_rate", "rad": "slope"}
# Words in a header that point to a column which changes the physics; and symbols that do so with a unit of its kind.
_TELLTALE_WORDS = {
    "pipe_diameter": (r"diam|\bdia\b|\bbore\b|ди[ау]м|діам", r"i?d(?: ?(?:i|in|pipe|h))?|[øØ⌀]"),
    "test_length": (r"length|\blen\b|длин|довжин", r"l|dl|Δl|Δx|dx"),
    "inclination": (r"inclin|\bpipe angle|угол наклона|кут нахилу", r"angle|угол|кут|[αθ]"),
    "loading": (r"loading|mixing ratio|\bsolids?\b|\bslr\b|концентрац", r"μ|mu"),
}
_FLUID_KEYS = {
    "temperature": "temperature",
    "pressure": "pressure",
    "fluid_density": "density",
    "kinematic_viscosity": "kinematic_viscosity",
    "dynamic_viscosity": "dynamic_viscosity",
}
_MATERIAL_KEYS = ("critical_velocity", "velocity_ratio")
_ROOM = {"air": {"density": 1.2}, "water": {"density": 998.0}}  # only to judge whether a column says anything new
_RISING_ROWS = 4  # fewer may well rise together by chance
_SMALL_CHANGE = 0.03  # as a room's temperature or the weather changes a value from day to day


def check_columns(
    found: Found, rig: Rig | None, taps: tuple[str, ...], faults: Faults, warnings: list[Message]
) -> None:
    """A column that may hold a reading or change the physics is a fault if left unused; any other is only mentioned."""
    table, before = found.table, faults.count
    for index in found.unused:
        if fault := _why_it_matters(found, index, rig):
            faults.add(fault)
    if faults.count == before:
        for fault in (*_lone_legs(found), *_missing_taps(found, taps)):
            faults.add(fault)
        _check_missing(found, faults)
    if found.unused:
        listed = ", ".join(table.headers[index][:60] for index in found.unused[:LISTED])
        warnings.append(
            Message.warning(
                "columns-unused", "{file}: these columns were not used: {columns}.", file=table.name, columns=listed
            )
        )


def _why_it_matters(found: Found, index: int, rig: Rig | None) -> Note | None:
    table = found.table
    header, unit, place = table.headers[index], table.units[index], table.place(column=index)
    mend = Note('If it is something else, write ignore = ["{header}"] under [columns].', header=header[:60])
    name = known_name(header, unit)
    alike = None if name else closest(header.replace(" ", "_"), (*NUMBERS, "material", "series", "exclude"), _MISSPELT)
    meant = None if name else alike or _telltale(header, unit, holds_numbers(table, index))
    if (name not in UNUSABLE and (not meant or meant in found.columns)) or _repeats_the_rig(table, index, rig):
        return None
    if name in UNUSABLE:
        return Note(
            "{place}: {name} changes the results, but cannot be given row by row. Put it under [{section}] in the rig "
            'file, and write ignore = ["{header}"] under [columns].',
            place=place,
            name=name,
            section=UNUSABLE[name or ""],
            header=header[:60],
        )
    return Note(
        "{place}: unknown column. Did you mean {meant}? Name it under [columns] in the rig file, as in "
        "{example}. {mend}",
        place=place,
        meant=Note("the sine of the tube's angle, 'slope'") if meant == "slope" and not alike else f"'{meant}'",
        example=f'{meant} = "{header[:60]}"',
        mend=mend,
    )


def _telltale(header: str, unit: str, numeric: bool) -> str | None:
    kind, words = kind_of(unit) if unit else None, " ".join(re.split(r"[\s_.]+", header))
    if kind == "kg/s" or not numeric:
        return _TELLTALE_UNITS.get(kind or "")
    for name, (spelt, symbols) in _TELLTALE_WORDS.items():
        fits = kind == READINGS[name] or (not unit and READINGS[name] == "1")
        if (re.search(spelt, words, re.IGNORECASE) and (fits or not unit)) or (
            fits and re.fullmatch(symbols, words, re.IGNORECASE)
        ):
            return name
    return _TELLTALE_UNITS.get(kind or "")


def holds_numbers(table: Table, index: int) -> bool:
    return any(index < len(row) and is_number(row[index]) for row in table.sample)


def _repeats_the_rig(table: Table, index: int, rig: Rig | None) -> bool:
    """Whether a column has one value throughout, which the rig file gives too. Then nothing is lost without it."""
    unit = kind_of(table.units[index])
    values = read_numbers(table, index, unit, table.units[index], Faults())
    values = np.unique(values[~np.isnan(values)])
    return (
        rig is not None
        and len(values) == 1
        and any(np.isclose(values[0], each, rtol=1e-6, atol=0) for each in _stated(rig.settings, unit))
    )


def _stated(settings: Mapping[str, Any], unit: str | None) -> Iterator[float]:
    for value in settings.values():
        if isinstance(value, Mapping):
            yield from _stated(value, unit)
        else:
            with suppress(InputError):
                yield parse_quantity(value, unit, decimal_comma=True).value


def _lone_legs(found: Found) -> Iterator[Note]:
    for gauge in GAUGES:
        for form, other in (("h1", "h2"), ("h2", "h1"), ("p1", "p2"), ("p2", "p1")):
            if f"{form}_{gauge}" in found.columns and f"{other}_{gauge}" not in found.columns:
                yield Note(
                    "{file}: {leg} needs the other leg, {other}. A difference that was read at once is {difference}.",
                    file=found.table.name,
                    leg=f"{form}_{gauge}",
                    other=f"{other}_{gauge}",
                    difference=f"d{form[0]}_{gauge}",
                )


def _missing_taps(found: Found, taps: tuple[str, ...]) -> Iterator[Note]:
    """A file with none of the taps is of another kind, such as a calibration. One with some has misnamed the rest."""
    missing = [tap for tap in taps if f"dp_{TAP}{tap}" not in found.columns]
    if len(missing) < len(taps) and not found.ignored:
        for tap in missing:
            yield Note(
                "{file} has no column for the tap {tap}.{hint}",
                file=found.table.name,
                tap=quoted(tap),
                hint=headers_listed(found.table),
            )


def lacking(found: Found) -> str | None:
    """The flow alone will do, unless a column is left over that may be the pipe's reading."""
    table, spoken_for = found.table, found.taken | found.ignored | {found.clock}
    strangers = [
        i for i, header in enumerate(table.headers) if i not in spoken_for and not known_name(header, table.units[i])
    ]
    possible = [
        index for index in strangers if not table.units[index] or kind_of(table.units[index]) in ("Pa", "m", None)
    ]
    return missing_columns(found.columns, flow_only=not any(holds_numbers(table, index) for index in possible))


def _check_missing(found: Found, faults: Faults) -> None:
    if missing := lacking(found):
        first, _, last = missing.rpartition(" or ")
        faults.add(
            Note(
                "{file}: no column {first} or {last}.{headers} Rename one, or write {example} under [columns] "
                "in the rig file.",
                file=found.table.name,
                first=first,
                last=last,
                headers=headers_listed(found.table),
                example=f'{first.split(",")[0]} = {{ column = 2, unit = "mm" }}',
            )
        )


def check_stopwatch(found: Found, columns: Columns, faults: Faults, warnings: list[Message]) -> None:
    """A column `time` that stands for `duration` may instead be the time of day beside a totaliser or a balance."""
    if not found.stopwatch:
        return
    place = found.table.place(column=found.columns["duration"][0])

    def rises(name: str) -> bool:
        values = columns[name][~np.isnan(columns[name])]
        return len(values) >= _RISING_ROWS and bool((np.diff(values) > 0).all())

    if rises("duration") and (total := next((name for name in TIMED if name in columns and rises(name)), None)):
        faults.add(
            Note(
                "{place}: it rises from row to row together with {name}, as running totals do, and those "
                "cannot be read. If each row was timed by itself, write {example} under [columns] in the rig file.",
                place=place,
                name=total,
                example=f"duration = {found.columns['duration'][0] + 1}",
            )
        )
    else:
        warnings.append(
            Message.note("time-is-duration", "{place}: taken as the duration of each row's collection.", place=place)
        )


def announce_overrides(found: Found, columns: Columns, rig: Rig) -> Iterator[Message]:
    """A header as loose as "Pressure" may be some other gauge's, so no column replaces a rig's value unannounced."""
    for name, key, stated in _overridable(rig, found):
        values = columns[name][~np.isnan(columns[name])] if name in columns else np.empty(0)
        if not values.size:
            continue
        index = found.columns[name][0]
        unit = without_datum(found.table.units[index], "a") or READINGS[name]
        scale, offset = to_si(unit, None)
        low, high = ((value - offset) / scale for value in (values.min(), values.max()))
        facts = {
            "place": found.table.place(column=index),
            "values": f"{low:.4g}{f' … {high:.4g}' * bool(high > low)} {unit * (usual(unit) != '')}".strip(),
            "key": key,
        }
        if stated is not None and np.allclose(values, stated, rtol=_SMALL_CHANGE, atol=0):
            yield Message.note("column-overrides-rig", "{place}: its {values} is used in place of {key}.", **facts)
        else:
            yield Message.warning(
                "column-departs-from-rig",
                "{place}: its {values} is used in place of {key}, and changes the results. If the column is something "
                "else, write ignore = [{name}] under [columns] in the rig file.",
                name=f'"{found.table.headers[index][:60]}"' if found.table.headers[index] else index + 1,
                **facts,
            )


def _overridable(rig: Rig, found: Found) -> Iterator[tuple[str, str, float | None]]:
    """Each column that may replace something, with that thing's key and its value if it has just one."""
    fluid = rig.fluid
    implied = {"pressure": 101_325.0} if fluid.name == "air" else {}
    for name, key in _FLUID_KEYS.items():
        if (stated := getattr(fluid, key)) or key in implied:
            yield name, f"[fluid] {key}", stated.value if stated else implied[key]
        elif fluid.name and key not in ("temperature", "pressure") and name not in found.named:
            yield name, f"[fluid] name = {fluid.name}", _ROOM[fluid.name].get(key)
    for key in _MATERIAL_KEYS:
        if given := [material[key].value for material in rig.materials.values() if key in material]:
            yield key, f"[materials] {key}", given[0] if len(given) == 1 else None
    for gauge in GAUGES:
        if (meter := rig.gauges[gauge]).slope or meter.inclination:
            slope = meter.slope.value if meter.slope else np.sin(meter.inclination.value) if meter.inclination else None
            yield rig.slope_column(gauge, found.columns), "[manometers] slope", slope
