"""Announcing each column that replaces a value of the rig file. A header as loose as "Pressure" may mean anything."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pneulab_base.messages import Message
from rig.readings.column_checks import LONGEST_HEADER
from rig.readings.columns import ColumnMap
from rig.readings.records import Columns
from rig.rigfile.records import Rig
from rig.text.names import GAUGES, READINGS
from rig.text.units import to_si, usual_unit, without_datum

_FLUID_KEY_OF_COLUMN = {
    "temperature": "temperature",
    "pressure": "pressure",
    "fluid_density": "density",
    "kinematic_viscosity": "kinematic_viscosity",
    "dynamic_viscosity": "dynamic_viscosity",
}
_MATERIAL_KEYS = ("critical_velocity", "velocity_ratio")
_STANDARD_PRESSURE = 101_325.0  # Pa. It is assumed for air if the rig file gives none.
_ROOM_DENSITIES = {"air": 1.2, "water": 998.0}  # kg/m³. They serve only to judge whether a column says anything new.
_SMALL_CHANGE = 0.03  # A room's temperature or the weather changes a value by so much from day to day.


class _RigValue(NamedTuple):
    """Something in the rig file that a column may replace."""

    column: str
    key: str
    """Its section and key, as a message shows them."""
    value: float | None
    """Its value in SI, or None if it has no single one."""


def announce_overrides(column_map: ColumnMap, columns: Columns, rig: Rig) -> Iterator[Message]:
    """Yield a note for each column that replaces a value of the rig file, or a warning if the change is large."""
    table = column_map.table
    for rig_value in (*_fluid_values(rig, column_map), *_material_values(rig), *_manometer_slopes(rig, column_map)):
        if rig_value.column not in column_map.indices or np.isnan(columns[rig_value.column]).all():
            continue
        low, high = np.nanmin(columns[rig_value.column]), np.nanmax(columns[rig_value.column])
        index = column_map.indices[rig_value.column][0]
        unit = without_datum(table.units[index], "a") or READINGS[rig_value.column]
        values = {"place": table.place(column=index), "values": _format_range(low, high, unit), "key": rig_value.key}
        if rig_value.value is not None and np.allclose([low, high], rig_value.value, rtol=_SMALL_CHANGE, atol=0):
            yield Message.note("column-overrides-rig", "{place}: its {values} is used in place of {key}.", **values)
        else:
            header = table.headers[index][:LONGEST_HEADER]
            yield Message.warning(
                "column-departs-from-rig",
                "{place}: its {values} is used in place of {key}, and changes the results. If the column is something "
                "else, write ignore = [{name}] under [columns] in the rig file.",
                name=f'"{header}"' if header else index + 1,
                **values,
            )


def _format_range(low: float, high: float, unit: str) -> str:
    """Write a range of SI values in another unit, as in "19.5 … 21 °C"."""
    scale, offset = to_si(unit, None)
    text = f"{(low - offset) / scale:.4g}"
    if high > low:
        text += f" … {(high - offset) / scale:.4g}"
    is_pure_number = usual_unit(unit) == ""
    return text if is_pure_number else f"{text} {unit}"


def _fluid_values(rig: Rig, column_map: ColumnMap) -> Iterator[_RigValue]:
    fluid = rig.fluid
    for column, key in _FLUID_KEY_OF_COLUMN.items():
        stated = getattr(fluid, key)
        if stated:
            yield _RigValue(column, f"[fluid] {key}", stated.value)
        elif key == "pressure" and fluid.name == "air":
            yield _RigValue(column, f"[fluid] {key}", _STANDARD_PRESSURE)
        elif fluid.name and key not in ("temperature", "pressure") and column not in column_map.named_in_rig:
            # The property would otherwise follow from the fluid's name.
            usual_value = _ROOM_DENSITIES[fluid.name] if key == "density" else None
            yield _RigValue(column, f"[fluid] name = {fluid.name}", usual_value)


def _material_values(rig: Rig) -> Iterator[_RigValue]:
    for key in _MATERIAL_KEYS:
        values = [material[key].value for material in rig.materials.values() if key in material]
        if values:
            yield _RigValue(key, f"[materials] {key}", values[0] if len(values) == 1 else None)


def _manometer_slopes(rig: Rig, column_map: ColumnMap) -> Iterator[_RigValue]:
    for gauge in GAUGES:
        manometer = rig.gauges[gauge]
        if manometer.slope:
            slope = manometer.slope.value
        elif manometer.inclination:
            slope = math.sin(manometer.inclination.value)
        else:
            continue
        yield _RigValue(rig.slope_column(gauge, column_map.indices), "[manometers] slope", slope)
