"""Checks of a new point that need the rig and the earlier points. Each returns a message, or None if it passes.

They find a zero taken under flow, a mistyped digit, a stuck sensor, and a result that no rig gives.
"""

from collections.abc import Mapping

import rig as rigs
from correlations.published.friction import blasius, laminar
from pneulab.logger.flow import Flow
from pneulab.logger.labels import ZERO
from pneulab.logger.session import Session
from pneulab.logger.trend import ratio_off_trend
from pneulab_base.messages import Message, Note
from rig.instruments.quality.means import Mean

STILL_AIR_HEAD = 2.5
"""The velocity head in Pa (2 m/s in air) that the drift of the sensors since the last zero may seem to show."""

# A first zero holds the sensors' whole offsets, such as a millimetre on a water manometer.
_FIRST_ZERO_HEAD = 10.0  # Pa: 4 m/s in air
_PIPE_LIKE_RATIOS = (0.3, 30.0)  # multiples of a smooth pipe's λ that a flow gives, and two stray offsets seldom do
# With a greater relative uncertainty, λ is within 2.7 standard deviations of zero, and the flow may be reading error.
_LARGEST_READING_ERROR = 0.37
_LARGEST_ZERO_DRIFT = 0.1  # of the largest reading so far; the zero of a working sensor does not move as far
_SIGNIFICANT_ERRORS = 5  # standard errors

# The multiples of a smooth pipe's λ that a rig can give. The limits are wide, because a point beyond them is excluded.
_POSSIBLE_RATIOS_CLEAN = (0.05, 50.0)
_POSSIBLE_RATIOS_WITH_SOLIDS = (0.05, 5000.0)
_SPEED_OF_SOUND = 340.0  # m/s

_CLEAR_CHANGE = 0.2  # of one reading of the flow; every other reading then moves by several of its last digits
_LOG_ROUNDING = 1e-8  # of a reading; a change this small is only the rounding of the log's nine digits

# Any ordinary flow serves to test whether a rig file says enough.
_TRIAL_VELOCITY = 10.0  # m/s
_TRIAL_FLOW_RATE = 1e-3  # m³/s
_TRIAL_GRADIENT = 100.0  # Pa/m

_NO_FLOW = Message.warning("no-flow", "These readings give no flow; check their signs and the zero.")


def _friction_is_outside(flow: Flow, ratios: tuple[float, float]) -> bool:
    """Tell whether λ is outside these multiples of a smooth pipe's. If λ is not known, it is not outside."""
    smooth_pipe = max(float(blasius(flow.reynolds)), float(laminar(flow.reynolds)))
    ratio = flow.friction_factor / smooth_pipe
    lowest, highest = ratios
    return ratio < lowest or ratio > highest


def _flow_readings(session: Session, means: Mapping[str, Mean]) -> dict[str, Mean]:
    return {name: mean for name, mean in means.items() if session.fields[name].shows_flow}


def check_zero(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """Check that these readings are those of no flow."""
    under_flow = _check_zero_shows_no_flow(session, means)
    if under_flow:
        return under_flow
    if session.zero_is_lost:
        return _check_zero_after_restart(session, means)
    return _check_zero_drift(session, means)


def _check_zero_shows_no_flow(session: Session, means: Mapping[str, Mean]) -> Message | None:
    flow = session.reduce(means)
    has_earlier_zero = session.zero is not None
    largest_head = STILL_AIR_HEAD if has_earlier_zero else _FIRST_ZERO_HEAD
    if flow is None or flow.velocity_head <= largest_head or session.reading_error(means) > _LARGEST_READING_ERROR:
        return None
    # Readings whose λ is unlike a pipe's are taken for offsets, unless they are too large to be a drift.
    is_too_large_for_drift = has_earlier_zero and flow.velocity_head > _FIRST_ZERO_HEAD
    if _friction_is_outside(flow, _PIPE_LIKE_RATIOS) and not is_too_large_for_drift:
        return None
    return Message.danger(
        "zero-under-flow", "This zero reads like a flow of {velocity:.3g} m/s. Is the fan off?", velocity=flow.velocity
    )


def _check_zero_after_restart(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """Check for a device that zeroed itself under flow: it reads zero until the fan stops, and below zero after."""
    before_restart = _flow_readings(session, session.readings_at_restart)
    reads_nothing = all(
        abs(means[name].value) < _LARGEST_ZERO_DRIFT * abs(mean.value)
        for name, mean in before_restart.items()
        if mean.value != 0
    )
    if before_restart and reads_nothing:
        return Message.danger(
            "zero-after-restart", "A device that restarted under flow reads zero in it. Is the fan off?"
        )
    return None


def _check_zero_drift(session: Session, means: Mapping[str, Mean]) -> Message | None:
    last_zero = session.zero
    points = [row for row in session.log.rows if row.series != ZERO and not row.exclude]
    if last_zero is None or not points:
        return None
    for name, new in _flow_readings(session, means).items():
        old_value = last_zero.means[name].value
        drift = abs(new.value - old_value)
        largest_reading = max(abs(row.means[name].value - old_value) for row in points)
        is_within_noise = drift < _SIGNIFICANT_ERRORS * new.error  # False for a typed reading, whose error is NaN.
        if drift > _LARGEST_ZERO_DRIFT * largest_reading and not is_within_noise:
            return Message.danger(
                "zero-moved",
                "The zero of {name} has moved from {old:.4g} to {new:.4g} {unit}. Is the fan off, and every tube on?",
                name=name,
                old=old_value,
                new=new.value,
                unit=session.fields[name].unit,
            )
    return None


def check_typed_readings(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """Check that typed readings follow the trend of their series."""
    trusted = [flow for row, flow in session.series_points() if "queried" not in row.flags]
    if not trusted:
        return None
    flow = session.reduce(means)
    if flow is None:
        return _NO_FLOW
    ratio = ratio_off_trend(trusted, flow, session.reading_error(means), with_solids=bool(session.labels.material))
    if ratio is None:
        return None
    if ratio <= 0.5 or ratio >= 2:
        size = Note("{ratio:.2g} times the trend", ratio=ratio)
    elif ratio > 1:
        size = Note("{share:.0%} over the trend", share=ratio - 1)
    else:
        size = Note("{share:.0%} under the trend", share=1 - ratio)
    return Message.warning(
        "off-trend", "The gradient is {size} of this series at {velocity:.3g} m/s.", size=size, velocity=flow.velocity
    )


def _has_clearly_changed(old: Mean, new: Mean) -> bool:
    is_noisy = new.scatter > _LOG_ROUNDING * abs(new.value)
    return is_noisy and abs(new.value - old.value) > _CLEAR_CHANGE * abs(old.value)


def _is_exactly_the_same(old: Mean, new: Mean) -> bool:
    return max(old.scatter, new.scatter, abs(new.value - old.value)) < _LOG_ROUNDING * abs(new.value)


def check_stuck_reading(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """Check that no reading is exactly as at the last point while the flow has changed.

    This finds a sensor that froze before the run began, and so was never seen to be noisy.
    """
    last = next((row for row in reversed(session.log.rows) if row.series != ZERO), None)
    if last is None or last.series != session.labels.series:
        return None
    readings = _flow_readings(session, means)
    if not any(_has_clearly_changed(last.means[name], mean) for name, mean in readings.items()):
        return None
    for name, mean in readings.items():
        if _is_exactly_the_same(last.means[name], mean):
            return Message.danger(
                "reading-stuck",
                "{name} is exactly as at point {point}, though the flow has changed. Check its sensor and wiring.",
                name=name,
                point=last.point,
            )
    return None


def _rig_can_give_a_flow(session: Session, means: Mapping[str, Mean]) -> bool:
    """Tell whether the rig file says enough for correct readings of these fields to give a flow."""
    try:
        expected = rigs.expected_readings(session.rig, _TRIAL_VELOCITY, _TRIAL_GRADIENT)
    except ValueError:
        return False
    trial_in_si = {"velocity": _TRIAL_VELOCITY, "flow_rate": _TRIAL_FLOW_RATE}
    trial_in_si.update({name: float(value) for name, value in expected.items()})
    trial_means = dict(means)
    for name, field in session.fields.items():
        if name in trial_in_si:
            scale, _ = field.si
            trial_means[name] = Mean(trial_in_si[name] / scale)
    return session.reducer.flow(trial_means, zero=None) is not None


def check_result(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """Check that the instruments' readings give a flow that a rig can have.

    If the rig file proves to say too little for any flow to be found, this sets `session.rig_gives_no_flow`.
    """
    if session.rig_gives_no_flow:
        return None
    flow = session.reduce(means)
    if flow is None:
        if _rig_can_give_a_flow(session, means):
            return _NO_FLOW
        # If no instrument was missing, the rig file is the cause, and later points need not be checked.
        session.rig_gives_no_flow = all(name in means for name in session.fields)
        return None
    possible_ratios = _POSSIBLE_RATIOS_WITH_SOLIDS if session.labels.material else _POSSIBLE_RATIOS_CLEAN
    if flow.velocity > _SPEED_OF_SOUND or _friction_is_outside(flow, possible_ratios):
        return Message.danger(
            "result-implausible",
            "No rig gives λ = {friction:.3g} at {velocity:.3g} m/s. Check the tubes, and each field's unit and scale.",
            friction=flow.friction_factor,
            velocity=flow.velocity,
        )
    return None
