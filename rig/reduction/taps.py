"""A row of pressure taps: which of them lie in developed flow, and the gradient over those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from pneulab_base.messages import Message
from rig.readings.records import Mask, Readings
from rig.reduction.acceleration import momentum_flux
from rig.reduction.draw import Array, first_given
from rig.rigfile.records import PipeSpec, Rig
from rig.rigfile.route import straight_runs
from rig.text.quantity import Quantity

_LAMINAR = 2300  # the Reynolds number under which the laminar entrance length applies
_NOTABLE = 0.005  # first taps that steepen the gradient by less than this share may as well stay
_NOTABLE_ALONE = 0.02  # the same for one or two points, whose noise is not known
SIGNIFICANT = 2.5  # standard errors: noise alone goes so far about one time in thirty, for six points
_ACCELERATING = 0.02  # of the gradient: the estimate is too rough to give up taps for less
_GRAVE = 0.05  # more than the other errors of a rig come to together
_SLACK = 1e-6  # m: a tap at the very end of a length belongs to it


@dataclass(frozen=True, eq=False)
class Taps:
    """The pressure along the pipe. The arrays have a row for each point and a column for each tap."""

    names: tuple[str, ...]
    distances: Array
    """From the inlet, in m; one for each tap."""
    pressures: Array
    """In Pa above the last tap that was read, without zeros or the gas's weight; NaN for a tap that was not."""
    uncertainties: Array
    """Each reading's own standard error, in Pa."""
    developed: Mask
    """The taps that the gradient comes from."""


def slope(distances: Array, pressures: Array, used: Mask) -> Array:
    """The fall of pressure per metre along the last axis, by least squares; NaN with fewer than two taps."""
    offsets = np.where(used, distances - mean_over(distances, used)[..., None], 0.0)
    above = np.where(used, pressures - mean_over(pressures, used)[..., None], 0.0)
    return -(offsets * above).sum(axis=-1) / np.where(used.sum(axis=-1) > 1, (offsets**2).sum(axis=-1), np.nan)


def mean_over(values: Array, used: Mask) -> Array:
    return np.where(used, values, 0.0).sum(axis=-1) / used.sum(axis=-1)


def first_of(used: Mask) -> Mask:
    return used & (used.cumsum(axis=-1) == 1)


def entrance_length(reynolds: Array, diameter: Array) -> Array:
    """Where the velocity profile has formed, as in White's Fluid Mechanics."""
    return diameter * np.where(reynolds < _LAMINAR, 0.06 * reynolds, 4.4 * reynolds ** (1 / 6))


@dataclass(frozen=True)
class Run:
    """The straight pipe that the gradient is taken in."""

    pipe: PipeSpec
    start: float = 0.0
    end: float = np.inf

    def holds(self, distances: Array) -> Mask:
        low, high = self.pipe.developed_from, self.pipe.developed_to
        low_end, high_end = max(self.start, low.value if low else 0), min(self.end, high.value if high else np.inf)
        return (distances >= low_end - _SLACK) & (distances <= high_end + _SLACK)


def choose_run(rig: Rig) -> Run:
    """The whole pipe; or, of a route's straight pipes, the one with two taps furthest from a feeder or a bend."""
    if not (rig.taps and rig.route):
        return Run(rig.pipe)
    runs = [Run(rig.pipe, end=-np.inf)]
    for start, end, inclination, bore in straight_runs(rig.route):
        pipe, before = rig.pipe, runs[-1]
        if not np.isclose(inclination, pipe.inclination.value if pipe.inclination else 0):
            pipe = replace(pipe, inclination=Quantity(inclination))
        if bore and not np.isclose(bore, pipe.diameter.value):
            diameter, source = Quantity(bore, pipe.diameter.uncertainty), {"diameter": "route.diameter"}
            pipe = replace(pipe, diameter=diameter, width=None, height=None, area=None, keys=source)
        runs.append(Run(pipe, before.start if pipe == before.pipe and start in _joints(rig) else start, end))
    distances = np.array([tap.value for tap in rig.taps.values()])

    def calm_length(run: Run) -> float:
        inside = distances[run.holds(distances)]
        return inside[-2] - run.start if inside.size > 1 else -1.0

    return max(runs, key=calm_length)


def _joints(rig: Rig) -> set[float]:
    """The distances at which one straight pipe follows another with nothing between."""
    ends = accumulate(entry.length for entry in rig.route)
    return {end for end, pair in zip(ends, pairwise(rig.route), strict=False) if pair[0].kind == pair[1].kind == "pipe"}


def find_developed(
    rig: Rig, run: Run, points: Readings, pressures: Array, values: Mapping[str, Array], warnings: list[Message]
) -> Mask:
    """For each point, the taps past its entrance length, and past where its solids accelerate or seem to."""
    names, distances = list(rig.taps), np.array([tap.value for tap in rig.taps.values()])
    read, by_hand = ~np.isnan(pressures) & run.holds(distances), run.pipe.developed_from
    entrance = entrance_length(values["reynolds"], values["pipe_diameter"])
    past_entrance = read & ~(distances < run.start + entrance[:, None])
    used = read if by_hand else past_entrance | _last(read, 2)
    _warn_of_entrance(names, points, used & ~past_entrance, read & ~used, entrance, warnings)

    feeder = (
        np.full(len(points), run.start)
        if rig.route
        else distances[0] - first_given(values["feeder_distance"], distances[0])
    )
    momentum = momentum_flux(values, distances - feeder[:, None])

    def accelerating(taps: Mask) -> Array:
        """The share of the gradient over these taps that goes into the solids' speed."""
        return -slope(distances, momentum, taps) / slope(distances, pressures, taps)

    developed, steep = (
        (used, np.zeros(len(points), dtype=bool)) if by_hand else _past_steep(points, distances, pressures, used)
    )
    while not by_hand and (rows := (accelerating(developed) > _ACCELERATING) & (developed.sum(axis=1) > 2)).any():
        developed = developed & ~(first_of(developed) & rows[:, None])
    _warn_of_acceleration(names, points, used & ~developed, steep, accelerating(developed), warnings)
    return developed


def series_rows(points: Readings) -> list[Array]:
    """The row numbers of each series in each pipe."""
    rows: dict[tuple[str, str], list[int]] = {}
    for row, series in enumerate(zip(points.columns["pipe"], points.columns["series"], strict=True)):
        rows.setdefault(series, []).append(row)
    return [np.array(numbers) for numbers in rows.values()]


def _last(taps: Mask, count: Array) -> Mask:
    return taps & (taps[:, ::-1].cumsum(axis=1)[:, ::-1] <= count)


def _past_steep(points: Readings, distances: Array, pressures: Array, used: Mask) -> tuple[Mask, Mask]:
    """The taps left once each series has lost those that steepen it, and the points where that left only two."""
    developed = used.copy()
    for rows in series_rows(points):
        counted = rows[points.in_use[rows]]
        while _starts_steep(distances, pressures[counted], developed[counted]):
            developed[rows] = (developed[rows] & ~first_of(developed[rows])) | _last(developed[rows], 2)
    return developed, (used.sum(axis=1) > 2) & (developed.sum(axis=1) == 2)


def _starts_steep(distances: Array, pressures: Array, used: Mask) -> bool:
    """Whether these points' gradients exceed those over the later half of their taps by more than noise explains."""
    count = used.sum(axis=1)
    later = _last(used, np.maximum((count + 1) // 2, 2)[:, None])
    excess = (slope(distances, pressures, used) / slope(distances, pressures, later) - 1)[count > 2]
    excess = excess[np.isfinite(excess)]
    if excess.size < 3:
        return bool(excess.size and excess.mean() > _NOTABLE_ALONE)
    return bool(excess.mean() > max(_NOTABLE, SIGNIFICANT * excess.std(ddof=1) / np.sqrt(excess.size)))


def _listed(names: Sequence[str], marked: Array, points: Readings) -> str:
    return ", ".join(name for name, any_row in zip(names, marked[points.in_use].any(axis=0), strict=True) if any_row)


def _warn_of_entrance(
    names: Sequence[str], points: Readings, used: Array, dropped: Array, entrance: Array, warnings: list[Message]
) -> None:
    for place in points.places(dropped.any(axis=1)):
        warnings.append(
            Message.warning(
                "taps-in-entrance",
                "{place}: these taps lie in the entrance length, up to {length:.2g} m, and were left out of the "
                "gradient: {taps}.",
                place=place,
                length=float(entrance[dropped.any(axis=1) & points.in_use].max()),
                taps=_listed(names, dropped, points),
            )
        )
    for place in points.places(used.any(axis=1)):
        warnings.append(
            Message.danger(
                "gradient-in-entrance",
                "{place}: the gradient comes from taps in the entrance length, up to {length:.2g} m, and may be too "
                "high: {taps}. Distances count from the start of the straight pipe.",
                place=place,
                length=float(entrance[used.any(axis=1) & points.in_use].max()),
                taps=_listed(names, used, points),
            )
        )


def _warn_of_acceleration(
    names: Sequence[str], points: Readings, dropped: Array, steep: Mask, share: Array, warnings: list[Message]
) -> None:
    warnings += [
        Message.warning(
            "taps-in-acceleration",
            "{place}: these taps lie where solids accelerate or the flow settles, and were left out of the gradient: "
            "{taps}. To choose, give developed_from under [pipe].",
            place=place,
            taps=_listed(names, dropped, points),
        )
        for place in points.places(dropped.any(axis=1))
    ]
    for place in points.places(share > _ACCELERATING):
        largest = float(np.nanmax(share[points.in_use]))
        message = Message.warning(
            "gradient-in-acceleration",
            "{place}: the solids are still accelerating at the taps in use, which makes the gradient up to about "
            "{percent:.0f} % too high for a long line. If the feeder is before the inlet, give feeder_distance.",
            place=place,
            percent=100 * largest,
        )
        message.level = "danger" if largest > _GRAVE else "warning"
        warnings.append(message)
    warnings += [
        Message.danger(
            "flow-not-developed",
            "{place}: the gradient is still falling at the last taps, so the flow may not have developed. "
            "The loss then overstates a long line's.",
            place=place,
        )
        for place in points.places(steep)
    ]
    warnings += [
        Message.warning(
            "acceleration-not-estimated",
            "{place}: the length in which the solids accelerate could not be estimated, and may reach the taps in use. "
            "It takes the material's terminal_velocity, or its particles' size and density.",
            place=place,
        )
        for place in points.places(np.isnan(share) & (points.columns["material"] != ""))
    ]
