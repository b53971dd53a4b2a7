"""The groups in which a material's points are plotted: each has one colour, one symbol and one curve."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from fitting.uncertainty import Points
from pneulab.plots.spec import COLOURS, HUES, SYMBOLS, Symbol, shorten
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Note, join


@dataclass(frozen=True, eq=False)
class Group:
    """Some of a material's points, and how they look."""

    name: str
    rows: BoolArray  # for each of the material's points, whether it belongs here
    colour: str
    symbol: Symbol


def group_points(points: Points) -> list[Group]:
    """Group a material's points by pipe and series, in the order of rising solids rate.

    If there are more series than colours, each pipe's points are grouped by classes of solids rate instead.
    Points that were left out by hand are grouped too, so leaving one out changes no colour.
    """
    drawable = np.isfinite(points["velocity"] * points["pressure_gradient"])
    rows_of_pipes = [drawable & (points["pipe"] == name) for name in dict.fromkeys(points["pipe"][drawable])]
    series = dict.fromkeys(zip(points["pipe"][drawable], points["series"][drawable], strict=True))
    if len(series) <= len(COLOURS):
        masks = [drawable & (points["pipe"] == pipe) & (points["series"] == name) for pipe, name in series]
        masks.sort(key=lambda rows: np.nan_to_num(points["solids_rate"][rows]).mean())
    else:
        count = max(len(HUES) // len(rows_of_pipes), 1)
        masks = []
        for in_pipe in rows_of_pipes:
            masks += _rate_classes(points["solids_rate"], in_pipe, count)

    names = [_name(points, rows, with_pipe=len(rows_of_pipes) > 1) for rows in masks]
    groups = []
    for name, rows, colour, symbol in zip(names, masks, cycle(COLOURS), cycle(SYMBOLS)):
        if names.count(name) > 1:  # a setting was repeated in another series, and each needs its entry in the legend
            name = join([name, shorten(points["series"][rows][0], 14)])
        groups.append(Group(name, rows, colour, symbol))
    return groups


def _rate_classes(rates: FloatArray, rows: BoolArray, count: int) -> list[BoolArray]:
    """Split these rows into `count` classes of solids rate with equal ratios, and drop the empty classes."""
    known = rates[rows & (rates > 0)]
    if known.size == 0:
        return [rows]
    edges = np.geomspace(known.min(), known.max(), count + 1)
    numbers = np.digitize(rates, edges[1:-1])
    return [rows & (numbers == number) for number in np.unique(numbers[rows])]


def _name(points: Points, rows: BoolArray, *, with_pipe: bool) -> Note:
    """Name a group by its solids rate, or by its loading if that was clearly the one held constant."""
    not_excluded = rows & (points["exclude"] == "")
    if not_excluded.any():
        rows = not_excluded
    rate, loading = points["solids_rate"][rows], points["loading"][rows]
    with np.errstate(invalid="ignore"):
        has_constant_loading = _relative_range(loading) < 0.5 * _relative_range(rate)
    if has_constant_loading:
        name = Note("loading {loading:.3g}", loading=loading.mean())
    else:
        kg_per_hour = float(f"{3600 * rate.mean():.3g}")  # three digits, but 1230 is not to be written 1.23e+03
        name = Note("{rate:.4g} kg/h", rate=kg_per_hour)
    if with_pipe:
        return join([name, shorten(points["pipe"][rows][0], 14)])
    return name


def _relative_range(values: FloatArray) -> float:
    return float(np.ptp(values) / values.mean())
