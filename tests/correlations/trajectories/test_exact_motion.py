"""The compiled loop against cases that can be solved on paper."""

import math

import numpy as np
import pytest

from correlations.trajectories import forces, kernel
from correlations.trajectories.case import Case
from correlations.trajectories.kernel import CONTACT, SPIN, TIME, U, V, X, Y
from pneulab.data import WHEAT

G = 9.80665
RADIUS = WHEAT["particle_diameter"] / 2
SHARES = np.linspace(0, 1, 2049) ** 2


def setting(**changes):
    case = Case.of({**WHEAT, "velocity": 20, "k_n": 0.7, "k_t": 0.4, **changes})
    return forces.constants(case), forces.tabulate(case)


def march(particle, distance, constants, tables):
    """One particle's state at a distance, with its station's sums and its path."""
    particles = np.array([[*particle, 0, 0]], dtype=float)
    sums, paths, drawn = np.zeros((1, 4)), np.zeros((1, 5000, 2)), np.zeros(1, dtype=np.int64)
    members = np.zeros((1, 2), dtype=np.int64)
    kernel.march(particles, np.array([0, float(distance)]), constants, tables, 0, members, sums, paths, drawn)
    return particles[0], sums[0], paths[0, : drawn[0]]


def uniform_gas(tables, velocity):
    tables[forces.GAS], tables[forces.SAFFMAN] = velocity, 0
    return tables


def constant_drag(constants, tables, per_metre):
    tables[forces.DRAG] = per_metre * SHARES * constants.top_speed
    return tables


@pytest.mark.parametrize("material", [WHEAT, {"particle_diameter": 21e-6, "terminal_velocity": 0.0408}])
def test_a_particle_falls_at_its_measured_terminal_velocity(material):
    constants, tables = setting(**material)
    end, _, _ = march([0, 400, 20, 0, 0], 300, constants._replace(height=500.0), uniform_gas(tables, 20))
    assert -end[V] == pytest.approx(material["terminal_velocity"], rel=1e-4)


def test_a_fall_under_constant_drag_follows_tanh():
    constants, tables = setting()
    tables = constant_drag(constants, uniform_gas(tables, 20), G / 10**2)
    end, _, _ = march([0, 400, 20, 0, 0], 20, constants._replace(height=500.0, gravity=G), tables)
    assert end[TIME] == pytest.approx(1, rel=1e-3)
    assert -end[V] == pytest.approx(10 * math.tanh(G * end[TIME] / 10), rel=1e-4)
    assert 400 - end[Y] == pytest.approx(10**2 / G * math.log(math.cosh(G * end[TIME] / 10)), rel=1e-4)


def test_acceleration_under_constant_drag():
    constants, tables = setting()
    tables = constant_drag(constants, uniform_gas(tables, 20), 0.1)
    end, _, _ = march([0, 0.05, 0, 0, 0], 12, constants._replace(gravity=0.0), tables)
    growth = 1 + 0.1 * 20 * end[TIME]
    assert end[U] == pytest.approx(20 * (1 - 1 / growth), rel=1e-4)
    assert end[X] == pytest.approx(20 * end[TIME] - math.log(growth) / 0.1, rel=1e-4)


@pytest.mark.parametrize("sign", [-1, 1], ids=["floor", "roof"])
def test_one_wall_impact_is_equation_13_at_the_right_place(sign):
    constants, tables = setting()
    k_n, k_t, d, u, spin, drop = 0.7, 0.4, 2 * RADIUS, 3.0, 500.0, 0.04
    wall = RADIUS if sign < 0 else 0.095 - RADIUS
    falling = math.sqrt(2 * drop / G)
    in_vacuum = constants._replace(gravity=-sign * G), np.zeros_like(tables)
    end, sums, path = march([0, wall - sign * drop, u, 0, spin], 1.3 * u * falling, *in_vacuum)
    assert sums[kernel.IMPACTS] == 1
    assert path[path[:, 1] == wall, 0] == pytest.approx([u * falling], rel=1e-7)
    assert end[U] == pytest.approx((5 + 2 * k_t) / 7 * u + sign * (k_t - 1) / 7 * d * spin)
    assert end[SPIN] == pytest.approx((5 * k_t + 2) / 7 * spin - sign * 10 * (1 - k_t) / (7 * d) * u)
    assert end[V] == pytest.approx(-sign * (k_n * G * falling - G * (end[TIME] - falling)))


@pytest.mark.parametrize(("k_n", "k_t", "kept"), [(0.7, 0.4, 5 / 7), (0, 0.9, 5 / 7), (0.7, 1, 1)])
def test_a_ball_that_stops_bouncing_rolls_at_five_sevenths_unless_it_is_smooth(k_n, k_t, kept):
    constants, tables = setting(k_n=k_n, k_t=k_t)
    end, _, _ = march([0, 0.05, 3, 0, 0], 10, constants, np.zeros_like(tables))
    assert (end[CONTACT], end[Y], end[V]) == (1, RADIUS, 0)
    assert end[U] == pytest.approx(3 * kept)
    assert end[SPIN] * RADIUS == pytest.approx(end[U] if k_t < 1 else 0)


@pytest.mark.parametrize(
    ("height", "spin", "rises"), [(0.0475, 3000, 1), (0.0475, -3000, -1), (0.02, 0, 1), (0.07, 0, -1)]
)
def test_forward_spin_lifts_a_slow_particle_and_shear_pushes_it_to_the_axis(height, spin, rises):
    constants, tables = setting()
    end, _, _ = march([0, height, 5, 0, spin], 0.05, constants._replace(gravity=0.0), tables)
    assert np.sign(end[V]) == rises


def test_slow_spin_meets_the_creeping_flow_laws():
    constants, tables = setting(particle_diameter=1e-5, terminal_velocity=None, velocity=0.5)
    density, spin = WHEAT["particle_density"], SHARES[20] * constants.top_spin
    assert tables[forces.TORQUE, 20] == pytest.approx(60 * 1.8e-5 / (density * 1e-5**2))  # Kirchhoff's 8πμr³ω
    assert tables[forces.MAGNUS, 20] == pytest.approx(0.75 * 1.2 / density * spin, rel=1e-3)  # Rubinow and Keller


@pytest.mark.parametrize("k_p", [1.0, 0.8, 0.0])
def test_a_head_on_collision_keeps_k_p_of_the_closing_speed(k_p):
    a, b = np.array([0, 0, 9.0, 1, 7, 0, 0]), np.array([0, 0, 4.0, -2, 0, 0, 0])
    kernel.strike(a, b, 0.0, k_p)
    assert (b - a)[[U, V]] == pytest.approx([5 * k_p, 3 * k_p])
    assert (a + b)[[U, V, SPIN]] == pytest.approx([13, -1, 7])


def cloud(count, spread):
    random = np.random.default_rng(1)
    particles = np.zeros((count, 7))
    particles[:, Y] = random.uniform(RADIUS, 0.095 - RADIUS, count)
    particles[:, [U, V]] = random.normal([10, 0], spread, (count, 2))
    return particles, np.zeros((20, count + 1), dtype=np.int64)


@pytest.mark.parametrize("k_p", [1.0, 0.8])
def test_collisions_keep_momentum_and_elastic_ones_keep_energy(k_p):
    particles, members = cloud(400, 1.0)
    before = particles[:, [U, V]].copy()
    assert kernel.collide(particles, 2.0, setting(loading=5, k_p=k_p)[0], members) > 200
    after = particles[:, [U, V]]
    assert after.sum(axis=0) == pytest.approx(before.sum(axis=0), abs=1e-9)
    energy = after.var(axis=0).sum() / before.var(axis=0).sum()
    assert energy == pytest.approx(1) if k_p == 1 else energy < 0.9


@pytest.mark.parametrize("loading", [2, 8])
def test_the_collision_rate_is_kinetic_theory_s_at_the_loading(loading):
    """n·σ·⟨g⟩, where ⟨g⟩ = √π·s for velocities that scatter by s in each of two directions."""
    particles, members = cloud(20_000, 0.3)
    collisions = kernel.collide(particles, 5.0, setting(loading=loading)[0], members)
    mass = WHEAT["particle_density"] * 4 / 3 * math.pi * RADIUS**3
    crowd = loading * 1.2 * 20 / 10 / mass * 0.095 / (0.095 - 2 * RADIUS)
    expected = crowd * math.pi * (2 * RADIUS) ** 2 * math.sqrt(math.pi) * 0.3 * 5.0 / 10
    assert 2 * collisions / len(particles) == pytest.approx(expected, rel=0.03)
