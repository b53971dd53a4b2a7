"""What a screen is given: its folder, and the means to leave, to show its command and to follow long work."""

import re
import shlex
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from nicegui import ui

from pneulab.app.task import USERS_FAULTS, Task
from pneulab.app.widgets import box, button, guarded, label, node, said
from pneulab.app.workspace import Workspace
from pneulab_base.messages import Note

_LOOK_EVERY = 0.15  # seconds: soon enough to seem at once, and a look costs about a millisecond


@dataclass(kw_only=True)
class View:
    workspace: Workspace
    go: Callable[..., None]  # to the screen of this name, with that screen's keywords
    open_example: Callable[[str], None]
    show_command: Callable[[Iterable[str]], None]


def command_line(words: Iterable[str]) -> str:
    """As this system's shell takes it."""

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w./=-]+", word):
            return word
        return f'"{word}"' if sys.platform == "win32" else shlex.quote(word)

    return " ".join(map(quoted, words))


def as_argument(file: str) -> str:
    return f"./{file}" if file.startswith("-") else file


def repeat(seconds: float, action: Callable[[], object]) -> None:
    """For as long as the screen is shown, and its tab is open."""
    client, run = ui.context.client, guarded(action)
    ui.timer(seconds, lambda: run() if client.has_socket_connection else None, immediate=False)


class Progress:
    """A bar with Cancel that follows whichever task `current` gives, and hands each to `ended` once."""

    def __init__(self, view: View, current: Callable[[], Task[Any] | None], ended: Callable[[Task[Any]], None]) -> None:
        self.view, self.current, self.ended = view, current, ended
        self.task: Task[Any] | None = None
        self._shown: Task[Any] | None = None
        with box("progress", name="progress") as self.bar:
            self.share = node("progress", max=100)
            self.step = label("", "grow cut")
            button(Note("Cancel"), self._cancel, "small when-running", name="cancel")
            button(Note("Run again"), self._again, "small when-cancelled", name="again")
        repeat(_LOOK_EVERY, self.look)

    def look(self) -> None:
        try:
            self.task = task = self.current()
        except USERS_FAULTS:  # a file is being replaced just now, or the screen already says what is wrong with it
            return
        state = (
            "idle" if task is None else "running" if task.is_running else "cancelled" if task.is_cancelled else "done"
        )
        mark(self.bar, "data-state", state)
        if task and state == "done" and task is not self._shown:
            self._shown = task
            self.ended(task)
        elif task and state != "done":
            self.step.text = said(task.step if task.is_running else Note("Cancelled."))
            mark(self.share, "value", round(100 * task.share))

    def restart(self) -> None:
        """Hand over the task even if it has been handed over before."""
        self._shown = None
        self.look()

    def _cancel(self) -> None:
        if self.task:
            self.task.cancel()
        self.look()

    def _again(self) -> None:
        if self.task:
            self.view.workspace.try_again(self.task)
        self.look()


def mark(element: ui.element, attribute: str, value: object) -> None:
    """Set an attribute. The browser hears of it only if it is new."""
    if element.props.get(attribute) != value:
        element.props[attribute] = value
