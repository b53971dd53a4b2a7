"""A test series in progress: what the next point will be called, the points so far, and their way into the log."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import rig as rigs
from rig.errors import InputError, nearest
from rig.instruments.model import SI_UNITS, Field
from rig.instruments.window import Mean, Measurement
from rig.log.writer import LogFile, Row, now
from rig.messages import Message
from rig.rigfile.records import Rig
from rig.text.quantity import parse_quantity
from rig.text.units import to_si

ZERO = "zero"
MAX_TEXT = 500
REDUCED = ("velocity", "pressure_gradient", "reynolds", "friction_factor")
HOUR = 3600
_NO_SOLIDS = Mean(0.0)
_FEEDING = 5  # standard errors by which a measured rate must exceed zero
_EXCLUDING = {"saturated": "a sensor was at its limit", "refill": "the balance was being refilled or tared"}


@dataclass(frozen=True)
class Flow:
    """Readings, reduced."""

    velocity: float
    pressure_gradient: float
    reynolds: float
    friction_factor: float
    reading_error: float  # the share of the friction factor that this point's own readings leave uncertain


def log_units(fields: Iterable[Field]) -> dict[str, str]:
    """The columns that these fields fill, with their units."""
    return {"solids_rate": "kg/h"} | {field.name: field.unit for field in fields if field.name != "mass"}


def _text(text: str) -> str:
    if len(text) > MAX_TEXT:
        raise InputError(f"A name or a note may have {MAX_TEXT} characters; this one has {len(text)}. Shorten it.")
    return " ".join(text.split())


@dataclass
class Labels:
    """What the operator has said about the points to come."""

    rig: Rig
    rate_is_measured: bool
    name: str = ""
    material: str = ""
    solids_rate: Mean = _NO_SOLIDS  # kg/h

    @property
    def series(self) -> str:
        if self.name or not self.material:
            return self.name or "clean"
        return f"{self.material}-{self.solids_rate.value:g}" if self.solids_rate.value else self.material

    def set_series(self, text: str) -> None:
        self.name = ZERO if rigs.make_readings(self.rig, {"series": text}).zero_rows[0] else _text(text)

    def set_material(self, text: str) -> None:
        known = {"": "", "clean": ""} | {name.casefold(): name for name in self.rig.materials}
        self.material = known.get(_text(text).casefold(), _text(text))
        if not self.material:
            self.solids_rate = _NO_SOLIDS

    def set_solids_rate(self, text: str) -> None:
        if self.rate_is_measured:
            raise InputError("An instrument of this rig measures the solids rate, so it cannot be set.")
        if not any(map(str.isalpha, text.lower().replace("e", ""))) and text.strip() != "0":
            raise InputError(f"The solids rate `{text}` has no unit. Write it like 95 kg/h.")
        rate = parse_quantity(text, "kg/s")
        if rate.value < 0:
            raise InputError(f"The solids rate `{text}` is negative. Write it like 95 kg/h.")
        self.solids_rate = Mean(rate.value * HOUR, error=rate.uncertainty * HOUR or math.nan)

    def check(self) -> None:
        """Refuse labels under which a point could not be analysed."""
        if self.material and not (self.solids_rate.value or self.rate_is_measured):
            raise InputError(f"{self.material} has no solids rate. Give one with --solids-rate, or the key g.")
        if self.solids_rate.value and not self.material:
            raise InputError("There is a solids rate but no material. Give one with --material, or the key m.")


class Session:
    """`say` is given each message for the operator. A point is confirmed there only once it is on the disk."""

    def __init__(self, labels: Labels, fields: Iterable[Field], log: LogFile, say: Callable[[str], None]) -> None:
        self.rig, self.labels, self.log, self.say = labels.rig, labels, log, say
        self.fields = {field.name: field for field in fields}
        self.first_point = log.next_point
        self.standing_flags: set[str] = set()
        self.warnings: list[str] = []
        self._flows: dict[tuple[int, int], Flow | None] = {}
        self._zeros = [row for row in log.rows if row.series == ZERO and not row.exclude]
        self._feed_sign = 0.0

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self.say(f"Warning: {text}")

    def mention_material(self) -> None:
        if (name := self.labels.material) and name not in self.rig.materials:
            facts = {"file": self.rig.path, "name": name, "hint": nearest(name, self.rig.materials)}
            self.warn(
                Message.warning(
                    "material-not-described", "{file} does not describe the material {name}.{hint}", **facts
                )
            )

    def zero_before(self, point: int) -> Row | None:
        return next((row for row in reversed(self._zeros) if row.point < point), None)

    def in_si(self, means: Mapping[str, Mean]) -> dict[str, float]:
        """The logged readings among `means`, each with its uncertainty."""
        values: dict[str, float] = {}
        for name in (name for name in self.log.units if name in means):
            scale, offset = to_si(self.log.units[name], SI_UNITS[name])
            values |= {name: means[name].value * scale + offset, f"{name}_uncertainty": means[name].error * scale}
        return values

    def reduce(self, means: Mapping[str, Mean], zero: Row | None) -> Flow | None:
        """The flow that `analyze` would find from these readings; None where there is none, as with the fan off."""
        if any(name not in means for name in self.fields if name != "mass"):
            return None
        rows = [self.in_si(each) for each in ([zero.means, means] if zero else [means])]
        columns: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[-1] if "solids" not in name}
        try:
            readings = rigs.make_readings(self.rig, columns | {"series": [ZERO, "clean"][-len(rows) :]})
            reduction = rigs.reduce(self.rig, readings)
        except InputError:
            return None
        values = [float(column[0]) for column in map(reduction.evaluate().__getitem__, REDUCED)]
        moved = [reduction.evaluate({source.name: 1.0}) for source in reduction.sources if not source.shared]
        error = math.hypot(*(each["friction_factor"][0] / values[3] - 1 for each in moved))
        return Flow(**dict(zip(REDUCED, values, strict=True)), reading_error=error)

    def flow(self, row: Row) -> Flow | None:
        zero = self.zero_before(row.point)
        if (key := (row.point, zero.point if zero else 0)) not in self._flows:
            self._flows[key] = None if row.series == ZERO else self.reduce(row.means, zero)
        return self._flows[key]

    def series_points(self) -> list[tuple[Row, Flow]]:
        """The points of the current series that count."""
        rows = (row for row in self.log.rows if row.series == self.labels.series and not row.exclude)
        return [(row, flow) for row in rows if (flow := self.flow(row))]

    def measured_rate(self, measurement: Measurement) -> Mean | None:
        """The solids rate in the log's unit, if an instrument gives it."""
        if (slope := measurement.means.get("mass")) is None:
            return measurement.means.get("solids_rate")
        scale = self.fields["mass"].si[0] * HOUR
        return Mean(abs(slope.value) * scale, error=slope.error * scale)

    def _solids(self, measurement: Measurement, material: str) -> tuple[Mean, set[str]]:
        if (rate := self.measured_rate(measurement)) is None:
            return self.labels.solids_rate if material else _NO_SOLIDS, set()
        feeding = rate.value > (0 if math.isnan(rate.error) else _FEEDING * rate.error)
        if not material:
            return _NO_SOLIDS, {"solids-in-clean"} if feeding else set()
        if not feeding:
            return rate, {"no-feed"}
        if slope := measurement.means.get("mass"):  # a refill that fills the whole window shows only in the sign
            sign = math.copysign(1, slope.value)
            if self._feed_sign == -sign:
                return rate, {"refill"}
            self._feed_sign = self._feed_sign if "refill" in measurement.flags else sign
        return rate, set()

    def save(self, measurement: Measurement, zero: bool = False) -> None:
        series = ZERO if zero else self.labels.series
        material = "" if series == ZERO else self.labels.material
        if series == ZERO:
            self.standing_flags.discard("reconnected")
        rate, flags = self._solids(measurement, material)
        flags |= (set(measurement.flags) - (set() if material else {"refill"})) | self.standing_flags
        exclude = next((reason for flag, reason in _EXCLUDING.items() if flag in flags), "")
        means = {**measurement.means, "solids_rate": rate}
        labels: dict[str, Any] = {
            "series": series,
            "material": material,
            "exclude": exclude,
            "flags": tuple(sorted(flags)),
        }
        row = Row(point=self.log.next_point, time=now(), means=means, samples=measurement.samples, **labels)
        self.log.add(row)
        if series == ZERO and not exclude:
            self._zeros.append(row)
        readings = (
            f"{name} {means[name].value:.5g} {unit}"
            for name, unit in self.log.units.items()
            if material or name != "solids_rate"
        )
        self.say(f"Point {row.point} saved ({', '.join([series, *row.flags])}): {', '.join(readings)}.")
        if "solids-in-clean" in flags and (seen := self.measured_rate(measurement)):
            text = f"{seen.value:.4g} {self.log.units['solids_rate']} of solids were measured, but no material is set."
            self.log.note(row.point, text)
            self.warn(
                Message.danger(
                    "solids-in-clean", "Point {point} is logged as clean: {cause}", point=row.point, cause=text
                )
            )
        if exclude:
            self.warn(
                Message.warning("point-excluded", "Point {point} is excluded: {cause}.", point=row.point, cause=exclude)
            )

    def reject_last(self, reason: str) -> None:
        if not (row := next((row for row in reversed(self.log.rows) if not row.exclude), None)):
            raise InputError("There is no point to reject.")
        self.log.reject(row.point, _text(reason) or "rejected by the operator")
        self._zeros = [zero for zero in self._zeros if zero.point != row.point]
        self._feed_sign = 0.0  # it may have come from this very point
        self.say(f"Point {row.point} rejected. It stays in the log.")

    def note(self, text: str) -> None:
        if _text(text):
            point = self.log.rows[-1].point if self.log.rows else self.log.next_point
            self.log.note(point, _text(text))
            self.say(f"Note added to point {point}.")

    def _relabel(self, change: Callable[[str], None], text: str) -> None:
        before = self.labels.material, self.labels.solids_rate.value
        change(text)
        used = any(row.series == self.labels.name for row in self.log.rows)
        if used and before != (self.labels.material, self.labels.solids_rate.value):
            self.labels.name = ""  # one series holds one material at one rate
        self.mention_material()
        self.say(f"The next point goes to series {self.labels.series}.")

    def command(self, key: str, text: str) -> None:
        """Carry out one of `QUESTIONS` with the operator's answer."""
        labels = self.labels
        if change := {"s": labels.set_series, "m": labels.set_material, "g": labels.set_solids_rate}.get(key):
            self._relabel(change, text)
        else:
            {"r": self.reject_last, "n": self.note}[key](text)


QUESTIONS = {
    "r": "Reject the last point. Reason, if any",
    "n": "Note on the last point",
    "s": "Series",
    "m": "Material (empty for clean)",
    "g": "Solids rate, with its unit",
}
