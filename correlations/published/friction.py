"""Darcy friction factors of a clean pipe."""

import math
from collections.abc import Mapping

import numpy as np

from correlations.method import POSITIVE, Departure, Method
from correlations.published.sources import DUCTS, KRIL
from correlations.quantities import LAMINAR, TURBULENT, Array
from correlations.solve import in_blocks
from pneulab_base.messages import Message, Note

_LN10 = math.log(10)


def _implicit(shift: Array, level: Array) -> Array:
    """F in F + ln(shift + F) = level, to rounding error, by Clamond's two quartic steps."""
    f = level - 0.2
    for _ in range(2):
        inner = shift + f
        slope = inner + 1
        error = np.log(inner)
        error += f
        error -= level
        error /= slope
        f = f - (0.5 * error + slope) * error * inner / ((error / 3 + 1) * error + slope)
    if np.any(level < 3):  # creeping flow, where those two steps no longer suffice
        from scipy.special import wrightomega

        return np.where(level < 3, wrightomega(shift + level) - shift, f)
    return f


def _colebrook(reynolds: Array, relative_roughness: Array, a: Array, b: Array, c: Array) -> Array:
    scaled = reynolds * (_LN10 / (a * c))
    f = _implicit(relative_roughness * scaled / b, np.log(scaled))
    return (_LN10 / a) ** 2 / (f * f)


def power_law(reynolds: Array, *, a: float, b: float) -> Array:
    """A pipe's own law in the form of Kril and Chaltsev's equation 37."""
    return a * reynolds**-b


def laminar(reynolds: Array, *, a: float = 64.0) -> Array:
    """Laminar flow in a round pipe."""
    return a / reynolds


def blasius(reynolds: Array, *, a: float = 0.3164, b: float = 0.25) -> Array:
    """Turbulent flow in a smooth pipe at moderate Reynolds numbers."""
    return power_law(reynolds, a=a, b=b)


def kril_chaltsev_pipe(reynolds: Array, *, a: float = 0.2122, b: float = 0.2267) -> Array:
    """The law measured on Kril and Chaltsev's 25.4 mm steel pipe."""
    return power_law(reynolds, a=a, b=b)


def prandtl(reynolds: Array, *, a: float = 2.0, b: float = -0.8) -> Array:
    """Turbulent flow in a smooth pipe."""
    return (_LN10 / a / _implicit(0.0, np.log(reynolds * _LN10 / a) + b * _LN10 / a)) ** 2


def colebrook(reynolds: Array, relative_roughness: Array, *, a: float = 2.0, b: float = 3.7, c: float = 2.51) -> Array:
    """Turbulent flow in a commercial pipe, from smooth to fully rough."""
    return in_blocks(_colebrook, reynolds, relative_roughness, a, b, c)


def altshul(reynolds: Array, relative_roughness: Array, *, a: float = 0.11, b: float = 68.0, n: float = 0.25) -> Array:
    """Turbulent flow in a commercial pipe, in explicit form."""
    return a * (relative_roughness + b / reynolds) ** n


def bless(pipe_diameter: Array, *, a: float = 0.0125, b: float = 0.0011) -> Array:
    """Seamed sheet-steel ducts of 0.1 mm roughness."""
    return a + b / pipe_diameter


def prandtl_nikuradse(relative_roughness: Array, *, a: float = 2.0, b: float = 3.7) -> Array:
    """Fully rough flow, where the Reynolds number no longer matters."""
    return np.where(relative_roughness > 0, (a * np.log10(np.divide(b, relative_roughness))) ** -2.0, np.nan)[()]


def _write_power_law(values: Mapping[str, str]) -> str:
    exponent = values["b"]
    negated = exponent.removeprefix("-") if exponent.startswith("-") else f"−{exponent}"
    return f"λ = {values['a']}·Re^{negated}"


def _one_pipe(a: float) -> Message | None:
    if a != 0.2122:
        return None
    return Message.warning(
        "law-of-one-pipe",
        "Equation 37 is one pipe's law and lies 12–17 % under Blasius's: do not size another pipe from it.",
    )


def _not_fully_rough(reynolds: Array, relative_roughness: Array) -> Message | None:
    shortfall = float(np.max(1 - prandtl_nikuradse(relative_roughness) / colebrook(reynolds, relative_roughness)))
    if shortfall > 0.05:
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
        refit=("a", "b"),
        starts={"a": 0.3164, "b": 0.25},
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
        "λ = a + b/D, D in m",
        f"Bless, in: {DUCTS}, equation 1",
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
        refit=("relative_roughness",),
        factors=("a", "b"),
        departures=(
            Departure("(6)", "The square covers the whole of 2·lg(…), and the roughness is relative.", "certain"),
        ),
        cautions=(_not_fully_rough,),
        no_answer="a smooth pipe is never fully rough",
        label=Note("Prandtl–Nikuradse"),
    ),
    Method(
        "kril-chaltsev-pipe",
        kril_chaltsev_pipe,
        "friction_factor",
        "λ = a·Re^−b",
        f"{KRIL}, equation 37",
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
        cautions=(_one_pipe,),
        label=Note("Kril–Chaltsev"),
    ),
)
