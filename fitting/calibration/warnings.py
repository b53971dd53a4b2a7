"""The warnings about where a calibration's numbers come from, and how far a prediction has left them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from correlations.method import Ranges
from correlations.prediction import span
from correlations.quantities import ATMOSPHERE, DENSEST_GAS, UNITS
from fitting.calibration.applied import AppliedCalibration
from pneulab_base.messages import Level, Message, Note, reworded
from pneulab_base.tolerances import POOR_FIT, SAME_SLOPE, SIMILAR_BORE

_ROOM_AIR = (1.05, 1.35)  # kg/m³: from a hot day in the hills to a frosty one at sea level


def calibration_warnings(applied: AppliedCalibration) -> Iterator[Message]:
    """Yield all that the user should know about this use of the calibration, except about blocking."""
    if applied.calibration.provenance.get("simulated"):
        yield Message.warning(
            "simulated-calibration", "This calibration comes from simulated readings, not measured ones."
        )
    yield from _conditions_note(applied)
    yield from _material_warnings(applied)
    yield from _inclination_warnings(applied)
    yield from _wall_warnings(applied)
    yield from _gas_warnings(applied)
    if applied.is_conveying_fit:
        yield from _scale_up_warnings(applied)
    yield from _quality_warnings(applied)
    for warning in applied.calibration.warnings:
        yield reworded(warning, Note("When it was calibrated: {warning}", warning=warning))


def _conditions_note(applied: AppliedCalibration) -> Iterator[Message]:
    items = []
    for name, value in applied.conditions.items():
        if name not in applied.inputs and not np.ndim(value):
            unit = "" if UNITS[name] == "1" else f" {UNITS[name]}"
            items.append(f"{name} = {value:.4g}{unit}")
    if items:
        yield Message.note("taken-from-calibration", "Taken from the calibration: {values}.", values=", ".join(items))


def _material_warnings(applied: AppliedCalibration) -> Iterator[Message]:
    method = applied.method
    if method.fitted and "terminal_velocity" in method.values and "terminal_velocity" in applied.inputs:
        yield Message.danger(
            "fitted-slip-replaced",
            "The given terminal velocity replaces the slip of {slip:.3g} m/s that was fitted, which need not "
            "be a single particle's. Leave it out.",
            slip=method.values["terminal_velocity"],
        )
    elif applied.other_material:
        yield Message.danger(
            "other-material",
            "These are not the particles that were measured. The loss and the critical velocity are guesses for them, "
            "and the band may not hold: measure this material.",
        )


def _inclination_warnings(applied: AppliedCalibration) -> Iterator[Message]:
    method = applied.method
    if not applied.is_conveying_fit or "inclination" in method.inputs:
        return
    measured = method.ranges.get("inclination")
    inclination = applied.inputs.get("inclination")
    if not measured or inclination is None:
        return
    if not np.allclose(inclination, np.clip(inclination, *measured), atol=SAME_SLOPE):
        yield Message.danger(
            "other-inclination",
            "{method} knows no inclination, and was fitted at another one: the solids' weight in this result is "
            "wrong. Use Isaev's calibration, or a route.",
            method=method.label,
        )


def _wall_warnings(applied: AppliedCalibration) -> Iterator[Message]:
    law = applied.law
    law_is_unused = applied.method.output == "critical_velocity" and "clean_law" not in applied.method.inputs
    if law is None or law_is_unused:
        return
    if applied.takes_roughness and not law.is_laminar:
        yield Message.note("roughness-given", "The given roughness replaces the test pipe's friction law.")
    elif applied.wall:
        if np.any(applied.wall.is_other_bore(applied.inputs.get("pipe_diameter"))):
            yield Message.note(
                "roughness-carried",
                "The pipe is taken to have the test pipe's wall, with a roughness of {millimetres:.2g} mm. "
                "Give roughness for another wall.",
                millimetres=1000 * applied.wall.roughness,
            )
    elif law.fitted and "relative_roughness" not in law.inputs and _is_other_bore(law.ranges, applied.inputs):
        yield Message.warning(
            "law-of-other-bore", "The test pipe's friction law is used for another bore."
        ).with_option("--law names a better one")


def _is_other_bore(measured: Ranges, inputs: Mapping[str, Any]) -> bool:
    if "pipe_diameter" not in measured or "pipe_diameter" not in inputs:
        return False
    bore = inputs["pipe_diameter"]
    return not np.allclose(bore, np.clip(bore, *measured["pipe_diameter"]), rtol=SIMILAR_BORE)


def _gas_warnings(applied: AppliedCalibration) -> Iterator[Message]:
    if applied.other_gas:
        yield Message.warning("other-gas", "Extrapolation: the material was calibrated in a gas of another density.")
    calibration = applied.calibration
    density = calibration.conditions.get("fluid_density")
    if calibration.pressure or density is None or density > DENSEST_GAS or "fluid_density" in applied.inputs:
        return
    if applied.line or calibration.format == 1:
        # A density that room air cannot have suggests that the rig ran under pressure, which would spoil a line.
        is_room_air = _ROOM_AIR[0] <= density <= _ROOM_AIR[1]
        level: Level = "danger" if applied.line and not is_room_air else "note"
        yield Message.of(
            level,
            "calibration-pressure-assumed",
            "This calibration does not say at what pressure its gas had {density:.4g} kg/m³, so the atmosphere's "
            "{pressure:.0f} Pa is assumed. If the rig ran at another, give the fluid_density in the atmosphere.",
            density=density,
            pressure=applied.inputs.get("pressure", ATMOSPHERE),
        )


def _scale_up_warnings(applied: AppliedCalibration) -> Iterator[Message]:
    measured = applied.method.ranges
    if "pipe_diameter" not in measured:
        yield Message.warning(
            "bore-unknown", "This calibration does not say in what bore it was measured, so its band has no scale-up."
        )
    elif _is_other_bore(measured, applied.inputs):
        narrowest, widest = (1000 * (bore or 0.0) for bore in measured["pipe_diameter"])
        yield Message.warning(
            "scaled-up",
            "The material was measured in {bores} mm only, so the band is widened by a rule that only simulations "
            "have checked. Measuring in another bore, nearer to this one, would narrow it.",
            bores=span(narrowest, widest, digits=3),
        )
    if applied.calibration.format == 1:
        yield Message.warning(
            "calibration-format-1",
            "This calibration is of format 1: its mean error is taken for its misfit, and it has no rivals and no "
            "measured critical velocities. Analyse its readings again for the whole band.",
        )


def _quality_warnings(applied: AppliedCalibration) -> Iterator[Message]:
    calibration = applied.calibration
    if calibration.mean_error is not None and calibration.mean_error > POOR_FIT:
        yield Message.warning(
            "calibration-misfit",
            "This calibration misses its own measurements by {error:.0%} on average.",
            error=calibration.mean_error,
        )
    if applied.method.fitted and not calibration.spread.parts:
        yield Message.warning("no-uncertainty", "This calibration holds no uncertainty, so none is claimed for it.")
