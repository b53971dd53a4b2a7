"""Fits of public measurements, through the command, against values computed elsewhere."""

import numpy as np
import pandas as pd
import pytest

from correlations import METHODS
from fitting import fit
from pneulab import dataset

NIST = {
    "danwood": "b1*x**b2",
    "misra1a": "b1*(1-exp(-b2*x))",
    "thurber": "(b1+b2*x+b3*x**2+b4*x**3)/(1+b5*x+b6*x**2+b7*x**3)",
}


def values(result, *names):
    return [result["parameters"][name]["value"] for name in names]


@pytest.mark.parametrize("start", [0, 1, None])
@pytest.mark.parametrize("name", NIST)
def test_nist_certified_values(cli, shared, name, start):
    path = shared / f"nist-{name}.dat"
    rows = [line.split() for line in path.read_text(encoding="ascii").splitlines()[40:50]]
    certified = {row[0]: list(map(float, row[2:])) for row in rows if row[1:2] == ["="]}
    starts = [] if start is None else [f"--start={key}={numbers[start]}" for key, numbers in certified.items()]
    found = cli("fit", "--expression", NIST[name], path, *starts, "--json").json["parameters"]
    assert set(found) == set(certified)
    for key, (_, _, value, deviation) in certified.items():
        assert found[key]["value"] == pytest.approx(value, rel=5e-7)
        assert found[key]["stderr"] == pytest.approx(deviation, rel=5e-5)


def test_princeton(cli, shared):
    result = cli("fit", "prandtl", shared / "princeton.csv", "--x", 1, "--y", 2, "--json").json
    assert [*values(result, "a", "b"), 100 * result["mean_error"]] == pytest.approx([1.9329, -0.5647, 0.469], abs=5e-4)
    rows = cli("compare", shared / "princeton.csv", "--x", 1, "--y", 2, "--json").json["comparison"]
    assert (rows[0]["method"], rows[0]["fitted"]) == ("prandtl", True)
    printed = next(row for row in rows if row["method"] == "prandtl" and not row["fitted"])
    assert printed["mean_error"] == pytest.approx(0.0194, abs=5e-5)


@pytest.mark.parametrize(("ratio", "expected"), [(15, 0.03375), (30.6, 0.01651), (60, 0.008185)])
def test_nikuradse(cli, shared, tmp_path, ratio, expected):
    table = pd.read_csv(shared / "nikuradse.csv", names=["friction_factor", "ratio", "reynolds"])
    table[(table.ratio == ratio) & (table.reynolds >= 2e5)].to_csv(tmp_path / "points.csv", index=False)
    result = cli("fit", "colebrook", tmp_path / "points.csv", "--json").json
    assert values(result, "relative_roughness") == pytest.approx([expected], rel=5e-4)


def test_stanton_and_pannell(cli, shared, tmp_path):
    table = pd.read_csv(shared / "stanton-pannell.csv", skipinitialspace=True)
    air = table[(table["Working fluid"] == "Air") & table["Reynolds number"].between(4e3, 1e5, "neither")]
    for factor, name in ((8, "darcy.csv"), (1, "raw.csv")):
        points = {"reynolds": air["Reynolds number"], "friction_factor": factor * air["Friction coefficient"]}
        pd.DataFrame(points).to_csv(tmp_path / name, index=False)
    result = cli("fit", "power-law", tmp_path / "darcy.csv", "--json").json
    assert (result["points"], values(result, "a", "b")) == (57, pytest.approx([0.35369, 0.25996], abs=1e-5))
    assert "multiply them by 8" in " ".join(cli("fit", "power-law", tmp_path / "raw.csv", "--json").json["warnings"])


def test_drag_laws_meet_roos_and_willmarths_spheres(cli, shared):
    rows = {row["method"]: row for row in cli("compare", shared / "sphere-drag.csv", "--json").json["comparison"]}
    assert max(rows[name]["mean_error"] for name in ("drag-clift-gauvin", "isaev-drag")) < 0.08


def test_gasterstadts_wheat(cli):
    import fitting
    from correlations import METHODS
    from fitting.regression.ranking import held_out

    path = dataset("gasterstadt-wheat.csv")
    best = cli("compare", path, "pipe_diameter=95 mm", "--json").json["comparison"][0]
    assert best["held_out"] and best["mean_error"] <= 0.07
    velocity, k = np.loadtxt(path, delimiter=",", skiprows=3, usecols=(0, 1)).T
    points = {"velocity": velocity, "gasterstadt": k, "pipe_diameter": 0.095}
    result = fitting.fit(METHODS["froude-linear"], points, residuals="relative")
    assert np.mean(np.abs(held_out(result) / k - 1)) == pytest.approx(0.060, abs=5e-4)


@pytest.mark.parametrize("radius_over_roughness", [15, 30.6, 60])
def test_the_dip_of_a_sand_roughened_pipe_holds_no_outlier(shared, radius_over_roughness):
    table = pd.read_csv(shared / "nikuradse.csv", names=["friction_factor", "ratio", "reynolds"], encoding="utf-8-sig")
    series = table[table["ratio"] == radius_over_roughness]
    assert not fit(METHODS["power-law"], series[["reynolds", "friction_factor"]]).suspects.any()
