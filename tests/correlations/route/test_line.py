import numpy as np
import pytest

from correlations import METHODS, Method, MethodError, long_line, predict
from correlations.published import choking
from correlations.route import Pipe, solve_route

CONSTANT = METHODS["power-law"].with_values(a=0.02, b=0)
GRAIN = {"pipe_diameter": 0.1, "solids_rate": 0.5, "particle_diameter": 4e-3, "particle_density": 1200}
SEEDS = METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4)


@pytest.mark.parametrize(("end", "length"), [("outlet_pressure", 3000), ("inlet_pressure", 500)])
def test_clean_air_follows_the_isothermal_law(end, length):
    found = long_line(CONSTANT, length=length, pipe_diameter=0.05, velocity=15, **{end: 101325}).outputs
    squares = 0.02 * length / 0.05 * (1.2 * 15) ** 2 * 101325 / 1.2
    assert found["inlet_pressure"] ** 2 - found["outlet_pressure"] ** 2 == pytest.approx(squares, rel=1e-9)
    assert found["inlet_pressure"] * found["inlet_velocity"] == pytest.approx(
        found["outlet_pressure"] * found["outlet_velocity"]
    )


def test_a_short_line_is_the_gradient_times_its_length_and_its_power_is_flow_times_drop():
    found = long_line(SEEDS, length=1, velocity=25, **GRAIN).outputs
    assert found["pressure_drop"] == pytest.approx(SEEDS(velocity=25, **GRAIN), rel=1e-3)
    assert found["air_power"] == pytest.approx(found["pressure_drop"] * 25 * np.pi / 4 * 0.01, rel=1e-3)
    saltation = predict(METHODS["rizk"], **GRAIN).outputs["critical_velocity"]
    assert found["critical_margin"] == pytest.approx(25 / saltation - 1, rel=1e-2)


def test_the_best_air_flow_costs_less_than_its_neighbours():
    case = {"length": 80, "critical_velocity": 2.0, **GRAIN}
    best = long_line(SEEDS, velocity=25, **case).outputs
    powers = [
        long_line(SEEDS, velocity=best["best_velocity"] * each, **case).outputs["air_power"] for each in (0.97, 1, 1.03)
    ]
    assert np.argmin(powers) == 1 and powers[1] == pytest.approx(best["best_air_power"])


def test_the_best_air_flow_never_blocks():
    result = long_line(METHODS["gasterstadt"], k=0.4, length=80, velocity=25, critical_velocity=14, **GRAIN)
    at_best = long_line(
        METHODS["gasterstadt"],
        k=0.4,
        length=80,
        velocity=result.outputs["best_velocity"],
        critical_velocity=14,
        **GRAIN,
    )
    assert 0 <= at_best.outputs["critical_margin"] < 0.005
    assert any("edge of blocking" in each for each in result.warnings)
    assert "Bends and feeders are not included" in result.warnings[0]


def test_a_powder_line_takes_its_critical_velocity_from_the_betas():
    cement = {"particle_diameter": 21e-6, "particle_density": 3060, "terminal_velocity": 0.0408, "pipe_diameter": 0.05}
    result = long_line(
        METHODS["kril-chaltsev"], length=30, velocity=32, solids_rate=10000 / 3600, beta1=1, beta2=1, **cement
    )
    assert result.profile["critical_velocity"][-1] == pytest.approx(19.727, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "inputs", "words"),
    [
        (CONSTANT, {"length": 2000, "velocity": 60, "pipe_diameter": 0.02, "inlet_pressure": 101325}, "choked"),
        (CONSTANT, {"length": 2, "velocity": 300, "pipe_diameter": 0.02}, "choked"),
        (SEEDS, {"length": 3000, "velocity": 20, **GRAIN}, "would block"),
        (SEEDS, {"length": 10, "velocity": 8, **GRAIN, "inclination": np.pi / 2}, "would block"),
        (CONSTANT, {"length": 10, "velocity": 20, **GRAIN}, "ignore the solids"),
        (
            METHODS["gasterstadt"],
            {"k": 0.4, "length": 10, "velocity": 20, "pipe_diameter": 0.1, "solids_rate": 0.5, "inclination": 0.5},
            "inclined pipe needs terminal_velocity",
        ),
        (SEEDS, {"length": 10, "velocity": 20, "pipe_diameter": 0.1, "terminal_velocity": 9}, "needs solids_rate"),
        (SEEDS, {"length": 10, "velocity": 20, **GRAIN, "leakage": 0.01}, "leakage"),
        (SEEDS, {"length": 10, **GRAIN}, "exactly one of"),
        (SEEDS, {"velocity": 20, **GRAIN}, "needs length"),
    ],
)
def test_a_line_that_cannot_work_is_refused(method, inputs, words):
    with pytest.raises(MethodError, match=words):
        long_line(method, **inputs)


POWDER_RISER = {
    **{"length": 12, "inclination": np.pi / 2, "pipe_diameter": 0.1, "solids_rate": 1500 / 3600},
    **{"particle_diameter": 0.09e-3, "particle_density": 2500},
}


def codes(result):
    return {each.code for each in result.warnings}


@pytest.mark.parametrize(("method", "expected"), [*zip(choking.METHODS, (13.5, 13.5, 12.5), strict=True)])
def test_choking_check_values(method, expected):
    case = {"pipe_diameter": 0.1, "particle_density": 1300, "terminal_velocity": 9, "fluid_density": 1.2}
    assert method(solids_rate=150 * np.pi / 4 * 0.01, **case) == pytest.approx(expected, abs=0.05)


def test_a_riser_is_checked_against_choking_and_not_against_saltation():
    assert (
        predict(
            METHODS["rizk"], **{n: POWDER_RISER[n] for n in ("pipe_diameter", "solids_rate", "particle_diameter")}
        ).outputs["critical_velocity"]
        > 9
    )
    result = long_line(METHODS["konno-saito"], velocity=7, **POWDER_RISER)
    limit = predict(METHODS["punwani-choking"], **POWDER_RISER).outputs["choking_velocity"]
    assert result.outputs["critical_velocity"] == pytest.approx(limit, rel=0.01)
    assert result.outputs["best_velocity"] >= limit
    assert "choking-estimated" in codes(result) and "blocking-unchecked" not in codes(result)
    with pytest.raises(MethodError, match=r"under the choking velocity .* \(by Punwani\)"):
        long_line(METHODS["konno-saito"], velocity=0.9 * limit, **POWDER_RISER)


def test_a_riser_that_cannot_be_checked_says_so_of_its_best_air_flow_too():
    case = {name: value for name, value in POWDER_RISER.items() if not name.startswith("particle")}
    result = long_line(METHODS["konno-saito"], velocity=10, terminal_velocity=0.5, **case)
    assert {"choking-unchecked", "best-air-unchecked"} <= codes(result)


def test_a_riser_is_not_refused_at_a_velocity_at_which_it_was_seen_to_convey():
    seen = Method("seen", lambda pipe_diameter: np.where(pipe_diameter == 0.1, 2.0, np.nan), "conveyed_velocity")
    method = METHODS["konno-saito"].using(seen)
    assert long_line(method, velocity=2.2, **POWDER_RISER).outputs["critical_velocity"] == 2.0
    with pytest.raises(MethodError, match="choking velocity"):
        long_line(method, velocity=2.2, **POWDER_RISER | {"pipe_diameter": 0.09})


def test_a_riser_of_clean_gas_carries_its_column():
    level, riser = (
        long_line(CONSTANT, length=10, pipe_diameter=0.1, velocity=5, inclination=each).outputs["pressure_drop"]
        for each in (0, np.pi / 2)
    )
    assert riser - level == pytest.approx(1.2 * 9.80665 * 10, rel=2e-3)


def test_a_fitted_terminal_velocity_changes_with_the_gas_like_a_given_one():
    case = {"length": 300, "velocity": 30, **GRAIN}
    given = long_line(SEEDS, terminal_velocity=8, **case).outputs["pressure_drop"]
    assert long_line(SEEDS.with_values(terminal_velocity=8), **case).outputs["pressure_drop"] == pytest.approx(given)


@pytest.mark.parametrize("inclination", [0.0, 0.3])
def test_line_and_route_have_one_margin_where_the_stall_is_the_limit(inclination):
    """The pressure is known at the inlet, where the margin is least, so that acceleration cannot change it."""
    case = {"pipe_diameter": 0.1, "velocity": 8, "solids_rate": 0.01, "terminal_velocity": 9, "critical_velocity": 4}
    case["inlet_pressure"] = 101325
    line = long_line(SEEDS, length=100, inclination=inclination, **case).outputs
    route = solve_route(SEEDS, [Pipe(length=100, inclination=inclination)], **case).outputs
    stall = 9 * np.sqrt(np.sin(inclination) + 0.4 * np.cos(inclination))
    assert [line["critical_velocity"], route["critical_velocity"]] == pytest.approx([stall, stall])
    assert [line["critical_margin"], route["critical_margin"]] == pytest.approx([8 / stall - 1] * 2)


def test_a_blown_line_counts_the_stall_too():
    case = {"pipe_diameter": 0.1, "velocity": 7, "solids_rate": 0.1, "terminal_velocity": 9, "critical_velocity": 4}
    line = long_line(SEEDS, length=100, **case).outputs
    route = solve_route(SEEDS, [Pipe(length=100)], **case).outputs
    assert line["critical_margin"] == pytest.approx(line["inlet_velocity"] / (9 * np.sqrt(0.4)) - 1)
    assert line["critical_margin"] == pytest.approx(route["critical_margin"], abs=2e-3)


def test_a_critical_velocity_given_for_a_riser_alone_is_its_limit_in_line_and_route():
    case = {**GRAIN, "velocity": 25, "critical_velocity": 20}
    line = long_line(SEEDS, length=10, inclination=np.pi / 2, **case).outputs
    route = solve_route(SEEDS, [Pipe(length=10, inclination=np.pi / 2)], **case).outputs
    assert line["critical_velocity"] == route["critical_velocity"] == pytest.approx(20)


def test_a_line_adds_the_weight_on_a_slope_that_its_method_does_not_know():
    case = {"k": 0.4, "length": 1, "pipe_diameter": 0.1, "velocity": 25, "solids_rate": 0.5}
    level = long_line(METHODS["gasterstadt"], **case)
    # With no slip in a level pipe there are no impacts, so in a riser the solids lag by their terminal velocity.
    riser = long_line(METHODS["gasterstadt"], inclination=np.pi / 2, terminal_velocity=5, velocity_ratio=1, **case)
    weight = 9.80665 * (1.2 + 0.5 / (np.pi / 4 * 0.01) / (25 - 5))
    assert riser.outputs["pressure_drop"] - level.outputs["pressure_drop"] == pytest.approx(weight, rel=3e-3)
    assert "weight-added" in codes(riser) and riser.in_range is False
    assert "input-unused" not in codes(riser)
