import math

import numpy as np
import pytest
from scipy.signal import lfilter

from rig.instruments import Batch, standard_error
from rig.instruments.declaration.declare import declare
from rig.instruments.quality.window import MAX_SAMPLES, Samples
from rig.signals.balance import mass_slope
from rig.signals.steadiness import has_spike, is_steady


def autoregressive(rng, memory, windows, count):
    """Rows of unit variance, in which samples k apart have the correlation memory**k."""
    return lfilter([math.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(windows, count + 200)))[:, 200:]


@pytest.mark.parametrize(("memory", "count"), [(0, 100), (0.5, 100), (0.9, 200), (0.9, 2000)])
def test_the_standard_error_is_that_of_an_autoregressive_mean(memory, count):
    lags = np.arange(1, count)
    exact = math.sqrt((1 + 2 * np.sum((1 - lags / count) * memory**lags)) / count)
    errors = [standard_error(row) for row in autoregressive(np.random.default_rng(1), memory, 400, count)]
    assert math.sqrt(np.mean(np.square(errors))) == pytest.approx(exact, rel=0.15)


def test_the_standard_error_of_very_few_or_equal_samples():
    assert math.isnan(standard_error(np.array([3.0])))
    assert standard_error(np.array([1.0, 3.0])) == pytest.approx(1.0)
    assert standard_error(np.full(50, 12.3)) == 0


def test_noise_is_steady_but_a_step_or_a_drift_is_not():
    rows, time = 100 + 3 * autoregressive(np.random.default_rng(2), 0.5, 200, 100), np.linspace(0, 1, 100)
    assert np.mean([is_steady(row, 0.01) for row in rows]) > 0.95
    assert not any(is_steady(row + 20 * (time > 0.6), 0.01) for row in rows)
    assert np.mean([is_steady(row + 20 * time, 0.01) for row in rows]) < 0.05


def test_a_flickering_digit_is_steady_but_a_clean_step_is_not():
    assert is_steady(np.array([0.0] * 60 + [0.1] * 2 + [0.0] * 38), 0.01)
    assert not is_steady(np.array([20.0] * 60 + [21.0] * 40), 0.01)


def test_a_lost_decimal_point_is_a_spike_and_a_flickering_digit_is_not():
    assert has_spike(np.array([12.3] * 99 + [123.0]), 0.01)
    assert not has_spike(np.array([12.3] * 99 + [12.4]), 0.01)
    assert not has_spike(np.array([0.0] * 99 + [0.1]), 0.01)


TIMES = np.arange(0, 20, 0.1)
FEED = 5000 - 26.4 * TIMES


@pytest.mark.parametrize(
    ("masses", "slope"),
    [
        (FEED, -26.4),
        (-FEED, 26.4),
        (FEED - 4800 * (TIMES > 7), -26.4),  # a tare
        (FEED + 3000 * np.clip((TIMES - 9) / 3, 0, 1), -26.4),  # a refill that takes three seconds
        (FEED + 200 * np.clip((TIMES - 9) / 3, 0, 1), -26.4),  # a gentle one
        (np.round(FEED / 10) * 10 + 2000 * (TIMES > 12), -26.4),  # a coarse display
        (np.repeat(FEED[::5], 5) - 900 * (TIMES > 5), -26.4),  # a display that lags the output
        (FEED + np.random.default_rng(3).normal(0, 4, 200) + 1500 * (TIMES > 4) - 700 * (TIMES > 15), -26.4),
        (np.where(TIMES > 9, 0.0, 812.0), 0),  # a tare with the feeder off
    ],
)
def test_the_feed_rate_survives_tares_and_refills(masses, slope):
    assert mass_slope(TIMES, masses).value == pytest.approx(slope, rel=0.01, abs=1e-9)


def test_the_feed_rates_error_is_that_of_a_straight_line():
    rng = np.random.default_rng(4)
    slopes = [mass_slope(TIMES, FEED + rng.normal(0, 4, 200)) for _ in range(200)]
    assert np.mean([each.error for each in slopes]) == pytest.approx(4 / (TIMES.std() * math.sqrt(200)), rel=0.15)


FAST = declare({"port": "a", "fields": {"dp_pipe": {"unit": "Pa", "saturation": [-500, 500], "scale": -2}}})
SLOW = declare({"port": "b", "fields": {"dp_venturi": "Pa"}})


def column(*values):
    return np.array(values, dtype=float)[:, None]


def test_instruments_of_different_rates_are_averaged_over_the_same_time():
    samples = Samples([FAST, SLOW])
    for tick in range(1, 41):
        samples.add(Batch(FAST, tick, column(tick)))
        if tick % 10 == 0:
            samples.add(Batch(SLOW, tick, column(tick)))
    first, second = samples.take(2), samples.take(2)
    assert (first.samples, first.means["dp_venturi"].value, first.means["dp_pipe"].value) == (2, 15, 10.5)
    assert (second.means["dp_venturi"].value, second.means["dp_pipe"].value) == (35, 30.5)


def test_a_sample_at_the_sensors_limit_flags_the_window():
    samples = Samples([FAST])
    samples.add(Batch(FAST, 0, column(-998, -999, -999, -1000)))
    assert [samples.take(2).flags for _ in range(2)] == [(), ("saturated",)]


def test_a_flood_is_not_all_kept():
    samples = Samples([SLOW])
    for tick in range(30):
        samples.add(Batch(SLOW, tick, np.ones((MAX_SAMPLES // 10, 1))))
    assert samples.peek().samples == MAX_SAMPLES
