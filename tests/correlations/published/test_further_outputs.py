"""An airlift's delivery, and the state of the flow that Isaev's and Kril and Chaltsev's papers give."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from correlations import METHODS, predict
from fitting import fit
from pneulab_base.messages import code_of

DELIVERY = METHODS["airlift-delivery"]
RISER = ("air_flow", "pipe_diameter", "riser_length", "submergence")
GRAIN = {"pipe_diameter": 0.1, "terminal_velocity": 9, "impact_coefficient": 0.003, "wall_friction": 0.4}


def assignments(values):
    return [f"{name}={value}" for name, value in values.items()]


@pytest.mark.parametrize(
    ("riser", "liquid_flow", "efficiency"),
    [
        ((0.001, 0.0254, 3.75, 0.57), 3.1855e-4, 0.2643),
        ((0.02, 0.1, 10, 0.6), 9.6356e-3, 0.4072),
        ((0.1, 0.174, 5.22, 0.3), 6.8729e-3, 0.1722),
        ((0.0001, 0.0254, 3.75, 0.4), 0, 0),
    ],
)
def test_the_delivery_meets_a_separate_implementation(riser, liquid_flow, efficiency):
    prediction = predict(DELIVERY, **dict(zip(RISER, riser, strict=True)))
    assert prediction.outputs == pytest.approx({"liquid_flow": liquid_flow, "efficiency": efficiency}, rel=5e-4)
    assert prediction.in_range == (riser[1] == 0.0254)
    assert ("no-delivery" in map(code_of, prediction.warnings)) == (liquid_flow == 0)


@pytest.fixture
def stenning(shared):
    table = pd.read_csv(shared / "airlift-deliveries.csv").rename(columns=lambda name: name.split()[0])
    return table[table.rig == "Stenning"].drop(columns="rig")


@pytest.mark.slow
def test_refitted_to_stennings_rig_with_each_submergence_held_out(stenning):
    errors = []
    for submergence, held_out in stenning.groupby("submergence"):
        refit = fit(DELIVERY, stenning[stenning.submergence != submergence]).method
        predicted = refit(**{name: held_out[name].to_numpy() for name in RISER})
        errors += list(np.abs(predicted / held_out.liquid_flow - 1))
    assert len(errors) == 53
    assert np.median(errors) <= 0.06


def test_a_refit_warns_of_a_shorter_riser(stenning):
    refit = fit(DELIVERY, stenning).method
    assert predict(refit, air_flow=1e-3, pipe_diameter=0.0254, riser_length=1, submergence=0.6).in_range is False


def test_the_curve_marks_the_best_efficiency(cli, tmp_path):
    riser = {"pipe_diameter": 0.0254, "riser_length": 3.75, "submergence": 0.57}
    result = cli("airlifts", *assignments(riser), "air_flow=0.001", "--plot", tmp_path / "lift.svg", "--json").json
    assert result["given"]["liquid_flow"] == pytest.approx(3.1855e-4, rel=5e-4)
    best = result["best_efficiency"]
    for factor in (0.95, 1.05):
        assert predict(DELIVERY, **riser, air_flow=factor * best["air_flow"]).outputs["efficiency"] < best["efficiency"]
    assert "best efficiency" in (tmp_path / "lift.svg").read_text("utf-8")


@pytest.mark.parametrize(("liquid_flow", "air_ratio", "is_impossible"), [(0.01, 10, True), (0.004, 20, False)])
def test_a_slip_loss_beyond_the_airs_work_is_a_danger(cli, liquid_flow, air_ratio, is_impossible):
    duty = {"pipe_diameter": 0.174, "depth": 1.566, "submergence": 0.3, "liquid_density": 1000}
    result = cli("airlifts", *assignments({**duty, "liquid_flow": liquid_flow, "air_ratio": air_ratio}), "--json").json
    dangers = [message["code"] for message in result["messages"] if message["level"] == "danger"]
    assert dangers == (["slip-exceeds-work"] if is_impossible else [])


def test_isaevs_state_of_the_flow_conserves_mass():
    outputs = predict(METHODS["isaev"], velocity=22, solids_rate=0.16, **GRAIN).outputs
    area = np.pi / 4 * 0.1**2
    assert outputs["solids_per_metre"] * outputs["velocity_ratio"] * 22 == pytest.approx(0.16)
    assert outputs["true_loading"] == pytest.approx(outputs["solids_per_metre"] / (1.2 * area))
    assert outputs["specific_air"] == pytest.approx(22 * area / 0.16)


def test_the_concentration_solves_equation_23():
    sand = {"particle_diameter": 0.37e-3, "particle_density": 2650, "terminal_velocity": 2.23, "pipe_diameter": 0.0254}
    outputs = predict(METHODS["kril-chaltsev"], **sand, velocity=15, critical_velocity=8, solids_rate=95 / 3600).outputs
    by_volume = 95 / 3600 / 2650 / (15 * np.pi / 4 * 0.0254**2)
    delivered = by_volume / (1 + by_volume)
    lag = 0.45 * (1 + np.tanh(0.967 * (np.log10(2.23 * 0.37e-3 / 1.5e-5) - 0.88) ** 0.6)) * (8 / 15) ** 1.66
    expected = brentq(lambda c: c * (1 - lag * (1 - c / 0.6) ** 2.16) - delivered, delivered, 0.6)
    assert outputs["concentration"] == pytest.approx(expected, rel=1e-6)


def test_the_capacity_curve_passes_through_the_papers_point_and_marks_blocking(cli):
    result = cli("capacity", *assignments(GRAIN), "pressure_gradient=56.903", "critical_velocity=18", "--json").json
    curve = result["curve"]
    assert np.interp(22, curve["velocity"], curve["solids_rate"]) == pytest.approx(0.16, rel=5e-3)
    assert curve["blocks"] == [velocity < 18 for velocity in curve["velocity"]]
    assert 18 <= result["greatest"]["velocity"] < 18.2


def test_a_capacity_with_no_check_of_blocking_is_a_danger(cli):
    result = cli("capacity", *assignments(GRAIN), "pressure_gradient=100", "--json").json
    assert (result["messages"][0]["code"], result["messages"][0]["level"]) == ("blocking-not-checked", "danger")
