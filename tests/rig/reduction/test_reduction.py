import math

import numpy as np
import pytest
from fluids import flow_meter_discharge, nozzle_expansibility
from pytest import approx
from routine_notes import particular

from rig import InputError, expected_readings, make_readings, read_readings, reduce, reduce_calibration

HEADS = "dh_venturi [mm],dh_pipe [mm]"
SOLIDS = f"material,solids_rate [kg/h],{HEADS}"
WATER = 'liquid_density = "998.2 kg/m^3"\n'
AIR = 'name = "air"\ntemperature = "20 °C"\npressure = "100 kPa"'
MILLIMETRE = 998.2 * 9.80665 / 1000
# The C that equals μ = 0.77 at 50 mm, where the air expands a little.
AS_C = 0.77 * math.sqrt(1.62) / nozzle_expansibility(1, math.sqrt(0.62), 101325, 101325 - 50 * MILLIMETRE, 1.4)


@pytest.mark.parametrize(
    ("readings", "sections"),
    [
        (f"{HEADS}\n50,60", {}),
        (f"dp_venturi [Pa],dp_pipe [kPa]\n{50 * MILLIMETRE},{0.06 * MILLIMETRE}", {"manometers": None}),
        (f"dh_venturi [Pa],dh_pipe [cm]\n{50 * MILLIMETRE},6", {}),
        ("dh_venturi [мм вод. ст.],dh_pipe [mmH2O]\n50,60", {}),
        ("dh_venturi [mmH2O],dh_pipe [mmH2O]\n49.91,59.892", {"manometers": "liquid_density = 810"}),
        ("h1_venturi [mm],h2_venturi [mm],h1_pipe [cm],h2_pipe [mm]\n25,-25,23,170", {}),
        ("h1_venturi [mm],h2_venturi [mm],dh_pipe [mm]\n100,150,60", {}),
        ("velocity [m/s],dh_pipe [mm]\n22.119,60", {"venturi": None}),
        ("flow_rate [m3/h],dh_pipe [mm]\n40.348,60", {"venturi": None}),
        ("dh_venturi,dh_pipe\n5 cm,60 mm", {}),
        (f"{HEADS}\n50,60", {"venturi": f"area_ratio = 0.62\ndischarge_coefficient = {AS_C}"}),
        (f"{HEADS}\n50,60", {"venturi": 'throat_diameter = "20 mm"\ncalibration_coefficient = 0.77'}),
        (f"{HEADS}\n52,57", {"manometers": WATER + 'zero = "2 mm"', "manometers_pipe": 'zero = "-3 mm"'}),
        (f"{HEADS}\n51,61", {"manometers": WATER + f'zero = "{MILLIMETRE} Pa"'}),
        (f"series,{HEADS}\nzero,-64,3\nclean,-14,63", {"manometers": WATER + 'zero = "9 mm"'}),
        (f"{HEADS}\n100,300", {"manometers": WATER + 'inclination = "30 deg"', "manometers_pipe": "slope = 0.2"}),
        (f"{HEADS},slope\n100,120,0.5", {}),
        (f"{HEADS},slope\n50,120,0.5", {"manometers_pipe": "slope = 0.2"}),
        (f"{HEADS},slope_pipe\n50,120,0.5", {}),
        (f"{HEADS},density [kg/m3],ν [cSt]\n50,60,1.2,15", {"fluid": 'name = "air"'}),
        (f"{HEADS}\n50,60", {"fluid": 'density = 1.2\ndynamic_viscosity = "0.018 cP"'}),
        (
            "a,b\n50,60",
            {"columns": 'dh_venturi = { column = "A", unit = "mm" }\ndh_pipe = { column = 2, unit = "mm" }'},
        ),
        ("dh_venturi,dh_pipe\n50,6", {"columns": 'dh_venturi = { unit = "mm" }\ndh_pipe = { unit = "cm" }'}),
        (
            "49\t51\t\t60\n",
            {"columns": 'dh_venturi = { columns = [1, 2, 3], unit = "mm" }\ndh_pipe = { column = 4, unit = "mm" }'},
        ),
    ],
)
def test_every_form_gives_the_check_values(lab, readings, sections):
    """Δh_u = 50 mm and Δh_p = 60 mm in equations 35 and 36, worked out apart from this code."""
    point = lab.points(readings, **sections).iloc[0]
    assert (point.velocity, point.pressure_gradient) == approx((22.119, 293.67), rel=1e-4)
    assert (point.friction_factor, point.reynolds) == approx((0.025410, 22.119 * 0.0254 / 1.5e-5), rel=1e-4)


def test_a_wider_inlet_agrees_with_iso_5167(lab):
    venturi = 'inlet_diameter = "40 mm"\nthroat_diameter = "20 mm"\ndischarge_coefficient = 0.95'
    point = lab.points("dp_venturi [Pa],dp_pipe [Pa]\n500,400", venturi=venturi).iloc[0]
    meter = {"D": 0.04, "Do": 0.02, "P1": 101325, "P2": 101325 - 500}
    mass_flow = flow_meter_discharge(**meter, rho=1.2, C=0.95, expansibility=nozzle_expansibility(**meter, k=1.4))
    assert point.velocity * math.pi / 4 * 0.0254**2 * 1.2 == approx(mass_flow)


@pytest.mark.parametrize("liquid", [13546, 1.2])
def test_a_liquid_in_the_pipe_counts_in_the_manometer(lab, liquid):
    points = lab.points(
        f"{HEADS}\n50,60", fluid="density = 998.2\nkinematic_viscosity = 1e-6", manometers=f"liquid_density = {liquid}"
    )
    assert points.pressure_gradient[0] == approx(0.06 * 9.80665 * abs(liquid - 998.2) / 2)


def test_temperature_and_pressure_by_row(lab):
    points = lab.points(f"{HEADS},T [°C],pressure [kPa]\n50,60,,\n50,60,40,\n50,60,,90", fluid=AIR)
    assert list(points.fluid_density) == approx(
        [1e5 / 287.05 / 293.15, 1e5 / 287.05 / 313.15, 9e4 / 287.05 / 293.15], rel=1e-4
    )


def test_a_zero_row_corrects_only_what_follows_it_in_its_file(lab):
    rig = lab.rig()
    first = lab.file(f"series,{HEADS}\n,50,60\nZero,1,2\n,51,62\nzero,,-5\n,51,55\n", "a.csv")
    points = reduce(rig, read_readings(rig, first, lab.file(f"{HEADS}\n50,60", "b.csv"))).points
    assert list(points.friction_factor) == approx([0.025410] * 4, rel=1e-4)
    assert list(zip(points.file, points.line, strict=True)) == [("a.csv", 2), ("a.csv", 4), ("a.csv", 6), ("b.csv", 2)]
    assert list(points.series) == ["a: clean"] * 3 + ["b: clean"]


def test_solids_materials_and_series(lab):
    rows = ["sand,0", ",", "Sand,94", "sand,96", "SAND,25.2", "gravel,50"]
    reduction = lab.reduce(SOLIDS + "".join(f"\n{row},50,131" for row in rows))
    points = reduction.points
    assert list(points.material) == ["", "", "sand", "sand", "sand", "gravel"]
    assert list(points.series) == ["clean", "clean", "sand-95", "sand-95", "sand-25.2", "gravel-50"]
    assert points.loading[5] == approx(50 / 3600 / (1.2 * 22.119 * math.pi / 4 * 0.0254**2), rel=1e-4)
    assert reduction.evaluate()["particle_density"] == approx([np.nan] * 2 + [2650] * 3 + [np.nan], nan_ok=True)
    assert "no material “gravel”" in reduction.warnings[0]


def test_a_row_overrides_its_material(lab):
    readings = f"{SOLIDS},critical_velocity [m/s],velocity_ratio\nsand,95,50,131,9,0.5\nsand,95,50,131,,"
    values = lab.reduce(readings, materials_sand="critical_velocity = 8").evaluate()
    assert list(values["critical_velocity"]) == [9, 8]
    assert values["velocity_ratio"] == approx([0.5, np.nan], nan_ok=True)


def test_an_excluded_row_is_kept_whatever_it_holds(lab):
    points = lab.points(f"{HEADS},exclude\n50,60,no\n-5,off scale,hose fell off\n50,60,x\n50,60,0")
    assert list(points.exclude) == ["", "hose fell off", "x", ""]
    assert list(points.velocity.isna()) == [False, True, False, False]


@pytest.mark.parametrize(
    ("readings", "sections", "words"),
    [
        ("dh_venturi,dh_pipe [mm]\n50,60", {}, ["column 1", "no unit", "dh_venturi [mm]"]),
        (f"solids_rate,{HEADS}\n95,50,60", {}, ["no unit", "kg/h"]),
        ("dp_venturi [mm],dh_pipe [mm]\n50,60", {}, ["a pressure is needed"]),
        (f"{HEADS}\n50,60\n50,-6", {}, ["line 3", "negative", "zero"]),
        (f"{HEADS}\n0,60", {}, ["line 2", "series zero"]),
        (f"{HEADS}\n50,60\n50,abc", {}, ["line 3, column 2", "'abc'"]),
        (f"{HEADS}\n50,60\n50,", {}, ["line 3", "no value for dh_pipe"]),
        (f"{HEADS}\n", {}, ["no rows"]),
        (f"series,{HEADS}\nzero,1,1", {}, ["no points"]),
        ("dh_venturi [m],dh_pipe [mm]\n50,60", {}, ["line 2", "speed of sound"]),
        ("dh_venturi [mm],dh_pipa [mm]\n50,60", {}, ["Did you mean 'dh_pipe'?"]),
        ("dh_venturi [mm],x\n50,60", {}, ["no column dh_pipe", "[columns]"]),
        ("50,60", {}, ["no header"]),
        ("dh_venturi [mm],h1_pipe [mm]\n50,60", {}, ["other leg"]),
        (f"{HEADS},dh_pipe [mm]\n50,60,61", {}, ["repeats"]),
        (f"feed,{HEADS}\n95,50,60", {"columns": 'solids_rate = "fed"'}, ["Did you mean 'feed'?"]),
        (f"{SOLIDS}\nsand,,50,60", {}, ["line 2", "no solids rate"]),
        (f"series,{SOLIDS}\na,sand,95,50,60\na,,,50,60", {}, ["line 3", "series 'a' has solids"]),
        (f"{SOLIDS}\n,95,50,60", {"materials_gravel": ""}, ["no material", "'sand', 'gravel'"]),
        (f"{SOLIDS}\nsand,-95,50,60", {}, ["solids_rate", "plausible"]),
        (f"{HEADS},temperature\n50,60,20", {"fluid": AIR}, ["line 2", "temperature [°C]"]),
        (f"{HEADS}\n50,60", {"fluid": 'name = "air"'}, ["temperature is not known"]),
        (f"{HEADS}\n50,60", {"fluid": "density = 1.2\nkinematic_viscosity = 1.5e-6"}, ["no fluid has"]),
        (f"{HEADS}\n50,60", {"fluid": 'name = "water"\ntemperature = 293'}, ["inverted U-tube"]),
        (f"{HEADS}\n50,60", {"manometers": 'liquid_density = "1,000 kg/m^3"'}, ["too light"]),
        (f"{HEADS}\n50,60", {"manometers": WATER + "reading_uncertainty = 0.5"}, ['"0.5 mm"']),
        (f"{HEADS}\n50,60", {"manometers": None}, ["liquid_density"]),
        (f"{HEADS}\n50,60", {"venturi": "area_ratio = 0.62"}, ["calibration_coefficient"]),
        (f"{HEADS}\n50,60", {"pipe": "diameter = 0.0254"}, ["test_length"]),
        (f"{HEADS},dh_pipe_uncertainty\n50,60,-1", {}, ["cannot be negative"]),
    ],
)
def test_one_fault_gives_one_message(lab, readings, sections, words):
    message = lab.refusal(readings, **sections)
    assert "\n" not in message
    assert all(word in message for word in words), message


def test_all_faults_of_a_file_come_at_once_and_are_capped(lab):
    message = lab.refusal(f"{SOLIDS}\n,0,abc,60\n,0,50,-6\n,0,50,5,60,5\nsand,,50,60\n,0,50,60\n")
    assert message.startswith("4 faults")
    assert all(f"line {line}" in message for line in (2, 3, 4, 5))
    assert lab.refusal(HEADS + "\n50,-6" * 100).endswith("and 80 more.")


@pytest.mark.parametrize(
    ("readings", "sections", "words"),
    [
        (f"{SOLIDS}\n,95,50,131", {}, "count as “sand”"),
        (f"{SOLIDS}\nsnad,95,50,131", {}, "Did you mean “sand”?"),
        (f"{SOLIDS}\nsand,95,50,131\n,,40,120", {}, "line 3: taken as clean"),
        (f"series,{HEADS}\nsand-95,50,131", {}, "line 2: taken as clean"),
        (f"{HEADS},velocity_ratio\n50,60,0.5\n50,60", {}, "line 3: cells are missing"),
        (f"{HEADS},humidity\n50,60,40", {}, "not used: humidity"),
        (f"{HEADS},dp_pipe_uncertainty [Pa]\n50,60,4", {}, "not used: dp_pipe_uncertainty"),
        (f"{HEADS},time,point,samples,dh_pipe_scatter,flags\n50,60,12:00,1,20,1,unsteady", {}, "line 2: flagged"),
        (f"series,{HEADS}\na,50,60\na,,\na,,", {}, "lines 3–4: passed over"),
        (f"series,{HEADS}\na,50,60\nzero,1,1", {}, "line 3: this zero corrects nothing"),
        (f"series,{HEADS}\nzero,,1\na,50,60", {}, "line 2: this zero has no venturi reading"),
        (f"{HEADS},temperature [°C]\n50,60,35", {}, "which the rig file fixes"),
        (f"{HEADS}\n50,60", {"fluid": 'name = "air"\ntemperature = 293'}, "101.325 kPa was assumed"),
        ("dh_venturi [mm],dp_pipe\n50,587", {}, "read in Pa"),
        ("dh_venturi [mm],dp_pipe [Pa]\n50,0.587", {}, "far from that of any pipe"),
        (f"{HEADS}\n150,150", {}, "incompressible"),
        (f"{HEADS},velocity [m/s]\n50,60,22", {}, "two ways"),
        (f"{HEADS},note\n50,60,5", {}, "decimal comma"),
        (f"{HEADS}\n50,60", {"columns": 'dp_pipe = { column = 7, unit = "kPa" }'}, "by its own headers"),
    ],
)
def test_one_doubt_gives_one_warning(lab, readings, sections, words):
    (warning,) = particular(lab.reduce(readings, **sections).warnings)
    assert words in warning
    assert warning == warning.template.format(**warning.values)


def test_the_same_file_twice_is_refused(lab):
    with pytest.raises(InputError, match="count twice"):
        read_readings(lab.rig(), lab.file(f"{HEADS}\n50,60"), lab.file(f"{HEADS}\n50,60", "copy.csv"))


def test_expected_readings_are_the_inverse_of_the_reduction(lab):
    rig = lab.rig(manometers=WATER + 'zero = "2 mm"', manometers_pipe="slope = 0.5")
    readings = expected_readings(rig, [22.119], [293.67])
    assert (readings["dh_venturi"][0], readings["dh_pipe"][0]) == approx((0.052, 0.122), rel=1e-4)
    for form in ("dh", "dp"):
        columns = {name: values for name, values in readings.items() if name.startswith(form)}
        point = reduce(rig, make_readings(rig, columns)).points.iloc[0]
        assert (point.velocity, point.pressure_gradient) == approx((22.119, 293.67))
    assert set(expected_readings(lab.rig(manometers=None), 20, 300)) == {"dp_venturi", "dp_pipe"}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"dh_pipa": [1]}, "Did you mean"),
        ({"dh_pipe": [1, 2], "dh_venturi": [1, 2, 3]}, "one length"),
        ({"dh_pipe": ["a"]}, "numbers"),
    ],
)
def test_readings_in_memory_are_checked(lab, columns, cause):
    with pytest.raises(InputError, match=cause):
        make_readings(lab.rig(), columns)


def test_calibration_against_a_flow_rate(lab):
    rig = lab.rig(pipe="diameter = 0.0254", venturi="area_ratio = 0.62")
    for reference in ("flow_rate [m3/h]\n50,40.348", "velocity [m/s]\n50,22.119"):
        point = reduce_calibration(rig, read_readings(rig, lab.file("dh_venturi [mm]," + reference))).points.iloc[0]
        assert point.calibration_coefficient == approx(0.77, rel=1e-4)
        assert point.flow_rate / point.ideal_flow_rate == approx(0.77 * math.sqrt(1.62), rel=1e-4)


def water_rig(lab, other, more, coefficient=""):
    return lab.rig(
        more,
        pipe='diameter = "50 mm"\ntest_length = "6 m"',
        venturi=f'inlet_diameter = "80 mm"\nthroat_diameter = "42 mm"\n{coefficient}',
        fluid='name = "water"',
        manometers=None,
        columns='temperature = { column = 1, unit = "°C" }\ndensity = 2\n'
        f'{other} = {{ columns = [3, 4, 5, 6, 7], unit = "kPa" }}\n'
        'dp_venturi = { columns = [8, 9, 10, 11, 12], unit = "kPa" }',
    )


def test_a_university_water_rig_gives_its_authors_friction_factors(lab, shared):
    zeros = '[manometers]\npipe.zero = "0.02 kPa"\nventuri.zero = "0.03 kPa"'
    rig = water_rig(lab, "dp_pipe", zeros, "discharge_coefficient = 1.069")
    reduction = reduce(rig, read_readings(rig, shared / "nwpu-pipe.dat"))
    theirs = [0.01674, 0.01666, 0.01669, 0.01674, 0.01675, 0.01674, 0.01670, 0.01731, 0.01999, 0.02089]
    assert list(reduction.points.friction_factor) == approx(theirs, rel=0.002)
    assert ["exceeds 1" in warning for warning in particular(reduction.warnings)] == [True]


def test_its_venturi_is_calibrated_against_a_reference_meter(lab, shared):
    more = '[manometers]\nzero = "0.10 kPa"\n[reference]\ncoefficient = 1.00836\ndiameter = "50 mm"\nzero = "0.11 kPa"'
    rig = water_rig(lab, "dp_reference", more)
    reduction = reduce_calibration(rig, read_readings(rig, shared / "nwpu-venturi.dat"))
    assert reduction.points.discharge_coefficient.mean() == approx(0.9226, rel=0.002)
    assert particular(reduction.warnings) == []
