"""Other ways to read the flow, the pressure and the solids; other pipes, ducts and fittings."""

import math

import numpy as np
import pytest
from fluids import Colebrook
from pytest import approx
from routine_notes import particular

from rig import InputError, expected_readings

TUBE = 'diameter = "12 mm"\ntest_length = "1.5 m"'
WATER = {"pipe": TUBE, "fluid": 'name = "water"\ntemperature = "20 °C"', "venturi": None, "manometers": None}
FLOW = "flow_rate [L/min],dp_pipe [Pa]"
RHO, NU = 998.207, 1.0034e-6


def speed(litres_a_minute, bore):
    return litres_a_minute / 60_000 / (math.pi / 4 * bore**2)


@pytest.mark.parametrize(
    "readings",
    [
        "volume [L],duration [s],dp_pipe [Pa]\n5,75,771",
        "volume [L],time [s],dp_pipe [Pa]\n5,75,771",
        "fluid_mass [kg],duration [min],dp_pipe [Pa]\n3.9928,1,771",
        "mass_flow [g/s],dp_pipe [Pa]\n66.55,771",
        "flow_rate [g/s],dp_pipe [Pa]\n66.55,771",
        "flow_rate [L/min],p1_pipe [kPa],p2_pipe [kPa]\n4,20.771,20",
        "flow_rate [L/min],h1_pipe [kPa],h2_pipe [kPa]\n4,20.771,20",
        "series,flow_rate [L/min],p1_pipe [kPa],p2_pipe [kPa]\nzero,0,0.3,0.1\na,4,20.971,20",
        f"{FLOW}\n0,0\n4,771",
        f"{FLOW}\n0,-30\n4,741",
        f"{FLOW}\n4,771\n0,12",
    ],
)
def test_every_way_gives_the_same_friction_factor(lab, readings):
    assert list(lab.points(readings, **WATER).friction_factor) == approx([0.03557], rel=3e-4)


def test_a_row_with_no_flow_is_named_and_only_a_first_one_is_a_zero(lab):
    reduction = lab.reduce(f"{FLOW}\n0,10\n4,781\n0,40\n4,781", **WATER)
    assert list(reduction.points.pressure_gradient) == approx([514, 514])
    assert [(each.code, each.values["place"]) for each in particular(reduction.warnings)] == [
        ("no-flow-taken-as-zero", "readings.csv, line 2"),
        ("no-flow-passed-over", "readings.csv, line 4"),
    ]
    assert "line 2" in lab.refusal(f"{FLOW}\n0,900\n4,771", **WATER), "so much loss means that there was flow"


def test_a_timed_volume_carries_the_errors_of_both(lab):
    more = '[sensors.volume]\ncalibration_uncertainty = "3 %"\n[sensors.duration]\nreading_uncertainty = "2 s"'
    reduction = lab.reduce("volume [L],duration [s],dp_pipe [Pa]\n5,50,1476", more, **WATER)
    assert reduction.points.flow_rate_uncertainty[0] / 1e-4 == approx(0.05)
    assert [each.shared for each in reduction.sources] == [True, False]


def test_each_of_two_gauges_errs_on_all_that_it_shows(lab):
    rig = WATER | {"manometers": 'calibration_uncertainty = "0.1 %"'}
    points = lab.points("flow_rate [L/min],p1_pipe [kPa],p2_pipe [kPa]\n4,20.771,20", **rig)
    assert points.pressure_gradient_uncertainty[0] * 1.5 == approx(math.hypot(20.771, 20))


def test_the_flow_alone(lab):
    venturi = 'throat_diameter = "20 mm"\ndischarge_coefficient = 0.98'
    reduction = lab.reduce("dp_venturi [kPa]\n2\n5\n9", **WATER | {"pipe": "diameter = 0.04", "venturi": venturi})
    assert list(1000 * reduction.points.flow_rate) == approx([0.6365, 1.0064, 1.3503], rel=1e-4)
    with pytest.raises(InputError, match="no column dh_pipe"):
        reduction.require_gradient()


def test_solids_as_a_loading_or_a_timed_mass(lab):
    gas = 1.2 * 20 * math.pi / 4 * 0.0254**2
    by_loading = lab.points("loading,velocity [m/s],dp_pipe [Pa]\n0,20,500\n2,20,900\n2,25,1300")
    assert list(by_loading.solids_rate) == approx([0, 2 * gas, 2.5 * gas])
    assert list(by_loading.series) == ["clean", "sand-μ2", "sand-μ2"]
    readings = "material,solids_mass [kg],duration [min],velocity [m/s],dp_pipe [Pa]\n,0,,20,500\nsand,3,2,20,900"
    by_mass = lab.points(readings, '[sensors.solids_mass]\nreading_uncertainty = "30 g"')
    assert (list(by_mass.solids_rate), by_mass.series[1]) == (approx([0, 0.025]), "sand-90")
    assert by_mass.loading_uncertainty[1] == approx(0.01 * 0.025 / gas)


def test_a_loading_that_contradicts_the_rate_is_a_danger(lab, codes):
    readings = "material,solids_rate [kg/h],loading,velocity [m/s],dp_pipe [Pa]\nsand,87.6,{},20,900"
    assert [codes(lab.reduce(readings.format(mu))) for mu in (2, 3)] == [{}, {"loading-disagrees": "danger"}]


@pytest.mark.parametrize("shape", ['width = "30 mm"\nheight = "10 mm"', 'diameter = "15 mm"\narea = "300 mm^2"'])
def test_a_duct(lab, shape):
    point = lab.points(f"{FLOW}\n18,2160", **WATER | {"pipe": f'{shape}\ntest_length = "1.5 m"'}).iloc[0]
    assert (point.velocity, point.reynolds, point.friction_factor) == approx((1, 14949, 0.04328), rel=2e-4)


def test_a_ducts_sides_are_its_sources_and_methods_see_its_flux(lab, codes):
    pipe = 'width = "100 ± 3 mm"\nheight = "50 ± 2 mm"\ntest_length = "4 m"'
    readings = "material,solids_rate [kg/s],flow_rate [m^3/s],dp_pipe [Pa]\nsand,0.24,0.1,600"
    reduction = lab.reduce(readings, pipe=pipe, venturi=None)
    point, values = reduction.points.iloc[0], reduction.evaluate()
    assert (point.velocity_uncertainty, point.solids_rate, point.loading) == approx((1, 0.24, 2))
    assert values["solids_rate"] / (math.pi / 4 * values["pipe_diameter"] ** 2) == approx([0.24 / 0.005])
    assert "solids-in-duct" in codes(reduction)


def two_pipes(header, narrow, wide):
    """Exact Blasius in 12 mm over 1.5 m and in 13 mm over 2.5 m."""
    return f"{header},{FLOW}\n{narrow},4,749\n{narrow},16,8469\n{wide},4,853\n{wide},16,9650"


@pytest.mark.parametrize(
    ("readings", "more", "names"),
    [
        (two_pipes("diameter [mm],test_length [m]", "12,1.5", "13,2.5"), "", ["12 mm", "13 mm"]),
        (two_pipes("pipe,pipe_diameter [mm],test_length [m]", "A,12,1.5", "B,13,2.5"), "", ["A", "B"]),
        (two_pipes("pipe,pipe_diameter [mm],test_length [m]", "A,12,1.5", "A,13,2.5"), "", ["A, 12 mm", "A, 13 mm"]),
        (two_pipes("pipe", "a", "b"), '[pipes.A]\n[pipes.B]\ndiameter = "13 mm"\ntest_length = "2.5 m"', ["A", "B"]),
    ],
)
def test_several_pipes(lab, readings, more, names):
    points = lab.points(readings, more, **WATER)
    assert list(points.friction_factor) == approx(list(0.3164 / points.reynolds**0.25), rel=1e-3)
    assert list(points["pipe"].unique()) == names
    assert list(points.series.unique()) == [f"{name}: clean" for name in names]


def test_each_bore_is_measured_once_for_all_its_points(lab, codes):
    readings = two_pipes("pipe_diameter [mm],test_length [m]", "12,1.5", "13,2.5")
    reduction = lab.reduce(readings, **WATER | {"pipe": TUBE.replace("12", "12 ± 0.1")})
    assert [(each.name, each.shared) for each in reduction.sources] == [
        ("pipe.diameter", True),
        ("pipes.13 mm.diameter", True),
    ]
    assert 1000 * reduction.evaluate({"pipes.13 mm.diameter": 1})["pipe_diameter"] == approx([12, 12, 13.1, 13.1])
    assert codes(reduction) == {"pipe-by-row": "note"}


def test_the_inclination_tells_pipes_apart_and_the_test_length_does_not(lab):
    readings = "inclination [deg],test_length [m],velocity [m/s],dp_pipe [Pa]\n0,2,20,500\n0,4,20,1000\n90,2,20,500"
    points = lab.points(readings)
    assert list(points["pipe"]) == ["25.4 mm, 0°", "25.4 mm, 0°", "25.4 mm, 90°"]
    assert list(points.pressure_gradient) == [250] * 3


def test_one_meter_serves_several_pipes(lab, codes):
    reduction = lab.reduce("pipe_diameter [mm],dh_venturi [mm],dh_pipe [mm]\n25.4,50,60\n50.8,50,2")
    assert list(reduction.points.velocity) == approx([22.119, 22.119 / 4], rel=1e-4)
    assert "meter-inlet-assumed" in codes(reduction)
    assert expected_readings(reduction.rig_of("50.8 mm"), 22.119 / 4, 0)["dh_venturi"] == approx(0.05, rel=1e-4)


@pytest.mark.parametrize(
    ("readings", "more", "words"),
    [
        (f"pipe_diameter [mm],{FLOW}\n13,4,771\n,6,1476", "", "line 3: pipe_diameter is empty"),
        (f"pipe,{FLOW}\nA,4,771\n,6,1476", "", "line 3: pipe is empty"),
        (f"pipe,{FLOW}\nwid,4,771", "[pipes.wide]", "Did you mean 'wide'?"),
        (f"pipe_diameter [m],{FLOW}\n13,4,771", "", "plausible"),
        (f"pipe_diameter [mm],{FLOW}" + "".join(f"\n{12 + n / 99},4,771" for n in range(101)), "", "limit is 100"),
        ("volume [L],dp_pipe [Pa]\n5,771\n6,900", "", "duration"),
        (f"solids_mass [kg],{FLOW}\n2,4,771", "", "needs a duration"),
    ],
    ids=range(7),
)
def test_a_column_that_changes_the_physics_is_used_or_refused(lab, readings, more, words):
    assert words in lab.refusal(readings, more, **WATER)


def test_an_elbow(lab, cli):
    rig = WATER | {"pipe": 'diameter = "12 mm"'}
    readings = f"{FLOW}\n4,156\n8,624\n16,2497"
    assert list(lab.points(readings, "[fitting]", **rig).loss_coefficient) == approx([0.9] * 3, rel=1e-3)
    result = cli("reduce", lab.file(lab.text(**rig), "rig.toml"), lab.file(readings), "--json").json
    assert result["loss_coefficients"][""]["value"] == approx(0.9, rel=1e-3)
    assert "taken-for-fitting" in [each["code"] for each in result["messages"]]


def test_a_sudden_expansion_loses_what_borda_and_carnot_found(lab):
    """The static pressure rises across it, and the straight pipe on both sides adds its friction."""
    narrow, wide = speed(10, 0.012), speed(10, 0.024)
    friction = sum(
        Colebrook(velocity * bore / NU, 0) * length / bore * RHO * velocity**2 / 2
        for velocity, bore, length in ((narrow, 0.012, 0.05), (wide, 0.024, 0.3))
    )
    drop = friction - RHO * wide * (narrow - wide)
    fitting = '[fitting]\noutlet_diameter = "24 mm"\noutlet_length = "0.3 m"'
    points = lab.points(f"{FLOW}\n10,{drop}", fitting, **WATER | {"pipe": 'diameter = "12 mm"\ntest_length = "50 mm"'})
    assert drop < 0
    assert points.loss_coefficient[0] == approx((1 - 0.25) ** 2, rel=1e-4)
    assert np.isnan(points.friction_factor[0])


def test_named_pipes_or_a_meter_alone_need_no_section_pipe(lab):
    pipes = '[pipes.A]\ndiameter = "12 mm"\n[pipes.B]\ndiameter = "13 mm"\ntest_length = "2.5 m"'
    points = lab.points(two_pipes("pipe", "A", "B"), pipes, **WATER | {"pipe": 'test_length = "1.5 m"'})
    assert list(points.friction_factor) == approx(list(0.3164 / points.reynolds**0.25), rel=1e-3)
    assert "[pipes.A] needs diameter" in lab.refusal(FLOW, "[pipes.A]", **WATER | {"pipe": None})
    venturi = 'inlet_diameter = "40 mm"\nthroat_diameter = "20 mm"\ndischarge_coefficient = 0.98'
    points = lab.points("dp_venturi [kPa]\n2", **WATER | {"pipe": None, "venturi": venturi})
    assert points.flow_rate[0] == approx(0.6365e-3, rel=1e-4)


def test_an_oblique_inclination_beside_a_manometer_is_asked_about(lab, codes):
    assert "inclination-is-the-pipes" in codes(lab.reduce("inclination [deg],dh_venturi [mm],dh_pipe [mm]\n15,50,60"))


@pytest.mark.parametrize(
    ("sections", "key"),
    [
        ({"manometers": None}, "manometers.liquid_density"),
        ({"pipe": "diameter = 0.0254"}, "pipe.test_length"),
        ({"venturi": None}, "meter.kind"),
        ({"fluid": 'name = "air"'}, "fluid.temperature"),
    ],
)
def test_what_the_readings_need_of_the_rig_file_is_named_by_its_key(lab, sections, key):
    with pytest.raises(InputError) as error:
        lab.reduce("dh_venturi [mm],dh_pipe [mm]\n50,60", **sections)
    assert [fault.key for fault in error.value.faults] == [key]


def test_an_excluded_rows_impossible_bore_makes_no_pipe(lab):
    assert list(lab.points(f"pipe_diameter [mm],{FLOW},exclude\n12,4,749,\n0,5,,x", **WATER)["pipe"]) == ["", ""]


def test_two_flows_that_disagree_are_a_danger(lab, codes):
    assert codes(lab.reduce(f"velocity [m/s],{FLOW}\n1.8,4,771", **WATER))["flows-disagree"] == "danger"


def test_a_liquid_in_a_sloping_pipe_must_say_whether_its_weight_is_read(lab, codes):
    reduction = lab.reduce(f"{FLOW}\n4,1262", **WATER | {"pipe": TUBE + '\ninclination = "2 deg"'})
    assert codes(reduction) == {"gas-weight-assumed": "danger"}
