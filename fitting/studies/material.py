"""The study of a material: K at each point, its critical velocities, every method refitted, and their ranking."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from correlations import METHODS, Method, MethodError
from correlations.catalogue import giving
from correlations.comparison import measured_values
from correlations.messages import Message, Note, message_fields
from correlations.prediction import span
from correlations.quantities import CONVEYING, Array
from correlations.scope import Scope
from fitting.calibration import Calibration
from fitting.errors import FitError
from fitting.ranking import Ranking, rank
from fitting.result import Fit
from fitting.rows import left_out_notes, mark, places, take, take_shifts
from fitting.spread import Points, Shift
from fitting.studies.blocking import BETAS, UNKNOWN, Settling, mark_under_critical, settle
from fitting.studies.gross_errors import find_gross_errors
from fitting.studies.pipe import Pipe
from fitting.studies.screening import completed, point_results, usable_rows, with_law
from fitting.studies.series import Series, clean_gradient, group, measure

_BEYOND_LAW = 0.1  # a friction law is smooth enough to be carried this share past its Reynolds numbers
_POOR_CONSTANT = 0.03  # one K that misses by less is as good as the readings, whatever another method does


@dataclass(frozen=True, eq=False, kw_only=True)
class Material:
    """What `study_material` found. Each array has one entry for each row of `points`."""

    name: str
    points: Points = field(repr=False)
    shifts: Sequence[Shift] = field(repr=False)
    left_out: Array = field(repr=False)  # the reason, or ""
    suspects: Array = field(repr=False)
    results: dict[str, Array] = field(default_factory=dict, repr=False)  # clean λ, K and K's uncertainty
    series: tuple[Series, ...] = ()
    settling: Settling = field(default=UNKNOWN, repr=False)
    helpers: tuple[Method, ...] = ()  # the sources of the clean pipe's λ, of the slip and of the critical velocity
    ranking: Ranking | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    calibration_warnings: tuple[str, ...] = ()  # those that its calibrations must keep

    @property
    def lasting(self) -> tuple[str, ...]:
        return self.calibration_warnings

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

    def as_dict(self) -> dict[str, Any]:
        ranking = self.ranking.as_dict() if self.ranking else {}
        critical = self.settling.ranking.as_dict() if self.settling.ranking else {}
        return {
            "best": self.best.method.name if self.best else None,
            "fits": ranking.get("fits", {}) | critical.get("fits", {}),
            "comparison": ranking.get("comparison", []),
            "skipped": ranking.get("skipped", []),
            "critical_velocities": [series.as_dict() for series in self.series],
            "critical_velocity_source": self.settling.source,
            "critical_comparison": critical.get("comparison", []),
            **message_fields(self.warnings),
        }


def study_material(
    points: Any,
    shifts: Sequence[Shift] = (),
    *,
    name: str = "",
    law: Pipe | Fit | Calibration | Method | None = None,
    methods: Sequence[Method] | None = None,
    slip: Method | None = None,
    saltation: Method | None = METHODS["rizk"],
    suspects: str = "drop",
    all_rows: bool = False,
    target: str = "pressure_gradient",
) -> Material:
    """Find a material's critical velocities, then refit and rank the conveying methods on the points above them.

    `points` is a DataFrame, or a mapping of SI arrays, with `velocity` (m/s), `pressure_gradient` (Pa/m), `solids_rate`
    (kg/s) or `loading`, `pipe_diameter` (m), and what is known of the particles. `shifts` are their errors. `law` is
    the clean pipe's; without it, a column `clean_friction_factor` or else Blasius's law serves. `methods` are all
    unless named. `slip` gives ε, and `saltation` the critical velocity if none is measured. `all_rows` keeps the points
    under it. The result has `ranking`, `fits`, `best`, `series`, `left_out` (a reason for each row) and `warnings`.

    >>> points = {"velocity": np.linspace(15, 30, 6), "solids_rate": 0.1, "pipe_diameter": 0.05}
    >>> points["pressure_gradient"] = METHODS["gasterstadt"].bind(points, "pressure_gradient", ["k"])({"k": 0.4})
    >>> round(study_material(points, methods=[METHODS["gasterstadt"]]).best.parameters["k"].value, 4)
    0.4
    """
    if suspects not in ("keep", "drop", "ignore"):
        raise FitError(f"suspects is {suspects}, but must be keep, drop or ignore.")
    material = _measure_k(name, points, shifts, _as_pipe(law))
    if not np.any(material.left_out == ""):
        return replace(material, warnings=(*left_out_notes(material.points, material.left_out), *material.warnings))
    material = _screen_suspects(material, suspects)
    material = _find_critical(material, slip, saltation, all_rows)
    material = _rank_methods(material, giving(*CONVEYING) if methods is None else methods, target)
    warnings = (*left_out_notes(material.points, material.left_out), *material.warnings, *_remarks(material))
    return replace(material, warnings=tuple(dict.fromkeys(warnings)))


@dataclass(frozen=True)
class Options:
    methods: tuple[Method, ...]


def study(name: str, campaign: Any, pipe: Pipe, options: Options) -> Material:
    return study_material(*campaign.solids(name), name=name, law=pipe, methods=options.methods)


def _as_pipe(law: Pipe | Fit | Calibration | Method | None) -> Pipe | None:
    if isinstance(law, Fit):
        return Pipe(Calibration.of(law), fit=law)
    if isinstance(law, Method):
        return Pipe(Calibration(law))
    return Pipe(law) if isinstance(law, Calibration) else law


def _measure_k(name: str, points: Any, shifts: Sequence[Shift], pipe: Pipe | None) -> Material:
    points, law, notes = with_law(points, pipe.law.method if pipe else None)
    points, shifts = completed(points, shifts)
    points, reasons, warnings = usable_rows(points)
    if pipe:
        spread = pipe.law.spread.only(pipe.law.method.settings)
        if pipe.fit is None:  # a saved law's errors are another campaign's, whatever their names
            spread = spread.apart("saved law")
        points, shifts = spread.carried(pipe.law.method.name, "clean-air readings", points, shifts)
    return Material(
        name=name,
        points=points,
        shifts=shifts,
        left_out=reasons,
        suspects=np.zeros(reasons.size, dtype=bool),
        results=point_results(law or METHODS["blasius"], points, shifts) if np.any(reasons == "") else {},
        helpers=(law,) if law else (),
        warnings=(*notes, *warnings),
        calibration_warnings=pipe.warnings if pipe and pipe.fit is None else (),
    )


def _screen_suspects(material: Material, suspects: str) -> Material:
    if suspects == "ignore":
        return material
    found = find_gross_errors(material.points, material.results["gasterstadt"], material.left_out == "")
    reasons, warnings = material.left_out.copy(), material.warnings
    if suspects == "drop":
        mark(reasons, found, Note("suspected outlier"))
    elif found.any():
        where = places(material.points, np.flatnonzero(found))
        warnings += (Message.warning("suspects-kept", "Suspected outliers, kept in the fits: {places}.", places=where),)
    return replace(material, left_out=reasons, suspects=found, warnings=warnings)


def _find_critical(material: Material, slip: Method | None, saltation: Method | None, all_rows: bool) -> Material:
    """Measure each series' critical velocity, leave out the rows under it, and complete the helpers."""
    points, shifts, reasons = material.points, material.shifts, material.left_out.copy()
    law = material.helpers[0] if material.helpers else METHODS["blasius"]
    clean = clean_gradient(law, points)
    series = tuple(measure(*each, points, shifts, clean) for each in group(points["series"], reasons == "").items())
    settling = settle(law, saltation, points, shifts, series)
    warnings = (*(() if all_rows else mark_under_critical(reasons, points, series, settling, law)), *settling.warnings)
    points, shifts = settling.carried(points, shifts)
    return replace(
        material,
        points=points,
        shifts=shifts,
        left_out=reasons,
        series=series,
        settling=settling,
        helpers=(*material.helpers, *(tuned(each, points) for each in (slip, settling.method) if each)),
        warnings=(*material.warnings, *warnings),
        calibration_warnings=(*warnings, *material.calibration_warnings),
    )


def _rank_methods(material: Material, methods: Sequence[Method], target: str) -> Material:
    if not methods:
        return material
    used = material.left_out == ""
    ready = [each if each.fitted else tuned(each, material.points).using(*material.helpers) for each in methods]
    ranking = rank(ready, take(material.points, used), target=target, shifts=take_shifts(material.shifts, used))
    return replace(material, ranking=ranking)


def tuned(method: Method, points: Points) -> Method:
    """With the coefficients that are given beside the points. One letter means something else in each method."""
    given = [name for name in method.published if name in points and len(name) > 1]
    values = {name: float(np.ravel(points[name])[0]) for name in given if name not in (*BETAS, *method.values)}
    return method.with_values(**values)


def _remarks(material: Material) -> Iterator[str]:
    used = material.left_out == ""
    points = take(material.points, used)
    for helper in material.helpers:
        if helper.output == "friction_factor":
            yield from _law_extrapolated(helper, points)
        elif helper.output == "velocity_ratio":
            with suppress(MethodError):  # the comparison says what it lacks
                yield from Scope(helper, points).cautions()
    if np.median(material.results["gasterstadt"][used]) < 0:
        yield Message.danger(
            "negative-k",
            "K is negative: the loss with solids is under that of clean air. Check the zeros and the pipe's law.",
        )
    if not material.ranking:
        return
    if np.any(points.get("inclination", 0.0)):
        yield Message.note(
            "k-holds-weight",
            "The pipe is inclined, so K includes the solids' weight and holds for this inclination only.",
        )
    constant, best = material.constant, material.best
    if constant and best and constant.mean_error > max(2 * best.mean_error, _POOR_CONSTANT):
        yield Message.warning(
            "k-not-constant",
            "One K misses the pressure gradient by {constant:.0%} on average, against {best:.1%} for {method}: "
            "K depends on the velocity, so design with that method.",
            constant=constant.mean_error,
            best=best.mean_error,
            method=best.method.name,
        )
    yield from best.warnings if best else ()
    yield from material.ranking.warnings
    yield from (note for score in material.ranking.comparison.scores for note in score.assumptions)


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
