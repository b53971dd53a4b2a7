"""How often 95 % intervals hold the truth in simulated campaigns, ours beside a plain lmfit fit's.

    python examples/interval_coverage.py [CAMPAIGNS]

Each campaign draws a true Venturi coefficient and bore within the rig file's ±, makes readings with formulas of
its own, adds the reading noise, and is analysed with the rig file's nominal values.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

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

G = 9.80665  # m/s²
AIR = 1.2  # kg/m³
VISCOSITY = 1.5e-5  # m²/s
WATER = 998.2  # kg/m³, in the manometers
LENGTH = 2.0  # m, between the taps
NOMINAL_BORE = 0.0254  # m
VENTURI_RATIO = 0.62  # the Venturi's ratio m
READING_ERROR = 5e-4  # m of water

# These are the true values that the intervals should hold.
A, B = 0.2122, 0.2267  # λ = A·Re^−B
ROUGHNESS = 0.004  # k/D of another, rough pipe
K = 0.4

RATE = 97.6 / 3600  # kg/s of solids
SETUP = rig.load_rig(dataset("kril-chaltsev-rig.toml"))
TRUE_LAW = METHODS["power-law"].with_values(a=A, b=B)


class Outcome(NamedTuple):
    """One result of one campaign."""

    name: str
    ours_held: bool | None  # None if we reported no value
    plain_held: bool


class TrueRig:
    """A rig whose true Venturi coefficient and bore are drawn from the ± of the rig file."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.mu = 0.77 * random.normal(1, 0.015)
        self.bore = random.normal(NOMINAL_BORE, 1e-4)
        self.area = np.pi / 4 * self.bore**2

    def gradient(self, friction: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        return friction * AIR * velocity**2 / (2 * self.bore)

    def clean(self, velocity: np.ndarray) -> np.ndarray:
        return self.gradient(A * (velocity * self.bore / VISCOSITY) ** -B, velocity)

    def with_k(self, k: float | np.ndarray, velocity: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return self.clean(velocity) * (1 + k * rate / (AIR * velocity * self.area))

    def froude(self, velocity: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Return the gradient for K = 0.1 + 250/Fr, which has a shallow minimum."""
        return self.with_k(0.1 + 250 * G * self.bore / velocity**2, velocity, rate)

    def isaev(self, velocity: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Return the gradient of the demo's gravel. Its minimum has a steep side, where the particles nearly stall."""
        impacts, sliding, terminal = 0.005, 0.8, 5.61

        def imbalance(ratio: float, gas_velocity: float) -> float:
            by_impacts = impacts * (ratio * terminal) ** 2 / (2 * G * self.bore)
            return (1 - ratio) ** 2 - by_impacts - sliding * (terminal / gas_velocity) ** 2

        ratios = np.vectorize(lambda gas_velocity: brentq(imbalance, 0, 1, args=(gas_velocity,)))(velocity)
        speed = ratios * velocity
        return self.clean(velocity) + rate / self.area * (impacts * speed / (2 * self.bore) + sliding * G / speed)

    def readings(self, velocity: np.ndarray, gradient: np.ndarray, rate: float = 0.0) -> dict[str, np.ndarray]:
        """Return what the two manometers show for one series, with their reading errors."""
        venturi = (velocity / (self.mu * VENTURI_RATIO)) ** 2 * (1 - VENTURI_RATIO) * AIR / (2 * G * WATER)
        pipe = gradient * LENGTH / (G * WATER)
        return {
            "dh_venturi": venturi + self.random.normal(0, READING_ERROR, velocity.size),
            "dh_pipe": pipe + self.random.normal(0, READING_ERROR, velocity.size),
            "solids_rate": np.full(velocity.size, rate),
            "material": np.full(velocity.size, "gravel" if rate else ""),
        }

    def fed(self, size: int) -> np.ndarray:
        """Return the rates that the feeder really gives at its one setting."""
        return RATE * self.random.normal(1, 0.02, size)


def reduced(*series: dict[str, np.ndarray]) -> Campaign:
    """Reduce the readings of some series with the rig file's nominal values."""
    columns = {name: np.concatenate([readings[name] for readings in series]) for name in series[0]}
    return Campaign.of(SETUP, rig.reduce(SETUP, rig.make_readings(SETUP, columns)))


def holds(estimate: Estimate, truth: float) -> bool:
    """Decide whether our interval holds the truth."""
    return estimate.low is not None and estimate.high is not None and estimate.low <= truth <= estimate.high


def plain_fit(residual: Callable[..., np.ndarray], **starts: float) -> Callable[[str, float], bool]:
    """Fit without weights in lmfit. Return a test of whether a named parameter ± t·stderr holds a truth."""

    def objective(parameters: lmfit.Parameters) -> np.ndarray:
        return np.nan_to_num(residual(**parameters.valuesdict()), nan=1e3)

    result = lmfit.minimize(objective, lmfit.create_params(**starts))
    factor = t.ppf(0.975, result.nfree)

    def plain_holds(name: str, truth: float) -> bool:
        parameter = result.params[name]
        return abs(parameter.value - truth) <= factor * (parameter.stderr or 0)

    return plain_holds


def friction(true: TrueRig, size: int) -> Iterator[Outcome]:
    """Try the pipe's power law, and a constant K that rests on it."""
    velocity = np.linspace(8, 32, size)
    with_solids = true.with_k(K, velocity, true.fed(size))
    campaign = reduced(true.readings(velocity, true.clean(velocity)), true.readings(velocity, with_solids, RATE))
    clean = campaign.select(campaign.is_clean)
    law = fit(METHODS["power-law"], clean.points, shifts=clean.shifts, suspects="drop")
    reynolds = clean.points["reynolds"]
    measured = clean.points["friction_factor"]
    plain_holds = plain_fit(lambda a, b: np.log(a * reynolds**-b / measured), a=0.3, b=0.25)
    yield Outcome("a", holds(law.parameters["a"], A), plain_holds("a", A))
    yield Outcome("b", holds(law.parameters["b"], B), plain_holds("b", B))
    middle = A * 3e4**-B
    plain_holds = plain_fit(lambda f, b: np.log(f * (reynolds / 3e4) ** -b / measured), f=0.02, b=0.25)
    yield Outcome("λ at Re = 3e4", holds(law.at(reynolds=3e4), middle), plain_holds("f", middle))

    gravel = campaign.solids("gravel")
    material = study_material(gravel.points, gravel.shifts, law=law, methods=[METHODS["gasterstadt"]])
    points = material.points
    slope, level = np.polyfit(np.log(reynolds), np.log(measured), 1)
    of_gas = np.exp(level) * points["reynolds"] ** slope * AIR * points["velocity"] ** 2 / (2 * NOMINAL_BORE)
    plain_holds = plain_fit(lambda k: np.log(of_gas * (1 + k * points["loading"]) / points["pressure_gradient"]), k=0.5)
    yield Outcome("K", holds(material.constant.parameters["k"], K), plain_holds("k", K))


def roughness(true: TrueRig, size: int) -> Iterator[Outcome]:
    """Try the roughness of a pipe that follows Colebrook's law."""
    velocity = np.linspace(8, 32, size)
    factors = np.array([Colebrook(float(reynolds), ROUGHNESS) for reynolds in velocity * true.bore / VISCOSITY])
    campaign = reduced(true.readings(velocity, true.gradient(factors, velocity)))
    points = campaign.points
    law = fit(METHODS["colebrook"], points, shifts=campaign.shifts, suspects="drop")
    colebrook = METHODS["colebrook"].function
    plain_holds = plain_fit(lambda k: np.log(colebrook(points["reynolds"], abs(k)) / points["friction_factor"]), k=1e-3)
    yield Outcome("roughness", holds(law.parameters["relative_roughness"], ROUGHNESS), plain_holds("k", ROUGHNESS))


def critical(true: TrueRig, size: int) -> Iterator[Outcome]:
    """Try the critical velocity of two materials. It is counted only where a minimum is reported as bracketed."""
    yield _minimum("critical velocity, shallow", true, true.froude, size)
    yield _minimum("critical velocity, steep", true, true.isaev, size)


def _minimum(name: str, true: TrueRig, curve: Callable[..., np.ndarray], size: int) -> Outcome:
    velocity = np.geomspace(7, 22, size)
    truth = minimize_scalar(curve, args=(RATE,), bounds=(6, 20)).x
    campaign = reduced(true.readings(velocity, curve(velocity, true.fed(size)), RATE))
    gravel = campaign.solids("gravel")
    material = study_material(gravel.points, gravel.shifts, law=TRUE_LAW, methods=(), suspects="ignore")
    estimate = material.series[0].critical.estimate

    def off_parabola(position: float, curvature: float, least: float) -> np.ndarray:
        rise = curvature * np.log(campaign.points["velocity"] / position) ** 2
        return np.log(least / campaign.points["pressure_gradient"]) + rise

    plain_holds = plain_fit(off_parabola, position=10.0, curvature=1.0, least=150.0)
    return Outcome(name, holds(estimate, truth) if estimate else None, plain_holds("position", truth))


def one_campaign(seed: int, size: int) -> list[Outcome]:
    """Simulate and analyse one campaign with `size` points in each series."""
    true = TrueRig(np.random.default_rng([seed, size]))
    with np.errstate(all="ignore"):
        return [*friction(true, size), *roughness(true, size), *critical(true, size)]


def coverage(campaigns: int, size: int, mapper: Callable = map) -> dict[str, tuple[float, float, int]]:
    """Return for each result the share of our intervals that held, lmfit's share, and how many were counted."""
    counted = defaultdict(list)
    for outcomes in mapper(one_campaign, range(campaigns), [size] * campaigns):
        for outcome in outcomes:
            if outcome.ours_held is not None:
                counted[outcome.name].append((outcome.ours_held, outcome.plain_held))
    return {name: (*np.mean(pairs, axis=0), len(pairs)) for name, pairs in counted.items()}


def main(campaigns: int) -> None:
    """Print a Markdown table, with one row for each result."""
    with ProcessPoolExecutor() as pool:
        few = coverage(campaigns, 6, pool.map)
        many = coverage(campaigns, 30, pool.map)
    print("| result | 6 points | plain lmfit | 30 points | plain lmfit |\n|---|---|---|---|---|")
    for name in few:
        cells = []
        for ours, plain, counted in (few[name], many[name]):
            remark = "" if counted == campaigns else f" (of {counted})"
            cells += [f"{100 * ours:.1f} %{remark}", f"{100 * plain:.1f} %"]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
