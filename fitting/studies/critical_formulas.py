"""Formulas for the critical velocity: evaluated for each series, and refitted to the measured values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from correlations import Method, MethodError
from correlations.catalogue import FITTED_CRITICAL, giving
from correlations.comparison import measured_values
from fitting.regression.expression import expression
from fitting.regression.least_squares import fit
from fitting.regression.ranking import Ranking, rank
from fitting.regression.result import Fit
from fitting.studies.series import Series
from fitting.uncertainty import Estimate, Points, Shift, combine
from pneulab_base.arrays import FloatArray

BETAS = tuple(FITTED_CRITICAL.published)
"""The coefficients β of Kril and Chaltsev's critical velocity. They belong to a material, and may be given for it."""

# These columns describe a single point, so their mean over a series says nothing about its critical velocity.
_OF_ONE_POINT = (
    "velocity",
    "flow_rate",
    "air_rate",
    "reynolds",
    "froude",
    "loading",
    "pressure_gradient",
    "row",
    "line",
)


def formula_from_given_betas(points: Points) -> Method | None:
    """Return Kril and Chaltsev's formula with the β that are given beside the points, or None if none is given."""
    betas = {name: float(np.ravel(points[name])[0]) for name in BETAS if name in points}
    return FITTED_CRITICAL.with_values(**betas) if betas else None


def predict_for_series(formula: Method, points: Points, all_series: Sequence[Series]) -> FloatArray:
    """Evaluate a formula at the mean conditions of each series. The result is NaN if an input is missing."""
    try:
        return np.broadcast_to(formula.bind(_series_means(points, all_series))({}), len(all_series))
    except MethodError:
        return np.full(len(all_series), np.nan)


def rank_formulas(law: Method, points: Points, shifts: Sequence[Shift], all_series: Sequence[Series]) -> Ranking | None:
    """Rank the formulas, published and refitted, on the measured critical velocities. Return None if there are none."""
    estimates = {series: series.critical.estimate for series in all_series if series.critical.estimate}
    if not estimates:
        return None
    table = _series_means(points, list(estimates))
    table["critical_velocity"] = np.array([estimate.value for estimate in estimates.values()])
    formulas = [formula.using(law) for formula in giving("critical_velocity")]
    return rank(formulas, table, shifts=_errors_by_series(estimates, shifts))


def beta_trends(rankings: Sequence[Ranking | None]) -> dict[str, Fit]:
    """Fit β = a·(d/D)ⁿ for each β that was determined at two or more ratios of particle size d to bore D.

    `rankings` has each material's result of `rank_formulas`.
    """
    name = FITTED_CRITICAL.name
    fits = [ranking.fits[name] for ranking in rankings if ranking and name in ranking.fits]
    trends = {}
    for beta in BETAS:
        diameter_ratios = []
        values = []
        for refit in fits:
            if beta in refit.free and refit.parameters[beta].status in ("fitted", "exact"):
                diameter_ratios.append(np.mean(measured_values(refit.problem.points, "diameter_ratio")))
                values.append(refit.parameters[beta].value)
        distinct_ratios = set(np.round(diameter_ratios, 9))  # Means of equal ratios may differ in their last digits.
        if len(distinct_ratios) > 1:
            trends[beta] = fit(
                expression("a * diameter_ratio**n", ["diameter_ratio"], beta),
                {"diameter_ratio": diameter_ratios, beta: values},
                start={"a": float(np.mean(values)), "n": 0.0},
                residuals="log",
                suspects="ignore",
            )
    return trends


def _series_means(columns: Mapping[str, Any], all_series: Sequence[Series]) -> dict[str, Any]:
    """Make a table with one row for each series, from the numeric columns that describe a whole series."""
    means = {}
    for name, column in columns.items():
        if name in _OF_ONE_POINT or np.asarray(column).dtype.kind != "f":
            continue
        if np.ndim(column):
            means[name] = np.array([np.mean(column[series.rows]) for series in all_series])
        else:
            means[name] = column
    return means


def _errors_by_series(estimates: Mapping[Series, Estimate], shifts: Sequence[Shift]) -> list[Shift]:
    """Return the errors of a table with one row for each series: each minimum's scatter, and the shared errors."""
    scatter = []
    for estimate in estimates.values():
        stderr, _ = combine(part for part in estimate.parts if not part.shared)
        scatter.append(stderr)
    errors = [Shift("minimum", {"critical_velocity": np.array(scatter)})]

    for shift in shifts:
        if shift.shared:
            columns = _series_means(shift.columns, list(estimates))
            columns["critical_velocity"] = np.array([_effect_of(shift, estimate) for estimate in estimates.values()])
            errors.append(Shift(shift.source, columns, shared=True, dof=shift.dof))
    return errors


def _effect_of(shift: Shift, estimate: Estimate) -> float:
    return sum((float(part.effect) for part in estimate.parts if part.source == shift.source), 0.0)
