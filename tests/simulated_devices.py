"""Simulated devices on a simulated clock, read by the logger's own framer, parser and window.

Nothing here is shared with the emulator: the signals are made from their true values alone.
"""

import math
from dataclasses import dataclass

from scipy.signal import lfilter

from rig.instruments import Gap
from rig.instruments.events import Health
from rig.instruments.quality.window import Measurement, Samples
from rig.instruments.readers import TextReader
from rig.instruments.transport.lines import Framer


@dataclass
class Seen:
    measurement: Measurement | None
    gaps: list

    @property
    def flags(self):
        return {*self.measurement.flags, *("reconnected" for gap in self.gaps if gap.rezeroed)}


def window(instrument, timed_lines, start=0.0, end=None):
    """The window from `start` to `end` of (time, bytes) pairs. What comes before it is the device's past."""
    framer, reader = Framer(instrument.terminator, at_line_start=True), TextReader(instrument, Health())
    samples, gaps, time = Samples([instrument]), [], start
    for time, data in timed_lines:
        lines = framer.feed(data if isinstance(data, bytes) else data.encode())[1]
        if instrument.request:
            reader.begin_reply()
        for event in reader.take(time, *reader.parse(lines)):
            if isinstance(event, Gap):
                gaps.append(event)
            elif time >= start:
                samples.add(event)
    return Seen(samples.peek((start, end or time)), gaps)


def noise(rng, count, memory=0.0, heavy_tails=False):
    """Of unit variance; samples k apart have the correlation memory**k."""
    shocks = rng.standard_t(5, count + 200) * math.sqrt(3 / 5) if heavy_tails else rng.normal(size=count + 200)
    return lfilter([math.sqrt(1 - memory**2)], [1, -memory], shocks)[200:]


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))
