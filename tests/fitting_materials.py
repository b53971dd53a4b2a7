"""Simulated materials for the tests of design, made with formulas of their own."""

import numpy as np
from fluids import Colebrook

from fitting import Shift, study_material, study_pipe

G, BORE, ROUGHNESS, PRESSURE = 9.80665, 0.05, 5e-5, 101325.0
GRAIN = {"particle_diameter": 2e-3, "particle_density": 1300.0, "terminal_velocity": 7.0}


def friction(velocity, bore=BORE, density=1.2, roughness=ROUGHNESS):
    return np.vectorize(Colebrook)(velocity * bore * density / 1.8e-5, roughness / bore)


def isaev(velocity, bore, loading, terminal=7.0):
    """The solids' friction factor by the force balance, with λs = 0.004 and f = 0.5."""
    ratio = 0.5
    for _ in range(200):
        ratio = (ratio + 1 - terminal * np.sqrt(0.004 * ratio**2 / (2 * G * bore) + 0.5 / velocity**2)) / 2
    return 0.004 * ratio + G * bore / (ratio * velocity**2)


def shielded(velocity, bore, loading):
    """A law that is in no method, and falls with the loading."""
    return 1.6 * loading**-0.3 * (velocity**2 / (G * bore)) ** -0.86 * (bore / BORE) ** 0.1


def gradient(law, velocity, solids_rate, bore=BORE, density=1.2):
    loading = solids_rate / (density * velocity * np.pi / 4 * bore**2)
    return (
        (friction(velocity, bore, density) + loading * law(velocity, bore, loading)) * density * velocity**2 / 2 / bore
    )


def studied(law=isaev, bores=(BORE,), speeds=(15, 30), density=1.2, noise=0.005, more=(), seed=0, **options):
    """Three series in each bore, with each gradient's error declared. `more` makes further shifts of the points."""
    random = np.random.default_rng(seed)
    gas = {"fluid_density": density, "kinematic_viscosity": 1.8e-5 / density, "pipe_pressure": PRESSURE * density / 1.2}
    bore, flux, velocity = (a.ravel() for a in np.meshgrid(bores, [25, 55, 100], np.geomspace(*speeds, 8)))
    rate = flux * np.pi / 4 * bore**2
    true = gradient(law, velocity, rate, bore, density)
    points = {"velocity": velocity, "solids_rate": rate, "pipe_diameter": bore, "inclination": 0.0, **gas, **GRAIN}
    points["pressure_gradient"] = true * random.normal(1, noise, true.size)
    if len(bores) > 1:
        points["clean_friction_factor"] = friction(velocity, bore, density)
    else:
        fast = np.geomspace(0.8 * speeds[0], 1.1 * speeds[1], 10)
        clean = {"reynolds": fast * BORE * density / 1.8e-5, "pipe_diameter": BORE}
        options.setdefault("law", study_pipe({**clean, "friction_factor": friction(fast, density=density)}))
    shifts = [Shift("readings", {"pressure_gradient": noise * true}), *(make(points) for make in more)]
    return study_material(points, shifts, **options)
