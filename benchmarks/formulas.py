"""Colebrook against the fluids library, and Kril and Chaltsev's coarse formulas against a loop of brentq."""

import math
import os

import fluids.vectorized
import numpy as np
from scipy.optimize import brentq
from timing import TINY, best, report

from correlations import METHODS

RANDOM = np.random.default_rng(0)
BORE, AIR, VISCOSITY, BETA, G = 0.08, 1.2, 1.5e-5, 0.03, 9.80665
AREA = math.pi / 4 * BORE**2


def colebrook(size: int) -> None:
    os.environ["NUMBA_FUNCTION_CACHE_SIZE"] = "0"  # the library's cache of compiled code needs IPython
    from fluids import numba_vectorized

    reynolds, roughness = 10 ** RANDOM.uniform(3.6, 8, size), 10 ** RANDOM.uniform(-6, -1.3, size)
    ours, found = best(lambda: METHODS["colebrook"](reynolds=reynolds, relative_roughness=roughness), 9)
    plain, expected = best(lambda: fluids.vectorized.Clamond(reynolds, roughness), 3)
    compiled, _ = best(lambda: numba_vectorized.Clamond(reynolds, roughness, False), 9)
    report("Colebrook, largest relative difference from fluids", np.abs(found / expected - 1).max(), at_most=1e-12)
    report("Colebrook, times faster than fluids.vectorized.Clamond", plain / ours, at_least=40)
    report("Colebrook, times faster than its numba version", compiled / ours, at_least=1)


def one_case(velocity: float, rate: float, density: float, re_s: float) -> tuple[float, float]:
    """Equations 12, 23–29, 33 and 34 as one would write them for brentq."""
    lg = math.log10(re_s)
    lag = 0.45 * (1 + math.copysign(math.tanh(0.967 * abs(lg - 0.88) ** 0.6), lg - 0.88))

    def gradient(u: float, critical: float) -> float:
        alpha = rate / (density * AREA * u)
        delivered, held = alpha / (1 + alpha), lag * (critical / u) ** 1.66
        actual = brentq(lambda c: c * (1 - held * (1 - c / 0.6) ** 2.16) - delivered, delivered, 0.6)
        peak = 1 + 0.667 * math.log10(re_s / 6) ** 1.94 * math.tanh(93 * (alpha * u / critical) ** 0.8)
        drop = math.tanh((1.875 - 0.44 * lg) * (peak - 1) ** 0.707) * math.tanh(1.276 * (1 - critical / u) * lg)
        inertia = (1 - delivered) ** 3 / (1 - actual) ** 2 + density / AIR * delivered**3 / actual**2
        clean = 0.3164 / (u * BORE / VISCOSITY) ** 0.25 * AIR * u**2 / (2 * BORE)
        return inertia * peak * (1 - drop) / (1 - delivered) ** 2 * clean

    def imbalance(u: float) -> float:
        bed = 0.313 * (rate / (density * AREA * u)) ** 0.6 * math.tanh(17.27 * BETA)
        return gradient(u, u) / (AIR * G) - (density / AIR - 1) * bed

    critical = brentq(imbalance, 1, 60)
    return gradient(velocity, critical), critical


def kril_chaltsev(size: int) -> None:
    spans = {"velocity": (25, 40), "solids_rate": (0.05, 1), "particle_density": (900, 2800)}
    cases = {name: RANDOM.uniform(*ends, size) for name, ends in {**spans, "terminal_reynolds": (20, 3000)}.items()}

    def vectorised() -> tuple[np.ndarray, np.ndarray]:
        critical = METHODS["kril-chaltsev-critical"](**cases, pipe_diameter=BORE, beta3=BETA)
        return METHODS["kril-chaltsev"](**cases, pipe_diameter=BORE, critical_velocity=critical), critical

    ours, found = best(vectorised)
    loop, expected = best(lambda: [one_case(*case) for case in np.transpose([*cases.values()]).tolist()], 1)
    difference = np.abs(np.transpose(found) / expected - 1).max()
    report("Kril and Chaltsev, largest relative difference from brentq", difference, at_most=1e-6)
    report("Kril and Chaltsev, times faster than a brentq loop", loop / ours, at_least=30)


if __name__ == "__main__":
    colebrook(100 if TINY else 1_000_000)
    kril_chaltsev(10 if TINY else 100_000)
