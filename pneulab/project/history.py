"""Undo and redo for the changes that the app makes to a folder's files. A logger's points are never among them."""

import threading
from collections import deque
from collections.abc import Iterator, MutableSequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from pneulab.output.files import set_aside, write_file
from pneulab_base.messages import Note
from rig.errors import InputError

_MOST_STEPS = 100  # This bounds the memory, since a step holds whole files.

_current_action: ContextVar[object | None] = ContextVar("current_action", default=None)

_Contents = dict[Path, bytes | None]
"""The bytes of some files. None stands for a file that does not exist."""


@contextmanager
def one_action() -> Iterator[None]:
    """Make all the changes inside the `with` block one step, which is undone as a whole."""
    action = _current_action.get() or object()  # A nested block joins the outer action.
    token = _current_action.set(action)
    try:
        yield
    finally:
        _current_action.reset(token)


@dataclass
class _Step:
    """What one action did to the files."""

    action: object | None = None
    before: _Contents = field(default_factory=dict)
    after: _Contents = field(default_factory=dict)


def _read(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


class History:
    """The steps that can be undone or redone in one folder. It lasts while the app runs, and all tabs share it."""

    def __init__(self) -> None:
        self._done: deque[_Step] = deque(maxlen=_MOST_STEPS)
        self._undone: deque[_Step] = deque()
        self._lock = threading.RLock()  # A dropped file is saved in another thread.

    @property
    def can_undo(self) -> bool:
        """True if there is a step to take back."""
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        """True if a step has been taken back, and nothing has been changed since."""
        return bool(self._undone)

    @contextmanager
    def recording(self, path: Path) -> Iterator[None]:
        """Record the change that the `with` block makes to this file."""
        with self._lock:
            before = _read(path)
            yield
            action = _current_action.get()
            continues_step = action is not None and self.can_undo and self._done[-1].action is action
            if not continues_step:
                self._done.append(_Step(action))
            self._done[-1].before.setdefault(path, before)
            self._done[-1].after[path] = _read(path)
            self._undone.clear()

    def undo(self) -> list[Path]:
        """Take back the latest step, and return the files that it had changed."""
        return self._reverse_last(self._done, self._undone)

    def redo(self) -> list[Path]:
        """Repeat the step that was last undone, and return the files that it changes."""
        return self._reverse_last(self._undone, self._done)

    def _reverse_last(self, source: MutableSequence[_Step], destination: MutableSequence[_Step]) -> list[Path]:
        with self._lock:
            if not source:
                return []
            step = source[-1]
            for path, expected in step.after.items():
                if _read(path) != expected:
                    source.clear()  # The earlier steps lead back from a state that no longer exists.
                    raise InputError(
                        Note(
                            "{name} has been changed outside the app, so the earlier changes can no longer be undone.",
                            name=path.name,
                        )
                    )
            # Writing may fail, so it comes before anything is taken away.
            for path, content in step.before.items():
                if content is not None:
                    write_file(path, content)
            for path, content in step.before.items():
                if content is None:
                    set_aside(path)  # It is not deleted, since pasted readings may have no other copy.
            source.pop()
            destination.append(_Step(before=step.after, after=step.before))
            return list(step.before)
