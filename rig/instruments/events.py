"""What the instruments report: samples, breaks in them, and how each is doing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rig.instruments.declaration.model import Instrument
from rig.signals.balance import Lumps
from rig.signals.statistics import Array


class Miss(NamedTuple):
    """A line or a reply that gave no sample.

    It is `lost` if it stood in a sample's place, `noise` if that was spoilt by stray bytes, `over-range` if the device
    said so, and `chatter` if it was never meant as a sample.
    """

    kind: Literal["lost", "noise", "over-range", "chatter"]
    reason: str
    line: str = ""
    samples_before: int = 0  # among those that arrived with it


@dataclass(frozen=True)
class Batch:
    """Samples that arrived together: a row for each sample, a column for each field, in the fields' units.

    `time` is in seconds of `time.perf_counter`. The other attributes say what a point made of them should know.
    """

    instrument: Instrument
    time: float
    values: Array
    lost: int = 0  # samples lost since the batch before
    over_range: int = 0  # those of them that were beyond a sensor's range
    reason: str = ""  # why one of them was lost
    last_digits: tuple[float, ...] = ()  # the worth of the last digit of each field's number, as it was sent
    frozen: tuple[str, ...] = ()  # fields that were noisy and have stopped varying
    held_scatters: Mapping[str, float] = field(default_factory=dict)  # of fields that repeat each measurement
    lumps: Lumps | None = None  # those that a balance has been seeing lately


@dataclass(frozen=True)
class Gap:
    """A port was lost, or its readings have resumed. If `rezeroed`, a device on it may have a new zero."""

    port: str
    time: float
    ended: bool
    cause: str = ""  # words to follow the port's name
    rezeroed: bool = False


@dataclass
class Health:
    """How an instrument is doing. `trouble` is the likeliest reason for a lack of readings."""

    accepted: int = 0
    rejected: int = 0
    trouble: str = "nothing has arrived; check the cable, the port and the baud"
