"""From readings to points: meters, the gas's state, equations 35 and 36, and the checks."""

from rig.reduction.points import Reduction, reduce, reduce_calibration

__all__ = ["Reduction", "reduce", "reduce_calibration"]
