"""The regime of each point of clean flow: laminar, transitional or turbulent.

No fixed Reynolds number separates them, because a calm inlet keeps a flow laminar far beyond the textbooks' limit.
So the usual limits give only a first classification, which each point's friction factor may overrule.
"""

from enum import StrEnum

import numpy as np
from scipy.special import stdtrit

from correlations.published.friction import prandtl
from correlations.quantities import LAMINAR, TURBULENT
from fitting.points import mark
from fitting.regression.repeats import find_settings
from pneulab_base.arrays import BoolArray, FloatArray, TextArray
from pneulab_base.messages import Message, Note

POISEUILLE_CONSTANT = 64.0
"""The product λ·Re of laminar flow in a round pipe."""

_FEWEST_SETTINGS = 3  # Fewer cannot show that the loss is proportional to the flow.
_LAMINAR_EXPONENTS = (0.8, 1.2)  # A laminar loss goes as U to the power 1, and a turbulent one as 1.75 to 2.
_ON_LINE = 0.06  # A point whose λ·Re is this near the laminar points' is one of them, however well those agree.
_NEAR_LINE = 0.2  # No reading error puts a laminar point further than this from their λ·Re.
_SCATTER_PER_MEDIAN = 4.5  # Three standard deviations of normal errors, over their median size.
_LATEST_TRANSITION = 12000.0  # Up to this Reynolds number, a low λ is put down to a late transition.
_UNDER_TURBULENT = 0.8  # No reading error puts a turbulent point under this fraction of the turbulent λ.
_FASTEST_POINTS = 3  # So many of the fastest points show the level of the turbulent λ, even if one is misread.


class Regime(StrEnum):
    """The kind of flow in a pipe."""

    LAMINAR = "laminar"
    TRANSITIONAL = "transitional"
    TURBULENT = "turbulent"


def find_regimes(reynolds: FloatArray, friction: FloatArray, usable: BoolArray) -> TextArray:
    """Return the `Regime` of each usable row from its Re and λ, and "" for any other row.

    >>> reynolds = np.array([500, 1000, 2000, 5000, 3000, 20000.0])
    >>> friction = np.array([0.128, 0.064, 0.032, 0.0128, 0.042, 0.026])
    >>> [str(regime) for regime in find_regimes(reynolds, friction, reynolds > 0)][2:]
    ['laminar', 'laminar', 'transitional', 'turbulent']
    """
    regimes = np.full(usable.size, "", dtype=object)
    rows = np.flatnonzero(usable)
    if rows.size:
        rows = rows[np.argsort(reynolds[rows], kind="stable")]
        regimes[rows] = _regimes_of_sorted(reynolds[rows], friction[rows])
    return regimes


def _regimes_of_sorted(reynolds: FloatArray, friction: FloatArray) -> TextArray:
    """Classify points that are in order of rising Reynolds number."""
    regimes = np.full(reynolds.size, Regime.TURBULENT, dtype=object)
    slow = reynolds <= LAMINAR
    has_laminar_series = has_enough_settings(reynolds[slow])
    if not has_laminar_series and _behaves_as_laminar(reynolds, friction):
        # The stated viscosity is far off, and the Reynolds numbers with it.
        regimes[:] = Regime.LAMINAR
        return regimes

    product = friction * reynolds
    constant = POISEUILLE_CONSTANT
    tolerance = _ON_LINE
    if has_laminar_series:
        constant = float(np.median(product[slow]))
        scatter = _SCATTER_PER_MEDIAN * np.median(np.abs(product[slow] / constant - 1))
        tolerance = float(np.clip(scatter, _ON_LINE, _NEAR_LINE))
    distance_from_line = np.abs(product / constant - 1)
    on_line = slow | (distance_from_line < tolerance)

    # A wrong calibration or another definition of λ lowers all points alike, and must not pass for a late transition.
    ratio_to_smooth = friction / prandtl(np.maximum(reynolds, LAMINAR))
    common_factor = float(np.median(ratio_to_smooth[-_FASTEST_POINTS:]))
    if has_laminar_series:
        common_factor = max(common_factor, constant / POISEUILLE_CONSTANT)
    under_turbulent = ratio_to_smooth < _UNDER_TURBULENT * min(common_factor, 1.0)

    # The turbulent curve may cross the laminar line, so lying on it is not enough.
    unbroken_run = np.logical_and.accumulate(on_line)
    continues_series = unbroken_run & has_enough_settings(reynolds[unbroken_run])
    laminar = slow | continues_series | (on_line & under_turbulent)
    may_be_late_transition = (reynolds < _LATEST_TRANSITION) | (distance_from_line < _NEAR_LINE)
    regimes[(reynolds < TURBULENT) | (under_turbulent & may_be_late_transition)] = Regime.TRANSITIONAL
    regimes[laminar] = Regime.LAMINAR
    return regimes


def has_enough_settings(flow: FloatArray) -> bool:
    """Tell whether these velocities or Reynolds numbers can show how the loss varies with the flow."""
    return flow.size >= _FEWEST_SETTINGS and int(find_settings(flow).max()) + 1 >= _FEWEST_SETTINGS


def _behaves_as_laminar(reynolds: FloatArray, friction: FloatArray) -> bool:
    """Tell whether the loss is proportional to the flow, and λ is as high as laminar flow has it."""
    least_laminar_friction = POISEUILLE_CONSTANT / LAMINAR
    if friction.min() < least_laminar_friction or not has_enough_settings(reynolds):
        return False
    loss = friction * reynolds**2  # In one pipe and one fluid, this is proportional to the pressure gradient.
    exponent, half_width = loss_exponent(reynolds, loss)
    lowest, highest = _LAMINAR_EXPONENTS
    return lowest < exponent - half_width and exponent + half_width < highest


def loss_exponent(flow: FloatArray, loss: FloatArray) -> tuple[float, float]:
    """Fit loss ∝ flowⁿ. Return n and the half-width of its 95 % interval."""
    log_flow = np.log(flow) - np.log(flow).mean()
    log_loss = np.log(loss) - np.log(loss).mean()
    exponent = float(log_flow @ log_loss / (log_flow @ log_flow))
    dof = flow.size - 2
    residual_variance = np.sum((log_loss - exponent * log_flow) ** 2) / dof
    stderr = np.sqrt(residual_variance / (log_flow @ log_flow))
    return exponent, float(stdtrit(dof, 0.975) * stderr)


def mark_regimes(
    reasons: TextArray, reynolds: FloatArray, friction_factor: FloatArray, for_laminar_law: bool = False
) -> list[Message]:
    """Leave out, in place, the rows whose flow is not of the regime that a friction law describes.

    If that would leave no row, leave out none and return a warning instead.
    """
    regimes = find_regimes(reynolds, friction_factor, usable=reasons == "")
    wanted = Regime.LAMINAR if for_laminar_law else Regime.TURBULENT
    if not np.any(regimes == wanted):
        return [
            Message.warning(
                "no-point-in-regime",
                "No point is in the regime of flow that this law is for. All were used anyway, so the result "
                "describes only these points. Choose a law for their regime.",
            )
        ]
    # Many series cross the transition on purpose, so these rows get a message of the level "note". Only a late
    # transition is unexpected: its reason has no level, and so gives a warning.
    if for_laminar_law:
        mark(reasons, regimes == Regime.TURBULENT, Message.note("regime", "turbulent"))
    else:
        laminar = regimes == Regime.LAMINAR
        mark(reasons, laminar & (reynolds <= LAMINAR), Message.note("regime", "laminar, Re ≤ 2040"))
        mark(reasons, laminar, Message.note("regime", "still laminar, λ ≈ 64/Re"))
    transitional = regimes == Regime.TRANSITIONAL
    mark(reasons, transitional & (reynolds < TURBULENT), Message.note("regime", "transitional, Re < 4000"))
    mark(reasons, transitional, Note("under the turbulent law, as in a late transition"))
    return []
