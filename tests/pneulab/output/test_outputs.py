"""The files that are written: their content, their safety, and that earlier formats still open."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import simulate_campaign

import pneulab
from fitting import Calibration
from pneulab import dataset
from pneulab.output.results import stems

SAMPLES = Path(__file__).parents[2] / "samples"


def keys(value, path=""):
    """Every key of a JSON value, with its path."""
    if isinstance(value, list):
        return set().union(*(keys(item, path) for item in value))
    if isinstance(value, dict) and not path.endswith("budget"):
        return set().union(*({f"{path}/{key}", *keys(item, f"{path}/{key}")} for key, item in value.items()))
    return set()


@pytest.mark.parametrize("file", simulate_campaign.PIPES)
def test_a_shipped_campaign_is_what_its_script_makes(file):
    assert dataset(file).read_text("utf-8") == simulate_campaign.campaign(file)


def test_the_demo_recovers_its_simulation_and_shows_the_measurements(demo):
    result = json.loads((demo / "results.json").read_bytes())
    truths = [(result["friction"]["fits"]["colebrook"], {"relative_roughness": 0.02 / 25.4})]
    truths += [(result["materials"][name]["fits"]["isaev"], each[2]) for name, each in simulate_campaign.SOLIDS.items()]
    for found, truth in truths:
        assert all(found["parameters"][n]["low"] < value < found["parameters"][n]["high"] for n, value in truth.items())
    assert not [each for each in result["messages"] if each["level"] == "danger" or "smooth-pipe" in each["text"]]
    gravel = result["materials"]["gravel"]
    assert [each["bracketed"] for each in gravel["critical_velocities"]] == [True] * 3
    assert gravel["fits"]["kril-chaltsev-critical"]["parameters"]["beta3"]["status"] == "fitted"
    assert any("under the critical velocity" in point["left_out"] for point in result["points"])
    fastest = gravel["critical_velocities"][-1]
    advised = [each for each in result["advice"] if each["solids_rate"] == pytest.approx(fastest["solids_rate"])]
    assert advised and all(each["velocity"] > fastest["value"] for each in advised)
    assert result["measured"]["wheat"]["comparison"][0]["mean_error"] <= 0.07
    assert result["measured"]["oregon"]["fit"]["points"] == 18 and result["provenance"]["simulated"]


def test_the_tables_agree_and_carry_units(demo):
    points = pd.read_csv(demo / "points.csv", comment="#", encoding="utf-8-sig")
    book = pd.read_excel(demo / "results.xlsx", sheet_name=None, engine="openpyxl")
    assert {"points", "coefficients", "comparison", "critical velocities", "warnings"} == set(book)
    assert book["points"]["velocity [m/s]"].tolist() == pytest.approx(points["velocity [m/s]"].tolist())


def test_every_calibration_predicts_as_its_fit_did(demo):
    analysis = pneulab.analyze(dataset("kril-chaltsev-rig.toml"), dataset("demo-campaign.csv"), slip="hinkle-slip")
    for method, fit in analysis.fits["gravel"].items():
        point = {"solids_rate": 0.02} | ({} if fit.method.output == "critical_velocity" else {"velocity": 18.0})
        saved = Calibration.load(demo / "calibrations" / f"gravel.{method}.json")
        found, direct = saved.predict(**point), fit.at(**saved.conditions, **point)
        estimate = found.intervals[fit.problem.target]
        assert estimate.value == pytest.approx(direct.value, rel=1e-4), method
        low, high = estimate.shares["coefficients"]
        if "critical_velocity" in fit.method.inputs:  # the calibration adds the errors of the measured ones
            assert low < direct.low < direct.high < high, method
        else:
            assert (low, high) == pytest.approx((direct.low, direct.high), rel=1e-4), method
        assert found.in_range is True, method


def test_predict_and_line_flag_extrapolation_and_give_intervals(cli, demo):
    saved = demo / "calibrations" / "gravel.isaev.json"
    beyond = cli("predict", saved, "velocity=45", "solids_rate=60 kg/h", "--json").json
    assert beyond["in_range"] is False and "Extrapolation: velocity is 45" in beyond["warnings"][0]
    assert "simulated readings" in " ".join(beyond["warnings"])
    wider = cli("predict", saved, "velocity=20", "solids_rate=60 kg/h", "pipe_diameter=0.1", "--json").json
    assert wider["in_range"] is False and "another bore" in " ".join(wider["warnings"])
    found = cli("line", saved, "length=50", "velocity=22", "solids_rate=60 kg/h", "--json").json
    drop = found["intervals"]["pressure_drop"]
    assert drop["low"] < found["outputs"]["pressure_drop"] < drop["high"] and found["in_range"] is True
    assert found["profile"][-1]["distance"] == 50 and found["outputs"]["critical_margin"] > 0


def test_an_inputs_uncertainty_reaches_the_prediction(cli):
    found = cli("predict", "blasius", "reynolds=10000 ± 4 %", "--json").json["intervals"]["friction_factor"]
    assert found["stderr"] == pytest.approx(0.03164 * 0.01, rel=1e-4)


def test_format_1_files_still_open(cli, demo):
    found = cli("predict", SAMPLES / "calibration-1.json", "velocity=20", "solids_rate=80 kg/h", "--json").json
    saved = json.loads((SAMPLES / "calibration-1.json").read_bytes())
    law, own = saved["helpers"][0]["coefficients"], saved["coefficients"]
    clean = law["a"] * (20 * 0.0254 / 1.5e-5) ** -law["b"] * 1.2 * 400 / 0.0508
    k = own["a"] + own["b"] * 9.80665 * 0.0254 / 400
    assert found["outputs"]["pressure_gradient"] == pytest.approx(clean * (1 + k * found["outputs"]["loading"]))
    assert found["intervals"]["pressure_gradient"]["stderr"] > 0
    assert cli("fit", "power-law", SAMPLES / "points-1.csv", "--json").json["points"] == 14
    assert cli("fit", "power-law", SAMPLES / "results-1.xlsx", "--sheet", "points", "--json").json["points"] == 14
    for name in ("results", "manifest"):
        old, new = (json.loads(path.read_bytes()) for path in (SAMPLES / f"{name}-1.json", demo / f"{name}.json"))
        assert keys(old) <= keys(new)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text.replace('"format": 1', '"format": 99'), "Update pneulab"),
        (lambda text: text[:200], "not JSON"),
        (lambda text: text.replace('"coefficients"', '"c"'), "lacks 'coefficients'"),
        (lambda text: re.sub(r'"a": [\d.]+', '"a": NaN', text), "finite number"),
        (lambda text: "[]", "not a usable calibration"),
        (lambda text: " " * 6_000_000, "over the limit"),
    ],
)
def test_a_damaged_calibration_is_refused(cli, tmp_path, change, words):
    (tmp_path / "bad.json").write_text(change((SAMPLES / "calibration-1.json").read_text("utf-8")), "utf-8")
    outcome = cli("predict", tmp_path / "bad.json", "velocity=20")
    assert outcome.code == 2 and words in outcome.err and "bad.json" in outcome.err


def test_names_and_notes_stay_text(cli, rig_file, sheet, tmp_path):
    name = "=1+1 <b>$x^$[red] ../a\x1b[2J"
    outcome = cli("analyze", rig_file, sheet(solids=[(name, 50, 6)]), "--out", tmp_path / "out")
    assert outcome.code == 0 and "<b>$x^$[red]" in outcome.out and "\x1b" not in outcome.out + outcome.err
    assert {path.name for path in tmp_path.iterdir()} == {"rig.toml", "readings.csv", "out"}
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;$x^$" in page
    assert "$x^$" in next((tmp_path / "out" / "figures").glob("*.gradient.svg")).read_text("utf-8")
    assert ",'=1+1" in (tmp_path / "out" / "points.csv").read_text("utf-8")
    cells = [cell for each in openpyxl.load_workbook(tmp_path / "out" / "results.xlsx") for row in each for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=1+1")} == {"s"}


def test_names_that_would_share_a_file_do_not():
    assert list(stems(["Sand", "sand", "pipe", "CON", "a/b", "a:b"]).values()) == [
        "Sand",
        "sand_2",
        "pipe_2",
        "CON_",
        "a-b",
        "a-b_2",
    ]


def test_an_input_is_never_overwritten(cli, rig_file, sheet, tmp_path):
    readings = sheet("points.csv")
    before = readings.read_bytes()
    assert cli("analyze", rig_file, readings, "--out", tmp_path).code == 2
    assert readings.read_bytes() == before and not (tmp_path / "report.html").exists()
    table = tmp_path / "table.csv"
    table.write_bytes((SAMPLES / "points-1.csv").read_bytes())
    assert cli("fit", "power-law", table, "--save", table).code == 2
    for law in ("power-law", "prandtl"):
        outcome = cli("fit", law, table, "--save", tmp_path / "law.json")
    assert "law.json.1.bak" in outcome.err and Calibration.load(tmp_path / "law.json.1.bak").method.name == "power-law"


@pytest.mark.parametrize("encoding", ["cp866", "cp1251", "ascii"])
def test_output_survives_an_old_console(encoding):
    command = [sys.executable, "-m", "pneulab", "methods", "colebrook"]
    done = subprocess.run(command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": encoding}, check=True)
    assert "lambda" in done.stdout.decode(encoding)


def test_help_loads_no_heavy_library():
    heavy = {"numpy", "pandas", "matplotlib", "lmfit", "numba", "serial"}
    code = f"import sys, pneulab.cli; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"


def test_ducts_and_airlifts(cli, tmp_path):
    table = cli("ducts", "--bore", "200 mm", "--velocity", 20, "--plot", tmp_path / "ducts.svg", "--json").json["table"]
    found = {row["method"]: row["friction_per_metre"] for row in table}
    assert (found["bless"], found["altshul"]) == pytest.approx((0.09, 0.55 * (5e-4 + 68 * 1.5e-5 / 4) ** 0.25))
    riser = [
        "liquid_flow=0.01",
        "pipe_diameter=0.174",
        "depth=1.566",
        "submergence=0.3",
        "air_ratio=10",
        "liquid_density=1000",
    ]
    ranking = cli("airlifts", *riser, "--plot", tmp_path / "risers.png", "--json").json["ranking"]
    assert (len(ranking), ranking[0]["shape"], round(ranking[0]["slip_loss"])) == (8, "square", 110192)
    assert (tmp_path / "risers.png").read_bytes()[1:4] == b"PNG" and b"<svg" in (tmp_path / "ducts.svg").read_bytes()
