"""What the rig file says about a sheet's columns and lines, and what is said about the columns that it leaves open."""

import pytest
from pytest import approx

from pneulab.text.language import say, translator
from rig import InputError, make_readings, parse_quantity, parse_rig, read_readings, reduce
from rig.readings.preview import preview
from rig.rigfile.sheets import parse_sheet_rules

WATER = '[pipe]\ndiameter = "12 mm"\ntest_length = "1.5 m"\n[fluid]\nname = "water"\ntemperature = "20 °C"\n'
AIR = WATER.replace("water", "air") + 'pressure = "101.3 kPa"\n'
HEADS = "flow_rate [L/min],dp_pipe [Pa]"
RUNS = f"{HEADS}\n4,771\n6,1476\n8,2568\n"
FIRST = 0.03557  # λ = 2·D·Δp/(L·ρ·U²) at 4 L/min and 771 Pa, worked by hand


def reduced(lab, content, more="", rig=WATER, name="readings.csv"):
    rig = parse_rig(rig + more)
    return reduce(rig, read_readings(rig, lab.file(content, name)))


def refusal(*arguments, **options):
    with pytest.raises(InputError) as error:
        reduced(*arguments, **options)
    return error.value


def codes(reduction):
    return [message.code for message in reduction.warnings]


@pytest.mark.parametrize(
    ("header", "cell", "entry"),
    [
        ("Hz", 26.667, 'column = "Hz", unit = "mL/s", scale = 2.5'),
        ("pulses", 26.667, 'column = "pulses", unit = "2.5 mL/s"'),
        ("pulses (Hz)", 26.667, 'column = "pulses", unit = "mL/s", scale = "2,5"'),
        ("loop [mA]", 8, 'column = 1, unit = "L/min", scale = 1, offset = -4'),
        ("loop [mA]", 8, 'column = 1, unit = "L/min", scale = 0.0625, offset = -0.25, power = 0.5, factor = 8'),
        ("flow_rate [L/min]", 5, "scale = 0.8"),
    ],
)
def test_any_sensor_with_a_scale(lab, header, cell, entry):
    reduction = reduced(lab, f"{header},dp_pipe [Pa]\n{cell},771\n", f"[columns]\nflow_rate = {{ {entry} }}")
    assert (reduction.points.friction_factor[0], codes(reduction)) == (approx(FIRST, rel=2e-4), [])


def test_a_signal_without_a_scale_is_not_taken_quietly(lab):
    content = "flow_rate [V],dp_pipe [Pa]\n4,771\n"
    assert "give its scale" in str(refusal(lab, content))
    assert reduced(lab, content, '[columns]\nflow_rate = { unit = "L/min" }').warnings[0].level == "danger"


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1 gpm", "m^3/s", 3.785411784e-3 / 60),
        ("1 CFM", "m^3/s", 28.316846592e-3 / 60),
        ("6 lpm", "m^3/s", 1e-4),
        ("1/8 in", "m", 0.003175),
        ("1 1/2 in", "m", 0.0381),
        ('1-1/4"', "m", 0.03175),
        ("1½ in", "m", 0.0381),
        ("1/2 ± 1/64 in", "m", 0.0127),
    ],
)
def test_us_units(text, unit, value):
    assert parse_quantity(text, unit).value == approx(value)


@pytest.mark.parametrize("text", ["5 scfm", "5 slpm", "5 Nm3/h", "1/2 L/s"])
def test_a_standard_flow_is_no_volume_flow_and_a_fraction_is_of_inches(text):
    with pytest.raises(InputError):
        parse_quantity(text, "m^3/s")


def test_a_column_that_overrides_the_rig_is_announced_and_can_be_ignored(lab):
    content = "velocity [m/s],dp_pipe [Pa],Pressure [kPa]\n10,134.2,{}\n"
    (message,) = [each for each in reduced(lab, content.format(62), rig=AIR).warnings if "rig" in each.code]
    assert message.level == "warning" and 'ignore = ["Pressure"]' in message and "62 kPa" in message
    assert "column-overrides-rig" in codes(reduced(lab, content.format(100.9), rig=AIR))
    ignored = reduced(lab, content.format(62), '[columns]\nignore = ["Pressure"]', rig=AIR)
    assert ignored.points.fluid_density[0] == approx(101_300 / 287.05 / 293.15, rel=1e-3)
    assert not [code for code in codes(ignored) if code.startswith("column")]


@pytest.mark.parametrize(
    "header",
    [
        "D [mm]",
        "Inner Diameter (mm)",
        "L [m]",
        "tube length",
        "Incline [deg]",
        "mixing ratio",
        "particle_diameter [mm]",
    ],
)
def test_a_column_that_may_change_the_physics_is_a_danger_until_named_or_ignored(lab, header):
    content = f"{HEADS},{header}\n4,771,12\n6,1476,20\n"
    (danger,) = [
        message for message in reduced(lab, content).warnings if message.level == "danger" and "column 3" in message
    ]
    assert danger.remedy.key == "columns.ignore"
    assert not any("column 3" in message for message in reduced(lab, content, "[columns]\nignore = [3]").warnings)


def test_a_column_that_only_repeats_the_rig_is_no_fault(lab):
    assert codes(reduced(lab, f"{HEADS},D [mm]\n4,771,12\n6,1476,12\n")) == ["columns-unused"]


def test_the_flow_alone_will_do_unless_a_column_is_left_over(lab):
    assert len(reduced(lab, "flow_rate [L/min]\n4\n").points) == 1
    assert "no column dh_pipe or dp_pipe" in str(refusal(lab, "flow_rate [L/min],drop [Pa]\n4,771\n"))


def test_each_file_may_have_rules_of_its_own(lab):
    more = '[columns]\ndp_pipe = "drop"\n[table."day*.txt"]\nrows = 3\n[columns."day*.txt"]\nflow_rate = "drop"\n'
    more += 'dp_pipe = { column = 1, unit = "Pa" }\n'
    own = reduced(lab, "a,drop [L/min]\n1476,6\n771,4\n", more, name="Day2.txt")
    common = reduced(lab, "flow_rate [L/min],drop [Pa]\n4,771\n", more)
    assert [*own.points.friction_factor, *common.points.friction_factor] == approx([FIRST] * 2, rel=2e-4)


def test_taps_are_found_by_their_keys(lab):
    rig = parse_rig(WATER + '[taps]\np1 = "1 m"\np2 = "2.5 m"\n[columns]\np2 = "last"')
    content = "flow_rate [L/min],p1 [kPa],p1_uncertainty,p1_scatter [kPa],last [Pa]\n4,1,0.002,0.1,229\n"
    readings = read_readings(rig, lab.file(content))
    assert (readings.columns["dp_tap_p1_uncertainty"][0], readings.warnings) == (approx(2), ())
    in_memory = make_readings(rig, {"flow_rate": 4 / 60_000, "p1": 1000, "p2": 229})
    assert [reduce(rig, each).points.friction_factor[0] for each in (readings, in_memory)] == approx([FIRST] * 2, 2e-4)


def test_the_rig_file_leaves_out_a_line_whatever_is_on_it(lab):
    more = (
        '[[exclude]]\nfile = "readings.csv"\nlines = "3, 5-6"\nreason = "no"\n[[exclude]]\nfile = "other.csv"\nline = 2'
    )
    lab.file(RUNS, "other.csv")
    reduction = reduced(lab, RUNS + "9,off scale\n1,5,20,3\n", more)
    assert (list(reduction.points.exclude), codes(reduction)) == (["", "no", "", "no"], ["rows-left-out"])


@pytest.mark.parametrize(
    ("entry", "code"),
    [
        ('file = "readings.csv"\nline = 9', "exclusion-finds-no-row"),
        ('file = "reading.csv"\nline = 2', "exclusion-finds-no-file"),
    ],
)
def test_an_exclusion_that_misses_is_announced(lab, entry, code):
    assert codes(reduced(lab, RUNS, f"[[exclude]]\n{entry}")) == [code]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('[table]\nrows = "three"', "line 8, table.rows"),
        ('[table]\nheader = "2"', "line 8, table.header"),
        ('[table]\nsamples = "plateau"', "Did you mean 'plateaus'"),
        ("[table]\nseparator = [1]", "not a separator"),
        ("[columns]\nignore = [0]", "a number from 1"),
        ("[columns]\nflow_rate = { scale = 0 }", "cannot be 0"),
        ('[columns]\nflow_rate = { scale = "2 ± 1" }', "calibration_uncertainty"),
        ("[columns]\nseries = { scale = 2 }", "only a reading"),
        ('[exclude]\nfile = "a.csv"', "double brackets"),
        ('[[exclude]]\nfile = "a.csv"\nline = 2\n[[exclude]]\nfile = "a.csv"\nline = -1', "line 12, exclude.line"),
        ("[[exclude]]\nline = 2", "needs file"),
    ],
)
def test_a_faulty_rule_is_refused_with_its_line(more, words):
    with pytest.raises(InputError) as error:
        parse_rig(WATER + more)
    assert len(error.value.faults) == 1 and words in str(error.value)


def test_a_fault_is_a_record_that_can_be_translated(lab):
    first, second = refusal(lab, f"{HEADS}\n4,771\n6,1476 !\nsix,1476\n").faults
    assert [(fault.file, fault.line, fault.column) for fault in (first, second)] == [
        ("readings.csv", 4, 0),
        ("readings.csv", 3, 1),
    ]
    assert say(translator("ru"), first.text).startswith("readings.csv, строка 4, столбец 1 ('flow_rate'): 'six' — не")


def test_a_preview_shows_the_sheet_and_what_is_made_of_it(lab):
    path = lab.file("# day 2\nTitle\nQ [L/min];drop [Pa];who\n4;771;me\n6;x;me\n\nx [m];p [Pa]\n1;2\n")
    seen = preview(path)
    assert [line for line, _ in seen.grid] == [1, 2, 3, 4, 5, 7, 8]
    assert (seen.header, seen.lines, seen.tables) == (3, (4, 5), ((3, 4, 5), (7, 8, 8)))
    assert ([column.name for column in seen.columns], seen.missing) == (["flow_rate", None, None], "dh_pipe or dp_pipe")
    seen = preview(path, parse_sheet_rules('[columns]\ndp_pipe = 2\nignore = ["who"]'))
    assert (seen.missing, seen.columns[2].ignored, [(f.line, f.column) for f in seen.faults]) == (None, True, [(5, 1)])


def test_a_time_beside_a_volume_is_its_duration_unless_both_are_running_totals(lab):
    header = "volume [L],time [s],dp_pipe [Pa]\n"
    reduction = reduced(lab, header + "4,60,771\n4,40,1476\n")
    assert (reduction.points.friction_factor[0], codes(reduction)) == (approx(FIRST, rel=2e-4), ["time-is-duration"])
    rising = header + "4,60,771\n10,120,1476\n18,180,2568\n28,240,3646\n"
    assert "running totals" in str(refusal(lab, rising))
    assert len(reduced(lab, rising, "[columns]\nduration = 2").points) == 4


def test_taps_that_are_named_by_their_distances(lab):
    rig = parse_rig(
        WATER + '[taps]\n"1.5" = "1.5 m"\n"15" = "15 m"\n[columns]\n"1.5" = { unit = "kPa" }\n[table]\nheader = 1'
    )
    columns = read_readings(rig, lab.file("flow_rate [L/min],1.5,15\n4,7,61\n")).columns
    assert (columns["dp_tap_1.5"][0], columns["dp_tap_15"][0]) == (7000, 61)


def test_psig_and_psia_are_read_only_where_they_belong(lab):
    content = "velocity [m/s],dp_pipe [Pa],pressure [{}],pipe_gauge_pressure [{}]\n10,200,14.7,14.7\n"
    points = reduced(lab, content.format("psia", "psig"), rig=AIR).points
    assert points.fluid_density[0] == approx(2 * 1.204, rel=3e-3)
    assert len(refusal(lab, content.format("psig", "psia"), rig=AIR).faults) >= 2
