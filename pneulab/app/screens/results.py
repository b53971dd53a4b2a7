"""The screen of the results: each fit on its points, what it says, and the report."""

from collections.abc import Iterable, Sequence
from functools import partial

from nicegui import ui

from pneulab.app.analysis import Outcome
from pneulab.app.charts import Chart
from pneulab.app.curves import QUANTITY_SYMBOLS, place_text, with_earlier_curves
from pneulab.app.point_table import draw_point_table
from pneulab.app.screens.results_dialogs import ask_about_point, ask_for_options
from pneulab.app.task import Task
from pneulab.app.view import Progress, View, as_argument
from pneulab.app.widgets import (
    box,
    button,
    capital,
    formula,
    label,
    language,
    messages,
    node,
    on,
    set_attribute,
    table,
    tell,
)
from pneulab.jobs.analysis.analyze import Findings
from pneulab.jobs.analysis.preview import Place
from pneulab.project.faults import faults_of
from pneulab.project.results import REPORT, RESULTS, WORD_REPORT, WORKBOOK, Saved, results_are_current
from pneulab.report import tables
from pneulab.report.summary import Answer, Subject
from pneulab_base.messages import Note
from rig.errors import Fault, InputError

_MOST_LISTED = 40  # points that were left out; the rig file has them all
_HINT = Note("click a point to leave it out or to take it back. Hollow points are not fitted.")


class ResultsScreen:
    """One plot on the left, with buttons that choose it, and the answer in words on the right."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.project = view.workspace.project
        self.analysis = view.workspace.analysis
        self.outcome: Outcome | None = None
        self.earlier: Outcome | None = None  # from before the last change of points or options
        self.faults: Sequence[Fault] = ()  # why there is no outcome
        self.subject: Subject | None = None  # whose plot is shown
        self.quantity = ""  # which of its plots that is
        self.shows_points = False
        with box("stack grow"):
            with box("line wrap"):
                self._draw_switches()
            self.chart = Chart("plot", "card grow", clicked=self._ask_about)
            with box("stack scroll", name="trouble"):
                self._draw_faults()
            self.hint = label("", "faint")
            self.progress = Progress(view, self._analysis_task, self._analysis_ended)
        with box("stack answer") as self.answer_column:
            with box("stack scroll grow", name="answer") as self.panel:
                self._draw_panel()
            _Downloads(view)
        if not self.project.readings:
            self._show_faults([Fault(Note("There are no readings in this folder yet."))])
        self.progress.poll()

    # Following the analysis

    def _analysis_task(self) -> Task[Outcome] | None:
        if not self.project.readings:
            return None
        task = self.analysis.task()
        if task.state != "done":
            preview = self.analysis.preview
            if preview and preview is not self.outcome:
                self._show(preview)
        shows_latest = task.result is not None and task.result is self.outcome
        set_attribute(self.panel, "data-stale", not shows_latest)
        return task

    def _analysis_ended(self, task: Task[Outcome]) -> None:
        self.view.show_command(self._command())
        if task.result:
            self._show(task.result)
            set_attribute(self.panel, "data-stale", False)
        elif task.error:
            self._show_faults(faults_of(task.error))

    def _command(self) -> list[str]:
        words = ["analyze", as_argument(self.project.folder.rig.path.name)]
        words += [as_argument(name) for name in self.project.readings]
        for option, value in self.project.analysis_options.items():
            words += [f"--{option}", value]
        if language() != "en":
            words += ["--lang", language()]
        return [*words, "--out", RESULTS]

    def _show(self, outcome: Outcome) -> None:
        # A preview has no answers, so the earlier ones stay, greyed, until the analysis ends.
        keeps_answers = outcome.is_preview and self.outcome is not None
        self.outcome = outcome
        self.faults = ()
        self.answer_column.visible = True
        self.hint.text = capital(_HINT)
        self._draw_plot()
        if not keeps_answers:
            self._refresh_texts()

    def _show_faults(self, faults: Sequence[Fault]) -> None:
        is_about_rig = not self.project.has_pipe or all(fault.key for fault in faults)
        if self.project.readings and is_about_rig:
            faults = [Fault(Note("The rig is not fully described yet. Its screen shows what is lacking."))]
        self.outcome = None
        self.faults = faults
        self.answer_column.visible = False
        self.hint.text = ""
        self.chart.clear()
        self._refresh_texts()

    def _refresh_texts(self) -> None:
        self._draw_switches.refresh()
        self._draw_faults.refresh()
        self._draw_panel.refresh()

    # The plot

    def _draw_plot(self) -> None:
        """Draw the chosen plot, or else the first, with the curves from before the last change."""
        if not (self.outcome and self.outcome.plots):
            self.subject = None
            self.chart.clear()
            return
        if self.subject is None or self.subject not in self.outcome.plots:
            self.subject = next(iter(self.outcome.plots))
        plots = self.outcome.plots[self.subject]
        if self.quantity not in plots:
            self.quantity = next(iter(plots))
        earlier_plots = self.earlier.plots.get(self.subject, {}) if self.earlier else {}
        self.chart.draw(with_earlier_curves(plots[self.quantity], earlier_plots.get(self.quantity)), self.subject)

    @ui.refreshable_method
    def _draw_switches(self) -> None:
        if not self.outcome:
            return
        for subject in self.outcome.plots:
            choose = partial(self._choose, subject, self.quantity)
            name = f"{subject.kind}-{subject.name}"
            button(_title(subject), choose, "chip cut", name=name, aria_pressed=subject == self.subject)
        box("grow")
        if self.subject and self.subject.kind == "material":
            for quantity in self.outcome.plots[self.subject]:
                choose = partial(self._choose, self.subject, quantity)
                button(
                    QUANTITY_SYMBOLS[quantity], choose, "chip", name=quantity, aria_pressed=quantity == self.quantity
                )
        button(Note("Options"), self._ask_for_options, "small", name="options")

    def _choose(self, subject: Subject, quantity: str) -> None:
        self.subject = subject
        self.quantity = quantity
        self._draw_plot()
        self._refresh_texts()

    # The words

    @ui.refreshable_method
    def _draw_faults(self) -> None:
        if not self.faults:
            return
        node("h2", Note("Nothing can be fitted yet"))
        for fault in self.faults:
            label(fault.text, "message danger")
        files = [file for file in dict.fromkeys(map(self.project.sheet_of, self.faults)) if file]
        with box("line wrap"):
            for file in files:
                open_file = partial(self.view.go, "readings", file=file, faults=self.faults)
                button(Note("Open {file}", file=file), open_file, "primary")
                button(Note("Do without {file}", file=file), partial(self.project.set_used, file, False))
            if not files:
                button(Note("Go to the readings"), partial(self.view.go, "readings"))
            button(Note("Go to the rig"), partial(self.view.go, "rig"))
            button(Note("Options"), self._ask_for_options)
        exclusions = self.project.exclusions
        if count := exclusions.count():  # with too few points left, there is no plot on which to click one back
            with box("line"):
                button(Note("Undo the last leaving out ({count})", count=count), exclusions.remove_last)

    @ui.refreshable_method
    def _draw_panel(self) -> None:
        if not self.outcome:
            return
        findings = self.outcome.findings
        for answer in self.outcome.answers:
            has_no_plot = answer.subject not in self.outcome.plots  # such as a law that was only stated
            if answer.subject == self.subject or has_no_plot:
                _draw_answer(answer, findings)
        messages(findings.warnings)
        self._draw_left_out(findings)
        with node("details", open=self.shows_points):
            summary = node("summary", Note("The points"), name="show-points")
            on(summary, "click", lambda _: self._toggle_points(), "true")
            if self.shows_points:  # Drawing them takes time, so it waits until they are wanted.
                draw_point_table(findings.points, self._ask_about)
        if findings.advice:
            _draw_folded(Note("What to measure next"), tables.advice(findings.advice))

    def _toggle_points(self) -> None:
        self.shows_points = not self.shows_points
        self._draw_panel.refresh()

    def _draw_left_out(self, findings: Findings) -> None:
        points = findings.points[findings.points["exclude"] != ""]
        if points.empty:
            return
        with node("details", open=True, name="left-out"):
            node("summary", Note("Left out by hand ({count})", count=len(points)))
            for point in points.head(_MOST_LISTED).to_dict("records"):
                place = (point["file"], int(point["line"]))
                with box("line"):
                    label(Note("{subject}: {message}", subject=place_text(*place), message=point["exclude"]), "grow")
                    if self._can_restore(place):
                        button(Note("Take it back"), partial(self._restore, place), "small")

    # Changing the points and the options

    def _can_restore(self, place: Place) -> bool:
        """Return whether the rig file leaves this point out. A mark in the data file cannot be taken back here."""
        try:
            return self.project.exclusions.has(*place)
        except InputError:  # the rig file is being edited by hand, and the next analysis will say what is wrong
            return False

    def _ask_about(self, row: int) -> None:
        if not self.outcome:
            return
        point = self.outcome.findings.points.iloc[row]
        place = (point["file"], int(point["line"]))
        restore = partial(self._restore, place) if self._can_restore(place) else None
        ask_about_point(point, partial(self._leave_out, place), restore)

    def _leave_out(self, place: Place, reason: str) -> None:
        self._remember_curves()
        self.analysis.leave_out(place, reason)
        self.progress.poll()

    def _restore(self, place: Place) -> None:
        self._remember_curves()
        self.analysis.restore(place)
        self.progress.poll()

    def _ask_for_options(self) -> None:
        ask_for_options(self.project, saved=self._remember_curves)

    def _remember_curves(self) -> None:
        self.earlier = self.outcome


class _Downloads:
    """The buttons that download the report and the workbook, after writing the folder of results if need be."""

    def __init__(self, view: View) -> None:
        self.workspace = view.workspace
        self.wanted_file = ""
        self.progress = Progress(view, self._saving_task, self._saving_ended)
        with box("line wrap"):
            button(Note("Download the report"), partial(self._download, REPORT), "grow primary", name=REPORT)
            button(Note("For Word"), partial(self._download, WORD_REPORT), "grow", name=WORD_REPORT)
            button(Note("Download the workbook"), partial(self._download, WORKBOOK), "grow", name=WORKBOOK)

    def _download(self, file: str) -> None:
        task = self.workspace.analysis.saving(language())
        is_still_saved = task.result is not None and results_are_current(self.workspace.project)
        if not (task.is_running or is_still_saved):
            self.workspace.tasks.discard(task)
        self.wanted_file = file
        self.progress.restart()

    def _saving_task(self) -> Task[Saved] | None:
        if self.progress.task and self.progress.task.is_cancelled:
            self.wanted_file = ""
        return self.workspace.analysis.saving(language()) if self.wanted_file else None

    def _saving_ended(self, task: Task[Saved]) -> None:
        file, self.wanted_file = self.wanted_file, ""
        if task.error:
            raise task.error
        assert task.result
        ui.download.content(task.result.files[file], file)
        tell(Note("The report, the tables and the figures are also in the folder {name}.", name=RESULTS))
        for remark in task.result.remarks:
            tell(remark)


def _title(subject: Subject) -> str:
    if subject.kind == "material":
        return subject.name
    kind = Note("Clean pipe") if subject.kind == "pipe" else Note("Fitting")
    return Note("{subject}: {message}", subject=kind, message=subject.name) if subject.name else kind


def _draw_answer(answer: Answer, findings: Findings) -> None:
    with box("card stack tight"):
        label(answer.title, "faint")
        formula("h2", answer.headline, name="headline")
        if answer.formula:
            formula("div", answer.formula, "formula")
        for line in answer.lines:
            label(line)
        if leaders := _leading_methods(answer.subject, findings):
            _draw_folded(Note("The leading methods"), leaders, answer.background)


def _leading_methods(subject: Subject, findings: Findings) -> tables.Grid | None:
    if subject.kind == "pipe":
        ranking = findings.pipes[subject.name].ranking
        return tables.leaders(ranking.comparison, None) if ranking else None
    if subject.kind == "material":
        material = findings.materials[subject.name]
        return tables.leaders(material.ranking.comparison, material.chosen) if material.ranking else None
    return None


def _draw_folded(title: Note, grid: tables.Grid, lines: Iterable[str] = ()) -> None:
    with node("details"):
        node("summary", title)
        for line in lines:
            label(line)
        with box("scroll"):
            table(grid)
