"""The Gasterstadt coefficient K in Δp = Δp₀(1 + K·loading)."""

import numpy as np

from correlations.method import Departure, Method
from correlations.published.sources import KRIL, TRAJECTORIES
from correlations.quantities import Array
from pneulab_base.messages import Message, Note


def constant(*, k: float) -> Array:
    """One K for the material, whatever the velocity."""
    return k


def solids_friction(clean_friction_factor: Array, *, b2: float) -> Array:
    """A constant solids friction factor added to the gas's."""
    return b2 / clean_friction_factor


def froude_linear(froude: Array, *, a: float, b: float) -> Array:
    """A general form: a part for impacts, and a part for the solids' weight that fades with speed."""
    return a + b / froude


def froude_power(froude: Array, loading: Array = np.nan, *, a: float, m: float, n: float = 0.0) -> Array:
    """A general form: a power law in Froude number and loading."""
    return a * froude**m * loading**n


def energy_balance(
    velocity_ratio: Array,
    drag_coefficient: Array,
    diameter_ratio: Array,
    density_ratio: Array,
    clean_friction_factor: Array,
    *,
    a: float = 1.5,
) -> Array:
    """K from the power that the gas spends on particle drag."""
    return a * drag_coefficient * (1 - velocity_ratio) ** 2 / (clean_friction_factor * diameter_ratio * density_ratio)


def shishkin(
    velocity_ratio: Array,
    drag_coefficient: Array,
    diameter_ratio: Array,
    density_ratio: Array,
    clean_friction_factor: Array,
    *,
    a: float = 1.5,
) -> Array:
    """Shishkin (2015): the whole drag force on the particles."""
    power = energy_balance(velocity_ratio, drag_coefficient, diameter_ratio, density_ratio, clean_friction_factor, a=a)
    return power / velocity_ratio


def segler(
    velocity_ratio: Array,
    drag_coefficient: Array,
    diameter_ratio: Array,
    density_ratio: Array,
    clean_friction_factor: Array,
    *,
    a: float = 1.5,
) -> Array:
    """Segler (1954), for wheat and barley."""
    force = shishkin(velocity_ratio, drag_coefficient, diameter_ratio, density_ratio, clean_friction_factor, a=a)
    return force * (1 - velocity_ratio)


def lobaev(pipe_diameter: Array, terminal_ratio: Array, *, a: float = 1.25) -> Array:
    """Lobaev (1959), for wheat."""
    return a * pipe_diameter / np.where(terminal_ratio < 1, 1 - terminal_ratio, np.nan)


def dzyadzio_kemmer(
    terminal_reynolds: Array,
    reynolds: Array,
    diameter_ratio: Array,
    *,
    a: float = 0.019,
    m: float = 0.92,
    n: float = -0.65,
    p: float = 1.29,
) -> Array:
    """Dzyadzio and Kemmer (1967), for millet, wheat and soya."""
    return a * terminal_reynolds**m * reynolds**n * diameter_ratio**-p


def dzyadzio_kemmer_2(
    terminal_reynolds: Array,
    reynolds: Array,
    diameter_ratio: Array,
    *,
    a: float = 4.6e-4,
    m: float = 0.78,
    n: float = -0.32,
    p: float = 1.37,
) -> Array:
    """Dzyadzio and Kemmer's second line; unverified, and the paper does not say when it applies."""
    return dzyadzio_kemmer(terminal_reynolds, reynolds, diameter_ratio, a=a, m=m, n=n, p=p)


def gorbis(
    diameter_ratio: Array, reynolds: Array, froude: Array, density_ratio: Array, *, a: float = 1.6e-6, n: float = -0.5
) -> Array:
    """Gorbis (1970), for ash and slag."""
    return a / 0.3164 * diameter_ratio**0.1 * reynolds**0.65 * froude**n * density_ratio


def smoldyrev(density_ratio: Array, froude: Array, *, c0: float = 0.1) -> Array:
    """Smoldyrev (1975), for coal and ore near the critical velocity."""
    return c0 * density_ratio / froude


def michaelides(froude: Array, clean_friction_factor: Array, *, psi: float = 0.076) -> Array:
    """Michaelides (1988), for many materials, each with its own ψ."""
    return psi / (clean_friction_factor * np.sqrt(froude))


def _unverified() -> Note:
    return Message.warning(
        "unverified-variant", "This variant corrects a misprint by analogy, and nothing in the paper can verify it."
    )


_TABLE = f"in: {TRAJECTORIES}, Table 1"
# Table 1 has one density ratio for grain in air, 1015. A third either way takes in other grains and the weather.
_GRAIN_IN_AIR = {"density_ratio": (680.0, 1350.0)}
_ONE_RATIO = Departure(
    "Table 1", "The density ratio is printed as 1015 alone; a third either way counts as in range.", "open"
)
_WHEAT = {"diameter_ratio": (0.007, 0.065), **_GRAIN_IN_AIR}
_GRAIN = {
    "loading": (1.0, 6.0),
    "diameter_ratio": (0.0083, 0.2),
    "froude": (87.0, 1670.0),
    "terminal_reynolds": (700.0, 6530.0),
    **_GRAIN_IN_AIR,
}

METHODS = (
    Method(
        "gasterstadt",
        constant,
        "gasterstadt",
        "K = k",
        f"Gasterstadt (1927), in: {KRIL}, equation 1",
        refit=("k",),
        starts={"k": 0.5},
        departures=(Departure("(1)", "The velocity head is ρU²/2, as in (15); the 2 is missing.", "certain"),),
        label=Note("Gasterstadt"),
    ),
    Method(
        "solids-friction",
        solids_friction,
        "gasterstadt",
        "K = b2/λ, that is Δp/L = (λ + b2·loading)·ρU²/(2D)",
        f"{KRIL}, equation 2",
        refit=("b2",),
        starts={"b2": 0.01},
        departures=(Departure("(2)", "The velocity head is ρU²/2, as in (15); the 2 is missing.", "certain"),),
        label=Note("Constant solids friction"),
    ),
    Method(
        "froude-linear",
        froude_linear,
        "gasterstadt",
        "K = a + b/Fr",
        "A general form with no published coefficients",
        refit=("a", "b"),
        starts={"a": 0.3, "b": 0.0},
        label=Note("K linear in 1/Fr"),
    ),
    Method(
        "froude-power",
        froude_power,
        "gasterstadt",
        "K = a·Fr^m·loading^n",
        "A general form with no published coefficients",
        refit=("a", "m", "n"),
        starts={"a": 0.5, "m": 0.0},
        factors=("a",),
        no_answer="n is not 0, so it needs loading or solids_rate",
        label=Note("K as a power of Fr"),
    ),
    Method(
        "segler",
        segler,
        "gasterstadt",
        "K = a·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)³/ε",
        f"Segler, {_TABLE}",
        ranges={"reynolds": (5.7e4, 8.86e5), "loading": (0.1, 10.5), **_WHEAT},
        refit=("a",),
        factors=("a",),
        departures=(_ONE_RATIO,),
        label=Note("Segler"),
    ),
    Method(
        "lobaev",
        lobaev,
        "gasterstadt",
        "K = a·D/(1 − v_t/U), D in m",
        f"Lobaev, {_TABLE}",
        ranges={"reynolds": (2.3e4, 8.86e5), "loading": (0.1, 29.5), **_WHEAT, "terminal_ratio": (None, 1.0)},
        refit=("a",),
        factors=("a",),
        departures=(
            Departure(
                "Table 1",
                "The numerator is 1, not v_t/U. As printed it gives 0.42…0.07 where Table 2 has 0.54…0.19.",
                "inferred",
            ),
            _ONE_RATIO,
        ),
        no_answer="the gas is no faster than the terminal velocity",
        label=Note("Lobaev"),
    ),
    Method(
        "dzyadzio-kemmer",
        dzyadzio_kemmer,
        "gasterstadt",
        "K = a·Re_t^m·Re^n·(D/d)^p",
        f"Dzyadzio and Kemmer, {_TABLE}",
        ranges=_GRAIN,
        refit=("a", "n"),
        factors=("a",),
        departures=(
            Departure("Table 1", "The exponents are 0.92 and +1.29, not 0.32 and −1.29, which give 3e-6.", "inferred"),
            _ONE_RATIO,
        ),
        label=Note("Dzyadzio–Kemmer"),
    ),
    Method(
        "dzyadzio-kemmer-2",
        dzyadzio_kemmer_2,
        "gasterstadt",
        "K = a·Re_t^m·Re^n·(D/d)^p",
        f"Dzyadzio and Kemmer, {_TABLE}",
        ranges=_GRAIN,
        refit=("a",),
        factors=("a",),
        departures=(
            Departure(
                "Table 1", "The exponent is +1.37, not −1.37, which gives 1e-4. No column can check it.", "inferred"
            ),
        ),
        cautions=(_unverified,),
        label=Note("Dzyadzio–Kemmer II"),
        basis="unverified",
    ),
    Method(
        "gorbis",
        gorbis,
        "gasterstadt",
        "K = (a/0.3164)·(d/D)^0.1·Re^0.65·Fr^n·ρs/ρ",
        f"Gorbis, {_TABLE}",
        ranges={
            "reynolds": (1.1e5, 3.2e6),
            "loading": (1.0, 15.0),
            "diameter_ratio": (0.009, 0.087),
            "density_ratio": (573.0, 1150.0),
            "froude": (178.0, 1300.0),
        },
        refit=("a", "n"),
        factors=("a",),
        departures=(
            Departure(
                "Table 1",
                "Fr has the exponent −0.5, not +0.5, which gives over 40. a is mid-range of 1.0e-6…2.2e-6.",
                "inferred",
            ),
        ),
        label=Note("Gorbis"),
    ),
    Method(
        "smoldyrev",
        smoldyrev,
        "gasterstadt",
        "K = c0·(ρs/ρ)/Fr; c0 is 0.075…0.1",
        f"Smoldyrev, {_TABLE}",
        ranges={
            "reynolds": (1300.0, 9000.0),
            "loading": (5.0, 100.0),
            "diameter_ratio": (1.7e-5, 0.033),
            "density_ratio": (1000.0, 5000.0),
            "froude": (50.0, 5500.0),
            "critical_ratio": (None, 1.5),
        },
        refit=("c0",),
        factors=("c0",),
        label=Note("Smoldyrev"),
    ),
    Method(
        "michaelides",
        michaelides,
        "gasterstadt",
        "K = psi/(λ·√Fr); psi is 0.076…0.194",
        f"Michaelides, {_TABLE}",
        refit=("psi",),
        factors=("psi",),
        label=Note("Michaelides"),
    ),
    Method(
        "shishkin",
        shishkin,
        "gasterstadt",
        "K = a·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)²/ε",
        f"Shishkin, {_TABLE}",
        refit=("a",),
        factors=("a",),
        label=Note("Shishkin"),
        basis="mechanics",
    ),
    Method(
        "energy-balance",
        energy_balance,
        "gasterstadt",
        "K = a·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)²",
        f"{TRAJECTORIES}, equation 10",
        refit=("a",),
        factors=("a",),
        label=Note("Energy balance"),
        basis="mechanics",
    ),
)
