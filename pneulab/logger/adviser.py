"""What to measure next, worked out in the background so that keys and samples never wait for it."""

import threading
from contextlib import suppress

import rig as rigs
from pneulab.logger.labels import SECONDS_PER_HOUR
from pneulab.logger.session import Session


class Adviser:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._answer: tuple[object, str] = (None, "")
        self._worker = threading.Thread()

    def advice(self) -> str:
        """The advice for the points as they stand now; empty while it is being worked out, or if there is none."""
        session = self._session
        kept = [row for row in session.log.rows if not row.exclude]
        material = session.labels.material
        rates = [row.means for row in kept if row.material == material and session.labels.rate_is_measured]
        rate = session.in_si(rates[-1])["solids_rate"] if rates else session.labels.solids_rate.value / SECONDS_PER_HOUR
        asked = (tuple(row.point for row in kept), material, rate)
        if self._answer[0] != asked and kept and not self._worker.is_alive():
            self._worker = threading.Thread(target=self._work, args=(asked, material, rate), daemon=True)
            self._worker.start()
        return self._answer[1] if self._answer[0] == asked else ""

    def _work(self, asked: object, material: str, solids_rate: float) -> None:
        from pneulab.jobs.analysis.advice import next_point

        rig, sentence = self._session.rig, None
        try:
            with suppress(ValueError):  # the points cannot be reduced or fitted yet
                reduction = rigs.reduce(rig, rigs.read_readings(rig, self._session.log.path))
                sentence = next_point(rig, reduction, material, solids_rate)
        finally:
            self._answer = asked, sentence or ""
