"""Which material each point carries, and to which series it belongs."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pneulab_base.messages import Message, closest, quoted
from rig.errors import Faults
from rig.readings.records import Mask, Readings
from rig.reduction.draw import Array, first_given
from rig.rigfile.records import Rig

_NO_MATERIAL = {"", "-", "–", "—", "0", "none", "clean", "air", "water", "нет", "немає", "воздух", "повітря", "вода"}
_SAME_RATE, _WIDEST_SETTING = 1.05, 1.25  # a feeder repeats a setting to a few per cent; settings differ by more


@dataclass(frozen=True)
class Solids:
    """What each row says of its solids."""

    amount: Array
    """The rate, or the loading where only that is given; NaN where neither is."""
    is_loading: Mask


def solids_given(points: Readings, faults: Faults) -> Solids:
    mass = points.get("solids_mass")
    rate = first_given(points.get("solids_rate"), np.where(mass == 0, 0.0, mass / points.get("duration")))
    amount = first_given(rate, points.get("loading"))
    points.refuse((mass > 0) & np.isnan(amount), faults, "solids_mass needs a duration, the time that it took.")
    return Solids(amount=first_given(amount, mass), is_loading=np.isnan(rate) & ~np.isnan(amount))


def name_materials(rig: Rig, points: Readings, rate: Array, faults: Faults, warnings: list[Message]) -> NDArray[Any]:
    """Each point's material as the rig file spells it; "" exactly where there is no solids rate."""
    series = points.columns["series"]
    names = one_spelling(points.columns["material"], dict.fromkeys(_NO_MATERIAL, "") | {n: n for n in rig.materials})
    laden, blank, named = rate > 0, np.isnan(rate), names != ""
    suggestive = {name for name in set(series[blank & ~named]) if _first_word(name) in map(str.casefold, rig.materials)}
    if suggestive:
        warnings += [
            Message.warning(
                "clean-in-named-series",
                "{place}: taken as clean, for want of a solids rate, though the series is named after a material.",
                place=place,
            )
            for place in points.places(blank & ~named & np.array([name in suggestive for name in series]))
        ]
    if not (laden | named).any():
        return names
    mend = "Give it in a column such as 'solids_rate [kg/h]', or 0 for a clean run."
    points.refuse(blank & named, faults, lambda row: f"{quoted(names[row])} has no solids rate. {mend}")
    with_solids = set(series[laden]) - {""}
    gap = blank & ~named & np.array([name in with_solids for name in series], dtype=bool)
    points.refuse(gap, faults, lambda row: f"no solids rate, though series {quoted(series[row])} has solids. {mend}")
    files = points.columns["file"]
    before = np.maximum.accumulate(np.where(blank, 0, np.arange(len(rate))))
    warnings += [
        Message.warning(
            "clean-after-solids",
            "{place}: taken as clean, since the solids rate is empty, though the row above has solids. "
            "Fill in the rate on every row, with 0 for a clean run.",
            place=place,
        )
        for place in points.places(blank & (series == "") & laden[before] & (files[before] == files))
    ]

    candidates = list(dict.fromkeys([*rig.materials, *names[laden & named]])) or ["solids"]
    if len(candidates) > 1:
        choices = ", ".join(map(quoted, candidates[:10]))
        points.refuse(laden & ~named, faults, f"a solids rate with no material. Name it: {choices}.")
    warnings += [
        Message.note(
            "material-assumed",
            "{place}: no material is named, so the solids count as “{material}”.",
            place=place,
            material=candidates[0],
        )
        for place in points.places(laden & ~named)
    ]
    for name in [name for name in dict.fromkeys(names[laden & named]) if name not in rig.materials][:20]:
        match = closest(name, rig.materials)
        warnings.append(
            Message.warning(
                "material-unknown",
                "The rig file has no material “{material}”. Did you mean “{match}”?",
                material=name,
                match=match,
            )
            if match
            else Message.warning(
                "material-unknown",
                "The rig file has no material “{material}”, so methods that need its particles are left out.",
                material=name,
            )
        )
    return np.where(laden, np.where(named, names, candidates[0]), "")


def name_series(points: Readings, materials: NDArray[Any], pipes: NDArray[Any], solids: Solids) -> NDArray[Any]:
    """The series as given, or else one such as "clean", "sand-95" (kg/h) or "sand-μ2" (a loading).

    It is headed by its file and its pipe where there are several.
    """
    series, files = one_spelling(points.columns["series"], dict.fromkeys("-–—", "")), points.columns["file"]
    groups: dict[tuple[str, str, str, bool], list[int]] = {}
    for row in np.flatnonzero(series == "").tolist():
        groups.setdefault((files[row], pipes[row], materials[row], solids.is_loading[row]), []).append(row)
    stems, several_pipes = {file: PurePath(file).stem for file in set(files)}, len(set(pipes)) > 1
    for (file, pipe, material, is_loading), rows in groups.items():
        prefix = "" if len(stems) == 1 else f"{stems[file] if len(set(stems.values())) == len(stems) else file}: "
        prefix += f"{pipe}: " if several_pipes else ""
        mark, scale = ("μ", 1) if is_loading else ("", 3600)
        names = (
            [f"{material}-{mark}{level:g}" for level in _levels(solids.amount[rows] * scale)] if material else ["clean"]
        )
        series[rows] = [prefix + name for name in names]
    return series


def _first_word(name: str) -> str:
    return re.split(r"[\W\d_]", name)[0].casefold()


def one_spelling(cells: NDArray[Any], preferred: dict[str, str]) -> NDArray[Any]:
    """Names that differ only in letter case or a full stop, all spelt as preferred, or else as at first."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold().rstrip(".")

    spellings = {folded(name): spelling for name, spelling in preferred.items()}
    chosen = {name: spellings.setdefault(folded(name), name) for name in dict.fromkeys(cells)}
    return np.array([chosen[cell] for cell in cells], dtype=object)


def _levels(rates: Array) -> list[float]:
    """The setting of the feeder behind each rate. Measured rates that scatter around one setting share their mean."""
    values, index, counts = np.unique(rates, return_inverse=True, return_counts=True)
    starts, all_settings = [0], counts.min() >= 3 and len(values) < 100
    for at in range(1, len(values)):
        if (
            all_settings
            or values[at] > _SAME_RATE * values[at - 1]
            or values[at] > _WIDEST_SETTING * values[starts[-1]]
        ):
            starts.append(at)
    means = np.add.reduceat(values * counts, starts) / np.add.reduceat(counts, starts)
    levels = np.array([float(f"{mean:.4g}") for mean in means])
    return levels[np.searchsorted(starts, index, side="right") - 1].tolist()
