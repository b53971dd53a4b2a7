"""An uncertainty budget in words: which source of error matters most, and what would reduce it."""

from collections.abc import Iterable
from typing import NamedTuple

from fitting import Estimate
from fitting.uncertainty import Part, combine
from pneulab.text.names import column_label, gauge_label, key_label
from pneulab_base.messages import Note, join


class _Wording(NamedTuple):
    name: Note
    remedy: Note  # the subject of "… would shrink this interval"


_VENTURI = _Wording(Note("Venturi coefficient"), Note("Calibrating the Venturi"))
_OTHER_METER = _Wording(Note("flow meter's coefficient"), Note("Calibrating the flow meter"))
# The keys are those of `Estimate.budget`.
_WORDINGS = {
    "venturi.calibration_coefficient": _VENTURI,
    "venturi.discharge_coefficient": _VENTURI,
    "venturi.flow_coefficient": _VENTURI,
    "venturi.calibration_uncertainty": _VENTURI,
    "meter.calibration_coefficient": _OTHER_METER,
    "meter.discharge_coefficient": _OTHER_METER,
    "meter.flow_coefficient": _OTHER_METER,
    "meter.calibration_uncertainty": _OTHER_METER,
    "pipe.diameter": _Wording(Note("bore"), Note("Measuring the bore more closely")),
    "readings.venturi": _Wording(
        Note("flow meter's readings"), Note("More points, or a finer manometer on the flow meter,")
    ),
    "zero.venturi": _Wording(Note("flow meter's zero"), Note("Reading the zeros several times")),
    "zero.pipe": _Wording(Note("pipe manometer's zero"), Note("Reading the zeros several times")),
    "readings.pipe": _Wording(Note("pipe manometer readings"), Note("More points, or a finer pipe manometer,")),
    "readings.solids_rate": _Wording(Note("solids rate readings"), Note("More points, or a steadier feed,")),
    "clean-air readings": _Wording(Note("clean-air readings"), Note("More clean-air points")),
    "minimum": _Wording(Note("measured critical velocities"), Note("More points near the minimum")),
    "scatter": _Wording(Note("scatter about the curve"), Note("More points, or a better method,")),
    "scatter of the taps": _Wording(Note("scatter of the taps"), Note("Deburring the taps")),
    "saved law": _Wording(Note("saved friction law"), Note("A new clean-air series")),
}


def source_name(source: str) -> str:
    """Return a source of error in words. One that nothing here can name keeps its identifier."""
    if source in _WORDINGS:
        return _WORDINGS[source].name
    key, _, instrument = source.removesuffix(")").rpartition(" (")
    if key_label(key):  # One key of the rig file gives each of several instruments an error of its own.
        return join([column_label(instrument), source_name(key)], ": ")
    match source.split("."):
        case ["readings", gauge]:
            return Note("readings: {gauge}", gauge=gauge_label(gauge))
        case ["zero", gauge, *_] | ["manometers", gauge, "zero"]:
            return Note("zero: {gauge}", gauge=gauge_label(gauge))
    return key_label(source) or source


def sentence(result: str, estimate: Estimate) -> Note | None:
    """Name the largest source of an estimate's error, and say how narrow the interval would be without it."""
    if not estimate.budget or not estimate.value:
        return None
    largest, share = max(estimate.budget.items(), key=lambda item: item[1])
    remedy = _WORDINGS[largest].remedy if largest in _WORDINGS else Note("Knowing it better")
    other_parts = [part for part in estimate.parts if part.source.budget_key != largest]
    return Note(
        "{result}: the largest share of the variance, {share:.0%}, is from: {source}. {action} would shrink this "
        "interval from ±{before:.1%} to ±{after:.1%} at best.",
        result=result,
        share=share,
        source=source_name(largest),
        action=remedy,
        before=_half_width(estimate.parts) / abs(estimate.value),
        after=_half_width(other_parts) / abs(estimate.value),
    )


def _half_width(parts: Iterable[Part]) -> float:
    stderr, coverage_factor = combine(parts)
    return float(stderr * coverage_factor)
