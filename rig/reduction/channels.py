"""One instrument's readings, in whichever form each row gives them, less their zero and with their uncertainty."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.readings.records import Mask, Readings
from rig.reduction import typical
from rig.reduction.draw import Array, Draw
from rig.reduction.equations import in_unit_of, is_height
from rig.rigfile.records import Gauge, Rig
from rig.text.names import FLOWS, TAP

_LARGEST_BARE = {"zero": 0.2, "reading_uncertainty": 0.02}  # m: more than this was surely meant as mm
_PAIRS = {"h1": "h2", "p1": "p2"}


@dataclass(frozen=True, eq=False)
class Channel:
    """For each point. Values are in m along the scale where `height`, and otherwise in the reading's SI unit."""

    name: str
    gauge: Gauge
    net: Array
    height: Mask
    sigma: Array
    zero: Array
    zero_sigma: Array
    zeros: dict[str, NDArray[np.intp]]
    """The points that each uncertain zero corrects, by its source's name."""
    static: Array
    """What a tap, or the first of two gauges, showed; NaN where only a difference was read."""
    downstream: Array
    """What the second of two gauges showed, less its zero; 0 in other rows."""
    typical_zero: typical.TypicalError | None
    unzeroed: Mask

    @property
    def given(self) -> Mask:
        return ~np.isnan(self.net)

    def times(self, sign: Array) -> Self:
        signed = {key: sign * getattr(self, key) for key in ("net", "zero", "zero_sigma", "static")}
        return replace(self, **signed)

    def read(self, draw: Draw) -> Array:
        value = draw.move(f"readings.{self.name}", self.net, self.sigma, shared=False) - self._zero_error(draw)
        if self.typical_zero:
            value = value - self.unzeroed * draw.typical(self.typical_zero)
        if not self.gauge.calibration_uncertainty.value:
            instrument = "taps" if self.name.startswith(TAP) else self.name
            return value * (1 + draw.typical(typical.METER if self.name in FLOWS else typical.SCALE.of(instrument)))
        if self.downstream.any():  # each gauge has an error of its own, on all that it shows
            second = self.downstream * draw.calibration(self.gauge, f"p2_{self.name}")
            return (value + self.downstream) * draw.calibration(self.gauge) - second
        has_own_sensor = self.name.startswith(TAP) and not self.height.any()  # a bank of tubes shares one scale
        return value * draw.calibration(self.gauge, self.name.removeprefix(TAP) if has_own_sensor else "")

    def _zero_error(self, draw: Draw) -> Array:
        draw.asked.update(dict.fromkeys(self.zeros, (True, 1.0)))
        moved = {name: np.asarray(draw.shifts[name]) for name in self.zeros if name in draw.shifts}
        if not moved:
            return 0.0
        shift = np.zeros(np.broadcast_shapes(self.net.shape, *{each.shape for each in moved.values()}))
        for name, each in moved.items():
            shift[..., self.zeros[name]] = np.broadcast_to(each, shift.shape)[..., self.zeros[name]]
        return shift * self.zero_sigma


@dataclass(frozen=True)
class _Raw:
    """An instrument's readings in every row, zero rows too."""

    values: Array
    errors: Array
    height: Mask
    paired: Mask
    """Where the value is the difference of two legs or two gauges."""
    downstream: Array
    """The second gauge's reading, and NaN in a row that has none."""


def build_channel(
    rig: Rig, readings: Readings, points: Mask, name: str, factor: Array, faults: Faults, warnings: list[Message]
) -> Channel | None:
    """None if no point has this reading. `factor` is Pa for each metre of the scale, at each point."""
    raw = _raw(readings, name, warnings)
    values, is_head = raw.values[points], raw.height[points]
    if not (given := ~np.isnan(values)).any():
        return None
    gauge, zero_row = rig.gauges[name], _zero_rows(readings, ~points & ~np.isnan(raw.values))[points]
    by_row, downstream = zero_row >= 0, np.nan_to_num(raw.downstream[points])
    span = downstream - by_row * (downstream != 0) * np.nan_to_num(raw.downstream[zero_row])

    def convert(value: Array, value_is_height: Array) -> Array:
        return in_unit_of(is_head, value, value_is_height, factor)

    def declared(reading: Array, second: Array, paired: Mask) -> Array:
        stated = gauge.reading_uncertainty
        if stated.unit == "1":
            return stated.value * np.hypot(reading + second, second)
        return convert(stated.value, is_height(stated, is_head)) * np.where(paired, np.sqrt(2), 1.0)

    stated_as_height, of_zero_row = is_height(gauge.zero, is_head), raw.height[zero_row]
    zero = np.where(by_row, convert(raw.values[zero_row], of_zero_row), convert(gauge.zero.value, stated_as_height))
    zero_sigma: Array = np.where(
        by_row,
        np.hypot(convert(raw.errors[zero_row], of_zero_row), declared(zero, downstream - span, raw.paired[zero_row])),
        convert(gauge.zero.uncertainty, stated_as_height),
    )
    net = values - zero
    sigma = np.hypot(raw.errors[points], declared(net, downstream, raw.paired[points]))

    sign, typical_zero = np.ones(len(net)), None
    unzeroed = given & ~by_row & ("zero" not in gauge.keys)
    if name not in FLOWS:
        _check_zero_rows(readings, ~points & np.isnan(raw.values), name, warnings)
        _check_units(rig, gauge, is_head, np.isnan(zero + zero_sigma + sigma)[given].any(), faults)
        net = np.where(np.isnan(net), values, net)
        if raw.paired.any() and not _may_rise(rig, name):
            sign = _order_of_legs(readings.select(points), name, net, raw.paired[points] & is_head, warnings)
        if (shown := np.abs(values + downstream)[unzeroed & readings.in_use[points]]).size:
            typical_zero = typical.zero_of(name, is_height=bool(is_head.any()), largest=float(shown.max()))
            unzeroed &= is_head == is_head.any()
    return Channel(
        name=name,
        gauge=gauge,
        net=sign * net,
        height=is_head,
        sigma=np.nan_to_num(sigma),
        zero=sign * zero,
        zero_sigma=sign * np.nan_to_num(zero_sigma),
        zeros=_zero_sources(name, zero_row, given & (zero_sigma > 0)),
        static=values if name.startswith(TAP) else values + raw.downstream[points],
        downstream=span,
        typical_zero=typical_zero,
        unzeroed=unzeroed,
    )


def _may_rise(rig: Rig, name: str) -> bool:
    """Whether the pressure may truly rise between this gauge's taps, as it does after a step to a wider bore."""
    return name == "pipe" and bool(rig.fitting and rig.fitting.outlet_diameter)


def _raw(readings: Readings, name: str, warnings: list[Message]) -> _Raw:
    def error(column: str) -> Array:
        return np.nan_to_num(readings.get(f"{column}_uncertainty"))

    no, empty = np.zeros(len(readings), dtype=bool), np.full(len(readings), np.nan)
    if name in FLOWS:
        return _Raw(values=readings.get(name), errors=error(name), height=no, paired=no, downstream=empty)
    raw, twice = _Raw(values=empty, errors=np.zeros(len(readings)), height=no, paired=no, downstream=empty), no
    for form in (form for form in ("dp", "dh", *_PAIRS) if f"{form}_{name}" in readings.columns):
        values, errors = readings.get(f"{form}_{name}"), error(f"{form}_{name}")
        if form in _PAIRS:
            second = f"{_PAIRS[form]}_{name}"
            values, errors = values - readings.get(second), np.hypot(errors, error(second))
        twice = twice | (~np.isnan(raw.values) & ~np.isnan(values))
        taken = np.isnan(raw.values) & ~np.isnan(values)
        raw = _Raw(
            values=np.where(taken, values, raw.values),
            errors=np.where(taken, errors, raw.errors),
            height=raw.height | (taken & (form in ("dh", "h1"))),
            paired=raw.paired | (taken & (form in _PAIRS)),
            downstream=np.where(taken & (form == "p1"), readings.get(f"p2_{name}"), raw.downstream),
        )
    warnings += [
        Message.warning(
            "reading-given-twice",
            "{place}: one reading is given in two forms. The first of dp_{gauge}, dh_{gauge} and the legs was used.",
            place=place,
            gauge=name,
        )
        for place in readings.places(twice)
    ]
    return raw


def _check_zero_rows(readings: Readings, lacking: Mask, name: str, warnings: list[Message]) -> None:
    warnings += [
        Message.warning(
            "zero-incomplete",
            "{place}: this zero has no {name} reading, so the zero before it still applies.",
            place=place,
            name=name.removeprefix(TAP),
        )
        for place in readings.places(lacking)
    ]


def _check_units(rig: Rig, gauge: Gauge, is_head: Mask, unconverted: bool, faults: Faults) -> None:
    for key, largest in _LARGEST_BARE.items():
        if (amount := getattr(gauge, key)).unit is None and abs(amount.value) > largest and is_head.any():
            faults.add(
                f"{rig.locate(*gauge.keys[key].split('.'))}, {gauge.keys[key]}: a bare {amount.value:g} is in metres. "
                f'Write its unit, as in "{amount.value:g} mm".'
            )
    if not gauge.liquid_density and (is_head.any() or unconverted):
        cause = Note(
            'the manometer\'s liquid is needed, as {reason}. Give liquid_density = "998.2 kg/m^3" under [manometers].',
            reason=Note("the readings are heights" if is_head.any() else "a zero or an uncertainty is a height"),
        )
        rig.refuse(faults, "manometers.liquid_density", cause)


def _order_of_legs(points: Readings, name: str, net: Array, legs: Mask, warnings: list[Message]) -> Array:
    """−1 in the files whose second leg is always the higher, and 1 elsewhere."""
    sign, files = np.ones(len(net)), points.columns["file"]
    for file in dict.fromkeys(files[legs]):
        rows = legs & (files == file)
        if (heads := net[rows & points.in_use]).size and (heads < 0).all():
            sign[rows] = -1
            warnings.append(
                Message.note(
                    "legs-reversed",
                    "{file}: h2_{gauge} is above h1_{gauge} throughout, so the head is h2 − h1.",
                    file=file,
                    gauge=name,
                )
            )
    return sign


def _zero_rows(readings: Readings, zeros: Mask) -> NDArray[np.intp]:
    """For every row, the last zero row before it in its file, or −1."""
    if not zeros.any():
        return np.full(len(readings), -1)
    latest = np.maximum.accumulate(np.where(zeros & readings.in_use, np.arange(len(readings)), -1))
    files = readings.columns["file"]
    return np.where(files[latest] == files, latest, -1)


def _zero_sources(name: str, zero_row: NDArray[np.intp], uncertain: Mask) -> dict[str, NDArray[np.intp]]:
    """Each zero is a source of its own, even where [manometers] gives one figure for two instruments."""
    sources = {}
    if (stated := np.flatnonzero(uncertain & (zero_row < 0))).size:
        sources["reference.zero" if name == "reference" else f"manometers.{name}.zero"] = stated
    if (rows := np.flatnonzero(uncertain & (zero_row >= 0))).size:
        for number, group in enumerate(np.split(rows, np.flatnonzero(np.diff(zero_row[rows])) + 1), 1):
            sources[f"zero.{name}" if number == 1 else f"zero.{name}.{number}"] = group
    return sources
