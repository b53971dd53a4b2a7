"""Start-up and the whole analysis against `import lmfit`, and the growth from 10,000 rows to 100,000. POSIX only."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import TINY, best, report

import rig
from pneulab import dataset

RIG = dataset("kril-chaltsev-rig.toml")
FEW_ROWS = 20 if TINY else 10_000
MANY_ROWS = 10 * FEW_ROWS


def run(*arguments: object) -> int:
    """The peak memory of a Python process."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_maxrss


def simulated_readings(path: Path, rows: int) -> None:
    """Clean air and three rates of sand, a quarter of the rows each."""
    random = np.random.default_rng(0)
    velocity, rate = random.uniform(10, 30, rows), np.repeat([0, 25, 45, 95], rows // 4)
    clean = 0.3164 / (velocity * 0.0254 / 1.5e-5) ** 0.25 * 1.2 * velocity**2 / 0.0508
    loading = rate / 3600 / (1.2 * velocity * np.pi / 4 * 0.0254**2)
    exact = rig.expected_readings(rig.load_rig(RIG), velocity, clean * (1 + 0.4 * loading))
    venturi, pipe = (1000 * exact[name] + random.normal(0, 0.5, rows) for name in ("dh_venturi", "dh_pipe"))
    lines = (
        f"s{g},{'sand' if g else ''},{g},{u:.2f},{p:.2f},simulated\n"
        for g, u, p in zip(rate, venturi, pipe, strict=True)
    )
    path.write_text("series,material,solids_rate [kg/h],dh_venturi [mm],dh_pipe [mm],note\n" + "".join(lines), "utf-8")


def main(folder: Path) -> None:
    def analyze(readings: Path) -> int:
        return run("-m", "pneulab", "analyze", RIG, readings, "--out", folder / readings.stem)

    peer = best(lambda: run("-c", "import lmfit"), 7)[0]
    report("--help over import lmfit", best(lambda: run("-m", "pneulab", "--help"), 7)[0] / peer, at_most=0.25)
    report("analyze over import lmfit", best(lambda: analyze(dataset("simulated-campaign.csv")))[0] / peer, at_most=4)
    costs = []
    for rows in (FEW_ROWS, MANY_ROWS):
        simulated_readings(path := folder / f"{rows}.csv", rows)
        costs.append(best(lambda path=path: analyze(path), 1))
    print(f"import lmfit takes {peer:.2f} s, and {MANY_ROWS:,} rows {costs[1][0]:.0f} s")
    report("ten times the rows, time", costs[1][0] / costs[0][0], at_most=12)
    report("ten times the rows, peak memory", costs[1][1] / costs[0][1], at_most=12)
    page = folder / str(MANY_ROWS) / "report.html"
    report(f"the report of {MANY_ROWS:,} rows, MB", page.stat().st_size / 1e6, at_most=10)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
