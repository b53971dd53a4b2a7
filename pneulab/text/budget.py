"""An uncertainty budget in words."""

from fitting import Estimate
from fitting.uncertainty import combine
from pneulab_base.messages import Note

_METERS = {
    "venturi": (Note("Venturi coefficient"), Note("Calibrating the Venturi")),
    "meter": (Note("flow meter's coefficient"), Note("Calibrating the flow meter")),
}
_SOURCES = {
    **{
        f"{section}.{key}": words
        for section, words in _METERS.items()
        for key in ("calibration_coefficient", "discharge_coefficient", "calibration_uncertainty")
    },
    "pipe.diameter": (Note("bore"), Note("Measuring the bore more closely")),
    "readings.venturi": (Note("flow meter's readings"), Note("More points, or a finer manometer on the flow meter,")),
    "zero.venturi": (Note("flow meter's zero"), Note("Reading the zeros several times")),
    "zero.pipe": (Note("pipe manometer's zero"), Note("Reading the zeros several times")),
    "readings.pipe": (Note("pipe manometer readings"), Note("More points, or a finer pipe manometer,")),
    "readings.solids_rate": (Note("solids rate readings"), Note("More points, or a steadier feed,")),
    "clean-air readings": (Note("clean-air readings"), Note("More clean-air points")),
    "minimum": (Note("measured critical velocities"), Note("More points near the minimum")),
    "scatter": (Note("scatter about the curve"), Note("More points, or a better method,")),
    "saved law": (Note("saved friction law"), Note("A new clean-air series")),
}


def source_name(source: str) -> str:
    """In words, or as its key in the rig file."""
    return _SOURCES[source][0] if source in _SOURCES else source


def sentence(result: str, estimate: Estimate) -> Note | None:
    """Which source matters most, and the most that could be gained there."""
    if not estimate.budget or not estimate.value:
        return None
    source, share = next(iter(estimate.budget.items()))
    before, after = (
        float(stderr * factor / abs(estimate.value))
        for stderr, factor in (combine(estimate.parts), combine(p for p in estimate.parts if p.instrument != source))
    )
    return Note(
        "{result}: the largest share of the variance, {share:.0%}, is from: {source}. {action} would shrink this "
        "interval from ±{before:.1%} to ±{after:.1%} at best.",
        result=result,
        share=share,
        source=source_name(source),
        action=_SOURCES[source][1] if source in _SOURCES else Note("Knowing {name} better", name=source),
        before=before,
        after=after,
    )
