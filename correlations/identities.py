"""The definitions by which one quantity follows from others.

Each argument is named as in `QUANTITIES`, which gives its SI unit. U is the superficial gas velocity, D the bore,
A = π·D²/4 its area, ρ and ν the density and the kinematic viscosity of the gas, ṁs the solids rate, and d, ρs and v_t
the size, the density and the terminal velocity of a particle.
"""

import numpy as np

from correlations.quantities import POWDER_REYNOLDS, G
from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area

_LOADING_IN_POWDER_RANGE = 0.01  # any value within Kril and Chaltsev's range for powders, 2e-4 to 0.1, would do


def reynolds(velocity: Floats, pipe_diameter: Floats, kinematic_viscosity: Floats) -> Floats:
    """Return Re = U·D/ν."""
    return velocity * pipe_diameter / kinematic_viscosity


def velocity_from_flow_rate(flow_rate: Floats, pipe_diameter: Floats) -> Floats:
    """Return U = Q/A in m/s, from the volume flow Q."""
    return flow_rate / circle_area(pipe_diameter)


def velocity_from_air_rate(air_rate: Floats, fluid_density: Floats, pipe_diameter: Floats) -> Floats:
    """Return U = ṁ/(ρ·A) in m/s, from the mass flow ṁ of the gas."""
    return air_rate / (fluid_density * circle_area(pipe_diameter))


def velocity_from_reynolds(reynolds: Floats, pipe_diameter: Floats, kinematic_viscosity: Floats) -> Floats:
    """Return U = Re·ν/D in m/s."""
    return reynolds * kinematic_viscosity / pipe_diameter


def froude(velocity: Floats, pipe_diameter: Floats) -> Floats:
    """Return Fr = U²/(g·D)."""
    return velocity**2 / (G * pipe_diameter)


def relative_roughness(roughness: Floats, pipe_diameter: Floats) -> Floats:
    """Return k/D, from the roughness k."""
    return roughness / pipe_diameter


def roughness(relative_roughness: Floats, pipe_diameter: Floats) -> Floats:
    """Return the roughness k in m, from k/D."""
    return relative_roughness * pipe_diameter


def loading(solids_rate: Floats, velocity: Floats, fluid_density: Floats, pipe_diameter: Floats) -> Floats:
    """Return the loading μ = ṁs/(ρ·U·A)."""
    return solids_rate / (fluid_density * velocity * circle_area(pipe_diameter))


def solids_rate(loading: Floats, velocity: Floats, fluid_density: Floats, pipe_diameter: Floats) -> Floats:
    """Return ṁs = μ·ρ·U·A in kg/s, from the loading μ."""
    return loading * fluid_density * velocity * circle_area(pipe_diameter)


def volume_loading(loading: Floats, density_ratio: Floats) -> Floats:
    """Return the loading by volume, α = μ·ρ/ρs."""
    return loading / density_ratio


def powder_loading(volume_loading: Floats, terminal_reynolds: Floats) -> Floats:
    """Return the loading by volume α for a powder (Re_t ≤ 6), and a fixed value for a coarser material.

    This serves only the check of Kril and Chaltsev's range, which limits α for powders alone. The fixed value always
    passes that check.
    """
    return np.where(terminal_reynolds <= POWDER_REYNOLDS, volume_loading, _LOADING_IN_POWDER_RANGE)[()]


def critical_loading(
    solids_rate: Floats, particle_density: Floats, critical_velocity: Floats, pipe_diameter: Floats
) -> Floats:
    """Return the loading by volume at the critical velocity, α_cr = ṁs/(ρs·U_cr·A)."""
    return solids_rate / (particle_density * critical_velocity * circle_area(pipe_diameter))


def darcy_gradient(friction_factor: Floats, velocity: Floats, fluid_density: Floats, pipe_diameter: Floats) -> Floats:
    """Return Δp/L = λ·ρ·U²/(2D) in Pa/m, from the Darcy friction factor λ."""
    return friction_factor * fluid_density * velocity**2 / (2 * pipe_diameter)


def clean_gradient(
    clean_friction_factor: Floats, velocity: Floats, fluid_density: Floats, pipe_diameter: Floats
) -> Floats:
    """Return Δp₀/L = λ·ρ·U²/(2D) in Pa/m, from the friction factor λ of the gas alone."""
    return darcy_gradient(clean_friction_factor, velocity, fluid_density, pipe_diameter)


def friction_factor(
    pressure_gradient: Floats, velocity: Floats, fluid_density: Floats, pipe_diameter: Floats
) -> Floats:
    """Return λ = 2D·(Δp/L)/(ρ·U²)."""
    return 2 * pipe_diameter * pressure_gradient / (fluid_density * velocity**2)


def gradient_with_solids(gasterstadt: Floats, loading: Floats, clean_gradient: Floats) -> Floats:
    """Return Δp/L = (Δp₀/L)·(1 + K·μ) in Pa/m, from Gasterstadt's coefficient K."""
    return clean_gradient * (1 + gasterstadt * loading)


def gasterstadt(pressure_gradient: Floats, loading: Floats, clean_gradient: Floats) -> Floats:
    """Return Gasterstadt's coefficient K = (Δp/Δp₀ − 1)/μ."""
    return (pressure_gradient / clean_gradient - 1) / loading


def diameter_ratio(particle_diameter: Floats, pipe_diameter: Floats) -> Floats:
    """Return d/D."""
    return particle_diameter / pipe_diameter


def density_ratio(particle_density: Floats, fluid_density: Floats) -> Floats:
    """Return ρs/ρ."""
    return particle_density / fluid_density


def terminal_ratio(terminal_velocity: Floats, velocity: Floats) -> Floats:
    """Return v_t/U."""
    return terminal_velocity / velocity


def critical_ratio(velocity: Floats, critical_velocity: Floats) -> Floats:
    """Return U/U_cr."""
    return velocity / critical_velocity


def terminal_reynolds(terminal_velocity: Floats, particle_diameter: Floats, kinematic_viscosity: Floats) -> Floats:
    """Return Re_t = v_t·d/ν."""
    return terminal_velocity * particle_diameter / kinematic_viscosity


def particle_reynolds(
    velocity: Floats, velocity_ratio: Floats, particle_diameter: Floats, kinematic_viscosity: Floats
) -> Floats:
    """Return Re = U·|1 − ε|·d/ν, where ε is the particle's velocity over the gas's."""
    return velocity * np.abs(1 - velocity_ratio) * particle_diameter / kinematic_viscosity


def depth(riser_length: Floats, submergence: Floats) -> Floats:
    """Return the depth h = S·L of an airlift's mixer, in m."""
    return submergence * riser_length


def riser_length(depth: Floats, submergence: Floats) -> Floats:
    """Return the length L = h/S of an airlift's riser, in m."""
    return depth / submergence


def air_ratio(air_flow: Floats, liquid_flow: Floats) -> Floats:
    """Return an airlift's volume of free air for each volume of liquid, q = Q_a/Q."""
    return air_flow / liquid_flow


def mixture_head(
    liquid_flow: Floats,
    pipe_diameter: Floats,
    depth: Floats,
    air_ratio: Floats,
    liquid_density: Floats,
    pressure: Floats,
) -> Floats:
    """Return the velocity head of an airlift's mixture at mid-height.

        ρ_mix·V_mix²/2 = (ρ/2)·(Q/A)²·(1 + q/(1 + ρ·g·h/(2·P_a)))

    Parameters
    ----------
    liquid_flow
        Delivery Q, in m³/s.
    pipe_diameter
        Bore D, in m.
    depth
        Depth h of the mixer under the surface, in m.
    air_ratio
        Free air over liquid by volume, q.
    liquid_density
        Density ρ of the liquid, in kg/m³.
    pressure
        Absolute pressure P_a of the atmosphere, in Pa.

    Returns
    -------
    float or array
        The velocity head, in Pa.

    References
    ----------
    Maleev, Malygin and Udovenko, equations 4 and 5.
    """
    mixture_over_liquid = 1 + air_ratio / (1 + liquid_density * G * depth / (2 * pressure))
    return liquid_density * (liquid_flow / circle_area(pipe_diameter)) ** 2 / 2 * mixture_over_liquid


def power_balance(
    total_power: Floats, useful_power: Floats, mixer_loss: Floats, separator_loss: Floats, film_loss: Floats
) -> Floats:
    """Return an airlift's slip loss as the power that its other terms leave over.

        N_slip = N − N_useful − N_mixer − N_separator − N_film

    Parameters
    ----------
    total_power
        Power N spent per m³/s of liquid, in Pa.
    useful_power
        The part of N that lifts the liquid, in Pa.
    mixer_loss
        The part of N lost in the mixer, in Pa.
    separator_loss
        The part of N lost in the air separator, in Pa.
    film_loss
        The part of N lost to the falling film, in Pa.

    Returns
    -------
    float or array
        The power lost to slip per m³/s of liquid, in Pa.

    References
    ----------
    Maleev, Malygin and Udovenko, equation 2.
    """
    return total_power - useful_power - mixer_loss - separator_loss - film_loss


def slip_loss(slip_coefficient: Floats, mixture_head: Floats) -> Floats:
    """Return an airlift's slip loss N_slip = K·ρ_mix·V_mix²/2 in Pa, from its slip coefficient K."""
    return slip_coefficient * mixture_head


def slip_coefficient(slip_loss: Floats, mixture_head: Floats) -> Floats:
    """Return an airlift's slip coefficient K = N_slip/(ρ_mix·V_mix²/2)."""
    return slip_loss / mixture_head
