"""A conveying route: its elements, its blower and its solver. A straight line is solved as a route of one pipe.

Start at `whole.solve_route`. It checks the inputs (`duty`), places the elements (`layout`), finds the pressures
(`solver`), and then refuses the route (`refusal`) or reports on it (`outputs`, `remarks`).

These terms are used throughout:

- A *leg* is an element in its position on the route. It is *laden* if it carries solids.
- A *place* is a distance at which the flow is worked out, and a *stretch* lies between two neighbouring places.
- A *point* is an operating point: one air rate and one solids rate. Many points are solved at once.
- A *limit* is the gas velocity under which a pipe blocks, and the *margin* is U / U_limit − 1.
"""

from correlations.route.blower import Blower
from correlations.route.elements import Bend, Cyclone, Diverter, Feeder, Hose, Loss, Pipe
from correlations.route.outputs import UNITS as UNITS
from correlations.route.whole import solve_route

__all__ = ["Bend", "Blower", "Cyclone", "Diverter", "Feeder", "Hose", "Loss", "Pipe", "solve_route"]
