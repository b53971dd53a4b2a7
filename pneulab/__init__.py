"""From a rig file and readings to calibrated laws and a report.

Names are imported on first use, so that the command starts quickly.
"""

from typing import TYPE_CHECKING

import pneulab_base.moved  # noqa: F401 (it keeps the module paths of earlier releases importable)
from pneulab_base.imports import lazy_names

if TYPE_CHECKING:
    from pneulab.api import Analysis, analyze
    from pneulab.data import dataset
    from pneulab.jobs.meter import calibrate
    from pneulab.jobs.routes.api import design_route
    from pneulab.logger.control import Logger
    from pneulab.logger.setup import Setup

__version__ = "0.1.0"
__all__ = ["Analysis", "Logger", "Setup", "__version__", "analyze", "calibrate", "dataset", "design_route"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Analysis": "pneulab.api",
        "design_route": "pneulab.jobs.routes.api",
        "Logger": "pneulab.logger.control",
        "Setup": "pneulab.logger.setup",
        "analyze": "pneulab.api",
        "dataset": "pneulab.data",
        "calibrate": "pneulab.jobs.meter",
    },
)
