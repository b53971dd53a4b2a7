"""A logger's samples, and the settings that were taken from them."""

import numpy as np
from matplotlib.figure import Figure

from pneulab.plots.frame import beside, short
from pneulab.plots.style import COLOURS
from pneulab.text.language import Translate
from rig.readings.columns import si_unit
from rig.signals.samples import Trace

_MOST_PANELS = 3
_MOST_BANDS, _MOST_LABELS = 200, 16
_WIDTH, _PANEL = 8.6, 1.7  # inches
_AS_READ = {"m": ("mm", 1e3), "m^3/s": ("L/s", 1e3), "kg/s": ("kg/h", 3600.0), "1": ("", 1.0)}


def trace(_: Translate, samples: Trace) -> Figure:
    """One panel for each reading. A band is one point, under the line by which the tables and [[exclude]] know it."""
    names = list(samples.columns)[:_MOST_PANELS]
    height = 0.85 + _PANEL * len(names)
    figure = Figure((_WIDTH, height))
    margins = {"left": 0.85 / _WIDTH, "right": 1 - 1.45 / _WIDTH, "top": 1 - 0.3 / height, "bottom": 0.52 / height}
    panels = figure.subplots(len(names), 1, sharex=True, squeeze=False, gridspec_kw={**margins, "hspace": 0.1})[:, 0]
    timed = samples.time is not None and bool(np.all(np.diff(samples.time) >= 0))
    along = samples.time if timed and samples.time is not None else samples.lines
    bands = [np.interp([each.first_line, each.last_line], samples.lines, along) for each in samples.plateaus]
    for axes, name in zip(panels, names, strict=True):
        unit, scale = _AS_READ.get(si := si_unit(name) or "1", (si, 1.0))
        values, dots = scale * samples.columns[name], {"markersize": 2.0, "markeredgewidth": 0, "rasterized": True}
        axes.plot(along[samples.used], values[samples.used], "o", color=COLOURS[0], label=_("averaged"), **dots)
        if not samples.used.all():
            axes.plot(along[~samples.used], values[~samples.used], "o", color=COLOURS[1], label=_("dropped"), **dots)
        for band in bands if len(bands) <= _MOST_BANDS else ():
            axes.axvspan(*band, color=COLOURS[0], alpha=0.1, linewidth=0)
        axes.set_ylabel(short(name) + (f", {unit}" if unit else ""))
        axes.grid(False, axis="x")
    every = -(-len(bands) // _MOST_LABELS)
    for plateau, band in zip(samples.plateaus[::every], bands[::every], strict=True):
        where = {"transform": panels[0].get_xaxis_transform(), "ha": "center", "fontsize": 7.5, "color": "#555555"}
        panels[0].text(band.mean(), 1.03, str(plateau.first_line), **where)
    panels[0].text(1.02, 1.03, _("first line"), transform=panels[0].transAxes, fontsize=7.5, color="#555555")
    panels[-1].set_xlabel(_("time, s") if timed else _("line of the file"))
    beside(panels[0])
    for handle in panels[0].get_legend().legend_handles:
        handle.set_markersize(5)
    return figure
