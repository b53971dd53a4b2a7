"""A material: pressure gradient and K against velocity, and predicted against measured."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from correlations import Method
from correlations.method import is_slow
from correlations.quantities import Array
from fitting import Fit, Ranking
from fitting.rows import take
from fitting.spread import Points
from fitting.studies.material import Material
from fitting.studies.pipe import Pipe
from pneulab.plots.frame import MOST_POINTS, beside, frame, logarithmic, short, thinned
from pneulab.plots.style import COLOURS, MARKERS
from pneulab.text.language import Translate

_MOST_SERIES = 6
_OPERATING = ("velocity", "reynolds", "loading", "pressure_gradient", "gasterstadt")


def _sweep(points: Points, method: Method, low: float, high: float) -> dict[str, Any]:
    """The typical conditions of these points, over a span of velocities."""
    numeric = {name: column for name, column in points.items() if np.asarray(column).dtype.kind == "f"}
    typical = {name: np.median(column) for name, column in numeric.items() if name not in _OPERATING}
    return {**typical, "velocity": np.geomspace(low, high, 6 if is_slow(method) else 40)}


def _groups(_: Translate, material: Material) -> Iterator[tuple[str, Array, dict[str, str]]]:
    """A label, the rows and the look of each series; with many, of each class of solids rate."""
    points = material.points
    drawn = np.isfinite(points["velocity"] * points["pressure_gradient"]) & (points["exclude"] == "")
    if 0 < len(material.series) <= _MOST_SERIES:
        groups = [drawn & (points["series"] == each.name) for each in material.series]
    else:
        rate = np.log(points["solids_rate"])
        edges = np.linspace(rate[drawn].min(), rate[drawn].max(), _MOST_SERIES + 1)[1:-1]
        groups = [drawn & (np.digitize(rate, edges) == number) for number in range(_MOST_SERIES)]
    groups = sorted((rows for rows in groups if rows.any()), key=lambda rows: points["solids_rate"][rows].mean())
    for rows, colour, marker in zip(groups, COLOURS, MARKERS, strict=False):
        label = _("{rate:.4g} kg/h", rate=float(f"{3600 * points['solids_rate'][rows].mean():.3g}"))
        yield label, rows, {"color": colour, "marker": marker, "linestyle": "none"}


def _scatter(axes: Any, material: Material, values: Array, label: str, rows: Array, look: dict[str, str]) -> None:
    used, velocity = material.left_out == "", material.points["velocity"]
    for subset, style in ((rows & used, {"label": label}), (rows & ~used, {"markerfacecolor": "none"})):
        if (shown := thinned(subset, MOST_POINTS // _MOST_SERIES)).size:
            axes.plot(velocity[shown], values[shown], **look, **style)


def gradient(_: Translate, material: Material, pipe: Pipe) -> Figure:
    figure, axes = frame(4.4, legend=2.5)
    points, best, used = material.points, material.best, material.left_out == ""
    assert best and material.ranking
    rival = material.ranking.comparison.closest_published
    for label, rows, look in _groups(_, material):
        _scatter(axes, material, points["pressure_gradient"], label, rows, look)
        if not (rows & used).any():
            continue
        seen = take(points, rows & used)
        sweep = _sweep(seen, best.method, seen["velocity"].min(), seen["velocity"].max())
        band = best.band(sweep, "velocity")
        axes.plot(sweep["velocity"], band.value, color=look["color"], linewidth=1.2)
        axes.fill_between(sweep["velocity"], band.low, band.high, color=look["color"], alpha=0.15, linewidth=0)
        if rival and not rival.method.slow:
            curve = rival.method.bind(sweep, "pressure_gradient")({})
            axes.plot(sweep["velocity"], curve, "--", color=look["color"], linewidth=0.9)
    fair = ~material.suspects & (points["exclude"] == "") & (points["pressure_gradient"] > 0)
    sweep = _sweep(take(points, used), pipe.law.method, points["velocity"][fair].min(), points["velocity"][fair].max())
    axes.plot(
        sweep["velocity"], pipe.law.method.bind(sweep, "pressure_gradient")({}), color="#777777", label=_("clean pipe")
    )
    axes.plot([], [], color="black", linewidth=1.2, label=_("{method} (refitted)", method=best.method.name))
    if rival and not rival.method.slow:
        axes.plot([], [], "--", color="black", linewidth=0.9, label=_("{method} (published)", method=rival.method.name))
    minima = [each.critical for each in material.series[:_MOST_SERIES] if each.critical.estimate]
    if minima:
        velocities = [each.estimate.value for each in minima if each.estimate]
        heights = [each.curve.method(velocity=at) for each, at in zip(minima, velocities, strict=True) if each.curve]
        axes.plot(velocities, heights, "|", color="black", markersize=14, label=_("critical velocity"))
    axes.set(xlabel=_("velocity, m/s"), ylabel=_("pressure gradient, Pa/m"))
    axes.set_ylim(0, 1.12 * points["pressure_gradient"][fair].max())
    axes.set_title(short(material.name, 60), loc="left")
    beside(axes)
    return figure


def _k_curve(axes: Any, fit: Fit, sweep: Points, colour: str, label: str | None = None) -> None:
    band = fit.band(sweep, "velocity", "gasterstadt")
    axes.plot(sweep["velocity"], np.broadcast_to(band.value, sweep["velocity"].shape), color=colour, label=label)
    axes.fill_between(sweep["velocity"], band.low, band.high, color=colour, alpha=0.15, linewidth=0)


def methods(_: Translate, material: Material) -> Figure:
    figure, (left, right) = frame(3.7, panels=2)
    best, used, k = material.best, material.left_out == "", material.results["gasterstadt"]
    assert best and material.ranking
    for label, rows, look in _groups(_, material):
        _scatter(left, material, k, label, rows & ~material.suspects, look)
        if (rows & used).any():
            seen = take(material.points, rows & used)
            _k_curve(
                left, best, _sweep(seen, best.method, seen["velocity"].min(), seen["velocity"].max()), look["color"]
            )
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
        label = _("{method} (published)", method=rival.method.name)
        right.plot(measured[shown], rival.predicted[shown], "x", color="#777777", label=label)
    if own := material.ranking.best_score:
        label = _("{method} (refitted)", method=own.method.name)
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
    sweep = _sweep(points, fit.method, points["velocity"].min(), points["velocity"].max())
    axes.plot(points["velocity"], fit.problem.measured, "o", color="black", label=_("measured"), zorder=5)
    _k_curve(axes, fit, sweep, "black", _("{method} (refitted)", method=fit.method.name))
    published = [score.method for score in ranking.comparison.scores if not score.method.fitted]
    for method, colour in zip(published, COLOURS[:6], strict=False):
        axes.plot(
            sweep["velocity"], method.bind(sweep, "gasterstadt")({}), "--", color=colour, linewidth=1, label=method.name
        )
    axes.set(xlabel=_("velocity, m/s"), ylabel=_("Gasterstadt coefficient K"), ylim=(0, None))
    beside(axes)
    return figure
