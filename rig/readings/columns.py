"""Which column of a table holds which reading, and in what unit."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pneulab_base.messages import Message, Note, did_you_mean, quoted
from rig.errors import LISTED, Faults
from rig.rigfile.sheets import Column, Place, Sensor, SheetRules
from rig.signals.clock import find_clock
from rig.tables import Table
from rig.tables.cells import is_number
from rig.text.names import NUMBERS, PASSED_OVER, READINGS, TAP, TEXTS, key, known_name, missing_columns, split_header
from rig.text.units import as_height, is_signal, kind_of, to_si

TIMED = {"volume": "flow_rate", "fluid_mass": "mass_flow", "solids_mass": "solids_rate"}
"""The amounts that are collected over a `duration`, and the rate that each gives."""


@dataclass(eq=False)
class Found:
    """What each of a table's columns is for. Columns are counted from 0."""

    table: Table
    """With the units that [columns] adds."""
    columns: dict[str, list[int]] = field(default_factory=dict)
    """By reading. Several columns are its repeats."""
    named: set[str] = field(default_factory=set)
    """The readings that the rig file points at, as against those that were known by their headers."""
    sensors: dict[str, Sensor] = field(default_factory=dict)
    ignored: set[int] = field(default_factory=set)
    unused: list[int] = field(default_factory=list)
    clock: int | None = None
    stopwatch: bool = False
    """Whether `duration` is a column headed time."""

    @property
    def taken(self) -> set[int]:
        return {index for indices in self.columns.values() for index in indices}


def si_unit(name: str) -> str | None:
    """Of a column of numbers, a tap's included; None for any other."""
    return NUMBERS.get(name) or {f"dp_{TAP}": "Pa", f"dh_{TAP}": "m"}.get(name[: len(TAP) + 3])


def reading_name(header: str, unit: str, taps: Collection[str]) -> str | None:
    """Our name for a header, where a rig's own taps come first."""
    for tap in sorted(taps, key=lambda tap: header not in (tap, f"{tap}_uncertainty")):  # "1.5" is not "15"
        for suffix in ("", "_uncertainty", "_scatter"):
            if key(header) in (key(tap + suffix), key(split_header(tap)[0] + suffix)):
                return "dp_pipe_scatter" if suffix == "_scatter" else f"dp_{TAP}{tap}{suffix}"  # both are passed over
    return known_name(header, unit)


def find_columns(rules: SheetRules, table: Table, faults: Faults, warnings: list[Message]) -> Found:
    """`rules` are those for this file. What they name comes first, and then the headers that we know."""
    own = [reading_name(header, unit, rules.taps) for header, unit in zip(table.headers, table.units, strict=True)]
    found = Found(table)
    for layer in (*rules.own_rules, rules):
        _take_named(found, layer, own, faults, warnings, common=layer is rules)
        own = [None if index in found.ignored else name for index, name in enumerate(own)]
    found.named = set(found.columns)
    _take_known(found, own, faults)
    found.clock = find_clock(table, {i for name in found.columns if name != "time" for i in found.columns[name]})
    _take_stopwatch(found, own)
    for name in [name for name in found.columns if name.removesuffix("_uncertainty") not in found.columns]:
        found.unused += found.columns.pop(name)
    found.unused = [index for index in found.unused if index != found.clock]
    return found


def suitability(rules: SheetRules, table: Table) -> int:
    """2 if a table has all that a test or a calibration needs, 1 if it has a flow, and else 0."""
    columns = find_columns(rules, table, Faults(), []).columns
    return sum(missing_columns(columns, flow_only=flow_only) is None for flow_only in (True, False))


def _take_named(
    found: Found, rules: SheetRules, own: list[str | None], faults: Faults, warnings: list[Message], *, common: bool
) -> None:
    """What [columns] says. Its `common` part serves files of several layouts, so it gives way to our own headers."""
    table, settled = found.table, found.taken | found.ignored
    named = {f"dp_{TAP}{name}" if name in rules.taps else name: column for name, column in rules.columns.items()}
    has_ours = common and missing_columns([name for name in own if name]) is None
    has_others = any(header and not name for header, name in zip(table.headers, own, strict=True))
    numbered = [(name, place) for name, column in named.items() for place in column.places if isinstance(place, int)]
    other_layout = has_ours and any(at > len(own) or own[at - 1] not in _may_head(name) for name, at in numbered)
    if other_layout:
        warnings.append(
            Message.note(
                "own-headers",
                "{file} was read by its own headers, not by the column numbers under [columns].",
                file=table.name,
            )
        )
    for name, column in named.items():
        by_own_name = column.places in ((name,), (name.removeprefix(f"dp_{TAP}"),))
        indices = [own.index(name)] if by_own_name and name in own else [_index(table, at) for at in column.places]
        absent = None in indices and (by_own_name or (has_ours and (name in own or not has_others)))
        by_number = any(isinstance(place, int) for place in column.places)
        if not (name in found.columns or settled & set(indices) or absent or (other_layout and by_number)):
            _take(found, name, column, indices, faults, warnings)
    ignore = [place for place in rules.ignore if not (other_layout and isinstance(place, int))]
    found.ignored |= {
        index for place in ignore for index in next(filter(None, _matches(table, place)), [])
    } - found.taken


def _may_head(name: str) -> tuple[str | None, ...]:
    """The names that a column's own header may have when [columns] takes it for this reading."""
    return (None, name, "time") if name == "duration" else (None, name)


def _take(
    found: Found, name: str, column: Column, indices: Sequence[int | None], faults: Faults, warnings: list[Message]
) -> None:
    table, units = found.table, list(found.table.units)
    for place, index in zip(column.places, indices, strict=True):
        facts = {"where": column.where, "name": name}
        if index is None:
            hint = did_you_mean(place, table.headers) if isinstance(place, str) else ""
            hint = hint or (
                headers_listed(table) if isinstance(place, str) else Note(" It has {count} columns.", count=len(units))
            )
            asked = quoted(place) if isinstance(place, str) else place
            faults.add(
                Note(
                    "{where}: {file} has no single column {asked} for {name}.{hint}",
                    file=table.name,
                    asked=asked,
                    hint=hint,
                    **facts,
                )
            )
        elif other := next((other for other, taken in found.columns.items() if index in taken), None):
            faults.add(
                Note(
                    "{where}: {place} is given for {other} and for {name}. Correct one.",
                    place=table.place(column=index),
                    other=other,
                    **facts,
                )
            )
        elif si_unit(name):
            _check_unit(table, index, column, faults, warnings)
            units[index] = column.unit or units[index]
    found.columns[name] = [index for index in indices if index is not None]
    found.sensors |= {name: column.sensor} if column.sensor else {}
    found.table = replace(table, units=tuple(units))


def _check_unit(table: Table, index: int, column: Column, faults: Faults, warnings: list[Message]) -> None:
    """With a scale the header's unit is that of the raw signal. Without one it has to agree with [columns]."""
    stated, written = column.unit, table.units[index]
    if column.sensor or not stated or not written:
        return
    facts = {
        "place": table.place(column=index),
        "written": quoted(written),
        "where": column.where,
        "stated": quoted(stated),
    }
    if is_signal(written):
        warnings.append(
            Message.danger(
                "signal-unscaled",
                "{place}: the header says {written}, but {where} takes the numbers as {stated}, with no scale. "
                "Give the sensor's scale, or scale = 1 if they are scaled already.",
                **facts,
            )
        )
    elif kind_of(written) and not _same(stated, written):
        faults.add(Note("{place}: the header says {written} but {where} says {stated}. Correct one of them.", **facts))


def _same(first: str, second: str) -> bool:
    first, second = as_height(first), as_height(second)
    same_kind = kind_of(first, rare=True) == kind_of(second)
    return same_kind and np.allclose(to_si(first, None), to_si(second, None), rtol=1e-9, atol=0)


def headers_listed(table: Table) -> Note:
    listed = ", ".join(quoted(header) for header in table.headers[:LISTED] if header)
    if not listed:
        return Note(" It has no header, or header under [table] must name its line.")
    return Note(" Its headers, on line {at}, are {headers}.", at=table.header_line, headers=listed)


def _take_known(found: Found, own: list[str | None], faults: Faults) -> None:
    table, spoken_for = found.table, found.taken | found.ignored
    for index, name in enumerate(own):
        if index in spoken_for or name in PASSED_OVER or not table.headers[index].strip("#"):
            continue
        if name is None or name in found.named or not (name in TEXTS or si_unit(name)):
            found.unused.append(index)
        elif name in found.columns and name != "note":
            facts = {"place": table.place(column=index), "first": found.columns[name][0] + 1, "name": name}
            faults.add(
                Note(
                    "{place}: column {first} is {name} too. Add one's number to ignore under [columns] in the rig "
                    "file; or, if they are repeats, write {name} = {{ columns = [{first}, {second}] }} there.",
                    second=index + 1,
                    **facts,
                )
                if name in READINGS
                else Note(
                    "{place}: column {first} is {name} too. Add one's number to ignore under [columns] in the "
                    "rig file.",
                    **facts,
                )
            )
        else:
            found.columns.setdefault(name, []).append(index)


def _take_stopwatch(found: Found, own: list[str | None]) -> None:
    """Beside a volume or a mass, `time` is how long that took to collect, unless it is a logger's clock."""
    free = [index for index, name in enumerate(own) if name == "time" and index not in (*found.taken, found.clock)]
    timed = [index for index in free if any(is_number(row[index]) for row in found.table.sample if index < len(row))]
    if len(timed) == 1 and "duration" not in found.columns and any(name in found.columns for name in TIMED):
        found.columns["duration"], found.stopwatch = timed, True


def _index(table: Table, place: Place) -> int | None:
    """The one column with this number or header, going by the strictest comparison that finds one."""
    return next((matches[0] for matches in _matches(table, place) if len(matches) == 1), None)


def _matches(table: Table, place: Place) -> Iterator[list[int]]:
    if isinstance(place, int):
        yield [place - 1] if place <= len(table.headers) else []
        return
    columns = list(enumerate(zip(table.headers, table.units, strict=True)))
    yield [index for index, (header, _) in columns if header == place]
    yield [index for index, (header, unit) in columns if key(header + unit) == key(place) != ""]
    yield [index for index, (header, _) in columns if key(header) == key(split_header(place)[0]) != ""]
    yield [index for index, (header, _) in columns if key(header.partition("(")[0]) == key(place) != ""]
