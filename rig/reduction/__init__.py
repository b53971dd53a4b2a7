"""From readings to points: the meters, the fluid's state, the pressure gradient, and the checks.

`prepare` checks the readings and builds a `Model`. The model holds the formulas, and evaluates them for any `Draw` of
the uncertain inputs. `Reduction` presents the result.
"""

from rig.reduction.points import Reduction, reduce, reduce_calibration

__all__ = ["Reduction", "reduce", "reduce_calibration"]
