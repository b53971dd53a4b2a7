"""The result of a fit."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from correlations.method import Method, as_array
from fitting.regression.batch import refit_many
from fitting.regression.goodness import Goodness
from fitting.regression.problem import Problem
from fitting.regression.solver import weights_of
from fitting.uncertainty import Estimate, JointUncertainty, Part, Points, interval
from pneulab_base.arrays import BoolArray, FloatArray, Floats, TextArray
from pneulab_base.messages import message_fields


@dataclass(frozen=True)
class Band:
    """A fitted curve with its 95 % limits.

    The true curve lies between `low` and `high`, the confidence band. One new measurement lies between `new_low` and
    `new_high`, the prediction band.
    """

    value: FloatArray
    low: FloatArray
    high: FloatArray
    new_low: FloatArray
    new_high: FloatArray


@dataclass(frozen=True, eq=False)
class Fit:
    """A method fitted to points, with its uncertainty.

    Attributes
    ----------
    method : Method
        The method with its new coefficients and the ranges that were measured. Use it like a published one.
    parameters : mapping
        Each coefficient's `Estimate`, including the fixed ones.
    goodness : Goodness
        How the scatter compares with the declared errors.
    warnings : tuple of str
        What the user should know about the fit.
    left_out : array of str
        For each row of the table, why it was left out, or "".
    suspects : array of bool
        For each row of the table, whether it looks like an outlier.
    spread : JointUncertainty
        The joint uncertainty of the free coefficients, and of the constants that are correlated with them.
    problem : Problem
        The problem that was solved, on the rows that were used.
    sigma : array or None
        The declared standard deviations of those rows, in the unit of the residuals.
    """

    method: Method
    parameters: Mapping[str, Estimate]
    goodness: Goodness
    warnings: tuple[str, ...]
    left_out: TextArray = field(repr=False)
    suspects: BoolArray = field(repr=False)
    spread: JointUncertainty = field(repr=False)
    problem: Problem = field(repr=False)
    sigma: FloatArray | None = field(repr=False)

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the fitted coefficients."""
        return self.problem.free

    @cached_property
    def theta(self) -> FloatArray:
        """The values of the fitted coefficients, in the order of `free`."""
        return np.array([self.parameters[name].value for name in self.free])

    @property
    def weights(self) -> FloatArray:
        """The factor on the residual of each row that was used."""
        return weights_of(self.sigma, self.problem.measured.size)

    @property
    def used(self) -> BoolArray:
        """A mask of the rows of the table that were fitted."""
        return self.left_out == ""

    @property
    def undetermined(self) -> list[str]:
        """The names of the coefficients that the points cannot determine."""
        return [name for name, estimate in self.parameters.items() if estimate.status == "undetermined"]

    @property
    def determined(self) -> bool:
        """True if every coefficient has an uncertainty."""
        return not self.undetermined and bool(self.spread.parts)

    @property
    def covariance(self) -> FloatArray | None:
        """The covariance matrix of the free coefficients, shared errors included; None if they have no uncertainty."""
        return self.spread.only(self.free).covariance if self.determined else None

    @property
    def mean_error(self) -> float:
        """The mean of |predicted / measured − 1| over the points that were fitted."""
        with np.errstate(all="ignore"):
            return float(np.mean(np.abs(self.problem.predict(self.theta) / self.problem.measured - 1)))

    def _predict_with_parts(self, inputs: Points, target: str | None) -> tuple[FloatArray, tuple[Part, ...]]:
        target = target or self.problem.target
        points = {name: as_array(value) for name, value in inputs.items()}
        model = self.method.bind(points, target, list(self.spread.values))
        step = self.method.step_for([*points, *self.spread.values], target)
        value, parts = self.spread.propagate(model, step)
        if not self.determined:
            parts = (Part("undetermined", np.full(value.shape, math.nan)),)
        return value, parts

    def at(self, target: str | None = None, **inputs: Any) -> Estimate:
        """Return the fitted quantity, or another `target`, at one point in SI, with its interval and budget."""
        value, parts = self._predict_with_parts(inputs, target)
        return Estimate.of(value, parts, relative=self.problem.residuals == "log")

    def band(self, points: Points, along: str, target: str | None = None) -> Band:
        """Return the curve at these points, with its confidence and prediction bands.

        A new point's own error is interpolated between those of the measured points, in the column named `along`.
        """
        value, parts = self._predict_with_parts(points, target)
        value = np.broadcast_to(value, np.shape(points[along]))

        positions = self.problem.points[along]
        order = np.argsort(positions)
        point_sigma: Floats = np.interp(points[along], positions[order], self.goodness.scale / self.weights[order])
        if self.problem.residuals != "absolute":
            point_sigma = point_sigma * value
        new_point = Part("new point", point_sigma, shared=False, dof=self.goodness.scale_dof)

        relative = self.problem.residuals == "log" and target in (None, self.problem.target)
        _, low, high = interval(value, parts, relative)
        _, new_low, new_high = interval(value, (*parts, new_point), relative)
        return Band(value, low, high, new_low, new_high)

    def refit(self, draws: Points, count: int, random: np.random.Generator) -> FloatArray:
        """Repeat the fit on redrawn copies of its points, for a Monte Carlo check.

        Parameters
        ----------
        draws : mapping
            The columns that were redrawn from the declared errors, each of shape (count, rows used).
        count : int
            The number of draws.
        random : numpy.random.Generator
            It supplies the scatter that the declared errors do not explain.

        Returns
        -------
        array of shape (count, free coefficients)
        """
        goodness = self.goodness
        weights = self.weights
        offset: Floats = 0.0
        if goodness.rests_on_scatter:
            # The size of the scatter is itself uncertain, so each draw gets its own: σ² = s² · ν / χ²(ν).
            variance = goodness.scale**2 * goodness.dof / random.chisquare(goodness.dof, (count, 1))
            unexplained = np.sqrt(np.maximum(variance - goodness.declared_variance, 0))
            offset = unexplained * random.standard_normal((count, weights.size)) / weights
        problem = self.problem.on({**self.problem.points, **draws})
        return refit_many(problem, np.tile(self.theta, (count, 1)), weights, offset=offset)

    def as_dict(self) -> dict[str, Any]:
        """Return the fit as `pneulab fit --json` prints it."""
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
