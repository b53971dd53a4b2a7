"""The loss coefficient of a bend, a valve or a step in the bore."""

import numpy as np

from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area
from pneulab_base.tolerances import LAMINAR_REYNOLDS
from rig.reduction.draw import Draw
from rig.reduction.geometry import Shape
from rig.reduction.state import State
from rig.rigfile.records import Fitting

_COLEBROOK_ITERATIONS = 12  # each gains about one digit
_COLEBROOK_START = 7.0  # 1/√λ for λ = 0.02, the middle of Moody's chart


def loss_coefficient(
    fitting: Fitting, draw: Draw, drop: Floats, flow_rate: Floats, pipe: Shape, fluid: State
) -> Floats:
    """Return a fitting's loss of total pressure in velocity heads, without the friction of the straight pipe.

        ζ = (Δp + q₁ − q₂ − λ₁·(L₁/D₁)·q₁ − λ₂·(L₂/D₂)·q₂)/max(q₁, q₂),    q = ρ·U²/2

    Side 1 is the inlet and side 2 the outlet. L is the length of straight pipe between the taps on that side.

    Parameters
    ----------
    fitting, draw
        The rig file's [fitting], and the values of the uncertain inputs.
    drop
        The fall of static pressure Δp between the taps, Pa.
    flow_rate
        The volume flow, m³/s.
    pipe, fluid
        The pipe at the inlet, and the fluid in it.
    """
    outlet_diameter = pipe.diameter
    outlet_area = pipe.area
    if fitting.outlet_diameter:
        outlet_diameter = draw.named(
            "outlet_diameter", draw.setting("fitting.outlet_diameter", fitting.outlet_diameter)
        )
        outlet_area = circle_area(outlet_diameter)
    outlet_length = draw.named("outlet_length", draw.setting("fitting.outlet_length", fitting.outlet_length))

    def head_and_friction(side: str, diameter: Floats, area: Floats, length: Floats) -> tuple[Floats, Floats]:
        velocity = flow_rate / area
        head = draw.named("velocity_head", fluid.density * velocity**2 / 2, side)
        if fitting.friction_factor:
            factor = draw.setting("fitting.friction_factor", fitting.friction_factor)
        else:
            reynolds = velocity * diameter / fluid.kinematic_viscosity
            factor = _friction_factor(np.asarray(reynolds), np.asarray(pipe.roughness / diameter))
        factor = draw.named("pipe_friction_factor", factor, side)
        return head, factor * np.nan_to_num(length) / diameter * head

    inlet_head, inlet_friction = head_and_friction("inlet", pipe.diameter, pipe.area, pipe.test_length)
    outlet_head, outlet_friction = head_and_friction("outlet", outlet_diameter, outlet_area, outlet_length)
    loss = drop + inlet_head - outlet_head - inlet_friction - outlet_friction
    return draw.named("loss_coefficient", loss / np.maximum(inlet_head, outlet_head))


def _friction_factor(reynolds: Floats, relative_roughness: Floats) -> Floats:
    """Return λ = 64/Re in laminar flow, and otherwise solve Colebrook's 1/√λ = −2·log₁₀(k/(3.7·D) + 2.51/(Re·√λ)).

    The package `correlations` has this law too, but `rig` does not import it.
    """
    turbulent_reynolds = np.maximum(reynolds, LAMINAR_REYNOLDS)
    inverse_root: Floats = _COLEBROOK_START
    for _ in range(_COLEBROOK_ITERATIONS):
        inverse_root = -2 * np.log10(relative_roughness / 3.7 + 2.51 * inverse_root / turbulent_reynolds)
    return np.where(reynolds < LAMINAR_REYNOLDS, 64 / reynolds, inverse_root**-2)
