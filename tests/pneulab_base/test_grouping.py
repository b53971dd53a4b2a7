import math

import numpy as np
import pytest

from pneulab_base.geometry import arc_rise
from pneulab_base.grouping import cluster, feeder_settings


@pytest.mark.parametrize(
    ("limits", "groups"),
    [({"gap": 1.5}, [1, 0, 0, 0, 0]), ({"span": 1.5}, [2, 0, 0, 1, 1]), ({"gap": 0.5}, [4, 0, 1, 2, 3])],
)
def test_a_group_ends_at_a_gap_or_at_its_span(limits, groups):
    assert cluster(np.array([9.0, 1.0, 2.0, 3.0, 4.0]), **limits).tolist() == groups


def test_missing_values_join_no_group():
    assert cluster(np.array([np.nan, 1.0, np.nan, 1.0]), gap=1).tolist() in ([1, 0, 2, 0], [2, 0, 1, 0])
    assert cluster(np.array([]), gap=1).size == 0


def test_scattered_rates_share_their_mean_but_typed_settings_stay_apart():
    assert feeder_settings(np.array([0, 99.0, 101.0, 100.0, 200.0])).tolist() == [0, 100, 100, 100, 200]
    typed = np.repeat([100.0, 102.0], 3)
    assert feeder_settings(typed).tolist() == typed.tolist()


def test_a_quarter_circle_rises_by_its_radius():
    assert arc_rise(math.pi / 2 * 0.8, 0, math.pi / 2) == pytest.approx(0.8)
    assert arc_rise(10, math.pi / 6, math.pi / 6) == pytest.approx(5)
