"""Long work beside the server: it shows how far it is, and can be cancelled."""

import logging
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from correlations.errors import MethodError
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.progress import watching

Result = TypeVar("Result")
OnStep = Callable[[str, float, int], None]

USERS_FAULTS = (InputError, MethodError, OSError)
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's style is global, and two analyses at once are no quicker


class Cancelled(BaseException):
    """Not an Exception, so that no fit takes it for a failure of its own and carries on."""


class Task(Generic[Result]):
    """Runs `work(on_step)` in a thread, after `delay` seconds. Heavy work waits for other heavy work to end."""

    def __init__(self, work: Callable[[OnStep], Result], *, heavy: bool = True, delay: float = 0.0) -> None:
        self._turn = _ONE_AT_A_TIME if heavy else threading.Lock()
        self.step: str = Note("Starting")
        self.share = 0.0
        self.result: Result | None = None
        self.error: Exception | None = None
        self._cancelled, self._ended = threading.Event(), threading.Event()
        threading.Thread(target=self._run, args=(work, delay), daemon=True).start()

    @property
    def is_running(self) -> bool:
        return not (self._ended.is_set() or self._cancelled.is_set())

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled.is_set() and self.result is None and self.error is None

    @property
    def is_spoilt(self) -> bool:
        """Whether it will never have a result."""
        return self.is_cancelled or self.error is not None

    def cancel(self) -> None:
        """The work stops at its next step."""
        self._cancelled.set()

    def _on_step(self, step: str, done: float, total: int) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        self.step, self.share = step, done / max(total, 1)

    def _on_reading(self, file: str, share: float) -> None:
        self._on_step(Note("Reading {file}", file=file), share, 1)

    def _run(self, work: Callable[[OnStep], Result], delay: float) -> None:
        try:
            self._cancelled.wait(delay)
            with self._turn, watching(self._on_reading):
                self._on_step(self.step, 0, 1)
                self.result = work(self._on_step)
        except Cancelled:
            pass
        except Exception as error:
            if not isinstance(error, USERS_FAULTS):
                logging.getLogger(__name__).exception("A fault in pneulab itself")
            self.error = error
        finally:
            self._ended.set()
