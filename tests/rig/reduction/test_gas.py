"""The gas's pressure at the meter and in the pipe, its weight, and the errors that a rig file leaves out."""

import math

import pytest
from fluids import flow_meter_discharge, nozzle_expansibility
from pytest import approx
from routine_notes import particular

from rig import read_readings, reduce_calibration

RIG = {
    "pipe": 'diameter = "52 mm"\ntest_length = "3 m"',
    "venturi": 'throat_diameter = "26 mm"\ndischarge_coefficient = 0.97',
    "fluid": 'name = "air"\ntemperature = "20 °C"\npressure = "101325 Pa"',
}
AREA = math.pi / 4 * 0.052**2
HEADS = "dp_venturi [Pa],dp_pipe [Pa]"
GAUGES = f"{HEADS},meter_gauge_pressure [kPa],pipe_gauge_pressure [kPa]"


def density(pressure):
    return pressure / 287.053 / 293.15


def mass_flow(head, pressure):
    meter = {"D": 0.052, "Do": 0.026, "P1": pressure, "P2": pressure - head}
    return flow_meter_discharge(
        **meter, rho=density(pressure), C=0.97, expansibility=nozzle_expansibility(**meter, k=1.4)
    )


def test_c_goes_with_expansibility(lab, codes):
    reduction = lab.reduce(f"{HEADS}\n5877.14,419.68", **RIG)
    assert reduction.points.velocity[0] == approx(23.9, abs=0.005)
    assert reduction.points.pipe_pressure[0] == 101325
    assert codes(reduction) == {}


def test_mu_stays_equation_35_and_says_what_that_costs(lab):
    rig = RIG | {"venturi": "area_ratio = 0.25\ncalibration_coefficient = 0.87"}
    reduction = lab.reduce(f"{HEADS}\n1000,90\n5000,400", **rig)
    assert reduction.points.velocity[1] == approx(0.87 * 0.25 * math.sqrt(2 * 5000 / density(101325) / 0.75), rel=1e-5)
    (warning,) = particular(reduction.warnings)
    assert (warning.code, "line 3" in warning) == ("expansibility-neglected", True)
    assert warning.values["percent"] == approx(100 / nozzle_expansibility(1, 0.5, 101325, 96325, 1.4) - 100)


@pytest.mark.parametrize(("meter", "pipe"), [(0, -25), (-30, -10), (60, 45)])
@pytest.mark.parametrize("fluid", [RIG["fluid"], f"density = {density(101325)}\ndynamic_viscosity = 1.8134e-5"])
def test_the_meter_and_the_pipe_have_their_own_pressures(lab, codes, meter, pipe, fluid):
    reduction = lab.reduce(f"{GAUGES}\n3000,600,{meter},{pipe}", **RIG | {"fluid": fluid})
    point, middle, flow = reduction.points.iloc[0], 101325 + 1000 * pipe - 300, mass_flow(3000, 101325 + 1000 * meter)
    assert (point.pipe_pressure, point.fluid_density) == approx((middle, density(middle)), rel=1e-5)
    assert point.velocity == approx(flow / density(middle) / AREA, rel=1e-5)
    assert point.reynolds == approx(flow / AREA * 0.052 / 1.8134e-5, rel=1e-4)
    assert codes(reduction) == {}


@pytest.mark.parametrize(
    ("column", "value", "velocity"),
    [
        ("velocity [m/s]", 20, 20),
        ("flow_rate [m^3/s]", 20 * AREA, 20 * 121325 / 81025),
        ("mass_flow [kg/s]", 0.04, 0.04 / density(81025) / AREA),
    ],
)
def test_each_flow_is_taken_where_it_was_measured(lab, column, value, velocity):
    readings = f"{GAUGES.replace('dp_venturi [Pa]', column)}\n{value},600,20,-20"
    assert lab.points(readings, **RIG).velocity[0] == approx(velocity, rel=1e-5)


@pytest.mark.parametrize(("datum", "first"), [("gauge", 50_000), ("absolute", 151_325)])
def test_two_gauges_can_give_the_pipes_pressure(lab, codes, datum, first):
    readings = f"mass_flow [kg/s],p1_pipe [Pa],p2_pipe [Pa]\n0.08,{first},{first - 500}"
    reduction = lab.reduce(readings, **RIG | {"pipe": RIG["pipe"] + f'\nstatic_pressures = "{datum}"'})
    assert (reduction.points.pipe_pressure[0], codes(reduction)) == (approx(151_075), {})
    assert codes(lab.reduce(readings, **RIG)) == {"gauge-pressure-missing": "danger"}


@pytest.mark.parametrize(
    ("readings", "level", "column"),
    [
        (f"material,solids_rate [kg/h],{HEADS}\nsand,900,3000,4000", "warning", "pipe_gauge_pressure"),
        (f"material,solids_rate [kg/h],{HEADS}\nsand,900,3000,15000", "danger", "pipe_gauge_pressure"),
        (f"{HEADS},meter_gauge_pressure [kPa]\n3000,300,20", "danger", "pipe_gauge_pressure"),
        (f"{HEADS},pipe_gauge_pressure [kPa]\n3000,300,3", "warning", "meter_gauge_pressure"),
    ],
)
def test_pressures_that_must_differ_are_asked_for(lab, readings, level, column):
    (warning,) = particular(lab.reduce(readings, **RIG).warnings)
    assert (warning.code, warning.level, warning.values["column"]) == ("gauge-pressure-missing", level, column)


def test_a_fast_gas_is_told_how_much_of_its_loss_is_acceleration(lab):
    (warning,) = particular(lab.reduce("velocity [m/s],dp_pipe [Pa]\n30,600\n55,1800", **RIG).warnings)
    assert (warning.code, warning.values["place"]) == ("gas-compressible", "readings.csv, line 3")
    assert warning.values["percent"] == approx(100 * 55**2 / 287.053 / 293.15, rel=1e-5)


def test_doubtful_pressures(lab, codes):
    assert "gauge-pressure-looks-absolute" in codes(lab.reduce(f"{GAUGES}\n3000,300,103,102", **RIG))
    assert "whole atmosphere" in lab.refusal(f"{GAUGES}\n3000,300,0,-250", **RIG)
    compressed = RIG | {"fluid": "density = 4.8\ndynamic_viscosity = 1.8e-5"}
    assert codes(lab.reduce(f"{HEADS}\n3000,300", **compressed)) == {"pressure-unknown": "warning"}
    assert "Give pressure under [fluid]" in lab.refusal(f"{GAUGES}\n3000,300,5,4", **compressed)


def test_a_liquid_does_not_change_with_its_pressure(lab):
    water = RIG | {"fluid": 'name = "water"\ntemperature = 293'}
    plain, pressed = (lab.points(text, **water) for text in (f"{HEADS}\n3000,300", f"{GAUGES}\n3000,300,300,200"))
    assert pressed.velocity[0] == plain.velocity[0]
    assert math.isnan(pressed.pipe_pressure[0])


def test_a_calibration_is_at_the_meters_pressure(lab):
    rig = lab.rig(**RIG)
    readings = lab.file(
        f"mass_flow [kg/s],dp_venturi [Pa],meter_gauge_pressure [kPa]\n{mass_flow(6000, 151325)},6000,50"
    )
    assert reduce_calibration(rig, read_readings(rig, readings)).points.discharge_coefficient[0] == approx(
        0.97, rel=1e-5
    )


def test_a_gauge_pressure_is_a_source_of_error(lab):
    more = '[sensors.pipe_gauge_pressure]\ncalibration_uncertainty = "3 %"\nreading_uncertainty = "0.8 kPa"'
    point = lab.points(f"{GAUGES}\n3000,650,0,-20", more, **RIG).iloc[0]
    assert point.velocity_uncertainty / point.velocity == approx(1000 / 81000)


SPEEDS = (4, 6, 8, 10, 14)
WEIGHT = 1.2 * 9.80665


def blasius(velocity):
    return 0.3164 / (velocity * 0.1 / 1.5e-5) ** 0.25 * 1.2 * velocity**2 / 0.2


def riser(lab, weight, key="", angle=90, first=""):
    rows = "".join(f"a,{speed},{4 * (blasius(speed) + weight):.3f}\n" for speed in SPEEDS)
    pipe = f'diameter = "100 mm"\ntest_length = "4 m"\ninclination = "{angle} deg"\n'
    return lab.reduce(
        f"series,velocity [m/s],dp_pipe [Pa]\n{first}{rows}", pipe=pipe + (key and f"includes_gas_weight = {key}")
    )


@pytest.mark.parametrize(("angle", "share"), [(90, 1), (30, 0.5), (-90, -1)])
def test_the_gas_column_is_taken_off(lab, codes, angle, share):
    reduction = riser(lab, share * WEIGHT, "true", angle)
    assert list(reduction.points.pressure_gradient) == approx(list(map(blasius, SPEEDS)), rel=1e-4)
    assert codes(reduction) == {}


@pytest.mark.parametrize("key", ["", "true", "false"])
def test_a_zero_on_the_standing_rig_takes_the_column_off_once(lab, codes, key):
    reduction = riser(lab, WEIGHT, key, first=f"zero,0,{4 * WEIGHT}\n")
    assert list(reduction.points.pressure_gradient) == approx(list(map(blasius, SPEEDS)), rel=1e-4)
    assert codes(reduction) == {}


@pytest.mark.parametrize(
    ("weight", "key", "code"),
    [
        (WEIGHT, "", "gas-weight-in-readings"),
        (WEIGHT, "false", "gas-weight-in-readings"),
        (0, "true", "gas-weight-not-in-readings"),
        (0, "", None),
    ],
)
def test_the_clean_points_show_whether_the_column_was_read(lab, weight, key, code):
    dangers = [each for each in riser(lab, weight, key).warnings if each.code.startswith("gas-weight")]
    assert [(each.code, each.level, "11.77 Pa/m" in each) for each in dangers] == (
        [(code, "danger", True)] if code else []
    )


def test_the_real_riser_loses_only_its_slowest_clean_point(lab, shared, codes):
    pipe = 'diameter = "192 mm"\ntest_length = "1 m"\ninclination = "90 deg"\n'
    rig = {"fluid": "density = 1.17\ndynamic_viscosity = 1.789e-5", "materials_glass": ""}
    readings = (shared / "riser-glass.csv").read_bytes()
    points = lab.points(readings, pipe=pipe + "includes_gas_weight = true", **rig)
    assert list(points.velocity[points.exclude != ""]) == approx([1.03])
    assert codes(lab.reduce(readings, pipe=pipe, **rig))["gas-weight-in-readings"] == "danger"


def test_what_is_not_declared_has_a_typical_error_apart(lab):
    reduction = lab.reduce("material,solids_rate [kg/h],dh_venturi [mm],dh_pipe [mm]\nsand,95,50,150")
    assert (reduction.sources, reduction.points.velocity_uncertainty[0]) == ((), 0)
    assert reduction.typical_message.code == "nothing-declared"
    centre = reduction.evaluate()

    def change(source, column):
        return reduction.evaluate({f"typical {source}": 1})[column][0] / centre[column][0] - 1

    assert change("meter", "velocity") == approx(0.02)
    assert change("bore", "pipe_diameter") == approx(0.005)
    assert change("density", "fluid_density") == approx(0.01)
    assert change("feeder", "solids_rate") == approx(0.03)
    assert change("scale pipe", "pressure_gradient") == approx(0.01)
    assert change("zero pipe", "pressure_gradient") == approx(-1.5 / 150)
    assert all(each.label in reduction.typical_message for each in reduction.typical)


def test_what_is_declared_or_zeroed_has_none(lab):
    rig = {
        "pipe": 'diameter = "25.4 ± 0.1 mm"\ntest_length = "2 m ± 2 mm"',
        "venturi": 'area_ratio = 0.62\ncalibration_coefficient = "0.77 ± 1 %"',
        "manometers": 'liquid_density = 998\ncalibration_uncertainty = "0.5 %"',
        "fluid": 'name = "air"\ntemperature = "20 ± 1 °C"',
    }
    heads = "series,dh_venturi [mm],dh_pipe [mm]\n"
    unzeroed = lab.reduce(heads + "a,50,60", **rig)
    assert [each.name for each in unzeroed.typical] == ["typical zero pipe", "typical zero venturi"]
    assert unzeroed.typical_message.code == "errors-undeclared"
    assert lab.reduce(heads + "zero,0,0\na,50,60", **rig).typical_message is None
