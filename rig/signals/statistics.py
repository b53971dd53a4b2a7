"""The former home of the statistics of a window of samples."""

# TRANSITIONAL
from pneulab_base.arrays import FloatArray as Array
from rig.signals.clipping import clipped_at
from rig.signals.mean_error import standard_error
from rig.signals.steadiness import MIN_TO_JUDGE, has_spike, is_steady

__all__ = ["MIN_TO_JUDGE", "Array", "clipped_at", "has_spike", "is_steady", "standard_error"]
