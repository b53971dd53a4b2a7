"""The plot of pressure against distance along a row of taps."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pneulab.plots.renderer import Layout, draw_figure
from pneulab.plots.spec import (
    COLOURS,
    SYMBOLS,
    Axis,
    ErrorBars,
    Layer,
    LegendKey,
    Line,
    Markers,
    Plot,
    Symbol,
    evenly_chosen,
    shorten,
)
from pneulab.text.language import Translate
from pneulab_base.messages import Note
from rig.reduction.taps import Taps


def pressure_along(translate: Translate, taps: Taps, points: pd.DataFrame) -> Figure:
    """Draw the pressures at the taps for a few points. Taps that the gradient does not use are hollow."""
    layers: list[Layer] = []
    for row, colour, symbol in zip(_rows_to_draw(taps, points), COLOURS, SYMBOLS, strict=False):
        point = points.iloc[row]
        name = Note("{series}, {velocity:.3g} m/s", series=shorten(point["series"], 16), velocity=point["velocity"])
        layers += _point_layers(taps, row, name, colour, symbol)
    if not taps.developed.all():
        layers.append(LegendKey(symbol="circle", colour="#555555", name=Note("not in the gradient")))
    plot = Plot(Axis(Note("distance from the inlet, m")), Axis(Note("pressure above the last tap, Pa")), layers)
    return draw_figure(translate, [plot], Layout(height=4.2, right=2.45))


def _rows_to_draw(taps: Taps, points: pd.DataFrame) -> list[int]:
    """Choose the fastest point of each series, and other points while there are colours left."""
    has_pressures = np.isfinite(taps.pressures).any(axis=1)
    usable = points[(points["exclude"] == "") & points["velocity"].notna() & has_pressures]
    fastest = usable.groupby("series", sort=False)["velocity"].idxmax().to_numpy()
    fastest = evenly_chosen(fastest, len(COLOURS))
    others = evenly_chosen(usable.index.difference(fastest).to_numpy(), len(COLOURS) - fastest.size)
    return sorted([*fastest, *others])


def _point_layers(taps: Taps, row: int, name: str, colour: str, symbol: Symbol) -> list[Layer]:
    """Return one point's pressures with their uncertainties, and the straight line through the developed flow."""
    distances, pressures = taps.distances, taps.pressures[row]
    uncertainties, developed = taps.uncertainties[row], taps.developed[row]
    used = Markers(distances[developed], pressures[developed], symbol, size=6.5, colour=colour, name=name)
    layers: list[Layer] = [
        ErrorBars(distances, pressures - uncertainties, pressures + uncertainties, colour=colour),
        used,
        replace(used, x=distances[~developed], y=pressures[~developed], fill="white"),
    ]
    if used.x.size > 1:
        straight_line = np.polynomial.Polynomial.fit(used.x, used.y, 1)
        layers.append(Line(used.x, straight_line(used.x), width=1.2, colour=colour))
        layers.append(Line(distances, straight_line(distances), width=0.8, dash="dotted", colour=colour))
    return layers
