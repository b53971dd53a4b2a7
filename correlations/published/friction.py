"""Darcy friction factors of a clean pipe. The papers are named in full in `sources`."""

import math
from collections.abc import Mapping

import numpy as np

from correlations.method import BLASIUS_EXPONENT, BLASIUS_FACTOR, POSITIVE, Departure, Method
from correlations.published.sources import DUCTS, KRIL
from correlations.quantities import LAMINAR, TURBULENT
from correlations.solve import in_blocks, nan_unless
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, Note

_LN10 = math.log(10)
_KRIL_PIPE_FACTOR = 0.2122
_CREEPING_LEVEL = 3  # below this right-hand side, at Re of about 40, Clamond's two steps are no longer exact
_ROUGH_LAW_SHORTFALL = 0.05  # a law that lies further under Colebrook's is off by more than a rig's scatter


def power_law(reynolds: Floats, *, a: float, b: float) -> Floats:
    """Return the friction factor by a pipe's own power law.

        λ = a·Re^−b

    Parameters
    ----------
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    a, b
        The dimensionless factor and exponent, which are fitted to the pipe.

    References
    ----------
    The form is that of Kril and Chaltsev's equation 37.
    """
    return a * reynolds**-b


def laminar(reynolds: Floats, *, a: float = 64.0) -> Floats:
    """Return the friction factor of laminar flow in a round pipe.

        λ = a/Re

    Parameters
    ----------
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    a
        A dimensionless factor.

    References
    ----------
    Hagen and Poiseuille.
    """
    return a / reynolds


def blasius(reynolds: Floats, *, a: float = BLASIUS_FACTOR, b: float = BLASIUS_EXPONENT) -> Floats:
    """Return the friction factor of turbulent flow in a smooth pipe, for Re from 4000 to 1e5.

        λ = a·Re^−b

    Parameters
    ----------
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    a, b
        The dimensionless factor and exponent.

    References
    ----------
    Blasius, as equation 7 of the paper on ducts gives him.
    """
    return power_law(reynolds, a=a, b=b)


def kril_chaltsev_pipe(reynolds: Floats, *, a: float = _KRIL_PIPE_FACTOR, b: float = 0.2267) -> Floats:
    """Return the friction factor that was measured on Kril and Chaltsev's 25.4 mm steel pipe.

        λ = a·Re^−b

    Parameters
    ----------
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    a, b
        The dimensionless factor and exponent.

    References
    ----------
    Kril and Chaltsev, equation 37.
    """
    return power_law(reynolds, a=a, b=b)


def prandtl(reynolds: Floats, *, a: float = 2.0, b: float = -0.8) -> Floats:
    """Return the friction factor of turbulent flow in a smooth pipe.

        1/√λ = a·lg(Re·√λ) + b

    Parameters
    ----------
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    a, b
        Dimensionless coefficients.

    References
    ----------
    Prandtl's universal law of smooth pipes.
    """
    # With F = ln(10)/(a·√λ), the law reads F + ln F = ln(Re·ln(10)/a) + b·ln(10)/a.
    level = np.log(reynolds * _LN10 / a) + b * _LN10 / a
    return (_LN10 / a / _solve_log_law(0.0, level)) ** 2


def colebrook(
    reynolds: Floats, relative_roughness: Floats, *, a: float = 2.0, b: float = 3.7, c: float = 2.51
) -> Floats:
    """Return the friction factor of turbulent flow in a commercial pipe, from smooth to fully rough.

        1/√λ = −a·lg(k/(b·D) + c/(Re·√λ))

    Parameters
    ----------
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    relative_roughness
        Roughness over bore, k/D.
    a, b, c
        Dimensionless coefficients.

    References
    ----------
    Colebrook (1939), solved by Clamond's iteration, both as in the fluids library.
    """
    return in_blocks(_solve_colebrook, reynolds, relative_roughness, a, b, c)


def _solve_colebrook(reynolds: Floats, relative_roughness: Floats, a: Floats, b: Floats, c: Floats) -> Floats:
    # With F = ln(10)/(a·√λ) and R = Re·ln(10)/(a·c), the law reads F + ln(R·k/(b·D) + F) = ln R.
    scaled_reynolds = reynolds * (_LN10 / (a * c))
    solution = _solve_log_law(relative_roughness * scaled_reynolds / b, np.log(scaled_reynolds))
    return (_LN10 / a) ** 2 / (solution * solution)


def _solve_log_law(shift: Floats, level: Floats) -> Floats:
    """Solve F + ln(shift + F) = level for F, to rounding error, by Clamond's two steps of the fourth order.

    Prandtl's and Colebrook's laws both take this form when F = ln(10)/(a·√λ).
    """
    solution = level - 0.2  # Clamond's first estimate
    for _ in range(2):
        argument = shift + solution
        slope = argument + 1
        # This is (ln(argument) + solution − level)/slope. Working in place spares three temporary arrays.
        error = np.log(argument)
        error += solution
        error -= level
        error /= slope
        solution = solution - (0.5 * error + slope) * error * argument / ((error / 3 + 1) * error + slope)
    is_creeping = level < _CREEPING_LEVEL
    if np.any(is_creeping):
        from scipy.special import wrightomega

        return np.where(is_creeping, wrightomega(shift + level) - shift, solution)
    return solution


def altshul(
    reynolds: Floats, relative_roughness: Floats, *, a: float = 0.11, b: float = 68.0, n: float = 0.25
) -> Floats:
    """Return the friction factor of turbulent flow in a commercial pipe, by an explicit formula.

        λ = a·(k/D + b/Re)^n

    Parameters
    ----------
    reynolds
        Reynolds number Re = U·D/ν of the pipe.
    relative_roughness
        Roughness over bore, k/D.
    a, b, n
        Dimensionless coefficients.

    References
    ----------
    Altshul, as equation 4 of the paper on ducts gives him.
    """
    return a * (relative_roughness + b / reynolds) ** n


def bless(pipe_diameter: Floats, *, a: float = 0.0125, b: float = 0.0011) -> Floats:
    """Return the friction factor of a seamed sheet-steel duct of 0.1 mm roughness, at 15 to 25 m/s.

        λ = a + b/D

    Parameters
    ----------
    pipe_diameter
        Bore D, in m.
    a
        A dimensionless coefficient.
    b
        A coefficient in m.

    References
    ----------
    Bless, as equation 1 of the paper on ducts gives him.
    """
    return a + b / pipe_diameter


def prandtl_nikuradse(relative_roughness: Floats, *, a: float = 2.0, b: float = 3.7) -> Floats:
    """Return the friction factor of fully rough flow, or NaN for a smooth pipe.

        λ = 1/[a·lg(b·D/k)]²

    Parameters
    ----------
    relative_roughness
        Roughness over bore, k/D.
    a, b
        Dimensionless coefficients.

    References
    ----------
    Prandtl and Nikuradse, as equation 6 of the paper on ducts gives them.
    """
    friction_factor = (a * np.log10(np.divide(b, relative_roughness))) ** -2.0
    return nan_unless(relative_roughness > 0, friction_factor)


def _write_power_law(values: Mapping[str, str]) -> str:
    exponent = values["b"]
    negated = exponent.removeprefix("-") if exponent.startswith("-") else f"−{exponent}"
    return f"λ = {values['a']}·Re^{negated}"


def _warn_of_one_pipe(a: float) -> Message | None:
    if a != _KRIL_PIPE_FACTOR:  # the law has been refitted to the user's pipe
        return None
    return Message.warning(
        "law-of-one-pipe",
        "Equation 37 is one pipe's law and lies 12–17 % under Blasius's: do not size another pipe from it.",
    )


def _warn_if_not_fully_rough(reynolds: Floats, relative_roughness: Floats) -> Message | None:
    shortfall = float(np.max(1 - prandtl_nikuradse(relative_roughness) / colebrook(reynolds, relative_roughness)))
    if shortfall > _ROUGH_LAW_SHORTFALL:
        return Message.warning(
            "not-fully-rough",
            "The flow is not fully rough: this law lies up to {share:.0%} under Colebrook's.",
            share=shortfall,
        )
    return None


_TURBULENT = {"reynolds": (TURBULENT, None)}

BLASIUS = Method(
    "blasius",
    blasius,
    "friction_factor",
    "λ = a·Re^−b",
    f"Blasius, in: {DUCTS}, equation 7",
    summary="Turbulent flow in a smooth pipe at moderate Reynolds numbers.",
    ranges={"reynolds": (TURBULENT, 1e5)},
    refit=("a", "b"),
    refits_as="power-law",
    factors=("a",),
    departures=(Departure("(7)", "The printed 0.316 is the usual 0.3164, rounded.", "certain"),),
    label=Note("Blasius"),
)

METHODS = (
    Method(
        "power-law",
        power_law,
        "friction_factor",
        "λ = a·Re^−b",
        f"{KRIL}, equation 37",
        summary="A pipe's own law in the form of Kril and Chaltsev's equation 37.",
        refit=("a", "b"),
        starts={"a": BLASIUS_FACTOR, "b": BLASIUS_EXPONENT},
        factors=("a",),
        label=Note("Power law"),
        write_formula=_write_power_law,
    ),
    Method(
        "laminar",
        laminar,
        "friction_factor",
        "λ = a/Re",
        "Hagen and Poiseuille; the upper limit is that of the fluids library",
        summary="Laminar flow in a round pipe.",
        ranges={"reynolds": (None, LAMINAR)},
        refit=("a",),
        refits_as="power-law",
        factors=("a",),
        label=Note("Hagen–Poiseuille"),
        is_laminar=True,
    ),
    BLASIUS,
    Method(
        "prandtl",
        prandtl,
        "friction_factor",
        "1/√λ = a·lg(Re·√λ) + b",
        "Prandtl's universal law of smooth pipes",
        summary="Turbulent flow in a smooth pipe.",
        ranges=_TURBULENT,
        bounds={"a": POSITIVE},
        refit=("a", "b"),
        label=Note("Prandtl"),
    ),
    Method(
        "colebrook",
        colebrook,
        "friction_factor",
        "1/√λ = −a·lg(k/(b·D) + c/(Re·√λ))",
        "Colebrook (1939), solved by Clamond's iteration, both as in the fluids library",
        summary="Turbulent flow in a commercial pipe, from smooth to fully rough.",
        ranges={**_TURBULENT, "relative_roughness": (0.0, 0.05)},
        refit=("relative_roughness",),
        factors=("a", "b", "c"),
        label=Note("Colebrook"),
    ),
    Method(
        "altshul",
        altshul,
        "friction_factor",
        "λ = a·(k/D + b/Re)^n",
        f"Altshul, in: {DUCTS}, equation 4",
        summary="Turbulent flow in a commercial pipe, in explicit form.",
        ranges=_TURBULENT,
        bounds={"n": (0.0, 1.0)},
        refit=("relative_roughness",),
        factors=("a", "b"),
        label=Note("Altshul"),
    ),
    Method(
        "bless",
        bless,
        "friction_factor",
        Note("λ = a + b/D, D in m"),
        f"Bless, in: {DUCTS}, equation 1",
        summary="Seamed sheet-steel ducts of 0.1 mm roughness.",
        ranges={"velocity": (15.0, 25.0)},
        refit=("a", "b"),
        label=Note("Bless"),
    ),
    Method(
        "prandtl-nikuradse",
        prandtl_nikuradse,
        "friction_factor",
        "λ = 1/[a·lg(b·D/k)]²",
        f"Prandtl and Nikuradse, in: {DUCTS}, equation 6",
        summary="Fully rough flow, where the Reynolds number no longer matters.",
        refit=("relative_roughness",),
        factors=("a", "b"),
        departures=(
            Departure("(6)", "The square covers the whole of 2·lg(…), and the roughness is relative.", "certain"),
        ),
        cautions=(_warn_if_not_fully_rough,),
        no_answer=Note("a smooth pipe is never fully rough"),
        label=Note("Prandtl–Nikuradse"),
    ),
    Method(
        "kril-chaltsev-pipe",
        kril_chaltsev_pipe,
        "friction_factor",
        "λ = a·Re^−b",
        f"{KRIL}, equation 37",
        summary="The law measured on Kril and Chaltsev's 25.4 mm steel pipe.",
        refit=("a", "b"),
        refits_as="power-law",
        factors=("a",),
        departures=(
            Departure(
                "constants",
                "Air has ν = 1.5e-5 m²/s, η = 1.8e-5 Pa·s and ρ = 1.2 kg/m³ (printed 1.5e-6, 1.8e-6 and 1/2). "
                "Table 1's Re_s then reproduces in all ten rows.",
                "certain",
            ),
        ),
        cautions=(_warn_of_one_pipe,),
        label=Note("Kril–Chaltsev"),
    ),
)
