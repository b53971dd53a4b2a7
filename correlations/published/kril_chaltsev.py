"""Kril and Chaltsev's pressure gradient and critical velocity in a horizontal pipe. Numbers are their equations'."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from correlations.errors import MissingInput
from correlations.method import POSITIVE, Departure, Method
from correlations.published.sources import KRIL
from correlations.quantities import Array, G
from correlations.solve import in_blocks, root
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

Law = Callable[[Array], Array]

FINE_LIMIT = 6.0  # Re_s up to which a material is fine
_SATURATED = 1.0  # a β₃ at which the tanh of (34) is 1 to rounding error
_SLOWEST, _FASTEST = 0.05, 500.0  # m/s: where a critical velocity is looked for
_PHI, _FINE_ONSET, _PEAK, _COARSE_ONSET = 0.127, 47.16, 0.667, 93.0


def _fine_critical(alpha: Array, re_s: Array, phi: Array = _PHI, onset: Array = _FINE_ONSET) -> Array:
    """(21), (22): the relative friction of a powder at the critical velocity."""
    floor = phi + (1 + 1.016 * re_s) * 0.022 * re_s
    return (1 - (1 - floor) * np.tanh(onset * np.sqrt(alpha))) / (1 + alpha) ** 2


def _fine_inertia(alpha: Array, density_ratio: Array) -> Array:
    """The bracket of (19) and (30)."""
    return (1 + density_ratio * alpha) * (1 + alpha)


def _coarse_excess(alpha: Array, lg_re: Array, peak: Array = _PEAK, onset: Array = _COARSE_ONSET) -> Array:
    """(27), less 1."""
    return peak * np.maximum(lg_re - np.log10(FINE_LIMIT), 0) ** 1.94 * np.tanh(onset * alpha**0.8)


def _lag(lg_re: Array) -> Array:
    """(24), (25): f_p."""
    x = lg_re - 0.88
    return 0.45 * (1 + np.copysign(np.tanh(0.967 * np.abs(x) ** 0.6), x))


def _coarse_inertia(delivered: Array, actual: Array, density_ratio: Array) -> Array:
    """The bracket of (12) and (33), over (1 − C_p)²."""
    gas, share = 1 - delivered, delivered / np.maximum(actual, 1e-300)
    return gas / (1 - actual) ** 2 + density_ratio * delivered * (share / gas) ** 2


def concentration(delivered: Array, lag: Array, packed: Array) -> Array:
    """(23): C from C·[1 − lag·(1 − C/C_max)^2.16] = C_p, by Newton's method from above the root."""
    # (1 − x)^2.16 ≤ 1 − x, so this quadratic's root lies above C, and close to it.
    slack = 1 - lag
    actual = 2 * delivered / (slack + np.sqrt(slack * slack + 4 * lag * delivered / packed))
    actual = np.where(delivered < packed, actual, np.nan)
    for _ in range(60):
        free = 1 - actual / packed
        held = lag * free**1.16
        step = (actual * (1 - held * free) - delivered) / (1 - held * (3.16 * free - 2.16))
        actual = np.clip(actual - step, delivered, packed)
        if not np.any(np.abs(step) > 1e-7 * actual):  # the next step would be this one squared
            break
    return actual


def _coarse_ratio(
    alpha: Array, nearness: Array, re_s: Array, ratio: Array, packed: Array, peak: Array, onset: Array, decay: Array
) -> Array:
    """(12), (26)–(29): mixture over clean gas; `nearness` is U_cr/U."""
    lg_re = np.log10(re_s)
    excess = _coarse_excess(alpha / nearness, lg_re, peak, onset)
    drop = np.tanh((1.875 - 0.44 * lg_re) * excess**0.707) * np.tanh(decay * (1 - nearness) * lg_re)
    delivered = alpha / (1 + alpha)
    actual = concentration(delivered, _lag(lg_re) * nearness**1.66, packed)
    return (1 + excess) * (1 - drop) * _coarse_inertia(delivered, actual, ratio)


def _by_class(re_s: Array, fine: Callable[[], Array], coarse: Callable[[], Array]) -> Array:
    is_fine = re_s <= FINE_LIMIT
    if np.any(is_fine) and not np.any(re_s > FINE_LIMIT):
        return fine()
    if not np.any(is_fine):
        return coarse()
    found = [np.nan, np.nan]  # with both classes present, one that lacks its β has no answer
    for number, branch in enumerate((fine, coarse)):
        with suppress(MissingInput):
            found[number] = branch()
    return np.where(is_fine, *found)


def _needs(*names: str) -> MissingInput:
    return MissingInput(
        f"Kril and Chaltsev's critical velocity needs {' and '.join(names)} for this material, and the paper prints "
        "no value. Give it or fit it; for the gradient, critical_velocity or --saltation rizk will also do.",
        names,
    )


def critical(
    solids_rate: Array,
    pipe_diameter: Array,
    particle_density: Array,
    fluid_density: Array,
    kinematic_viscosity: Array,
    terminal_reynolds: Array,
    clean_law: Law,
    max_concentration: Array = 0.6,
    *,
    beta1: float | None = None,
    beta2: float | None = None,
    beta3: float | None = None,
) -> Array:
    """The velocity at which the wall shear just moves the solids."""
    ratio = particle_density / fluid_density
    flux = solids_rate / (particle_density * circle_area(pipe_diameter))  # α·U

    def shear(alpha: Array) -> Array:
        """What (30) and (33) share: λ·U²/(2gD) over (ρs/ρ − 1)."""
        velocity = flux / alpha
        friction = clean_law(velocity * pipe_diameter / kinematic_viscosity)
        return friction * velocity**2 / (2 * G * pipe_diameter * (ratio - 1))

    def fine() -> Array:
        if beta1 is None:
            raise _needs("beta1", "beta2")
        slope = beta1 if beta2 is None else beta2

        def imbalance(log_alpha: Array) -> Array:
            alpha = np.exp(log_alpha)
            bed = beta1 * np.minimum(alpha, 0.04) + slope * np.maximum(alpha - 0.04, 0)
            return np.log(_fine_critical(alpha, terminal_reynolds) * _fine_inertia(alpha, ratio) * shear(alpha) / bed)

        alpha = np.exp(root(imbalance, np.log(flux / _FASTEST), np.log(flux / _SLOWEST)))
        if beta2 is None and np.any((alpha > 0.04) & (terminal_reynolds <= FINE_LIMIT)):
            raise _needs("beta2")
        return flux / alpha

    def coarse() -> Array:
        if beta3 is None:
            raise _needs("beta3")
        lg_re = np.log10(terminal_reynolds)
        lag, grip = _lag(lg_re), 0.313 * np.tanh(17.27 * beta3)
        peak = _coarse_excess(np.inf, lg_re)

        # At U = U_cr, (23) gives C_p from C outright, so the search runs over C and needs no inner solution.
        def state(log_actual: Array) -> tuple[Array, Array, Array]:
            actual = np.exp(log_actual)
            delivered = actual * (1 - lag * np.maximum(1 - actual / max_concentration, 0) ** 2.16)
            return actual, delivered, delivered / (1 - delivered)

        def imbalance(log_actual: Array) -> Array:
            actual, delivered, alpha = state(log_actual)
            fifth = alpha**0.2
            friction = 1 + peak * np.tanh(_COARSE_ONSET * alpha / fifth)
            driving = friction * _coarse_inertia(delivered, actual, ratio) * shear(alpha)
            return np.log(driving / (grip * fifth * fifth * fifth))

        densest = np.minimum(flux / _SLOWEST / (1 - lag), max_concentration)
        return flux / state(root(imbalance, np.log(flux / _FASTEST), np.log(densest)))[2]

    return _by_class(terminal_reynolds, fine, coarse)


def settling(
    solids_rate: Array,
    pipe_diameter: Array,
    particle_density: Array,
    fluid_density: Array,
    kinematic_viscosity: Array,
    terminal_reynolds: Array,
    clean_law: Law,
    max_concentration: Array = 0.6,
    critical_velocity: Array | None = None,
    beta1: float | None = None,
    beta2: float | None = None,
    beta3: float | None = None,
) -> Array:
    """The critical velocity as given, or else from the β."""
    if critical_velocity is not None:
        return critical_velocity
    material = (particle_density, fluid_density, kinematic_viscosity, terminal_reynolds, clean_law, max_concentration)
    try:
        return critical(solids_rate, pipe_diameter, *material, beta1=beta1, beta2=beta2, beta3=beta3)
    except MissingInput as error:
        raise MissingInput(str(error), ("critical_velocity",)) from None


def gradient(
    velocity: Array,
    solids_rate: Array,
    pipe_diameter: Array,
    particle_density: Array,
    fluid_density: Array,
    kinematic_viscosity: Array,
    terminal_reynolds: Array,
    clean_gradient: Array,
    clean_law: Law,
    max_concentration: Array = 0.6,
    critical_velocity: Array | None = None,
    *,
    beta1: float | None = None,
    beta2: float | None = None,
    beta3: float | None = None,
    fine_floor: float = _PHI,
    fine_rise: float = 0.43,
    fine_onset: float = _FINE_ONSET,
    coarse_peak: float = _PEAK,
    coarse_decay: float = 1.276,
    coarse_onset: float = _COARSE_ONSET,
) -> Array:
    """Powders and coarse materials at or above the critical velocity."""
    material = (particle_density, fluid_density, kinematic_viscosity, terminal_reynolds, clean_law, max_concentration)
    nearness = settling(solids_rate, pipe_diameter, *material, critical_velocity, beta1, beta2, beta3) / velocity
    alpha = solids_rate / (particle_density * velocity * circle_area(pipe_diameter))
    re_s, ratio = terminal_reynolds, particle_density / fluid_density

    def fine() -> Array:
        rise = 1 + (fine_rise + 0.19 * re_s) * (1 - nearness) ** 2
        return _fine_critical(alpha / nearness, re_s, fine_floor, fine_onset) * rise * _fine_inertia(alpha, ratio)

    def coarse() -> Array:
        coefficients = (coarse_peak, coarse_onset, coarse_decay)
        return in_blocks(_coarse_ratio, alpha, nearness, re_s, ratio, max_concentration, *coefficients)

    return clean_gradient * _by_class(re_s, fine, coarse)


def smoldyrev_critical(
    solids_rate: Array, pipe_diameter: Array, fluid_density: Array, density_ratio: Array, *, b: float
) -> Array:
    """Smoldyrev's critical velocity, with the loading taken at that velocity."""
    return np.cbrt(
        b**2 * solids_rate * (density_ratio - 1) * G * pipe_diameter / (fluid_density * circle_area(pipe_diameter))
    )


def _size_disagrees(terminal_reynolds: Array, particle_diameter: Array) -> Message | None:
    if np.any((terminal_reynolds <= FINE_LIMIT) != (particle_diameter <= 100e-6)):
        return Message.warning(
            "particle-class-unclear",
            "Kril and Chaltsev's classes disagree for this material (fine means both Re_s ≤ 6 and d ≤ 100 µm): "
            "it is classed by Re_s.",
        )
    return None


def _under_clean_air(pressure_gradient: Array, clean_gradient: Array, terminal_reynolds: Array) -> Message | None:
    if np.any((pressure_gradient < clean_gradient * (1 - 1e-9)) & (terminal_reynolds > FINE_LIMIT)):
        return Message.danger(
            "under-clean-air",
            "Kril and Chaltsev's equation 26 gives less than clean air here, which a coarse material cannot do: "
            "do not design with this result.",
        )
    return None


def _betas_unused(
    critical_velocity: Array,
    solids_rate: Array,
    pipe_diameter: Array,
    particle_density: Array,
    fluid_density: Array,
    kinematic_viscosity: Array,
    terminal_reynolds: Array,
    clean_law: Law,
    max_concentration: Array = 0.6,
    beta1: float | None = None,
    beta2: float | None = None,
    beta3: float | None = None,
) -> Message | None:
    if beta1 is None and beta3 is None:
        return None
    material = (particle_density, fluid_density, kinematic_viscosity, terminal_reynolds, clean_law, max_concentration)
    with suppress(MissingInput):
        own = critical(solids_rate, pipe_diameter, *material, beta1=beta1, beta2=beta2, beta3=beta3)
        if np.allclose(own, critical_velocity, equal_nan=True):
            return None
    return Message.note("betas-unused", "The β are not used, because the critical velocity comes from elsewhere.")


def _above_cap(
    measured: Array,
    solids_rate: Array,
    pipe_diameter: Array,
    particle_density: Array,
    fluid_density: Array,
    kinematic_viscosity: Array,
    terminal_reynolds: Array,
    clean_law: Law,
) -> Message | None:
    if np.any(terminal_reynolds <= FINE_LIMIT):
        return None
    material = (particle_density, fluid_density, kinematic_viscosity, terminal_reynolds, clean_law)
    cap, measured = np.broadcast_arrays(critical(solids_rate, pipe_diameter, *material, beta3=_SATURATED), measured)
    worst = np.argmax(measured / cap)
    if measured.flat[worst] > cap.flat[worst]:
        return Message.danger(
            "critical-velocity-capped",
            "A measured critical velocity of {measured:.3g} m/s lies above the cap of {cap:.3g} m/s that equation 34 "
            "can reach with any beta3: the formula would put the line at risk of blocking.",
            measured=measured.flat[worst],
            cap=cap.flat[worst],
        )
    return None


_BETAS = {"beta1": POSITIVE, "beta2": POSITIVE, "beta3": (0.0, _SATURATED)}
_BETA_STARTS = {"beta1": 0.5, "beta2": 0.5, "beta3": 0.02}
_CLASSES = Departure(
    "classes", "Coarse means d > 100 µm (printed ≤) and Re_s > 6. Re_s decides, and a conflict is flagged.", "certain"
)
_PRODUCT = Departure(
    "(21)",
    "The bracket is multiplied by (1 + α_cr)⁻², not added to it. Added, λ̄ could neither be small at the critical "
    "velocity nor tend to 1 as Re_s → 6, as the text says it does.",
    "certain",
)
_OPEN_BETAS = Departure("β₁, β₂, β₃", "They depend on d/D by functions that are not printed.", "open")

_CRITICAL = Method(
    "kril-chaltsev-critical",
    critical,
    "critical_velocity",
    "(Δp/L)/(ρg) at U_cr = (ρs/ρ − 1)·K; K = β₁·α to α = 0.04, then slope β₂ (fine), 0.313·α^0.6·tanh(17.27·β₃) "
    "(coarse)",
    f"{KRIL}, equations 30–34. They report a mean error of 3.4 % with their own, unprinted, β",
    ranges={"terminal_reynolds": (None, 3200.0), "critical_loading": (None, 0.1)},
    bounds=_BETAS,
    refit=("beta1", "beta2", "beta3"),
    starts=_BETA_STARTS,
    departures=(
        Departure("text", "“Equations (29) and (32) are solved” means (30) and (33).", "certain"),
        _PRODUCT,
        _OPEN_BETAS,
    ),
    cautions=(_size_disagrees, _above_cap),
    no_answer="no critical velocity lies between 0.05 and 500 m/s",
    label=Note("Kril–Chaltsev"),
)

METHODS = (
    Method(
        "kril-chaltsev",
        gradient,
        "pressure_gradient",
        "Δp/L = λ̄·[(1 − C_p)³/(1 − C)² + (ρs/ρ)·C_p³/C²]·Δp₀/L/(1 − C_p)², with λ̄ by (20)–(22) or (26)–(29)",
        f"{KRIL}, equations 12–29",
        ranges={"terminal_reynolds": (None, 3200.0), "critical_ratio": (1.0, None), "powder_loading": (2e-4, 0.1)},
        bounds={**_BETAS, "fine_floor": (0.0, 1.0), "fine_rise": POSITIVE},
        refit=("fine_floor", "fine_rise", "coarse_peak", "coarse_decay"),
        starts=_BETA_STARTS,
        factors=("fine_onset", "coarse_peak", "coarse_decay", "coarse_onset"),
        departures=(
            _PRODUCT,
            _CLASSES,
            Departure("(23)", "C_max is not given and hardly matters: max_concentration, 0.6 unless set.", "certain"),
            Departure(
                "(26)",
                "As printed, though the text has λ̄ → 1 at high velocity and the formula falls to 0.5–0.8. "
                "A coarse result under clean air is flagged.",
                "certain",
            ),
            _OPEN_BETAS,
        ),
        extras={"critical_velocity": settling},
        cautions=(_size_disagrees, _under_clean_air, _betas_unused),
        no_answer="the solids would fill the pipe, or no critical velocity lies between 0.05 and 500 m/s",
        label=Note("Kril–Chaltsev"),
        basis="mechanics",
        critical_coefficients=tuple(_BETAS),
        critical_method=_CRITICAL,
    ),
    _CRITICAL,
    Method(
        "smoldyrev-critical",
        smoldyrev_critical,
        "critical_velocity",
        "U_cr = b·√(loading·(ρs/ρ − 1)·g·D)",
        f"Smoldyrev, in: {KRIL}, equation 3",
        refit=("b",),
        starts={"b": 0.2},
        factors=("b",),
        departures=(Departure("(3)", "b is “0.15 to 0.3 and more”.", "open"),),
        label=Note("Smoldyrev"),
    ),
)
