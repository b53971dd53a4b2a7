"""One method fitted to a table of points, on the rows and with the helpers that the study chooses."""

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
from fitting.studies.pipe import on_pooling
from fitting.studies.risers import free_slip, on_slip
from pneulab.jobs.tables.compare import Choices, Studied, screen_table, sort_warnings
from pneulab.jobs.tables.errors import with_noise, with_typical
from pneulab.jobs.tables.table import PointTable
from pneulab_base.messages import code_of

_RESTATED = ("reynolds", "froude", "loading", "relative_roughness")  # columns that merely follow from others


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `fit` alone. `sigma` names a column."""

    target: str | None = None
    free: Sequence[str] = ()
    fix: Sequence[str] = ()
    start: Mapping[str, float] = field(default_factory=dict)
    residuals: str | None = None
    sigma: str | None = None
    relative_sigma: bool = False


@dataclass(frozen=True, eq=False)
class Fitted:
    fit: Fit
    studied: Studied

    def as_dict(self) -> dict[str, Any]:
        return self.fit.as_dict() | {"critical_velocities": [each.as_dict() for each in self.studied.series]}

    def calibration(self, provenance: Mapping[str, Any]) -> Calibration:
        """With the critical velocities that were measured, and the rivals if they were ranked."""
        material = self.studied.material
        method = self.fit.method
        if "critical_velocity" in method.inputs and any(name.startswith("beta") for name in method.values):
            _check_betas(self.fit, material.critical if material else ())
            return Calibration.of(self.fit, provenance)  # it was fitted with the critical velocity of its own β
        if material and material.recommendation:
            return replace(material.recommendation.calibration_of(self.fit), provenance=provenance)
        return Calibration.of(
            self.fit, provenance, critical=material.critical if material else (), laws=self.studied.laws
        )


def _check_betas(result: Fit, measured: Sequence[MeasuredCritical]) -> None:
    """A calibration with β of its own blocks a line by them, so they may not lie under what was measured."""
    calibration = Calibration.of(result)
    for each in (each for each in measured if each.low and not each.riser):
        place = {"solids_rate": each.solids_rate, "pipe_diameter": each.pipe_diameter, "velocity": each.low}
        own = Scope(*calibration.setting(place)).extras()["critical_velocity"]
        if own < each.low:
            raise rig.InputError(
                f"The fit cannot be saved: its β give a critical velocity of {own:.3g} m/s at "
                f"{3600 * each.solids_rate:.4g} kg/h, where at least {each.low:.3g} m/s was measured. "
                "Leave the β out, to fit with the measured ones."
            )


def fit_table(table: PointTable, method: Method, request: Request, choices: Choices, rivals: bool = False) -> Fitted:
    """`rivals` also ranks the other methods, so that a calibration can hold the doubt about this one's form."""
    table, request = _with_freed_inputs(table, method, request)
    target = request.target or default_target(method, table.points)
    studied = Studied(table=table, helpers=choices.helpers)
    if method.name != "expression":
        table = with_typical(table if request.sigma else with_noise(table, target), target)
        ranked = rivals and target == "pressure_gradient" and not any(map(is_slow, choices.helpers))
        studied = screen_table(
            table, target if ranked else method.output, choices, giving(*CONVEYING) if ranked else ()
        )
    table, helpers = studied.table, studied.helpers
    if any(name.startswith("beta") for name in (*request.fix, *request.free, *request.start, *method.values)):
        helpers = [each for each in helpers if each.output != "critical_velocity"]  # the β give their own
    method, start, notes = method.using(*helpers), dict(request.start), list(table.warnings)
    slip_is_set = "terminal_velocity" in (*request.fix, *request.free, *start)
    if studied.material and not slip_is_set and (freed := free_slip(method, table.points, target, table.shifts)):
        start["terminal_velocity"] = freed.parameters["terminal_velocity"].value
        notes += on_slip(freed, table.points)
    result = _fit(table, method, replace(request, target=target, start=start), choices)
    if studied.material:
        result = with_critical_caveat(result, studied.material.settling)
    if result.suspects.any():  # the fit's own sentence says what they change
        notes = [note for note in notes if code_of(note) != "suspects-kept"]
    notes += on_pooling(result.problem.points) if target == "friction_factor" else []
    return Fitted(replace(result, warnings=sort_warnings((*notes, *result.warnings))), studied)


def _with_freed_inputs(table: PointTable, method: Method, request: Request) -> tuple[PointTable, Request]:
    """A freed input starts from its column, and the columns that were worked out from it must follow it."""
    freed = [name for name in (*request.free, *request.start) if name in table.points and name not in method.published]
    points = dict(table.points)
    for name in (name for name in _RESTATED if name in points and name not in (*freed, request.target)):
        others = {key: column for key, column in points.items() if key != name}
        if (restated := derive(name, others)) is not None and np.allclose(restated, points[name], 0.01, equal_nan=True):
            moved = others | {key: 2 * points[key] for key in freed}
            if not np.array_equal(derive(name, moved), restated, equal_nan=True):  # type: ignore[arg-type]
                del points[name]
    starts = {name: float(np.nanmedian(points[name])) for name in freed}
    return replace(table, points=points), replace(request, start={**starts, **request.start})


def _fit(table: PointTable, method: Method, request: Request, choices: Choices) -> Fit:
    target = request.target or method.output
    try:
        return fit(
            method,
            table.points,
            free=request.free,
            fix=request.fix,
            start=request.start,
            target=target,
            residuals=request.residuals,
            sigma=table.column(request.sigma, UNITS.get(target)) if request.sigma else table.sigma(target),
            absolute_sigma=not request.relative_sigma,
            shifts=table.shifts,
            suspects=choices.suspects,
            all_rows=choices.all_rows,
        )
    except FitError as error:
        raise rig.InputError(str(error) if table.path.name in str(error) else f"{table.path}: {error}") from None
    except MissingInput as error:
        names = ", ".join(table.names)
        raise rig.InputError(f"{table.path}: {error} Its columns are {names}; --x and --y name others.") from None
