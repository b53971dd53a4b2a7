"""Checks that the readings suit their rig, made before they are reduced. Excluded rows are never refused."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, IntArray
from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.readings.records import Readings
from rig.reduction import meters
from rig.reduction.channels import Channel, has_step_in_bore
from rig.reduction.model import Model
from rig.reduction.state import LIGHTEST_LIQUID
from rig.rigfile import keys
from rig.rigfile.records import Gauge, Rig
from rig.text.columns import COLUMN_RANGES
from rig.text.names import FLOWS, LOSSES, has_pipe_loss

_SAME_DENSITY = 0.02  # a manometer whose liquid is this close to the fluid's density would magnify fifty times
_OBLIQUE = 1e-3  # |sin 2α| above this is neither level nor upright, and so could be the angle of a manometer
_TALLEST_MANOMETER = 5.0  # m: no lab's manometer is taller
_MOST_FLAGS = 10  # kinds of flag that are warned of; more suggests that the column holds something else


def refuse_out_of_range(rig: Rig, points: Readings, faults: Faults) -> Readings:
    """Refuse impossible values. Their rows come back excluded, so that one slip gives only one message."""
    ranges = dict(COLUMN_RANGES)
    if rig.fluid.name == "water" and "fluid" not in points.columns:
        ranges["temperature"] = keys.LIQUID_WATER

    def cause(name: str, row: int) -> Note:
        value = points.columns[name][row]
        hint = ""
        if name == "temperature" and value < ranges[name].low:
            hint = Note(" With no unit it is in K: write 'temperature [°C]'.")
        return Note(
            "{name}: {refusal}{hint} If the column is something else, add its header to ignore under [columns].",
            name=name,
            refusal=ranges[name].refusal(value, bare=False),
            hint=hint,
        )

    refused = np.zeros(len(points), dtype=bool)
    for name, allowed in ranges.items():
        if name in points.columns:
            lowest, highest = allowed.limits
            outside = (points.columns[name] < lowest) | (points.columns[name] > highest)
            points.refuse(outside, faults, partial(cause, name))
            refused |= outside & points.in_use
    exclude = np.where(refused, "wrong", points.columns["exclude"])  # any reason will do: the run ends in an error
    return replace(points, columns={**points.columns, "exclude": exclude})


def choose_channels(
    rig: Rig,
    points: Readings,
    channels: Mapping[str, Channel],
    faults: Faults,
    warnings: list[Message],
    *,
    calibration: bool,
) -> dict[str, Channel]:
    """Check that every row has its flow, and return the channels to use.

    A meter whose coefficient is not stated gives way to a column that has the flow directly.
    """
    if calibration:
        flow_gauge = "reference"
        coefficient_is_stated = rig.reference is not None
    else:
        flow_gauge = "venturi"
        coefficient_is_stated = bool(rig.meter and rig.meter.coefficient)
    chosen = dict(channels)
    if flow_gauge in chosen and not coefficient_is_stated:
        if any(name in chosen for name in FLOWS):
            del chosen[flow_gauge]
        elif calibration or not meters.has_coefficient(rig.meter):
            _refuse_missing_coefficient(rig, faults, calibration=calibration)
    if calibration and not rig.meter:
        cause = Note("a calibration needs a [venturi] section with area_ratio or throat_diameter.")
        faults.add(Note("{place}: {cause}", place=rig.locate(), cause=cause))

    _require_flow(points, chosen, flow_gauge, faults)
    if calibration:
        _require(points, _count(points, chosen, ["venturi"]) > 0, Note("dh_venturi or dp_venturi"), faults)
    for name, channel in chosen.items():
        if name != "pipe" and not channel.is_tap:
            _require_positive(points, channel, faults)
    _warn_of_double_flows(points, chosen, flow_gauge, warnings)
    return chosen


def _refuse_missing_coefficient(rig: Rig, faults: Faults, *, calibration: bool) -> None:
    if calibration:
        key = "reference.coefficient"
        cause = Note("the reference readings need a [reference] section with diameter and coefficient.")
    elif rig.meter is None:
        key = "meter.kind"
        cause = Note(
            "the meter's readings need a [meter] section with its kind, or a [venturi] section with area_ratio and "
            "calibration_coefficient (μ) or discharge_coefficient (C)."
        )
    elif meters.kind_of(rig.meter).takes_calibration_coefficient:
        key = rig.meter.source("discharge_coefficient")
        cause = Note("the Venturi needs calibration_coefficient (μ) or discharge_coefficient (C).")
    else:
        key = rig.meter.source("discharge_coefficient")
        cause = Note(
            "a {kind} has no standard coefficient. Give discharge_coefficient, the mean velocity over √(2Δp/ρ), "
            "which `pneulab calibrate` finds.",
            kind=rig.meter.kind,
        )
    rig.refuse(faults, key, cause)


def _require_flow(points: Readings, channels: Mapping[str, Channel], flow_gauge: str, faults: Faults) -> None:
    has_flow = _count(points, channels, [flow_gauge, *FLOWS]) > 0
    _require(points, has_flow, Note("dh_{gauge}, dp_{gauge}, flow_rate or velocity", gauge=flow_gauge), faults)

    has_amount = _count(points, channels, ["volume", "fluid_mass"]) > 0
    has_rate = _count(points, channels, [flow_gauge, "flow_rate", "mass_flow"]) > 0
    lacks_duration = has_amount & ~has_rate & np.isnan(points.get("duration"))
    _require(points, ~lacks_duration, Note("duration, the time that the volume or mass took"), faults)


def _warn_of_double_flows(
    points: Readings, channels: Mapping[str, Channel], flow_gauge: str, warnings: list[Message]
) -> None:
    columns = [name for name in FLOWS if name in channels]
    if flow_gauge in channels:
        columns = [f"dp_{flow_gauge}", f"dh_{flow_gauge}", *columns]
    for place in points.places(_count(points, channels, [flow_gauge, *FLOWS]) > 1):
        warnings.append(
            Message.warning(
                "flow-given-twice",
                "{place}: the flow is given in two ways. The first of these was used: {columns}.",
                place=place,
                columns=", ".join(columns),
            )
        )


def _count(points: Readings, channels: Mapping[str, Channel], names: Iterable[str]) -> IntArray:
    """Count how many of these readings each point has."""
    count = np.zeros(len(points), dtype=int)
    for name in names:
        if name in channels:
            count += channels[name].given
    return count


def _require(points: Readings, given: BoolArray, columns: Note, faults: Faults) -> None:
    """Refuse the rows where a reading is not `given`. A file that lacks it in every row gets one fault."""
    files = points.columns["file"]
    for file in dict.fromkeys(files[~given & points.in_use]):
        in_file = files == file
        has_one_row = (in_file & points.in_use).sum() == 1
        if given[in_file].any() or has_one_row:
            cause = Note(
                "no value for {columns}. Fill it in, or mark the row in a column named exclude.", columns=columns
            )
            points.refuse(in_file & ~given, faults, cause)
        else:
            faults.add(Note("{file}: no row has a value for {columns}. Add that column.", file=file, columns=columns))


def check_test_section(model: Model, faults: Faults, warnings: list[Message]) -> None:
    """Check that each point has two taps, or the pipe's reading and its test length. A test of flow needs neither."""
    rig = model.rig
    points = model.points
    if model.kind == "calibration" or (model.kind == "flow" and not has_pipe_loss(points.columns)):
        return
    has_taps = _count(points, model.channels, model.tap_gauges) > 1
    has_gauge = _count(points, model.channels, ["pipe"]) > 0
    wanted = Note("two of the taps") if rig.taps else Note("dh_pipe or dp_pipe")
    has_loss = (_count(points, model.channels, LOSSES) > 0) & (model.kind != "fitting")
    _require(points, has_taps | has_gauge | has_loss, wanted, faults)

    lacks_length = np.array([not section.test_length for section in model.pipes.sections])[model.pipes.index]
    if model.kind == "pipe" and (lacks_length & has_gauge & ~has_taps & ~has_loss & points.in_use).any():
        cause = Note(
            '[pipe] needs test_length, between the taps, as in test_length = "2 m". '
            "For the loss coefficient of a bend or a valve, add a line [fitting]."
        )
        rig.refuse(faults, "pipe.test_length", cause)

    pressure_may_rise = model.reads_fluid_weight or has_step_in_bore(rig)
    if "pipe" in model.channels and not pressure_may_rise:
        _require_positive(points, model.channels["pipe"], faults)
    for place in points.places(has_taps & has_gauge):
        warnings.append(
            Message.warning(
                "pipe-reading-unused",
                "{place}: the gradient comes from the taps, not from the pipe's own reading.",
                place=place,
            )
        )


def _require_positive(points: Readings, channel: Channel, faults: Faults) -> None:
    """Refuse readings that are zero, negative or infinite once the zero is taken off."""

    def cause(row: int) -> Note:
        net = channel.net[row]
        reading = Note("the {name} reading is {value}", name=channel.name, value=channel.as_text(net, row))
        if np.isinf(net):
            return Note("{reading}. Correct it.", reading=reading)
        if channel.zero[row]:
            return Note(
                "{reading} once its zero of {zero} is taken off, but it must be above 0. Check both.",
                reading=reading,
                zero=channel.as_text(channel.zero[row], row),
            )
        if net == 0:
            return Note(
                "{reading}. If it was read with no flow, name its series zero; otherwise mark the row in exclude.",
                reading=reading,
            )
        return Note(
            "{reading}, but it cannot be negative. To turn a column's sign, give it scale = -1 under [columns]. "
            "If the instrument does not read 0 with no flow, "
            "add a row whose series is zero, or give zero under [manometers].",
            reading=reading,
        )

    points.refuse((channel.net <= 0) | np.isinf(channel.net), faults, cause)


def check_manometers(model: Model, density: FloatArray, faults: Faults, warnings: list[Message]) -> None:
    """Check the liquid, the height and the slope of each manometer. `density` is the fluid's at each point, kg/m³."""
    rig = model.rig
    points = model.points
    manometers = [channel for channel in model.channels.values() if channel.is_height.any()]
    slope_columns = [rig.slope_column(channel.name, points.columns) for channel in manometers]
    for channel, slope_column in zip(manometers, slope_columns, strict=True):
        _check_liquid(rig, channel.gauge, density[channel.is_height & points.in_use], faults)
        for place in points.places(channel.is_height & (channel.net > _TALLEST_MANOMETER)):
            warnings.append(
                Message.warning(
                    "manometer-too-tall", "{place}: a manometer reads over 5 m. Check the column's unit.", place=place
                )
            )
        if slope_column in points.columns and not (channel.gauge.slope or channel.gauge.inclination):
            for place in points.places(channel.is_height & np.isnan(points.get(slope_column))):
                warnings.append(
                    Message.warning(
                        "slope-missing",
                        "{place}: no slope is given, so the manometer was taken as upright.",
                        place=place,
                    )
                )
    if manometers and (np.abs(np.sin(2 * points.get("inclination"))) > _OBLIQUE).any():
        warnings.append(
            Message.warning(
                "inclination-is-the-pipes",
                "The column inclination was taken as the pipe's. A manometer's goes in a column slope, as its sine.",
            )
        )
    if "slope" in points.columns and slope_columns.count("slope") > 1 and not rig.taps:
        warnings.append(
            Message.warning(
                "slope-for-both",
                "The column slope was applied to both manometers. For one, name it slope_pipe or slope_venturi.",
            )
        )


def _check_liquid(rig: Rig, manometer: Gauge, fluid_density: FloatArray, faults: Faults) -> None:
    """Refuse a manometer whose liquid has the density of a gas on a gas rig, or that of the fluid in the pipe."""
    if not manometer.liquid_density:
        return
    liquid_density = manometer.liquid_density.value
    if liquid_density < LIGHTEST_LIQUID and (fluid_density < LIGHTEST_LIQUID).any():
        cause = Note("{density:g} kg/m^3 is too light for a liquid. Water has 998.2 kg/m^3.", density=liquid_density)
    elif (np.abs(fluid_density - liquid_density) < _SAME_DENSITY * liquid_density).any():
        cause = Note(
            "the manometer's liquid is as dense as the one in the pipe, so it would show nothing. "
            'For piezometers or an inverted U-tube, give the air above the liquid: "1.2 kg/m^3".'
        )
    else:
        return
    key = manometer.keys["liquid_density"]
    faults.add(Note("{place}, {key}: {cause}", place=rig.locate(*key.split(".")), key=key, cause=cause))


def warn_of_flagged_rows(readings: Readings, warnings: list[Message]) -> None:
    """Warn of the rows that the logger flagged while they were measured."""
    flags = readings.columns["flags"]
    distinct_flags = [flag for flag in dict.fromkeys(flags) if flag]
    for flag in distinct_flags[:_MOST_FLAGS]:
        for place in readings.places(flags == flag):
            warnings.append(
                Message.warning(
                    "flagged-while-logging",
                    "{place}: flagged “{flag}” while logging. Check the readings, or exclude them.",
                    place=place,
                    flag=flag,
                )
            )


def warn_of_unused_zeros(readings: Readings, warnings: list[Message]) -> None:
    """Warn of the zero rows of a file in which no point comes after any zero."""
    is_zero = readings.zero_rows
    if not is_zero.any():
        return
    files = readings.columns["file"]
    # Compare each row, [1:], with the row before it, [:-1].
    is_point_after_zero = ~is_zero[1:] & is_zero[:-1] & (files[1:] == files[:-1])
    files_that_use_zeros = set(files[1:][is_point_after_zero])
    for place in readings.places(is_zero & np.array([file not in files_that_use_zeros for file in files])):
        warnings.append(
            Message.warning(
                "zero-unused",
                "{place}: this zero corrects nothing. A zero row goes before the rows that it is for.",
                place=place,
            )
        )
