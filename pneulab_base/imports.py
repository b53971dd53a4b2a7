"""Importing a package's public names on first use, and explaining an import that found the user's own file."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_COMMON_NAMES = ("rig", "correlations", "fitting")  # our packages whose names a user's own file may well have


def lazy_names(package: str, modules: Mapping[str, str]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return the `__getattr__` and `__dir__` of a package that imports each of its public names on first use.

    `modules` gives the full path of the module that defines each name. This keeps numpy, pandas and lmfit out of
    commands that do not need them.
    """

    def get_name(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with explaining_hidden_packages():
            value = getattr(import_module(modules[name]), name)
        setattr(sys.modules[package], name, value)
        return value

    def list_names() -> list[str]:
        return sorted({*modules, *getattr(sys.modules[package], "__all__", ())})

    return get_name, list_names


@contextmanager
def explaining_hidden_packages() -> Iterator[None]:
    """If an import fails because a user's file has the name of one of our packages, name that file in the error."""
    try:
        yield
    except ImportError as error:
        for package in _COMMON_NAMES:
            location = _location(package)
            if location is not None and location != Path(__file__).resolve().parents[1] / package:
                raise ImportError(
                    f"{location} hides pneulab's package '{package}'. Rename it, or run from another folder.",
                    name=package,
                    path=str(location),
                ) from error
        raise


def _location(package: str) -> Path | None:
    """Return the file or the folder that Python imports under this name."""
    spec = find_spec(package)
    if spec is None:
        return None
    if spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations))).resolve()
    return Path(spec.origin).resolve() if spec.origin else None
