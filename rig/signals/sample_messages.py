"""The messages about a table's samples: which were averaged, which were dropped, and which look wrong."""

from collections.abc import Iterator

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message
from rig.signals.clipping import clipped_at
from rig.signals.groups import DROPPED, RowGroups
from rig.signals.plateaus import FEWEST_SAMPLES
from rig.signals.samples import SCATTERED, Samples
from rig.tables.table import lines_of, list_spans

# A table that was not averaged gets a warning if it has so many rows, and they mostly change by no more than this
# share over `FEWEST_SAMPLES` rows. A table that is not a rig's readings may be a finely drawn curve, so it takes more.
_MANY_READINGS = 25
_ALIKE_READINGS = 0.05
_MANY_POINTS = 100
_ALIKE_POINTS = 0.01


def describe_averaging(samples: Samples, groups: RowGroups) -> list[Message]:
    """Say how the rows were gathered into points, and warn of the points whose samples look wrong."""
    with np.errstate(all="ignore"):
        return [
            _how_grouped(samples, groups),
            *_dropped_rows(samples, groups),
            *_scattered_points(samples, groups),
            *_saturated_points(samples, groups),
        ]


def warn_of_unaveraged_samples(samples: Samples) -> list[Message]:
    """Warn if rows that count as points look like samples."""
    if samples.is_continuous_log:
        message = Message.danger(
            "samples-as-points",
            "{file} looks like a logger's samples, but no settings were found in it, so its {count} rows count as "
            "independent points and intervals may be far too narrow. Add a column named setting, or, if they are "
            'independent, set samples to "points".',
            file=samples.table.name,
            count=samples.row_count,
        )
    elif _rows_are_alike(samples):
        message = Message.warning(
            "rows-alike",
            "{file}: neighbouring rows are nearly equal, yet all {count} count as points. If they are samples of a "
            'few settings, intervals may be too narrow: add a column named setting, or set samples to "plateaus". '
            'If they are independent, set it to "points".',
            file=samples.table.name,
            count=samples.row_count,
        )
    else:
        return []
    return [message]


def _rows_are_alike(samples: Samples) -> bool:
    if samples.are_means or not samples.signals:
        return False
    signals = list(samples.signals.values())
    if samples.are_readings:
        flow = signals[0]
        return samples.row_count >= _MANY_READINGS and _changes_slowly(flow, _ALIKE_READINGS)
    return samples.row_count >= _MANY_POINTS and all(_changes_slowly(signal, _ALIKE_POINTS) for signal in signals)


def _changes_slowly(signal: FloatArray, share: float) -> bool:
    known = signal[~np.isnan(signal)]
    earlier, later = known[:-FEWEST_SAMPLES], known[FEWEST_SAMPLES:]
    is_alike = np.abs(later - earlier) <= share * np.abs(later)
    return is_alike.size > 0 and bool(is_alike.mean() >= 0.5)


def _how_grouped(samples: Samples, groups: RowGroups) -> Message:
    lines = np.asarray(samples.table.lines)
    values = {
        "file": samples.table.name,
        "rows": int(groups.sizes.sum()),
        "count": groups.count,
        "lines": list_spans(zip(lines[groups.first_rows], lines[groups.last_rows], strict=True)),
    }
    if groups.method == "setting":
        return Message.note(
            "samples-by-setting",
            "{file}: {rows} rows were averaged by their setting. Points: {count}, on lines {lines}.",
            **values,
        )
    if groups.method == "merged":
        return Message.note(
            "samples-by-merged-cells",
            "{file}: rows that share a merged reading were averaged. Points: {count}, on lines {lines}.",
            **values,
        )
    if groups.method == "plateaus":
        return Message.warning(
            "samples-by-plateaus",
            "{file}: {rows} rows are samples of steady settings, and were averaged. Points: {count}, on lines {lines}. "
            'If every row is a point of its own, set samples to "points".',
            **values,
        )
    return Message.warning(
        "samples-of-sweep",
        "{file} is a log that never holds still, so it was averaged over short stretches. Points: {count}, on lines "
        "{lines}. An instrument that lags, or the fluid's inertia, biases such points: steady settings are safer.",
        **values,
    )


def _dropped_rows(samples: Samples, groups: RowGroups) -> Iterator[Message]:
    lines = np.asarray(samples.table.lines)
    dropped_lines = lines[~groups.is_used]
    if dropped_lines.size:
        yield Message.note(
            "transients-dropped",
            "{place}: dropped as transients between the settings, {count} rows in all.",
            place=lines_of(samples.table.name, dropped_lines),
            count=len(dropped_lines),
        )
    if groups.lagging:
        yield Message.warning(
            "instrument-lags",
            "{place}: dropped, as one instrument here lags behind the others or still holds an earlier value. If these "
            "are settings of their own, mark them in a column named setting.",
            place=lines_of(samples.table.name, np.concatenate([lines[rows] for rows in groups.lagging])),
        )
    if groups.method != "plateaus":
        return
    is_long_dropped_run = (groups.run_points == DROPPED) & (groups.run_lengths >= np.median(groups.untrimmed_sizes))
    if is_long_dropped_run.any():
        yield Message.warning(
            "long-stretch-dropped",
            "{place}: dropped as unsteady, though as long as a setting. If there are settings here, mark them "
            "in a column named setting.",
            place=lines_of(samples.table.name, lines[np.repeat(is_long_dropped_run, groups.run_lengths)]),
        )


def _place_of_points(samples: Samples, groups: RowGroups, points: BoolArray) -> str:
    return lines_of(samples.table.name, np.asarray(samples.table.lines)[groups.first_rows[points]])


def _scattered_points(samples: Samples, groups: RowGroups) -> Iterator[Message]:
    if groups.method == "sweep":
        return
    is_scattered = samples.scatter_exceeds(groups, SCATTERED)
    if is_scattered.any():
        yield Message.danger(
            "samples-scattered",
            "{place}: the samples of the point that begins here scatter by over {share:.0f} %. If they are not "
            "of one setting, or the flow pulsates, their mean misleads.",
            place=_place_of_points(samples, groups, is_scattered),
            share=100 * SCATTERED,
        )


def _saturated_points(samples: Samples, groups: RowGroups) -> Iterator[Message]:
    for name, signal in samples.included_signals.items():
        is_clipped = _are_clipped(groups, signal)
        if is_clipped.any():
            yield Message.danger(
                "sensor-saturated",
                "{place}: in the setting that begins here {name} stands at its highest value, without the "
                "noise that it has elsewhere. If the sensor was past its range, leave the point out.",
                place=_place_of_points(samples, groups, is_clipped),
                name=name,
            )


def _are_clipped(groups: RowGroups, signal: FloatArray) -> BoolArray:
    """Tell which points are cut off at the signal's largest magnitude, which alone can be the end of its range."""
    is_clipped = np.zeros(groups.count, dtype=bool)
    extreme = max(np.fmax.reduce(signal), -np.fmin.reduce(signal))
    is_at_extreme = (signal == extreme) | (signal == -extreme)
    if np.count_nonzero(is_at_extreme) < FEWEST_SAMPLES:
        return is_clipped
    reaches_extreme = groups.count_rows(is_at_extreme) > 0
    known_noisy = _noise_exceeds_resolution(signal, groups.scatter(signal)[~reaches_extreme])
    for point in np.flatnonzero(reaches_extreme & (groups.sizes >= FEWEST_SAMPLES)).tolist():
        point_samples = signal[groups.rows_of(point)]
        level = clipped_at(point_samples[~np.isnan(point_samples)], known_noisy=known_noisy)
        is_clipped[point] = level is not None and abs(level) == extreme
    return is_clipped


def _noise_exceeds_resolution(signal: FloatArray, scatter_elsewhere: FloatArray) -> bool:
    """Tell a noisy sensor from a coarse one. That repeats its values too, but scatters by less than one step."""
    if not scatter_elsewhere.size:
        return False
    steps = np.abs(np.diff(signal))
    return bool(np.median(scatter_elsewhere) > steps[steps > 0].min(initial=np.inf))
