"""A saved calibration, and what is needed to design with it: its band, scale-up and warnings."""

from typing import TYPE_CHECKING

from pneulab_base.imports import lazy_names

if TYPE_CHECKING:
    from fitting.calibration.calibration import Calibration

__all__ = ["Calibration"]

__getattr__, __dir__ = lazy_names(__name__, {"Calibration": "fitting.calibration.calibration"})
