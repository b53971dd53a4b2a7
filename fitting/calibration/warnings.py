"""What a user must be told when a calibration is used."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from correlations.method import Method
from correlations.prediction import Prediction, prepare, span
from correlations.quantities import ATMOSPHERE, CONVEYING, DENSEST_GAS, UNITS, Array
from correlations.route import blocking
from correlations.route.duty import Duty
from correlations.scope import derive
from fitting.calibration.applied import AppliedCalibration
from fitting.calibration.critical_curve import MEASURED_CRITICAL
from fitting.calibration.saltation import formula_spread
from fitting.calibration.wall import SAME_BORE
from fitting.uncertainty import Estimate
from pneulab_base.messages import Level, Message, Note, code_of, reworded

_POOR_FIT = 0.05  # a mean error beyond what a rig's scatter explains
_SAME_SLOPE = 0.03  # rad: a pipe laid by eye
_ROOM_AIR = (1.05, 1.35)  # kg/m³: from a hot day in the hills to a frosty one at sea level


def _on_inputs(use: AppliedCalibration) -> Iterator[Message]:
    """Inputs that take the calibration to where it says next to nothing."""
    method, inputs = use.method, use.inputs
    if method.fitted and "terminal_velocity" in inputs.keys() & method.values.keys():
        yield Message.danger(
            "fitted-slip-replaced",
            "The given terminal_velocity replaces the slip of {slip:.3g} m/s that was fitted, which need not be a "
            "single particle's. Leave it out.",
            slip=method.values["terminal_velocity"],
        )
    elif use.other_material:
        yield Message.danger(
            "other-material",
            "These are not the particles that were measured. The loss and the critical velocity are guesses for them, "
            "and the band may not hold: measure this material.",
        )
    if method.fitted and method.output in CONVEYING and "inclination" not in method.inputs:
        measured, slope = method.ranges.get("inclination"), inputs.get("inclination")
        if measured and slope is not None and not np.allclose(slope, np.clip(slope, *measured), atol=_SAME_SLOPE):
            yield Message.danger(
                "other-inclination",
                "{method} knows no inclination, and was fitted at another one: the solids' weight in this result is "
                "wrong. Use Isaev's calibration, or a route.",
                method=method.label,
            )


def _on_gas(use: AppliedCalibration) -> Iterator[Message]:
    calibration, inputs, line = use.calibration, use.inputs, use.line
    density = calibration.conditions.get("fluid_density")
    if use.other_gas:
        yield Message.warning("other-gas", "Extrapolation: the material was calibrated in a gas of another density.")
    if calibration.pressure or density is None or density > DENSEST_GAS or "fluid_density" in inputs:
        return
    if line or calibration.format == 1:
        assumed = Note(
            "This calibration does not say at what pressure its gas had {density:.4g} kg/m³, so the atmosphere's "
            "{pressure:.0f} Pa is assumed. If the rig ran at another, give the fluid_density in the atmosphere.",
            density=density,
            pressure=inputs.get("pressure", ATMOSPHERE),
        )
        level: Level = "danger" if line and not _ROOM_AIR[0] <= density <= _ROOM_AIR[1] else "note"
        yield Message.of(level, "calibration-pressure-assumed", assumed.template, **assumed.values)


def _on_wall(use: AppliedCalibration) -> Iterator[Message]:
    law, wall, inputs = use.law, use.wall, use.inputs
    if use.method.output == "critical_velocity" and "clean_law" not in use.method.inputs:
        return
    if use.takes_roughness:
        yield Message.note("roughness-given", "The given roughness replaces the test pipe's friction law.")
    elif wall and np.any(wall.is_other(inputs.get("pipe_diameter", wall.bores[0]))):
        yield Message.note(
            "roughness-carried",
            "The pipe is taken to have the test pipe's wall, with a roughness of {millimetres:.2g} mm. "
            "Give roughness for another wall.",
            millimetres=1000 * wall.roughness,
        )
    elif not wall and law and law.fitted and "relative_roughness" not in law.inputs and _other_bore(law.ranges, inputs):
        yield Message.warning(
            "law-of-other-bore", "The test pipe's friction law is used for another bore; --law names a better one."
        )


def _other_bore(ranges: Mapping[str, Any], inputs: Mapping[str, Any]) -> bool:
    if "pipe_diameter" not in ranges or "pipe_diameter" not in inputs:
        return False
    bore = inputs["pipe_diameter"]
    return not np.allclose(bore, np.clip(bore, *ranges["pipe_diameter"]), rtol=SAME_BORE)


def _on_band(use: AppliedCalibration) -> Iterator[Message]:
    calibration, method, inputs = use.calibration, use.method, use.inputs
    if method.fitted and method.output in CONVEYING:
        if _other_bore(method.ranges, inputs):
            narrowest, widest = (1000 * (end or 0.0) for end in method.ranges["pipe_diameter"])
            yield Message.warning(
                "scaled-up",
                "The material was measured in {bores} mm only, so the band is widened by a rule that only simulations "
                "have checked. Measuring in another bore, nearer to this one, would narrow it.",
                bores=span(narrowest, widest, digits=3),
            )
        elif "pipe_diameter" not in method.ranges:
            yield Message.warning(
                "bore-unknown",
                "This calibration does not say in what bore it was measured, so its band has no scale-up.",
            )
        if calibration.format == 1:
            yield Message.warning(
                "calibration-format-1",
                "This calibration is of format 1: its mean error is taken for its misfit, and it has no rivals and no "
                "measured critical velocities. Analyse its readings again for the whole band.",
            )
    if (calibration.mean_error or 0) > _POOR_FIT:
        yield Message.warning(
            "calibration-misfit",
            "This calibration misses its own measurements by {error:.0%} on average.",
            error=calibration.mean_error,
        )
    if method.fitted and not calibration.spread.parts:
        yield Message.warning("no-uncertainty", "This calibration holds no uncertainty, so none is claimed for it.")


def on_use(use: AppliedCalibration) -> Iterator[Message]:
    if use.calibration.provenance.get("simulated"):
        yield Message.warning(
            "simulated-calibration", "This calibration comes from simulated readings, not measured ones."
        )
    taken = {n: v for n, v in use.conditions.items() if n not in use.inputs and not np.ndim(v)}
    if values := ", ".join(f"{name} = {value:.4g} {UNITS[name]}".removesuffix(" 1") for name, value in taken.items()):
        yield Message.note("taken-from-calibration", "Taken from the calibration: {values}.", values=values)
    yield from _on_inputs(use)
    yield from _on_wall(use)
    yield from _on_gas(use)
    yield from _on_band(use)
    for warning in use.calibration.warnings:
        yield reworded(warning, Note("When it was calibrated: {warning}", warning=warning))


def on_blocking(method: Method, values: Mapping[str, Any]) -> Iterator[Message]:
    """The checks of a line, for a pipe in which the calibration has no critical velocity of its own, as a riser."""
    method, given = prepare(method, values)
    found: dict[str, Array] = {name: derive(name, given) for name in ("velocity", "solids_rate", "inclination")}
    if any(value is None for value in found.values()) or np.ndim(found["inclination"]):
        return
    state: dict[str, Any] = {**given, **found}
    duty = blocking.with_usual_limits(Duty(method, state), [state["inclination"]])
    limit = blocking.limit_at(duty.method, state, state["inclination"])
    if limit and np.any(under := (state["velocity"] < limit.velocity) & (state["solids_rate"] > 0)):
        yield Message.danger(
            "under-blocking-limit",
            "The gas is under {limit}: the line would block, and the method does not hold there.",
            limit=blocking.described(duty, limit.name, float(np.max(np.where(under, limit.velocity, 0.0)))),
        )


def on_estimated_critical(use: AppliedCalibration, result: Prediction) -> Iterator[Message]:
    """A critical velocity that one formula gives has no band, so the others show how little is known of it."""
    outputs, helper = result.outputs, use.method.helper("critical_velocity")
    by_formula = "critical-velocity-from-method" in map(code_of, result.warnings)
    if not (by_formula and use.method.fitted and "critical_margin" in outputs) or (
        helper and helper.name == MEASURED_CRITICAL
    ):
        return
    point = {**use.case()[1], **{name: outputs[name] for name in ("air_rate", "solids_rate") if name in outputs}}
    if not (spread := formula_spread(point, use.calibration.conditions, use.critical.records)):
        return
    low, high = (
        min(spread[0], np.min(outputs["critical_velocity"])),
        max(spread[1], np.max(outputs["critical_velocity"])),
    )
    yield Message.warning(
        "critical-velocity-not-measured",
        "The critical velocity is one formula's, not a measurement, and has no band. The published formulas give "
        "{low:.3g} to {high:.3g} m/s here, within any measured bounds. Measure it, or design for the highest.",
        low=low,
        high=high,
    )
    slowest = np.min(outputs["critical_velocity"] * (1 + outputs["critical_margin"]))
    if np.all(outputs["critical_margin"] >= 0) and slowest < high:
        yield Message.danger(
            "may-block",
            "The line may block: the gas moves at {velocity:.3g} m/s, and a published formula puts the critical "
            "velocity at {high:.3g} m/s.",
            velocity=slowest,
            high=high,
        )


def on_margin(outputs: Mapping[str, Array], intervals: Mapping[str, Estimate]) -> Iterator[Message]:
    """Whether the gas is under the critical velocity, or within its band."""
    margin = intervals.get("critical_margin")
    least = (margin.typical or (margin.low or 0.0,))[0] if margin else 0.0
    if np.any(outputs.get("critical_margin", 0.0) < -1e-9):
        yield Message.danger(
            "under-critical-velocity",
            "The gas is under the critical velocity of {critical:.3g} m/s: the line would block, and the method does "
            "not hold there.",
            critical=np.max(np.where(outputs["critical_margin"] < 0, outputs["critical_velocity"], 0.0)),
        )
    elif least < 0:
        yield Message.danger(
            "may-block",
            "The line may block: the gas is within the band of the critical velocity. It needs {more:.0%} more air "
            "to be clear of it.",
            more=max(1 / (1 + least) - 1, 0.01),
        )
