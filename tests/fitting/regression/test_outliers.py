"""The test for outliers, on simulated series."""

import math

import numpy as np
import pytest

from fitting.regression.outliers import ErrorModel, find_outliers, miss_of_last

REYNOLDS = np.geomspace(1e4, 5e4, 12)
LINE = np.vander(np.log(REYNOLDS), 2)
MANOMETER = ErrorModel(least_miss=0.02, gross_miss=0.4, readings=REYNOLDS**2)


def noise(size, sigma=0.004):
    return np.random.default_rng(1).normal(0, sigma, size)


def test_neighbouring_outliers_do_not_hide_one_another():
    values = noise(12)
    values[-3:] += 0.2
    assert np.flatnonzero(find_outliers(LINE, values, MANOMETER)).tolist() == [9, 10, 11]


@pytest.mark.parametrize(("row", "expected"), [(0, []), (10, [10])])
def test_a_slow_point_may_stray_further_than_a_fast_one(row, expected):
    values = noise(12)
    values[row] += 0.025
    assert np.flatnonzero(find_outliers(LINE, values, MANOMETER)).tolist() == expected


def test_a_point_within_its_declared_error_is_sound():
    values = noise(12)
    values[5] += 0.15
    assert find_outliers(LINE, values, ErrorModel(least_miss=0.02))[5]
    assert not find_outliers(LINE, values, ErrorModel(least_miss=0.02, declared=np.full(12, 0.05))).any()


@pytest.mark.parametrize("sigmas", [0.01, np.hypot(0.003, 0.01 * (np.median(REYNOLDS) / REYNOLDS) ** 2)])
def test_false_alarms_are_rare_and_a_slip_is_usually_found(sigmas):
    series = np.random.default_rng(0).normal(0, sigmas, (100, 12))
    assert sum(find_outliers(LINE, values, MANOMETER).any() for values in series) <= 6
    series[:, 6] += 0.15
    assert sum(find_outliers(LINE, values, MANOMETER)[6] for values in series) >= 95


@pytest.mark.parametrize(
    ("row", "factor", "is_named"), [(0, 3, False), (0, 10, True), (0, 1 / 3, True), (4, 1.6, True), (8, 1.6, False)]
)
def test_a_conveying_curve_may_rise_towards_blocking_and_bend_at_its_ends(row, factor, is_named):
    velocity = np.geomspace(10, 30, 9)
    values = noise(9)
    values[row] += math.log(factor)
    outliers = find_outliers(np.vander(np.log(velocity), 3), values, ErrorModel(least_miss=0.25), velocity)
    assert np.flatnonzero(outliers).tolist() == ([row] if is_named else [])


@pytest.mark.parametrize("count", [3, 4, 12])
def test_a_new_point_is_judged_by_the_earlier_ones(count):
    errors = ErrorModel(least_miss=0.15, gross_miss=math.log(2))
    values = noise(count)
    assert miss_of_last(LINE[:count], values, errors) is None
    values[-1] += math.log(10)
    assert miss_of_last(LINE[:count], values, errors) == pytest.approx(math.log(10), abs=0.03)
