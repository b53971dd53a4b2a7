"""The choice of the taps that lie in developed flow: past the entrance length, and past the solids' acceleration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message, Note, Remedy
from pneulab_base.tolerances import LAMINAR_REYNOLDS
from rig.readings.records import Readings
from rig.reduction.acceleration import momentum_flux
from rig.reduction.checks import level_of_error
from rig.reduction.draw import first_given
from rig.reduction.taps import SIGNIFICANT, first_of, gradient, last_of, rows_by_series
from rig.rigfile.records import PipeSpec, Rig
from rig.rigfile.route import straight_runs
from rig.text.quantity import Quantity

_NEGLIGIBLE_STEEPENING = 0.005  # first taps that steepen the gradient by less than this fraction may as well stay
_FEWEST_FOR_NOISE = 3  # the noise of fewer points than this cannot be estimated
_STEEPENING_IN_FEW_POINTS = 0.02  # the threshold for so few points; it must allow for their noise
_NEGLIGIBLE_ACCELERATION = 0.02  # of the gradient: the estimate is too rough to give up taps for less
_END_TOLERANCE = 1e-6  # m: a tap at the very end of a length belongs to that length


@dataclass(frozen=True)
class StraightRun:
    """The straight pipe in which the gradient is measured. `start` and `end` are distances from the inlet in m."""

    pipe: PipeSpec
    start: float = 0.0
    end: float = np.inf

    def contains(self, distances: FloatArray) -> BoolArray:
        """Tell which distances lie in this run, and also between the rig file's developed_from and developed_to."""
        start = self.start
        end = self.end
        if self.pipe.developed_from:
            start = max(start, self.pipe.developed_from.value)
        if self.pipe.developed_to:
            end = min(end, self.pipe.developed_to.value)
        return (distances >= start - _END_TOLERANCE) & (distances <= end + _END_TOLERANCE)


def choose_run(rig: Rig) -> StraightRun:
    """Choose where to measure the gradient.

    Without a route, that is the whole pipe. With one, it is the straight run whose last two taps lie furthest from the
    feeder or the bend before them. If no run has two taps, the result is an empty run, which contains no tap.
    """
    if not (rig.taps and rig.route):
        return StraightRun(rig.pipe)
    distances = _tap_distances(rig)

    def length_before_last_two_taps(run: StraightRun) -> float:
        return distances[run.contains(distances)][-2] - run.start

    with_two_taps = [run for run in _runs_of_route(rig) if run.contains(distances).sum() >= 2]
    empty_run = StraightRun(rig.pipe, end=-np.inf)
    return max(with_two_taps, key=length_before_last_two_taps, default=empty_run)


def _runs_of_route(rig: Rig) -> list[StraightRun]:
    """Return the route's straight runs. A pipe that directly continues an equal one has that one's start."""
    joints = _joints(rig)
    runs: list[StraightRun] = []
    for start, end, inclination, bore in straight_runs(rig.route):
        pipe = _pipe_with(rig.pipe, inclination, bore)
        continues_previous = runs and start in joints and pipe == runs[-1].pipe
        runs.append(StraightRun(pipe, runs[-1].start if continues_previous else start, end))
    return runs


def _pipe_with(pipe: PipeSpec, inclination: float, bore: float | None) -> PipeSpec:
    """Return [pipe] with the inclination and the bore of one of the route's pipes."""
    if not np.isclose(inclination, pipe.inclination.value if pipe.inclination else 0):
        pipe = replace(pipe, inclination=Quantity(inclination))
    if bore and not np.isclose(bore, pipe.diameter.value):
        diameter = Quantity(bore, pipe.diameter.uncertainty)
        pipe = replace(pipe, diameter=diameter, width=None, height=None, area=None, keys={"diameter": "route.diameter"})
    return pipe


def _joints(rig: Rig) -> set[float]:
    """Return the distances at which one straight pipe follows another with nothing between them."""
    joints = set()
    distance = 0.0
    for entry, following in pairwise(rig.route):
        distance += entry.length
        if entry.kind == following.kind == "pipe":
            joints.add(distance)
    return joints


def _tap_distances(rig: Rig) -> FloatArray:
    return np.array([distance.value for distance in rig.taps.values()])


def entrance_length(reynolds: FloatArray, diameter: FloatArray) -> FloatArray:
    """Return the length in m in which the velocity profile forms, in a pipe whose `diameter` D is in m.

        L/D = 0.06·Re in laminar flow,    L/D = 4.4·Re^(1/6) in turbulent flow

    The source is White's Fluid Mechanics.
    """
    return diameter * np.where(reynolds < LAMINAR_REYNOLDS, 0.06 * reynolds, 4.4 * reynolds ** (1 / 6))


def find_developed(
    rig: Rig,
    run: StraightRun,
    points: Readings,
    pressures: FloatArray,
    values: Mapping[str, FloatArray],
    warnings: list[Message],
) -> BoolArray:
    """Choose, for each point, the taps to take the gradient over. At least the last two that were read are kept.

    Taps are dropped from the upstream end for three reasons: they lie in the entrance length, the readings show a
    steeper gradient there, or the solids are estimated to be still accelerating there. If the rig file gives
    developed_from, none is dropped, but the same conditions are warned of.

    `pressures` has the taps' pressures in Pa, and `values` has a first estimate of the points' columns.
    """
    names = list(rig.taps)
    distances = _tap_distances(rig)
    chosen_by_user = bool(run.pipe.developed_from)
    read = ~np.isnan(pressures) & run.contains(distances)

    entrance = entrance_length(values["reynolds"], values["pipe_diameter"])
    in_entrance = distances < run.start + entrance[:, None]
    candidates = read if chosen_by_user else (read & ~in_entrance) | last_of(read, 2)
    _warn_of_entrance(names, points, candidates & in_entrance, read & ~candidates, entrance, warnings)

    momentum = momentum_flux(values, distances - _feeder_positions(rig, run, values)[:, None])

    def acceleration_share(used: BoolArray) -> FloatArray:
        """Return the fraction of the gradient over these taps that goes into accelerating the solids."""
        rise_of_momentum = -gradient(distances, momentum, used)  # `gradient` gives the fall
        return rise_of_momentum / gradient(distances, pressures, used)

    developed = candidates
    steep_to_the_end = np.zeros(len(points), dtype=bool)
    if not chosen_by_user:
        developed = _without_steep_start(points, distances, pressures, candidates)
        steep_to_the_end = (candidates.sum(axis=1) > 2) & (developed.sum(axis=1) == 2)
        for _ in names:  # each pass drops one tap
            accelerating = (acceleration_share(developed) > _NEGLIGIBLE_ACCELERATION) & (developed.sum(axis=1) > 2)
            if not accelerating.any():
                break
            developed = developed & ~(first_of(developed) & accelerating[:, None])
    dropped = candidates & ~developed
    _warn_of_acceleration(names, points, dropped, steep_to_the_end, acceleration_share(developed), warnings)
    return developed


def _feeder_positions(rig: Rig, run: StraightRun, values: Mapping[str, FloatArray]) -> FloatArray:
    """Return where the solids are taken to start from rest, in m from the inlet.

    On a route, that is the start of the run. Otherwise it is feeder_distance before the first tap, or else the inlet.
    """
    if rig.route:
        return np.full_like(values["feeder_distance"], run.start)
    first_tap = _tap_distances(rig)[0]
    return first_given(first_tap - values["feeder_distance"], 0.0)


def _without_steep_start(points: Readings, distances: FloatArray, pressures: FloatArray, used: BoolArray) -> BoolArray:
    """Drop the first tap of each series for as long as its gradient is steeper at the start than at the end."""
    developed = used.copy()
    for rows in rows_by_series(points):
        counted = rows[points.in_use[rows]]
        while _starts_steep(distances, pressures[counted], developed[counted]):
            developed[rows] = (developed[rows] & ~first_of(developed[rows])) | last_of(developed[rows], 2)
    return developed


def _starts_steep(distances: FloatArray, pressures: FloatArray, used: BoolArray) -> bool:
    """Tell whether the gradients over all used taps exceed those over the later half by more than noise explains."""
    count = used.sum(axis=1)
    later_half = last_of(used, np.maximum((count + 1) // 2, 2)[:, None])
    excess = gradient(distances, pressures, used) / gradient(distances, pressures, later_half) - 1
    excess = excess[(count > 2) & np.isfinite(excess)]
    if not excess.size:
        return False
    if excess.size < _FEWEST_FOR_NOISE:
        return bool(excess.mean() > _STEEPENING_IN_FEW_POINTS)
    standard_error = excess.std(ddof=1) / np.sqrt(excess.size)
    return bool(excess.mean() > max(_NEGLIGIBLE_STEEPENING, SIGNIFICANT * standard_error))


def _tap_list(names: Sequence[str], marked: BoolArray, points: Readings) -> str:
    """List the taps that are marked at any point in use."""
    marked_anywhere = np.any(marked[points.in_use], axis=0)
    return ", ".join(names[tap] for tap in np.flatnonzero(marked_anywhere).tolist())


def _warn_of_entrance(
    names: Sequence[str],
    points: Readings,
    kept: BoolArray,
    dropped: BoolArray,
    entrance: FloatArray,
    warnings: list[Message],
) -> None:
    """Name the taps in the entrance length: those that were dropped, and those that had to be kept."""
    with_dropped = np.any(dropped, axis=1)
    for place in points.places(with_dropped):
        warnings.append(
            Message.warning(
                "taps-in-entrance",
                "{place}: these taps lie in the entrance length, up to {length:.2g} m, and were left out of the "
                "gradient: {taps}.",
                place=place,
                length=float(entrance[with_dropped & points.in_use].max()),
                taps=_tap_list(names, dropped, points),
            )
        )
    with_kept = np.any(kept, axis=1)
    for place in points.places(with_kept):
        warnings.append(
            Message.danger(
                "gradient-in-entrance",
                "{place}: the gradient comes from taps in the entrance length, up to {length:.2g} m, and may be too "
                "high: {taps}. Distances count from the start of the straight pipe.",
                place=place,
                length=float(entrance[with_kept & points.in_use].max()),
                taps=_tap_list(names, kept, points),
            )
        )


def _warn_of_acceleration(
    names: Sequence[str],
    points: Readings,
    dropped: BoolArray,
    steep_to_the_end: BoolArray,
    acceleration_share: FloatArray,
    warnings: list[Message],
) -> None:
    for place in points.places(np.any(dropped, axis=1)):
        warnings.append(
            Message.warning(
                "taps-in-acceleration",
                "{place}: these taps lie where solids accelerate or the flow settles, and were left out of the "
                "gradient: {taps}.",
                place=place,
                taps=_tap_list(names, dropped, points),
            ).with_remedy(Remedy(Note("Choose the taps to use"), "pipe.developed_from"))
        )
    for place in points.places(acceleration_share > _NEGLIGIBLE_ACCELERATION):
        largest = float(np.nanmax(acceleration_share[points.in_use]))
        warnings.append(
            Message.of(
                level_of_error(largest),
                "gradient-in-acceleration",
                "{place}: the solids are still accelerating at the taps in use, which makes the gradient up to about "
                "{percent:.0f} % too high for a long line. If the feeder is before the inlet, give feeder_distance.",
                place=place,
                percent=100 * largest,
            )
        )
    for place in points.places(steep_to_the_end):
        warnings.append(
            Message.danger(
                "flow-not-developed",
                "{place}: the gradient is still falling at the last taps, so the flow may not have developed. "
                "The loss then overstates a long line's.",
                place=place,
            )
        )
    for place in points.places(np.isnan(acceleration_share) & (points.columns["material"] != "")):
        warnings.append(
            Message.warning(
                "acceleration-not-estimated",
                "{place}: the length in which the solids accelerate could not be estimated, and may reach the "
                "taps in use. Give the material's terminal velocity, or its particles' size and density.",
                place=place,
            )
        )
