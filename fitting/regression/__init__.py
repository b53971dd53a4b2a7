"""Least squares: the problem, its solver, the covariance of its coefficients, outliers, and the ranking of methods."""

from typing import TYPE_CHECKING

from pneulab_base.imports import lazy_names

if TYPE_CHECKING:
    from fitting.regression.least_squares import fit

__all__ = ["fit"]

__getattr__, __dir__ = lazy_names(__name__, {"fit": "fitting.regression.least_squares"})
