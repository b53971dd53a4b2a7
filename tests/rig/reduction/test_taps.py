"""A row of taps, on made-up profiles whose developed gradient is known."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from rig import expected_readings, make_readings, reduce

PLACES = np.array([0.5, 2, 4, 6, 8, 10, 12, 14])
SPEEDS = np.array([16, 18, 20, 22, 24, 26])
GRADIENTS = 0.25 * SPEEDS**2


def taps(places=PLACES):
    return "[taps]\n" + "".join(f'p{number} = "{place} m"\n' for number, place in enumerate(places, 1))


def sheet(pressures, unit="Pa"):
    header = ",".join(f"p{number} [{unit}]" for number in range(1, pressures.shape[1] + 1))
    rows = (
        ",".join(["" if np.isnan(cell) else f"{cell:.6f}" for cell in row])
        for row in np.column_stack([SPEEDS, pressures])
    )
    return "\n".join([f"velocity [m/s],{header}", *rows])


def profile(places=PLACES, extra=0.0, reach=1.5):
    """`extra` is the loss of acceleration, in metres of developed pipe, which dies away over `reach`."""
    return GRADIENTS[:, None] * (places[-1] - places + extra * np.exp(-places / reach))


def reduced(lab, pressures, places=PLACES, pipe="", more="", unit="Pa", **sections):
    return lab.reduce(sheet(pressures, unit), taps(places) + more, pipe='diameter = "50 mm"\n' + pipe, **sections)


def about_taps(found):
    return {code: level for code, level in found.items() if code != "gauge-pressure-missing"}


def test_taps_in_the_entrance_are_left_out(lab, codes):
    pressures = profile()
    pressures[:, 0] += 80
    reduction = reduced(lab, pressures)
    assert reduction.points.pressure_gradient.to_numpy() == approx(GRADIENTS)
    assert about_taps(codes(reduction)) == {"taps-in-entrance": "warning"}
    assert reduction.taps.pressures == approx(pressures)
    assert reduction.taps.developed.tolist() == [[False] + [True] * 7] * 6


def test_taps_where_solids_accelerate_are_left_out(lab, codes):
    pressures = profile(extra=8) + np.random.default_rng(1).normal(0, 2, (6, 8))
    reduction = reduced(lab, pressures, pipe='feeder_distance = "0.5 m"')
    assert -np.polyfit(PLACES[1:], pressures[0, 1:], 1)[0] > 1.1 * GRADIENTS[0]
    assert reduction.points.pressure_gradient.to_numpy() == approx(GRADIENTS, rel=0.025)
    assert "taps-in-acceleration" in codes(reduction) and "flow-not-developed" not in codes(reduction)
    assert reduction.feeder_distances[0] == PLACES[reduction.taps.developed[0]][0]


def test_noise_alone_rarely_costs_a_tap(lab):
    random = np.random.default_rng(2)
    kept = [reduced(lab, profile() + random.normal(0, 10, (6, 8))).taps.developed[0].sum() for _ in range(20)]
    assert kept.count(7) >= 18


@pytest.mark.parametrize(
    ("places", "extra", "code"),
    [(PLACES, 30, "flow-not-developed"), (np.array([0.1, 0.3, 0.5]), 0, "gradient-in-entrance")],
)
def test_a_rig_that_is_too_short_is_a_danger(lab, codes, places, extra, code):
    assert codes(reduced(lab, profile(places, extra, reach=10), places))[code] == "danger"


def conveyed(velocity, terminal, places):
    """Pressures and the final gradient in a level pipe with wall friction, which the product's estimate leaves out."""

    def change(_, state):
        drag = 9.81 * (velocity - state[0]) ** 2 / terminal**2
        return [(drag - 0.4 * 9.81 - 0.03 * state[0] ** 2) / state[0], 0.24 * velocity**2 + 76.4 * drag / state[0]]

    loss = solve_ivp(change, (0, 200), [0.5, 0], "LSODA", [*places, 199, 200], rtol=1e-8).y[1]
    return loss[-3] - loss[:-2], loss[-1] - loss[-2]


@pytest.mark.parametrize("terminal", [2, 5, 9])
@pytest.mark.parametrize("spacing", [1, 2, 5])
def test_a_gradient_that_acceleration_raises_is_never_silent(lab, codes, terminal, spacing):
    places = spacing * np.arange(1, 7)
    rig = lab.rig(taps(places), pipe="diameter = 0.05", materials_sand=f"terminal_velocity = {terminal}")
    pressures, truth = conveyed(24, terminal, places)
    pressures += np.random.default_rng(terminal).normal(0, 3, 6)
    readings = dict(zip(rig.taps, pressures, strict=True)) | {"velocity": 24, "solids_rate": 0.15}
    reduction = reduce(rig, make_readings(rig, readings))
    close = reduction.points.pressure_gradient[0] == approx(truth, rel=0.025)
    warned = bool({"gradient-in-acceleration", "flow-not-developed"} & set(codes(reduction)))
    assert close or warned
    assert spacing < 5 or (close and not warned)


def test_taps_that_crowd_after_a_bend_do_not_give_the_gradient(lab):
    route = (
        '[[route]]\nkind = "pipe"\nlength = 6\n' * 2 + '[[route]]\nkind = "bend"\n[[route]]\nkind = "pipe"\nlength = 5'
    )
    places = np.array([5, 8, 11.5, 13, 14, 15, 16])
    assert reduced(lab, profile(places), places, more=route).taps.developed[0].tolist() == [True] * 3 + [False] * 4


@pytest.mark.parametrize(("tap", "metres", "level"), [(7, -2, "danger"), (4, 1, "warning")])
def test_a_tap_off_the_line_is_named_and_widens_the_error(lab, tap, metres, level):
    pressures = profile()
    pressures[:, tap] += metres * GRADIENTS
    reduction = reduced(lab, pressures)
    (warning,) = (each for each in reduction.warnings if each.code == "tap-off-the-line")
    assert (warning.values["tap"], warning.level) == (f"p{tap + 1}", level)
    points = reduction.points
    assert (abs(points.pressure_gradient - GRADIENTS) < 2 * points.pressure_gradient_uncertainty).all()
    assert reduction.nothing_declared


def test_the_rig_file_can_choose_the_taps(lab):
    pressures = profile()
    pressures[:, [0, 1, 2, 7]] += [500, -300, 200, 90]
    reduction = reduced(lab, pressures, pipe='developed_from = "6 m"\ndeveloped_to = "12 m"')
    assert reduction.points.pressure_gradient.to_numpy() == approx(GRADIENTS)


def test_suction_a_bank_of_tubes_and_a_missing_reading(lab, codes):
    heights = (3000 - profile()) / (998.2 * 9.80665) * 1000
    heights[2, 4] = heights[3, 7] = np.nan
    reduction = reduced(lab, heights, unit="mm")
    assert reduction.points.pressure_gradient.to_numpy() == approx(GRADIENTS)
    assert "taps-reversed" in codes(reduction)


def test_one_tap_is_not_enough(lab):
    pressures = profile()
    pressures[1, 1:] = np.nan
    assert "line 3: no value for two of the taps" in lab.refusal(sheet(pressures), taps(), pipe="diameter = 0.05")


def test_the_taps_give_the_pressure_at_the_middle_of_the_developed_part(lab):
    reduction = reduced(lab, profile() + 20_000, pipe='static_pressures = "gauge"')
    assert reduction.points.pipe_pressure.to_numpy() == approx(121_325 + 6 * GRADIENTS)


def test_the_gradients_error_is_that_of_a_fitted_slope(lab):
    places = PLACES[1:]
    reduction = reduced(lab, profile(places), places, manometers='reading_uncertainty = "3 Pa"')
    expected = 3 / np.sqrt(((places - places.mean()) ** 2).sum())
    assert reduction.points.pressure_gradient_uncertainty.to_numpy() == approx(expected)
    assert reduction.taps.uncertainties == approx(3)


def test_every_input_of_the_taps_is_drawn(lab):
    places = PLACES[1:]
    rig = taps([f"{place} ± 0.01" for place in places])
    gauges = 'reading_uncertainty = "2 Pa"\ncalibration_uncertainty = "0.5 %"\nzero = "0 ± 3 Pa"'
    reduction = lab.reduce(sheet(profile(places)), rig, pipe="diameter = 0.05", manometers=gauges)
    random = np.random.default_rng(3)
    shifts = {each.name: random.standard_normal((4000, 1 if each.shared else 6)) for each in reduction.sources}
    assert len(shifts) == 4 * len(places)
    spread = reduction.evaluate(shifts)["pressure_gradient"].std(axis=0)
    assert spread == approx(reduction.points.pressure_gradient_uncertainty.to_numpy(), rel=0.05)
    assert reduction.tap_pressures(shifts).shape == (4000, 6, 7)


def test_on_a_route_the_gradient_is_that_of_the_calmest_pipe(lab):
    route = '[[route]]\nkind = "pipe"\nlength = "4 m"\n[[route]]\nkind = "bend"\n'
    route += '[[route]]\nkind = "pipe"\nlength = "11 m"\ninclination = "90 deg"\n'
    places = np.array([2, 3.5, 6, 8, 10, 14])
    friction = profile(places) + 150 * (places < 4)
    reduction = reduced(
        lab, friction - 1.2 * 9.80665 * np.maximum(places - 4, 0), places, "includes_gas_weight = true", route
    )
    assert reduction.points.pressure_gradient.to_numpy() == approx(GRADIENTS)
    assert reduction.points.inclination.to_numpy() == approx(np.pi / 2)
    assert reduction.taps.pressures == approx(friction, abs=1e-4)


def test_expected_readings_cover_the_taps(lab):
    rig = lab.rig(taps(), pipe="diameter = 0.05")
    readings = {name: values for name, values in expected_readings(rig, SPEEDS, GRADIENTS).items() if name in rig.taps}
    points = reduce(rig, make_readings(rig, readings | {"velocity": SPEEDS})).points
    assert points.pressure_gradient.to_numpy() == approx(GRADIENTS)


def test_reduce_draws_the_taps(lab, cli):
    files = lab.file(lab.text(taps(), pipe="diameter = 0.05"), "rig.toml"), lab.file(sheet(profile(extra=8)))
    result = cli("reduce", *files, "--plot", lab.folder / "taps.svg", "--json").json
    assert result["taps"]["distances"] == list(PLACES)
    assert "not in the gradient" in (lab.folder / "taps.svg").read_text("utf-8")
