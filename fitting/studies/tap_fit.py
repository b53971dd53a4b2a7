"""The least-squares fit of a route's model to a row of taps, and the uncertainty of its parameters.

This fit does not use `fitting.regression`, which fits one method to independent rows. Here the taps of one point
share its errors, the drag has a prior, and every trial solves the whole route, so central differences would double
the time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from correlations.catalogue import FORCE_BALANCE
from fitting.regression.covariance import inverse
from fitting.studies.tap_model import BendParameters, Parameters, TapModel, remove_point_means
from fitting.uncertainty import Part
from pneulab_base.arrays import BoolArray, FloatArray

# Solids whose terminal velocity is under this, in m/s, are powders: they move in clusters, which slip far more.
_POWDER_TERMINAL_VELOCITY = 1.0
# These are the standard deviations of the drag factor's logarithm before the taps are read.
_DRAG_PRIOR_OF_GRAINS = 0.2
_DRAG_PRIOR_OF_POWDER = 1.5

_POINT_ERROR = 0.01  # The errors of a point's flow and solids rate usually add this fraction of its whole drop.
_SMALLEST_ERROR = 1e-6  # This many pascals keep the weight of a point with no drop finite.
_MODEL_ERROR = 0.005  # The gas's state along the rig is known only well enough to fix a bend's numbers this closely.
_MOST_GROUPS = 60  # With more points than this, the jackknife leaves them out in groups, to save time.


@dataclass(frozen=True, eq=False)
class TapFit:
    """The fitted parameters, and the linear model around them.

    The prior of the drag counts as one more reading, whose residual is `prior_row @ parameters`.
    """

    model: TapModel
    parameters: Parameters
    weights: FloatArray  # 1/Pa; a column with one entry for each point
    residuals: FloatArray  # weighted; by point and tap
    jacobian: FloatArray  # of the weighted residuals; by point, tap and parameter
    prior_row: FloatArray  # the prior's row of the Jacobian

    def parameter_change(self, residual_change: FloatArray) -> FloatArray:
        """Return how far the parameters move if the weighted residuals change by so much."""
        return self._response(self.jacobian)[:, :-1] @ residual_change.ravel()

    def own_errors(self) -> list[Part]:
        """Return the errors of the parameters from the scatter, from the drag's prior, and from the model.

        The scatter is the greatest of three estimates. One follows from the declared errors of the readings. One is a
        jackknife over the points, because an error of the flow is common to a point's taps. One is a jackknife over
        the taps, because a tap's fault is common to all points.
        """
        taps = self.model.taps
        response = self._response(self.jacobian)
        to_readings, to_prior = response[:, :-1], response[:, -1]

        weighted_uncertainties = np.nan_to_num(taps.uncertainties) * self.weights
        declared_variance = to_readings**2 @ weighted_uncertainties.ravel() ** 2
        point_count, tap_count = taps.pressures.shape
        point_index, tap_index = np.indices(taps.pressures.shape)
        point_groups = [point_index % _MOST_GROUPS == group for group in range(min(point_count, _MOST_GROUPS))]
        tap_groups = [tap_index == tap for tap in range(tap_count)]
        variance = np.max([declared_variance, self._jackknife(point_groups), self._jackknife(tap_groups)], axis=0)
        dof = min(int(taps.has_solids.sum()), _MOST_GROUPS, tap_count) - 1

        prior_weight = Parameters.from_array(self.prior_row).log_drag_factor
        weighted_prior_error = prior_weight * _drag_prior(self.model)
        return [
            Part("scatter", np.sqrt(variance), shared=False, dof=dof),
            Part("drag", to_prior * weighted_prior_error),
            Part("model", np.full(variance.size, _MODEL_ERROR)),
        ]

    def _response(self, jacobian: FloatArray) -> FloatArray:
        """Return how each residual moves each parameter. The last column is that of the prior."""
        return inverse(np.vstack([jacobian.reshape(-1, self.prior_row.size), self.prior_row]))

    def _jackknife(self, groups: Sequence[BoolArray]) -> FloatArray:
        """Estimate the parameters' variances from how far they move as each group of readings is left out."""
        prior_residual = self.prior_row @ self.parameters.as_array()
        moves = []
        for left_out in groups:
            kept = self.model.taps.was_read & ~left_out
            residuals = np.append(remove_point_means(self.residuals, kept), prior_residual)
            moves.append(self._response(remove_point_means(self.jacobian, kept)) @ residuals)
        return np.var(moves, axis=0) * (len(moves) - 1)


def fit_taps(model: TapModel) -> TapFit:
    """Fit the model to its taps, in two passes.

    The first is rough and leaves the drag free. It shows how much the readings scatter, and so what weight the prior
    of the drag must have beside them in the second.
    """
    from scipy.optimize import least_squares  # It is slow to import, and few rigs have bends.

    taps = model.taps
    reading_error = np.nanmean(np.nan_to_num(taps.uncertainties), axis=1)
    weights = 1 / np.hypot(reading_error, _POINT_ERROR * taps.whole_drop + _SMALLEST_ERROR)[:, None]

    def vector(material: Parameters, bend: BendParameters) -> FloatArray:
        return material._replace(bends=(bend,) * len(model.fitted_bends)).as_array()

    usual = FORCE_BALANCE.starts
    start = vector(
        Parameters(usual["impact_coefficient"], usual["wall_friction"], gas_friction_excess=0.0, log_drag_factor=0.0),
        BendParameters(coefficient=0.3, exit_ratio=0.6),
    )
    lowest = vector(
        Parameters(impact=0.0, wall_friction=0.0, gas_friction_excess=-0.9, log_drag_factor=-1.0),
        BendParameters(coefficient=0.0, exit_ratio=0.0),
    )
    highest = vector(
        Parameters(impact=np.inf, wall_friction=np.inf, gas_friction_excess=9.0, log_drag_factor=3.0),
        BendParameters(coefficient=20.0, exit_ratio=1.0),
    )
    scales = vector(
        Parameters(impact=0.003, wall_friction=0.3, gas_friction_excess=1.0, log_drag_factor=1.0),
        BendParameters(coefficient=1.0, exit_ratio=1.0),
    )
    only_drag = vector(
        Parameters(impact=0.0, wall_friction=0.0, gas_friction_excess=0.0, log_drag_factor=1.0),
        BendParameters(coefficient=0.0, exit_ratio=0.0),
    )

    def weighted_residuals(trial: FloatArray, prior_row: FloatArray) -> FloatArray:
        return np.append(model.residuals(Parameters.from_array(trial)) * weights, prior_row @ trial)

    limits = {"bounds": (lowest, highest), "x_scale": scales}
    no_prior = np.zeros(start.size)
    rough = least_squares(weighted_residuals, start, args=(no_prior,), ftol=0.02, max_nfev=30, **limits)
    prior_row = only_drag * np.sqrt(np.mean(rough.fun**2)) / _drag_prior(model)
    final = least_squares(weighted_residuals, rough.x, args=(prior_row,), ftol=1e-4, max_nfev=40, **limits)

    shape = taps.pressures.shape
    return TapFit(
        model=model,
        parameters=Parameters.from_array(final.x),
        weights=weights,
        residuals=final.fun[:-1].reshape(shape),
        jacobian=final.jac[:-1].reshape(*shape, -1),
        prior_row=prior_row,
    )


def _drag_prior(model: TapModel) -> float:
    return _DRAG_PRIOR_OF_POWDER if model.terminal_velocity < _POWDER_TERMINAL_VELOCITY else _DRAG_PRIOR_OF_GRAINS
