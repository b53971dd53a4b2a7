"""A material's curves go through its points."""

import numpy as np
import pytest

from correlations import METHODS
from fitting import study_material, study_pipe
from pneulab.plots.conveying import gradient_plot
from pneulab.plots.series import group_points
from pneulab.plots.spec import Line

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
    plot = gradient_plot(material, laws["narrow"], shown=np.ones(10, dtype=bool))
    curves = np.concatenate([layer.y for layer in plot.layers if isinstance(layer, Line)])
    stretches = curves[np.isfinite(curves)].reshape(4, -1)  # a fit and a clean pipe for each bore
    ends = sorted(stretches[:, [0, -1]].ravel())
    assert ends == pytest.approx(sorted(np.outer([1, 2], clean[[0, 4, 5, 9]]).ravel()), rel=1e-3)


def series_at(kg_per_hour):
    """Two points for each of these solids rates, in one pipe."""
    rate = np.repeat(kg_per_hour, 2) / 3600
    velocity = np.tile([15.0, 30.0], len(kg_per_hour))
    blank = np.full(rate.size, "", dtype=object)
    points = {"velocity": velocity, "pressure_gradient": velocity**2, "solids_rate": rate, "loading": rate / velocity}
    return points | {"series": rate.astype(str).astype(object), "pipe": blank, "exclude": blank.copy()}


def test_each_series_is_a_group_while_there_are_colours_and_leaving_one_out_changes_no_colour():
    points = series_at([90.0, 30.0, 60.0])
    looks = [(group.name, group.colour) for group in group_points(points)]
    assert [name for name, _ in looks] == ["30 kg/h", "60 kg/h", "90 kg/h"]
    points["exclude"][2:4] = "the feeder stuck"
    assert [(group.name, group.colour) for group in group_points(points)] == looks


def test_many_series_fall_into_six_classes_of_solids_rate_that_hold_every_point_once():
    groups = group_points(series_at(np.geomspace(10, 1000, 12)))
    assert [group.rows.sum() for group in groups] == [4] * 6
    assert np.all(sum(group.rows for group in groups) == 1)


def test_two_series_at_one_solids_rate_have_a_name_each():
    points = series_at([60.0, 60.0])
    points["series"] = np.array(["May", "May", "June", "June"], dtype=object)
    assert [group.name for group in group_points(points)] == ["60 kg/h, May", "60 kg/h, June"]
