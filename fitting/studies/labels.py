"""The name of each row's pipe and series, for points that leave them unnamed or name them ambiguously."""

import math
from collections import Counter

import numpy as np

from correlations.scope import count
from fitting.uncertainty import Points
from pneulab_base.arrays import FloatArray, IntArray, TextArray
from pneulab_base.grouping import cluster, feeder_settings
from pneulab_base.tolerances import SAME_BORE


def name_pipes(points: Points) -> TextArray:
    """Return the name of each row's pipe.

    It is the name in the column `pipe`, followed by the bore or the inclination where one name covers several of
    those. If there is a single pipe and it has no name, its name is "".
    """
    names = _given_labels(points, "pipe")

    bores, index = _distinct_values(points, "pipe_diameter")
    if bores.size > 1:
        texts = _formatted(1000 * _merge_equal_bores(bores), "{:.3g} mm")
        names = _disambiguate(names, texts[index])

    inclinations, index = _distinct_values(points, "inclination")
    if inclinations.size > 1:
        texts = _formatted(np.degrees(inclinations), "{:.0f}°")
        names = _disambiguate(names, texts[index])
    return names


def name_series(points: Points) -> TextArray:
    """Return the name of each row's series: as given, or else the feeder's setting. No series spans two pipes."""
    if "series" in points:
        names = _given_labels(points, "series")
    else:
        rates, index = np.unique(feeder_settings(points["solids_rate"]), return_inverse=True)
        names = np.array([f"{3600 * rate:.3g} kg/h" for rate in rates], dtype=object)[index]
    return _disambiguate(names, points["pipe"])


def _given_labels(points: Points, name: str) -> TextArray:
    cells = np.broadcast_to(points.get(name, ""), count(points)).tolist()
    return np.array([f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in cells], dtype=object)


def _distinct_values(points: Points, name: str) -> tuple[FloatArray, IntArray]:
    """Return a column's distinct values in rising order, and the index of each row's value among them."""
    column = np.broadcast_to(points.get(name, 0.0), count(points))
    return np.unique(column, return_inverse=True)


@np.errstate(divide="ignore", invalid="ignore")  # An impossible bore is refused later, with its line.
def _merge_equal_bores(rising_bores: FloatArray) -> FloatArray:
    """Replace the bores that are one bore measured twice by the smallest of them."""
    groups = cluster(np.log(rising_bores), gap=math.log1p(SAME_BORE))
    _, first_of_group = np.unique(groups, return_index=True)
    return rising_bores[first_of_group[groups]]


def _formatted(values: FloatArray, template: str) -> TextArray:
    return np.array([template.format(value) if np.isfinite(value) else "" for value in values], dtype=object)


def _disambiguate(labels: TextArray, details: TextArray) -> TextArray:
    """Append its detail to each label that occurs with several details. An empty detail does not count."""
    pairs = list(zip(labels, details, strict=True))
    detail_counts = Counter(label for label, detail in set(pairs) if detail)
    names = []
    for label, detail in pairs:
        if detail_counts[label] > 1:
            names.append(", ".join(text for text in (label, detail) if text))
        else:
            names.append(label)
    return np.array(names, dtype=object)
