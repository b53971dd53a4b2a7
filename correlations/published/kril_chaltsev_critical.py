"""The two critical velocities in Kril and Chaltsev's paper: their own, and Smoldyrev's.

Numbers in brackets are those of their equations. `kril_chaltsev_terms` explains the symbols.
"""

from collections.abc import Callable

import numpy as np

import correlations.published.kril_chaltsev_terms as terms
from correlations.errors import MissingInput
from correlations.method import POSITIVE, Departure, FrictionLaw, Method
from correlations.published.sources import KRIL
from correlations.quantities import POWDER_REYNOLDS, G
from correlations.solve import root
from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

_SLOWEST, _FASTEST = 0.05, 500.0  # m/s: a critical velocity is sought between these, far beyond any real line
_SATURATED_BETA3 = 1.0  # at this β₃, the tanh in (34) is 1 to rounding error
_SECOND_SLOPE_LOADING = 0.04  # above this α_cr, (32) takes the place of (31)
_LARGEST_FINE_PARTICLE = 100e-6  # m: the paper's second condition for a fine material


def critical(
    solids_rate: Floats,
    pipe_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
    terminal_reynolds: Floats,
    clean_law: FrictionLaw,
    max_concentration: Floats = terms.PACKED_BED,
    *,
    beta1: float | None = None,
    beta2: float | None = None,
    beta3: float | None = None,
) -> Floats:
    """Return the gas velocity at which the shear on the wall just keeps the solids moving.

        λ̄_cr·I·λ·U_cr²/(2·g·D) = (ρs/ρ − 1)·K

    I is `fine_inertia` or `coarse_inertia`, and K is the resistance of the solids:

        fine:    K = β₁·α_cr up to α_cr = 0.04, and 0.04·β₁ + β₂·(α_cr − 0.04) above
        coarse:  K = 0.313·α_cr^0.6·tanh(17.27·β₃)

    Parameters
    ----------
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    pipe_diameter
        Bore D, in m.
    particle_density
        Density ρs of one particle, in kg/m³.
    fluid_density
        Density ρ of the gas, in kg/m³.
    kinematic_viscosity
        Kinematic viscosity ν of the gas, in m²/s.
    terminal_reynolds
        Particle Reynolds number Re_s = v_t·d/ν at the terminal velocity.
    clean_law
        The clean pipe's Darcy friction factor λ as a function of Re.
    max_concentration
        Volume fraction C_max of a packed bed.
    beta1, beta2, beta3
        The dimensionless coefficients, which the paper does not print. Only those in the material's own K are needed.

    Returns
    -------
    float or array
        The critical velocity U_cr, in m/s; NaN if none lies between 0.05 and 500 m/s.

    References
    ----------
    Kril and Chaltsev, equations 30 to 34.
    """
    density_ratio = particle_density / fluid_density
    volume_flux = solids_rate / (particle_density * circle_area(pipe_diameter))  # α·U, in m/s

    def clean_shear(volume_loading: Floats) -> Floats:
        """Return λ·U²/(2·g·D·(ρs/ρ − 1)) at the velocity that gives this loading."""
        velocity = volume_flux / volume_loading
        friction_factor = clean_law(velocity * pipe_diameter / kinematic_viscosity)
        return friction_factor * velocity**2 / (2 * G * pipe_diameter * (density_ratio - 1))

    def fine() -> Floats:
        return volume_flux / _fine_loading(volume_flux, clean_shear, density_ratio, terminal_reynolds, beta1, beta2)

    def coarse() -> Floats:
        alpha = _coarse_loading(volume_flux, clean_shear, density_ratio, terminal_reynolds, max_concentration, beta3)
        return volume_flux / alpha

    return terms.by_particle_class(terminal_reynolds, fine, coarse)


def _fine_loading(
    volume_flux: Floats,
    clean_shear: Callable[[Floats], Floats],
    density_ratio: Floats,
    terminal_reynolds: Floats,
    beta1: float | None,
    beta2: float | None,
) -> Floats:
    """Solve (30) to (32) for the α_cr of a fine material."""
    if beta1 is None:
        raise _missing_betas(Note("beta1 and beta2"), ("beta1", "beta2"))
    second_slope = beta1 if beta2 is None else beta2  # without β₂, a root that depends on it is refused below

    def log_shear_over_resistance(log_alpha: Floats) -> Floats:
        alpha = np.exp(log_alpha)
        resistance = beta1 * np.minimum(alpha, _SECOND_SLOPE_LOADING)
        resistance = resistance + second_slope * np.maximum(alpha - _SECOND_SLOPE_LOADING, 0)
        friction = terms.fine_critical_friction(alpha, terminal_reynolds)
        return np.log(friction * terms.fine_inertia(alpha, density_ratio) * clean_shear(alpha) / resistance)

    alpha = np.exp(root(log_shear_over_resistance, np.log(volume_flux / _FASTEST), np.log(volume_flux / _SLOWEST)))
    if beta2 is None and np.any((alpha > _SECOND_SLOPE_LOADING) & (terminal_reynolds <= POWDER_REYNOLDS)):
        raise _missing_betas("beta2", ("beta2",))
    return alpha


def _coarse_loading(
    volume_flux: Floats,
    clean_shear: Callable[[Floats], Floats],
    density_ratio: Floats,
    terminal_reynolds: Floats,
    max_concentration: Floats,
    beta3: float | None,
) -> Floats:
    """Solve (33) and (34) for the α_cr of a coarse material.

    At U = U_cr, (23) gives C_p from C outright. So the search runs over C, and needs no search inside it.
    """
    if beta3 is None:
        raise _missing_betas("beta3", ("beta3",))
    lg_reynolds = np.log10(terminal_reynolds)
    lag = terms.critical_lag(lg_reynolds)
    resistance_factor = 0.313 * np.tanh(17.27 * beta3)
    greatest_excess = terms.coarse_excess_friction(np.inf, lg_reynolds)  # the part of (27) that is free of α_cr

    def delivered_at(actual: Floats) -> Floats:
        return actual * (1 - lag * np.maximum(1 - actual / max_concentration, 0) ** 2.16)

    def log_shear_over_resistance(log_actual: Floats) -> Floats:
        actual = np.exp(log_actual)
        delivered = delivered_at(actual)
        alpha = delivered / (1 - delivered)
        fifth_root = alpha**0.2  # one slow power gives both α^0.8 and α^0.6
        friction = 1 + greatest_excess * np.tanh(terms.COARSE_ONSET * alpha / fifth_root)
        shear = friction * terms.coarse_inertia(delivered, actual, density_ratio) * clean_shear(alpha)
        return np.log(shear / (resistance_factor * fifth_root * fifth_root * fifth_root))

    # The search ends at the C of the slowest gas, where C ≈ α/(1 − f_p) at most, or at a packed bed.
    densest = np.minimum(volume_flux / _SLOWEST / (1 - lag), max_concentration)
    actual = np.exp(root(log_shear_over_resistance, np.log(volume_flux / _FASTEST), np.log(densest)))
    delivered = delivered_at(actual)
    return delivered / (1 - delivered)


def _missing_betas(names: str, needs: tuple[str, ...]) -> MissingInput:
    message = Note(
        "Kril and Chaltsev's critical velocity needs {names} for this material, and the paper prints no value. "
        "Give it or fit it; for the gradient, critical_velocity or --saltation rizk will also do.",
        names=names,
    )
    return MissingInput(message, needs)


def smoldyrev_critical(
    solids_rate: Floats, pipe_diameter: Floats, fluid_density: Floats, density_ratio: Floats, *, b: float
) -> Floats:
    """Return Smoldyrev's critical velocity, with the loading μ taken at that velocity.

        U_cr = b·√(μ·(ρs/ρ − 1)·g·D), where μ = ṁs/(ρ·U_cr·A), so that U_cr³ = b²·ṁs·(ρs/ρ − 1)·g·D/(ρ·A)

    Parameters
    ----------
    solids_rate
        Mass flow of solids ṁs, in kg/s.
    pipe_diameter
        Bore D, in m.
    fluid_density
        Density ρ of the gas, in kg/m³.
    density_ratio
        Particle density over gas density, ρs/ρ.
    b
        A dimensionless factor, printed as "0.15 to 0.3 and more".

    Returns
    -------
    float or array
        The critical velocity U_cr, in m/s.

    References
    ----------
    Smoldyrev, as Kril and Chaltsev's equation 3 gives him.
    """
    area = circle_area(pipe_diameter)
    return np.cbrt(b**2 * solids_rate * (density_ratio - 1) * G * pipe_diameter / (fluid_density * area))


def warn_if_class_is_unclear(terminal_reynolds: Floats, particle_diameter: Floats) -> Message | None:
    """Warn if the material is fine by its Reynolds number and coarse by its size, or the other way round."""
    if np.any((terminal_reynolds <= POWDER_REYNOLDS) != (particle_diameter <= _LARGEST_FINE_PARTICLE)):
        return Message.warning(
            "particle-class-unclear",
            "Kril and Chaltsev's classes disagree for this material (fine means both Re_s ≤ 6 and d ≤ 100 µm): "
            "it is classed by Re_s.",
        )
    return None


def _warn_if_above_cap(
    measured: Floats,
    solids_rate: Floats,
    pipe_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
    terminal_reynolds: Floats,
    clean_law: FrictionLaw,
) -> Message | None:
    """Warn if a measured critical velocity of a coarse material exceeds the most that any β₃ can give.

    Only a fit supplies `measured`, the critical velocities that it was fitted to. Elsewhere this is not called.
    """
    if np.any(terminal_reynolds <= POWDER_REYNOLDS):
        return None
    conditions = (particle_density, fluid_density, kinematic_viscosity, terminal_reynolds, clean_law)
    cap = critical(solids_rate, pipe_diameter, *conditions, beta3=_SATURATED_BETA3)
    caps, velocities = np.broadcast_arrays(cap, measured)
    worst = np.argmax(velocities / caps)
    if velocities.flat[worst] > caps.flat[worst]:
        return Message.danger(
            "critical-velocity-capped",
            "A measured critical velocity of {measured:.3g} m/s lies above the cap of {cap:.3g} m/s that equation 34 "
            "can reach with any beta3: the formula would put the line at risk of blocking.",
            measured=velocities.flat[worst],
            cap=caps.flat[worst],
        )
    return None


BETA_BOUNDS = {"beta1": POSITIVE, "beta2": POSITIVE, "beta3": (0.0, _SATURATED_BETA3)}
BETA_STARTS = {"beta1": 0.5, "beta2": 0.5, "beta3": 0.02}
CORRECTED_21 = Departure(
    "(21)",
    "The bracket is multiplied by (1 + α_cr)⁻², not added to it. Added, λ̄ could neither be small at the critical "
    "velocity nor tend to 1 as Re_s → 6, as the text says it does.",
    "certain",
)
OPEN_BETAS = Departure("β₁, β₂, β₃", "They depend on d/D by functions that are not printed.", "open")

KRIL_CHALTSEV_CRITICAL = Method(
    "kril-chaltsev-critical",
    critical,
    "critical_velocity",
    Note(
        "(Δp/L)/(ρg) at U_cr = (ρs/ρ − 1)·K; K = β₁·α to α = 0.04, then slope β₂ (fine), 0.313·α^0.6·tanh(17.27·β₃) "
        "(coarse)"
    ),
    f"{KRIL}, equations 30–34. They report a mean error of 3.4 % with their own, unprinted, β",
    summary="The velocity at which the wall shear just moves the solids.",
    ranges={"terminal_reynolds": (None, 3200.0), "critical_loading": (None, 0.1)},
    bounds=BETA_BOUNDS,
    refit=("beta1", "beta2", "beta3"),
    starts=BETA_STARTS,
    departures=(
        Departure("text", "“Equations (29) and (32) are solved” means (30) and (33).", "certain"),
        CORRECTED_21,
        OPEN_BETAS,
    ),
    cautions=(warn_if_class_is_unclear, _warn_if_above_cap),
    no_answer=Note("no critical velocity lies between 0.05 and 500 m/s"),
    label=Note("Kril–Chaltsev"),
)

SMOLDYREV_CRITICAL = Method(
    "smoldyrev-critical",
    smoldyrev_critical,
    "critical_velocity",
    "U_cr = b·√(loading·(ρs/ρ − 1)·g·D)",
    f"Smoldyrev, in: {KRIL}, equation 3",
    summary="Smoldyrev's critical velocity, with the loading taken at that velocity.",
    refit=("b",),
    starts={"b": 0.2},
    factors=("b",),
    departures=(Departure("(3)", "b is “0.15 to 0.3 and more”.", "open"),),
    label=Note("Smoldyrev"),
)
