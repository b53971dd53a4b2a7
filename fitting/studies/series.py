"""One series with solids: its rows and its critical velocity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations import METHODS, Method
from correlations.quantities import Array
from correlations.scope import count
from fitting.critical import FEWEST_POINTS, Critical, measure_critical
from fitting.rows import take, take_shifts
from fitting.spread import Points, Shift

STEADY = 0.15  # how far the solids rate may stray within a series whose minimum means something
_RATE_GAP, _RATE_SPAN = 1.05, 1.25  # rates of one setting lie this near their neighbours, and all within this ratio


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    rows: Array  # of the material's points
    solids_rate: float
    share: Array  # of each point's gradient that is due to the solids
    critical: Critical

    def as_dict(self) -> dict[str, Any]:
        return {"series": self.name, "solids_rate": self.solids_rate, **self.critical.as_dict()}


def name_series(points: Points) -> Array:
    """Each row's series: as given, or else named after the feeder's setting, around which measured rates scatter."""
    if "series" in points:
        return np.array([str(each) for each in np.broadcast_to(points["series"], count(points))], dtype=object)
    rates, index, repeats = np.unique(points["solids_rate"], return_inverse=True, return_counts=True)
    nominal = repeats.min() >= FEWEST_POINTS  # each rate makes a series, so they are settings already
    starts = [0]
    for at in range(1, rates.size):
        if nominal or not rates[at] <= min(_RATE_GAP * rates[at - 1], _RATE_SPAN * rates[starts[-1]]):
            starts.append(at)
    means = np.add.reduceat(rates * repeats, starts) / np.add.reduceat(repeats, starts)
    names = np.array([f"{3600 * mean:.3g} kg/h" for mean in means], dtype=object)
    return names[np.searchsorted(starts, index, side="right") - 1]


def group(names: Array, among: Array) -> dict[str, Array]:
    """The rows of each name, in the order in which the names first appear."""
    rows: dict[str, list[int]] = {}
    for row in np.flatnonzero(among).tolist():
        rows.setdefault(names[row], []).append(row)
    return {name: np.array(each) for name, each in rows.items()}


def clean_gradient(law: Method, points: Points) -> Array:
    """The pressure gradient that the gas alone would have at these points."""
    return METHODS["gasterstadt"].with_values(k=0.0).using(law).bind(points, "pressure_gradient")({})


def wanders(solids_rate: Array) -> bool:
    """Whether the feed varies too much for the points to lie on one curve."""
    return bool(np.ptp(solids_rate) > 2 * STEADY * solids_rate.mean())


def feed(solids_rate: Array, share: Array) -> Array:
    """The factor by which each gradient differs from that at the series' mean solids rate."""
    return 1 + share * (solids_rate / solids_rate.mean(axis=-1, keepdims=True) - 1)


def measure(name: str, rows: Array, points: Points, shifts: Sequence[Shift], clean: Array) -> Series:
    """`clean` is the gradient of the gas alone at each of the material's points."""
    table = take({key: points[key] for key in ("velocity", "pressure_gradient", "solids_rate")}, rows)
    rate = float(table["solids_rate"].mean())
    share = np.clip(1 - clean[rows] / table["pressure_gradient"], 0, 1)
    if rows.size < FEWEST_POINTS or wanders(table["solids_rate"]):
        return Series(name, rows, rate, share, Critical(None))
    errors = [
        shift if shift.shared else replace(shift, columns={**shift.columns, "feed": share * by / rate})
        for shift in take_shifts(shifts, rows)
        for by in [shift.columns.get("solids_rate", 0.0)]
    ]
    critical = measure_critical({**table, "feed": feed(table["solids_rate"], share)}, errors)
    return Series(name, rows, rate, share, critical)
