"""The clean pipe's friction law at each of a material's points, with its errors.

K is measured against that law, so the law's errors are errors of K. The law's coefficients are added to the points as
columns named `law.coefficient`, and their errors to the shifts. An error that moves both the law and the points, such
as that of the flow meter, then cancels as it should.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from correlations import Method
from correlations.catalogue import FITTED_LAW
from correlations.quantities import TURBULENT
from correlations.scope import columns, count
from fitting.calibration.calibration import Calibration
from fitting.errors import FitError
from fitting.points import take, take_shifts
from fitting.regression.result import Fit
from fitting.studies.columns import optional_column, required_column, rows_by_label
from fitting.studies.labels import name_pipes
from fitting.studies.pipe import PipeStudy, fit_law
from fitting.uncertainty import JointUncertainty, Part, Points, Shift, Source, propagate
from pneulab_base.arrays import FloatArray, TextArray
from pneulab_base.messages import Message, Note, did_you_mean

Law = PipeStudy | Fit | Calibration | Method
"""The forms in which a pipe's friction law may be given."""

_CLEAN_READINGS = "clean-air readings"  # This is the name that a budget gives to the scatter of the clean series.
_RESTATED_RANGE = 1.1  # A law is restated over this ratio beyond the Reynolds numbers at which it is needed.
_RESTATED_POINTS = 8  # A friction law is smooth, so a few points describe it.


@dataclass(frozen=True, eq=False, kw_only=True)
class PointsWithLaw:
    """The result of `attach_law`."""

    points: dict[str, Any]  # with the columns `law.coefficient`
    shifts: list[Shift]  # with the errors of those columns
    law: Method | None  # the law, or with several pipes the widest one's; None if there is no law
    laws: Mapping[str, Calibration] = field(default_factory=dict)  # by pipe, if there are several
    warnings: tuple[str, ...] = ()
    calibration_warnings: tuple[str, ...] = ()  # those of a law that was not fitted here, which calibrations keep


def attach_law(points: Any, shifts: Sequence[Shift], law: Law | Mapping[str, Law] | None) -> PointsWithLaw:
    """Add the clean pipe's law, or each pipe's law by its name, to a material's points.

    A law that is given replaces a column `clean_friction_factor`. If none is given, a power law is drawn through that
    column, so that a calibration has a law to keep.
    """
    points = columns(points)
    if not count(points):
        raise FitError(Note("There are no points."))
    # This column is either the mixture's λ, or `columns` has just copied it to `clean_friction_factor`.
    points.pop("friction_factor", None)
    if law is None:
        return _attach_laws(points, shifts, _laws_from_column(points, shifts))

    warnings = []
    if points.pop("clean_friction_factor", None) is not None:
        warnings.append(
            Message.note(
                "friction-factors-replaced",
                "The friction factors that were given are not used, because a law was chosen for the clean pipe.",
            )
        )
    pipes = _pipe_studies(points, law)
    for name, pipe in pipes.items():
        own_points = take(points, name_pipes(points) == name) if name else points
        if conveys_beyond_law(pipe.law.method, own_points):
            raise FitError(
                Note(
                    "The pipe's law is that of laminar flow, but the solids are carried by turbulent flow. Measure "
                    "the clean pipe at the velocities of conveying, or choose a turbulent law."
                )
            )
    result = _attach_laws(points, shifts, {name: _law_with_its_errors(pipe) for name, pipe in pipes.items()})
    unfitted_warnings = [warning for pipe in pipes.values() if pipe.fit is None for warning in pipe.warnings]
    return replace(result, warnings=tuple(warnings), calibration_warnings=tuple(dict.fromkeys(unfitted_warnings)))


def conveys_beyond_law(law: Method, points: Points) -> bool:
    """Tell whether a laminar law would be applied to turbulent points, where its λ is several times too low."""
    if not law.is_laminar or not count(points):
        return False
    reynolds = optional_column(points, "reynolds")
    _, fastest_laminar = law.ranges.get("reynolds", (None, None))
    return reynolds is not None and bool(np.any(reynolds > max(fastest_laminar or 0.0, TURBULENT)))


def _pipe_studies(points: Points, law: Law | Mapping[str, Law]) -> dict[str, PipeStudy]:
    if not isinstance(law, Mapping):
        return {"": _as_pipe_study(law)}
    pipes = {}
    for name in dict.fromkeys(name_pipes(points)):
        if name not in law:
            hint = did_you_mean(name, law)
            raise FitError(Note("No law is given for the pipe “{name}”.{hint}", name=name, hint=hint))
        pipes[name] = _as_pipe_study(law[name])
    return pipes


def _as_pipe_study(law: Law) -> PipeStudy:
    if isinstance(law, Fit):
        return PipeStudy(Calibration.of(law), fit=law)
    if isinstance(law, Method):
        return PipeStudy(Calibration(law))
    if isinstance(law, Calibration):
        return PipeStudy(law)
    return law


def _law_with_its_errors(pipe: PipeStudy) -> Calibration:
    uncertainty = pipe.law.spread.only(pipe.law.method.settings)
    if pipe.fit is None:
        # A saved law's errors are those of another campaign. They must not cancel against today's of the same names.
        uncertainty = uncertainty.relabelled("saved law")
    return replace(pipe.law, spread=uncertainty)


def _attach_laws(points: Points, shifts: Sequence[Shift], laws: Mapping[str, Calibration]) -> PointsWithLaw:
    if not laws:
        return PointsWithLaw(points=dict(points), shifts=list(shifts), law=None)
    if len(laws) > 1:
        return _attach_several_laws(points, shifts, laws)
    (law,) = laws.values()
    table, errors = law.spread.as_shifts(law.method.name, _CLEAN_READINGS, points, shifts)
    return PointsWithLaw(points=dict(table), shifts=errors, law=law.method)


def _attach_several_laws(points: Points, shifts: Sequence[Shift], laws: Mapping[str, Calibration]) -> PointsWithLaw:
    """Give each row the coefficients of its own pipe's law."""
    pipe_of_row = name_pipes(points)
    laws = _in_one_form(laws, points, pipe_of_row)
    table = dict(points)
    shift_by_source = {shift.source: shift for shift in shifts}
    for pipe, law in laws.items():
        in_pipe = pipe_of_row == pipe
        for coefficient, value in law.method.settings.items():
            column = f"{law.method.name}.{coefficient}"
            table[column] = np.where(in_pipe, value, table.get(column, value))
        for part in law.spread.parts:
            # The rig's constants are common to all pipes, but each pipe's readings are sources of their own.
            unused_axis = len(shift_by_source)
            source = part.source if part.shared else Source(_CLEAN_READINGS, axis=unused_axis)
            changes = dict(shift_by_source[source].columns) if source in shift_by_source else {}
            for coefficient, effect in zip(law.spread.values, part.effect, strict=True):
                column = f"{law.method.name}.{coefficient}"
                changes[column] = changes.get(column, 0.0) + np.where(in_pipe, effect, 0.0)
            shift_by_source[source] = Shift(source, changes, shared=True, dof=part.dof)
    widest = max(laws.values(), key=lambda law: law.conditions["pipe_diameter"])
    return PointsWithLaw(points=table, shifts=list(shift_by_source.values()), law=widest.method, laws=laws)


def _in_one_form(laws: Mapping[str, Calibration], points: Points, pipe_of_row: TextArray) -> dict[str, Calibration]:
    """Give all laws the same formula, because one method must serve all rows, and record each one's pipe.

    A law that has no uncertainty was only stated, so it can be restated in the form of the fitted ones.
    """
    fitted_forms = {_form_of(law): law.method for law in laws.values() if law.spread.parts}
    if len(fitted_forms) > 1:
        raise FitError(Note("A material is fitted across pipes only if the same law is fitted to each of them."))
    common_form = next(iter(fitted_forms.values()), FITTED_LAW)
    forms_differ = len({_form_of(law) for law in laws.values()}) > 1

    uniform_laws = {}
    for pipe, law in laws.items():
        in_pipe = pipe_of_row == pipe
        conditions = dict(law.conditions)
        for name in ("pipe_diameter", "inclination"):
            conditions[name] = float(np.nanmedian(required_column(points, name)[in_pipe]))
        law = replace(law, conditions=conditions)
        if forms_differ and _form_of(law) not in fitted_forms:
            law = _restated(law, common_form, required_column(points, "reynolds")[in_pipe])
        uniform_laws[pipe] = law
    return uniform_laws


def _form_of(law: Calibration) -> tuple[str, ...]:
    return law.method.name, law.method.formula, *sorted(law.method.settings)


def _restated(law: Calibration, form: Method, reynolds: FloatArray) -> Calibration:
    """Fit the formula of `form` to the values that a law gives over the range of these Reynolds numbers."""
    reynolds = reynolds[reynolds > 0]
    grid = np.geomspace(reynolds.min() / _RESTATED_RANGE, reynolds.max() * _RESTATED_RANGE, _RESTATED_POINTS)
    table: dict[str, Any] = {**law.conditions, "reynolds": grid}
    table["friction_factor"] = law.method.bind(table)({})
    unfitted_form = replace(form, values={}, fitted=False)
    return replace(law, method=fit_law(unfitted_form, table, [], "ignore", all_rows=True).method)


def _laws_from_column(points: Points, shifts: Sequence[Shift]) -> dict[str, Calibration]:
    """Draw a power law through the column `clean_friction_factor`, for each pipe that has values in it."""
    laws = {}
    every_row = np.ones(count(points), dtype=bool)
    for pipe, rows in rows_by_label(name_pipes(points), every_row).items():
        pipe_points = take(points, rows)
        if law := _power_law_through(pipe_points):
            laws[pipe] = Calibration(law, _uncertainty_of(law, pipe_points, take_shifts(shifts, rows)))
    return laws


def _uncertainty_of(law: Method, points: Points, shifts: Sequence[Shift]) -> JointUncertainty:
    """Carry the column's shared errors to its power law, so that they cancel in a prediction as they do in K."""
    shared = [shift for shift in shifts if shift.shared and "clean_friction_factor" in shift.columns]
    if not shared:
        return JointUncertainty()

    def coefficients(moved_points: Points) -> FloatArray:
        moved_law = _power_law_through(moved_points) or law
        return np.array(list(moved_law.values.values()))

    effects = propagate(coefficients, points, shared)
    parts = [Part(shift.source, effect, dof=shift.dof) for shift, effect in zip(shared, effects, strict=True)]
    return JointUncertainty(law.values, tuple(parts))


def _power_law_through(points: Points) -> Method | None:
    """Fit λ = a·Re^−b to the column `clean_friction_factor`. Return None if there is nothing to fit."""
    if "clean_friction_factor" not in points:
        return None
    reynolds = optional_column(points, "reynolds")
    if reynolds is None:
        return None
    friction = required_column(points, "clean_friction_factor")
    known = (reynolds > 0) & (friction > 0)
    if not known.any():
        return None

    log_reynolds = np.log(reynolds[known])
    log_friction = np.log(friction[known])
    slope = 0.0
    if not np.allclose(log_reynolds, log_reynolds[0]):
        slope, _ = np.polyfit(log_reynolds, log_friction, 1)
    factor = np.exp(np.mean(log_friction - slope * log_reynolds))

    ranges = {"reynolds": (float(reynolds[known].min()), float(reynolds[known].max()))}
    bore = optional_column(points, "pipe_diameter")
    if bore is not None:
        ranges["pipe_diameter"] = (float(np.nanmin(bore)), float(np.nanmax(bore)))
    return replace(FITTED_LAW.with_values(a=float(factor), b=float(-slope)), fitted=True, ranges=ranges)
