"""The files of an analysis: report, tables, figures and calibrations."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from correlations.quantities import UNITS
from pneulab.jobs.analysis.analyze import Findings
from pneulab.jobs.analysis.calibrations import calibration_files
from pneulab.output.files import stems, to_json
from pneulab.output.folder import write_folder
from pneulab.output.spreadsheet import to_csv
from pneulab.output.workbook import results_workbook
from pneulab.report.build import report_files
from pneulab.report.figures import Exhibit
from pneulab_base.messages import Message


def save(
    analysis: Findings,
    folder: Path,
    lang: str = "en",
    *,
    result: Mapping[str, Any] | None = None,
    exhibits: Sequence[Exhibit] = (),
    inputs: Iterable[Path] = (),
    files: Mapping[str, bytes] | None = None,
) -> list[Message]:
    """Write an analysis to a folder. Nothing is written until every file is ready.

    Parameters
    ----------
    analysis, folder, lang
        What to write, where, and in which language.
    result
        The content of results.json, if it is more than the analysis.
    exhibits
        Further data sets to show in the report.
    inputs
        Files besides the analysis's own inputs that must not be overwritten.
    files
        Further files to write, by their names in the folder.

    Returns
    -------
    Messages that say what became of an earlier run's files.
    """
    material_stems = stems(analysis.materials)
    contents: dict[str, str | bytes] = {
        **report_files(analysis, material_stems, lang, exhibits),
        "results.json": to_json(result or analysis.as_dict()),
        "points.csv": to_csv(analysis.points, "points", UNITS),
        "results.xlsx": results_workbook(analysis, lang),
        **dict(calibration_files(analysis, material_stems, stems(analysis.pipes))),
        **(files or {}),
    }
    return write_folder(folder, contents, [*analysis.inputs, *inputs])
