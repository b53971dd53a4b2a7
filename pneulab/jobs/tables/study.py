"""The step that `fit` and `compare` share: a table with solids is studied as `analyze` studies a material."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from correlations import Method, MissingInput
from correlations.quantities import CONVEYING, WITH_SOLIDS
from fitting import Calibration
from fitting.studies.laws import attach_law
from fitting.studies.material import MaterialStudy, study_material
from fitting.studies.series import Series
from pneulab.jobs.tables.table import PointTable
from pneulab.jobs.warnings import SIMULATED_CODES
from pneulab_base.messages import code_of

_KEPT_IN_CALIBRATION = ("nothing-declared", *SIMULATED_CODES)  # The codes of the table's warnings that outlast the fit.


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The options that `fit` and `compare` share."""

    helpers: Sequence[Method] = ()  # the sources of the clean pipe's λ, the slip and the critical velocity
    include: Sequence[Method] = ()  # further methods to compare
    coefficients: Mapping[str, float] = field(default_factory=dict)  # set on each method that has them
    all_rows: bool = False  # whether to keep laminar and transitional points, and those under the critical velocity
    suspects: str = "keep"  # what to do with suspected outliers: "keep", "drop" or "ignore"

    def helper(self, output: str) -> Method | None:
        """Return the helper that gives this quantity, or None."""
        for helper in self.helpers:
            if helper.output == output:
                return helper
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class TableStudy:
    """The result of `study_table`."""

    table: PointTable  # the rows that can be used, with the clean pipe's law
    helpers: Sequence[Method]  # those that the user named, and those that the study found
    laws: Sequence[Calibration] = ()  # each pipe's friction law, if there are several pipes
    material: MaterialStudy | None = None  # None unless the table has pressure gradients with solids

    @property
    def series(self) -> Sequence[Series]:
        """The series with solids."""
        return self.material.series if self.material else ()

    def as_dict(self) -> dict[str, Any]:
        """Return the keys that the study adds to a JSON result."""
        return {"critical_velocities": [series.as_dict() for series in self.series]}


def study_table(table: PointTable, target: str, options: TableOptions, methods: Sequence[Method] = ()) -> TableStudy:
    """Prepare a table for methods that give the `target`.

    If it has pressure gradients with solids, the material is studied, and these `methods` are ranked. Any other table
    about solids is only given the clean pipe's law.
    """
    if target not in WITH_SOLIDS:
        return TableStudy(table=table, helpers=options.helpers)
    if target in CONVEYING and "pressure_gradient" in table.points and table.has_solids.any():
        with suppress(MissingInput):  # The fit or the comparison that follows names what is missing.
            return _study_material(table, target, options, methods)

    clean = attach_law(table.points, table.shifts, options.helper("friction_factor"))
    table = replace(table, points=clean.points, shifts=clean.shifts).with_warnings(clean.warnings)
    helpers = list(options.helpers)
    if clean.law:
        helpers.append(clean.law)
    return TableStudy(table=table, helpers=helpers, laws=tuple(clean.laws.values()))


def _study_material(table: PointTable, target: str, options: TableOptions, methods: Sequence[Method]) -> TableStudy:
    material = study_material(
        {**table.points, **options.coefficients},
        table.shifts,
        law=options.helper("friction_factor"),
        methods=methods,
        slip=options.helper("velocity_ratio"),
        saltation=options.helper("critical_velocity"),
        suspects=options.suspects,
        all_rows=options.all_rows,
        target=target,
    )
    lasting_warnings = [warning for warning in table.warnings if code_of(warning) in _KEPT_IN_CALIBRATION]
    material = replace(material, calibration_warnings=(*material.calibration_warnings, *lasting_warnings))
    table = replace(table, points=dict(material.points), shifts=material.shifts)
    table = table.select_usable(material.used, material.point_warnings)
    return TableStudy(table=table, helpers=material.helpers, laws=material.laws, material=material)
