"""Quantities are shown by name, in handy units and with the language's decimal sign."""

import pickle

import pytest

from correlations.quantities import QUANTITIES
from pneulab.text.language import say, translator
from pneulab_base.messages import Note
from pneulab_base.quantities import NAMES, Measure, Numeral


@pytest.mark.parametrize(
    ("value", "quantity", "text"),
    [
        (1.96e-5, "dynamic_viscosity", "19.6 µPa·s"),
        (500 / 3600, "solids_rate", "500 kg/h"),
        (2.5, "kg/s", "9 t/h"),
        (293.15, "temperature", "20 °C"),
        (54321, "reynolds", "54300"),
    ],
)
def test_a_measure_is_an_si_number_that_prints_in_a_handy_unit(value, quantity, text):
    note = pickle.loads(pickle.dumps(Note("{value}", value=Measure(value, quantity))))
    assert (note, note.values["value"]) == (text, value)


def test_every_quantity_of_the_methods_has_a_name():
    assert not QUANTITIES.keys() - NAMES.keys()


def test_only_numbers_get_the_decimal_comma():
    values = {"file": "run1.5.csv", "series": "2.5", "share": 0.125, "ends": Numeral("1.5 … 2.5"), "typed": 0.62}
    note = Note("{file} {series} {share:.1%} {ends} area_ratio = {typed}", **values)
    assert say(translator("ru"), note) == "run1.5.csv 2.5 12,5% 1,5 … 2,5 area_ratio = 0.62"
    assert say(translator("en"), note) == note
