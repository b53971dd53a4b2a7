"""The uncertainty budget as a bar chart. Only the report has it, so it is drawn with matplotlib directly."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from fitting import Estimate
from pneulab.plots.renderer import Layout, empty_figure, legend_text
from pneulab.plots.spec import HUES, shorten
from pneulab.text.budget import source_name
from pneulab.text.language import Translate, say
from pneulab_base.messages import Note

_SOURCE_COLOURS = (*HUES, "#555555")
_LEAST_SHARE = 0.01  # of a variance: a smaller share makes a bar too thin to see
_LONGEST_LABEL = 34  # characters
_BAR_HEIGHT = 0.65  # of the distance between two bars


def budget(translate: Translate, results: Sequence[tuple[str, Estimate]]) -> Figure:
    """Draw a bar for each named result, divided by the sources' shares of its variance."""

    def label(text: str) -> str:
        return shorten(say(translate, text), _LONGEST_LABEL)

    estimates = [estimate for _, estimate in results]
    figure, (axes,) = empty_figure(Layout(height=1.6 + 0.36 * len(results), left=2.6, bottom=1.22))
    rows = np.arange(len(results))
    filled = np.zeros(len(results))  # percent
    for source, colour in zip(_main_sources(estimates), _SOURCE_COLOURS, strict=False):
        shares = np.array([100 * estimate.budget.get(source, 0.0) for estimate in estimates])
        name = legend_text(label(source_name(source)), _LONGEST_LABEL)
        axes.barh(rows, shares, _BAR_HEIGHT, filled, color=colour, label=name)
        filled += shares
    if np.any(filled < 100 * (1 - _LEAST_SHARE)):
        axes.barh(rows, 100 - filled, _BAR_HEIGHT, filled, color="#cccccc", label=label(Note("other")))
    axes.set_yticks(rows, [label(name) for name, _ in results])
    axes.set(xlim=(0, 100), ylim=(len(results) - 0.5, -0.5), xlabel=say(translate, Note("share of the variance, %")))
    axes.grid(False)
    figure.legend(loc="lower center", ncols=3)
    return figure


def _main_sources(estimates: Sequence[Estimate]) -> list[str]:
    """List the sources that are large enough to see, the largest over all results first."""
    totals: dict[str, float] = defaultdict(float)
    for estimate in estimates:
        for source, share in estimate.budget.items():
            totals[source] += share
    visible = [source for source, total in totals.items() if total > _LEAST_SHARE]
    return sorted(visible, key=lambda source: -totals[source])
