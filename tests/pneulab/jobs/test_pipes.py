"""Several pipes in one campaign, laminar flow, fittings, and undeclared errors. All readings are simulated."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pneulab
from correlations import METHODS
from fitting import Calibration, fit
from pneulab.jobs.analysis.analyze import analyze
from pneulab.jobs.analysis.options import AnalysisOptions
from pneulab.jobs.analysis.preview import preview
from pneulab_base.messages import code_of

AIR = "[fluid]\ndensity = 1.2\nkinematic_viscosity = 1.5e-5\n"
WATER = "[fluid]\ndensity = 1000\nkinematic_viscosity = 1e-6\n"
VELOCITY = np.linspace(14, 30, 6)


@pytest.fixture
def files(tmp_path):
    def write(rig, *tables):
        (tmp_path / "rig.toml").write_text(rig, "utf-8")
        pd.concat(map(pd.DataFrame, tables)).to_csv(tmp_path / "r.csv", index=False)
        return tmp_path / "rig.toml", tmp_path / "r.csv"

    return write


def air(bore, level, rate=0.0, k=0.5):
    """λ = level·Re^−0.25, and a constant K."""
    clean = level * (VELOCITY * bore / 1.5e-5) ** -0.25 * 1.2 * VELOCITY**2 / (2 * bore)
    drop = 2 * clean * (1 + k * rate / (1.2 * VELOCITY * np.pi / 4 * bore**2))
    return {"pipe_diameter [m]": bore, "solids_rate [kg/s]": rate, "velocity [m/s]": VELOCITY, "dp_pipe [Pa]": drop}


TWO_PIPES = air(0.04, 0.32), air(0.04, 0.32, 0.05), air(0.08, 0.45), air(0.08, 0.45, 0.2)
RIG = '[pipe]\ndiameter = 0.04\ntest_length = "2 ± 0.01 m"\n[manometers]\nreading_uncertainty = "1 Pa"\n' + AIR


def test_each_pipe_gets_its_own_law_and_the_material_one_k(cli, files, tmp_path):
    analysis = pneulab.analyze(*files(RIG, *TWO_PIPES), monte_carlo=1500)
    laws = analysis.as_dict()["pipes"]
    assert {name: law["parameters"]["a"]["value"] for name, law in laws.items()} == pytest.approx(
        {"40 mm": 0.32, "80 mm": 0.45}
    )
    k = analysis.fits["solids"]["gasterstadt"].parameters["k"]
    assert k.value == pytest.approx(0.5) and k.budget["clean-air readings"] > 0.1
    assert k.budget.get("pipe.test_length", 0) < 1e-4, "it scales the clean and the laden series alike"
    drawn = next(check for check in analysis.checks if check.result == "solids, gasterstadt: k")
    assert drawn.stderr == pytest.approx(k.stderr, rel=0.08)
    assert "second-bore-advised" not in map(code_of, analysis.warnings)
    assert {each.pipe for each in analysis.advice if not each.material} == {"40 mm", "80 mm"}
    folder = analysis.save(tmp_path / "out").parent
    assert cli("fit", "gasterstadt", folder / "points.csv", "--save", tmp_path / "k.json").code == 0
    for path, table in product((folder / "calibrations" / "solids.json", tmp_path / "k.json"), TWO_PIPES[1::2]):
        inputs = {"pipe_diameter": table["pipe_diameter [m]"], "solids_rate": table["solids_rate [kg/s]"]}
        found = Calibration.load(path).predict(velocity=14, **inputs).outputs["pressure_gradient"]
        assert found == pytest.approx(table["dp_pipe [Pa]"][0] / 2, rel=1e-3)


@pytest.mark.parametrize("clean", [[], [air(0.04, 0.3164)], [air(0.04, 0.3164), pd.DataFrame(air(0.08, 0.3164))[:1]]])
def test_a_pipe_without_a_law_of_its_own_is_taken_as_smooth_and_named(files, clean):
    analysis = pneulab.analyze(*files(RIG, *clean, air(0.04, 0.3164, 0.05), air(0.08, 0.3164, 0.05)))
    assert analysis.fits["solids"]["gasterstadt"].theta == pytest.approx([0.5], rel=1e-4)
    assert analysis.pipes["80 mm"].fit is None and "assumed to follow Blasius" in " ".join(analysis.warnings)


def test_one_bore_is_advised_to_add_a_second(files):
    analysis = pneulab.analyze(*files(RIG, *TWO_PIPES[:2]))
    assert any("second bore" in each["remark"] for each in analysis.as_dict()["advice"])


def test_a_table_of_several_pipes_says_that_it_pools_them(cli, tmp_path):
    reynolds = np.geomspace(1e4, 1e5, 5)
    rows = [
        {"pipe": name, "reynolds": reynolds, "friction_factor": a / reynolds**0.25}
        for name, a in (("A", 0.3), ("B", 0.4))
    ]
    pd.concat(map(pd.DataFrame, rows)).to_csv(tmp_path / "t.csv", index=False)
    for command in (["fit", "power-law"], ["compare"]):
        assert "pipes-pooled" in [each["code"] for each in cli(*command, tmp_path / "t.csv", "--json").json["messages"]]
    found = cli("fit", "power-law", tmp_path / "t.csv", "--pipe", "B", "--json").json
    assert found["parameters"]["a"]["value"] == pytest.approx(0.4)


def capillary(viscosity, power=1.0):
    flow = np.array([30, 50, 70, 90, 120, 150]) * 1e-6 / 60
    drop = 128 * viscosity * flow / (np.pi * 0.002**4) * (flow / flow[0]) ** (power - 1)
    return {"flow_rate [m^3/s]": flow, "dp_pipe [Pa]": drop * np.array([1.004, 0.997, 1.001, 0.998, 1.002, 0.998])}


CAPILLARY = '[pipe]\ndiameter = "2 ± 0.02 mm"\ntest_length = 1\n' + WATER


@pytest.mark.parametrize(("viscosity", "stated"), [(1.2e-3, "1e-6"), (3e-2, "2e-7")])
def test_a_laminar_series_gives_the_viscosity_whatever_was_stated(cli, files, tmp_path, viscosity, stated):
    analysis = pneulab.analyze(*files(CAPILLARY.replace("1e-6", stated), capillary(viscosity)), monte_carlo=1000)
    found = analysis.pipe.viscosity
    assert (found.dynamic.value, found.kinematic.value) == pytest.approx((viscosity, viscosity / 1000), rel=1e-3)
    assert found.dynamic.stderr / viscosity == pytest.approx(4 * 0.01, rel=0.01), "the bore counts four times"
    assert next(check for check in analysis.checks if check.result == "dynamic_viscosity").trusted
    assert "viscosity-differs" in map(code_of, analysis.warnings)
    assert analysis.friction.method.name == "laminar" and analysis.pipe.roughness is None
    points = analysis.save(tmp_path / "out").with_name("points.csv")
    assert cli("compare", points, "--json").json["viscosity"]["dynamic_viscosity"]["value"] == pytest.approx(
        found.dynamic.value
    )
    freed = cli("fit", "laminar", points, "--free", "kinematic_viscosity", "--all-rows", "--json").json["parameters"]
    assert freed["kinematic_viscosity"]["value"] == pytest.approx(viscosity / 1000, rel=1e-3)


def test_no_viscosity_is_trusted_from_a_bent_line_or_taken_from_a_duct(files):
    bent = pneulab.analyze(*files(CAPILLARY, capillary(1e-3, power=1.15)))
    assert "laminar-loss-not-linear" in map(code_of, bent.warnings)
    duct = CAPILLARY.replace('diameter = "2 ± 0.02 mm"', 'width = "6 mm"\nheight = "1 mm"')
    assert pneulab.analyze(*files(duct, capillary(1e-3))).pipe.viscosity is None


@pytest.mark.parametrize("power", [0, -0.2])
def test_a_fittings_loss_coefficient(files, tmp_path, power):
    velocity = np.linspace(0.6, 2.4, 6)
    drop = 0.9 * (velocity / 1.3) ** power * 500 * velocity**2 * np.array([1.004, 0.997, 1.001, 0.998, 1.002, 0.998])
    table = {"flow_rate [m^3/s]": velocity * np.pi / 4 * 0.012**2, "dp_pipe [Pa]": drop}
    analysis = pneulab.analyze(
        *files('[pipe]\ndiameter = "12 ± 0.06 mm"\n[fitting]\n' + WATER, table), monte_carlo=1000
    )
    found = analysis.as_dict()["fittings"]["fitting"]["loss_coefficient"]
    assert found["value"] == pytest.approx(0.9, rel=0.01) and found["stderr"] >= 0.9 * 4 * 0.005 * 0.99
    assert ("loss-not-constant" in map(code_of, analysis.warnings)) == bool(power)
    assert analysis.checks[0].trusted and analysis.save(tmp_path / "out").exists()


@pytest.mark.parametrize("declared", [None, 1e-4])
def test_repeats_give_the_interval_of_their_means(declared):
    random, reynolds = np.random.default_rng(0), np.geomspace(1e4, 1e5, 6)
    friction = np.repeat(0.3164 * reynolds**-0.25 * random.normal(1, 0.03, 6), 5) * random.normal(1, 0.003, 30)
    points = {"reynolds": np.repeat(reynolds, 5) * random.normal(1, 0.003, 30), "friction_factor": friction}
    b = fit(METHODS["power-law"], points, sigma=declared and declared / 0.02 * friction).parameters["b"]
    means = stats.linregress(*(np.log(column).reshape(6, 5).mean(axis=1) for column in points.values()))
    assert b.high - b.value == pytest.approx(stats.t.ppf(0.975, 4) * means.stderr, rel=0.02)


def test_a_loggers_samples_give_the_interval_of_their_settings(cli, files, tmp_path):
    random, velocity = np.random.default_rng(0), np.linspace(0.6, 2.4, 6)
    drop = 0.3164 * (velocity * 12e3) ** -0.25 * 500 * velocity**2 / 0.012 * random.normal(1, 0.03, 6)
    samples = np.repeat(drop, 40) + random.normal(0, 5, 240)
    table = {"setting": np.repeat(range(6), 40), "velocity [m/s]": np.repeat(velocity, 40), "dp_pipe [Pa]": samples}
    paths = files("[pipe]\ndiameter = 0.012\ntest_length = 1\n" + WATER, table)
    b = pneulab.analyze(*paths).friction.parameters["b"]
    means = stats.linregress(np.log(velocity), np.log(samples.reshape(6, 40).mean(axis=1)))
    assert (b.value, b.high - b.value) == pytest.approx((2 - means.slope, stats.t.ppf(0.975, 4) * means.stderr))
    found = cli("analyze", *paths, "--rows", "2-161", "--out", tmp_path / "out", "--json").json
    assert [each["samples"] for each in found["plateaus"]] == [40] * 4


@pytest.mark.parametrize(("repeats", "jitter"), [([12, 1, 2, 1, 1, 2, 1], 0), ([3] * 10, 0.02)])
def test_unequal_or_roughly_set_repeats_still_hold_the_truth(repeats, jitter):
    random, held = np.random.default_rng(0), 0
    for _ in range(100):
        reynolds = np.repeat(np.linspace(16e3, 6e4, len(repeats)), repeats) * random.normal(1, jitter, sum(repeats))
        errors = np.repeat(random.normal(1, 0.02, len(repeats)), repeats) * random.normal(1, 0.004, reynolds.size)
        points = {"reynolds": reynolds, "friction_factor": 0.3164 * reynolds**-0.25 * errors}
        b = fit(METHODS["power-law"], points, suspects="ignore").parameters["b"]
        held += b.low < 0.25 < b.high
    assert held >= 89


def test_a_zero_that_was_not_taken_is_put_in_numbers(files):
    rig = "[pipe]\ndiameter = 0.05\ntest_length = 2\n[manometers]\nliquid_density = 1000\n" + AIR
    table = air(0.05, 0.3164)
    heights = table.pop("dp_pipe [Pa]") / 9.80665
    true = 0.3164 * (14 * 0.05 / 1.5e-5) ** -0.25
    analysis = pneulab.analyze(*files(rig, table | {"dh_pipe [mm]": heights + 2}))
    found, warnings = analysis.friction.at(reynolds=14 * 0.05 / 1.5e-5), {code_of(w): w for w in analysis.warnings}
    assert found.typical[0] < true < found.low
    assert found.value / true - 1 < warnings["no-zero-taken"].values["slow"] < 2 * (found.value / true - 1)
    zeroed = pneulab.analyze(
        *files(rig.replace("1000\n", '1000\nzero = "2 mm"\n'), table | {"dh_pipe [mm]": heights + 2})
    )
    assert "no-zero-taken" not in map(code_of, zeroed.warnings)


def test_nothing_declared_is_said_by_every_command_and_calibration(cli, files, tmp_path):
    """The meter reads 2 % high, which no scatter shows."""
    random = np.random.default_rng(0)
    tables = [t | {"velocity [m/s]": 1.02 * VELOCITY * random.normal(1, 0.002, 6)} for t in TWO_PIPES[:2]]
    rig, readings = files("[pipe]\ndiameter = 0.04\ntest_length = 2\n" + AIR, *tables)
    points = tmp_path / "out" / "points.csv"
    analysed = cli("analyze", rig, readings, "--out", points.parent, "--json").json
    compared = cli("compare", points, "--json").json
    fitted = cli("fit", "gasterstadt", points, "--save", tmp_path / "k.json", "--json").json
    for result in (analysed, analysed["friction"], analysed["materials"]["solids"], compared, fitted):
        assert "nothing-declared" in [each["code"] for each in result["messages"]]
    for path in (tmp_path / "k.json", points.parent / "calibrations" / "solids.gasterstadt.json"):
        found = Calibration.load(path).predict(velocity=VELOCITY[2], solids_rate=0.05)
        band, truth = found.intervals["pressure_gradient"], TWO_PIPES[1]["dp_pipe [Pa]"][2] / 2
        assert band.high < truth < band.typical[1] and "nothing-declared" in map(code_of, found.warnings)


def test_a_job_reports_its_steps_and_can_be_cancelled(files):
    paths, steps = files(RIG, *TWO_PIPES[:2]), []
    analyze(
        *paths, options=AnalysisOptions(monte_carlo=100), on_step=lambda step, done, total: steps.append(done / total)
    )
    assert steps == sorted(steps) and len(steps) > 8 and steps[-1] < 1

    def cancel(step, done, total):
        if "lobaev" in step:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyze(*paths, on_step=cancel)


@pytest.mark.parametrize("line", [3, 10])
def test_a_preview_gives_what_the_next_analysis_will(files, line):
    random = np.random.default_rng(0)
    table = pd.concat(map(pd.DataFrame, TWO_PIPES[:2]), ignore_index=True)
    table["dp_pipe [Pa]"] *= random.normal(1, 0.01, 12)
    before = analyze(*files(RIG, table))
    after = analyze(*files(RIG, table.assign(exclude=np.where(table.index == line - 2, "yes", ""))))
    place = {(before.points.file[0], line)}
    for quick, whole in ((preview(before, place), after), (preview(after, restored=place), before)):
        assert quick.friction.theta == pytest.approx(whole.friction.theta)
        assert quick.fits["solids"]["gasterstadt"].theta == pytest.approx(whole.fits["solids"]["gasterstadt"].theta)
        assert quick.points.left_out.tolist() == whole.points.left_out.tolist()


NEW_INPUTS = {
    "an orifice under suction, and a row of taps": (
        """
        pipe = { diameter = 0.05, static_pressures = "gauge" }
        meter = { kind = "orifice", throat_diameter = "35 ± 0.1 mm", calibration_uncertainty = "1 %" }
        taps = { p1 = "4 ± 0.02 m", p2 = "6 m", p3 = "8 ± 0.02 m" }
        manometers.taps.reading_uncertainty = "2 Pa"
        sensors.meter_gauge_pressure.calibration_uncertainty = "10 %"
        fluid = { name = "air", temperature = 293, pressure = 101325 }
        """,
        {"dp_meter [Pa]": 5 * VELOCITY**2, "meter_gauge_pressure [kPa]": -5}
        | {f"p{tap} [Pa]": -6000 - 0.9 * tap * VELOCITY**1.75 for tap in (1, 2, 3)},
        ("meter.throat_diameter", "meter.calibration", "taps.p1", "readings.tap_p1", "sensors.meter_gauge_pressure"),
    ),
    "a timed volume in a duct, and two gauges": (
        """
        pipe = { width = "30 ± 0.1 mm", height = "10 ± 0.05 mm", test_length = 2 }
        manometers = { reading_uncertainty = "10 Pa", calibration_uncertainty = "0.5 %" }
        sensors = { volume.calibration_uncertainty = "1 %", duration.reading_uncertainty = "0.2 s" }
        fluid = { name = "water", temperature = 293 }
        """,
        {
            "volume [L]": 20,
            "duration [s]": 700 / VELOCITY,
            "p1_pipe [Pa]": 2e3 + 30 * VELOCITY**1.75,
            "p2_pipe [Pa]": 2e3,
        },
        ("pipe.width", "pipe.height", "sensors.volume", "readings.duration"),
    ),
}


@pytest.mark.parametrize(("rig", "table", "sources"), NEW_INPUTS.values(), ids=NEW_INPUTS)
def test_the_budget_and_the_monte_carlo_check_cover_each_kind_of_input(files, rig, table, sources):
    analysis = pneulab.analyze(*files(rig, table), monte_carlo=2000)
    check = next(each for each in analysis.checks if each.result.startswith("λ"))
    assert [name for name in sources if not any(each.startswith(name) for each in check.linear.budget)] == []
    assert check.trusted and check.stderr == pytest.approx(check.linear.stderr, rel=0.06)
