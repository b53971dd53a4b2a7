"""A channel: one instrument's reading at every point, with its zero taken off and with its uncertainty."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, Floats, IntArray
from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.readings.records import Readings
from rig.reduction import manometers, typical
from rig.reduction.draw import Draw, Source
from rig.reduction.raw import RawReadings, raw_readings, warn_of_double_readings
from rig.rigfile.records import Gauge, Rig
from rig.text.names import FLOWS, LOSSES, READINGS, TAP

_NO_ZERO_ROW = -1
_LABELS = {"pipe": Note("pipe's gauge"), "reference": Note("reference meter")}
# A bare number in the rig file is in metres. One larger than this was surely meant as millimetres.
_LARGEST_BARE_HEIGHT = {"zero": 0.2, "reading_uncertainty": 0.02}


@dataclass(frozen=True, eq=False)
class Channel:
    """One instrument at every point. Values are in m along the scale where `is_height`, otherwise in SI units."""

    name: str
    """It is "pipe", "reference", a tap, a column of flow, or "venturi" for a flow meter of any kind."""
    gauge: Gauge
    shown: FloatArray
    """What the instrument showed. It is NaN at a point that has no such reading."""
    is_height: BoolArray
    sigma: FloatArray
    """The standard error of each reading, which is independent from point to point."""
    zero: FloatArray
    zero_sigma: FloatArray
    """The standard error of the zero. It changes sign together with the reading."""
    points_of_zero: dict[Source, IntArray]
    """The points that each uncertain zero corrects."""
    upstream: FloatArray
    """What a tap or the first of two gauges showed, zero included. It is NaN where only a difference was read."""
    downstream: FloatArray
    """The reading of the second of two gauges, less its zero. It is 0 at other points."""
    typical_zero: typical.TypicalError | None = None
    """The error that is assumed where the zero was neither read nor stated."""
    has_typical_zero: BoolArray | bool = False
    """True at the points to which `typical_zero` applies."""

    @cached_property
    def net(self) -> FloatArray:
        """The reading less its zero."""
        return self.shown - self.zero

    @property
    def given(self) -> BoolArray:
        """True at the points that have this reading."""
        return ~np.isnan(self.net)

    @property
    def is_tap(self) -> bool:
        """True for one of a row of taps."""
        return self.name.startswith(TAP)

    @property
    def label(self) -> Note:
        """The instrument's name for people."""
        if self.is_tap:
            return Note("tap {name}", name=self.name.removeprefix(TAP))
        return _LABELS.get("pipe" if self.name in LOSSES else self.name, Note("flow meter"))

    def as_text(self, value: float, row: int) -> Note:
        """Return a value of this channel with the unit that it has at a point."""
        if self.is_height[row]:
            return Note("{value:.4g} mm", value=1000 * value)
        unit = READINGS.get(self.name, "Pa")
        return (
            Note("{value:.4g} Pa", value=value) if unit == "Pa" else Note("{value:.4g} {unit}", value=value, unit=unit)
        )

    def with_sign(self, sign: FloatArray) -> Self:
        """Return the channel with its readings multiplied by +1 or −1 at each point."""
        return replace(
            self,
            shown=sign * self.shown,
            zero=sign * self.zero,
            zero_sigma=sign * self.zero_sigma,
            upstream=sign * self.upstream,
        )

    def at_row(self, row: int) -> Self:
        """Return the channel of one point. Its zero is exact."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {name: value[[row]] for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays, points_of_zero={})

    def read(self, draw: Draw) -> Floats:
        """Return the net reading with the errors of this draw: of the reading, of its zero and of the gauge's scale."""
        value = draw.reading(self.name, self._named_net(draw), self.sigma) - self._zero_error(draw)
        if self.typical_zero:
            value = value - np.where(self.has_typical_zero, draw.typical(self.typical_zero), 0.0)
        if not self.gauge.calibration_uncertainty.value:
            return value * (1 + draw.typical(self._typical_scale_error()))
        if self.downstream.any():  # each of two gauges has its own scale error, which applies to all that it shows
            downstream = self.downstream * draw.calibration(self.gauge, f"p2_{self.name}")
            upstream = (value + self.downstream) * draw.calibration(self.gauge)
            return upstream - downstream
        if self.is_tap and not self.is_height.any():  # each tap has its own sensor, but a bank of tubes has one scale
            return value * draw.calibration(self.gauge, self.name.removeprefix(TAP))
        return value * draw.calibration(self.gauge)

    def _named_net(self, draw: Draw) -> Floats:
        """Return `net` with the names that its parts have in a worked calculation. The model names a flow."""
        if self.name in (*FLOWS, *LOSSES):
            return self.net
        if self.is_height.any():
            shown, zero, net = "height_shown", "height_zero", "height"
        else:
            shown, zero, net = "pressure_shown", "pressure_zero", "pressure_difference"
        if not self.zero.any():
            return draw.named(net, self.net, self.name)
        difference = draw.named(shown, self.shown, self.name) - draw.named(zero, self.zero, self.name)
        return draw.named(net, difference, self.name)

    def _typical_scale_error(self) -> typical.TypicalError:
        if self.name in FLOWS:
            return typical.METER
        if self.name in LOSSES:
            return typical.SCALE.of("pipe")
        return typical.SCALE.of("taps" if self.is_tap else self.name)

    def _zero_error(self, draw: Draw) -> Floats:
        """Return the error of the zero at each point. Each zero moves only the points that it corrects."""
        shifts = {}
        for source in self.points_of_zero:
            draw.register(source, sigma=1.0)  # its size is in `zero_sigma`, and is never 0
            if source.name in draw.shifts:
                shifts[source] = np.asarray(draw.shifts[source.name])
        if not shifts:
            return 0.0
        shape = np.broadcast_shapes(self.net.shape, *{shift.shape for shift in shifts.values()})
        shift_at_points = np.zeros(shape)
        for source, shift in shifts.items():
            rows = self.points_of_zero[source]
            shift_at_points[..., rows] = np.broadcast_to(shift, shape)[..., rows]
        return shift_at_points * self.zero_sigma


def build_channel(
    rig: Rig, readings: Readings, name: str, pascals_per_metre: Floats, faults: Faults, warnings: list[Message]
) -> Channel | None:
    """Build the channel of the pressure gauge or the flow column called `name`, or None if no point has its reading.

    `readings` still has its zero rows. `pascals_per_metre` is the manometer's scale at each of the other rows.
    """
    is_point = ~readings.zero_rows
    raw = raw_readings(readings, name)
    warn_of_double_readings(readings, name, raw, warnings)
    values = raw.values[is_point]
    given = ~np.isnan(values)
    if not given.any():
        return None

    zero_row = _latest_zero_rows(readings, readings.zero_rows & ~np.isnan(raw.values))[is_point]
    channel = _subtract_zeros(name, rig.gauges[name], raw, is_point, zero_row, pascals_per_metre)
    # A height cannot be converted without the manometer's liquid, and has then become NaN.
    lacks_scale = bool(np.isnan(channel.zero + channel.zero_sigma + channel.sigma)[given].any())
    channel = replace(channel, sigma=np.nan_to_num(channel.sigma), zero_sigma=np.nan_to_num(channel.zero_sigma))
    if name in (*FLOWS, *LOSSES):
        return channel

    _warn_of_incomplete_zeros(readings, readings.zero_rows & np.isnan(raw.values), name, warnings)
    _check_units(rig, channel, lacks_scale, faults)
    # A zero that cannot be converted has just been refused. Ignoring it spares each row a second fault.
    channel = replace(channel, zero=np.nan_to_num(channel.zero))
    if "zero" not in channel.gauge.keys:
        shown = np.abs(values + np.nan_to_num(raw.downstream[is_point]))  # of two gauges, the upstream one
        without_zero = given & (zero_row == _NO_ZERO_ROW)
        channel = _with_typical_zero(channel, without_zero, shown[without_zero & readings.in_use[is_point]])
    if raw.is_pair.any() and not (name == "pipe" and has_step_in_bore(rig)):
        from_legs = raw.is_pair[is_point] & channel.is_height
        sign = _sign_of_legs(readings.select(is_point), channel, from_legs, warnings)
        channel = channel.with_sign(sign)
    return channel


def has_step_in_bore(rig: Rig) -> bool:
    """Tell whether the bore changes between the taps. The pressure may then truly rise along the flow."""
    return bool(rig.fitting and rig.fitting.outlet_diameter)


def _subtract_zeros(
    name: str, gauge: Gauge, raw: RawReadings, is_point: BoolArray, zero_row: IntArray, pascals_per_metre: Floats
) -> Channel:
    """Take off each point's zero: that of its `zero_row` if it has one, or else the one that the rig file states."""
    values = raw.values[is_point]
    is_height = raw.is_height[is_point]
    has_zero_row = zero_row != _NO_ZERO_ROW

    def in_unit_of_reading(value: Floats, value_is_height: BoolArray | bool) -> FloatArray:
        return manometers.convert(
            value, from_height=value_is_height, to_height=is_height, pascals_per_metre=pascals_per_metre
        )

    def declared_sigma(difference: FloatArray, downstream: FloatArray, is_pair: BoolArray) -> FloatArray:
        """Apply the rig file's reading_uncertainty. A pair is two readings, each with that uncertainty."""
        declared = gauge.reading_uncertainty
        if declared.unit == "1":
            return declared.value * np.hypot(difference + downstream, downstream)
        sigma = in_unit_of_reading(declared.value, manometers.is_height(declared, is_height))
        return sigma * np.where(is_pair, np.sqrt(2), 1.0)

    downstream = np.nan_to_num(raw.downstream[is_point])
    downstream_zero = np.where(has_zero_row & (downstream != 0), np.nan_to_num(raw.downstream[zero_row]), 0.0)

    read_zero = in_unit_of_reading(raw.values[zero_row], raw.is_height[zero_row])
    read_zero_sigma = np.hypot(
        in_unit_of_reading(raw.errors[zero_row], raw.is_height[zero_row]),
        declared_sigma(read_zero, downstream_zero, raw.is_pair[zero_row]),
    )
    stated_is_height = manometers.is_height(gauge.zero, is_height)
    zero = np.where(has_zero_row, read_zero, in_unit_of_reading(gauge.zero.value, stated_is_height))
    zero_sigma = np.where(has_zero_row, read_zero_sigma, in_unit_of_reading(gauge.zero.uncertainty, stated_is_height))

    net = values - zero
    return Channel(
        name=name,
        gauge=gauge,
        shown=values,
        is_height=is_height,
        sigma=np.hypot(raw.errors[is_point], declared_sigma(net, downstream, raw.is_pair[is_point])),
        zero=zero,
        zero_sigma=zero_sigma,
        points_of_zero=_zero_sources(name, zero_row, ~np.isnan(values) & (zero_sigma > 0)),
        upstream=values if name.startswith(TAP) else values + raw.downstream[is_point],
        downstream=downstream - downstream_zero,
    )


def _latest_zero_rows(readings: Readings, is_zero: BoolArray) -> IntArray:
    """Return, for every row, the index of the last zero row before it in the same file, or _NO_ZERO_ROW."""
    if not is_zero.any():
        return np.full(len(readings), _NO_ZERO_ROW)
    latest = np.maximum.accumulate(np.where(is_zero & readings.in_use, np.arange(len(readings)), _NO_ZERO_ROW))
    files = readings.columns["file"]
    return np.where(files[latest] == files, latest, _NO_ZERO_ROW)


def _zero_sources(name: str, zero_row: IntArray, is_uncertain: BoolArray) -> dict[Source, IntArray]:
    """Make each zero an independent source of error, even where [manometers] states one for two instruments."""
    sources = {}
    with_stated_zero = np.flatnonzero(is_uncertain & (zero_row == _NO_ZERO_ROW))
    if with_stated_zero.size:
        key = "reference.zero" if name == "reference" else f"manometers.{name}.zero"
        sources[Source(key, shared=True, kind="stated zero")] = with_stated_zero
    with_zero_row = np.flatnonzero(is_uncertain & (zero_row != _NO_ZERO_ROW))
    if with_zero_row.size:
        next_zero_starts = np.flatnonzero(np.diff(zero_row[with_zero_row])) + 1
        for number, rows in enumerate(np.split(with_zero_row, next_zero_starts), start=1):
            source_name = f"zero.{name}" if number == 1 else f"zero.{name}.{number}"
            sources[Source(source_name, shared=True, kind="zero row")] = rows
    return sources


def _with_typical_zero(channel: Channel, without_zero: BoolArray, their_readings: FloatArray) -> Channel:
    """Assume a typical error of the zero at the points that have none. If any reading is a height, only those do."""
    if not their_readings.size:
        return channel
    is_manometer = bool(channel.is_height.any())
    error = typical.zero_error(channel.name, is_height=is_manometer, largest_reading=float(their_readings.max()))
    return replace(channel, typical_zero=error, has_typical_zero=without_zero & (channel.is_height == is_manometer))


def _sign_of_legs(points: Readings, channel: Channel, from_legs: BoolArray, warnings: list[Message]) -> FloatArray:
    """Return −1 in the files where a U-tube's second leg is always the higher, and +1 elsewhere."""
    sign = np.ones(len(points))
    files = points.columns["file"]
    for file in dict.fromkeys(files[from_legs]):
        rows = from_legs & (files == file)
        heads = channel.net[rows & points.in_use]
        if heads.size and (heads < 0).all():
            sign[rows] = -1
            warnings.append(
                Message.note(
                    "legs-reversed",
                    "{file}: h2_{gauge} is above h1_{gauge} throughout, so the head is h2 − h1.",
                    file=file,
                    gauge=channel.name,
                )
            )
    return sign


def _warn_of_incomplete_zeros(readings: Readings, rows: BoolArray, name: str, warnings: list[Message]) -> None:
    for place in readings.places(rows):
        warnings.append(
            Message.warning(
                "zero-incomplete",
                "{place}: this zero has no {name} reading, so the zero before it still applies.",
                place=place,
                name=name.removeprefix(TAP),
            )
        )


def _check_units(rig: Rig, channel: Channel, lacks_scale: bool, faults: Faults) -> None:
    """Refuse a bare number that was meant as millimetres, and heights of a liquid whose density is not given."""
    gauge = channel.gauge
    has_heights = channel.is_height.any()
    for setting, largest in _LARGEST_BARE_HEIGHT.items():
        amount = getattr(gauge, setting)
        if has_heights and amount.unit is None and abs(amount.value) > largest:
            key = gauge.keys[setting]
            faults.add(
                Note(
                    '{place}, {key}: a bare {value:g} is in metres. Write its unit, as in "{value:g} mm".',
                    place=rig.locate(*key.split(".")),
                    key=key,
                    value=amount.value,
                )
            )
    if not gauge.liquid_density and (has_heights or lacks_scale):
        reason = Note("the readings are heights") if has_heights else Note("a zero or an uncertainty is a height")
        cause = Note(
            'the manometer\'s liquid is needed, as {reason}. Give liquid_density = "998.2 kg/m^3" under [manometers].',
            reason=reason,
        )
        rig.refuse(faults, "manometers.liquid_density", cause)
