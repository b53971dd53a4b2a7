"""Critical velocities and risers, on simulated readings whose truth is written here and in no method."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import pneulab
from fitting import Calibration, study_material
from pneulab_base.messages import code_of

G = 9.80665
BEADS = {"particle_diameter": 1.5e-3, "particle_density": 1400}
RIG = """
[pipe]
diameter = {bore}
test_length = 1
{pipe}
[fluid]
density = 1.2
kinematic_viscosity = 1.5e-5
[materials.beads]
particle_diameter = {size}
particle_density = 2500
{material}
"""


def gas(velocity, bore):
    return 0.3164 * (velocity * bore / 1.5e-5) ** -0.25 * 1.2 * velocity**2 / (2 * bore)


def level(velocity, rate, bore=0.05):
    """Impacts that grow with the velocity, and a sliding load that falls with it."""
    return gas(velocity, bore) + rate / (np.pi / 4 * bore**2) * (0.002 * velocity / bore + 45 / velocity**1.5)


def least(rate, bore=0.05):
    return minimize_scalar(level, args=(rate, bore), bounds=(3, 40)).x


def riser(velocity, rate, bore=0.1, slip=1.5):
    speed = velocity - slip
    return gas(velocity, bore) + rate / (np.pi / 4 * bore**2) * (G / speed + 0.0005 * speed / bore)


def series(law, velocity, rate, bore):
    velocity = np.asarray(velocity, dtype=float)
    return pd.DataFrame(
        {
            "velocity": velocity,
            "solids_rate": rate,
            "pipe_diameter": bore,
            "pressure_gradient": law(velocity, rate, bore),
        }
    )


@pytest.fixture
def analyse(tmp_path):
    def run(*tables, pipe="", material="", size=1.5e-3):
        bore = tables[0].pipe_diameter[0]
        clean = [series(level, np.linspace(4, 32, 6), 0.0, each) for each in {t.pipe_diameter[0] for t in tables}]
        table = pd.concat([*tables, *clean]).rename(columns={"pressure_gradient": "dp_pipe [Pa]"})
        table = table.rename(columns={"solids_rate": "solids_rate [kg/s]", "pipe_diameter": "pipe_diameter [m]"})
        table.to_csv(tmp_path / "r.csv", index=False)
        (tmp_path / "rig.toml").write_text(RIG.format(bore=bore, pipe=pipe, material=material, size=size), "utf-8")
        return pneulab.analyze(tmp_path / "rig.toml", tmp_path / "r.csv")

    return run


def saved(analysis, folder):
    path = folder / "beads.json"
    path.write_text(analysis.materials["beads"].recommendation.calibration.to_json(), "utf-8")
    return path


def test_two_bores_at_one_rate_are_two_series():
    table = pd.concat([series(level, [16, 18, 20], 0.03, 0.05), series(level, np.linspace(22, 34, 6), 0.03, 0.08)])
    material = study_material(table.assign(**BEADS), methods=())
    assert [each.name for each in material.series] == ["108 kg/h, 50 mm", "108 kg/h, 80 mm"]
    assert not any(each.critical.estimate for each in material.series) and set(material.left_out) == {""}


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_repeats_of_a_falling_curve_show_no_minimum(jitter):
    random, velocity = np.random.default_rng(0), np.repeat([8.0, 10, 12], 3)
    for _ in range(40):
        gradient = 3000 / velocity * random.normal(1, 0.02, 9)
        points = {"velocity": velocity * random.normal(1, jitter, 9), "pressure_gradient": gradient}
        found = study_material({**points, "solids_rate": 0.1, "pipe_diameter": 0.05}, methods=()).series[0].critical
        assert found.estimate is None and found.high is None and found.low > 9.8


def test_single_points_are_judged_by_the_critical_velocity_of_another_rate():
    singles = [series(level, [u], rate, 0.05) for u, rate in ((8, 0.15), (8, 0.3), (6, 0.08), (25, 0.2), (12, 0.02))]
    table = pd.concat([series(level, np.geomspace(7, 25, 9), 0.1, 0.05), *singles])
    material = study_material(table, methods=(), suspects="keep")
    truly_under = table.velocity < table.solids_rate.map(least)
    assert (material.left_out != "").tolist() == truly_under.tolist()


def test_the_measured_critical_velocity_rules_a_line_with_its_error(cli, analyse, tmp_path):
    random = np.random.default_rng(1)
    tables = [series(level, np.geomspace(6, 28, 12), rate, 0.05) for rate in (0.05, 0.2)]
    analysis = analyse(
        *(each.assign(pressure_gradient=each.pressure_gradient * random.normal(1, 0.01, 12)) for each in tables)
    )
    measured, path = analysis.materials["beads"].series[1].critical.estimate, saved(analysis, tmp_path)
    assert measured.low < least(0.2) < measured.high
    refused = cli("line", path, "length=1", f"velocity={0.96 * measured.value}", "solids_rate=0.2")
    assert refused.code == 2 and "block" in refused.err
    here, there = (
        Calibration.load(path)
        .predict(velocity=30, solids_rate=0.2 * n**2, pipe_diameter=0.05 * n)
        .intervals["critical_velocity"]
        for n in (1, 3)
    )
    assert (here.value, here.low, here.high) == pytest.approx((measured.value, measured.low, measured.high), rel=2e-3)
    assert there.low < least(1.8, 0.15) < there.high and there.high / there.low > 1.5


def test_a_given_critical_velocity_holds_for_its_own_bore_only(cli, analyse, tmp_path):
    narrow, wide = series(level, np.linspace(14, 30, 6), 0.05, 0.05), series(level, np.geomspace(7, 30, 10), 0.3, 0.1)
    path = saved(analyse(narrow, material="critical_velocity = 12"), tmp_path)
    assert cli("line", path, "length=1", "velocity=13", "solids_rate=0.05").code == 0
    assert cli("line", path, "length=1", "velocity=13", "solids_rate=0.8", "pipe_diameter=0.2").code == 2
    both = analyse(narrow, wide, material="critical_velocity = 12").materials["beads"]
    assert [each.value for each in both.critical if each.value] == pytest.approx([12, least(0.3, 0.1)], rel=0.02)
    assert np.sum(both.left_out != "") == np.sum(wide.velocity < least(0.3, 0.1))


def test_a_given_critical_velocity_under_the_measured_one_does_not_pass_a_line(analyse):
    analysis = analyse(series(level, np.geomspace(6, 28, 12), 0.2, 0.05), material="critical_velocity = 8")
    found = analysis.materials["beads"].recommendation.calibration.predict(velocity=20, solids_rate=0.2)
    assert found.outputs["critical_velocity"] == pytest.approx(least(0.2), rel=0.02)
    assert "given-critical-too-low" in map(code_of, analysis.warnings)


def test_a_riser_keeps_its_slow_points_and_frees_the_slip(cli, analyse, tmp_path):
    tables = [series(riser, [3.5, 4.5, 5.5, 7, 8.5, 10, 12, 14], rate, 0.1) for rate in (0.04, 0.14, 0.4)]
    analysis = analyse(*tables, pipe='inclination = "90 deg"', size=6e-5)
    material = analysis.materials["beads"]
    assert set(material.left_out) == {""} and material.series[1].least_loss.estimate
    assert not any(each.critical.estimate for each in material.series) and "kril-chaltsev" not in material.fits
    assert material.chosen.method.name == "isaev"
    assert material.chosen.parameters["terminal_velocity"].value == pytest.approx(1.5, rel=0.03)
    path = saved(analysis, tmp_path)
    found = cli("line", path, "length=1", "velocity=4.5", "solids_rate=0.4", "--json").json["outputs"]
    assert found["pressure_drop"] == pytest.approx(riser(4.5, 0.4) + 1.2 * G, rel=0.02)
    assert cli("line", path, "length=1", "velocity=1.6", "solids_rate=0.4").code == 2
    pd.concat(tables).to_csv(
        tmp_path / "table.csv",
        index=False,
        header=["velocity", "solids_rate [kg/s]", "pipe_diameter", "pressure_gradient"],
    )
    alone = cli("fit", "isaev", tmp_path / "table.csv", "inclination=90deg", "terminal_velocity=0.26", "--json").json
    assert alone["points"] == 24 and alone["parameters"]["terminal_velocity"]["value"] == pytest.approx(1.5, rel=0.03)


def test_a_critical_velocity_given_for_a_riser_is_where_it_chokes(cli, analyse, tmp_path):
    table = series(riser, [3.5, 5.5, 7, 8.5, 10, 12], 0.14, 0.1)
    analysis = analyse(table, pipe='inclination = "90 deg"', material="critical_velocity = 5", size=6e-5)
    assert (analysis.materials["beads"].left_out != "").tolist() == [True] + [False] * 5
    path = saved(analysis, tmp_path)
    assert [cli("line", path, "length=1", f"velocity={each}", "solids_rate=0.14").code for each in (4.5, 5.5)] == [2, 0]


def test_a_risers_given_velocity_stands_beside_a_level_pipes():
    flat, steep = series(level, np.geomspace(7, 28, 8), 0.3, 0.1), series(riser, [6, 8, 10], 0.14, 0.1)
    table = pd.concat([flat.assign(inclination=0.0), steep.assign(inclination=np.pi / 2, critical_velocity=5)])
    material = study_material(table.assign(particle_diameter=6e-5, particle_density=2500), methods=(), suspects="keep")
    chokes = material.settling.choking(
        solids_rate=0.14, pipe_diameter=0.1, particle_diameter=6e-5, particle_density=2500
    )
    assert chokes == pytest.approx(5) and {"critical_velocity", "choking_velocity"} == {
        h.output for h in material.helpers
    }


def test_a_bore_that_was_measured_twice_is_one_pipe():
    table = pd.concat([series(level, [16, 20], 0.03, bore) for bore in (0.0254, 0.0255, 0.05)])
    assert [each.pipe for each in study_material(table, methods=(), suspects="keep").series] == ["25.4 mm", "50 mm"]


def test_a_level_pipes_critical_velocity_takes_no_points_from_a_riser():
    flat, steep = series(level, np.geomspace(9, 28, 6), 0.05, 0.1), series(riser, [4, 6, 8, 10], 0.14, 0.1)
    table = pd.concat([flat.assign(inclination=0.0), steep.assign(inclination=np.pi / 2)]).assign(critical_velocity=10)
    assert (study_material(table, methods=(), suspects="keep").left_out != "").tolist() == [True] + [False] * 9


def test_a_lower_bound_rules_even_if_the_particles_are_not_described():
    points = {"velocity": np.linspace(7, 11, 6), "solids_rate": 0.03, "pipe_diameter": 0.05}
    material = study_material(points | {"pressure_gradient": 3000 / points["velocity"]})
    found = material.recommendation.calibration.predict(velocity=9, solids_rate=0.03).outputs
    assert 10 < found["critical_velocity"] <= 11


def test_the_measured_riser(shared, tmp_path):
    (tmp_path / "rig.toml").write_text(
        """
        pipe = { diameter = "192 mm", test_length = "1 m", inclination = "90 deg", includes_gas_weight = true }
        fluid = { density = 1.17, dynamic_viscosity = 1.789e-5 }
        materials.glass = { particle_diameter = "64 um", particle_density = 2450 }
        """,
        "utf-8",
    )
    analysis = pneulab.analyze(tmp_path / "rig.toml", shared / "riser-glass.csv")
    assert [code_of(each) for each in analysis.warnings if "line 2" in each] == ["no-loss-beyond-weight"]
    glass = analysis.materials["glass"]
    assert glass.left_out.tolist() == [""] * 15
    assert glass.chosen.method.name == "isaev" and glass.recommendation.held_out_error <= 0.10
    slip = glass.chosen.parameters["terminal_velocity"]
    assert 1 < slip.value < 3, "the paper's own measured slip is about 1.7 m/s"
