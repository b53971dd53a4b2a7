"""Long work in a thread beside the server. It reports how far it has got, and can be cancelled."""

import logging
import threading
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import Any, Generic, Literal, TypeVar

from pneulab.project.faults import USER_ERRORS
from pneulab_base.messages import Note
from rig.progress import watching

Result = TypeVar("Result")

OnStep = Callable[[str, float, int], None]
"""Takes what is being done, how many steps are done, and how many there are. It raises `Cancelled` if need be."""

_HEAVY_WORK = threading.Lock()  # matplotlib's style is global, and two analyses at once are no quicker


class Cancelled(BaseException):
    """Ends cancelled work. It is not an Exception, so that no fit takes it for a failure of its own and carries on."""


class Task(Generic[Result]):
    """Runs `work(on_step)` in a thread, after `delay` seconds. Heavy work waits for other heavy work to end.

    When the work has ended, there is either a `result` or an `error`.
    """

    def __init__(self, work: Callable[[OnStep], Result], *, heavy: bool = True, delay: float = 0.0) -> None:
        self.step: str = Note("Starting")
        self.share = 0.0  # of the work that is done
        self.result: Result | None = None
        self.error: Exception | None = None
        self._cancelled = threading.Event()
        self._ended = threading.Event()
        threading.Thread(target=self._run, args=(work, heavy, delay), daemon=True).start()

    @property
    def is_running(self) -> bool:
        """True if the work has neither ended nor been cancelled."""
        return not (self._ended.is_set() or self._cancelled.is_set())

    @property
    def is_cancelled(self) -> bool:
        """True if the work was cancelled before it ended."""
        return self._cancelled.is_set() and self.result is None and self.error is None

    @property
    def state(self) -> Literal["running", "cancelled", "done"]:
        """The state of the work. Work that has failed is done."""
        if self.is_running:
            return "running"
        return "cancelled" if self.is_cancelled else "done"

    def cancel(self) -> None:
        """Make the work stop at its next step."""
        self._cancelled.set()

    def _on_step(self, step: str, done: float, total: int) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        self.step = step
        self.share = done / max(total, 1)

    def _on_reading(self, file: str, share: float) -> None:
        self._on_step(Note("Reading {file}", file=file), share, 1)

    def _run(self, work: Callable[[OnStep], Result], heavy: bool, delay: float) -> None:
        turn = _HEAVY_WORK if heavy else nullcontext()
        try:
            self._cancelled.wait(delay)
            with turn, watching(self._on_reading):
                if not self._cancelled.is_set():
                    self.result = work(self._on_step)
        except Cancelled:
            pass
        except USER_ERRORS as error:
            self.error = error
        except Exception as error:
            logging.getLogger(__name__).exception("A fault in pneulab itself")
            self.error = error
        finally:
            self._ended.set()


class Tasks:
    """Named tasks, each kept for as long as its inputs stay the same, so that all tabs share its result."""

    def __init__(self) -> None:
        self._tasks: dict[str, Task[Any]] = {}
        self._stamps: dict[str, Hashable] = {}

    def get(
        self, name: str, stamp: Hashable, work: Callable[[OnStep], Result], *, heavy: bool = True, delay: float = 0.0
    ) -> Task[Result]:
        """Return the task of this name. It is started anew if `stamp`, which stands for its inputs, has changed."""
        if name not in self._tasks or self._stamps[name] != stamp:
            self.forget(name)
            self._tasks[name] = Task(work, heavy=heavy, delay=delay)
            self._stamps[name] = stamp
        return self._tasks[name]

    def forget(self, name: str) -> None:
        """Cancel the task of this name, if there is one, so that `get` starts it anew."""
        if name in self._tasks:
            self._tasks.pop(name).cancel()

    def discard(self, task: Task[Any]) -> None:
        """Drop a task that is no longer running, so that `get` starts it anew. A newer one of its name stays."""
        self._tasks = {name: kept for name, kept in self._tasks.items() if kept is not task}
