"""How far the reading of a long file has got, for whoever shows it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float], None]
_LONG = 100_000  # rows; fewer are read before a bar could be seen
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Within this, a long read calls `watcher` with the file's name and the share done, and with 1 at its end."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(file: str, rows: int, share: float) -> None:
    if rows >= _LONG and (watcher := _watcher.get()):
        watcher(file, share)
