"""What a rig file still has to say before its readings can be reduced.

The draft of a rig file lists these needs, and the app marks their fields. The readers would report the same gaps as
faults, but only one stage at a time.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pneulab_base.messages import Note
from rig.readings.preview import ColumnUse, Preview
from rig.rigfile.key import Key
from rig.rigfile.keys import MATERIAL, SECTIONS
from rig.text.columns import FLOWS
from rig.text.names import has_flow, has_gauge, has_taps, missing_columns
from rig.text.toml import as_toml
from rig.text.units import is_signal, kind_of

_MOST_MATERIALS = 20  # a column with more names than this is probably not one of materials


@dataclass(frozen=True)
class Need:
    """One key that the rig file should give."""

    key: str
    """The dotted key, such as "pipe.diameter"."""
    text: Note
    """What the key says, in a few words."""
    example: str
    """The line to fill in, with a ? for the value."""
    required: bool = True
    """False if the readings may be usable without it, as they are without the coefficient of a standard meter."""

    @property
    def section(self) -> str:
        """The dotted name of the key's section."""
        return self.key.rpartition(".")[0]


def needs(previews: Sequence[Preview], sections: Collection[str] = ()) -> list[Need]:
    """Return the keys that a rig file needs for these data files, in the order of the file's sections.

    `sections` has the names of the sections that the rig file has so far, since [pipes] and [fitting] make some keys
    needless. Keys that the file already gives are not left out.
    """
    columns = [column for preview in previews for column in preview.columns]
    names = {name for preview in previews for name in preview.names}
    materials = list(dict.fromkeys(name for preview in previews for name in preview.materials))
    return [
        *(need for preview in previews for need in _column_needs(preview)),
        *_pipe_needs(names, sections, lacks_columns=any(preview.missing for preview in previews)),
        *_meter_needs(names),
        *_manometer_needs(columns),
        *_fluid_needs(names),
        *_material_needs(materials[:_MOST_MATERIALS]),
    ]


def place_of(column: ColumnUse, preview: Preview) -> str | int:
    """Return how [columns] should point to a column.

    That is by its header, which survives a column being added. If it has no header, or shares it with another column,
    it is by its number from 1.
    """
    headers = [other.header.casefold() for other in preview.columns]
    if column.header and headers.count(column.header.casefold()) == 1:
        return column.header
    return column.index + 1


def _need(section: str, name: str, *, required: bool = True) -> Need:
    key = SECTIONS[section].keys[name]
    return Need(f"{section}.{name}", key.meaning, _blank_line(key), required)


def _blank_line(key: Key) -> str:
    if key.kind == "choice":
        return f'{key.name} = "?"'
    unit = key.offered_units[0]
    return f'{key.name} = "? {unit}"' if unit else f"{key.name} = ?"


def _column_needs(preview: Preview) -> list[Need]:
    """Return the entries of [columns] for a reading that was not found, or whose unit is unknown."""
    names = preview.names
    column_needs = []
    if not has_flow(names):
        text = Note("which column gives the flow, or the meter's reading")
        column_needs.append(Need("columns.flow_rate", text, 'flow_rate = { column = "?", unit = "L/min" }'))
        names.add("flow_rate")  # Suppose that it is given, to see what else is missing.
    if preview.missing and missing_columns(names):  # With the flow given, only the pipe's reading can be missing.
        text = Note("which column gives the loss of pressure along the pipe")
        column_needs.append(Need("columns.dp_pipe", text, 'dp_pipe = { column = "?", unit = "Pa" }'))
    for column in preview.columns:
        if column.name and column.numeric and (is_signal(column.unit) or _lacks_unit(column, preview)):
            scale = ", scale = ?, offset = ?" if is_signal(column.unit) else ""
            example = f'{column.name} = {{ column = {as_toml(place_of(column, preview))}, unit = "?"{scale} }}'
            column_needs.append(Need(f"columns.{column.name}", Note("the unit of {name}", name=column.name), example))
    return column_needs


def _lacks_unit(column: ColumnUse, preview: Preview) -> bool:
    """Tell whether a column has no unit, and the reader either had to assume one or refused the whole column."""
    if column.unit:
        return False
    for message in preview.messages:
        if message.code == "unit-assumed" and message.values["column"] == column.name:
            return True
    faults_of_whole_columns = [fault for fault in preview.faults if fault.line is None]
    return any(fault.column == column.index for fault in faults_of_whole_columns)


def _pipe_needs(names: Collection[str], sections: Collection[str], *, lacks_columns: bool) -> list[Need]:
    if "pipes" in sections:
        return []
    pipe_needs = [_need("pipe", "diameter")]
    if "test_length" in names or has_taps(names) or "fitting" in sections:
        return pipe_needs
    if has_gauge(names, "pipe"):
        pipe_needs.append(_need("pipe", "test_length"))
    elif lacks_columns:  # The pipe's reading is probably among the columns that were not recognised.
        pipe_needs.append(_need("pipe", "test_length", required=False))
    return pipe_needs


def _meter_needs(names: Collection[str]) -> list[Need]:
    if not has_gauge(names, "venturi"):
        return []
    has_other_flow = any(name in FLOWS for name in names)
    return [
        _need("meter", "kind", required=not has_other_flow),
        _need("meter", "throat_diameter", required=False),  # Whether these two are needed depends on the kind.
        _need("meter", "discharge_coefficient", required=False),
    ]


def _manometer_needs(columns: Sequence[ColumnUse]) -> list[Need]:
    for column in columns:
        is_manometer = column.name is not None and column.name.startswith(("dh_", "h1_"))
        if is_manometer and kind_of(column.unit) != "Pa":
            return [_need("manometers", "liquid_density")]
    return []


def _fluid_needs(names: Collection[str]) -> list[Need]:
    fluid_needs = [_need("fluid", "name")]
    if "temperature" not in names:
        fluid_needs.append(_need("fluid", "temperature"))
    return fluid_needs


def _material_needs(materials: Sequence[str]) -> list[Need]:
    material_needs = []
    for material in materials:
        is_bare_key = re.fullmatch("[A-Za-z0-9_-]+", material)
        section = f"materials.{material if is_bare_key else as_toml(material)}"
        for key in (MATERIAL["particle_diameter"], MATERIAL["particle_density"]):
            material_needs.append(Need(f"{section}.{key.name}", key.meaning, _blank_line(key), required=False))
    return material_needs
