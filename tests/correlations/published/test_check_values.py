"""Each formula against figures from outside this code: a separate implementation, the papers' tables, or fluids."""

import fluids
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from correlations import METHODS, MethodError, MissingInput, predict
from correlations.published.kril_chaltsev_terms import concentration
from pneulab import dataset
from pneulab.data import WHEAT

CEMENT = {"particle_diameter": 21e-6, "particle_density": 3060, "terminal_velocity": 0.0408}
CEMENT |= {"solids_rate": 10000 / 3600, "pipe_diameter": 0.05}
SAND = {"particle_diameter": 0.37e-3, "particle_density": 2650, "terminal_velocity": 2.23}
SAND |= {"solids_rate": 95 / 3600, "pipe_diameter": 0.0254}
SEEDS = {"pipe_diameter": 0.1, "terminal_velocity": 9, "impact_coefficient": 0.003, "wall_friction": 0.4}
RISER = {"liquid_flow": 0.01, "pipe_diameter": 0.174, "depth": 1.566, "submergence": 0.3, "air_ratio": 10}
RISER |= {"liquid_density": 1000}
TABLE_2 = pd.read_csv(dataset("gasterstadt-wheat.csv"), comment="#").rename(columns={"velocity [m/s]": "velocity"})
G = 9.80665


@pytest.mark.parametrize(
    ("method", "inputs", "output", "expected"),
    [
        ("kril-chaltsev", {**CEMENT, "velocity": 25, "critical_velocity": 18}, "pressure_gradient", 864.51),
        ("kril-chaltsev", {**CEMENT, "velocity": 25, "beta1": 1, "beta2": 1}, "critical_velocity", 19.727),
        ("kril-chaltsev", {**SAND, "velocity": 15, "critical_velocity": 8}, "pressure_gradient", 282.74),
        ("kril-chaltsev-critical", {**SAND, "beta3": 0.03}, "critical_velocity", 8.9426),
        ("lobaev", {**WHEAT, "velocity": 12.8}, "gasterstadt", 0.5429),
        ("dzyadzio-kemmer", {**WHEAT, "velocity": 12.8}, "gasterstadt", 0.9899),
        ("gorbis", {**WHEAT, "velocity": 12.8}, "gasterstadt", 0.4426),
        ("smoldyrev", {**WHEAT, "velocity": 12.8}, "gasterstadt", 0.5772),
        ("michaelides", {**WHEAT, "velocity": 12.8}, "gasterstadt", 0.3056),
        ("isaev", {**SEEDS, "velocity": 22, "solids_rate": 0.16}, "pressure_gradient", 56.903),
        ("isaev-capacity", {**SEEDS, "velocity": 22, "pressure_gradient": 56.903}, "solids_rate", 0.16),
        ("airlift-slip", {**RISER, "shape": "round"}, "slip_loss", 263485),
        ("airlift-slip", {**RISER, "shape": "square"}, "slip_loss", 110192),
        ("airlift-coefficient", RISER, "slip_loss", 263485),  # equation 10 is equation 8 put into equation 6
        ("bless", {"pipe_diameter": 0.2}, "friction_factor", 0.018),
        ("prandtl-nikuradse", {"relative_roughness": 0.0037}, "friction_factor", 1 / 36),
    ],
)
def test_check_value(method, inputs, output, expected):
    assert predict(METHODS[method], **inputs).outputs[output] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "within"),
    [("lobaev", 1.45), ("dzyadzio-kemmer", 6.45), ("gorbis", 7.35), ("smoldyrev", 5.75), ("michaelides", 12.5)],
)
def test_table_2_column(method, within):
    printed = TABLE_2[f"printed_{method.replace('-', '_')}"]
    assert np.abs(METHODS[method](velocity=TABLE_2.velocity, **WHEAT) / printed - 1).max() * 100 < within


def test_energy_balance_and_segler_add_up_to_shishkin_and_give_back_the_slip():
    inputs = {**WHEAT, "velocity": 20, "velocity_ratio": 0.53, "drag_coefficient": 0.6}
    energy, segler, shishkin = (METHODS[name](**inputs) for name in ("energy-balance", "segler", "shishkin"))
    assert energy + segler == pytest.approx(shishkin)
    assert energy / shishkin == pytest.approx(0.53)
    friction = 0.3164 / (20 * 0.095 / 1.5e-5) ** 0.25
    assert energy == pytest.approx(3 / (2 * friction) * 0.6 * 0.095 / (4.5e-3 * 1015) * 0.47**2)


def test_table_1_reynolds_numbers_reproduce():
    table = pd.read_csv(dataset("kril-chaltsev-materials.csv"), comment="#")
    ours = table["particle_diameter [mm]"] * 1e-3 * table["terminal_velocity [cm/s]"] * 1e-2 / 1.5e-5
    assert len(table) == 10
    np.testing.assert_allclose(ours, table.printed_terminal_reynolds, rtol=0.01)


@pytest.mark.parametrize("roughness", [0, 1e-6, 1e-3, 0.05])
def test_colebrook_solves_its_equation(roughness):
    reynolds = np.geomspace(0.1, 1e9, 40000)
    root = METHODS["colebrook"](reynolds=reynolds, relative_roughness=roughness) ** -0.5
    np.testing.assert_allclose(root, -2 * np.log10(roughness / 3.7 + 2.51 * root / reynolds), rtol=1e-12)


def test_prandtl_solves_its_equation_and_altshul_is_the_librarys():
    friction = METHODS["prandtl"](reynolds=1e5, a=1.93, b=-0.54)
    assert friction**-0.5 == pytest.approx(1.93 * np.log10(1e5 * friction**0.5) - 0.54, rel=1e-12)
    assert METHODS["altshul"](reynolds=1e5, relative_roughness=1e-3) == pytest.approx(fluids.Alshul_1952(1e5, 1e-3))


@pytest.mark.parametrize("lag", [0.0, 0.3, 0.89, 1.0, 4.0])
@pytest.mark.parametrize("delivered", [1e-6, 1e-3, 0.05, 0.4])
def test_concentration_is_the_root_of_equation_23(lag, delivered):
    root = brentq(lambda c: c * (1 - lag * (1 - c / 0.6) ** 2.16) - delivered, delivered * 0.999, 0.6, xtol=1e-18)
    assert concentration(np.float64(delivered), lag, 0.6) == pytest.approx(root, rel=1e-9)


def test_bran_falls_under_clean_air_and_is_flagged():
    bran = {"particle_diameter": 1e-3, "particle_density": 1000, "terminal_velocity": 2.86, "pipe_diameter": 0.08}
    result = predict(METHODS["kril-chaltsev"], **bran, solids_rate=365 / 3600, velocity=55, critical_velocity=10)
    assert result.outputs["pressure_gradient"] < result.outputs["clean_gradient"]
    assert any("less than clean air" in warning for warning in result.warnings)


def test_kril_chaltsev_says_what_it_lacks_and_what_disagrees():
    method = METHODS["kril-chaltsev"]
    with pytest.raises(MissingInput, match="beta3"):
        predict(method, **SAND, velocity=15, beta1=1)
    odd = predict(method, **{**SAND, "terminal_velocity": 0.2}, velocity=15, critical_velocity=8)
    assert any("classes disagree" in warning for warning in odd.warnings)
    both = predict(method, **SAND, velocity=15, critical_velocity=8, beta3=0.03)
    assert any("β are not used" in warning for warning in both.warnings)
    assert predict(method, **SAND, velocity=7, critical_velocity=8).in_range is False


def test_smoldyrevs_critical_velocity_holds_at_its_own_loading():
    velocity = METHODS["smoldyrev-critical"](**SAND, b=0.25)
    loading = SAND["solids_rate"] / (1.2 * velocity * np.pi / 4 * 0.0254**2)
    assert velocity == pytest.approx(0.25 * np.sqrt(loading * (2650 / 1.2 - 1) * G * 0.0254))


@pytest.mark.parametrize("degrees", [-90, -30, 0, 45, 90])
def test_isaevs_slip_balances_the_forces(degrees):
    angle = np.radians(degrees)
    ratio = METHODS["isaev-slip"](**SEEDS, velocity=22, inclination=angle)
    weight = (np.sin(angle) + 0.4 * np.cos(angle)) * (9 / 22) ** 2
    assert (1 - ratio) * abs(1 - ratio) == pytest.approx(0.003 * (ratio * 9) ** 2 / (2 * G * 0.1) + weight)


def test_isaev_refuses_gas_that_cannot_convey():
    with pytest.raises(MethodError, match="too slow"):
        predict(METHODS["isaev"], **SEEDS, velocity=5.6, solids_rate=0.16)


def test_isaevs_optimum_solves_the_papers_equation_at_constant_slip():
    inputs = {**SEEDS, "solids_rate": 0.16, "velocity_ratio": 0.6, "friction_factor": 0.02}
    air = predict(METHODS["isaev-optimum"], **inputs).outputs["air_rate"]
    a, b = (8 * each / (np.pi**2 * 0.1**5 * 1.2) for each in (0.02, 0.003 * 0.6))
    c = G * 0.4 * 1.2 / 0.6
    assert 1 / air**2 == pytest.approx(2 * a / c * air / 0.16 + b / c, rel=1e-6)


def test_isaevs_optimum_is_the_minimum_of_his_gradient():
    best = METHODS["isaev-optimum"](**SEEDS, solids_rate=0.16)
    assert METHODS["isaev"](**SEEDS, solids_rate=0.16, velocity=best * np.array([0.99, 1, 1.01])).argmin() == 1


@pytest.mark.parametrize("size", [1e-5, 3e-4, 5e-3])
def test_terminal_velocities_agree_with_the_library(size):
    particle = {"particle_diameter": size, "particle_density": 2650}
    theirs = fluids.v_terminal(size, 2650, 1.2, 1.8e-5, Method="Clift_Gauvin")
    assert METHODS["sphere-terminal"](**particle) == pytest.approx(theirs, rel=0.015)
    assert METHODS["isaev-terminal"](**particle) == pytest.approx(theirs, rel=0.06)


def test_saltation_formulas_get_their_arguments_in_the_librarys_terms():
    sand = {"solids_rate": 1, "particle_diameter": 1e-3, "particle_density": 1000, "pipe_diameter": 0.1}
    assert METHODS["schade"](**sand) == pytest.approx(13.697415809497912)  # the library's documented examples
    assert METHODS["matsumoto-1977"](**sand, terminal_velocity=5.24) == pytest.approx(16.64284834446686)
    assert METHODS["geldart-ling"](**sand, kinematic_viscosity=2e-5 / 1.2) == pytest.approx(7.467495862402707)


def test_hinkles_solids_loss_is_the_drag_on_the_particles():
    result = predict(METHODS["hinkle"], **{**SAND, "particle_diameter": 2e-3}, velocity=30).outputs
    speed = 30 * (1 - 0.0638 * 2e-3**0.3 * 2650**0.5)
    solids = SAND["solids_rate"] / (np.pi / 4 * 0.0254**2 * speed * 2650)
    drag = 0.44 * np.pi / 4 * 2e-3**2 * 1.2 * (30 / (1 - solids) - speed) ** 2 / 2
    assert result["pressure_gradient"] - result["clean_gradient"] == pytest.approx(
        solids / (np.pi / 6 * 2e-3**3) * drag
    )


def test_konno_saito_is_michaelidess_form_plus_the_weight():
    level = METHODS["konno-saito"](**SAND, velocity=15)
    assert level == pytest.approx(
        predict(METHODS["michaelides"], **SAND, velocity=15, psi=0.114).outputs["pressure_gradient"]
    )
    flux = SAND["solids_rate"] / (np.pi / 4 * 0.0254**2)
    upward = METHODS["konno-saito"](**SAND, velocity=15, inclination=np.pi / 2)
    assert upward - level == pytest.approx(flux * G / (15 - 2.23))


def test_the_airlift_balance_is_equation_7():
    terms = {"total_power": 4e5, "useful_power": 4e4, "mixer_loss": 1e4, "separator_loss": 2e4, "film_loss": 3e4}
    swell = 1 + 10 / (1 + 1000 * G * 1.566 / (2 * 101325))
    expected = 1.234 * 3e5 * 0.174**4 / (1000 * 0.01**2 * swell)
    assert METHODS["airlift-balance"](**RISER, **terms) == pytest.approx(expected, rel=1e-3)
