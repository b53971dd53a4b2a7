"""The calibrations that an analysis leaves for design."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from fitting import Calibration, Fit
from pneulab.jobs.analyze import Findings


def calibration_files(analysis: Findings, names: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Each file's path in the results folder, and its text. `names` has the file stem of each material."""

    def saved(fit: Fit, *warnings: str, **about: str) -> str:
        warned = replace(fit, warnings=tuple(dict.fromkeys((*warnings, *fit.warnings))))
        return Calibration.of(warned, {**analysis.provenance, **about}).to_json()

    if analysis.friction:
        yield "calibrations/pipe.json", saved(analysis.friction)
    for name, material in analysis.materials.items():
        for method, fit in material.fits.items():
            if not fit.undetermined:
                yield (
                    f"calibrations/{names[name]}.{method}.json",
                    saved(fit, *material.calibration_warnings, material=name),
                )
