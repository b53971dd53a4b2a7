"""When two conditions count as the same, when a fit counts as poor, and when flow counts as laminar.

These are judgements, not measurements.
"""

import math

SAME_BORE = 0.01
"""Bores that differ by at most this fraction are one bore, measured twice with a calliper."""

SIMILAR_BORE = 0.05
"""What was measured in one pipe applies unchanged to a bore within this fraction: about one nominal pipe size."""

SAME_SLOPE = 0.03
"""Inclinations that differ by at most this many radians (1.7°) are the same: a pipe laid by eye is no more exact."""

SIMILAR_TURN = math.radians(10)
"""A plant's bend is like a measured one if their angles, and the slopes on each side, agree within this."""

SAME_RATE_GAP = 0.05
"""At one setting of a feeder, each measured solids rate is within this fraction of the next lower one."""

SAME_RATE_SPAN = 0.25
"""At one setting of a feeder, all measured solids rates are within this fraction of the lowest."""

NEGLIGIBLE_MISFIT = 0.03
"""A mean relative error below this is as small as a rig's ordinary scatter, so a better law would gain nothing."""

POOR_FIT = 0.05
"""A mean relative error above this is more than a rig's scatter explains, so the user is warned."""

LAMINAR_REYNOLDS = 2300
"""Flow in a pipe is laminar below this Reynolds number, by the textbooks' usual figure."""

TURBULENT_REYNOLDS = 4000
"""Flow in a pipe is usually turbulent above this Reynolds number. Between the two figures it is transitional."""
