"""The ways in which a least-squares fit gives a plausible wrong answer."""

import fluids
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from correlations import METHODS
from fitting import FitError, Shift, expression, fit

RE = np.geomspace(1e4, 1e5, 12)
NOISE = np.random.default_rng(3).normal(0, 0.01, RE.size)
SMOOTH = 0.3164 * RE**-0.25 * np.exp(NOISE)
POINTS = {"reynolds": RE, "friction_factor": SMOOTH}
LAW = METHODS["power-law"]


def warning_text(result):
    return " ".join(result.warnings)


def test_the_power_law_is_the_straight_line_of_the_logarithms():
    line = stats.linregress(np.log(RE), np.log(SMOOTH))
    result = fit(LAW, POINTS)
    b, half = result.parameters["b"], stats.t.ppf(0.975, 10) * line.stderr
    assert (b.value, b.stderr, b.low, b.high) == pytest.approx(
        (-line.slope, line.stderr, -line.slope - half, -line.slope + half)
    )
    assert result.parameters["a"].value == pytest.approx(np.exp(line.intercept))
    assert "shared errors" in warning_text(result)
    assert result.method(reynolds=3e4) == pytest.approx(np.exp(line.intercept) * 3e4**line.slope)


def test_sigma_is_absolute_unless_asked_otherwise():
    one, ten = (fit(LAW, POINTS, sigma=size * SMOOTH) for size in (0.02, 0.2))
    assert ten.parameters["b"].stderr == pytest.approx(10 * one.parameters["b"].stderr, rel=1e-3)
    assert ten.goodness.errors == "declared" and "absolute" in warning_text(ten)
    scaled = fit(LAW, POINTS, sigma=0.2 * SMOOTH, absolute_sigma=False)
    assert scaled.parameters["b"].stderr == pytest.approx(fit(LAW, POINTS).parameters["b"].stderr)


def test_weights_are_one_over_sigma():
    sigma = np.linspace(0.01, 0.1, RE.size)
    (slope, _), covariance = np.polyfit(np.log(RE), np.log(SMOOTH), 1, w=1 / sigma, cov="unscaled")
    b = fit(LAW, POINTS, sigma=sigma * SMOOTH).parameters["b"]
    assert (b.value, b.stderr) == pytest.approx((-slope, covariance[0, 0] ** 0.5), rel=1e-4)


def test_scatter_beyond_the_declared_widens_the_interval():
    result = fit(LAW, POINTS, sigma=1e-4 * SMOOTH)
    assert result.parameters["b"].high == pytest.approx(fit(LAW, POINTS).parameters["b"].high)
    assert "widened" in warning_text(result)


def test_a_shared_scale_error_neither_biases_the_fit_nor_averages_out():
    own = Shift("reading", {"friction_factor": 0.01 * SMOOTH})
    alone = fit(LAW, POINTS, shifts=[own])
    both = fit(LAW, POINTS, shifts=[own, Shift("meter", {"friction_factor": 0.2 * SMOOTH}, shared=True)])
    assert both.theta == pytest.approx(alone.theta)
    assert both.parameters["b"].stderr == pytest.approx(alone.parameters["b"].stderr, rel=1e-3)
    middle = both.at(reynolds=3e4)
    assert middle.stderr / middle.value == pytest.approx(0.2, rel=1e-3) and middle.budget["meter"] > 0.99


def test_roughness_alone_is_profiled():
    def model(roughness):
        return np.array([fluids.Colebrook(each, roughness) for each in RE])

    measured = model(3e-4) * np.exp(2 * NOISE)
    found = fit(METHODS["colebrook"], {"reynolds": RE, "friction_factor": measured}).parameters["relative_roughness"]
    least = optimize.minimize_scalar(
        lambda k: np.sum(np.log(measured / model(k)) ** 2), bounds=(0, 0.01), options={"xatol": 1e-10}
    )
    assert found.value == pytest.approx(least.x, rel=1e-4)
    for end in (found.low, found.high):
        expected = least.fun * (1 + stats.f.ppf(0.95, 1, 11) / 11)
        assert np.sum(np.log(measured / model(end)) ** 2) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("law", ["colebrook", "altshul"])
def test_data_under_the_smooth_line_put_the_roughness_at_its_bound(law):
    result = fit(METHODS[law], {"reynolds": RE, "friction_factor": 0.85 * SMOOTH})
    found = result.parameters["relative_roughness"]
    assert (found.value, found.stderr, found.low, found.status) == (0, None, 0, "at bound")
    assert 0 < found.high < 1e-3 and "under the smooth-pipe line" in warning_text(result)


def test_what_the_data_cannot_determine_is_named():
    result = fit(expression("a*c*reynolds**-b + 0*z", ["reynolds"], "friction_factor"), POINTS)
    assert {name for name, each in result.parameters.items() if each.stderr is None} == {"a", "c", "z"}
    assert "cannot determine a, c, z" in warning_text(result)
    assert result.parameters["b"].stderr == pytest.approx(fit(LAW, POINTS).parameters["b"].stderr, rel=1e-4)


def test_one_reynolds_number_determines_no_slope():
    assert "cannot determine a, b" in warning_text(
        fit(LAW, {"reynolds": np.full(5, 3e4), "friction_factor": SMOOTH[:5]})
    )


def test_as_many_points_as_coefficients_claim_no_uncertainty_and_fewer_are_refused():
    result = fit(LAW, {name: column[:2] for name, column in POINTS.items()})
    assert [(each.stderr, each.low) for each in result.parameters.values()] == [(None, None)] * 2
    with pytest.raises(FitError, match="Too few points"):
        fit(LAW, {name: column[:1] for name, column in POINTS.items()})


def test_a_nan_row_is_listed_and_a_bad_start_refused():
    holed = {**POINTS, "friction_factor": np.where(np.arange(12) == 4, np.nan, SMOOTH)}
    result = fit(LAW, holed)
    assert "row 5" in warning_text(result) and result.used.sum() == 11
    with pytest.raises(FitError, match="outside its bounds"):
        fit(METHODS["colebrook"], POINTS, start={"relative_roughness": -1})
    with pytest.raises(FitError, match=r"row 1 .*above 0"):
        fit(LAW, {**POINTS, "reynolds": np.r_[-1, RE[1:]]})


def test_the_prediction_band_of_a_weighted_fit_is_in_the_units_of_lambda():
    band = fit(LAW, POINTS, sigma=0.02 * SMOOTH).band({"reynolds": np.exp(np.log(RE).mean(keepdims=True))}, "reynolds")
    assert np.log(band.high / band.value) == pytest.approx(1.96 * 0.02 / 12**0.5, rel=1e-3)
    assert np.log(band.new_high / band.value) == pytest.approx(1.96 * 0.02 * (1 + 1 / 12) ** 0.5, rel=1e-3)


@pytest.mark.parametrize(("divisor", "words"), [(4, "Fanning"), (8, "τ/(ρU²)"), (2, "radius")])
def test_another_definition_of_lambda_earns_a_hint(divisor, words):
    assert words in warning_text(fit(LAW, {"reynolds": RE, "friction_factor": SMOOTH / divisor}))


def test_flow_that_stays_laminar_is_named():
    slow = np.array([1500, 3000, 4500, 5000, 5600])
    result = fit(LAW, {"reynolds": np.r_[slow, RE], "friction_factor": np.r_[64 / slow, SMOOTH]})
    assert result.theta == pytest.approx(fit(LAW, POINTS).theta)
    for words in ("(laminar, Re ≤ 2040): row 1.", "64/Re): row 2, row 3, row 4, row 5."):
        assert words in warning_text(result)


@pytest.mark.parametrize("size", [5, 12, 200])
@pytest.mark.parametrize("row", [0, 2, -1])
def test_a_reading_ten_times_too_large_is_named_whether_kept_or_dropped(size, row):
    reynolds = np.geomspace(1e4, 1e5, size)
    measured = 0.3164 * reynolds**-0.25 * np.random.default_rng(0).normal(1, 0.004, size)
    measured[row] *= 10
    kept, dropped = (
        fit(LAW, {"reynolds": reynolds, "friction_factor": measured}, suspects=each) for each in ("keep", "drop")
    )
    assert kept.used.all() and np.flatnonzero(~dropped.used).tolist() == [row % size]
    assert all(f"row {row % size + 1} (" in warning_text(each) for each in (kept, dropped))
    assert dropped.parameters["b"].value == pytest.approx(0.25, abs=0.01)


def test_any_coefficient_can_be_fixed_or_freed():
    fixed = fit(LAW, POINTS, fix={"b": 0.25})
    assert fixed.parameters["a"].value == pytest.approx(0.3164 * np.exp(NOISE.mean()))
    assert fixed.parameters["b"].status == "fixed"
    exact = {"reynolds": RE, "friction_factor": 0.12 * (1e-3 + 68 / RE) ** 0.25}
    assert fit(METHODS["altshul"], exact, free=["a"]).theta == pytest.approx([0.12, 1e-3], rel=1e-6)
    with pytest.raises(FitError, match="has no coefficient z"):
        fit(LAW, POINTS, free=["z"])


@pytest.mark.parametrize("empty", ["", None, np.nan, pd.NA, False])
def test_an_empty_cell_beside_a_reason_excludes_nothing(empty):
    reynolds = np.geomspace(1e4, 1e5, 4)
    points = pd.DataFrame({"reynolds": reynolds, "friction_factor": 0.3164 * reynolds**-0.25})
    points["exclude"] = pd.Series([empty, "leak", empty, empty], dtype=object)
    assert fit(METHODS["power-law"], points).used.tolist() == [True, False, True, True]
