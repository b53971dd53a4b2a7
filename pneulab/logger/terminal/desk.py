"""The operator's side of a run in a terminal: it takes the keys, and keeps the view up to date."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rich.console import Console
from rich.live import Live
from rich.text import Text

from pneulab.logger.control import Logger, engine_of
from pneulab.logger.labels import MAX_TEXT
from pneulab.logger.manual import read_typed
from pneulab.logger.state import reading_names
from pneulab.logger.terminal import view
from pneulab.logger.terminal.commands import PROMPTS, carry_out
from pneulab.logger.terminal.keys import CTRL_Z, keyboard, suspend
from pneulab.output.terminal import inert, tell
from pneulab_base.messages import Message, Note, error_text
from rig.errors import InputError
from rig.instruments.transport.link import clock

# Each Cyrillic letter is mapped to the Latin one on the same key, so the keys work in a Russian or Ukrainian layout.
_TO_LATIN_KEY = str.maketrans("яктыіьпфйнзгцр", "zrnssmgaqypuwh")
_ESCAPE = "\x1b"
_ENTER_KEYS = "\r\n"
_BACKSPACE_KEYS = "\b\x7f"
_FAN_KEYS = "+=-0*"  # `=` is `+` without Shift.
_NUMBER_KEYS = "0123456789+-.,"

_KEY_INTERVAL = 0.03  # seconds between checks for keys; a longer delay would be felt
_REDRAW_INTERVAL = 0.25  # seconds; digits that change faster cannot be read
_SHOWN_CHARACTERS = 100  # at the end of a text that is being typed
_FAN_STEPS = 8  # presses of + that take the emulated fan from off to its top velocity


@dataclass
class _Prompt:
    """A text that the operator is typing."""

    title: str
    on_enter: Callable[[str], None]
    text: str = ""
    answers_question: bool = False  # true if it is about readings that the logger is holding back


def _as_latin(text: str) -> str:
    return text.lower().translate(_TO_LATIN_KEY)


class Desk:
    """The keyboard and the screen of a logger that is recording in the background."""

    def __init__(self, logger: Logger) -> None:
        self.done = False
        self._logger = logger
        self._engine = engine_of(logger)
        self._by_eye = logger.setup.source == "eye"
        self._prompt: _Prompt | None = None
        self._is_typing_zero = False
        self._shows_help = False
        self._wants_suspend = False

    def run(self, update_plot: Callable[[], None] | None, last_point: float) -> None:
        """Show the view and take keys until the operator stops, the logger fails, or `last_point` is saved."""
        while not self.done:
            self._run_view(update_plot, last_point)
            if self._wants_suspend:
                tell("Logging is suspended, and no samples are read. Type fg to go on. To undo a point, press r.")
                suspend()
                self._wants_suspend = False

    def _run_view(self, update_plot: Callable[[], None] | None, last_point: float) -> None:
        """Take over the terminal, and give it back when the run is done or is to be suspended."""
        console = Console(stderr=True)
        last_drawn = 0.0
        with (
            keyboard() as read_keys,
            Live(console=console, screen=True, auto_refresh=False, redirect_stdout=False) as live,
        ):
            while not self.done and not self._wants_suspend:
                time.sleep(_KEY_INTERVAL)
                keys = read_keys()
                self.press(keys)
                if keys or clock() - last_drawn >= _REDRAW_INTERVAL:
                    lines = [Text(inert(line.text), line.style) for line in self.screen(console.size)]
                    live.update(Text("\n", no_wrap=True, overflow="crop").join(lines), refresh=True)
                    if update_plot:
                        update_plot()
                    last_drawn = clock()
                if self._engine.failure or self._engine.session.log.next_point > last_point:
                    self.done = True

    def screen(self, size: tuple[int, int]) -> list[view.Line]:
        """Return the lines to show in a terminal of this width and height."""
        self._follow_question()
        self._engine.paused = self._prompt is not None
        state = self._logger.state()
        if self._shows_help:
            return view.help_screen(state, size)
        if self._prompt:
            footer = view.prompt_lines(self._prompt.title, self._prompt.text[-_SHOWN_CHARACTERS:])
        else:
            footer = [view.keys_line(state)]
        return view.screen(state, footer, size)

    def _follow_question(self) -> None:
        """Open a prompt when the logger holds readings back, and close it if the logger has dropped them."""
        has_question = self._logger.question is not None
        if self._prompt and self._prompt.answers_question and not has_question:
            self._prompt = None
        if has_question and self._prompt is None:
            if self._by_eye:
                title = "Look again. Type the readings anew, or y to keep them"
            else:
                title = "Type y to keep this zero"
            self._prompt = _Prompt(title, self._answer_question, answers_question=True)
            self._shows_help = False

    def press(self, keys: str) -> None:
        """Act on each of these keys in turn. An action that is refused is reported in the view."""
        for key in keys:
            self._follow_question()
            if self.done or self._engine.failure:
                return
            try:
                self._handle_key(key)
            except InputError as error:
                self._engine.session.say(Message.warning("refused", "{cause}", cause=error_text(error)))
            self._engine.paused = self._prompt is not None

    def _handle_key(self, key: str) -> None:
        if key == CTRL_Z:
            self._request_suspend()
        elif self._shows_help:
            self._shows_help = False
        elif self._prompt:
            self._edit_prompt(self._prompt, key)
        else:
            self._run_command(_as_latin(key))

    def _request_suspend(self) -> None:
        if sys.platform == "win32":  # Windows cannot suspend a program, and its users know Ctrl-Z as "undo".
            raise InputError(Note("To undo a point, press r."))
        self._engine.set_question_aside()
        self._logger.cancel()
        self._prompt = None
        self._wants_suspend = True

    def _edit_prompt(self, prompt: _Prompt, key: str) -> None:
        if key in _ENTER_KEYS:
            self._prompt = None
            prompt.on_enter(prompt.text)
        elif key == _ESCAPE:
            self._prompt = None
            if prompt.answers_question:
                self._logger.answer(keep=False)
        elif key in _BACKSPACE_KEYS:
            prompt.text = prompt.text[:-1]
        elif key.isprintable() or key == "\t":
            prompt.text = (prompt.text + key)[:MAX_TEXT]

    def _run_command(self, key: str) -> None:
        if key == "q":
            self.done = True
        elif key in "h?":
            self._shows_help = True
        elif key == _ESCAPE:
            self._logger.cancel()
        elif key in PROMPTS:
            if key != "n":  # A point in progress would end under the old labels, or become "the last point".
                self._logger.cancel()
            self._prompt = _Prompt(PROMPTS[key], partial(carry_out, self._logger, key))
        elif self._by_eye:
            self._begin_typing_readings(key)
        else:
            self._run_instrument_command(key)

    def _run_instrument_command(self, key: str) -> None:
        logger = self._logger
        if key in _ENTER_KEYS or key in " p":
            logger.take_point()
        elif key == "w":
            logger.take_point(when_steady=True)
        elif key == "z":
            logger.take_zero()
        elif key == "a" and self._engine.recorder:
            logger.set_automatic(not self._engine.recorder.automatic)
        elif key in _FAN_KEYS:
            self._set_emulated_fan(key)

    def _set_emulated_fan(self, key: str) -> None:
        fan = self._logger.state().emulator
        if fan is None:
            return
        if key == "*":
            self._logger.set_velocity(None)
        elif key == "0":
            self._logger.set_velocity(0.0)
        else:
            step = fan.top_velocity / _FAN_STEPS
            velocity = fan.velocity - step if key == "-" else fan.velocity + step
            velocity = round(velocity, 6)  # Stepping down must end at exactly 0.
            self._logger.set_velocity(min(max(velocity, 0.0), fan.top_velocity))

    def _begin_typing_readings(self, key: str) -> None:
        names = reading_names(self._engine.session)
        if key == "z":
            self._is_typing_zero = True
            self._prompt = _Prompt(f"At no flow, {names}", self._save_typed_readings)
        elif key in _NUMBER_KEYS:
            self._is_typing_zero = False
            self._prompt = _Prompt(names, self._save_typed_readings, text=key)

    def _save_typed_readings(self, text: str) -> None:
        self._logger.type_readings(text, zero=self._is_typing_zero)

    def _answer_question(self, text: str) -> None:
        """Keep the readings in question for `y`, replace them by new ones that were typed, or else drop them."""
        if _as_latin(text.strip()) in ("y", "yes"):
            self._logger.answer(keep=True)
        elif self._by_eye and text.strip():
            read_typed(self._engine.session, text)  # If the new readings cannot be read, the question stays open.
            self._logger.answer(keep=False)
            self._save_typed_readings(text)
        else:
            self._logger.answer(keep=False)
