"""No confirmed point is lost, whatever ends a run."""

import json
import os
import random
import re
import signal
import sys
import time

import pandas as pd
import pytest

from rig import load_rig, read_readings

WINDOWS = sys.platform == "win32"
KILLS = int(os.environ.get("PNEULAB_KILLS", "5"))


def confirmed(process):
    found = re.findall(r"Point (\d+) saved .*dh_venturi (\d+) mm", process.heard)
    return {int(point): int(reading) for point, reading in found}


def logged(out):
    table = pd.read_csv(out, comment="#")
    assert table["point"].is_unique
    return dict(zip(table["point"], table["dh_venturi [mm]"], strict=True))


@pytest.fixture
def start(spawn, rig_file, out, device):
    device.run(lambda count: b"%d,60\r\n" % (10 + count % 90), 0.001)
    return lambda *more, **options: spawn(
        "log", rig_file, "--out", out, "--port", device.port, "--points", 10**6, "--samples", 1, *more, **options
    )


def test_kills_at_random_moments_lose_no_confirmed_point(start, rig_file, out):
    chance, promised, before, startup = random.Random(0), {}, b"", 0.0
    for kill in range(KILLS):
        began, process = time.monotonic(), start()
        if kill % 4 == 3:
            time.sleep(chance.uniform(0.6, 1.0) * startup)  # while the log is being opened and resumed
        else:
            process.expect("saved")
            startup = time.monotonic() - began
            time.sleep(chance.uniform(0, 0.1))
        process.kill()
        process.finish()
        assert process.returncode == (1 if WINDOWS else -signal.SIGKILL)
        promised |= confirmed(process)
        assert promised.items() <= logged(out).items()
        assert out.read_bytes().startswith(before)
        before = out.read_bytes()
        assert len(read_readings(load_rig(rig_file), out)) >= len(promised)
    print(f"{KILLS} kills, {len(promised)} confirmed points, none lost")


def test_ctrl_break_or_a_request_to_end_stops_a_run_tidily(cli, rig_file, out, device):
    def line(_):
        if not sent and out.exists() and out.read_bytes().count(b",clean,") > 2:
            sent.append(signal.raise_signal(signal.SIGBREAK if WINDOWS else signal.SIGTERM))
        return b"50,60\n"

    sent = []
    options = ("--port", device.run(line).port, "--points", 10**6, "--samples", 1, "--json")
    outcome = cli("log", rig_file, "--out", out, *options)
    assert (outcome.code, json.loads(outcome.out)["interrupted"]) == (130, True)
    assert len(logged(out)) >= outcome.err.count(" saved (") >= 2


@pytest.mark.skipif(WINDOWS, reason="Windows sends these only within a console; the test above stands in")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM"])
def test_an_interruption_keeps_everything_and_says_so(start, out, stop):
    process = start("--json", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    process.expect("Point 3 saved")
    process.send_signal(getattr(signal, stop))
    result = json.loads(process.finish())
    assert process.returncode == 130
    assert result["interrupted"]
    assert "Interrupted" in process.heard
    assert confirmed(process).items() <= logged(out).items()


@pytest.mark.skipif(WINDOWS, reason="needs a limit on the size of files; test_desk.py fills the disk by other means")
def test_a_full_disk_keeps_whole_rows_and_says_so(start, out):
    import resource

    process = start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)))
    process.finish()
    assert process.returncode == 1
    assert "series.csv could not be written" in process.heard
    assert "Make room" in process.heard
    assert logged(out) == confirmed(process) != {}
    assert out.read_bytes().endswith(b"\n")
    start().expect(f"Point {len(confirmed(process)) + 1} saved")


def test_a_point_is_synced_before_it_is_confirmed(typed, out, monkeypatch):
    real = os.fsync

    def sync(descriptor):
        real(descriptor)
        sys.stderr.write(f"synced {out.read_bytes().count(b',clean,')}\n")

    monkeypatch.setattr(os, "fsync", sync)
    assert re.findall(r"synced [12]|Point \d", typed("50 60\n51 61\n").err) == [
        "synced 1",
        "Point 1",
        "synced 2",
        "Point 2",
    ]


def test_unplugging_marks_the_gap_and_flags_what_follows(start, device, out):
    process = start()
    process.expect("saved")
    device.unplug()
    process.expect("was unplugged")
    device.plug()
    device.run(b"7,9\n")
    process.expect("(clean, reconnected)")
    process.kill()
    process.finish()
    table = pd.read_csv(out, comment="#")
    assert ((table["flags"] == "reconnected") == (table["dh_venturi [mm]"] == 7)).all()
    assert re.findall(r"# gap: .* (was lost|is back)", out.read_text(encoding="utf-8")) == ["was lost", "is back"]


def test_a_device_that_stays_unplugged_ends_an_unattended_run(start, device, out):
    process = start("--timeout", 2)
    process.expect("saved")
    device.unplug()
    process.finish()
    assert process.returncode == 1
    assert "unplugged" in process.heard.splitlines()[-1]
    assert logged(out) == confirmed(process)


def test_two_loggers_cannot_share_a_file(start, typed):
    start().expect("saved")
    outcome = typed("50 60\n")
    assert outcome.code == 2
    assert "Another logger" in outcome.err
