"""The design: a route's form beside its sketch, its conveying diagram and its operating point."""

from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nicegui import ui

from correlations import Method
from correlations.catalogue import giving
from correlations.prediction import number
from correlations.quantities import CONVEYING
from pneulab.app import examples
from pneulab.app.charts import GREY, INK, Chart, Layer, Plot
from pneulab.app.fields import edit_text, unit_label
from pneulab.app.route_form import BLANK_ROUTE, RouteForm
from pneulab.app.task import OnStep, Task
from pneulab.app.view import Progress, View, as_argument, mark
from pneulab.app.widgets import (
    Dialog,
    box,
    button,
    capital,
    captioned,
    faults_of,
    label,
    language,
    menu,
    messages,
    said,
    table,
    tell,
    translate,
)
from pneulab.data import dataset
from pneulab.jobs.routes.design import Design
from pneulab.plots.route import mass_flow_unit
from pneulab.plots.style import COLOURS
from pneulab.report.sheet import LABELS, design_sheet, tiles
from pneulab_base.messages import Note
from rig.errors import InputError

_GAS, _LIMIT, _BLOWER, _SOLIDS = COLOURS[0], COLOURS[1], COLOURS[2], COLOURS[4]
_SYMBOLS = {"feeder": "triangle", "cyclone": "diamond", "loss": "rect", "bend": "circle", "pipe": "circle"}
_VIEWS = {"diagram": Note("Conveying diagram"), "pressure": Note("Pressure"), "velocity": Note("Velocities")}


class DesignScreen:
    def __init__(self, view: View) -> None:
        self.view, self.workspace, self.document = view, view.workspace, view.workspace.folder.route
        if not self.document.path.exists():
            self._offer_routes()
            return
        self.design: Design | None = None
        self.shown, self.method = "diagram", ""
        self.printing: Task[str] | None = None
        self._check_calibrations()
        with box("stack scroll route-form"):
            self.methods = box("stack tight")
            self.form = RouteForm(self.document)
        with box("stack grow"):
            self.tiles = box("readouts", name="answer")
            with box("line grow stretch") as self.plots:
                self.sketch = Chart("sketch", "card sketch", zoom=False)
                with box("card stack tight grow flush"):
                    self.switches = box("line")
                    self.chart = Chart("diagram", "grow")
            self.remarks = box("stack tight scroll remarks", name="remarks")
            self.progress = Progress(view, self._working, self._worked)
            self.printer = Progress(view, lambda: self.printing, self._printed)
            with box("line"):
                button(Note("Edit as text"), lambda: edit_text(self.document, self._draw_form), name="as-text")
                label(Note("Each change is saved in {name} at once.", name=self.document.path.name), "faint grow")
                button(Note("Download the design sheet"), self._print, "primary", name="sheet")
        self._draw_form()
        if not self.is_calibrating:
            self._offer_methods()
        self.progress.look()

    def _offer_routes(self) -> None:
        def begin(text: str) -> None:
            self.document.replace(text, was="")
            self.view.go("design")

        with box("empty stack centred grow"):
            label(Note("Carry the results to a plant: its pressure, its margin over blocking, and its blower."))
            with box("line"):
                button(Note("Start a route"), partial(begin, BLANK_ROUTE), "primary", name="new-route")
                example = dataset(examples.ROUTE).read_text("utf-8")
                button(Note("Start from an example"), partial(begin, example), name="example-route")

    def _draw_form(self) -> None:
        with suppress(InputError, TypeError):  # the remarks will name the line
            self.form.draw()

    def _offer_methods(self, trouble: Exception | None = None) -> None:
        workspace = self.workspace
        own = {name: Note("measured here: {name}", name=Path(name).stem) for name in workspace.calibrations}
        published = {
            each.name: Note("published: {name}", name=each.label) for each in giving(*CONVEYING) if _is_ready(each)
        }
        self.method = workspace.choice("method", "")
        if self.method not in own | published:  # a material that the route's file speaks of, or else the first
            route = self.document.text().casefold()
            spoken_of = (name for name in own if Path(name).stem.casefold() in route and Path(name).stem != "pipe")
            self.method = next(spoken_of, next(iter(own), ""))
        self.methods.clear()
        with self.methods:
            with captioned(Note("The material's calibration, or a method")):
                menu(({} if own else {"": "–"}) | own | published, self.method, self._set_method, name="method")
            if trouble and own:
                label(
                    Note("The readings cannot be analysed now, so these calibrations are earlier ones."),
                    "message warning",
                )
        if not self.method:
            self._fail([Note("Choose a published method, or analyse your readings first.")], "ask")

    def _set_method(self, method: str) -> None:
        self.workspace.folder.rig.change({("app", "method"): method or None})
        self.method, self.stamp = method, self._readings_stamp()  # this key changes no calibration

    # Following the work

    def _readings_stamp(self) -> Hashable:
        return self.workspace.stamp(*self.workspace.readings)

    def _check_calibrations(self) -> None:
        self.stamp = self._readings_stamp()
        self.is_calibrating = bool(self.workspace.readings) and not self.workspace.results_are_current
        if self.is_calibrating:
            self.workspace.forget(f"saving {language()}")  # what it saved is no longer there

    def _working(self) -> Task[Any] | None:
        """First the calibrations, if the readings have changed since they were written; then the route."""
        if self._readings_stamp() != self.stamp:  # such as by a point left out in another tab
            was_calibrating = self.is_calibrating
            self._check_calibrations()
            self.is_calibrating |= was_calibrating
        task = self.workspace.design(self.method) if self.method and not self.is_calibrating else None
        for part in (self.tiles, self.plots):
            mark(part, "data-stale", task is None or task.result is None)
        return self.workspace.saving(language()) if self.is_calibrating else task

    def _worked(self, task: Task[Any]) -> None:
        if self.is_calibrating:
            self.is_calibrating = False
            self._offer_methods(task.error)
            for remark in task.result.remarks if task.result else ():
                tell(remark)
            return
        if self.document.text() != self.form.drawn:
            self._draw_form()
        slip = ["--slip", name] if (name := self.workspace.slip_for(self.method)) else []
        self.view.show_command(["route", *map(as_argument, (self.method, self.document.path.name)), *slip])
        if task.error:
            self._fail([fault.text for fault in faults_of(task.error)], "danger")
        else:
            self._show(task.result)

    def _fail(self, texts: list[Any], level: str) -> None:
        """Numbers of an earlier route must not stand beside a form that says otherwise."""
        self.design = None
        self.plots.visible = False
        self.tiles.clear()
        self.remarks.clear()
        with self.remarks:
            for text in texts:
                label(text, f"message {level}")

    def _show(self, design: Any) -> None:
        self.design, self.plots.visible = design, True
        self.tiles.clear()
        with self.tiles:
            for tile in tiles(translate(), design):
                with box("card readout"):
                    label(capital(tile.label), "faint cut", title=tile.label)
                    label(tile.value, "figure")
                    for detail in tile.details:
                        label(detail, "faint small-print")
        self.sketch.draw(_sketch(design))
        self._choose(self.shown)
        self.remarks.clear()
        with self.remarks:
            with box("line"):
                label(Note("The figures are for {duty}.", duty=LABELS[design.solved_for]), "strong grow")
                if design.answers or design.bores:
                    button(Note("Other duties"), partial(_other_duties, design), "small", name="duties")
            messages(design.warnings)

    def _choose(self, shown: str) -> None:
        if not (design := self.design):
            return
        self.shown = "pressure" if shown == "diagram" and not design.diagram else shown
        self.chart.draw(_diagram(design) if self.shown == "diagram" else _along(design, self.shown))
        self.switches.clear()
        with self.switches:
            for name, title in _VIEWS.items():
                button(title, partial(self._choose, name), "chip", name=f"show-{name}", aria_pressed=name == self.shown)

    def _print(self) -> None:
        design, lang = self.progress.task and self.progress.task.result, language()
        if not isinstance(design, Design):
            raise InputError(Note("There is no design to download yet."))

        def work(on_step: OnStep) -> str:
            on_step(Note("Writing the design sheet"), 1, 2)
            return design_sheet(design, lang)

        self.printing = Task(work)

    def _printed(self, task: Task[str]) -> None:
        if task.error:
            raise task.error
        ui.download.content(task.result or "", f"{self.document.path.stem}.html")


def _other_duties(design: Design) -> None:
    """The least air, the operating point and the capacity, and each candidate bore at its least air."""
    factor, unit = mass_flow_unit(translate(), design.outputs["solids_rate"])
    columns = {
        "solids_rate": (factor, unit),
        "blower_flow_rate": (3600, "m^3/h"),
        "blower_pressure": (1e-3, "kPa"),
        "critical_margin": (100, "%"),
    }
    duties = [(capital(LABELS[name]), found) for name, found in design.answers.items()]
    duties += [
        (f"{1000 * found['pipe_diameter']:.4g} {unit_label('mm')}: {said(LABELS['least_air'])}", found)
        for found in design.bores
    ]
    with Dialog(Note("Other duties"), "wide").body:
        label(
            Note("Central values. The least air and the capacity keep a margin of {margin:.0%}.", margin=design.margin),
            "faint",
        )
        table(
            ["", *(f"{said(LABELS[name])}, {unit_label(unit)}" for name, (_, unit) in columns.items())],
            [
                [title, *(number(found[name] * by, 3) if name in found else "–" for name, (by, _) in columns.items())]
                for title, found in duties
            ],
        )


def _is_ready(method: Method) -> bool:
    """Whether it can be used as it was published, with no measurements."""
    return None not in method.published.values() and method.basis != "unverified"


def _sketch(design: Design) -> Plot:
    """The route unrolled into one vertical plane."""
    corners = np.concatenate(design.outline)
    layers = [Layer("line", corners[:, 0], corners[:, 1], _GAS)]
    for element, path in zip(design.elements, map(np.array, design.outline), strict=True):
        middle = path.mean(axis=0) if element["kind"] == "pipe" else path[len(path) // 2]
        title = f"{element['number']}. {said(LABELS[element['kind']])} {element['name']}".strip()
        tips = [[title, Note("loses {loss:.0f} Pa", loss=element["pressure_drop"])]]
        kind: Any = "points" if element["kind"] == "pipe" else "hollow"
        look: dict[str, Any] = {"colour": _GAS if kind == "points" else INK, "symbol": _SYMBOLS[element["kind"]]}
        layers.append(Layer(kind, middle[:1], middle[1:], tips=tips, tag=str(element["number"]), **look))
    size = max(np.ptp(corners, axis=0).max(), 1.0)
    x_range, y_range = (
        (centre - 0.62 * size, centre + 0.62 * size) for centre in corners.min(0) + np.ptp(corners, axis=0) / 2
    )
    return Plot(Note("level distance, m"), Note("height, m"), layers, x_range=x_range, y_range=y_range)


def _diagram(design: Design) -> Plot:
    chart, outputs = design.diagram, design.outputs
    assert chart
    factor, unit = mass_flow_unit(translate(), outputs["solids_rate"])
    layers = []
    for rate, pressure in zip(chart.solids_rates, chart.pressure, strict=True):
        own = np.isclose(rate, outputs["solids_rate"])
        tag = f"{number(factor * rate, 3)} {unit}"
        layers.append(
            Layer("line" if own else "thin", 3600 * chart.flow_rate, pressure / 1000, _GAS if own else GREY, tag=tag)
        )
    limit = 3600 * chart.limit_flow_rate, chart.limit_pressure / 1000
    layers.append(Layer("dashed", *limit, _LIMIT, Note("blocking limit")))
    highest = np.nanmax(chart.pressure)
    if chart.blower_flow_rate is not None and chart.blower_pressure is not None:
        layers.append(
            Layer("line", 3600 * chart.blower_flow_rate, chart.blower_pressure / 1000, _BLOWER, Note("blower"))
        )
        highest = max(highest, chart.blower_pressure.max())
    flow, duty, band = 3600 * chart.duty_flow_rate, outputs["blower_pressure"], design.intervals.get("blower_pressure")
    ends = np.array([band.low, band.high] if band else [], float) / 1000
    layers.append(Layer("thin", np.full(ends.size, flow), ends, INK, Note("duty")))
    tips = [[LABELS[design.solved_for], f"{flow:.4g};  {duty / 1000:.3g}"]]
    layers.append(Layer("points", np.array([flow]), np.array([duty / 1000]), INK, Note("duty"), tips=tips))
    first, last = 3600 * chart.flow_rate[[0, -1]]
    return Plot(
        Note("free air at the blower, m³/h"),
        Note("blower's pressure, kPa"),
        layers,
        x_range=(first, last + 0.22 * (last - first)),
        y_range=(0.0, 1.1 * min(highest, 3 * duty) / 1000) if duty > 0 else None,
    )


def _along(design: Design, shown: str) -> Plot:
    profile, across = design.profile, Note("distance along the route, m")
    if shown == "pressure":
        return Plot(
            across,
            Note("absolute pressure, kPa"),
            [Layer("line", profile["distance"], profile["pressure"] / 1000, _GAS)],
        )
    lines: dict[str, tuple[Any, str, Note]] = {
        "velocity": ("line", _GAS, Note("gas")),
        "solids_velocity": ("line", _SOLIDS, Note("solids")),
        "critical_velocity": ("dashed", _LIMIT, Note("blocking limit")),
    }
    layers = [
        Layer(kind, profile["distance"], profile[key], colour, name)
        for key, (kind, colour, name) in lines.items()
        if key in profile
    ]
    return Plot(across, Note("velocity, m/s"), layers, from_zero=True)
