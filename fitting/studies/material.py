"""One material: K at each point, every method refitted to it, and their ranking."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from correlations import METHODS, Method, MethodError
from correlations.catalogue import giving
from correlations.messages import Note
from correlations.prediction import span
from correlations.quantities import CONVEYING, QUANTITIES, Array
from correlations.scope import Scope, derive
from fitting import Fit, Ranking, Shift, rank
from fitting.rows import left_out_notes, mark, places, take, take_shifts, unusable
from fitting.spread import Points
from fitting.studies.blocking import BETAS, UNKNOWN, Settling, mark_under_critical, settle
from fitting.studies.gross_errors import find_gross_errors
from fitting.studies.pipe import Pipe
from fitting.studies.series import Series, clean_gradient, group, measure
from pneulab.jobs.campaign import Campaign


@dataclass(frozen=True)
class Options:
    suspects: str = "drop"
    slip: Method | None = None
    saltation: Method = METHODS["rizk"]
    methods: tuple[Method, ...] = tuple(giving(*CONVEYING))


@dataclass(frozen=True, eq=False)
class Material:
    name: str
    points: Points  # all of its rows
    shifts: Sequence[Shift]
    left_out: Array  # for each row, the reason, or ""
    suspects: Array
    results: dict[str, Array]  # for each row: clean_friction_factor, gasterstadt and its uncertainty
    series: tuple[Series, ...]
    settling: Settling
    ranking: Ranking | None
    warnings: tuple[str, ...]
    lasting: tuple[str, ...] = ()  # those that its calibrations must keep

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
            "warnings": list(self.warnings),
        }


def _per_point(law: Method, points: Points, shifts: Sequence[Shift]) -> tuple[Array, dict[str, Array]]:
    """The clean gradient and K of each point, against the pipe's own law."""

    def solve(table: Points) -> tuple[Array, Array]:
        clean = clean_gradient(law, table)
        return clean, derive("gasterstadt", {**table, "clean_gradient": clean})

    clean, k = solve(points)
    with np.errstate(all="ignore"):
        variance = sum((((solve(shift.applied(points, 1e-4))[1] - k) / 1e-4) ** 2 for shift in shifts), k * 0)
    friction = derive("friction_factor", {**points, "pressure_gradient": clean})
    return clean, {"clean_friction_factor": friction, "gasterstadt": k, "gasterstadt_uncertainty": np.sqrt(variance)}


def _tuned(method: Method, points: Points) -> Method:
    """With the coefficients that the rig file gives for the material."""
    given = [name for name in method.published if name in points and name not in BETAS and name not in method.values]
    return method.with_values(**{name: float(points[name][0]) for name in given})


def _remarks(pipe: Pipe, points: Points, k: Array, ranking: Ranking) -> Iterator[str]:
    low, high = pipe.law.method.ranges.get("reynolds", (None, None))
    beyond = (points["reynolds"] < 0.9 * (low or 0.0)) | (points["reynolds"] > 1.1 * (high or np.inf))
    if beyond.any():
        yield Note(
            "The clean pipe's law is extrapolated beyond Re = {range} for {places}.",
            range=span(low, high),
            places=places(points, np.flatnonzero(beyond)),
        )
    if np.median(k) < 0:
        yield Note(
            "K is negative: the loss with solids is under that of clean air. Check the zeros and the pipe's law."
        )
    if np.any(points["inclination"]):
        yield Note("The pipe is inclined, so K includes the solids' weight and holds for this inclination only.")
    constant, best = ranking.fits.get("gasterstadt"), ranking.best_fit
    if constant and best and constant.mean_error > max(2 * best.mean_error, 0.03):
        yield Note(
            "One K misses the pressure gradient by {constant:.0%} on average, against {best:.1%} for {method}: "
            "K depends on the velocity, so design with that method.",
            constant=constant.mean_error,
            best=best.mean_error,
            method=best.method.name,
        )
    if chosen := best or constant:
        yield from chosen.warnings
    yield from ranking.warnings
    for score in ranking.comparison.scores:
        yield from (note for note in score.assumptions if "terminal_velocity" in note or "velocity_ratio" in note)


def study(name: str, campaign: Campaign, pipe: Pipe, options: Options) -> Material:
    law = pipe.law.method
    points, shifts = campaign.select((campaign.points["material"] == name) & ~campaign.is_clean)
    points.pop("friction_factor", None)  # the mixture's, which must not pass for the clean pipe's
    points.setdefault("inclination", np.zeros(points["row"].size))
    reasons = unusable(points, [each for each in ("velocity", "pressure_gradient", "loading") if each in points])
    warnings: list[str] = []
    for key in [key for key in points if key in QUANTITIES and np.isnan(points[key][reasons == ""]).any()]:
        warnings.append(Note("{name} is given for only some rows, so it is not used.", name=key))
        del points[key]
    if not np.any(reasons == ""):
        return Material(
            name, points, [], reasons, reasons == "", {}, (), UNKNOWN, None, (*left_out_notes(points, reasons),)
        )
    own = pipe.law.spread.only(law.settings)
    if pipe.fit is None:  # a saved law's errors are another campaign's, whatever their names
        own = own.apart("saved law")
    table, shifts = own.carried(law.name, "clean-air readings", points, shifts)
    clean, results = _per_point(law, table, shifts)

    suspects = np.zeros(reasons.size, dtype=bool)
    mark(reasons, ~(points["pressure_gradient"] > 0), Note("no pressure loss"))
    if options.suspects != "ignore":
        suspects = find_gross_errors(points, results["gasterstadt"], reasons == "")
    if options.suspects == "drop":
        mark(reasons, suspects, Note("suspected outlier"))
    elif suspects.any():
        warnings.append(
            Note("Suspected outliers, kept in the fits: {places}.", places=places(points, np.flatnonzero(suspects)))
        )

    series = tuple(measure(*each, table, shifts, clean) for each in group(points["series"], reasons == "").items())
    settling = settle(law, options.saltation, table, shifts, series)
    lasting = [*mark_under_critical(reasons, table, series, settling, law), *settling.warnings]
    table, shifts = settling.carried(table, shifts)

    helpers = [law, *(_tuned(each, table) for each in (options.slip, settling.method) if each)]
    methods = [method if method.fitted else _tuned(method, table).using(*helpers) for method in options.methods]
    used = reasons == ""
    kept = take(table, used)
    ranking = rank(methods, kept, target="pressure_gradient", shifts=take_shifts(shifts, used))
    if options.slip:
        with suppress(MethodError):  # the comparison says what it lacks
            warnings += Scope(_tuned(options.slip, table), kept).cautions()
    warnings = [
        *left_out_notes(points, reasons),
        *warnings,
        *lasting,
        *_remarks(pipe, kept, results["gasterstadt"][used], ranking),
    ]
    said = tuple(dict.fromkeys(warnings)), (*lasting, *(pipe.warnings if pipe.fit is None else ()))
    return Material(name, table, shifts, reasons, suspects, results, series, settling, ranking, *said)
