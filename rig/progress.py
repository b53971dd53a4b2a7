"""Reports on how far the reading of a long file has got, for a progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float], None]
"""A function that takes a file's name and the fraction of it that has been read."""

_FEWEST_ROWS = 100_000  # a shorter file is read before a bar could be seen
_current_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Send the progress of every long read inside the `with` block to `watcher`. A finished read reports 1."""
    token = _current_watcher.set(watcher)
    try:
        yield
    finally:
        _current_watcher.reset(token)


def report(file: str, rows: int, share: float) -> None:
    """Tell the watcher, if there is one, that the fraction `share` of a file with so many `rows` has been read."""
    watcher = _current_watcher.get()
    if watcher and rows >= _FEWEST_ROWS:
        watcher(file, share)
