"""A material's critical velocity: formulas fitted to the measured ones, and the choice of which to rely on."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations import METHODS, Method, MethodError
from correlations.catalogue import giving
from correlations.comparison import measured_values
from correlations.messages import Message, Note, code_of
from correlations.quantities import Array
from correlations.scope import count
from fitting.expression import expression
from fitting.ranking import Ranking, rank
from fitting.regression import fit
from fitting.result import Fit
from fitting.rows import mark
from fitting.spread import Points, Shift, combine
from fitting.studies.series import Series

KRIL = METHODS["kril-chaltsev-critical"]
BETAS = tuple(KRIL.published)
_KRIL_MEETS = 0.1  # the mean error up to which their formula counts as describing the measured critical velocities
_FEWEST_KEPT = 3  # points on which a refit can still be tested


@dataclass(frozen=True, eq=False)
class Settling:
    """`method` supplies the critical velocity to the methods that need one; None if none is needed or known."""

    method: Method | None
    source: str
    fit: Fit | None = None  # the one that `method` comes from
    ranking: Ranking | None = None  # of the formulas, on the measured critical velocities
    warnings: tuple[str, ...] = ()

    def carried(self, points: Points, shifts: Sequence[Shift]) -> tuple[Points, list[Shift]]:
        """The points and their errors, with the uncertainty of `method`."""
        if self.fit is None:
            return points, list(shifts)
        return self.fit.spread.only(self.fit.free).carried(self.fit.method.name, "minimum", points, shifts)


UNKNOWN = Settling(None, Note("not known"))


def _per_series(columns: Mapping[str, Any], series: Sequence[Series]) -> dict[str, Array]:
    """The mean of each numeric column in each series, less those that describe one operating point."""
    operating = ("velocity", "reynolds", "loading", "pressure_gradient", "row", "line", "critical_velocity")
    return {
        name: np.array([np.mean(column[each.rows]) for each in series]) if np.ndim(column) else column
        for name, column in columns.items()
        if name not in operating and np.asarray(column).dtype.kind == "f"
    }


def _measured(points: Points, shifts: Sequence[Shift], series: Sequence[Series]) -> tuple[Points, list[Shift]]:
    """One row for each series with a measured critical velocity, and its errors."""
    estimates = [each.critical.estimate for each in series if each.critical.estimate]
    table = {**_per_series(points, series), "critical_velocity": np.array([each.value for each in estimates])}
    scatter = np.array([combine(part for part in each.parts if not part.shared)[0] for each in estimates])
    found = [Shift("minimum", {"critical_velocity": scatter})]
    for shift in shifts:
        if shift.shared:
            by = [sum(float(part.effect) for part in each.parts if part.source == shift.source) for each in estimates]
            columns = {**_per_series(shift.columns, series), "critical_velocity": np.array(by, dtype=float)}
            found.append(Shift(shift.source, columns, shared=True, dof=shift.dof))
    return table, found


def _from_measured(law: Method, points: Points, shifts: Sequence[Shift], series: Sequence[Series]) -> Settling | None:
    table, errors = _measured(points, shifts, series)
    ranking = rank([method.using(law) for method in giving("critical_velocity")], table, shifts=errors)
    kril = ranking.fits.get(KRIL.name)
    # Kril and Chaltsev's gradient goes with their own formula, unless that cannot meet the measurements.
    meets = kril and kril.mean_error < _KRIL_MEETS and not kril.undetermined
    chosen = kril if meets else ranking.best_fit or min(ranking.fits.values(), key=lambda f: f.mean_error, default=None)
    if chosen is None:
        return None
    source = Note("{method}, fitted to the measured critical velocities", method=chosen.method.name)
    capped = tuple(note for note in kril.warnings if code_of(note) == "critical-velocity-capped") if kril else ()
    return Settling(chosen.method, source, fit=chosen, ranking=ranking, warnings=capped)


def _predicted(method: Method, points: Points, series: Sequence[Series]) -> Array:
    try:
        return np.broadcast_to(method.bind(_per_series(points, series))({}), len(series))
    except MethodError:
        return np.full(len(series), np.nan)


def _from_saltation(saltation: Method, points: Points, series: Sequence[Series], floors: Array) -> Settling:
    """The correlation, scaled if need be to stay above the `floors`, and next under the measured upper bounds."""
    predicted = _predicted(saltation, points, series)
    if np.isnan(predicted).any():
        return UNKNOWN
    ceilings = np.array([each.critical.high or np.inf for each in series])
    share = float(max(min(np.min(ceilings / predicted), 1), np.max(floors / predicted)))
    if share == 1 or saltation.coefficients.get("a") != 1:
        return Settling(saltation, Note("{method}, a published correlation", method=saltation.name))
    source = Note("{method}, times {share:.2f} to stay within the measured bound", method=saltation.name, share=share)
    return Settling(saltation.with_values(a=share), source)


def settle(
    law: Method, saltation: Method | None, points: Points, shifts: Sequence[Shift], series: Sequence[Series]
) -> Settling:
    """In order of preference: given, from given β, fitted to the measured ones, or by the saltation correlation.

    Whatever is chosen later decides whether a line blocks, so an estimate may not lie under a measured lower bound.
    """
    bracketed = [each for each in series if each.critical.estimate]
    measured = _from_measured(law, points, shifts, bracketed) if bracketed else None
    ranking, notes = (measured.ranking, measured.warnings) if measured else (None, ())
    lows = np.array([0.0 if each.critical.estimate else each.critical.low or 0.0 for each in series])
    if lows.any():
        warning = Message.danger(
            "critical-velocity-not-reached",
            "The critical velocity of {series} is at least {low:.3g} m/s, and may be much higher: measure at greater "
            "velocities before trusting any margin over it.",
            series=series[int(np.argmax(lows))].name,
            low=lows.max(),
        )
        notes = (*notes, warning)
    fallback = (saltation or METHODS["rizk"]).using(law)
    if "critical_velocity" in points:
        given = np.broadcast_to(points["critical_velocity"], count(points))
        floors = np.array([given[each.rows].max() for each in series])
        beyond = _from_saltation(fallback, points, series, floors).method if np.ptp(floors) else None
        return Settling(beyond, Note("as given"), ranking=ranking, warnings=notes)  # `beyond` serves other rates
    if betas := {name: float(np.ravel(points[name])[0]) for name in BETAS if name in points}:
        return Settling(KRIL.with_values(**betas), Note("from the given β"), ranking=ranking, warnings=notes)
    if measured and measured.method and not np.any(_predicted(measured.method, points, series) < lows):
        return replace(measured, warnings=notes)
    floors = np.array([each.critical.estimate.value if each.critical.estimate else 0.0 for each in series]) + lows
    found = _from_saltation(fallback, points, series, floors) if saltation or floors.any() else UNKNOWN
    return replace(found, ranking=ranking, warnings=notes)


def _under_critical(points: Points, series: Sequence[Series], settling: Settling, law: Method) -> Array:
    """Rows under a critical velocity that was given or measured. A published estimate rules out nothing."""
    velocity = points["velocity"]
    if "critical_velocity" in points:
        return velocity < points["critical_velocity"] * (1 - 1e-9)
    if settling.method and any(name in points for name in BETAS):
        with suppress(MethodError):  # the β are for the other class of material; the comparison says so
            return velocity < settling.method.using(law).bind(points)({})
    limit = np.zeros(velocity.size)
    for each in series:
        limit[each.rows] = each.critical.estimate.value if each.critical.estimate else each.critical.low or 0.0
    return velocity < limit


def mark_under_critical(
    reasons: Array, points: Points, series: Sequence[Series], settling: Settling, law: Method
) -> list[Message]:
    """Leave out the rows under the critical velocity, unless too few would remain; then say that instead."""
    under = _under_critical(points, series, settling, law) & (reasons == "")
    if np.sum((reasons == "") & ~under) >= _FEWEST_KEPT:
        mark(reasons, under, Note("under the critical velocity, where the methods do not hold"))
    elif under.any():
        return [
            Message.danger(
                "fitted-under-critical",
                "Nearly all points lie under the critical velocity; the methods were fitted there anyway.",
            )
        ]
    return []


def beta_trends(settlings: Sequence[Settling]) -> dict[str, Fit]:
    """Each β that several materials determine, as a power of d/D."""
    fits = [each.ranking.fits[KRIL.name] for each in settlings if each.ranking and KRIL.name in each.ranking.fits]
    trends = {}
    for name in BETAS:
        usable = [each for each in fits if name in each.free and each.parameters[name].status in ("fitted", "exact")]
        table: dict[str, Any] = {
            "diameter_ratio": [np.mean(measured_values(each.problem.points, "diameter_ratio")) for each in usable],
            name: [each.parameters[name].value for each in usable],
        }
        if len(set(np.round(table["diameter_ratio"], 9))) > 1:
            law = expression("a * diameter_ratio**n", ["diameter_ratio"], name)
            trends[name] = fit(
                law, table, start={"a": np.mean(table[name]), "n": 0.0}, residuals="log", suspects="ignore"
            )
    return trends
