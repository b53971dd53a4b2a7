"""From a rig file and readings to calibrated laws and a report.

Names are imported on first use, so that the command starts quickly.
"""

from typing import TYPE_CHECKING, Any

import _pneulab_moved  # noqa: F401

if TYPE_CHECKING:
    from pneulab.api import Analysis, analyze
    from pneulab.data import dataset
    from pneulab.jobs.calibrate import calibrate

__version__ = "0.1.0"
__all__ = ["Analysis", "__version__", "analyze", "calibrate", "dataset"]
_MODULES = {"Analysis": "api", "analyze": "api", "calibrate": "jobs.calibrate", "dataset": "data"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pneulab' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"pneulab.{_MODULES[name]}"), name)
