"""`analyze`, `compare` and a notebook reach one study, so they cannot disagree."""

import pandas as pd
import pytest

import pneulab
from correlations import METHODS
from fitting import study_material, study_pipe
from pneulab.output.spreadsheet import to_csv

GRAVEL = {"particle_diameter": 1.23e-3, "particle_density": 2700, "terminal_velocity": 5.61}


@pytest.fixture(scope="module", params=["alike", "weighted"])
def analysed(request, tmp_path_factory):
    """The demo's gravel with a slip of the pen. The rig's constants have no ±, since a table cannot carry those."""
    folder = tmp_path_factory.mktemp("study")
    text = pneulab.dataset("kril-chaltsev-rig.toml").read_text("utf-8").replace(" ± 0.1", "").replace(" ± 1.5 %", "")
    lines = [line for line in text.splitlines() if request.param == "weighted" or "reading_uncertainty" not in line]
    (folder / "rig.toml").write_text("\n".join(lines), "utf-8")
    readings = pd.read_csv(pneulab.dataset("simulated-campaign.csv"), comment="#").query("material != 'sand'")
    readings.loc[readings.index[-3], "dh_pipe [mm]"] *= 10
    readings.to_csv(folder / "readings.csv", index=False)
    analysis = pneulab.analyze(folder / "rig.toml", folder / "readings.csv", slip="hinkle-slip")
    (folder / "points.csv").write_text(to_csv(analysis.points, "points", {"solids_rate": "kg/s"}), "utf-8")
    return analysis, folder


def assert_same(ours, theirs):
    for key, fields in (
        ("comparison", ("method", "fitted", "points", "tied", "mean_error")),
        ("critical_velocities", ("series", "status", "value", "low", "high")),
    ):
        found, expected = ([row[name] for row in each.get(key, []) for name in fields] for each in (ours, theirs))
        assert found == [pytest.approx(each, rel=1e-4) if isinstance(each, float) else each for each in expected]


def test_analyze_and_compare_agree(cli, analysed):
    analysis, folder = analysed
    expected, points = analysis.as_dict()["materials"]["gravel"], analysis.points
    assert len(set(points.left_out)) == 3, "points in use, a suspect, and some under the critical velocity"
    options = ["--slip", "hinkle-slip", "--saltation", "rizk", "--suspects", "drop"]
    found = cli("compare", folder / "points.csv", *(f"{k}={v}" for k, v in GRAVEL.items()), *options, "--json").json
    assert_same(found, expected)
    used = points.index[(points.material == "gravel") & (points.left_out == "")]
    lines = pd.Series(found["fits"]["isaev"]["lines"])
    assert (lines - lines[0]).tolist() == (used - used[0]).tolist()
    pipe = cli("compare", folder / "points.csv", "--target", "friction_factor", "--suspects", "drop", "--json").json
    assert_same(pipe, analysis.as_dict()["friction"])


@pytest.mark.parametrize("analysed", ["alike"], indirect=True)
def test_a_notebook_gets_the_same_from_a_dataframe(analysed):
    analysis, _ = analysed
    names = ["series", "velocity", "pressure_gradient", "solids_rate", "pipe_diameter"]
    points, laden = analysis.points[names], analysis.points.material == "gravel"
    pipe = study_pipe(points[~laden])
    material = study_material(points[laden].assign(**GRAVEL), law=pipe, slip=METHODS["hinkle-slip"])
    assert_same(pipe.as_dict(), analysis.as_dict()["friction"])
    assert_same(material.as_dict(), analysis.as_dict()["materials"]["gravel"])
    assert material.left_out.tolist() == analysis.points.left_out[laden].tolist()
