"""The estimate of how long a simulation will take, and the refusal of one that would take too long."""

import math
import os
import time
from collections.abc import Callable, Iterable
from typing import TypeAlias

from correlations.errors import MethodError
from correlations.trajectories.case import Case
from pneulab_base.messages import Note, Plural

Progress: TypeAlias = Callable[[float], None]
"""A function that is told the share of the work that is done, from 0 to 1."""

MAX_SECONDS = 600.0  # the default limit
NEARLY_DONE = 0.9  # work that has got this far is never stopped
_ENOUGH_TO_JUDGE = 0.05  # the pace of a smaller share of the work says little, since it includes compiling
_GRACE_SHARE = 0.1  # of the time limit: work is not stopped sooner, so that a slow start alone does not stop it
_MINUTE, _HOUR, _DAY = 60, 3600, 86400


def cores() -> int:
    """Return the number of this machine's cores."""
    return os.cpu_count() or 1


def estimate(cases: Iterable[Case], threads: int | None = None) -> float:
    """Estimate roughly how many seconds these runs take on this machine, by default on all of its cores."""
    if threads is not None and threads < 1:
        raise MethodError(Note("threads is {threads}, but must be at least 1.", threads=threads))
    usable_cores = min(threads or cores(), cores())
    return sum(case.core_seconds() / min(usable_cores, case.group_count) for case in cases)


def duration(seconds: float) -> Note:
    """Write a time in the largest unit of which it holds at least two."""
    if not math.isfinite(seconds):
        return Note("{seconds:.2g} seconds", seconds=seconds)
    if seconds >= 2 * _DAY:
        return Note(Plural("{count} day", "{count} days"), count=round(seconds / _DAY))
    if seconds >= 2 * _HOUR:
        return Note(Plural("{count} hour", "{count} hours"), count=round(seconds / _HOUR))
    if seconds >= 2 * _MINUTE:
        return Note(Plural("{count} minute", "{count} minutes"), count=round(seconds / _MINUTE))
    if seconds >= 10:
        return Note(Plural("{count} second", "{count} seconds"), count=round(seconds))
    return Note("{seconds:.2g} seconds", seconds=seconds)


def refuse_if_too_long(seconds: float, max_seconds: float) -> None:
    """Raise MethodError if the estimated time is over the limit, or is NaN."""
    if not seconds <= max_seconds:
        raise MethodError(
            Note(
                "Simulating this would take about {estimate}, and the limit is {limit}. Ask for fewer runs or "
                "particles, or a shorter length; or raise max_seconds (--max-seconds of `pneulab simulate`).",
                estimate=duration(seconds),
                limit=duration(max_seconds),
            )
        )


def with_time_limit(progress: Progress | None, max_seconds: float) -> Progress:
    """Return a progress function that passes the share done on, and stops work that proves too slow.

    The time is estimated again from the clock, because violent bouncing costs far more than `estimate` foresees.
    """
    started = time.monotonic()
    greatest_share = 0.0

    def report(share: float) -> None:
        nonlocal greatest_share
        spent = time.monotonic() - started
        is_pace_known = spent > _GRACE_SHARE * max_seconds and share > _ENOUGH_TO_JUDGE
        if share < NEARLY_DONE and (spent > max_seconds or is_pace_known):
            refuse_if_too_long(spent / share, max_seconds)
        greatest_share = max(greatest_share, share)  # a channel that is doubled sets the share back
        if progress:
            progress(greatest_share)

    return report
