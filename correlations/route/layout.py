"""The layout of a route: each element's bore, slope and distance, and the places at which the flow is worked out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from correlations.route.element_base import Division
from correlations.route.elements import Element, Step
from correlations.route.flow import Site
from pneulab_base.arrays import FloatArray
from pneulab_base.geometry import arc_rise

Divisions = Mapping[int, Division]
"""The division of each element into stretches, by its number."""

_BORE_ROUNDING = 1e-5  # bores this close are one number written in two ways; any real difference is a step
_OUTLINE_PIECES = 8  # an arc is drawn as so many straight pieces


class Slopes(NamedTuple):
    """The inclinations in rad of the nearest pipes before and after an element. For a pipe, both are its own."""

    before: float
    after: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Leg:
    """An element in its place on the route."""

    element: Element
    number: int  # of the route's element, from 1; a step in the bore has the number of its pipe
    site: Site
    start: float  # m from the route's inlet
    first_row: int  # the index of its first place among the whole route's; its last place is the next leg's first

    @property
    def rows(self) -> slice:
        """The indices of its places among those of the whole route."""
        return slice(self.first_row, self.first_row + self.site.places.size)

    @property
    def end(self) -> float:
        """The distance of its end from the route's inlet, in m."""
        return self.start + float(self.site.places[-1])

    @property
    def is_pipe(self) -> bool:
        """True if it is a straight pipe."""
        return self.element.is_pipe

    @property
    def conveys(self) -> bool:
        """True if it is a straight pipe with solids in it."""
        return self.is_pipe and self.site.laden


def slopes_around(route: Sequence[Element]) -> list[Slopes]:
    """Return the slopes before and after each element."""
    before = _latest_inclinations(route)
    after = _latest_inclinations(route[::-1])[::-1]
    return [Slopes(*pair) for pair in zip(before, after, strict=True)]


def pipe_inclinations(route: Sequence[Element]) -> list[float]:
    """Return the inclination in rad of each straight pipe."""
    return [element.pipe_inclination for element in route if element.pipe_inclination is not None]


def _latest_inclinations(route: Sequence[Element]) -> list[float]:
    """Return for each element the inclination of the last pipe up to it. Before any pipe, the first pipe's counts."""
    latest = next(iter(pipe_inclinations(route)), 0.0)
    inclinations = []
    for element in route:
        if element.pipe_inclination is not None:
            latest = element.pipe_inclination
        inclinations.append(latest)
    return inclinations


def bores_along(route: Sequence[Element], inlet_bore: float) -> list[float]:
    """Return the bore in m of each element."""
    bores = []
    bore = inlet_bore
    for element in route:
        bore = element.bore_after(bore)
        bores.append(bore)
    return bores


def divide_elements(route: Sequence[Element], inlet_bore: float, response_length: float) -> Divisions:
    """Choose the division of each element, from the bore at the inlet and the solids' response length, both in m."""
    divisions = {}
    for number, (element, bore) in enumerate(zip(route, bores_along(route, inlet_bore), strict=True), 1):
        divisions[number] = element.division(bore, response_length)
    return divisions


def lay_out(
    route: Sequence[Element],
    inlet_bore: float,
    *,
    divisions: Divisions,
    response_length: float,
    laden: bool,
    blower_at_outlet: bool,
    marks: Sequence[float] | FloatArray = (),
) -> list[Leg]:
    """Place each element on the route, and put a step before each pipe that changes the bore.

    Parameters
    ----------
    inlet_bore, response_length
        The bore at the route's inlet and the solids' response length, in m.
    divisions
        As from `divide_elements`.
    laden
        Whether the route carries solids at all.
    blower_at_outlet
        Leakage air joins a suction line at the cyclone, and leaves a blown one at the feeder.
    marks
        Further distances from the inlet, in m, at which the pressure is wanted.
    """
    legs: list[Leg] = []
    start, first_row = 0.0, 0
    bore = inlet_bore
    before_feeder = any(element.feeds_solids for element in route)
    after_separator = False

    for number, (element, slopes) in enumerate(zip(route, slopes_around(route), strict=True), 1):
        previous_bore, bore = bore, element.bore_after(bore)
        parts: list[tuple[Element, FloatArray]] = []  # Each becomes a leg: any step, and the element, with its places.
        if legs and not math.isclose(previous_bore, bore, rel_tol=_BORE_ROUNDING):
            parts.append((Step(previous_bore=previous_bore), np.zeros(2)))
        own_places = element.places(divisions[number], response_length)
        if element.is_pipe:
            own_places = _with_marks(own_places, np.asarray(marks) - start)
        parts.append((element, own_places))

        # The feeder itself carries no solids yet, but the leakage air has already left it.
        between_blower_and_feeder = before_feeder and not element.feeds_solids
        for part, places in parts:
            site = Site(
                bore=bore,
                inclination=slopes.after,
                places=places,
                rise=arc_rise(places[-1], slopes.before, slopes.after),
                laden=laden and not before_feeder and not after_separator,
                carries_leakage_air=after_separator if blower_at_outlet else between_blower_and_feeder,
            )
            legs.append(Leg(element=part, number=number, site=site, start=start, first_row=first_row))
            start, first_row = legs[-1].end, first_row + places.size - 1

        if element.feeds_solids:
            before_feeder = False
        if element.separates_solids:
            after_separator = True
    return legs


def _with_marks(places: FloatArray, marks: FloatArray) -> FloatArray:
    """Add the marks that lie inside the pipe to its places, and sort them."""
    inside = (marks > 0) & (marks < places.max())
    return np.sort(np.concatenate([places, marks[inside]]))


def outline(route: Sequence[Element]) -> list[list[tuple[float, float]]]:
    """Return each element's path as points (x, z) in m, with the route unrolled into one vertical plane."""
    paths = []
    x = z = 0.0
    for element, (before, after) in zip(route, slopes_around(route), strict=True):
        is_arc = element.path_length > 0 and before != after
        piece_count = _OUTLINE_PIECES if is_arc else 1
        piece_length = element.path_length / piece_count
        path = [(x, z)]
        for piece in range(piece_count):
            slope = before + (after - before) * (piece + 0.5) / piece_count
            x += piece_length * math.cos(slope)
            z += piece_length * math.sin(slope)
            path.append((x, z))
        paths.append(path)
    return paths
