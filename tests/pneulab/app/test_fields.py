"""A quantity's field splits and joins text by the same grammar as the files."""

import pytest

from pneulab.app.fields import Parts, join, split
from rig import Quantity, parse_quantity


@pytest.mark.parametrize(
    ("written", "si_unit", "parts"),
    [
        ("1,5·10^-5 m2/s", "m^2/s", ("1,5·10^-5", "", "m2/s")),
        ("1 200 ± 5 kg/m3", "kg/m^3", ("1 200", "5", "kg/m3")),
        ("(25.4 ± 0.1) mm", "m", ("25.4", "0.1", "mm")),
        ("1 1/2 in", "m", ("1.5", "", "in")),
        ("2 m ± 5 mm", "m", ("2", "5 mm", "m")),
        (0.0254, "m", ("0.0254", "", "m")),
        ("about an inch", "m", ("about an inch", "", "m")),
    ],
)
def test_the_controls_show_the_number_its_uncertainty_and_its_unit(written, si_unit, parts):
    assert split(written, si_unit, "") == parts


def test_a_percentage_keeps_its_size_when_it_has_an_uncertainty():
    assert parse_quantity(join(Parts("60", "2", "%")), "1") == Quantity(0.6, 0.02)


@pytest.mark.parametrize(
    ("written", "si_unit"),
    [
        ("25.4 ± 0.1 mm", "m"),
        ("2 m ± 5 mm", "m"),
        ("2 m ± 1 %", "m"),
        ("25,4 мм", "m"),
        (0.0254, "m"),
        ("0.0254 ± 1 %", "m"),
        ("(25.4 ± 0.1) mm", "m"),
        ("0.77 +- 1.5 %", "1"),
        ("40 ± 2 %", "1"),
        ("1,5·10^-5 m^2/s", "m^2/s"),
        ("1,5·10^-5", "m"),
        ("1 200 kg/m3", "kg/m^3"),
        ("1 200", "Pa"),
        ("20 ± 0.5 °C", "K"),
        (293.15, "K"),
    ],
)
def test_a_form_gives_back_the_quantity_that_it_was_given(written, si_unit):
    again = join(split(written, si_unit, {"m": "mm", "Pa": "kPa", "K": "°C"}.get(si_unit, "")))
    assert parse_quantity(again, si_unit, decimal_comma=True) == parse_quantity(written, si_unit, decimal_comma=True)
