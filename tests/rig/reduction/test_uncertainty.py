import math
import pickle

import numpy as np
import pytest
from pytest import approx
from uncertainties import ufloat, umath

from rig import Source, make_readings, reduce

G = 9.80665
HEADS = "dh_venturi [mm],dh_pipe [mm]"
PER_MM = 998.2 * G / 2000  # Pa/m of pressure gradient for 1 mm on the pipe's manometer
WATER = 'liquid_density = "998.2 kg/m^3"\n'
EVERYTHING = {
    "pipe": 'diameter = "25.4 ± 0.1 mm"\ntest_length = "2 m ± 3 mm"',
    "venturi": 'throat_diameter = "20 ± 0.05 mm"\ncalibration_coefficient = "0.77 ± 1.5 %"',
    "manometers": 'liquid_density = "998.2 ± 5 kg/m^3"\nreading_uncertainty = "0.5 mm"',
    "manometers_pipe": 'inclination = "30 ± 0.2 deg"\nzero = "1 ± 0.3 mm"\ncalibration_uncertainty = "0.5 %"',
    "fluid": 'name = "air"\ntemperature = "20 ± 1 °C"\npressure = "100 ± 0.4 kPa"',
    "feeder": 'reading_uncertainty = "2 kg/h"\ncalibration_uncertainty = "3 %"',
    "materials_sand": 'terminal_velocity = "2.23 ± 0.1 m/s"',
}
READINGS = (
    "series,material,solids_rate [kg/h],h1_venturi [mm],h2_venturi [mm],dh_pipe [mm],dh_pipe_uncertainty\n"
    "zero,,,101,100,,\ns,sand,95,126,75,241,1.2\nc,,0,116,85,81,"
)


def test_a_point_agrees_with_the_uncertainties_package(lab):
    bore, liquid, kelvin = ufloat(0.0254, 1e-4), ufloat(998.2, 5), ufloat(293.15, 1)
    density = ufloat(1e5, 400) * 28.9644 / 8314.32 / kelvin
    ratio = (ufloat(0.02, 5e-5) / bore) ** 2
    head = ufloat(0.126, 5e-4) - ufloat(0.075, 5e-4) - (ufloat(0.101, 5e-4) - ufloat(0.1, 5e-4))
    velocity = ufloat(0.77, 0.01155) * ratio / umath.sqrt(1 - ratio) * umath.sqrt(2 * G * head * liquid / density)
    along = (ufloat(0.241, 5e-4) + ufloat(0, 1.2e-3) - ufloat(0.001, 3e-4)) * ufloat(1, 0.005)
    gradient = along * umath.sin(ufloat(30, 0.2) * math.pi / 180) * G * liquid / ufloat(2, 0.003)
    expected = {
        "velocity": velocity,
        "pressure_gradient": gradient,
        "reynolds": velocity * bore * density * (kelvin + 110.4) / (1.458e-6 * kelvin**1.5),
        "friction_factor": 2 * bore * gradient / (density * velocity**2),
        "loading": ufloat(95, 2) * ufloat(1, 0.03) / 3600 / (density * velocity * math.pi / 4 * bore**2),
    }
    point = lab.points(READINGS, **EVERYTHING).iloc[0]
    for name, value in expected.items():
        assert (point[name], point[f"{name}_uncertainty"]) == approx((value.n, value.s), rel=1e-6), name


def test_one_physical_quantity_is_one_source(lab):
    sources = lab.reduce(READINGS, **EVERYTHING).sources
    assert {source.name for source in sources if not source.shared} == {
        f"readings.{name}" for name in ("venturi", "pipe", "solids_rate")
    }
    assert {source.name for source in sources if source.shared} == {
        *("pipe.diameter", "pipe.test_length", "venturi.throat_diameter", "venturi.calibration_coefficient"),
        *("manometers.liquid_density", "manometers.pipe.inclination", "manometers.pipe.calibration_uncertainty"),
        *("manometers.pipe.zero", "zero.venturi", "fluid.temperature", "fluid.pressure"),
        *("feeder.calibration_uncertainty", "materials.sand.terminal_velocity"),
    }


def test_the_liquid_of_both_manometers_cancels_in_the_friction_factor(lab):
    point = lab.points(f"{HEADS}\n50,60", manometers='liquid_density = "998.2 kg/m^3 ± 1 %"').iloc[0]
    assert point.velocity_uncertainty / point.velocity == approx(0.005)
    assert point.friction_factor_uncertainty == approx(0, abs=1e-10)


def test_many_campaigns_at_once_scatter_as_propagation_says(lab):
    reduction, random = lab.reduce(READINGS, **EVERYTHING), np.random.default_rng(1)
    shifts = {each.name: random.standard_normal((20_000, 1 if each.shared else 2)) for each in reduction.sources}
    values = reduction.evaluate(shifts)
    assert {value.shape for value in values.values()} == {(20_000, 2)}
    assert values["terminal_velocity"][:, 0].std() == approx(0.1, rel=0.03)
    for name in ("velocity", "pressure_gradient", "reynolds", "friction_factor", "loading"):
        assert values[name].std(axis=0) == approx(reduction.points[f"{name}_uncertainty"].to_numpy(), rel=0.03)


def test_each_zero_row_is_shared_by_the_rows_that_it_corrects(lab):
    readings = f"series,{HEADS}\n,50,60\nzero,0,0\n,50,60\n,50,60\nzero,0,0\n,50,60"
    reduction = lab.reduce(readings, manometers=WATER + 'reading_uncertainty = "1 mm"')
    assert Source("zero.pipe.2", True) in reduction.sources
    assert reduction.evaluate({"zero.pipe": 1})["pressure_gradient"] / PER_MM == approx([60, 59, 59, 60])
    assert reduction.evaluate({"zero.pipe.2": 2})["pressure_gradient"] / PER_MM == approx([60, 60, 60, 58])
    assert list(reduction.points.pressure_gradient_uncertainty / PER_MM) == approx([1] + [math.sqrt(2)] * 3)


@pytest.mark.parametrize(
    ("declared", "column", "cell", "millimetres"),
    [
        ("0.5 mm", "note", "", 0.5),
        ("± 1 %", "note", "", 0.6),
        (f"{2 * PER_MM} Pa", "note", "", 1),
        ("0.3 mm", "dh_pipe_uncertainty", "0.4", 0.5),
        ("0 mm", "dh_pipe_uncertainty [cm]", "0.1", 1),
        ("0 mm", "dh_pipe_uncertainty [%]", "5", 3),
    ],
)
def test_a_readings_own_uncertainty(lab, declared, column, cell, millimetres):
    points = lab.points(f"{HEADS},{column}\n50,60,{cell}", manometers=WATER + f'reading_uncertainty = "{declared}"')
    assert points.pressure_gradient_uncertainty[0] == approx(millimetres * PER_MM)


def test_an_uncertainty_in_celsius_is_a_difference(lab):
    points = lab.points(f"{HEADS},temperature [°C],temperature_uncertainty\n50,60,26.85,3", fluid='name = "air"')
    assert points.velocity_uncertainty[0] / points.velocity[0] == approx(0.005)


def test_a_flowmeter_has_both_kinds_of_error(lab):
    flowmeter = 'reading_uncertainty = "3 %"\ncalibration_uncertainty = "4 %"'
    assert lab.points("velocity [m/s],dh_pipe [mm]\n20,60", flowmeter=flowmeter).velocity_uncertainty[0] == approx(1)


@pytest.mark.parametrize("count", [2, 5])
def test_repeats_give_the_true_standard_error_without_wild_weights(lab, count):
    repeats = np.random.default_rng(2).normal(60, 2, (2000, count))
    repeats[0] = 60
    rows = "".join(f"50,{','.join(f'{value:.4f}' for value in row)}\n" for row in repeats)
    places = list(range(2, count + 2))
    columns = f'dh_venturi = {{ column = 1, unit = "mm" }}\ndh_pipe = {{ columns = {places}, unit = "mm" }}'
    errors = lab.points(rows, columns=columns).pressure_gradient_uncertainty / PER_MM
    assert np.sqrt((errors**2).mean()) == approx(2 / math.sqrt(count), rel=0.05)
    assert errors[0] > 0.6 * 2 / math.sqrt(count)


def test_a_reduction_can_be_sent_to_another_process(lab):
    rig = lab.rig(**EVERYTHING)
    reduction = reduce(rig, make_readings(rig, {"dh_venturi": [0.05, 0.02], "dh_pipe": 0.06, "series": "a"}))
    assert pickle.loads(pickle.dumps(reduction)).points.equals(reduction.points)
