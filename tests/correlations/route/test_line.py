import numpy as np
import pytest

from correlations import METHODS, MethodError, long_line, predict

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
        (METHODS["michaelides"], {"length": 10, "velocity": 20, **GRAIN, "inclination": 0.5}, "inclined"),
        (SEEDS, {"length": 10, **GRAIN}, "exactly one of"),
        (SEEDS, {"velocity": 20, **GRAIN}, "needs length"),
    ],
)
def test_a_line_that_cannot_work_is_refused(method, inputs, words):
    with pytest.raises(MethodError, match=words):
        long_line(method, **inputs)
