"""Noticing that a device has restarted while its port stayed open. It may then have taken a new zero under flow."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterable
from itertools import pairwise

from pneulab_base.messages import Note
from rig.instruments.events import Rejection
from rig.instruments.transport.lines import printable
from rig.signals.steadiness import MIN_TO_JUDGE

_PAUSE_FACTOR = 3  # a pause is at least this many times the longest recent wait for a sample
_SHORTEST_BOOT = 0.3  # seconds; a shorter pause is a busy computer's delay
_SHORTEST_SILENT_BOOT = 1.0  # seconds; without readable text it takes a longer pause to suggest a restart
_MOST_REMEMBERED = 100  # lines, and shapes of lines; this bounds the memory that a talkative device takes
_QUOTED_BYTES = 60
# The first three are from the boot loaders of the ESP32 and the ESP8266. The others are what sketches print.
_BOOT_TEXT = re.compile(r"(?i)rst:0x|rst cause|brownout|\b(?:zeroing|taring|calibrating|(?:re)?(?:boot|start)ing)")


def _shape(line: str) -> str:
    """Replace every number in a line by 0, so that lines compare equal if they differ only in their numbers."""
    return re.sub(r"[-+]?[\d.]+", "0", line)


class RestartDetector:
    """A watcher of the pauses between a device's samples, and of the other lines that it sends in them."""

    def __init__(self) -> None:
        self._arrival_times: deque[float] = deque(maxlen=MIN_TO_JUDGE + 1)
        self._rejections: deque[Rejection] = deque(maxlen=_MOST_REMEMBERED)  # since the last sample
        self._routine_shapes: set[str] = set()  # of chatter that the device sends while it runs normally

    def add_rejections(self, rejections: Iterable[Rejection]) -> None:
        """Remember lines that gave no sample, until the next sample arrives."""
        self._rejections.extend(rejections)

    def check_arrival(self, time: float, readings_jumped: Callable[[], bool]) -> Note | None:
        """Note that samples have arrived. If the device seems to have restarted since the last, return the evidence.

        `readings_jumped` is called only after a long pause that nothing else explains.
        """
        evidence = self._find_evidence(time, readings_jumped) if self._arrival_times else None
        self._rejections.clear()
        self._arrival_times.append(time)
        return evidence

    def _find_evidence(self, time: float, readings_jumped: Callable[[], bool]) -> Note | None:
        pause = time - self._arrival_times[-1]
        if not self._rejections and pause <= _SHORTEST_SILENT_BOOT:
            return None
        longest_wait = max((later - earlier for earlier, later in pairwise(self._arrival_times)), default=math.inf)
        has_paused = pause > max(_PAUSE_FACTOR * longest_wait, _SHORTEST_BOOT)

        chatter = [rejection.line for rejection in self._rejections if rejection.kind == "chatter"]
        new_chatter = [line for line in chatter if _shape(line) not in self._routine_shapes]
        boot_lines = [rejection.line for rejection in self._rejections if _BOOT_TEXT.search(rejection.line)]
        if has_paused and not boot_lines:
            boot_lines = new_chatter  # After a pause, any unfamiliar text is taken for a greeting.
        if boot_lines:
            text = printable(boot_lines[0].encode("utf-8"), _QUOTED_BYTES)
            return Note("has restarted, saying `{text}`", text=text)

        if has_paused and pause > _SHORTEST_SILENT_BOOT:
            if any(rejection.kind == "noise" for rejection in self._rejections):  # A boot loader has its own baud.
                return Note("may have restarted: it paused for {seconds:.1f} s and sent stray bytes", seconds=pause)
            if readings_jumped():
                return Note("may have restarted: it paused for {seconds:.1f} s and its readings jumped", seconds=pause)

        if len(self._routine_shapes) < _MOST_REMEMBERED:
            self._routine_shapes.update(_shape(line) for line in new_chatter)
        return None
