"""At the rig: live readings, large buttons, and the points as they appear on the running fit.

The logger lives in the workspace. A tab only shows its state and passes on clicks.
"""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from correlations.prediction import number
from correlations.quantities import Array
from pneulab.app.charts import GREY, INK, Chart, Layer, Plot
from pneulab.app.fields import unit_label
from pneulab.app.labels import COLUMNS
from pneulab.app.screens.sources import Sources
from pneulab.app.task import USERS_FAULTS
from pneulab.app.view import View, as_argument, mark, repeat
from pneulab.app.widgets import (
    Dialog,
    Element,
    box,
    button,
    capital,
    captioned,
    entry,
    form,
    label,
    menu,
    node,
    on,
    said,
    submit,
    tell,
    tick,
)
from pneulab.logger.control import Logger
from pneulab.logger.labels import ZERO
from pneulab.logger.state import Point, State
from pneulab.plots.style import COLOURS
from pneulab.text.rounding import rounded
from pneulab_base.messages import Note, level_of
from rig.errors import InputError
from rig.instruments.discovery import Heard

_REDRAW_EVERY = 0.3  # seconds: digits that change faster cannot be read
_MOST_TRACES, _MOST_READOUTS, _MOST_LISTED, _EVENTS_SHOWN = 2, 4, 60, 2


class LoggingScreen:
    def __init__(self, view: View, heard: Heard | None = None) -> None:
        self.view, self.workspace = view, view.workspace
        self._logger = self.workspace.logger
        self._drawn: dict[str, Any] = {}
        if self._logger:
            self.logger: Logger = self._logger
            self._lay_out(self.logger.state())
            self._show_command()
            self._refresh()
        else:
            Sources(view, heard)
        repeat(_REDRAW_EVERY, self._refresh)

    def _show_command(self) -> None:
        setup = self.logger.setup
        typed = [word for name, unit in setup.readings.items() for word in ("--reading", f"{name}={unit}")]
        window = ["--window", f"{setup.window:g}"]
        options = {"eye": ["--manual", *typed], "emulator": ["--emulate", *window], "instruments": window}[setup.source]
        self.view.show_command(
            ["log", as_argument(setup.rig.path.name), "--out", as_argument(setup.out.name), *options]
        )

    def _lay_out(self, state: State) -> None:
        with box("stack grow"):
            with box("readouts"):
                shown = state.readouts[:_MOST_READOUTS] * (not state.by_eye)
                self.readouts = [_readout(COLUMNS.get(each.name, each.name), each.unit) for each in shown]
                self.flow = [_readout(Note("mean velocity"), "m/s", "velocity"), _readout("Δp/L", "Pa/m")]
                self.flow.append(_readout(Note("friction factor λ"), ""))
            with box("line grow stretch"):
                with box("stack live-traces") as traces:
                    self.traces = {each.name: Chart("trace", "card grow", zoom=False) for each in shown[:_MOST_TRACES]}
                traces.visible = bool(self.traces)
                self.fit = Chart("running-fit", "card grow", clicked=self._ask_about)
            self.events = box("stack tight events", name="events")
        with box("stack desk"):
            self.question = box("stack tight")
            self._by_eye(state) if state.by_eye else self._buttons()
            self.settings = box("stack tight")
            self.points = box("card scroll grow points", name="points")
            with box("line"):
                button(Note("Stop logging"), self._stop, "grow", name="stop")
                button(Note("See the results"), partial(self.view.go, "results"), "grow", name="next")

    def _buttons(self) -> None:
        logger = self.logger
        with box("lamp", name="lamp") as self.lamp:
            self.status = label("")
            self.taken = node("progress", max=100)
        with box("line"):
            self.take = button(Note("Take a point"), self._take, "primary huge grow", name="take")
            with box("stack tight"):
                button(Note("Take the zero"), logger.take_zero, name="zero", title=Note("With the fan off"))
                button(Note("Take it now"), logger.take_point, name="take-now", title=Note("Even if it is not steady"))

    def _take(self) -> None:
        """By what this tab shows, so that a second tab's click cannot turn into a Cancel."""
        if self._drawn.get("busy"):
            self.logger.cancel()
        else:
            self.logger.take_point(when_steady=True)
        self._refresh()

    def _by_eye(self, state: State) -> None:
        fields = self.logger.setup.fields

        def save(typed: dict[str, str]) -> None:
            numbers = [typed[field.name].replace(" ", "").replace(",", ".") for field in fields]
            try:
                self.logger.type_readings(text := "; ".join(numbers), zero=typed["button"] == "zero")
            except USERS_FAULTS:
                tell(Note("Not saved: {readings}.", readings=text), is_fault=True)  # the boxes are empty by now
                raise
            self._refresh()

        with form(save, "card stack tight", clears=True):
            for field in fields:
                with node("label", classes="line typed"):
                    label(capital(COLUMNS.get(field.name, field.name)), "grow")
                    entry(
                        name=field.name, required=True, inputmode="decimal", pattern=r"\s*[\-+−]?[0-9 ]*[.,]?[0-9]+\s*"
                    )
                    label(unit_label(field.unit), "unit")
            with box("line"):
                submit(Note("Save the point"), "primary large grow", name="take")
                submit(Note("Save as the zero"), "", name="zero", title=Note("With the fan off"))

    def _stop(self) -> None:
        if self.workspace.logger is self.logger:
            self.workspace.stop_logging()
        self.view.go("logging")

    # Following the logger

    def _is_new(self, part: str, value: Any) -> bool:
        is_new = part not in self._drawn or repr(self._drawn[part]) != repr(value)  # repr, since NaN is not NaN
        self._drawn[part] = value
        return is_new

    def _refresh(self) -> None:
        if self.workspace.logger is not self._logger:  # another tab has started or stopped it
            return self.view.go("logging")
        if not self._logger:
            return None
        state = self.logger.state()
        self._show_readings(state)
        if self._is_new("points", (state.points, state.series)):
            self._list_points(state)
        if self._is_new("fit", (state.points, state.series, state.flow, state.material)):
            self.fit.draw(_running_fit(state))
        fan = state.emulator and state.emulator.stepping
        if self._is_new("settings", (state.material, state.solids_rate, state.series, state.automatic, fan)):
            self._draw_settings(state)
        if self._is_new("question", state.question):
            self._draw_question(state)
        if self._is_new("events", (state.failure, state.troubles, state.events[-_EVENTS_SHOWN:], state.advice)):
            self._draw_events(state)
        if state.emulator and self._is_new("fan", round(state.emulator.velocity, 1)):
            self._draw_fan(state)
        return None

    def _show_readings(self, state: State) -> None:
        flow = state.flow
        results = (flow.velocity, flow.pressure_gradient, flow.friction_factor) if flow else (np.nan,) * 3
        for shown, value in zip(self.flow, results, strict=True):
            shown.text = rounded(value, abs(value) / 100)
        for shown, readout in zip(self.readouts, state.readouts, strict=False):
            shown.text = rounded(readout.value, 10 * readout.scatter)  # to the first digit that trembles
        if state.by_eye:
            return
        for readout, colour in zip(state.readouts[:_MOST_TRACES], COLOURS, strict=False):
            seconds, values = np.reshape(state.traces.get(readout.name, ()), (-1, 2)).T
            line = Layer("line", seconds, values, colour, COLUMNS.get(readout.name, readout.name))
            self.traces[readout.name].draw(Plot(Note("time, s"), unit_label(readout.unit), [line]))
        self._drawn["busy"] = busy = bool(state.taking or state.waiting_for_steady)
        taking = Note("Taking the zero…") if state.taking == "zero" else Note("Taking a point…")
        waiting = Note("The point will be taken when the readings are steady.")
        is_idle = state.emulator and state.zero and not state.emulator.velocity and not state.emulator.stepping
        status = Note("Turn the fan up with the slider below.") if is_idle else state.status
        self.status.text = said(taking if state.taking else waiting if state.waiting_for_steady else status)
        self.take.text = said(Note("Cancel") if busy else Note("Take a point"))
        mark(self.lamp, "data-state", "taking" if state.taking else state.steadiness)
        mark(self.taken, "value", round(100 * state.progress))

    def _draw_settings(self, state: State) -> None:
        logger = self.logger
        self.settings.clear()
        with self.settings:
            if not state.by_eye:
                tick(Note("Take a point at each new plateau"), state.automatic, logger.set_automatic, name="automatic")
            with box("line"):
                with captioned(Note("Material"), "grow"):
                    materials = {"": Note("none: clean flow"), **{name: name for name in logger.setup.rig.materials}}
                    menu(materials, state.material, logger.set_material, name="material")
                if state.material and not state.rate_is_measured:
                    with captioned(Note("Feed, kg/h")):
                        rate = f"{state.solids_rate:g}" if state.solids_rate else ""
                        entry(rate, self._set_rate, "narrow", name="solids-rate")
                with captioned(Note("Series")):
                    entry(state.series, logger.set_series, name="series", size=9)
            self.fan = box("line")
        self._drawn.pop("fan", None)

    def _set_rate(self, text: str) -> None:
        self.logger.set_solids_rate(text if any(map(str.isalpha, text)) else f"{text.strip() or 0} kg/h")

    def _draw_fan(self, state: State) -> None:
        assert state.emulator
        self.fan.clear()
        with self.fan:
            label(Note("Emulated fan"), "badge")
            fan = state.emulator
            top = round(fan.top_velocity)
            slider = node(
                "input", "", "grow", type="range", max=top, step=1, defaultValue=round(fan.velocity), name="fan"
            )
            on(slider, "change", self._set_fan)
            tick(Note("by itself"), fan.stepping, lambda on: self.logger.set_velocity(None if on else fan.velocity))

    def _set_fan(self, text: str) -> None:
        self._drawn["fan"] = float(text)  # the slider shows it already, and must keep the keyboard
        self.logger.set_velocity(float(text))

    def _draw_question(self, state: State) -> None:
        self.question.clear()
        if state.question:
            with self.question, box("message warning stack tight", name="question"):
                label(state.question)
                with box("line"):
                    button(Note("Do not save"), partial(self.logger.answer, False), "primary", name="drop")
                    button(Note("Save anyway"), partial(self.logger.answer, True), name="keep")

    def _draw_events(self, state: State) -> None:
        self.events.clear()
        with self.events:
            for text in filter(None, (state.failure, *state.troubles)):
                label(text, "message danger")
            for text in reversed(state.events[-_EVENTS_SHOWN:]):
                label(text, f"message {level_of(text) if hasattr(text, 'level') else 'note'}")
            if state.advice:
                label(state.advice, "message ask")

    def _list_points(self, state: State) -> None:
        self.points.clear()
        with self.points:
            if not state.points:
                label(Note("No points yet. Begin with the zero, with the fan off."), "faint")
            for point in reversed(state.points[-_MOST_LISTED:]):
                classes = "bare point cut left-out" if point.exclude else "bare point cut"
                button(
                    " · ".join(map(said, _facts(point))), partial(self._ask_about, point.point), classes, name="point"
                )

    def _ask_about(self, number: int) -> None:
        point = next((each for each in self.logger.state().points if each.point == number), None)
        if not point:
            raise InputError(Note("Point {point} is too far back. Leave it out among the results.", point=number))
        dialog = Dialog(Note("Point {point}", point=number))

        def act(typed: dict[str, str]) -> None:
            if typed["button"] == "annotate":
                self.logger.annotate(typed["words"], number)
            elif point.exclude:
                self.logger.restore(number)
            else:
                self.logger.reject(number, typed["words"])
            dialog.close()

        with dialog.body, form(act, "stack"):
            label(" · ".join(map(said, (*_facts(point), *point.notes))))
            with captioned(Note("A reason, or a remark")):
                entry(name="words", autofocus=True, maxlength=200, size=44)
            with box("line end reversed"):
                submit(Note("Take it back") if point.exclude else Note("Leave it out"), name="leave-out")
                submit(Note("Only add the remark"), "", name="annotate")
                dialog.cancel_button()


def _readout(title: str, unit: str, name: str = "") -> Element:
    with box("card readout"):
        label(capital(title), "faint cut", title=title)
        with box("line baseline"):
            value = label("–", "digits", name=name)
            label(unit_label(unit), "faint")
    return value


def _facts(point: Point) -> Iterator[str]:
    yield from (f"{point.point}", Note("zero") if point.series == ZERO else point.series)
    if point.flow and point.series != ZERO:
        yield f"{number(point.flow.velocity, 3)} {unit_label('m/s')}"
        yield f"λ {number(point.flow.friction_factor, 3)}"
    yield from filter(None, (*point.flags, point.exclude))


def _running_fit(state: State) -> Plot:
    """λ against Re for clean flow, and the gradient against the velocity with solids."""
    x, y = ("velocity", "pressure_gradient") if state.material else ("reynolds", "friction_factor")
    points = [
        each for each in state.points if each.flow and each.series != ZERO and (state.material or not each.material)
    ]

    def layer(kind: Any, chosen: list[Point], colour: str, name: str) -> Layer:
        across, up = (np.array([getattr(each.flow, key) for each in chosen]) for key in (x, y))
        return Layer(
            kind, across, up, colour, name, tips=[list(_facts(each)) for each in chosen], rows=[p.point for p in chosen]
        )

    series = dict.fromkeys(each.series for each in points)
    layers = [
        layer("points", [each for each in points if each.series == name and not each.exclude], colour, name)
        for name, colour in zip(series, cycle(COLOURS[:6]))
    ]
    layers.append(layer("hollow", [each for each in points if each.exclude], GREY, ""))
    flows = [each.flow for each in points if each.flow and each.series == state.series and not each.exclude]
    if state.fit and flows:
        fit, last = state.fit, flows[-1]
        reynolds = np.geomspace(min(each.reynolds for each in flows), max(each.reynolds for each in flows), 30)
        friction, speed = fit.a * reynolds**-fit.b, reynolds / last.reynolds
        gradient = last.pressure_gradient * friction / last.friction_factor * speed**2
        curve = (last.velocity * speed, gradient) if state.material else (reynolds, friction)
        layers.append(Layer("line", *curve, INK, f"λ = {fit.a:.3g}·Re^{-fit.b:.3g}".replace("-", "−")))
    now = (
        np.array([[getattr(state.flow, x)], [getattr(state.flow, y)]])
        if state.flow and not state.by_eye
        else np.empty((2, 0))
    )
    layers.append(Layer("hollow", now[0], now[1], COLOURS[1], "" if state.by_eye else Note("now"), symbol="diamond"))
    if state.material:
        return Plot(
            Note("velocity, m/s"),
            Note("pressure gradient, Pa/m"),
            layers,
            from_zero=True,
            x_range=_roomy([each.x for each in layers]),
        )
    x_range, y_range = _roomy([each.x for each in layers]), _roomy([each.y for each in layers])
    return Plot(Note("Reynolds number Re"), Note("friction factor λ"), layers, x_range=x_range, y_range=y_range)


def _roomy(columns: list[Array]) -> tuple[float, float] | None:
    """An axis in steps of a tenth, so that it neither trembles with the live point nor blows its noise up."""
    values = np.concatenate(columns)
    if not (values := values[values > 0]).size:
        return None
    steps = np.log(values) / np.log(1.1)
    return 1.1 ** (np.floor(steps.min()) - 1), 1.1 ** (np.ceil(steps.max()) + 1)
