"""How often simulated windows are flagged when they are sound, and wrong when they are not flagged.

PNEULAB_WINDOWS sets how many are tried, and PNEULAB_SEED which; `pytest -s` shows the counts.
"""

import os
import random
from collections import Counter

import numpy as np
import pytest
from simulated_devices import log_uniform, noise, window

from rig.instruments.declaration.declare import declare
from rig.instruments.readers import time_to_next_request

WINDOWS, SEED = int(os.environ.get("PNEULAB_WINDOWS", "1000")), int(os.environ.get("PNEULAB_SEED", "0"))
GAUGE, BALANCE = declare({"fields": {"dp_pipe": "Pa"}}), declare({"fields": {"mass": "g"}})
CONVERTER = declare({"fields": {"dp_pipe": {"unit": "Pa", "scale": 1.22, "offset": -2500, "saturation": [0, 4095]}}})
TWO = declare({"fields": {"dp_venturi": "Pa", "dp_pipe": "Pa"}})


def healthy_gauge(rng, kind):
    """Five seconds of a steady flow, or eight samples if that is longer, after the valve has been moved."""
    rate = rng.choice([0.5, 1, 2]) if kind == "slow" else rng.choice([5, 10, 20, 40])
    end = max(5, 8 / rate)
    times = np.arange(-max(3, 12 / rate), end, 1 / rate) + rng.uniform(0, 0.2 / rate)
    level = rng.normal(0, 3) if kind == "no flow" else log_uniform(rng, 10, 2000)
    before = rng.uniform(0, 2) * max(level, 100)
    values = level + (before - level) * np.exp(-10 * (times - times[0]) / -times[0])
    spread = {"quiet": log_uniform(rng, 1e-3, 0.05), "no flow": log_uniform(rng, 0.01, 1)}.get(
        kind, level * log_uniform(rng, 0.001, 0.04)
    )
    memory_time = rng.uniform(0.1, 0.5) if kind == "autocorrelated" else rng.uniform(0.001, 0.1)
    values += spread * noise(rng, len(times), np.exp(-1 / rate / memory_time), heavy_tails=kind == "gusty")
    if kind == "pulsing":
        values += level * rng.uniform(0.02, 0.2) * np.sin(2 * np.pi * rng.uniform(1.2, 30) * times + rng.uniform(0, 7))
    if kind == "creeping":
        values += level * rng.uniform(-0.005, 0.005) * times / end
    if kind == "held":  # asked more often than it measures
        values = np.repeat(values[::3], 3)[: len(times)]
    if kind == "counts":
        lines = [f"{round((value + 2500) / 1.22)}\r\n" for value in values]
    else:
        digit = spread * rng.uniform(0.5, 4) if kind == "quantised" else rng.choice([0.01, 0.1, 1])
        lines = [
            f"{round(value / digit) * digit:.{0 if digit == 1 else 1 if digit == 0.1 else 2}f}\r\n" for value in values
        ]
    if kind == "chatty":
        lines = [line + "Supply 4.98 V, all well\r\n" * (at % 7 == 0) for at, line in enumerate(lines)]
    if kind == "crackling":
        lines = [b"\xb3" + line.encode() if rng.random() < 0.02 else line for line in lines]
    return window(CONVERTER if kind == "counts" else GAUGE, zip(times, lines, strict=True), end=end)


def fed(rng, times, rate, in_lumps):
    """The grams fed by each time; `in_lumps` is the share that falls in lumps, which the balance smooths."""
    period, phase, lag = rng.uniform(0.3, 1.0), rng.uniform(0, 1), rng.uniform(0.01, 0.1)
    falls = (np.arange(times[0] / period - 2, times[-1] / period + 1) + phase) * period
    fallen = 1 - np.exp(-np.clip(times[:, None] - falls, 0, None) / lag)
    return rate * ((1 - in_lumps) * times + in_lumps * period * fallen.sum(axis=1))


def healthy_balance(rng, kind):
    times, rate = np.arange(-2, 5, 1 / rng.choice([10, 20])), log_uniform(rng, 5, 200)
    grams = fed(rng, times, rate, rng.uniform(0.3, 1) if kind == "lumps" else 0) * rng.choice([-1, 1])
    grams += 3000 + rate * log_uniform(rng, 0.001, 0.05) * noise(rng, len(times), rng.uniform(0, 0.7))
    decimals = rng.integers(3)
    return window(
        BALANCE, ((time, f"S D {g:10.{decimals}f} g\r\n") for time, g in zip(times, grams, strict=True)), end=5
    )


HEALTHY = {
    **dict.fromkeys(("plain", "autocorrelated", "quantised", "quiet", "slow", "counts", "held"), healthy_gauge),
    **dict.fromkeys(("gusty", "pulsing", "creeping", "no flow", "chatty", "crackling"), healthy_gauge),
    **dict.fromkeys(("smooth feed", "lumps"), healthy_balance),
}


@pytest.mark.slow
def test_at_most_two_in_a_hundred_healthy_windows_are_flagged():
    rng, kinds, flagged = np.random.default_rng(SEED), list(HEALTHY), Counter()
    for number in range(WINDOWS):
        kind = kinds[number % len(kinds)]
        if flags := HEALTHY[kind](rng, kind).flags:
            flagged[kind, *sorted(flags)] += 1
    print(f"{flagged.total()} of {WINDOWS} healthy windows were flagged: {dict(flagged)}")
    assert flagged.total() <= 0.02 * WINDOWS


GAUGE_FAULTS = ("stray bytes", "lost bytes", "no value", "hidden peaks", "over range", "clipped", "frozen", "restart")
GAUGE_FAULTS += ("silent restart", "pause", "error lines", "dropouts", "coarse")


def faulty_gauge(rng, faults):
    """Each fault comes in every strength, down to one that hardly shows."""
    times = np.arange(-2, 5, 0.05)
    level, spread = log_uniform(rng, 50, 2000), log_uniform(rng, 0.002, 0.05)
    values = level * (1 + spread * noise(rng, len(times), rng.uniform(0, 0.4)))
    venturi = 2 * level * (1 + spread * noise(rng, len(times)))
    is_peak = values > np.quantile(values, 1 - log_uniform(rng, 0.01, 0.6))
    onset, sent = rng.uniform(-1, 4.5), np.ones(len(times), dtype=bool)
    if "clipped" in faults:
        values = np.minimum(values, np.quantile(values, 1 - log_uniform(rng, 0.01, 0.6)))
    if "frozen" in faults:
        values[times > onset] = values[times > onset][0]
    if "dropouts" in faults:
        values[rng.random(len(times)) < log_uniform(rng, 0.005, 0.2)] = 0
    if {"restart", "silent restart"} & faults:
        back = onset + rng.uniform(1.2, 2)
        values[times > back] -= level
        venturi[times > back] -= 2 * level
        sent &= (times < onset) | (times > back)
    if "pause" in faults:
        sent &= np.abs(times - rng.uniform(0, 5)) > rng.uniform(0.1, 2)
    texts = np.array([f"{value:.{0 if 'coarse' in faults else 2}f}" for value in values], dtype=object)
    for fault, word in (("hidden peaks", "nan"), ("over range", "ovf")):
        texts[is_peak & (fault in faults)] = word
    texts[(rng.random(len(times)) < log_uniform(rng, 0.01, 0.4)) & ("no value" in faults)] = "nan"
    lines = [f"{first:.1f},{second}\r\n".encode() for first, second in zip(venturi, texts, strict=True)]
    for fault in sorted(faults & {"stray bytes", "lost bytes", "error lines"}):
        for at in np.flatnonzero(rng.random(len(times)) < log_uniform(rng, 0.01, 0.3)):
            cut = rng.integers(len(lines[at]))
            lines[at] = {
                "stray bytes": lines[at][:cut] + bytes(rng.integers(128, 256, 2).tolist()) + lines[at][cut:],
                "lost bytes": lines[at][:cut] + lines[at][cut + rng.integers(1, 4) :],
                "error lines": b"Error in read, ret = 2\r\n",
            }[fault]
    timed = [(time, line) for time, line, is_sent in zip(times, lines, sent, strict=True) if is_sent]
    if "restart" in faults:
        timed = sorted([*timed, (onset + 0.5, b"\r\nPressure board v2\r\n")])
    return window(TWO, timed, end=5), "dp_pipe", level


POLLED_FAULTS = ("overload word", "other word", "stuck converter", "hum")
POLLED = declare(
    {"protocol": "poll", "request": "A\r", "terminator": "\r", "columns": 2, "fields": {"dp_pipe": "Pa"}}
    | {"zeroes_itself": False}
)


def faulty_polled_gauge(rng, faults):
    """A meter that answers with its name, a count, its temperature and its gas, and with a word after a peak."""
    random.seed(int(rng.integers(2**31)))  # The logger varies its pace with this generator.
    times = np.cumsum([time_to_next_request(0.1, 0.0) for _ in range(80)]) - 1
    times = times[times < 5]
    level = log_uniform(rng, 300, 50_000)
    values = level * (1 + log_uniform(rng, 0.002, 0.05) * noise(rng, len(times)))
    if "hum" in faults:
        hertz = rng.choice([50, 60]) + rng.normal(0, 0.02)
        values += level * rng.uniform(0.02, 0.1) * np.sin(2 * np.pi * hertz * times + rng.uniform(0, 7))
    is_peak = values > np.quantile(values, 1 - log_uniform(rng, 0.01, 0.6))
    if "stuck converter" in faults:
        values = np.minimum(values, 2 ** int(np.log2(level)) - 1)
    word = " POV" if "overload word" in faults else " LCK" if "other word" in faults else ""
    replies = [f"A {value:+.0f} +24.50 Air{word * int(peak)}\r" for value, peak in zip(values, is_peak, strict=True)]
    return window(POLLED, zip(times, replies, strict=True), end=5), "dp_pipe", level


BALANCE_FAULTS = ("lumps", "rare lumps", "tare", "refill", "knock", "lagging display", "lost lines")


def faulty_balance(rng, faults):
    times, rate = np.arange(-16 if "rare lumps" in faults else -1, 5, 0.1), log_uniform(rng, 5, 100)
    grams = 3000 - fed(rng, times, rate, rng.uniform(0.2, 1) * ("lumps" in faults))
    grams += rate * log_uniform(rng, 0.002, 0.05) * noise(rng, len(times))
    if "rare lumps" in faults:
        period, more = rng.uniform(1.5, 7), rate * rng.uniform(0.2, 2)
        grams, rate = grams - more * period * np.floor(times / period + rng.random()), rate + more
    if "refill" in faults:
        grams += rng.uniform(300, 3000) * np.clip((times - rng.uniform(0, 4)) / log_uniform(rng, 0.1, 2), 0, 1)
    if "tare" in faults:
        at = np.searchsorted(times, rng.uniform(0, 4.8))
        grams[at:] -= grams[at]
    if "knock" in faults:
        grams[np.searchsorted(times, rng.uniform(0, 4.8))] += rng.normal(0, 200)
    if "lagging display" in faults:
        grams = np.repeat(grams[::3], 3)[: len(times)]
    sent = rng.random(len(times)) > 0.1 * ("lost lines" in faults)
    lines = ((time, f"US,{g:+09.1f}  g\r\n") for time, g in zip(times[sent], grams[sent], strict=True))
    return window(BALANCE, lines, end=5), "mass", -rate


@pytest.mark.slow
def test_through_mixed_faults_a_point_is_flagged_or_within_four_standard_errors():
    rng, passed, wrong = np.random.default_rng(SEED), Counter(), []
    devices = [(faulty_balance, BALANCE_FAULTS), *[(faulty_gauge, GAUGE_FAULTS)] * 2] * (WINDOWS // 6)
    devices += [(faulty_polled_gauge, POLLED_FAULTS)] * (WINDOWS // 5)
    for number, (device, kinds) in enumerate(devices):
        faults = set(rng.choice(kinds, rng.integers(1, 4), replace=False).tolist())
        seen, name, truth = device(rng, faults)
        if not seen.flags:
            passed[name] += 1
            mean = seen.measurement.means[name]
            if not abs(mean.value - truth) <= 4 * mean.error:
                wrong.append(
                    (number, sorted(faults), round(mean.value / truth, 4), round((mean.value - truth) / mean.error, 1))
                )
    print(f"of {len(devices)} faulty windows {passed.total()} were not flagged, and {len(wrong)} of those were wrong")
    assert not wrong, "\n".join(map(str, wrong))
    assert min(passed["dp_pipe"], passed["mass"]) > WINDOWS / 25, "flagging every window would be no test"
