"""The results: each fit on its points, what it says, and the report."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from nicegui import ui

from correlations.catalogue import giving
from pneulab.app.charts import GREY, Chart, Layer, Plot
from pneulab.app.curves import SIGNS, Subject, place_of
from pneulab.app.task import Task
from pneulab.app.view import Progress, View, as_argument, mark
from pneulab.app.widgets import (
    Dialog,
    box,
    button,
    capital,
    captioned,
    entry,
    faults_of,
    form,
    formula,
    label,
    language,
    menu,
    messages,
    node,
    submit,
    table,
    tell,
)
from pneulab.app.workspace import Outcome, Saved
from pneulab.jobs.analysis.analyze import Findings
from pneulab.project.folder import RESULTS
from pneulab.report import tables
from pneulab_base.messages import Note
from rig.errors import Fault

_DOWNLOADS = {"report.html": Note("Download the report"), "results.xlsx": Note("Download the workbook")}
_MOST_LISTED = 40


class ResultsScreen:
    def __init__(self, view: View) -> None:
        self.view, self.workspace = view, view.workspace
        self.outcome: Outcome | None = None
        self.before: Outcome | None = None  # the last change of points
        self.subject: Subject | None = None
        self.quantity = self.wanted_file = ""
        with box("stack grow"):
            self.switches = box("line wrap")
            self.chart = Chart("plot", "card grow", clicked=self._ask_about)
            self.trouble = box("stack scroll", name="trouble")
            self.hint = label("", "faint")
            self.progress = Progress(view, self._analysing, self._analysed)
        with box("stack answer") as self.column:
            self.panel = box("stack scroll grow", name="answer")
            self.saving = Progress(view, self._saving, self._saved)
            with box("line"):
                for file, title in _DOWNLOADS.items():
                    classes = "grow primary" if file.endswith(".html") else "grow"
                    button(title, partial(self._download, file), classes, name=file)
        if not self.workspace.readings:
            self._fail([Fault(Note("There are no readings in this folder yet."))])
        self.progress.look()

    # Following the analysis

    def _analysing(self) -> Task[Outcome] | None:
        workspace = self.workspace
        if not workspace.readings:
            return None
        task = workspace.analysis()
        if not task.result and not task.error and (preview := workspace.preview) not in (None, self.outcome):
            self._show(preview)
        mark(self.panel, "data-stale", task.result is None)
        return task

    def _analysed(self, task: Task[Outcome]) -> None:
        workspace = self.workspace
        files = map(as_argument, (workspace.folder.rig.path.name, *workspace.readings))
        options = [word for name, value in workspace.options.items() for word in (f"--{name}", value)]
        options += ["--lang", language()] * (language() != "en")
        self.view.show_command(["analyze", *files, *options, "--out", RESULTS])
        if task.error:
            self._fail(faults_of(task.error))
        else:
            self._show(task.result)

    def _fail(self, faults: Sequence[Fault]) -> None:
        self.outcome, self.hint.text = None, ""
        self.chart.draw(None)
        self.column.visible = False
        if self.workspace.readings and (not self.workspace.has_pipe or all(fault.key for fault in faults)):
            faults = [Fault(Note("The rig is not fully described yet. Its screen shows what is lacking."))]
        for part in (self.switches, self.panel, self.trouble):
            part.clear()
        with self.trouble:
            node("h2", Note("Nothing can be fitted yet"))
            for fault in faults:
                label(fault.text, "message danger")
            with box("line wrap"):
                sheets = dict.fromkeys(filter(None, map(self.workspace.sheet_of, faults)))
                for file in sheets:
                    show = partial(self.view.go, "readings", file=file, faults=faults)
                    button(Note("Open {file}", file=file), show, "primary")
                    button(Note("Do without {file}", file=file), partial(self.workspace.use, file, False))
                if not sheets:
                    button(Note("Go to the readings"), partial(self.view.go, "readings"))
                button(Note("Go to the rig"), partial(self.view.go, "rig"))
                button(Note("Options"), self._ask_options)
            self._offer_all_back()

    def _offer_all_back(self) -> None:
        """With too few points left there is no plot on which to click one back."""
        if count := self.workspace.count_exclusions():
            with box("line"):
                button(Note("Undo the last leaving out ({count})", count=count), self.workspace.drop_last_exclusion)

    def _show(self, outcome: Outcome | None) -> None:
        assert outcome
        self.outcome, self.column.visible = outcome, True
        self.trouble.clear()
        if self.subject not in outcome.plots:
            self.subject = next(iter(outcome.plots), None)
        if self.subject and self.quantity not in outcome.plots[self.subject]:
            self.quantity = next(iter(outcome.plots[self.subject]))
        self.chart.draw(self._plot(outcome), self.subject)
        if not outcome.is_preview or not self.switches.default_slot.children:
            self._draw_switches(outcome)
            self._draw_panel(outcome)
        self.hint.text = capital(
            Note("click a point to leave it out or to take it back. Hollow points are not fitted.")
        )

    def _plot(self, outcome: Outcome) -> Plot | None:
        """With the curves from before the last change, so that the change can be seen."""
        if not self.subject:
            return None
        plot = outcome.plots[self.subject][self.quantity]
        earlier = self.before and self.before.plots.get(self.subject, {}).get(self.quantity)
        lines = [np.c_[[e.x, e.y], [np.nan, np.nan]] for e in earlier.layers if e.kind == "line"] if earlier else []
        x, y = np.hstack([np.empty((2, 0)), *lines])
        return replace(plot, layers=[*plot.layers, Layer("dotted", x, y, GREY, Note("before") if lines else "")])

    def _choose(self, subject: Subject, quantity: str) -> None:
        self.subject, self.quantity = subject, quantity
        if self.outcome:
            self.switches.clear()
            self._show(self.outcome)

    def _draw_switches(self, outcome: Outcome) -> None:
        self.switches.clear()
        with self.switches:
            for subject in outcome.plots:
                chosen = partial(self._choose, subject, self.quantity)
                name = f"{subject.kind}-{subject.name}"
                button(_title(subject), chosen, "chip cut", name=name, aria_pressed=subject == self.subject)
            box("grow")
            for quantity in outcome.plots[self.subject] if self.subject else ():
                if self.subject and self.subject.kind == "material":
                    chosen = partial(self._choose, self.subject, quantity)
                    button(SIGNS[quantity], chosen, "chip", name=quantity, aria_pressed=quantity == self.quantity)
            button(Note("Options"), self._ask_options, "small", name="options")

    # What the fit says

    def _draw_panel(self, outcome: Outcome) -> None:
        findings = outcome.findings
        self.panel.clear()
        with self.panel:
            for subject in outcome.answers:
                if subject == self.subject or subject not in outcome.plots:  # such as a law that was only stated
                    _answer(outcome, subject)
            messages(findings.warnings)
            self._list_left_out(findings)
            if findings.advice:
                _folded(Note("What to measure next"), tables.advice(findings.advice))

    def _list_left_out(self, findings: Findings) -> None:
        points = findings.points[findings.points["exclude"] != ""]
        if points.empty:
            return
        with node("details", open=True, name="left-out"):
            node("summary", Note("Left out by hand ({count})", count=len(points)))
            for point in points.head(_MOST_LISTED).to_dict("records"):
                place = point["file"], int(point["line"])
                with box("line"):
                    label(Note("{subject}: {message}", subject=place_of(*place), message=point["exclude"]), "grow")
                    if self.workspace.lines_left_out(place[0], place[1:]):
                        button(Note("Take it back"), partial(self._change, self.workspace.restore, place), "small")

    # Leaving a point out

    def _ask_about(self, row: int) -> None:
        if not self.outcome:
            return
        point = self.outcome.findings.points.iloc[row]
        place = point["file"], int(point["line"])
        dialog = Dialog(place_of(*place))

        def act(action: Any, *arguments: str) -> None:
            dialog.close()
            self._change(action, place, *arguments)

        with dialog.body, form(lambda typed: act(self.workspace.leave_out, typed["reason"]), "stack"):
            if point["left_out"]:
                label(Note("It is not fitted: {reason}.", reason=point["exclude"] or point["left_out"]))
            if point["suspect"] and point["left_out"] and not point["exclude"]:
                label(Note("To fit suspected outliers too, see Options."), "faint")
            if not point["exclude"]:
                with captioned(Note("Why should it be left out?")):
                    entry(name="reason", autofocus=True, maxlength=200, required=True, size=44)
                label(Note("The reason is kept in the rig file. Your data file is not changed."), "faint")
            with box("line end"):
                dialog.cancel_button()
                if not point["exclude"]:
                    submit(Note("Leave it out"), name="leave-out")
                elif self.workspace.lines_left_out(place[0], place[1:]):
                    button(Note("Take it back"), partial(act, self.workspace.restore), "primary", name="take-back")

    def _change(self, action: Any, *arguments: Any) -> None:
        self.before = self.outcome
        action(*arguments)
        self.progress.look()

    # Options and files

    def _ask_options(self) -> None:
        dialog, chosen = Dialog(Note("Options")), self.workspace.options
        laws = {each.name: each.label for each in giving("friction_factor") if each.refit}
        slips = {each.name: each.label for each in giving("velocity_ratio")}
        menus: dict[str, tuple[Note, dict[str, Any]]] = {
            "law": (Note("The form of the pipe's law"), laws | {"": "λ = a·Re^−b"}),
            "slip": (
                Note("The particles' velocity, for methods that need it"),
                {"": Note("as the rig file says")} | slips,
            ),
            "suspects": (Note("Suspected outliers"), {"": Note("leave them out"), "keep": Note("keep them")}),
        }

        def save(typed: dict[str, str]) -> None:
            self.workspace.folder.rig.change({("app", name): typed[name] or None for name in menus})
            self.before = self.outcome
            dialog.close()

        with dialog.body, form(save, "stack"):
            for name, (title, options) in menus.items():
                with captioned(title):
                    shown = {key: options[key] for key in sorted(options, key=bool) if key != "power-law"}
                    menu(shown, chosen.get(name, ""), name=name)
            dialog.save_buttons()

    def _download(self, file: str) -> None:
        task = self.workspace.saving(language())
        if task.is_spoilt or not (task.is_running or self.workspace.results_are_current):
            self.workspace.try_again(task)
        self.wanted_file, self.saving.task = file, None
        self.saving.restart()

    def _saving(self) -> Task[Saved] | None:
        if self.saving.task and self.saving.task.is_cancelled:
            self.wanted_file = ""
        return self.workspace.saving(language()) if self.wanted_file else None

    def _saved(self, task: Task[Saved]) -> None:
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


def _answer(outcome: Outcome, subject: Subject) -> None:
    answer, findings = outcome.answers[subject], outcome.findings
    with box("card stack tight"):
        label(answer.title, "faint")
        formula("h2", answer.headline, name="headline")
        if answer.formula:
            formula("div", answer.formula, "formula")
        for line in answer.lines:
            label(line)
        studies: dict[str, Any] = {"pipe": findings.pipes, "material": findings.materials}
        if subject.kind in studies and (ranking := studies[subject.kind][subject.name].ranking):
            chosen = findings.materials[subject.name].chosen if subject.kind == "material" else None
            _folded(Note("The leading methods"), tables.leaders(ranking.comparison, chosen), answer.background)


def _folded(title: Note, grid: tables.Grid, lines: Iterable[str] = ()) -> None:
    with node("details"):
        node("summary", title)
        for line in lines:
            label(line)
        with box("scroll"):
            table(grid.headers, grid.rows)
