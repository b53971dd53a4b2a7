"""Kril and Chaltsev's pressure gradient in a horizontal pipe.

Numbers in brackets are those of their equations. `kril_chaltsev_terms` explains the symbols.
"""

from contextlib import suppress

import numpy as np

import correlations.published.kril_chaltsev_terms as terms
from correlations.errors import MissingInput
from correlations.method import POSITIVE, Departure, FrictionLaw, Method
from correlations.published.kril_chaltsev_critical import (
    BETA_BOUNDS,
    BETA_STARTS,
    CORRECTED_21,
    KRIL_CHALTSEV_CRITICAL,
    OPEN_BETAS,
    SMOLDYREV_CRITICAL,
    critical,
    warn_if_class_is_unclear,
)
from correlations.published.sources import KRIL
from correlations.quantities import POWDER_REYNOLDS
from correlations.solve import in_blocks
from pneulab_base.arrays import Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note, error_text

_ROUNDING_ERROR = 1e-9  # relative: with no solids, the result may fall this far under clean air without a warning


def gradient(
    velocity: Floats,
    solids_rate: Floats,
    pipe_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
    terminal_reynolds: Floats,
    clean_gradient: Floats,
    clean_law: FrictionLaw,
    max_concentration: Floats = terms.PACKED_BED,
    critical_velocity: Floats | None = None,
    *,
    beta1: float | None = None,
    beta2: float | None = None,
    beta3: float | None = None,
    fine_floor: float = terms.FINE_FLOOR,
    fine_rise: float = 0.43,
    fine_onset: float = terms.FINE_ONSET,
    coarse_peak: float = terms.COARSE_PEAK,
    coarse_decay: float = 1.276,
    coarse_onset: float = terms.COARSE_ONSET,
) -> Floats:
    """Return the pressure gradient with a fine or a coarse material, at or above the critical velocity.

        Δp/L = λ̄·I·Δp₀/L

    I is `fine_inertia` or `coarse_inertia`, and the relative friction λ̄ moves away from its critical value λ̄_cr:

        fine:    λ̄ = λ̄_cr·[1 + (fine_rise + 0.19·Re_s)·(1 − U_cr/U)²]
        coarse:  λ̄ = λ̄_cr·[1 − A·tanh(coarse_decay·(1 − U_cr/U)·lg Re_s)]
                 A = tanh[(1.875 − 0.44·lg Re_s)·(λ̄_cr − 1)^0.707]

    Parameters
    ----------
    velocity
        Superficial gas velocity U, in m/s.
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
    clean_gradient
        Pressure gradient Δp₀/L of the gas alone, in Pa/m.
    clean_law
        The clean pipe's Darcy friction factor λ as a function of Re.
    max_concentration
        Volume fraction C_max of a packed bed.
    critical_velocity
        The critical velocity U_cr, in m/s. If it is not given, it is worked out from the β.
    beta1, beta2, beta3
        The dimensionless coefficients of `critical`.
    fine_floor, fine_rise, fine_onset
        The dimensionless coefficients of (22), (20) and (21).
    coarse_peak, coarse_decay, coarse_onset
        The dimensionless coefficients of (27), (26) and (27).

    Returns
    -------
    float or array
        The pressure gradient, in Pa/m; NaN if the solids would fill the pipe.

    References
    ----------
    Kril and Chaltsev, equations 12 to 29. `METHODS` lists the misprints.
    """
    conditions = (particle_density, fluid_density, kinematic_viscosity, terminal_reynolds, clean_law, max_concentration)
    critical_velocity = given_or_own_critical(
        solids_rate, pipe_diameter, *conditions, critical_velocity, beta1, beta2, beta3
    )
    critical_over_velocity = critical_velocity / velocity
    volume_loading = solids_rate / (particle_density * velocity * circle_area(pipe_diameter))
    density_ratio = particle_density / fluid_density

    def fine() -> Floats:
        critical_loading = volume_loading / critical_over_velocity
        critical_friction = terms.fine_critical_friction(critical_loading, terminal_reynolds, fine_floor, fine_onset)
        rise = 1 + (fine_rise + 0.19 * terminal_reynolds) * (1 - critical_over_velocity) ** 2
        return critical_friction * rise * terms.fine_inertia(volume_loading, density_ratio)

    def coarse() -> Floats:
        return in_blocks(
            _coarse_over_clean,
            volume_loading,
            critical_over_velocity,
            terminal_reynolds,
            density_ratio,
            max_concentration,
            coarse_peak,
            coarse_onset,
            coarse_decay,
        )

    return clean_gradient * terms.by_particle_class(terminal_reynolds, fine, coarse)


def _coarse_over_clean(
    volume_loading: Floats,
    critical_over_velocity: Floats,
    terminal_reynolds: Floats,
    density_ratio: Floats,
    max_concentration: Floats,
    peak: Floats,
    onset: Floats,
    decay: Floats,
) -> Floats:
    """Return the gradient with a coarse material over that of the gas alone, by (12), (23) and (26) to (29)."""
    lg_reynolds = np.log10(terminal_reynolds)
    excess = terms.coarse_excess_friction(volume_loading / critical_over_velocity, lg_reynolds, peak, onset)
    amplitude = np.tanh((1.875 - 0.44 * lg_reynolds) * excess**0.707)
    relative_friction = (1 + excess) * (1 - amplitude * np.tanh(decay * (1 - critical_over_velocity) * lg_reynolds))
    delivered = volume_loading / (1 + volume_loading)
    actual = _coarse_concentration(delivered, lg_reynolds, critical_over_velocity, max_concentration)
    return relative_friction * terms.coarse_inertia(delivered, actual, density_ratio)


def _coarse_concentration(
    delivered: Floats, lg_reynolds: Floats, critical_over_velocity: Floats, max_concentration: Floats
) -> Floats:
    lag = terms.critical_lag(lg_reynolds) * critical_over_velocity**1.66
    return terms.concentration(delivered, lag, max_concentration)


def concentration(
    volume_loading: Floats,
    velocity: Floats,
    critical_velocity: Floats,
    terminal_reynolds: Floats,
    max_concentration: Floats = terms.PACKED_BED,
) -> Floats:
    """Return the fraction C of the pipe's volume that the solids fill, by equation 23.

        C·[1 − f_p·(U_cr/U)^1.66·(1 − C/C_max)^2.16] = C_p,    C_p = α/(1 + α)

    α is the `volume_loading`, and the velocities U and U_cr are in m/s. A fine material does not lag, so its C is C_p.
    """
    delivered = volume_loading / (1 + volume_loading)

    def coarse() -> Floats:
        lg_reynolds = np.log10(terminal_reynolds)
        return _coarse_concentration(delivered, lg_reynolds, critical_velocity / velocity, max_concentration)

    return terms.by_particle_class(terminal_reynolds, lambda: delivered, coarse)


def given_or_own_critical(
    solids_rate: Floats,
    pipe_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
    terminal_reynolds: Floats,
    clean_law: FrictionLaw,
    max_concentration: Floats = terms.PACKED_BED,
    critical_velocity: Floats | None = None,
    beta1: float | None = None,
    beta2: float | None = None,
    beta3: float | None = None,
) -> Floats:
    """Return the critical velocity that `gradient` uses: the one given, or else that of `critical`, in m/s."""
    if critical_velocity is not None:
        return critical_velocity
    conditions = (particle_density, fluid_density, kinematic_viscosity, terminal_reynolds, clean_law, max_concentration)
    try:
        return critical(solids_rate, pipe_diameter, *conditions, beta1=beta1, beta2=beta2, beta3=beta3)
    except MissingInput as error:  # the gradient needs no β if it has the critical velocity, so ask for that
        raise MissingInput(error_text(error), ("critical_velocity",)) from None


def _warn_if_under_clean_air(
    pressure_gradient: Floats, clean_gradient: Floats, terminal_reynolds: Floats
) -> Message | None:
    is_under = pressure_gradient < clean_gradient * (1 - _ROUNDING_ERROR)
    if np.any(is_under & (terminal_reynolds > POWDER_REYNOLDS)):
        return Message.danger(
            "under-clean-air",
            "Kril and Chaltsev's equation 26 gives less than clean air here, which a coarse material cannot do: "
            "do not design with this result.",
        )
    return None


def _note_unused_betas(
    critical_velocity: Floats,
    solids_rate: Floats,
    pipe_diameter: Floats,
    particle_density: Floats,
    fluid_density: Floats,
    kinematic_viscosity: Floats,
    terminal_reynolds: Floats,
    clean_law: FrictionLaw,
    max_concentration: Floats = terms.PACKED_BED,
    beta1: float | None = None,
    beta2: float | None = None,
    beta3: float | None = None,
) -> Message | None:
    """Say so if the β are set, but the critical velocity in use is not the one that they give."""
    if beta1 is None and beta3 is None:  # β₂ alone gives no critical velocity
        return None
    conditions = (particle_density, fluid_density, kinematic_viscosity, terminal_reynolds, clean_law, max_concentration)
    with suppress(MissingInput):
        from_betas = critical(solids_rate, pipe_diameter, *conditions, beta1=beta1, beta2=beta2, beta3=beta3)
        if np.allclose(from_betas, critical_velocity, equal_nan=True):
            return None
    return Message.note("betas-unused", "The β are not used, because the critical velocity comes from elsewhere.")


_CLASSES = Departure(
    "classes", "Coarse means d > 100 µm (printed ≤) and Re_s > 6. Re_s decides, and a conflict is flagged.", "certain"
)

METHODS = (
    Method(
        "kril-chaltsev",
        gradient,
        "pressure_gradient",
        Note("Δp/L = λ̄·[(1 − C_p)³/(1 − C)² + (ρs/ρ)·C_p³/C²]·Δp₀/L/(1 − C_p)², with λ̄ by (20)–(22) or (26)–(29)"),
        f"{KRIL}, equations 12–29",
        summary="Powders and coarse materials at or above the critical velocity.",
        ranges={"terminal_reynolds": (None, 3200.0), "critical_ratio": (1.0, None), "powder_loading": (2e-4, 0.1)},
        bounds={**BETA_BOUNDS, "fine_floor": (0.0, 1.0), "fine_rise": POSITIVE},
        refit=("fine_floor", "fine_rise", "coarse_peak", "coarse_decay"),
        starts=BETA_STARTS,
        factors=("fine_onset", "coarse_peak", "coarse_decay", "coarse_onset"),
        departures=(
            CORRECTED_21,
            _CLASSES,
            Departure("(23)", "C_max is not given and hardly matters: max_concentration, 0.6 unless set.", "certain"),
            Departure(
                "(26)",
                "As printed, though the text has λ̄ → 1 at high velocity and the formula falls to 0.5–0.8. "
                "A coarse result under clean air is flagged.",
                "certain",
            ),
            OPEN_BETAS,
        ),
        extras={"critical_velocity": given_or_own_critical, "concentration": concentration},
        cautions=(warn_if_class_is_unclear, _warn_if_under_clean_air, _note_unused_betas),
        no_answer=Note("the solids would fill the pipe, or no critical velocity lies between 0.05 and 500 m/s"),
        label=Note("Kril–Chaltsev"),
        basis="mechanics",
        critical_coefficients=tuple(BETA_BOUNDS),
        critical_method=KRIL_CHALTSEV_CRITICAL,
    ),
    KRIL_CHALTSEV_CRITICAL,
    SMOLDYREV_CRITICAL,
)
