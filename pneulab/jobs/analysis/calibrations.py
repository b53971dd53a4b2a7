"""The calibrations that an analysis leaves for design."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from fitting import Calibration
from fitting.studies.material import MaterialStudy
from pneulab.jobs.analysis.analyze import Findings
from pneulab.jobs.warnings import deduplicate_warnings
from pneulab_base.messages import code_of

_UNDECLARED = ("nothing-declared", "errors-undeclared")  # Every calibration must say that its band lacks these errors.


def calibration_files(
    analysis: Findings, material_stems: Mapping[str, str], pipe_stems: Mapping[str, str] | None = None
) -> Iterator[tuple[str, str]]:
    """Yield the path of each calibration within the folder of results, and its text.

    The two mappings give the stem of the file names for each material and for each pipe.
    """
    undeclared = [warning for warning in analysis.warnings if code_of(warning) in _UNDECLARED]

    def as_file(stem: str, calibration: Calibration, **subject: str) -> tuple[str, str]:
        warnings = deduplicate_warnings((*undeclared, *calibration.warnings))
        calibration = replace(calibration, warnings=warnings, provenance={**analysis.provenance, **subject})
        return f"calibrations/{stem}.json", calibration.to_json()

    for name, pipe in analysis.pipes.items():
        if pipe.fit is None:
            continue
        law = replace(pipe.law, warnings=pipe.warnings)
        if pipe is analysis.pipe:
            yield as_file("pipe", law)
        if name and pipe_stems:
            yield as_file(f"pipe.{pipe_stems[name]}", law, pipe=name)
    for name, material in analysis.materials.items():
        for stem, calibration in _material_calibrations(material, material_stems[name]):
            yield as_file(stem, replace(calibration, bends=material.bends), material=name)


def _material_calibrations(material: MaterialStudy, stem: str) -> Iterator[tuple[str, Calibration]]:
    """Yield the recommended calibration under the material's stem, then each determined refit's as STEM.METHOD."""
    recommendation = material.recommendation
    if recommendation is None:
        return
    yield stem, recommendation.calibration
    for method, fit in material.fits.items():
        if not fit.undetermined:
            yield f"{stem}.{method}", recommendation.calibration_of(fit)
