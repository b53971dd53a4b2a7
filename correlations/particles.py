"""One particle in a gas: its drag and its terminal velocity."""

import numpy as np
from fluids.drag import Clift_Gauvin

from correlations.quantities import G
from correlations.solve import root
from pneulab_base.arrays import Floats

_LOG_REYNOLDS_SEARCHED = (-35.0, 20.0)  # Re from 6e-16 to 5e8, far beyond any real particle on both sides


def sphere_drag(particle_reynolds: Floats) -> Floats:
    """Return the drag coefficient of a sphere, up to Re = 2e5.

        c_d = (24/Re)·(1 + 0.152·Re^0.677) + 0.417/(1 + 5070·Re^−0.94)

    Parameters
    ----------
    particle_reynolds
        Particle Reynolds number Re at the slip velocity.

    References
    ----------
    Clift and Gauvin, as the fluids library gives them.
    """
    return Clift_Gauvin(particle_reynolds)


def weight_number(
    particle_diameter: Floats, particle_density: Floats, fluid_density: Floats, kinematic_viscosity: Floats
) -> Floats:
    """Return a particle's weight less its buoyancy, made dimensionless. In a steady fall it equals c_d·Re².

        c_d·Re² = (4/3)·g·d³·(ρs/ρ − 1)/ν²

    Parameters
    ----------
    particle_diameter
        Particle size d, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    fluid_density
        Density ρ of the gas, in kg/m³.
    kinematic_viscosity
        Kinematic viscosity ν of the gas, in m²/s.
    """
    return 4 / 3 * G * particle_diameter**3 * (particle_density / fluid_density - 1) / kinematic_viscosity**2


def sphere_terminal_velocity(
    particle_diameter: Floats, particle_density: Floats, fluid_density: Floats, kinematic_viscosity: Floats
) -> Floats:
    """Return the velocity at which a sphere's drag equals its weight less its buoyancy.

        v_t = √(4·(ρs − ρ)·g·d/(3·c_d·ρ)), with c_d by `sphere_drag` at Re = v_t·d/ν

    Parameters
    ----------
    particle_diameter
        Particle size d, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    fluid_density
        Density ρ of the gas, in kg/m³.
    kinematic_viscosity
        Kinematic viscosity ν of the gas, in m²/s.

    Returns
    -------
    float or array
        The terminal velocity v_t, in m/s; NaN if the particle is lighter than the fluid.
    """
    weight = weight_number(particle_diameter, particle_density, fluid_density, kinematic_viscosity)

    def log_drag_over_weight(log_reynolds: Floats) -> Floats:
        return np.log(sphere_drag(np.exp(log_reynolds)) / weight) + 2 * log_reynolds

    reynolds = np.exp(root(log_drag_over_weight, *_LOG_REYNOLDS_SEARCHED))
    return reynolds * kinematic_viscosity / particle_diameter


def shape_factor(
    terminal_velocity: Floats,
    particle_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
) -> Floats:
    """Return the multiple of a sphere's drag that gives a particle its terminal velocity.

        factor = `weight_number`/(c_d·Re²), with c_d by `sphere_drag` at Re = v_t·d/ν

    Parameters
    ----------
    terminal_velocity
        Terminal velocity v_t of a particle, in m/s.
    particle_diameter
        Particle size d, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    fluid_density
        Density ρ of the gas, in kg/m³.
    kinematic_viscosity
        Kinematic viscosity ν of the gas, in m²/s.
    """
    reynolds = terminal_velocity * particle_diameter / kinematic_viscosity
    weight = weight_number(particle_diameter, particle_density, fluid_density, kinematic_viscosity)
    return weight / (reynolds**2 * sphere_drag(reynolds))
