"""What only the rig and the earlier points can show: a zero under flow, a slipped digit, a result that no rig gives."""

from collections.abc import Mapping

import rig as rigs
from correlations.published.friction import blasius, laminar
from pneulab.logger.labels import ZERO
from pneulab.logger.session import Flow, Session
from pneulab.logger.trend import off_trend
from pneulab_base.messages import Message, Note
from rig.instruments.quality.window import Mean

# Velocity heads in Pa that a zero may seem to have. A first zero holds the sensors' whole offsets, such as a millimetre
# on a water manometer; a later one only their drift. In air these are 4 and 2 m/s.
_FIRST_ZERO, STILL_AIR_HEAD = 10.0, 2.5
_LIKE_A_PIPE = (0.3, 30.0)  # multiples of a smooth pipe's λ that flow gives, and that two stray offsets seldom do
_VAGUE = 0.3  # with this share of λ uncertain, a flow may be nothing but reading error
_DRIFT = 0.1  # of the largest reading so far; no working sensor's zero moves as far
_SIGNIFICANT = 5  # standard errors
# Multiples of a smooth pipe's λ that no rig gives, without and with solids. Wide, since such a point is excluded.
_POSSIBLE = {False: (0.05, 50.0), True: (0.05, 5000.0)}
_MOVED = 0.2  # of one reading of the flow, between two points; every other then moves by several of its last digits
_STILL = 1e-8  # of a reading: the rounding of the log, and nothing else
_SOUND = 340.0  # m/s


def _against_smooth(flow: Flow) -> float:
    return flow.friction_factor / float(max(blasius(flow.reynolds), laminar(flow.reynolds)))


def check_zero(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """Why these readings may not be those of no flow."""
    last = session.zero
    flow = session.reduce(means, last)
    if flow and flow.velocity_head > (STILL_AIR_HEAD if last else _FIRST_ZERO) and not flow.reading_error > _VAGUE:
        unlike = _against_smooth(flow) < _LIKE_A_PIPE[0] or _against_smooth(flow) > _LIKE_A_PIPE[1]
        if not unlike or (last and flow.velocity_head > _FIRST_ZERO):
            return Message.danger(
                "zero-under-flow",
                "This zero reads like a flow of {velocity:.3g} m/s. Is the fan off?",
                velocity=flow.velocity,
            )
    if session.zero_is_lost:
        return _about_zero_after_restart(session, means)
    if not last:
        return None
    points = [row for row in session.log.rows if row.series != ZERO and not row.exclude]
    for name in (name for name, field in session.fields.items() if field.shows_flow and name in means and points):
        before, new = last.means[name].value, means[name]
        moved, largest = abs(new.value - before), max(abs(row.means[name].value - before) for row in points)
        if moved > _DRIFT * largest and not moved < _SIGNIFICANT * new.error:
            return Message.danger(
                "zero-moved",
                "The zero of {name} has moved from {old:.4g} to {new:.4g} {unit}. Is the fan off, and every tube on?",
                name=name,
                old=before,
                new=new.value,
                unit=session.fields[name].unit,
            )
    return None


def _about_zero_after_restart(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """A device that zeroed itself under flow reads below zero once the fan stops, and zero while it still runs."""
    flowing = {name: mean.value for name, mean in session.flow_at_restart.items() if session.fields[name].shows_flow}
    if flowing and all(abs(means[name].value) < _DRIFT * abs(value) for name, value in flowing.items() if value):
        return Message.danger(
            "zero-after-restart", "A device that restarted under flow reads zero in it. Is the fan off?"
        )
    return None


def check_typed_readings(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """Why the operator should look again before these typed readings are saved."""
    trusted = [flow for row, flow in session.series_points() if "queried" not in row.flags]
    if not (flow := session.reduce(means, session.zero)):
        return _NO_FLOW if trusted else None
    if not (ratio := off_trend(trusted, flow, bool(session.labels.material))):
        return None
    if not 0.5 < ratio < 2:
        size = Note("{ratio:.2g} times the trend", ratio=ratio)
    elif ratio > 1:
        size = Note("{share:.0%} over the trend", share=ratio - 1)
    else:
        size = Note("{share:.0%} under the trend", share=1 - ratio)
    return Message.warning(
        "off-trend", "The gradient is {size} of this series at {velocity:.3g} m/s.", size=size, velocity=flow.velocity
    )


_NO_FLOW = Message.warning("no-flow", "These readings give no flow; check their signs and the zero.")


def check_stuck_reading(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """A reading that has not stirred since the last point while the flow has. It may have frozen before this run."""
    last = next((row for row in reversed(session.log.rows) if row.series != ZERO), None)
    if not last or last.series != session.labels.series:
        return None
    pairs = {name: (last.means[name], mean) for name, mean in means.items() if session.fields[name].shows_flow}
    moved = any(
        new.scatter > _STILL * abs(new.value) and abs(new.value - old.value) > _MOVED * abs(old.value)
        for old, new in pairs.values()
    )
    for name, (old, new) in pairs.items():
        if moved and max(old.scatter, new.scatter, abs(new.value - old.value)) < _STILL * abs(new.value):
            return Message.danger(
                "reading-stuck",
                "{name} is exactly as at point {point}, though the flow has changed. Check its sensor and wiring.",
                name=name,
                point=last.point,
            )
    return None


def _could_flow(session: Session, means: Mapping[str, Mean]) -> bool:
    """Whether the rig file says enough for sound readings of these fields to give a flow."""
    try:
        sound = {"velocity": 10.0, "flow_rate": 1e-3, **rigs.expected_readings(session.rig, 10.0, 100.0)}
    except ValueError:
        return False
    scales = {name: field.si[0] for name, field in session.fields.items() if name in sound}
    return bool(session.reduce({**means, **{n: Mean(float(sound[n]) / scale) for n, scale in scales.items()}}, None))


def check_result(session: Session, means: Mapping[str, Mean]) -> Message | None:
    """Why no rig gives these instruments' readings."""
    if session.gives_no_flow:
        return None
    if not (flow := session.reduce(means, session.zero)):
        could_flow = _could_flow(session, means)
        session.gives_no_flow = not could_flow and means.keys() >= session.fields.keys()
        return _NO_FLOW if could_flow else None
    low, high = _POSSIBLE[bool(session.labels.material)]
    if flow.velocity > _SOUND or _against_smooth(flow) < low or _against_smooth(flow) > high:
        return Message.danger(
            "result-implausible",
            "No rig gives λ = {friction:.3g} at {velocity:.3g} m/s. Check the tubes, and each field's unit and scale.",
            friction=flow.friction_factor,
            velocity=flow.velocity,
        )
    return None
