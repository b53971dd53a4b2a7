"""What goes on in one folder, shared by all tabs: its analysis, its design and its logger.

Nothing is remembered that the folder's files do not say. Work is kept only while the files that it read are unchanged.
"""

import hashlib
import json
import re
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from correlations.catalogue import find
from fitting import Calibration
from pneulab.app import curves
from pneulab.app.charts import Plot
from pneulab.app.task import USERS_FAULTS, OnStep, Result, Task
from pneulab.jobs.analysis.analyze import Findings, analyze
from pneulab.jobs.analysis.preview import Place, preview
from pneulab.jobs.routes.design import Design, design_route
from pneulab.logger.control import Logger
from pneulab.logger.setup import Setup
from pneulab.output.files import stems
from pneulab.output.results import save
from pneulab.project.folder import RESULTS, Folder
from pneulab.report.summary import Answer, answers
from pneulab_base.messages import Note
from rig.errors import Fault, InputError
from rig.rigfile.sheets import parse_sheet_rules
from rig.tables.choice import Spans, parse_lines

OPTIONS = ("law", "slip", "suspects")  # under [app] in the rig file; each is the option of `analyze` of that name
SIMULATED_LOG = "simulated.csv"
_USUAL_SLIP = "hinkle-slip"  # it needs only the particles' size and density
_OPEN_END = parse_lines("1-")[0][1]
_MOST_FOR_PREVIEW = 2000  # points; a preview holds up the server, so more wait for the analysis and its Cancel
_PAUSE = 1.0  # seconds between a preview and its analysis, in which the next point may be clicked


@dataclass(frozen=True, eq=False)
class Outcome:
    findings: Findings
    plots: dict[curves.Subject, dict[str, Plot]]
    answers: dict[curves.Subject, Answer] = field(default_factory=dict)  # a preview has none

    @property
    def is_preview(self) -> bool:
        return not self.answers


class Saved(NamedTuple):
    remarks: list[str]  # on files that were in the way
    files: dict[str, bytes]  # to download


class Workspace:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.logger: Logger | None = None
        self._tasks: dict[str, tuple[Hashable, Task[Any]]] = {}
        self._preview: tuple[Hashable, Outcome] | None = None

    # Which files, with which options

    def choice(self, key: str, default: Any = None) -> Any:
        """A value under [app]. A rig file that cannot be read has none, and the screens say why."""
        with suppress(InputError):
            value = self.folder.rig.get("app", key)
            return value if isinstance(value, type(default)) else default
        return default

    @property
    def readings(self) -> list[str]:
        """The emulator's log counts only when it is alone: its points must not slip into a fit of measured ones."""
        unused = self.choice("unused", [])
        ticked = [name for name in self.folder.sheets if name not in unused]
        return [name for name in ticked if name != SIMULATED_LOG] or ticked

    @property
    def has_pipe(self) -> bool:
        """Whether anyone has begun to describe the rig."""
        with suppress(InputError):
            return bool(self.folder.rig.get("pipe"))
        return True

    def sheet_of(self, fault: Fault) -> str | None:
        """The data file that a fault is in, if it is in one."""
        place = fault.file or fault.text
        return next((name for name in self.readings if re.match(rf"(.*[/\\])?{re.escape(name)}\b", place)), None)

    def use(self, name: str, wanted: bool) -> None:
        unused = [each for each in self.choice("unused", []) if each != name] + [name] * (not wanted)
        self.folder.rig.change({("app", "unused"): unused or None})
        if wanted and name not in self.readings:
            raise InputError(Note("Simulated readings are used only alone. Untick the other files."))

    @property
    def options(self) -> dict[str, str]:
        return {name: value for name in OPTIONS if (value := self.choice(name, ""))}

    def stamp(self, *names: str) -> Hashable:
        """Changes whenever the rig file or one of these files does."""
        try:
            facts = [(name, self.folder.inside(name).stat()) for name in names]
            return self.folder.rig.text(), *((name, each.st_size, each.st_mtime_ns) for name, each in facts)
        except USERS_FAULTS as error:
            return str(error)

    def task(self, name: str, stamp: Hashable, work: Callable[[OnStep], Result], **how: Any) -> Task[Result]:
        """The task of this name: the one that there is if its stamp is the same, or else a new one."""
        if name not in self._tasks or self._tasks[name][0] != stamp:
            self.forget(name)
            self._tasks[name] = stamp, Task(work, **how)
        return self._tasks[name][1]

    def forget(self, name: str) -> None:
        if name in self._tasks:
            self._tasks.pop(name)[1].cancel()

    def try_again(self, task: Task[Any]) -> None:
        self._tasks = {name: entry for name, entry in self._tasks.items() if entry[1] is not task}

    # The analysis

    def _analyze(self, on_step: OnStep) -> Outcome:
        options: dict[str, Any] = self.options
        files = map(self.folder.inside, self.readings)
        findings = analyze(self.folder.rig.path, *files, on_step=on_step, **options)
        said = answers(findings, stems(findings.materials))
        return Outcome(findings, curves.plots_of(findings), dict(zip(curves.subjects(findings), said, strict=True)))

    def analysis(self) -> Task[Outcome]:
        return self.task("analysis", self.stamp(*self.readings), self._analyze, delay=_PAUSE if self.preview else 0.0)

    @property
    def preview(self) -> Outcome | None:
        """What stands in for the analysis while that runs."""
        return self._preview[1] if self._preview and self._preview[0] == self.stamp(*self.readings) else None

    def leave_out(self, place: Place, reason: str) -> None:
        before, (file, line) = self.analysis().result or self.preview, place
        if self.lines_left_out(file, [line]):  # a second click, or a second tab
            return
        why = {"reason": " ".join(reason.split())} if reason.strip() else {}
        self.folder.rig.add_entry("exclude", {"file": file, "line": line, **why})
        self._look_ahead(before, left_out={place})

    def restore(self, place: Place) -> None:
        before, (file, line) = self.analysis().result or self.preview, place
        for number, spans in reversed(self._exclusions_in(file).items()):
            if not _covers(spans, line):
                continue
            if kept := lines_without(spans, line, line):
                self.folder.rig.change({("exclude", number, "line"): None, ("exclude", number, "lines"): kept})
            else:
                self.folder.rig.change({("exclude", number): None})
        self._look_ahead(before, restored={place})

    def count_exclusions(self) -> int:
        with suppress(InputError, TypeError):
            return len(self.folder.rig.get("exclude", default=()))
        return 0

    def drop_last_exclusion(self) -> None:
        self.folder.rig.change({("exclude", max(self.count_exclusions() - 1, 0)): None})

    def lines_left_out(self, file: str, lines: Iterable[int]) -> set[int]:
        """Those of these lines that the rig file leaves out, as against a mark in the data file itself."""
        spans = [span for each in self._exclusions_in(file).values() for span in each]
        return {line for line in lines if _covers(spans, line)}

    def _exclusions_in(self, file: str) -> dict[int, Spans]:
        """The lines of each [[exclude]] for this file, by its number. `file` may end in " [SHEET]"."""
        names = {file.casefold(), file.rpartition(" [")[0].casefold()}
        exclusions = parse_sheet_rules(self.folder.rig.text(), self.folder.rig.path.name).exclusions
        return {number: each.lines for number, each in enumerate(exclusions) if each.file.casefold() in names}

    def _look_ahead(self, before: Outcome | None, **change: set[Place]) -> None:
        self.forget("analysis")
        if before and before.findings.campaign.points["line"].size <= _MOST_FOR_PREVIEW:
            with suppress(*USERS_FAULTS):  # such as too few points: the analysis will say so
                findings = preview(before.findings, **change)
                outcome = Outcome(findings, curves.plots_of(findings, bands=False))
                self._preview = self.stamp(*self.readings), outcome

    # The results folder

    def saving(self, lang: str) -> Task[Saved]:
        """Writes what `analyze` writes."""
        analysis = self.analysis()

        def work(on_step: OnStep) -> Saved:
            outcome = analysis.result or self._analyze(on_step)
            on_step(Note("Writing the report"), 1, 2)
            for name in (RESULTS, f"{RESULTS}/figures", f"{RESULTS}/calibrations"):
                self.folder.inside(name)
            results = self.folder.inside(RESULTS)
            remarks = save(outcome.findings, results, lang)
            kept = [each for each in remarks if ".bak" in each]  # that earlier results are replaced goes without saying
            return Saved(kept, {name: (results / name).read_bytes() for name in ("report.html", "results.xlsx")})

        return self.task(f"saving {lang}", self.stamp(*self.readings), work)

    @property
    def results_are_current(self) -> bool:
        """Whether the results folder was made from the files as they are now, by the app or by the command."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            provenance = json.loads(self.folder.inside(f"{RESULTS}/results.json").read_bytes())["provenance"]
            files = (self.folder.rig.path, *map(self.folder.inside, self.readings))
            return {each["sha256"] for each in provenance["inputs"]} == set(map(_digest, files))
        return False

    # The design

    @property
    def calibrations(self) -> list[str]:
        """Each material's recommended one, then the clean pipe's, then any that were put into the folder."""
        made = [name for name in self.folder.names(".json", under=f"{RESULTS}/calibrations") if name.count(".") == 1]
        return sorted(made, key=lambda name: Path(name).stem == "pipe") + self.folder.names(".json")

    def slip_for(self, method: str) -> str | None:
        """A published method that needs the particles' velocity is lent a model of it. A calibration has its own."""
        if method.endswith(".json") or "velocity_ratio" not in find(method).inputs:
            return None
        return self.options.get("slip", _USUAL_SLIP)

    def design(self, method: str) -> Task[Design]:
        """By a calibration's file, or by a published method."""
        route = self.folder.route
        is_file = method.endswith(".json")

        def work(on_step: OnStep) -> Design:
            on_step(Note("Working out the route"), 1, 2)
            calibration = Calibration.load(self.folder.inside(method)) if is_file else Calibration(find(method))
            if slip := self.slip_for(method):
                calibration = calibration.using(Calibration(find(slip)))
            return design_route(calibration, route.text(), route.path.name)

        return self.task("design", (method, route.text(), self.stamp(*[method] * is_file)), work, delay=0.2)

    # The logger belongs to the folder, not to a tab: closing a tab stops nothing, and all tabs drive the same one.

    def start_logging(self, setup: Setup) -> None:
        if self.logger is None:
            logger = Logger(setup)
            logger.start()
            if setup.source == "emulator":
                logger.set_velocity(0.0)  # as on a real rig, nothing moves until the operator turns the fan up
            self.logger = logger

    def stop_logging(self) -> None:
        if logger := self.logger:
            self.logger = None
            logger.stop()


def _covers(spans: Iterable[tuple[int, int]], line: int) -> bool:
    return any(first <= line <= last for first, last in spans)


def lines_without(spans: Spans, first: int, last: int) -> str:
    """These lines but those from `first` to `last`, as a rig file lists them: "3-12, 15, 20-"."""
    parts = [part for low, high in spans for part in ((low, min(high, first - 1)), (max(low, last + 1), high))]
    ends = [(low, "" if high == _OPEN_END else high) for low, high in parts if low <= high]
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in ends)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
