"""Repeated points at one setting of the rig. They share whatever went wrong there, so they are not independent."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from fitting.regression.goodness import SIGNIFICANCE, Goodness
from fitting.regression.problem import Problem
from pneulab_base.arrays import FloatArray, IntArray
from pneulab_base.grouping import cluster
from pneulab_base.tolerances import SAME_RATE_GAP

# These are differences between logarithms of the flow.
_ROUNDING = 1e-3  # values this near are one number, typed or rounded differently
_WIDEST_REPEAT_GAP = 0.05  # between neighbouring repeats of a flow that is set by hand
_WIDEST_SETTING = 0.12  # between the lowest and the highest of those repeats
_LEAST_SETTING_GAP = 0.02  # nobody chooses settings that lie closer together
_WIDEST_NEIGHBOURHOOD = 0.09  # the span of three repeats that vary by 2 %

_GAP_CONTRAST = 2  # settings lie at least this many times further apart than their repeats
_SHARED_ERROR_P_VALUE = 0.02  # under this, neighbours' errors count as shared; a false alarm only widens an interval
_MOSTLY_SINGLE = 0.8  # with more settings than this fraction of the rows, a few near points are only chance

_FLOWS = ("velocity", "reynolds", "flow_rate", "air_rate")
_CONDITIONS = ("solids_rate", "pipe_diameter", "inclination", "roughness", "relative_roughness")


def find_settings(flow: FloatArray) -> IntArray:
    """Return the number of the setting of each velocity or Reynolds number, counted from the lowest.

    Settings show as a jump in the sizes of the gaps between the flows: small ones between repeats, and clearly larger
    ones between settings. A dense sweep has no such jump, so each of its points is a setting.
    """
    if not np.all(flow > 0):
        return _equal_values(flow)
    log_flow = np.log(flow)
    gaps = np.sort(np.diff(np.sort(log_flow)))
    smaller, larger = gaps[:-1], gaps[1:]
    is_jump = (smaller <= _WIDEST_REPEAT_GAP) & (larger >= np.maximum(_GAP_CONTRAST * smaller, _LEAST_SETTING_GAP))
    is_one_setting = np.ptp(log_flow) <= _WIDEST_REPEAT_GAP
    last_resort = _WIDEST_REPEAT_GAP if is_one_setting else _ROUNDING
    # The gap under each jump may be the widest between repeats. The widest that leaves every setting narrow is taken.
    gaps_under_jumps = sorted(smaller[is_jump], reverse=True)
    for gap in [*gaps_under_jumps, last_resort]:
        settings = cluster(log_flow, gap=gap)
        if _widest_span(log_flow, settings) <= _WIDEST_SETTING:
            return settings
    return _equal_values(log_flow)


def _equal_values(values: FloatArray) -> IntArray:
    return cluster(values, gap=0.0)


def _widest_span(values: FloatArray, groups: IntArray) -> float:
    lowest = np.full(groups.max() + 1, np.inf)
    np.minimum.at(lowest, groups, values)
    return float(np.max(values - lowest[groups]))


def _find_neighbourhoods(flow: FloatArray) -> IntArray:
    """Group the flows that might be one setting, where no clear gaps say so.

    The flows are cut at their widest gap again and again, until every group is narrow.
    """
    if not np.all(flow > 0):
        return _equal_values(flow)
    log_flow = np.log(flow)
    pending = [np.sort(log_flow)]
    cuts = []
    while pending:
        group = pending.pop()
        if group[-1] - group[0] > _WIDEST_NEIGHBOURHOOD:
            middles = (group[:-1] + group[1:]) / 2
            centrality = np.sqrt((middles - group[0]) * (group[-1] - middles))  # It decides between equal gaps.
            widest = np.argmax(np.diff(group) * centrality)
            cuts.append(middles[widest])
            pending += [group[: widest + 1], group[widest + 1 :]]
    return np.searchsorted(np.sort(cuts), log_flow)


def _combinations(groupings: Iterable[IntArray], count: int) -> IntArray:
    """Give one number to the points that are together in every one of the groupings."""
    numbers = np.zeros(count, dtype=np.intp)
    for grouping in groupings:
        pair_codes = numbers * count + grouping  # Both are under `count`, so each pair has a code of its own.
        _, numbers = np.unique(pair_codes, return_inverse=True)
    return numbers


def settings_of(problem: Problem, group_flows: Callable[[FloatArray], IntArray] = find_settings) -> IntArray:
    """Return the number of each point's setting: the same flow, in the same pipe and at the same solids rate.

    A column `repeat_of`, in which repeats have equal values, overrules this.
    """
    count = problem.measured.size
    varying = _varying_columns(problem)
    if "repeat_of" in varying:
        return _equal_values(varying["repeat_of"])
    inputs = {name for name in problem.method.inputs if name not in _FLOWS}
    flow_names = [name for name in _FLOWS if name in problem.points and name != problem.target]
    if not flow_names:
        # Without a flow, only points with exactly the same inputs are repeats.
        names = sorted({*inputs, *_CONDITIONS} & varying.keys())
        if not names:
            return np.arange(count)
        return _combinations([_equal_values(varying[name]) for name in names], count)

    conditions = set(_CONDITIONS)
    if not problem.has_known_form:
        conditions |= inputs
    if "solids_rate" not in problem.points:
        conditions.add("loading")
    series = _same_conditions(varying, conditions, count)

    flow = np.broadcast_to(problem.points[flow_names[0]], count)
    flow_settings = np.zeros(count, dtype=np.intp)
    for number in np.flatnonzero(np.bincount(series) > 1):
        flow_settings[series == number] = group_flows(flow[series == number])
    return _combinations([series, flow_settings], count)


def _varying_columns(problem: Problem) -> dict[str, FloatArray]:
    varying = {}
    for name, column in problem.points.items():
        has_number_in_each_row = np.shape(column) == (problem.measured.size,) and column.dtype.kind == "f"
        if name != problem.target and has_number_in_each_row and np.ptp(column) > 0:
            varying[name] = column
    return varying


@np.errstate(all="ignore")
def _same_conditions(varying: Mapping[str, FloatArray], names: Collection[str], count: int) -> IntArray:
    groupings = []
    for name in sorted(varying.keys() & names):
        if name == "solids_rate":  # It is measured, so it varies a little at one setting of the feeder.
            groupings.append(cluster(np.log(varying[name]), gap=SAME_RATE_GAP))
        else:
            groupings.append(_equal_values(varying[name]))
    return _combinations(groupings, count)


class _VarianceAnalysis(NamedTuple):
    """A one-way analysis of the variance of a fit's weighted residuals, by setting."""

    repeats: IntArray  # the number of points at each setting
    basis: FloatArray  # (settings, coefficients): orthonormal columns that span what the fit can do to their means
    between_squares: float  # the sum of squares of the settings' mean residuals
    between_dof: int
    within_variance: float  # of the repeats about their own mean
    within_dof: int

    @classmethod
    def of(
        cls, settings: IntArray, residual: FloatArray, jacobian: FloatArray, weights: FloatArray
    ) -> "_VarianceAnalysis":
        repeats = np.bincount(settings)
        setting_weights = np.sqrt(np.bincount(settings, weights**2))

        def weighted_means(values: FloatArray) -> FloatArray:
            return np.bincount(settings, weights * values) / setting_weights

        columns = [weighted_means(column) for column in jacobian.T]
        unit_columns = [column / np.linalg.norm(column) for column in columns if column.any()]
        basis = np.linalg.qr(np.transpose(unit_columns).reshape(repeats.size, -1))[0]

        means = weighted_means(residual)
        between_squares = float(means @ means)
        within_dof = settings.size - repeats.size
        within_variance = max(float(residual @ residual) - between_squares, 0.0) / within_dof
        return cls(repeats, basis, between_squares, repeats.size - basis.shape[1], within_variance, within_dof)

    @property
    def shows_shared_errors(self) -> bool:
        """True if, by an F test, the settings scatter more than their repeats explain."""
        if self.between_dof <= 0 or not self.within_variance > 0:
            return False
        f_ratio = self.between_squares / self.between_dof / self.within_variance
        return bool(fdtrc(self.between_dof, self.within_dof, f_ratio) < _SHARED_ERROR_P_VALUE)

    @property
    def equivalent_scale(self) -> float:
        """The standard deviation of independent points that would leave the coefficients as uncertain.

            s² = s_w² + n · s_b²        s_b² = (S_b − ν_b · s_w²) / Σ nᵢ · (1 − hᵢ)

        s_w² is the variance within the settings. s_b² is the variance that a setting's repeats share, by the method of
        moments: S_b is the sum of squares between the settings, ν_b its degrees of freedom, and nᵢ and hᵢ are a
        setting's repeats and its leverage. n is the effective number of repeats, for the combination of coefficients
        that has the most.
        """
        leverages = np.sum(self.basis**2, axis=1)
        excess_squares = max(self.between_squares - self.between_dof * self.within_variance, 0.0)
        shared_variance = excess_squares / float(self.repeats @ (1 - leverages))
        effective_repeats = float(np.linalg.eigvalsh(self.basis.T * self.repeats @ self.basis).max(initial=1.0))
        return float(np.sqrt(self.within_variance + shared_variance * effective_repeats))


def _has_repeats(settings: IntArray) -> bool:
    return bool(settings.max() + 1 <= _MOSTLY_SINGLE * settings.size)


def allow_for_repeats(
    goodness: Goodness, problem: Problem, residual: FloatArray, jacobian: FloatArray, weights: FloatArray
) -> Goodness:
    """Return the goodness of fit with the settings counted in place of the rows.

    `residual` and `jacobian` are already multiplied by `weights`. Each setting is given an error of its own. With equal
    numbers of repeats, that gives the interval of a fit to their means. Where no settings stand out, neighbouring flows
    count as one setting only if their residuals are shown to go together.
    """
    if goodness.errors == "none":
        return goodness
    settings = settings_of(problem)
    settings_are_clear = _has_repeats(settings)
    if not settings_are_clear:
        settings = settings_of(problem, _find_neighbourhoods)
        if not _has_repeats(settings):
            return goodness
    analysis = _VarianceAnalysis.of(settings, residual, jacobian, weights)
    if not settings_are_clear and not analysis.shows_shared_errors:
        return goodness

    if analysis.between_dof <= 0:
        # Nothing shows how the settings scatter, so the scatter of the repeats gets the least possible trust.
        return goodness if goodness.errors == "declared" else replace(goodness, dof=1)
    p_value = float(chdtrc(analysis.between_dof, analysis.between_squares))
    if goodness.errors == "declared" and p_value >= SIGNIFICANCE:
        return goodness
    goodness = replace(goodness, dof=analysis.between_dof, scale=max(goodness.scale, analysis.equivalent_scale))
    if goodness.errors == "scatter":
        return goodness
    return replace(goodness, errors="widened", chi_square=analysis.between_squares, p_value=p_value)
