"""Grains that are not spheres: their impacts, the force on them, and Gasterstadt's wheat."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from trajectory_reference import grain_impact

from correlations import METHODS, MethodError, MissingInput, predict
from correlations.trajectories import kernel, simulate
from fitting import fit, rank
from pneulab.data import WHEAT, dataset

RADIUS, G = 2e-3, 9.80665
GRAIN = METHODS["trajectory-grain"]
SHARE = st.floats(0, 1)
IMPACTS = {
    "u": st.floats(-40, 40),
    "approach": st.floats(0, 10),
    "rim": st.floats(-40, 40),
    "side": st.sampled_from([1.0, -1.0]),
    "k_n": SHARE,
    "friction": SHARE,
    "offset": st.floats(-0.9, 0.9),
}


def energy(u, v, spin):
    return u**2 + v**2 + 0.4 * (RADIUS * spin) ** 2


@settings(max_examples=500, deadline=None, derandomize=True)
@given(**IMPACTS)
def test_an_impact_never_adds_energy_and_obeys_coulomb(u, approach, rim, side, k_n, friction, offset):
    before = (u, -side * approach, rim / RADIUS)
    after = kernel.rebound_grain((0.0, 0.0, *before), side, RADIUS, k_n, friction, offset)[2:]
    assert energy(*after) <= energy(*before) * (1 + 1e-12) + 1e-18
    assert abs(after[0] - u) <= friction * side * (after[1] - before[1]) + 1e-9


def test_impacts_agree_with_an_impulse_added_up_in_small_steps():
    chance = np.random.default_rng(1)
    for _ in range(60):
        u, v, offset = chance.uniform(-3, 3), -chance.uniform(0.3, 2), chance.uniform(-0.8, 0.8)
        spin, (k_n, friction) = (u + chance.normal(0, 1.5)) / RADIUS, chance.uniform(0.05, 1, 2)
        expected = np.array(grain_impact(u, v, spin, RADIUS, k_n, friction, offset, steps=4000)) * (1, 1, RADIUS)
        for side in (1.0, -1.0):  # the roof is the floor's mirror image
            found = kernel.rebound_grain((0.0, 0.0, u, side * v, side * spin), side, RADIUS, k_n, friction, offset)
            assert np.array(found[2:]) * (1, side, side * RADIUS) == pytest.approx(expected, abs=0.01)


def test_a_centred_impact_is_the_textbook_sphere_s():
    assert kernel.rebound_grain((0.0, 0.0, 7.0, -1.0, 0.0), 1.0, 1.0, 0.5, 0.2, 0.0)[2:] == pytest.approx(
        (6.7, 0.5, 0.75)
    )
    assert kernel.rebound_grain((0.0, 0.0, 7.0, -9.0, 0.0), 1.0, 1.0, 0.5, 0.2, 0.0)[2:] == pytest.approx((5, 4.5, 5))


def test_the_force_on_a_sliding_grain_is_its_friction():
    run = simulate(**WHEAT, velocity=15, contact_offset=0, wall_friction=0.005, magnus_factor=0, particles=8)
    force = run.gasterstadt * run.case.clean_friction * 15**2 * run.velocity_ratio / (2 * WHEAT["pipe_diameter"])
    assert run.rolling == 1
    assert force == pytest.approx(0.005 * G, rel=0.02)  # but for a little Saffman lift


def test_the_force_along_the_channel_adds_up_to_the_momentum_gained_where_the_wall_takes_none():
    run = simulate(**WHEAT, velocity=20, contact_offset=0, wall_friction=0, k_n=1, length=20, particles=16)
    edges = np.concatenate([10 * np.linspace(0, 1, 121) ** 2, np.linspace(10, 20, 61)[1:]])
    gained = run.profile["gasterstadt"] @ np.diff(edges) * run.case.clean_friction / (2 * WHEAT["pipe_diameter"])
    assert gained == pytest.approx(run.profile["velocity_ratio"].iloc[-1], rel=0.02)  # ε is a harmonic mean


def test_a_round_grain_rolls_as_the_paper_s_sphere_does_and_equation_10_overstates_its_force():
    case = {**WHEAT, "velocity": 18.2, "k_n": 0.6, "particles": 8}
    grain, sphere = simulate(**case, contact_offset=0), simulate(**case, k_t=0.6)
    assert grain.velocity_ratio == pytest.approx(sphere.velocity_ratio, rel=0.005)
    assert grain.gasterstadt_equation_10 == pytest.approx(sphere.gasterstadt, rel=0.01)
    assert grain.gasterstadt < sphere.gasterstadt / 2.5


@pytest.mark.parametrize("more", [{}, {"loading": 2, "k_p": 0.8}], ids=["alone", "colliding"])
def test_the_result_is_the_same_on_any_number_of_threads_and_changes_with_the_seed(more):
    case = {**WHEAT, "velocity": 20, "contact_offset": 0.07, "particles": 40, "length": 15, **more}
    one, *others = (simulate(**case, threads=threads).profile for threads in (1, 2, 5))
    assert all(one.equals(other) for other in others)
    assert not one.equals(simulate(**case, seed=1).profile)


def test_the_same_draws_make_a_small_change_small():
    def k(**changes):
        return simulate(**WHEAT, **{"velocity": 14.1, "contact_offset": 0.06, "particles": 8, "length": 20} | changes)

    same = k(contact_offset=0.06 * (1 + 1e-7)).gasterstadt - k().gasterstadt
    assert abs(same) < 0.01 * abs(k(seed=1).gasterstadt - k().gasterstadt)


@pytest.fixture(scope="module")
def wheat():
    table = pd.read_csv(dataset("gasterstadt-wheat.csv"), comment="#")
    return WHEAT | {"velocity": table["velocity [m/s]"].to_numpy(), "gasterstadt": table["gasterstadt"].to_numpy()}


@pytest.mark.slow
def test_one_fitted_coefficient_meets_gasterstadt_s_wheat_on_points_left_out(wheat):
    ranking = rank([GRAIN], wheat)
    (score,) = ranking.comparison.scores
    result = ranking.fits[GRAIN.name]
    assert (score.held_out, score.points, result.free) == (True, 7, ("contact_offset",))
    assert score.mean_error <= 0.16
    found = predict(result.method, **WHEAT, velocity=wheat["velocity"]).outputs
    assert np.all(found["gasterstadt"][2:] < found["gasterstadt"][:-2])
    assert np.all(found["gasterstadt_equation_10"] < found["gasterstadt"])


def test_a_fit_recovers_the_offset_of_runs_with_other_draws_from_either_side():
    velocity = np.array([14.1, 21.4])
    measured = [simulate(**WHEAT, velocity=each, contact_offset=0.075, seed=5).gasterstadt for each in velocity]
    points = WHEAT | {"velocity": velocity, "gasterstadt": np.array(measured)}
    low, high = (fit(GRAIN, points, start={"contact_offset": start}).theta[0] for start in (0.05, 0.1))
    assert low == pytest.approx(high, rel=0.005)
    assert low == pytest.approx(0.075, rel=0.04)


def test_the_inputs_of_a_grain_and_a_sphere_are_not_mixed():
    with pytest.raises(MethodError, match="k_t is for a sphere"):
        simulate(**WHEAT, velocity=20, contact_offset=0.07, k_t=0.6)
    with pytest.raises(MissingInput, match="needs contact_offset"):
        simulate(**WHEAT, velocity=20, k_n=0.8, k_t=0.6, wall_friction=0.3)
    with pytest.raises(MissingInput, match="contact_offset"):
        predict(GRAIN, **WHEAT, velocity=20)
