"""The operator's side of a run: keys in, the view out."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rich.console import Console
from rich.live import Live
from rich.text import Text

from pneulab.logger import manual, view
from pneulab.logger.adviser import Adviser
from pneulab.logger.keys import keyboard
from pneulab.logger.recorder import Recorder
from pneulab.logger.session import MAX_TEXT, QUESTIONS, Flow, Session
from pneulab.output.terminal import inert, warn
from rig.errors import InputError
from rig.instruments.station import clock
from rig.instruments.window import Measurement

_SAME_KEY = str.maketrans("яктыіьпфйнз", "zrnssmgaqyp")  # the keys work in a Russian or Ukrainian layout too
_DRAW_EVERY = 0.25


@dataclass
class _Prompt:
    question: str
    answer: Callable[[str], None]
    text: str = ""


class Desk:
    """Without a recorder, the readings are typed."""

    def __init__(self, session: Session, recorder: Recorder | None) -> None:
        self._session, self._recorder = session, recorder
        self._messages = deque((f"Warning: {text}" for text in session.warnings), maxlen=2)
        self._prompt: _Prompt | None = None
        self._adviser = Adviser(session)
        self._done = False

    def run(self, plot: Callable[[Flow | None], None] | None, last_point: float) -> None:
        console, session, drawn = Console(stderr=True), self._session, 0.0
        told = len(session.warnings)
        say, session.say = session.say, self._messages.append
        try:
            with (
                keyboard() as typed,
                Live(console=console, screen=True, auto_refresh=False, redirect_stdout=False) as live,
            ):
                while not self._done and session.log.next_point <= last_point:
                    if self._recorder:
                        self._recorder.step(0.03)
                    else:
                        time.sleep(0.03)
                    for key in (keys := typed()):
                        self._press(key)
                    if keys or clock() - drawn >= _DRAW_EVERY:
                        flow = self._recorder.flow() if self._recorder else None
                        lines = (Text(inert(text), style) for text, style in self._screen(flow, console.size))
                        live.update(Text("\n", no_wrap=True, overflow="crop").join(lines), refresh=True)
                        if plot:
                            plot(flow)
                        drawn = clock()
        finally:
            session.say = say
            warn(session.warnings[told:])  # the view takes them with it when it closes

    def _screen(self, flow: Flow | None, size: tuple[int, int]) -> list[view.Line]:
        readings = view.live_part(self._recorder, flow) if self._recorder else view.manual_part(self._session)
        footer = [view.keys_line(self._recorder)]
        if self._prompt:
            footer = [
                (f"{self._prompt.question}: {self._prompt.text[-100:]}_", "bold"),
                ("Enter confirms, Esc cancels", "reverse"),
            ]
        return view.screen(self._session, readings, self._adviser.advice(), self._messages, footer, size)

    def _press(self, key: str) -> None:
        try:
            if self._done:
                return
            if self._prompt:
                self._edit(self._prompt, key)
            else:
                self._command(key.lower().translate(_SAME_KEY))
        except InputError as error:
            self._session.say(f"Warning: {error}")

    def _edit(self, prompt: _Prompt, key: str) -> None:
        if key in "\r\n\x1b":
            self._prompt = None
            if key != "\x1b":
                prompt.answer(prompt.text)
        elif key in "\b\x7f":
            prompt.text = prompt.text[:-1]
        elif key.isprintable() or key == "\t":
            prompt.text = (prompt.text + key)[:MAX_TEXT]

    def _command(self, key: str) -> None:
        session, recorder = self._session, self._recorder
        if key == "q":
            self._done = True
        elif (
            recorder and recorder.taking and key in "\x1bzrsmg"
        ):  # a window must not end under other labels than it began with
            recorder.taking = ""
            session.say("The point being taken is cancelled.")
        elif key in QUESTIONS:
            self._prompt = _Prompt(QUESTIONS[key], partial(session.command, key))
        elif not recorder:
            if key == "z":
                self._prompt = _Prompt(f"At no flow, {manual.question(session)}", self._typed_zero)
            elif key in "0123456789+-.,":
                self._prompt = _Prompt(manual.question(session), self._typed, key)
        elif key == "a":
            recorder.automatic = not recorder.automatic
            session.say(f"Automatic mode is {'on' if recorder.automatic else 'off'}.")
        elif key in "\r\n pz" and not recorder.taking:
            recorder.start("zero" if key == "z" else "point")

    def _typed_zero(self, text: str) -> None:
        self._session.save(manual.read_typed(self._session, text), zero=True)

    def _typed(self, text: str) -> None:
        self._session.labels.check()
        typed = manual.read_typed(self._session, text)
        if reason := manual.doubt(self._session, typed):
            self._session.say(f"Warning: `{text}` is not saved yet. {reason}")
            self._prompt = _Prompt(
                "Look again. Type the readings anew, or y to keep them", partial(self._looked, typed)
            )
        else:
            self._session.save(typed)

    def _looked(self, typed: Measurement, text: str) -> None:
        if text.strip().lower().translate(_SAME_KEY) == "y":
            manual.keep_queried(self._session, typed)
        else:
            self._typed(text)
