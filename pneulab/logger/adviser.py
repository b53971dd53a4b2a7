"""Advice on what to measure next. It is worked out in the background, so that keys and samples never wait for it."""

import threading
from contextlib import suppress
from typing import NamedTuple

import rig as rigs
from pneulab.logger.labels import SECONDS_PER_HOUR
from pneulab.logger.session import Session


class _Situation(NamedTuple):
    """All that the advice depends on. It is worked out again when this changes."""

    points: tuple[int, ...]  # the numbers of those that are not excluded
    material: str
    solids_rate: float  # kg/s


class Adviser:
    """The source of advice for one session."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._latest: tuple[_Situation | None, str] = (None, "")  # one tuple, so that a thread replaces both at once
        self._worker = threading.Thread()

    def advice(self) -> str:
        """Return the advice for the points as they are now; "" while it is being worked out, or if there is none."""
        situation = self._current_situation()
        advised_situation, advice = self._latest
        if situation == advised_situation:
            return advice
        if situation.points and not self._worker.is_alive():
            self._worker = threading.Thread(target=self._work_out, args=(situation,), daemon=True)
            self._worker.start()
        return ""

    def _current_situation(self) -> _Situation:
        session = self._session
        labels = session.labels
        kept = [row for row in session.log.rows if not row.exclude]
        with_this_material = [row for row in kept if row.material == labels.material]
        if labels.rate_is_measured and with_this_material:
            solids_rate = session.reducer.in_si(with_this_material[-1].means)["solids_rate"]
        else:
            solids_rate = labels.solids_rate.value / SECONDS_PER_HOUR
        return _Situation(tuple(row.point for row in kept), labels.material, solids_rate)

    def _work_out(self, situation: _Situation) -> None:
        # The package is imported before any of its modules. Two threads that each began with a different module of it
        # could end up waiting for each other.
        import fitting  # noqa: F401
        from pneulab.jobs.analysis.advice import next_point

        rig = self._session.rig
        advice = None
        try:
            with suppress(ValueError):  # The points cannot be reduced or fitted yet.
                reduction = rigs.reduce(rig, rigs.read_readings(rig, self._session.log.path))
                advice = next_point(rig, reduction, situation.material, situation.solids_rate)
        finally:  # Even after a failure, the same situation is not tried again.
            self._latest = (situation, advice or "")
