"""How much narrower intervals get from four advised points than from four evenly spaced ones, in simulation.

    python examples/advice_gain.py [CAMPAIGNS]

Each simulated campaign starts from six points between 8 and 32 m/s, and may add points in that range.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from interval_coverage import TrueRig

import pneulab
from fitting import Fit

RIG = pneulab.dataset("kril-chaltsev-rig.toml").read_text("utf-8").replace('"5 m/s"', '"8 m/s"')


def analysed(*series: dict[str, np.ndarray]) -> pneulab.Analysis:
    readings = pd.concat(map(pd.DataFrame, series))[["dh_venturi", "dh_pipe"]].add_suffix(" [m]")
    with TemporaryDirectory() as folder:
        Path(folder, "rig.toml").write_text(RIG, encoding="utf-8")
        readings.to_csv(Path(folder, "readings.csv"), index=False)
        return pneulab.analyze(Path(folder, "rig.toml"), Path(folder, "readings.csv"), suspects="keep")


def widths(fit: Fit) -> dict[str, float]:
    along = [fit.at(reynolds=velocity * 0.0254 / 1.5e-5) for velocity in np.geomspace(8, 32, 9)]
    variances = np.array([(each.stderr / each.value) ** 2 for each in along])
    random = [sum(v for k, v in each.budget.items() if k.startswith(("readings", "scatter"))) for each in along]
    return {
        "b": fit.parameters["b"].stderr,
        "λ across the range, random errors": np.sqrt(np.mean(variances * random)),
        "λ across the range, all errors": np.sqrt(np.mean(variances)),
    }


def gains(campaigns: int) -> dict[str, float]:
    """The median share by which the advised points' interval is narrower."""
    ratios = []
    for seed in range(campaigns):
        true = TrueRig(np.random.default_rng(seed))
        start, even = (true.readings(each, true.clean(each)) for each in (np.linspace(8, 32, n) for n in (6, 4)))
        advice = analysed(start).as_dict()["advice"]
        velocity = np.array([each["velocity"] for each in advice for _ in range(each["repeats"])])
        advised = true.readings(velocity, true.clean(velocity))
        ours, theirs = (widths(analysed(start, more).friction) for more in (advised, even))
        ratios.append([ours[name] / theirs[name] for name in ours])
    return dict(zip(ours, 1 - np.median(ratios, axis=0), strict=True))


if __name__ == "__main__":
    for result, gain in gains(int(sys.argv[1]) if sys.argv[1:] else 300).items():
        print(f"{result}: {gain:.1%} narrower")
