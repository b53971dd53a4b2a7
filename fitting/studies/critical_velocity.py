"""A material's critical velocity: which one to rely on, the points under it, and formulas fitted to the measured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations import METHODS, Method, MethodError
from correlations.catalogue import giving
from correlations.comparison import measured_values
from correlations.quantities import Array
from correlations.scope import count
from fitting.calibration.critical_curve import BORE, FLUX, CriticalCurve, MeasuredCritical
from fitting.points import mark, take_shifts
from fitting.regression.expression import expression
from fitting.regression.least_squares import fit
from fitting.regression.ranking import Ranking, rank
from fitting.regression.repeats import find_settings
from fitting.regression.result import Fit
from fitting.studies.screening import GIVEN
from fitting.studies.series import Series, mean_of, wanders
from fitting.uncertainty import NORMAL_95, Points, Shift, combine, is_typical
from pneulab_base.messages import Message, Note

KRIL = METHODS["kril-chaltsev-critical"]
BETAS = tuple(KRIL.published)
_OPERATING = ("velocity", "flow_rate", "air_rate", "reynolds", "froude", "loading", "pressure_gradient", "row", "line")
_ABOVE_BOUND = 1.5  # how far a band reaches over a lower bound that is all that was measured
_SLOPING = math.radians(15)  # from here up, a quarter of the solids' weight acts along the pipe
_SAME_SLOPE = 0.02  # rad: about what a spirit level shows
_ROUND = 1 - 1e-9  # a value scaled to a bound may miss it by rounding
_FEWEST_KEPT = 3  # settings on which a refit can still be tested


@dataclass(frozen=True, eq=False)
class CriticalVelocitySource:
    """`method` supplies the critical velocity to the methods that need one; None if none is known."""

    method: Method | None
    source: str
    choking: Method | None = None  # if it was given for a riser
    records: tuple[MeasuredCritical, ...] = ()  # what the series showed, as a calibration keeps it
    warnings: tuple[str, ...] = ()
    ranking: Ranking | None = None  # of the formulas, on the measured critical velocities


UNDER_CRITICAL = Note("under the critical velocity, where the methods do not hold")
UNKNOWN = CriticalVelocitySource(None, Note("not known"))


def _per_series(columns: Mapping[str, Any], series: Sequence[Series]) -> dict[str, Array]:
    """The mean of each numeric column in each series, less those that describe one operating point."""
    return {
        name: np.array([np.mean(column[each.rows]) for each in series]) if np.ndim(column) else column
        for name, column in columns.items()
        if name not in _OPERATING and np.asarray(column).dtype.kind == "f"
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


def rank_formulas(law: Method, points: Points, shifts: Sequence[Shift], series: Sequence[Series]) -> Ranking | None:
    """The formulas for the critical velocity, published and refitted, on the measured ones."""
    if not (bracketed := [each for each in series if each.critical.estimate]):
        return None
    table, errors = _measured(points, shifts, bracketed)
    return rank([method.using(law) for method in giving("critical_velocity")], table, shifts=errors)


def _predicted(method: Method, points: Points, series: Sequence[Series]) -> Array:
    try:
        return np.broadcast_to(method.bind(_per_series(points, series))({}), len(series))
    except MethodError:
        return np.full(len(series), np.nan)


def _from_saltation(saltation: Method, points: Points, series: Sequence[Series]) -> CriticalVelocitySource:
    """The correlation, scaled if need be to stay above the measured lower bounds, and next under the upper ones."""
    predicted = _predicted(saltation, points, series)
    if np.isnan(predicted).any():
        return UNKNOWN
    floors, ceilings = np.transpose([(each.critical.low or 0.0, each.critical.high or np.inf) for each in series])
    share = float(max(min(np.min(ceilings / predicted), 1), np.max(floors / predicted)))
    if share == 1 or saltation.coefficients.get("a") != 1:
        return CriticalVelocitySource(saltation, Note("{method}, a published correlation", method=saltation.label))
    source = Note("{method}, times {share:.2f} to stay within the measured bound", method=saltation.label, share=share)
    return CriticalVelocitySource(saltation.with_values(a=share), source)


def _from_betas(points: Points) -> Method | None:
    betas = {name: float(np.ravel(points[name])[0]) for name in BETAS if name in points}
    return KRIL.with_values(**betas) if betas else None


def choose_critical_velocity(
    law: Method, saltation: Method | None, points: Points, shifts: Sequence[Shift], series: Sequence[Series]
) -> CriticalVelocitySource:
    """In order of preference: the measured and given values, the given β, or the `saltation` correlation."""
    records = [record for each in series for record in _records(points, shifts, each)]
    if measured := any(each.value and not each.given for each in records):
        records = [replace(each, given=False) for each in records]  # each is the higher of the two, so all must count
    level = [each for each in series if each.settles]
    if curve := CriticalCurve.of(records).method:
        found = CriticalVelocitySource(curve, Note("as measured") if measured else Note("as given"))
    elif not level:
        found = CriticalVelocitySource(None, Note("none in a vertical pipe"))
    elif formula := _from_betas(points):
        found = CriticalVelocitySource(formula, Note("from the given β"))
    elif saltation or any(each.critical.low for each in level):
        found = _from_saltation((saltation or METHODS["rizk"]).using(law), points, level)
    else:
        found = UNKNOWN
    lows = np.array([0.0 if curve else each.critical.low or 0.0 for each in level])
    if lows.any() and not (found.method and np.all(_predicted(found.method.using(law), points, level) > _ROUND * lows)):
        records = [
            replace(each, value=each.low, high=each.high or each.low * _ABOVE_BOUND) if each.low else each
            for each in records
        ]
        found = CriticalVelocitySource(CriticalCurve.of(records).method, Note("at its measured lower bound"))
    return replace(
        found,
        choking=_given_choking(points, [each for each in series if each.riser]),
        records=tuple(records),
        warnings=(*_on_lower_bounds(level), *_on_given(points, level), *_on_slopes(level)),
    )


def with_critical_caveat(result: Fit, settling: CriticalVelocitySource) -> Fit:
    """A fit that takes the measured critical velocities as exact must say so."""
    uncertain = any(each.value and each.low != each.high for each in settling.records)
    if not (uncertain and "critical_velocity" in result.method.inputs and result.method.helper("critical_velocity")):
        return result
    warning = Message.warning(
        "critical-velocity-taken-as-exact",
        "The intervals of the coefficients of {method} leave out the error of the critical velocity, so they are too "
        "narrow. The band of a prediction includes it.",
        method=result.method.label,
    )
    return replace(result, warnings=(*result.warnings, warning))


def _given_choking(points: Points, risers: Sequence[Series]) -> Method | None:
    """A critical velocity given for a riser is where it chokes. Leung's formula, fitted to it, tells a line.

    Without the particles there is no formula, and a line keeps to the riser's record, which holds the given value.
    """
    given, leung = np.array([_given(points, each) for each in risers]), METHODS["leung-choking"]
    if not given.any():
        return None
    base, usual = (_predicted(method, points, risers) for method in (leung.with_values(a=1e-9), leung))
    factor = float(np.max((given - base) / (usual - base)))
    return leung.with_values(a=factor * (leung.published["a"] or 0.0)) if factor > 0 else None


def _on_slopes(series: Sequence[Series]) -> Iterator[Message]:
    if any(each.inclination > _SLOPING and (each.critical.estimate or each.critical.low) for each in series):
        yield Message.note(
            "minimum-on-slope",
            "On a slope the solids' weight moves the least gradient, so the pipe may convey somewhat under the "
            "critical velocity found from it. --all-rows keeps those points.",
        )


def _on_lower_bounds(series: Sequence[Series]) -> Iterator[Message]:
    lows = {each.name: each.critical.low for each in series if each.critical.low and not each.critical.estimate}
    if lows:
        yield Message.danger(
            "critical-velocity-not-reached",
            "The critical velocity of {series} is at least {low:.3g} m/s, and may be much higher: measure at greater "
            "velocities before trusting any margin over it.",
            series=max(lows, key=lows.__getitem__),
            low=max(lows.values()),
        )


def _implied_floor(points: Points, series: Sequence[Series]) -> Array:
    """For each row, the velocity under which it must settle, judged by all series that showed a critical velocity.

    A heavier feed, or a wider pipe, settles no later. Towards a lighter or a narrower one, the critical velocity
    is taken to fall as fast as any formula lets it. An uphill series says nothing of a flatter pipe.
    """
    bore, floor = measured_values(points, "pipe_diameter"), np.zeros(count(points))
    for each in series:
        if known := each.critical.estimate.value if each.critical.estimate else each.critical.low:
            wider = bore / each.pipe_diameter
            heavier = points["solids_rate"] / each.solids_rate / wider**2
            share = np.clip(heavier, 0, 1) ** FLUX.most * np.minimum(wider, 1) ** BORE.most
            floor = np.fmax(floor, known * share * (points.get("inclination", 0.0) > each.inclination - _SAME_SLOPE))
    return floor


def _under_critical(points: Points, series: Sequence[Series], law: Method) -> Array:
    """Rows under a critical velocity that was given or measured. A published estimate rules out nothing."""
    velocity = points["velocity"]
    limit, implied = np.zeros(velocity.size), _implied_floor(points, series)
    if formula := _from_betas(points):
        with suppress(MethodError):  # the β are for the other class of material; the comparison says so
            implied = np.fmax(implied, formula.using(law).bind(points)({}))
    for each in (each for each in series if each.settles):
        critical = each.critical
        bounded = np.clip(implied[each.rows], critical.low or 0.0, critical.high or np.inf)
        limit[each.rows] = critical.estimate.value if critical.estimate else bounded
    given = points.get(GIVEN, np.nan)
    return velocity < np.where(np.isnan(given), limit, given * _ROUND)


def mark_under_critical(reasons: Array, points: Points, series: Sequence[Series], law: Method) -> list[Message]:
    """Leave out the rows under the critical velocity, unless too few would remain; then say that instead."""
    under = _under_critical(points, series, law) & (reasons == "")
    remaining = (each.rows[~under[each.rows]] for each in series)
    if sum(find_settings(points["velocity"][rows]).max() + 1 for rows in remaining if rows.size) >= _FEWEST_KEPT:
        mark(reasons, under, UNDER_CRITICAL)
    elif under.any():
        return [
            Message.danger(
                "fitted-under-critical",
                "Nearly all points lie under the critical velocity; the methods were fitted there anyway.",
            )
        ]
    return []


def _records(points: Points, shifts: Sequence[Shift], series: Series) -> Iterator[MeasuredCritical]:
    """What a calibration keeps of a series. Of a given and a measured critical velocity, the higher is the safe one."""
    place = MeasuredCritical(
        series.solids_rate,
        series.pipe_diameter,
        mean_of(points, "fluid_density", series.rows),
        inclination=series.inclination,
    )
    critical, given, rates = series.critical, _given(points, series), points["solids_rate"][series.rows]
    if series.riser:
        rate = float(rates[np.argmin(points["velocity"][series.rows])]) if wanders(rates) else series.solids_rate
        yield replace(place, solids_rate=rate, high=max(series.slowest, given), riser=True)
    elif critical.estimate and critical.estimate.value > given:
        typical = math.hypot(*(float(part.effect) for part in critical.estimate.parts if is_typical(part.source)))
        yield replace(place, value=critical.estimate.value, low=critical.low, high=critical.high, typical=typical)
    elif given and series.settles:
        declared = take_shifts((each for each in shifts if not is_typical(each.source)), series.rows)
        moves = (each.columns.get("critical_velocity", 0.0) for each in declared)
        doubt = NORMAL_95 * float(np.linalg.norm([np.mean(each) for each in moves])) / given
        values = points[GIVEN][series.rows]
        pairs = sorted(set(zip(rates.tolist(), values.tolist(), strict=True))) if wanders(rates) else []
        for rate, value in [pair for pair in pairs if pair[1] > 0] or [(series.solids_rate, given)]:
            low, high = value / (1 + doubt), value * (1 + doubt)
            yield replace(place, solids_rate=rate, value=value, low=low, high=high, given=True)
    if not critical.estimate and (critical.low or critical.high):
        yield replace(place, low=critical.low, high=critical.high)


def _given(points: Points, series: Series) -> float:
    """The series' given critical velocity, or 0."""
    return float(np.nan_to_num(points[GIVEN][series.rows]).max()) if GIVEN in points else 0.0


def _on_given(points: Points, series: Sequence[Series]) -> Iterator[Message]:
    """A warning for the series that most clearly contradicts its given critical velocity."""
    excess = {each: (each.critical.low or 0.0) / given for each in series if (given := _given(points, each))}
    if excess and excess[worst := max(excess, key=excess.__getitem__)] > 1:
        yield Message.warning(
            "given-critical-too-low",
            "The gradient of {series} is least at {low:.3g} m/s or more, above the given critical velocity of "
            "{given:.3g} m/s. Lines are checked against the higher of the two.",
            series=worst.name,
            low=worst.critical.low,
            given=_given(points, worst),
        )


def beta_trends(settlings: Sequence[CriticalVelocitySource]) -> dict[str, Fit]:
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
