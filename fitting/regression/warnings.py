"""The warnings about a fit: its coefficients, its intervals, its outliers, and friction factors that no pipe has."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from correlations.published.friction import laminar, prandtl
from correlations.quantities import TURBULENT
from fitting.points import places
from fitting.regression.problem import Problem
from fitting.regression.result import Fit
from fitting.uncertainty import Shift
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message, Note, join
from pneulab_base.quantities import Numeral, name_of

_TURBULENT_SLOPES = (-0.5, 0.15)  # turbulent λ falls no faster than about Re^−0.3, and hardly rises
_LEAST_REYNOLDS = 10  # smaller numbers are not those of a pipe flow; they may be logarithms
_NARROWEST_SPAN = 0.1  # a smaller relative span of Re shows no slope
_UNDER_SMOOTH = 0.93  # a usual flow meter's error cannot put a pipe further under the smooth-pipe line

# The keys are the fractions of the expected λ at which each other definition shows, with room for a rough wall.
_OTHER_DEFINITIONS = {
    (0.1, 0.18): Message.danger(
        "friction-eighth-of-darcy",
        "The friction factors are about 1/8 of Darcy's: if they are τ/(ρU²), multiply them by 8.",
    ),
    (0.2, 0.36): Message.danger(
        "friction-quarter-of-darcy",
        "The friction factors are about 1/4 of Darcy's: if they are Fanning's, multiply them by 4.",
    ),
    (0.44, 0.56): Message.danger(
        "friction-half-of-darcy",
        "The friction factors are about half of Darcy's: check whether Re or λ was formed with the radius "
        "instead of the diameter, a factor of 2.",
    ),
}


def coefficient_warnings(fit: Fit) -> Iterator[Message]:
    """Warn of coefficients that are undetermined or at a bound, and of a fit with no degree of freedom."""
    if fit.undetermined:
        yield Message.danger(
            "coefficients-undetermined",
            "The data cannot determine {names}: other values fit as well, so those shown mean nothing. "
            "Fix one of them, or measure over a wider range.",
            names=join(map(name_of, fit.undetermined)),
        )
    if fit.goodness.errors == "none" and fit.spread.parts:
        yield Message.warning(
            "form-untested",
            "There are only as many points as coefficients: the intervals hold the points' declared errors, but "
            "nothing tests the method's form. Measure more points.",
        )
    elif fit.goodness.errors == "none":
        yield Message.warning(
            "no-degrees-of-freedom",
            "There are only as many points as coefficients, so no uncertainty can be claimed. Measure more points.",
        )
    for name, estimate in fit.parameters.items():
        if estimate.status == "at bound":
            yield Message.warning(
                "coefficient-at-bound",
                "The fit puts {name} at its bound of {value:.3g}: the data only limit it to "
                "{low:.3g} … {high:.3g} (95 %).",
                name=name_of(name),
                value=estimate.value,
                low=-math.inf if estimate.low is None else estimate.low,
                high=math.inf if estimate.high is None else estimate.high,
            )


def interval_warnings(fit: Fit, shifts: Sequence[Shift]) -> Iterator[Message]:
    """Say if the intervals were widened to match the scatter, and if they hold no shared errors."""
    goodness = fit.goodness
    if goodness.errors == "widened":
        yield Message.warning(
            "errors-widened",
            "{method}: the points scatter {scale:.2g} times as much as the declared errors allow "
            "(χ² = {chi_square:.1f} for {dof} degrees of freedom), so the intervals were widened to match. Either the "
            "error of a reading is larger than stated, or the formula does not suit the points.",
            method=fit.method.label,
            scale=goodness.scale,
            chi_square=goodness.chi_square,
            dof=goodness.dof,
        )
    has_shared_errors = any(shift.shared and not shift.source.is_typical for shift in shifts)
    if has_shared_errors or goodness.errors == "none":
        return
    if goodness.errors == "declared":
        yield Message.note(
            "no-shared-errors",
            "The intervals take each point's declared error as absolute: shared errors, such as those of the "
            "flow meter and the bore, are not included.",
        )
    else:
        yield Message.warning(
            "scatter-only",
            "The intervals come from the scatter of the points alone: shared errors, such as those of the "
            "flow meter and the bore, are not included.",
        )


def outlier_warning(problem: Problem, outliers: BoolArray, with_them: Fit, without_them: Fit, dropped: bool) -> Message:
    """Say where the suspected outliers stand, how far off they are, and what the other choice would give.

    `problem` and `outliers` cover all rows of the table.
    """
    deviations = problem.measured / problem.predict(without_them.theta) - 1
    rows = np.flatnonzero(outliers)
    where = places(problem.points, rows, {int(row): Numeral(f"{deviations[row]:+.1%}") for row in rows})
    other_fit = with_them if dropped else without_them
    other_values = join((_coefficient_text(name, other_fit.parameters[name].value) for name in other_fit.free), "; ")
    if dropped:
        return Message.warning(
            "suspects-dropped",
            "Suspected outliers, left out of the fit: {places}. With them it would give {values}. "
            "Check those readings.",
            places=where,
            values=other_values,
        ).with_option("--suspects keep")
    return Message.warning(
        "suspects-kept",
        "Suspected outliers, kept in the fit: {places}. Without them it would give {values}. Check those readings.",
        places=where,
        values=other_values,
    ).with_option("--suspects drop")


def _coefficient_text(name: str, value: float) -> Note:
    return join([name_of(name), Numeral(f"{value:.4g}")], " = ")


def friction_warnings(reynolds: FloatArray, friction_factor: FloatArray) -> Iterator[Message]:
    """Warn of friction factors at a level or with a slope that no pipe has."""
    if np.median(reynolds) >= _LEAST_REYNOLDS:
        yield from _level_warnings(reynolds, friction_factor)
        yield from _slope_warnings(reynolds, friction_factor)


def _level_warnings(reynolds: FloatArray, friction_factor: FloatArray) -> Iterator[Message]:
    """Compare λ with that of a smooth pipe. A round factor between them betrays another definition of λ or Re."""
    turbulent = reynolds >= TURBULENT
    if turbulent.any():
        ratio = float(np.median(friction_factor[turbulent] / prandtl(reynolds[turbulent])))
    else:
        ratio = float(np.median(friction_factor / laminar(reynolds)))
    for (low, high), warning in _OTHER_DEFINITIONS.items():
        if low < ratio < high:
            yield warning
            return
    if turbulent.any() and ratio < _UNDER_SMOOTH:
        yield Message.warning(
            "under-smooth-pipe",
            "The points lie {share:.0%} under the smooth-pipe line, which no real pipe does. Check the flow "
            "meter's calibration and the bore, and that Re uses the diameter, not the radius.",
            share=1 - ratio,
        )


def _slope_warnings(reynolds: FloatArray, friction_factor: FloatArray) -> Iterator[Message]:
    if not np.all(reynolds >= TURBULENT) or np.ptp(reynolds) < _NARROWEST_SPAN * reynolds.min():
        return
    slope = np.polyfit(np.log(reynolds), np.log(np.abs(friction_factor)), 1)[0]
    lowest, highest = _TURBULENT_SLOPES
    if not lowest <= slope <= highest:
        yield Message.danger(
            "friction-slope-impossible",
            "λ goes as Re^{slope:.2g}, which no turbulent flow does. Check the readings and zeros.",
            slope=slope,
        )
