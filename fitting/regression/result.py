"""The result of a fit."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from correlations.method import Method, as_array
from correlations.quantities import Array
from fitting.regression.batch import refit_many
from fitting.regression.covariance import Goodness
from fitting.regression.problem import Problem
from fitting.uncertainty import Estimate, JointUncertainty, Part, Points, interval
from pneulab_base.messages import message_fields


@dataclass(frozen=True)
class Band:
    """A fitted curve with 95 % limits for the true curve and for one new measurement."""

    value: Array
    low: Array
    high: Array
    new_low: Array
    new_high: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """`method` has the new coefficients and the range that was measured; use it like a published one."""

    method: Method
    parameters: Mapping[str, Estimate]  # fixed ones too
    goodness: Goodness
    warnings: tuple[str, ...]
    left_out: Array = field(repr=False)  # for each row of the table, the reason, or ""
    suspects: Array = field(repr=False)  # for each row of the table, whether it looks like an outlier
    spread: JointUncertainty = field(repr=False)
    problem: Problem = field(repr=False)  # on the rows that were used
    sigma: Array | None = field(repr=False)  # their declared standard deviations, in units of the residual

    @property
    def free(self) -> tuple[str, ...]:
        return self.problem.free

    @cached_property
    def theta(self) -> Array:
        return np.array([self.parameters[name].value for name in self.free])

    @property
    def weights(self) -> Array:
        return np.ones(self.problem.measured.size) if self.sigma is None else 1 / self.sigma

    @property
    def used(self) -> Array:
        return self.left_out == ""

    @property
    def undetermined(self) -> list[str]:
        return [name for name, estimate in self.parameters.items() if estimate.status == "undetermined"]

    @property
    def determined(self) -> bool:
        """Whether the coefficients have an uncertainty."""
        return not self.undetermined and bool(self.spread.parts)

    def _through(self, inputs: Points, target: str | None) -> tuple[Array, tuple[Part, ...]]:
        points = {name: as_array(value) for name, value in inputs.items()}
        model = self.method.bind(points, target or self.problem.target, list(self.spread.values))
        step = self.method.step_for([*points, *self.spread.values], target or self.problem.target)
        value, parts = self.spread.propagate(model, step)
        return value, parts if self.determined else (Part("undetermined", value * math.nan),)

    def at(self, target: str | None = None, **inputs: Any) -> Estimate:
        """The fitted quantity at one point, with its interval and budget."""
        return Estimate.of(*self._through(inputs, target), relative=self.problem.residuals == "log")

    def band(self, points: Points, along: str, target: str | None = None) -> Band:
        """The curve at these points. A new point's error is taken from the measured ones nearest `along` a column."""
        value, parts = self._through(points, target)
        value = np.broadcast_to(value, np.shape(points[along]))
        relative = self.problem.residuals == "log" and target in (None, self.problem.target)
        order = np.argsort(self.problem.points[along])
        own = np.interp(points[along], self.problem.points[along][order], self.goodness.scale / self.weights[order])
        dof = self.goodness.own_dof
        new = Part("new point", own if self.problem.residuals == "absolute" else own * value, False, dof)
        return Band(value, *interval(value, parts, relative)[1:], *interval(value, (*parts, new), relative)[1:])

    def refit(self, draws: Points, count: int, random: np.random.Generator) -> Array:
        """The coefficients from `count` redrawn copies of the used rows (columns of shape draws × rows).

        Scatter that the declared errors do not explain is added here, at a size as uncertain as it is.
        """
        goodness, weights = self.goodness, self.weights
        offset: Array = 0.0
        if goodness.errors in ("widened", "scatter"):
            variance = goodness.scale**2 * goodness.dof / random.chisquare(goodness.dof, (count, 1))
            unexplained = np.sqrt(np.maximum(variance - (goodness.errors == "widened"), 0))
            offset = unexplained * random.standard_normal((count, weights.size)) / weights
        problem = self.problem.on({**self.problem.points, **draws})
        return refit_many(problem, np.tile(self.theta, (count, 1)), weights, offset=offset)

    def as_dict(self) -> dict[str, Any]:
        """What `pneulab fit --json` prints."""
        lines = self.problem.points.get("line")
        return {
            "method": self.method.name,
            "formula": self.method.formula,
            "target": self.problem.target,
            "residuals": self.problem.residuals,
            "parameters": {
                name: {**estimate.as_dict(), "published": self.method.published.get(name)}
                for name, estimate in self.parameters.items()
            },
            "covariance": {"names": list(self.free), "matrix": self.covariance},
            "goodness": asdict(self.goodness),
            "mean_error": self.mean_error,
            "points": int(self.used.sum()),
            "lines": None if lines is None else np.asarray(lines).astype(int),
            "range": dict(self.method.ranges),
            **message_fields(self.warnings),
        }

    @property
    def covariance(self) -> Array | None:
        """Of the free coefficients, shared errors included."""
        return self.spread.only(self.free).covariance if self.determined else None

    @property
    def mean_error(self) -> float:
        """On the points that were fitted, as a fraction."""
        with np.errstate(all="ignore"):
            return float(np.mean(np.abs(self.problem.predict(self.theta) / self.problem.measured - 1)))
