"""How often 95 % intervals hold the truth in simulated campaigns, ours beside a plain lmfit fit's.

    python examples/interval_coverage.py [CAMPAIGNS]

Each campaign draws a true Venturi coefficient and bore within the rig file's ±, makes readings with formulas of
its own, adds the reading noise, and is analysed with the rig file's nominal values.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

import lmfit
import numpy as np
from fluids import Colebrook
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import t

import rig
from correlations import METHODS
from fitting import Estimate, fit, study_material
from pneulab import dataset
from pneulab.jobs.analysis.campaign import Campaign

G, AIR, VISCOSITY, WATER, LENGTH, RATIO = 9.80665, 1.2, 1.5e-5, 998.2, 2.0, 0.62
A, B, ROUGHNESS, K, RATE = 0.2122, 0.2267, 0.004, 0.4, 97.6 / 3600
SETUP = rig.load_rig(dataset("kril-chaltsev-rig.toml"))
TRUE_LAW = METHODS["power-law"].with_values(a=A, b=B)
Outcome = tuple[str, bool | None, bool | None]  # a result, and whether our interval and lmfit's held it


class TrueRig:
    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.mu, self.bore = 0.77 * random.normal(1, 0.015), random.normal(0.0254, 1e-4)
        self.area = np.pi / 4 * self.bore**2

    def gradient(self, friction: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        return friction * AIR * velocity**2 / (2 * self.bore)

    def clean(self, velocity: np.ndarray) -> np.ndarray:
        return self.gradient(A * (velocity * self.bore / VISCOSITY) ** -B, velocity)

    def froude(self, velocity: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """K = 0.1 + 250/Fr: a shallow minimum."""
        k = 0.1 + 250 * G * self.bore / velocity**2
        return self.clean(velocity) * (1 + k * rate / (AIR * velocity * self.area))

    def isaev(self, velocity: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The demo's gravel: a minimum with a steep side, where the particles are about to stall."""

        def slip(u: float) -> float:
            return brentq(
                lambda e: (1 - e) ** 2 - 0.005 * (e * 5.61) ** 2 / (2 * G * self.bore) - 0.8 * (5.61 / u) ** 2, 0, 1
            )

        speed = np.vectorize(slip)(velocity) * velocity
        return self.clean(velocity) + rate / self.area * (0.005 * speed / (2 * self.bore) + 0.8 * G / speed)

    def readings(self, velocity: np.ndarray, gradient: np.ndarray, rate: float = 0.0) -> dict[str, np.ndarray]:
        venturi = (velocity / (self.mu * RATIO)) ** 2 * (1 - RATIO) * AIR / (2 * G * WATER)
        heights = np.array([venturi, gradient * LENGTH / (G * WATER)]) + self.random.normal(0, 5e-4, (2, velocity.size))
        labels = {"solids_rate": rate, "material": "gravel" if rate else ""}
        return {
            "dh_venturi": heights[0],
            "dh_pipe": heights[1],
            **{k: np.full(velocity.size, v) for k, v in labels.items()},
        }

    def fed(self, size: int) -> np.ndarray:
        return RATE * self.random.normal(1, 0.02, size)


def reduced(*series: dict[str, np.ndarray]) -> Campaign:
    columns = {name: np.concatenate([each[name] for each in series]) for name in series[0]}
    return Campaign.of(SETUP, rig.reduce(SETUP, rig.make_readings(SETUP, columns)))


def holds(estimate: Estimate, truth: float) -> bool:
    return estimate.low is not None and estimate.high is not None and estimate.low <= truth <= estimate.high


def plain(residual: Callable[..., np.ndarray], **starts: float) -> Callable[[str, float], bool]:
    """An unweighted lmfit fit, and whether its value ± t·stderr holds a truth."""
    result = lmfit.minimize(lambda p: np.nan_to_num(residual(**p.valuesdict()), nan=1e3), lmfit.create_params(**starts))
    factor = t.ppf(0.975, result.nfree)
    return lambda name, truth: abs(result.params[name].value - truth) <= factor * (result.params[name].stderr or 0)


def friction(true: TrueRig, size: int) -> Iterator[Outcome]:
    velocity = np.linspace(8, 32, size)
    solids = true.clean(velocity) * (1 + K * true.fed(size) / (AIR * velocity * true.area))
    campaign = reduced(true.readings(velocity, true.clean(velocity)), true.readings(velocity, solids, RATE))
    points, shifts = campaign.select(campaign.is_clean)
    law = fit(METHODS["power-law"], points, shifts=shifts, suspects="drop")
    reynolds, measured = points["reynolds"], points["friction_factor"]
    theirs = plain(lambda a, b: np.log(a * reynolds**-b / measured), a=0.3, b=0.25)
    yield "a", holds(law.parameters["a"], A), theirs("a", A)
    yield "b", holds(law.parameters["b"], B), theirs("b", B)
    middle = A * 3e4**-B
    theirs = plain(lambda f, b: np.log(f * (reynolds / 3e4) ** -b / measured), f=0.02, b=0.25)
    yield "λ at Re = 3e4", holds(law.at(reynolds=3e4), middle), theirs("f", middle)

    material = study_material(*campaign.solids("gravel"), law=law, methods=[METHODS["gasterstadt"]])
    loaded = material.points
    slope, level = np.polyfit(np.log(reynolds), np.log(measured), 1)
    clean = np.exp(level) * loaded["reynolds"] ** slope * AIR * loaded["velocity"] ** 2 / (2 * 0.0254)
    theirs = plain(lambda k: np.log(clean * (1 + k * loaded["loading"]) / loaded["pressure_gradient"]), k=0.5)
    yield "K", holds(material.constant.parameters["k"], K), theirs("k", K)


def roughness(true: TrueRig, size: int) -> Iterator[Outcome]:
    velocity = np.linspace(8, 32, size)
    factors = np.array([Colebrook(float(each * true.bore / VISCOSITY), ROUGHNESS) for each in velocity])
    campaign = reduced(true.readings(velocity, true.gradient(factors, velocity)))
    points = campaign.points
    law = fit(METHODS["colebrook"], points, shifts=campaign.shifts, suspects="drop")
    colebrook = METHODS["colebrook"].function
    theirs = plain(lambda k: np.log(colebrook(points["reynolds"], abs(k)) / points["friction_factor"]), k=1e-3)
    yield "roughness", holds(law.parameters["relative_roughness"], ROUGHNESS), theirs("k", ROUGHNESS)


def critical(true: TrueRig, size: int) -> Iterator[Outcome]:
    """Counted only where a minimum is reported as bracketed."""
    velocity = np.geomspace(7, 22, size)
    for name, curve in (("critical velocity, shallow", true.froude), ("critical velocity, steep", true.isaev)):
        truth = minimize_scalar(curve, args=(RATE,), bounds=(6, 20)).x
        campaign = reduced(true.readings(velocity, curve(velocity, true.fed(size)), RATE))
        u, measured = campaign.points["velocity"], campaign.points["pressure_gradient"]
        material = study_material(*campaign.solids("gravel"), law=TRUE_LAW, methods=(), suspects="ignore")
        found = material.series[0].critical.estimate
        parabola = plain(
            lambda at, c, low, u=u, p=measured: np.log(low / p) + c * np.log(u / at) ** 2, at=10.0, c=1.0, low=150.0
        )
        yield name, holds(found, truth) if found else None, parabola("at", truth)


def one_campaign(seed: int, size: int) -> list[Outcome]:
    true = TrueRig(np.random.default_rng([seed, size]))
    with np.errstate(all="ignore"):
        return [outcome for part in (friction, roughness, critical) for outcome in part(true, size)]


def coverage(campaigns: int, size: int, mapper: Callable = map) -> dict[str, tuple[float, float, int]]:
    """For each result: the share of our intervals that held, lmfit's share, and how many were counted."""
    found = defaultdict(list)
    for outcomes in mapper(one_campaign, range(campaigns), [size] * campaigns):
        for name, ours, theirs in outcomes:
            found[name] += [] if ours is None else [(ours, theirs)]
    return {name: (*np.mean(pairs, axis=0), len(pairs)) for name, pairs in found.items()}


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    with ProcessPoolExecutor() as pool:
        few, many = (coverage(count, size, pool.map) for size in (6, 30))
    print("| result | 6 points | plain lmfit | 30 points | plain lmfit |\n|---|---|---|---|---|")
    for name in few:
        cells = [
            f"{100 * ours:.1f} %{'' if counted == count else f' (of {counted})'} | {100 * theirs:.1f} %"
            for ours, theirs, counted in (few[name], many[name])
        ]
        print(f"| {name} | {' | '.join(cells)} |")
