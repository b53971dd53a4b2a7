"""`pneulab route`: the file, solving backwards, the blower, the bands and the sheet."""

import re

import numpy as np
import pytest
from route_reference import Reference
from scipy.optimize import brentq

from correlations import METHODS, MethodError
from correlations.catalogue import giving
from correlations.route import Bend, Blower, Feeder, Pipe, solve_route
from fitting import Calibration
from pneulab import dataset
from pneulab.jobs.routes.api import design_route
from pneulab.jobs.routes.design import design_from_text, slip_to_lend, with_lent_slip
from pneulab.jobs.routes.keys import INPUT_KEYS
from pneulab.jobs.routes.line import design_line
from pneulab.report.route_tables import duty_table, element_table
from pneulab.report.sheet import design_sheet
from pneulab.text.language import say, translator
from pneulab_base.messages import error_text
from rig import InputError

SEEDS = Calibration(METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4))
BEND = '[[route]]\nkind = "bend"\ncoefficient = 0.25\nexit_ratio = 0.5\n'
ELEMENTS = f"""
[[route]]
kind = "feeder"
[[route]]
kind = "pipe"
length = "20 m"
{BEND}[[route]]
kind = "pipe"
length = "10 m"
inclination = "90 deg"
{BEND}[[route]]
kind = "pipe"
length = "15 m"
"""
HEAD = 'pipe_diameter = "100 mm"\nterminal_velocity = "9 m/s"\n'
SOLIDS, VELOCITY = 'solids_rate = "3.6 t/h"\n', 'velocity = "25 m/s"\n'
LIMITS = 'critical_velocity = "15 m/s"\nchoking_velocity = "12 m/s"\n'
CHECK = HEAD + SOLIDS + VELOCITY + ELEMENTS
OPEN = HEAD + LIMITS + SOLIDS + ELEMENTS
UP, AREA = np.pi / 2, np.pi / 4 * 0.01
REFERENCE = Reference(
    [("feeder",), ("pipe", 20, 0), ("bend", 0.25, 0.5), ("pipe", 10, UP), ("bend", 0.25, 0.5), ("pipe", 15, 0)],
    rtol=1e-6,
)


def design(text, calibration=SEEDS, bands=False, diagram=False, **overrides):
    return design_from_text(calibration, text, overrides=overrides, bands=bands, diagram=diagram)


def codes(found):
    return {each.code for each in found.warnings}


def fan(*points, extra=""):
    return f"[blower]\n{extra}\ncurve = {[[f'{flow} m3/h', f'{rise} kPa'] for flow, rise in points]}\n"


def needs(flow_rate, solids_rate=1.0):
    return REFERENCE.inlet_pressure(1.2 * flow_rate, solids_rate) - 101325


def test_the_command_gives_the_check_value_from_a_file_as_people_save_it(cli, tmp_path):
    messy = (
        CHECK.replace("3.6 t/h", "3,6 т/ч").replace('"pipe"', "“Pipe”").replace("90 deg", "90°").replace("\n", "\r\n")
    )
    (tmp_path / "route.toml").write_bytes(messy.encode("cp1251"))
    arguments = ("route", "isaev", tmp_path / "route.toml", "impact_coefficient=0.003", "wall_friction=0.4")
    found = cli(*arguments, "--json").json
    assert found["outputs"]["pressure_drop"] == pytest.approx(10363, rel=5e-4)
    assert [each["kind"] for each in found["elements"]] == ["feeder", "pipe", "bend", "pipe", "bend", "pipe"]
    assert found["profile"][-1]["distance"] == 45 and found["intervals"] == {}
    assert found["warnings"] == [each["text"] for each in found["messages"]]
    other = cli(*arguments, "air_rate=0.3", "--plot", tmp_path / "along.svg", "--out", tmp_path / "sheet.html")
    assert other.code == 0 and "solids' friction" in other.out and (tmp_path / "sheet.html").is_file()
    assert re.search(r"outlet_velocity +31\.83", other.out), "air_rate replaces the file's velocity"
    blocked = cli(*arguments, "velocity=8")
    assert blocked.code == 2 and "element 4" in blocked.err and "least air" in blocked.err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('length = "20 m"', 'lenght = "20 m"', r"line 10, .*Did you mean 'length'"),
        ('length = "20 m"', 'length = "20 kg"', r"line 10, route\.2\.length: .*a length is needed"),
        ('length = "20 m"', "", r"line 8: .*needs length"),
        ('"90 deg"', "90", r"line 18, .*A bare number is in rad"),
        ('"feeder"', '"feder"', "Did you mean 'feeder'"),
        ('kind = "feeder"', 'kind = "feeder"\nradius = "1 m"', "a feeder has no such key"),
        ('"100 mm"', "100", r"line 1, pipe_diameter: .*write the unit"),
        ('length = "15 m"', 'length = "15 m"\nmargin = "20 %"', r"line 26, .*above the first \[\[route\]\]"),
        ("coefficient = 0.25\nexit_ratio = 0.5\n", "", r"line 12, .*a bend needs its radius"),
        ("exit_ratio = 0.5", 'radius = "10 mm"', r"line 14, .*under half of the bore"),
        ("exit_ratio = 0.5", "exit_ratio = 50", r"line 14, .*exit_ratio"),
        (VELOCITY, VELOCITY + 'air_rate = "0.3 kg/s"\n', "line 5, air_rate: velocity is given too"),
        (VELOCITY, VELOCITY + "format = 2\n", "Upgrade pneulab"),
        (VELOCITY, VELOCITY + 'outlet_pressure = "5 kPa"\n', "absolute pressure"),
        (ELEMENTS, "", "needs its elements"),
        (ELEMENTS, ELEMENTS + BEND * 500, "the limit is 500"),
        (ELEMENTS, ELEMENTS + fan((500, 10)), "two or more points"),
        (ELEMENTS, ELEMENTS + fan((500, 10), (500, 12)), "the same flow"),
        (ELEMENTS, ELEMENTS + "[blower]\ncurve = [[500, 9000], [900, 4000]]", r"line 27, .*write the unit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_line(old, new, words):
    with pytest.raises(InputError, match=words):
        design(CHECK.replace(old, new))


@pytest.mark.parametrize("leakage", ["20 %", f"{25 * AREA / 4} m3/s", f"{30 * AREA / 4} kg/s"])
def test_leakage_in_any_of_its_units_at_the_top_or_with_the_feeder(leakage):
    with_feeder = design(CHECK.replace('"feeder"', f'"feeder"\nleakage = "{leakage}"'))
    for found in (with_feeder, design(CHECK, leakage=leakage)):
        assert found.outputs["blower_flow_rate"] == pytest.approx(25 * AREA * 1.25)


def test_the_least_air_has_just_the_margin():
    found = design(OPEN, margin="20 %")
    assert found.solved_for == "least_air" and found.outputs["inlet_velocity"] == pytest.approx(18, rel=1e-4)
    assert found.outputs["pressure_drop"] == pytest.approx(needs(found.outputs["flow_rate"]), rel=5e-4)
    with pytest.raises(MethodError, match="a margin"):
        design(OPEN)
    assert "margin-too-small" in codes(design(OPEN, margin="80 %", velocity=25))


def test_the_capacity_at_a_pressure():
    at_given_air = design(HEAD + VELOCITY + ELEMENTS, available_pressure="10363 Pa")
    assert at_given_air.solved_for == "capacity" and at_given_air.outputs["solids_rate"] == pytest.approx(1, rel=5e-4)
    best = design(OPEN, available_pressure="15 kPa", margin="20 %", velocity=25).answers["capacity"]
    assert needs(best["flow_rate"], best["solids_rate"]) == pytest.approx(15000, rel=5e-4)


def test_with_the_air_free_no_other_air_flow_carries_more():
    text = (
        HEAD
        + 'particle_diameter = "4 mm"\nparticle_density = 1300\nmargin = "10 %"\navailable_pressure = "15 kPa"\n'
        + ELEMENTS
    )
    best = design(text).outputs
    assert best["pressure_drop"] == pytest.approx(15000, rel=2e-3) and best["critical_margin"] > 0.0999
    for change in (0.95, 1.05):
        assert design(text, air_rate=change * best["air_rate"]).outputs["solids_rate"] < best["solids_rate"]


def test_each_candidate_bore_is_the_route_in_that_bore():
    text = HEAD + 'particle_diameter = "4 mm"\nparticle_density = 1300\nmargin = "30 %"\n' + SOLIDS
    narrow, wide = design(text + 'bores = ["125 mm", "80 mm"]\n' + ELEMENTS).bores
    alone = design(text + ELEMENTS, pipe_diameter="125 mm").outputs
    assert wide["specific_energy"] == pytest.approx(alone["air_power"] / alone["solids_rate"], rel=1e-3)
    assert narrow["pipe_diameter"] == 0.08 and narrow["pressure_drop"] > wide["pressure_drop"]


def test_a_fan_settles_where_its_line_crosses_the_routes():
    found = design(OPEN + fan((400, 16), (1200, 4), extra='efficiency = "60 %"'))
    expected = brentq(lambda flow: 16000 - 15 * (3600 * flow - 400) - needs(flow), 0.15, 0.3, xtol=1e-6)
    outputs = found.outputs
    assert found.solved_for == "operating_point" and outputs["flow_rate"] == pytest.approx(expected, rel=3e-4)
    assert outputs["shaft_power"] == pytest.approx(expected * outputs["pressure_drop"] / 0.6, rel=0.04)
    most = found.answers["capacity"]
    assert needs(most["flow_rate"], most["solids_rate"]) == pytest.approx(22000 - 54000 * most["flow_rate"], rel=2e-3)
    slower = design(OPEN + fan((800, 64), (2400, 16), extra="speed_ratio = 0.5")).outputs
    assert slower["flow_rate"] == pytest.approx(outputs["flow_rate"], rel=1e-5)


def test_of_two_crossings_the_stable_one_is_taken():
    found = design(OPEN + fan((400, 5), (600, 11), (800, 12), (1000, 8)))
    assert 3600 * found.outputs["flow_rate"] > 750 and "blower-second-crossing" in codes(found)


def test_an_exhauster_takes_in_thinned_gas():
    outputs = design(OPEN + fan((400, 20), (1200, 8)), inlet_pressure=101325).outputs
    thinned = outputs["outlet_pressure"] / 101325
    assert outputs["blower_flow_rate"] == pytest.approx(outputs["flow_rate"] / thinned)
    assert outputs["pressure_drop"] == pytest.approx(thinned * (26000 - 54000 * outputs["blower_flow_rate"]), rel=1e-4)


@pytest.mark.parametrize(
    ("points", "words", "code"),
    [
        (((100, 30), (400, 20)), "blocks or chokes at every flow", "blower-too-small"),
        (((400, 6), (1200, 3)), "needs more pressure", "blower-too-weak"),
        (((400, 40), (800, 30)), "beyond the last point", "blower-beyond-curve"),
    ],
)
def test_why_there_is_no_operating_point(points, words, code):
    with pytest.raises(MethodError, match=words):
        design(OPEN + fan(*points))
    assert code in codes(design(OPEN + fan(*points), velocity=25))


def test_the_diagram_is_the_route_at_each_point_and_begins_at_the_limit():
    chart = design(OPEN, velocity=25, diagram=True).diagram
    row = list(chart.solids_rates).index(1.0)
    first = np.flatnonzero(np.isfinite(chart.pressure[row]))[0]
    assert np.isclose(chart.flow_rate[first], chart.limit_flow_rate, rtol=1e-3).any()
    for row, column in ((1, -20), (2, -1), (4, -10)):
        assert chart.pressure[row, column] == pytest.approx(
            needs(chart.flow_rate[column], chart.solids_rates[row]), rel=5e-4
        )
    assert np.all(np.diff(chart.pressure[:, -1]) > 0)


def test_the_band_holds_the_doubt_about_bends():
    text = CHECK.replace("coefficient = 0.25\nexit_ratio = 0.5", "coefficient = 0.25")
    found = design(text, bands=True)
    band = found.intervals["pressure_drop"]
    ends = [
        design(CHECK.replace("exit_ratio = 0.5", f"exit_ratio = {each}")).outputs["pressure_drop"]
        for each in (0.75, 0.25)
    ]
    assert [band.low, band.high] == pytest.approx(ends, rel=0.03) and list(band.shares) == ["bends"]
    assert {"bends-not-measured", "band-without-method"} <= codes(found)
    stated = design(CHECK.replace("exit_ratio = 0.5", 'exit_ratio = "0.5 ± 0.02"'), bands=True).intervals[
        "pressure_drop"
    ]
    assert 0 < stated.stderr < band.stderr / 6


def test_the_operating_point_moves_within_its_band():
    text = OPEN + fan((400, 16), (1200, 4))
    band = design(text, bands=True, solids_rate="1 ± 0.02").intervals["flow_rate"]
    more, less = (design(text, solids_rate=each).outputs["flow_rate"] for each in (1.02, 0.98))
    assert band.stderr == pytest.approx((less - more) / 2, rel=0.01)


@pytest.fixture(scope="module")
def sand(demo):
    return design_from_text(
        Calibration.load(demo / "calibrations" / "sand.json"), dataset("sand-route.toml").read_text("utf-8")
    )


@pytest.mark.slow
def test_the_demos_route_has_a_band_with_every_share(sand):
    assert {"coefficients", "scale-up", "bends"} <= set(sand.intervals["pressure_drop"].shares)
    assert sand.solved_for == "operating_point" and sand.simulated and len(sand.bores) == 3


@pytest.mark.slow
def test_a_level_calibration_is_doubted_in_a_riser(demo):
    level = Calibration.load(demo / "calibrations" / "sand.froude-linear.json")
    text = 'velocity = 20\nsolids_rate = "80 kg/h"\n[[route]]\nkind = "pipe"\nlength = 5\ninclination = '
    flat, riser = (design(text + slope, level, bands=True).intervals["pressure_drop"] for slope in ("0", '"90 deg"'))
    assert riser.shares["scale-up"][1] > 1.08 * riser.value and flat.high < 1.08 * flat.value


@pytest.mark.parametrize("lang", ["ru", "uk"])
@pytest.mark.slow
def test_the_sheet_is_translated(sand, lang):
    page = design_sheet(sand, lang)
    prose = re.sub(r"<(style|h1|title)>.*?</\1>|<[^>]*>", "", page, flags=re.DOTALL)
    assert not re.findall(r"\b(?:the|of|and|is|with|from|pipe|bend|margin)\b", prose) and page.count("<img") == 3


def test_a_name_stays_text_in_the_sheet():
    text = "title = '<script>alert(1)</script>'\n" + CHECK.replace('"feeder"', '"feeder"\nname = "<img src=x>{a}"')
    page = design_sheet(design(text))
    assert "<script" not in page and "<img src=x" not in page and "&lt;img src=x&gt;{a}" in page


@pytest.mark.slow
def test_design_route_gives_what_the_command_prints(cli, demo):
    calibration, route = demo / "calibrations" / "sand.json", dataset("sand-route.toml")
    printed = cli("route", calibration, route, "margin=30%", "--bore", "50mm", "--json").json
    assert design_route(Calibration.load(calibration), route, margin=0.3, bores=[0.05]).as_dict() == printed


def test_a_list_of_elements_is_designed_like_the_same_route_in_a_file(tmp_path):
    path = tmp_path / "route.toml"
    path.write_text(OPEN + fan((360, 16), (1080, 4)), encoding="utf-8")
    bend = Bend(coefficient=0.25, exit_ratio=0.5)
    elements = [Feeder(), Pipe(length=20), bend, Pipe(length=10, inclination=UP), bend, Pipe(length=15)]
    inputs = {"pipe_diameter": 0.1, "terminal_velocity": 9, "critical_velocity": 15, "choking_velocity": 12}
    blower = Blower(curve=[(0.1, 16e3), (0.3, 4e3)])
    from_list = design_route(SEEDS.method, elements, blower=blower, solids_rate="3.6 t/h", **inputs)
    from_file = design_route("isaev", str(path), impact_coefficient=0.003, wall_friction=0.4)
    assert from_list.solved_for == "operating_point" and from_list.outputs == pytest.approx(from_file.outputs)
    assert from_list.outputs["pressure_drop"] == pytest.approx(needs(from_list.outputs["flow_rate"]), rel=5e-4)


@pytest.mark.parametrize(
    ("elements", "inputs", "words"),
    [
        ([Pipe(length=1), Bend()], {}, "Element 2, kind: a bend needs its radius"),
        ([Pipe(length=1), Bend(radius=0.01)], {}, "Element 2, radius: .*half of the bore"),
        ([Pipe(length=1)], {"velocty": 20}, "Did you mean 'velocity'"),
        ([Pipe(length=1)], {"blower": Blower(curve=[(0.1, 1e4)])}, "two or more points"),
        ([Pipe(length=1)], {"blower": Blower(curve=[(0.1, 1e4), (0.2, 0)], efficiency=60)}, "at most 1"),
    ],
)
def test_design_route_names_what_is_wrong(elements, inputs, words):
    with pytest.raises((InputError, MethodError), match=words):
        design_route(SEEDS, elements, pipe_diameter=0.1, terminal_velocity=9, solids_rate=1, velocity=25, **inputs)


def test_solve_route_sends_a_calibration_to_design_route():
    with pytest.raises(MethodError, match=r"pneulab\.design_route"):
        solve_route(SEEDS, [Pipe(length=1)], pipe_diameter=0.1, velocity=25, solids_rate=1)


def test_a_slip_is_lent_only_on_request():
    needy = next(method for method in giving("gasterstadt", "pressure_gradient") if "velocity_ratio" in method.inputs)
    with pytest.raises(MethodError, match="velocity_ratio"):
        design(CHECK, Calibration(needy), particle_diameter=4e-3, particle_density=1300)
    assert slip_to_lend(needy) == "hinkle-slip" and slip_to_lend(needy, "terminal-slip") == "terminal-slip"
    assert with_lent_slip(Calibration(needy)).method.helper("velocity_ratio").name == "hinkle-slip"
    assert slip_to_lend(SEEDS.method) is None and with_lent_slip(SEEDS) is SEEDS


@pytest.mark.slow
def test_a_level_calibration_gets_a_wider_band_in_a_vertical_line(demo):
    level = Calibration.load(demo / "calibrations" / "sand.froude-linear.json")
    inputs = {"length": 5, "velocity": 20, "solids_rate": 80 / 3600}
    flat, riser = (design_line(level, inputs | {"inclination": slope}, {}) for slope in (0.0, UP))
    band = riser.intervals["pressure_drop"]
    assert band.shares["scale-up"][1] > 1.08 * band.value and "weight-added" in codes(riser)
    assert flat.intervals["pressure_drop"].high < 1.08 * flat.outputs["pressure_drop"]


@pytest.mark.slow
def test_the_tables_keep_the_total_when_lesser_elements_share_a_row(sand):
    whole, short = element_table(sand), element_table(sand, most_rows=4)
    assert len(whole.rows) == len(sand.elements) + 1 and len(short.rows) == 5
    assert short.rows[-2][1] == "5 lesser elements" and short.rows[-1] == whole.rows[-1]
    assert float(whole.rows[-1][-2]) == pytest.approx(sand.outputs["pressure_drop"], abs=0.5)
    assert len(duty_table(sand).rows) == 2 * (len(sand.answers) + len(sand.bores))


def test_the_margin_that_the_form_shows_as_its_default_is_the_one_used():
    shown = design(CHECK, margin=INPUT_KEYS["margin"].default).margin
    assert design(CHECK).margin == pytest.approx(shown)


def test_the_pipes_pressure_given_as_the_atmospheres_is_refused_in_the_users_language():
    with pytest.raises(MethodError) as refusal:
        design(CHECK, pressure="200 kPa")
    assert "атмосферное давление" in say(translator("ru"), error_text(refusal.value))


def test_the_sheet_calls_each_input_what_its_key_does():
    page = design_sheet(design(CHECK))
    for name in ("pipe_diameter", "solids_rate", "loading"):
        assert INPUT_KEYS[name].label in page


@pytest.mark.parametrize(("bend_count", "is_warned"), [(0, True), (1, True), (2, False)])
def test_a_riser_needs_two_bends_of_45_degrees(bend_count, is_warned):
    route = [Pipe(length=5), *[Bend(angle=UP / 2, radius=0.8)] * bend_count, Pipe(length=5, inclination=UP)]
    result = solve_route(SEEDS.method, route, pipe_diameter=0.1, terminal_velocity=9, velocity=25, solids_rate=1)
    assert ("turn-without-bend" in codes(result)) == is_warned


@pytest.mark.parametrize("gas_at_rest", [False, True])
def test_a_suction_nozzle_is_remarked_on_unless_its_gas_starts_from_rest(gas_at_rest):
    route = [Feeder(gas_at_rest=gas_at_rest), Pipe(length=5)]
    inputs = {"pipe_diameter": 0.1, "terminal_velocity": 9, "velocity": 25, "solids_rate": 1}
    result = solve_route(SEEDS.method, route, inlet_pressure=101325, **inputs)
    assert ("gas-enters-moving" in codes(result)) != gas_at_rest
