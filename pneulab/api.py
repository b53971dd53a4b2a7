"""The main job as a program calls it: the findings, and the means to save them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from correlations import Method
from fitting import Calibration
from pneulab.jobs.analysis import analyze as job
from rig import Rig


class Analysis(job.Findings):
    """What `analyze` found. Its stable surface is `points`, `friction`, `fits`, `warnings`, `as_dict` and `save`."""

    def save(self, folder: str | Path, lang: str = "en") -> Path:
        """Write the report (in `en`, `ru` or `uk`), tables, figures and calibrations; the report's path comes back."""
        from pneulab.output.results import save  # matplotlib is slow to import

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
    """Reduce the readings, fit the pipe's `law`, and refit and rank every method for each material.

    `rig_file` describes the rig, and `readings` are CSV, text or workbook files. The other arguments are the options of
    `pneulab analyze`; `progress` is called with the Monte Carlo check's share done. All results are in SI.

    >>> from pneulab import dataset
    >>> analysis = analyze(dataset("kril-chaltsev-rig.toml"), dataset("simulated-campaign.csv"))
    >>> round(analysis.friction.at(reynolds=3e4).value, 2), list(analysis.fits)
    (0.02, ['sand', 'gravel'])
    """
    findings = job.analyze(
        rig_file,
        *readings,
        law=law,
        suspects=suspects,
        slip=slip,
        saltation=saltation,
        include=include,
        monte_carlo=monte_carlo,
        seed=seed,
        sheet=sheet,
        progress=progress,
        all_rows=all_rows,
    )
    return Analysis(**vars(findings))
