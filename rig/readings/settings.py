"""A logger's samples of the readings, or a sheet's repeats, as one row for each setting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pneulab_base.messages import Message
from rig.readings.columns import TIMED, Found
from rig.readings.records import Columns, is_zero
from rig.readings.repeats import LEGS
from rig.readings.values import is_measured, with_errors
from rig.signals.sample_checks import sample_messages
from rig.signals.samples import AMBIENT, Samples, Trace
from rig.signals.settings import Settings, without
from rig.tables.cells import Array, Mask
from rig.tables.table import lines_of
from rig.text.names import FLOWS

_CONDITIONS = ("series", "material", "pipe", "pipe_diameter", "test_length", "inclination", "roughness", "slope")
_SOLIDS = ("solids_rate", "solids_mass", "loading")
_STILL, _NEARLY_STILL = 0.002, 0.02  # of the largest flow or head: no flow for certain; and none if noise hides it
_REAL_FLOW, _IN_PROPORTION = 0.005, 3.0  # but over this share it is a flow, if the loss fits it within this factor
_SIGNIFICANT = 4.0  # standard errors


@dataclass(frozen=True, eq=False)
class Averaged:
    columns: Columns
    traces: tuple[Trace, ...] = ()


def average_samples(
    found: Found, columns: Columns, mode: str | None, has_zero: bool, warnings: list[Message]
) -> Averaged:
    """The columns as they are if each row is a point. `has_zero` says that the rig file gives an instrument's zero."""
    samples = Samples(
        found.table,
        signals=_signals(columns),
        conditions=[
            columns[name]
            for name in columns
            if name.startswith("slope_") or name in _CONDITIONS
            if name in found.columns
        ],
        labels=columns["setting"] if "setting" in found.columns else None,
        measured=[index for name, indices in found.columns.items() if is_measured(name) for index in indices],
        clock=found.clock,
        ambient=[columns[name] for name in AMBIENT if name in columns],
        exclude=columns["exclude"],
    )
    settings = samples.settings(mode)
    warnings += sample_messages(samples, settings, mode)
    if settings is None:
        return Averaged(columns)
    marked, exclude = settings.excluded(columns["exclude"])
    numbers = {name: without(values, marked) for name, values in columns.items() if values.dtype.kind == "f"}
    points = {name: values[settings.firsts] for name, values in columns.items() if name not in numbers}
    points |= {name: settings.means(values) for name, values in numbers.items()}
    points |= {name: settings.joined(columns[name]) for name in ("note", "flags") if name in found.columns}
    points |= {"exclude": exclude, "last_line": columns["line"][settings.lasts], "samples": settings.sizes}
    points = with_errors(points, dict(_standard_errors(settings, numbers, points)))
    if samples.logged or settings.method == "plateaus":
        points = _without_idle_feed(points, settings, numbers, warnings)
        points = _mark_still(points, _are_still(settings, samples), has_zero, warnings)
    return Averaged(points, (samples.trace(settings, columns["file"][0]),))


def _signals(columns: Columns) -> dict[str, Array]:
    """What a setting holds steady, the flow first: two legs as their difference, and a timed amount as its rate."""
    signals = {}
    for name, values in columns.items():
        if name in LEGS and LEGS[name] in columns:
            signals[f"d{name[0]}{name[2:]}"] = values - columns[LEGS[name]]
        elif name in TIMED and "duration" in columns:
            with np.errstate(all="ignore"):
                signals[TIMED[name]] = np.where(columns["duration"] > 0, values / columns["duration"], np.nan)
        elif (is_measured(name) or name in _SOLIDS) and name not in LEGS.values():
            signals[name] = values
    known = [name for name, values in signals.items() if not np.isnan(values).all()]
    return {name: signals[name] for name in sorted(known, key=lambda name: not _is_flow(name))}


def _is_flow(name: str) -> bool:
    return name in FLOWS or name.endswith(("_venturi", "_reference"))


def _standard_errors(settings: Settings, numbers: Columns, means: Columns) -> Iterator[tuple[str, Array]]:
    """Two legs swing against each other, and an amount goes with its time, so each pair's error is put on the first."""
    for name, values in numbers.items():
        if name in LEGS and LEGS[name] in numbers:
            values = values - numbers[LEGS[name]]
        elif name in TIMED and "duration" in numbers:
            with np.errstate(all="ignore"):
                values = values / numbers["duration"] * settings.by_row(means["duration"], np.nan)
        elif not (is_measured(name) or name == "solids_rate") or name in LEGS.values():
            continue
        if (errors := settings.standard_errors(values)).any():
            yield name, errors


def _are_still(settings: Settings, samples: Samples) -> Mask:
    """The settings at which the flow reads nothing but its noise, or a little under nothing."""
    name, flow = next(iter(samples.signals.items()))
    level = np.nan_to_num(settings.means(flow), nan=np.inf)
    largest = level[np.isfinite(level)][np.abs(level[np.isfinite(level)]).argmax()] if np.isfinite(level).any() else 0.0
    if not _is_flow(name) or not largest:
        return np.zeros(len(level), dtype=bool)
    share, noise = level / largest, 2 * settings.scatter(flow) / abs(largest)
    still = (np.abs(share) < _NEARLY_STILL) & (share < np.maximum(noise, _STILL * (name in FLOWS)))
    expected = share**2 if name in FLOWS else share
    for other in (other for other in samples.signals if not _is_flow(other) and other not in _SOLIDS):
        loss = np.abs(settings.means(samples.signals[other]))
        loss = loss / np.fmax.reduce(loss, initial=1e-300)
        still &= ~((share > _REAL_FLOW) & (loss > expected / _IN_PROPORTION) & (loss < share * _IN_PROPORTION))
    return still


def _without_idle_feed(points: Columns, settings: Settings, numbers: Columns, warnings: list[Message]) -> Columns:
    """A feeder that stands still reads noise about 0, whose mean would be a material or a fault."""
    if "solids_rate" not in numbers:
        return points
    rate, noise = np.abs(points["solids_rate"]), settings.scatter(numbers["solids_rate"])
    error = points.get("solids_rate_uncertainty", np.zeros(len(rate)))
    small = (rate < 2 * noise) & (rate < _NEARLY_STILL * np.fmax.reduce(rate))
    if not (idle := (rate > 0) & (small | (rate < np.minimum(_SIGNIFICANT * error, noise)))).any():
        return points
    warnings.append(
        Message.note(
            "feed-idle",
            "{place}: in the setting that begins here the solids rate is only noise about 0, so it counts as clean.",
            place=lines_of(points["file"][0], points["line"][idle]),
        )
    )
    return points | {name: np.where(idle, 0.0, points[name]) for name in points if name.startswith("solids_rate")}


def _mark_still(points: Columns, still: Mask, has_zero: bool, warnings: list[Message]) -> Columns:
    """A still setting that opens a file is its zero. A later one may be a flow too small to read, and is dropped."""
    zeros = is_zero(points["series"])
    still = still & ~zeros & (points["exclude"] == "")
    opening = still & (np.cumsum(~still) == 0) & (not has_zero and not zeros.any())
    dropped, file = still & ~opening, points["file"][0]
    if opening.any():
        warnings.append(
            Message.warning(
                "still-setting-is-zero",
                "{place}: the setting that begins here has no flow, and was taken as the instruments' zero.",
                place=lines_of(file, points["line"][opening]),
            )
        )
    if dropped.any():
        warnings.append(
            Message.note(
                "still-setting-dropped",
                "{place}: the setting that begins here has no flow, and was passed over.",
                place=lines_of(file, points["line"][dropped]),
            )
        )
    points = points | {"series": np.where(opening, "zero", points["series"])}
    return {name: values[~dropped] for name, values in points.items()}
