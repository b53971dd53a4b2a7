"""Pressure against distance along a row of taps."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pneulab.plots.frame import beside, frame, short, thinned
from pneulab.plots.style import COLOURS, MARKERS
from pneulab.text.language import Translate
from rig.reduction.taps import Taps

_MOST_CURVES = len(COLOURS)


def pressure_along(_: Translate, taps: Taps, points: pd.DataFrame) -> Figure:
    """The fastest point of each series, and others while there is room. Open marks are taps outside the gradient."""
    figure, axes = frame(4.2, legend=2.3)
    for row, colour, marker in zip(_chosen(taps, points), COLOURS, MARKERS, strict=False):
        pressures, used, point = taps.pressures[row], taps.developed[row], points.iloc[row]
        label = _("{series}, {velocity:.3g} m/s", series=short(point["series"], 16), velocity=point["velocity"])
        look = {"color": colour, "marker": marker, "linestyle": "none", "markersize": 6.5}
        errors = taps.uncertainties[row]
        axes.errorbar(taps.distances, pressures, errors, color=colour, linestyle="none", linewidth=0.8)
        axes.plot(taps.distances[used], pressures[used], label=label, **look)
        axes.plot(taps.distances[~used], pressures[~used], markerfacecolor="white", **look)
        if used.sum() > 1:
            line = np.polynomial.Polynomial.fit(taps.distances[used], pressures[used], 1)
            axes.plot(taps.distances[used], line(taps.distances[used]), color=colour, linewidth=1.2)
            axes.plot(taps.distances, line(taps.distances), color=colour, linewidth=0.8, linestyle=":")
    if not taps.developed.all():
        axes.plot([], [], "o", color="#555555", markerfacecolor="white", label=_("not in the gradient"))
    axes.set(xlabel=_("distance from the inlet, m"), ylabel=_("pressure above the last tap, Pa"))
    beside(axes)
    return figure


def _chosen(taps: Taps, points: pd.DataFrame) -> list[int]:
    usable = points[(points["exclude"] == "") & points["velocity"].notna() & np.isfinite(taps.pressures).any(axis=1)]
    fastest = usable.groupby("series", sort=False)["velocity"].idxmax().to_numpy()
    fastest = fastest[thinned(np.ones(len(fastest), dtype=bool), _MOST_CURVES)]
    others = thinned(points.index.isin(usable.index.difference(fastest)), _MOST_CURVES - len(fastest))
    return sorted([*fastest, *others])
