"""One particle in a gas: its drag and its terminal velocity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from fluids.drag import Clift_Gauvin

from correlations.quantities import G
from correlations.solve import root
from pneulab_base.arrays import Floats

SPHERICITY_RANGE = (0.5, 1.0)  # where Haider and Levenspiel's formula holds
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


def shaped_terminal_velocity(
    particle_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
    sphericity: Floats,
) -> Floats:
    """Return the terminal velocity of a particle that is not a sphere.

        v_t = v_sphere·u*(φ)/u*(1),    1/u*(φ) = 18/d*² + (2.3348 − 1.7439·φ)/√d*,    d* = d·[g·(ρs/ρ − 1)/ν²]^⅓

    u* is Haider and Levenspiel's dimensionless velocity. Using only its ratio is this project's own construction:
    it lets a sphericity of 1 give exactly `sphere_terminal_velocity`.

    Parameters
    ----------
    particle_diameter
        Diameter d of the sphere of equal volume, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    fluid_density
        Density ρ of the gas, in kg/m³.
    kinematic_viscosity
        Kinematic viscosity ν of the gas, in m²/s.
    sphericity
        Sphericity φ: the surface of that sphere over the surface of the particle. The source covers 0.5 to 1.

    Returns
    -------
    float or array
        The terminal velocity v_t, in m/s; NaN if the particle is lighter than the fluid.

    References
    ----------
    Haider and Levenspiel (1989), as the chemics library gives them.
    """
    conditions = (particle_diameter, particle_density, fluid_density, kinematic_viscosity)
    return sphere_terminal_velocity(*conditions) / (1 + _slowing_by_shape(*conditions) * (1 - sphericity))


def sphericity_from_settling(
    terminal_velocity: Floats,
    particle_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
) -> Floats:
    """Return the sphericity at which `shaped_terminal_velocity` gives a measured terminal velocity, in m/s.

    The other arguments are those of that function. The result is above 1 for a particle that falls faster than its
    sphere, as clusters of powder do, and may be below 0 for one that is much slower. No shape explains those.
    """
    conditions = (particle_diameter, particle_density, fluid_density, kinematic_viscosity)
    return 1 - (sphere_terminal_velocity(*conditions) / terminal_velocity - 1) / _slowing_by_shape(*conditions)


def sphericity_in_use(values: Mapping[str, Any]) -> Floats:
    """Return the sphericity with which to carry a terminal velocity to another gas or size.

    It is the given `sphericity`, or else the one that a given `terminal_velocity` implies, kept within the range of the
    formula. With neither it is 1. `values` must hold the particles' size and density, and the gas's properties.
    """
    if "sphericity" in values:
        return values["sphericity"]
    if "terminal_velocity" not in values:
        return 1.0
    names = ("terminal_velocity", "particle_diameter", "particle_density", "fluid_density", "kinematic_viscosity")
    return np.clip(sphericity_from_settling(*(values[name] for name in names)), *SPHERICITY_RANGE)


def _slowing_by_shape(
    particle_diameter: Floats, particle_density: Floats, fluid_density: Floats, kinematic_viscosity: Floats
) -> Floats:
    """Return s in u*(1)/u*(φ) = 1 + s·(1 − φ). It is nearly 0 for a powder, and nearly 3 for a large grain."""
    scaled_size = np.cbrt(
        3 / 4 * weight_number(particle_diameter, particle_density, fluid_density, kinematic_viscosity)
    )
    # This is 1/u*(1), and the scaled size is the dimensionless d*.
    for_a_sphere = 18 / scaled_size**2 + (2.3348 - 1.7439) / np.sqrt(scaled_size)
    return 1.7439 / np.sqrt(scaled_size) / for_a_sphere
