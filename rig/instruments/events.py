"""What reading the instruments produces: batches of samples, breaks in them, and counts of what was rejected."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note
from rig.instruments.declaration.model import Instrument
from rig.signals.balance import Lumps

RejectionKind = Literal["lost", "noise", "over-range", "chatter"]

_NOTHING_ARRIVED = Note("nothing has arrived; check the cable, the port and the baud")


class Rejection(NamedTuple):
    """A line or a reply that gave no sample.

    Its kind is one of:

    - "lost": it stood in the place of a sample, but could not be read;
    - "noise": the same, because of stray bytes;
    - "over-range": the device said that the value was beyond its range;
    - "chatter": it was never meant as a sample, as a heading or a greeting is not.
    """

    kind: RejectionKind
    reason: str
    line: str = ""
    samples_before: int = 0  # how many of the samples that arrived together with it came before it


@dataclass(frozen=True)
class Batch:
    """Samples that arrived together from one instrument.

    Attributes
    ----------
    instrument : Instrument
        The device that sent them.
    time : float
        When they arrived, in seconds of `time.perf_counter`.
    values : ndarray
        A row for each sample and a column for each field, in the fields' units.
    lost : int
        The number of samples lost since the previous batch.
    over_range : int
        How many of those were beyond a sensor's range.
    reason : str
        Why one of them was lost.
    last_digits : tuple of float
        For each field, the place value of the last digit of the number as it was sent: 0.01 for "12.34".
    frozen : tuple of str
        The fields that were noisy and have stopped varying.
    held_scatters : mapping of str to float
        For each field whose sensor sends every measurement several times, the standard deviation of the measurements.
    lumps : Lumps or None
        The interval and the size of the lumps that a balance has seen lately.
    """

    instrument: Instrument
    time: float
    values: FloatArray
    lost: int = 0
    over_range: int = 0
    reason: str = ""
    last_digits: tuple[float, ...] = ()
    frozen: tuple[str, ...] = ()
    held_scatters: Mapping[str, float] = field(default_factory=dict)
    lumps: Lumps | None = None


@dataclass(frozen=True)
class Gap:
    """The beginning or the end of a break in the readings from one port.

    Attributes
    ----------
    port : str
        The port's name.
    time : float
        When it was noticed, in seconds of `time.perf_counter`.
    ended : bool
        False when the port is lost, and true when its readings resume.
    cause : str
        What happened, worded to follow the port's name: "was lost".
    rezeroed : bool
        True if a device on the port may have taken a new zero.
    """

    port: str
    time: float
    ended: bool
    cause: str = ""
    rezeroed: bool = False


@dataclass
class Health:
    """The running totals of one instrument."""

    accepted: int = 0  # samples
    rejected: int = 0  # lines and requests that gave no sample
    trouble: str = _NOTHING_ARRIVED  # the likeliest reason, should the instrument give no more readings
