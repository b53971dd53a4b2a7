"""Simulated readings with changed coefficients give them back, and their method ranks first or tied."""

import numpy as np
import pytest

from correlations import METHODS
from correlations.catalogue import giving
from correlations.prediction import evaluate
from fitting import FitError, fit, rank
from fitting.regression.batch import refit_many
from fitting.regression.ranking import held_out
from fitting.studies.measured_critical import measure_critical

VELOCITY, RATE = (grid.ravel() for grid in np.meshgrid(np.geomspace(13, 32, 7), [0.01, 0.02, 0.04]))
SAND = {"pipe_diameter": 0.0254, "particle_diameter": 3.7e-4, "particle_density": 2650, "terminal_velocity": 2.23}
CEMENT = {"pipe_diameter": 0.05, "particle_diameter": 21e-6, "particle_density": 3060, "terminal_velocity": 0.0408}
CONVEYING = {**SAND, "velocity": VELOCITY, "solids_rate": RATE, "series": RATE.astype(str), "critical_velocity": 9.0}
RISER = {"liquid_flow": 0.01, "pipe_diameter": 0.174, "air_ratio": 10, "liquid_density": 1000, "shape": "round"}
RISER |= {"submergence": np.linspace(0.2, 0.4, 8), "depth": np.linspace(1, 2, 8)}
AIRLIFT = {"pipe_diameter": 0.0254, "riser_length": 4.3, "submergence": 0.7}
TABLES = {
    "friction_factor": {"reynolds": np.geomspace(5e3, 1e6, 12), "pipe_diameter": np.linspace(0.1, 0.4, 12)},
    "gasterstadt": {**CONVEYING, "velocity_ratio": 0.5 + 0.005 * VELOCITY},
    "pressure_gradient": CONVEYING,
    "critical_velocity": {**SAND, "solids_rate": np.geomspace(0.005, 0.05, 5)},
    "velocity_ratio": {name: value for name, value in CONVEYING.items() if name != "series"},
    "choking_velocity": {**SAND, "solids_rate": np.geomspace(0.005, 0.05, 5)},
    "slip_loss": RISER,
    "slip_coefficient": RISER,
    "liquid_flow": {**AIRLIFT, "air_flow": np.geomspace(6e-4, 3e-3, 8)},
}
OPEN = {"relative_roughness": 2e-3, "froude-linear.b": 40.0, "froude-power.m": -0.2, "froude-power.n": -0.1}
OPEN |= {"solids-friction-power.m": -0.2, "solids-friction-power.n": -0.4}
UNREACHED = {"kril-chaltsev": ("fine_floor", "fine_rise"), "kril-chaltsev-critical": ("beta1", "beta2")}
REFITTABLE = [name for name, method in METHODS.items() if method.refit and not method.slow]


def changed(method):
    names = [name for name in method.refit if name not in UNREACHED.get(method.name, ())]
    usual = {**method.starts, **{name: value for name, value in method.published.items() if value}}
    return {name: OPEN.get(f"{method.name}.{name}", OPEN.get(name)) or 1.2 * usual[name] for name in names}


def recovered(method, table, truth):
    conveying = method.output in ("gasterstadt", "pressure_gradient")
    target = "pressure_gradient" if conveying else method.output
    table = {**table, target: method.with_values(**truth).bind(table, target)({})}
    rivals = giving("gasterstadt", "pressure_gradient") if conveying else giving(method.output)
    ranking = rank(rivals, table, target=target, fits=[fit(method, table, all_rows=True)] if method.refits_as else [])
    result = ranking.fits[method.name]
    assert {name: result.parameters[name].value for name in result.free} == pytest.approx(truth, rel=1e-5)
    scores = ranking.comparison.scores
    own = next(score for score in scores if score.method.name == method.name and score.held_out)
    assert own.mean_error < 1e-5 and (own is scores[0] or own.tied)


@pytest.mark.parametrize("name", REFITTABLE)
def test_changed_coefficients_come_back(name):
    method = METHODS[name]
    recovered(method, TABLES[method.output], changed(method))


def test_a_powders_coefficients_come_back():
    table = {**CONVEYING, **CEMENT, "solids_rate": 100 * RATE}
    recovered(METHODS["kril-chaltsev"], table, {"fine_floor": 0.16, "fine_rise": 0.6})
    recovered(
        METHODS["kril-chaltsev-critical"],
        {**CEMENT, "solids_rate": np.geomspace(1, 12, 8)},
        {"beta1": 0.9, "beta2": 0.6},
    )


def test_a_refit_is_scored_on_series_that_it_did_not_see():
    k = np.repeat([0.3, 0.3, 0.6], 7)
    result = fit(METHODS["gasterstadt"], {**CONVEYING, "gasterstadt": k}, suspects="ignore")
    assert held_out(result) == pytest.approx(np.repeat([0.18**0.5, 0.18**0.5, 0.3], 7), rel=1e-5)


def test_one_series_cannot_tell_loading_from_velocity_and_says_so():
    one = {**SAND, "velocity": VELOCITY[:7], "solids_rate": 0.02, "gasterstadt": 2 / VELOCITY[:7] ** 0.5}
    result = rank([METHODS["froude-power"]], one).fits["froude-power"]
    assert result.parameters["n"].status == "fixed" and "n stayed fixed" in " ".join(result.warnings)


def test_methods_that_differ_only_in_form_are_tied_and_a_poor_one_is_not():
    noise = np.random.default_rng(0).normal(1, 0.02, VELOCITY.size)
    table = {**CONVEYING, "gasterstadt": 5 / VELOCITY * noise}
    ranking = rank([METHODS[name] for name in ("gorbis", "dzyadzio-kemmer", "gasterstadt", "segler")], table)
    assert {score.method.name for score in ranking.comparison.scores if score.tied} == {"gorbis", "dzyadzio-kemmer"}
    assert "cannot tell the leaders apart" in ranking.warnings[0]
    assert ranking.comparison.skipped[0].needs == ("velocity_ratio",)


def test_a_critical_velocity_above_the_cap_of_equation_34_is_reported():
    cap = evaluate(METHODS["kril-chaltsev-critical"], {**SAND, "solids_rate": 0.02, "beta3": 1}).outputs[
        "critical_velocity"
    ]
    table = {**SAND, "solids_rate": np.array([0.019, 0.02, 0.021]), "critical_velocity": np.full(3, 1.3 * cap)}
    assert "above the cap" in " ".join(fit(METHODS["kril-chaltsev-critical"], table).warnings)


@pytest.mark.parametrize("law", ["power-law", "colebrook"])
def test_many_refits_at_once_are_lmfits(law):
    reynolds = np.geomspace(1e4, 1e5, 10)
    draws = METHODS["colebrook"](reynolds=reynolds, relative_roughness=2e-4) * np.random.default_rng(1).normal(
        1, 0.03, (12, 10)
    )
    singly = [fit(METHODS[law], {"reynolds": reynolds, "friction_factor": each}, suspects="ignore") for each in draws]
    problem = singly[0].problem.on({"reynolds": reynolds, "friction_factor": draws})
    together = refit_many(problem, np.tile(singly[0].theta, (12, 1)), np.ones(10))
    np.testing.assert_allclose(together, [each.theta for each in singly], rtol=1e-5, atol=1e-9)


SHAPES = {
    "smooth": lambda u: u**1.75 + 1.75 * 12**2.75 / u,
    "parabola": lambda u: 200 + 1.5 * (u - 12) ** 2,
    "kinked": lambda u: 200 * np.where(u > 12, (u / 12) ** 1.2, (12 / u) ** 1.5),
}


@pytest.mark.parametrize("size", [7, 12, 30])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_critical_velocity_is_the_minimum(shape, size):
    velocity = np.geomspace(7, 26, size)
    found = measure_critical({"velocity": velocity, "pressure_gradient": SHAPES[shape](velocity)}).estimate
    assert found.value == pytest.approx(12, rel=0.05 if shape == "kinked" else 0.02)
    assert found.low <= found.value <= found.high


@pytest.mark.parametrize("size", [3, 4, 8])
def test_a_series_that_misses_the_minimum_gives_a_bound(size):
    fast, slow = np.linspace(15, 30, size), np.linspace(5, 10, size)
    rising, falling = (
        measure_critical({"velocity": u, "pressure_gradient": SHAPES["smooth"](u)}) for u in (fast, slow)
    )
    assert (rising.estimate, rising.low, falling.estimate, falling.high) == (None,) * 4
    assert 15 <= rising.high <= fast[1] and slow[-2] <= falling.low <= 10


def test_a_ranking_of_no_methods_is_refused():
    with pytest.raises(FitError, match="no methods"):
        rank([], TABLES["friction_factor"])
