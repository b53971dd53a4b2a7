"""Results that point to a wrong unit, or that lie beyond what the equations hold for."""

from collections.abc import Mapping

import numpy as np

from rig.errors import Faults
from rig.messages import Note
from rig.reduction.equations import LIQUID, Array, Draw, venturi_shape
from rig.reduction.model import Campaign


def judge_test(campaign: Campaign, values: Mapping[str, Array], faults: Faults, notes: list[Note]) -> None:
    points, bore = campaign.points, campaign.rig.pipe.diameter.value
    fastest, gas = values["velocity"], values["fluid_density"] < LIQUID
    if "venturi" in campaign.channels:
        inlet, ratio = venturi_shape(campaign.rig, Draw(), bore)
        in_throat = np.where(campaign.channels["venturi"].given, fastest * (bore / inlet) ** 2 / ratio, 0)
        fastest = np.maximum(fastest, in_throat)

    def too_fast(row: int) -> str:
        where = "in the Venturi's throat" if fastest[row] > values["velocity"][row] else "in the pipe"
        limit = "near or past the speed of sound" if gas[row] else "past what a liquid reaches"
        return f"the velocity {where} comes to {fastest[row]:.4g} m/s, {limit}. Check the reading and its unit."

    points.refuse(fastest > np.where(gas, 300, 150), faults, too_fast)
    notes += [
        Note(
            "{place}: the gas passes 100 m/s in the pipe or the Venturi's throat. "
            "The equations take it as incompressible, and may be a few per cent off.",
            place=place,
        )
        for place in points.places(gas & (fastest > 100))
    ]
    friction = values["friction_factor"]
    high = (values["solids_rate"] == 0) & (friction > np.maximum(0.3, 5 * 64 / values["reynolds"]))
    notes += [
        Note(
            "{place}: the friction factor is far from that of any pipe. "
            "Check the units of the readings, the bore and the test length.",
            place=place,
        )
        for place in points.places(high | (friction < 0.003))
    ]
    notes += [
        Note("{place}: the loading is over 200. Check the unit of the solids rate.", place=place)
        for place in points.places(values["loading"] > 200)
    ]


def judge_calibration(campaign: Campaign, values: Mapping[str, Array], notes: list[Note]) -> None:
    used = values["discharge_coefficient"][campaign.points.in_use]
    if used.size and not 0.5 < (typical := float(np.median(used))) <= 1:
        notes.append(
            Note(
                "The measured discharge coefficient C = {c:.4g} is outside 0.5 to 1, where real meters lie. "
                "Check the reference flow, the throat and the units.",
                c=typical,
            )
        )
