"""The study of a material: K at each point, its critical velocities, every method refitted, and their ranking."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations import Method, MethodError
from correlations.catalogue import CONSTANT_K, DEFAULT_LAW, DEFAULT_SALTATION, FITTED_CRITICAL, giving
from correlations.comparison import measured_values
from correlations.prediction import span
from correlations.quantities import CONVEYING
from correlations.scope import Scope
from fitting.calibration.bends import BendFit
from fitting.calibration.calibration import Calibration
from fitting.calibration.critical_curve import MeasuredCritical
from fitting.errors import FitError
from fitting.points import left_out_notes, mark, places, take, take_shifts
from fitting.regression.ranking import Ranking, rank
from fitting.regression.result import Fit
from fitting.studies.acceleration import TO_FIRST_TAP, remove_acceleration
from fitting.studies.columns import rows_by_label
from fitting.studies.critical_formulas import BETAS, rank_formulas
from fitting.studies.critical_velocity import (
    UNKNOWN,
    CriticalVelocitySource,
    choose_critical_velocity,
    with_critical_caveat,
)
from fitting.studies.gross_errors import find_gross_errors
from fitting.studies.laws import Law, attach_law
from fitting.studies.recommendation import Recommendation, recommend, unphysical_warnings
from fitting.studies.risers import choking_velocities, choking_warnings, fit_with_free_slip, free_slip_notes
from fitting.studies.screening import complete_points, point_results, screen_rows
from fitting.studies.series import Series, clean_gradient, in_one_bore, measure_series
from fitting.studies.under_critical import UNDER_CRITICAL, mark_under_critical
from fitting.uncertainty import Points, Shift
from pneulab_base.arrays import BoolArray, FloatArray, TextArray
from pneulab_base.messages import Message, Note, code_of, message_fields
from pneulab_base.tolerances import NEGLIGIBLE_MISFIT

SECOND_BORE = Message.note(
    "second-bore-advised",
    "One bore cannot show how the loss depends on the bore, so the band widens away from it. A series in a second "
    "bore, best twice as wide or more, narrows the band for a plant's line; more points in this pipe do not.",
)

_LAW_EXTRAPOLATION = 0.1  # A friction law is smooth enough to be used this fraction beyond its Reynolds numbers.
_CLEARLY_WORSE = 2  # If one K misses by this many times the chosen method's error, scatter does not explain it.


@dataclass(frozen=True, eq=False, kw_only=True)
class MaterialStudy:
    """The result of `study_material`. Each array has one entry for each row of `points`."""

    name: str
    points: Points = field(repr=False)
    shifts: Sequence[Shift] = field(repr=False)  # the errors of the points, those of the pipe's law included
    left_out: TextArray = field(repr=False)  # why each row is left out of the fits; "" if it is used
    suspects: BoolArray = field(repr=False)  # whether each row is a suspected outlier
    results: dict[str, FloatArray] = field(default_factory=dict, repr=False)  # K, its error and the clean λ
    acceleration: FloatArray | None = field(default=None, repr=False)  # Pa/m taken off the measured gradients, if any
    series: tuple[Series, ...] = ()
    settling: CriticalVelocitySource = field(default=UNKNOWN, repr=False)  # the source of the critical velocity
    helpers: tuple[Method, ...] = ()  # they supply the clean pipe's λ, the slip and the critical velocity
    pipe_laws: Mapping[str, Calibration] = field(default_factory=dict, repr=False)  # by pipe, if there are several
    ranking: Ranking | None = field(default=None, repr=False)  # of the methods for the pressure gradient
    bends: tuple[BendFit, ...] = ()  # the bends of the rig's route that were measured with this material
    point_warnings: tuple[str, ...] = ()  # those that hold for any fit to these points
    tap_warnings: tuple[str, ...] = ()  # those about where the rig's taps are, which name the material themselves
    ranking_warnings: tuple[str, ...] = ()  # those about the ranking and the recommended refit
    calibration_warnings: tuple[str, ...] = ()  # those that the material's calibrations must keep

    @property
    def used(self) -> BoolArray:
        """A mask of the rows that are used in the fits."""
        return self.left_out == ""

    @property
    def laws(self) -> tuple[Calibration, ...]:
        """The friction law of each pipe, if there are several pipes."""
        return tuple(self.pipe_laws.values())

    @cached_property
    def choking(self) -> FloatArray | None:
        """A published estimate of the choking velocity in m/s for each row in a riser, and NaN for the others."""
        return choking_velocities(self.points)

    @property
    def critical(self) -> tuple[MeasuredCritical, ...]:
        """The critical velocities and bounds that the series showed, in the form that a calibration keeps."""
        return self.settling.records

    @cached_property
    def recommendation(self) -> Recommendation | None:
        """The method to design with, and its rivals."""
        if self.ranking is None:
            return None
        return recommend(self.ranking, critical=self.critical, warnings=self.calibration_warnings, laws=self.laws)

    @property
    def fits(self) -> dict[str, Fit]:
        """Every refit by its method's name: those of the pressure gradient, then those of the critical velocity."""
        fits: dict[str, Fit] = {}
        for ranking in (self.ranking, self.settling.ranking):
            if ranking:
                fits.update(ranking.fits)
        return fits

    @property
    def constant(self) -> Fit | None:
        """The fit of one K to all points."""
        return self.fits.get(CONSTANT_K.name)

    @property
    def best(self) -> Fit | None:
        """The refit of least held-out error, or else that of one K."""
        if self.ranking and self.ranking.best_fit:
            return self.ranking.best_fit
        return self.constant

    @property
    def chosen(self) -> Fit | None:
        """The recommended refit, or else `best`."""
        return self.recommendation.fit if self.recommendation else self.best

    @property
    def warnings(self) -> tuple[str, ...]:
        """All warnings, about the points and about the ranking."""
        return tuple(dict.fromkeys((*self.point_warnings, *self.ranking_warnings)))

    def as_dict(self) -> dict[str, Any]:
        """Return this material's entry in results.json."""
        ranking = self.ranking.as_dict() if self.ranking else {}
        critical_ranking = self.settling.ranking.as_dict() if self.settling.ranking else {}
        return {
            "best": self.best.method.name if self.best else None,
            "recommendation": self.recommendation.as_dict() if self.recommendation else None,
            "fits": ranking.get("fits", {}) | critical_ranking.get("fits", {}),
            "comparison": ranking.get("comparison", []),
            "skipped": ranking.get("skipped", []),
            "critical_velocities": [series.as_dict() for series in self.series],
            "critical_velocity_source": self.settling.source,
            "critical_comparison": critical_ranking.get("comparison", []),
            "bends": [bend.as_dict() for bend in self.bends],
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
    saltation: Method | None = DEFAULT_SALTATION,
    suspects: str = "drop",
    all_rows: bool = False,
    target: str = "pressure_gradient",
    on_method: Callable[[str], None] | None = None,
) -> MaterialStudy:
    """Find a material's critical velocities, then refit and rank the conveying methods on the points above them.

    Parameters
    ----------
    points
        A DataFrame, or a mapping of SI arrays. It has `velocity` in m/s, `pressure_gradient` in Pa/m, `solids_rate` in
        kg/s or `loading`, `pipe_diameter` in m, and what is known of the particles. With `feeder_distance` and
        `test_length` in m, the solids' acceleration is taken off the gradients.
    shifts
        The errors of the points.
    name
        The material's name.
    law
        The clean pipe's friction law, or each pipe's law by the name in a column `pipe`. Without it, a column
        `clean_friction_factor` is used, or else Blasius's law.
    methods
        The methods to refit and rank: all by default, and none if this is empty.
    slip
        The method that gives ε, the solids' velocity over the gas's, to the methods that need it.
    saltation
        The correlation that gives the critical velocity if none is measured or given.
    suspects
        What to do with suspected outliers: "drop", "keep" or "ignore".
    all_rows
        Whether to keep the points under the critical velocity.
    target
        The measured quantity that the methods are fitted to.
    on_method
        Called with each method's name before it is refitted.

    Returns
    -------
    MaterialStudy
        It has the `recommendation`, the `ranking`, the `fits`, the `series`, the `warnings`, and in `left_out` the
        reason for each row that is not used.

    Examples
    --------
    >>> from correlations import METHODS
    >>> points = {"velocity": np.linspace(15, 30, 6), "solids_rate": 0.1, "pipe_diameter": 0.05}
    >>> points["pressure_gradient"] = METHODS["gasterstadt"].bind(points, "pressure_gradient", ["k"])({"k": 0.4})
    >>> round(study_material(points, methods=[METHODS["gasterstadt"]]).best.parameters["k"].value, 4)
    0.4
    """
    check_suspects_option(suspects)
    if methods is None:
        methods = giving(*CONVEYING)
    material = _measure_k(name, points, shifts, law)
    material = _screen_suspects(material, suspects)
    if material.used.any():
        material = _in_developed_flow(material, saltation)
        material = _find_critical(material, slip, saltation, all_rows)
        if methods:
            material = _rank_critical_formulas(material)
            material = _rank_methods(material, methods, target, on_method)
    return _add_point_warnings(material)


def refit_material(
    earlier: MaterialStudy,
    points: Points,
    shifts: Sequence[Shift],
    law: Law | Mapping[str, Law],
    suspects: str,
    all_rows: bool,
) -> MaterialStudy:
    """Repeat a study quickly on changed points, with only one K and the method and helpers that it chose."""
    material = _measure_k(earlier.name, points, shifts, law)
    material = _screen_suspects(material, suspects)
    if material.used.any() and earlier.chosen:
        helpers = {helper.output: helper for helper in earlier.helpers}
        saltation = helpers.get("critical_velocity")
        if saltation and saltation.fitted:
            saltation = None  # It is the curve through the earlier points, not a correlation.
        material = _in_developed_flow(material, saltation)
        unchanged_series = earlier.series if material.acceleration is None else ()
        material = _find_critical(material, helpers.get("velocity_ratio"), saltation, all_rows, unchanged_series)

        chosen = replace(earlier.chosen.problem.method, helpers=())
        methods = {CONSTANT_K.name: CONSTANT_K, chosen.name: chosen}
        material = _rank_methods(material, list(methods.values()), "pressure_gradient", on_method=None)
    return _add_point_warnings(replace(material, bends=earlier.bends))


def check_suspects_option(suspects: str) -> None:
    """Raise `FitError` unless `suspects` is one of the ways to treat suspected outliers."""
    if suspects not in ("keep", "drop", "ignore"):
        raise FitError(Note("suspects is {value}, but must be keep, drop or ignore.", value=suspects))


def _measure_k(name: str, points: Any, shifts: Sequence[Shift], law: Law | Mapping[str, Law] | None) -> MaterialStudy:
    """Begin the study: complete the points, find the usable rows, and work out each point's K."""
    clean = attach_law(points, shifts, law)
    points, shifts = complete_points(clean.points, clean.shifts)
    screened = screen_rows(points)
    results = {}
    if np.any(screened.left_out == ""):
        results = point_results(clean.law or DEFAULT_LAW, screened.points, shifts)
    return MaterialStudy(
        name=name,
        points=screened.points,
        shifts=shifts,
        left_out=screened.left_out,
        suspects=np.zeros(screened.left_out.size, dtype=bool),
        results=results,
        helpers=(clean.law,) if clean.law else (),
        pipe_laws=clean.laws,
        point_warnings=(*clean.warnings, *screened.warnings),
        calibration_warnings=clean.calibration_warnings,
    )


def _screen_suspects(material: MaterialStudy, suspects: str) -> MaterialStudy:
    if suspects == "ignore" or not material.results:
        return material
    outliers = find_gross_errors(material.points, material.results["gasterstadt"], material.used)
    reasons = material.left_out.copy()
    warnings = material.point_warnings
    if suspects == "drop":
        mark(reasons, outliers, Note("suspected outlier"))
    elif outliers.any():
        where = places(material.points, np.flatnonzero(outliers))
        warnings += (Message.warning("suspects-kept", "Suspected outliers, kept in the fits: {places}.", places=where),)
    return replace(material, left_out=reasons, suspects=outliers, point_warnings=warnings)


def _friction_law(material: MaterialStudy) -> Method:
    for helper in material.helpers:
        if helper.output == "friction_factor":
            return helper
    return DEFAULT_LAW


def _in_developed_flow(material: MaterialStudy, saltation: Method | None) -> MaterialStudy:
    """Take the solids' acceleration off the gradients, if the points say how far the taps are from the feeder."""
    if TO_FIRST_TAP not in material.points:
        return material
    law = _friction_law(material)
    suspended = _find_critical(material, None, saltation, all_rows=False).used  # The balance knows no settled bed.
    developed = remove_acceleration(law, material.points, material.shifts, suspended)
    if developed is None:
        return material
    results = point_results(law, developed.points, developed.shifts)
    if np.median(results["gasterstadt"][suspended]) <= 0:
        return material  # Acceleration alone would cost more than was measured, so the solids did not start from rest.
    reasons = material.left_out.copy()
    mark(reasons, ~(developed.points["pressure_gradient"] > 0), Note("no pressure loss"))
    return replace(
        material,
        points=developed.points,
        shifts=developed.shifts,
        left_out=reasons,
        results=results,
        acceleration=developed.removed,
        point_warnings=(*material.point_warnings, developed.message),
        calibration_warnings=(*material.calibration_warnings, developed.message),
    )


def _find_critical(
    material: MaterialStudy,
    slip: Method | None,
    saltation: Method | None,
    all_rows: bool,
    earlier_series: Sequence[Series] = (),
) -> MaterialStudy:
    """Measure each series' critical velocity, leave out the rows under it, and complete the helpers."""
    points = material.points
    law = _friction_law(material)
    all_series = _measure_all_series(material, earlier_series)
    source = choose_critical_velocity(law, saltation, points, material.shifts, all_series)

    reasons = material.left_out.copy()
    warnings: list[str] = []
    if not all_rows:
        warnings += mark_under_critical(reasons, points, all_series, law)
    warnings += source.warnings

    helpers = [_with_given_coefficients(helper, points) for helper in (slip, source.method, source.choking) if helper]
    return replace(
        material,
        left_out=reasons,
        series=all_series,
        settling=source,
        helpers=(*material.helpers, *helpers),
        point_warnings=(*material.point_warnings, *warnings),
        calibration_warnings=(*warnings, *material.calibration_warnings),
    )


def _measure_all_series(material: MaterialStudy, earlier_series: Sequence[Series]) -> tuple[Series, ...]:
    """Measure each series, except those of an earlier study that still have the same rows."""
    gas_gradient = clean_gradient(_friction_law(material), material.points)
    earlier_by_rows = {tuple(series.rows): series for series in earlier_series}
    all_series = []
    for name, rows in rows_by_label(material.points["series"], material.used).items():
        series = earlier_by_rows.get(tuple(rows))
        if series is None:
            series = measure_series(name, rows, material.points, material.shifts, gas_gradient)
        all_series.append(series)
    return tuple(all_series)


def _rank_critical_formulas(material: MaterialStudy) -> MaterialStudy:
    ranking = rank_formulas(_friction_law(material), material.points, material.shifts, material.series)
    return replace(material, settling=replace(material.settling, ranking=ranking))


def _rank_methods(
    material: MaterialStudy, methods: Sequence[Method], target: str, on_method: Callable[[str], None] | None
) -> MaterialStudy:
    points = take(material.points, material.used)
    shifts = take_shifts(material.shifts, material.used)
    prepared_methods = []
    free_slip_fits = []
    for method in methods:
        if not method.fitted:  # A saved calibration keeps its own coefficients and helpers.
            method = _with_given_coefficients(method, points).using(*material.helpers)
        prepared_methods.append(method)
        if free_slip_fit := fit_with_free_slip(method, points, target, shifts):
            free_slip_fits.append(free_slip_fit)

    ranking = rank(prepared_methods, points, target=target, shifts=shifts, fits=free_slip_fits, on_method=on_method)
    fits = {name: _with_caveats(fit, material.settling) for name, fit in ranking.fits.items()}
    ranking = replace(ranking, fits=fits)
    material = replace(material, ranking=ranking)

    slip_notes = [note for fit in free_slip_fits for note in free_slip_notes(fit, points)]
    return replace(material, ranking_warnings=(*slip_notes, *_ranking_warnings(material, ranking)))


def _with_caveats(fit: Fit, settling: CriticalVelocitySource) -> Fit:
    fit = with_critical_caveat(fit, settling)
    return replace(fit, warnings=(*fit.warnings, *unphysical_warnings(fit)))


def _with_given_coefficients(method: Method, points: Points) -> Method:
    """Set the method's coefficients that are given beside the points, unless it already has values for them.

    A one-letter name is passed over, because its meaning differs between methods. So are the β, which reach the
    methods as a critical velocity.
    """
    values = {}
    for name in method.published:
        if name in points and len(name) > 1 and name not in BETAS and name not in method.values:
            values[name] = float(np.ravel(points[name])[0])
    return method.with_values(**values)


def _add_point_warnings(material: MaterialStudy) -> MaterialStudy:
    """End the study: name the rows that were left out, and check the rest against the helpers' ranges."""
    warnings: list[str] = []
    for message in left_out_notes(material.points, material.left_out):
        # Points under the critical velocity are measured on purpose, to find it, so leaving them out is no fault.
        is_intended = message.values["reason"] == UNDER_CRITICAL
        warnings.append(_lowered_to_note(message) if is_intended else message)
    warnings += material.point_warnings
    if material.used.any():
        warnings += _used_point_warnings(material)
    return replace(material, point_warnings=tuple(warnings))


def _lowered_to_note(message: Message) -> Message:
    note = copy(message)
    note.level = "note"
    return note


def _used_point_warnings(material: MaterialStudy) -> Iterator[str]:
    points = take(material.points, material.used)
    for pipe, law in material.pipe_laws.items():
        yield from _extrapolation_warnings(law.method, take(points, points["pipe"] == pipe))
    for helper in material.helpers:
        if helper.output == "friction_factor" and not material.pipe_laws:
            yield from _extrapolation_warnings(helper, points)
        elif helper.output == "velocity_ratio":
            with suppress(MethodError):  # The comparison reports the inputs that the helper lacks.
                yield from Scope(helper, points).cautions()
    yield from choking_warnings(material.points, material.choking, material.used)
    if np.median(material.results["gasterstadt"][material.used]) < 0:
        yield Message.danger(
            "negative-k",
            "K is negative: the loss with solids is under that of clean air. Check the zeros and the pipe's law.",
        )


def _extrapolation_warnings(law: Method, points: Points) -> Iterator[Message]:
    low, high = law.ranges.get("reynolds", (None, None))
    reynolds = measured_values(points, "reynolds")
    too_low = reynolds < (1 - _LAW_EXTRAPOLATION) * (low or 0.0)
    too_high = reynolds > (1 + _LAW_EXTRAPOLATION) * (high or np.inf)
    beyond = np.flatnonzero(too_low | too_high)
    if beyond.size:
        yield Message.warning(
            "law-extrapolated",
            "The clean pipe's law is extrapolated beyond Re = {range} for {places}.",
            range=span(low, high),
            places=places(points, beyond),
        )


def _ranking_warnings(material: MaterialStudy, ranking: Ranking) -> Iterator[str]:
    if np.any(material.points.get("inclination", 0.0)):
        yield Message.note(
            "k-holds-weight",
            "The pipe is inclined, so K includes the solids' weight and holds for this inclination only.",
        )
    constant, chosen = material.constant, material.chosen
    if constant and chosen and constant.mean_error > max(_CLEARLY_WORSE * chosen.mean_error, NEGLIGIBLE_MISFIT):
        yield Message.note(
            "k-not-constant",
            "One K misses the pressure gradient by {constant:.0%} on average, against {best:.1%} for {method}: "
            "K depends on the velocity, so design with that method.",
            constant=constant.mean_error,
            best=chosen.mean_error,
            method=chosen.method.label,
        )
    if ranking.fits and material.recommendation is None:
        yield Message.danger(
            "no-method-recommended",
            "These points determine no method well enough to design with, so no calibration is saved. Measure more "
            "points above the critical velocity, at several solids rates.",
        )
    if chosen:
        yield from chosen.warnings
    if beta_fit := material.fits.get(FITTED_CRITICAL.name):
        for warning in beta_fit.warnings:
            if isinstance(warning, Message) and code_of(warning) == "critical-velocity-capped":
                yield _lowered_to_note(warning)  # No line is designed with this refit, so its fault is no danger.
    yield from ranking.warnings
    for score in ranking.comparison.scores:
        yield from score.assumptions
    if in_one_bore(material.series):
        yield SECOND_BORE
