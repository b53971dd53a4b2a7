"""The rules that every route must obey, whether it comes from a file or from Python."""

from collections.abc import Sequence

from correlations.errors import MethodError
from correlations.route.elements import Element
from pneulab_base.messages import Note

MOST_ELEMENTS = 500  # a plant's route has a few dozen


class RouteError(MethodError):
    """A fault in a route, with its place, so that the reader of a route file can name the line.

    Attributes
    ----------
    cause : Note
        What is wrong, worded to follow the name of the place.
    index : int or None
        The index of the faulty element, counted from 0. None for a fault of the route as a whole.
    key : str
        The element's key that is at fault.
    """

    def __init__(self, cause: Note, index: int | None = None, key: str = "kind") -> None:
        if index is None:
            super().__init__(Note("The route: {cause}", cause=cause))
        else:
            super().__init__(Note("Element {number}, {key}: {cause}", number=index + 1, key=key, cause=cause))
        self.cause = cause
        self.index = index
        self.key = key


def check_count(count: int) -> None:
    """Raise RouteError if a route has no elements, or too many."""
    if count == 0:
        raise RouteError(Note("it needs at least one element."))
    if count > MOST_ELEMENTS:
        raise RouteError(Note("there are {count} elements; the limit is {most}.", count=count, most=MOST_ELEMENTS))


def check_route(route: Sequence[Element]) -> None:
    """Raise RouteError for the first fault in the number or the order of a route's elements.

    A route has at most one feeder. It comes before any cyclone, and a pipe follows it.
    """
    check_count(len(route))
    may_feed = True  # until a feeder or a cyclone has been passed
    for index, element in enumerate(route):
        if not isinstance(element, Element):
            raise RouteError(Note("this is not an element of a route, such as Pipe(length=20)."), index)
        if element.feeds_solids:
            if not may_feed:
                raise RouteError(Note("a route has one feeder, before any cyclone."), index)
            following = route[index + 1] if index + 1 < len(route) else None
            if not (isinstance(following, Element) and following.is_pipe):
                raise RouteError(Note("the solids are at rest here, so a pipe must follow, however short."), index)
        if element.feeds_solids or element.separates_solids:
            may_feed = False
