"""Which method a material is given, and which rivals."""

import numpy as np
import pytest
from fitting_materials import BORE, G, friction, shielded, studied

from correlations import METHODS
from fitting import study_material


def test_of_methods_that_tie_the_force_balance_is_recommended():
    """K = a + b/Fr makes the points, at a loading too light for its own form to stand out."""
    material = studied(lambda u, bore, loading: (0.1 + 30 * G * bore / u**2) * friction(u, bore), noise=0.03)
    recommendation = material.recommendation
    assert material.best.method.name != "isaev" == recommendation.fit.method.name
    assert "froude-linear" in [rival.method.name for rival in recommendation.rivals]
    assert "balance of forces" in recommendation.reason


def test_an_unverified_variant_is_neither_recommended_nor_a_rival_even_when_it_made_the_points():
    def variant(velocity, bore, loading):
        return 10 * (velocity * bore / 1.5e-5) ** -0.32 * friction(velocity, bore)

    material = studied(
        variant, noise=0.001, methods=[METHODS[n] for n in ("dzyadzio-kemmer-2", "gasterstadt", "lobaev")]
    )
    recommendation = material.recommendation
    assert material.best.method.name == "dzyadzio-kemmer-2"
    assert "dzyadzio-kemmer-2" not in [fit.method.name for fit in (recommendation.fit, *recommendation.rivals)]


def test_a_clear_winner_is_recommended_without_physics():
    recommendation = studied(shielded).recommendation
    assert recommendation.fit.method.name == "solids-friction-power"
    assert [rival.method.name for rival in recommendation.rivals] == ["froude-power"]
    point, estimate = recommendation.typical_point, recommendation.estimate
    assert 15 < point["velocity"] < 30 and estimate.low < estimate.value < estimate.high
    assert estimate.value == pytest.approx(recommendation.calibration.predict(**point).outputs["pressure_gradient"])


def test_a_method_that_needs_a_measured_slip_at_each_point_cannot_design():
    velocity = np.linspace(15, 30, 8)
    points = {"velocity": velocity, "solids_rate": 0.1, "pipe_diameter": BORE, "velocity_ratio": 0.2 + velocity / 60}
    points |= {"particle_diameter": 2e-3, "particle_density": 1300}
    points["pressure_gradient"] = METHODS["shishkin"].bind(points, "pressure_gradient")({})
    material = study_material(points, methods=[METHODS["shishkin"], METHODS["froude-linear"]], all_rows=True)
    assert (material.best.method.name, material.recommendation.fit.method.name) == ("shishkin", "froude-linear")
