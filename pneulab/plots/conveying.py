"""A material: pressure gradient and K against velocity, and predicted against measured."""

from collections.abc import Iterator
from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from correlations import Method
from correlations.method import is_slow
from correlations.quantities import Array
from fitting import Fit, Ranking
from fitting.calibration.bands import Limits
from fitting.points import take
from fitting.regression.result import Band
from fitting.studies.material import MaterialStudy
from fitting.studies.pipe import PipeStudy
from fitting.studies.series import clean_gradient
from fitting.uncertainty import Points
from pneulab.plots.frame import MOST_POINTS, beside, frame, logarithmic, short, thinned
from pneulab.plots.style import COLOURS, MARKERS
from pneulab.text.language import Translate, say

_MOST_SERIES = 6  # colours that are easy to tell apart
_LEGEND_WIDTH = 30  # characters that fit beside the axes
_HEADROOM = (1.1, 1.5)  # over the highest sound point: room for a band, but not for a gross error
_OPERATING = ("velocity", "reynolds", "loading", "pressure_gradient", "gasterstadt")
_FOLLOWING = ("solids_rate", "fluid_density", "kinematic_viscosity")  # a series may change these with the velocity
_STEADY = 0.01  # a column that varies by less has no trend worth drawing
_TREND = 0.9  # a weaker correlation with the velocity is scatter


def _trend(velocity: Array, column: Array, at: Array) -> Array:
    """The column at these velocities: a power of them if it follows one, and else its median."""
    if np.ptp(column) > _STEADY * np.median(column) and np.ptp(velocity) > 0 and np.all(column > 0):
        x, y = np.log(velocity), np.log(column)
        if abs(np.corrcoef(x, y)[0, 1]) > _TREND:
            return np.exp(np.polyval(np.polyfit(x, y, 1), np.log(at)))
    return np.median(column)


def sweep_of(points: Points, method: Method, span: Array | None = None) -> dict[str, Any]:
    """The typical conditions of these points, over the `span` of velocities or else their own."""
    span = points["velocity"] if span is None else span
    velocity = np.geomspace(span.min(), span.max(), 6 if is_slow(method) else 40)
    numeric = {name: column for name, column in points.items() if np.asarray(column).dtype.kind == "f"}
    typical = {name: np.median(column) for name, column in numeric.items() if name not in _OPERATING}
    by_row = [name for name in _FOLLOWING if np.ndim(numeric.get(name, 0))]
    trends = {name: _trend(points["velocity"], numeric[name], velocity) for name in by_row}
    return {**typical, **trends, "velocity": velocity}


def series_label(_: Translate, points: Points, several_pipes: bool) -> str:
    rate, loading = points["solids_rate"], points["loading"]
    if np.ptp(loading) / loading.mean() < np.ptp(rate) / rate.mean() / 2:
        label = _("loading {loading:.3g}", loading=loading.mean())
    else:
        label = _("{rate:.4g} kg/h", rate=float(f"{3600 * rate.mean():.3g}"))
    return f"{label}, {short(points['pipe'][0], 14)}" if several_pipes else label


def _groups(_: Translate, material: MaterialStudy) -> Iterator[tuple[str, Array, dict[str, str]]]:
    """A label, the rows and the look of each series; with many, of each class of solids rate in each pipe."""
    points = material.points
    drawn = np.isfinite(points["velocity"] * points["pressure_gradient"]) & (points["exclude"] == "")
    pipes = [drawn & (points["pipe"] == name) for name in dict.fromkeys(points["pipe"][drawn])]
    if 0 < len(material.series) <= len(COLOURS):
        groups = [drawn & (points["series"] == each.name) for each in material.series]
        groups.sort(key=lambda rows: points["solids_rate"][rows].mean() if rows.any() else 0.0)
    else:
        rate, classes = np.log(points["solids_rate"]), max(_MOST_SERIES // len(pipes), 1)
        groups = [
            rows & (np.digitize(rate, np.linspace(rate[rows].min(), rate[rows].max(), classes + 1)[1:-1]) == number)
            for rows in pipes
            for number in range(classes)
        ]
    for rows, (colour, marker) in zip(filter(np.any, groups), cycle(zip(COLOURS, MARKERS, strict=True))):
        look = {"color": colour, "marker": marker, "linestyle": "none"}
        yield series_label(_, take(points, rows), len(pipes) > 1), rows, look


def _legend(_: Translate, method: Method) -> str:
    if method.fitted:
        return fill(_("{method} (refitted)", method=method.label), _LEGEND_WIDTH)
    return fill(_("{method} (published)", method=method.label), _LEGEND_WIDTH)


def _scatter(axes: Any, material: MaterialStudy, values: Array, label: str, rows: Array, look: dict[str, str]) -> None:
    used, velocity = material.left_out == "", material.points["velocity"]
    for subset, style in ((rows & used, {"label": label}), (rows & ~used, {"markerfacecolor": "none"})):
        if (shown := thinned(subset, MOST_POINTS // _MOST_SERIES)).size:
            axes.plot(velocity[shown], values[shown], **look, **style)


def whole_band(material: MaterialStudy, sweep: Points) -> Band | Limits:
    """The recommended method with its whole band, as `predict` gives it."""
    assert material.chosen
    found = material.recommendation
    if found is None or is_slow(found.fit.method):  # a simulation is too slow to repeat for each doubt
        return material.chosen.band(sweep, "velocity")
    varying = [name for name in _FOLLOWING if np.ndim(sweep.get(name, 0))]
    return found.curve(**{name: sweep[name] for name in (*found.typical_point, *varying, "velocity") if name in sweep})


def gradient(_: Translate, material: MaterialStudy, pipe: PipeStudy) -> Figure:
    """With several pipes, the points carry each one's law, and `pipe` gives only its form."""
    figure, axes = frame(4.0, legend=2.5)
    points, best, used = material.points, material.chosen, material.left_out == ""
    assert best and material.ranking
    rival = material.ranking.comparison.closest_published
    for label, rows, look in _groups(_, material):
        _scatter(axes, material, points["pressure_gradient"], label, rows, look)
        if not (rows & used).any():
            continue
        sweep = sweep_of(take(points, rows & used), best.method)
        band = whole_band(material, sweep)
        axes.plot(sweep["velocity"], band.value, color=look["color"], linewidth=1.2)
        axes.fill_between(sweep["velocity"], band.low, band.high, color=look["color"], alpha=0.15, linewidth=0)
        if rival and not is_slow(rival.method):
            curve = rival.method.bind(sweep, "pressure_gradient")({})
            axes.plot(sweep["velocity"], curve, "--", color=look["color"], linewidth=0.9)
    fair = ~material.suspects & (points["exclude"] == "") & (points["pressure_gradient"] > 0)
    law = next((each for each in material.helpers if each.output == "friction_factor"), pipe.law.method)
    for name in dict.fromkeys(points["pipe"][used]):
        rows = points["pipe"] == name
        sweep = sweep_of(take(points, rows & used), law, points["velocity"][rows & (fair | used)])
        axes.plot(sweep["velocity"], clean_gradient(law, sweep), color="#777777")
    axes.plot([], [], color="#777777", label=_("clean pipe"))
    axes.plot([], [], color="black", linewidth=1.2, label=_legend(_, best.method))
    if rival and not is_slow(rival.method):
        axes.plot([], [], "--", color="black", linewidth=0.9, label=_legend(_, rival.method))
    minima = [each.critical for each in material.series[: len(COLOURS)] if each.critical.estimate]
    if minima:
        velocities = [each.estimate.value for each in minima if each.estimate]
        heights = [each.curve.method(velocity=at) for each, at in zip(minima, velocities, strict=True) if each.curve]
        axes.plot(velocities, heights, "|", color="black", markersize=14, label=_("critical velocity"))
    axes.set(xlabel=_("velocity, m/s"), ylabel=_("pressure gradient, Pa/m"))
    highest = points["pressure_gradient"][fair].max()
    axes.set_ylim(0, np.clip(axes.get_ylim()[1], *(highest * share for share in _HEADROOM)))
    axes.set_title(short(material.name, 60), loc="left")
    beside(axes)
    return figure


def _k_curve(axes: Any, fit: Fit, sweep: Points, colour: str, label: str | None = None) -> None:
    band = fit.band(sweep, "velocity", "gasterstadt")
    axes.plot(sweep["velocity"], np.broadcast_to(band.value, sweep["velocity"].shape), color=colour, label=label)
    axes.fill_between(sweep["velocity"], band.low, band.high, color=colour, alpha=0.15, linewidth=0)


def methods(_: Translate, material: MaterialStudy) -> Figure:
    figure, (left, right) = frame(3.7, panels=2)
    best, used, k = material.chosen, material.left_out == "", material.results["gasterstadt"]
    assert best and material.ranking
    for label, rows, look in _groups(_, material):
        _scatter(left, material, k, label, rows & ~material.suspects, look)
        if (rows & used).any():
            _k_curve(left, best, sweep_of(take(material.points, rows & used), best.method), look["color"])
    left.set(xlabel=_("velocity, m/s"), ylabel=_("Gasterstadt coefficient K"))
    left.set_ylim(bottom=min(0.0, left.get_ylim()[0]), top=1.1 * left.get_ylim()[1])
    left.set_title(short(material.name, 36), loc="left")
    left.legend(loc="best")

    comparison = material.ranking.comparison
    measured, shown = comparison.measured, thinned(np.ones(comparison.measured.size), MOST_POINTS // 2)
    ends = np.array([measured.min() / 1.4, measured.max() * 1.4])
    right.fill_between(ends, 0.9 * ends, 1.1 * ends, color="#e9e9e9", linewidth=0, label="±10 %")
    right.plot(ends, ends, color="#777777", linewidth=0.8)
    if rival := comparison.closest_published:
        label = _legend(_, rival.method)
        right.plot(measured[shown], rival.predicted[shown], "x", color="#777777", label=label)
    if own := next((s for s in comparison.scores if s.held_out and s.method.name == best.method.name), None):
        label = _legend(_, own.method)
        right.plot(measured[shown], own.predicted[shown], "o", color="black", markersize=3.5, label=label)
    logarithmic(right.xaxis, *ends)
    logarithmic(right.yaxis, *ends)
    right.set(xlabel=_("measured, Pa/m"), ylabel=_("predicted, Pa/m"))
    right.legend(loc="upper left")
    return figure


def measured_k(_: Translate, fit: Fit, ranking: Ranking) -> Figure:
    """Measured K, its best refit and the published formulas."""
    figure, axes = frame(3.8, legend=2.5)
    points = fit.problem.points
    sweep = sweep_of(points, fit.method)
    axes.plot(points["velocity"], fit.problem.measured, "o", color="black", label=_("measured"), zorder=5)
    _k_curve(axes, fit, sweep, "black", _legend(_, fit.method))
    published = [score.method for score in ranking.comparison.scores if not score.method.fitted]
    for method, colour in zip(published, COLOURS[:6], strict=False):
        axes.plot(
            sweep["velocity"],
            method.bind(sweep, "gasterstadt")({}),
            "--",
            color=colour,
            linewidth=1,
            label=say(_, method.label),
        )
    axes.set(xlabel=_("velocity, m/s"), ylabel=_("Gasterstadt coefficient K"), ylim=(0, None))
    beside(axes)
    return figure
