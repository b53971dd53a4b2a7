"""What the user is told about a table's samples: what was found, what was dropped, and what is doubtful."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pneulab_base.messages import Message
from rig.signals.plateaus import FEWEST_SAMPLES
from rig.signals.samples import SCATTERED, Samples
from rig.signals.settings import DROPPED, Method, Settings
from rig.tables.cells import Array, Mask
from rig.tables.table import lines_of, list_spans

# The fewest rows, and the change over five of them. Any other table may be a finely drawn curve, so it takes more.
_ALIKE_READINGS, _ALIKE_POINTS = (25, 0.05), (100, 0.01)
_CLIPPED = 0.3  # of a setting's samples at the very end of a signal's range: noise would put but one there


def sample_messages(samples: Samples, settings: Settings | None, mode: str | None) -> list[Message]:
    file, lines = samples.table.name, np.asarray(samples.table.lines)
    if settings is None:
        if mode == "points":
            return []
        if samples.is_unbroken_log:
            return [_samples_as_points(file, samples.size)]
        return [_rows_alike(file, samples.size)] if _are_alike(samples) else []
    spans = list_spans(zip(lines[settings.firsts], lines[settings.lasts], strict=True))
    found = _grouped(settings.method, file=file, rows=int(settings.sizes.sum()), count=settings.count, lines=spans)
    with np.errstate(all="ignore"):
        return [found, *_dropped(samples, settings), *_doubts(samples, settings)]


def _are_alike(samples: Samples) -> bool:
    """Whether there are many rows, and a few rows further on the flow is mostly still the same."""
    fewest, share = _ALIKE_READINGS if samples.of_rig else _ALIKE_POINTS
    if samples.size < fewest or samples.are_means or not samples.signals:
        return False
    for signal in list(samples.signals.values())[: 1 if samples.of_rig else None]:
        known = signal[~np.isnan(signal)]
        changes = np.abs(known[FEWEST_SAMPLES:] - known[:-FEWEST_SAMPLES])
        if not changes.size or np.mean(changes <= share * np.abs(known[FEWEST_SAMPLES:])) < 0.5:
            return False
    return True


def _rows_alike(file: str, count: int) -> Message:
    return Message.warning(
        "rows-alike",
        "{file}: neighbouring rows are nearly equal, yet all {count} count as points. If they are samples of a "
        'few settings, intervals may be too narrow: add a column named setting, or set samples to "plateaus". '
        'If they are independent, set it to "points".',
        file=file,
        count=count,
    )


def _dropped(samples: Samples, settings: Settings) -> Iterator[Message]:
    file, lines = samples.table.name, np.asarray(samples.table.lines)
    if (dropped := ~settings.used).any():
        yield Message.note(
            "transients-dropped",
            "{place}: dropped as transients between the settings, {count} rows in all.",
            place=lines_of(file, lines[dropped]),
            count=int(dropped.sum()),
        )
    lengths = np.diff(settings.edges)
    if (
        settings.method == "plateaus"
        and (long := (settings.points == DROPPED) & (lengths >= np.median(settings.sizes))).any()
    ):
        yield Message.warning(
            "long-stretch-dropped",
            "{place}: dropped as unsteady, though as long as a setting. If there are settings here, mark them "
            "in a column named setting.",
            place=lines_of(file, lines[np.repeat(long, lengths)]),
        )


def _doubts(samples: Samples, settings: Settings) -> Iterator[Message]:
    file, firsts = samples.table.name, np.asarray(samples.table.lines)[settings.firsts]
    if settings.method != "sweep" and (scattered := samples.scattered(settings, SCATTERED)).any():
        yield Message.danger(
            "samples-scattered",
            "{place}: the samples of the point that begins here scatter by over {share:.0f} %. If they are not "
            "of one setting, or the flow pulsates, their mean misleads.",
            place=lines_of(file, firsts[scattered]),
            share=100 * SCATTERED,
        )
    for name, signal in samples.sound.items():
        if (clipped := _are_clipped(settings, signal)).any():
            yield Message.danger(
                "sensor-saturated",
                "{place}: in the setting that begins here {name} stands at its highest value, without the "
                "noise that it has elsewhere. If the sensor was past its range, leave the point out.",
                place=lines_of(file, firsts[clipped]),
                name=name,
            )


def _are_clipped(settings: Settings, signal: Array) -> Mask:
    """A coarse sensor repeats its values too, but then its other settings scatter by less than one of its steps."""
    size = np.abs(signal)
    at_end = size == np.fmax.reduce(size)
    clipped = np.zeros(settings.count, dtype=bool)
    if np.count_nonzero(at_end) >= FEWEST_SAMPLES:
        clipped = (settings.means(at_end.astype(float)) > _CLIPPED) & (settings.sizes >= FEWEST_SAMPLES)
    if clipped.all() or not clipped.any():
        return clipped & False
    steps = np.abs(np.diff(signal))
    return clipped & (np.median(settings.scatter(signal)[~clipped]) > steps[steps > 0].min(initial=np.inf))


def _grouped(method: Method, **facts: Any) -> Message:
    if method == "setting":
        return Message.note(
            "samples-by-setting",
            "{file}: {rows} rows were averaged by their setting. Points: {count}, on lines {lines}.",
            **facts,
        )
    if method == "merged":
        return Message.note(
            "samples-by-merged-cells",
            "{file}: rows that share a merged reading were averaged. Points: {count}, on lines {lines}.",
            **facts,
        )
    if method == "plateaus":
        return Message.warning(
            "samples-by-plateaus",
            "{file}: {rows} rows are samples of steady settings, and were averaged. Points: {count}, on lines {lines}. "
            'If every row is a point of its own, set samples to "points".',
            **facts,
        )
    return Message.warning(
        "samples-of-sweep",
        "{file} is a log that never holds still, so it was averaged over short stretches. Points: {count}, on lines "
        "{lines}. An instrument that lags, or the fluid's inertia, biases such points: steady settings are safer.",
        **facts,
    )


def _samples_as_points(file: str, count: int) -> Message:
    return Message.danger(
        "samples-as-points",
        "{file} looks like a logger's samples, but no settings were found in it, so its {count} rows count as "
        "independent points and intervals may be far too narrow. Add a column named setting, or, if they are "
        'independent, set samples to "points".',
        file=file,
        count=count,
    )
