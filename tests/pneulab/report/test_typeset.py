"""Formulas are typeset in one way for the report and the app."""

import pytest

from pneulab.report.typeset import split_formula


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("λ = 0.316·Re^−0.25", "λ = 0.316·Re<−0.25>"),
        ("K = a·Fr^m·loading^-0.3.", "K = a·Fr<m>·loading<-0.3>."),
        ("K = c_d·v_t^2", "K = c[d]·v[t]<2>"),
        ("friction_factor·x^(a + b)·y^alpha", "friction_factor·x^(a + b)·y^alpha"),
    ],
)
def test_only_plain_exponents_and_indices_leave_the_line(formula, expected):
    marks = {"span": "{}", "sup": "<{}>", "sub": "[{}]"}
    assert "".join(marks[tag].format(text) for tag, text in split_formula(formula)) == expected
