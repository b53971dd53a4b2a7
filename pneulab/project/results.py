"""A project's analysis, and the folder `results` that is written from it."""

import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pneulab.jobs.analysis.analyze import Findings, analyze
from pneulab.jobs.analysis.options import AnalysisOptions
from pneulab.output.files import file_digest
from pneulab.output.results import save
from pneulab.project.project import Project
from pneulab_base.messages import code_of

RESULTS = "results"
REPORT, WORD_REPORT, WORKBOOK = "report.html", "report.docx", "results.xlsx"


class Saved(NamedTuple):
    """The outcome of writing the results."""

    remarks: Sequence[str]  # on files that were in the way, and have been kept under another name
    files: dict[str, bytes]  # the two reports and the workbook, by name


def analyze_project(project: Project, on_step: Callable[[str, float, int], None]) -> Findings:
    """Analyse the project's readings with its options. `on_step` is told of the progress."""
    chosen: dict[str, Any] = project.analysis_options
    return analyze(project.folder.rig.path, *project.reading_paths, options=AnalysisOptions(**chosen), on_step=on_step)


def save_results(project: Project, findings: Findings, lang: str) -> Saved:
    """Write what `pneulab analyze` writes into the project's folder `results`."""
    folder = project.folder.inside(RESULTS)
    for subfolder in ("figures", "calibrations"):
        project.folder.check_inside(f"{RESULTS}/{subfolder}")
    remarks = save(findings, folder, lang)
    kept = [remark for remark in remarks if code_of(remark) == "file-kept"]
    return Saved(kept, {name: (folder / name).read_bytes() for name in (REPORT, WORD_REPORT, WORKBOOK)})


def results_are_current(project: Project) -> bool:
    """Return whether `results` was made from the files as they are now, whether by the app or by the command."""
    try:
        results = json.loads(project.folder.inside(f"{RESULTS}/results.json").read_bytes())
        digests_then = {source["sha256"] for source in results["provenance"]["inputs"]}
        digests_now = {file_digest(path) for path in (project.folder.rig.path, *project.reading_paths)}
    except (OSError, ValueError, KeyError, TypeError):  # there are no results, or they are damaged
        return False
    return digests_then == digests_now
