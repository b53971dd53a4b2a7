"""The screen at the rig: live readings, large buttons, and the points as they appear on the running fit.

The logger lives in the workspace. A tab only shows its state and passes on clicks.
"""

from functools import partial
from typing import Any

from nicegui import ui

from pneulab.app.fields import unit_label
from pneulab.app.labels import COLUMNS
from pneulab.app.screens.live_readings import LiveReadings, point_facts
from pneulab.app.screens.sources import Sources
from pneulab.app.view import View, as_argument, repeat
from pneulab.app.widgets import (
    Dialog,
    box,
    button,
    capital,
    captioned,
    checkbox,
    entry,
    form,
    label,
    menu,
    node,
    on,
    set_attribute,
    submit,
    tell,
    translated,
)
from pneulab.logger.control import Logger
from pneulab.logger.setup import Setup
from pneulab.logger.state import Acquisition, State
from pneulab.project.faults import USER_ERRORS
from pneulab_base.messages import Message, Note, join
from rig.errors import InputError
from rig.instruments.discovery import Heard

_REDRAW_SECONDS = 0.3  # digits that change faster cannot be read
_MOST_POINTS_LISTED, _MOST_EVENTS = 60, 2  # the latest ones; the log has them all
_NUMBER_PATTERN = r"\s*[\-+−]?[0-9 ]*[.,]?[0-9]+\s*"  # the browser sends no form with anything else


class LoggingScreen:
    """The running logger, or the choice of a source if none runs. It changes when any tab starts or stops one."""

    def __init__(self, view: View, heard: Heard | None = None) -> None:
        self.view = view
        self.logger = view.workspace.logger
        self.desk: _Desk | None = None
        if self.logger:
            view.show_command(_command(self.logger.setup))
            self.desk = _Desk(view, self.logger)
        else:
            Sources(view, heard)
        repeat(_REDRAW_SECONDS, self._follow)

    def _follow(self) -> None:
        if self.view.workspace.logger is not self.logger:
            self.view.go("logging")
        elif self.desk:
            self.desk.update()


def _command(setup: Setup) -> list[str]:
    words = ["log", as_argument(setup.rig.path.name), "--out", as_argument(setup.out.name)]
    if setup.source == "eye":
        words.append("--manual")
        for name, unit in setup.readings.items():
            words += ["--reading", f"{name}={unit}"]
        return words
    if setup.source == "emulator":
        words.append("--emulate")
    return [*words, "--window", f"{setup.window:g}"]


class _Changes:
    """Remembers what each part of the screen shows. A part that is redrawn needlessly loses what is being typed."""

    def __init__(self) -> None:
        self._shown: dict[str, str] = {}

    def record(self, part: str, *values: object) -> None:
        """Record the values that a part shows."""
        self._shown[part] = repr(values)  # the values themselves may hold NaN, which never equals itself

    def has_changed(self, part: str, *values: object) -> bool:
        """Return whether these values differ from those recorded for a part, and record them."""
        before = self._shown.get(part)
        self.record(part, *values)
        return self._shown[part] != before


class _Desk:
    """The readings of a running logger on the left, and its controls and points on the right."""

    def __init__(self, view: View, logger: Logger) -> None:
        self.view = view
        self.logger = logger
        self.state = logger.state()  # as this tab shows it
        self.changes = _Changes()
        self._outdated_parts()  # this records the values that are about to be drawn
        with box("stack grow"):
            self.readings = LiveReadings(self.state, clicked=self._ask_about)
            with box("stack tight events", name="events"):
                self._draw_events()
        with box("stack desk"):
            with box("stack tight"):
                self._draw_question()
            if self.state.by_eye:
                self._draw_typing_form()
            else:
                self._draw_take_buttons()
            with box("stack tight"):
                self._draw_settings()
                self._draw_fan()
            with box("card scroll grow points", name="points"):
                self._draw_points()
            with box("line"):
                button(Note("Stop logging"), self._stop, "grow", name="stop")
                button(Note("See the results"), partial(view.go, "results"), "grow", name="next")
        self.update()

    def update(self) -> None:
        """Show the logger's present state."""
        self.state = state = self.logger.state()
        self.readings.show_readings(state)
        if self.changes.has_changed("fit", state.points, state.series, state.flow, state.material):
            self.readings.show_fit(state)
        if state.acquisition:
            self._show_acquisition(state.acquisition)
        for part in self._outdated_parts():
            part.refresh()

    def _outdated_parts(self) -> list[Any]:
        """Return the `_draw` methods whose values have changed since this was last called."""
        state, has_changed = self.state, self.changes.has_changed
        is_automatic = state.acquisition and state.acquisition.automatic
        parts: list[Any] = []
        if has_changed("points", state.points):
            parts.append(self._draw_points)
        if has_changed("settings", state.material, state.solids_rate, state.series, is_automatic):
            parts.append(self._draw_settings)
        if has_changed("question", state.question):
            parts.append(self._draw_question)
        if has_changed("events", _troubles(state), state.events[-_MOST_EVENTS:], state.advice):
            parts.append(self._draw_events)
        if state.emulator and has_changed("fan", round(state.emulator.velocity, 1), state.emulator.stepping):
            parts.append(self._draw_fan)
        return parts

    def _stop(self) -> None:
        if self.view.workspace.logger is self.logger:
            self.view.workspace.stop_logging()
        self.view.go("logging")

    # Taking a point from instruments

    def _draw_take_buttons(self) -> None:
        logger = self.logger
        with box("lamp", name="lamp") as self.lamp:
            self.status = label("")
            self.progress_bar = node("progress", max=100)
        with box("line"):
            self.take_button = button(Note("Take a point"), self._take_or_cancel, "primary huge grow", name="take")
            with box("stack tight"):
                button(Note("Take the zero"), logger.take_zero, name="zero", title=Note("With the fan off"))
                button(Note("Take it now"), logger.take_point, name="take-now", title=Note("Even if it is not steady"))

    def _show_acquisition(self, acquisition: Acquisition) -> None:
        self.status.text = translated(_status(self.state, acquisition))
        self.take_button.text = translated(Note("Cancel") if _is_busy(self.state) else Note("Take a point"))
        set_attribute(self.lamp, "data-state", "taking" if acquisition.taking else acquisition.steadiness)
        set_attribute(self.progress_bar, "value", round(100 * acquisition.progress))

    def _take_or_cancel(self) -> None:
        """Do what the button says in this tab, even if a second tab has just started a point."""
        if _is_busy(self.state):
            self.logger.cancel()
        else:
            self.logger.take_point(when_steady=True)
        self.update()

    # Typing a point

    def _draw_typing_form(self) -> None:
        with form(self._save_typed, "card stack tight", clears=True):
            for readout in self.state.readouts:
                with node("label", classes="line typed"):
                    label(capital(COLUMNS.get(readout.name, readout.name)), "grow")
                    entry(name=readout.name, required=True, inputmode="decimal", pattern=_NUMBER_PATTERN)
                    label(unit_label(readout.unit), "unit")
            with box("line"):
                submit(Note("Save the point"), "primary large grow", name="take")
                submit(Note("Save as the zero"), "", name="zero", title=Note("With the fan off"))

    def _save_typed(self, typed: dict[str, str]) -> None:
        numbers = [typed[readout.name].replace(" ", "").replace(",", ".") for readout in self.state.readouts]
        line = "; ".join(numbers)
        try:
            self.logger.type_readings(line, zero=typed["button"] == "zero")
        except USER_ERRORS:
            tell(Note("Not saved: {readings}.", readings=line), is_fault=True)  # the boxes are empty by now
            raise
        self.update()

    # The settings of the next point

    @ui.refreshable_method
    def _draw_settings(self) -> None:
        state, logger = self.state, self.logger
        if state.acquisition:
            title = Note("Take a point at each new plateau")
            checkbox(title, state.acquisition.automatic, logger.set_automatic, name="automatic")
        with box("line"):
            with captioned(Note("Material"), "grow"):
                materials = {"": Note("none: clean flow"), **{name: name for name in logger.setup.rig.materials}}
                menu(materials, state.material, logger.set_material, name="material")
            if state.material and not state.rate_is_measured:
                with captioned(Note("Feed, kg/h")):
                    rate = f"{state.solids_rate:g}" if state.solids_rate else ""
                    entry(rate, self._set_solids_rate, "narrow", name="solids-rate")
            with captioned(Note("Series")):
                entry(state.series, logger.set_series, name="series", size=9)

    def _set_solids_rate(self, text: str) -> None:
        has_unit = any(character.isalpha() for character in text)
        self.logger.set_solids_rate(text if has_unit else f"{text.strip() or 0} kg/h")

    @ui.refreshable_method
    def _draw_fan(self) -> None:
        fan = self.state.emulator
        if fan is None:
            return

        def set_stepping(is_stepping: bool) -> None:
            self.logger.set_velocity(None if is_stepping else fan.velocity)

        with box("line"):
            label(Note("Emulated fan"), "badge")
            top, velocity = round(fan.top_velocity), round(fan.velocity)
            slider = node("input", "", "grow", type="range", max=top, step=1, defaultValue=velocity, name="fan")
            on(slider, "change", self._set_fan)
            checkbox(Note("by itself"), fan.stepping, set_stepping)

    def _set_fan(self, text: str) -> None:
        assert self.state.emulator
        # The slider shows this velocity already, and a redraw would take the keyboard's focus from it.
        self.changes.record("fan", float(text), self.state.emulator.stepping)
        self.logger.set_velocity(float(text))

    # What the logger says

    @ui.refreshable_method
    def _draw_question(self) -> None:
        if not self.state.question:
            return
        with box("message warning stack tight", name="question"):
            label(self.state.question)
            with box("line"):
                button(Note("Do not save"), partial(self.logger.answer, False), "primary", name="drop")
                button(Note("Save anyway"), partial(self.logger.answer, True), name="keep")

    @ui.refreshable_method
    def _draw_events(self) -> None:
        for text in _troubles(self.state):
            label(text, "message danger")
        for event in reversed(self.state.events[-_MOST_EVENTS:]):
            level = event.level if isinstance(event, Message) else "note"
            label(event, f"message {level}")
        if self.state.advice:
            label(self.state.advice, "message ask")

    # The points

    @ui.refreshable_method
    def _draw_points(self) -> None:
        if not self.state.points:
            label(Note("No points yet. Begin with the zero, with the fan off."), "faint")
        for point in reversed(self.state.points[-_MOST_POINTS_LISTED:]):
            classes = "bare point cut left-out" if point.exclude else "bare point cut"
            button(join(point_facts(point), " · "), partial(self._ask_about, point.point), classes, name="point")

    def _ask_about(self, number: int) -> None:
        point = next((point for point in self.logger.state().points if point.point == number), None)
        if point is None:
            raise InputError(Note("Point {point} is too far back. Leave it out among the results.", point=number))
        dialog = Dialog(Note("Point {point}", point=number))

        def submitted(typed: dict[str, str]) -> None:
            if typed["button"] == "annotate":
                self.logger.annotate(typed["words"], number)
            elif point.exclude:
                self.logger.restore(number)
            else:
                self.logger.reject(number, typed["words"])
            dialog.close()

        with dialog.body, form(submitted, "stack"):
            label(join([*point_facts(point), *point.notes], " · "))
            with captioned(Note("A reason, or a remark")):
                entry(name="words", autofocus=True, maxlength=200, size=44)
            with box("line end reversed"):  # Enter presses the first button, which is to stand on the right
                submit(Note("Take it back") if point.exclude else Note("Leave it out"), name="leave-out")
                submit(Note("Only add the remark"), "", name="annotate")
                dialog.cancel_button()


def _is_busy(state: State) -> bool:
    acquisition = state.acquisition
    return acquisition is not None and bool(acquisition.taking or acquisition.waiting_for_steady)


def _troubles(state: State) -> list[str]:
    """List why the logger has stopped, and which instruments are silent."""
    troubles = [state.failure] if state.failure else []
    if state.acquisition:
        troubles += state.acquisition.troubles
    return troubles


def _status(state: State, acquisition: Acquisition) -> str:
    if acquisition.taking == "zero":
        return Note("Taking the zero…")
    if acquisition.taking:
        return Note("Taking a point…")
    if acquisition.waiting_for_steady:
        return Note("The point will be taken when the readings are steady.")
    fan = state.emulator
    if fan and state.zero and not (fan.velocity or fan.stepping):
        return Note("Turn the fan up with the slider below.")
    return state.status
