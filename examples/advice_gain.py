"""How much narrower intervals get from four advised points than from four evenly spaced ones, in simulation.

    python examples/advice_gain.py [CAMPAIGNS]

Each simulated campaign starts from six points between 8 and 32 m/s, and may add points in that range.
"""

import sys
from dataclasses import replace

import numpy as np
from interval_coverage import SETUP, TrueRig, reduced

from correlations import METHODS
from fitting import Fit
from fitting.spread import combine
from fitting.studies.pipe import fit_law
from pneulab.jobs.advice import narrowing

RIG = replace(SETUP, pipe=replace(SETUP.pipe, min_velocity=8.0, max_velocity=32.0))


def fitted(*series: dict[str, np.ndarray]) -> Fit:
    campaign = reduced(*series)
    return fit_law(METHODS["power-law"], campaign.points, campaign.shifts, "keep")


def widths(fit: Fit) -> dict[str, float]:
    along = [fit.at(reynolds=velocity * 0.0254 / 1.5e-5) for velocity in np.geomspace(8, 32, 9)]
    own = [combine(part for part in each.parts if not part.shared)[0] / each.value for each in along]
    return {
        "b": fit.parameters["b"].stderr,
        "λ across the range, random errors": np.sqrt(np.mean(np.square(own))),
        "λ across the range, all errors": np.sqrt(np.mean([(each.stderr / each.value) ** 2 for each in along])),
    }


def gains(campaigns: int) -> dict[str, float]:
    """The median share by which the advised points' interval is narrower."""
    ratios = []
    for seed in range(campaigns):
        true = TrueRig(np.random.default_rng(seed))
        start, even = (true.readings(each, true.clean(each)) for each in (np.linspace(8, 32, n) for n in (6, 4)))
        advised = np.array([each.velocity for each in narrowing(RIG, fitted(start), 4) for _ in range(each.repeats)])
        ours, theirs = widths(fitted(start, true.readings(advised, true.clean(advised)))), widths(fitted(start, even))
        ratios.append([ours[name] / theirs[name] for name in ours])
    return dict(zip(ours, 1 - np.median(ratios, axis=0), strict=True))


if __name__ == "__main__":
    for result, gain in gains(int(sys.argv[1]) if sys.argv[1:] else 300).items():
        print(f"{result}: {gain:.1%} narrower")
