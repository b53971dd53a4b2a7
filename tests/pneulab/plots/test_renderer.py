"""matplotlib draws what a plot describes."""

import numpy as np
import pytest

from pneulab.plots.live import FlowPoints, LiveData, gradient_plot
from pneulab.plots.renderer import MOST_POINTS, Layout, draw_figure
from pneulab.plots.spec import Axis, Line, Markers, Plot
from pneulab.text.language import translator
from pneulab_base.messages import Note


def drawn(layers, y=None, lang="en"):
    plot = Plot(Axis(Note("velocity, m/s")), y or Axis(""), layers)
    return draw_figure(translator(lang), [plot], Layout(height=3)).axes[0]


def test_the_legend_lists_each_name_once_translates_notes_and_keeps_a_users_name():
    x, nothing = np.arange(3.0), np.empty(0)
    layers = [Markers(x, x, name="_run 1"), Line(x, x, name="_run 1"), Line(nothing, nothing, name="empty")]
    axes = drawn([*layers, Line(x, x, name=Note("gas"))], lang="ru")
    assert [text.get_text().strip() for text in axes.get_legend().get_texts()] == ["_run 1", "газ"]


def test_many_markers_are_thinned_but_a_few_outliers_beside_them_all_stay():
    many, few = np.arange(50_000.0), np.arange(7.0)
    axes = drawn([Markers(many, many), Markers(few, few)])
    assert [len(line.get_xdata()) for line in axes.lines] == [MOST_POINTS - 7, 7]


@pytest.mark.parametrize(("values", "lowest"), [([5.0, 6.0], 0.0), ([-1.0, 9.0], -1.5)])
def test_an_axis_that_includes_zero_still_shows_negative_values(values, lowest):
    axes = drawn([Line(np.arange(2.0), np.array(values))], Axis("", includes_zero=True))
    assert axes.get_ylim()[0] == pytest.approx(lowest)


def test_the_running_fit_passes_through_points_that_follow_it():
    velocity = np.array([10.0, 20.0, 15.0])
    reynolds = velocity * 0.05 / 1.5e-5
    friction = 0.3164 * reynolds**-0.25
    gradient = friction * 1.2 * velocity**2 / (2 * 0.05)
    series = FlowPoints("clean", velocity, gradient, reynolds, friction)
    plot = gradient_plot(LiveData(series=[series], current="clean", law=(0.3164, 0.25)))
    (curve,) = [layer for layer in plot.layers if isinstance(layer, Line)]
    assert curve.x[[0, -1]] == pytest.approx([10, 20]) and curve.y[[0, -1]] == pytest.approx(gradient[:2])
