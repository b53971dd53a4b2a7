import math
import subprocess
import sys
from contextlib import suppress

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from rig import InputError, parse_quantity
from rig.text.units import UNIT_TABLE, to_si

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


def test_every_unit_in_our_table_has_pints_size():
    registry = pint.UnitRegistry()
    for si, rows in UNIT_TABLE.items():
        for _, spellings in rows:
            expected = registry.Quantity(1, spellings.split()[0]).to(si if si != "1" else "").magnitude
            for spelling in spellings.split():
                assert to_si(spelling, si) == (approx(expected, rel=1e-9), 0), spelling


@pytest.mark.parametrize(
    ("text", "unit", "value", "uncertainty"),
    [
        (0.0254, "m", 0.0254, 0),
        ("0.0254", "m", 0.0254, 0),
        ("25.4mm", "m", 0.0254, 0),
        ("25.4 ± 0.1 mm", "m", 0.0254, 1e-4),
        ("(25,4 +/- 0,1) мм", "m", 0.0254, 1e-4),
        ("2 m ± 5 mm", "m", 2, 0.005),
        ("25.4 MM ± 0.1", "m", 0.0254, 1e-4),
        ("200 mm ± 1 %", "m", 0.2, 0.002),
        ("0.77 +- 1.5 %", "1", 0.77, 0.01155),
        ("20 ± 0.5 °C", "K", 293.15, 0.5),
        ("−5 °С", "K", 268.15, 0),
        ("68 ± 9 degF", "K", 293.15, 5),
        ("1,5·10⁻⁵ м²/с", "m^2/s", 1.5e-5, 0),
        ("1.5x10^-5 m2 s-1", "m^2/s", 1.5e-5, 0),
        ("101 325 Па", "Pa", 101325, 0),
        ("760 мм рт. ст.", "Pa", 101325.0144, 0),
        ("10 мм вод. ст./м", "Pa/m", 98.0665, 0),
        ("3,6 т/год", "kg/s", 1, 0),
        ("60 л/хв", "m^3/s", 0.001, 0),
        ("2.65 г/см3", "kg/m^3", 2650, 0),
        ("30°", "rad", math.pi / 6, 0),
        ("1 MPa", "Pa", 1e6, 0),
        ("1 mPa·s", "Pa*s", 1e-3, 0),
        ("36 km/h", None, 10, 0),
        ("1 yard", "m", 0.9144, 0),
        ("60 gallon/minute", "m^3/s", 0.003785411784, 0),
    ],
)
def test_quantities(text, unit, value, uncertainty):
    quantity = parse_quantity(text, unit)
    assert (quantity.value, quantity.uncertainty) == approx((value, uncertainty), rel=1e-8)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("25 kg", "m", "a length is needed"),
        ("25 ± 1 kg", "m", "a length is needed"),
        ("25 mm ± 1 kg", "m", "a length is needed"),
        ("30 deg", "1", "a plain number is needed"),
        ("25 bananas", "m", "not a known unit"),
        ("1 mpa", "Pa", "not a known unit"),
        ("1 ton/h", "kg/s", "not a known unit"),
        ("1 m**9**9**9", "m", "not a known unit"),
        ("30,000", "1", "30.000 or 30000"),
        ("1 2", "1", "not a quantity"),
        ("1.2.3", "1", "not a quantity"),
        ("1 ± 2 ± 3", "1", "not a quantity"),
        ("1 ± -2", "1", "negative"),
        ("1e999", "1", "finite"),
        (math.nan, "1", "finite"),
        (10**400, "1", "finite"),
        (True, "1", "not a quantity"),
        ("1" * 300, "1", "not a quantity"),
    ],
)
def test_refusals(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, unit)


@seeded
@given(st.floats(-1e12, 1e12), st.floats(0, 1e6), st.sampled_from(["±", " +- ", " +/- "]), st.sampled_from(".,"))
def test_what_is_written_is_read_back(value, spread, sign, mark):
    quantity = parse_quantity(f"{value!r}{sign}{spread!r} mm".replace(".", mark), "m", decimal_comma=True)
    assert (quantity.value, quantity.uncertainty) == approx((value / 1000, spread / 1000))


@seeded
@given(st.text(max_size=20) | st.text("0123456789.,eE+-±% mkgPa/^*()°C²·", max_size=20), st.sampled_from(["m", None]))
def test_any_text_gives_a_finite_quantity_or_a_refusal(text, unit):
    with suppress(InputError):
        quantity = parse_quantity("1" + text, unit)
        assert math.isfinite(quantity.value)
        assert 0 <= quantity.uncertainty < math.inf


def test_heavy_libraries_wait_until_they_are_needed(samples):
    script = (
        "import sys, rig.errors; r = rig.load_rig(sys.argv[1]); assert 'numpy' not in sys.modules;"
        "rig.reduce(r, rig.read_readings(r, sys.argv[2])).evaluate();"
        "assert not {'pint', 'pandas', 'charset_normalizer', 'python_calamine'} & set(sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", script, samples / "rig-format-1.toml", samples / "rig-readings.csv"], check=True
    )
