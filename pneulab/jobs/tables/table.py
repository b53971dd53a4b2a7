"""A table of points for `fit` and `compare`: its columns, its rows and the values given beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import rig
from correlations.quantities import CONVEYING, UNITS, Array
from correlations.scope import columns, count, derive
from fitting import Calibration, Shift
from fitting.points import left_out_notes, mark, take, take_shifts
from fitting.studies.series import name_pipes
from fitting.uncertainty import Points
from pneulab.jobs.analysis.campaign import simulation_warning
from pneulab_base.messages import Note, did_you_mean
from rig.text.units import to_si

_TARGETS = (
    "friction_factor",
    "critical_velocity",
    "slip_loss",
    "slip_coefficient",
    "drag_coefficient",
    "velocity_ratio",
)


@dataclass(frozen=True, eq=False)
class PointTable:
    """Points in SI, with the values given beside them and their errors."""

    path: Path
    points: dict[str, Any]
    names: tuple[str, ...]  # the file's own columns
    units: Mapping[str, str]  # as written, of the columns that were not converted
    sha256: str
    shifts: tuple[Shift, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def read(cls, path: Path, sheet: str | None = None, numeric: Sequence[str] = (), **place: Any) -> "PointTable":
        """`place` holds further arguments of `rig.read_points`, such as `rows`, `header` and `separator`."""
        frame = rig.read_points(path, UNITS, sheet=sheet, numeric=numeric, **place)
        points = {name: frame[name].to_numpy() for name in frame}
        if "shape" in points:
            points["shape"] = np.array([str(each).strip().lower() for each in points["shape"]], dtype=object)
        about = frame.attrs
        warnings = (*simulation_warning(points.get("note", ())), *about["warnings"])
        return cls(path, points, tuple(about["columns"]), about["units"], about["sha256"], warnings=warnings)

    def column(self, name: str, unit: str | None = None) -> Array:
        """A column that the user named, in the SI `unit` if its header gives another."""
        if name not in self.points:
            raise rig.InputError(
                f"{self.path} has no column {name}.{did_you_mean(name, self.names)} It has: {', '.join(self.names)}."
            )
        same = (key for key in self.units if key == name or np.array_equal(self.points.get(key, ()), self.points[name]))
        if unit and (written := self.units.get(next(same, ""))):
            try:
                scale, offset = to_si(written, unit)
            except rig.InputError as error:
                raise rig.InputError(f"{self.path}, column {name}: {error}") from None
            return self.points[name] * scale + offset
        return self.points[name]

    def renamed(self, pairs: Mapping[str, str]) -> "PointTable":
        """With each key standing for the column that it maps to."""
        found = {new: self.column(old, UNITS.get(new)) for new, old in pairs.items()}
        return replace(self, points={**self.points, **found})

    def given(self, values: Mapping[str, Any], uncertainties: Mapping[str, float]) -> "PointTable":
        """With values that hold for every row; their ± are errors that all rows share."""
        if twice := [name for name in values if name in self.points]:
            raise rig.InputError(f"{twice[0]} is both a column of {self.path} and an argument. Drop one of them.")
        shifts = [Shift(name, {name: sigma}, shared=True) for name, sigma in uncertainties.items() if name in values]
        return replace(self, points={**self.points, **values}, shifts=(*self.shifts, *shifts))

    def helped(self, helpers: Sequence[Calibration]) -> "PointTable":
        """With the uncertainty of the saved calibrations that the methods lean on."""
        points: Points = self.points
        shifts = list(self.shifts)
        for helper in helpers:
            spread = helper.spread.only(helper.method.settings).relabelled(helper.method.name)
            points, shifts = spread.as_shifts(helper.method.name, helper.method.name, points, shifts)
        return replace(self, points=dict(points), shifts=tuple(shifts))

    @property
    def has_solids(self) -> Array:
        return np.asarray(self.points.get("solids_rate", self.points.get("loading", 0.0))) > 0

    def rows(self, rows: Array, *notes: str) -> "PointTable":
        """These rows with their errors, and further warnings."""
        shifts = tuple(take_shifts(self.shifts, rows))
        return replace(self, points=take(self.points, rows), shifts=shifts, warnings=(*self.warnings, *notes))

    def usable(self, rows: Array, *notes: str) -> "PointTable":
        """As `rows`, but there must be some."""
        if not rows.any():
            raise rig.InputError(f"{self.path}: no row can be used. {' '.join((*self.warnings, *notes))}")
        return self.rows(rows, *notes)

    def only(self, rows: Array, reason: Note) -> "PointTable":
        rows = np.broadcast_to(rows, count(self.points))
        if rows.all():
            return self
        if not rows.any():
            raise rig.InputError(f"{self.path}: no row can be used: all are {reason}.")
        reasons = np.full(rows.size, "", dtype=object)
        mark(reasons, ~rows, reason)
        return self.rows(rows, *left_out_notes(self.points, reasons))

    def suited(self, output: str, material: str | None, pipe: str | None = None) -> "PointTable":
        """The rows that a method with this output is about, without columns that are empty in them."""
        table = self
        if pipe is not None:
            pipes = name_pipes(self.points)
            if pipe not in pipes:
                raise rig.InputError(
                    f"{self.path} has no pipe {pipe}. It has: {'; '.join(dict.fromkeys(pipes)) or 'one'}."
                )
            table = self.rows(pipes == pipe)
        if material is not None:
            names = table.column("material")
            if material not in names:
                raise rig.InputError(
                    f"{self.path} has no material {material}.{did_you_mean(material, map(str, names))}"
                )
            table = table.rows(names == material)
        if output == "friction_factor":
            table = table.only(~table.has_solids, Note("with solids"))
        elif output in CONVEYING and table.has_solids.any():
            table = table.only(table.has_solids, Note("without solids"))
            if len(names := dict.fromkeys(table.points.get("material", ()))) > 1:
                raise rig.InputError(f"{self.path} has several materials ({', '.join(names)}). Choose with --material.")
        if "left_out" in table.points and table.points["left_out"].dtype.kind == "O":  # a points.csv of ours
            aside = table.points["left_out"] != ""
            if output in CONVEYING and {"pressure_gradient", "suspect"} <= set(self.points):
                # The study needs the points under the critical velocity to find it, and leaves them out again.
                aside &= np.isin(np.char.lower(table.points["suspect"].astype(str)), ("true", "1.0"))
            table = table.only(~aside, Note("set aside by analyze"))
        empty = [n for n, c in table.points.items() if np.asarray(c).dtype.kind == "f" and np.isnan(c).all()]
        return replace(table, points={name: each for name, each in table.points.items() if name not in empty})

    def sigma(self, target: str) -> Array:
        """The column of the target's own errors. That of our points.csv holds shared ones too, so it does not count."""
        name = next((name for name in (f"{target}_uncertainty", "sigma") if name in self.points), None)
        if name is None or "suspect" in self.names:
            return None
        return self.column(name, UNITS.get(target))

    def target(self) -> str:
        """What the table measures."""
        if self.has_solids.any() and "pressure_gradient" in self.points:
            return "pressure_gradient"
        named = (name for name in ("gasterstadt", *_TARGETS) if name in self.names)
        found = next((name for name in named if not np.isnan(self.points[name]).all()), None)
        derived = ("friction_factor", "slip_loss")
        found = found or next((name for name in derived if derive(name, columns(self.points)) is not None), None)
        if found is None:
            raise rig.InputError(
                f"{self.path} has nothing to compare with. Its columns are {', '.join(self.names)}; name the measured "
                f"one {', '.join((*CONVEYING, *_TARGETS[:-1]))} or {_TARGETS[-1]}, or give --x and --y."
            )
        return found
