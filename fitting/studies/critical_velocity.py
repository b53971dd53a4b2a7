"""The choice of the critical velocity on which a material's methods and calibrations rely."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from correlations import Method
from correlations.catalogue import DEFAULT_SALTATION, SIMPLE_CHOKING
from fitting.calibration.critical_curve import CriticalCurve, MeasuredCritical
from fitting.points import take_shifts
from fitting.regression.ranking import Ranking
from fitting.regression.result import Fit
from fitting.studies.columns import mean_over
from fitting.studies.critical_formulas import formula_from_given_betas, predict_for_series
from fitting.studies.screening import GIVEN_CRITICAL
from fitting.studies.series import Series, is_unsteady_feed
from fitting.studies.under_critical import ROUNDING_ALLOWANCE
from fitting.uncertainty import NORMAL_95, Points, Shift
from pneulab_base.messages import Message, Note

_BAND_OVER_LOWER_BOUND = 1.5  # If only a lower bound was measured, the band reaches this many times as high.
_STEEP_SLOPE = math.radians(15)  # From this slope on, a quarter of the solids' weight acts along the pipe.
_NEARLY_ZERO = 1e-9  # A coefficient of this size switches its term off, and is still positive.


@dataclass(frozen=True, eq=False)
class CriticalVelocitySource:
    """The source of a material's critical velocity, with all that was measured of it."""

    method: Method | None  # it supplies the critical velocity to the methods that need one; None if that is unknown
    source: str  # the same in words, for the report
    choking: Method | None = None  # it supplies the choking velocity, if one was given for a riser
    records: tuple[MeasuredCritical, ...] = ()  # what the series showed, in the form that a calibration keeps
    warnings: tuple[str, ...] = ()
    ranking: Ranking | None = None  # of the formulas, on the measured critical velocities


UNKNOWN = CriticalVelocitySource(None, Note("not known"))
"""The source for a material whose critical velocity is neither measured, given nor predictable."""


def choose_critical_velocity(
    law: Method, saltation: Method | None, points: Points, shifts: Sequence[Shift], all_series: Sequence[Series]
) -> CriticalVelocitySource:
    """Choose the source of a material's critical velocity.

    It is the first of these that exists: a curve through the measured and given values, Kril and Chaltsev's formula
    with the given β, or the `saltation` correlation. If that lies under a measured lower bound, the bounds are used
    in its place. `law` is the clean pipe's friction law, which some formulas need.
    """
    settling_series = [series for series in all_series if series.settles]
    records = [record for series in all_series for record in _records_of(series, points, shifts)]
    is_measured = any(record.value and not record.given for record in records)
    if is_measured:
        # Each record holds the higher of the measured and the given value, so none may be passed over as merely given.
        records = [replace(record, given=False) for record in records]

    if curve := CriticalCurve.of(records).method:
        chosen = CriticalVelocitySource(curve, Note("as measured") if is_measured else Note("as given"))
    else:
        chosen = _choose_formula(law, saltation, points, settling_series)
        if not _clears_lower_bounds(chosen.method, law, points, settling_series):
            records = [_at_lower_bound(record) for record in records]
            chosen = CriticalVelocitySource(CriticalCurve.of(records).method, Note("at its measured lower bound"))

    return replace(
        chosen,
        choking=_choking_from_given(points, [series for series in all_series if series.riser]),
        records=tuple(records),
        warnings=(
            *_lower_bound_warnings(settling_series),
            *_given_too_low_warnings(points, settling_series),
            *_slope_warnings(settling_series),
        ),
    )


def with_critical_caveat(result: Fit, source: CriticalVelocitySource) -> Fit:
    """Add a warning to a fit that took uncertain critical velocities as exact."""
    is_uncertain = any(record.value and record.low != record.high for record in source.records)
    is_used = "critical_velocity" in result.method.inputs and result.method.helper("critical_velocity")
    if not (is_uncertain and is_used):
        return result
    warning = Message.warning(
        "critical-velocity-taken-as-exact",
        "The intervals of the coefficients of {method} leave out the error of the critical velocity, so they are too "
        "narrow. The band of a prediction includes it.",
        method=result.method.label,
    )
    return replace(result, warnings=(*result.warnings, warning))


def _records_of(series: Series, points: Points, shifts: Sequence[Shift]) -> Iterator[MeasuredCritical]:
    """Yield what a calibration keeps of a series. Of a given and a measured value, the higher is the safe one."""
    conditions = MeasuredCritical(
        series.solids_rate,
        series.pipe_diameter,
        mean_over(points, "fluid_density", series.rows),
        inclination=series.inclination,
    )
    critical = series.critical
    given = _given_critical(points, series)
    if series.riser:
        rate = _rate_at_slowest_point(points, series)
        yield replace(conditions, solids_rate=rate, high=max(series.slowest, given), riser=True)
    elif critical.estimate and critical.estimate.value > given:
        typical_effects = [float(part.effect) for part in critical.estimate.parts if part.source.is_typical]
        yield replace(
            conditions,
            value=critical.estimate.value,
            low=critical.low,
            high=critical.high,
            typical=math.hypot(*typical_effects),
        )
    elif given and series.settles:
        band_factor = 1 + NORMAL_95 * _stderr_of_given(shifts, series) / given
        for rate, value in _given_by_rate(points, series):
            yield replace(
                conditions, solids_rate=rate, value=value, low=value / band_factor, high=value * band_factor, given=True
            )
    if not critical.estimate and (critical.low or critical.high):
        yield replace(conditions, low=critical.low, high=critical.high)


def _given_critical(points: Points, series: Series) -> float:
    """Return the highest critical velocity that is given on the series' rows, in m/s, or 0 if there is none."""
    if GIVEN_CRITICAL not in points:
        return 0.0
    return float(np.nan_to_num(points[GIVEN_CRITICAL][series.rows]).max())


def _given_by_rate(points: Points, series: Series) -> list[tuple[float, float]]:
    """Return pairs of a solids rate and its given critical velocity. A steady feed has only one."""
    rates = points["solids_rate"][series.rows]
    if not is_unsteady_feed(rates):
        return [(series.solids_rate, _given_critical(points, series))]
    values = points[GIVEN_CRITICAL][series.rows]
    pairs = zip(rates.tolist(), values.tolist(), strict=True)
    return sorted({(rate, value) for rate, value in pairs if value > 0})


def _stderr_of_given(shifts: Sequence[Shift], series: Series) -> float:
    declared = take_shifts((shift for shift in shifts if not shift.source.is_typical), series.rows)
    return float(np.linalg.norm([np.mean(shift.columns.get("critical_velocity", 0.0)) for shift in declared]))


def _rate_at_slowest_point(points: Points, series: Series) -> float:
    rates = points["solids_rate"][series.rows]
    if not is_unsteady_feed(rates):
        return series.solids_rate
    return float(rates[np.argmin(points["velocity"][series.rows])])


def _choose_formula(
    law: Method, saltation: Method | None, points: Points, settling_series: Sequence[Series]
) -> CriticalVelocitySource:
    if not settling_series:
        return CriticalVelocitySource(None, Note("none in a vertical pipe"))
    if formula := formula_from_given_betas(points):
        return CriticalVelocitySource(formula, Note("from the given β"))
    if saltation or any(series.critical.low for series in settling_series):
        return _scale_to_bounds((saltation or DEFAULT_SALTATION).using(law), points, settling_series)
    return UNKNOWN


def _scale_to_bounds(saltation: Method, points: Points, settling_series: Sequence[Series]) -> CriticalVelocitySource:
    """Scale a correlation down to the measured upper bounds, or up to the lower bounds. The lower bounds prevail."""
    predicted = predict_for_series(saltation, points, settling_series)
    if np.isnan(predicted).any():
        return UNKNOWN
    lower_bounds = np.array([series.critical.low or 0.0 for series in settling_series])
    upper_bounds = np.array([series.critical.high or np.inf for series in settling_series])
    factor = min(1.0, float(np.min(upper_bounds / predicted)))
    factor = max(factor, float(np.max(lower_bounds / predicted)))

    can_be_scaled = saltation.coefficients.get("a") == 1  # A published a of 1 is a factor on the whole formula.
    if factor == 1 or not can_be_scaled:
        return CriticalVelocitySource(saltation, Note("{method}, a published correlation", method=saltation.label))
    source = Note("{method}, times {share:.2f} to stay within the measured bound", method=saltation.label, share=factor)
    return CriticalVelocitySource(saltation.with_values(a=factor), source)


def _clears_lower_bounds(
    formula: Method | None, law: Method, points: Points, settling_series: Sequence[Series]
) -> bool:
    lower_bounds = np.array([series.critical.low or 0.0 for series in settling_series])
    if not lower_bounds.any():
        return True
    if formula is None:
        return False
    predicted = predict_for_series(formula.using(law), points, settling_series)
    return bool(np.all(predicted > ROUNDING_ALLOWANCE * lower_bounds))


def _at_lower_bound(record: MeasuredCritical) -> MeasuredCritical:
    if not record.low:
        return record
    return replace(record, value=record.low, high=record.high or record.low * _BAND_OVER_LOWER_BOUND)


def _choking_from_given(points: Points, risers: Sequence[Series]) -> Method | None:
    """Adjust Leung's formula to the critical velocities that are given for risers, which are choking velocities.

    The formula needs the particles. Without them, return None: a line is then checked against the riser's record,
    which holds the given value.
    """
    given = np.array([_given_critical(points, series) for series in risers])
    if not given.any():
        return None
    formula = SIMPLE_CHOKING  # It is linear in its coefficient a, so one given value fixes that.
    without_solids_term = predict_for_series(formula.with_values(a=_NEARLY_ZERO), points, risers)
    as_published = predict_for_series(formula, points, risers)
    factor = float(np.max((given - without_solids_term) / (as_published - without_solids_term)))
    if factor > 0:
        return formula.with_values(a=factor * (formula.published["a"] or 0.0))
    return None


def _lower_bound_warnings(settling_series: Sequence[Series]) -> Iterator[Message]:
    lower_bounds = {
        series.name: series.critical.low
        for series in settling_series
        if series.critical.low and not series.critical.estimate
    }
    if lower_bounds:
        highest = max(lower_bounds, key=lambda name: lower_bounds[name])
        yield Message.danger(
            "critical-velocity-not-reached",
            "The critical velocity of {series} is at least {low:.3g} m/s, and may be much higher: measure at greater "
            "velocities before trusting any margin over it.",
            series=highest,
            low=lower_bounds[highest],
        )


def _given_too_low_warnings(points: Points, settling_series: Sequence[Series]) -> Iterator[Message]:
    """Warn about the series that contradicts its given critical velocity most clearly."""
    measured_over_given = {}
    for series in settling_series:
        given = _given_critical(points, series)
        if given and series.critical.low and series.critical.low > given:
            measured_over_given[series] = series.critical.low / given
    if measured_over_given:
        worst = max(measured_over_given, key=lambda series: measured_over_given[series])
        yield Message.warning(
            "given-critical-too-low",
            "The gradient of {series} is least at {low:.3g} m/s or more, above the given critical velocity of "
            "{given:.3g} m/s. Lines are checked against the higher of the two.",
            series=worst.name,
            low=worst.critical.low,
            given=_given_critical(points, worst),
        )


def _slope_warnings(settling_series: Sequence[Series]) -> Iterator[Message]:
    sloping = [series for series in settling_series if series.inclination > _STEEP_SLOPE]
    if any(series.critical.estimate or series.critical.low for series in sloping):
        yield Message.note(
            "minimum-on-slope",
            "On a slope the solids' weight moves the least gradient, so the pipe may convey somewhat under "
            "the critical velocity found from it.",
        ).with_option("--all-rows keeps those points")
