"""Reduced readings in the form that fitting takes: columns, and what each source of error does to them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from correlations.quantities import Array
from fitting.points import take, take_shifts
from fitting.studies.series import name_pipes
from fitting.uncertainty import Shift
from pneulab_base.messages import Message, code_of
from rig import Readings, Reduction, Rig, load_rig, read_readings, reduce

_STEP = 1e-4  # standard deviations: small enough to be linear, and far above rounding
_LABELS = ("file", "line", "series", "material", "note", "exclude")


def _says_simulated(texts: Iterable[str]) -> bool:
    return any(re.search(r"(?<!not )\bsimulated(?![-_.]\w)", text, re.IGNORECASE) for text in set(texts))


def simulation_warning(notes: Iterable[str]) -> list[Message]:
    """Readings are marked as simulated by that word in their notes."""
    warning = Message.warning("simulated", "These readings are simulated, not measured.")
    return [warning] if _says_simulated(notes) else []


def deduplicate_warnings(warnings: Iterable[str]) -> tuple[str, ...]:
    """Without repeats, and without each fit's word that it knows only the scatter if that is said of them all."""
    distinct = dict.fromkeys(warnings)
    covered = "scatter-only" if "nothing-declared" in map(code_of, distinct) else None
    return tuple(each for each in distinct if code_of(each) != covered)


def shifts_of(reduction: Reduction, typical: bool = False) -> list[Shift]:
    """Of the declared errors, and if asked also of the `typical` ones for what was not declared."""
    centre, shifts = reduction.evaluate(), []
    sources = {source.name: source.shared for source in reduction.sources}
    for source, shared in (sources | {each.name: True for each in reduction.typical if typical}).items():
        moved = reduction.evaluate({source: _STEP})
        changes = ((name, np.nan_to_num((moved[name] - centre[name]) / _STEP)) for name in centre)
        shifts.append(Shift(source, {name: by for name, by in changes if by.any()}, shared))
    return shifts


@dataclass(frozen=True, eq=False)
class Campaign:
    """`points` has a column `row`, which leads from any selection back to the reduction."""

    rig: Rig
    reduction: Reduction
    points: dict[str, Any]
    shifts: list[Shift]

    @classmethod
    def of(cls, setup: Rig, reduction: Reduction) -> "Campaign":
        table = reduction.points
        labels = {name: table[name].to_numpy(dtype=None if name == "line" else object) for name in _LABELS}
        with np.errstate(all="ignore"):
            shifts = shifts_of(reduction, typical=True)
        if np.any(table.get("samples", 1) > 1) and not any(
            each.reading_uncertainty.value for each in setup.gauges.values()
        ):
            # A mean's standard error says nothing of how settings scatter, so it must not weigh them or bound a fit.
            shifts = [shift for shift in shifts if shift.shared]
        points = {**reduction.evaluate(), **labels, "row": np.arange(len(table))}
        points["pipe"] = name_pipes({**points, "pipe": table.get("pipe", "")})
        return cls(setup, reduction, points, shifts)

    @property
    def is_clean(self) -> Array:
        return ~(self.points["solids_rate"] > 0)

    @cached_property
    def simulated(self) -> bool:
        return any(_says_simulated(texts) for texts in (self.points["note"], self.reduction.warnings))

    @property
    def warnings(self) -> list[str]:
        """The reduction's, and a word on simulated readings if it has none."""
        warnings = self.reduction.warnings
        return [*([] if _says_simulated(warnings) else simulation_warning(self.points["note"])), *warnings]

    @cached_property
    def undeclared(self) -> tuple[str, ...]:
        """What every result and calibration must say about errors that have no ±."""
        return tuple(filter(None, [self.reduction.typical_message]))

    def solids(self, material: str) -> tuple[dict[str, Any], list[Shift]]:
        """A material's rows. A rig file that gives no inclination describes a level pipe."""
        points, shifts = self.select((self.points["material"] == material) & ~self.is_clean)
        points.pop("friction_factor", None)  # the mixture's, which must not pass for the clean pipe's
        if "critical_velocity" in self.rig.materials.get(material, {}):
            points |= _for_own_bore(points, self.rig.pipe.diameter.value)
        return {"inclination": np.zeros(points["row"].size), **points}, shifts

    def select(self, rows: Array) -> tuple[dict[str, Any], list[Shift]]:
        """These rows, without the columns that are empty in them and the sources that do not touch them."""
        points = take(self.points, rows)
        points = {n: c for n, c in points.items() if c.dtype.kind != "f" or c.size == 0 or not np.isnan(c).all()}
        shifts = take_shifts(self.shifts, rows)
        return points, [shift for shift in shifts if any(by.any() for by in shift.columns.values())]


def _for_own_bore(points: dict[str, Any], bore: float) -> dict[str, Array]:
    """A material's critical velocity in the rig file is that in its [pipe], and holds for no other bore."""
    given, own = points["critical_velocity"], np.isclose(points["pipe_diameter"], bore, rtol=0.01)
    return {"critical_velocity": np.where(own, given, np.nan)} if own.any() and np.ptp(given) == 0 else {}


def load(rig_file: Rig | str | Path, *readings: str | Path, sheet: str | None = None) -> tuple[Campaign, Readings]:
    setup = rig_file if isinstance(rig_file, Rig) else load_rig(rig_file)
    rows = read_readings(setup, *readings, sheet=sheet)
    reduction = reduce(setup, rows)
    if reduction.kind != "fitting":
        reduction.require_gradient()
    return Campaign.of(setup, reduction), rows
