"""Ways to a plausible wrong design number, each of which must end in the right number, a warning or a refusal."""

import numpy as np
import pandas as pd
import pytest

import pneulab
import rig
from correlations import METHODS
from fitting import Calibration, fit

SAND = [("sand", 40, 6), ("sand", 90, 6)]
LINE = ("length=10", "velocity=20", "solids_rate=60 kg/h")


def readings(rig_file, velocity, gradient, **labels):
    shown = rig.expected_readings(rig.load_rig(rig_file), velocity, gradient)
    path = rig_file.with_name("made.csv")
    pd.DataFrame({name: shown[name] for name in ("dp_venturi", "dp_pipe")} | labels).to_csv(path, index=False)
    return path


@pytest.fixture
def saved(rig_file, sheet, tmp_path):
    """The results of a pipe 30 % above equation 37."""
    return pneulab.analyze(rig_file, sheet(solids=SAND, scale=1.3)).save(tmp_path / "out").parent


def test_a_line_may_not_run_where_the_gradient_was_still_falling(cli, rig_file, tmp_path):
    velocity = np.linspace(7, 11, 6)
    made = readings(rig_file, velocity, 3000 / velocity, material="sand", **{"solids_rate [kg/h]": 100})
    pneulab.analyze(rig_file, made).save(tmp_path / "out")
    calibration = tmp_path / "out" / "calibrations" / "sand.gasterstadt.json"
    blocked = cli("line", calibration, "length=1", "velocity=9", "solids_rate=100 kg/h")
    assert blocked.code == 2 and "would block" in blocked.err
    assert "may be much higher" in " ".join(cli("line", calibration, *LINE, "--json").json["warnings"])


@pytest.mark.parametrize("labelled", [True, False])
def test_a_solids_rate_ten_times_too_large_is_a_suspect(rig_file, sheet, labelled):
    path = sheet(solids=SAND)
    table = pd.read_csv(path)
    table.loc[19, "solids_rate [kg/h]"] *= 10
    table.drop(columns=[] if labelled else "series").to_csv(path, index=False)
    analysis = pneulab.analyze(rig_file, path)
    assert analysis.points.line[analysis.points.suspect].tolist() == [21]
    assert analysis.fits["sand"]["gasterstadt"].theta == pytest.approx([0.4], rel=1e-5)


@pytest.mark.parametrize("line", [12, 13, 15])
def test_a_slip_of_the_pen_is_found_among_four_points(rig_file, sheet, line):
    points = pneulab.analyze(rig_file, sheet(solids=[("sand", 90, 4)], typo=line)).points
    assert points.line[points.suspect].tolist() == [line]


def test_a_fit_saved_from_points_keeps_the_pipes_law(cli, saved, tmp_path):
    assert cli("fit", "gasterstadt", saved / "points.csv", "--save", tmp_path / "k.json").code == 0
    found = cli("predict", tmp_path / "k.json", "velocity=20", "solids_rate=60 kg/h", "--json").json["outputs"]
    assert found["clean_friction_factor"] == pytest.approx(1.3 * 0.2122 * (20 * 0.0254 / 1.5e-5) ** -0.2267, rel=1e-5)
    named = cli("fit", "gasterstadt", saved / "points.csv", "--law", "blasius", "--json").json
    assert named["parameters"]["k"]["value"] > 0.42


def test_inputs_that_cannot_take_effect_are_named_or_refused(cli, saved):
    calibration = saved / "calibrations" / "sand.gasterstadt.json"
    result = cli("line", calibration, *LINE, "roughness=0.5 mm", "--law", "blasius", "--json").json
    assert "gasterstadt does not use roughness." in result["warnings"]
    assert "critical_velocity" in set(result["outputs"]) - set(result["intervals"]), "Rizk's error is not known"
    for command, more, words in (
        ("line", ["loading=5"], "loading"),
        ("predict", ["loading=5"], "loading"),
        ("line", ["pressure=3 bar"], "outlet_pressure"),
        ("line", ["--law", "colebrook"], "roughness"),
        ("predict", ["--law", "colebrook"], "roughness"),
        ("predict", ["fluid_density=998"], "kinematic_viscosity"),
    ):
        outcome = cli(command, calibration, *LINE, *more)
        assert outcome.code == 2 and words in outcome.err, (command, more)


def test_compressed_air_keeps_its_dynamic_viscosity(saved):
    pipe, sand = (Calibration.load(saved / "calibrations" / name) for name in ("pipe.json", "sand.gasterstadt.json"))
    assert pipe.predict(velocity=10, fluid_density=2.4).outputs["reynolds"] == pytest.approx(2.4 * 10 * 0.0254 / 1.8e-5)
    assert sand.predict(velocity=12, solids_rate=0.02, fluid_density=2.4).in_range is False


def test_clean_points_that_contradict_a_saved_law_say_so(rig_file, sheet, saved):
    law = Calibration.load(saved / "calibrations" / "pipe.json")
    assert "lie -23% from the saved law" in " ".join(pneulab.analyze(rig_file, sheet(solids=SAND), law=law).warnings)


def test_drift_goes_by_values_not_by_their_spelling(cli, rig_file, sheet, tmp_path):
    other = tmp_path / "other.toml"
    other.write_text(
        rig_file.read_text("utf-8").replace("25.4 ± 0.1 mm", "2.54 ± 0.01 cm").replace("0.77 ", "0.770 "), "utf-8"
    )
    result = cli("drift", rig_file, sheet("old.csv"), sheet("new.csv", scale=1.03), "--new-rig", other, "--json").json
    assert result["changed"] and len(result["cancelled"]) == 2


def test_a_vertical_rig_needs_no_wall_friction(rig_file):
    rig_file.write_text(rig_file.read_text("utf-8").replace("[pipe]", '[pipe]\ninclination = "90 deg"'), "utf-8")
    velocity = np.linspace(12, 30, 8)
    sand = {"pipe_diameter": 0.0254, "terminal_velocity": 2.23, "solids_rate": 0.02, "inclination": np.pi / 2}
    gradient = METHODS["isaev"](velocity=velocity, **sand, impact_coefficient=0.004, wall_friction=0.3)
    made = readings(rig_file, velocity, gradient, material="sand", **{"solids_rate [kg/s]": 0.02})
    found = pneulab.analyze(rig_file, made).fits["sand"]["isaev"]
    assert (found.free, found.theta) == (("impact_coefficient",), pytest.approx([0.004]))
    with pytest.raises(ValueError, match="wall_friction"):
        Calibration.of(found).predict(velocity=20, solids_rate=0.02, inclination=0)


def test_a_late_transition_and_an_impossible_slope_are_named():
    turbulent = np.geomspace(9e3, 5e4, 4)
    points = {"reynolds": np.r_[4500, 5600, 6200, 6800, turbulent]}
    points["friction_factor"] = np.r_[80 / 4500, 80 / 5600, 0.018, 0.025, 0.3164 * turbulent**-0.25]
    result = fit(METHODS["power-law"], points)
    assert result.theta == pytest.approx([0.3164, 0.25]) and "row 1, row 2, row 3, row 4." in result.warnings[0]
    rising = fit(METHODS["power-law"], {"reynolds": 2 * turbulent, "friction_factor": 1e-4 * turbulent**0.6})
    assert "no turbulent flow does" in " ".join(rising.warnings)


def test_slow_points_are_not_outliers_for_being_read_on_the_same_scale():
    reynolds, random = np.linspace(1.35e4, 5.4e4, 10), np.random.default_rng(0)
    noisy = (0.3164 * reynolds**-0.25 * random.normal(1, 0.09 * (1.35e4 / reynolds) ** 2) for _ in range(60))
    assert (
        sum(fit(METHODS["power-law"], {"reynolds": reynolds, "friction_factor": f}).suspects.any() for f in noisy) <= 6
    )


def test_compare_names_a_suspect_k(cli, tmp_path):
    k = np.where(np.arange(10) == 4, 5.0, 0.5)
    pd.DataFrame({"velocity": np.linspace(12, 30, 10), "gasterstadt": k}).to_csv(tmp_path / "k.csv", index=False)
    kept, dropped = (
        cli("compare", tmp_path / "k.csv", "pipe_diameter=0.1", "--suspects", each, "--json").json
        for each in ("keep", "drop")
    )
    assert all("line 6" in " ".join(each["warnings"]) for each in (kept, dropped))
    assert (kept["comparison"][0]["points"], dropped["comparison"][0]["points"]) == (10, 9)


@pytest.mark.parametrize(
    ("column", "cell", "is_simulated"),
    [("dp simulated [Pa]", 1.0, False), ("note", "not simulated", False), ("note", "Simulated run", True)],
)
def test_only_a_note_marks_a_sheet_as_simulated(rig_file, column, cell, is_simulated):
    velocity = np.linspace(10, 30, 6)
    analysis = pneulab.analyze(rig_file, readings(rig_file, velocity, 0.6 * velocity**1.75, **{column: cell}))
    assert analysis.simulated is is_simulated
    assert analysis.provenance["simulated"] is is_simulated
    assert ("simulated" in [warning.code for warning in analysis.warnings]) is is_simulated
