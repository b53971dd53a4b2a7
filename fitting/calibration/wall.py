"""A test pipe's friction law in another pipe. The wall's roughness is a length, which the bore does not change."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from correlations.catalogue import METHODS, ROUGH_PIPE_LAW
from correlations.method import Method
from correlations.published.friction import colebrook
from correlations.quantities import TURBULENT
from pneulab_base.arrays import BoolArray, Floats
from pneulab_base.tolerances import SIMILAR_BORE

_WALL_UNCERTAINTY = 0.08  # in λ, at 95 %: the usual laws for one roughness differ by about this much at plant scale
_EXPONENT_UNCERTAINTY = 0.03  # in the exponent of Re: about the gap between Blasius's law and Prandtl's
_LEAST_REYNOLDS = TURBULENT / 2  # a law that was fitted to slower flows is not that of a turbulent pipe


def with_roughness(law: Method) -> Method:
    """Return the law to use with a given roughness: the same one if it has a roughness, or else Colebrook's."""
    if "relative_roughness" not in law.inputs:
        return ROUGH_PIPE_LAW
    values = {name: value for name, value in law.values.items() if name != "relative_roughness"}
    published = METHODS.get(law.name, law)
    return replace(law, values=values, ranges=published.ranges, fitted=False)


def _colebrook_roughness(reynolds: float, friction_factor: Floats) -> Floats:
    """Solve Colebrook's law for the relative roughness, which is 0 on the smooth-pipe line and under it.

    k/D = 3.7 · (10^(−1/(2√λ)) − 2.51/(Re·√λ))
    """
    root = np.sqrt(friction_factor)
    return np.maximum(3.7 * (10 ** (-0.5 / root) - 2.51 / (reynolds * root)), 0.0)


class _EquivalentWall(NamedTuple):
    """The rough pipe that matches a friction law."""

    relative_roughness: Floats  # k/D in the test pipe
    mismatch: Floats  # ln(the law's λ / that pipe's), which is not 0 only under the smooth-pipe line


@dataclass(frozen=True, eq=False)
class Wall:
    """A turbulent friction law, and the narrowest and widest bore (m) for which it holds as it stands."""

    law: Method
    bores: tuple[float, float]

    @classmethod
    def of(cls, law: Method, bores: tuple[float | None, float | None] | None) -> "Wall | None":
        """Return the wall of a law, or None if the law holds for any bore or says too little about the wall.

        `bores` serves for a law that does not say in which bores it was measured.
        """
        narrowest, widest = law.ranges.get("pipe_diameter") or bores or (None, None)
        if not narrowest or not widest or "pipe_diameter" in law.inputs:
            return None
        has_roughness = "relative_roughness" in law.inputs and "relative_roughness" in law.values
        slowest, fastest = law.ranges.get("reynolds", (None, None))
        is_turbulent = bool(slowest and fastest and slowest >= _LEAST_REYNOLDS)
        if has_roughness or (law.fitted and law.inputs == ("reynolds",) and is_turbulent):
            return cls(law, (narrowest, widest))
        return None

    def is_other_bore(self, pipe_diameter: Floats | None) -> BoolArray:
        """Return where a bore differs from the test pipe's. If none is given, the test pipe is meant."""
        if pipe_diameter is None:
            return np.array(False)
        return np.abs(pipe_diameter / np.clip(pipe_diameter, *self.bores) - 1) > SIMILAR_BORE

    @property
    def roughness(self) -> float:
        """The wall's equivalent roughness in metres."""
        return float(self._equivalent_wall(self.law.settings).relative_roughness * self.bores[1])

    def law_for_any_bore(self, side: int = 0) -> Method:
        """Return the law with the bore as a further, optional input.

        `side` selects the lower (−1) or the upper (+1) limit for what was not measured, in place of the best value.
        """

        def friction_factor(pipe_diameter: Floats | None = None, **arguments: Floats) -> Floats:
            in_test_pipe = self.law.function(**arguments)
            if side:
                in_test_pipe = in_test_pipe * np.exp(side * self._error_beyond_reynolds(arguments))
            is_other = self.is_other_bore(pipe_diameter)
            if pipe_diameter is None or not np.any(is_other):
                return in_test_pipe
            return np.where(is_other, self._in_other_bore(pipe_diameter, arguments, side), in_test_pipe)[()]

        # A method reads its inputs and coefficients from the signature, so that must be the law's, plus the bore.
        parameters = list(inspect.signature(self.law.function).parameters.values())
        bore = inspect.Parameter("pipe_diameter", inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None)
        parameters.insert(len(self.law.inputs), bore)
        friction_factor.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return replace(self.law, function=friction_factor)

    def _law_at(self, arguments: Mapping[str, Any], **changed: Floats) -> Floats:
        return self.law.function(**{**arguments, **changed})

    def _equivalent_wall(self, arguments: Mapping[str, Any]) -> _EquivalentWall:
        if "relative_roughness" in arguments:
            return _EquivalentWall(arguments["relative_roughness"], mismatch=0.0)
        # The roughness shows most at the fast end of the measured range, where the readings are best, too. So the
        # law is matched three quarters of the way up that range, in the logarithm.
        slowest, fastest = np.array(self.law.ranges["reynolds"], dtype=float)
        middle = math.sqrt(slowest * fastest)
        reynolds = math.sqrt(middle * fastest)
        friction_factor = self._law_at(arguments, reynolds=reynolds)
        relative_roughness = _colebrook_roughness(reynolds, friction_factor)
        return _EquivalentWall(relative_roughness, np.log(friction_factor / colebrook(reynolds, relative_roughness)))

    def _in_other_bore(self, pipe_diameter: Floats, arguments: Mapping[str, Any], side: int) -> Floats:
        wall = self._equivalent_wall(arguments)
        relative_roughness = wall.relative_roughness * np.clip(pipe_diameter, *self.bores) / pipe_diameter
        if "relative_roughness" in arguments:
            friction_factor = self._law_at(arguments, relative_roughness=relative_roughness)
        else:
            friction_factor = colebrook(arguments["reynolds"], relative_roughness)
        return friction_factor * np.exp(side * np.hypot(_WALL_UNCERTAINTY, wall.mismatch))

    def _error_beyond_reynolds(self, arguments: Mapping[str, Any]) -> Floats:
        """Return the logarithmic error of a law without roughness in its own pipe, outside the measured flows.

        It is how far the law drifts away from the equivalent rough pipe's, with a small error of the exponent added.
        """
        if "relative_roughness" in arguments:
            return 0.0
        relative_roughness = self._equivalent_wall(arguments).relative_roughness

        def over_rough_pipe(reynolds: Floats) -> Floats:
            return self._law_at(arguments, reynolds=reynolds) / colebrook(reynolds, relative_roughness)

        reynolds = arguments["reynolds"]
        nearest_measured = np.clip(reynolds, *self.law.ranges["reynolds"])
        drift = np.log(over_rough_pipe(reynolds) / over_rough_pipe(nearest_measured))
        return np.hypot(drift, _EXPONENT_UNCERTAINTY * np.log(reynolds / nearest_measured))
