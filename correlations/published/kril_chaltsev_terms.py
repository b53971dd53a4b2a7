"""The terms that Kril and Chaltsev's pressure gradient and critical velocity are built from.

Numbers in brackets are those of their equations. All of these quantities are dimensionless:

- α, `volume_loading`: the volume flow of the solids over that of the gas; α_cr is its value at the critical velocity.
- C_p = α/(1 + α), `delivered`: the solids' share of the volume that leaves the pipe.
- C, `actual`: their share of the volume in the pipe. It exceeds C_p, because they lag behind the gas.
- Re_s, `terminal_reynolds`: a particle's Reynolds number at its terminal velocity. A material is fine up to 6,
  and coarse above.
- λ̄, the relative friction: the mixture's friction factor over that of the gas alone.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from correlations.errors import MissingInput
from correlations.quantities import POWDER_REYNOLDS
from correlations.solve import nan_unless
from pneulab_base.arrays import Floats

# These are the printed values of the coefficients that both the gradient and the critical velocity use.
FINE_FLOOR = 0.127  # (22)
FINE_ONSET = 47.16  # (21)
COARSE_PEAK = 0.667  # (27)
COARSE_ONSET = 93.0  # (27)

PACKED_BED = 0.6  # C_max unless it is given: the paper states none, and it hardly matters
_MAX_NEWTON_STEPS = 60  # only a safeguard: a few are enough
_LAST_NEWTON_STEP = 1e-7  # relative: the step after one of this size would be about its square
_TINY = 1e-300  # stands in for a concentration of zero as a divisor


def fine_critical_friction(
    critical_loading: Floats, terminal_reynolds: Floats, floor: Floats = FINE_FLOOR, onset: Floats = FINE_ONSET
) -> Floats:
    """Return the relative friction of a fine material at the critical velocity, by (21) and (22).

    λ̄_cr = [1 − (1 − φ)·tanh(onset·√α_cr)]/(1 + α_cr)², where φ = floor + 0.022·Re_s·(1 + 1.016·Re_s)
    """
    phi = floor + (1 + 1.016 * terminal_reynolds) * 0.022 * terminal_reynolds
    return (1 - (1 - phi) * np.tanh(onset * np.sqrt(critical_loading))) / (1 + critical_loading) ** 2


def fine_inertia(volume_loading: Floats, density_ratio: Floats) -> Floats:
    """Return the momentum flux of a fine mixture over that of the gas alone, as in (19) and (30).

    [1 + (ρs/ρ − 1)·α/(1 + α)]·(1 + α)² = (1 + α·ρs/ρ)·(1 + α)
    """
    return (1 + density_ratio * volume_loading) * (1 + volume_loading)


def coarse_excess_friction(
    critical_loading: Floats, lg_reynolds: Floats, peak: Floats = COARSE_PEAK, onset: Floats = COARSE_ONSET
) -> Floats:
    """Return how far a coarse material's relative friction exceeds 1 at the critical velocity, by (27).

    λ̄_cr − 1 = peak·[lg(Re_s/6)]^1.94·tanh(onset·α_cr^0.8)
    """
    coarseness = np.maximum(lg_reynolds - np.log10(POWDER_REYNOLDS), 0)
    return peak * coarseness**1.94 * np.tanh(onset * critical_loading**0.8)


def coarse_inertia(delivered: Floats, actual: Floats, density_ratio: Floats) -> Floats:
    """Return the momentum flux of a coarse mixture over that of the gas alone, as in (12) and (33).

    [(1 − C_p)³/(1 − C)² + (ρs/ρ)·C_p³/C²]/(1 − C_p)²
    """
    gas_share = 1 - delivered
    delivered_over_actual = delivered / np.maximum(actual, _TINY)
    return gas_share / (1 - actual) ** 2 + density_ratio * delivered * (delivered_over_actual / gas_share) ** 2


def critical_lag(lg_reynolds: Floats) -> Floats:
    """Return the lag f_p of coarse particles behind the mixture at the critical velocity, by (24) and (25).

    f_p = 0.45·[1 + sign(x)·tanh(0.967·|x|^0.6)], where x = lg Re_s − 0.88
    """
    x = lg_reynolds - 0.88
    return 0.45 * (1 + np.copysign(np.tanh(0.967 * np.abs(x) ** 0.6), x))


def concentration(delivered: Floats, lag: Floats, max_concentration: Floats) -> Floats:
    """Solve (23) for the actual concentration C by Newton's method. It is NaN if the solids would fill the pipe.

    C·[1 − lag·(1 − C/C_max)^2.16] = C_p, where lag = f_p·(U_cr/U)^1.66
    """
    # With the exponent 1 in place of 2.16 this is a quadratic. Its root lies a little above C, and is the start.
    linear = 1 - lag
    start = 2 * delivered / (linear + np.sqrt(linear * linear + 4 * lag * delivered / max_concentration))
    actual = nan_unless(delivered < max_concentration, start)
    for _ in range(_MAX_NEWTON_STEPS):
        unfilled = 1 - actual / max_concentration
        shared_term = lag * unfilled**1.16  # raising to a power is slow, so it is done once for both lines below
        residual = actual * (1 - shared_term * unfilled) - delivered
        derivative = 1 - shared_term * (3.16 * unfilled - 2.16)
        step = residual / derivative
        actual = np.clip(actual - step, delivered, max_concentration)
        if not np.any(np.abs(step) > _LAST_NEWTON_STEP * actual):
            break
    return actual


def by_particle_class(terminal_reynolds: Floats, fine: Callable[[], Floats], coarse: Callable[[], Floats]) -> Floats:
    """Take the result of `fine` for fine materials, and that of `coarse` for the others.

    A formula is called only if some point needs it. If both are needed and one lacks a coefficient, its points get NaN.
    """
    is_fine = terminal_reynolds <= POWDER_REYNOLDS
    if not np.any(is_fine):
        return coarse()
    if not np.any(terminal_reynolds > POWDER_REYNOLDS):
        return fine()
    fine_result: Floats = np.nan
    coarse_result: Floats = np.nan
    with suppress(MissingInput):
        fine_result = fine()
    with suppress(MissingInput):
        coarse_result = coarse()
    return np.where(is_fine, fine_result, coarse_result)
