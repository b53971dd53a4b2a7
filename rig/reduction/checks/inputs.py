"""Whether readings and their rig make sense together. An excluded row may be as wrong as it likes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.readings.records import Readings
from rig.reduction.channels import Channel
from rig.reduction.draw import Array
from rig.reduction.meters import has_coefficient
from rig.reduction.model import Model
from rig.reduction.state import LIQUID, THIN_GAS, State, lacks_fluid
from rig.rigfile import keys
from rig.rigfile.records import Rig
from rig.text.names import FLOWS, READINGS, TAP, has_pipe_reading

_THINNEST = 4e-6  # Pa·s: under hydrogen's 9e-6 by a margin
_THICKEST_GAS = 1e-4  # Pa·s: air has half of this at 1500 K
_LOWEST_AIR = 6e4  # Pa: the atmosphere at 4 km
_LOWEST_PRESSURE = 5e3  # Pa, absolute: under any conveying vacuum
_SAME_DENSITY = 0.02  # a manometer this close to its fluid's density would magnify fifty times
_OBLIQUE = 1e-3  # sin 2α: a level or an upright pipe is not mistaken for a manometer
_TALLEST = 5.0  # m: no lab's manometer is taller


def within_ranges(rig: Rig, points: Readings, faults: Faults) -> Readings:
    """Refuse values that cannot be, and set their rows aside so that one slip gives one message."""
    ranges = keys.BY_ROW | ({"temperature": keys.LIQUID_WATER} if rig.fluid.name == "water" else {})

    def cause(name: str, row: int) -> str:
        value = points.columns[name][row]
        hint = (
            " With no unit it is in K: write 'temperature [°C]'."
            if name == "temperature" and value < ranges[name].low
            else ""
        )
        mend = "If the column is something else, add its header to ignore under [columns]."
        return f"{name}: {ranges[name].refusal(value, bare=False)}{hint} {mend}"

    wrong = np.zeros(len(points), dtype=bool)
    for name in (name for name in ranges if name in points.columns):
        outside = (points.columns[name] < ranges[name].low) | (points.columns[name] > ranges[name].high)
        points.refuse(outside, faults, partial(cause, name))
        wrong |= outside & points.in_use
    return replace(points, columns={**points.columns, "exclude": np.where(wrong, "wrong", points.columns["exclude"])})


def check_fluid(rig: Rig, points: Readings, ambient: State, faults: Faults, warnings: list[Message]) -> None:
    density, viscosity = (value + np.zeros(len(points)) for value in (ambient.density, ambient.viscosity))
    fluid, dynamic = rig.fluid, density * viscosity
    _check_gauge_pressures(rig, points, ambient, faults)
    if np.isnan(dynamic).all() and points.in_use.any():
        rig.refuse(faults, "fluid.temperature" if fluid.name else "fluid.kinematic_viscosity", lacks_fluid(rig))
    else:
        points.refuse(np.isnan(dynamic), faults, lambda _: lacks_fluid(rig))
    if (odd := ((dynamic < _THINNEST) | ((density < THIN_GAS) & (dynamic > _THICKEST_GAS))) & points.in_use).any():
        faults.add(
            f"{rig.locate('fluid')}: no fluid has a density of {density[odd][0]:g} kg/m^3 with a kinematic viscosity "
            f"of {viscosity[odd][0]:g} m^2/s. Room air has 1.2 and 1.5e-5, and water 998 and 1.0e-6."
        )
    if fluid.name == "air" and not fluid.density and "fluid_density" not in points.columns:
        pressure = np.nan_to_num(points.get("pressure"), nan=fluid.pressure.value if fluid.pressure else np.nan)
        if np.isnan(pressure).any():
            warnings.append(
                Message.note(
                    "pressure-assumed",
                    "No air pressure is given, so 101.325 kPa was assumed. Each kPa is 1 % of the density.",
                )
            )
        if (pressure < _LOWEST_AIR).any():
            warnings.append(
                Message.warning(
                    "pressure-low", "An air pressure under 60 kPa is unusual. Check that it is absolute, not gauge."
                )
            )
    warnings += [
        Message.warning(
            "density-fixed",
            "The column {column} does not change the fluid's density, which the rig file fixes. "
            "To let it, replace density and viscosity under [fluid] with the name air or water.",
            column=name,
        )
        for name in ("temperature", "pressure")
        if fluid.density and "fluid_density" not in points.columns and not np.isnan(points.get(name)).all()
    ]


def _check_gauge_pressures(rig: Rig, points: Readings, ambient: State, faults: Faults) -> None:
    unknown = (ambient.density < LIQUID) & np.isnan(ambient.pressure) & points.in_use
    for name in ("meter_gauge_pressure", "pipe_gauge_pressure"):
        if (unknown & (~np.isnan(points.get(name)) | bool(rig.pipe.static_pressures))).any():
            faults.add(
                f"{rig.locate('fluid')}: gauge pressures need the absolute pressure at which the density holds. "
                "Give pressure under [fluid]."
            )
        vacuum = ambient.pressure + points.get(name) < _LOWEST_PRESSURE
        points.refuse(vacuum, faults, f"{name} is a suction of nearly the whole atmosphere, or more. Check its unit.")


def choose_channels(
    rig: Rig,
    points: Readings,
    channels: Mapping[str, Channel],
    faults: Faults,
    warnings: list[Message],
    *,
    calibration: bool,
) -> dict[str, Channel]:
    """The channels to use, once each row is seen to have its flow, and the rig file what that needs."""
    gauge, chosen = "reference" if calibration else "venturi", dict(channels)
    if gauge in chosen and not (rig.reference if calibration else rig.meter and rig.meter.coefficient):
        if any(name in chosen for name in FLOWS):
            del chosen[gauge]
        elif calibration or not has_coefficient(rig.meter):
            rig.refuse(faults, *_lacks_coefficient(rig, gauge))
    if calibration and not rig.meter:
        faults.add(f"{rig.locate()}: a calibration needs a [venturi] section with area_ratio or throat_diameter.")

    flows = _count(points, chosen, (gauge, *FLOWS))
    _require(points, flows > 0, f"dh_{gauge}, dp_{gauge}, flow_rate or velocity", faults)
    timed = (_count(points, chosen, ("volume", "fluid_mass")) > 0) & (_count(points, chosen, (gauge, *FLOWS[:2])) == 0)
    _require(
        points, ~timed | ~np.isnan(points.get("duration")), "duration, the time that the volume or mass took", faults
    )
    if calibration:
        _require(points, _count(points, chosen, ("venturi",)) > 0, "dh_venturi or dp_venturi", faults)
    for name in (name for name in chosen if name != "pipe" and not name.startswith(TAP)):
        check_heads(points, chosen[name], faults)
    warnings += [
        Message.warning(
            "flow-given-twice",
            "{place}: the flow is given in two ways. The first of these was used: {columns}.",
            place=place,
            columns=", ".join(f"dp_{n}, dh_{n}" if n == gauge else n for n in (gauge, *FLOWS) if n in chosen),
        )
        for place in points.places(flows > 1)
    ]
    return chosen


def _lacks_coefficient(rig: Rig, gauge: str) -> tuple[str, Note]:
    """The key that is missing, and what to say."""
    if gauge == "reference":
        cause = Note("the reference readings need a [reference] section with diameter and coefficient.")
        return "reference.coefficient", cause
    if rig.meter is None:
        return "meter.kind", Note(
            "the meter's readings need a [meter] section with its kind, or a [venturi] section with area_ratio and "
            "calibration_coefficient (μ) or discharge_coefficient (C)."
        )
    cause = (
        Note("the Venturi needs calibration_coefficient (μ) or discharge_coefficient (C).")
        if rig.meter.kind == "venturi"
        else Note(
            "a {kind} has no standard coefficient. Give discharge_coefficient, the mean velocity over √(2Δp/ρ), "
            "which `pneulab calibrate` finds.",
            kind=rig.meter.kind,
        )
    )
    return rig.meter.source("discharge_coefficient"), cause


def _count(points: Readings, channels: Mapping[str, Channel], names: Iterable[str]) -> Array:
    """How many of these readings each point has."""
    return sum((channels[name].given for name in names if name in channels), np.zeros(len(points), dtype=int))


def _require(points: Readings, given: Array, columns: str, faults: Faults) -> None:
    for file in dict.fromkeys(points.columns["file"][~given & points.in_use]):
        in_file = points.columns["file"] == file
        if given[in_file].any() or (in_file & points.in_use).sum() == 1:
            mend = "Fill it in, or mark the row in a column named exclude."
            points.refuse(in_file & ~given, faults, f"no value for {columns}. {mend}")
        else:
            faults.add(f"{file}: no row has a value for {columns}. Add that column.")


def check_test_section(model: Model, faults: Faults, warnings: list[Message]) -> None:
    """Each point needs the pipe's reading and its test length, or two taps; unless no point has any."""
    rig, points, channels = model.rig, model.points, model.channels
    if model.kind == "calibration" or (model.kind == "flow" and not has_pipe_reading(points.columns)):
        return
    by_taps, by_gauge = _count(points, channels, model.tap_gauges) > 1, _count(points, channels, ("pipe",)) > 0
    _require(points, by_taps | by_gauge, "two of the taps" if rig.taps else "dh_pipe or dp_pipe", faults)
    no_length = np.array([not section.test_length for section in model.pipes.sections])[model.pipes.index]
    if model.kind == "pipe" and (no_length & by_gauge & ~by_taps & points.in_use).any():
        cause = Note(
            '[pipe] needs test_length, between the taps, as in test_length = "2 m". '
            "For the loss coefficient of a bend or a valve, add a line [fitting]."
        )
        rig.refuse(faults, "pipe.test_length", cause)
    may_rise = (rig.pipe.includes_gas_weight and model.pipes.have("inclination")) or (
        rig.fitting and rig.fitting.outlet_diameter
    )
    if "pipe" in channels and not may_rise:
        check_heads(points, channels["pipe"], faults)
    warnings += [
        Message.warning(
            "pipe-reading-unused",
            "{place}: the gradient comes from the taps, not from the pipe's own reading.",
            place=place,
        )
        for place in points.places(by_taps & by_gauge)
    ]


def check_heads(points: Readings, channel: Channel, faults: Faults) -> None:
    def cause(row: int) -> str:
        scale, unit = (1000, "mm") if channel.height[row] else (1, READINGS.get(channel.name, "Pa"))
        value = f"the {channel.name} reading is {channel.net[row] * scale:g} {unit}"
        if np.isinf(channel.net[row]):
            return f"{value}. Correct it."
        if channel.zero[row]:
            zero = f"{channel.zero[row] * scale:g} {unit}"
            return f"{value} once its zero of {zero} is taken off, but it must be above 0. Check both."
        if channel.net[row] == 0:
            return f"{value}. If it was read with no flow, name its series zero; otherwise mark the row in exclude."
        return (
            f"{value}, but it cannot be negative. To turn a column's sign, give it scale = -1 under [columns]. "
            "If the instrument does not read 0 with no flow, "
            "add a row whose series is zero, or give zero under [manometers]."
        )

    points.refuse((channel.net <= 0) | np.isinf(channel.net), faults, cause)


def check_manometers(
    rig: Rig, points: Readings, channels: Mapping[str, Channel], density: Array, faults: Faults, warnings: list[Message]
) -> None:
    sloped = []
    for name, channel in ((name, channel) for name, channel in channels.items() if channel.height.any()):
        instrument = rig.gauges[name]
        if instrument.liquid_density:
            liquid, key = instrument.liquid_density.value, instrument.keys["liquid_density"]
            fluid, where = density[channel.height & points.in_use], f"{rig.locate(*key.split('.'))}, {key}"
            if liquid < LIQUID and (fluid < LIQUID).any():
                faults.add(f"{where}: {liquid:g} kg/m^3 is too light for a liquid. Water has 998.2 kg/m^3.")
            elif (np.abs(fluid - liquid) < _SAME_DENSITY * liquid).any():
                faults.add(
                    f"{where}: the manometer's liquid is as dense as the one in the pipe, so it would show nothing. "
                    'For piezometers or an inverted U-tube, give the air above the liquid: "1.2 kg/m^3".'
                )
        warnings += [
            Message.warning(
                "manometer-too-tall", "{place}: a manometer reads over 5 m. Check the column's unit.", place=place
            )
            for place in points.places(channel.height & (channel.net > _TALLEST))
        ]
        sloped.append(column := rig.slope_column(name, points.columns))
        if column in points.columns and not (instrument.slope or instrument.inclination):
            warnings += [
                Message.warning(
                    "slope-missing", "{place}: no slope is given, so the manometer was taken as upright.", place=place
                )
                for place in points.places(channel.height & np.isnan(points.get(column)))
            ]
    if sloped and (np.abs(np.sin(2 * points.get("inclination"))) > _OBLIQUE).any():
        warnings.append(
            Message.warning(
                "inclination-is-the-pipes",
                "The column inclination was taken as the pipe's. A manometer's goes in a column slope, as its sine.",
            )
        )
    if "slope" in points.columns and sloped.count("slope") > 1 and not rig.taps:
        warnings.append(
            Message.warning(
                "slope-for-both",
                "The column slope was applied to both manometers. For one, name it slope_pipe or slope_venturi.",
            )
        )


def check_marks(readings: Readings, warnings: list[Message]) -> None:
    """Warn of the rows that the logger flagged, and of zero rows that come too late."""
    flags, files, zero = readings.columns["flags"], readings.columns["file"], readings.zero_rows
    for flag in [flag for flag in dict.fromkeys(flags) if flag][:10]:
        warnings += [
            Message.warning(
                "flagged-while-logging",
                "{place}: flagged “{flag}” while logging. Check the readings, or exclude them.",
                place=place,
                flag=flag,
            )
            for place in readings.places(flags == flag)
        ]
    if zero.any():
        followed = set(files[1:][zero[:-1] & ~zero[1:] & (files[:-1] == files[1:])])
        warnings += [
            Message.warning(
                "zero-unused",
                "{place}: this zero corrects nothing. A zero row goes before the rows that it is for.",
                place=place,
            )
            for place in readings.places(zero & np.array([file not in followed for file in files]))
        ]
