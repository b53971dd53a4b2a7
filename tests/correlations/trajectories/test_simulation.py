import math
import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from machine import DASK_HANGS, WHY_DASK_HANGS
from trajectory_reference import SAND, integrate

from correlations import MethodError, MissingInput
from correlations.trajectories import simulate, sweep, time_limit
from pneulab.data import WHEAT

BOUNCING = {**SAND, "velocity": 20, "k_n": 0.8, "k_t": 0.6}
ROLLING = {**WHEAT, "velocity": 18.2, "k_n": 0.8, "k_t": 0.6}
PRINTED = {**ROLLING, "k_t": 0.8, "magnus_factor": 8}
# A light grain that rolls, is lifted off the floor, flies, and comes down to roll again.
TAKING_OFF = {
    "pipe_diameter": 0.18, "particle_diameter": 0.77e-3, "particle_density": 940, "terminal_velocity": 2.95,
    "velocity": 15.7, "k_n": 0.5, "k_t": 0.9,
}  # fmt: skip
COLLIDING = {**BOUNCING, "loading": 3, "k_p": 0.8}
CEMENT = {"pipe_diameter": 0.05, "particle_diameter": 21e-6, "particle_density": 3060, "terminal_velocity": None}


def said(run, words):
    return any(words in warning for warning in run.warnings)


@pytest.mark.parametrize(
    ("case", "length"), [(BOUNCING, 6), (ROLLING, 10), (ROLLING, 100), (PRINTED, 20), (TAKING_OFF, 30)]
)
def test_it_agrees_with_solve_ivp(case, length):
    run = simulate(**case, length=length, particles=8)
    expected = integrate(**case, length=length, particles=8)
    assert (run.velocity_ratio, run.gasterstadt) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    "case", [BOUNCING, ROLLING, PRINTED, {**ROLLING, "velocity": 27.3, "loading": 3, "particles": 1024}]
)
@pytest.mark.slow
def test_halving_the_step_moves_k_by_under_one_percent(case):
    run = simulate(**case)
    finer = simulate(**case, step=run.case.step / 2)
    assert run.steady
    assert 0 < abs(finer.gasterstadt / run.gasterstadt - 1) < 0.01


def test_the_step_does_not_decide_when_a_rolling_particle_takes_off():
    runs = [simulate(**TAKING_OFF, length=150, particles=16, step=step) for step in (0.3, 0.15, 0.05)]
    assert [run.gasterstadt for run in runs[1:]] == pytest.approx([runs[0].gasterstadt] * 2, rel=0.01)
    assert said(runs[0], "both roll")


@pytest.mark.parametrize("case", [BOUNCING, COLLIDING])
@pytest.mark.slow
def test_a_seed_gives_the_same_result_on_any_number_of_threads(case):
    one, two, five = (simulate(**case, seed=3, threads=threads) for threads in (1, 2, 5))
    assert one.outputs == two.outputs == five.outputs
    assert one.profile.equals(five.profile)


def test_another_seed_gives_other_collisions_and_nearly_the_same_flow():
    first, second = (simulate(**COLLIDING, seed=seed) for seed in (0, 1))
    assert 0 < abs(first.velocity_ratio - second.velocity_ratio) < 10 * first.velocity_ratio_stderr


def test_collisions_follow_the_loading_and_not_the_number_of_particles():
    def rate(loading, particles):
        return simulate(**BOUNCING, loading=loading, particles=particles).particle_collisions

    assert rate(0, 64) == 0
    assert rate(0.2, 256) > 3 * rate(0.05, 256)
    assert rate(2, 1024) == pytest.approx(rate(2, 256), rel=0.15)


def test_a_solids_rate_stands_for_the_loading():
    air_rate = 1.2 * 20 * math.pi / 4 * 0.0254**2
    assert simulate(**BOUNCING, solids_rate=2 * air_rate, particles=32).case.mass_loading == pytest.approx(2)


def test_the_steady_roll_balances_drag_against_the_torque_on_the_spin():
    from fluids.drag import Clift_Gauvin

    run = simulate(**ROLLING, length=600)
    d, speed = 4.5e-3, run.velocity_ratio * 18.2
    slip = 8 / 7 * 18.2 * (d / 0.095) ** (1 / 7) - speed
    drag = 4 / 3 * 9.80665 * d * 1014 / 10**2 * Clift_Gauvin(slip * d / 1.5e-5) / Clift_Gauvin(10 * d / 1.5e-5)
    spin_reynolds = 2 * speed * d / 1.5e-5
    assert math.pi * drag * slip**2 == pytest.approx(
        (12.9 / spin_reynolds**0.5 + 128.4 / spin_reynolds) * speed**2, 1e-4
    )
    assert run.rolling == 1
    assert said(run, "roll along the floor")


def test_the_profile_rises_from_rest_and_obeys_the_papers_identity():
    run = simulate(**ROLLING)
    profile = run.profile
    assert profile["velocity_ratio"].iloc[0] < 0.05
    assert np.allclose(profile["gasterstadt"] + profile["gasterstadt_segler"], profile["gasterstadt_shishkin"])
    at_length = np.interp(run.acceleration_length, profile["distance"], profile["velocity_ratio"])
    assert at_length == pytest.approx(0.95 * run.velocity_ratio, rel=0.005)
    for path in run.paths:
        assert 2.25e-3 <= path[:, 1].min() < path[:, 1].max() <= 0.095 - 2.25e-3


@pytest.mark.parametrize("length", [0.001, 5, 20])
def test_a_short_channel_is_not_called_steady(length):
    run = simulate(**ROLLING, length=length)
    assert not run.steady
    assert said(run, "No steady state")
    assert math.isnan(run.acceleration_length)


def test_slow_gas_does_not_convey():
    run = simulate(**{**ROLLING, "velocity": 9})
    assert not run.conveyed
    assert not run.steady
    assert math.isnan(run.gasterstadt)
    assert said(run, "not conveyed")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "air at 1.2 kg/m³"),
        ({}, "Blasius"),
        ({"terminal_velocity": None}, "a sphere's"),
        (CEMENT, "do not use ε or K"),
        ({"k_p": 0.8}, "k_p has no effect"),
        ({"loading": 50}, "Solids fill"),
        ({"terminal_velocity": 9}, "times a sphere's drag"),
        ({"velocity": 2.3}, "too low for the 1/7 profile"),
        ({"fluid_density": 998, "kinematic_viscosity": 1e-6, "terminal_velocity": None, "velocity": 2}, "too dense"),
    ],
)
def test_what_is_assumed_or_doubtful_is_said(changes, words):
    assert said(simulate(**{**BOUNCING, **changes}, particles=8, length=2), words)


def test_k_is_inversely_proportional_to_a_given_friction_factor():
    low, high = (simulate(**ROLLING, friction_factor=factor) for factor in (0.02, 0.04))
    assert low.gasterstadt == pytest.approx(2 * high.gasterstadt)
    assert not said(low, "Blasius")


@pytest.mark.parametrize(("k_n", "k_t"), list(product((0, 1), repeat=2)))
@pytest.mark.parametrize("material", [SAND, WHEAT, CEMENT, {**WHEAT, "pipe_diameter": 0.0091}])
def test_extreme_walls_end_with_a_possible_velocity(material, k_n, k_t):
    for loading in (0, 0.5):
        run = simulate(**material, velocity=15, k_n=k_n, k_t=k_t, loading=loading, particles=8, length=8)
        assert 0 < run.velocity_ratio < 8 / 7


def test_the_wall_s_restitution_has_no_default():
    with pytest.raises(MissingInput, match=r"needs k_n, k_t\..*fit them"):
        simulate(**SAND, velocity=20)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"k_n": 1.2}, "from 0 to 1"),
        ({"velocity": -3}, "above 0"),
        ({"velocity": math.nan}, "one number"),
        ({"velocity": [10, 20]}, "sweep"),
        ({"particle_diameter": 0.02}, "under half"),
        ({"particle_diameter": 1e-200}, "cannot belong together"),
        ({"terminal_velocity": 1e-200}, "cannot belong together"),
        ({"fluid_density": 3000}, "particles that sink"),
        ({"particles": 10.5}, "whole number"),
        ({"loading": 1, "solids_rate": 1}, "Keep one"),
        ({"velocty": 3}, "Did you mean 'velocity'"),
        ({"threads": 0}, "at least 1"),
        ({"particles": 1e6, "length": 1e5}, r"would take about \d+ (days|hours)"),
        ({**CEMENT, "particle_diameter": 1e-7}, "would take about"),
    ],
)
def test_bad_input_is_refused(changes, words):
    with pytest.raises(MethodError, match=words):
        simulate(**{**BOUNCING, **changes})


def test_a_run_far_slower_than_its_estimate_is_stopped(monkeypatch):
    clock = iter(range(0, 10**6, 1000))
    monkeypatch.setattr(time_limit.time, "monotonic", lambda: next(clock))
    with pytest.raises(MethodError, match="would take about"):
        simulate(**BOUNCING)


def test_progress_only_grows_and_ends_at_one():
    shares = []
    sweep(**{**ROLLING, "velocity": [13, 27]}, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.5
    assert shares[-1] == 1


GRID = {**COLLIDING, "velocity": np.array([2.0, 20.0]), "k_n": (0.6, 0.9), "particles": 32}


def numbers(runs):
    return np.array([list(run.outputs.values()) for run in runs])


def test_a_sweep_runs_every_combination_in_order():
    runs = sweep(**GRID)
    assert [(run.case.velocity, run.case.k_n, run.conveyed) for run in runs] == [
        (2, 0.6, False),
        (2, 0.9, False),
        (20, 0.6, True),
        (20, 0.9, True),
    ]
    assert runs[3].outputs == simulate(**{**GRID, "velocity": 20, "k_n": 0.9}).outputs


@pytest.mark.parametrize(
    "pool",
    [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
@pytest.mark.slow
def test_an_executor_changes_nothing(pool):
    with pool() as executor:
        np.testing.assert_array_equal(numbers(sweep(**GRID, executor=executor)), numbers(sweep(**GRID)))


@pytest.mark.skipif(DASK_HANGS, reason=WHY_DASK_HANGS)
@pytest.mark.slow
def test_a_sweep_on_a_local_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        runs = sweep(**GRID, executor=client.get_executor())
    np.testing.assert_array_equal(numbers(runs), numbers(sweep(**GRID)))


def test_an_endless_sweep_is_refused_at_once():
    with pytest.raises(MethodError, match="1000000 runs"):
        sweep(**{**BOUNCING, **dict.fromkeys(("k_n", "k_t"), np.linspace(0, 1, 1000))})
    with pytest.raises(MethodError, match="would take about"):
        sweep(**{**BOUNCING, "k_n": np.linspace(0, 1, 100)}, particles=1e6, length=100)


def test_numba_is_not_loaded_until_a_run():
    modules = "correlations.trajectories.methods, correlations.trajectories.taps, pneulab.cli"
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'numba' not in sys.modules"], check=True)
