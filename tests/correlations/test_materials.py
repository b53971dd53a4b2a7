"""Particles that are not spheres. The check values come from a separate implementation."""

import numpy as np
import pandas as pd
import pytest

from correlations import METHODS, MethodError, predict
from correlations.materials import SieveAnalysis, describe_particles, geldart_group
from correlations.particles import shaped_terminal_velocity, sphericity_in_use
from pneulab_base.messages import code_of

AIR = {"fluid_density": 1.2, "kinematic_viscosity": 1.5e-5}
SAND = {"particle_diameter": 0.37e-3, "particle_density": 2650}
SIEVES = [[1e-3, 0], [0.71e-3, 10], [0.5e-3, 40], [0.355e-3, 35], [0.25e-3, 15]]


@pytest.mark.parametrize(
    ("size", "sphericity", "density", "expected"),
    [(0.16e-3, 0.67, 2600, 0.8044), (0.37e-3, 0.8, 2650, 2.0677), (4e-3, 0.87, 920, 7.2981), (4e-3, 1, 920, 10.041)],
)
def test_terminal_velocity(size, sphericity, density, expected):
    particle = {"particle_diameter": size, "particle_density": density, "sphericity": sphericity}
    assert METHODS["particle-terminal"](**particle) == pytest.approx(expected, rel=5e-4)


def test_every_method_uses_the_sphericity_and_1_is_a_sphere():
    isaev = METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4)
    duty = {"velocity": 20, "pipe_diameter": 0.05, "solids_rate": 0.1, **SAND}
    assert isaev(**duty, sphericity=1) == isaev(**duty)
    assert isaev(**duty, sphericity=0.8) == pytest.approx(isaev(**duty, terminal_velocity=2.0677), rel=1e-4)
    assert "terminal-velocity-assumed" in map(code_of, predict(isaev, **duty).warnings)
    assert "terminal-velocity-assumed" not in map(code_of, predict(isaev, **duty, sphericity=0.8).warnings)


def test_measured_particles_with_nothing_fitted(shared):
    table = pd.read_csv(shared / "settling-goral.csv").rename(columns=lambda name: name.split()[0])
    table = table[table["shape"] != "Sphere"].assign(particle_diameter=lambda rows: rows.particle_diameter / 1000)
    names = ("particle_diameter", "particle_density", "fluid_density", "kinematic_viscosity", "sphericity")
    predicted = METHODS["particle-terminal"](**{name: table[name].to_numpy() for name in names})
    assert len(table) == 61
    assert np.mean(np.abs(predicted / table.terminal_velocity - 1)) <= 0.12


def test_a_measured_terminal_velocity_gives_the_sphericity_for_another_size():
    measured = {**SAND, **AIR, "terminal_velocity": 2.0677}
    assert describe_particles(measured).sphericity == pytest.approx(0.8, abs=1e-3)
    larger = shaped_terminal_velocity(2e-3, 2650, 1.2, 1.5e-5, sphericity_in_use(measured))
    assert larger == pytest.approx(shaped_terminal_velocity(2e-3, 2650, 1.2, 1.5e-5, 0.8), rel=1e-3)


def test_no_shape_is_claimed_for_a_powder_that_falls_faster_than_its_sphere():
    clusters = {"particle_diameter": 64e-6, "particle_density": 2450, "terminal_velocity": 1.7, **AIR}
    assert describe_particles(clusters).sphericity is None
    assert sphericity_in_use(clusters) == 1


def test_sieve_means():
    sieve = SieveAnalysis.of(SIEVES)
    assert (sieve.sauter_mean, sieve.mass_mean) == pytest.approx((0.47075e-3, 0.51473e-3), rel=1e-4)
    assert sieve.passing == pytest.approx([1, 0.9, 0.5, 0.15, 0])


def test_much_mass_in_the_pan_is_warned_of():
    warnings = describe_particles(AIR, SieveAnalysis.of([*SIEVES, [0, 30]])).warnings
    assert list(map(code_of, warnings)) == ["sieve-open-ended"]


@pytest.mark.parametrize("retained", [SIEVES[::-1], [[1e-3, 0], [5e-4, 0]], [[1e-3, -1], [5e-4, 2]], [[0, 1]]])
def test_an_impossible_sieve_analysis_is_refused(retained):
    with pytest.raises(MethodError):
        SieveAnalysis.of(retained)


@pytest.mark.parametrize(("microns", "group"), [(84, "A"), (86, "B"), (613, "B"), (616, "D")])
def test_geldarts_limits_for_quartz(microns, group):
    assert geldart_group(microns * 1e-6, 2651.2, 1.2) == group


def test_a_very_fine_powder_may_be_cohesive():
    cement = describe_particles({"particle_diameter": 21e-6, "particle_density": 3060, **AIR})
    assert list(map(code_of, cement.warnings)) == ["may-be-cohesive"]
    assert cement.shape_from == "assumed"


def test_a_large_light_bead_is_coarse_and_not_aeratable():
    assert geldart_group(8e-3, 20, 1.2) == "D"
