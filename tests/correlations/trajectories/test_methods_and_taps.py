import numpy as np
import pytest
from trajectory_reference import SAND

import correlations
from correlations import MethodError, MissingInput, predict
from correlations.trajectories import simulate
from correlations.trajectories.methods import METHODS
from correlations.trajectories.taps import check_taps
from fitting import fit
from pneulab.data import WHEAT
from pneulab_base.messages import Note

TRAJECTORY, _, SLIP = METHODS
WALL = {"k_n": 0.8, "k_t": 0.6}
CEMENT = {"pipe_diameter": 0.05, "particle_diameter": 21e-6, "particle_density": 3060}


def test_the_method_broadcasts_and_has_no_answer_where_the_model_has_none():
    found = TRAJECTORY(**SAND, velocity=np.array([1.0, np.nan, 20.0]), k_n=np.array([[0.6], [0.8]]), k_t=0.6)
    assert found.shape == (2, 3)
    assert np.isnan(found[:, :2]).all()
    assert found[1, 2] == pytest.approx(simulate(**SAND, **WALL, velocity=20).gasterstadt)
    assert np.isnan(SLIP(**CEMENT, **WALL, velocity=25))


def test_the_slip_method_gives_the_formulas_the_same_k():
    run = simulate(**SAND, **WALL, velocity=20)
    for name, expected in (("energy-balance", run.gasterstadt), ("segler", run.gasterstadt_segler)):
        method = correlations.METHODS[name].using(SLIP.with_values(**WALL))
        assert method(**SAND, velocity=20) == pytest.approx(expected)


def test_predict_gives_further_outputs_and_the_cautions():
    result = predict(TRAJECTORY, **WHEAT, **WALL, velocity=18.2)
    assert result.outputs["acceleration_length"] > 5
    assert any("roll along the floor" in warning for warning in result.warnings)
    with pytest.raises(MissingInput, match="k_n"):
        predict(TRAJECTORY, **WHEAT, velocity=18.2)


def test_a_point_s_loading_brings_collisions_only_on_request():
    point = {**SAND, **WALL, "velocity": 20}
    assert SLIP(**point, loading=3) == SLIP(**point)
    assert SLIP(**point, loading=3, collisions=1) == simulate(**point, loading=3).velocity_ratio
    with pytest.raises(MethodError, match="need the loading"):
        SLIP(**point, collisions=1)


def test_too_many_points_are_refused():
    with pytest.raises(MethodError, match="would take about"):
        SLIP(**SAND, **WALL, velocity=np.linspace(10, 30, 10**6))


@pytest.mark.parametrize(("free", "held"), [("k_n", "k_t"), ("k_t", "k_n")])
@pytest.mark.slow
def test_a_fit_recovers_the_wall_behind_simulated_k(free, held):
    truth, points = {"k_n": 0.65, "k_t": 0.45}, {**SAND, "velocity": np.array([16.0, 20.0, 24.0])}
    result = fit(TRAJECTORY, points | {"gasterstadt": TRAJECTORY(**points, **truth)}, fix={held: truth[held]})
    assert result.parameters[free].value == pytest.approx(truth[free], abs=0.01)


def test_a_tap_is_judged_by_the_acceleration_length():
    inputs = {**WHEAT, **WALL, "velocity": np.full(5, 16.0)}
    length = simulate(**WHEAT, **WALL, velocity=16).acceleration_length
    assert check_taps("wheat", 1.1 * length, inputs) == []
    (warning,) = check_taps("wheat", 0.9 * length, inputs)
    assert isinstance(warning, Note)
    assert warning.startswith("wheat: particles may still be accelerating")


def test_an_unknown_wall_is_tried_over_a_stated_spread():
    inputs = {**SAND, "velocity": np.array([1.0, np.nan, 15, 25]), "k_n": np.full(4, np.nan), "k_t": 0.6}
    warning, spread = check_taps("sand", 0.1, inputs)
    assert "15 … 25 m/s" in warning
    assert "gives no k_n, so the check of the taps tried 0.5 and 0.9" in spread


@pytest.mark.parametrize("size", [21e-6, 1e-7])
def test_a_powder_is_up_to_speed_almost_at_once(size):
    inputs = {**CEMENT, "particle_diameter": size, "velocity": np.array([15.0, 25.0])}
    assert check_taps("cement", 1.0, inputs) == []
    assert "accelerating" in check_taps("cement", 0.0, inputs)[0]


@pytest.mark.parametrize(
    "changes",
    [{"velocity": 3.0}, {"velocity": np.array([])}, {"particle_diameter": 0.08}, {"particle_density": np.nan}],
)
def test_an_awkward_material_is_reported_as_unchecked(changes):
    (warning,) = check_taps("odd", 1.0, {**WHEAT, "velocity": 20.0, **changes})
    assert "not checked" in warning
