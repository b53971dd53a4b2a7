"""A million simulated samples read and reduced, against `pandas.read_csv` reading them."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from timing import TINY, best, report

import rig

RIG = rig.parse_rig('[pipe]\ndiameter = "12 mm"\ntest_length = "1.5 m"\n[fluid]\nname = "water"\ntemperature = "20 °C"')
SETTINGS = 20
LAG = 0.02  # the time constant with which the flow follows each new setting, as a share of the setting's duration
MOST_TIME = 3.5  # times that of pandas
MOST_MEMORY = 3


class Style(NamedTuple):
    """One way to write the log."""

    name: str
    separator: str = ","
    decimal_mark: str = "."
    line_end: str = "\n"
    number_format: str | None = None
    more_columns: tuple[str, ...] = ()


STYLES = [
    Style("commas"),
    Style("commas, with a series and a temperature", more_columns=("series", "temperature [°C]")),
    Style("semicolons, decimal commas and CR LF", separator=";", decimal_mark=",", line_end="\r\n"),
    Style("commas, with 17 digits and exponents", number_format="%.16e"),
    Style("spaces", separator=" "),
]


def simulated_log(rows: int) -> pd.DataFrame:
    """Simulate water in a smooth pipe, sampled at 1 kHz, with 1 % of noise on both readings."""
    random = np.random.default_rng(0)
    flows = np.geomspace(4, 16, SETTINGS)
    setting, elapsed_share = np.divmod(np.arange(rows) * SETTINGS / rows, 1)
    target = flows[setting.astype(int)]
    previous = np.append(0, flows)[setting.astype(int)]
    flow = target + (previous - target) * np.exp(-elapsed_share / LAG)
    columns = {
        "time": np.arange(rows) / 1000,
        "series": "clean",
        "flow_rate_L/min": flow * random.normal(1, 0.01, rows),
        "dp_pipe_Pa": 66.2 * flow**1.75 * random.normal(1, 0.01, rows),
        "temperature [°C]": random.normal(20, 0.05, rows),
    }
    return pd.DataFrame(columns).round(3)


def write_log(log: pd.DataFrame, style: Style, path: Path) -> None:
    """Write the log in one style."""
    log[["time", "flow_rate_L/min", "dp_pipe_Pa", *style.more_columns]].to_csv(
        path,
        index=False,
        encoding="utf-8",
        sep=style.separator,
        decimal=style.decimal_mark,
        lineterminator=style.line_end,
        float_format=style.number_format,
    )


def processor_time(job: Callable[[], object]) -> float:
    """Return the least processor time of a few runs. Unlike the elapsed time, it does not depend on the cores used."""
    times = []
    for _ in range(1 if TINY else 5):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return max(min(times), time.get_clock_info("process_time").resolution)


def peak_memory(job: Callable[[], object]) -> int:
    """Return the most bytes that Python and numpy held at once during a job."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(style: Style, path: Path) -> None:
    """Print our time and memory as multiples of those of pandas."""

    def read_and_reduce() -> pd.DataFrame:
        return rig.reduce(RIG, rig.read_readings(RIG, path)).points

    def read_with_pandas() -> pd.DataFrame:
        return pd.read_csv(path, sep=style.separator, decimal=style.decimal_mark)

    our_time, points = best(read_and_reduce, 3)
    pandas_time, _ = best(read_with_pandas, 3)
    assert len(points) == SETTINGS
    print(f"{style.name}: {path.stat().st_size / 1e6:.0f} MB in {our_time:.2f} s")
    report("  elapsed time over pandas.read_csv", our_time / pandas_time, at_most=MOST_TIME)
    time_ratio = processor_time(read_and_reduce) / processor_time(read_with_pandas)
    report("  processor time over pandas.read_csv", time_ratio, at_most=MOST_TIME)
    memory_ratio = peak_memory(read_and_reduce) / peak_memory(read_with_pandas)
    report("  peak memory over pandas.read_csv", memory_ratio, at_most=MOST_MEMORY)


def main(rows: int) -> None:
    """Run the comparison in every style."""
    log = simulated_log(rows)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "log.csv"
        for style in STYLES:
            write_log(log, style, path)
            compare(style, path)


if __name__ == "__main__":
    main(8_000 if TINY else 1_000_000)
