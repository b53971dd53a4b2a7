import pytest

from pneulab.cli.values import split_assignments
from rig import InputError


def test_a_unit_that_is_spelt_out_is_joined_to_its_number():
    assert split_assignments(["pipe_diameter=25.4", "millimeters"]) == {"pipe_diameter": "25.4 millimeters"}


@pytest.mark.parametrize("name", ["solids_rate", "temperature"])
def test_a_name_without_its_equals_sign_is_not_taken_for_a_unit(name):
    with pytest.raises(InputError, match="name=value"):
        split_assignments(["velocity=20", name, "1"])
