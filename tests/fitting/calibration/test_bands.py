"""A calibration's band holds truths that its method does not, and says which part is which."""

import json
from pathlib import Path

import numpy as np
import pytest
from fitting_materials import BORE, GRAIN, PRESSURE, ROUGHNESS, friction, gradient, isaev, shielded, studied
from fluids import v_terminal

from correlations import METHODS, Method
from correlations.route.line import line_outputs
from fitting import Calibration, FitError, Shift, expression, fit
from pneulab.text.language import say, translator
from pneulab_base.messages import code_of, level_of

SAMPLES = Path(__file__).parents[2] / "samples"
RIG = {"velocity": 22.0, "solids_rate": 0.11}
PLANT = {"velocity": 26.0, "solids_rate": 16 * 0.11, "pipe_diameter": 4 * BORE}


@pytest.fixture(scope="module")
def grain():
    return studied()


@pytest.fixture(scope="module")
def winner():
    return studied(shielded).recommendation.calibration


def band(calibration, output="pressure_gradient", **inputs):
    return calibration.predict(**inputs).intervals[output]


def codes(result):
    return {code_of(warning) for warning in result.warnings}


def reloaded(calibration, folder):
    (folder / "saved.json").write_text(calibration.to_json(), "utf-8")
    return Calibration.load(folder / "saved.json")


def test_in_the_test_pipe_the_band_is_narrow_and_has_no_scale_up(grain):
    found = band(grain.recommendation.calibration, **RIG)
    assert found.low < gradient(isaev, *RIG.values()) < found.high < 1.03 * found.low
    assert "coefficients" in found.shares and "scale-up" not in found.shares


def test_a_wrong_form_gets_its_misfit(grain):
    """One K for a material whose K falls with the velocity, at the corner where it misses most."""
    constant, corner = grain.fits["gasterstadt"], {"velocity": 15.0, "solids_rate": 0.19}
    alone = Calibration.of(constant)
    truth, found = gradient(isaev, *corner.values()), band(alone, **corner)
    assert constant.at(**alone.conditions, **corner).high < truth < found.high
    assert found.shares["coefficients"][1] < truth and "form" not in found.shares
    with_rivals = band(grain.recommendation.calibration_of(constant), **corner)
    assert with_rivals.shares["form"][1] == pytest.approx(truth, rel=0.02)


def test_a_clear_winner_still_widens_with_the_bore_by_the_stated_rule(winner):
    result = winner.predict(**PLANT)
    found, clean = result.intervals["pressure_gradient"], result.outputs["clean_gradient"]
    truth = gradient(shielded, *PLANT.values())
    assert found.shares["coefficients"][1] < truth < found.high < 2.5 * found.low
    assert found.low == pytest.approx(clean + (found.value - clean) * 4**-0.55, rel=0.03)
    # The highest of the published laws carries the test pipe's loss, at the same flux, by the bore to the power 0.15.
    rig = winner.predict(velocity=PLANT["velocity"], solids_rate=PLANT["solids_rate"] / 16).outputs
    highest = clean + (rig["pressure_gradient"] - rig["clean_gradient"]) * 4**0.15
    assert found.high == pytest.approx(highest, rel=0.02)
    assert "scaled-up" in codes(result) and result.in_range is False


def test_the_band_widens_with_the_loading(winner):
    widths = [np.diff(band(winner, velocity=22, loading=each).shares.get("scale-up", (0, 0))) for each in (3, 8, 16)]
    assert 0 == widths[0] < widths[1] < widths[2]


def test_a_second_bore_narrows_the_band(grain):
    one, two = (band(each.recommendation.calibration, **PLANT) for each in (grain, studied(bores=(BORE, 2 * BORE))))
    assert two.low < gradient(isaev, *PLANT.values()) < two.high
    assert np.log(two.high / two.low) < 0.6 * np.log(one.high / one.low)


def test_a_curve_has_the_bands_of_its_points(grain):
    calibration, velocity = grain.recommendation.calibration, np.array([20.0, 35.0])
    curve = calibration.curve(**{**PLANT, "velocity": velocity})
    points = [band(calibration, **{**PLANT, "velocity": each}) for each in velocity]
    assert [*curve.low, *curve.high] == pytest.approx([each.low for each in points] + [each.high for each in points])


@pytest.mark.parametrize("law", ["power-law", "colebrook", "altshul"])
def test_roughness_is_carried_as_a_length_and_a_given_one_replaces_it(law):
    velocity = np.geomspace(10, 40, 10)
    points = {"velocity": velocity, "pipe_diameter": BORE, "friction_factor": friction(velocity, roughness=3e-4)}
    pipe = Calibration.of(fit(METHODS[law], points))
    wide = {"velocity": 25, "pipe_diameter": 0.3}
    found = band(pipe, "friction_factor", **wide)
    assert found.low < friction(25, 0.3, roughness=3e-4) < found.high < 1.25 * found.low
    assert found.value == pytest.approx(friction(25, 0.3, roughness=3e-4), rel=0.01 if law != "altshul" else 0.06)
    given = pipe.predict(**wide, roughness=1e-3)
    assert given.outputs["friction_factor"] == pytest.approx(friction(25, 0.3, roughness=1e-3), rel=0.02)
    assert "input-unused" not in codes(given)


def test_a_materials_pipe_takes_its_wall_along(grain):
    calibration = grain.recommendation.calibration
    for roughness, given in ((ROUGHNESS, {}), (1e-3, {"roughness": 1e-3})):
        found = calibration.predict(**PLANT, **given).outputs["clean_friction_factor"]
        assert found == pytest.approx(friction(26, 4 * BORE, roughness=roughness), rel=0.005)


def test_a_power_law_beyond_its_reynolds_numbers_covers_a_rough_pipes_levelling_off():
    velocity = np.geomspace(4, 12, 8)
    points = {"velocity": velocity, "pipe_diameter": BORE, "friction_factor": friction(velocity, roughness=3e-4)}
    found = band(Calibration.of(fit(METHODS["power-law"], points)), "friction_factor", velocity=60)
    assert found.shares["coefficients"][1] < friction(60, roughness=3e-4) < found.high


def test_a_rig_under_pressure_sizes_a_line_that_blows_into_the_atmosphere(tmp_path):
    """The material is measured at 1.5 bar, where it settles as it does there."""
    settling = [v_terminal(2e-3, 1300, density, 1.8e-5) for density in (1.2, 1.8)]
    terminal = GRAIN["terminal_velocity"] * settling[0] / settling[1]
    calibration = reloaded(studied(density=1.8).recommendation.calibration, tmp_path)
    found = line_outputs(*calibration.setting({**RIG, "length": 1.0, "outlet_pressure": PRESSURE}, line=True))
    assert calibration.pressure == pytest.approx(1.5 * PRESSURE)
    assert found["air_rate"] == pytest.approx(1.2 * 22 * np.pi / 4 * BORE**2)
    truth = gradient(lambda *point: isaev(*point, terminal=terminal), *RIG.values())
    assert found["pressure_drop"] == pytest.approx(truth, rel=0.015)
    assert calibration.predict(**RIG, pressure=PRESSURE).outputs["pressure_gradient"] == pytest.approx(truth, rel=0.015)


def test_format_1_says_what_it_assumed(tmp_path):
    text = (SAMPLES / "calibration-1.json").read_text("utf-8")
    levels = []
    for density in (1.2, 1.8):
        saved = json.loads(text)
        saved["conditions"]["fluid_density"] = density
        (tmp_path / "old.json").write_text(json.dumps(saved), "utf-8")
        notes = {code_of(note): note for note in Calibration.load(tmp_path / "old.json").notes({}, line=True)}
        assert "101325 Pa is assumed" in notes["calibration-pressure-assumed"] and "calibration-format-1" in notes
        levels.append(level_of(notes["calibration-pressure-assumed"]))
    assert levels == ["note", "danger"]


def test_format_2_opens_whole():
    saved = json.loads((SAMPLES / "calibration-2.json").read_bytes())
    calibration = Calibration.load(SAMPLES / "calibration-2.json")
    again = json.loads(calibration.to_json())
    for key in ("coefficients", "conditions", "pressure", "misfit", "bore_doubt", "critical", "warnings"):
        assert again[key] == saved[key], key
    assert again["covariance"]["parts"] == saved["covariance"]["parts"]
    assert [rival.name for rival in calibration.rivals] == [rival["method"] for rival in saved["rivals"]]
    assert set(band(calibration, **PLANT).shares) >= {"coefficients", "form", "scale-up"}


def test_saved_messages_keep_their_code_level_and_translation(grain, tmp_path):
    calibration = Calibration.of(grain.fits["gasterstadt"])
    widened = next(w for w in reloaded(calibration, tmp_path).warnings if code_of(w) == "errors-widened")
    assert level_of(widened) == "warning" and "Гастерштадт" in say(translator("ru"), widened)
    saved = calibration.as_dict()
    for template in ("{scale:999999999}", "{scale.__class__}", "other words"):
        saved["messages"][0]["wording"]["template"] = template
        (tmp_path / "edited.json").write_text(json.dumps(saved), "utf-8")
        assert Calibration.load(tmp_path / "edited.json").warnings == calibration.warnings


@pytest.mark.parametrize(
    ("key", "value"),
    [("pressure", -1), ("misfit", {"size": "x", "of": "solids"}), ("critical", [{}]), ("rivals", [{}] * 99)],
)
def test_damaged_additions_are_refused(tmp_path, key, value):
    saved = json.loads((SAMPLES / "calibration-2.json").read_bytes())
    (tmp_path / "bad.json").write_text(json.dumps({**saved, key: value}), "utf-8")
    with pytest.raises(FitError, match=r"bad\.json"):
        Calibration.load(tmp_path / "bad.json")


def test_typical_errors_stand_beside_the_interval_and_change_nothing_in_it(grain, tmp_path):
    def gauge(points):
        return Shift("typical gauge", {"pressure_gradient": 0.03 * points["pressure_gradient"]}, shared=True)

    plain = band(grain.recommendation.calibration, **RIG)
    found = band(reloaded(studied(more=[gauge]).recommendation.calibration, tmp_path), **RIG)
    assert (found.low, found.high, found.stderr) == pytest.approx((plain.low, plain.high, plain.stderr), rel=1e-5)
    assert plain.typical is None and "typical gauge" not in found.budget
    assert np.log(found.typical[1] / found.value) == pytest.approx(1.96 * 0.03, rel=0.15)


def test_a_fit_with_no_degrees_of_freedom_keeps_the_errors_of_its_inputs():
    points, line = {"x": [1.0, 3.0], "y": [2.0, 8.0]}, expression("a + b*x", ["x"])
    result = fit(line, points, sigma=[0.3, 0.4])
    slope = result.parameters["b"]
    assert (slope.status, slope.stderr) == ("exact", pytest.approx(0.5 / 2))
    assert band(Calibration.of(result), "y", x=3.0).stderr == pytest.approx(0.4)
    assert "form-untested" in codes(result) and fit(line, points).parameters["b"].stderr is None


def test_a_formulas_trend_is_misfit_and_its_scatter_is_not():
    x, line = np.linspace(0, 1, 40), expression("a + b*x", ["x"])
    noise = np.random.default_rng(1).normal(0, 0.01, x.size)
    straight, bent = (band(Calibration.of(fit(line, {"x": x, "y": y + noise})), "y", x=0.5) for y in (1 + x, 1 + x**2))
    assert "misfit" not in straight.shares
    assert bent.low < 1.25 < bent.shares["coefficients"][0]


def test_a_simulated_helpers_scatter_does_not_pass_for_sensitivity():
    def smooth(velocity):
        return 0.4 + velocity / 100

    def scattering(velocity):
        return smooth(velocity) * (1 + 1e-4 * np.sin(1e9 * velocity))

    points = {"velocity": np.linspace(15, 30, 8), "solids_rate": 0.1, "pipe_diameter": BORE, **GRAIN}
    helpers = [
        Method("slip", smooth, "velocity_ratio"),
        Method("slip", scattering, "velocity_ratio", slow=True, step=0.03),
    ]
    points["pressure_gradient"] = METHODS["segler"].using(helpers[0]).bind(points, "pressure_gradient")({})
    shifts = [Shift(name, {"velocity": 0.01 * points["velocity"]}, name == "meter") for name in ("meter", "reading")]
    fits = [fit(METHODS["segler"].using(helper), points, shifts=shifts) for helper in helpers]
    assert fits[1].parameters["a"].stderr == pytest.approx(fits[0].parameters["a"].stderr, rel=0.05)
    bands = [Calibration.of(each).predict({"velocity": 0.5}, **RIG).intervals["pressure_gradient"] for each in fits]
    assert bands[1].stderr == pytest.approx(bands[0].stderr, rel=0.05)
    assert not fit(METHODS["gasterstadt"].using(helpers[1]), points).problem.noisy, "it never calls the helper"
