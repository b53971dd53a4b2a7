"""The numbers of a table's columns, in SI: scaled, with repeats averaged, and under the name that their unit fits."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pneulab_base.messages import Message, Note
from rig import progress
from rig.errors import Faults
from rig.readings.columns import Found, si_unit
from rig.readings.points import read_uncertainty
from rig.readings.records import Columns
from rig.readings.repeats import mean, standard_errors
from rig.rigfile.records import Rig
from rig.rigfile.sheets import Sensor
from rig.tables import Table
from rig.tables.cells import Array, Mask
from rig.tables.long import INDEXED
from rig.tables.numbers import read_numbers
from rig.text.names import MEASURED, TAP
from rig.text.units import as_height, kind_of, without_datum

_WATER = (985, 1005)  # kg/m³: a manometer's water up to 55 °C, perhaps with a dye
_NEVER_BARE = ("m", "m^3", "kg", "kg/s", "rad")  # nobody writes these in SI
_SELDOM_SI = ("duration", "meter_gauge_pressure", "pipe_gauge_pressure")  # and any size of them is plausible
_CONVERTED = 0.9  # the share of a whole read that is done when the numbers are


@dataclass(frozen=True, eq=False)
class Values:
    columns: Columns
    faulty: Mask
    """The rows with a cell that could not be read."""


def is_measured(name: str) -> bool:
    """Whether a column is a point's own reading of flow or pressure."""
    return name in MEASURED or (name[3:].startswith(TAP) and not name.endswith("_uncertainty"))


def read_values(found: Found, rig: Rig | None, faults: Faults, warnings: list[Message]) -> Values:
    table, faulty = found.table, np.zeros(len(found.table.lines), dtype=bool)
    names = [
        name
        for name, indices in found.columns.items()
        if indices and si_unit(name) and not name.endswith("_uncertainty")
    ]
    columns: Columns = {}
    repeats: dict[str, Array] = {}
    for done, name in enumerate(names, 1):
        before, indices = faults.count, found.columns[name]
        stored, units = _name_and_units(found, name, rig)
        wanted = si_unit(stored) or ""
        if not any(units) and wanted not in _NEVER_BARE and (is_measured(stored) or stored in _SELDOM_SI):
            facts = {"file": table.name, "column": stored, "unit": wanted}
            warnings.append(
                Message.warning("unit-assumed", "{file}: {column} has no unit, so it was read in {unit}.", **facts)
            )
        sides = [
            _read(table, index, wanted, unit, found.sensors.get(name), faults)
            for index, unit in zip(indices, units, strict=True)
        ]
        if faults.count > before:
            faulty |= np.any([np.isnan(side) & ~table.blank(i) for side, i in zip(sides, indices, strict=True)], axis=0)
        if len(sides) > 1:
            repeats[stored] = np.column_stack(sides)
        columns[stored] = mean(repeats[stored]) if len(sides) > 1 else sides[0]
        for index in found.columns.get(f"{name}_uncertainty", ()):
            if name in found.sensors and not table.units[index]:
                faults.add(
                    Note(
                        "{place}: its reading is scaled, so give this column's unit under [columns].",
                        place=table.place(column=index),
                    )
                )
            unit = table.units[index] or units[0]
            unit = as_height(unit) if wanted == "m" else unit
            columns[f"{stored}_uncertainty"] = read_uncertainty(table, index, wanted, unit, columns[stored], faults)
        progress.report(table.path.name, len(table.cells), INDEXED + (_CONVERTED - INDEXED) * done / len(names))
    return Values(with_errors(columns, standard_errors(repeats)), faulty)


def with_errors(columns: Columns, errors: dict[str, Array]) -> Columns:
    """The columns with these standard errors added, in quadrature, to any uncertainty that they have."""
    named = {f"{name}_uncertainty": error for name, error in errors.items()}
    return columns | {name: np.hypot(error, np.nan_to_num(columns.get(name, 0.0))) for name, error in named.items()}


def _name_and_units(found: Found, name: str, rig: Rig | None) -> tuple[str, list[str]]:
    """A head in a unit of pressure is `dp_…`, a tap read in mm is `dh_…`, and a flow in kg/h is `mass_flow`."""
    written = [found.table.units[index] for index in found.columns[name]]
    units = [unit or next(filter(None, written), "") for unit in written]
    form, _, gauge = name.partition("_")
    if form in ("h1", "h2") or (form == "dh" and rig and _upright_water(rig, gauge, found)):
        units = [as_height(unit) for unit in units]
    if name == "pressure" or name in _SELDOM_SI or form in ("p1", "p2") or gauge.startswith(TAP):
        units = [
            without_datum(unit, "a" if name == "pressure" else "g" if name in _SELDOM_SI else "ag") for unit in units
        ]
    other = {
        ("dh", "Pa"): f"dp_{gauge}",
        ("h1", "Pa"): f"p1_{gauge}",
        ("h2", "Pa"): f"p2_{gauge}",
        ("dp", "m"): f"dh_{gauge}" if gauge.startswith(TAP) else name,
        ("flow", "kg/s"): "mass_flow",
    }.get((form, kind_of(units[0], rare=True) or ""), name)
    return name if other in found.columns else other, units


def _upright_water(rig: Rig, gauge: str, found: Found) -> bool:
    """Whether "mm of water" can only be the height that was read, rather than a pressure worked out from it."""
    meter = rig.gauges[gauge]
    inclined = meter.slope or meter.inclination or rig.slope_column(gauge, found.columns) in found.columns
    return not inclined and meter.liquid_density is not None and _WATER[0] < meter.liquid_density.value < _WATER[1]


def _read(table: Table, index: int, wanted: str, unit: str, sensor: Sensor | None, faults: Faults) -> Array:
    scaled = partial(_scaled, sensor) if sensor else None
    return read_numbers(table, index, wanted, unit, faults, bare=wanted not in _NEVER_BARE, scaled=scaled)


def _scaled(sensor: Sensor, signal: Array) -> Array:
    """A signal under the sensor's zero keeps its sign through the power, so that noise about the zero averages out."""
    linear = sensor.scale * signal + sensor.offset
    return sensor.factor * (linear if sensor.power == 1 else np.sign(linear) * np.abs(linear) ** sensor.power)
