"""The solids rate that a fixed pressure gradient conveys, against the air flow: Isaev's figure 4."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from correlations.catalogue import CAPACITY, DEFAULT_SALTATION
from correlations.errors import MethodError, MissingInput
from correlations.prediction import evaluate, prepare
from correlations.scope import Scope
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

_VELOCITIES = np.geomspace(0.5, 150, 600)  # m/s: wider than any conveyor's range, in steps of 1 %

_STEADY_FLOW_ONLY = Message.note(
    "capacity-of-straight-pipe",
    "This is steady flow in a straight pipe, with no margin. For a plant, `pneulab route` adds the acceleration, the "
    "bends and the gas's expansion.",
)
_BLOCKING_NOT_CHECKED = Message.danger(
    "blocking-not-checked",
    "The balance of forces knows nothing of blocking, and the top of its curve often lies where the pipe would block. "
    "Give particle_diameter, or a measured critical_velocity, to have that part marked.",
)
_BLOCKING_ESTIMATED = Message.warning(
    "blocking-estimated",
    "The velocity of blocking is estimated by Rizk's formula for a level pipe, and such formulas differ widely. "
    "Keep a wide margin over it, or give a measured critical_velocity.",
)


@dataclass(frozen=True, eq=False)
class CapacityCurve:
    """The solids rate at each air flow that conveys any, in SI units."""

    velocity: FloatArray
    flow_rate: FloatArray
    solids_rate: FloatArray
    blocks: BoolArray
    """True where the velocity is under the critical one."""
    greatest: Mapping[str, float]
    """The point of the greatest solids rate that does not block."""
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the curve as `pneulab capacity --json` prints it."""
        curve = {name: getattr(self, name).tolist() for name in ("velocity", "flow_rate", "solids_rate", "blocks")}
        return {"greatest": self.greatest, "curve": curve, "warnings": self.warnings}


def capacity_curve(inputs: Mapping[str, Any]) -> CapacityCurve:
    """Evaluate `isaev-capacity` over all gas velocities. `inputs` has its other inputs and its coefficients, in SI."""
    balance_inputs = {name: value for name, value in inputs.items() if name != "critical_velocity"}
    method, given = prepare(CAPACITY, balance_inputs)
    rates = Scope(method, {**given, "velocity": _VELOCITIES}).value
    conveys = rates > 0
    velocity, solids_rate = _VELOCITIES[conveys], rates[conveys]

    critical_velocity, caution = _critical_velocity(inputs, solids_rate)
    blocks = velocity < critical_velocity
    if not conveys.any():
        raise MethodError(Note("No air flow conveys any solids at this pressure gradient. Give a greater one."))
    if blocks.all():
        raise MethodError(
            Note("At this pressure gradient, the air is always under the critical velocity. Give a greater gradient.")
        )
    flow_rate = velocity * circle_area(float(given["pipe_diameter"]))
    best = np.argmax(np.where(blocks, 0.0, solids_rate))
    prediction = evaluate(method, {**given, "velocity": velocity[best]}, optional=DEFAULT_SALTATION.inputs)
    greatest = {"velocity": velocity[best], "flow_rate": flow_rate[best], **prediction.outputs}
    warnings = (*caution, *prediction.warnings, _STEADY_FLOW_ONLY)
    return CapacityCurve(
        velocity, flow_rate, solids_rate, blocks, {name: float(value) for name, value in greatest.items()}, warnings
    )


def _critical_velocity(inputs: Mapping[str, Any], solids_rate: FloatArray) -> tuple[FloatArray, list[Message]]:
    """Return the critical velocity at each solids rate, with what the user must know about it."""
    if "critical_velocity" in inputs:
        note = Message.warning(
            "critical-velocity-held",
            "The given critical velocity is used at every solids rate. It rises with the rate, so check that it was "
            "measured at the rate that you choose.",
        )
        return np.full_like(solids_rate, inputs["critical_velocity"]), [note]
    try:
        return Scope(DEFAULT_SALTATION, {**inputs, "solids_rate": solids_rate}).value, [_BLOCKING_ESTIMATED]
    except MissingInput:
        return np.zeros_like(solids_rate), [_BLOCKING_NOT_CHECKED]
