"""The plots of the results screen: those of the report, with every point in view and ready to be clicked."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from correlations.prediction import number
from fitting.uncertainty import Points
from pneulab.jobs.analysis.analyze import Findings
from pneulab.plots.conveying import gasterstadt_plot, gradient_plot
from pneulab.plots.friction import fitting_plot, law_plot
from pneulab.plots.spec import Line, Markers, Plot, joined
from pneulab.report.summary import Subject
from pneulab_base.arrays import TextArray
from pneulab_base.messages import Note

QUANTITY_SYMBOLS = {"friction_factor": "λ", "loss_coefficient": "ζ", "pressure_gradient": "Δp/L", "gasterstadt": "K"}
"""The symbol of each quantity that is plotted."""

_MOST_POINTS = 1500  # in one layer; a browser can draw more, but no eye could pick one out


def plots_of(findings: Findings, *, with_bands: bool = True) -> dict[Subject, dict[str, Plot]]:
    """Return the plots of each pipe, fitting and material, by the quantity that they show."""
    plots: dict[Subject, dict[str, Plot]] = {}
    with np.errstate(all="ignore"):
        for name, pipe in findings.pipes.items():
            if pipe.fit:
                by_quantity = {
                    "friction_factor": law_plot(pipe.points, pipe.fit, laminar=pipe.laminar, with_band=with_bands)
                }
                plots[Subject("pipe", name)] = _clickable(by_quantity, pipe.points, pipe.fit.left_out, "Re")
        for name, fitting in findings.fittings.items():
            by_quantity = {"loss_coefficient": fitting_plot(fitting)}
            plots[Subject("fitting", name)] = _clickable(by_quantity, fitting.points, fitting.fit.left_out, "Re")
        for name, material in findings.materials.items():
            all_rows = np.ones(material.left_out.size, dtype=bool)
            by_quantity = {"pressure_gradient": gradient_plot(material, findings.pipe, all_rows, with_bands=with_bands)}
            if material.results:
                by_quantity["gasterstadt"] = gasterstadt_plot(material, all_rows, with_bands=with_bands)
            plots[Subject("material", name)] = _clickable(by_quantity, material.points, material.left_out, "U")
    return plots


def with_earlier_curves(plot: Plot, earlier: Plot | None) -> Plot:
    """Add the fitted curves of an earlier plot as one dotted layer, which is empty if there is no such plot."""
    layers = earlier.layers if earlier else []
    curves = [layer for layer in layers if isinstance(layer, Line) and layer.is_fit]
    x = joined(curve.x for curve in curves)
    y = joined(curve.y for curve in curves)
    return plot.with_layers([Line(x, y, width=1, dash="dotted", colour="#555555", name=Note("before"))])


def place_text(file: str, line: int) -> Note:
    """Say where a point is in the readings."""
    return Note("{file}, line {line}", file=file, line=line)


def _clickable(plots: Mapping[str, Plot], points: Points, left_out: TextArray, x_symbol: str) -> dict[str, Plot]:
    """Give the markers their tips. `left_out` has, for each of the `points`, the reason why it was not fitted."""
    clickable = {}
    for quantity, plot in plots.items():
        y_symbol = QUANTITY_SYMBOLS[quantity]
        layers = list(plot.layers)
        for position, layer in enumerate(layers):
            if isinstance(layer, Markers):
                layers[position] = _with_tips(layer.thinned(_MOST_POINTS), points, left_out, x_symbol, y_symbol)
        clickable[quantity] = replace(plot, layers=layers)
    return clickable


def _with_tips(markers: Markers, points: Points, left_out: TextArray, x_symbol: str, y_symbol: str) -> Markers:
    """Add the tips, and turn the ids from rows of one study's `points` into rows of the table of all points."""
    tips = []
    for row, x, y in zip(markers.ids, markers.x, markers.y, strict=True):
        place = place_text(points["file"][row], int(points["line"][row]))
        values = f"{x_symbol} = {number(x, 4)};  {y_symbol} = {number(y, 4)}"
        reason = points["exclude"][row] or left_out[row]
        remarks = [text for text in (points["series"][row], points["note"][row], reason) if text]
        tips.append([place, values, *remarks])
    return replace(markers, ids=[int(points["row"][row]) for row in markers.ids], tips=tips)
