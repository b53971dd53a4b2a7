"""The points of a test series in progress: saving them with their labels and flags, and editing them afterwards."""

import math
from collections.abc import Callable, Iterable, Mapping

from pneulab.logger.flow import Flow, PointReducer
from pneulab.logger.labels import NO_SOLIDS, SECONDS_PER_HOUR, ZERO, Labels, one_line
from pneulab_base.messages import Message, Note, did_you_mean, reworded
from rig.errors import InputError
from rig.instruments.declaration.model import Field
from rig.instruments.quality.flags import BALANCE_FLAGS, EXCLUDING, Finding
from rig.instruments.quality.means import Mean
from rig.instruments.quality.window import Measurement
from rig.log.appending import timestamp
from rig.log.writer import LogFile, Row

UNCONFIRMED_ZERO = Note("a doubtful zero that nobody confirmed")
"""The reason for excluding a suspicious zero in a run where nobody can be asked."""

_FEEDING_ERRORS = 5  # standard errors by which a measured rate must exceed zero to count as a feed
_NOT_READ = Mean(math.nan)


class Session:
    """One run of the logger on one log.

    Parameters
    ----------
    labels : Labels
        The labels of the next point.
    fields : iterable of Field
        The quantities that are read.
    log : LogFile
        The open log.
    say : callable
        Called with each sentence for the operator. A point is confirmed only once it is on the disk.
    """

    def __init__(self, labels: Labels, fields: Iterable[Field], log: LogFile, say: Callable[[str], None]) -> None:
        self.rig = labels.rig
        self.labels = labels
        self.log = log
        self.log.warn = self.warn
        self.say = say
        self.fields = {field.name: field for field in fields}
        self.balance = next((field for field in self.fields.values() if field.is_balance), None)
        self.reducer = PointReducer(self.rig, self.fields.values())

        self.first_point = log.next_point  # the number of this run's first point
        self.simulated = False
        self.warnings: list[str] = []  # all that this run has given
        self.share_lost: dict[int, float] = {}  # for each point of this run, the fraction of its samples that was lost
        self.rig_gives_no_flow = False  # set once the rig file has proved to say too little for any flow to be found
        self.restarts = 0  # of devices, during this run
        self.readings_at_restart: Mapping[str, Mean] = {}  # just before the zero was lost, if they showed a flow

        reconnected_points = [row.point for row in log.rows if "reconnected" in row.flags]
        self._first_point_after_restart = max([log.zero_lost_before, *reconnected_points])
        self._feed_direction = 0.0  # +1 if feeding adds mass to the balance, -1 if it takes it off, 0 if not yet known
        self._flows: dict[tuple[int, int], Flow | None] = {}  # by the numbers of the point and of its zero
        self._zeros: list[Row] = []
        self._update_zeros()

    def warn(self, message: str) -> None:
        """Tell the operator a warning, and keep it for the run's summary."""
        self.warnings.append(message)
        self.say(message)

    def warn_of_unknown_material(self) -> None:
        """Warn if the rig file does not describe the material that is set."""
        name = self.labels.material
        if name and name not in self.rig.materials:
            self.warn(
                Message.warning(
                    "material-not-described",
                    "{file} does not describe the material {name}.{hint}",
                    file=self.rig.path,
                    name=name,
                    hint=did_you_mean(name, self.rig.materials),
                )
            )

    # The zero

    def _update_zeros(self) -> None:
        self._zeros = [row for row in self.log.rows if row.series == ZERO and not row.exclude]

    def _zero_before(self, point: int) -> Row | None:
        return next((row for row in reversed(self._zeros) if row.point < point), None)

    @property
    def zero(self) -> Row | None:
        """The zero that will correct the next point."""
        return self._zero_before(self.log.next_point)

    @property
    def zero_is_lost(self) -> bool:
        """True if a device may have zeroed itself since the last zero that counts."""
        zero_point = self.zero.point if self.zero else 0
        return self._first_point_after_restart > zero_point

    def lose_zero(self, cause: str, readings_under_flow: Mapping[str, Mean] | None = None) -> None:
        """Record and report that a device may have zeroed itself. Give the last readings if they showed a flow."""
        self.restarts += 1
        if readings_under_flow:
            self.readings_at_restart = readings_under_flow
        elif not self.zero_is_lost:
            self.readings_at_restart = {}
        self._first_point_after_restart = self.log.next_point
        self.log.record_lost_zero()
        self.warn(
            Message.warning(
                "reconnected",
                "{cause} A device that restarts, as an Arduino does, may have zeroed itself under flow: "
                "points are flagged `reconnected` until the next zero. Stop the fan first.",
                cause=cause,
            )
        )

    # The flow

    def reduce(self, means: Mapping[str, Mean]) -> Flow | None:
        """Return the flow that these readings give with the current zero, or None if they give none."""
        return self.reducer.flow(means, self.zero.means if self.zero else None)

    def reading_error(self, means: Mapping[str, Mean]) -> float:
        """Return the relative uncertainty of λ that comes from these readings, with the current zero."""
        return self.reducer.reading_error(means, self.zero.means if self.zero else None)

    def flow(self, row: Row) -> Flow | None:
        """Return the flow of a saved point, with the last zero before it. A zero has none."""
        if row.series == ZERO:
            return None
        zero = self._zero_before(row.point)
        key = (row.point, zero.point if zero else 0)
        if key not in self._flows:
            self._flows[key] = self.reducer.flow(row.means, zero.means if zero else None)
        return self._flows[key]

    def series_points(self) -> list[tuple[Row, Flow]]:
        """Return the points of the current series that are not excluded and that have a pressure gradient."""
        series = self.labels.series
        points = []
        for row in self.log.rows:
            if row.series == series and not row.exclude:
                flow = self.flow(row)
                if flow and flow.pressure_gradient > 0:
                    points.append((row, flow))
        return points

    # The solids rate

    def measured_rate(self, measurement: Measurement) -> Mean | None:
        """Return the solids rate in kg/h, or None if no instrument has given it."""
        if self.balance is None:
            return measurement.means.get("solids_rate")
        slope = measurement.means.get(self.balance.name)
        if slope is None:
            return None
        kilograms_per_unit, _ = self.balance.si
        scale = kilograms_per_unit * SECONDS_PER_HOUR
        return Mean(abs(slope.value) * scale, error=slope.error * scale)

    def _solids_rate(self, measurement: Measurement, material: str) -> tuple[Mean, Finding | None]:
        """Return the solids rate to log, and a finding if a measured rate contradicts the labels or earlier points."""
        rate = self.measured_rate(measurement)
        if rate is None:
            return (self.labels.solids_rate if material else NO_SOLIDS), None
        least_feed = 0.0 if math.isnan(rate.error) else _FEEDING_ERRORS * rate.error
        is_feeding = rate.value > least_feed
        if material and is_feeding:
            return rate, self._check_feed_direction(measurement)
        if material:
            return rate, Finding("no-feed", Message.warning("no-feed", "A material is set, but no feed was measured."))
        if is_feeding:
            cause = Message.danger(
                "solids-in-clean",
                "{rate:.4g} {unit} of solids were measured, but no material is set.",
                rate=rate.value,
                unit=self.log.units["solids_rate"],
            )
            return NO_SOLIDS, Finding("solids-in-clean", cause)
        return NO_SOLIDS, None

    def _check_feed_direction(self, measurement: Measurement) -> Finding | None:
        """Compare the sign of a balance's slope with earlier points'. Only that shows a refill that fills a window."""
        if self.balance is None:
            return None
        direction = math.copysign(1, measurement.means[self.balance.name].value)
        if direction == -self._feed_direction:
            return Finding("refill", Message.warning("feed-reversed", "The mass ran against the earlier feed."))
        if not any(flag in BALANCE_FLAGS for flag in measurement.flags):
            self._feed_direction = direction
        return None

    # Saving a point

    def save(self, measurement: Measurement, is_zero: bool = False, exclusion: str = "") -> None:
        """Write a point to the log, and then confirm it. It is excluded if a flag says so, or for `exclusion`."""
        series = ZERO if is_zero else self.labels.series
        material = "" if series == ZERO else self.labels.material
        solids_rate, solids_finding = self._solids_rate(measurement, material)

        causes: dict[str, Message] = {}
        if solids_finding:
            causes[solids_finding.flag] = solids_finding.cause
        for flag in measurement.flags:
            if material or flag not in BALANCE_FLAGS:
                causes[flag] = measurement.causes[flag]

        flags = list(causes)
        if self.simulated:
            flags.append("simulated")
        if self.zero_is_lost and series != ZERO:
            flags.append("reconnected")
        reasons_to_exclude = [reason for flag, reason in EXCLUDING.items() if flag in causes]

        row = Row(
            point=self.log.next_point,
            time=timestamp(),
            series=series,
            material=material,
            means={**dict.fromkeys(self.log.units, _NOT_READ), **measurement.means, "solids_rate": solids_rate},
            samples=measurement.samples,
            exclude=reasons_to_exclude[0] if reasons_to_exclude else exclusion,
            flags=tuple(sorted(flags)),
        )
        self.log.add(row, notes=list(causes.values()))
        self.share_lost[row.point] = measurement.lost
        if series == ZERO:
            self._update_zeros()
        self._confirm(row, causes)

    def _confirm(self, row: Row, causes: Mapping[str, Message]) -> None:
        readings = [
            f"{name} {row.means[name].value:.5g} {unit}"
            for name, unit in self.log.units.items()
            if row.material or name != "solids_rate"
        ]
        self.say(
            Note(
                "Point {point} saved ({labels}): {readings}.",
                point=row.point,
                labels=", ".join([row.series, *row.flags]),
                readings=", ".join(readings),
            )
        )
        for flag, cause in causes.items():
            wording = Note("Point {point} is flagged `{flag}`. {cause}", point=row.point, flag=flag, cause=cause)
            self.warn(reworded(cause, wording))
        if row.exclude:
            self.warn(
                Message.warning(
                    "point-excluded", "Point {point} is excluded: {cause}.", point=row.point, cause=row.exclude
                )
            )

    # Editing saved points

    def _find_row(self, point: int | None, default_among: Callable[[Row], bool]) -> Row:
        """Return the row of this point or, if no number is given, the last row that `default_among` accepts."""
        for row in reversed(self.log.rows):
            if row.point == point or (point is None and default_among(row)):
                return row
        if point is None:
            raise InputError(Note("There is no such point yet."))
        raise InputError(Note("There is no point {point}.", point=point))

    def reject(self, point: int | None, reason: str) -> None:
        """Leave a point out: by default the last one that counts, or that is an unconfirmed zero."""
        row = self._find_row(point, default_among=lambda row: row.exclude in ("", UNCONFIRMED_ZERO))
        self.log.reject(row.point, one_line(reason) or Note("rejected by the operator"))
        self._update_zeros()
        self._feed_direction = 0.0  # It may have been learnt from this very point.
        self.say(Note("Point {point} rejected. It stays in the log.", point=row.point))

    def restore(self, point: int | None) -> None:
        """Let a point count again: by default the one that was rejected last."""
        last_rejected = self.log.rejected[-1] if self.log.rejected else None
        row = self._find_row(point, default_among=lambda row: row.point == last_rejected)
        if not row.exclude:
            raise InputError(Note("Point {point} counts already.", point=row.point))
        self.log.restore(row)
        self._update_zeros()
        self.say(Note("Point {point} counts again.", point=row.point))

    def annotate(self, point: int | None, text: str) -> None:
        """Add a note to a point: by default to the last one or, in an empty log, to the first one to come."""
        note = one_line(text)
        if not note:
            return
        if point or self.log.rows:
            number = self._find_row(point, default_among=lambda row: True).point
        else:
            number = self.log.next_point
        self.log.note(number, note)
        self.say(Note("Note added to point {point}.", point=number))

    def relabel(self, set_label: Callable[[str], None], text: str) -> None:
        """Change a label with one of the setters of `labels`, and record the change in the log."""
        labels = self.labels
        solids_before = (labels.material, labels.solids_rate.value)
        set_label(text)
        solids_changed = (labels.material, labels.solids_rate.value) != solids_before
        if solids_changed and any(row.series == labels.given_series for row in self.log.rows):
            labels.given_series = ""  # A series holds one material at one rate, so the name cannot be kept.
        self.log.relabel(labels.texts)
        self.warn_of_unknown_material()
        self.say(Note("The next point goes to series {series}.", series=labels.series))
