"""The main job: from a rig file and readings to laws, rankings and advice."""

import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rig
from correlations import Method, MethodError
from correlations.catalogue import find, giving
from correlations.quantities import CONVEYING, Array
from fitting import Calibration, Estimate, Fit
from fitting.points import left_out_notes, take, unusable
from fitting.studies.critical_velocity import beta_trends
from fitting.studies.fitting_loss import FittingStudy
from fitting.studies.material import MaterialStudy, study_material
from fitting.studies.pipe import PipeStudy
from fitting.studies.series import group
from pneulab import __version__
from pneulab.jobs.analysis import montecarlo
from pneulab.jobs.analysis.advice import Suggestion, advise
from pneulab.jobs.analysis.bends import measure_bends
from pneulab.jobs.analysis.campaign import Campaign, deduplicate_warnings, load
from pneulab.jobs.analysis.pipes import Options, study_fittings, study_pipes
from pneulab.jobs.tables.errors import NOISY
from pneulab_base.messages import Message, Note, about, code_of, level_of, message_fields

FORMAT = 1
MAX_MATERIALS = 30
_FIXED_STEPS = 3  # reading, the clean flow, and the advice
OnStep = Callable[[Note, float, int], None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What `analyze` found, before any of it is drawn or written. Pipes and fittings go by name, "" if there is one."""

    campaign: Campaign = field(repr=False)
    inputs: Mapping[Path, str]  # each file's SHA-256
    options: Options = field(repr=False)
    pipes: Mapping[str, PipeStudy] = field(default_factory=dict, repr=False)
    fittings: Mapping[str, FittingStudy] = field(default_factory=dict, repr=False)  # a rig has these or pipes
    materials: Mapping[str, MaterialStudy] = field(default_factory=dict, repr=False)
    trends: Mapping[str, Fit] = field(default_factory=dict, repr=False)
    advice: Sequence[Suggestion] = field(default=(), repr=False)
    checks: Sequence[montecarlo.Check] = field(default=(), repr=False)
    draws: Mapping[str, int] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def pipe(self) -> PipeStudy:
        """The first pipe with a fitted law, or else the first."""
        pipes = sorted(self.pipes.values(), key=lambda pipe: pipe.fit is None)
        return pipes[0] if pipes else PipeStudy(Calibration(find("blasius")))

    @property
    def traces(self) -> Any:
        """The samples behind the points, where the readings were a logger's."""
        return self.campaign.reduction.traces

    @property
    def friction(self) -> Fit | None:
        """The pipe's law; None when there was no clean series to fit."""
        return self.pipe.fit

    @property
    def fits(self) -> dict[str, dict[str, Fit]]:
        """Each material's refits, by method."""
        return {name: material.fits for name, material in self.materials.items()}

    @property
    def simulated(self) -> bool:
        return self.campaign.simulated

    @cached_property
    def points(self) -> pd.DataFrame:
        """The reduced points, with K where there are solids, and why a point was `left_out` of the fits."""
        table = self.campaign.reduction.points.copy()
        added: dict[str, Any] = {
            name: np.full(len(table), np.nan)
            for name in ("clean_friction_factor", "gasterstadt", "gasterstadt_uncertainty")
        }
        added |= {"left_out": np.full(len(table), "", dtype=object), "suspect": np.zeros(len(table), dtype=bool)}
        table["exclude"] = self.campaign.points["exclude"]
        parts = [
            (m.points, {**m.results, "left_out": m.left_out, "suspect": m.suspects}) for m in self.materials.values()
        ]
        clean: list[PipeStudy | FittingStudy] = [*self.pipes.values(), *self.fittings.values()]
        parts += [(c.points, {"left_out": c.fit.left_out, "suspect": c.fit.suspects}) for c in clean if c.fit]
        for points, columns in parts:
            for name, values in columns.items():
                added[name][points["row"].astype(int)] = values
        added |= self._noise()
        return table.assign(**{name: pd.Series(values, dtype=values.dtype) for name, values in added.items()})

    def _noise(self) -> dict[str, Array]:
        """Each reading's own error, as a fraction: `compare` weighs the points of points.csv by these."""
        campaign, found = self.campaign, {}
        for name in NOISY:
            if effects := [each.columns[name] for each in campaign.shifts if name in each.columns and not each.shared]:
                size = np.abs(campaign.points[name])
                found[f"{name}_noise"] = np.linalg.norm(effects, axis=0) / np.where(size > 0, size, np.inf)
        return found

    def headlines(self) -> Iterator[tuple[str, Estimate]]:
        """The results whose budgets are worth showing."""
        for name, pipe in self.pipes.items():
            if middle := pipe.middle:
                yield _named(name, Note("λ at Re = {reynolds:.0f}", reynolds=middle[0])), middle[1]
            if pipe.viscosity:
                yield _named(name, Note("Viscosity from laminar flow")), pipe.viscosity.dynamic
        for name, loss in self.fittings.items():
            yield _named(name, Note("Loss coefficient of the fitting")), loss.coefficient
        for name, material in self.materials.items():
            if material.constant:
                yield Note("K of {material}", material=name), material.constant.parameters["k"]
            measured = [series for series in material.series if series.critical.estimate]
            for series in measured[-1:]:
                assert series.critical.estimate
                yield Note("Critical velocity of {series}", series=series.name), series.critical.estimate

    @cached_property
    def provenance(self) -> dict[str, Any]:
        libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "lmfit", "fluids")}
        return {
            "inputs": [{"file": path.name, "sha256": digest} for path, digest in self.inputs.items()],
            "simulated": self.simulated,
            "versions": {"pneulab": __version__, "python": platform.python_version(), **libraries},
        }

    def as_dict(self) -> dict[str, Any]:
        """What results.json holds."""
        checks = {**self.draws, "results": [check.as_dict() for check in self.checks]} if self.draws else None
        return {
            "format": FORMAT,
            **message_fields(self.warnings),
            "friction": self.pipe.as_dict() if self.pipes else None,
            "pipes": {name: pipe.as_dict() for name, pipe in self.pipes.items() if name},
            "fittings": {name or "fitting": loss.as_dict() for name, loss in self.fittings.items()},
            "materials": {name: material.as_dict() for name, material in self.materials.items()},
            "beta_trends": {name: trend.as_dict() for name, trend in self.trends.items()},
            "advice": [asdict(each) for each in self.advice],
            "monte_carlo": checks,
            "plateaus": [{"file": trace.file, **asdict(each)} for trace in self.traces for each in trace.plateaus],
            "provenance": self.provenance,
            "points": self.points.to_dict("records"),
        }


def _method(method: Method | str, *outputs: str) -> Method:
    found = find(method) if isinstance(method, str) else method
    if found.output not in outputs:
        raise MethodError(f"{found.name} gives {found.output}, but {' or '.join(outputs)} is needed here.")
    return found


def _named(name: str, label: Note) -> Note:
    return Note("{subject}: {message}", subject=name, message=label) if name else label


def laws_for(pipes: Mapping[str, PipeStudy]) -> PipeStudy | Mapping[str, PipeStudy]:
    """What the materials are measured against. A saved law is one and the same for all pipes."""
    first = next(iter(pipes.values()))
    return first if all(pipe.law is first.law for pipe in pipes.values()) else pipes


def _completed(campaign: Campaign, pipes: Mapping[str, PipeStudy], material: MaterialStudy) -> MaterialStudy:
    """With what only the rig can say about it."""
    bends = measure_bends(campaign, pipes[material.points["pipe"][0]], material)
    dangers = (each for each in bends.warnings if level_of(each) == "danger")
    return replace(
        material,
        bends=bends.fits,
        point_warnings=(*material.point_warnings, *bends.warnings, *campaign.undeclared),
        calibration_warnings=(
            *material.calibration_warnings,
            *dangers,
            *_zeros_of(pipes, material),
            *campaign.undeclared,
        ),
    )


def _zeros_of(pipes: Mapping[str, PipeStudy], material: MaterialStudy) -> Iterator[str]:
    for name in dict.fromkeys(material.points["pipe"]):
        yield from (each for each in pipes[name].warnings if code_of(each) == "no-zero-taken")


def _check_taps(campaign: Campaign, material: MaterialStudy) -> Iterator[str]:
    distances = campaign.reduction.feeder_distances[material.points["row"].astype(int)]
    if np.isnan(distances).all() or not material.ranking:
        return
    if not {"particle_diameter", "particle_density"} <= set(material.points):
        yield Message.note(
            "taps-not-checked",
            "{material}: checking the taps needs particle_diameter and particle_density.",
            material=material.name,
        )
        return
    from correlations.trajectories.taps import check_taps

    for name, rows in group(material.points["pipe"], np.isfinite(distances)).items():
        subject = ", ".join(filter(None, (material.name, name)))
        yield from check_taps(subject, float(distances[rows].min()), take(material.points, rows))


def _marked_by_reduction(findings: Findings) -> Iterator[str]:
    """The studies' sentences on excluded rows, if the user marked none: the reduction has named its own, and why."""
    marks = set(findings.campaign.points["exclude"]) - {""}
    if len(marks) == 1 and "no-loss-beyond-weight" in map(code_of, findings.campaign.warnings):
        studies: list[PipeStudy | MaterialStudy] = [*findings.pipes.values(), *findings.materials.values()]
        for study in studies:
            yield from left_out_notes(study.points, unusable(study.points, ()))


def _warnings(findings: Findings) -> Iterator[str]:
    campaign = findings.campaign
    told = {*campaign.undeclared, *_marked_by_reduction(findings)}
    yield from (*campaign.warnings, *campaign.undeclared)
    clean: dict[str, PipeStudy | FittingStudy] = {**findings.pipes, **findings.fittings}
    common = set.intersection(*(set(each.warnings) for each in clean.values()))
    for name, study in clean.items():
        yield from (each if each in common else about(name, each) for each in study.warnings if each not in told)
    told.update(warning for study in clean.values() for warning in study.warnings)
    # The meter is usually the largest error: intervals that hold other shared errors must not seem to hold it.
    if campaign.reduction.undeclared_meter and not campaign.reduction.nothing_declared:
        yield Message.warning(
            "meter-error-undeclared",
            "The flow meter's coefficient has no ± in the rig file, so its error is not in the intervals.",
        )
    for material in findings.materials.values():
        yield from (about(material.name, each) for each in material.warnings if each not in told)
        yield from _check_taps(campaign, material)
    yield from montecarlo.verdict(findings.checks)


def analyze(
    rig_file: rig.Rig | str | Path,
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
    on_step: OnStep | None = None,
) -> Findings:
    """As `pneulab.analyze`, without the means to save the findings.

    `on_step` is called with what is being done, the steps done and all steps. An exception from it ends the job.
    """
    if suspects not in ("keep", "drop", "ignore"):
        raise MethodError(f"suspects is {suspects}, but must be keep, drop or ignore.")
    study = partial(
        study_material,
        methods=[*giving(*CONVEYING), *(_method(each, *CONVEYING) for each in include)],
        slip=None if slip is None else _method(slip, "velocity_ratio"),
        saltation=_method(saltation, "critical_velocity"),
        suspects=suspects,
        all_rows=all_rows,
    )
    options = Options(law=find(law) if isinstance(law, str) else law, suspects=suspects, all_rows=all_rows)
    report = on_step or (lambda step, done, total: None)
    report(Note("Reading the files"), 0, _FIXED_STEPS)
    campaign, rows = load(rig_file, *readings, sheet=sheet)
    names = _material_names(campaign)
    total = _FIXED_STEPS + len(names) + bool(monte_carlo)
    inputs = {campaign.rig.path: campaign.rig.sha256, **dict(rows.files)}
    found = Findings(campaign=campaign, inputs=inputs, options=options)

    report(Note("Fitting the clean flow"), 1, total)
    if campaign.reduction.kind == "fitting":
        found = replace(found, fittings=study_fittings(campaign, suspects))
    else:
        found = replace(found, pipes=study_pipes(campaign, options))
    for done, name in enumerate(names, 2):

        def on_method(method: str, name: str = name, done: int = done) -> None:
            report(Note("Refitting {method} for {material}", method=method, material=name), done, total)

        material = study(*campaign.solids(name), name=name, law=laws_for(found.pipes), on_method=on_method)
        found = replace(found, materials={**found.materials, name: _completed(campaign, found.pipes, material)})
    materials = list(found.materials.values())

    def on_draws(share: float) -> None:
        report(Note("Redrawing the campaign"), total - 2 + share, total)
        if progress:
            progress(share)

    if monte_carlo:
        checks = montecarlo.simulate(campaign, found.pipes, found.fittings, materials, monte_carlo, seed, on_draws)
        found = replace(found, checks=checks, draws={"draws": monte_carlo, "seed": seed})
    report(Note("Choosing what to measure next"), total - 1, total)
    return replace(
        found,
        trends=beta_trends([material.settling for material in materials]),
        advice=list(advise(campaign, found.pipes, materials)),
        warnings=deduplicate_warnings(_warnings(found)),
    )


def _material_names(campaign: Campaign) -> list[str]:
    names = list(dict.fromkeys(campaign.points["material"][~campaign.is_clean]))
    if len(names) > MAX_MATERIALS:
        raise rig.InputError(f"The readings name {len(names)} materials; the limit for one run is {MAX_MATERIALS}.")
    if names and campaign.reduction.kind == "fitting":
        raise rig.InputError(
            f"The readings have solids ({names[0]}), but a fitting's loss coefficient is for clean flow. Exclude those "
            "rows with --rows, or describe the bend under [[route]] with taps."
        )
    return names
