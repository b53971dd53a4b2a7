import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitting import FitError, expression, fit

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)


def test_e_is_a_coefficient_like_any_other():
    x = np.arange(1.0, 9)
    assert fit(expression("e*x + pi", ["x"]), {"x": x, "y": 5 * x + np.pi}).theta == pytest.approx([5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a*x^b", r"\*\*"),
        ("open('notes.txt')", "may not contain"),
        ("open(x)", "may not contain"),
        ("x.real", "may not contain"),
        ("0,3*x", "comma"),
        ("y = a*x", "right-hand side"),
        ("2x", "cannot be read"),
        ("a*reynold", "Did you mean 'reynolds'"),
        ("x+" * 600 + "x", "limit"),
        ("-" * 500 + "x", "nested"),
    ],
)
def test_what_is_not_arithmetic_is_explained(text, words):
    with pytest.raises(FitError, match=words):
        expression(text, ["x", "reynolds"])


def test_a_huge_power_overflows_at_once():
    assert expression("9**9**9**9 + x", ["x"]).bind({"x": 1.0})({}) == np.inf


leaves = st.sampled_from([("x", 1.5), ("2", 2.0), ("0.25", 0.25), ("pi", math.pi)])
JOINS = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__}
trees = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds(
            lambda a, sign, b: (f"({a[0]} {sign} {b[0]})", JOINS[sign](a[1], b[1])),
            inner,
            st.sampled_from("+-*"),
            inner,
        ),
        st.builds(lambda a: (f"tanh({a[0]})", math.tanh(a[1])), inner),
        st.builds(lambda a: (f"(-{a[0]}/2)", -a[1] / 2), inner),
    ),
    max_leaves=12,
)


@seeded
@given(trees)
def test_arithmetic_has_its_usual_value(tree):
    assert expression(tree[0], ["x"]).bind({"x": 1.5})({}) == pytest.approx(tree[1], abs=1e-9)


@seeded
@given(
    st.text(max_size=30)
    | st.lists(st.sampled_from([*"xa1.e+-*/(), _", "**", "exp", "if", "1e999", "j"]), max_size=12).map("".join)
)
def test_any_text_is_a_number_or_a_clear_refusal(text):
    try:
        method = expression(text, ["x"])
    except FitError as error:
        assert str(error).endswith(".")
    else:
        value = method.bind({"x": np.float64(2)}, free=method.published)(dict.fromkeys(method.published, np.float64(1)))
        assert isinstance(value, float)


def test_a_negative_scale_beside_an_exponent_is_found_without_starts():
    x = np.linspace(8, 12, 40)
    found = fit(expression("a*(b+x)**(-1/c)", ["x"]), {"x": x, "y": -2500 * (47 + x) ** (-1 / 0.93)})
    assert found.theta == pytest.approx([-2500, 47, 0.93], rel=1e-3)


def test_a_peak_gets_a_positive_width_and_area():
    x = np.r_[380:430:10, 428:453, 460:510:10]
    points = {"x": x, "y": 1.2 / 3 * np.exp(-0.5 * ((x - 440) / 3) ** 2)}
    assert fit(expression("(a/w)*exp(-0.5*((x-m)/w)**2)", ["x"]), points).theta == pytest.approx([1.2, 3, 440])
