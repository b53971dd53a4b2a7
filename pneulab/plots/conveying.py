"""Plots of a material: the pressure gradient and K against the velocity, and predicted against measured gradients."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from correlations import Comparison, Method
from correlations.method import is_slow
from fitting import Fit, Ranking
from fitting.points import take
from fitting.studies.conditions import MAY_FOLLOW_VELOCITY, typical_conditions
from fitting.studies.material import MaterialStudy
from fitting.studies.pipe import PipeStudy
from fitting.studies.series import clean_gradient
from fitting.uncertainty import Points
from pneulab.plots.renderer import Layout, draw_figure
from pneulab.plots.series import Group, group_points
from pneulab.plots.spec import (
    BLACK,
    COLOURS,
    GREY,
    HUES,
    Axis,
    Band,
    Layer,
    LegendKey,
    Line,
    Markers,
    Plot,
    finite_coordinates,
    joined,
    shorten,
)
from pneulab.text.language import Translate
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Note

_VELOCITY = Axis(Note("velocity, m/s"))
_GASTERSTADT = Axis(Note("Gasterstadt coefficient K"), includes_zero=True)
_LEGEND_MARGIN = 2.65  # inches
_CURVE_WIDTH, _PUBLISHED_WIDTH = 1.2, 0.9
# The top of the gradient's axis over the highest sound point: there is room for a band, but not for a gross error.
_LEAST_HEADROOM, _MOST_HEADROOM = 1.1, 1.5
_NOTHING = np.empty(0)


def gradient_plot(material: MaterialStudy, pipe: PipeStudy, shown: BoolArray, *, with_bands: bool = True) -> Plot:
    """Describe the pressure gradient of each series against the velocity, with the chosen method and the clean pipe.

    `shown` chooses the rows that are marked. With several pipes, the points carry the coefficients of each one's law,
    and `pipe` gives only the law's form.
    """
    layers: list[Layer] = []
    for group in group_points(material.points):
        layers += _point_layers(material, group, material.points["pressure_gradient"], shown)
        layers += _curve_layers(material, group, "pressure_gradient", with_bands)
    if material.results:
        layers.append(_clean_pipe(material, pipe))
    if material.chosen:
        layers.append(LegendKey(width=_CURVE_WIDTH, name=_method_name(material.chosen.method)))
    y_axis = Axis(Note("pressure gradient, Pa/m"), includes_zero=True)
    return Plot(_VELOCITY, y_axis, layers, title=shorten(material.name, 60))


def gasterstadt_plot(material: MaterialStudy, shown: BoolArray, *, with_bands: bool = True) -> Plot:
    """Describe Gasterstadt's K of each series against the velocity. `shown` chooses the rows that are marked."""
    layers: list[Layer] = []
    for group in group_points(material.points):
        layers += _point_layers(material, group, material.results["gasterstadt"], shown)
        layers += _curve_layers(material, group, "gasterstadt", with_bands)
    return Plot(_VELOCITY, _GASTERSTADT, layers, title=shorten(material.name, 36), legend="best")


def gradient(translate: Translate, material: MaterialStudy, pipe: PipeStudy) -> Figure:
    """Draw `gradient_plot`, with the closest published method and the critical velocities."""
    assert material.ranking
    plot = gradient_plot(material, pipe, shown=material.points["exclude"] == "")
    closest = material.ranking.comparison.closest_published
    if closest and not is_slow(closest.method):
        plot = plot.with_layers(_published_curves(material, closest.method))
    plot = plot.with_layers([_critical_velocities(material)])

    highest_sound = material.points["pressure_gradient"][_sound_rows(material)].max()
    highest_drawn = finite_coordinates(plot.layers)[1].max()
    top = np.clip(1.05 * highest_drawn, _LEAST_HEADROOM * highest_sound, _MOST_HEADROOM * highest_sound)
    plot = replace(plot, y=replace(plot.y, low=0.0, high=top))
    return draw_figure(translate, [plot], Layout(height=4.0, right=_LEGEND_MARGIN))


def methods(translate: Translate, material: MaterialStudy) -> Figure:
    """Draw `gasterstadt_plot` beside the predicted gradients against the measured ones."""
    assert material.chosen
    assert material.ranking
    left = gasterstadt_plot(material, shown=(material.points["exclude"] == "") & ~material.suspects)
    highest = finite_coordinates(left.layers)[1].max()
    if highest > 0:
        left = replace(left, y=replace(left.y, high=1.13 * highest))  # room for the legend
    right = _parity_plot(material.ranking.comparison, material.chosen)
    return draw_figure(translate, [left, right], Layout(height=3.7))


def measured_k(translate: Translate, fit: Fit, ranking: Ranking) -> Figure:
    """Draw a table's measured K, with its best refit and the published formulas."""
    conditions = typical_conditions(fit.problem.points, fit.method)
    velocity = conditions["velocity"]
    band = fit.band(conditions, "velocity", "gasterstadt")
    layers: list[Layer] = [
        Markers(fit.problem.points["velocity"], fit.problem.measured, name=Note("measured")),
        Line(velocity, band.value, name=_method_name(fit.method)),
        Band(velocity, band.low, band.high, colour=BLACK),
    ]
    published = [score.method for score in ranking.comparison.scores if not score.method.fitted]
    for method, colour in zip(published, HUES, strict=False):
        curve = _evaluate(method, conditions, "gasterstadt")
        layers.append(Line(velocity, curve, width=1, dash="dashed", colour=colour, name=method.label))
    plot = Plot(_VELOCITY, replace(_GASTERSTADT, low=0.0), layers)
    return draw_figure(translate, [plot], Layout(height=3.8, right=_LEGEND_MARGIN))


def _method_name(method: Method) -> Note:
    if method.fitted:
        return Note("{method} (refitted)", method=method.label)
    return Note("{method} (published)", method=method.label)


def _evaluate(method: Method, conditions: Points, quantity: str) -> FloatArray:
    return np.broadcast_to(method.bind(conditions, quantity)({}), conditions["velocity"].shape)


def _sound_rows(material: MaterialStudy) -> BoolArray:
    """Mark the points whose measurement nobody doubts, whether or not they were fitted."""
    points = material.points
    return ~material.suspects & (points["exclude"] == "") & (points["pressure_gradient"] > 0)


def _group_conditions(material: MaterialStudy, group: Group) -> Points | None:
    """Return the inputs of the curve through a group's fitted points, or None if nothing of it was fitted."""
    rows = group.rows & (material.left_out == "")
    if material.chosen is None or not rows.any():
        return None
    return typical_conditions(take(material.points, rows), material.chosen.method)


def _point_layers(material: MaterialStudy, group: Group, values: FloatArray, shown: BoolArray) -> list[Layer]:
    """Return a group's fitted points, and then its left-out points as hollow symbols."""
    velocity, is_fitted = material.points["velocity"], material.left_out == ""
    fitted = Markers.of_rows(velocity, values, group.rows & shown & is_fitted)
    left_out = Markers.of_rows(velocity, values, group.rows & shown & ~is_fitted)
    return [
        replace(fitted, name=group.name, colour=group.colour, symbol=group.symbol),
        replace(left_out, name=group.name, colour=group.colour, symbol=group.symbol, fill="none"),
    ]


def _curve_layers(material: MaterialStudy, group: Group, quantity: str, with_band: bool) -> list[Layer]:
    """Return the chosen method's curve through a group, and its 95 % band.

    Both layers are always there, if only empty: the app keeps its zoom while a plot's layers stay the same.
    """
    curve = Line(_NOTHING, _NOTHING, width=_CURVE_WIDTH, colour=group.colour, name=group.name, is_fit=True)
    band = Band(_NOTHING, _NOTHING, _NOTHING, colour=group.colour, name=group.name)
    conditions = _group_conditions(material, group)
    if conditions is None or material.chosen is None:
        return [curve, band]
    velocity = conditions["velocity"]
    if not with_band:
        return [replace(curve, x=velocity, y=_evaluate(material.chosen.method, conditions, quantity)), band]
    value, low, high = _curve_with_limits(material, material.chosen, conditions, quantity)
    return [replace(curve, x=velocity, y=value), replace(band, x=velocity, low=low, high=high)]


def _curve_with_limits(
    material: MaterialStudy, fit: Fit, conditions: Points, quantity: str
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return a curve with its lower and upper 95 % limits.

    The gradient gets the recommendation's band, as in `pneulab predict`, which also allows for rival methods. K gets
    only the fit's own confidence band, and so does a simulation, which is too slow to repeat for the wider one.
    """
    recommendation = material.recommendation
    if quantity != "pressure_gradient" or recommendation is None or is_slow(fit.method):
        other_target = None if quantity == fit.problem.target else quantity
        band = fit.band(conditions, along="velocity", target=other_target)
        return band.value, band.low, band.high
    varying_with_velocity = [name for name in MAY_FOLLOW_VELOCITY if np.ndim(conditions.get(name, 0)) > 0]
    input_names = (*recommendation.typical_point, *varying_with_velocity, "velocity")
    inputs = {name: conditions[name] for name in input_names if name in conditions}
    limits = recommendation.curve(**inputs)
    return np.asarray(limits.value), np.asarray(limits.low), np.asarray(limits.high)


def _clean_pipe(material: MaterialStudy, pipe: PipeStudy) -> Line:
    """Return the gradient of the gas alone, with one stretch for each pipe."""
    points, is_fitted = material.points, material.left_out == ""
    laws_used = [helper for helper in material.helpers if helper.output == "friction_factor"]
    law = laws_used[0] if laws_used else pipe.law.method
    velocities, gradients = [], []
    for name in dict.fromkeys(points["pipe"][is_fitted]):
        in_pipe = points["pipe"] == name
        measured_velocities = points["velocity"][in_pipe & (_sound_rows(material) | is_fitted)]
        conditions = typical_conditions(take(points, in_pipe & is_fitted), law, measured_velocities)
        velocities.append(conditions["velocity"])
        gradients.append(np.asarray(clean_gradient(law, conditions)))
    return Line(joined(velocities), joined(gradients), colour=GREY, name=Note("clean pipe"))


def _published_curves(material: MaterialStudy, method: Method) -> list[Layer]:
    layers: list[Layer] = []
    for group in group_points(material.points):
        if conditions := _group_conditions(material, group):
            curve = _evaluate(method, conditions, "pressure_gradient")
            velocity = conditions["velocity"]
            layers.append(Line(velocity, curve, width=_PUBLISHED_WIDTH, dash="dashed", colour=group.colour))
    layers.append(LegendKey(width=_PUBLISHED_WIDTH, dash="dashed", name=_method_name(method)))
    return layers


def _critical_velocities(material: MaterialStudy) -> Markers:
    """Mark the minimum of each series' own curve, for as many series as there are colours."""
    velocities, gradients = [], []
    for series in material.series[: len(COLOURS)]:
        estimate, curve = series.critical.estimate, series.critical.curve
        if estimate and curve:
            velocities.append(estimate.value)
            gradients.append(curve.method(velocity=estimate.value))
    return Markers(np.array(velocities), np.array(gradients), symbol="bar", size=14, name=Note("critical velocity"))


def _parity_plot(comparison: Comparison, chosen: Fit) -> Plot:
    """Describe predicted against measured gradients, for the closest published method and the held-out refit."""
    measured = comparison.measured
    low, high = measured.min() / 1.4, measured.max() * 1.4
    ends = np.array([low, high])
    layers: list[Layer] = [
        Band(ends, 0.9 * ends, 1.1 * ends, opacity=1, colour="#e9e9e9", name="±10 %"),
        Line(ends, ends, width=0.8, colour=GREY),
    ]
    if closest := comparison.closest_published:
        layers.append(Markers(measured, closest.predicted, "cross", colour=GREY, name=_method_name(closest.method)))
    for score in comparison.scores:
        if score.held_out and score.method.name == chosen.method.name:
            layers.append(Markers(measured, score.predicted, size=3.5, name=_method_name(score.method)))
    x_axis = Axis(Note("measured, Pa/m"), low, high, logarithmic=True)
    return Plot(x_axis, replace(x_axis, title=Note("predicted, Pa/m")), layers, legend="upper left")
