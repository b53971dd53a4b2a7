"""From readings to a plant's line, through the files that `analyze` leaves."""

import design_coverage
import numpy as np
import pytest

import pneulab
from correlations import METHODS
from fitting import Calibration, fit
from fitting.studies.pipe import study_pipe
from pneulab.jobs.analysis.calibrations import calibration_files
from pneulab_base.messages import code_of


def saved(analysis, folder):
    names = [{name: name for name in each} for each in (analysis.materials, analysis.pipes)]
    (folder / "calibrations").mkdir()
    for path, text in calibration_files(analysis, *names):
        (folder / path).write_text(text, "utf-8")
    return folder / "calibrations"


@pytest.mark.parametrize("law", ["force_balance", "shielding"])
def test_the_coverage_study_runs_and_its_bands_hold(law):
    found = design_coverage.coverage(design_coverage.LAWS[law], campaigns=2, with_second_bore=0)
    assert all(held >= 0.8 for kind, (held, _) in found.items() if "critical" not in kind), found
    assert found["as measured"][1] < 1.2 < found["4 × bore"][1] < 3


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


def analysed(campaign, tmp_path, pipe_keys=""):
    rig = design_coverage.RIG.format(bore=campaign.bore, density=campaign.density, **campaign.material)
    (tmp_path / "rig.toml").write_text(rig.replace("test_length = 3.0", "test_length = 3.0" + pipe_keys), "utf-8")
    (tmp_path / "r.csv").write_text("\n".join([design_coverage.HEADER, *campaign.rows(campaign.bore)]), "utf-8")
    return pneulab.analyze(tmp_path / "rig.toml", tmp_path / "r.csv")


def campaign_of(case, seed=1):
    campaign = design_coverage.Campaign(design_coverage.CASES[case], seed)
    campaign.meter = 1.0
    return campaign


def band_and_truth(campaign, calibration, velocity=26.0, share=0.55, scale=1, **inputs):
    bore, flux = scale * campaign.bore, share * campaign.flux
    forecast = calibration.predict(
        velocity=velocity, solids_rate=flux * np.pi / 4 * bore**2, pipe_diameter=bore, **inputs
    )
    truth = campaign.flow(np.array(velocity), flux, bore).gradient(campaign.law)
    return forecast.intervals["pressure_gradient"], truth


def test_a_short_rig_is_calibrated_for_developed_flow_or_asked_about(cli, tmp_path):
    campaign = campaign_of("barth, taps 2 m from the feeder")
    unaware = analysed(campaign, tmp_path).materials["m"].recommendation.calibration
    band, truth = band_and_truth(campaign, unaware)
    assert truth < band.low and "feeder-distance-unknown" in map(code_of, unaware.warnings)

    analysis = analysed(campaign, tmp_path, ", feeder_distance = 2")
    calibration = analysis.materials["m"].recommendation.calibration
    band, truth = band_and_truth(campaign, calibration)
    assert band.low < truth < band.high and band.value == pytest.approx(truth, rel=0.06)
    assert "taps-in-acceleration-zone" in map(code_of, calibration.warnings)
    assert analysis.points["acceleration_gradient"].max() > 0


def test_a_powder_scales_up_without_falling_short_and_without_an_impossible_friction(tmp_path):
    campaign = campaign_of("stegmaier, powder")
    material = analysed(campaign, tmp_path).materials["m"]
    assert material.recommendation.fit.method.name == "solids-friction-power"
    assert "wall-friction-unphysical" in map(code_of, material.fits["isaev"].warnings)
    band, truth = band_and_truth(campaign, material.recommendation.calibration, scale=4)
    assert truth < band.high and band.value == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("roughness", [1e-6, 2e-4])
def test_the_band_of_another_wall_reaches_a_solids_loss_that_ignores_the_wall(tmp_path, roughness):
    campaign = campaign_of("stegmaier, powder")
    material = analysed(campaign, tmp_path).materials["m"]
    follows_wall = Calibration.of(material.fits["froude-power"])
    campaign.roughness = roughness
    band, truth = band_and_truth(campaign, follows_wall, roughness=roughness)
    assert band.low < truth < band.high


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("share", [0.28, 1.0])
def test_one_solids_rate_says_little_about_another(seed, share):
    campaign = campaign_of("stegmaier, powder, one rate", seed)
    band, truth = band_and_truth(campaign, campaign.calibration(campaign.bore), velocity=20.0, share=share)
    assert band.low < truth < band.high


def test_a_riser_gets_a_method_that_knows_the_weight():
    campaign = campaign_of("yang_riser")
    calibration = campaign.calibration(campaign.bore)
    assert all("inclination" in method.inputs for method in (calibration.method, *calibration.rivals))


def test_the_upper_edge_is_the_same_whichever_method_is_chosen(tmp_path):
    campaign = campaign_of("hinkle")
    fits = analysed(campaign, tmp_path).materials["m"].fits
    results = [band_and_truth(campaign, Calibration.of(fits[name]), scale=4) for name in ("isaev", "hinkle")]
    (by_impacts, truth), (by_slip, _) = results
    assert by_impacts.value < 0.8 * by_slip.value
    assert truth < by_impacts.high == pytest.approx(by_slip.high, rel=0.08)


def test_three_points_give_a_band_that_they_can_support():
    campaign = campaign_of("stegmaier, powder")
    rows = list(campaign.rows(campaign.bore))
    band, truth = band_and_truth(campaign, campaign.calibration_from([*rows[:10], rows[16], rows[23], rows[30]]), 30.0)
    assert band.low < truth < band.high < 5 * band.low


def test_a_laminar_calibration_is_a_danger_in_turbulent_flow():
    reynolds = np.array([400, 800, 1600.0])
    law = study_pipe({"reynolds": reynolds, "friction_factor": [0.161, 0.0797, 0.04]}).law
    assert "laminar-law-in-turbulent-flow" in map(code_of, law.predict(reynolds=1e5).warnings)
    assert "laminar-law-in-turbulent-flow" not in map(code_of, law.predict(reynolds=1000).warnings)


def test_an_assumed_sphere_gets_a_band_and_a_stated_shape_none():
    isaev = Calibration(METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4))
    point = {
        "velocity": 25,
        "solids_rate": 0.1,
        "pipe_diameter": 0.05,
        "particle_diameter": 2e-3,
        "particle_density": 2600,
    }
    angular = isaev.predict(**point, sphericity=0.7)
    assert not angular.intervals
    assert isaev.predict(**point).intervals["pressure_gradient"].high == pytest.approx(
        angular.outputs["pressure_gradient"]
    )


def test_a_calibration_keeps_the_sphericity():
    velocity = np.linspace(18, 30, 6)
    points = {"velocity": velocity, "solids_rate": 0.1, "pipe_diameter": 0.05, "sphericity": 0.7}
    points |= {"particle_diameter": 2e-3, "particle_density": 2600}
    gradient = METHODS["isaev"](**points, impact_coefficient=0.003, wall_friction=0.4)
    calibration = Calibration.of(fit(METHODS["isaev"], {**points, "pressure_gradient": gradient}))
    assert calibration.predict(velocity=18, solids_rate=0.1).outputs["pressure_gradient"] == pytest.approx(gradient[0])
    assert calibration.conditions["sphericity"] == 0.7
