"""A million simulated samples read and reduced, against `pandas.read_csv` reading them."""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best, report

import rig

RIG = rig.parse_rig('[pipe]\ndiameter = "12 mm"\ntest_length = "1.5 m"\n[fluid]\nname = "water"\ntemperature = "20 °C"')
SETTINGS, LAG = 20, 0.02  # the flow follows each new setting with this share of its time
STYLES = {
    "commas": ({}, []),
    "commas, with a series and a temperature": ({}, ["series", "temperature [°C]"]),
    "semicolons, decimal commas and CR LF": ({"sep": ";", "decimal": ",", "lineterminator": "\r\n"}, []),
    "commas, with 17 digits and exponents": ({"float_format": "%.16e"}, []),
    "spaces": ({"sep": " "}, []),
}


def simulated_log(rows: int) -> pd.DataFrame:
    """Water in a smooth pipe at 1 kHz, with 1 % of noise on both readings."""
    random, flows = np.random.default_rng(0), np.geomspace(4, 16, SETTINGS)
    setting, within = np.divmod(np.arange(rows) * SETTINGS / rows, 1)
    now, before = flows[setting.astype(int)], np.r_[0, flows][setting.astype(int)]
    flow = now + (before - now) * np.exp(-within / LAG)
    columns = {
        "time": np.arange(rows) / 1000,
        "series": "clean",
        "flow_rate_L/min": flow * random.normal(1, 0.01, rows),
        "dp_pipe_Pa": 66.2 * flow**1.75 * random.normal(1, 0.01, rows),
        "temperature [°C]": random.normal(20, 0.05, rows),
    }
    return pd.DataFrame(columns).round(3)


def peak_memory(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(style: str, path: Path, options: dict[str, str]) -> None:
    def ours() -> pd.DataFrame:
        return rig.reduce(RIG, rig.read_readings(RIG, path)).points

    def peer() -> pd.DataFrame:
        return pd.read_csv(path, **{name: value for name, value in options.items() if name in ("sep", "decimal")})

    (our_time, points), peer_time = best(ours, 3), best(peer, 3)[0]
    assert len(points) == SETTINGS
    print(f"{style}: {path.stat().st_size / 1e6:.0f} MB in {our_time:.2f} s")
    report("  time over pandas.read_csv", our_time / peer_time, at_most=5)
    report("  peak memory over pandas.read_csv", peak_memory(ours) / peak_memory(peer), at_most=4)


def main(rows: int) -> None:
    log = simulated_log(rows)
    with tempfile.TemporaryDirectory() as scratch:
        for style, (options, further) in STYLES.items():
            columns = ["time", "flow_rate_L/min", "dp_pipe_Pa", *further]
            log[columns].to_csv(path := Path(scratch) / "log.csv", index=False, encoding="utf-8", **options)
            compare(style, path, options)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
