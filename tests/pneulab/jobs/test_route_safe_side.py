"""A design errs on the safe side: bends, the plant's stated inputs, and the duties at the edge of the band."""

import math

import numpy as np
import pytest

from correlations import METHODS, MethodError
from correlations.route import Bend, Blower, Cyclone, Diverter, Feeder, Hose, Loss, Pipe, solve_route
from fitting import Calibration
from pneulab import design_route
from pneulab.jobs.routes.design import design_from_text
from pneulab.report.sheet import design_sheet

FOOT, POUND, PSI, UP = 0.3048, 0.45359237, 6894.757, math.pi / 2
SEEDS = METHODS["isaev"].with_values(impact_coefficient=0.004, wall_friction=0.3)
PARTICLES = {"pipe_diameter": 0.1, "particle_diameter": 2e-3, "particle_density": 1400}
DUTY = {**PARTICLES, "velocity": 28, "solids_rate": 1.0}
PLAIN = [Feeder(), Pipe(length=20)]


def drop(route, method=SEEDS, **inputs):
    return solve_route(method, route, **(DUTY | inputs)).outputs["pressure_drop"]


def levels(design):
    return {warning.code: warning.level for warning in design.warnings}


def agarwals_route(**bend_keys):
    bend = Bend(radius=40 * 0.0254, **bend_keys)
    route = [Feeder(), Pipe(length=80 * FOOT), bend, Pipe(length=40 * FOOT, inclination=UP), bend]
    route += [Pipe(length=40 * FOOT), bend, Pipe(length=10 * FOOT), Loss(pressure_drop=0.2 * PSI)]
    inputs = {"pipe_diameter": "4 in", "solids_rate": "10000 lb/h", "velocity": "65 ft/s", "roughness": "0.0005 ft"}
    inputs |= {"inlet_pressure": 14.7 * PSI, "pressure": 14.7 * PSI, "fluid_density": 0.075 * POUND / FOOT**3}
    inputs |= {"velocity_ratio": 0.8, "k": 1.2, "particle_diameter": 4e-3, "particle_density": 920}
    return design_route(METHODS["gasterstadt"].using(METHODS["colebrook"]), route, **inputs)


def test_agarwals_worked_route_by_his_rule_and_within_the_default_band():
    assert agarwals_route(model="equivalent-length").outputs["pressure_drop"] == pytest.approx(52.1e3, rel=0.03)
    assert agarwals_route().intervals["pressure_drop"].high >= 52.1e3


@pytest.mark.parametrize("model", ["re-acceleration", "sliding", "chambers-marcus", "rhodes", "equivalent-length"])
def test_a_gentle_bend_costs_at_least_a_straight_pipe(model):
    bend = Bend(angle=math.radians(30), radius=20, model=model)
    straight = drop([*PLAIN, Pipe(length=bend.length + 20)], solids_rate=2)
    assert drop([*PLAIN, bend, Pipe(length=20)], solids_rate=2) >= straight * (1 - 3e-4)  # the grid's own error


@pytest.mark.parametrize(
    ("element", "metres"),
    [
        (Bend(model="equivalent-length"), 20 * FOOT),
        (Bend(model="equivalent-length", angle=UP / 2), 10 * FOOT),
        (Bend(model="equivalent-length", equivalent_length=3), 3),
        (Diverter(), 2),
        (Diverter(angle=math.radians(30)), 1),
        (Hose(length=2), 10),
        (Hose(length=2, material="lined-steel"), 6),
    ],
)
def test_equivalent_lengths(element, metres):
    assert drop([Pipe(length=1), element]) == pytest.approx(drop([Pipe(length=1 + metres)]), rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_more_solids_a_longer_pipe_or_another_bend_never_lower_a_level_routes_pressure(seed):
    rng = np.random.default_rng(seed)
    method = (SEEDS, METHODS["gasterstadt"].with_values(k=rng.uniform(0.2, 1)))[seed % 2]
    first, second = rng.uniform(0.5, 40, 2)
    rate = rng.uniform(0.1, 1.5)
    bend = Bend(angle=rng.uniform(0.1, 3), radius=math.exp(rng.uniform(-2, 2.5)))
    route = [Feeder(), Pipe(length=first), Pipe(length=second)]
    base = drop(route, method, solids_rate=rate)
    assert drop(route, method, solids_rate=1.02 * rate) > base
    assert drop([*route[:2], Pipe(length=1.02 * second)], method, solids_rate=rate) > base
    assert drop([*route[:2], bend, route[2]], method, solids_rate=rate) > base


@pytest.mark.parametrize("name", [*DUTY, "outlet_pressure", "temperature"])
def test_a_small_change_of_an_input_makes_no_result_jump(name):
    route = [*PLAIN, Bend(radius=0.5), Pipe(length=8, inclination=UP)]
    value = (DUTY | {"outlet_pressure": 90e3, "temperature": 330})[name]
    results = [solve_route(SEEDS, route, **(DUTY | {name: value * step})).outputs for step in 1.01 ** np.arange(-8, 9)]
    for output in ("blower_pressure", "blower_flow_rate", "critical_velocity"):
        assert np.abs(np.diff(np.log([result[output] for result in results]))).max() < 0.03


def test_the_limit_of_blocking_passes_smoothly_from_a_level_pipes_to_a_risers():
    def limit(degrees):
        route = [Pipe(length=5, inclination=math.radians(degrees))]
        return solve_route(SEEDS, route, **DUTY).outputs["critical_velocity"]

    assert np.abs(np.diff(np.log([limit(degrees) for degrees in range(91)]))).max() < 0.06


def test_a_bend_close_to_the_feeder_is_named():
    def codes(length):
        return levels(solve_route(SEEDS, [Feeder(), Pipe(length=length), Bend(radius=0.8), Pipe(length=9)], **DUTY))

    assert "bend-too-close" in codes(1)
    assert "bend-too-close" not in codes(20)


def test_the_blowers_position_is_an_input_and_an_assumed_one_is_stated():
    def design(outlet_pressure, blower=None):
        return design_route(SEEDS, PLAIN, blower=blower, outlet_pressure=outlet_pressure, **DUTY)

    for outlet_pressure in (92e3, 91e3):
        assumed = design(outlet_pressure)
        assert assumed.outputs["blower_pressure"] == pytest.approx(assumed.outputs["pressure_drop"])
        assert levels(assumed)["blower-position-assumed"] == "warning"
    sucking = design(91e3, Blower(position="outlet"))
    assert sucking.outputs["blower_pressure"] == pytest.approx(101325 - 91e3)
    assert "blower-position-assumed" not in levels(sucking)


def test_a_route_file_may_give_a_position_and_a_temperature_alone():
    text = 'temperature = "60 °C"\n[blower]\nposition = "outlet"\n[[route]]\nkind = "hose"\nlength = "4 m"\n'
    outputs = design_from_text(Calibration(SEEDS), text, overrides=DUTY).outputs
    assert outputs["inlet_pressure"] == pytest.approx(101325)
    assert outputs["air_rate"] == pytest.approx(1.060 * 28 * math.pi * 0.05**2, rel=1e-3)  # air at 60 °C, by tables


def test_a_blower_at_the_inlet_takes_in_cool_air():
    outputs = design_route(SEEDS, PLAIN, temperature="100 °C", flow_rate=0.2, solids_rate=1, **PARTICLES).outputs
    assert outputs["blower_flow_rate"] == pytest.approx(0.2)
    assert outputs["outlet_velocity"] == pytest.approx(0.2 / (math.pi * 0.05**2) * 373.15 / 293.15, rel=5e-3)
    with pytest.raises(MethodError, match="not both"):
        design_route(SEEDS, PLAIN, temperature=333, fluid_density=1.2, **DUTY)


def test_a_velocity_that_holds_in_an_exhaust_duct_is_a_danger():
    cyclone = Cyclone(inlet_height=0.15, inlet_width=0.07, outlet_diameter=0.15)
    assert levels(solve_route(SEEDS, [*PLAIN, cyclone], **DUTY))["velocity-place"] == "note"
    with_duct = solve_route(SEEDS, [*PLAIN, cyclone, Pipe(length=2, diameter=0.15)], **DUTY)
    assert levels(with_duct)["velocity-in-duct"] == "danger"


def test_a_given_critical_velocity_with_no_rate_is_queried():
    design = design_route(SEEDS, PLAIN, critical_velocity=15, available_pressure=2e4, **PARTICLES)
    assert levels(design)["limit-rate-unknown"] == "warning"


@pytest.mark.slow
def test_the_safe_side_is_the_answer_for_the_coefficient_at_the_edge_of_its_interval():
    """With k the only uncertain input, the edge of the band is known without the band: it is k + 1.96 σ."""
    blower = Blower(curve=[(0.1, 24e3), (0.25, 18e3), (0.4, 4e3)])
    inputs = {**PARTICLES, "solids_rate": 1, "velocity_ratio": 0.8, "margin": 0.3, "blower": blower, "bores": [0.08]}
    route = [Feeder(), Pipe(length=100)]
    design = design_route("gasterstadt", route, k="0.5 ± 0.025", **inputs)
    uncertain, at_edge = design.as_dict(), design_route("gasterstadt", route, k=0.549, **inputs).as_dict()
    pairs = [(uncertain[duty], at_edge[duty]) for duty in ("least_air", "operating_point", "capacity")]
    for answer, expected in [*pairs, (uncertain["bores"][0], at_edge["bores"][0])]:
        assert answer["safe_side"].keys() == answer.keys() - {"safe_side"}
        for output in ("air_rate", "solids_rate", "blower_pressure"):
            assert answer["safe_side"][output] == pytest.approx(expected[output], rel=0.012)
    assert uncertain["capacity"]["safe_side"]["solids_rate"] < 0.96 * uncertain["capacity"]["solids_rate"]
    sheet = design_sheet(design)
    assert sheet.index("Order a blower") < sheet.index('class="tiles"')


def test_the_measurement_that_would_narrow_the_band_is_named():
    advice = next(warning for warning in agarwals_route().warnings if warning.code == "narrow-the-band")
    assert advice.startswith("Measuring a bend")


def test_a_comma_that_may_mark_thousands_is_a_danger():
    text = 'solids_rate = "3,600 kg/h"\nvelocity = 28\n[[route]]\nkind = "pipe"\nlength = "4 m"\n'
    assert levels(design_from_text(Calibration(SEEDS), text, overrides=PARTICLES))["comma-ambiguous"] == "danger"


def test_the_blower_to_order_allows_for_errors_that_do_not_change_the_loss():
    design = design_route(SEEDS, PLAIN, leakage="100 ± 20 m3/h", outlet_pressure="110 ± 1 kPa", **DUTY)
    for name in ("blower_pressure", "blower_flow_rate"):
        assert design.blower_to_order[name] >= design.intervals[name].high * (1 - 1e-9)


def test_a_given_air_flow_that_might_block_is_not_what_is_ordered():
    design = design_route(SEEDS, PLAIN, critical_velocity="25 ± 2 m/s", margin=0.2, **DUTY)
    assert design.outputs["critical_margin"] > 0
    assert design.blower_to_order["inlet_velocity"] >= 1.2 * (25 + 1.9 * 2)
