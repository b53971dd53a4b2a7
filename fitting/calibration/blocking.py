"""The warnings that a line may block, for a prediction from a calibration."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from correlations.method import Method
from correlations.prediction import Prediction, prepare
from correlations.route import blocking
from correlations.route.duty import Duty
from correlations.scope import derive
from fitting.calibration.applied import AppliedCalibration
from fitting.calibration.saltation import formula_spread
from fitting.uncertainty import Estimate
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, code_of

_ROUNDING = 1e-9  # a margin that is no further under 0 is 0
_LEAST_ADVICE = 0.01  # less extra air would be shown as 0 %


def margin_warnings(outputs: Mapping[str, Floats], intervals: Mapping[str, Estimate]) -> Iterator[Message]:
    """Warn if the gas is under the critical velocity, or within its band."""
    margin = outputs.get("critical_margin", 0.0)
    lowest_margin = _lowest_limit(intervals.get("critical_margin"))
    if np.any(margin < -_ROUNDING):
        yield Message.danger(
            "under-critical-velocity",
            "The gas is under the critical velocity of {critical:.3g} m/s: the line would block, and the method does "
            "not hold there.",
            critical=np.max(np.where(margin < 0, outputs["critical_velocity"], 0.0)),
        )
    elif lowest_margin < 0:
        extra_air = 1 / (1 + lowest_margin) - 1  # The margin is U/U_cr − 1, so this is U_cr/U − 1.
        yield Message.danger(
            "may-block",
            "The line may block: the gas is within the band of the critical velocity. It needs {more:.0%} more air "
            "to be clear of it.",
            more=max(extra_air, _LEAST_ADVICE),
        )


def _lowest_limit(margin: Estimate | None) -> float:
    """Return the lower limit of the margin, with typical errors if there are any; 0 if it has no band."""
    if margin is None:
        return 0.0
    if margin.typical:
        return margin.typical[0]
    return margin.low or 0.0


def formula_warnings(applied: AppliedCalibration, result: Prediction) -> Iterator[Message]:
    """Warn if the critical velocity is one formula's. It has no band, so the other formulas show how unsure it is."""
    outputs = result.outputs
    helper = applied.method.helper("critical_velocity")
    helper_was_used = "critical-velocity-from-method" in map(code_of, result.warnings)
    is_measured = helper is not None and helper.origin == "measurements"
    if is_measured or not (helper_was_used and applied.method.fitted and "critical_margin" in outputs):
        return
    _, point = applied.case()
    point.update({name: outputs[name] for name in ("air_rate", "solids_rate") if name in outputs})
    spread = formula_spread(point, applied.calibration.conditions, applied.critical.records)
    if spread is None:
        return

    critical_velocity = outputs["critical_velocity"]
    margin = outputs["critical_margin"]
    lowest_published, highest_published = spread
    lowest = min(lowest_published, float(np.min(critical_velocity)))
    highest = max(highest_published, float(np.max(critical_velocity)))
    yield Message.warning(
        "critical-velocity-not-measured",
        "The critical velocity is one formula's, not a measurement, and has no band. The published formulas give "
        "{low:.3g} to {high:.3g} m/s here, within any measured bounds. Measure it, or design for the highest.",
        low=lowest,
        high=highest,
    )
    slowest_gas = np.min(critical_velocity * (1 + margin))
    if np.all(margin >= 0) and slowest_gas < highest:  # A negative margin has a warning of its own.
        yield Message.danger(
            "may-block",
            "The line may block: the gas moves at {velocity:.3g} m/s, and a published formula puts the critical "
            "velocity at {high:.3g} m/s.",
            velocity=slowest_gas,
            high=highest,
        )


def route_limit_warnings(method: Method, values: Mapping[str, Any]) -> Iterator[Message]:
    """Apply a route's limits to a pipe for which the calibration has no critical velocity, such as a riser."""
    method, given = prepare(method, values)
    state: dict[str, Any] = dict(given)
    for name in ("velocity", "solids_rate", "inclination"):
        state[name] = derive(name, given)
        if state[name] is None:
            return
    inclination = state["inclination"]
    if np.ndim(inclination):  # The kind of limit depends on the inclination, so there must be only one.
        return
    duty = blocking.with_usual_limits(Duty(method, state), [inclination])
    limit = blocking.limit_at(duty.method, state, inclination)
    if not limit:
        return
    is_under = (state["velocity"] < limit.velocity) & (state["solids_rate"] > 0)
    if np.any(is_under):
        highest_limit = float(np.max(np.where(is_under, limit.velocity, 0.0)))
        yield Message.danger(
            "under-blocking-limit",
            "The gas is under {limit}: the line would block, and the method does not hold there.",
            limit=blocking.described(duty, limit.name, highest_limit),
        )
