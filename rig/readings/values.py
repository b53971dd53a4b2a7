"""Reading the numbers of a table's columns: in SI, with sensors scaled and repeats averaged."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message, Note, quoted
from rig import progress
from rig.errors import Faults
from rig.readings.columns import RATE_OF_AMOUNT, ColumnMap, is_measured, si_unit
from rig.readings.records import Columns, is_zero_series
from rig.readings.repeats import row_means, standard_errors_of_repeats
from rig.rigfile.records import Gauge, Rig
from rig.rigfile.sheets import Sensor
from rig.tables.long import PARSED_SHARE
from rig.tables.numbers import read_numbers, read_uncertainties
from rig.text.names import TAP
from rig.text.units import as_height, kind_of, liquid_of, without_datum

# The densities in kg/m³ at which a manometer's liquid is the one that a unit names: water from 55 °C to cold and dyed.
_LIQUIDS = {"water": (985, 1005), "mercury": (13_400, 13_700)}
_LIGHTEST_LIQUID = 300  # kg/m³. A lighter one is the air above piezometers, whose heights are of the fluid itself.
_UNITS_THAT_MUST_BE_WRITTEN = ("m", "m^3", "kg", "kg/s", "rad")  # Nobody writes these quantities in SI.
_GAUGE_PRESSURES = ("meter_gauge_pressure", "pipe_gauge_pressure")
_SELDOM_IN_SI = ("duration", *_GAUGE_PRESSURES)  # Any size of these is plausible, so a wrong unit would not show.
_CONVERTED_SHARE = 0.8  # of a whole read is done when the numbers are, for the progress bar.


@dataclass(frozen=True, eq=False)
class Values:
    """The numbers of a table."""

    columns: Columns
    """The readings and their uncertainties, in SI."""
    is_invalid: BoolArray
    """Whether each row has a cell that could not be read."""


@dataclass(frozen=True)
class _Reading:
    """The columns and the units in which one reading is written."""

    name: str
    """The name by which the table's columns were found."""
    stored_name: str
    """The name that fits their unit: a head that is written in Pa is stored as `dp_…`, for instance."""
    indices: list[int]
    """Its columns. Several are its repeats."""
    units: list[str]
    """The unit of each of those columns."""

    @property
    def unit(self) -> str:
        """The SI unit."""
        return si_unit(self.stored_name) or ""


def read_values(column_map: ColumnMap, rig: Rig | None, faults: Faults, warnings: list[Message]) -> Values:
    """Read every column of numbers. The scatter of repeats is added to their reading's uncertainty."""
    table = column_map.table
    names = [
        name
        for name, indices in column_map.indices.items()
        if indices and si_unit(name) and not name.endswith("_uncertainty")
    ]
    columns: Columns = {}
    repeats = {}
    is_invalid = np.zeros(len(table.lines), dtype=bool)
    for done, name in enumerate(names, 1):
        reading = _describe(column_map, name, rig)
        warnings += _warn_of_assumed_unit(reading, table.name)
        if rig:
            warnings += _explain_liquid_column(reading, column_map, rig)
        faults_before = faults.count
        values = _read_columns(column_map, reading, faults)
        if faults.count > faults_before:
            for index, column in zip(reading.indices, values, strict=True):
                is_invalid |= np.isnan(column) & ~table.blank(index)
        if len(values) == 1:
            columns[reading.stored_name] = values[0]
        else:
            repeats[reading.stored_name] = np.column_stack(values)
            columns[reading.stored_name] = row_means(repeats[reading.stored_name])
        for index in column_map.indices.get(f"{name}_uncertainty", ()):
            uncertainties = _read_uncertainties(column_map, reading, index, columns[reading.stored_name], faults)
            columns[f"{reading.stored_name}_uncertainty"] = uncertainties
        share = PARSED_SHARE + (_CONVERTED_SHARE - PARSED_SHARE) * done / len(names)
        progress.report(table.path.name, len(table.cells), share)
    return Values(add_standard_errors(columns, standard_errors_of_repeats(repeats)), is_invalid)


def constant_values(column_map: ColumnMap, columns: Columns) -> Columns:
    """Return a column for each number that the rig file gives as a constant. `columns` are those that were read."""
    constants: Columns = {}
    for name, constant in column_map.constants.items():
        if constant.quantity is None:
            continue
        values = np.full(len(columns["line"]), constant.quantity.value)
        if is_measured(name):  # Nothing was collected or measured in a row that was read with no flow.
            values[is_zero_series(columns["series"])] = np.nan
        if name in RATE_OF_AMOUNT and "duration" in columns:
            values[np.isnan(columns["duration"])] = np.nan
        constants[_name_for_unit(name, constant.si_unit)] = values
    return constants


def add_standard_errors(columns: Columns, errors: dict[str, FloatArray]) -> Columns:
    """Combine each reading's standard error with any uncertainty that it has already, as a root sum of squares."""
    combined = dict(columns)
    for name, error in errors.items():
        stated = np.nan_to_num(columns.get(f"{name}_uncertainty", 0.0))
        combined[f"{name}_uncertainty"] = np.hypot(error, stated)
    return combined


def _describe(column_map: ColumnMap, name: str, rig: Rig | None) -> _Reading:
    units = _units_of(column_map, name, rig)
    fitting_name = _name_for_unit(name, kind_of(units[0], rare=True))
    stored_name = name if fitting_name in column_map.indices else fitting_name
    return _Reading(name, stored_name, column_map.indices[name], units)


def _units_of(column_map: ColumnMap, name: str, rig: Rig | None) -> list[str]:
    """Return the unit of each of a reading's columns. A repeat without a unit takes that of the others."""
    written = [column_map.table.units[index] for index in column_map.indices[name]]
    first_written = next((unit for unit in written if unit), "")
    units = [unit or first_written for unit in written]

    form, _, gauge = name.partition("_")
    if form in ("h1", "h2", "dh"):
        units = [as_height(unit) if _is_height(unit, form, gauge, column_map, rig) else unit for unit in units]
    # A unit may say that a pressure is absolute or gauge, as psia and psig do. That is dropped where it fits.
    if name == "pressure":
        return [without_datum(unit, "a") for unit in units]
    if name in _GAUGE_PRESSURES:
        return [without_datum(unit, "g") for unit in units]
    if form in ("p1", "p2") or gauge.startswith(TAP):
        return [without_datum(unit, "ag") for unit in units]
    return units


def _is_height(unit: str, form: str, gauge: str, column_map: ColumnMap, rig: Rig | None) -> bool:
    """Tell whether a unit such as "mm of water" is the height that was read, and not a pressure worked out from it."""
    liquid = liquid_of(unit)
    is_leg = form != "dh"
    if liquid == "water" and is_leg:
        return True
    if liquid is None or rig is None or not _holds(rig.gauges[gauge], liquid):
        return False
    return is_leg or not _is_inclined(rig, gauge, column_map)


def _holds(manometer: Gauge, liquid: str) -> bool:
    lightest, heaviest = _LIQUIDS[liquid]
    return manometer.liquid_density is not None and lightest < manometer.liquid_density.value < heaviest


def _is_inclined(rig: Rig, gauge: str, column_map: ColumnMap) -> bool:
    manometer = rig.gauges[gauge]
    has_slope_column = rig.slope_column(gauge, column_map.names) in column_map.names
    is_upright = (manometer.slope and manometer.slope.value == 1) or not (manometer.slope or manometer.inclination)
    return has_slope_column or not is_upright


def _explain_liquid_column(reading: _Reading, column_map: ColumnMap, rig: Rig) -> Iterator[Message]:
    """Say whether a manometer's "mmHg" or "mmH2O" was taken as a height or as a pressure, where the two differ."""
    form, _, gauge = reading.name.partition("_")
    written = column_map.table.units[reading.indices[0]]
    liquid = liquid_of(written)
    if form not in ("dh", "h1") or liquid is None:
        return
    values = {"place": column_map.table.place(column=reading.indices[0]), "unit": quoted(written)}
    density = rig.gauges[gauge].liquid_density
    is_another_liquid = density and density.value > _LIGHTEST_LIQUID and not _holds(rig.gauges[gauge], liquid)
    if reading.unit == "m":
        if liquid == "mercury":
            yield Message.note(
                "unit-taken-as-height",
                "{place}: {unit} was taken as the height that the manometer showed, so the fluid above the mercury "
                "is allowed for. If it is already a pressure, name the column {name}.",
                name=f"dp_{gauge}" if form == "dh" else f"p1_{gauge}",
                **values,
            )
    elif is_another_liquid or _is_inclined(rig, gauge, column_map):
        yield Message.danger(
            "unit-taken-as-pressure",
            "{place}: {unit} was taken as a pressure, so the manometer's slope and liquid were not applied. If it is "
            "a length along the scale, give the column the unit {length}; if it is a pressure, name it {name}.",
            length=as_height(written),
            name=reading.stored_name,
            **values,
        )


def _name_for_unit(name: str, si_unit_written: str | None) -> str:
    """Return the name that fits a column's unit: `dp_…` for a head in Pa, `dh_…` for a tap in mm, and so on."""
    form, _, gauge = name.partition("_")
    pressure_forms = {"dh": "dp", "h1": "p1", "h2": "p2"}
    if si_unit_written == "Pa" and form in pressure_forms:
        return f"{pressure_forms[form]}_{gauge}"
    if si_unit_written == "m" and form == "dp" and gauge.startswith(TAP):
        return f"dh_{gauge}"
    if si_unit_written == "kg/s" and form == "flow":
        return "mass_flow"
    return name


def _warn_of_assumed_unit(reading: _Reading, file: str) -> list[Message]:
    if any(reading.units) or reading.unit in _UNITS_THAT_MUST_BE_WRITTEN:  # The latter is a fault, not a warning.
        return []
    if not is_measured(reading.stored_name) and reading.stored_name not in _SELDOM_IN_SI:
        return []
    message = Message.warning(
        "unit-assumed",
        "{file}: {column} has no unit, so it was read in {unit}.",
        file=file,
        column=reading.stored_name,
        unit=reading.unit,
    )
    return [message]


def _read_columns(column_map: ColumnMap, reading: _Reading, faults: Faults) -> list[FloatArray]:
    sensor = column_map.sensors.get(reading.name)
    calibrate = partial(_apply_sensor_scale, sensor) if sensor else None
    needs_unit = reading.unit in _UNITS_THAT_MUST_BE_WRITTEN
    return [
        read_numbers(column_map.table, index, reading.unit, unit, faults, needs_unit=needs_unit, calibrate=calibrate)
        for index, unit in zip(reading.indices, reading.units, strict=True)
    ]


def _apply_sensor_scale(sensor: Sensor, signal: FloatArray) -> FloatArray:
    """Return factor·(scale·signal + offset)^power. The sign survives the power, so noise about zero averages out."""
    linear = sensor.scale * signal + sensor.offset
    if sensor.power == 1:
        return sensor.factor * linear
    return sensor.factor * np.sign(linear) * np.abs(linear) ** sensor.power


def _read_uncertainties(
    column_map: ColumnMap, reading: _Reading, index: int, values: FloatArray, faults: Faults
) -> FloatArray:
    """Read a column of uncertainties. Without a unit of its own, it has that of its reading."""
    table = column_map.table
    if reading.name in column_map.sensors and not table.units[index]:
        faults.add(
            Note(
                "{place}: its reading is scaled, so give this column's unit under [columns].",
                place=table.place(column=index),
            )
        )
    unit = table.units[index] or reading.units[0]
    if reading.unit == "m":
        unit = as_height(unit)
    return read_uncertainties(table, index, reading.unit, unit, values, faults)
