"""The analysis that follows a project's files, and the quick preview that stands in for it after a click."""

from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from pneulab.app.curves import plots_of
from pneulab.app.task import OnStep, Task, Tasks
from pneulab.jobs.analysis.analyze import Findings
from pneulab.jobs.analysis.preview import Place, preview
from pneulab.output.files import stems
from pneulab.plots.spec import Plot
from pneulab.project.faults import USER_ERRORS
from pneulab.project.project import Project
from pneulab.project.results import Saved, analyze_project, save_results
from pneulab.report.summary import Answer, Subject, answers
from pneulab_base.messages import Note

_MOST_POINTS_FOR_PREVIEW = 2000  # a preview holds up the server, so more points wait for the analysis and its Cancel
_SECONDS_AFTER_PREVIEW = 1.0  # the analysis waits this long, because the user may click the next point


@dataclass(frozen=True, eq=False)
class Outcome:
    """An analysis or its preview, ready to be shown."""

    findings: Findings
    plots: dict[Subject, dict[str, Plot]]  # each subject's, by the quantity that they show
    answers: Sequence[Answer] = ()  # a preview has none
    is_preview: bool = False


class LiveAnalysis:
    """Keeps the analysis in step with the project's files. All tabs share it."""

    def __init__(self, project: Project, tasks: Tasks) -> None:
        self._project = project
        self._tasks = tasks
        self._preview: Outcome | None = None
        self._preview_stamp: Hashable = None

    def task(self) -> Task[Outcome]:
        """Return the analysis of the files as they are now, which is started if need be."""
        delay = _SECONDS_AFTER_PREVIEW if self.preview else 0.0
        return self._tasks.get("analysis", self._project.readings_stamp(), self._analyze, delay=delay)

    @property
    def preview(self) -> Outcome | None:
        """The preview of the files as they are now, if there is one."""
        if self._preview and self._preview_stamp == self._project.readings_stamp():
            return self._preview
        return None

    def leave_out(self, place: Place, reason: str) -> None:
        """Leave a point out, and make a preview without it."""
        before = self._latest()
        file, line = place
        if not self._project.exclusions.has(file, line):  # a second click, or a second tab, may have been quicker
            self._project.exclusions.add(file, line, reason)
            self._make_preview(before, left_out=[place])

    def restore(self, place: Place) -> None:
        """Take a point back, and make a preview with it."""
        before = self._latest()
        self._project.exclusions.remove(*place)
        self._make_preview(before, restored=[place])

    def saving(self, lang: str) -> Task[Saved]:
        """Return the task that writes the folder of results in this language, which is started if need be."""
        analysis = self.task()

        def work(on_step: OnStep) -> Saved:
            findings = analysis.result.findings if analysis.result else analyze_project(self._project, on_step)
            on_step(Note("Writing the report"), 1, 2)
            return save_results(self._project, findings, lang)

        return self._tasks.get(f"saving {lang}", self._project.readings_stamp(), work)

    def forget_saving(self, lang: str) -> None:
        """Make `saving` write the results again, though their inputs have not changed."""
        self._tasks.forget(f"saving {lang}")

    def _analyze(self, on_step: OnStep) -> Outcome:
        findings = analyze_project(self._project, on_step)
        return Outcome(findings, plots_of(findings), list(answers(findings, stems(findings.materials))))

    def _latest(self) -> Outcome | None:
        return self.task().result or self.preview

    def _make_preview(
        self, before: Outcome | None, left_out: Collection[Place] = (), restored: Collection[Place] = ()
    ) -> None:
        self._tasks.forget("analysis")
        if before is None or before.findings.campaign.points["line"].size > _MOST_POINTS_FOR_PREVIEW:
            return
        with suppress(*USER_ERRORS):  # such as too few points: the analysis will say so
            findings = preview(before.findings, left_out, restored)
            self._preview = Outcome(findings, plots_of(findings, with_bands=False), is_preview=True)
            self._preview_stamp = self._project.readings_stamp()
