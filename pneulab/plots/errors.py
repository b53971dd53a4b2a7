"""The uncertainty budget as a chart."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from fitting import Estimate
from pneulab.plots.frame import frame, short
from pneulab.plots.style import COLOURS
from pneulab.text.budget import source_name
from pneulab.text.language import Translate, say

_COLOURS = (*COLOURS[:6], "#555555")


def budget(_: Translate, results: Sequence[tuple[str, Estimate]]) -> Figure:
    totals: Counter[str] = Counter()
    for _name, estimate in results:
        totals.update(estimate.budget)
    named = [source for source, total in totals.most_common(len(_COLOURS)) if total > 0.01]
    figure, axes = frame(1.6 + 0.36 * len(results), left=2.6, below=0.7)
    rows, start = np.arange(len(results)), np.zeros(len(results))
    for source, colour in zip(named, _COLOURS, strict=False):
        shares = np.array([100 * estimate.budget.get(source, 0.0) for _name, estimate in results])
        axes.barh(rows, shares, 0.65, start, color=colour, label=short(say(_, source_name(source)), 34))
        start += shares
    if np.any(start < 99):
        axes.barh(rows, 100 - start, 0.65, start, color="#cccccc", label=_("other"))
    axes.set_yticks(rows, [short(say(_, name), 34) for name, _estimate in results])
    axes.set(xlim=(0, 100), ylim=(len(results) - 0.5, -0.5), xlabel=_("share of the variance, %"))
    axes.grid(False)
    figure.legend(loc="lower center", ncols=3)
    return figure
