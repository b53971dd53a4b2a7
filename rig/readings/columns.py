"""Which column of a table holds which reading, and in what unit."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rig.errors import Faults, closest, nearest, quoted
from rig.messages import Message, Note
from rig.rigfile.records import Rig
from rig.tables import Table
from rig.text.names import FORMS, GAUGES, NUMBERS, PASSED_OVER, READINGS, TEXTS, key, known_name, split_header
from rig.text.units import as_height, kind_of, to_si

Found = dict[str, list[int]]

_MISSPELT = 0.8  # difflib's likeness of a header to one of ours: a letter or two wrong
# An unknown column in such a unit is most likely this reading under another name, and ignoring it would mislead.
_TELLTALE_UNITS = {"kg/s": "solids_rate", "rad": "slope"}


def find_columns(rig: Rig, table: Table, faults: Faults, warnings: list[Note]) -> tuple[Found, Table]:
    """The columns of each reading, counted from 0, and the table with the units that [columns] adds."""
    own = [known_name(header, unit) for header, unit in zip(table.headers, table.units, strict=True)]
    found = _mapped(rig, table, own, faults, warnings)
    mapped, taken, unused = set(found), {index for indices in found.values() for index in indices}, []
    for index, known in enumerate(own):
        if index in taken or known in PASSED_OVER or not table.headers[index].strip("#"):
            continue
        if known is None or known in mapped or known not in (*NUMBERS, *TEXTS):
            unused.append(index)
        elif known in found and known != "note":
            first = found[known][0] + 1
            repeats = f"{known} = {{ columns = [{first}, {index + 1}] }} under [columns] in the rig file"
            mend = f"Remove one; or, if they are repeats, write {repeats}." if known in READINGS else "Remove one."
            faults.add(f"{table.place(column=index)}: column {first} is {known} too. {mend}")
        else:
            found.setdefault(known, []).append(index)
    for name in [name for name in found if name.removesuffix("_uncertainty") not in found]:
        unused += found.pop(name)
    _check_unused(table, unused, found, faults, warnings)
    units = list(table.units)
    for name, index in [(each, at) for each in rig.columns if each in NUMBERS for at in found.get(each, ())]:
        stated, written = rig.columns[name].unit, units[index]
        if name in mapped and stated and written and kind_of(written) and not _same(stated, written):
            faults.add(
                f"{table.place(column=index)}: the header says {quoted(written)} but {rig.locate('columns', name)} "
                f"says {quoted(stated)}. Correct one of them."
            )
        units[index] = (stated or written) if name in mapped else (written or stated)
    return found, replace(table, units=tuple(units))


def holds_readings(rig: Rig, table: Table) -> bool:
    return _missing(find_columns(rig, table, Faults(), [])[0]) is None


def _same(first: str, second: str) -> bool:
    return np.allclose(to_si(as_height(first), None), to_si(as_height(second), None), rtol=1e-9, atol=0)


def _mapped(rig: Rig, table: Table, own: list[str | None], faults: Faults, warnings: list[Note]) -> Found:
    """What [columns] says. One rig file serves files of several layouts, so it gives way to our own headers."""
    ours = _missing([name for name in own if name]) is None
    strangers = any(header and not name for header, name in zip(table.headers, own, strict=True))
    numbered = [(name, p) for name, column in rig.columns.items() for p in column.places if isinstance(p, int)]
    if other_layout := ours and any(p > len(own) or own[p - 1] not in (None, name) for name, p in numbered):
        warnings.append(
            Message.note(
                "own-headers",
                "{file} was read by its own headers, not by the column numbers under [columns].",
                file=table.name,
            )
        )
    found: Found = {}
    for name, column in rig.columns.items():
        indices = [_index(table, place) for place in column.places]
        if column.places == (name,) and name in own:
            indices = [own.index(name)]
        if other_layout and any(isinstance(place, int) for place in column.places):
            continue
        if None in indices and (column.places == (name,) or (ours and (name in own or not strangers))):
            continue
        for place, index in zip(column.places, indices, strict=True):
            where = rig.locate("columns", name)
            if index is None:
                hint = nearest(place, table.headers) if isinstance(place, str) else f" It has {len(own)} columns."
                faults.add(f"{where}: {table.name} has no single column {place!r:.62} for {name}.{hint}")
            elif other := next((other for other in found if index in found[other]), None):
                faults.add(f"{where}: {table.place(column=index)} is given for {other} and for {name}. Correct one.")
        found[name] = [index for index in indices if index is not None]
    return found


def _index(table: Table, place: str | int) -> int | None:
    """The one column with this number or header, going by the strictest comparison that finds one."""
    if isinstance(place, int):
        return place - 1 if place <= len(table.headers) else None
    columns = list(enumerate(zip(table.headers, table.units, strict=True)))
    for matches in (
        [index for index, (header, _) in columns if header == place],
        [index for index, (header, unit) in columns if key(header + unit) == key(place) != ""],
        [index for index, (header, _) in columns if key(header) == key(split_header(place)[0]) != ""],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def _missing(found: Collection[str]) -> str | None:
    """The columns of which one more is needed, for either a test or a calibration."""
    has = {gauge: any(f"{form}_{gauge}" in found for form in FORMS) for gauge in GAUGES}
    flow = "flow_rate" in found or "velocity" in found
    if not has["venturi"] and not flow:
        return "dh_venturi, dp_venturi, flow_rate or velocity"
    if not has["pipe"] and not (has["venturi"] and (flow or has["reference"])):
        return "dh_pipe or dp_pipe"
    return None


def _check_unused(table: Table, unused: list[int], found: Found, faults: Faults, warnings: list[Note]) -> None:
    """A misspelt header is a fault, since its reading would be lost; any other is only mentioned."""
    before = faults.count
    for index in unused:
        header, unit = table.headers[index], table.units[index]
        alike = closest(header.replace(" ", "_"), (*NUMBERS, "material", "series", "exclude"), cutoff=_MISSPELT)
        meant = alike or _TELLTALE_UNITS.get(kind_of(unit) or "")
        if meant and meant not in found and not known_name(header, unit):
            kind = "the sine of the tube's angle, " if meant == "slope" and not alike else ""
            faults.add(
                f"{table.place(column=index)}: unknown column. Did you mean {kind}'{meant}'? Rename it, or name it "
                "under [columns] in the rig file. If it is something else, remove it."
            )
    explained = faults.count > before
    for gauge in GAUGES:
        for leg, other in ((f"h1_{gauge}", f"h2_{gauge}"), (f"h2_{gauge}", f"h1_{gauge}")):
            if leg in found and other not in found and not explained:
                faults.add(f"{table.name}: {leg} needs the other leg, {other}. A difference of height is dh_{gauge}.")
    if (missing := _missing(found)) and not explained:
        listed = ", ".join(quoted(header) for header in table.headers[:20] if header)
        state = f"Its headers are {listed}. Rename one" if listed else "It has no header. Add one"
        example = f'{missing.split()[0].rstrip(",")} = {{ column = 2, unit = "mm" }}'
        faults.add(f"{table.name}: no column {missing}. {state}, or write {example} under [columns] in the rig file.")
    if unused:
        listed = ", ".join(table.headers[index][:60] for index in unused[:20])
        warnings.append(
            Message.warning(
                "columns-unused", "{file}: these columns were not used: {columns}.", file=table.name, columns=listed
            )
        )
