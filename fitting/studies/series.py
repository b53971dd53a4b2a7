"""One series with solids: its rows and its critical velocity."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations import METHODS, Method
from correlations.comparison import measured_values
from correlations.published.choking import is_riser
from correlations.quantities import Array
from correlations.scope import count
from fitting.points import take_shifts
from fitting.studies.measured_critical import FEWEST_POINTS, Critical, measure_critical
from fitting.uncertainty import Points, Shift

STEADY = 0.15  # how far the solids rate may stray within a series whose minimum means something
SAME_BORE = 1.01  # bores within this ratio are one, measured twice
_SECOND_BORE = 1.2  # pipes that differ by less show next to nothing of how a loss depends on the bore
_RATE_GAP, _RATE_SPAN = 1.05, 1.25  # rates of one setting lie this near their neighbours, and all within this ratio


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    name: str
    rows: Array  # of the material's points
    pipe: str
    pipe_diameter: float
    inclination: float
    solids_rate: float
    slowest: float  # velocity
    share: Array  # of each point's gradient that is due to the solids
    least_loss: Critical  # where the gradient is least

    @property
    def riser(self) -> bool:
        return bool(is_riser(self.inclination))

    @property
    def settles(self) -> bool:
        """Whether the pipe is level enough for solids to lie on its wall."""
        return not is_riser(abs(self.inclination))

    @property
    def critical(self) -> Critical:
        return self.least_loss if self.settles else Critical(None)

    def as_dict(self) -> dict[str, Any]:
        place = {"series": self.name, "pipe": self.pipe, "pipe_diameter": self.pipe_diameter}
        found = {**place, "solids_rate": self.solids_rate, **self.critical.as_dict()}
        if self.riser:
            found |= {"riser": True, "slowest_conveyed": self.slowest, "least_loss": self.least_loss.as_dict()}
        return found


def _labels(points: Points, name: str) -> Array:
    column = np.broadcast_to(points.get(name, ""), count(points))
    return np.array([f"{each:g}" if isinstance(each, float) else str(each) for each in column.tolist()], dtype=object)


def _told_apart(labels: Array, details: Array) -> Array:
    """The labels, each followed by its detail if it goes with several. An empty detail tells nothing."""
    pairs = Counter(label for label, detail in set(zip(labels, details, strict=True)) if detail)
    joined = (
        ", ".join(filter(None, (label, detail))) if pairs[label] > 1 else label
        for label, detail in zip(labels, details, strict=True)
    )
    return np.array(list(joined), dtype=object)


def name_pipes(points: Points) -> Array:
    """Each row's pipe: as given, and told apart by bore and inclination. One unnamed pipe is ""."""
    names = _labels(points, "pipe")
    for key, scale, text in (("pipe_diameter", 1000, "{:.3g} mm"), ("inclination", 180 / np.pi, "{:.0f}°")):
        values, index = np.unique(np.broadcast_to(points.get(key, 0.0), names.size), return_inverse=True)
        if key == "pipe_diameter":  # a bore that was measured twice is one bore
            starts = np.diff(values, prepend=-np.inf) > (SAME_BORE - 1) * values
            values = np.where(np.isnan(values), np.nan, np.fmax.accumulate(np.where(starts, values, np.nan)))
        if values.size > 1:
            texts = np.array([text.format(scale * each) if np.isfinite(each) else "" for each in values], dtype=object)
            names = _told_apart(names, texts[index])
    return names


def name_series(points: Points) -> Array:
    """Each row's series: as given, or else named after the feeder's setting. No series spans two pipes."""
    return _told_apart(_labels(points, "series") if "series" in points else _feeds(points), points["pipe"])


def _feeds(points: Points) -> Array:
    """The setting of the feeder behind each solids rate, around which measured rates scatter."""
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


def in_one_bore(series: Sequence[Series]) -> bool:
    bores = [each.pipe_diameter for each in series]
    return bool(bores) and max(bores) < _SECOND_BORE * min(bores)


def clean_gradient(law: Method, points: Points) -> Array:
    """The pressure gradient that the gas alone would have at these points."""
    return METHODS["gasterstadt"].with_values(k=0.0).using(law).bind(points, "pressure_gradient")({})


def wanders(solids_rate: Array) -> bool:
    """Whether the feed varies too much for the points to lie on one curve."""
    return bool(np.ptp(solids_rate) > 2 * STEADY * solids_rate.mean())


def feed(solids_rate: Array, share: Array) -> Array:
    """The factor by which each gradient differs from that at the series' mean solids rate."""
    return 1 + share * (solids_rate / solids_rate.mean(axis=-1, keepdims=True) - 1)


def mean_of(points: Points, name: str, rows: Array) -> float:
    """Of a quantity that is given, or else assumed, over these rows."""
    column = measured_values(points, name)
    return float(np.mean(column[rows] if column.size > 1 else column))


def measure(name: str, rows: Array, points: Points, shifts: Sequence[Shift], clean: Array) -> Series:
    """`clean` is the gradient of the gas alone at each of the material's points."""
    table = {key: points[key][rows] for key in ("velocity", "pressure_gradient", "solids_rate")}
    rate = float(table["solids_rate"].mean())
    share = np.clip(1 - clean[rows] / table["pressure_gradient"], 0, 1)
    least_loss = Critical(None)
    if rows.size >= FEWEST_POINTS and not wanders(table["solids_rate"]):
        errors = [
            shift if shift.shared else replace(shift, columns={**shift.columns, "feed": share * by / rate})
            for shift in take_shifts(shifts, rows)
            for by in [shift.columns.get("solids_rate", 0.0)]
        ]
        least_loss = measure_critical({**table, "feed": feed(table["solids_rate"], share)}, errors)
    return Series(
        name=name,
        rows=rows,
        pipe=points["pipe"][rows[0]] if "pipe" in points else "",
        pipe_diameter=mean_of(points, "pipe_diameter", rows),
        inclination=mean_of(points, "inclination", rows) if "inclination" in points else 0.0,
        solids_rate=rate,
        slowest=float(table["velocity"].min()),
        share=share,
        least_loss=least_loss,
    )
