"""The loss coefficient of a bend, a valve or a step in the bore."""

import numpy as np

from pneulab_base.geometry import circle_area
from rig.reduction.draw import Array, Draw
from rig.reduction.geometry import Shape
from rig.reduction.state import State
from rig.rigfile.records import Fitting

_LAMINAR = 2300
_ROUNDS = 12  # of Colebrook's equation; each gains about a digit


def loss_coefficient(fitting: Fitting, draw: Draw, drop: Array, flow_rate: Array, pipe: Shape, state: State) -> Array:
    """The loss of total pressure, less the straight pipe's, in velocity heads of the narrower side."""
    outlet, outlet_area = pipe.diameter, pipe.area
    if fitting.outlet_diameter:
        outlet = draw.setting("fitting.outlet_diameter", fitting.outlet_diameter)
        outlet_area = circle_area(outlet)
    sides = (
        (pipe.diameter, flow_rate / pipe.area, np.nan_to_num(pipe.test_length)),
        (outlet, flow_rate / outlet_area, np.nan_to_num(draw.setting("fitting.outlet_length", fitting.outlet_length))),
    )
    heads = [state.density * velocity**2 / 2 for _, velocity, _ in sides]
    loss = drop + heads[0] - heads[1]
    for head, (diameter, velocity, length) in zip(heads, sides, strict=True):
        if fitting.friction_factor:
            friction = draw.setting("fitting.friction_factor", fitting.friction_factor)
        else:
            friction = _friction_factor(velocity * diameter / state.viscosity, pipe.roughness / diameter)
        loss = loss - friction * length / diameter * head
    return loss / np.maximum(*heads)


def _friction_factor(reynolds: Array, relative_roughness: Array) -> Array:
    """64/Re, or Colebrook's."""
    inverse_root = 7.0
    for _ in range(_ROUNDS):
        inverse_root = -2 * np.log10(relative_roughness / 3.7 + 2.51 * inverse_root / np.maximum(reynolds, _LAMINAR))
    return np.where(reynolds < _LAMINAR, 64 / reynolds, inverse_root**-2)
