"""Plots of clean flow: a pipe's fitted law, its Moody chart and residuals, and a fitting's loss coefficient."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from correlations import Method
from correlations.catalogue import LAMINAR_LAW, ROUGH_PIPE_LAW
from correlations.published import friction as laws
from correlations.quantities import TURBULENT
from fitting import Calibration, Fit, Ranking
from fitting.regression.result import Band as FitBand
from fitting.studies.fitting_loss import FittingStudy
from fitting.studies.pipe import LaminarFlow
from fitting.uncertainty import Points
from pneulab.plots.renderer import MOST_POINTS, Layout, draw_figure
from pneulab.plots.spec import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Axis,
    Band,
    ErrorBars,
    Label,
    Layer,
    Line,
    Markers,
    Plot,
    evenly_chosen,
    finite_coordinates,
    shorten,
)
from pneulab.text.language import Translate
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Note
from pneulab_base.quantities import numeral
from pneulab_base.tolerances import LAMINAR_REYNOLDS

_REYNOLDS = Note("Reynolds number Re")
_LEGEND_MARGIN = 2.3  # inches
_RELATIVE_ROUGHNESSES = (0.0, 1e-4, 1e-3, 4e-3, 1e-2, 2e-2, 5e-2)  # of the Moody chart's grey curves
_LEAST_CURVE_SPACING = 0.05  # of the chart's height: nearer curves would have overlapping labels
_LOWEST_REYNOLDS = 500.0  # unfitted points below this would squeeze the rest of a Moody chart into a corner
_LEAST_SPAN = (1500.0, 8000.0)  # Reynolds numbers between which a part of each accepted law is seen
_REYNOLDS_MARGIN = 1.15  # the ratio by which an axis reaches beyond the outermost points
_RESIDUAL_REACH = 5.0  # a residual over this many times the largest sound one would flatten the rest
_LEAST_RESIDUAL_REACH = 30.0  # percent: a residual within this is always shown


def law_plot(
    points: Points,
    fit: Fit,
    *,
    laminar: LaminarFlow | None = None,
    with_band: bool = True,
    shown: BoolArray | None = None,
) -> Plot:
    """Describe a pipe's measured λ against Re, with the fitted law and the accepted laws of both regimes.

    `laminar` is the fit of the pipe's laminar points, if it has any. `shown` limits the rows that are marked.
    """
    reynolds, measured = points["reynolds"], points["friction_factor"]
    if shown is None:
        shown = (reynolds > 0) & (measured > 0)
    grid, band = _fitted_band(fit)
    curve = Line(grid, band.value, colour=BLUE, name=Note("fit: {method}", method=fit.method.label), is_fit=True)
    bands = _band_layers(grid, band)
    if not with_band:  # the layers stay, empty, because the app keeps its zoom only while the layers are the same
        bands = [replace(layer, x=np.empty(0), low=np.empty(0), high=np.empty(0)) for layer in bands]
    layers = [*_accepted_laws(fit, reynolds[shown]), curve, *bands]
    if laminar:
        is_laminar = shown & laminar.fit.used & ~fit.used
        markers = Markers.of_rows(reynolds, measured, is_laminar)
        layers.append(replace(markers, name=Note("laminar points"), symbol="square"))
        shown = shown & ~is_laminar
    layers += _point_layers(reynolds, measured, fit, shown)
    return Plot(Axis(_REYNOLDS, logarithmic=True), Axis(Note("Darcy friction factor λ"), logarithmic=True), layers)


def moody(
    translate: Translate, points: Points, fit: Fit, ranking: Ranking, name: str = "", laminar: LaminarFlow | None = None
) -> Figure:
    """Draw the pipe's points and law over Colebrook's curves, with the closest published law."""
    reynolds, measured = points["reynolds"], points["friction_factor"]
    shown = (measured > 0) & np.isfinite(reynolds * measured)
    is_fitted = fit.used | laminar.fit.used if laminar else fit.used
    shown &= reynolds >= min(_LOWEST_REYNOLDS, reynolds[is_fitted].min())
    law = law_plot(points, fit, laminar=laminar, shown=shown)

    left = min(reynolds[shown].min() / 1.6, _LEAST_SPAN[0])
    right = max(reynolds[shown].max(), _LEAST_SPAN[1]) * 2.2  # the wider margin holds the labels of the roughnesses
    turbulent = np.geomspace(TURBULENT, right, 40)
    smooth = np.asarray(laws.colebrook(turbulent, 0.0))
    bottom = min(measured[shown].min(), smooth[-1]) / 1.15
    top = max(measured[shown].max(), smooth[0]) * 1.3

    layers = [*_colebrook_curves(turbulent, bottom, top), *law.layers]
    closest = ranking.comparison.closest_published
    if closest and closest.method.name not in (LAMINAR_LAW.name, ROUGH_PIPE_LAW.name):  # These two are there already.
        layers.append(_published_curve(closest.method, fit))
    x_axis = replace(law.x, low=left, high=right)
    y_axis = replace(law.y, low=bottom, high=top)
    plot = Plot(x_axis, y_axis, layers, title=shorten(name, 60))
    return draw_figure(translate, [plot], Layout(height=4.6, right=_LEGEND_MARGIN))


def residuals(translate: Translate, points: Points, fit: Fit) -> Figure:
    """Draw each point's deviation from the fitted law in percent, with its own standard uncertainty."""
    reynolds = points["reynolds"]
    with np.errstate(all="ignore"):
        deviation = 100 * (points["friction_factor"] / fit.method.bind(points)({}) - 1)
    largest_sound = np.abs(deviation[fit.used & ~fit.suspects]).max()
    shown = np.abs(deviation) <= max(_RESIDUAL_REACH * largest_sound, _LEAST_RESIDUAL_REACH)
    ends = _reynolds_ends(reynolds[shown])

    grid, band = _fitted_band(fit)
    curves = (band.value, band.low, band.high, band.new_low, band.new_high)
    percent_band = FitBand(*(100 * (curve / band.value - 1) for curve in curves))
    layers = [Line(ends, np.zeros(2), width=1, colour=BLUE), *_band_layers(grid, percent_band)]
    if fit.sigma is not None:
        rows = evenly_chosen(np.arange(fit.sigma.size), MOST_POINTS)
        centre = deviation[fit.used][rows]
        uncertainty = 100 * fit.sigma[rows]
        layers.append(ErrorBars(reynolds[fit.used][rows], centre - uncertainty, centre + uncertainty))
    layers += _point_layers(reynolds, deviation, fit, shown)
    plot = Plot(Axis(_REYNOLDS, ends[0], ends[1], logarithmic=True), Axis(Note("residual, %")), layers)
    return draw_figure(translate, [plot], Layout(height=2.8, right=_LEGEND_MARGIN))


def fitting_plot(study: FittingStudy, name: str = "") -> Plot:
    """Describe a fitting's loss coefficient against Re, with its mean and the mean's 95 % interval."""
    reynolds, mean = study.points["reynolds"], study.coefficient
    ends = _reynolds_ends(reynolds[reynolds > 0])
    layers: list[Layer] = [Line(ends, np.full(2, mean.value), colour=BLUE, name=Note("mean"), is_fit=True)]
    if mean.low is not None and mean.high is not None:
        low, high = np.full(2, mean.low), np.full(2, mean.high)
        layers.append(Band(ends, low, high, opacity=0.2, colour=BLUE, name=Note("95 % interval")))
    layers += _point_layers(reynolds, study.points["loss_coefficient"], study.fit, reynolds > 0)
    x_axis = Axis(_REYNOLDS, ends[0], ends[1], logarithmic=True)
    return Plot(x_axis, Axis(Note("loss coefficient ζ")), layers, shorten(name, 60))


def fitting(translate: Translate, study: FittingStudy, name: str = "") -> Figure:
    """Draw `fitting_plot` from ζ = 0 up, so that the scatter is seen in proportion."""
    plot = fitting_plot(study, name)
    highest = finite_coordinates(plot.layers)[1].max()
    top = 1.17 * highest if highest > 0 else None
    plot = replace(plot, y=replace(plot.y, high=top, includes_zero=True))
    return draw_figure(translate, [plot], Layout(height=3.6, right=_LEGEND_MARGIN))


def _reynolds_ends(reynolds: FloatArray) -> FloatArray:
    return np.array([reynolds.min() / _REYNOLDS_MARGIN, reynolds.max() * _REYNOLDS_MARGIN])


def _reynolds_grid(fit: Fit) -> FloatArray:
    fitted = fit.problem.points["reynolds"]
    return np.geomspace(fitted.min(), fitted.max(), 50)


def _fitted_band(fit: Fit) -> tuple[FloatArray, FitBand]:
    """Return Reynolds numbers over the fitted range, and the law with its 95 % limits at them."""
    grid = _reynolds_grid(fit)
    return grid, fit.band({**Calibration.of(fit).conditions, "reynolds": grid}, "reynolds")


def _band_layers(grid: FloatArray, band: FitBand) -> list[Band]:
    """Shade the confidence band of the law, and the wider prediction band of a new point."""
    return [
        Band(grid, band.low, band.high, opacity=0.25, colour=BLUE, name=Note("95 %: the law")),
        Band(grid, band.new_low, band.new_high, opacity=0.1, colour=BLUE, name=Note("95 %: a new point")),
    ]


def _point_layers(reynolds: FloatArray, values: FloatArray, fit: Fit, shown: BoolArray) -> list[Layer]:
    fitted = Markers.of_rows(reynolds, values, shown & fit.used & ~fit.suspects)
    left_out = Markers.of_rows(reynolds, values, shown & ~fit.used & ~fit.suspects)
    suspects = Markers.of_rows(reynolds, values, shown & fit.suspects)
    return [
        replace(fitted, name=Note("measured")),
        replace(left_out, name=Note("left out"), colour=GREY, fill="none"),
        replace(suspects, name=Note("suspected outlier"), colour=RED, symbol="cross", size=7),
    ]


def _accepted_laws(fit: Fit, reynolds: FloatArray) -> list[Layer]:
    """Return 64/Re and Colebrook's law, each over its own regime, as far as the points at `reynolds` reach."""
    reach = _reynolds_ends(np.append(reynolds[np.isfinite(reynolds)], _LEAST_SPAN))
    laminar = np.geomspace(reach[0], LAMINAR_REYNOLDS, 2)
    turbulent = np.geomspace(TURBULENT, reach[1], 40)
    roughness = _stated_roughness(fit)
    name = Note("Colebrook, stated roughness") if roughness else Note("Colebrook, smooth pipe")
    return [
        Line(laminar, np.asarray(laws.laminar(laminar)), width=1.1, dash="dotted", name="64/Re"),
        Line(turbulent, np.asarray(laws.colebrook(turbulent, roughness)), width=1.1, dash="dash-dot", name=name),
    ]


def _stated_roughness(fit: Fit) -> float:
    """Return the relative roughness that the rig file gives, or else 0."""
    points = fit.problem.points
    if "roughness" not in points:
        return 0.0
    return float(np.nan_to_num(np.mean(points["roughness"] / points["pipe_diameter"])))


def _colebrook_curves(reynolds: FloatArray, bottom: float, top: float) -> list[Layer]:
    """Return Colebrook's curves with their labels, as many as have room between λ = `bottom` and `top`."""
    layers: list[Layer] = []
    least_ratio = (top / bottom) ** _LEAST_CURVE_SPACING
    previous_end = 0.0
    for roughness in _RELATIVE_ROUGHNESSES:
        curve = np.asarray(laws.colebrook(reynolds, roughness))
        if previous_end * least_ratio < curve[-1] < top / 1.05:
            text = numeral(roughness) if roughness else Note("smooth")
            layers.append(Line(reynolds, curve, width=0.8, colour="#aaaaaa"))
            x, y = reynolds[-1] / 1.02, curve[-3]  # just inside the curve's right end
            layers.append(Label(x, y, text, offset=(0, 2), align="right", size=7.5, colour="#666666"))
            previous_end = curve[-1]
    return layers


def _published_curve(method: Method, fit: Fit) -> Line:
    """Evaluate a published law over the fitted range, with the rig file's roughness, as it was scored."""
    grid = _reynolds_grid(fit)
    inputs = {"relative_roughness": 0.0, **Calibration.of(fit).conditions, "reynolds": grid}
    if roughness := _stated_roughness(fit):
        inputs["relative_roughness"] = roughness
    friction = np.broadcast_to(method.bind(inputs)({}), grid.shape)
    return Line(grid, friction, dash="dashed", colour=GREEN, name=method.label)
