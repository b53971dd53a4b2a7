"""Maleev, Malygin and Udovenko's loss of power to slip in short airlifts."""

from typing import NamedTuple

import numpy as np

from correlations.errors import MethodError, MissingInput
from correlations.identities import power_balance
from correlations.method import Departure, Method
from correlations.published.airlift_delivery import work_of_air, work_of_lifting
from correlations.published.sources import MALEEV
from correlations.solve import nan_unless
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, Note, did_you_mean


class ShapeCoefficients(NamedTuple):
    """The factor c and the exponent n of the submergence in the slip loss of one shape of riser."""

    c: Floats
    n: Floats


# These are the coefficients of equations 10 to 17.
SHAPES = {
    "round": ShapeCoefficients(17.5, 2.1),
    "square": ShapeCoefficients(17.0, 1.4),
    "triangular": ShapeCoefficients(23.0, 1.45),
    "rectangular": ShapeCoefficients(15.0, 1.6),
    "semicircular": ShapeCoefficients(22.0, 1.55),
    "two-triangular": ShapeCoefficients(150.0, 0.45),
    "two-rectangular": ShapeCoefficients(84.0, 0.9),
    "two-semicircular": ShapeCoefficients(54.0, 1.35),
}


def slip_loss(
    mixture_head: Floats,
    depth: Floats,
    submergence: Floats,
    shape: str | None = None,
    *,
    c: float | None = None,
    n: float | None = None,
    m: float = 0.15,
) -> Floats:
    """Return the power that an airlift loses to slip, for eight shapes of riser.

        N = c·ρ·Q²·h^m/(d⁴·αⁿ)·(1 + q/(1 + ρ·g·h/(2·P_a))) = (π²/8)·(ρ_mix·V_mix²/2)·c·h^m/αⁿ

    Here d is the diameter of the circle that has the riser's area, Q and ρ are the liquid's flow and density, q is the
    volume of free air over that of the liquid, and P_a is the atmosphere's pressure. They enter through
    `identities.mixture_head`.

    Parameters
    ----------
    mixture_head
        Velocity head ρ_mix·V_mix²/2 of the mixture, in Pa.
    depth
        Depth h of the mixer under the surface, in m.
    submergence
        Submergence α: the depth over the riser's length.
    shape
        One of `SHAPES`, or an array of them. It is not needed if both c and n are given.
    c, n
        The factor, for h in m, and the exponent of the submergence. By default they are those of the shape.
    m
        The exponent of the depth.

    Returns
    -------
    float or array
        The power N per m³/s of liquid, in Pa.

    References
    ----------
    Maleev, Malygin and Udovenko, equations 10 to 17.
    """
    factor = _printed_coefficients(shape).c if c is None else c
    exponent = _printed_coefficients(shape).n if n is None else n
    return np.pi**2 / 8 * mixture_head * slip_coefficient(depth, submergence, a=factor, n=exponent, m=m)


def _printed_coefficients(shape: str | None) -> ShapeCoefficients:
    """Look up the coefficients of one shape, or of each in an array."""
    choices = ", ".join(SHAPES)
    if shape is None:
        raise MissingInput(Note("airlift-slip needs shape ({choices}), or both c and n.", choices=choices), ("shape",))
    names = np.asarray(shape, dtype=str)
    for name in names.flat:
        if name not in SHAPES:
            hint = did_you_mean(name, SHAPES)
            raise MethodError(
                Note("The shape {name} is not one of {choices}.{hint}", name=str(name), choices=choices, hint=hint)
            )
    factors = np.reshape([SHAPES[name].c for name in names.flat], names.shape)
    exponents = np.reshape([SHAPES[name].n for name in names.flat], names.shape)
    return ShapeCoefficients(factors[()], exponents[()])


def slip_coefficient(
    depth: Floats, submergence: Floats, *, a: Floats = 21.6, n: Floats = 2.1, m: float = 0.15
) -> Floats:
    """Return the slip loss of a round riser over the velocity head of its mixture.

        K = a·h^m/αⁿ

    Parameters
    ----------
    depth
        Depth h of the mixer under the surface, in m.
    submergence
        Submergence α: the depth over the riser's length.
    a, n, m
        The factor, for h in m, and the exponents of the submergence and of the depth.

    References
    ----------
    Maleev, Malygin and Udovenko, equation 8.
    """
    return a * depth**m / submergence**n


def balance(
    total_power: Floats,
    useful_power: Floats,
    mixer_loss: Floats,
    separator_loss: Floats,
    film_loss: Floats,
    mixture_head: Floats,
) -> Floats:
    """Return the slip coefficient from a measured balance of power, or NaN if no power is left for slip.

        K = (N − N_useful − N_mixer − N_separator − N_film)/(ρ_mix·V_mix²/2)

    Parameters
    ----------
    total_power
        Power N spent per m³/s of liquid, in Pa.
    useful_power
        The part of N that lifts the liquid, in Pa.
    mixer_loss
        The part of N lost in the mixer, in Pa.
    separator_loss
        The part of N lost in the air separator, in Pa.
    film_loss
        The part of N lost to the falling film, in Pa.
    mixture_head
        Velocity head ρ_mix·V_mix²/2 of the mixture, in Pa.

    References
    ----------
    Maleev, Malygin and Udovenko, equations 2 and 7.
    """
    loss = power_balance(total_power, useful_power, mixer_loss, separator_loss, film_loss)
    return nan_unless(loss > 0, loss / mixture_head)


def exceeds_work_of_air(
    slip_loss: Floats, air_ratio: Floats, depth: Floats, submergence: Floats, liquid_density: Floats, pressure: Floats
) -> Message | None:
    """Warn of a slip loss that is more than the air's work less the work of lifting, which no airlift can have."""
    supplied = work_of_air(air_ratio, depth, liquid_density, pressure)
    if not np.any(slip_loss > supplied - work_of_lifting(depth, submergence, liquid_density)):
        return None
    return Message.danger(
        "slip-exceeds-work",
        "The slip loss and the lifting together need more work than the air supplies, so this much air cannot give "
        "this delivery. Take more air or less liquid.",
    )


PLOTTED_SUBMERGENCE = (0.2, 0.4)  # the paper states no range; this is the span of its figure
_SHAPES_AS_TEXT = "; ".join(f"{shape} {c:g}, {n:g}" for shape, (c, n) in SHAPES.items())

METHODS = (
    Method(
        "airlift-slip",
        slip_loss,
        "slip_loss",
        f"N = c·ρ·Q²·h^m/(d⁴·αⁿ)·(1 + q/(1 + ρgh/2P_a)); (c, n) by shape: {_SHAPES_AS_TEXT}",
        f"{MALEEV}, equations 10–17; the range is that of their figure",
        summary=(
            "Power lost to slip per m³/s of liquid, for eight riser shapes; pipe_diameter is the equal-area diameter."
        ),
        ranges={"submergence": PLOTTED_SUBMERGENCE},
        refit=("c", "n"),
        starts={"c": 17.5, "n": 2.1},
        factors=("c",),
        cautions=(exceeds_work_of_air,),
        departures=(Departure("(14)", "q is the semicircular riser's own, not the square one's.", "certain"),),
        label=Note("Maleev"),
    ),
    Method(
        "airlift-coefficient",
        slip_coefficient,
        "slip_coefficient",
        "K = a·h^m/αⁿ",
        f"{MALEEV}, equation 8; the range is that of their figure",
        summary="The slip coefficient of a round riser; refit it for a new one.",
        ranges={"submergence": PLOTTED_SUBMERGENCE},
        refit=("a", "n"),
        factors=("a",),
        cautions=(exceeds_work_of_air,),
        label=Note("Maleev"),
    ),
    Method(
        "airlift-balance",
        balance,
        "slip_coefficient",
        "K = (N − N_useful − N_mixer − N_separator − N_film)/(ρ_mix·V_mix²/2)",
        f"{MALEEV}, equations 2 and 7",
        summary="The slip coefficient from a measured power balance.",
        departures=(Departure("(1)", "The other terms of the balance are not printed: they are inputs.", "open"),),
        no_answer=Note("the other terms use up the whole power"),
        reduces_measurements=True,
        label=Note("Maleev"),
    ),
)
