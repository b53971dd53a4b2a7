"""The clean pipe's law at each of a material's points, with its errors: of one pipe, of several, or from a column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from correlations import METHODS, Method
from correlations.comparison import measured_values
from correlations.quantities import Array
from correlations.scope import columns, count, derive
from fitting.calibration.calibration import Calibration
from fitting.errors import FitError
from fitting.points import take, take_shifts
from fitting.regression.result import Fit
from fitting.studies.pipe import PipeStudy, fit_law
from fitting.studies.series import group, name_pipes
from fitting.uncertainty import JointUncertainty, Part, Points, Shift
from pneulab_base.messages import Message, did_you_mean

Law = PipeStudy | Fit | Calibration | Method
STEP = 1e-4  # standard deviations: small enough to be linear, and far above rounding
_CLEAN_READINGS = "clean-air readings"  # in a budget
_REACH = 1.1  # a law is restated over a little more than the Reynolds numbers at which it is needed


@dataclass(frozen=True, eq=False, kw_only=True)
class CleanLaw:
    """Points whose columns `law.coefficient` hold each row's law, and whose shifts hold those laws' errors."""

    points: dict[str, Any]
    shifts: list[Shift]
    law: Method | None  # with several pipes, the widest one's
    laws: Mapping[str, Calibration] = field(default_factory=dict)  # by pipe, if there are several
    warnings: tuple[str, ...] = ()
    calibration_warnings: tuple[str, ...] = ()


def with_law(points: Any, shifts: Sequence[Shift], law: Law | Mapping[str, Law] | None) -> CleanLaw:
    """A named law replaces the points' clean-pipe λ. With none, that λ becomes the law that a calibration keeps."""
    points = columns(points)
    if not count(points):
        raise FitError("There are no points.")
    points.pop("friction_factor", None)  # the mixture's, or else it is now clean_friction_factor
    if law is None:
        return _from_column(points, shifts)
    note = Message.note(
        "friction-factors-replaced",
        "The friction factors that were given are not used, because --law names the clean pipe's law.",
    )
    notes = () if points.pop("clean_friction_factor", None) is None else (note,)
    pipes = _pipes_of(points, law)
    found = _carried(points, shifts, {name: _with_own_errors(pipe) for name, pipe in pipes.items()})
    stated = (warning for pipe in pipes.values() if pipe.fit is None for warning in pipe.warnings)
    return replace(found, warnings=notes, calibration_warnings=tuple(dict.fromkeys(stated)))


def _as_pipe(law: Law) -> PipeStudy:
    if isinstance(law, Fit):
        return PipeStudy(Calibration.of(law), fit=law)
    return law if isinstance(law, PipeStudy) else PipeStudy(Calibration(law) if isinstance(law, Method) else law)


def _pipes_of(points: Points, law: Law | Mapping[str, Law]) -> dict[str, PipeStudy]:
    if not isinstance(law, Mapping):
        return {"": _as_pipe(law)}
    names = dict.fromkeys(name_pipes(points))
    if unknown := [name for name in names if name not in law]:
        raise FitError(f"No law is given for the pipe “{unknown[0]}”.{did_you_mean(unknown[0], law)}")
    return {name: _as_pipe(law[name]) for name in names}


def _with_own_errors(pipe: PipeStudy) -> Calibration:
    """A saved law's errors are another campaign's, whatever their names."""
    spread = pipe.law.spread.only(pipe.law.method.settings)
    return replace(pipe.law, spread=spread if pipe.fit else spread.relabelled("saved law"))


def _carried(points: Points, shifts: Sequence[Shift], laws: Mapping[str, Calibration]) -> CleanLaw:
    if len(laws) > 1:
        return _of_several(points, shifts, laws)
    (law,) = laws.values()
    table, errors = law.spread.as_shifts(law.method.name, _CLEAN_READINGS, points, shifts)
    return CleanLaw(points=dict(table), shifts=errors, law=law.method)


def _of_several(points: Points, shifts: Sequence[Shift], laws: Mapping[str, Calibration]) -> CleanLaw:
    labels = name_pipes(points)
    laws = _in_one_form(laws, points, labels)
    table, merged = dict(points), {shift.source: shift for shift in shifts}
    for name, law in laws.items():
        rows, prefix, spread = labels == name, law.method.name, law.spread
        for key, value in law.method.settings.items():
            table[f"{prefix}.{key}"] = np.where(rows, value, table.get(f"{prefix}.{key}", value))
        for part in spread.parts:  # each pipe's own readings are sources apart; the rig's constants are common
            source = part.source if part.shared else f"{_CLEAN_READINGS}#{len(merged)}"
            moved = dict(merged[source].columns) if source in merged else {}
            for key, effect in zip(spread.values, part.effect, strict=True):
                moved[f"{prefix}.{key}"] = moved.get(f"{prefix}.{key}", 0.0) + effect * rows
            merged[source] = Shift(source, moved, shared=True, dof=part.dof)
    widest = max(laws.values(), key=lambda law: law.conditions["pipe_diameter"])
    return CleanLaw(points=table, shifts=list(merged.values()), law=widest.method, laws=laws)


def _in_one_form(given: Mapping[str, Calibration], points: Points, labels: Array) -> dict[str, Calibration]:
    """One method serves all rows, so a law that was only stated is rewritten in the form of the fitted ones."""

    def form(law: Calibration) -> tuple[Any, ...]:
        return law.method.name, law.method.formula, *sorted(law.method.settings)

    uncertain = {form(law): law.method for law in given.values() if law.spread.parts}
    if len(uncertain) > 1:
        raise FitError("A material is fitted across pipes only if the same law is fitted to each of them.")
    model = next(iter(uncertain.values()), METHODS["power-law"])
    alike, laws = len({form(law) for law in given.values()}) == 1, {}
    for name, law in given.items():
        reynolds, bore, inclination = (
            np.broadcast_to(measured_values(points, key), labels.size)[labels == name]
            for key in ("reynolds", "pipe_diameter", "inclination")
        )
        place = {"pipe_diameter": float(np.nanmedian(bore)), "inclination": float(np.nanmedian(inclination))}
        law = replace(law, conditions={**law.conditions, **place})
        if not alike and form(law) not in uncertain:
            seen = reynolds[reynolds > 0]
            table = {**law.conditions, "reynolds": np.geomspace(seen.min() / _REACH, seen.max() * _REACH, 8)}
            table["friction_factor"] = law.method.bind(table)({})
            blank = replace(model, values={}, fitted=False)
            law = replace(law, method=fit_law(blank, table, [], "ignore", all_rows=True).method)
        laws[name] = law
    return laws


def _from_column(points: dict[str, Any], shifts: Sequence[Shift]) -> CleanLaw:
    """Each pipe's law, through its own rows."""
    laws = {}
    for name, rows in group(name_pipes(points), np.ones(count(points), dtype=bool)).items():
        if law := _law_with_errors(take(points, rows), take_shifts(shifts, rows)):
            laws[name] = law
    return _carried(points, shifts, laws) if laws else CleanLaw(points=points, shifts=list(shifts), law=None)


def _law_with_errors(points: Points, shifts: Sequence[Shift]) -> Calibration | None:
    """An error that moves the column moves the law too, so that it cancels in a prediction as it does in K."""
    if (law := _law_through(points)) is None:
        return None
    parts = []
    for shift in (each for each in shifts if each.shared and "clean_friction_factor" in each.columns):
        moved = _law_through(shift.applied(points, STEP)) or law
        effect = np.array([moved.values[key] - value for key, value in law.values.items()]) / STEP
        parts.append(Part(shift.source, effect, shared=True, dof=shift.dof))
    return Calibration(law, JointUncertainty(law.values, tuple(parts)) if parts else JointUncertainty())


def _law_through(points: Points) -> Method | None:
    """The power law through the points' clean-pipe λ."""
    if "clean_friction_factor" not in points or (reynolds := derive("reynolds", points)) is None:
        return None
    reynolds, clean = (np.broadcast_to(each, count(points)) for each in (reynolds, points["clean_friction_factor"]))
    if not (known := (reynolds > 0) & (clean > 0)).any():
        return None
    x, y = np.log(reynolds[known]), np.log(clean[known])
    slope = 0.0 if np.allclose(x, x[0]) else np.polyfit(x, y, 1)[0]
    law = METHODS["power-law"].with_values(a=float(np.exp(np.mean(y - slope * x))), b=float(-slope))
    ranges = {"reynolds": (float(reynolds[known].min()), float(reynolds[known].max()))}
    if (bore := derive("pipe_diameter", points)) is not None:
        ranges["pipe_diameter"] = (float(np.nanmin(bore)), float(np.nanmax(bore)))
    return replace(law, fitted=True, ranges=ranges)
