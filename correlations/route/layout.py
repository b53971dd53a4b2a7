"""A route laid out: each element's bore, height and distance, and the places in it at which the flow is worked out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from correlations.quantities import Array
from correlations.route.elements import Bend, Cyclone, Element, Feeder, Pipe, Step
from correlations.route.flow import Site

# A pipe is worked out at two sets of places. With these numbers its loss is within about 3e-4 of the exact one.
_CROWDED = (4, 18)  # at least and at most, towards its start, where the solids accelerate
_TIME_APART = 0.0437  # in the logarithm of their time of travel
_EVEN = (1, 40)  # at least and at most, for the gas's expansion
_BORES_APART = 19.3  # no round length lies where the count changes, which would upset a derivative


@dataclass(frozen=True, eq=False, kw_only=True)
class Leg:
    element: Element
    number: int  # of the route's element, from 1; a step in the bore has its pipe's
    site: Site
    start: float  # m along the route
    first: int  # the index of its first place among the whole route's; its last is the next leg's first

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.site.places.size)

    @property
    def end(self) -> float:
        return self.start + float(self.site.places[-1])

    @property
    def conveys(self) -> bool:
        return isinstance(self.element, Pipe) and self.site.laden


def resized(route: Sequence[Element], factor: float) -> list[Element]:
    """The same route with every bore, and every bend's radius, so many times as large."""

    def scaled(element: Element) -> Element:
        if isinstance(element, Pipe) and element.diameter:
            return replace(element, diameter=element.diameter * factor)
        if isinstance(element, Bend) and element.radius:
            return replace(element, radius=element.radius * factor)
        return element

    return [scaled(element) for element in route]


def slopes_around(route: Sequence[Element]) -> list[tuple[float, float]]:
    """For each element, the inclinations of the nearest pipes before and after it; a pipe's own for a pipe."""

    def carried(elements: Sequence[Element]) -> Iterator[float]:
        latest = next((each.inclination for each in elements if isinstance(each, Pipe)), 0.0)
        for element in elements:
            latest = element.inclination if isinstance(element, Pipe) else latest
            yield latest

    return list(zip(carried(route), list(carried(route[::-1]))[::-1], strict=True))


def arc_rise(length: float, before: float, after: float) -> float:
    """Of a path whose inclination changes evenly."""
    if math.isclose(before, after, abs_tol=1e-6):
        return length * math.sin(before)
    return length * (math.cos(before) - math.cos(after)) / (after - before)


def _places(length: float, bore: float, response_length: float, marks: Array) -> Array:
    """At first evenly spaced in the solids' time of travel, then ever further apart."""
    reach = math.log1p(math.sqrt(length / response_length))
    crowded = np.linspace(0, reach, np.clip(round(reach / _TIME_APART), *_CROWDED) + 1)[1:-1]
    crowded = response_length * np.expm1(crowded) ** 2
    even = np.linspace(0, length, np.clip(round(length / bore / _BORES_APART), *_EVEN) + 1)
    return np.sort(np.concatenate([crowded, even, marks[(marks > 0) & (marks < length)]]))


def lay_out(
    route: Sequence[Element], bore: float, *, response_length: float, laden: bool, sucks: bool, marks: Array = ()
) -> list[Leg]:
    """`marks` are further distances (m) at which the pressure is wanted."""
    legs: list[Leg] = []
    upstream, separated = any(isinstance(element, Feeder) for element in route), False

    def add(element: Element, number: int, places: Array, slopes: tuple[float, float]) -> None:
        site = Site(
            bore=bore,
            inclination=slopes[1],
            places=np.asarray(places, dtype=float),
            rise=arc_rise(places[-1], *slopes),
            laden=laden and not upstream and not separated,
            leaks=separated if sucks else upstream and not isinstance(element, Feeder),
        )
        start, first = (legs[-1].end, legs[-1].rows.stop - 1) if legs else (0.0, 0)
        legs.append(Leg(element=element, number=number, site=site, start=start, first=first))

    for number, (element, slopes) in enumerate(zip(route, slopes_around(route), strict=True), 1):
        places: Array = (0.0, element.length if isinstance(element, Bend) else 0.0)
        if isinstance(element, Pipe):
            before, bore = bore, element.diameter or bore
            if not math.isclose(before, bore, rel_tol=1e-5) and legs:
                add(Step(before=before), number, places, slopes)
            places = _places(element.length, bore, response_length, np.asarray(marks) - (legs[-1].end if legs else 0))
        add(element, number, places, slopes)
        upstream = upstream and not isinstance(element, Feeder)
        separated = separated or isinstance(element, Cyclone)
    return legs
