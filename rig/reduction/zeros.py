"""Rows that were read with no flow, though no one named them zero."""

from dataclasses import replace

import numpy as np

from pneulab_base.messages import Message
from rig.readings.records import Mask, Readings
from rig.reduction.draw import Array, first_given
from rig.rigfile.records import Rig
from rig.text.names import FLOWS, TAP


def settle_no_flow(rig: Rig, readings: Readings, warnings: list[Message]) -> Readings:
    """A row whose flow reads exactly 0 is its file's zero if it comes first, and is otherwise passed over.

    Later in a file the flow may only be under the meter's range, and a false zero would spoil all that follows. A row
    that shows solids, or as much loss as a row with flow, is left as it is, to be refused.
    """
    flow = first_given(*map(readings.get, FLOWS), _difference(readings, "reference"), _difference(readings, "venturi"))
    laden = first_given(*map(readings.get, ("solids_rate", "solids_mass", "loading"))) > 0
    still = (flow == 0) & readings.in_use & ~readings.zero_rows & ~laden
    if not still.any():
        return readings
    files, loss = readings.columns["file"], np.nan_to_num(_loss(rig, readings))
    zeros, skipped = np.zeros_like(still), np.zeros_like(still)
    for file in dict.fromkeys(files[still]):
        in_file = files == file
        flowing = in_file & (flow != 0) & readings.in_use & ~readings.zero_rows
        if not flowing.any():
            continue
        rows = still & in_file & ((loss == 0) | (np.abs(loss) < np.abs(loss[flowing]).min()))
        has_zero = (readings.zero_rows & in_file).any() or any("zero" in gauge.keys for gauge in rig.gauges.values())
        zeros |= rows & (flowing.cumsum() == 0) & (loss != 0) & (not has_zero)
        skipped |= rows & ~zeros
    _announce(readings, zeros, skipped, warnings)
    series = np.where(zeros, "zero", readings.columns["series"])
    return replace(readings, columns={**readings.columns, "series": series}).select(~skipped)


def _difference(readings: Readings, gauge: str) -> Array:
    dp, dh, h1, h2, p1, p2 = (readings.get(f"{form}_{gauge}") for form in ("dp", "dh", "h1", "h2", "p1", "p2"))
    return first_given(dp, dh, h1 - h2, p1 - p2)


def _loss(rig: Rig, readings: Readings) -> Array:
    """What the pipe's gauge shows, or the widest gap between its taps, or in a calibration the meter's head."""
    taps = np.array([_difference(readings, TAP + key) for key in rig.taps] or [np.full(len(readings), np.nan)])
    spread = np.fmax.reduce(taps) - np.fmin.reduce(taps)
    return first_given(_difference(readings, "pipe"), spread, _difference(readings, "venturi"))


def _announce(readings: Readings, zeros: Mask, skipped: Mask, warnings: list[Message]) -> None:
    warnings += [
        Message.warning(
            "no-flow-taken-as-zero",
            "{place}: there is no flow, so this row was taken as the instruments' zero for the rows after it.",
            place=place,
        )
        for place in readings.places(zeros)
    ]
    warnings += [
        Message.note("no-flow-passed-over", "{place}: passed over, as there is no flow.", place=place)
        for place in readings.places(skipped)
    ]
