"""The screen of the design: a route's form beside its sketch, its conveying diagram and its operating point."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from nicegui import ui

from pneulab.app import examples
from pneulab.app.charts import Chart
from pneulab.app.fields import edit_text
from pneulab.app.route_form import BLANK_ROUTE, RouteForm
from pneulab.app.task import OnStep, Task
from pneulab.app.view import Progress, View, as_argument
from pneulab.app.widgets import (
    Dialog,
    box,
    button,
    capital,
    captioned,
    label,
    language,
    menu,
    messages,
    set_attribute,
    table,
    tell,
    translate,
)
from pneulab.data import dataset
from pneulab.jobs.routes.result import Design
from pneulab.plots.route import diagram_plot, pressure_plot, sketch_plot, velocity_plot
from pneulab.project.faults import faults_of
from pneulab.project.results import Saved, results_are_current
from pneulab.project.routes import (
    DesignBasis,
    calibration_bases,
    chosen_basis,
    design_project_route,
    published_bases,
    slip_for,
)
from pneulab.report.route_tables import blower_to_order, duties_caption, duty_table
from pneulab.report.sheet import design_sheet, tiles
from pneulab.text.route_labels import LABELS
from pneulab_base.messages import Note
from rig.errors import InputError

_PLOT_TITLES = {"diagram": Note("Conveying diagram"), "pressure": Note("Pressure"), "velocity": Note("Velocities")}


class DesignScreen:
    """The route's form on the left, and its results on the right.

    If the readings have changed since the calibrations were written, those are written first. Then the route is
    worked out, and again after each change of its file.
    """

    def __init__(self, view: View) -> None:
        self.view = view
        self.workspace = view.workspace
        self.project = view.workspace.project
        self.document = self.project.folder.route
        if not self.document.path.exists():
            self._offer_routes()
            return
        self.basis: DesignBasis | None = None
        self.design: Design | None = None
        self.task_without_bands: Task[Design] | None = None  # the latest one that has been shown
        self.refusals: Sequence[str] = ()  # why there is no design
        self.shown_plot = "diagram"
        self.sheet_task: Task[str] | None = None
        self.is_calibrating = False
        self.calibrating_failed = False
        self._check_calibrations()
        if not self.is_calibrating:
            self.basis = chosen_basis(self.project)
        self._lay_out()
        self.progress.poll()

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

    def _lay_out(self) -> None:
        with box("stack scroll route-form"):
            with box("stack tight"):
                self._draw_basis_menu()
            self.form = RouteForm(self.document)
        with box("stack grow"):
            with box("readouts", name="answer") as self.tiles:
                self._draw_tiles()
            with box("line grow stretch") as self.plots:
                self.sketch = Chart("sketch", "card sketch", zoom=False)
                with box("card stack tight grow flush"):
                    with box("line"):
                        self._draw_switches()
                    self.chart = Chart("diagram", "grow")
            with box("stack tight scroll remarks", name="remarks"):
                self._draw_remarks()
            self.progress = Progress(self.view, self._advance_work, self._task_ended)
            Progress(self.view, lambda: self.sheet_task, self._sheet_written)
            with box("line"):
                button(Note("Edit as text"), partial(edit_text, self.document, self._draw_form), name="as-text")
                label(Note("Each change is saved in {name} at once.", name=self.document.path.name), "faint grow")
                button(Note("Download the design sheet"), self._write_sheet, "primary", name="sheet")
        self.plots.visible = False
        self._draw_form()

    def _draw_form(self) -> None:
        with suppress(InputError, TypeError):  # the file is faulty, and the remarks will name the line
            self.form.draw()

    # What the route is worked out by

    @ui.refreshable_method
    def _draw_basis_menu(self) -> None:
        if self.is_calibrating:
            return
        calibrations = calibration_bases(self.project)
        options: dict[str, str] = {} if self.basis else {"": "–"}
        for basis in calibrations:
            options[basis.name] = Note("measured here: {name}", name=basis.label)
        for basis in published_bases():
            options[basis.name] = Note("published: {name}", name=basis.label)
        with captioned(Note("The material's calibration, or a method")):
            menu(options, self.basis.name if self.basis else "", self._choose_basis, name="method")
        if self.calibrating_failed and calibrations:
            warning = Note("The readings cannot be analysed now, so these calibrations are earlier ones.")
            label(warning, "message warning")

    def _choose_basis(self, name: str) -> None:
        self.project.choose(method=name)
        self.stamp_at_last_check = self.project.readings_stamp()  # the rig file changed, but no calibration did
        self.basis = chosen_basis(self.project)
        if self.basis is None:
            self._show(None)

    # Following the work

    def _check_calibrations(self) -> None:
        """Have the calibrations written anew if they were not made from the present readings."""
        self.stamp_at_last_check = self.project.readings_stamp()
        if self.project.readings and not results_are_current(self.project):
            self.is_calibrating = True
            self.workspace.analysis.forget_saving(language())  # the saved results are out of date

    def _advance_work(self) -> Task[Any] | None:
        """Start the next piece of work if it is due, and return its task: calibrations, central results or bands."""
        if self.project.readings_stamp() != self.stamp_at_last_check:  # another tab may have left a point out
            self._check_calibrations()
        if self.is_calibrating:
            self._mark_stale(True)
            return self.workspace.analysis.saving(language())
        central = self.workspace.design(self.basis, bands=False) if self.basis else None
        self._mark_stale(central is None or central.result is None)
        # The central results are quick. Once they are on the screen, the bands are worked out and replace them.
        if self.basis and central and central.result:
            if central is self.task_without_bands:
                return self.workspace.design(self.basis)
            self.task_without_bands = central
        return central

    def _mark_stale(self, is_stale: bool) -> None:
        set_attribute(self.tiles, "data-stale", is_stale)
        set_attribute(self.plots, "data-stale", is_stale)

    def _task_ended(self, task: Task[Any]) -> None:
        if self.is_calibrating:
            self._calibrations_written(task)
        else:
            self._route_solved(task)

    def _calibrations_written(self, task: Task[Saved]) -> None:
        self.is_calibrating = False
        self.calibrating_failed = task.error is not None
        self.basis = chosen_basis(self.project)
        self._draw_basis_menu.refresh()
        if self.basis is None:
            self._show(None)
        if task.result:
            for remark in task.result.remarks:
                tell(remark)

    def _route_solved(self, task: Task[Design]) -> None:
        assert self.basis
        if self.document.text() != self.form.drawn:
            self._draw_form()
        command = ["route", as_argument(self.basis.name), as_argument(self.document.path.name)]
        if slip := slip_for(self.project, self.basis):
            command += ["--slip", slip]
        self.view.show_command(command)
        faults = faults_of(task.error) if task.error else ()
        self._show(task.result, [fault.text for fault in faults])

    # The results

    def _show(self, design: Design | None, refusals: Sequence[str] = ()) -> None:
        """Show a design or none. The numbers of an earlier route must not stay beside a form that says otherwise."""
        self.design = design
        self.refusals = refusals
        self.plots.visible = design is not None
        if design:
            self.sketch.draw(sketch_plot(design))
            self._show_plot(self.shown_plot)
        self._draw_tiles.refresh()
        self._draw_remarks.refresh()

    @ui.refreshable_method
    def _draw_tiles(self) -> None:
        if self.design is None:
            return
        for tile in tiles(translate(), self.design):
            with box("card readout"):
                label(capital(tile.label), "faint cut", title=tile.label)
                label(tile.value, "figure")
                for detail in tile.details:
                    label(detail, "faint small-print")

    @ui.refreshable_method
    def _draw_remarks(self) -> None:
        if design := self.design:
            with box("line"):
                label(Note("The figures are for {duty}.", duty=LABELS[design.solved_for]), "strong grow")
                if design.answers or design.bores:
                    button(Note("Other duties"), partial(_show_other_duties, design), "small", name="duties")
            if to_order := blower_to_order(design):
                label(to_order, "message ask", name="to-order")
            messages(design.warnings)
        elif self.basis or self.is_calibrating:
            for text in self.refusals:
                label(text, "message danger")
        elif calibration_bases(self.project):
            label(Note("Choose the calibration of the material that this route conveys."), "message ask")
        else:
            label(Note("Choose a published method, or analyse your readings first."), "message ask")

    @ui.refreshable_method
    def _draw_switches(self) -> None:
        for name, title in _PLOT_TITLES.items():
            is_shown = name == self.shown_plot
            button(title, partial(self._show_plot, name), "chip", name=f"show-{name}", aria_pressed=is_shown)

    def _show_plot(self, name: str) -> None:
        if self.design is None:
            return
        if name == "velocity":
            self.chart.draw(velocity_plot(self.design.profile))
        elif name == "diagram" and self.design.diagram:
            self.chart.draw(diagram_plot(self.design))
        else:
            name = "pressure"
            self.chart.draw(pressure_plot(self.design.profile))
        self.shown_plot = name
        self._draw_switches.refresh()

    # The design sheet

    def _write_sheet(self) -> None:
        basis, lang = self.basis, language()
        if basis is None or self.is_calibrating or self.workspace.design(basis, bands=False).error:
            raise InputError(Note("There is no design to download yet."))
        with_bands = self.workspace.design(basis)

        def work(on_step: OnStep) -> str:
            on_step(Note("Writing the design sheet"), 1, 2)
            design = with_bands.result or design_project_route(self.project, basis)
            return design_sheet(design, lang)

        self.sheet_task = Task(work)

    def _sheet_written(self, task: Task[str]) -> None:
        if task.error:
            raise task.error
        ui.download.content(task.result or "", f"{self.document.path.stem}.html")


def _show_other_duties(design: Design) -> None:
    with Dialog(Note("Other duties"), "wide").body:
        label(capital(duties_caption(design)), "faint")
        with box("scroll"):
            table(duty_table(design))
