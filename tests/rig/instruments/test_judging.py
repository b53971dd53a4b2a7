"""Each way in which a device can spoil a window, and its harmless lookalike."""

import math
from dataclasses import replace

import numpy as np
import pytest
from simulated_devices import noise, window

from rig.instruments import Batch
from rig.instruments.declaration.declare import declare
from rig.instruments.events import Health
from rig.instruments.quality.intake import Intake
from rig.instruments.quality.window import Samples

TIMES = np.arange(0, 5, 0.05)
GAUGE, BALANCE = declare({"fields": {"dp_pipe": "Pa"}}), declare({"fields": {"mass": "g"}})


def scatter(level, spread=1.0, count=None):
    return level + spread * noise(np.random.default_rng(0), count or len(TIMES))


def lines(values, times=TIMES):
    texts = (value if isinstance(value, str) else f"{value:.1f}" for value in values)
    return [(time, text + "\r\n") for time, text in zip(times, texts, strict=True)]


def gauge(**keys):
    return declare({"fields": {"dp_pipe": {"unit": "Pa", **keys}}})


PULSING = 480 + 60 * np.sin(2 * np.pi * 3.1 * TIMES)


@pytest.mark.parametrize("word", ["ovf", "inf", "OVER", "OL", "9.9E37", "Out of range"])
def test_peaks_replaced_by_an_over_range_word_exclude_the_point(word):
    measurement = window(GAUGE, lines([word if value > 500 else value for value in PULSING])).measurement
    assert measurement.flags == ("saturated",)
    assert measurement.exclude == "a sensor was at its limit"
    assert measurement.lost == pytest.approx(np.mean(PULSING > 500), abs=0.02)
    assert f"{100 * measurement.lost:.0f} %" in measurement.causes["saturated"]


@pytest.mark.parametrize("word", ["nan", "9.91E37", "Error in read", "-999", "0.5 kPa"])
def test_many_lost_samples_are_flagged_and_a_few_widen_the_error(word):
    instrument, clean = gauge(no_value=-999), window(GAUGE, lines(scatter(480))).measurement
    assert window(instrument, lines([word if value > 500 else value for value in PULSING])).flags == {"lost"}
    few = window(instrument, lines([word if at % 20 == 9 else value for at, value in enumerate(scatter(480))]))
    assert few.flags == set()
    assert few.measurement.means["dp_pipe"].error > 1.3 * clean.means["dp_pipe"].error


def test_lines_that_were_never_samples_are_no_loss():
    seen = window(GAUGE, [(time, text + "Fan 2 of 3\r\n-----\r\n") for time, text in lines(scatter(480))])
    assert (seen.flags, seen.measurement.lost) == (set(), 0)


@pytest.mark.parametrize(
    ("instrument", "values", "flags"),
    [
        (GAUGE, np.minimum(PULSING, 500), {"saturated"}),
        (GAUGE, np.round(PULSING), set()),
        (GAUGE, np.maximum(scatter(0.5), 0), set()),  # a sensor that stops at zero, at no flow
        (gauge(scale=5, offset=-2560), np.full(100, 1023), {"saturated"}),
        (gauge(scale=5, offset=-2560, saturation=[0, 4095]), np.full(100, 1023), set()),
        (GAUGE, scatter(1023), set()),
        (gauge(scale=62.5, offset=-250), np.full(100, 21.5), {"saturated"}),
        (gauge(scale=62.5, offset=-250), np.full(100, 3.6), {"saturated"}),
        (gauge(scale=62.5, offset=-250), scatter(4, 0.03), set()),
        (gauge(scale=0.5, offset=-2), scatter(600), set()),  # counts, whose zero happens to be at 4
        (gauge(table=[[0.5, 0], [4.5, 1000]]), np.full(100, 4.7), {"saturated"}),
        (gauge(table=[[0.5, 0], [4.5, 1000]]), np.full(100, 0.5), set()),
        (GAUGE, np.full(100, 4e9), {"implausible"}),
        (GAUGE, np.where(np.arange(100) % 4, scatter(400), 0), {"spike"}),
        (declare({"fields": {"temperature": "°C"}}), np.full(100, -127), {"implausible"}),
        (declare({"fields": {"temperature": {"unit": "°C", "saturation": [-200, 50]}}}), np.full(100, -127), set()),
        (GAUGE, np.minimum(np.round(scatter(400.5, 2)), 400), {"saturated"}),
        (declare({"fields": {"pressure": "Pa"}}), np.full(100, 1013.2), {"implausible"}),
    ],
)
def test_the_ends_of_a_range_and_readings_that_no_rig_gives(instrument, values, flags):
    assert window(instrument, lines(values)).flags == flags


def registers(number, **keys):
    instrument = declare({"protocol": "modbus", "fields": {"dp_pipe": {"unit": "Pa", "register": 0, **keys}}})
    samples = Samples([instrument])
    samples.add(*Intake(instrument, Health()).take(0, [number] * 10))
    return samples.peek()


@pytest.mark.parametrize(
    ("kind", "number", "flags"),
    [("int16", 32767, 1), ("int16", -32767, 1), ("int16", 32766, 0), ("uint16", 65535, 1), ("uint16", 0, 0)],
)
def test_a_register_at_the_end_of_its_type_is_saturated(kind, number, flags):
    assert registers(number, type=kind, scale=0.1).flags == ("saturated",) * flags


def test_swapped_words_are_flagged_with_the_order_to_try():
    swapped = float(np.frombuffer(bytes.fromhex("0CCD43C8"), ">f4")[0])  # 400.1 is 43 C8 0C CD
    assert '"CDAB" (400.1)' in registers(swapped, type="float32").causes["implausible"]


@pytest.mark.parametrize(
    ("past", "held", "flags"),
    [
        (scatter(185, count=40), 185.3, {"frozen"}),
        (np.full(40, 185.3), 185.3, set()),  # it never was noisy
        (185.3 - 100 * np.exp(-np.arange(40) / 5), 185.3, set()),  # it has settled
        (np.resize([185.3, 185.4, 185.4], 40), 185.3, set()),  # a last digit flickered
        (np.r_[np.full(24, 187), 187 - np.array([1, 2, 3, 4, 5, 6, 7, 8, 7, 8, 9, 8, 9, 8, 9, 8]) / 10], 186.1, set()),
        (scatter(185, count=40), 0.0, set()),  # the fan is off
        (scatter(360, count=40), 60.0, set()),  # and the sensor has an offset
        (scatter(185, count=40), 512.0, {"frozen"}),
    ],
)
def test_a_channel_that_was_noisy_and_stands_still_is_frozen(past, held, flags):
    assert window(GAUGE, lines(past, TIMES[:40] - 2) + lines([held] * 100)).flags == flags


@pytest.mark.parametrize(
    ("said", "pause", "after", "keys", "restarted"),
    [
        (b"\r\nrst:0xf (BROWNOUT_RST),boot:0x13\r\n", 0, 500, {}, True),
        (b"Rig board v2\r\n", 2, 500, {}, True),
        (b"dp_pipe\r\n", 2, 500, {}, True),  # the heading that it prints as it starts
        (b"rl\x00l\x9c\x9e|\r\n", 2, 500, {}, True),
        (b"", 2, 0, {}, True),
        (b"", 2, 500, {}, True),  # it took 400 for zero, and the flow has been raised to 900
        (b"", 2, 400, {}, False),
        (b"Rig board v2\r\n", 0, 400, {}, False),
        (b"Error in read\r\n", 2, 400, {}, False),
        (b"Rig board v2\r\n", 2, 400, {"zeroes_itself": False}, False),
    ],
)
def test_a_restart_is_told_from_a_pause(said, pause, after, keys, restarted):
    start = [(-9, "Booting\r\n"), *lines(scatter(400, count=40), TIMES[:40] - 2 - pause), (-pause, said)]
    gaps = window(declare({"fields": {"dp_pipe": "Pa"}, **keys}), start + lines(scatter(after))).gaps
    assert [(gap.rezeroed, "restarted" in gap.cause) for gap in gaps] == [(True, True)] * restarted


def test_only_what_may_zero_itself_is_doubted_when_its_port_is_opened():
    modbus = {"protocol": "modbus", "fields": {"dp_pipe": {"unit": "Pa", "register": 0}}}
    doubted = [GAUGE, declare(modbus | {"zeroes_itself": True})]
    trusted = [BALANCE, declare(modbus), declare({"fields": {"temperature": "K"}}), replace(GAUGE, port="socket://a:1")]
    assert [one.restarts_when_opened for one in doubted + trusted] == [True] * 2 + [False] * 4


@pytest.mark.parametrize(
    ("sent", "flags"),
    [
        (TIMES < 0.5, {"gaps"}),
        (TIMES > 3, {"gaps"}),
        (np.abs(TIMES - 2) > 1, {"gaps"}),
        (np.abs(TIMES - 2) > 0.3, set()),
        (TIMES % 1.6 < 0.2, set()),  # it sends in bursts
    ],
)
def test_a_window_that_is_partly_empty_is_flagged(sent, flags):
    assert window(GAUGE, lines(scatter(400)[sent], TIMES[sent]), end=5).flags == flags


def test_eight_slow_samples_show_a_flow_that_doubles():
    assert window(GAUGE, lines(300 + 80 * np.arange(8), np.arange(8))).flags == {"unsteady"}


def test_a_reading_that_never_leaves_its_last_digit_is_no_surer_than_that_digit():
    assert window(gauge(scale=5), lines(["80"] * 100)).measurement.means["dp_pipe"].error == pytest.approx(5 / 12**0.5)
    assert window(GAUGE, lines(scatter(400))).measurement.means["dp_pipe"].error == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize(("digits", "largest_error"), [(0.7, 0.5), (1, 0.5), (2, 0.7)])
def test_clipping_too_slight_to_be_sure_of_is_within_the_error(digits, largest_error):
    # With a noise of two digits the mean is a whole digit too low, so its error may not be as small as half a digit.
    seen = window(GAUGE, lines(f"{min(value, 400):.0f}" for value in scatter(400, digits)))
    mean = seen.measurement.means["dp_pipe"]
    assert not seen.flags
    assert 400 - mean.value < 3 * mean.error
    assert mean.error < largest_error


@pytest.mark.parametrize(("venturi", "flags"), [(600, {"frozen"}), (3, set())])
def test_a_reading_that_falls_and_stands_still_is_frozen_if_the_flow_goes_on(venturi, flags):
    past = [f"{value + 240:.1f},{value:.1f}" for value in scatter(360, count=40)]
    sent = lines(past, TIMES[:40] - 2) + lines(f"{value:.1f},60.0" for value in scatter(venturi))
    assert window(declare({"fields": {"dp_venturi": "Pa", "dp_pipe": "Pa"}}), sent).flags == flags


@pytest.mark.parametrize("repeats", [10, 20])
def test_a_sensor_that_repeats_itself_has_the_error_of_its_own_measurements(repeats):
    rng, times, misses, flagged = np.random.default_rng(0), np.arange(-30, 5, 0.1), [], 0
    for _ in range(20):
        seen = window(GAUGE, lines(np.repeat(rng.normal(400, 8, 40), repeats)[: len(times)], times))
        flagged += bool(seen.flags)
        misses.append((seen.measurement.means["dp_pipe"].value - 400) / seen.measurement.means["dp_pipe"].error)
    assert flagged <= 1
    assert 0.5 < np.std(misses) < 1.3


@pytest.mark.parametrize("level", [0, 3, 6])
def test_a_sensor_that_stops_at_zero_has_its_bias_within_its_error(level):
    mean = window(GAUGE, lines(np.maximum(scatter(level, 6), 0))).measurement.means["dp_pipe"]
    assert abs(mean.value - level) < 2 * mean.error < 6


def test_a_weight_that_stands_still_may_hide_a_feed_of_one_digit():
    mean = window(BALANCE, lines(["3.2"] * 100)).measurement.means["mass"]
    assert (mean.value, mean.error) == pytest.approx((0, 0.1 / 4.95))


def test_a_stray_digit_on_each_side_does_not_dither_a_reading():
    mean = window(GAUGE, lines(["50", *["51"] * 46, *["52", "51"] * 6, *["51"] * 41])).measurement.means["dp_pipe"]
    assert mean.error == pytest.approx(12**-0.5, rel=0.05)


def test_a_point_goes_on_without_a_thermometer_but_not_without_a_gauge():
    thermometer = declare({"port": "b", "fields": {"temperature": "K"}})
    samples = Samples([GAUGE, thermometer])
    assert samples.progress(2, without=[GAUGE, thermometer]) == 0
    samples.add(Batch(GAUGE, 0, np.array([[400.0], [401.0]])))
    assert (samples.progress(2), samples.progress(2, without=[thermometer])) == (0, 1)
    measurement = samples.take(2)
    assert (measurement.flags, list(measurement.means), measurement.exclude) == (("missing",), ["dp_pipe"], "")


def weigh(lost, phase=0.0, start=0.0):
    times = np.arange(start, 5, 0.1)
    grams = 3000 - lost(times + phase) + 0.2 * noise(np.random.default_rng(1), len(times))
    return window(BALANCE, [(time, f"S D {gram:10.1f} g\r\n") for time, gram in zip(times, grams, strict=True)])


@pytest.mark.parametrize("phase", [0.03, 0.35, 0.65, 0.85])
@pytest.mark.parametrize(
    "lost",
    [
        lambda t: 20 * np.floor(t),
        lambda t: 10 * np.floor(2 * t),
        lambda t: 10 * t + 10 * np.floor(t),
        lambda t: 20 * np.floor(t) + 15 * (t % 1 < 0.1),  # the pan swings
        lambda t: 10 * np.floor(2 * t) - 2000 * (t > 2.75),  # and the hopper is refilled
    ],
)
def test_a_feeder_that_delivers_in_lumps_gives_its_mean_rate(lost, phase):
    seen = weigh(lost, phase)
    assert seen.flags == set()
    assert seen.measurement.means["mass"].value == pytest.approx(-20, rel=0.02)


@pytest.mark.parametrize(
    ("lost", "start"),
    [
        (lambda t: 50 * np.floor(t / 2.4), 0),
        (lambda t: 10 * t + 60 * (t > 2), 0),  # a lump, or a hand
        (lambda t: 20 * np.minimum(t, 2.5), 0),  # the feeder stops
        (lambda t: 10 * t + 80 * np.floor((t + 1) / 8), -20),  # no lump falls into this window
    ],
)
def test_a_feed_too_uneven_for_its_window_is_flagged(lost, start):
    assert weigh(lost, start=start).flags == {"uneven-feed"}


def test_a_window_asks_to_be_longer_until_it_has_enough_lumps():
    samples, asked = Samples([BALANCE]), {}
    for time in np.arange(0, 12, 0.1):
        samples.add(Batch(BALANCE, time, np.array([[3000 - 50.0 * math.floor(time / 2.4)]])))
        asked[round(time, 1)] = samples.wants_longer()
    assert (asked[5], asked[11.9]) == (True, False)
