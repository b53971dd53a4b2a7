"""A snapshot of a logger, for a script to read or for a terminal or a browser to draw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from pneulab.logger.flow import Flow
from pneulab.logger.recorder import Recorder
from pneulab.logger.session import Session
from pneulab.logger.trend import RunningFit
from pneulab_base.messages import Note
from rig.instruments.quality.means import Mean
from rig.instruments.transport.link import clock
from rig.log.writer import Row

_MOST_POINTS = 500  # only the latest points are shown, because each costs a reduction when a log is resumed


class Readout(NamedTuple):
    """The value of one reading, in the unit of the log."""

    name: str
    unit: str
    value: float  # NaN until it has been read
    scatter: float  # the standard deviation of its samples


class Zero(NamedTuple):
    """The readings at no flow that are subtracted from the next point."""

    point: int
    age: float  # s
    readouts: tuple[Readout, ...]


class Point(NamedTuple):
    """A point that is saved in the log."""

    point: int  # its number, counted from 1
    series: str
    material: str  # empty for clean flow
    flow: Flow | None  # None for a zero, and for readings that give no flow
    samples: int
    flags: tuple[str, ...]
    exclude: str  # why the point is left out of the analysis; empty if it counts
    notes: tuple[str, ...]


class EmulatedFan(NamedTuple):
    """The setting of the emulator's fan."""

    velocity: float  # m/s
    top_velocity: float  # m/s
    stepping: bool  # true if it goes from one velocity to the next by itself


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """The state of the instruments, and of the point that is being taken."""

    steadiness: str  # "waiting", "steady", or the flag that keeps the readings from being steady
    taking: str  # "point", "zero", "plateau" (a point that is kept only if it is steady), or "" if idle
    progress: float  # of the point being taken, from 0 to 1
    waiting_for_steady: bool  # true if a point will be taken as soon as the readings are steady
    automatic: bool  # true if a point is taken at each new plateau
    traces: Mapping[str, Sequence[tuple[float, float]]]  # each reading's recent (seconds from now, value) pairs
    troubles: tuple[Note, ...]  # a sentence about each instrument that is silent
    samples: int  # accepted so far, from all instruments
    rejected: int  # lines and requests that gave no sample


@dataclass(frozen=True, kw_only=True)
class State:
    """Everything that a logger shows at one moment."""

    file: str  # the name of the log
    running: bool
    failure: str  # why the logger has stopped by itself; empty if it has not
    simulated: bool
    series: str  # this and the next two apply to the next point
    material: str
    solids_rate: float  # kg/h, as the operator has set it
    rate_is_measured: bool  # true if an instrument gives the solids rate
    readouts: tuple[Readout, ...]  # the live readings, or the last that were typed
    flow: Flow | None  # what those readings give
    status: Note  # a sentence on whether the readings are steady, or on what to type
    acquisition: Acquisition | None  # None if the readings are typed
    zero: Zero | None
    zero_is_lost: bool  # true if a device may have zeroed itself since the last zero
    points: tuple[Point, ...]
    fit: RunningFit | None
    advice: str  # what to measure next
    question: str | None  # a warning about readings that are not saved until the operator answers it
    events: tuple[str, ...]  # the latest sentences for the operator, oldest first; a Message has a level
    emulator: EmulatedFan | None

    @property
    def by_eye(self) -> bool:
        """True if the readings are typed, and not taken from instruments."""
        return self.acquisition is None


class Readings(NamedTuple):
    """The current readings, the flow that they give, and a sentence about them."""

    readouts: tuple[Readout, ...]
    flow: Flow | None
    status: Note


def _readouts(session: Session, means: Mapping[str, Mean]) -> tuple[Readout, ...]:
    """Return a readout for each logged reading in the order of the fields, with a balance's solids rate last."""
    names = [field.name for field in session.fields.values() if not field.is_balance]
    if session.balance:
        names.append("solids_rate")
    readouts = []
    for name in names:
        mean = means.get(name, Mean(math.nan))
        readouts.append(Readout(name, session.log.units[name], mean.value, mean.scatter))
    return tuple(readouts)


def current_zero(session: Session) -> Zero | None:
    """Describe the zero that will correct the next point, if one has been taken."""
    row = session.zero
    if row is None:
        return None
    try:
        age = (datetime.now().astimezone() - datetime.fromisoformat(row.time)).total_seconds()
    except (ValueError, TypeError):  # Someone has edited the time in the log.
        age = math.nan
    flow_names = {field.name for field in session.fields.values() if field.shows_flow}
    readouts = tuple(readout for readout in _readouts(session, row.means) if readout.name in flow_names)
    return Zero(row.point, age, readouts)


def point_of(session: Session, row: Row) -> Point:
    """Describe one row of the log."""
    return Point(
        point=row.point,
        series=row.series,
        material=row.material,
        flow=session.flow(row),
        samples=row.samples,
        flags=row.flags,
        exclude=row.exclude,
        notes=tuple(session.log.notes.get(row.point, ())),
    )


def latest_points(session: Session) -> tuple[Point, ...]:
    """Describe the latest rows of the log, oldest first."""
    return tuple(point_of(session, row) for row in session.log.rows[-_MOST_POINTS:])


def reading_names(session: Session) -> str:
    """Name the readings in the order in which they are typed: "dh_venturi [mm] dh_pipe [mm]"."""
    return " ".join(f"{field.name} [{field.unit}]" for field in session.fields.values())


def what_to_type(session: Session) -> Note:
    """Tell the operator which readings to type, and in which units."""
    return Note("Type {readings} with spaces between.", readings=reading_names(session))


def typed_readings(session: Session) -> Readings:
    """Describe the readings that were typed last."""
    if not session.log.rows:
        return Readings(_readouts(session, {}), None, what_to_type(session))
    last = session.log.rows[-1]
    return Readings(_readouts(session, last.means), session.flow(last), what_to_type(session))


def live_readings(recorder: Recorder) -> Readings:
    """Describe the readings in the latest window of samples."""
    live = recorder.live
    means: dict[str, Mean] = {}
    if live:
        means.update(live.means)
        solids_rate = recorder.session.measured_rate(live)
        if solids_rate is not None:
            means["solids_rate"] = solids_rate

    steadiness = recorder.steadiness
    if live is None or steadiness == "waiting":
        status = Note("Waiting for a full window of readings.")
    elif steadiness == "steady":
        status = Note("The readings are steady.")
    else:
        status = live.causes[steadiness]
    return Readings(_readouts(recorder.session, means), recorder.flow, status)


def acquisition_of(recorder: Recorder) -> Acquisition:
    """Describe the instruments and the point being taken."""
    now = clock()
    traces = {}
    for name, trace in recorder.traces.items():
        traces[name] = [(time - now, value) for time, value in trace]
    healths = recorder.station.health.values()
    return Acquisition(
        steadiness=recorder.steadiness,
        taking=recorder.taking,
        progress=max(recorder.progress, 0.0) if recorder.taking else 0.0,
        waiting_for_steady=recorder.waiting_for_steady,
        automatic=recorder.automatic,
        traces=traces,
        troubles=tuple(recorder.trouble(instrument) for instrument in recorder.silent_instruments()),
        samples=sum(health.accepted for health in healths),
        rejected=sum(health.rejected for health in healths),
    )
