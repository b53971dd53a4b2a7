import pytest

from rig import parse_quantity
from rig.text.columns import COLUMN_RANGES


@pytest.mark.parametrize(
    ("column", "limit", "beyond"),
    [
        ("pipe_diameter", "100 um", "99.99 um"),
        ("temperature", "-123.15 °C", "-123.16 °C"),
        ("inclination", "90 deg", "90.01 deg"),
    ],
)
def test_a_limit_written_in_another_unit_is_within_the_range(column, limit, beyond):
    allowed = COLUMN_RANGES[column]
    assert allowed.holds(parse_quantity(limit, allowed.unit).value)
    assert not allowed.holds(parse_quantity(beyond, allowed.unit).value)
