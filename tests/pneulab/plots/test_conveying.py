"""A material's curves go through its points."""

import numpy as np
import pytest

from correlations import METHODS
from fitting import study_material, study_pipe
from pneulab.plots.conveying import gradient
from pneulab.text.language import translator

PIPES = {"narrow": (0.05, 0.020), "wide": (0.08, 0.030)}  # the bore, and a constant λ


def test_each_pipe_has_its_own_clean_curve_and_a_series_of_one_loading_its_own_rates():
    velocity, reynolds = np.tile(np.linspace(15, 30, 5), 2), np.geomspace(3e4, 2e5, 5)
    bore, friction = np.repeat(list(PIPES.values()), 5, axis=0).T
    laws = {
        name: study_pipe({"reynolds": reynolds, "friction_factor": np.full(5, level), "pipe_diameter": diameter})
        for name, (diameter, level) in PIPES.items()
    }
    clean = friction * 1.2 * velocity**2 / (2 * bore)
    points = {"pipe": np.repeat(list(PIPES), 5).astype(object), "velocity": velocity, "pipe_diameter": bore}
    points |= {"loading": np.full(10, 2.0), "pressure_gradient": 2 * clean, "exclude": np.full(10, "", dtype=object)}
    points["series"] = points["pipe"]
    material = study_material(points, law=laws, methods=[METHODS["gasterstadt"]])
    lines = gradient(translator("en"), material, laws["narrow"]).axes[0].lines
    ends = sorted(end for line in lines if len(line.get_ydata()) > 5 for end in line.get_ydata()[[0, -1]])
    assert ends == pytest.approx(sorted(np.outer([1, 2], clean[[0, 4, 5, 9]]).ravel()), rel=1e-3)
