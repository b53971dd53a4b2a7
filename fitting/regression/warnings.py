"""What a user must be told about a fit."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from correlations.published.friction import laminar, prandtl
from correlations.quantities import TURBULENT, Array
from fitting.points import places
from fitting.regression.problem import Problem
from fitting.regression.result import Fit
from fitting.uncertainty import Shift, is_typical
from pneulab_base.messages import Message

_TURBULENT_SLOPES = (-0.5, 0.15)  # turbulent λ falls no faster than about Re^−0.3, and hardly rises
_NARROWEST = 0.1  # a smaller relative span of Re shows no slope
_UNDER_SMOOTH = 0.93  # a usual flow meter's error cannot put a pipe further under the smooth-pipe line
_OTHER_DEFINITIONS = {  # by the share of the expected λ at which each shows, with room for a rough wall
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


def on_coefficients(fit: Fit) -> Iterator[Message]:
    if lost := fit.undetermined:
        yield Message.danger(
            "coefficients-undetermined",
            "The data cannot determine {names}: other values fit as well, so those shown mean nothing. "
            "Fix one of them, or measure over a wider range.",
            names=", ".join(lost),
        )
    if fit.goodness.errors == "none" and fit.spread.parts:
        yield Message.warning(
            "form-untested",
            "There are only as many points as coefficients: the intervals hold the points' declared errors, but "
            "nothing tests the method's form.",
        )
    elif fit.goodness.errors == "none":
        yield Message.warning(
            "no-degrees-of-freedom", "There are only as many points as coefficients, so no uncertainty can be claimed."
        )
    for name, estimate in fit.parameters.items():
        if estimate.status == "at bound":
            yield Message.warning(
                "coefficient-at-bound",
                "{name} is at its bound of {value:.3g}: the data only limit it to {low:.3g} … {high:.3g} (95 %).",
                name=name,
                value=estimate.value,
                low=-math.inf if estimate.low is None else estimate.low,
                high=math.inf if estimate.high is None else estimate.high,
            )


def on_errors(fit: Fit, shifts: Sequence[Shift]) -> Iterator[Message]:
    goodness = fit.goodness
    if goodness.errors == "widened":
        yield Message.warning(
            "errors-widened",
            "The points scatter about {method} {scale:.2g} times as much as the declared errors allow "
            "(χ² = {chi_square:.1f} for {dof} degrees of freedom), so its intervals were widened to match.",
            method=fit.method.label,
            scale=goodness.scale,
            chi_square=goodness.chi_square,
            dof=goodness.dof,
        )
    if goodness.errors == "none" or any(shift.shared and not is_typical(shift.source) for shift in shifts):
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


def on_suspects(whole: Problem, suspects: Array, with_them: Fit, without: Fit, dropped: bool) -> Message:
    """Where the suspected outliers stand, and what the other choice would give."""
    deviation = whole.measured / whole.predict(without.theta) - 1
    rows = np.flatnonzero(suspects)
    other = with_them if dropped else without
    facts = {
        "places": places(whole.points, rows, {int(row): f"{deviation[row]:+.1%}" for row in rows}),
        "values": ", ".join(f"{name} = {other.parameters[name].value:.4g}" for name in other.free),
    }
    if dropped:
        return Message.warning(
            "suspects-dropped",
            "Suspected outliers, left out of the fit: {places}. With them it would give {values} (--suspects keep).",
            **facts,
        )
    return Message.warning(
        "suspects-kept",
        "Suspected outliers, kept in the fit: {places}. Without them it would give {values} (--suspects drop).",
        **facts,
    )


def on_friction(reynolds: Array, friction_factor: Array) -> Iterator[Message]:
    """Friction factors at a level or a slope that no pipe has. A round factor betrays another definition."""
    if np.median(reynolds) < 10:  # not Reynolds numbers of a pipe flow; perhaps their logarithms
        return
    turbulent = reynolds >= TURBULENT
    rows, law = (turbulent, prandtl) if turbulent.any() else (~turbulent, laminar)
    share = float(np.median(friction_factor[rows] / law(reynolds[rows])))
    if hints := [hint for (low, high), hint in _OTHER_DEFINITIONS.items() if low < share < high]:
        yield from hints
    elif share < _UNDER_SMOOTH and turbulent.any():
        yield Message.warning(
            "under-smooth-pipe",
            "The points lie {share:.0%} under the smooth-pipe line, which no real pipe does. Check the flow "
            "meter's calibration and the bore, and that Re uses the diameter, not the radius.",
            share=1 - share,
        )
    if turbulent.all() and np.ptp(reynolds) >= _NARROWEST * reynolds.min():
        slope = np.polyfit(np.log(reynolds), np.log(np.abs(friction_factor)), 1)[0]
        if not _TURBULENT_SLOPES[0] <= slope <= _TURBULENT_SLOPES[1]:
            yield Message.danger(
                "friction-slope-impossible",
                "λ goes as Re^{slope:.2g}, which no turbulent flow does. Check the readings and zeros.",
                slope=slope,
            )
