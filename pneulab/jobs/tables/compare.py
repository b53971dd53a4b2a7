"""`fit` and `compare` on a table of points: through the studies where the table allows one, and directly otherwise."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import rig
from correlations import Method, MethodError, MissingInput
from correlations.catalogue import giving
from correlations.comparison import measured_values
from correlations.quantities import CONVEYING, UNITS, WITH_SOLIDS
from correlations.scope import columns, count, derive
from fitting import Calibration, FitError, Ranking, Shift, fit, rank
from fitting.points import left_out_notes, mark, mark_regimes, unusable
from fitting.studies.laws import with_law
from fitting.studies.material import MaterialStudy, study_material
from fitting.studies.pipe import PipeStudy, rank_laws, study_pipe
from fitting.studies.series import Series
from pneulab.jobs.analysis.campaign import deduplicate_warnings
from pneulab.jobs.tables.errors import with_noise, with_typical
from pneulab.jobs.tables.table import PointTable
from pneulab_base.messages import Note, code_of

_MAY_LACK = ("clean_friction_factor", "loading", "pipe_pressure")
_KINDS = (CONVEYING, ("slip_loss", "slip_coefficient"))  # targets that follow from each other


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The options that `fit` and `compare` share, with their defaults."""

    helpers: Sequence[Method] = ()  # --law, --slip and --saltation
    include: Sequence[Method] = ()
    coefficients: Mapping[str, float] = field(default_factory=dict)
    all_rows: bool = False
    suspects: str = "keep"

    def helper(self, output: str) -> Method | None:
        return next((each for each in self.helpers if each.output == output), None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Studied:
    """A table's rows that are fit to use, the helpers that go with them, and what was found."""

    table: PointTable
    helpers: Sequence[Method]
    laws: Sequence[Calibration] = ()  # of each pipe, if there are several
    material: MaterialStudy | None = None
    pipe: PipeStudy | None = None
    ranking: Ranking | None = None

    @property
    def series(self) -> Sequence[Series]:
        return self.material.series if self.material else ()

    def as_dict(self) -> dict[str, Any]:
        ranking = self.ranking.as_dict() if self.ranking else {}
        if self.material and self.material.recommendation:
            ranking["recommendation"] = self.material.recommendation.as_dict()
        if self.pipe and self.pipe.viscosity:
            ranking["viscosity"] = self.pipe.viscosity.as_dict()
        return ranking | {"critical_velocities": [each.as_dict() for each in self.series]}


def screen_table(table: PointTable, target: str, choices: Choices, methods: Sequence[Method] = ()) -> Studied:
    """Study the material, as `analyze` does, if the table has pressure gradients with solids."""
    if target not in WITH_SOLIDS:
        return Studied(table=table, helpers=choices.helpers)
    if target in CONVEYING and "pressure_gradient" in table.points and table.has_solids.any():
        with suppress(MissingInput):  # the fit or the comparison names what is lacking
            material = study_material(
                {**table.points, **choices.coefficients},
                table.shifts,
                law=choices.helper("friction_factor"),
                methods=methods,
                slip=choices.helper("velocity_ratio"),
                saltation=choices.helper("critical_velocity"),
                suspects=choices.suspects,
                all_rows=choices.all_rows,
                target=target,
            )
            lasting = [each for each in table.warnings if code_of(each) in ("nothing-declared", "simulated")]
            material = replace(material, calibration_warnings=(*material.calibration_warnings, *lasting))
            table = replace(table, points=dict(material.points), shifts=tuple(material.shifts))
            table = table.usable(material.left_out == "", *material.point_warnings)
            return Studied(
                table=table, helpers=material.helpers, laws=material.laws, material=material, ranking=material.ranking
            )
    clean = with_law(table.points, table.shifts, choices.helper("friction_factor"))
    table = replace(table, points=clean.points, shifts=tuple(clean.shifts), warnings=(*table.warnings, *clean.warnings))
    helpers = [*choices.helpers, *([clean.law] if clean.law else [])]
    return Studied(table=table, helpers=helpers, laws=tuple(clean.laws.values()))


def study_table(table: PointTable, target: str, choices: Choices) -> Studied:
    """Every method that gives the target, published and refitted, on the table's usable rows."""
    kinds = next((pair for pair in _KINDS if target in pair), (target,))
    methods = [*(each for each in giving(*kinds) if each.name != "airlift-balance"), *choices.include]
    table = replace(table, points=columns(table.points))
    if (sigma := table.sigma(target)) is not None:
        measured = {target: np.broadcast_to(measured_values(table.points, target), sigma.shape)}
        table = replace(table, points=table.points | measured, shifts=(*table.shifts, Shift("sigma", {target: sigma})))
    studied = screen_table(with_typical(with_noise(table, target), target), target, choices, methods)
    if studied.material and studied.ranking:
        ranking = replace(studied.ranking, warnings=(*studied.table.warnings, *studied.material.ranking_warnings))
    elif target == "friction_factor":
        pipe, ranking = _rank_pipe(_complete_rows(studied.table, target), methods, choices)
        studied = replace(studied, pipe=pipe)
    else:
        table = _complete_rows(studied.table, target)
        ranking = _rank_others(table, target, methods, replace(choices, helpers=studied.helpers))
    if not ranking.comparison.scores:
        needs = dict.fromkeys(need for each in ranking.comparison.skipped for need in each.needs)
        raise rig.InputError(f"{table.path}: no method can be scored. They lack one or more of {', '.join(needs)}.")
    return replace(studied, ranking=replace(ranking, warnings=sort_warnings(ranking.warnings)))


def sort_warnings(warnings: Iterable[str]) -> tuple[str, ...]:
    """Each once, with the one that every table earns after those that are about this one."""
    return tuple(sorted(deduplicate_warnings(warnings), key=lambda each: code_of(each) == "nothing-declared"))


def compare_table(table: PointTable, target: str) -> Ranking:
    """The ranking alone, with the default options."""
    ranking = study_table(table, target, Choices()).ranking
    assert ranking
    return ranking


def _complete_rows(table: PointTable, target: str) -> PointTable:
    """All methods are scored on the same rows, so a row must have every quantity."""
    points = {**table.points, target: np.broadcast_to(measured_values(table.points, target), count(table.points))}
    reasons = unusable(points, [name for name in points if name in UNITS and name not in _MAY_LACK])
    mark(reasons, points[target] == 0, Note("no value for {name}", name=target))
    return replace(table, points=points).usable(reasons == "", *left_out_notes(points, reasons))


def _rank_pipe(table: PointTable, laws: Sequence[Method], choices: Choices) -> tuple[PipeStudy | None, Ranking]:
    with suppress(FitError, MissingInput):
        named = laws if choices.include else None
        pipe = study_pipe(
            table.points, table.shifts, methods=named, suspects=choices.suspects, all_rows=choices.all_rows
        )
        assert pipe.ranking
        return pipe, replace(pipe.ranking, warnings=(*table.warnings, *pipe.warnings, *pipe.ranking.warnings))
    # Too few points for a law of the pipe's own can still be set beside the published ones.
    if not choices.all_rows and (reynolds := derive("reynolds", table.points)) is not None:
        reasons = np.full(count(table.points), "", dtype=object)
        notes = mark_regimes(reasons, np.broadcast_to(reynolds, reasons.shape), table.points["friction_factor"])
        table = table.usable(reasons == "", *left_out_notes(table.points, reasons), *notes)
    ranking = rank_laws(table.points, table.shifts, laws=laws)
    return None, replace(ranking, warnings=(*table.warnings, *ranking.warnings))


def _rank_others(table: PointTable, target: str, methods: Sequence[Method], choices: Choices) -> Ranking:
    """For a table of K, of critical velocities and the like. The best refit says which points are suspect."""

    def prepared(method: Method) -> Method:
        values = {name: value for name, value in choices.coefficients.items() if name in method.published}
        return method.with_values(**values) if method.fitted else method.with_values(**values).using(*choices.helpers)

    ranking = rank(map(prepared, methods), table.points, target=target, shifts=table.shifts)
    warnings = [*table.warnings, *(note for score in ranking.comparison.scores for note in score.assumptions)]
    best = ranking.best_fit
    if best and not best.method.slow and choices.suspects != "ignore":
        with suppress(MethodError):
            check = fit(
                best.problem.method, table.points, target=target, shifts=table.shifts, suspects=choices.suspects
            )
            named = [note for note in check.warnings if code_of(note) in ("suspects-kept", "suspects-dropped")]
            if choices.suspects == "drop" and check.suspects.any():
                fewer = table.rows(~check.suspects, *named)
                return _rank_others(fewer, target, methods, replace(choices, suspects="ignore"))
            warnings += named
    return replace(ranking, warnings=(*warnings, *ranking.warnings))
