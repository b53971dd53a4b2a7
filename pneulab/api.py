"""The main job as a program calls it: the analysis of a rig's readings, and the means to save it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from correlations import Method
from fitting import Calibration
from pneulab.jobs.analysis import analyze as job
from pneulab.jobs.analysis.options import AnalysisOptions
from rig import Rig


class Analysis(job.Findings):
    """The result of `analyze`. Its stable surface is `points`, `friction`, `fits`, `warnings`, `as_dict` and `save`."""

    def save(self, folder: str | Path, lang: str = "en") -> Path:
        """Write the report, tables, figures and calibrations to a folder, and return the report's path.

        `lang` is the language of the report: "en", "ru" or "uk".
        """
        from pneulab.output.results import save  # It imports matplotlib, which is slow.

        save(self, Path(folder), lang)
        return Path(folder) / "report.html"


def analyze(
    rig_file: Rig | str | Path,
    *readings: str | Path,
    law: Method | Calibration | str | None = None,
    suspects: str = "drop",
    slip: Method | str | None = None,
    saltation: Method | str = "rizk",
    include: Sequence[Method | str] = (),
    monte_carlo: int = 0,
    seed: int = 0,
    sheet: str | None = None,
    progress: Callable[[float], None] | None = None,
    all_rows: bool = False,
) -> Analysis:
    """Reduce the readings, fit the pipe's friction law, and refit and rank every method for each material.

    Parameters
    ----------
    rig_file
        The rig file's path, or a loaded rig.
    *readings
        The paths of CSV, text or workbook files.
    law
        The friction law to fit, by default λ = a·Re^−b. A saved calibration is taken as it is.
    suspects
        What to do with suspected outliers: "drop", "keep" or "ignore".
    slip
        The method that gives ε, the solids' velocity over the gas's, if that was not measured.
    saltation
        The correlation that gives the critical velocity, if none is measured or given.
    include
        Further conveying methods to rank, such as slow ones.
    monte_carlo, seed
        The number of redrawn campaigns with which to check the intervals (0 for no check), and their random seed.
    sheet
        The workbook's sheet, if it is not found by itself.
    progress
        Called with the fraction of the Monte Carlo check that is done.
    all_rows
        Whether to keep laminar and transitional points, and those under the critical velocity.

    Returns
    -------
    Analysis
        All its values are in SI units.

    Examples
    --------
    >>> from pneulab import dataset
    >>> analysis = analyze(dataset("kril-chaltsev-rig.toml"), dataset("simulated-campaign.csv"))
    >>> round(analysis.friction.at(reynolds=3e4).value, 2), list(analysis.fits)
    (0.02, ['sand', 'gravel'])
    """
    options = AnalysisOptions(
        law=law,
        suspects=suspects,
        all_rows=all_rows,
        slip=slip,
        saltation=saltation,
        include=include,
        monte_carlo=monte_carlo,
        seed=seed,
        sheet=sheet,
    )
    findings = job.analyze(rig_file, *readings, options=options, on_draws=progress)
    return Analysis(**vars(findings))
