import json

import numpy as np
import pytest

import pneulab

WATER_RIG = """
[pipe]
diameter = "50 mm"
test_length = "6 m"
[venturi]
inlet_diameter = "80 mm"
throat_diameter = "42 mm"
{coefficient}
[{section}]
zero = "{zeros[0]} kPa"
[manometers.venturi]
zero = "{zeros[1]} kPa"
[fluid]
name = "water"
[columns]
temperature = {{ column = 1, unit = "°C" }}
dp_{other} = {{ columns = [3, 4, 5, 6, 7], unit = "kPa" }}
dp_venturi = {{ columns = [8, 9, 10, 11, 12], unit = "kPa" }}
"""
SAND = [("sand", 40, 8), ("sand", 90, 8)]


def k_of(analysis, material="sand"):
    return analysis.fits[material]["gasterstadt"].parameters["k"]


def test_the_water_rig(cli, shared, tmp_path):
    setup = tmp_path / "rig.toml"
    setup.write_text(
        WATER_RIG.format(
            coefficient="discharge_coefficient = 1.069", section="manometers.pipe", other="pipe", zeros=(0.02, 0.03)
        ),
        "utf-8",
    )
    result = cli("analyze", setup, shared / "nwpu-pipe.dat", "--out", tmp_path / "out", "--json").json
    source = [0.01674, 0.01666, 0.01669, 0.01674, 0.01675, 0.01674, 0.01670, 0.01731, 0.01999, 0.02089]
    assert [point["friction_factor"] for point in result["points"]] == pytest.approx(source, rel=2e-3)
    assert [point["line"] for point in result["points"] if point["suspect"]] == [8, 9, 10]
    assert all(words in " ".join(result["warnings"]) for words in ("exceeds 1", "line 8", "line 9", "line 10"))
    assert result == json.loads((tmp_path / "out" / "results.json").read_bytes())


def test_the_water_rigs_venturi(cli, shared, tmp_path):
    setup = tmp_path / "rig.toml"
    text = WATER_RIG.format(coefficient="", section="reference", other="reference", zeros=(0.11, 0.10))
    setup.write_text(text.replace("[reference]", '[reference]\ndiameter = "50 mm"\ncoefficient = 1.00836'), "utf-8")
    result = cli("calibrate", setup, shared / "nwpu-venturi.dat", "--json").json
    found = {name: each["value"] for name, each in result["parameters"].items()}
    assert found["discharge_coefficient"] == pytest.approx(0.9226, rel=2e-3)
    assert found["calibration_coefficient"] == pytest.approx(0.9226 / np.sqrt(1 + (42 / 80) ** 2), rel=2e-3)
    assert 'discharge_coefficient = "0.92' in cli("calibrate", setup, shared / "nwpu-venturi.dat").out


def test_calibrates_line_goes_into_the_rig_file(cli, rig_file, tmp_path):
    heights = np.array([10, 30, 50, 80])
    rows = "".join(f"{22.119 * np.sqrt(each / 50)},{each}\n" for each in heights)
    (tmp_path / "flows.csv").write_text("velocity [m/s],dh_venturi [mm]\n" + rows, "utf-8")
    (tmp_path / "one.csv").write_text("dh_venturi [mm],dh_pipe [mm]\n50,60\n", "utf-8")
    original = rig_file.read_text("utf-8")
    for line in cli("calibrate", rig_file, tmp_path / "flows.csv", "--json").json["rig_lines"]:
        rig_file.write_text(original.replace('calibration_coefficient = "0.77 ± 1.5 %"', line), "utf-8")
        point = cli("reduce", rig_file, tmp_path / "one.csv", "--json").json["points"][0]
        # The flows follow equation 35, which has no expansibility; C goes with one.
        assert point["velocity"] == pytest.approx(22.119, rel=2e-3 if "discharge" in line else 1e-3)
        assert point["pressure_gradient"] == pytest.approx(293.67, rel=1e-3)


def test_noise_free_readings_give_back_equation_37_and_k(rig_file, sheet):
    analysis = pneulab.analyze(rig_file, sheet(solids=SAND))
    assert analysis.friction.theta == pytest.approx([0.2122, 0.2267], rel=1e-6)
    assert k_of(analysis).value == pytest.approx(0.4, rel=1e-6)
    assert analysis.points.gasterstadt.dropna().tolist() == pytest.approx([0.4] * 16, rel=1e-6)
    material = analysis.as_dict()["materials"]["sand"]
    assert material["best"] == "gasterstadt"
    assert {each["status"] for each in material["critical_velocities"]} == {"upper bound"}
    assert {each["method"] for each in material["skipped"]} == {"segler", "shishkin", "energy-balance"}
    assert any("under the smooth-pipe line" in warning for warning in analysis.warnings)


def test_errors_that_cancel_in_k_do_cancel(rig_file, sheet):
    """The tap distance scales both series alike. The Venturi enters only through the loading: once, not twice."""
    rig_file.write_text(rig_file.read_text("utf-8").replace('"2 m"', '"2 ± 0.1 m"'), "utf-8")
    analysis = pneulab.analyze(rig_file, sheet(solids=SAND))
    effects = {part.source: abs(part.effect) / 0.4 for part in k_of(analysis).parts}
    assert effects["pipe.test_length"] < 1e-5
    assert effects["venturi.calibration_coefficient"] == pytest.approx(0.015, rel=1e-2)
    assert k_of(analysis).budget["clean-air readings"] > 0.05
    assert analysis.friction.at(reynolds=3e4).budget["pipe.test_length"] > 0.5


def test_without_a_clean_series_a_stated_or_saved_law_is_used(rig_file, sheet, tmp_path):
    from fitting import Calibration

    solids = sheet("solids.csv", clean=0, solids=SAND)
    default = pneulab.analyze(rig_file, solids)
    assert default.friction is None and "assumed to follow Blasius" in " ".join(default.warnings)
    assert default.save(tmp_path / "out").exists()
    stated = pneulab.analyze(rig_file, solids, law="kril-chaltsev-pipe")
    saved = pneulab.analyze(
        rig_file, solids, law=Calibration.of(pneulab.analyze(rig_file, sheet()).friction), monte_carlo=500
    )
    assert [k_of(stated).value, k_of(saved).value] == pytest.approx([0.4, 0.4], rel=1e-5)
    assert k_of(saved).budget["saved law"] > 0.1


@pytest.mark.parametrize("line", [2, 6, 12, 15, 19])
def test_a_reading_ten_times_too_large_is_named_and_kept_out(rig_file, sheet, line):
    analysis = pneulab.analyze(rig_file, sheet(solids=SAND, typo=line))
    assert analysis.points.line[analysis.points.suspect].tolist() == [line]
    assert any(f"line {line}" in warning and "outlier" in warning for warning in analysis.warnings)
    assert k_of(analysis).value == pytest.approx(0.4, rel=1e-5)


@pytest.mark.parametrize(
    "option", [("--law", "colebrook"), ("--law", "prandtl"), ("--expression", "a + b*reynolds**-0.3")]
)
@pytest.mark.slow
def test_other_laws(cli, rig_file, sheet, tmp_path, option):
    readings = sheet(solids=SAND[:1], scale=1.3)
    result = cli("analyze", rig_file, readings, *option, "--out", tmp_path / "out", "--json").json
    assert (
        result["friction"]["method"] == option[1]
        if option[0] == "--law"
        else result["friction"]["formula"] == option[1]
    )
    assert result["materials"]["sand"]["fits"]["gasterstadt"]["parameters"]["k"]["value"] == pytest.approx(
        0.4, rel=0.05
    )
    saved = tmp_path / "out" / "calibrations" / "sand.gasterstadt.json"
    point = result["points"][-1]
    found = cli("predict", saved, f"velocity={point['velocity']}", "solids_rate=40 kg/h", "--json").json
    assert found["outputs"]["pressure_gradient"] == pytest.approx(point["pressure_gradient"], rel=0.03)


def test_few_points_and_an_unknown_material_still_give_k(rig_file, sheet, tmp_path):
    analysis = pneulab.analyze(rig_file, sheet(solids=[("grit", 50, 1), ("sand", 60, 2)]))
    assert [k_of(analysis, name).value for name in ("grit", "sand")] == pytest.approx([0.4, 0.4], rel=1e-5)
    assert analysis.save(tmp_path / "out").exists()


def test_taps_close_to_the_feeder_earn_a_warning(rig_file, sheet):
    rig_file.write_text(rig_file.read_text("utf-8").replace("[pipe]", '[pipe]\nfeeder_distance = "0.2 m"'), "utf-8")
    assert "still be accelerating" in " ".join(pneulab.analyze(rig_file, sheet(solids=SAND)).warnings)


@pytest.mark.parametrize(
    ("old", "new", "readings", "words"),
    [
        ("", "", "dh_venturi,dh_pipe\n50,60\n40,50\n30,40\n", "unit"),
        ("", "", "dh_venturi [mm],dh_pipe [mm]\n50,60\n-40,50\n30,40\n", "line 3"),
        ("", "", "dh_venturi [mm],dh_pipe [mm]\n50,60\n40,fifty\n30,40\n", "fifty"),
        ("", "", "dh_venturi [mm],dh_pipe [mm]\n50,60\n", "Too few points"),
        ("", "", "dh_venturi [mm],dh_pipe [mm]\n50,60\n40,50\n", "Too few points"),
        ("", "", "dh_venturi [mm],dh_pipe [mm]\n50,60\n50,61\n50,59\n", "different velocities"),
        ("test_length", "test_lenght", "dh_venturi [mm],dh_pipe [mm]\n50,60\n", "test_length"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(cli, rig_file, tmp_path, old, new, readings, words):
    rig_file.write_text(rig_file.read_text("utf-8").replace(old, new), "utf-8")
    (tmp_path / "bad.csv").write_text(readings, "utf-8")
    outcome = cli("analyze", rig_file, tmp_path / "bad.csv", "--out", tmp_path / "out", "--json")
    assert (outcome.code, outcome.out, outcome.err.count("Error:")) == (2, "", 1)
    assert words in outcome.err and not (tmp_path / "out").exists()


def test_init_gives_a_rig_file_that_works_and_overwrites_nothing(cli, sheet, tmp_path):
    assert cli("init", tmp_path / "lab").code == 0
    with (tmp_path / "lab" / "readings.csv").open("a", encoding="utf-8") as file:
        file.write("clean,,0,50,60,\n")
    point = cli("reduce", tmp_path / "lab" / "rig.toml", tmp_path / "lab" / "readings.csv", "--json").json["points"][0]
    assert point["pressure_gradient"] == pytest.approx(293.67, rel=1e-3)
    assert cli("init", tmp_path / "lab").code == 2
