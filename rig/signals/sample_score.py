"""The test of whether a table's plateaus are samples of a few settings, or points that merely lie close together."""

import math
from typing import NamedTuple

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.signals.groups import RowGroups
from rig.signals.plateaus import FEWEST_SAMPLES
from rig.signals.samples import FEEDS, LONG_LOG_ROWS, NOISY, QUIET, SCATTERED, Samples

_FEWEST_SETTINGS = 3  # The flat parts of a curve could pass for fewer.
_DISTINCT = 0.2  # Settings are distinct if the scatter within them is under this share of their range.
_CORRELATED = 0.6  # Two signals that correlate more strongly within the settings are not moved by noise alone.


class _Demands(NamedTuple):
    """The demands that plateaus must meet before their rows count as samples."""

    coverage: float
    """The least share of the table's rows that lie on plateaus."""
    length: int
    """The fewest rows on the median plateau."""
    scatter: float
    """The most scatter within a plateau, as a share of its level, when that scatter is known to be noise."""


# A logger's clock or preamble already speaks for samples, and a logger records the transients too.
_OF_A_LOG = _Demands(coverage=0.25, length=FEWEST_SAMPLES, scatter=SCATTERED)
# Nobody takes 15 readings at one level by hand. A fit makes its own allowance for fewer repeats.
_OF_A_SHEET = _Demands(coverage=0.4, length=15, scatter=NOISY)


class SampleScore(NamedTuple):
    """The score of a table's plateaus: one ratio for each demand, which is 1 where the demand is just met."""

    coverage: float
    """The share of the rows on plateaus, over the share that is demanded."""
    length: float
    """The rows of the median plateau, over the number that is demanded."""
    steadiness: float
    """The scatter that is allowed within a plateau, over the scatter that is found."""

    @property
    def are_samples(self) -> bool:
        """Whether every demand is met."""
        return min(self) >= 1


def has_room_for_plateaus(samples: Samples) -> bool:
    """Tell whether the table is long enough to pass the test, which spares most sheets the search for plateaus."""
    demands = _demands_on(samples)
    fewest_plateaus = max(1, demands.coverage * len(samples.series_starts))
    return samples.row_count >= fewest_plateaus * demands.length


def score_plateaus(samples: Samples, groups: RowGroups) -> SampleScore:
    """Score the plateaus that were found in a table. `groups` are the points that they would make: at least one."""
    demands = _demands_on(samples)
    return SampleScore(
        coverage=sum(groups.untrimmed_sizes) / (demands.coverage * samples.row_count),
        length=float(np.median(groups.untrimmed_sizes)) / demands.length,
        steadiness=_steadiness(samples, groups),
    )


def _demands_on(samples: Samples) -> _Demands:
    return _OF_A_LOG if samples.is_logged else _OF_A_SHEET


def _steadiness(samples: Samples, groups: RowGroups) -> float:
    """Return the steadiness of a log's steadiest signal, or of a sheet's least steady one."""
    has_several_settings = groups.count >= _FEWEST_SETTINGS
    if not has_several_settings and not samples.are_readings:
        return 0.0
    is_long_log = samples.is_logged and samples.row_count >= LONG_LOG_ROWS
    is_noise = is_long_log or _signals_scatter_independently(samples, groups)

    ratios = []
    for name, signal in samples.signals.items():
        levels, scatter = groups.means(signal), groups.scatter(signal)
        is_idle_feeder = name in FEEDS and np.nanmax(np.abs(levels)) < scatter.max()
        if scatter.any() and not is_idle_feeder:
            ratios.append(_signal_steadiness(samples, levels, scatter, is_noise))
    if not ratios:  # The rows of each plateau are equal, as they also are where one value was filled down a sheet.
        return math.inf if samples.is_logged or has_several_settings else 0.0
    return max(ratios) if samples.is_logged else min(ratios)


def _signal_steadiness(samples: Samples, levels: FloatArray, scatter: FloatArray, is_noise: bool) -> float:
    """Return the scatter that is allowed over the scatter that is found. The more evidence, the more is allowed."""
    are_distinct = np.median(scatter) < _DISTINCT * (np.nanmax(levels) - np.nanmin(levels))
    if are_distinct and samples.is_logged:
        return math.inf
    if are_distinct or is_noise:
        allowed = _demands_on(samples).scatter
    elif samples.are_readings or samples.is_logged:
        allowed = QUIET
    else:
        return 0.0
    relative_scatter = float(np.nanmedian(np.where(scatter > 0, scatter / np.abs(levels), 0.0)))
    return allowed / relative_scatter if relative_scatter else math.inf


def _signals_scatter_independently(samples: Samples, groups: RowGroups) -> bool:
    """Tell noise, which moves each reading by itself, from different points, whose loss moves with their flow."""
    if not samples.are_readings or len(samples.signals) < 2:
        return False
    deviations = np.array(
        [signal - groups.spread_over_rows(groups.means(signal), np.nan) for signal in samples.signals.values()]
    )
    complete_rows = deviations[:, ~np.isnan(deviations).any(axis=0)]
    if complete_rows.shape[1] < 2:
        return False
    correlations_with_flow = np.corrcoef(complete_rows)[0, 1:]
    return not (np.abs(correlations_with_flow) > _CORRELATED).any()
