"""What a logger shows at one moment, for a terminal or a browser to draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from pneulab.logger.recorder import Recorder
from pneulab.logger.session import Flow, Session
from pneulab.logger.trend import power_law
from pneulab_base.messages import Note
from rig.instruments.station import clock
from rig.instruments.window import Mean

_MOST_POINTS = 500  # the latest; each costs a reduction when a log is resumed


class Readout(NamedTuple):
    name: str
    unit: str
    value: float  # NaN until it is read
    scatter: float


class Zero(NamedTuple):
    point: int
    age: float  # seconds
    readouts: tuple[Readout, ...]


class Point(NamedTuple):
    point: int
    series: str
    material: str
    flow: Flow | None
    samples: int
    flags: tuple[str, ...]
    exclude: str
    notes: tuple[str, ...]


class RunningFit(NamedTuple):
    """λ = a·Re^−b through the current series."""

    a: float
    b: float
    scatter: float
    points: int


class EmulatedFan(NamedTuple):
    velocity: float
    top_velocity: float
    stepping: bool  # from one velocity to the next by itself


@dataclass(frozen=True, kw_only=True)
class State:
    file: str
    running: bool
    failure: str  # why it has stopped by itself
    simulated: bool
    series: str
    material: str
    solids_rate: float  # kg/h, as set
    rate_is_measured: bool
    readouts: tuple[Readout, ...]  # by eye: what to type, with the last values typed
    flow: Flow | None
    zero: Zero | None
    zero_is_lost: bool  # a device may have zeroed itself since
    points: tuple[Point, ...]
    fit: RunningFit | None
    advice: str
    question: str | None  # a doubt about readings that are not saved until it is answered
    events: tuple[str, ...]  # the latest last; those that are Messages have a level
    emulator: EmulatedFan | None
    status: Note
    # The rest is of instruments.
    by_eye: bool = True
    steadiness: str = "waiting"  # or "steady", or the flag that stands in the way
    taking: str = ""  # or "point", "zero" or "plateau"
    progress: float = 0.0
    waiting_for_steady: bool = False
    automatic: bool = False
    traces: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)  # seconds from now, and value
    troubles: tuple[Note, ...] = ()
    samples: int = 0
    rejected: int = 0


def _readouts(session: Session, means: Mapping[str, Mean]) -> tuple[Readout, ...]:
    measured = session.labels.rate_is_measured
    units = {name: unit for name, unit in session.log.units.items() if name != "solids_rate" or measured}
    read = {name: means.get(name, Mean(float("nan"))) for name in units}
    order = sorted(units, key=[*session.fields, "solids_rate"].index)  # as they are typed
    return tuple(Readout(name, units[name], read[name].value, read[name].scatter) for name in order)


def _zero(session: Session) -> Zero | None:
    if not (row := session.zero):
        return None
    try:
        age = (datetime.now().astimezone() - datetime.fromisoformat(row.time)).total_seconds()
    except (ValueError, TypeError):  # someone has edited the time
        age = float("nan")
    of_flow = (each for each in _readouts(session, row.means) if each.name in session.fields)
    return Zero(row.point, age, tuple(each for each in of_flow if session.fields[each.name].shows_flow))


def of_series(session: Session) -> dict[str, object]:
    """The fields of a `State` that the labels and the log give."""
    labels, log = session.labels, session.log
    flows = [flow for _, flow in session.series_points()]
    points = (
        Point(
            point=row.point,
            series=row.series,
            material=row.material,
            flow=session.flow(row),
            samples=row.samples,
            flags=row.flags,
            exclude=row.exclude,
            notes=tuple(log.notes.get(row.point, ())),
        )
        for row in log.rows[-_MOST_POINTS:]
    )
    return {
        "file": log.path.name,
        "simulated": session.simulated,
        "series": labels.series,
        "material": labels.material,
        "solids_rate": labels.solids_rate.value,
        "rate_is_measured": labels.rate_is_measured,
        "zero": _zero(session),
        "zero_is_lost": session.zero_is_lost,
        "points": tuple(points),
        "fit": RunningFit(*law, len(flows)) if (law := power_law(flows)) else None,
    }


def by_eye(session: Session) -> dict[str, object]:
    """The other fields, where the readings are typed."""
    last = session.log.rows[-1] if session.log.rows else None
    readouts = _readouts(session, last.means if last else {})
    return {"readouts": readouts, "flow": session.flow(last) if last else None, "status": what_to_type(session)}


def what_to_type(session: Session) -> Note:
    names = " ".join(f"{field.name} [{field.unit}]" for field in session.fields.values())
    return Note("Type {readings} with spaces between.", readings=names)


def of_instruments(recorder: Recorder) -> dict[str, object]:
    """The other fields, where the readings arrive."""
    session, live, steadiness = recorder.session, recorder.live, recorder.steadiness
    means = dict(live.means) if live else {}
    if live and (rate := session.measured_rate(live)):
        means["solids_rate"] = rate
    statuses = {"waiting": Note("Waiting for a full window of readings."), "steady": Note("The readings are steady.")}
    health, now = recorder.station.health.values(), clock()
    return {
        "by_eye": False,
        "readouts": _readouts(session, means),
        "flow": recorder.flow,
        "steadiness": steadiness,
        "status": {**(live.causes if live else {}), **statuses}[steadiness],
        "taking": recorder.taking,
        "progress": max(recorder.progress, 0.0) if recorder.taking else 0.0,
        "waiting_for_steady": recorder.waiting_for_steady,
        "automatic": recorder.automatic,
        "traces": {name: [(time - now, value) for time, value in trace] for name, trace in recorder.traces.items()},
        "troubles": tuple(map(recorder.trouble, recorder.silent())),
        "samples": sum(each.accepted for each in health),
        "rejected": sum(each.rejected for each in health),
    }
