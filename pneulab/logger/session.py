"""A test series in progress: the points so far, and their way into the log."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import rig as rigs
from pneulab.logger.labels import NO_SOLIDS, SECONDS_PER_HOUR, ZERO, Labels, tidy
from pneulab_base.messages import Message, Note, did_you_mean
from rig.errors import InputError
from rig.instruments.declaration.model import Field
from rig.instruments.quality.flags import BALANCE_FLAGS, EXCLUDING
from rig.instruments.quality.window import Mean, Measurement
from rig.log.writer import LogFile, Row, now
from rig.text.units import to_si

REDUCED = ("velocity", "pressure_gradient", "reynolds", "friction_factor")
UNCONFIRMED_ZERO = "a doubtful zero that nobody confirmed"
_FEEDING = 5  # standard errors by which a measured rate must exceed zero
_UNREAD = Mean(math.nan)


@dataclass(frozen=True)
class Flow:
    """Readings, reduced."""

    velocity: float
    pressure_gradient: float
    reynolds: float
    friction_factor: float
    reading_error: float  # the share of the friction factor that this point's own readings leave uncertain
    velocity_head: float  # ρU²/2


def log_units(fields: Iterable[Field]) -> dict[str, str]:
    """The columns that these fields fill, with their units."""
    return {"solids_rate": "kg/h"} | {field.name: field.unit for field in fields if not field.is_balance}


class Session:
    """`say` is given each sentence for the operator. A point is confirmed there only once it is on the disk."""

    def __init__(self, labels: Labels, fields: Iterable[Field], log: LogFile, say: Callable[[str], None]) -> None:
        self.rig, self.labels, self.log, self.say = labels.rig, labels, log, say
        self.fields = {field.name: field for field in fields}
        self.balance = next((field for field in self.fields.values() if field.is_balance), None)
        self.first_point = log.next_point
        self.simulated = False
        self.warnings: list[str] = []
        self.lost: dict[int, float] = {}  # of this run's points: the share of lines that gave no reading
        self._flows: dict[tuple[int, int], Flow | None] = {}
        self._to_si = {"solids_rate": to_si("kg/h", "kg/s")} | {name: each.si for name, each in self.fields.items()}
        self._restarted_before = max([log.zero_lost_before, *(r.point for r in log.rows if "reconnected" in r.flags)])
        self.gives_no_flow = False  # found to say too little, the rig file is not asked again at each point
        self.restarts = 0
        self.flow_at_restart: Mapping[str, Mean] = {}
        self._feed_sign = 0.0
        self._find_zeros()

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self.say(message)

    def warn_of_unknown_material(self) -> None:
        if (name := self.labels.material) and name not in self.rig.materials:
            facts = {"file": self.rig.path, "name": name, "hint": did_you_mean(name, self.rig.materials)}
            self.warn(
                Message.warning(
                    "material-not-described", "{file} does not describe the material {name}.{hint}", **facts
                )
            )

    def _find_zeros(self) -> None:
        self._zeros = [row for row in self.log.rows if row.series == ZERO and not row.exclude]

    def zero_before(self, point: int) -> Row | None:
        return next((row for row in reversed(self._zeros) if row.point < point), None)

    @property
    def zero(self) -> Row | None:
        """The zero that will correct the next point."""
        return self.zero_before(self.log.next_point)

    def lose_zero(self, cause: str, flowing: Mapping[str, Mean] | None = None) -> None:
        """`flowing` has the readings just before, if they showed a flow."""
        self.restarts += 1
        self.flow_at_restart = flowing or (self.flow_at_restart if self.zero_is_lost else {})
        self._restarted_before = self.log.next_point
        self.log.lose_zero()
        self.warn(
            Message.warning(
                "reconnected",
                "{cause} A device that restarts, as an Arduino does, may have zeroed itself under flow: "
                "points are flagged `reconnected` until the next zero. Stop the fan first.",
                cause=cause,
            )
        )

    @property
    def zero_is_lost(self) -> bool:
        """Whether a device may have zeroed itself since the last zero that counts."""
        return self._restarted_before > (self.zero.point if self.zero else 0)

    def in_si(self, means: Mapping[str, Mean]) -> dict[str, float]:
        """The logged readings among `means`, each with its uncertainty."""
        values: dict[str, float] = {}
        for name in (name for name in self.log.units if name in means):
            scale, offset = self._to_si[name]
            values |= {name: means[name].value * scale + offset, f"{name}_uncertainty": means[name].error * scale}
        return values

    def reduce(self, means: Mapping[str, Mean], zero: Row | None) -> Flow | None:
        """The flow that `analyze` would find from these readings; None where there is none, as with the fan off."""
        read = {name: mean for name, mean in means.items() if not math.isnan(mean.value)}
        rows = [self.in_si(each) for each in ([zero.means, read] if zero else [read])]
        columns: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[-1] if "solids" not in name}
        try:
            readings = rigs.make_readings(self.rig, columns | {"series": [ZERO, "clean"][-len(rows) :]})
            reduction = rigs.reduce(self.rig, readings)
        except InputError:
            return None
        found = reduction.evaluate()
        values = {name: float(found[name][0]) if len(found.get(name, ())) else math.nan for name in REDUCED}
        if not values["velocity"] > 0 or values["pressure_gradient"] <= 0:
            return None
        moved = [reduction.evaluate({source.name: 1.0}) for source in reduction.sources if not source.shared]
        shifts = [each.get("friction_factor", [math.nan])[0] / values["friction_factor"] - 1 for each in moved]
        head = float(found["fluid_density"][0]) * values["velocity"] ** 2 / 2
        return Flow(**values, reading_error=math.hypot(*shifts), velocity_head=head)

    def flow(self, row: Row) -> Flow | None:
        zero = self.zero_before(row.point)
        if (key := (row.point, zero.point if zero else 0)) not in self._flows:
            self._flows[key] = None if row.series == ZERO else self.reduce(row.means, zero)
        return self._flows[key]

    def series_points(self) -> list[tuple[Row, Flow]]:
        """The points of the current series that count, and that have a gradient."""
        rows = (row for row in self.log.rows if row.series == self.labels.series and not row.exclude)
        return [(row, flow) for row in rows if (flow := self.flow(row)) and flow.pressure_gradient > 0]

    def measured_rate(self, measurement: Measurement) -> Mean | None:
        """The solids rate in the log's unit, if an instrument gives it."""
        if (slope := measurement.means.get("mass")) is None:
            return measurement.means.get("solids_rate")
        scale = self.fields["mass"].si[0] * SECONDS_PER_HOUR
        return Mean(abs(slope.value) * scale, error=slope.error * scale)

    def _solids(self, measurement: Measurement, material: str) -> tuple[Mean, dict[str, str]]:
        """The rate to log, and the flags that it earns, each with its cause."""
        if (rate := self.measured_rate(measurement)) is None:
            return self.labels.solids_rate if material else NO_SOLIDS, {}
        feeding = rate.value > (0 if math.isnan(rate.error) else _FEEDING * rate.error)
        if feeding and not material:
            cause = Message.danger(
                "solids-in-clean",
                "{rate:.4g} {unit} of solids were measured, but no material is set.",
                rate=rate.value,
                unit=self.log.units["solids_rate"],
            )
            return NO_SOLIDS, {"solids-in-clean": cause}
        if not material:
            return NO_SOLIDS, {}
        if not feeding:
            return rate, {"no-feed": Message.warning("no-feed", "A material is set, but no feed was measured.")}
        if slope := measurement.means.get("mass"):  # a refill that fills the whole window shows only in the sign
            sign = math.copysign(1, slope.value)
            if self._feed_sign == -sign:
                return rate, {"refill": Message.warning("feed-reversed", "The mass ran against the earlier feed.")}
            self._feed_sign = self._feed_sign if set(BALANCE_FLAGS) & set(measurement.flags) else sign
        return rate, {}

    def save(self, measurement: Measurement, zero: bool = False, exclude: str = "") -> None:
        series = ZERO if zero else self.labels.series
        material = "" if series == ZERO else self.labels.material
        rate, of_solids = self._solids(measurement, material)
        flags = (flag for flag in measurement.flags if material or flag not in BALANCE_FLAGS)
        causes = of_solids | {flag: measurement.causes.get(flag, "") for flag in flags}
        standing = {"simulated": self.simulated, "reconnected": self.zero_is_lost and series != ZERO}
        row = Row(
            point=self.log.next_point,
            time=now(),
            series=series,
            material=material,
            means={**dict.fromkeys(self.log.units, _UNREAD), **measurement.means, "solids_rate": rate},
            samples=measurement.samples,
            exclude=next((reason for flag, reason in EXCLUDING.items() if flag in causes), exclude),
            flags=tuple(sorted([*causes, *(flag for flag, stands in standing.items() if stands)])),
        )
        self.log.add(row, [cause for cause in causes.values() if cause])
        self.lost[row.point] = measurement.lost
        if series == ZERO:
            self._find_zeros()
        self._confirm(row, causes)

    def _confirm(self, row: Row, causes: Mapping[str, str]) -> None:
        shown = (name for name in self.log.units if row.material or name != "solids_rate")
        readings = ", ".join(f"{name} {row.means[name].value:.5g} {self.log.units[name]}" for name in shown)
        labels = ", ".join([row.series, *row.flags])
        self.say(Note("Point {point} saved ({labels}): {readings}.", point=row.point, labels=labels, readings=readings))
        for flag, cause in causes.items():
            if isinstance(cause, Message):
                text = Note("Point {point} is flagged `{flag}`. {cause}", point=row.point, flag=flag, cause=cause)
                self.warn(Message.of(cause.level, cause.code, text.template, **text.values))
        if row.exclude:
            facts = {"point": row.point, "cause": row.exclude}
            self.warn(Message.warning("point-excluded", "Point {point} is excluded: {cause}.", **facts))

    def _row(self, point: int | None, suits: Callable[[Row], object]) -> Row:
        """The point of this number or, with none, the last that suits."""
        for row in reversed(self.log.rows):
            if row.point == point or (point is None and suits(row)):
                return row
        raise InputError(
            Note("There is no point {point}.", point=point)
            if point is not None
            else Note("There is no such point yet.")
        )

    def reject(self, point: int | None, reason: str) -> None:
        row = self._row(point, lambda row: row.exclude in ("", UNCONFIRMED_ZERO))
        self.log.reject(row.point, tidy(reason) or "rejected by the operator")
        self._find_zeros()
        self._feed_sign = 0.0  # it may have come from this very point
        self.say(Note("Point {point} rejected. It stays in the log.", point=row.point))

    def restore(self, point: int | None) -> None:
        row = self._row(point, lambda row: row.point in self.log.rejected[-1:])
        if not row.exclude:
            raise InputError(Note("Point {point} counts already.", point=row.point))
        self.log.restore(row)
        self._find_zeros()
        self.say(Note("Point {point} counts again.", point=row.point))

    def annotate(self, point: int | None, text: str) -> None:
        if tidy(text):
            point = self._row(point, bool).point if self.log.rows or point else self.log.next_point
            self.log.note(point, tidy(text))
            self.say(Note("Note added to point {point}.", point=point))

    def relabel(self, change: Callable[[str], None], text: str) -> None:
        """Give `text` to one of the labels' setters."""
        before = self.labels.material, self.labels.solids_rate.value
        change(text)
        used = any(row.series == self.labels.name for row in self.log.rows)
        if used and before != (self.labels.material, self.labels.solids_rate.value):
            self.labels.name = ""  # one series holds one material at one rate
        self.log.relabel(self.labels.texts)
        self.warn_of_unknown_material()
        self.say(Note("The next point goes to series {series}.", series=self.labels.series))
