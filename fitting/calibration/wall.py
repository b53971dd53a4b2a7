"""A test pipe's friction law in another pipe: the wall's roughness is a length, which the bore does not change."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations.catalogue import METHODS
from correlations.method import Method
from correlations.published.friction import colebrook
from correlations.quantities import TURBULENT, Array

SAME_BORE = 0.05  # within this share of a measured bore, a pipe is taken for the test pipe
_WALL_DOUBT = 0.08  # in λ, at 95 %: the usual laws for one roughness differ by about this much at plant scale
_SLOPE_DOUBT = 0.03  # in the exponent of Re: about the gap between Blasius's law and Prandtl's


def with_roughness(law: Method) -> Method:
    """The law to use when a roughness is given: the same one if it knows roughness, or else Colebrook's."""
    if "relative_roughness" not in law.inputs:
        return METHODS["colebrook"]
    values = {name: value for name, value in law.values.items() if name != "relative_roughness"}
    return replace(law, values=values, ranges=METHODS.get(law.name, law).ranges, fitted=False)


def _colebrook_roughness(reynolds: float, friction_factor: Array) -> Array:
    """The k/D at which Colebrook's law gives this λ; 0 on the smooth-pipe line and under it."""
    root = np.sqrt(friction_factor)
    return np.maximum(3.7 * (10 ** (-0.5 / root) - 2.51 / (reynolds * root)), 0.0)


@dataclass(frozen=True, eq=False)
class Wall:
    """A turbulent friction law, and the narrowest and widest bore for which it holds as it stands."""

    law: Method
    bores: tuple[float, float]

    @classmethod
    def of(cls, law: Method, bores: tuple[float | None, float | None] | None) -> "Wall | None":
        """None for a law that holds for any bore, or of which too little is known to carry it."""
        narrowest, widest = law.ranges.get("pipe_diameter") or bores or (None, None)
        slowest, fastest = law.ranges.get("reynolds", (None, None))
        turbulent = law.fitted and law.inputs == ("reynolds",) and slowest and fastest and slowest >= TURBULENT / 2
        has_roughness = "relative_roughness" in law.inputs and "relative_roughness" in law.values
        if narrowest and widest and (turbulent or has_roughness) and "pipe_diameter" not in law.inputs:
            return cls(law, (narrowest, widest))
        return None

    def is_other(self, pipe_diameter: Array) -> Array:
        return np.abs(pipe_diameter / np.clip(pipe_diameter, *self.bores) - 1) > SAME_BORE

    def _matched(self, values: Mapping[str, Any]) -> tuple[Array, Array]:
        """k/D in the test pipe, and the logarithm by which the law misses a pipe of that roughness."""
        if "relative_roughness" in values:
            return values["relative_roughness"], 0.0
        # The roughness shows most at the fast end of the measured range, where the readings are best, too.
        slowest, fastest = np.array(self.law.ranges["reynolds"], dtype=float)
        reynolds = math.sqrt(fastest * math.sqrt(slowest * fastest))
        friction = self.law.function(**{**values, "reynolds": reynolds})
        relative = _colebrook_roughness(reynolds, friction)
        return relative, np.log(friction / colebrook(reynolds, relative))

    @property
    def roughness(self) -> float:
        """In metres."""
        return float(self._matched(self.law.settings)[0] * self.bores[1])

    def _beyond_reynolds(self, values: Mapping[str, Any]) -> Array:
        """The logarithm by which a law without roughness may be off in the test pipe, beyond its measured flows."""
        if "relative_roughness" in values:
            return 0.0
        relative, reynolds = self._matched(values)[0], values["reynolds"]
        nearest = np.clip(reynolds, *self.law.ranges["reynolds"])
        gaps = [self.law.function(**{**values, "reynolds": re}) / colebrook(re, relative) for re in (reynolds, nearest)]
        return np.hypot(np.log(gaps[0] / gaps[1]), _SLOPE_DOUBT * np.log(reynolds / nearest))

    def carried(self, side: int = 0) -> Method:
        """The law for any bore, at the middle or at an end (−1, +1) of the doubt about what was not measured."""

        def friction(pipe_diameter: Array = None, **values: Array) -> Array:
            own = self.law.function(**values) * (np.exp(side * self._beyond_reynolds(values)) if side else 1.0)
            if pipe_diameter is None or not np.any(other := self.is_other(pipe_diameter)):
                return own
            relative, missed = self._matched(values)
            relative = relative * np.clip(pipe_diameter, *self.bores) / pipe_diameter
            if "relative_roughness" in values:
                carried = self.law.function(**{**values, "relative_roughness": relative})
            else:
                carried = colebrook(values["reynolds"], relative)
            return np.where(other, carried * np.exp(side * np.hypot(_WALL_DOUBT, missed)), own)[()]

        parameters = list(inspect.signature(self.law.function).parameters.values())
        bore = inspect.Parameter("pipe_diameter", inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None)
        parameters.insert(len(self.law.inputs), bore)
        friction.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return replace(self.law, function=friction)
