"""The study of a material: K at each point, its critical velocities, every method refitted, and their ranking."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations import METHODS, Method, MethodError
from correlations.catalogue import giving
from correlations.comparison import measured_values
from correlations.prediction import span
from correlations.quantities import CONVEYING, Array
from correlations.scope import Scope
from fitting.calibration.calibration import Calibration
from fitting.calibration.critical_curve import MeasuredCritical
from fitting.errors import FitError
from fitting.points import left_out_notes, mark, places, take, take_shifts
from fitting.regression.ranking import Ranking, rank
from fitting.regression.result import Fit
from fitting.studies.critical_velocity import (
    BETAS,
    UNDER_CRITICAL,
    UNKNOWN,
    CriticalVelocitySource,
    choose_critical_velocity,
    mark_under_critical,
    rank_formulas,
    with_critical_caveat,
)
from fitting.studies.gross_errors import find_gross_errors
from fitting.studies.laws import Law, with_law
from fitting.studies.recommendation import Recommendation, recommend
from fitting.studies.risers import choking_velocities, free_slip, on_choking, on_slip
from fitting.studies.screening import completed, point_results, usable_rows
from fitting.studies.series import Series, clean_gradient, group, in_one_bore, measure
from fitting.uncertainty import Points, Shift
from pneulab_base.messages import Message, Note, code_of, message_fields

_BEYOND_LAW = 0.1  # a friction law is smooth enough to be carried this share past its Reynolds numbers
_POOR_CONSTANT = 0.03  # one K that misses by less is as good as the readings, whatever another method does
SECOND_BORE = Message.note(
    "second-bore-advised",
    "One bore cannot show how the loss depends on the bore, so the band widens away from it. A series in a second "
    "bore, best twice as wide or more, narrows the band for a plant's line; more points in this pipe do not.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class MaterialStudy:
    """What `study_material` found. Each array has one entry for each row of `points`."""

    name: str
    points: Points = field(repr=False)
    shifts: Sequence[Shift] = field(repr=False)
    left_out: Array = field(repr=False)  # the reason, or ""
    suspects: Array = field(repr=False)
    results: dict[str, Array] = field(default_factory=dict, repr=False)  # clean λ, K and K's uncertainty
    series: tuple[Series, ...] = ()
    settling: CriticalVelocitySource = field(default=UNKNOWN, repr=False)
    helpers: tuple[Method, ...] = ()  # the sources of the clean pipe's λ, of the slip and of the critical velocity
    pipe_laws: Mapping[str, Calibration] = field(default_factory=dict, repr=False)  # by name, if it ran in several
    ranking: Ranking | None = field(default=None, repr=False)
    bends: tuple[Any, ...] = ()  # those of the rig's route that were measured with it
    point_warnings: tuple[str, ...] = ()  # those that hold for any fit to these points
    ranking_warnings: tuple[str, ...] = ()
    calibration_warnings: tuple[str, ...] = ()  # those that its calibrations must keep

    @property
    def laws(self) -> tuple[Calibration, ...]:
        return tuple(self.pipe_laws.values())

    @cached_property
    def choking(self) -> Array | None:
        """A published estimate of the choking velocity for each row in a riser, and NaN for the others."""
        return choking_velocities(self.points)

    @property
    def critical(self) -> tuple[MeasuredCritical, ...]:
        return self.settling.records

    @cached_property
    def recommendation(self) -> Recommendation | None:
        """The method to design with, and its rivals."""
        if self.ranking is None:
            return None
        return recommend(self.ranking, critical=self.critical, warnings=self.calibration_warnings, laws=self.laws)

    @property
    def chosen(self) -> Fit | None:
        """The recommended refit; `best` is the one of least held-out error."""
        return self.recommendation.fit if self.recommendation else self.best

    @property
    def fits(self) -> dict[str, Fit]:
        rankings = (self.ranking, self.settling.ranking)
        return {name: each for ranking in rankings if ranking for name, each in ranking.fits.items()}

    @property
    def constant(self) -> Fit | None:
        return self.fits.get("gasterstadt")

    @property
    def best(self) -> Fit | None:
        return (self.ranking.best_fit if self.ranking else None) or self.constant

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that must be said: about the points, and about the ranking."""
        return tuple(dict.fromkeys((*self.point_warnings, *self.ranking_warnings)))

    def as_dict(self) -> dict[str, Any]:
        ranking = self.ranking.as_dict() if self.ranking else {}
        critical = self.settling.ranking.as_dict() if self.settling.ranking else {}
        return {
            "best": self.best.method.name if self.best else None,
            "recommendation": self.recommendation.as_dict() if self.recommendation else None,
            "fits": ranking.get("fits", {}) | critical.get("fits", {}),
            "comparison": ranking.get("comparison", []),
            "skipped": ranking.get("skipped", []),
            "critical_velocities": [series.as_dict() for series in self.series],
            "critical_velocity_source": self.settling.source,
            "critical_comparison": critical.get("comparison", []),
            "bends": [each.as_dict() for each in self.bends],
            **message_fields(self.warnings),
        }


def study_material(
    points: Any,
    shifts: Sequence[Shift] = (),
    *,
    name: str = "",
    law: Law | Mapping[str, Law] | None = None,
    methods: Sequence[Method] | None = None,
    slip: Method | None = None,
    saltation: Method | None = METHODS["rizk"],
    suspects: str = "drop",
    all_rows: bool = False,
    target: str = "pressure_gradient",
    on_method: Callable[[str], None] | None = None,
) -> MaterialStudy:
    """Find a material's critical velocities, then refit and rank the conveying methods on the points above them.

    `points` is a DataFrame, or a mapping of SI arrays, with `velocity` (m/s), `pressure_gradient` (Pa/m), `solids_rate`
    (kg/s) or `loading`, `pipe_diameter` (m), and what is known of the particles. `shifts` are their errors. `law` is
    the clean pipe's, or each pipe's by the name in a column `pipe`; without it, a column `clean_friction_factor` or
    else Blasius's law serves. `methods` are all unless named, and `on_method` is called with each name before its
    refit. `slip` gives ε, and `saltation` the critical velocity if none is measured. `all_rows` keeps the points under
    it. The result has `recommendation`, `ranking`, `fits`, `series`, `left_out` (a reason by row) and `warnings`.

    >>> points = {"velocity": np.linspace(15, 30, 6), "solids_rate": 0.1, "pipe_diameter": 0.05}
    >>> points["pressure_gradient"] = METHODS["gasterstadt"].bind(points, "pressure_gradient", ["k"])({"k": 0.4})
    >>> round(study_material(points, methods=[METHODS["gasterstadt"]]).best.parameters["k"].value, 4)
    0.4
    """
    if suspects not in ("keep", "drop", "ignore"):
        raise FitError(f"suspects is {suspects}, but must be keep, drop or ignore.")
    material = _screen_suspects(_measure_k(name, points, shifts, law), suspects)
    if np.any(material.left_out == ""):
        material = _find_critical(material, slip, saltation, all_rows)
        if methods is None or methods:
            material = _rank_methods(_rank_critical(material), methods or giving(*CONVEYING), target, on_method)
    return _with_remarks(material)


def refit_material(
    before: MaterialStudy,
    points: Points,
    shifts: Sequence[Shift],
    law: Law | Mapping[str, Law],
    suspects: str,
    all_rows: bool,
) -> MaterialStudy:
    """The same steps on changed points, with only the method and the helpers that the study `before` chose."""
    material = _screen_suspects(_measure_k(before.name, points, shifts, law), suspects)
    if np.any(material.left_out == "") and before.chosen:
        method, helpers = before.chosen.problem.method, {each.output: each for each in before.helpers}
        slip, saltation = helpers.get("velocity_ratio"), helpers.get("critical_velocity")
        material = _find_critical(
            material, slip, None if saltation and saltation.fitted else saltation, all_rows, before.series
        )
        methods = {each.name: each for each in (METHODS["gasterstadt"], replace(method, helpers=()))}
        material = _rank_methods(material, list(methods.values()), "pressure_gradient", None)
    return _with_remarks(replace(material, bends=before.bends))


def _measure_k(name: str, points: Any, shifts: Sequence[Shift], law: Law | Mapping[str, Law] | None) -> MaterialStudy:
    clean = with_law(points, shifts, law)
    points, shifts = completed(clean.points, clean.shifts)
    points, reasons, warnings = usable_rows(points)
    return MaterialStudy(
        name=name,
        points=points,
        shifts=shifts,
        left_out=reasons,
        suspects=np.zeros(reasons.size, dtype=bool),
        results=point_results(clean.law or METHODS["blasius"], points, shifts) if np.any(reasons == "") else {},
        helpers=(clean.law,) if clean.law else (),
        pipe_laws=clean.laws,
        point_warnings=(*clean.warnings, *warnings),
        calibration_warnings=clean.calibration_warnings,
    )


def _screen_suspects(material: MaterialStudy, suspects: str) -> MaterialStudy:
    if suspects == "ignore" or not material.results:
        return material
    found = find_gross_errors(material.points, material.results["gasterstadt"], material.left_out == "")
    reasons, warnings = material.left_out.copy(), material.point_warnings
    if suspects == "drop":
        mark(reasons, found, Note("suspected outlier"))
    elif found.any():
        where = places(material.points, np.flatnonzero(found))
        warnings += (Message.warning("suspects-kept", "Suspected outliers, kept in the fits: {places}.", places=where),)
    return replace(material, left_out=reasons, suspects=found, point_warnings=warnings)


def _law(material: MaterialStudy) -> Method:
    return next((each for each in material.helpers if each.output == "friction_factor"), METHODS["blasius"])


def _find_critical(
    material: MaterialStudy, slip: Method | None, saltation: Method | None, all_rows: bool, known: Sequence[Series] = ()
) -> MaterialStudy:
    """Measure each series' critical velocity, leave out the rows under it, and complete the helpers.

    A `known` series that has kept its rows is not measured again.
    """
    points, shifts, reasons, law = material.points, material.shifts, material.left_out.copy(), _law(material)
    clean = clean_gradient(law, points)
    same = {tuple(each.rows): each for each in known}
    groups = group(points["series"], reasons == "").items()
    series = tuple(same.get(tuple(rows)) or measure(name, rows, points, shifts, clean) for name, rows in groups)
    settling = choose_critical_velocity(law, saltation, points, shifts, series)
    warnings = (*(() if all_rows else mark_under_critical(reasons, points, series, law)), *settling.warnings)
    return replace(
        material,
        left_out=reasons,
        series=series,
        settling=settling,
        helpers=(
            *material.helpers,
            *(tuned(each, points) for each in (slip, settling.method, settling.choking) if each),
        ),
        point_warnings=(*material.point_warnings, *warnings),
        calibration_warnings=(*warnings, *material.calibration_warnings),
    )


def _rank_critical(material: MaterialStudy) -> MaterialStudy:
    ranking = rank_formulas(_law(material), material.points, material.shifts, material.series)
    return replace(material, settling=replace(material.settling, ranking=ranking))


def _rank_methods(
    material: MaterialStudy, methods: Sequence[Method], target: str, on_method: Callable[[str], None] | None
) -> MaterialStudy:
    used = material.left_out == ""
    points, shifts = take(material.points, used), take_shifts(material.shifts, used)
    ready = [each if each.fitted else tuned(each, points).using(*material.helpers) for each in methods]
    freed = [fit for method in ready if (fit := free_slip(method, points, target, shifts))]
    ranking = rank(ready, points, target=target, shifts=shifts, fits=freed, on_method=on_method)
    fits = {name: with_critical_caveat(fit, material.settling) for name, fit in ranking.fits.items()}
    ranking = replace(ranking, fits=fits)
    ranked = replace(material, ranking=ranking)
    notes = (note for fit in freed for note in on_slip(fit, points))
    return replace(ranked, ranking_warnings=(*notes, *_on_ranking(ranked, ranking)))


def tuned(method: Method, points: Points) -> Method:
    """With the coefficients that are given beside the points. One letter means something else in each method."""
    given = [name for name in method.published if name in points and len(name) > 1]
    values = {name: float(np.ravel(points[name])[0]) for name in given if name not in (*BETAS, *method.values)}
    return method.with_values(**values)


def _with_remarks(material: MaterialStudy) -> MaterialStudy:
    remarks = _remarks(material) if np.any(material.left_out == "") else ()
    named = left_out_notes(material.points, material.left_out)
    left_out = (_as_note(each) if each.values["reason"] == UNDER_CRITICAL else each for each in named)  # as intended
    warnings = (*left_out, *material.point_warnings, *remarks)
    return replace(material, point_warnings=warnings)


def _as_note(message: Any) -> Message:
    return Message.of("note", message.code, message.template, **message.values)


def _remarks(material: MaterialStudy) -> Iterator[str]:
    used = material.left_out == ""
    points = take(material.points, used)
    for name, law in material.pipe_laws.items():
        yield from _law_extrapolated(law.method, take(points, points["pipe"] == name))
    for helper in material.helpers:
        if helper.output == "friction_factor" and not material.pipe_laws:
            yield from _law_extrapolated(helper, points)
        elif helper.output == "velocity_ratio":
            with suppress(MethodError):  # the comparison says what it lacks
                yield from Scope(helper, points).cautions()
    yield from on_choking(material.points, material.choking, used)
    if np.median(material.results["gasterstadt"][used]) < 0:
        yield Message.danger(
            "negative-k",
            "K is negative: the loss with solids is under that of clean air. Check the zeros and the pipe's law.",
        )


def _on_ranking(material: MaterialStudy, ranking: Ranking) -> Iterator[str]:
    if np.any(material.points.get("inclination", 0.0)):
        yield Message.note(
            "k-holds-weight",
            "The pipe is inclined, so K includes the solids' weight and holds for this inclination only.",
        )
    constant, best = material.constant, material.chosen
    if constant and best and constant.mean_error > max(2 * best.mean_error, _POOR_CONSTANT):
        yield Message.note(
            "k-not-constant",
            "One K misses the pressure gradient by {constant:.0%} on average, against {best:.1%} for {method}: "
            "K depends on the velocity, so design with that method.",
            constant=constant.mean_error,
            best=best.mean_error,
            method=best.method.label,
        )
    yield from best.warnings if best else ()
    if kril := material.fits.get("kril-chaltsev-critical"):  # no line relies on it, so its fault is no danger
        yield from (_as_note(each) for each in kril.warnings if code_of(each) == "critical-velocity-capped")
    yield from ranking.warnings
    yield from (note for score in ranking.comparison.scores for note in score.assumptions)
    if in_one_bore(material.series):
        yield SECOND_BORE


def _law_extrapolated(law: Method, points: Points) -> Iterator[Message]:
    low, high = law.ranges.get("reynolds", (None, None))
    reynolds = measured_values(points, "reynolds")
    beyond = (reynolds < (1 - _BEYOND_LAW) * (low or 0.0)) | (reynolds > (1 + _BEYOND_LAW) * (high or np.inf))
    if np.any(beyond):
        yield Message.warning(
            "law-extrapolated",
            "The clean pipe's law is extrapolated beyond Re = {range} for {places}.",
            range=span(low, high),
            places=places(points, np.flatnonzero(beyond)),
        )
