"""What the rig file states about a sheet. The readings follow Blasius's law for water at 20 °C in 12 mm over 1.5 m."""

import openpyxl
import pytest
from pytest import approx

from rig import InputError, parse_rig, read_points, read_readings, reduce
from rig.draft import draft_rig

PIPE = '[pipe]\ndiameter = "12 mm"\ntest_length = "1.5 m"\n'
WATER = '[fluid]\nname = "water"\ntemperature = "20 °C"\n'
AIR = '[fluid]\nname = "air"\ntemperature = "20 °C"\npressure = "101.325 kPa"\n'
BLASIUS = [0.03455, 0.02904, 0.02442]  # at 4, 8 and 16 L/min
HEADS = "flow_rate [L/min],dp_pipe [Pa]"


def reduced(lab, content, more="", rig=PIPE + WATER):
    rig = parse_rig(rig + more)
    return reduce(rig, read_readings(rig, lab.file(content) if isinstance(content, str) else content))


def levels(reduction):
    return {message.code: message.level for message in reduction.warnings}


def friction(reduction):
    return list(reduction.points.friction_factor)


def test_a_constant_serves_every_row_but_the_zero(lab):
    content = "duration [s],dp_pipe [Pa]\n,40\n75,789\n37.5,2558\n18.75,8509\n"
    more = '[columns]\nvolume = { value = "5 L" }\nnote = { value = "bench 2" }'
    reduction = reduced(lab, content, more)
    assert friction(reduction) == approx(BLASIUS, rel=1e-3)
    assert set(reduction.points.note) == {"bench 2"}
    with pytest.raises(InputError, match="takes no ±"):
        reduced(lab, content, more.replace("5 L", "5 ± 0.1 L"))


def test_a_reading_typed_once_makes_one_point_of_its_repeats(lab):
    rows = "1,5,75.75,749\n2,,74.25,\n3,,37.88,2518\n4,,37.12,\n5,,18.75,8469\n6,,,\n"
    content = "point,volume [L],duration [s],dp_pipe [Pa]\n" + rows
    assert friction(reduced(lab, content, '[table]\nfill_down = ["dp_pipe", 2]')) == approx(BLASIUS, rel=1e-3)
    with pytest.raises(InputError, match="no column 'drop' to fill down"):
        reduced(lab, content, '[table]\nfill_down = ["drop"]')
    assert list(read_points(lab.file("x,y\n1,5\n2,\n"), {}, fill_down=["y"], samples="points").y) == [5, 5]


def book(lab, rows, hidden=()):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for line in hidden:
        workbook.active.row_dimensions[line].hidden = True
    workbook.save(lab.folder / "book.xlsx")
    return lab.folder / "book.xlsx"


def test_nothing_is_filled_down_past_a_hidden_row(lab):
    path = book(lab, [[*HEADS.split(","), "t [°C]"], [4, 749, 20], [8, 2518, 60], [16, 8469]], hidden=[3])
    with pytest.raises(InputError, match="may be in a hidden row"):
        reduced(lab, path, '[table]\nhidden_rows = "skip"\nfill_down = ["temperature"]')


def test_a_template_s_spare_rows_are_passed_over_but_an_error_is_no_label(lab):
    header = ["series", *HEADS.split(",")]
    assert friction(reduced(lab, book(lab, [header, ["a", 4, 749], ["a", "#DIV/0!"]]))) == approx(BLASIUS[:1], rel=1e-3)
    with pytest.raises(InputError, match="cell A2 shows the error"):
        reduced(lab, book(lab, [header, ["#REF!", 4, 749]]))


@pytest.mark.parametrize(
    ("rows", "left_out", "code"),
    [
        ("4,749\n8,2400\n16,8469", [8], None),
        ("2,222\n4,749\n8.0,2400.0\n16,8469", [8], "excluded-row-moved"),
        ("4,749\n8,2518\n16,8469", [], "excluded-row-gone"),
    ],
)
def test_an_exclusion_follows_its_row(lab, rows, left_out, code):
    more = '[[exclude]]\nfile = "readings.csv"\nline = 3\ncells = ["8", "2400"]'
    reduction = reduced(lab, f"{HEADS}\n{rows}\n", more)
    assert list(reduction.points.query("exclude != ''").flow_rate * 60_000) == approx(left_out)
    assert [name for name in levels(reduction) if name.startswith("exclu")] == [code] * bool(code)


@pytest.mark.parametrize(("header", "level"), [("Water temperature (t)", "note"), ("Water temperature (K)", "danger")])
def test_a_stated_unit_overrules_the_header(lab, header, level):
    reduction = reduced(lab, f"{header},{HEADS}\n20,4,749\n", '[columns]\ntemperature = { column = 1, unit = "°C" }')
    assert friction(reduction) == approx(BLASIUS[:1], rel=1e-3)
    assert levels(reduction)["unit-overruled"] == level


@pytest.mark.parametrize(
    ("header", "level"), [("feed [kg/h]", "danger"), ("temprature [°C]", "danger"), ("dh [cm]", None)]
)
def test_an_unused_column_stops_nothing(lab, header, level):
    assert levels(reduced(lab, f"{HEADS},{header}\n4,749,7.6\n8,2518,25.7\n")).get("column-may-matter") == level


@pytest.mark.parametrize("columns", ["dh_pipe [mmHg]\n16,69", "h1_pipe [mmHg],h2_pipe [mmHg]\n16,100,31"])
def test_mercury_under_water(lab, columns):
    reduction = reduced(lab, f"flow_rate [L/min],{columns}\n", '[manometers]\nliquid_density = "13546 kg/m^3"')
    assert reduction.points.pressure_gradient[0] == approx((13546 - 998.2) * 9.80665 * 0.069 / 1.5, rel=1e-5)
    assert "unit-taken-as-height" in levels(reduction)


def test_millimetres_of_water_on_an_inclined_gauge_are_queried(lab):
    content, rig = (
        "velocity [m/s],dh_pipe [mmH2O]\n20,100\n",
        PIPE + AIR + "[manometers]\nliquid_density = 998\nslope = 0.2\n",
    )
    assert levels(reduced(lab, content, rig=rig))["unit-taken-as-pressure"] == "danger"
    along_scale = reduced(lab, content, '[columns]\ndh_pipe = { unit = "mm" }', rig)
    assert along_scale.points.pressure_gradient[0] == approx(998 * 9.80665 * 0.1 * 0.2 / 1.5)
    assert not [code for code in levels(along_scale) if code.startswith("unit-")]


@pytest.mark.parametrize(
    ("text", "is_queried"),
    [
        (PIPE.replace("1.5 m", "1,500 m") + WATER, True),
        (PIPE.replace("1.5 m", "1,500 m").replace("12 mm", "12,0 mm") + WATER, False),
        (PIPE.replace("12 mm", "12,000 mm") + WATER, False),
        (PIPE + AIR + 'density = "1,205 kg/m3"', False),
    ],
)
def test_a_comma_before_three_digits_is_queried_if_both_readings_are_plausible(text, is_queried):
    assert ("comma-ambiguous" in [message.code for message in parse_rig(text).warnings]) == is_queried


def test_mt_is_no_millitonne(lab):
    with pytest.raises(InputError, match="'mt/h' is not a known unit"):
        reduced(lab, f"{HEADS},solids_rate [mt/h]\n4,749,3.6\n")


@pytest.mark.parametrize(("header", "factor"), [("pressure_gradient [Pa/m]", 1), ("wall_shear_stress [Pa]", 0.003)])
def test_a_gradient_or_a_shear_stress_needs_no_test_length(lab, header, factor):
    rows = "".join(
        f"{flow},{factor * (gradient + 30)}\n" for flow, gradient in [(0, 0), (4, 499), (8, 1678.5), (16, 5645.7)]
    )
    reduction = reduced(lab, f"flow_rate [L/min],{header}\n{rows}", rig='[pipe]\ndiameter = "12 mm"\n' + WATER)
    assert friction(reduction) == approx(BLASIUS, rel=1e-3)
    assert reduction.worked_example(0).steps[-1].value == approx(BLASIUS[0], rel=1e-3)


def test_a_gradient_beside_the_pipe_s_reading_is_not_read(lab):
    assert friction(reduced(lab, f"{HEADS},pressure_gradient [m/m]\n4,749,x\n")) == approx(BLASIUS[:1], rel=1e-3)


def test_a_fluid_by_row(lab):
    content = "fluid,velocity [m/s],dp_pipe [Pa]\nWater,0.6,772\nair,8,170.5\n"
    reduction = reduced(lab, content)
    assert friction(reduction) == approx(list(0.3164 * reduction.points.reynolds**-0.25), rel=1e-3)
    assert list(reduction.points.fluid_density) == approx([998.2, 1.204], rel=1e-3)
    assert reduction.worked_example(1).steps[-1].value == approx(friction(reduction)[1])
    for other, words in (("oil", "'oil' is not air"), ("", "fluid is empty")):
        with pytest.raises(InputError, match=words):
            reduced(lab, f"{content}{other},1,900\n")


def test_one_name_throughout_describes_the_rig_s_fluid(lab):
    rig = PIPE + "[fluid]\ndensity = 990\nkinematic_viscosity = 1e-6\n"
    assert reduced(lab, f"fluid,{HEADS}\nwater,4,749\n", rig=rig).points.fluid_density[0] == 990
    assert "fluid-unknown" in levels(reduced(lab, f"fluid,{HEADS}\noil,4,749\n"))


def test_the_flow_coefficient_includes_the_velocity_of_approach(lab):
    meter = '[meter]\nkind = "orifice"\ninlet_diameter = "50 mm"\nthroat_diameter = "25 mm"\nflow_coefficient = 0.62\n'
    reduction = reduced(lab, "dp_meter [Pa],fan speed [rpm]\n400,900\n", rig=meter + WATER)
    assert reduction.points.flow_rate[0] == approx(0.62 * 4.9087e-4 * (2 * 400 / 998.2) ** 0.5, rel=1e-4)


def test_humid_air_is_lighter(lab):
    """The partial densities at 20 °C: (101325 − 0.6·2339) Pa of air and 0.6·2339 Pa of vapour."""
    content = "velocity [m/s],dp_pipe [Pa]\n8,2\n"
    reduction = reduced(lab, content, 'relative_humidity = "60 %"', PIPE + AIR)
    expected = (99921.6 / 287.05 + 1403.4 / 461.5) / 293.15
    assert reduction.points.fluid_density[0] == approx(expected, rel=5e-5)
    assert "saturation_pressure" in [step.quantity for step in reduction.worked_example(0).steps]
    with pytest.raises(InputError, match="cannot be so humid"):
        reduced(lab, content, 'relative_humidity = "60 %"', PIPE + AIR.replace("20 °C", "150 °C"))


def test_the_report_s_heading():
    report = parse_rig(PIPE + WATER + '[report]\ntitle = "Bench 2"\ndate = 2024-02-05').report
    assert (report.title, report.author, report.date) == ("Bench 2", "", "2024-02-05")


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        (
            "Diameter of Pipe [m],Q [L/min],ΔP [Pa] (sensor)",
            "0.012,4,749 0.012,8,2518 0.012,16,8469",
            {1: "pipe_diameter", 3: "dp_pipe"},
        ),
        ("流量 [L/min],大気 [kPa],差圧 [Pa]", "4,101,749 8,101,2518 16,101,8469", {1: "flow_rate", 3: "dp_pipe"}),
        (
            "Debi [L/min],Giriş [kPa],Çıkış [kPa]",
            "4,200,199.25 8,190,187.5 16,150,141.5",
            {1: "flow_rate", 2: "p1_pipe", 3: "p2_pipe"},
        ),
        ("Menge [L],Dauer [s],Höhe [mm]", "5,75,76 5,37.5,257 5,18.75,865", {1: "volume", 2: "duration", 3: "dh_pipe"}),
        ("Q [L/min],Niveau [mm]", "4,500 8,450 16,380", {}),
    ],
)
def test_roles_are_suggested_from_units_and_trends(lab, header, rows, expected):
    draft = draft_rig(lab.file("\n".join([header, *rows.split()]) + "\n"))
    assert {guess.index + 1: guess.name for guess in draft.guesses} == expected


def test_a_draft_transposes_a_sheet_whose_rows_name_the_readings(lab):
    assert "transpose = true" in draft_rig(lab.file("run,a,b\nflow_rate [L/min],4,8\ndp_pipe [Pa],749,2518\n")).text
