"""The calibrations that an analysis leaves for design."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from fitting import Calibration, Material
from pneulab.jobs.analysis.analyze import Findings
from pneulab_base.messages import code_of

_UNDECLARED = ("nothing-declared", "errors-undeclared")  # every calibration must say that its band lacks these


def _of_material(material: Material) -> Iterator[tuple[str, Calibration]]:
    """What follows the material's name in each file's, and the calibration."""
    if (recommendation := material.recommendation) is None:
        return
    yield "", recommendation.calibration
    for method, fit in material.fits.items():
        if not fit.undetermined:
            yield f".{method}", recommendation.calibration_of(fit)


def calibration_files(
    analysis: Findings, names: Mapping[str, str], pipe_names: Mapping[str, str] | None = None
) -> Iterator[tuple[str, str]]:
    """Each file's path in the results folder, and its text. The names are the file stems of materials and pipes."""
    undeclared = [warning for warning in analysis.warnings if code_of(warning) in _UNDECLARED]

    def saved(stem: str, calibration: Calibration, **about: str) -> tuple[str, str]:
        warnings = tuple(dict.fromkeys((*undeclared, *calibration.warnings)))
        whole = replace(calibration, warnings=warnings, provenance={**analysis.provenance, **about})
        return f"calibrations/{stem}.json", whole.to_json()

    for name, pipe in analysis.pipes.items():
        law = replace(pipe.law, warnings=pipe.warnings)
        if pipe.fit and pipe is analysis.pipe:
            yield saved("pipe", law)
        if pipe.fit and name and pipe_names:
            yield saved(f"pipe.{pipe_names[name]}", law, pipe=name)
    for name, material in analysis.materials.items():
        bends = tuple(bend.as_dict() for bend in material.bends)
        for suffix, calibration in _of_material(material):
            yield saved(names[name] + suffix, replace(calibration, bends=bends), material=name)
