"""The material that each point carries, and the series to which it belongs."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, TextArray
from pneulab_base.grouping import feeder_settings
from pneulab_base.messages import Message, Note, closest, quoted
from rig.errors import Faults
from rig.readings.records import Readings
from rig.reduction.draw import first_given
from rig.rigfile.records import Rig

_DASHES = ("-", "–", "—")
# What people write in the column `material` for a run with no solids.
_NO_MATERIAL = ("", *_DASHES, "0", "none", "clean", "air", "water", "нет", "немає", "воздух", "повітря", "вода")
_UNNAMED_MATERIAL = "solids"
_MOST_CHOICES = 10  # materials offered in one message
_MOST_UNKNOWN = 20  # unknown materials warned of; more suggests that the column holds something else
_SECONDS_PER_HOUR = 3600


@dataclass(frozen=True)
class Solids:
    """The amount of solids that each row states."""

    amount: FloatArray
    """The solids rate in kg/s, or the loading where only that is given. It is NaN where neither is."""
    is_loading: BoolArray


def solids_given(points: Readings, faults: Faults) -> Solids:
    """Read each row's solids from its rate, or else from a mass and its duration, or else from its loading."""
    mass = points.get("solids_mass")
    weighed_rate = np.where(mass == 0, 0.0, mass / points.get("duration"))
    rate = first_given(points.get("solids_rate"), weighed_rate)
    amount = first_given(rate, points.get("loading"))
    points.refuse((mass > 0) & np.isnan(amount), faults, Note("solids_mass needs a duration, the time that it took."))
    # The mass stands in for the rate in a row that was just refused, so that it is not also refused as having none.
    return Solids(amount=first_given(amount, mass), is_loading=np.isnan(rate) & ~np.isnan(amount))


def name_materials(rig: Rig, points: Readings, rate: FloatArray, faults: Faults, warnings: list[Message]) -> TextArray:
    """Return each point's material, spelt as in the rig file. It is "" exactly where the point has no solids.

    `rate` is `Solids.amount`. A loading serves as well as a rate, since only "some", "none" and "not given" matter.
    """
    spellings = dict.fromkeys(_NO_MATERIAL, "") | {name: name for name in rig.materials}
    names = unify_spelling(points.columns["material"], spellings)
    has_solids = rate > 0
    is_named = names != ""
    _warn_of_clean_in_named_series(rig, points, np.isnan(rate) & ~is_named, warnings)
    if not (has_solids | is_named).any():
        return names
    _refuse_missing_rates(points, names, rate, faults)
    _warn_of_clean_after_solids(points, rate, warnings)

    named_materials = list(dict.fromkeys(names[has_solids & is_named]))
    candidates = list(dict.fromkeys([*rig.materials, *named_materials])) or [_UNNAMED_MATERIAL]
    _check_unnamed_solids(points, has_solids & ~is_named, candidates, faults, warnings)
    unknown = [name for name in named_materials if name not in rig.materials]
    warnings += [_unknown_material(rig, name) for name in unknown[:_MOST_UNKNOWN]]
    return np.where(has_solids, np.where(is_named, names, candidates[0]), "")


def name_series(points: Readings, materials: TextArray, pipes: TextArray, solids: Solids) -> TextArray:
    """Return each point's series: as given, or else a name such as "clean", "sand-95" (kg/h) or "sand-μ2" (loading).

    If there are several files or several pipes, a name that we make up starts with the file or the pipe.
    """
    series = unify_spelling(points.columns["series"], dict.fromkeys(_DASHES, ""))
    files = points.columns["file"]
    unnamed: dict[tuple[str, str, str, bool], list[int]] = {}
    for row in np.flatnonzero(series == "").tolist():
        group = (files[row], pipes[row], materials[row], solids.is_loading[row])
        unnamed.setdefault(group, []).append(row)

    file_prefixes = _file_prefixes(set(files))
    has_several_pipes = len(set(pipes)) > 1
    for (file, pipe, material, is_loading), rows in unnamed.items():
        prefix = file_prefixes[file]
        if has_several_pipes:
            prefix += f"{pipe}: "
        if not material:
            series[rows] = f"{prefix}clean"
        elif is_loading:
            series[rows] = [f"{prefix}{material}-μ{setting}" for setting in _setting_labels(solids.amount[rows])]
        else:
            rates = solids.amount[rows] * _SECONDS_PER_HOUR
            series[rows] = [f"{prefix}{material}-{setting}" for setting in _setting_labels(rates)]
    return series


def unify_spelling(cells: TextArray, preferred: dict[str, str]) -> TextArray:
    """Give one spelling to names that differ only in letter case or a final full stop.

    `preferred` maps a name to the spelling that it should get. Any other name keeps the spelling that it had first.
    """

    def folded(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold().rstrip(".")

    spellings = {folded(name): spelling for name, spelling in preferred.items()}
    chosen = {name: spellings.setdefault(folded(name), name) for name in dict.fromkeys(cells)}
    return np.array([chosen[cell] for cell in cells], dtype=object)


def _file_prefixes(files: set[str]) -> dict[str, str]:
    """Return the shortest prefix that tells the files apart: none, the file's stem, or its whole name."""
    if len(files) == 1:
        return dict.fromkeys(files, "")
    stems = {file: PurePath(file).stem for file in files}
    if len(set(stems.values())) == len(files):
        return {file: f"{stem}: " for file, stem in stems.items()}
    return {file: f"{file}: " for file in files}


def _setting_labels(amounts: FloatArray) -> list[str]:
    """Return the feeder's setting behind each amount, to four significant digits: "12350", not "1.235e+04"."""
    settings = feeder_settings(amounts).tolist()
    labels = {setting: format(float(f"{setting:.4g}"), "g") for setting in set(settings)}
    return [labels[setting] for setting in settings]


def _warn_of_clean_in_named_series(rig: Rig, points: Readings, blank: BoolArray, warnings: list[Message]) -> None:
    """Warn of rows with neither a rate nor a material whose series, such as "sand 2", starts with a material's name."""
    series = points.columns["series"]
    materials = {name.casefold() for name in rig.materials}
    suggestive = {name for name in set(series[blank]) if re.split(r"[\W\d_]", name)[0].casefold() in materials}
    if not suggestive:
        return
    for place in points.places(blank & np.array([name in suggestive for name in series])):
        warnings.append(
            Message.warning(
                "clean-in-named-series",
                "{place}: taken as clean, for want of a solids rate, though the series is named after a material.",
                place=place,
            )
        )


def _refuse_missing_rates(points: Readings, names: TextArray, rate: FloatArray, faults: Faults) -> None:
    """Refuse a row with no solids rate if it names a material, or if other rows of its series have solids."""
    series = points.columns["series"]
    remedy = Note("Give it in a column such as 'solids_rate [kg/h]', or 0 for a clean run.")

    def material_lacks_rate(row: int) -> Note:
        return Note("{material} has no solids rate. {remedy}", material=quoted(names[row]), remedy=remedy)

    def series_lacks_rate(row: int) -> Note:
        name = quoted(series[row])
        return Note("no solids rate, though series {series} has solids. {remedy}", series=name, remedy=remedy)

    series_with_solids = set(series[rate > 0]) - {""}
    in_series_with_solids = np.array([name in series_with_solids for name in series], dtype=bool)
    points.refuse(np.isnan(rate) & (names != ""), faults, material_lacks_rate)
    points.refuse(np.isnan(rate) & (names == "") & in_series_with_solids, faults, series_lacks_rate)


def _warn_of_clean_after_solids(points: Readings, rate: FloatArray, warnings: list[Message]) -> None:
    """Warn of an empty rate below a filled one, since the user may have meant "as above"."""
    files = points.columns["file"]
    is_empty = np.isnan(rate)
    last_filled = np.maximum.accumulate(np.where(is_empty, 0, np.arange(len(rate))))
    follows_solids = (rate[last_filled] > 0) & (files[last_filled] == files)
    for place in points.places(is_empty & (points.columns["series"] == "") & follows_solids):
        warnings.append(
            Message.warning(
                "clean-after-solids",
                "{place}: taken as clean, since the solids rate is empty, though the row above has solids. "
                "Fill in the rate on every row, with 0 for a clean run.",
                place=place,
            )
        )


def _check_unnamed_solids(
    points: Readings, rows: BoolArray, candidates: list[str], faults: Faults, warnings: list[Message]
) -> None:
    """Refuse solids with no material if there are several to choose from. Otherwise say which was assumed."""
    if len(candidates) > 1:
        choices = ", ".join(map(quoted, candidates[:_MOST_CHOICES]))
        points.refuse(rows, faults, Note("a solids rate with no material. Name it: {choices}.", choices=choices))
    for place in points.places(rows):
        warnings.append(
            Message.note(
                "material-assumed",
                "{place}: no material is named, so the solids count as “{material}”.",
                place=place,
                material=candidates[0],
            )
        )


def _unknown_material(rig: Rig, name: str) -> Message:
    if match := closest(name, rig.materials):
        return Message.warning(
            "material-unknown",
            "The rig file has no material “{material}”. Did you mean “{match}”?",
            material=name,
            match=match,
        )
    return Message.warning(
        "material-unknown",
        "The rig file has no material “{material}”, so methods that need its particles are left out.",
        material=name,
    )
