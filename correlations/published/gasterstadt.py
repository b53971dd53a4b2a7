"""The Gasterstadt coefficient K in Δp = Δp₀·(1 + K·μ), where μ is the loading and Δp₀ the loss of the gas alone.

"The paper on trajectories" is `sources.TRAJECTORIES`. Its Table 1 collects most of these formulas.
"""

import numpy as np

from correlations.method import BLASIUS_FACTOR, Departure, Method
from correlations.published.sources import KRIL, TRAJECTORIES
from correlations.solve import nan_unless
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, Note


def constant(*, k: float) -> Floats:
    """Return one K for the material, whatever the velocity.

        K = k

    Parameters
    ----------
    k
        The dimensionless coefficient, which is fitted to the material.

    References
    ----------
    Gasterstadt (1927), as Kril and Chaltsev's equation 1 gives him.
    """
    return k


def solids_friction(clean_friction_factor: Floats, *, b2: float) -> Floats:
    """Return K for a constant friction factor of the solids, which is added to that of the gas.

        K = b2/λ, that is Δp/L = (λ + b2·μ)·ρ·U²/(2D)

    Parameters
    ----------
    clean_friction_factor
        Darcy friction factor λ of the gas alone.
    b2
        The dimensionless friction factor of the solids, which is fitted to the material.

    References
    ----------
    Kril and Chaltsev, equation 2.
    """
    return b2 / clean_friction_factor


def solids_friction_power(
    clean_friction_factor: Floats, froude: Floats, loading: Floats = np.nan, *, a: float, n: float, m: float = 0.0
) -> Floats:
    """Return K for a friction factor of the solids that is a power law, and is added to that of the gas.

        K = λz/λ,    λz = a·μ^m·Fr^n,    that is Δp/L = (λ + λz·μ)·ρ·U²/(2D)

    This general form has no published coefficients. Unlike a power law for K itself, it does not let the solids'
    loss fall with the pipe's λ in a wider or smoother pipe.

    Parameters
    ----------
    clean_friction_factor
        Darcy friction factor λ of the gas alone.
    froude
        Froude number Fr = U²/(g·D).
    loading
        Loading μ: solids over gas, by mass flow. It is not needed while m is 0, since NaN to the power 0 is 1.
    a, n, m
        The dimensionless factor and exponents.
    """
    return a * loading**m * froude**n / clean_friction_factor


def froude_linear(froude: Floats, *, a: float, b: float) -> Floats:
    """Return K by a general form that has no published coefficients.

        K = a + b/Fr

    Parameters
    ----------
    froude
        Froude number Fr = U²/(g·D).
    a
        The dimensionless part for impacts.
    b
        The dimensionless part for the weight of the solids, which fades with speed.
    """
    return a + b / froude


def froude_power(froude: Floats, loading: Floats = np.nan, *, a: float, m: float, n: float = 0.0) -> Floats:
    """Return K by a general power law that has no published coefficients.

        K = a·Fr^m·μ^n

    Parameters
    ----------
    froude
        Froude number Fr = U²/(g·D).
    loading
        Loading μ: solids over gas, by mass flow. It is not needed while n is 0, since NaN to the power 0 is 1.
    a, m, n
        The dimensionless factor and exponents.
    """
    return a * froude**m * loading**n


def energy_balance(
    velocity_ratio: Floats,
    drag_coefficient: Floats,
    diameter_ratio: Floats,
    density_ratio: Floats,
    clean_friction_factor: Floats,
    *,
    a: float = 1.5,
) -> Floats:
    """Return K from the power that the gas spends on the drag of the particles.

        K = a·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)²

    Parameters
    ----------
    velocity_ratio
        Particle velocity over gas velocity, ε.
    drag_coefficient
        Drag coefficient c_d of a particle at its slip velocity.
    diameter_ratio
        Particle size over bore, d/D.
    density_ratio
        Particle density over gas density, ρs/ρ.
    clean_friction_factor
        Darcy friction factor λ of the gas alone.
    a
        A dimensionless factor.

    References
    ----------
    The paper on trajectories, equation 10.
    """
    return a * drag_coefficient * (1 - velocity_ratio) ** 2 / (clean_friction_factor * diameter_ratio * density_ratio)


def shishkin(
    velocity_ratio: Floats,
    drag_coefficient: Floats,
    diameter_ratio: Floats,
    density_ratio: Floats,
    clean_friction_factor: Floats,
    *,
    a: float = 1.5,
) -> Floats:
    """Return K from the whole drag force on the particles.

        K = a·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)²/ε

    Parameters
    ----------
    velocity_ratio
        Particle velocity over gas velocity, ε.
    drag_coefficient
        Drag coefficient c_d of a particle at its slip velocity.
    diameter_ratio
        Particle size over bore, d/D.
    density_ratio
        Particle density over gas density, ρs/ρ.
    clean_friction_factor
        Darcy friction factor λ of the gas alone.
    a
        A dimensionless factor.

    References
    ----------
    Shishkin (2015), in Table 1 of the paper on trajectories.
    """
    k = energy_balance(velocity_ratio, drag_coefficient, diameter_ratio, density_ratio, clean_friction_factor, a=a)
    return k / velocity_ratio


def segler(
    velocity_ratio: Floats,
    drag_coefficient: Floats,
    diameter_ratio: Floats,
    density_ratio: Floats,
    clean_friction_factor: Floats,
    *,
    a: float = 1.5,
) -> Floats:
    """Return K by Segler's formula for wheat and barley.

        K = a·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)³/ε

    Parameters
    ----------
    velocity_ratio
        Particle velocity over gas velocity, ε.
    drag_coefficient
        Drag coefficient c_d of a particle at its slip velocity.
    diameter_ratio
        Particle size over bore, d/D.
    density_ratio
        Particle density over gas density, ρs/ρ.
    clean_friction_factor
        Darcy friction factor λ of the gas alone.
    a
        A dimensionless factor.

    References
    ----------
    Segler (1954), in Table 1 of the paper on trajectories.
    """
    k = shishkin(velocity_ratio, drag_coefficient, diameter_ratio, density_ratio, clean_friction_factor, a=a)
    return k * (1 - velocity_ratio)


def lobaev(pipe_diameter: Floats, terminal_ratio: Floats, *, a: float = 1.25) -> Floats:
    """Return K by Lobaev's formula for wheat, or NaN if the gas is no faster than the terminal velocity.

        K = a·D/(1 − v_t/U)

    Parameters
    ----------
    pipe_diameter
        Bore D, in m.
    terminal_ratio
        Terminal velocity over gas velocity, v_t/U.
    a
        A factor in 1/m.

    References
    ----------
    Lobaev (1959), in Table 1 of the paper on trajectories. `METHODS` lists its misprints.
    """
    return a * pipe_diameter / nan_unless(terminal_ratio < 1, 1 - terminal_ratio)


def dzyadzio_kemmer(
    terminal_reynolds: Floats,
    reynolds: Floats,
    diameter_ratio: Floats,
    *,
    a: float = 0.019,
    m: float = 0.92,
    n: float = -0.65,
    p: float = 1.29,
) -> Floats:
    """Return K by Dzyadzio and Kemmer's formula for millet, wheat and soya.

        K = a·Re_t^m·Re^n·(D/d)^p

    Parameters
    ----------
    terminal_reynolds
        Particle Reynolds number Re_t = v_t·d/ν at the terminal velocity.
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    diameter_ratio
        Particle size over bore, d/D.
    a, m, n, p
        The dimensionless factor and exponents.

    References
    ----------
    Dzyadzio and Kemmer (1967), in Table 1 of the paper on trajectories. `METHODS` lists its misprints.
    """
    return a * terminal_reynolds**m * reynolds**n * diameter_ratio**-p


def dzyadzio_kemmer_2(
    terminal_reynolds: Floats,
    reynolds: Floats,
    diameter_ratio: Floats,
    *,
    a: float = 4.6e-4,
    m: float = 0.78,
    n: float = -0.32,
    p: float = 1.37,
) -> Floats:
    """Return K by Dzyadzio and Kemmer's second formula. It is unverified, and the paper does not say when it applies.

        K = a·Re_t^m·Re^n·(D/d)^p

    Parameters
    ----------
    terminal_reynolds
        Particle Reynolds number Re_t = v_t·d/ν at the terminal velocity.
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    diameter_ratio
        Particle size over bore, d/D.
    a, m, n, p
        The dimensionless factor and exponents.

    References
    ----------
    Dzyadzio and Kemmer (1967), in Table 1 of the paper on trajectories. `METHODS` lists its misprints.
    """
    return dzyadzio_kemmer(terminal_reynolds, reynolds, diameter_ratio, a=a, m=m, n=n, p=p)


def gorbis(
    diameter_ratio: Floats,
    reynolds: Floats,
    froude: Floats,
    density_ratio: Floats,
    *,
    a: float = 1.6e-6,
    n: float = -0.5,
) -> Floats:
    """Return K by Gorbis's formula for ash and slag.

        K = (a/0.3164)·(d/D)^0.1·Re^0.65·Fr^n·ρs/ρ

    The divisor 0.3164 is the factor of Blasius's law.

    Parameters
    ----------
    diameter_ratio
        Particle size over bore, d/D.
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    froude
        Froude number Fr = U²/(g·D).
    density_ratio
        Particle density over gas density, ρs/ρ.
    a
        A dimensionless factor, printed as 1.0e-6 to 2.2e-6.
    n
        The exponent of the Froude number.

    References
    ----------
    Gorbis (1970), in Table 1 of the paper on trajectories. `METHODS` lists its misprints.
    """
    return a / BLASIUS_FACTOR * diameter_ratio**0.1 * reynolds**0.65 * froude**n * density_ratio


def smoldyrev(density_ratio: Floats, froude: Floats, *, c0: float = 0.1) -> Floats:
    """Return K by Smoldyrev's formula for coal and ore near the critical velocity.

        K = c0·(ρs/ρ)/Fr

    Parameters
    ----------
    density_ratio
        Particle density over gas density, ρs/ρ.
    froude
        Froude number Fr = U²/(g·D).
    c0
        A dimensionless factor, printed as 0.075 to 0.1.

    References
    ----------
    Smoldyrev (1975), in Table 1 of the paper on trajectories.
    """
    return c0 * density_ratio / froude


def michaelides(froude: Floats, clean_friction_factor: Floats, *, psi: float = 0.076) -> Floats:
    """Return K by Michaelides's formula for many materials.

        K = ψ/(λ·√Fr)

    Parameters
    ----------
    froude
        Froude number Fr = U²/(g·D).
    clean_friction_factor
        Darcy friction factor λ of the gas alone.
    psi
        The material's dimensionless coefficient ψ, printed as 0.076 to 0.194.

    References
    ----------
    Michaelides (1988), in Table 1 of the paper on trajectories.
    """
    return psi / (clean_friction_factor * np.sqrt(froude))


def _warn_unverified() -> Message:
    return Message.warning(
        "unverified-variant", "This variant corrects a misprint by analogy, and nothing in the paper can verify it."
    )


_IN_TABLE_1 = f"in: {TRAJECTORIES}, Table 1"
# Table 1 has one density ratio for grain in air, 1015. A third either way takes in other grains and the weather.
_GRAIN_IN_AIR = {"density_ratio": (680.0, 1350.0)}
_ONE_DENSITY_RATIO = Departure(
    "Table 1", "The density ratio is printed as 1015 alone; a third either way counts as in range.", "open"
)
_WHEAT_RANGES = {"diameter_ratio": (0.007, 0.065), **_GRAIN_IN_AIR}
_DZYADZIO_KEMMER_RANGES = {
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
        summary="One K for the material, whatever the velocity.",
        refit=("k",),
        starts={"k": 0.5},
        departures=(Departure("(1)", "The velocity head is ρU²/2, as in (15); the 2 is missing.", "certain"),),
        label=Note("Gasterstadt"),
    ),
    Method(
        "solids-friction",
        solids_friction,
        "gasterstadt",
        Note("K = b2/λ, that is Δp/L = (λ + b2·loading)·ρU²/(2D)"),
        f"{KRIL}, equation 2",
        summary="A constant solids friction factor added to the gas's.",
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
        summary="A general form: a part for impacts, and a part for the solids' weight that fades with speed.",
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
        summary="A general form: a power law in Froude number and loading.",
        refit=("a", "m", "n"),
        starts={"a": 0.5, "m": 0.0},
        factors=("a",),
        no_answer=Note("n is not 0, so it needs loading or solids_rate"),
        label=Note("K as a power of Fr"),
    ),
    Method(
        "solids-friction-power",
        solids_friction_power,
        "gasterstadt",
        "K = λz/λ, λz = a·loading^m·Fr^n",
        "A general form with no published coefficients",
        summary="A general form: the solids' friction factor as a power law, added to the gas's.",
        refit=("a", "n", "m"),
        starts={"a": 0.01, "n": 0.0},
        factors=("a",),
        no_answer=Note("m is not 0, so it needs loading or solids_rate"),
        label=Note("Solids friction as a power law"),
    ),
    Method(
        "segler",
        segler,
        "gasterstadt",
        "K = a·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)³/ε",
        f"Segler, {_IN_TABLE_1}",
        summary="Segler (1954), for wheat and barley.",
        ranges={"reynolds": (5.7e4, 8.86e5), "loading": (0.1, 10.5), **_WHEAT_RANGES},
        refit=("a",),
        factors=("a",),
        departures=(_ONE_DENSITY_RATIO,),
        label=Note("Segler"),
    ),
    Method(
        "lobaev",
        lobaev,
        "gasterstadt",
        Note("K = a·D/(1 − v_t/U), D in m"),
        f"Lobaev, {_IN_TABLE_1}",
        summary="Lobaev (1959), for wheat.",
        ranges={"reynolds": (2.3e4, 8.86e5), "loading": (0.1, 29.5), **_WHEAT_RANGES, "terminal_ratio": (None, 1.0)},
        refit=("a",),
        factors=("a",),
        departures=(
            Departure(
                "Table 1",
                "The numerator is 1, not v_t/U. As printed it gives 0.42…0.07 where Table 2 has 0.54…0.19.",
                "inferred",
            ),
            _ONE_DENSITY_RATIO,
        ),
        no_answer=Note("the gas is no faster than the terminal velocity"),
        label=Note("Lobaev"),
    ),
    Method(
        "dzyadzio-kemmer",
        dzyadzio_kemmer,
        "gasterstadt",
        "K = a·Re_t^m·Re^n·(D/d)^p",
        f"Dzyadzio and Kemmer, {_IN_TABLE_1}",
        summary="Dzyadzio and Kemmer (1967), for millet, wheat and soya.",
        ranges=_DZYADZIO_KEMMER_RANGES,
        refit=("a", "n"),
        factors=("a",),
        departures=(
            Departure("Table 1", "The exponents are 0.92 and +1.29, not 0.32 and −1.29, which give 3e-6.", "inferred"),
            _ONE_DENSITY_RATIO,
        ),
        label=Note("Dzyadzio–Kemmer"),
    ),
    Method(
        "dzyadzio-kemmer-2",
        dzyadzio_kemmer_2,
        "gasterstadt",
        "K = a·Re_t^m·Re^n·(D/d)^p",
        f"Dzyadzio and Kemmer, {_IN_TABLE_1}",
        summary="Dzyadzio and Kemmer's second line; unverified, and the paper does not say when it applies.",
        ranges=_DZYADZIO_KEMMER_RANGES,
        refit=("a",),
        factors=("a",),
        departures=(
            Departure(
                "Table 1", "The exponent is +1.37, not −1.37, which gives 1e-4. No column can check it.", "inferred"
            ),
        ),
        cautions=(_warn_unverified,),
        label=Note("Dzyadzio–Kemmer II"),
        basis="unverified",
    ),
    Method(
        "gorbis",
        gorbis,
        "gasterstadt",
        "K = (a/0.3164)·(d/D)^0.1·Re^0.65·Fr^n·ρs/ρ",
        f"Gorbis, {_IN_TABLE_1}",
        summary="Gorbis (1970), for ash and slag.",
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
        Note("K = c0·(ρs/ρ)/Fr; c0 is 0.075…0.1"),
        f"Smoldyrev, {_IN_TABLE_1}",
        summary="Smoldyrev (1975), for coal and ore near the critical velocity.",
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
        Note("K = psi/(λ·√Fr); psi is 0.076…0.194"),
        f"Michaelides, {_IN_TABLE_1}",
        summary="Michaelides (1988), for many materials, each with its own ψ.",
        refit=("psi",),
        factors=("psi",),
        label=Note("Michaelides"),
    ),
    Method(
        "shishkin",
        shishkin,
        "gasterstadt",
        "K = a·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)²/ε",
        f"Shishkin, {_IN_TABLE_1}",
        summary="Shishkin (2015): the whole drag force on the particles.",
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
        summary="K from the power that the gas spends on particle drag.",
        refit=("a",),
        factors=("a",),
        label=Note("Energy balance"),
        basis="mechanics",
    ),
)
