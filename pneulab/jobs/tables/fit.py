"""The job of `fit`: one method fitted to a table of points, on the rows and with the helpers that the study chooses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import rig
from correlations import Method, MissingInput
from correlations.catalogue import giving
from correlations.method import is_slow
from correlations.quantities import CONVEYING, UNITS
from correlations.scope import Scope, derive
from fitting import Calibration, Fit, FitError, fit
from fitting.calibration.critical_curve import MeasuredCritical
from fitting.regression.least_squares import default_target
from fitting.studies.critical_velocity import with_critical_caveat
from fitting.studies.pipe import pooling_warnings
from fitting.studies.risers import fit_with_free_slip, free_slip_notes
from fitting.uncertainty import Points
from pneulab import __version__
from pneulab.jobs.tables.errors import with_reading_errors, with_typical_errors
from pneulab.jobs.tables.study import TableOptions, TableStudy, study_table
from pneulab.jobs.tables.table import PointTable
from pneulab.jobs.warnings import sort_warnings
from pneulab_base.messages import Note, code_of, error_text, join

_DERIVED_COLUMNS = ("reynolds", "froude", "loading", "relative_roughness")  # A table often restates others as these.
_ROUNDING = 0.01  # A column that agrees this closely with its derived value is a restatement, typed with few digits.


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """The options of `fit` that `compare` does not have."""

    target: str | None = None  # the measured quantity; None leaves the choice to the table
    free: Sequence[str] = ()  # coefficients or inputs to fit besides the method's usual ones
    fix: Sequence[str] = ()  # coefficients to keep as they are
    start: Mapping[str, float] = field(default_factory=dict)  # where the search begins, in SI
    residuals: str | None = None  # "log", "relative" or "absolute"
    sigma: str | None = None  # the name of the column that holds each measured value's standard deviation
    relative_sigma: bool = False  # whether that column gives only weights, and the scatter gives their size
    with_rivals: bool = False  # whether to rank the other methods too, so that a calibration can keep the rivals

    @property
    def named(self) -> set[str]:
        """The coefficients and inputs that the user fixed, freed or gave a start."""
        return {*self.fix, *self.free, *self.start}


@dataclass(frozen=True, eq=False)
class TableFit:
    """The result of `fit_table`."""

    fit: Fit  # with all the warnings, those about the table included
    study: TableStudy

    def as_dict(self) -> dict[str, Any]:
        """Return what `pneulab fit --json` prints."""
        return self.fit.as_dict() | self.study.as_dict()

    def calibration(self) -> Calibration:
        """Make a calibration, with the critical velocities that were measured, and the rivals if they were ranked."""
        table, material = self.study.table, self.study.material
        provenance = {
            "inputs": [{"file": table.path.name, "sha256": table.sha256}],
            "versions": {"pneulab": __version__},
        }
        measured_critical = material.critical if material else ()
        method = self.fit.method
        if any(name in method.values for name in method.critical_coefficients):
            # The method was fitted with the critical velocity that its own β give, so the calibration must keep that.
            _check_betas(self.fit, measured_critical)
            return Calibration.of(self.fit, provenance)
        if material and material.recommendation:
            return replace(material.recommendation.calibration_of(self.fit), provenance=provenance)
        return Calibration.of(self.fit, provenance, critical=measured_critical, laws=self.study.laws)


def fit_table(table: PointTable, method: Method, request: FitRequest, options: TableOptions) -> TableFit:
    """Fit one method to a table. With solids, the points under the critical velocity are left out as in `analyze`."""
    table, request = _free_inputs(table, method, request)
    target = request.target or default_target(method, table.points)
    study = _study_for(method, table, target, request, options)
    table = study.table
    method = method.using(*_helpers_for(method, study, request))

    warnings = list(table.warnings)
    if study.material and "terminal_velocity" not in request.named:
        free_slip_fit = fit_with_free_slip(method, table.points, target, table.shifts)
        if free_slip_fit:
            slip = free_slip_fit.parameters["terminal_velocity"].value
            request = replace(request, start={**request.start, "terminal_velocity": slip})
            warnings += free_slip_notes(free_slip_fit, table.points)

    result = _fit(table, method, target, request, options)
    if study.material:
        result = with_critical_caveat(result, study.material.settling)
    if result.suspects.any():
        # The fit's own warning about the suspects also says what they change, so the study's is not needed.
        warnings = [warning for warning in warnings if code_of(warning) != "suspects-kept"]
    if target == "friction_factor":
        warnings += pooling_warnings(result.problem.points)
    return TableFit(replace(result, warnings=sort_warnings((*warnings, *result.warnings))), study)


def _free_inputs(table: PointTable, method: Method, request: FitRequest) -> tuple[PointTable, FitRequest]:
    """Start each freed input from its column, and drop the columns derived from it, so that they follow the fit."""
    freed = [name for name in (*request.free, *request.start) if name in table.points and name not in method.published]
    points = dict(table.points)
    for name in _DERIVED_COLUMNS:
        if name in points and name not in (*freed, request.target) and _is_derived_from(name, freed, points):
            del points[name]
    starts = {name: float(np.nanmedian(points[name])) for name in freed}
    return replace(table, points=points), replace(request, start={**starts, **request.start})


def _is_derived_from(name: str, inputs: Sequence[str], points: Points) -> bool:
    """Tell whether a column only restates the others, and would change with one of these inputs."""
    others = {other: column for other, column in points.items() if other != name}
    derived = derive(name, others)
    if derived is None or not np.allclose(derived, points[name], rtol=_ROUNDING, equal_nan=True):
        return False
    doubled_inputs = {input_name: 2 * points[input_name] for input_name in inputs}
    after_doubling = derive(name, others | doubled_inputs)
    return after_doubling is not None and not np.array_equal(after_doubling, derived, equal_nan=True)


def _study_for(
    method: Method, table: PointTable, target: str, request: FitRequest, options: TableOptions
) -> TableStudy:
    if method.origin == "user":
        return TableStudy(table=table, helpers=options.helpers)  # The user's own formula takes the table as it is.
    if not request.sigma:
        table = with_reading_errors(table, target)
    table = with_typical_errors(table, target)
    has_slow_helper = any(is_slow(helper) for helper in options.helpers)
    if request.with_rivals and target == "pressure_gradient" and not has_slow_helper:
        return study_table(table, target, options, giving(*CONVEYING))
    return study_table(table, method.output, options)


def _helpers_for(method: Method, study: TableStudy, request: FitRequest) -> Sequence[Method]:
    """Return the study's helpers. If the user sets or fits the method's β, those give the critical velocity."""
    if any(name in request.named or name in method.values for name in method.critical_coefficients):
        return [helper for helper in study.helpers if helper.output != "critical_velocity"]
    return study.helpers


def _fit(table: PointTable, method: Method, target: str, request: FitRequest, options: TableOptions) -> Fit:
    """Call the regression, and put the file's name into its errors."""
    sigma = table.column(request.sigma, UNITS.get(target)) if request.sigma else table.sigma(target)
    try:
        return fit(
            method,
            table.points,
            free=request.free,
            fix=request.fix,
            start=request.start,
            target=target,
            residuals=request.residuals,
            sigma=sigma,
            absolute_sigma=not request.relative_sigma,
            shifts=table.shifts,
            suspects=options.suspects,
            all_rows=options.all_rows,
        )
    except FitError as error:
        raise table.error(error_text(error)) from None
    except MissingInput as error:
        raise rig.InputError(
            Note(
                "{file}: {reason} Its columns are {names}; --x and --y name others.",
                file=table.path,
                reason=error_text(error),
                names=join(table.names),
            )
        ) from None


def _check_betas(result: Fit, measured: Sequence[MeasuredCritical]) -> None:
    """Refuse β that give less than a measured critical velocity, because a line would be checked against them."""
    calibration = Calibration.of(result)
    for record in measured:
        if record.riser or not record.low:
            continue
        conditions = {"solids_rate": record.solids_rate, "pipe_diameter": record.pipe_diameter, "velocity": record.low}
        from_betas = Scope(*calibration.setting(conditions)).extras()["critical_velocity"]
        if from_betas < record.low:
            raise rig.InputError(
                Note(
                    "The fit cannot be saved: its β give a critical velocity of {velocity:.3g} m/s at {rate:.4g} kg/h, "
                    "where at least {measured:.3g} m/s was measured. Leave the β out, to fit with the measured ones.",
                    velocity=float(from_betas),
                    rate=3600 * record.solids_rate,
                    measured=record.low,
                )
            )
