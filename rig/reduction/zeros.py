"""Rows that were read with no flow, but whose series is not named zero."""

from dataclasses import replace

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message
from rig.readings.records import Readings
from rig.reduction.draw import first_given
from rig.reduction.raw import raw_readings
from rig.rigfile.records import Rig
from rig.text.names import FLOWS, LOSSES, TAP

# A row with an empty flow may be a point whose flow was forgotten. It passes for a zero only if its loss is under this
# fraction of the least loss with flow. Two points that far apart differ more than threefold in velocity.
_LARGEST_ZERO_WITHOUT_FLOW = 0.1


def handle_rows_without_flow(rig: Rig, readings: Readings, warnings: list[Message]) -> Readings:
    """Make a row whose flow reads exactly 0 the zero of its file if it comes first. Otherwise drop it.

    Later in a file the flow may merely be under the meter's range, and a false zero would spoil every row after it.
    A row that shows solids, or as much loss as a row with flow, is kept as it is, and the checks then refuse it.
    An opening row that has only a small pressure reading, and no flow at all, is a zero too.
    """
    flow = first_given(*(raw_readings(readings, name).values for name in (*FLOWS, "reference", "venturi")))
    solids = first_given(*(readings.get(name) for name in ("solids_rate", "solids_mass", "loading")))
    is_point = readings.in_use & ~readings.zero_rows
    without_flow = is_point & (flow == 0) & ~(solids > 0)
    flow_is_empty = is_point & np.isnan(flow) & ~(solids > 0)
    if not (without_flow | flow_is_empty).any():
        return readings

    files = readings.columns["file"]
    pressure_difference = _pressure_difference(rig, readings)
    loss = np.abs(np.nan_to_num(pressure_difference))
    zero_is_stated = any("zero" in gauge.keys for gauge in rig.gauges.values())
    new_zeros = np.zeros(len(readings), dtype=bool)
    dropped = np.zeros(len(readings), dtype=bool)
    for file in dict.fromkeys(files[without_flow | flow_is_empty]):
        in_file = files == file
        with_flow = in_file & is_point & (np.abs(flow) > 0)
        if not with_flow.any():
            continue
        # A row with flow whose loss is empty or 0 is a fault of its own, and says nothing about the zero.
        least_loss = min(loss[with_flow & (loss > 0)], default=0.0)
        at_rest = in_file & without_flow & ((loss == 0) | (loss < least_loss))
        if not zero_is_stated and not readings.zero_rows[in_file].any():
            before_any_flow = with_flow.cumsum() == 0
            only_a_zero = in_file & flow_is_empty & (loss < _LARGEST_ZERO_WITHOUT_FLOW * least_loss)
            new_zeros |= (at_rest | only_a_zero) & before_any_flow & ~np.isnan(pressure_difference)
        dropped |= at_rest & ~new_zeros

    _report(readings, new_zeros & (loss != 0), dropped, warnings)  # a zero of 0 changes no reading
    series = np.where(new_zeros, "zero", readings.columns["series"])
    return replace(readings, columns={**readings.columns, "series": series}).select(~dropped)


def _pressure_difference(rig: Rig, readings: Readings) -> FloatArray:
    """Return the pipe's reading, or else the widest difference between its taps, or else the meter's reading."""
    candidates = [raw_readings(readings, name).values for name in ("pipe", *LOSSES)]
    if rig.taps:
        tap_values = np.array([raw_readings(readings, TAP + key).values for key in rig.taps])
        candidates.append(np.fmax.reduce(tap_values) - np.fmin.reduce(tap_values))
    return first_given(*candidates, raw_readings(readings, "venturi").values)


def _report(readings: Readings, new_zeros: BoolArray, dropped: BoolArray, warnings: list[Message]) -> None:
    for place in readings.places(new_zeros):
        warnings.append(
            Message.warning(
                "no-flow-taken-as-zero",
                "{place}: there is no flow, so this row was taken as the instruments' zero for the rows after it.",
                place=place,
            )
        )
    for place in readings.places(dropped):
        warnings.append(Message.note("no-flow-passed-over", "{place}: passed over, as there is no flow.", place=place))
