"""Flow regimes, wide ranges of flow, and the conclusion about a pipe. All readings are simulated."""

import fluids
import numpy as np
import pandas as pd
import pytest

import pneulab
from fitting import FitError
from fitting.studies.material import study_material
from fitting.studies.pipe import study_pipe
from fitting.uncertainty import Shift
from pneulab_base.messages import code_of, level_of

BORE, DENSITY, VISCOSITY = 0.012, 1000.0, 1e-3
RIG = f"[pipe]\ndiameter = {BORE}\ntest_length = 1\n[fluid]\ndensity = {DENSITY}\nkinematic_viscosity = 1e-6\n"
LAMINAR = {reynolds: 64 / reynolds for reynolds in (400, 750, 1100, 1450, 1800)}
TRANSITIONAL = {2150: 0.035, 2300: 0.038, 2500: 0.041, 2750: 0.043, 3000: 0.043, 3300: 0.042}


def turbulent(reynolds, roughness=0.0):
    return {float(value): fluids.friction.Colebrook(float(value), roughness) for value in reynolds}


def table(curve, scatter=0.004, seed=1):
    reynolds = np.array(list(curve), dtype=float)
    noise = np.random.default_rng(seed).normal(1, scatter, reynolds.size)
    return {"reynolds": reynolds, "friction_factor": np.array(list(curve.values())) * noise}


def readings(curve, zero=0.0, **options):
    points = table(curve, **options)
    velocity = points["reynolds"] * 1e-6 / BORE
    drop = points["friction_factor"] * DENSITY * velocity**2 / (2 * BORE)
    return pd.DataFrame({"velocity [m/s]": velocity, "dp_pipe [Pa]": drop + zero})


@pytest.fixture
def files(tmp_path):
    def write(sheet, name="runs.csv"):
        (tmp_path / "rig.toml").write_text(RIG, "utf-8")
        sheet.to_csv(tmp_path / name, index=False)
        return tmp_path / "rig.toml", tmp_path / name

    return write


@pytest.mark.parametrize("fast", [(), (4200, 4600)])
def test_with_too_few_turbulent_points_the_law_is_laminar(files, fast):
    analysis = pneulab.analyze(*files(readings(LAMINAR | TRANSITIONAL | turbulent(fast))))
    friction = analysis.as_dict()["friction"]
    assert friction["regime"] == "laminar" and analysis.pipe.roughness is None
    assert friction["parameters"]["a"]["value"] == pytest.approx(64, rel=0.01)
    assert (friction["parameters"]["b"]["value"], friction["parameters"]["b"]["status"]) == (1, "fixed")
    assert analysis.pipe.viscosity.dynamic.value == pytest.approx(VISCOSITY, rel=0.01)
    assert list(analysis.points["left_out"] == "") == [True] * 5 + [False] * (6 + len(fast))


def test_both_laws_are_given_and_compared_with_the_accepted_ones():
    pipe = study_pipe(table(LAMINAR | TRANSITIONAL | turbulent([5e3, 1e4, 2e4, 4e4])))
    assert list(pipe.regimes) == ["laminar"] * 5 + ["transitional"] * 6 + ["turbulent"] * 4
    assert pipe.regime == "turbulent" and pipe.laminar.constant.value == pytest.approx(64, rel=0.01)
    assert [agreement.regime for agreement in pipe.agreements] == ["laminar", "turbulent"]


@pytest.mark.parametrize("fast", [(), (2e4, 4e4, 8e4)])
@pytest.mark.parametrize("slow", [(500, 1000, 1500), ()])
def test_flow_that_stays_laminar_counts_as_laminar(slow, fast):
    calm = {reynolds: 64 / reynolds for reynolds in (*slow, 2500, 3500, 4500, 5000, 5600)}
    pipe = study_pipe(table(calm | turbulent(fast)))
    assert pipe.laminar.fit.used.sum() == len(calm)
    assert pipe.regime == ("turbulent" if fast else "laminar")


def test_transitional_points_alone_give_no_roughness_and_no_verdict():
    pipe = study_pipe(table(TRANSITIONAL | turbulent([4500])))
    assert pipe.roughness is None and not pipe.agreements
    assert "no-point-in-regime" in map(code_of, pipe.warnings)


def test_a_laminar_law_is_never_used_for_turbulent_conveying(files):
    laden = readings(turbulent([2e4, 3e4, 4e4, 5e4])).assign(**{"solids_rate [kg/s]": 0.05})
    laden["dp_pipe [Pa]"] *= 1.3
    analysis = pneulab.analyze(*files(pd.concat([readings(LAMINAR).assign(**{"solids_rate [kg/s]": 0}), laden])))
    assert "pipe-law-assumed" in map(code_of, analysis.warnings) and analysis.pipe.viscosity
    assert analysis.points["clean_friction_factor"].iloc[5] == pytest.approx(0.3164 * 2e4**-0.25)
    with pytest.raises(FitError, match="laminar"):
        study_material(analysis.materials["solids"].points, law=study_pipe(table(LAMINAR)))


def test_drift_compares_the_laminar_points_of_a_laminar_lab(cli, files):
    rig, old = files(readings(LAMINAR | TRANSITIONAL))
    narrowed = {reynolds: 1.1 * friction for reynolds, friction in LAMINAR.items()}
    _, new = files(readings(narrowed | TRANSITIONAL, seed=2), "new.csv")
    result = cli("drift", rig, old, new, "--json").json
    assert result["changed"] and result["changes"][1]["value"] == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("roughness", [0, 1e-3])
def test_curvature_is_no_outlier_but_a_misreading_beside_it_is(roughness):
    points = table(turbulent([*np.geomspace(4500, 3e4, 24), 3e5, 3.5e5, 4e5, 4.5e5], roughness))
    pipe = study_pipe(points)
    assert pipe.fit.used.all() and "law-too-simple" in map(code_of, pipe.warnings)
    points["friction_factor"][10] *= 1.3
    assert np.flatnonzero(study_pipe(points, methods=()).fit.suspects).tolist() == [10]


@pytest.mark.parametrize("count", [3, 8])
def test_the_typical_band_stays_within_what_a_wide_range_allows(files, count):
    analysis = pneulab.analyze(*files(readings(turbulent(np.geomspace(5e3, 3e5, count)))))
    estimate = analysis.pipe.middle.friction_factor
    low, high = estimate.typical
    assert low < fluids.friction.Colebrook(39000, 0) < high
    assert high / low < (1.2 if count == 8 else 2.5)


def test_a_zero_that_shows_is_a_warning_and_stays_in_the_band(files):
    curve = turbulent(np.geomspace(1e4, 1e5, 10))
    zero = 0.003 * readings(curve)["dp_pipe [Pa]"].max()
    analysis = pneulab.analyze(*files(readings(curve, zero, scatter=0.002)), suspects="keep")
    assert ("no-zero-taken", "warning") in [(code_of(text), level_of(text)) for text in analysis.warnings]
    assert analysis.friction.at(reynolds=1e4).typical[0] < curve[1e4]


@pytest.mark.parametrize(("level", "agrees"), [(1.0, True), (1.03, True), (1.06, False), (0.94, False)])
def test_agreement_allows_for_a_shared_error(level, agrees):
    points = table(turbulent(np.geomspace(1e4, 1e5, 8)))
    points["friction_factor"] *= level
    meter = Shift("meter", {"friction_factor": 0.02 * points["friction_factor"]}, shared=True)
    (agreement,) = study_pipe(points, [meter], methods=()).agreements
    assert (agreement.agrees, agreement.deviation) == (agrees, pytest.approx(level - 1, abs=0.005))
    assert agreement.allowed == pytest.approx(1.96 * 0.02, rel=0.05)


def test_a_wrong_slope_disagrees_though_the_mean_is_right():
    points = table(turbulent(np.geomspace(1e4, 1e5, 9)))
    points["friction_factor"] *= (points["reynolds"] / 10**4.5) ** 0.1
    assert not study_pipe(points, methods=()).agreements[0].agrees


CLEAN_SHEETS = {
    "narrow": turbulent(np.linspace(2e4, 4e4, 5)),
    "wide": turbulent(np.geomspace(5e3, 3e5, 8)),
    "rough": turbulent(np.geomspace(1e4, 1e5, 12), 2e-3),
    "laminar": LAMINAR,
    "every regime": LAMINAR | TRANSITIONAL | turbulent([5e3, 1e4, 2e4, 4e4]),
}


@pytest.mark.parametrize("name", CLEAN_SHEETS)
def test_a_clean_sheet_gets_one_warning(files, name):
    warnings = pneulab.analyze(*files(readings(CLEAN_SHEETS[name], scatter=0.01))).warnings
    assert [code_of(text) for text in warnings if level_of(text) != "note"] == ["nothing-declared"]


@pytest.mark.slow
def test_the_terminal_folds_the_notes_until_they_are_asked_for(cli, files, tmp_path):
    command = ("analyze", *files(readings(LAMINAR | TRANSITIONAL)), "--out", tmp_path / "out")
    folded = cli(*command).err
    assert "Note:" not in folded and "--notes" in folded
    assert "Note: Left out (transitional" in cli(*command, "--notes").err


def test_the_worked_example_ends_in_the_result_of_its_point(files):
    sheet = readings(turbulent([1e4, 2e4, 4e4]), scatter=0)
    last = pneulab.analyze(*files(sheet)).as_dict()["worked_example"][-1]
    assert (last["quantity"], last["value"]) == ("friction_factor", pytest.approx(fluids.friction.Colebrook(2e4, 0)))

    sheet = readings({reynolds: 1.2 * 0.3164 * reynolds**-0.25 for reynolds in (1e4, 2e4, 4e4)}, scatter=0)
    sheet["solids_rate [kg/s]"] = 0.1 * DENSITY * sheet["velocity [m/s]"] * np.pi / 4 * BORE**2
    last = pneulab.analyze(*files(sheet)).as_dict()["worked_example"][-1]
    assert (last["quantity"], last["value"]) == ("gasterstadt", pytest.approx(2))


def test_an_error_names_the_file_once(files):
    with pytest.raises(FitError) as error:
        pneulab.analyze(*files(readings({1000: 0.064} | turbulent([1e4, 2e4]))))
    assert str(error.value).count("runs.csv") == 1


def test_fit_says_that_an_expression_overrules_a_method(cli, tmp_path):
    pd.DataFrame(table(turbulent([1e4, 2e4, 4e4]))).to_csv(tmp_path / "t.csv", index=False)
    command = ("fit", "blasius", tmp_path / "t.csv", "--expression", "a*reynolds**b", "--y", "friction_factor")
    assert "method-ignored" in [message["code"] for message in cli(*command, "--json").json["messages"]]
