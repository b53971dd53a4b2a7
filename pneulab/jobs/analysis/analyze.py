"""The main job: from a rig file and readings to friction laws, rankings of the methods, and advice."""

import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import rig
from correlations import identities
from correlations.catalogue import DEFAULT_LAW
from correlations.materials import Particles
from fitting import Calibration, Estimate, Fit
from fitting.studies.critical_formulas import beta_trends
from fitting.studies.fitting_loss import FittingStudy
from fitting.studies.material import MaterialStudy, study_material
from fitting.studies.pipe import PipeStudy
from pneulab import __version__
from pneulab.jobs.analysis import montecarlo
from pneulab.jobs.analysis.advice import Suggestion, advise
from pneulab.jobs.analysis.bends import measure_bends
from pneulab.jobs.analysis.campaign import Campaign, load_campaign
from pneulab.jobs.analysis.options import AnalysisOptions
from pneulab.jobs.analysis.particles import particles_of
from pneulab.jobs.analysis.pipes import laws_for_materials, study_fittings, study_pipes
from pneulab.jobs.analysis.warnings import collect_warnings, tap_position_warnings
from pneulab.jobs.measurements import NOISE_COLUMNS
from pneulab.jobs.warnings import SIMULATED_CODES, deduplicate_warnings
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Note, code_of, level_of, message_fields
from rig.reduction.worked import WorkedExample

if TYPE_CHECKING:
    from rig.signals.trace import Trace

FORMAT = 1
"""The version of the format of results.json."""

MAX_MATERIALS = 30
"""The most materials in one run. More usually means that the column `material` holds something else."""

OnStep = Callable[[Note, float, int], None]
"""A function that is told what is being done, how many steps are done, and how many there are in all."""

_FIXED_STEPS = 3  # Every analysis reads the files, fits the clean flow and gives advice.
_NOTES_TO_KEEP = ("no-zero-taken", "feeder-distance-unknown", "taps-not-checked")  # The band lacks these errors.
_LIBRARIES = ("numpy", "scipy", "pandas", "lmfit", "fluids")  # The results depend on the versions of these.


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The result of `analyze`, before any of it is drawn or written. A rig has either pipes or fittings."""

    campaign: Campaign = field(repr=False)
    inputs: Mapping[Path, str]  # the SHA-256 of each input file
    options: AnalysisOptions = field(repr=False)
    pipes: Mapping[str, PipeStudy] = field(default_factory=dict, repr=False)  # by name; a single one may be ""
    fittings: Mapping[str, FittingStudy] = field(default_factory=dict, repr=False)  # by name, like the pipes
    materials: Mapping[str, MaterialStudy] = field(default_factory=dict, repr=False)  # by name
    trends: Mapping[str, Fit] = field(default_factory=dict, repr=False)  # each β against d/D, over the materials
    advice: Sequence[Suggestion] = field(default=(), repr=False)  # what to measure next
    checks: Sequence[montecarlo.Check] = field(default=(), repr=False)  # the results of the Monte Carlo check
    draws: Mapping[str, int] = field(default_factory=dict, repr=False)  # the check's `draws` and `seed`, if it was run
    warnings: tuple[str, ...] = ()

    @property
    def pipe(self) -> PipeStudy:
        """The first pipe that has a fitted law, or else the first pipe. A rig of fittings gets the default law."""
        for pipe in self.pipes.values():
            if pipe.fit:
                return pipe
        if self.pipes:
            return next(iter(self.pipes.values()))
        return PipeStudy(Calibration(DEFAULT_LAW))

    @property
    def traces(self) -> "Sequence[Trace]":
        """The samples behind the points, for each file that a logger wrote."""
        return self.campaign.reduction.traces

    @property
    def friction(self) -> Fit | None:
        """The fit of the pipe's friction law; None if there was no clean series to fit."""
        return self.pipe.fit

    @property
    def fits(self) -> dict[str, dict[str, Fit]]:
        """The refits, by material and then by method."""
        return {name: material.fits for name, material in self.materials.items()}

    @cached_property
    def particles(self) -> dict[str, Particles]:
        """What is known about the particles of each material: their sizes, shape and Geldart group."""
        rig = self.campaign.rig
        return {
            name: particles_of(rig, name, material.points["fluid_density"], material.points["kinematic_viscosity"])
            for name, material in self.materials.items()
        }

    @property
    def simulated(self) -> bool:
        """True if the readings are simulated, not measured."""
        return self.campaign.simulated

    @cached_property
    def points(self) -> pd.DataFrame:
        """The reduced points, with K where there are solids, and in `left_out` why a point is not in the fits."""
        table = self.campaign.reduction.points.assign(exclude=self.campaign.points["exclude"])
        added = self._study_columns() | self._noise_columns()
        # Naming the type keeps pandas from turning the translatable reasons into plain strings.
        return table.assign(**{name: pd.Series(column, dtype=column.dtype) for name, column in added.items()})

    def _study_columns(self) -> dict[str, Any]:
        """Return what the studies found about each point, in the order of the reduction's rows."""
        size = self.campaign.row_count
        columns: dict[str, Any] = {
            "clean_friction_factor": np.full(size, np.nan),
            "gasterstadt": np.full(size, np.nan),
            "gasterstadt_uncertainty": np.full(size, np.nan),
            "left_out": np.full(size, "", dtype=object),
            "suspect": np.zeros(size, dtype=bool),
        }
        for material in self.materials.values():
            rows = material.points["row"].astype(int)
            columns["left_out"][rows] = material.left_out
            columns["suspect"][rows] = material.suspects
            for name, values in material.results.items():
                columns[name][rows] = values
            if material.acceleration is not None:
                columns.setdefault("acceleration_gradient", np.zeros(size))[rows] = material.acceleration
        for study in self.clean_studies.values():
            if study.fit:
                rows = study.points["row"].astype(int)
                columns["left_out"][rows] = study.fit.left_out
                columns["suspect"][rows] = study.fit.suspects
        return columns

    def _noise_columns(self) -> dict[str, FloatArray]:
        """Return the random error of each reading as a fraction, by which `fit` and `compare` weigh points.csv."""
        random_errors = [shift for shift in self.campaign.shifts if not shift.shared]
        columns = {}
        for quantity, noise_column in NOISE_COLUMNS.items():
            changes = [shift.columns[quantity] for shift in random_errors if quantity in shift.columns]
            if changes:
                magnitude = np.abs(self.campaign.points[quantity])
                columns[noise_column] = np.linalg.norm(changes, axis=0) / np.where(magnitude > 0, magnitude, np.inf)
        return columns

    @cached_property
    def worked_example(self) -> WorkedExample:
        """The calculation of one point that the fits use: the middle one of the clean flow, if there is any."""
        points = self.points
        in_use = np.asarray((points["left_out"] == "") & (points["exclude"] == ""))
        preferences = (in_use & self.campaign.is_clean, in_use, np.ones_like(in_use))
        rows = np.flatnonzero(next(rows for rows in preferences if rows.any()))
        rows = rows[np.argsort(self.campaign.points["velocity"][rows])]
        row = int(rows[rows.size // 2])

        example = self.campaign.reduction.worked_example(row)
        point = points.iloc[row]
        if not np.isfinite(point["gasterstadt"]) or point.get("acceleration_gradient"):
            return example  # K of a short rig does not follow from the one point alone.
        clean_gradient = point["pressure_gradient"] * point["clean_friction_factor"] / point["friction_factor"]
        return example.with_step("gasterstadt", identities.gasterstadt, clean_gradient=clean_gradient)

    @property
    def clean_studies(self) -> dict[str, PipeStudy | FittingStudy]:
        """The studies of clean flow by name: those of the pipes, or those of the fittings."""
        return {**self.pipes, **self.fittings}

    def headlines(self) -> Iterator[tuple[str, Estimate]]:
        """Yield the label and the estimate of each result whose uncertainty budget is worth showing."""
        for name, pipe in self.pipes.items():
            if middle := pipe.middle:
                label = Note("λ at Re = {reynolds:.0f}", reynolds=middle.reynolds)
                yield _with_subject(name, label), middle.friction_factor
            if pipe.viscosity:
                yield _with_subject(name, Note("Viscosity from laminar flow")), pipe.viscosity.dynamic
        for name, fitting in self.fittings.items():
            yield _with_subject(name, Note("Loss coefficient of the fitting")), fitting.coefficient
        for name, material in self.materials.items():
            if material.constant:
                yield Note("K of {material}", material=name), material.constant.parameters["k"]
            # The budgets of a material's critical velocities are alike, so only the last is shown.
            for series in reversed(material.series):
                if series.critical.estimate:
                    yield Note("Critical velocity of {series}", series=series.name), series.critical.estimate
                    break

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The input files and the versions of the programs from which the results came."""
        libraries = {name: version(name) for name in _LIBRARIES}
        return {
            "inputs": [{"file": path.name, "sha256": digest} for path, digest in self.inputs.items()],
            "simulated": self.simulated,
            "versions": {"pneulab": __version__, "python": platform.python_version(), **libraries},
        }

    def as_dict(self) -> dict[str, Any]:
        """Return what results.json holds."""
        monte_carlo = None
        if self.draws:
            monte_carlo = {**self.draws, "results": [check.as_dict() for check in self.checks]}
        plateaus = [{"file": trace.file, **asdict(plateau)} for trace in self.traces for plateau in trace.plateaus]
        return {
            "format": FORMAT,
            **message_fields(self.warnings),
            "friction": self.pipe.as_dict() if self.pipes else None,
            "pipes": {name: pipe.as_dict() for name, pipe in self.pipes.items() if name},
            "fittings": {name or "fitting": fitting.as_dict() for name, fitting in self.fittings.items()},
            "materials": {name: material.as_dict() for name, material in self.materials.items()},
            "particles": {name: particles.as_dict() for name, particles in self.particles.items()},
            "beta_trends": {name: trend.as_dict() for name, trend in self.trends.items()},
            "advice": [asdict(suggestion) for suggestion in self.advice],
            "monte_carlo": monte_carlo,
            "plateaus": plateaus,
            "worked_example": self.worked_example.as_list(),
            "provenance": self.provenance,
            "points": self.points.to_dict("records"),
        }


def _with_subject(name: str, label: Note) -> Note:
    return Note("{subject}: {message}", subject=name, message=label) if name else label


@dataclass
class _Progress:
    """The count of an analysis's steps, and the function to which they are reported."""

    on_step: OnStep | None
    total: int = _FIXED_STEPS
    done: int = 0

    def report(self, activity: Note, fraction_of_step: float = 0) -> None:
        """Say what the current step is doing."""
        if self.on_step:
            self.on_step(activity, self.done + fraction_of_step, self.total)

    def finish_step(self) -> None:
        """Count the current step as done."""
        self.done += 1


def analyze(
    rig_file: rig.Rig | str | Path,
    *readings: str | Path,
    options: AnalysisOptions | None = None,
    on_step: OnStep | None = None,
    on_draws: Callable[[float], None] | None = None,
) -> Findings:
    """Reduce the readings, fit the clean flow, and refit and rank every method for each material.

    Parameters
    ----------
    rig_file, *readings
        As in `pneulab.analyze`, which adds the means to save the findings.
    options
        The options; None for the defaults.
    on_step
        Called as the work goes on. An exception from it ends the job.
    on_draws
        Called with the fraction of the Monte Carlo check that is done.
    """
    options = options or AnalysisOptions()
    progress = _Progress(on_step)

    progress.report(Note("Reading the files"))
    campaign = load_campaign(rig_file, *readings, sheet=options.sheet)
    material_names = _material_names(campaign)
    progress.total += len(material_names)
    if options.monte_carlo:
        progress.total += 1
    progress.finish_step()

    progress.report(Note("Fitting the clean flow"))
    findings = _study_clean_flow(campaign, options)
    progress.finish_step()

    materials = {}
    for name in material_names:
        materials[name] = _study_material(findings, name, progress)
        progress.finish_step()
    findings = replace(findings, materials=materials)

    if options.monte_carlo:
        findings = _check_by_monte_carlo(findings, progress, on_draws)
        progress.finish_step()

    progress.report(Note("Choosing what to measure next"))
    return _conclude(findings)


def _material_names(campaign: Campaign) -> list[str]:
    names = list(dict.fromkeys(campaign.points["material"][campaign.has_solids]))
    if len(names) > MAX_MATERIALS:
        raise rig.InputError(
            Note(
                "The readings name {count} materials; the limit for one run is {most}.",
                count=len(names),
                most=MAX_MATERIALS,
            )
        )
    if names and campaign.reduction.kind == "fitting":
        raise rig.InputError(
            Note(
                "The readings have solids ({material}), but a fitting's loss coefficient is for clean flow. Leave "
                "those rows out, or describe the bend as part of the rig's route, with taps before and after it.",
                material=names[0],
            )
        )
    return names


def _study_clean_flow(campaign: Campaign, options: AnalysisOptions) -> Findings:
    inputs = {campaign.rig.path: campaign.rig.sha256, **campaign.files}
    findings = Findings(campaign=campaign, inputs=inputs, options=options)
    if campaign.reduction.kind == "fitting":
        return replace(findings, fittings=study_fittings(campaign, options.suspects))
    return replace(findings, pipes=study_pipes(campaign, options))


def _study_material(findings: Findings, name: str, progress: _Progress) -> MaterialStudy:
    def on_method(method: str) -> None:
        progress.report(Note("Refitting {method} for {material}", method=method, material=name))

    options = findings.options
    solids = findings.campaign.solids(name)
    material = study_material(
        solids.points,
        solids.shifts,
        name=name,
        law=laws_for_materials(findings.pipes),
        methods=options.conveying_methods,
        slip=options.slip_method,
        saltation=options.saltation_method,
        suspects=options.suspects,
        all_rows=options.all_rows,
        on_method=on_method,
    )
    return _with_rig_findings(material, findings.campaign, findings.pipes)


def _with_rig_findings(material: MaterialStudy, campaign: Campaign, pipes: Mapping[str, PipeStudy]) -> MaterialStudy:
    """Add what only the rig can say about a material: its bends, and the errors that the rig file leaves out."""
    own_pipes = [pipes[name] for name in dict.fromkeys(material.points["pipe"])]
    bends = measure_bends(campaign, own_pipes[0], material)
    tap_warnings = tuple(tap_position_warnings(campaign, material))
    pipe_warnings = [warning for pipe in own_pipes for warning in pipe.warnings]
    upstream = (*campaign.warnings, *pipe_warnings, *material.point_warnings, *tap_warnings)
    kept = [warning for warning in upstream if _affects_calibration(warning)]
    kept += [warning for warning in bends.warnings if level_of(warning) == "danger"]
    return replace(
        material,
        bends=bends.fits,
        tap_warnings=tap_warnings,
        point_warnings=(*material.point_warnings, *bends.warnings, *campaign.undeclared),
        calibration_warnings=deduplicate_warnings((*material.calibration_warnings, *kept, *campaign.undeclared)),
    )


def _affects_calibration(warning: str) -> bool:
    """Tell whether a calibration must keep a message about the readings, the pipe or the points."""
    if code_of(warning) in SIMULATED_CODES:
        return False  # A calibration says so by itself.
    return level_of(warning) != "note" or code_of(warning) in _NOTES_TO_KEEP


def _check_by_monte_carlo(
    findings: Findings, progress: _Progress, on_draws: Callable[[float], None] | None
) -> Findings:
    def report_draws(fraction_done: float) -> None:
        progress.report(Note("Redrawing the campaign"), fraction_done)
        if on_draws:
            on_draws(fraction_done)

    count, seed = findings.options.monte_carlo, findings.options.seed
    materials = list(findings.materials.values())
    checks = montecarlo.check_intervals(
        findings.campaign, findings.pipes, findings.fittings, materials, count, seed, report_draws
    )
    return replace(findings, checks=checks, draws={"draws": count, "seed": seed})


def _conclude(findings: Findings) -> Findings:
    """Add what depends on all the studies together: the trends over the materials, the advice and the warnings."""
    materials = list(findings.materials.values())
    trends = beta_trends([material.settling.ranking for material in materials])
    advice = list(advise(findings.campaign, findings.pipes, materials))
    warnings = [
        *collect_warnings(findings.campaign, findings.clean_studies, materials),
        *(warning for particles in findings.particles.values() for warning in particles.warnings),
        *montecarlo.disagreement_warnings(findings.checks),
    ]
    return replace(findings, trends=trends, advice=advice, warnings=deduplicate_warnings(warnings))
