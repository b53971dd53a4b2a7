"""A whole route against check values, published examples, a separate integration, and limits."""

import math
import re

import numpy as np
import pytest
from route_reference import Reference

from correlations import METHODS, MethodError, long_line, predict
from correlations.catalogue import giving
from correlations.route import Bend, Cyclone, Feeder, Loss, Pipe, solve_route
from correlations.route.flow import CAUSES
from correlations.route.rules import RouteError
from correlations.route.solver import EXACT, Conveyor

G, UP = 9.80665, math.pi / 2
SEEDS = METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4)
DUTY = {"pipe_diameter": 0.1, "velocity": 25, "solids_rate": 1, "terminal_velocity": 9}
GRAIN = {**DUTY, "particle_diameter": 4e-3, "particle_density": 1300}
POINT = Bend(coefficient=0.25, exit_ratio=0.5)
CHECK = [Feeder(), Pipe(length=20), POINT, Pipe(length=10, inclination=UP), POINT, Pipe(length=15)]
AREA = math.pi / 4 * 0.01
AIR = 1.2 * 25 * AREA


def drop(method, route, **inputs):
    return solve_route(method, route, **inputs).outputs["pressure_drop"]


def codes(result):
    return {each.code for each in result.warnings}


def elements_of(route):
    elements, bore = [], None
    for kind, *sizes in route:
        if kind == "step":
            bore = sizes[0]
        elif kind == "pipe":
            elements.append(Pipe(length=sizes[0], inclination=sizes[1], diameter=bore))
        else:
            elements.append(Bend(coefficient=sizes[0], exit_ratio=sizes[1]) if sizes else Feeder())
    return elements


@pytest.mark.parametrize(("count", "expected"), [(2, 4586), (6, 10363)])
def test_check_values(count, expected):
    result = solve_route(SEEDS, CHECK[:count], **DUTY)
    assert result.outputs["pressure_drop"] == pytest.approx(expected, rel=5e-4)
    assert [each["number"] for each in result.elements] == list(range(1, count + 1))
    assert sum(each[cause] for each in result.elements for cause in CAUSES) == pytest.approx(
        result.outputs["pressure_drop"]
    )


ROUTES = {
    "down and along": [
        ("feeder",),
        ("pipe", 3, 0),
        ("bend", 0.3, 0.7),
        ("pipe", 30, -UP),
        ("bend", 0.3, 0.25),
        ("pipe", 8, 0.5),
    ],
    "stepped": [("feeder",), ("pipe", 120, 0), ("step", 0.125), ("pipe", 60, 0), ("bend", 0.2, 0.6), ("pipe", 25, UP)],
    "long": [("feeder",), ("pipe", 400, 0)],
}


@pytest.mark.parametrize("terminal", [9, 1.5, 0.05])
@pytest.mark.parametrize("name", ROUTES)
@pytest.mark.parametrize("sucks", [False, True])
def test_it_agrees_with_a_separate_integration_in_time(name, terminal, sucks):
    reference = Reference(ROUTES[name], terminal=terminal, rtol=1e-7, solver="LSODA")
    solids, air = (0.3, 0.9 * AIR) if sucks else (1.0, 1.5 * AIR)
    inputs = {"pipe_diameter": 0.1, "air_rate": air, "solids_rate": solids, "terminal_velocity": terminal}
    if sucks:
        expected, inputs["inlet_pressure"] = 101325 - reference.march(101325, air, solids)[0], 101325
    else:
        expected = reference.inlet_pressure(air, solids, 2e5) - 101325
    assert drop(SEEDS, elements_of(ROUTES[name]), **inputs) == pytest.approx(expected, rel=6e-4)


def test_the_profile_follows_the_solids():
    route = [("feeder",), ("pipe", 20, 0), ("bend", 0.25, 0.5), ("pipe", 10, UP)]
    result = solve_route(SEEDS, elements_of(route), **DUTY)
    distance, speed, pressure = Reference(route).march(result.outputs["inlet_pressure"], AIR, 1, dense=True)[1]
    profile = result.profile
    clear = (profile["distance"] > 0.05) & (np.abs(profile["distance"] - 20) > 0.01)
    there = profile["distance"][clear]
    assert profile["solids_velocity"][clear] == pytest.approx(np.interp(there, distance, speed), abs=0.03)
    assert profile["pressure"][clear] == pytest.approx(np.interp(there, distance, pressure), abs=5)
    assert profile["solids_velocity"][0] == 0 and profile["velocity"][-1] == pytest.approx(25)


def test_powderprocess_term_by_term():
    """It holds the gas at 1.2 kg/m³, as 1 m of its 100 does here. It charges half the solids' momentum."""
    case = {"pipe_diameter": 0.05, "solids_rate": 500 / 3600, "particle_diameter": 150e-6, "particle_density": 1450}
    case["velocity"] = 1.5 * 9.211
    steady = solve_route(METHODS["hinkle"], [Pipe(length=0.1)], **case)
    assert steady.outputs["critical_velocity"] == pytest.approx(9.211, rel=1e-3)
    assert 1000 * steady.elements[0]["gas_friction"] == pytest.approx(4940, rel=5e-3)
    assert 1000 * steady.elements[0]["solids_friction"] == pytest.approx(41768, rel=5e-3)
    fed = solve_route(METHODS["hinkle"], [Feeder(), Pipe(length=3)], **case)
    gas = 1.2 * case["velocity"] * (fed.outputs["outlet_velocity"] - fed.outputs["inlet_velocity"])
    assert fed.elements[1]["acceleration"] - gas == pytest.approx(2 * 404, rel=5e-3)


def test_cokers_cyclone():
    foot = 0.3048
    cyclone = Cyclone(inlet_height=4.5 * foot, inlet_width=1.896 * foot, outlet_diameter=3.792 * foot)
    gas = {"flow_rate": 516.7 * foot**3, "fluid_density": 0.075 * 0.45359237 / foot**3}
    assert cyclone.heads == pytest.approx(9.5, abs=0.02)
    assert drop(METHODS["blasius"], [cyclone], pipe_diameter=1.0, **gas) == pytest.approx(1943, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "inclination"),
    [(SEEDS, 0), (SEEDS, UP), (METHODS["konno-saito"], UP), (METHODS["michaelides"], 0), (METHODS["blasius"], 0)],
)
@pytest.mark.parametrize("end", ["inlet_pressure", "outlet_pressure"])
def test_with_no_feeder_or_bend_it_is_a_line_with_the_acceleration_of_expansion(method, inclination, end):
    inputs = {**GRAIN, "solids_rate": 0.4 * (method.name != "blasius"), end: 101325}
    line = long_line(method, length=150, inclination=inclination, **inputs).outputs
    route = solve_route(method, [Pipe(length=150, inclination=inclination)], **inputs).outputs
    assert route["pressure_drop"] == pytest.approx(line["pressure_drop"], rel=0.035)
    assert route["pressure_drop"] - route["acceleration_loss"] == pytest.approx(line["pressure_drop"], rel=4e-3)
    assert route.get("critical_margin") == pytest.approx(line.get("critical_margin"), abs=0.01)


OPEN = {"k": 0.4, "b2": 0.005, "a": 0.3, "b": 20.0, "m": -0.1, "impact_coefficient": 0.003, "wall_friction": 0.4}
OPEN["n"] = -0.8


@pytest.mark.parametrize("method", giving("gasterstadt", "pressure_gradient"), ids=lambda method: method.name)
def test_any_conveying_method_works_and_says_what_was_assumed(method):
    lacking = {name: OPEN[name] for name, value in method.published.items() if value is None and name in OPEN}
    method = method.with_values(**lacking).using(METHODS["rizk"], METHODS["hinkle-slip"])
    inputs = {**GRAIN, "solids_rate": 0.4}
    result = solve_route(method, CHECK, **inputs)
    flux, speed = 0.4 / AREA, result.profile["solids_velocity"]
    assert np.nanmax(speed) < 25 and result.elements[3]["weight"] > 10 * G * (1.2 + flux / 25)
    assert result.elements[1]["acceleration"] == pytest.approx(
        flux * np.max(speed[result.profile["distance"] <= 20]), rel=0.06
    )
    assert ("route-slip" in codes(result)) == (method.name != "isaev")
    assert ("weight-added" in codes(result)) == ("inclination" not in method.inputs)
    assert "route-untested" in codes(result)


def test_with_nothing_known_of_the_slip_the_solids_reach_the_gas_and_a_riser_is_refused():
    inputs = {"k": 0.4, "pipe_diameter": 0.1, "velocity": 25, "solids_rate": 0.1}
    result = solve_route(METHODS["gasterstadt"], CHECK[:2], **inputs)
    assert result.profile["solids_velocity"][-1] == pytest.approx(25, rel=1e-3)
    assert {"no-slip-assumed", "blocking-unchecked"} <= codes(result)
    given = solve_route(METHODS["gasterstadt"], CHECK[:2], velocity_ratio=0.6, **inputs)
    assert given.profile["solids_velocity"][-1] == pytest.approx(15, rel=1e-3)
    with pytest.raises(MethodError, match="needs terminal_velocity"):
        solve_route(METHODS["gasterstadt"], CHECK, **inputs)


def test_a_risers_calibration_is_not_taken_for_a_pipe_without_sliding():
    with pytest.raises(MethodError, match="needs wall_friction"):
        solve_route(METHODS["isaev"].with_values(impact_coefficient=0.003), CHECK, **DUTY)


def clean(route, **inputs):
    return solve_route(METHODS["blasius"], route, **{"pipe_diameter": 0.1, "velocity": 10, **inputs})


def test_a_step_to_a_wider_bore_recovers_pressure_as_borda_and_carnot_say():
    step = clean([Pipe(length=1), Pipe(length=1e-3, diameter=0.2)], velocity=2.5).elements[1]
    assert step["fitting"] == pytest.approx(1.2 * (10 - 2.5) ** 2 / 2, rel=1e-3)
    assert step["pressure_drop"] == pytest.approx(-1.2 * 2.5 * (10 - 2.5), rel=2e-3)


def test_losses_and_a_nozzle_in_still_air():
    route = [
        Feeder(gas_at_rest=True, coefficient=0.5),
        Pipe(length=1),
        Loss(coefficient=2),
        Loss(pressure_drop=100, flow_rate=5 * AREA),
    ]
    feeder, _, valve, bag = (each["pressure_drop"] for each in clean(route).elements)
    assert (feeder, valve, bag) == pytest.approx((1.5 * 60, 2 * 60, 400), rel=6e-3)


def test_a_bend_with_a_radius_has_its_arc_its_rise_and_the_librarys_coefficient():
    from fluids import bend_rounded

    result = solve_route(SEEDS, [*CHECK[:2], Bend(radius=0.8), CHECK[3]], **DUTY)
    bend = result.elements[2]
    heads = bend_rounded(0.1, 90, fd=0.3164 / (25 * 0.1 / 1.5e-5) ** 0.25, rc=0.8)
    assert bend["fitting"] == pytest.approx(heads * 0.6 * 25**2, rel=0.04)
    assert bend["end"] - bend["start"] == pytest.approx(0.8 * UP) and bend["exit_ratio"] == pytest.approx(0.75)
    assert 0.8 * G * (1.2 + 1 / AREA / 25) < bend["weight"] < 0.8 * G * (1.3 + 1 / AREA / 12)
    assert "bends-not-measured" in codes(result)


def test_a_lumped_bend_is_not_taken_as_measured_for_an_exit_ratio_that_it_does_not_use():
    assert Bend(model="rhodes", exit_ratio=0.6).is_assumed


def test_the_other_bend_models():
    def bend(**keys):
        return solve_route(SEEDS, [Pipe(length=5), Bend(radius=0.8, **keys)], **DUTY).elements[1]

    assert bend(model="sliding")["exit_ratio"] == pytest.approx(math.exp(-0.4 * UP))
    assert bend(angle=UP / 2)["exit_ratio"] == pytest.approx(0.75**0.5)
    assert bend(model="chambers-marcus")["fitting"] == pytest.approx(0.5 * (1 + 1 / AIR) * 0.6 * 25**2)
    riser = SEEDS(inclination=UP, **DUTY) + 1.2 * G
    assert bend(model="rhodes")["fitting"] == pytest.approx(7.5 * riser, rel=5e-3)


@pytest.mark.parametrize("end", ["outlet_pressure", "inlet_pressure"])
def test_leakage_goes_through_the_blower_and_its_own_pipes_only(end):
    cyclone = Cyclone(inlet_height=0.15, inlet_width=0.08, outlet_diameter=0.15)
    route = [Pipe(length=5), *CHECK[:2], cyclone, Pipe(length=5)]
    tight, leaky = (solve_route(SEEDS, route, leakage=each, **DUTY, **{end: 101325}) for each in (0, 5 * AREA))
    ratios = [leaky.elements[index]["gas_friction"] / tight.elements[index]["gas_friction"] for index in (0, 2, 4)]
    assert ratios == pytest.approx([1.2**1.75, 1, 1] if end == "outlet_pressure" else [1, 1, 1.2**1.75], rel=3e-3)
    assert leaky.outputs["air_rate"] == tight.outputs["air_rate"]
    assert leaky.outputs["blower_flow_rate"] / tight.outputs["blower_flow_rate"] == pytest.approx(1.2, rel=3e-3)
    assert tight.elements[0]["solids_friction"] == tight.elements[4]["solids_friction"] == 0


def test_the_least_margin_is_found_after_a_step_and_a_riser_is_checked_against_choking():
    route = [Feeder(), Pipe(length=20), Pipe(length=10, diameter=0.115), POINT, Pipe(length=10, inclination=UP)]
    result = solve_route(SEEDS, route, **GRAIN)
    assert result.outputs["critical_distance"] == 20
    assert [each["limit"] for each in result.elements] == [None, *["critical_velocity"] * 2, None, "choking_velocity"]
    riser = predict(METHODS["punwani-choking"], **GRAIN | {"pipe_diameter": 0.115}).outputs["choking_velocity"]
    assert result.profile["critical_velocity"][-1] == pytest.approx(riser)


def test_a_given_critical_velocity_holds_for_its_own_bore_and_changes_as_rizks():
    profile = solve_route(SEEDS, [Pipe(length=1), Pipe(length=1, diameter=0.12)], critical_velocity=12, **GRAIN).profile
    narrow, wide = (METHODS["rizk"](**GRAIN | {"pipe_diameter": bore}) for bore in (0.1, 0.12))
    assert profile["critical_velocity"][[0, -1]] == pytest.approx([12, 12 * wide / narrow])


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({**GRAIN, "velocity": 15}, r"block in element 2 \(pipe\): at 0 m .* critical velocity .* \(by Rizk\)"),
        (
            {**GRAIN, "velocity": 12, "critical_velocity": 5},
            r"block in element 4 \(pipe\): at 20 m .* choking velocity",
        ),
        ({**DUTY, "velocity": 8}, r"block in element 4 \(pipe\), from 20 m on: .* too slow"),
        ({**GRAIN, "velocity": 140, "inlet_pressure": 101325}, "choked in element"),
    ],
)
def test_a_route_that_cannot_work_is_refused_with_the_place_and_the_least_air(inputs, words):
    with pytest.raises(MethodError, match=words) as refusal:
        solve_route(SEEDS, CHECK, **inputs)
    least = float(re.search(r"velocity = ([\d.]+) m/s", str(refusal.value))[1])
    solve_route(SEEDS, CHECK, **inputs | {"velocity": least})
    with pytest.raises(MethodError, match="block"):
        solve_route(SEEDS, CHECK, **inputs | {"velocity": 0.985 * least})


def test_dense_flow_and_a_turn_without_a_bend_are_flagged():
    result = solve_route(SEEDS, [CHECK[1], CHECK[3]], **DUTY | {"solids_rate": 4})
    assert any("dilute" in code and "untested" not in code for code in codes(result))
    assert {"turn-without-bend", "no-feeder"} <= codes(result)
    assert not {"turn-without-bend", "no-feeder"} & codes(solve_route(SEEDS, CHECK, **DUTY))


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ([], "at least one"),
        ([Pipe(length=1)] * 501, "limit is 500"),
        ([*CHECK, *CHECK], "one feeder"),
        ([Pipe(length=1), Bend()], "radius"),
    ],
)
def test_an_impossible_route_is_refused(route, words):
    with pytest.raises(MethodError, match=words):
        solve_route(SEEDS, route, **DUTY)


def test_a_blower_gains_nothing_from_the_gass_weight_in_a_falling_pipe():
    level, falling = (clean([Pipe(length=30, inclination=each)]).outputs for each in (0, -UP))
    assert falling["pressure_drop"] < 0.2 * level["pressure_drop"]
    assert falling["blower_pressure"] == pytest.approx(level["blower_pressure"], rel=3e-3)


@pytest.mark.filterwarnings("error")
def test_a_bend_may_follow_one_that_stops_the_solids():
    route = [*CHECK[:2], Bend(coefficient=1, exit_ratio=0), Bend(radius=0.8), CHECK[3]]
    assert [each["exit_ratio"] for each in solve_route(SEEDS, route, **DUTY).elements[2:4]] == [0, 0.75]


def test_an_elements_result_has_attributes_and_is_a_mapping():
    pipe = solve_route(SEEDS, CHECK, **DUTY).elements[3]
    assert pipe.acceleration == pipe["acceleration"] == dict(pipe)["acceleration"] > 0
    assert (pipe.kind, pipe.start, pipe.end) == ("pipe", 20, 30)
    assert pipe.get("keys") is None


@pytest.mark.parametrize(
    ("route", "index"),
    [
        ([], None),
        ([*CHECK, *CHECK], 6),
        ([Pipe(length=1), Feeder(), POINT], 1),
        ([Cyclone(inlet_height=1, inlet_width=1, outlet_diameter=1), *CHECK], 1),
        ([Pipe(length=1), "bend"], 1),
    ],
)
def test_a_fault_in_the_order_carries_the_index_of_its_element(route, index):
    with pytest.raises(RouteError) as refusal:
        solve_route(SEEDS, route, **DUTY)
    assert refusal.value.index == index


def test_on_a_held_grid_a_derivative_is_smooth_where_the_number_of_stretches_changes():
    def conveyor(length):
        return Conveyor.of(SEEDS, [Feeder(), Pipe(length=length)], DUTY)

    def slope(step):
        shorter, longer = (conveyor(3 + change).on_grid_of(conveyor(3)) for change in (-step, step))
        return (longer.run(AIR, 1, EXACT).pressure[0, 0] - shorter.run(AIR, 1, EXACT).pressure[0, 0]) / (2 * step)

    assert conveyor(3 - 1e-5).divisions != conveyor(3 + 1e-5).divisions
    assert slope(1e-5) == pytest.approx(slope(1e-2), rel=1e-3)
