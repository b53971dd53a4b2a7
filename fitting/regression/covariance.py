"""The joint uncertainty of a fit's coefficients, and the test for those that the points cannot determine.

The fit is weighted by each point's own errors only. A shared error is then followed through the fit, as if the
whole campaign were repeated with it. Putting shared scale errors in the weights instead would pull the fit low.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fitting.regression.goodness import Goodness
from fitting.regression.problem import Problem
from fitting.regression.repeats import allow_for_repeats
from fitting.regression.solver import weights_of
from fitting.uncertainty import JointUncertainty, Part, Shift, Source
from pneulab_base.arrays import BoolArray, FloatArray, Floats

# A calibration keeps these constants of its material. Its coefficients have partly absorbed their errors.
_MATERIAL_CONSTANTS = (
    "particle_diameter",
    "particle_density",
    "terminal_velocity",
    "sphericity",
    "velocity_ratio",
    "drag_coefficient",
)
_NO_EFFECT = 1e-13  # of the measured values: a coefficient that moves them by less moves them only by rounding
_SINGULAR_EIGENVALUE = 1e-13  # of the normal matrix of unit columns: the rounding of their difference quotients
_SINGULAR_VALUE = 2e-7  # about the root of that, for the columns themselves
_PART_IN_DIRECTION = 1e-3  # a coefficient with a larger component in a singular direction is undetermined


class Assessment(NamedTuple):
    """The uncertainty of a fit."""

    spread: JointUncertainty  # the free coefficients first, and then the constants that are correlated with them
    goodness: Goodness
    undetermined: BoolArray  # for each free coefficient


def unidentifiable_columns(jacobian: FloatArray, least_norm: float) -> BoolArray:
    """Return which columns of a Jacobian have no effect, or have one that the other columns can imitate."""
    norms = np.linalg.norm(jacobian, axis=0)
    no_effect = norms <= least_norm
    unit_columns = jacobian / np.where(no_effect, np.inf, norms)
    eigenvalues, directions = np.linalg.eigh(unit_columns.T @ unit_columns)
    singular_directions = directions[:, eigenvalues < _SINGULAR_EIGENVALUE]
    return no_effect | (np.abs(singular_directions) > _PART_IN_DIRECTION).any(axis=1)


def undetermined(problem: Problem, theta: FloatArray, jacobian: FloatArray) -> BoolArray:
    """Return which of the free coefficients the points cannot determine, however exact they are."""
    if problem.residuals == "absolute":
        measured_norm = float(np.linalg.norm(problem.measured))
    else:
        measured_norm = math.sqrt(problem.measured.size)
    return unidentifiable_columns(jacobian * problem.scales(theta), _NO_EFFECT * measured_norm)


def inverse(jacobian: FloatArray) -> FloatArray:
    """Return −(JᵀJ)⁻¹Jᵀ, the matrix that turns a change of the residuals into the change of the fitted coefficients.

    This is minus the pseudo-inverse of J, because the fit moves so as to cancel the change. A combination of
    coefficients that the points cannot determine does not change.
    """
    norms = np.linalg.norm(jacobian, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    return -np.linalg.pinv(jacobian / norms, rcond=_SINGULAR_VALUE) / norms[:, None]


def assess(
    problem: Problem, theta: FloatArray, sigma: FloatArray | None, shifts: Sequence[Shift], absolute_sigma: bool
) -> Assessment:
    """Follow every source of error through the fit to its coefficients.

    Parameters
    ----------
    problem : Problem
        The problem, on the rows that were used.
    theta : array
        The fitted coefficients.
    sigma : array or None
        The residuals' standard deviations, by which the fit was weighted.
    shifts : sequence of Shift
        The sources of error.
    absolute_sigma : bool
        False if `sigma` gives only the proportions of the errors, and the scatter their size.
    """
    residual = problem.residual(theta)
    jacobian = problem.jacobian(theta)
    weights = weights_of(sigma, residual.size)
    weighted_residual = residual * weights
    weighted_jacobian = jacobian * weights[:, None]
    effects = problem.effects(theta, shifts) * weights
    response = inverse(weighted_jacobian)

    is_declared = sigma is not None and absolute_sigma
    chi_square = _chi_square(weighted_residual, weighted_jacobian, shifts, effects) if is_declared else None
    # −response · J is a projection, so its trace is its rank: the number of coefficients that are determined.
    rank = round(-float(np.sum(response * weighted_jacobian.T)))
    dof = residual.size - rank
    goodness = Goodness.of(residual, weighted_residual, dof, chi_square)
    goodness = allow_for_repeats(goodness, problem, weighted_residual, weighted_jacobian, weights)

    constants = _correlated_constants(problem, shifts)
    values = dict(zip(problem.free, map(float, theta), strict=True))
    for name, rows in constants.items():
        values[name] = _mean_over(problem.points[name], rows)

    parts = []
    for shift, effect in zip(shifts, effects, strict=True):
        if shift.shared:
            of_constants = [_mean_over(shift.columns.get(name, 0.0), rows) for name, rows in constants.items()]
            of_all_values = np.concatenate([response @ effect, of_constants])
            parts.append(Part(shift.source, of_all_values, shared=True, dof=shift.dof))
        elif is_declared:
            covariance = (response * effect**2) @ response.T
            parts += _principal_parts(shift.source, covariance, min(goodness.scale_dof, shift.dof), len(values))
    if goodness.rests_on_scatter:
        unexplained_variance = goodness.scale**2 - goodness.declared_variance
        covariance = response @ response.T * unexplained_variance
        parts += _principal_parts(Source("scatter"), covariance, goodness.scale_dof, len(values))
    if not is_declared and dof <= 0:
        parts = []  # Nothing shows how far a point may be off, so no uncertainty is claimed.
    return Assessment(JointUncertainty(values, tuple(parts)), goodness, undetermined(problem, theta, jacobian))


def _chi_square(residual: FloatArray, jacobian: FloatArray, shifts: Sequence[Shift], effects: FloatArray) -> float:
    """Return χ² after the coefficients and the declared shared errors have taken up what they can.

    All arguments are weighted. Each shared error becomes one more coefficient, in standard deviations, with one more
    residual that pulls it towards 0.
    """
    is_shared = np.array([shift.shared and not shift.source.is_typical for shift in shifts], dtype=bool)
    shared_count = int(is_shared.sum())
    rows_of_points = [jacobian, effects[is_shared].T]
    rows_of_sources = [np.zeros((shared_count, jacobian.shape[1])), np.eye(shared_count)]
    design = np.block([rows_of_points, rows_of_sources])
    extended_residual = np.pad(residual, (0, shared_count))
    remaining = extended_residual + design @ (inverse(design) @ extended_residual)
    return float(min(remaining @ remaining, residual @ residual))


def _principal_parts(source: Source, covariance: FloatArray, dof: float, value_count: int) -> list[Part]:
    """Express a covariance of the coefficients as independent parts, one for each principal axis.

    Each effect is padded to `value_count` with zeros, because the points' own errors do not move the constants.
    """
    sigmas = np.sqrt(np.diag(covariance))
    scales = np.where(sigmas > 0, sigmas, 1.0)
    variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
    effects = np.zeros((sigmas.size, value_count))
    effects[:, : sigmas.size] = (axes * np.sqrt(np.maximum(variances, 0))).T * sigmas
    return [Part(source.along(axis), effect, shared=False, dof=dof) for axis, effect in enumerate(effects)]


def _correlated_constants(problem: Problem, shifts: Sequence[Shift]) -> dict[str, BoolArray]:
    """Return the uncertain constants of the material and of the helpers, each with the rows that have its value.

    Their errors are kept with those of the coefficients, so that the two cancel in a prediction. Across several
    pipes, the rows are those of the pipe whose friction law the method keeps.
    """
    uncertain: set[str] = set()
    for shift in shifts:
        if shift.shared:
            uncertain.update(name for name, change in shift.columns.items() if np.any(change))
    constants = {}
    for name, column in problem.points.items():
        is_constant = "." in name or name in _MATERIAL_CONSTANTS  # A helper's value is named `helper.name`.
        if not is_constant or name not in uncertain or name in problem.free:
            continue
        if np.ptp(column) == 0:
            constants[name] = np.array(True)  # all rows
            continue
        has_kept_value = np.asarray(column == problem.method.settings.get(name))
        if has_kept_value.any():
            constants[name] = has_kept_value
    return constants


def _mean_over(column: Floats, rows: BoolArray) -> float:
    """Return the mean of a column over some rows. Either may be one value for all rows."""
    if np.ndim(column) and rows.ndim:
        return float(np.mean(np.asarray(column)[rows]))
    return float(np.mean(column))
