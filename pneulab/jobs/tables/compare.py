"""The job of `compare`: every method that applies to a table, published and refitted, ranked on the same points."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rig
from correlations import METHODS, Method, MethodError, MissingInput
from correlations.catalogue import giving
from correlations.quantities import CONVEYING, UNITS
from correlations.scope import columns
from fitting import Fit, FitError, Ranking, Shift, fit, rank
from fitting.points import left_out_notes, mark, unusable
from fitting.regimes import mark_regimes
from fitting.studies.columns import optional_column, required_column
from fitting.studies.pipe import PipeStudy, rank_laws, study_pipe
from pneulab.jobs.tables.errors import with_reading_errors, with_typical_errors
from pneulab.jobs.tables.study import TableOptions, TableStudy, study_table
from pneulab.jobs.tables.table import PointTable
from pneulab.jobs.warnings import sort_warnings
from pneulab_base.messages import Note, code_of, join

_MAY_HAVE_GAPS = ("clean_friction_factor", "loading", "pipe_pressure")  # No method needs these in every row.
_EQUIVALENT_TARGETS = (CONVEYING, ("slip_loss", "slip_coefficient"))  # Within a pair, each follows from the other.


@dataclass(frozen=True, eq=False)
class TableComparison:
    """The result of `compare_methods`."""

    ranking: Ranking  # with all the warnings, those about the table included
    study: TableStudy
    pipe: PipeStudy | None = None  # if the table is one of clean flow, and allows a law to be fitted

    def as_dict(self) -> dict[str, Any]:
        """Return what `pneulab compare --json` prints."""
        result = self.ranking.as_dict()
        material = self.study.material
        if material and material.recommendation:
            result["recommendation"] = material.recommendation.as_dict()
        if self.pipe and self.pipe.viscosity:
            result["viscosity"] = self.pipe.viscosity.as_dict()
        return result | self.study.as_dict()


def settable_coefficients() -> set[str]:
    """Return the coefficients that can be set for all methods at once.

    Names of one letter, such as `a`, are left out, because each method gives them a meaning of its own.
    """
    return {name for method in METHODS.values() for name in method.published if len(name) > 1}


def compare_methods(table: PointTable, target: str, options: TableOptions) -> TableComparison:
    """Rank every method that gives the quantity `target`, published and refitted, on the table's usable rows."""
    methods = [*giving(*_outputs_that_give(target)), *options.include]
    study = study_table(_with_all_errors(table, target), target, options, methods)

    pipe = None
    if study.material and study.material.ranking:
        ranking = replace(study.material.ranking, warnings=(*study.table.warnings, *study.material.ranking_warnings))
    elif target == "friction_factor":
        pipe, ranking = _rank_friction_laws(_complete_rows(study.table, target), methods, options)
    else:
        options = replace(options, helpers=study.helpers)
        ranking = _rank_other_methods(_complete_rows(study.table, target), target, methods, options)

    if not ranking.comparison.scores:
        missing = dict.fromkeys(name for skipped in ranking.comparison.skipped for name in skipped.needs)
        raise rig.InputError(
            Note(
                "{file}: no method can be scored. They lack one or more of {names}.",
                file=table.path,
                names=join(missing),
            )
        )
    return TableComparison(replace(ranking, warnings=sort_warnings(ranking.warnings)), study, pipe)


def compare_table(table: PointTable, target: str) -> Ranking:
    """Rank the methods with the default options, and return only the ranking."""
    return compare_methods(table, target, TableOptions()).ranking


def _outputs_that_give(target: str) -> Sequence[str]:
    for outputs in _EQUIVALENT_TARGETS:
        if target in outputs:
            return outputs
    return (target,)


def _with_target_column(table: PointTable, target: str) -> PointTable:
    return replace(table, points={**table.points, target: required_column(table.points, target)})


def _with_all_errors(table: PointTable, target: str) -> PointTable:
    table = replace(table, points=columns(table.points))
    sigma = table.sigma(target)
    if sigma is not None:
        table = _with_target_column(table, target).with_shifts([Shift("sigma", {target: sigma})])
    return with_typical_errors(with_reading_errors(table, target), target)


def _complete_rows(table: PointTable, target: str) -> PointTable:
    """Keep the rows that have every quantity, because all methods are scored on the same rows."""
    table = _with_target_column(table, target)
    zeros = np.full(table.row_count, "", dtype=object)
    mark(zeros, table.points[target] == 0, Note("the measured value is 0, so it has no relative error"))
    table = table.select_usable(zeros == "", left_out_notes(table.points, zeros))
    points = table.points
    reasons = unusable(points, [name for name in points if name in UNITS and name not in _MAY_HAVE_GAPS])
    return table.select_usable(reasons == "", left_out_notes(points, reasons))


def _rank_friction_laws(
    table: PointTable, laws: Sequence[Method], options: TableOptions
) -> tuple[PipeStudy | None, Ranking]:
    with suppress(FitError, MissingInput):
        pipe = study_pipe(
            table.points,
            table.shifts,
            methods=laws if options.include else None,  # By itself, the study ranks only the laws for the regime.
            suspects=options.suspects,
            all_rows=options.all_rows,
        )
        assert pipe.ranking
        return pipe, replace(pipe.ranking, warnings=(*table.warnings, *pipe.warnings, *pipe.ranking.warnings))

    # The points are too few for a law of the pipe's own, but they can still be compared with the published laws.
    reynolds = optional_column(table.points, "reynolds")
    if reynolds is not None and not options.all_rows:
        reasons = np.full(table.row_count, "", dtype=object)
        regime_warnings = mark_regimes(reasons, reynolds, table.points["friction_factor"])
        table = table.select_usable(reasons == "", [*left_out_notes(table.points, reasons), *regime_warnings])
    ranking = rank_laws(table.points, table.shifts, laws=laws)
    return None, replace(ranking, warnings=(*table.warnings, *ranking.warnings))


def _rank_other_methods(table: PointTable, target: str, methods: Sequence[Method], options: TableOptions) -> Ranking:
    """Rank methods on a table of K, of critical velocities or the like. The best refit finds the outliers."""
    methods = [_with_options(method, options) for method in methods]
    ranking = rank(methods, table.points, target=target, shifts=table.shifts)

    suspect_warnings = []
    if screening_fit := _screen_with_best_refit(ranking, table, target, options.suspects):
        suspect_warnings = [
            warning for warning in screening_fit.warnings if code_of(warning) in ("suspects-kept", "suspects-dropped")
        ]
        if options.suspects == "drop" and screening_fit.suspects.any():
            table = table.select(~screening_fit.suspects)
            ranking = rank(methods, table.points, target=target, shifts=table.shifts)

    assumptions = [note for score in ranking.comparison.scores for note in score.assumptions]
    return replace(ranking, warnings=(*table.warnings, *assumptions, *suspect_warnings, *ranking.warnings))


def _with_options(method: Method, options: TableOptions) -> Method:
    coefficients = {name: value for name, value in options.coefficients.items() if name in method.published}
    method = method.with_values(**coefficients)
    if method.fitted:
        return method  # A saved calibration keeps its own helpers.
    return method.using(*options.helpers)


def _screen_with_best_refit(ranking: Ranking, table: PointTable, target: str, suspects: str) -> Fit | None:
    """Repeat the best refit with a search for outliers. Return None if that is unwanted, slow or impossible."""
    best = ranking.best_fit
    if best is None or best.method.slow or suspects == "ignore":
        return None
    try:
        return fit(best.problem.method, table.points, target=target, shifts=table.shifts, suspects=suspects)
    except MethodError:
        return None
