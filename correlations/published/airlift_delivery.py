"""An airlift's delivery and efficiency, from a balance of pressure along its riser.

The void fraction is Nicklin, Wilkes and Davidson's. The balance around it is derived for this project. It was the best
of twelve forms that were tried on measured deliveries, so its errors on those are not a blind test.
"""

import numpy as np

from correlations.method import BLASIUS_EXPONENT, BLASIUS_FACTOR, POSITIVE, Method
from correlations.quantities import G
from correlations.solve import root
from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

WATER_DENSITY = 998.21  # kg/m³ at 20 °C
WATER_VISCOSITY = 1.004e-6  # m²/s at 20 °C

_DRIFT_FACTOR = 0.35  # a long bubble rises through still liquid at 0.35·√(g·D)
_INLET_HEADS = 1.5  # one velocity head accelerates the liquid, and half of one is lost at a sharp inlet
_STEPS = 20  # midpoint steps down the riser; they hold the delivery to 0.001 %
_SLOWEST_LIQUID = 1e-9  # m/s: stands for no flow, at which the laminar friction factor would be infinite


def delivery(
    air_flow: Floats,
    pipe_diameter: Floats,
    riser_length: Floats,
    submergence: Floats,
    pressure: Floats,
    liquid_density: Floats = WATER_DENSITY,
    liquid_viscosity: Floats = WATER_VISCOSITY,
    *,
    c0: float = 1.2,
    m: float = 1.0,
) -> Floats:
    """Return the flow of liquid at which the pressure outside the riser's foot just drives the mixture up.

        a = j_g/[C₀·(j_g + j_l) + 0.35·√(g·D)],    j_g = (Q_a/A)·P_a/p,    j_l = Q/A
        dp/dz = ρ·g·(1 − a) + m·λ·ρ·[j_l/(1 − a)]²/(2D),    downwards from p = P_a at the top
        P_a + ρ·g·S·L = p(L) + ρ·j_l²·[1/(1 − a_top) − 1] + 1.5·ρ·j_l²/2

    Here a is the void fraction, and λ is the greater of 64/Re and Blasius's value at Re = j_l·D/ν.

    Parameters
    ----------
    air_flow
        Flow Q_a of free air, in m³/s.
    pipe_diameter
        Bore D of the riser, in m.
    riser_length
        Height L from the mixer to the outlet, in m.
    submergence
        Submergence S: the mixer's depth under the surface, over L.
    pressure
        Pressure P_a of the atmosphere, in Pa.
    liquid_density, liquid_viscosity
        Density ρ in kg/m³ and kinematic viscosity ν in m²/s. By default they are water's at 20 °C.
    c0
        The distribution parameter C₀: how much faster than the mean the middle of the mixture moves.
    m
        A multiplier of the wall's friction.

    Returns
    -------
    float or array
        The delivery Q, in m³/s. It is 0 if this air cannot lift the liquid to the outlet.

    References
    ----------
    Nicklin, Wilkes and Davidson (1962), as the fluids library gives them.
    """
    area = circle_area(pipe_diameter)
    drift_velocity = _DRIFT_FACTOR * np.sqrt(G * pipe_diameter)
    available = liquid_density * G * submergence * riser_length
    step = riser_length / _STEPS

    def liquid_fraction(liquid_velocity: Floats, local_pressure: Floats) -> Floats:
        gas_velocity = air_flow / area * pressure / local_pressure
        return 1 - gas_velocity / (c0 * (gas_velocity + liquid_velocity) + drift_velocity)

    def pressure_shortfall(liquid_velocity: Floats) -> Floats:
        reynolds = liquid_velocity * pipe_diameter / liquid_viscosity
        friction_factor = np.maximum(64 / reynolds, BLASIUS_FACTOR / reynolds**BLASIUS_EXPONENT)
        velocity_head = liquid_density * liquid_velocity**2 / 2

        def gradient(local_pressure: Floats) -> Floats:
            fraction = liquid_fraction(liquid_velocity, local_pressure)
            return liquid_density * G * fraction + m * friction_factor * velocity_head / fraction**2 / pipe_diameter

        at_foot = pressure
        for _ in range(_STEPS):
            at_foot = at_foot + step * gradient(at_foot + step / 2 * gradient(at_foot))
        acceleration = 2 * velocity_head * (1 / liquid_fraction(liquid_velocity, pressure) - 1)
        return at_foot - pressure + acceleration + _INLET_HEADS * velocity_head - available

    free_fall = np.sqrt(2 * G * submergence * riser_length)  # at this speed, the inlet alone needs more than there is
    liquid_velocity = root(pressure_shortfall, _SLOWEST_LIQUID, free_fall)
    return np.where(pressure_shortfall(_SLOWEST_LIQUID) >= 0, 0.0, liquid_velocity * area)[()]


def work_of_air(air_ratio: Floats, depth: Floats, liquid_density: Floats, pressure: Floats) -> Floats:
    """Return the work of the air's isothermal expansion for each m³ of liquid, in Pa.

        N = q·P_a·ln(1 + ρ·g·h/P_a)

    q is the `air_ratio` of free air to liquid, h the mixer's `depth` in m, ρ the `liquid_density` in kg/m³, and P_a the
    atmosphere's `pressure` in Pa.
    """
    return air_ratio * pressure * np.log1p(liquid_density * G * depth / pressure)


def work_of_lifting(depth: Floats, submergence: Floats, liquid_density: Floats) -> Floats:
    """Return the useful work ρ·g·L·(1 − S) for each m³ of liquid, in Pa. The riser's length L is `depth`/S."""
    return liquid_density * G * depth * (1 / submergence - 1)


def efficiency(
    liquid_flow: Floats,
    air_flow: Floats,
    depth: Floats,
    submergence: Floats,
    pressure: Floats,
    liquid_density: Floats = WATER_DENSITY,
) -> Floats:
    """Return the lifting power divided by the air's power. Both flows are in m³/s."""
    work_per_volume_of_air = work_of_air(1.0, depth, liquid_density, pressure)  # J/m³
    power_of_air = air_flow * work_per_volume_of_air
    return liquid_flow * work_of_lifting(depth, submergence, liquid_density) / power_of_air


def _note_water(liquid_density: Floats | None = None, liquid_viscosity: Floats | None = None) -> Message | None:
    if liquid_density is not None and liquid_viscosity is not None:
        return None
    return Message.note("water-assumed", "What is not given about the liquid is taken as for water at 20 °C.")


def _warn_of_no_delivery(liquid_flow: Floats) -> Message | None:
    if np.all(liquid_flow > 0):
        return None
    return Message.warning(
        "no-delivery",
        "The model finds that this air cannot lift the liquid to the outlet. At a submergence under 0.4 or in a "
        "narrow tube, real airlifts have often delivered where it finds none.",
    )


METHODS = (
    Method(
        "airlift-delivery",
        delivery,
        "liquid_flow",
        "P_a + ρgSL = p(L) + ρ·j_l²·[1/(1 − a_top) − 1] + 1.5·ρ·j_l²/2, "
        "with dp/dz = ρg(1 − a) + m·λ·ρ·[j_l/(1 − a)]²/2D and a = j_g/[c0·(j_g + j_l) + 0.35·√(gD)]",
        "The void fraction is Nicklin, Wilkes and Davidson's (1962), through the fluids library; "
        "the balance is derived here. The range is that in which it was checked, "
        "on the rigs of Stenning and Martin and of Kassab and others",
        summary="The flow of liquid that an airlift delivers, and its efficiency.",
        ranges={
            "pipe_diameter": (0.025, 0.026),
            "riser_length": (3.7, 4.3),
            "submergence": (0.4, 0.75),
            "air_flow": (8e-5, 5.3e-3),
        },
        bounds={"c0": (1.0, 1.6), "m": POSITIVE},
        refit=("c0", "m"),
        extras={"efficiency": efficiency},
        cautions=(_warn_of_no_delivery, _note_water),
        label=Note("Drift-flux balance"),
        basis="mechanics",
    ),
)
