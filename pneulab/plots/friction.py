"""Clean flow: a Moody chart, the residuals, and a fitting's loss coefficient."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from correlations.published.friction import colebrook, laminar
from correlations.quantities import TURBULENT, Array
from fitting import Calibration, Fit, Ranking
from fitting.regression.result import Band
from fitting.studies.fitting_loss import FittingStudy
from fitting.uncertainty import Points
from pneulab.plots.frame import beside, frame, logarithmic, short, thinned
from pneulab.plots.style import COLOURS
from pneulab.text.language import Translate, say

_ROUGHNESSES = (0.0, 1e-4, 1e-3, 4e-3, 1e-2, 2e-2, 5e-2)


def _at(fit: Fit, reynolds: Array) -> dict[str, Any]:
    return {**Calibration.of(fit).conditions, "reynolds": reynolds}


def _band(fit: Fit) -> tuple[Array, Band]:
    grid = np.geomspace(*fit.method.ranges["reynolds"], 50)  # type: ignore[arg-type]
    return grid, fit.band(_at(fit, grid), "reynolds")


def _shade(_: Translate, axes: Any, grid: Array, band: Band, scale: Any = lambda values: values) -> None:
    shading = {"color": COLOURS[0], "linewidth": 0}
    axes.fill_between(grid, scale(band.low), scale(band.high), alpha=0.25, label=_("95 %: the law"), **shading)
    axes.fill_between(
        grid, scale(band.new_low), scale(band.new_high), alpha=0.1, label=_("95 %: a new point"), **shading
    )


def _mark(_: Translate, axes: Any, reynolds: Array, values: Array, fit: Fit) -> None:
    kinds = (
        (fit.used & ~fit.suspects, _("measured"), {"marker": "o", "color": "black"}),
        (~fit.used & ~fit.suspects, _("left out"), {"marker": "o", "color": "#777777", "markerfacecolor": "none"}),
        (fit.suspects, _("suspected outlier"), {"marker": "x", "color": COLOURS[1], "markersize": 7}),
    )
    for rows, label, style in kinds:
        if (shown := thinned(rows & np.isfinite(values))).size:
            axes.plot(reynolds[shown], values[shown], linestyle="none", label=label, zorder=5, **style)


def moody(_: Translate, points: Points, fit: Fit, ranking: Ranking, name: str = "") -> Figure:
    figure, axes = frame(4.6, legend=2.15)
    axes.set_title(short(name, 60), loc="left")
    reynolds, measured = points["reynolds"], points["friction_factor"]
    drawn = (reynolds > 0) & (measured > 0) & np.isfinite(reynolds * measured)
    drawn &= reynolds >= min(500.0, reynolds[fit.used].min())
    left, right = reynolds[drawn].min() / 1.6, reynolds[drawn].max() * 2.2
    turbulent = np.geomspace(max(left, TURBULENT), max(right, 1.1 * TURBULENT), 40)
    bottom = min(measured[drawn].min(), colebrook(turbulent[-1], 0.0)) / 1.15
    top = max(measured[drawn].max(), colebrook(turbulent[0], 0.0)) * 1.3
    last = 0.0
    for roughness in _ROUGHNESSES if right > TURBULENT else ():
        curve = colebrook(turbulent, roughness)
        if curve[-1] < top / 1.05 and curve[-1] > last * (top / bottom) ** 0.05:
            axes.plot(turbulent, curve, color="#aaaaaa", linewidth=0.8)
            label = f"{roughness:g}" if roughness else _("smooth")
            axes.text(right / 1.02, curve[-3], label, ha="right", va="bottom", size=7.5, color="#666666")
            last = curve[-1]
    if left < TURBULENT:
        slow = np.array([left, min(TURBULENT, right)])
        axes.plot(slow, laminar(slow), color="#777777", linewidth=0.9, linestyle=":", label="64/Re")
    grid, band = _band(fit)
    axes.plot(grid, band.value, color=COLOURS[0], label=_("fit: {method}", method=fit.method.label))
    _shade(_, axes, grid, band)
    if score := ranking.comparison.closest_published:
        rival = score.method.bind({"relative_roughness": 0.0} | _at(fit, grid) | _roughness(fit))({})
        axes.plot(grid, np.broadcast_to(rival, grid.shape), "--", color=COLOURS[2], label=say(_, score.method.label))
    _mark(_, axes, reynolds, np.where(drawn, measured, np.nan), fit)
    logarithmic(axes.xaxis, left, right)
    logarithmic(axes.yaxis, bottom, top)
    axes.set(xlabel=_("Reynolds number Re"), ylabel=_("Darcy friction factor λ"))
    beside(axes)
    return figure


def _roughness(fit: Fit) -> dict[str, float]:
    """The rig file's, with which the published laws were scored."""
    points = fit.problem.points
    return (
        {"relative_roughness": np.mean(points["roughness"] / points["pipe_diameter"])} if "roughness" in points else {}
    )


def residuals(_: Translate, points: Points, fit: Fit) -> Figure:
    figure, axes = frame(2.8, legend=2.15)
    reynolds = points["reynolds"]
    with np.errstate(all="ignore"):
        deviation = 100 * (points["friction_factor"] / fit.method.bind(points)({}) - 1)
    grid, band = _band(fit)
    axes.axhline(0, color=COLOURS[0], linewidth=1)
    _shade(_, axes, grid, band, lambda values: 100 * (values / band.value - 1))
    if fit.sigma is not None:
        rows = thinned(np.ones(fit.sigma.size))
        centre, half = deviation[fit.used][rows], 100 * fit.sigma[rows]
        axes.vlines(reynolds[fit.used][rows], centre - half, centre + half, color="black", linewidth=0.8)
    # A point far off would flatten the rest; the Moody chart shows it.
    reach = max(5 * np.abs(deviation[fit.used & ~fit.suspects]).max(), 30.0)
    shown = np.abs(deviation) <= reach
    _mark(_, axes, reynolds, np.where(shown, deviation, np.nan), fit)
    logarithmic(axes.xaxis, reynolds[shown].min() / 1.15, reynolds[shown].max() * 1.15)
    axes.set(xlabel=_("Reynolds number Re"), ylabel=_("residual, %"))
    beside(axes)
    return figure


def fitting(_: Translate, loss: FittingStudy, name: str = "") -> Figure:
    figure, axes = frame(3.6, legend=2.15)
    reynolds, mean = loss.points["reynolds"], loss.coefficient
    axes.axhline(mean.value, color=COLOURS[0], label=_("mean"))
    if mean.low is not None and mean.high is not None:
        axes.axhspan(mean.low, mean.high, color=COLOURS[0], alpha=0.2, linewidth=0, label=_("95 % interval"))
    _mark(_, axes, reynolds, loss.points["loss_coefficient"], loss.fit)
    logarithmic(axes.xaxis, reynolds[reynolds > 0].min() / 1.15, np.nanmax(reynolds) * 1.15)
    axes.set_ylim(min(0.0, axes.get_ylim()[0]), 1.15 * max(axes.get_ylim()[1], 0.0))
    axes.set(xlabel=_("Reynolds number Re"), ylabel=_("loss coefficient ζ"))
    axes.set_title(short(name, 60), loc="left")
    beside(axes)
    return figure
