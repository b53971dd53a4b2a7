"""Lines a second through `pneulab log`, with its raw file and synced points, against a pyserial `readline()` loop.

Both read the same numbered lines from a pseudo-terminal, each in a process of its own, so this does not run on Windows.
"""

import csv
import math
import os
import subprocess
import sys
import tempfile
import time
import tty
from pathlib import Path
from typing import NamedTuple

from timing import TINY, verdict

RIG = """
pipe = { diameter = "25.4 mm", test_length = "2 m" }
fluid = { density = "1.2 kg/m^3", kinematic_viscosity = "1.5e-5 m^2/s" }
instruments = [{ baud = 115200, fields = { dp_venturi = "Pa", dp_pipe = "Pa" } }]
"""
READLINE_PROGRAM = """
import sys, serial
port = serial.Serial(sys.argv[1], 115200, timeout=5)
print("Logging", file=sys.stderr, flush=True)
port.readline()
for _ in range(int(sys.argv[2])):
    values = [float(cell.rpartition(b":")[2]) for cell in port.readline().split(b",")]
print("done", file=sys.stderr, flush=True)
"""
LINE_FORMATS = {"bare": b"%d.5,45.6\r\n", "labelled": b"dp_venturi:%d.5,dp_pipe:45.6\r\n"}
PORT = object()  # stands for the pseudo-terminal's name among a command's arguments
LINES_PER_WRITE = 1000

if TINY:
    RUNS, SAMPLES_PER_POINT, LINES, READLINE_LINES = 1, 1000, 10_000, 1000
else:
    RUNS, SAMPLES_PER_POINT, LINES, READLINE_LINES = 3, 10_000, 1_000_000, 20_000
FEWER_LINES = LINES // 10  # for a second run, which shows whether memory grows with the number of lines


class Run(NamedTuple):
    """The outcome of feeding lines to one process."""

    lines_per_second: float
    peak_memory: float  # MB


def peak_memory(pid):
    """Return the most memory that a process has used, in MB. Only Linux tells this; elsewhere it is NaN."""
    status = Path(f"/proc/{pid}/status")
    if status.exists():
        for line in status.read_text(encoding="utf-8").splitlines():
            if line.startswith("VmHWM:"):
                return float(line.split()[1]) / 1024
    return math.nan


def wait_for(process, words):
    """Read a process's standard error up to the line that has these words."""
    if not any(words in line for line in process.stderr):
        raise SystemExit(f"The process ended without saying {words!r}.")


def feed(arguments, line_format, line_count, last_words):
    """Start Python with these arguments, and time it from the first byte sent until it says `last_words`."""
    device_end, reader_end = os.openpty()
    tty.setraw(reader_end)
    command = [os.ttyname(reader_end) if argument is PORT else str(argument) for argument in arguments]
    reader = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    blocks = [b"\n"]  # A reader does not trust its first line, whose start it may have missed.
    for first in range(0, line_count, LINES_PER_WRITE):
        blocks.append(b"".join(line_format % number for number in range(first, first + LINES_PER_WRITE)))

    wait_for(reader, b"Logging")
    start = time.perf_counter()
    with os.fdopen(device_end, "wb") as device:
        device.writelines(blocks)
        device.flush()
        wait_for(reader, last_words)
        run = Run(line_count / (time.perf_counter() - start), peak_memory(reader.pid))
        reader.terminate()
        reader.communicate()
    os.close(reader_end)
    return run


def run_readline(line_format):
    """Time the plain pyserial loop."""
    return feed(["-c", READLINE_PROGRAM, PORT, READLINE_LINES], line_format, READLINE_LINES, b"done")


def run_logger(line_format, line_count):
    """Time the logger. Also return whether every line is in the raw file and in exactly the right point."""
    point_count = line_count // SAMPLES_PER_POINT
    with tempfile.TemporaryDirectory() as folder:
        rig = Path(folder, "rig.toml")
        rig.write_text(RIG, encoding="utf-8")
        log = Path(folder, "log.csv")
        # One point more is asked for than is sent, so that the process still runs when its memory is read.
        options = ["--out", log, "--port", PORT, "--points", point_count + 1, "--samples", SAMPLES_PER_POINT]
        run = feed(["-m", "pneulab", "log", rig, *options], line_format, line_count, b"Point %d saved" % point_count)
        table = [line for line in log.read_text(encoding="utf-8-sig").splitlines() if not line.startswith("#")]
        means = [float(row["dp_venturi [Pa]"]) for row in csv.DictReader(table)]
        raw_line_count = Path(f"{log}.raw").read_bytes().count(b"45.6\r\n")
    expected_means = [(point + 0.5) * SAMPLES_PER_POINT for point in range(point_count)]
    return run, raw_line_count == line_count and means == expected_means


def main():
    """Print the speed, the completeness and the memory for each format of line."""
    for name, line_format in LINE_FORMATS.items():
        readline_speed = max(run_readline(line_format).lines_per_second for _ in range(RUNS))
        runs, complete = zip(*(run_logger(line_format, LINES) for _ in range(RUNS)), strict=True)
        short_run, _ = run_logger(line_format, FEWER_LINES)
        speed = max(run.lines_per_second for run in runs)
        memory = max(run.peak_memory for run in runs)
        growth = memory / short_run.peak_memory
        print(f"{name} lines, the best of {RUNS}: pneulab {speed:,.0f}/s, readline() {readline_speed:,.0f}/s")
        print(f"  ratio {speed / readline_speed:.1f}, target 20: {verdict(speed >= 20 * readline_speed)}")
        print(f"  none of {LINES:,} lost, in any run: {'met' if all(complete) else 'MISSED'}")
        print(f"  peak {memory:.0f} MB, {growth:.2f} times that at {FEWER_LINES:,} lines", end="")
        print(f", target 1.1: {verdict(growth <= 1.1)}")


if __name__ == "__main__":
    main()
