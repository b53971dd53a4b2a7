"""Results that point to a wrong unit, or that lie beyond what the equations hold for."""

from collections.abc import Mapping

import numpy as np

from rig.errors import Faults
from rig.messages import Message
from rig.reduction.equations import LIQUID, Array, Draw, venturi_shape
from rig.reduction.model import Model

_FASTEST_GAS, _FASTEST_LIQUID = 300.0, 150.0  # m/s: nearly sonic; a head of over 100 bar
_COMPRESSIBLE = 100.0  # m/s: Mach 0.3, where the density changes by 5 %
_LOWEST_FRICTION, _HIGHEST_FRICTION = 0.003, 0.3  # half and four times the ends of Moody's chart
_HIGHEST_LOADING = 200.0  # beyond dense-phase conveying


def check_test(model: Model, values: Mapping[str, Array], faults: Faults, warnings: list[Message]) -> None:
    points, bore = model.points, model.rig.pipe.diameter.value
    fastest, gas = values["velocity"], values["fluid_density"] < LIQUID
    if "venturi" in model.channels:
        inlet, ratio = venturi_shape(model.rig, Draw(), bore)
        in_throat = np.where(model.channels["venturi"].given, fastest * (bore / inlet) ** 2 / ratio, 0)
        fastest = np.maximum(fastest, in_throat)

    def too_fast(row: int) -> str:
        where = "in the Venturi's throat" if fastest[row] > values["velocity"][row] else "in the pipe"
        limit = "near or past the speed of sound" if gas[row] else "past what a liquid reaches"
        return f"the velocity {where} comes to {fastest[row]:.4g} m/s, {limit}. Check the reading and its unit."

    points.refuse(fastest > np.where(gas, _FASTEST_GAS, _FASTEST_LIQUID), faults, too_fast)
    warnings += [
        Message.warning(
            "gas-compressible",
            "{place}: the gas passes 100 m/s in the pipe or the Venturi's throat. "
            "The equations take it as incompressible, and may be a few per cent off.",
            place=place,
        )
        for place in points.places(gas & (fastest > _COMPRESSIBLE))
    ]
    friction = values["friction_factor"]
    high = (values["solids_rate"] == 0) & (friction > np.maximum(_HIGHEST_FRICTION, 5 * 64 / values["reynolds"]))
    warnings += [
        Message.danger(
            "friction-factor-implausible",
            "{place}: the friction factor is far from that of any pipe. "
            "Check the units of the readings, the bore and the test length.",
            place=place,
        )
        for place in points.places(high | (friction < _LOWEST_FRICTION))
    ]
    warnings += [
        Message.warning(
            "loading-implausible", "{place}: the loading is over 200. Check the unit of the solids rate.", place=place
        )
        for place in points.places(values["loading"] > _HIGHEST_LOADING)
    ]


def check_calibration(model: Model, values: Mapping[str, Array], warnings: list[Message]) -> None:
    used = values["discharge_coefficient"][model.points.in_use]
    if used.size and not 0.5 < (typical := float(np.median(used))) <= 1:
        warnings.append(
            Message.danger(
                "measured-coefficient-implausible",
                "The measured discharge coefficient C = {c:.4g} is outside 0.5 to 1, where real meters lie. "
                "Check the reference flow, the throat and the units.",
                c=typical,
            )
        )
