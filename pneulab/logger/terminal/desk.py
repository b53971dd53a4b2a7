"""The operator's side of a run in a terminal: keys in, the view out."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rich.console import Console
from rich.live import Live
from rich.text import Text

from pneulab.logger.control import Logger
from pneulab.logger.labels import MAX_TEXT
from pneulab.logger.terminal import view
from pneulab.logger.terminal.commands import QUESTIONS, carry_out
from pneulab.logger.terminal.keys import CTRL_Z, keyboard, suspend
from pneulab.output.terminal import inert, tell
from pneulab_base.messages import Message
from rig.errors import InputError
from rig.instruments.transport.link import clock

_SAME_KEY = str.maketrans("яктыіьпфйнзгцр", "zrnssmgaqypuwh")  # the keys work in a Russian or Ukrainian layout too
_ESCAPE = "\x1b"
_DRAW_EVERY = 0.25
_FAN_STEPS = 8  # presses of + from off to the top


@dataclass
class _Prompt:
    question: str
    answer: Callable[[str], None]
    text: str = ""
    about_doubt: bool = False


class Desk:
    def __init__(self, logger: Logger) -> None:
        self._logger = logger
        self._prompt: _Prompt | None = None
        self._typing_zero = self._helping = self._suspending = False
        self.done = False

    def run(self, plot: Callable[[], None], last_point: float) -> None:
        while not self.done:
            self._show(plot, last_point)
            if self._suspending:
                tell("Logging is suspended, and no samples are read. Type fg to go on. To undo a point, press r.")
                suspend()
                self._suspending = False

    def _show(self, plot: Callable[[], None], last_point: float) -> None:
        console, logger, drawn = Console(stderr=True), self._logger, 0.0
        with keyboard() as typed, Live(console=console, screen=True, auto_refresh=False, redirect_stdout=False) as live:
            while not (self.done or self._suspending):
                time.sleep(0.03)
                self.press(keys := typed())
                if keys or clock() - drawn >= _DRAW_EVERY:
                    lines = (Text(inert(text), style) for text, style in self.screen(console.size))
                    live.update(Text("\n", no_wrap=True, overflow="crop").join(lines), refresh=True)
                    plot()
                    drawn = clock()
                self.done |= bool(logger.failure) or logger.session.log.next_point > last_point

    def screen(self, size: tuple[int, int]) -> list[view.Line]:
        self._ask_about_doubt()
        self._logger.paused = self._prompt is not None
        state = self._logger.state()
        if self._helping:
            return view.help_screen(state, size)
        footer = [view.keys_line(state)]
        if self._prompt:
            asked = f"{self._prompt.question}: {self._prompt.text[-100:]}_"
            footer = [(asked, "bold"), ("Enter confirms, Esc cancels", "reverse")]
        return view.screen(state, footer, size)

    def _ask_about_doubt(self) -> None:
        if self._prompt and self._prompt.about_doubt and not self._logger.question:
            self._prompt = None
        if self._logger.question and not self._prompt:
            typed = self._logger.setup.source == "eye"
            question = "Look again. Type the readings anew, or y to keep them" if typed else "Type y to keep this zero"
            self._prompt, self._helping = _Prompt(question, self._looked, about_doubt=True), False

    def press(self, keys: str) -> None:
        for key in keys:
            try:
                self._ask_about_doubt()
                if self.done or self._logger.failure:
                    return
                if key == CTRL_Z:
                    self._suspend()
                elif self._helping:
                    self._helping = False
                elif self._prompt:
                    self._edit(self._prompt, key)
                else:
                    self._command(key.lower().translate(_SAME_KEY))
            except InputError as error:
                self._logger.session.say(Message.of("warning", "refused", "{cause}", cause=str(error)))
            self._logger.paused = self._prompt is not None

    def _suspend(self) -> None:
        if sys.platform == "win32":
            raise InputError("To undo a point, press r.")
        self._logger.cancel()
        self._prompt, self._suspending = None, True

    def _edit(self, prompt: _Prompt, key: str) -> None:
        if key in "\r\n":
            self._prompt = None
            prompt.answer(prompt.text)
        elif key == _ESCAPE:
            self._prompt = None
            if prompt.about_doubt:
                self._logger.answer(keep=False)
        elif key in "\b\x7f":
            prompt.text = prompt.text[:-1]
        elif key.isprintable() or key == "\t":
            prompt.text = (prompt.text + key)[:MAX_TEXT]

    def _command(self, key: str) -> None:
        logger = self._logger
        if key == "q":
            self.done = True
        elif key in "h?":
            self._helping = True
        elif key == _ESCAPE:
            logger.cancel()
        elif key in QUESTIONS:
            if key != "n":  # the point in progress would end under the old labels, or become "the last point"
                logger.cancel()
            self._prompt = _Prompt(QUESTIONS[key], partial(carry_out, logger, key))
        elif logger.setup.source == "eye":
            self._begin_typing(key)
        elif key in "\r\n pw":
            logger.take_point(when_steady=key == "w")
        elif key == "z":
            logger.take_zero()
        elif key == "a":
            logger.set_automatic(not logger.state().automatic)
        elif key in "+=-0*" and (fan := logger.state().emulator):
            step = (-1 if key == "-" else 1) * fan.top_velocity / _FAN_STEPS
            turned = min(max(round(fan.velocity + step, 6), 0.0), fan.top_velocity)
            logger.set_velocity({"0": 0.0, "*": None}.get(key, turned))

    def _begin_typing(self, key: str) -> None:
        if key in "z0123456789+-.,":
            self._typing_zero = key == "z"
            names = " ".join(f"{each.name} [{each.unit}]" for each in self._logger.setup.fields)
            self._prompt = _Prompt(f"At no flow, {names}" if key == "z" else names, self._typed, key.strip("z"))

    def _typed(self, text: str) -> None:
        self._logger.type_readings(text, zero=self._typing_zero)

    def _looked(self, text: str) -> None:
        keep = text.strip().lower().translate(_SAME_KEY) in ("y", "yes")
        if keep or self._logger.setup.source != "eye" or not text.strip():
            self._logger.answer(keep)
        else:
            self._typed(text)
