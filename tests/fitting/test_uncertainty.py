"""Sources of error, and their propagation to first order."""

import copy
import pickle

import numpy as np
import pytest

from correlations import METHODS
from fitting import Estimate, Shift
from fitting.regression.problem import Problem
from fitting.uncertainty import Part, Source, propagate


@pytest.mark.parametrize(
    ("label", "fields"),
    [
        ("pipe.diameter", ("pipe.diameter", "declared", "", None)),
        ("typical zero pipe", ("zero pipe", "typical", "", None)),
        ("typical saved law#12", ("saved law", "typical", "", 12)),
        ("bends: not measured#0", ("not measured", "declared", "bends", 0)),
        ("gauge #A\n", ("gauge #A\n", "declared", "", None)),
    ],
)
def test_a_label_is_read_once_and_kept(label, fields):
    source = Shift(label, {}).source
    for version in (source, copy.deepcopy(source), pickle.loads(pickle.dumps(source))):
        assert version == label
        assert (version.name, version.kind, version.group, version.axis) == fields


def test_a_budget_adds_up_the_axes_of_a_source_and_leaves_out_typical_errors():
    scatter = Source("scatter")
    parts = [Part(scatter.along(0), 3.0), Part(scatter.along(1), 4.0), Part("bore", 5.0)]
    estimate = Estimate.of(100.0, [*parts, Part(Source("meter", "typical"), 9.0)])
    assert estimate.budget == {"scatter": 0.5, "bore": 0.5}
    assert estimate.stderr == pytest.approx(50**0.5)


@pytest.mark.parametrize("at_once", [1, 2, 10])
def test_effects_are_the_derivatives_times_the_shifts(at_once):
    x = np.array([1.0, 2.0, 4.0])
    shifts = [Shift("x", {"x": 0.1 * x}), Shift("y", {"y": 0.5}), Shift("absent", {"z": 1.0})]
    effects = propagate(lambda p: p["x"] ** 2 * p["y"], {"x": x, "y": 3.0}, shifts, at_once=at_once)
    np.testing.assert_allclose(effects, [0.6 * x**2, 0.5 * x**2, 0 * x], rtol=1e-5)


def test_at_a_bound_the_other_side_is_used():
    def at_most_one(points):
        if points["x"] > 1:
            raise ValueError
        return 2 * points["x"]

    assert propagate(at_most_one, {"x": 1.0}, [Shift("x", {"x": 0.1})]) == pytest.approx([0.2])


def test_large_errors_of_a_laws_two_coefficients_cancel():
    """A law that is measured over a narrow range has a vague factor and exponent, but a sure λ in that range."""
    reynolds = np.array([3e4, 3.3e4])
    method = METHODS["gasterstadt"].with_values(k=0.4).using(METHODS["power-law"].with_values(a=0.3, b=0.25))
    points = {"reynolds": reynolds, "velocity": 20.0, "pipe_diameter": 0.025, "fluid_density": 1.2, "loading": 2.0}
    points |= {"pressure_gradient": np.full(2, 400.0), "power-law.a": 0.3, "power-law.b": 0.25}
    turn = Shift("law", {"power-law.a": 0.3 * np.log(3e4), "power-law.b": 1.0}, shared=True)
    effects = Problem(method, points, "pressure_gradient", ("k",), "log").effects(np.array([0.4]), [turn])
    np.testing.assert_allclose(effects[0], np.log(reynolds / 3e4), atol=1e-4)
