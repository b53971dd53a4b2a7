"""The points that lie under the critical velocity, where the methods for suspended flow do not hold."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from correlations import Method, MethodError
from correlations.comparison import measured_values
from correlations.scope import count
from fitting.calibration.critical_curve import BORE, FLUX
from fitting.points import mark
from fitting.studies.columns import count_settings
from fitting.studies.critical_formulas import formula_from_given_betas
from fitting.studies.screening import GIVEN_CRITICAL
from fitting.studies.series import Series
from fitting.uncertainty import Points
from pneulab_base.arrays import BoolArray, FloatArray, TextArray
from pneulab_base.messages import Message, Note
from pneulab_base.tolerances import SAME_SLOPE

UNDER_CRITICAL = Note("under the critical velocity, where the methods do not hold")
"""The reason for which such a row is left out."""

ROUNDING_ALLOWANCE = 1 - 1e-9
"""The factor on a limit that lets a value pass which equals the limit but for rounding."""

_FEWEST_SETTINGS = 3  # A refit can still be tested on this many settings.


def mark_under_critical(reasons: TextArray, points: Points, all_series: Sequence[Series], law: Method) -> list[Message]:
    """Mark the rows under the critical velocity as left out, in `reasons`.

    If too few settings would remain, mark none and return a warning.
    """
    under = _is_under_critical(points, all_series, law) & (reasons == "")
    remaining_settings = 0
    for series in all_series:
        remaining_rows = series.rows[~under[series.rows]]
        remaining_settings += count_settings(points["velocity"][remaining_rows])

    if remaining_settings >= _FEWEST_SETTINGS:
        mark(reasons, under, UNDER_CRITICAL)
    elif under.any():
        warning = Message.danger(
            "fitted-under-critical",
            "Nearly all points lie under the critical velocity; the methods were fitted there anyway.",
        )
        return [warning]
    return []


def _is_under_critical(points: Points, all_series: Sequence[Series], law: Method) -> BoolArray:
    """Compare each row with a critical velocity that was given or measured. A published estimate rules out no row."""
    implied = _implied_by_series(points, all_series)
    if formula := formula_from_given_betas(points):
        with suppress(MethodError):  # The β are for the other class of material, and the comparison reports that.
            implied = np.fmax(implied, formula.using(law).bind(points)({}))

    limit = np.zeros(count(points))
    for series in all_series:
        if not series.settles:
            continue
        critical = series.critical
        if critical.estimate:
            limit[series.rows] = critical.estimate.value
        else:
            limit[series.rows] = np.clip(implied[series.rows], critical.low or 0.0, critical.high or np.inf)

    given = points.get(GIVEN_CRITICAL, np.nan)
    limit = np.where(np.isnan(given), limit, given * ROUNDING_ALLOWANCE)
    return points["velocity"] < limit


def _implied_by_series(points: Points, all_series: Sequence[Series]) -> FloatArray:
    """Return the least critical velocity in m/s that each row can have, judged by all the series that showed one.

    With a greater flux of solids or a wider pipe, the critical velocity is at least as high as that of the series.
    With a smaller flux or a narrower pipe, it is scaled down by the steepest powers that any formula has. An uphill
    series implies nothing for a flatter pipe.
    """
    bore = measured_values(points, "pipe_diameter")
    inclination = points.get("inclination", 0.0)
    least = np.zeros(count(points))
    for series in all_series:
        critical = series.critical
        known = critical.estimate.value if critical.estimate else critical.low
        if not known:
            continue
        bore_ratio = bore / series.pipe_diameter
        flux_ratio = points["solids_rate"] / series.solids_rate / bore_ratio**2
        for_smaller_flux = np.clip(flux_ratio, 0, 1) ** FLUX.most
        for_narrower_pipe = np.minimum(bore_ratio, 1) ** BORE.most
        scale = for_smaller_flux * for_narrower_pipe
        is_as_steep = inclination > series.inclination - SAME_SLOPE
        least = np.fmax(least, np.where(is_as_steep, known * scale, 0.0))
    return least
