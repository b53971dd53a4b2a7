"""Maleev, Malygin and Udovenko's slip loss in short airlifts. Numbers are their equations'."""

import numpy as np

from correlations.errors import MethodError, MissingInput
from correlations.identities import power_balance
from correlations.method import Departure, Method
from correlations.published.sources import MALEEV
from correlations.quantities import Array
from pneulab_base.messages import Note, did_you_mean

# (c, n) of equations 10 to 17.
SHAPES = {
    "round": (17.5, 2.1),
    "square": (17.0, 1.4),
    "triangular": (23.0, 1.45),
    "rectangular": (15.0, 1.6),
    "semicircular": (22.0, 1.55),
    "two-triangular": (150.0, 0.45),
    "two-rectangular": (84.0, 0.9),
    "two-semicircular": (54.0, 1.35),
}


def _printed(shape: str | None) -> Array:
    if shape is None:
        raise MissingInput(f"airlift-slip needs shape ({', '.join(SHAPES)}), or both c and n.", ("shape",))
    names = np.asarray(shape, dtype=str)
    if unknown := next((name for name in names.flat if name not in SHAPES), None):
        raise MethodError(f"The shape {unknown} is not one of {', '.join(SHAPES)}.{did_you_mean(unknown, SHAPES)}")
    return np.array([SHAPES[name] for name in names.flat]).T.reshape(2, *names.shape)


def slip_loss(
    mixture_head: Array,
    depth: Array,
    submergence: Array,
    shape: str | None = None,
    *,
    c: float | None = None,
    n: float | None = None,
    m: float = 0.15,
) -> Array:
    """Power lost to slip per m³/s of liquid, for eight riser shapes; pipe_diameter is the equal-area diameter."""
    factor, exponent = _printed(shape)[0] if c is None else c, _printed(shape)[1] if n is None else n
    return np.pi**2 / 8 * mixture_head * slip_coefficient(depth, submergence, a=factor, n=exponent, m=m)


def slip_coefficient(depth: Array, submergence: Array, *, a: float = 21.6, n: float = 2.1, m: float = 0.15) -> Array:
    """The slip coefficient of a round riser; refit it for a new one."""
    return a * depth**m / submergence**n


def balance(
    total_power: Array,
    useful_power: Array,
    mixer_loss: Array,
    separator_loss: Array,
    film_loss: Array,
    mixture_head: Array,
) -> Array:
    """The slip coefficient from a measured power balance."""
    loss = power_balance(total_power, useful_power, mixer_loss, separator_loss, film_loss)
    return np.where(loss > 0, loss / mixture_head, np.nan)[()]


_PLOTTED = {"submergence": (0.2, 0.4)}  # the paper states no range; this is the span of its figure

METHODS = (
    Method(
        "airlift-slip",
        slip_loss,
        "slip_loss",
        "N = c·ρ·Q²·h^m/(d⁴·αⁿ)·(1 + q/(1 + ρgh/2P_a)); (c, n) by shape: "
        + "; ".join(f"{shape} {c:g}, {n:g}" for shape, (c, n) in SHAPES.items()),
        f"{MALEEV}, equations 10–17; the range is that of their figure",
        ranges=_PLOTTED,
        refit=("c", "n"),
        starts={"c": 17.5, "n": 2.1},
        factors=("c",),
        departures=(Departure("(14)", "q is the semicircular riser's own, not the square one's.", "certain"),),
        label=Note("Maleev"),
    ),
    Method(
        "airlift-coefficient",
        slip_coefficient,
        "slip_coefficient",
        "K = a·h^m/αⁿ",
        f"{MALEEV}, equation 8; the range is that of their figure",
        ranges=_PLOTTED,
        refit=("a", "n"),
        factors=("a",),
        label=Note("Maleev"),
    ),
    Method(
        "airlift-balance",
        balance,
        "slip_coefficient",
        "K = (N − N_useful − N_mixer − N_separator − N_film)/(ρ_mix·V_mix²/2)",
        f"{MALEEV}, equations 2 and 7",
        departures=(Departure("(1)", "The other terms of the balance are not printed: they are inputs.", "open"),),
        no_answer="the other terms use up the whole power",
        reduces_measurements=True,
        label=Note("Maleev"),
    ),
)
