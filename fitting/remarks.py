"""What a user must be told about a fit."""

import math
from collections.abc import Sequence

import numpy as np

from correlations.messages import Message
from correlations.published.friction import laminar, prandtl
from correlations.quantities import TURBULENT, Array
from fitting.result import Fit
from fitting.spread import Shift


def on_coefficients(fit: Fit) -> list[Message]:
    notes = []
    if lost := fit.undetermined:
        notes.append(
            Message.danger(
                "coefficients-undetermined",
                "The data cannot determine {names}: other values fit as well, so those shown mean nothing. "
                "Fix one of them, or measure over a wider range.",
                names=", ".join(lost),
            )
        )
    if fit.goodness.errors == "none":
        notes.append(
            Message.warning(
                "no-degrees-of-freedom",
                "There are only as many points as coefficients, so no uncertainty can be claimed.",
            )
        )
    for name, estimate in fit.parameters.items():
        if estimate.status == "at bound":
            notes.append(
                Message.warning(
                    "coefficient-at-bound",
                    "{name} is at its bound of {value:.3g}: the data only limit it to {low:.3g} … {high:.3g} (95 %).",
                    name=name,
                    value=estimate.value,
                    low=-math.inf if estimate.low is None else estimate.low,
                    high=math.inf if estimate.high is None else estimate.high,
                )
            )
    return notes


def on_errors(fit: Fit, shifts: Sequence[Shift]) -> list[Message]:
    goodness = fit.goodness
    notes = []
    if goodness.errors == "widened":
        notes.append(
            Message.warning(
                "errors-widened",
                "The points scatter about {method} {scale:.2g} times as much as the declared errors allow "
                "(χ² = {chi_square:.1f} for {dof} degrees of freedom), so its intervals were widened to match.",
                method=fit.method.name,
                scale=goodness.scale,
                chi_square=goodness.chi_square,
                dof=goodness.dof,
            )
        )
    if goodness.errors != "none" and not any(shift.shared for shift in shifts):
        if goodness.errors != "declared":
            notes.append(
                Message.note(
                    "scatter-only",
                    "The intervals come from the scatter of the points alone: shared errors, such as those of the "
                    "flow meter and the bore, are not included.",
                )
            )
        else:
            notes.append(
                Message.note(
                    "no-shared-errors",
                    "The intervals take each point's declared error as absolute: shared errors, such as those of the "
                    "flow meter and the bore, are not included.",
                )
            )
    return notes


def on_friction_slope(reynolds: Array, friction_factor: Array) -> list[Message]:
    """Turbulent λ falls no faster than about Re^−0.3, and hardly rises."""
    if reynolds.size < 2 or reynolds.min() < TURBULENT or np.ptp(reynolds) < 0.1 * reynolds.min():
        return []
    if -0.5 <= (slope := np.polyfit(np.log(reynolds), np.log(np.abs(friction_factor)), 1)[0]) <= 0.15:
        return []
    return [
        Message.danger(
            "friction-slope-impossible",
            "λ goes as Re^{slope:.2g}, which no turbulent flow does. Check the readings and zeros.",
            slope=slope,
        )
    ]


def on_friction_level(reynolds: Array, friction_factor: Array) -> list[Message]:
    """A hint when friction factors lie where no pipe's can, at a factor that betrays another definition."""
    if reynolds.size == 0 or np.median(reynolds) < 10:
        return []
    turbulent = reynolds >= TURBULENT
    if not turbulent.any():
        share = float(np.median(friction_factor / laminar(reynolds)))
    else:
        share = float(np.median(friction_factor[turbulent] / prandtl(reynolds[turbulent])))
    if 0.1 < share < 0.18:
        return [
            Message.danger(
                "friction-eighth-of-darcy",
                "The friction factors are about 1/8 of Darcy's: if they are τ/(ρU²), multiply them by 8.",
            )
        ]
    if 0.2 < share < 0.36:
        return [
            Message.danger(
                "friction-quarter-of-darcy",
                "The friction factors are about 1/4 of Darcy's: if they are Fanning's, multiply them by 4.",
            )
        ]
    if 0.44 < share < 0.56:
        return [
            Message.danger(
                "friction-half-of-darcy",
                "The friction factors are about half of Darcy's: check whether Re or λ was formed with the radius "
                "instead of the diameter, a factor of 2.",
            )
        ]
    if share < 0.93 and turbulent.any():
        return [
            Message.warning(
                "under-smooth-pipe",
                "The points lie {share:.0%} under the smooth-pipe line, which no real pipe does. Check the flow "
                "meter's calibration and the bore, and that Re uses the diameter, not the radius.",
                share=1 - share,
            )
        ]
    return []
