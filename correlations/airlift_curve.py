"""An airlift's delivery and efficiency over the whole range of air flow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from correlations.errors import MethodError
from correlations.method import Method
from correlations.prediction import predict, prepare
from correlations.scope import Scope
from pneulab_base.arrays import FloatArray
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

# Superficial velocities of free air in m/s. The measured rigs reach 10; beyond that the flow turns annular.
_AIR_VELOCITIES = np.geomspace(0.02, 10, 400)
_STILL_RISING = Message.note(
    "delivery-still-rising", "The delivery is still rising where the curve ends. The greatest one given is at that end."
)


@dataclass(frozen=True, eq=False)
class DeliveryCurve:
    """One airlift at many air flows. Flows are in m³/s."""

    air_flow: FloatArray
    liquid_flow: FloatArray
    efficiency: FloatArray
    duties: Mapping[str, Mapping[str, float]]
    """The three values at "best_efficiency", at "greatest_delivery", and at the "given" air flow if there is one."""
    in_range: bool | None
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the curve as `pneulab airlifts --json` prints it."""
        curve = {name: getattr(self, name).tolist() for name in ("air_flow", "liquid_flow", "efficiency")}
        return {**self.duties, "curve": curve, "in_range": self.in_range, "warnings": self.warnings}


def delivery_curve(method: Method, inputs: Mapping[str, Any]) -> DeliveryCurve:
    """Evaluate a method that gives `liquid_flow` at air flows from a trickle up to annular flow.

    `inputs` has the method's inputs in SI units, and may have its coefficients. The warnings are those at the given
    `air_flow`, or else at the best efficiency.
    """
    # Any air flow will do here: this only refuses inputs that are missing or impossible.
    predict(method, **{"air_flow": 1e-3, **inputs})
    method, riser = prepare(method, inputs)
    air_flow = _AIR_VELOCITIES * circle_area(float({**method.values, **riser}["pipe_diameter"]))
    scope = Scope(method, {**riser, "air_flow": air_flow})
    efficiency = scope.extras()["efficiency"]
    if not np.any(scope.value > 0):
        raise MethodError(
            Note(
                "The model finds no delivery at any air flow: the submergence is too small for it. Real airlifts may "
                "still deliver at a submergence under 0.4, so measure this one."
            )
        )

    flows = {"best_efficiency": air_flow[np.argmax(efficiency)], "greatest_delivery": air_flow[np.argmax(scope.value)]}
    if "air_flow" in riser:
        flows["given"] = riser["air_flow"]
    predictions = {name: predict(method, **{**riser, "air_flow": flow}) for name, flow in flows.items()}
    duties = {
        name: {"air_flow": float(flows[name]), **{key: float(value) for key, value in prediction.outputs.items()}}
        for name, prediction in predictions.items()
    }
    main = predictions.get("given", predictions["best_efficiency"])
    warnings = main.warnings
    if flows["greatest_delivery"] == air_flow[-1]:
        warnings = (*warnings, _STILL_RISING)
    return DeliveryCurve(air_flow, scope.value, efficiency, duties, main.in_range, warnings)
