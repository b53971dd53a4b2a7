"""A conveying route: its elements, its blower, and the one solver of which a straight line is a case."""

from correlations.route.blower import Blower
from correlations.route.elements import Bend, Cyclone, Feeder, Loss, Pipe
from correlations.route.outputs import UNITS as UNITS
from correlations.route.whole import solve_route

__all__ = ["Bend", "Blower", "Cyclone", "Feeder", "Loss", "Pipe", "solve_route"]
