"""Intervals, the Monte Carlo check, advice and drift, on simulated campaigns."""

import advice_gain
import interval_coverage
import numpy as np
import pytest
from scipy import stats

import pneulab
import rig
from pneulab.jobs.analysis.advice import next_point
from pneulab.jobs.analysis.drift import drift
from pneulab.text import budget
from pneulab.text.rounding import rounded

CAMPAIGNS = 80


@pytest.mark.slow
@pytest.mark.parametrize("size", [6, 30])
def test_intervals_hold_the_truth_where_plain_lmfits_do_not(size):
    found = interval_coverage.coverage(CAMPAIGNS, size)
    fewest = stats.binom.ppf(0.002, CAMPAIGNS, 0.95) / CAMPAIGNS
    assert all(ours >= fewest and counted > 0.9 * CAMPAIGNS for ours, _, counted in found.values()), found
    assert np.mean([ours for ours, _, _ in found.values()]) < 0.99
    assert found["λ at Re = 3e4"][1] < fewest


@pytest.mark.slow
def test_monte_carlo_agrees_and_repeats_with_its_seed(rig_file, sheet):
    readings = sheet(solids=[("sand", 90, 8)])
    first, again, other = (
        pneulab.analyze(rig_file, readings, monte_carlo=3000, seed=seed).checks for seed in (1, 1, 2)
    )
    assert all(check.trusted for check in first) and len(first) >= 5
    assert [each.stderr for each in first[:3]] == pytest.approx([each.linear.stderr for each in first[:3]], rel=0.06)
    assert first[0].low == again[0].low != other[0].low


@pytest.mark.slow
def test_monte_carlo_says_when_the_linear_interval_fails(cli, rig_file, sheet, tmp_path):
    rig_file.write_text(rig_file.read_text("utf-8").replace('"0.5 mm"', '"8 mm"'), "utf-8")
    result = cli("analyze", rig_file, sheet(), "--monte-carlo", 2000, "--out", tmp_path / "out", "--json").json
    assert "not to be trusted" in " ".join(result["warnings"])
    assert cli("analyze", rig_file, sheet(), "--monte-carlo", 10**9, "--out", tmp_path / "out").code == 2


def test_the_budgets_sentence_is_what_a_perfect_venturi_would_give(rig_file, sheet):
    text = budget.sentence("λ", pneulab.analyze(rig_file, sheet()).friction.at(reynolds=3e4))
    rig_file.write_text(rig_file.read_text("utf-8").replace("0.77 ± 1.5 %", "0.77"), "utf-8")
    analysis = pneulab.analyze(rig_file, sheet())
    perfect = analysis.friction.at(reynolds=3e4)
    assert "Calibrating the Venturi" in text and text.values["after"] == pytest.approx(
        1.96 * perfect.stderr / perfect.value, rel=1e-3
    )
    assert any("coefficient has no ±" in warning for warning in analysis.warnings)


@pytest.mark.slow
def test_advised_points_beat_evenly_spaced_ones():
    gains = advice_gain.gains(10)
    assert gains["λ across the range, random errors"] > 0.02


def test_advice_lies_in_the_rigs_range_and_gives_the_reading_to_set(rig_file, sheet):
    advice = pneulab.analyze(rig_file, sheet(solids=[("sand", 90, 8)])).advice
    assert {(each.material, each.purpose) for each in advice} == {
        ("", "narrow"),
        ("sand", "narrow"),
        ("sand", "bracket"),
    }
    for each in advice:
        assert 5 <= each.velocity <= 32 + 1e-9 and (each.purpose == "narrow" or each.velocity < 10)
        assert each.dh_venturi == pytest.approx(0.05 * (each.velocity / 22.119) ** 2, rel=1e-3)


def test_the_loggers_advice(rig_file, sheet):
    setup = rig.load_rig(rig_file)
    two, many = (rig.reduce(setup, rig.read_readings(setup, sheet(clean=n, solids=[("sand", 90, n)]))) for n in (2, 6))
    assert next_point(setup, two) is None
    assert "narrow the fit" in next_point(setup, many)
    assert "bracket" in next_point(setup, many, "sand", 90 / 3600)


def test_drift_sees_a_change_that_the_shared_errors_would_hide(cli, rig_file, sheet, tmp_path):
    old, new = sheet("old.csv"), sheet("new.csv", scale=1.03)
    result = cli("drift", rig_file, old, new, "--json").json
    assert result["changed"] and result["changes"][1]["value"] == pytest.approx(0.03, rel=1e-4)
    assert not cli("drift", rig_file, old, old, "--json").json["changed"]
    other = tmp_path / "recalibrated.toml"
    other.write_text(rig_file.read_text("utf-8").replace("0.77 ± 1.5 %", "0.77 ± 1.4 %"), "utf-8")
    assert not cli("drift", rig_file, old, new, "--new-rig", other, "--json").json["changed"]


@pytest.mark.slow
def test_drift_raises_about_one_false_alarm_in_twenty():
    velocity, alarms = np.linspace(8, 32, 10), 0
    for seed in range(100):
        true = interval_coverage.TrueRig(np.random.default_rng(seed))
        alarms += drift(
            *(interval_coverage.reduced(true.readings(velocity, true.clean(velocity))) for _ in "ab")
        ).changed
    assert 1 <= alarms <= 11


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (0.212234, 0.0031, "0.2122"),
        (1234.5, 120, "1230"),
        (0.0254, 0.00996, "0.025"),
        (1.23456e-7, 2e-9, "1.235e-07"),
        (3.0, 500, "3"),
    ],
)
def test_values_are_rounded_to_their_uncertainty(value, uncertainty, text):
    assert rounded(value, uncertainty) == text
