"""Measure in simulation how much narrower the intervals get from four advised points than from four evenly spaced ones.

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

SLOWEST, FASTEST = 8.0, 32.0  # m/s
BORE = 0.0254  # m
AIR_VISCOSITY = 1.5e-5  # m²/s
# This is Kril and Chaltsev's rig, with its lowest velocity raised so that the advice stays within the range above.
RIG = pneulab.dataset("kril-chaltsev-rig.toml").read_text("utf-8").replace('"5 m/s"', '"8 m/s"')

Readings = dict[str, np.ndarray]


def measure(true_rig: TrueRig, velocity: np.ndarray) -> Readings:
    """Simulate the manometers' readings of clean air at these velocities in m/s."""
    return true_rig.readings(velocity, true_rig.clean(velocity))


def analyse(*all_series: Readings) -> pneulab.Analysis:
    """Analyse several series of readings as one campaign."""
    readings = pd.concat(map(pd.DataFrame, all_series))[["dh_venturi", "dh_pipe"]].add_suffix(" [m]")
    with TemporaryDirectory() as folder:
        Path(folder, "rig.toml").write_text(RIG, encoding="utf-8")
        readings.to_csv(Path(folder, "readings.csv"), index=False)
        return pneulab.analyze(Path(folder, "rig.toml"), Path(folder, "readings.csv"), suspects="keep")


def standard_errors(law: Fit) -> dict[str, float]:
    """Return the standard error of the law's exponent, and the root mean square relative error of its λ."""
    total_variances = []
    random_variances = []
    for velocity in np.geomspace(SLOWEST, FASTEST, 9):
        friction = law.at(reynolds=velocity * BORE / AIR_VISCOSITY)
        variance = (friction.stderr / friction.value) ** 2
        total_variances.append(variance)
        random_effects = [float(part.effect) for part in friction.parts if not part.shared]
        random_variances.append(np.sum(np.square(random_effects)) / friction.value**2)
    return {
        "b": law.parameters["b"].stderr,
        "λ across the range, random errors": np.sqrt(np.mean(random_variances)),
        "λ across the range, all errors": np.sqrt(np.mean(total_variances)),
    }


def error_ratios(seed: int) -> dict[str, float]:
    """Simulate one campaign. Return each standard error with the advised points over that with evenly spaced ones."""
    true_rig = TrueRig(np.random.default_rng(seed))
    first_points = measure(true_rig, np.linspace(SLOWEST, FASTEST, 6))
    even_points = measure(true_rig, np.linspace(SLOWEST, FASTEST, 4))
    advice = analyse(first_points).advice
    advised_velocities = np.repeat([point.velocity for point in advice], [point.repeats for point in advice])
    advised_points = measure(true_rig, advised_velocities)

    with_advice = standard_errors(analyse(first_points, advised_points).friction)
    without_advice = standard_errors(analyse(first_points, even_points).friction)
    return {result: with_advice[result] / without_advice[result] for result in with_advice}


def gains(campaigns: int) -> dict[str, float]:
    """Return, for each result, the median fraction by which the advised points make its interval narrower."""
    ratios = pd.DataFrame([error_ratios(seed) for seed in range(campaigns)])
    return (1 - ratios.median()).to_dict()


if __name__ == "__main__":
    campaign_count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    for result, gain in gains(campaign_count).items():
        print(f"{result}: {gain:.1%} narrower")
