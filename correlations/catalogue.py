"""Every method that ships, by name."""

from collections.abc import Mapping
from types import MappingProxyType

from correlations.errors import MethodError
from correlations.method import Method
from correlations.published import airlift, borrowed, choking, friction, gasterstadt, isaev, kril_chaltsev, textbook
from correlations.trajectories import methods as trajectories
from pneulab_base.messages import did_you_mean

_MODULES = (friction, gasterstadt, kril_chaltsev, isaev, textbook, choking, trajectories, airlift, borrowed)
METHODS: Mapping[str, Method] = MappingProxyType({m.name: m for module in _MODULES for m in module.METHODS})


def find(name: str) -> Method:
    """The method of this name, in any letter case."""
    key = name.lower().replace("_", "-")
    if key not in METHODS:
        raise MethodError(f"There is no method {name}.{did_you_mean(key, METHODS)} `pneulab methods` lists them.")
    return METHODS[key]


def giving(*outputs: str) -> list[Method]:
    """The methods with one of these outputs that are quick enough to join every comparison."""
    return [method for method in METHODS.values() if method.output in outputs and not method.slow]
