"""A table of points for `fit` and `compare`: its columns, its rows and the values given beside it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

import rig
from correlations.quantities import CONVEYING, UNITS
from correlations.scope import columns, derive
from fitting import Calibration, Shift
from fitting.points import left_out_notes, mark
from fitting.studies.labels import name_pipes
from fitting.uncertainty import Points
from pneulab.jobs.measurements import Measurements
from pneulab.jobs.warnings import with_simulation_warning
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message, Note, did_you_mean, error_text, join, names_file
from rig.tables.choice import TableChoice
from rig.text.units import to_si

# The quantities that a table may measure besides the loss with solids, in order of preference.
_OTHER_TARGETS = (
    "friction_factor",
    "critical_velocity",
    "slip_loss",
    "slip_coefficient",
    "drag_coefficient",
    "velocity_ratio",
)
_DERIVED_TARGETS = ("friction_factor", "slip_loss")  # A table may give these through other columns.
_LAST_TARGETS = ("liquid_flow", "terminal_velocity")  # These are inputs if a table has any other target.


@dataclass(frozen=True, eq=False, kw_only=True)
class PointTable(Measurements):
    """The points of one file, with the values that were given beside it."""

    path: Path
    sha256: str
    names: tuple[str, ...]  # of the file's own columns
    units: Mapping[str, str]  # as written in the header, of the columns that were not converted to SI
    is_analysis_output: bool = False  # whether it is the points.csv that `analyze` writes
    warnings: tuple[str, ...] = ()

    @classmethod
    def read(
        cls, path: Path, choice: TableChoice | None = None, numeric: Sequence[str] = (), formula: str = ""
    ) -> Self:
        """Read a file. `choice` says where its table is; `numeric` and `formula` are as in `rig.read_points`."""
        frame = rig.read_points(path, UNITS, numeric=numeric, formula=formula, **asdict(choice or TableChoice()))
        points = {name: frame[name].to_numpy() for name in frame}
        if "acceleration_gradient" in points and "pressure_gradient" in points:
            # `analyze` took this part off the gradients of a short rig, and its K are of what was left.
            points["pressure_gradient"] = points["pressure_gradient"] - points.pop("acceleration_gradient")
        if "shape" in points:
            points["shape"] = np.array([str(shape).strip().lower() for shape in points["shape"]], dtype=object)
        return cls(
            points=points,
            path=path,
            sha256=frame.attrs["sha256"],
            names=tuple(frame.attrs["columns"]),
            units=frame.attrs["units"],
            is_analysis_output=frame.attrs["format"] is not None,
            warnings=with_simulation_warning(frame.attrs["warnings"], points.get("note", ())),
        )

    def column(self, name: str, unit: str | None = None) -> Any:
        """Return a column that the user named. It is converted to the SI `unit` if its header gives another."""
        if name not in self.points:
            raise rig.InputError(
                Note(
                    "{file} has no column {name}.{hint} It has: {names}.",
                    file=self.path,
                    name=name,
                    hint=did_you_mean(name, self.names),
                    names=join(self.names),
                )
            )
        written_unit = self._written_unit(name)
        if not unit or not written_unit:
            return self.points[name]
        try:
            scale, offset = to_si(written_unit, unit)
        except rig.InputError as error:
            raise rig.InputError(
                Note("{file}, column {name}: {reason}", file=self.path, name=name, reason=error_text(error))
            ) from None
        return self.points[name] * scale + offset

    def _written_unit(self, name: str) -> str:
        """Return the unit in a column's header, or "" if there is none.

        A column that the user named by its number or its whole header is a copy. Its values identify the original.
        """
        for own_name, unit in self.units.items():
            if own_name == name or np.array_equal(self.points.get(own_name, ()), self.points[name]):
                return unit
        return ""

    def sigma(self, target: str) -> FloatArray | None:
        """Return the column with the standard deviation of each measured value, or None if there is none.

        The uncertainties in the points.csv of `analyze` include shared errors, so they cannot serve as weights.
        """
        if self.is_analysis_output:
            return None
        for name in (f"{target}_uncertainty", "sigma"):
            if name in self.points and np.any(self.points[name]):  # A column of zeros means that none was declared.
                return self.column(name, UNITS.get(target))
        return None

    def target(self) -> str:
        """Return the name of the quantity that the table measures."""
        if self.has_solids.any() and "pressure_gradient" in self.points:
            return "pressure_gradient"
        for name in ("gasterstadt", *_OTHER_TARGETS):
            if name in self.names and not np.isnan(self.points[name]).all():
                return name
        for name in _DERIVED_TARGETS:
            if derive(name, columns(self.points)) is not None:
                return name
        for name in _LAST_TARGETS:
            if name in self.names:
                return name
        raise rig.InputError(
            Note(
                "{file} has nothing to compare with. Its columns are {names}; name the measured one {targets} or "
                "{last_target}, or give --x and --y.",
                file=self.path,
                names=join(self.names),
                targets=join((*CONVEYING, *_OTHER_TARGETS[:-1])),
                last_target=_OTHER_TARGETS[-1],
            )
        )

    def error(self, cause: str) -> rig.InputError:
        """Make an error about this table. The file's name is put in front, unless the cause already has it."""
        if names_file(cause):
            return rig.InputError(cause)
        return rig.InputError(Note("{subject}: {message}", subject=self.path, message=cause))

    def with_warnings(self, warnings: Iterable[str]) -> Self:
        """Add these warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_shifts(self, shifts: Iterable[Shift]) -> Self:
        """Add these errors."""
        return replace(self, shifts=(*self.shifts, *shifts))

    def with_aliases(self, aliases: Mapping[str, str]) -> Self:
        """Add a copy of some columns under new names. `aliases` maps each new name to the column's present one."""
        copies = {alias: self.column(name, UNITS.get(alias)) for alias, name in aliases.items()}
        return replace(self, points={**self.points, **copies})

    def with_values(self, values: Mapping[str, Any], uncertainties: Mapping[str, float]) -> Self:
        """Add SI values that hold for every row. Their standard uncertainties are errors that all rows share."""
        for name in values:
            if name in self.points:
                raise rig.InputError(
                    Note(
                        "{name} is both a column of {file} and an argument. Drop one of them.",
                        name=name,
                        file=self.path,
                    )
                )
        shifts = [Shift(name, {name: sigma}, shared=True) for name, sigma in uncertainties.items() if name in values]
        return replace(self, points={**self.points, **values}).with_shifts(shifts)

    def with_helper_errors(self, helpers: Sequence[Calibration]) -> Self:
        """Add the uncertainty of the saved calibrations that supply inputs to the methods."""
        points: Points = self.points
        shifts = self.shifts
        for helper in helpers:
            name = helper.method.name
            uncertainty = helper.spread.only(helper.method.settings).relabelled(name)
            points, shifts = uncertainty.as_shifts(name, name, points, shifts)
        return replace(self, points=dict(points), shifts=shifts)

    def select_usable(self, rows: BoolArray, warnings: Iterable[str]) -> Self:
        """Keep these rows, and add the warnings that say why the others are left out. At least one row must remain."""
        table = self.with_warnings(warnings)
        if not rows.any():
            raise self.error(Note("No row can be used. {reasons}", reasons=join(table.warnings, " ")))
        return table.select(rows)

    def select_for(self, output: str, material: str | None = None, pipe: str | None = None) -> Self:
        """Keep the rows that a method with this output is about, and of those only one material's or one pipe's."""
        table = self.select(self._rows_of_pipe(pipe))
        if material is not None:
            table = table._select_material(material)
        if output == "friction_factor":
            table = table._leave_out(table.has_solids, Message.note("other-rows", "with solids"))
        elif output in CONVEYING and table.has_solids.any():
            table = table._leave_out(table.is_clean, Message.note("other-rows", "without solids"))
            table._require_one_material()
        set_aside = table._set_aside_by_analysis(output)
        return table._leave_out(set_aside, Message.note("other-rows", "set aside by analyze"))

    def _rows_of_pipe(self, pipe: str | None) -> BoolArray:
        if pipe is None:
            return np.ones(self.row_count, dtype=bool)
        pipes = name_pipes(self.points)
        if pipe in pipes:
            return pipes == pipe
        names = join(dict.fromkeys(pipes), "; ")
        if not names:
            raise rig.InputError(Note("{file} has no pipe {name}. It has only one pipe.", file=self.path, name=pipe))
        raise rig.InputError(
            Note("{file} has no pipe {name}. It has: {names}.", file=self.path, name=pipe, names=names)
        )

    def _select_material(self, material: str) -> Self:
        materials = self.column("material")
        if material not in materials:
            hint = did_you_mean(material, map(str, materials))
            raise rig.InputError(Note("{file} has no material {name}.{hint}", file=self.path, name=material, hint=hint))
        return self.select(materials == material)

    def _require_one_material(self) -> None:
        materials = dict.fromkeys(self.points.get("material", ()))
        if len(materials) > 1:
            raise rig.InputError(
                Note(
                    "{file} has several materials ({names}). Choose with --material.",
                    file=self.path,
                    names=join(materials),
                )
            )

    def _set_aside_by_analysis(self, output: str) -> BoolArray:
        """Return the rows for which the column `left_out`, which `analyze` writes, gives a reason."""
        reasons = self.points.get("left_out")
        if reasons is None or reasons.dtype.kind != "O":
            return np.zeros(self.row_count, dtype=bool)
        set_aside = reasons != ""
        if output in CONVEYING and "pressure_gradient" in self.points and "suspect" in self.points:
            # Only the outliers stay out. The study needs the points under the critical velocity to find it, and then
            # leaves them out again.
            suspect_cells = np.char.lower(self.points["suspect"].astype(str))
            set_aside &= np.isin(suspect_cells, ("true", "1.0"))  # The column may have been read as text or as numbers.
        return set_aside

    def _leave_out(self, rows: BoolArray, reason: Note) -> Self:
        if not rows.any():
            return self
        if rows.all():
            raise rig.InputError(Note("{file}: no row can be used: all are {reason}.", file=self.path, reason=reason))
        reasons = np.full(rows.size, "", dtype=object)
        mark(reasons, rows, reason)
        return self.with_warnings(left_out_notes(self.points, reasons)).select(~rows)
