"""From readings to a plant's line, through the files that `analyze` leaves."""

import design_coverage
import numpy as np
import pytest

import pneulab
from pneulab.jobs.analysis.calibrations import calibration_files


def saved(analysis, folder):
    names = [{name: name for name in each} for each in (analysis.materials, analysis.pipes)]
    (folder / "calibrations").mkdir()
    for path, text in calibration_files(analysis, *names):
        (folder / path).write_text(text, "utf-8")
    return folder / "calibrations"


@pytest.mark.parametrize("law", ["force_balance", "shielding"])
def test_the_coverage_study_runs_and_its_bands_hold(law):
    found = design_coverage.coverage(design_coverage.LAWS[law], campaigns=2, with_second_bore=0)
    assert all(held >= 0.8 for held, _ in found.values()), found
    assert found["as measured"][1] < 1.2 < found["4 × bore"][1] < 2.5


def test_line_says_which_part_of_its_band_is_which(cli, rig_file, sheet, tmp_path):
    folder = saved(pneulab.analyze(rig_file, sheet(solids=[("sand", 40, 6), ("sand", 90, 6)])), tmp_path)
    plant = ("line", folder / "sand.json", "length=50", "velocity=25", "solids_rate=1 t/h", "pipe_diameter=100 mm")
    result = cli(*plant, "--json").json
    band = result["intervals"]["pressure_drop"]
    assert band["low"] < band["parts"]["scale-up"]["low"] < band["parts"]["coefficients"]["low"] < band["value"]
    assert {"scaled-up", "roughness-carried"} <= {message["code"] for message in result["messages"]}
    assert "scale-up" in cli(*plant).out


def test_with_nothing_declared_every_calibration_says_so_and_shows_typical_errors(cli, tmp_path):
    """The meter reads 3 % low, as nobody knows."""
    campaign = design_coverage.Campaign(design_coverage.force_balance, seed=1)
    campaign.meter, bore = 0.97, campaign.bore
    rig = design_coverage.RIG.format(bore=bore, density=campaign.density, **campaign.material)
    (tmp_path / "rig.toml").write_text("\n".join(each for each in rig.splitlines() if "uncert" not in each), "utf-8")
    (tmp_path / "r.csv").write_text("\n".join([design_coverage.HEADER, *campaign.rows(bore)]), "utf-8")
    folder = saved(pneulab.analyze(tmp_path / "rig.toml", tmp_path / "r.csv"), tmp_path)
    assert all('"nothing-declared"' in path.read_text("utf-8") for path in folder.iterdir())
    flux = campaign.flux / 4
    point = ("predict", folder / "m.json", "velocity=26", f"solids_rate={flux * np.pi / 4 * bore**2}")
    band = cli(*point, "--json").json["intervals"]["pressure_gradient"]
    assert band["typical"]["low"] < campaign.flow(26, flux, bore).gradient(campaign.law) < band["low"]
    shown = cli(*point)
    assert "with typical instrument errors" in shown.out and "too narrow" in shown.err


def test_each_of_several_pipes_predicts_with_its_own_law(cli, tmp_path):
    """The narrow pipe is rough and the wide one smooth."""
    campaign, rows, truths = design_coverage.Campaign(design_coverage.force_balance, seed=2), [], {}
    campaign.meter = 1.0
    for bore, campaign.roughness in ((0.04, 3e-4), (0.08, 1e-6)):
        rows += campaign.rows(bore)
        truths[bore] = campaign.flow(22, 40, bore).gradient(campaign.law)
    rig = design_coverage.RIG.format(bore=0.04, density=campaign.density, **campaign.material)
    (tmp_path / "rig.toml").write_text(rig, "utf-8")
    (tmp_path / "r.csv").write_text("\n".join([design_coverage.HEADER, *rows]), "utf-8")
    folder = saved(pneulab.analyze(tmp_path / "rig.toml", tmp_path / "r.csv"), tmp_path)
    assert len(list(folder.glob("pipe.*.json"))) == 2
    for bore, truth in truths.items():
        point = ("velocity=22", f"solids_rate={40 * np.pi / 4 * bore**2}", f"pipe_diameter={bore}")
        band = cli("predict", folder / "m.json", *point, "--json").json["intervals"]["pressure_gradient"]
        assert band["low"] < truth < band["high"] < 1.15 * band["low"]
