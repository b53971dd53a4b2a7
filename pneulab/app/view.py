"""What every screen is given, and the means by which it follows long work."""

import re
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from nicegui import ui

from pneulab.app.task import Task
from pneulab.app.widgets import box, button, guarded, label, node, set_attribute, translated
from pneulab.app.workspace import Workspace
from pneulab.project.faults import USER_ERRORS
from pneulab_base.messages import Note

_POLL_SECONDS = 0.15  # soon enough to seem immediate, and a poll costs about a millisecond


@dataclass(kw_only=True)
class View:
    """A screen's workspace, and what it may ask of the page around it."""

    workspace: Workspace
    go: Callable[..., None]  # opens the screen of this name, and passes any keywords on to it
    open_example: Callable[[str], None]
    show_command: Callable[[Sequence[str]], None]  # takes the words after "pneulab" of the command that does the same


def command_line(words: Iterable[str]) -> str:
    """Join a command's words, quoted as this system's shell needs them."""
    return " ".join(_shell_quoted(word) for word in words)


def _shell_quoted(word: str) -> str:
    if re.fullmatch(r"[\w./=-]+", word):
        return word
    return f'"{word}"' if sys.platform == "win32" else shlex.quote(word)


def as_argument(file: str) -> str:
    """Write a file's name so that a command does not take it for an option."""
    return f"./{file}" if file.startswith("-") else file


def repeat(seconds: float, action: Callable[[], object]) -> None:
    """Call `action` at this interval, for as long as the screen is shown and its tab is connected."""
    client, run = ui.context.client, guarded(action)

    def run_if_connected() -> None:
        if client.has_socket_connection:
            run()

    ui.timer(seconds, run_if_connected, immediate=False)


class Progress:
    """A progress bar with a Cancel button.

    It keeps asking `current` for the task to follow, and calls `ended` once for each task that has a result or an
    error. `current` starts a new task when the files have changed, and so a screen follows the files.
    """

    def __init__(self, view: View, current: Callable[[], Task[Any] | None], ended: Callable[[Task[Any]], None]) -> None:
        self.task: Task[Any] | None = None
        self._tasks = view.workspace.tasks
        self._current = current
        self._ended = ended
        self._reported: Task[Any] | None = None
        with box("progress", name="progress") as self._row:
            self._bar = node("progress", max=100)
            self._step = label("", "grow cut")
            button(Note("Cancel"), self._cancel, "small when-running", name="cancel")
            button(Note("Run again"), self._run_again, "small when-cancelled", name="again")
        repeat(_POLL_SECONDS, self.poll)

    def poll(self) -> None:
        """Look at the current task now."""
        try:
            self.task = task = self._current()
        except USER_ERRORS:  # a file is being replaced just now, or the screen already says what is wrong with it
            return
        state = task.state if task else "idle"
        set_attribute(self._row, "data-state", state)
        if task is None:
            return
        if state != "done":
            self._step.text = translated(task.step if state == "running" else Note("Cancelled."))
            set_attribute(self._bar, "value", round(100 * task.share))
        elif task is not self._reported:
            self._reported = task
            self._ended(task)

    def restart(self) -> None:
        """Forget the task that was followed, so that `ended` is called even for one that it has had before."""
        self.task = self._reported = None
        self.poll()

    def _cancel(self) -> None:
        if self.task:
            self.task.cancel()
        self.poll()

    def _run_again(self) -> None:
        if self.task:
            self._tasks.discard(self.task)
        self.poll()
