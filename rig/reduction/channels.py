"""One instrument's readings, in whichever form each row gives them, less their zero and with their uncertainty."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.errors import Faults
from rig.messages import Message
from rig.readings.records import Mask, Readings
from rig.reduction.equations import Array, Draw, in_unit_of, is_height
from rig.rigfile.records import Rig
from rig.text.names import GAUGES

_LARGEST_BARE = {"zero": 0.2, "reading_uncertainty": 0.02}  # m: more than this was surely meant as mm


@dataclass(frozen=True, eq=False)
class Channel:
    """For each point. Values are in m along the scale where `height`, and otherwise in the reading's SI unit."""

    name: str
    net: Array
    height: Mask
    sigma: Array
    zero: Array
    zero_sigma: Array
    zeros: dict[str, NDArray[np.intp]]
    """The points that each uncertain zero corrects, by its source's name."""

    @property
    def given(self) -> Mask:
        return ~np.isnan(self.net)

    def read(self, draw: Draw) -> Any:
        value = draw.move(f"readings.{self.name}", self.net, self.sigma, shared=False)
        draw.asked.update(dict.fromkeys(self.zeros, (True, 1.0)))
        moved = {name: np.asarray(draw.shifts[name]) for name in self.zeros if name in draw.shifts}
        if not moved:
            return value
        shift = np.zeros(np.broadcast_shapes(self.net.shape, *{each.shape for each in moved.values()}))
        for name, each in moved.items():
            shift[..., self.zeros[name]] = np.broadcast_to(each, shift.shape)[..., self.zeros[name]]
        return value - shift * self.zero_sigma


def build_channel(
    rig: Rig, readings: Readings, points: Mask, name: str, factor: Any, faults: Faults, warnings: list[Message]
) -> Channel | None:
    """None if no point has this reading. `factor` is Pa for each metre of the scale, at each point."""
    raw, row_error, height, legs = _raw(readings, name, warnings)
    if np.isnan(raw[points]).all():
        return None
    warnings += [
        Message.warning(
            "zero-incomplete",
            "{place}: this zero has no {name} reading, so the zero before it still applies.",
            place=place,
            name=name,
        )
        for place in readings.places(~points & np.isnan(raw) & (name in GAUGES))
    ]
    gauge, zero_row = rig.gauges[name], _zero_rows(readings, ~points & ~np.isnan(raw))[points]
    by_row, is_head, given = zero_row >= 0, height[points], ~np.isnan(raw[points])

    def convert(value: Any, value_is_height: Any) -> Array:
        return in_unit_of(is_head, value, value_is_height, factor)

    def declared(reading: Array, two_legs: Mask) -> Array:
        stated = gauge.reading_uncertainty
        if stated.unit == "1":
            return stated.value * np.abs(reading)
        return convert(stated.value, is_height(stated, is_head)) * np.where(two_legs, np.sqrt(2), 1.0)

    for key, largest in _LARGEST_BARE.items():
        if (amount := getattr(gauge, key)).unit is None and abs(amount.value) > largest and is_head.any():
            faults.add(
                f"{rig.locate(*gauge.keys[key].split('.'))}, {gauge.keys[key]}: a bare {amount.value:g} is in metres. "
                f'Write its unit, as in "{amount.value:g} mm".'
            )
    stated_as_height = is_height(gauge.zero, is_head)
    zero = np.where(by_row, convert(raw[zero_row], height[zero_row]), convert(gauge.zero.value, stated_as_height))
    zero_sigma = np.where(
        by_row,
        np.hypot(convert(row_error[zero_row], height[zero_row]), declared(zero, legs[zero_row])),
        convert(gauge.zero.uncertainty, stated_as_height),
    )
    net = raw[points] - zero
    sigma = np.hypot(row_error[points], declared(net, legs[points]))
    if (
        not gauge.liquid_density
        and name in GAUGES
        and (is_head.any() or np.isnan(zero + zero_sigma + sigma)[given].any())
    ):
        cause = (
            "readings are heights" if is_head.any() else "readings are pressures but a zero or uncertainty is a height"
        )
        mend = 'Give liquid_density = "998.2 kg/m^3" under [manometers].'
        faults.add(f"{rig.locate('manometers')}: the manometer's liquid is needed, as the {cause}. {mend}")
        net = np.where(np.isnan(net), raw[points], net)

    sign, files = np.ones(len(net)), readings.columns["file"][points]
    for file in dict.fromkeys(files[legs[points]]):
        rows = legs[points] & (files == file)
        if (heads := net[rows & readings.in_use[points]]).size and (heads < 0).all():
            sign[rows] = -1
            warnings.append(
                Message.note(
                    "legs-reversed",
                    "{file}: h2_{gauge} is above h1_{gauge} throughout, so the head is h2 − h1.",
                    file=file,
                    gauge=name,
                )
            )
    zeros = _zero_sources(name, zero_row, given & (zero_sigma > 0))
    return Channel(name, sign * net, is_head, np.nan_to_num(sigma), zero, sign * np.nan_to_num(zero_sigma), zeros)


def _raw(readings: Readings, name: str, warnings: list[Message]) -> tuple[Array, Array, Mask, Mask]:
    """For every row: the reading, its own standard error, whether it is a height, and whether of two legs."""

    def error(column: str) -> Array:
        return np.nan_to_num(readings.get(f"{column}_uncertainty"))

    no = np.zeros(len(readings), dtype=bool)
    if name not in GAUGES:
        return readings.get(name), error(name), no, no
    raw, row_error, height, legs, twice = np.full(len(readings), np.nan), np.zeros(len(readings)), no, no, no
    for form in ("dp", "dh", "h1"):
        if (column := f"{form}_{name}") not in readings.columns:
            continue
        values, errors = readings.get(column), error(column)
        if form == "h1":
            values, errors = values - readings.get(f"h2_{name}"), np.hypot(errors, error(f"h2_{name}"))
        twice = twice | (~np.isnan(raw) & ~np.isnan(values))
        taken = np.isnan(raw) & ~np.isnan(values)
        raw, row_error = np.where(taken, values, raw), np.where(taken, errors, row_error)
        height, legs = height | (taken & (form != "dp")), legs | (taken & (form == "h1"))
    warnings += [
        Message.warning(
            "reading-given-twice",
            "{place}: one reading is given in two forms. The first of dp_{gauge}, dh_{gauge} and the legs was used.",
            place=place,
            gauge=name,
        )
        for place in readings.places(twice)
    ]
    return raw, row_error, height, legs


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
