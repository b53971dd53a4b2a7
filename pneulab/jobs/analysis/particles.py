"""The particles of a rig's materials: their size from a sieve analysis, and their description in the results."""

from dataclasses import replace

import numpy as np

from correlations.materials import Particles, SieveAnalysis, describe_particles
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import about
from rig import Rig
from rig.text.quantity import Quantity


def with_sieved_sizes(rig: Rig) -> Rig:
    """Give each material that has a sieve analysis, and no size of its own, its Sauter mean as its size."""
    materials = dict(rig.materials)
    for name, sieve in rig.sieves.items():
        materials[name] = {"particle_diameter": Quantity(SieveAnalysis.of(sieve).sauter_mean), **materials[name]}
    return replace(rig, materials=materials)


def particles_of(rig: Rig, material: str, fluid_densities: FloatArray, viscosities: FloatArray) -> Particles:
    """Describe one material in the median gas of its points. The viscosities are kinematic, and all is in SI."""
    values = {key: quantity.value for key, quantity in rig.materials.get(material, {}).items()}
    values["fluid_density"] = float(np.median(fluid_densities))
    values["kinematic_viscosity"] = float(np.median(viscosities))
    sieve = SieveAnalysis.of(rig.sieves[material]) if material in rig.sieves else None
    particles = describe_particles(values, sieve)
    return replace(particles, warnings=tuple(about(material, warning) for warning in particles.warnings))
