"""Rows that are samples of one setting make one point. All logs here are simulated."""

import numpy as np
import openpyxl
import pytest
from pytest import approx
from scipy.signal import lfilter

from rig import InputError, parse_rig, read_points, read_readings, reduce

WATER = '[pipe]\ndiameter = "12 mm"\ntest_length = "1.5 m"\n[fluid]\nname = "water"\ntemperature = "20 °C"\n'
FLOWS = np.array([4.0, 6, 8, 10, 13, 16])
HEADS = "flow_rate [L/min],dp_pipe [Pa]"


def loss(flow):
    return 66.2 * np.abs(flow) ** 1.75


def noise(random, size, memory=0.0):
    """Of unit variance, each sample keeping this share of the one before."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size + 500))[500:]


def steps(levels, rows, lag=0.0, ramp=0):
    flow = np.repeat(levels, rows).astype(float)
    if ramp:
        flow = np.convolve(np.r_[np.full(ramp - 1, flow[0]), flow], np.ones(ramp) / ramp, "valid")
    return lfilter([1 - np.exp(-1 / lag)], [1, -np.exp(-1 / lag)], flow) if lag else flow


def log(flow, scatter=0.005, memory=0.0, seed=0, clock=True, floor=0.0):
    random = np.random.default_rng(seed)
    read = [
        each + (scatter * each + floor * each.max()) * noise(random, len(flow), memory) for each in (flow, loss(flow))
    ]
    rows = (f"{row / 10:.1f}," * clock + f"{q:.4f},{dp:.2f}\n" for row, (q, dp) in enumerate(zip(*read, strict=True)))
    return "time," * clock + HEADS + "\n" + "".join(rows)


def read(lab, content, more=""):
    return read_readings(parse_rig(WATER + more), content if hasattr(content, "name") else lab.file(content))


def flows(readings):
    return readings.columns["flow_rate"] * 60_000


def codes(readings):
    return [message.code for message in readings.warnings]


PULSATING = steps(FLOWS, 400) * (1 + 0.05 * np.sin(np.arange(2400) / 3))
SPIKED = steps(FLOWS, 100) * np.where(np.arange(600) % 170 == 50, 10, 1)
LOGS = {
    "sharp steps": (steps(FLOWS, 40), {}, 0.004),
    "without noise": (steps(FLOWS, 40, lag=2), {"scatter": 0}, 0.002),
    "eight samples each": (steps(FLOWS, 8), {}, 0.008),
    "no clock": (steps(FLOWS, 40), {"clock": False}, 0.004),
    "a lag": (steps(FLOWS, 200, lag=15), {}, 0.004),
    "a lag and no clock": (steps(FLOWS, 200, lag=10), {"clock": False}, 0.004),
    "a slow lag and no clock": (steps(FLOWS, 600, lag=70), {"clock": False}, 0.01),
    "uneven lengths": (steps(FLOWS, [350, 300, 200, 250, 200, 200], lag=15), {"scatter": 0.01, "floor": 0.002}, 0.005),
    "ramps": (steps(FLOWS, 300, ramp=100), {}, 0.003),
    "ramps longer than the plateaus": (steps(FLOWS, 500, ramp=300), {}, 0.004),
    "noisy": (steps(FLOWS, 300, lag=10), {"scatter": 0.06}, 0.015),
    "slow noise": (steps(FLOWS, 1000, lag=20), {"scatter": 0.02, "memory": 0.95}, 0.015),
    "constant noise": (steps(FLOWS, 200, lag=5), {"scatter": 0, "floor": 0.005}, 0.006),
    "pulsating": (PULSATING, {}, 0.005),
    "spikes": (SPIKED, {}, 0.003),
    "one setting left running": (steps(FLOWS, [60, 60, 60, 60, 60, 3000], lag=4), {}, 0.004),
    "long": (steps(FLOWS, 4000, lag=200), {"scatter": 0.02}, 0.003),
}


@pytest.mark.parametrize("name", LOGS)
def test_each_plateau_of_a_log_is_one_point(lab, name):
    flow, options, tolerance = LOGS[name]
    readings = read(lab, log(flow, **options))
    assert flows(readings) == approx(FLOWS, rel=tolerance)
    assert readings.columns["dp_pipe"] == approx(loss(FLOWS), rel=3 * tolerance)
    assert "samples-by-plateaus" in codes(readings)


def test_every_row_is_in_a_plateau_or_named_as_dropped(lab):
    readings = read(lab, log(steps(FLOWS, 200, lag=15)))
    (trace,) = readings.traces
    dropped = next(message for message in readings.warnings if message.code == "transients-dropped")
    assert dropped.values["count"] + sum(plateau.samples for plateau in trace.plateaus) == 1200
    assert [plateau.first_line for plateau in trace.plateaus] == list(readings.columns["line"])
    assert not trace.used[200:220].any() and trace.used[300:390].all()
    assert trace.time[-1] == approx(119.9)


def test_a_setting_that_is_visited_twice_is_two_points(lab):
    assert flows(read(lab, log(steps([4, 8, 12, 8, 4], 50)))) == approx([4, 8, 12, 8, 4], rel=0.004)


def test_a_file_for_each_setting(lab):
    paths = [lab.file(log(steps([flow], 100), scatter=0.02, seed=int(flow)), f"{flow}.csv") for flow in FLOWS]
    assert flows(read_readings(parse_rig(WATER), *paths)) == approx(FLOWS, rel=0.008)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_standard_error_is_that_of_the_means(lab, memory):
    levels = np.tile([4.0, 8.0], 30)
    columns = read(lab, log(steps(levels, 600), scatter=0.003, memory=memory)).columns
    z = (columns["flow_rate"] - levels / 60_000) / columns["flow_rate_uncertainty"]
    assert 0.75 < z.std() < 1.4


RANDOM = np.random.default_rng(1)
POINTS = {
    "a fine series": (np.geomspace(4, 16, 300), False),
    "a fine series that was timed": (np.geomspace(4, 16, 60), True),
    "up and down": (np.r_[np.linspace(4, 16, 40), np.linspace(16, 4, 40)], False),
    "in random order": (RANDOM.uniform(4, 16, 500), False),
    "in random order, and timed": (RANDOM.uniform(4, 16, 500), True),
    "close together": (RANDOM.uniform(10, 11, 100), False),
    "close together, and timed": (np.resize(np.geomspace(10, 12, 8), 24), True),
    "a few repeats by hand": (np.repeat(FLOWS, 5), False),
}


@pytest.mark.parametrize("name", POINTS)
def test_points_stay_points(lab, name):
    flow, clock = POINTS[name]
    readings = read(lab, log(flow, clock=clock))
    alike = name in ("a fine series", "close together")
    assert (len(readings), codes(readings)) == (len(flow), ["rows-alike"] * alike)


def test_a_sweep_is_averaged_in_stretches_that_keep_its_law(lab):
    readings = read(lab, log(np.linspace(0, 16, 3000)))
    assert 10 < len(readings) < 40 and "samples-of-sweep" in codes(readings)
    assert readings.columns["dp_pipe"] == approx(loss(flows(readings)), rel=0.01)


def test_the_rig_file_can_insist_either_way(lab):
    assert len(read(lab, log(steps(FLOWS, 40)), '[table]\nsamples = "points"')) == 240
    assert len(read(lab, log(steps(FLOWS, 6), clock=False), '[table]\nsamples = "plateaus"')) == 6
    with pytest.raises(InputError, match="no steady stretch"):
        read(lab, log(FLOWS), '[table]\nsamples = "plateaus"')


def test_a_log_that_opens_with_no_flow_has_its_zero_there(lab):
    random, flow = np.random.default_rng(0), steps([0, *FLOWS, 0], 100, lag=3)
    rows = zip(flow + random.normal(0, 0.01, 800), loss(flow) - 64 + random.normal(0, 2, 800), strict=True)
    content = f"time,{HEADS}\n" + "".join(f"{row / 10},{q:.3f},{dp:.1f}\n" for row, (q, dp) in enumerate(rows))
    readings = read(lab, content)
    assert {"still-setting-is-zero", "still-setting-dropped"} <= set(codes(readings))
    assert list(reduce(parse_rig(WATER), readings).points.pressure_gradient) == approx(loss(FLOWS) / 1.5, rel=0.003)


def test_rows_that_share_a_setting_are_averaged(lab):
    readings = read(
        lab, f"setting,{HEADS},exclude\n1,4.1,770,\n2,6,1470,\n1,3.9,774,\n1,9,9,bumped\n2,6,1480,\n,8,2568,\n"
    )
    assert flows(readings) == approx([4, 6, 8])
    assert list(readings.columns["dp_pipe"]) == approx([772, 1475, 2568])
    assert list(readings.columns["exclude"]) == ["", "", ""]


def test_a_setting_does_not_reach_across_series(lab):
    assert len(read(lab, f"series,setting,{HEADS}\na,1,4,770\na,1,4,772\nb,1,4,990\nb,1,4,992\n")) == 2


def test_a_setting_of_unlike_rows_is_a_danger(lab):
    readings = read(lab, f"setting,{HEADS}\nlow,4,771\nlow,8,2568\nhigh,13,6036\nhigh,13,6040\n")
    (danger,) = [message for message in readings.warnings if message.level == "danger"]
    assert (danger.code, "line 2:" in danger) == ("samples-scattered", True)


def test_timed_repeats_of_different_amounts_agree_in_their_rate(lab):
    content = "setting,volume [L],duration [s],dp_pipe [Pa]\n1,2,30,770\n1,4,60,772\n2,3,30,1470\n2,9,90,1480\n"
    readings = read(lab, content)
    assert readings.columns["volume"] / readings.columns["duration"] * 60_000 == approx([4, 6])
    assert codes(readings) == ["samples-by-setting"] and not readings.get("volume_uncertainty").max() > 1e-12


def merged(lab, rows, *ranges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(lab.folder / "merged.xlsx")
    return lab.folder / "merged.xlsx"


def test_a_reading_merged_down_several_rows_counts_once(lab):
    rows = [[*HEADS.split(","), "stopwatch, s"], [4, 771, 74.8], [None, None, 75], [6, 1470, 50], [None, 1480, 50.1]]
    path = merged(lab, rows, "A2:A3", "B2:B3", "A4:A5")
    assert list(read(lab, path).columns["dp_pipe"]) == [771, 1475]
    assert list(read_points(path, {}, numeric=["1", "2"])["2"]) == [771, 1475]


def test_one_flow_merged_down_several_feed_rates_is_several_points(lab):
    rows = [[*HEADS.split(","), "solids_rate [kg/h]"], [4, 771, 10], [None, 790, 20], [None, 810, 30]]
    assert len(read(lab, merged(lab, rows, "A2:A4"))) == 3


def test_a_table_to_fit_is_averaged_too(lab):
    path = lab.file(log(steps(FLOWS, 100, lag=5)).replace(HEADS, "x,y"))
    frame = read_points(path, {})
    assert list(frame.x) == approx(FLOWS, rel=0.004) and len(frame.attrs["traces"][0].plateaus) == 6
    assert len(read_points(path, {}, samples="points")) == 600


def test_a_curve_against_time_is_not_averaged(lab):
    path = lab.file(log(steps([4, 8, 12], 200, lag=20)))
    for named in ({"numeric": ["time", "flow_rate"]}, {"numeric": ["flow_rate"], "formula": "a*(1 - exp(-time/b))"}):
        frame = read_points(path, {}, **named)
        assert (len(frame), frame.attrs["warnings"]) == (600, [])


def test_a_log_to_fit_that_has_no_settings_is_a_danger(lab):
    (message,) = read_points(lab.file(log(np.linspace(4, 16, 900)).replace(HEADS, "x,y")), {}).attrs["warnings"]
    assert (message.code, message.level) == ("samples-as-points", "danger")


def test_the_rig_file_leaves_out_a_whole_point_by_its_first_line(lab):
    content = log(steps(FLOWS, 40))
    readings = read(lab, content, '[[exclude]]\nfile = "readings.csv"\nline = 42\nreason = "leak"')
    assert list(readings.columns["exclude"]) == ["", "leak", "", "", "", ""]
    readings = read(lab, content, '[[exclude]]\nfile = "readings.csv"\nlines = "42-50"')
    assert not any(readings.columns["exclude"])


@pytest.mark.parametrize(
    ("column", "first", "second"), [("solids_rate [kg/h]", 200, 250), ("temperature [°C]", 20, 70)]
)
def test_a_label_that_is_used_again_under_other_conditions_is_another_setting(lab, column, first, second):
    rows = "".join(f"{label},{4 * label},{771 * label},{value}\n" * 2 for value in (first, second) for label in (1, 2))
    assert len(read(lab, f"setting,{HEADS},{column}\n{rows}")) == 4


def timed(header, *columns):
    rows = (
        ",".join(f"{value:.3f}" for value in (row / 10, *values))
        for row, values in enumerate(zip(*columns, strict=True))
    )
    return "\n".join([f"time,{header}", *rows])


def test_a_small_flow_in_much_noise_is_no_zero(lab):
    random, head = np.random.default_rng(0), steps([40, 400, 1200, 2500], 300)
    content = timed("dp_venturi [Pa],dp_pipe [Pa]", random.normal(head, 25), random.normal(0.23 * head, 1))
    readings = read(lab, content, "[venturi]\narea_ratio = 0.3\ndischarge_coefficient = 0.98")
    assert (len(readings), readings.zero_rows.any()) == (4, False)


def test_a_sensor_at_the_end_of_its_range_is_a_danger(lab):
    random, flow = np.random.default_rng(0), steps(FLOWS, 50)
    readings = read(lab, timed(HEADS, random.normal(flow, 0.02), np.minimum(random.normal(loss(flow), 9), 5000)))
    assert ["lines 202, 252" in each for each in readings.warnings if each.code == "sensor-saturated"] == [True]
    assert "sensor-saturated" not in codes(read(lab, timed(HEADS, random.normal(flow, 0.02).round(1), loss(flow))))


@pytest.mark.parametrize("rates", [[0, 0, 0, 100, 100, 100], [0] * 6])
def test_a_feeder_that_reads_noise_feeds_nothing(lab, rates):
    random, flow = np.random.default_rng(0), steps(FLOWS, 50)
    content = timed(
        f"{HEADS},solids_rate [kg/h]", random.normal(flow, 0.02), loss(flow), random.normal(steps(rates, 50), 2)
    )
    readings = read(lab, content)
    assert readings.columns["solids_rate"] * 3600 == approx(rates, rel=0.02)
    assert "samples-scattered" not in codes(readings)


def test_a_long_unsteady_stretch_is_a_warning(lab):
    flow = np.r_[steps([4, 6], 100), np.linspace(6, 12, 150), steps([12, 16], 100)]
    assert "long-stretch-dropped" in codes(read(lab, log(flow)))


def test_peaks_that_are_cut_off_are_a_danger_in_a_file_as_they_are_live(lab):
    random, flow = np.random.default_rng(0), steps(FLOWS, 200)
    sixth_cut_off = np.minimum(random.normal(loss(flow), 9), loss(FLOWS[-1]) + 9)
    assert "sensor-saturated" in codes(read(lab, timed(HEADS, random.normal(flow, 0.02), sixth_cut_off)))


def stages(*levels, header="time [s]"):
    """A log of (rows, flow, loss), with a meter that holds its value and a noisy pressure sensor."""
    counts, flow, drop = np.array(levels).T
    flow, drop = np.repeat(flow, counts.astype(int)), np.repeat(drop, counts.astype(int))
    drop = drop + 8 * noise(np.random.default_rng(0), len(drop))
    rows = (f"{row / 10:.1f},{q:g},{dp:.0f}\n" for row, (q, dp) in enumerate(zip(flow, drop, strict=True)))
    return f"{header},{HEADS}\n" + "".join(rows)


def test_the_steps_of_a_held_meter_are_no_points(lab):
    levels = [(60, 6, loss(6))]
    for flow in (10, 14, 18):
        levels += [(10, flow - 2.4, loss(flow)), (10, flow - 1.2, loss(flow)), (60, flow, loss(flow))]
    readings = read(lab, stages(*levels))
    assert flows(readings) == approx([6, 10, 14, 18])
    assert "instrument-lags" in codes(readings)


def test_a_meter_that_flickers_by_one_count_gives_one_point(lab):
    levels = [(10, flow + count, loss(flow)) for flow in (6, 10, 14) for count in (-0.25, 0.25) * 4]
    assert flows(read(lab, stages(*levels))) == approx([6, 10, 14], rel=0.01)


def test_settings_on_the_flat_part_of_a_curve_stay_points(lab):
    levels = [(60, 6, 2400), (25, 8, 2000), (60, 9, 2010), (60, 10, 2020), (60, 14, 2900)]
    assert flows(read(lab, stages(*levels))) == approx([6, 8, 9, 10, 14])


@pytest.mark.parametrize(("rows", "code"), [(8, "instrument-lags"), (40, "loss-without-flow")])
def test_a_loss_that_the_meter_has_not_caught_up_with_is_no_zero(lab, rows, code):
    readings = read(lab, stages((20, 0, 0), (rows, 0, 749), *[(40, flow, loss(flow)) for flow in (8, 12, 16)]))
    assert list(readings.columns["line"][readings.columns["series"] == "zero"]) == [2]
    assert len(readings) == 4
    assert code in codes(readings)


def test_a_sensor_that_is_zeroed_during_the_log_gives_the_later_zero_too(lab):
    readings = read(lab, stages((40, 0, -400), (40, 0, 0), *[(40, flow, loss(flow)) for flow in (8, 12, 16)]))
    assert list(readings.columns["series"][:2]) == ["zero", "zero"]


def test_a_clock_that_the_rig_file_names(lab):
    content = stages(*[(10, flow, loss(flow)) for flow in FLOWS], header="Uhr [s]")
    assert flows(read(lab, content, "[columns]\ntime = 1")) == approx(FLOWS)


def test_short_settings_that_wander_are_averaged_without_a_clock(lab):
    flow = steps(FLOWS, 20) * np.tile(np.r_[np.full(8, 1.004), np.ones(12)], len(FLOWS))
    readings = read(lab, log(flow, scatter=0.0003, clock=False))
    assert flows(readings) == approx(FLOWS, rel=0.004)
    assert "long-stretch-dropped" not in codes(readings)
