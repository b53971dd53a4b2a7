"""Every method that ships, and the ones that are used when the user names none."""

from collections.abc import Mapping
from types import MappingProxyType

from correlations.errors import MethodError
from correlations.method import Method
from correlations.published import (
    airlift,
    airlift_delivery,
    borrowed,
    choking,
    friction,
    gasterstadt,
    isaev,
    kril_chaltsev,
    textbook,
)
from correlations.trajectories import methods as trajectories
from pneulab_base.messages import Note, did_you_mean

_MODULES = (
    friction,
    gasterstadt,
    kril_chaltsev,
    isaev,
    textbook,
    choking,
    trajectories,
    airlift,
    airlift_delivery,
    borrowed,
)
METHODS: Mapping[str, Method] = MappingProxyType(
    {method.name: method for module in _MODULES for method in module.METHODS}
)

# Other code takes a method for a particular role from here, and never looks one up by a name of its own.
DEFAULT_LAW = METHODS["blasius"]
"""The friction law of a clean pipe about which nothing is known."""

FITTED_LAW = METHODS["power-law"]
"""The form that is fitted to a pipe's clean-air points."""

LAMINAR_LAW = METHODS["laminar"]
"""The friction law of laminar flow."""

ROUGH_PIPE_LAW = METHODS["colebrook"]
"""The friction law of a pipe whose roughness is given, and the one from which a roughness is fitted."""

DUCT_LAWS = tuple(METHODS[name] for name in ("bless", "altshul", "prandtl-nikuradse", "blasius"))
"""The friction laws that the paper on ventilation ducts compares."""

CONSTANT_K = METHODS["gasterstadt"]
"""One Gasterstadt coefficient for a material, as handbooks give it."""

FROUDE_K = METHODS["froude-linear"]
"""The simplest form in which the Gasterstadt coefficient varies with the velocity."""

EMPIRICAL_K = tuple(METHODS[name] for name in ("lobaev", "smoldyrev", "dzyadzio-kemmer", "michaelides", "gorbis"))
"""The published formulas for K that need no slip, and so can be set beside a simulation of trajectories."""

FORCE_BALANCE = METHODS["isaev"]
"""The balance of forces on the solids, whose coefficients also describe their acceleration after a bend."""

DEFAULT_SALTATION = METHODS["rizk"]
"""The estimate of a critical velocity that was not measured."""

FITTED_CRITICAL = METHODS["kril-chaltsev-critical"]
"""The formula whose open coefficients are fitted to measured critical velocities."""

DEFAULT_CHOKING = METHODS["punwani-choking"]
"""The estimate of a riser's choking velocity. Of the three formulas, it alone allows for the density of the gas."""

SIMPLE_CHOKING = METHODS["leung-choking"]
"""The explicit estimate of a choking velocity, which has an answer at any solids rate."""

DEFAULT_SLIP = METHODS["hinkle-slip"]
"""The estimate of the particles' velocity in a horizontal pipe. It needs only their size and density."""

TERMINAL_SLIP = METHODS["terminal-slip"]
"""The estimate of the particles' velocity from their terminal velocity alone."""

CAPACITY = METHODS["isaev-capacity"]
"""The balance of forces, solved for the solids rate that a pressure gradient conveys."""

AIRLIFT_DELIVERY = METHODS["airlift-delivery"]
"""The flow of liquid that an airlift delivers."""

AIRLIFT_SLIP = METHODS["airlift-slip"]
"""The slip loss by which the shapes of an airlift's riser are ranked."""


def find(name: str) -> Method:
    """Return the method of this name, in any letter case. An underscore may stand for a hyphen."""
    key = name.lower().replace("_", "-")
    if key not in METHODS:
        hint = did_you_mean(key, METHODS)
        raise MethodError(Note("There is no method {name}.{hint} `pneulab methods` lists them.", name=name, hint=hint))
    return METHODS[key]


def giving(*outputs: str) -> list[Method]:
    """Return the methods that predict one of these outputs, except simulations and reductions of measurements."""
    return [
        method
        for method in METHODS.values()
        if method.output in outputs and not method.slow and not method.reduces_measurements
    ]
