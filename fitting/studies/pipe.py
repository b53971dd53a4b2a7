"""The study of a clean pipe: its fitted friction law, and how that compares with the published ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from correlations import Method, MissingInput
from correlations.catalogue import DEFAULT_LAW, FITTED_LAW, LAMINAR_LAW, ROUGH_PIPE_LAW, giving
from correlations.comparison import measured_values
from correlations.scope import columns, count, derive
from fitting.calibration.calibration import Calibration
from fitting.errors import FitError
from fitting.points import left_out_notes, take, take_shifts, unusable
from fitting.regimes import Regime, find_regimes, mark_regimes
from fitting.regression.least_squares import fit
from fitting.regression.ranking import Ranking, rank
from fitting.regression.result import Fit
from fitting.studies.agreement import Agreement, compare_with_accepted_law
from fitting.studies.columns import count_settings, optional_column, required_column
from fitting.studies.labels import name_pipes
from fitting.studies.viscosity import Viscosity, is_round, measure_viscosity
from fitting.uncertainty import Estimate, Points, Shift
from pneulab_base.arrays import Floats, TextArray
from pneulab_base.messages import Message, Note, code_of, error_text, join, message_fields

_FEWEST_POINTS = 3  # Two points give a power law, and the third gives its error.
_FEWEST_LAMINAR_POINTS = 2  # One point gives C in λ = C/Re, and the second gives its error.
_POOR_FORM = 0.05  # A law that misses sound points by more than this is worse than a handbook's.
_NOTABLE_MISFIT = 0.02  # A law that misses no point by more than this is as good as the flow meter.
_SAME_LAW = 0.03  # A flow meter's usual error, which enters λ twice, puts points this far from a law that still holds.
_MOST_PIPES_NAMED = 10  # More names would not fit in a warning.

SMOOTH = Message.note(
    "smooth-pipe-assumed", "No roughness was given, so the published laws are compared for a smooth pipe."
).with_field("pipe.roughness")
SAVED_LAW = Message.note("saved-law", "The pipe's law is taken from a saved calibration, not from these readings.")
_NO_SERIES = Message.warning(
    "no-point-in-regime",
    "Too few points are clearly laminar or turbulent, so the law was drawn through all of them, the transitional ones "
    "too. It describes only these points, and gives no roughness. Measure at higher or lower flows.",
)
_ABOUT_SUSPECTS = ("suspects-dropped", "suspects-kept")


class MiddlePoint(NamedTuple):
    """The fitted law in the middle of its range, where it is known best."""

    reynolds: float  # rounded to two digits
    friction_factor: Estimate


@dataclass(frozen=True, eq=False)
class LaminarFlow:
    """The law λ = C/Re of a pipe's laminar points."""

    fit: Fit  # its parameters are those of λ = a·Re^−b, with b fixed at 1

    @property
    def constant(self) -> Estimate:
        """The product C = λ·Re, which is 64 in a round pipe."""
        return self.fit.parameters["a"]


@dataclass(frozen=True, eq=False)
class PipeStudy:
    """The result of `study_pipe`."""

    law: Calibration  # the friction law against which the loss with solids is measured
    points: Points = field(default_factory=dict, repr=False)
    fit: Fit | None = None  # None if the law was stated or saved, not fitted
    ranking: Ranking | None = field(default=None, repr=False)  # of the friction laws, published and refitted
    warnings: tuple[str, ...] = ()
    viscosity: Viscosity | None = None  # if some of the flow was laminar
    laminar: LaminarFlow | None = None  # likewise, whether or not that is the pipe's `law`
    agreements: tuple[Agreement, ...] = ()  # with the accepted law, for each regime that has a fit

    @cached_property
    def regimes(self) -> TextArray:
        """The `Regime` of each of the points, or "" for one that cannot be used."""
        return regimes_of(self.points)

    @property
    def regime(self) -> Regime:
        """The regime of the pipe's law: laminar or turbulent."""
        fits_laminar_points = self.fit and self.points and np.all(self.regimes[self.fit.used] == Regime.LAMINAR)
        return Regime.LAMINAR if self.law.method.is_laminar or fits_laminar_points else Regime.TURBULENT

    @cached_property
    def middle(self) -> MiddlePoint | None:
        """A round Reynolds number in the middle of those fitted, and λ there. None if no law was fitted."""
        if self.fit is None:
            return None
        reynolds = measured_values(self.fit.problem.points, "reynolds")
        geometric_mean = np.sqrt(np.min(reynolds) * np.max(reynolds))
        rounded = float(f"{geometric_mean:.2g}")
        return MiddlePoint(rounded, self.fit.at(**self.conditions(rounded)))

    def conditions(self, reynolds: Floats) -> dict[str, Any]:
        """Return the inputs that the law needs at these Reynolds numbers in this pipe."""
        return {**self.law.conditions, "reynolds": reynolds}

    @property
    def roughness_fit(self) -> Fit | None:
        """The refit of Colebrook's law, by which a pipe's equivalent sand roughness is defined."""
        has_turbulent_series = any(agreement.regime == Regime.TURBULENT for agreement in self.agreements)
        if self.ranking is None or (self.fit and not has_turbulent_series):
            return None  # The wall's roughness has no bearing on other flow.
        return self.ranking.fits.get(ROUGH_PIPE_LAW.name)

    @property
    def roughness(self) -> Estimate | None:
        """The relative roughness k/D by Colebrook's law."""
        if self.roughness_fit is None:
            return None
        return self.roughness_fit.parameters.get("relative_roughness")

    def as_dict(self) -> dict[str, Any]:
        """Return this pipe's entry in results.json."""
        entry = self.fit.as_dict() if self.fit else _describe_stated_law(self.law.method)
        entry |= {"regime": str(self.regime), "stated": self.fit is None, **message_fields(self.warnings)}
        entry["agreement"] = [agreement.as_dict() for agreement in self.agreements]
        if self.laminar:
            entry["laminar"] = self.laminar.fit.as_dict()
        if middle := self.middle:
            entry["middle"] = {"reynolds": middle.reynolds, "friction_factor": middle.friction_factor.as_dict()}
        if self.viscosity:
            entry["viscosity"] = self.viscosity.as_dict()
        ranking = self.ranking.as_dict() if self.ranking else {}
        entry["comparison"] = ranking.get("comparison", [])
        entry["skipped"] = ranking.get("skipped", [])
        entry["fits"] = ranking.get("fits", {})
        return entry


def _describe_stated_law(law: Method) -> dict[str, Any]:
    parameters = {name: Estimate(value, status="fixed").as_dict() for name, value in law.settings.items()}
    return {"method": law.name, "formula": law.formula, "parameters": parameters}


def study_pipe(
    points: Any,
    shifts: Sequence[Shift] = (),
    *,
    law: Method | Calibration | None = None,
    methods: Sequence[Method] | None = None,
    suspects: str = "drop",
    all_rows: bool = False,
) -> PipeStudy:
    """Fit a pipe's friction law to points of clean flow, and rank the published laws on the same points.

    Parameters
    ----------
    points
        A DataFrame, or a mapping of SI arrays. It has `reynolds` and `friction_factor`, or what they follow from:
        `velocity` in m/s, `pressure_gradient` in Pa/m and `pipe_diameter` in m.
    shifts
        The errors of the points.
    law
        The form to fit. By default it is λ = a·Re^−b for the turbulent points, or λ = C/Re for the laminar ones if
        too few are turbulent. A saved calibration is not fitted, but only checked against the points.
    methods
        The laws to rank: all by default, and none if this is empty.
    suspects, all_rows
        As in `fit`.

    Returns
    -------
    PipeStudy
        It has the `fit`, the `law`, the `ranking`, the `warnings` and the `agreements` with the accepted laws.
        Laminar points also give `laminar` and `viscosity`.

    Examples
    --------
    >>> reynolds = np.geomspace(1e4, 1e5, 6)
    >>> pipe = study_pipe({"reynolds": reynolds, "friction_factor": 0.3164 / reynolds**0.25})
    >>> round(pipe.fit.parameters["b"].value, 4), pipe.ranking.comparison.closest_published.method.name
    (0.25, 'blasius')
    """
    points = columns(points)
    if isinstance(law, Calibration):
        _require_friction_law(law.method)
        return _check_saved_law(law, points)

    regimes = regimes_of(points)
    law = law or default_law(points, regimes, all_rows)
    _require_friction_law(law)
    regime = Regime.LAMINAR if law.is_laminar else Regime.TURBULENT
    has_series = has_series_of(regime, points, regimes)
    lacks_series = not has_series and Regime.TRANSITIONAL in regimes
    fitted = fit_law(law, points, shifts, suspects, all_rows or lacks_series)
    if not fitted.determined:
        raise FitError(Note("The clean points do not determine {law}. Measure at different velocities.", law=law.label))
    warnings = list(fitted.warnings)
    if lacks_series and not all_rows:
        warnings.append(_NO_SERIES)

    laminar = None
    if has_series_of(Regime.LAMINAR, points, regimes):
        laminar = _laminar_flow(fitted if law.is_laminar else fit_law(LAMINAR_LAW, points, shifts, suspects))
        warnings += [warning for warning in laminar.fit.warnings if code_of(warning) in _ABOUT_SUSPECTS]
    viscosity = measure_viscosity(points, shifts, regimes == Regime.LAMINAR, suspects)
    if viscosity:
        warnings += viscosity.warnings

    used_points = take(points, fitted.used)
    if methods is None and np.all(regimes[fitted.used] == Regime.LAMINAR):
        methods = [LAMINAR_LAW]  # No other law has any bearing on laminar flow.
    ranking = None
    if methods is None or methods:
        ranking = rank_laws(used_points, take_shifts(shifts, fitted.used), fitted, methods)
        warnings += _form_warnings(fitted, ranking)
    warnings += pooling_warnings(used_points)

    fits_by_regime = {}
    if laminar and is_round(take(points, laminar.fit.used)):
        fits_by_regime[Regime.LAMINAR] = laminar.fit
    if has_series and regime == Regime.TURBULENT:
        fits_by_regime[Regime.TURBULENT] = fitted
    return PipeStudy(
        law=Calibration.of(fitted),
        points=points,
        fit=laminar.fit if laminar and law.is_laminar else fitted,
        ranking=ranking,
        warnings=tuple(dict.fromkeys(warnings)),
        viscosity=viscosity,
        laminar=laminar,
        agreements=tuple(_agreements(fits_by_regime, points, shifts, regimes)),
    )


def regimes_of(points: Points) -> TextArray:
    """Return the `Regime` of each point of clean flow, or "" for one that is excluded or lacks Re or λ."""
    reynolds = optional_column(points, "reynolds")
    friction = optional_column(points, "friction_factor")
    if reynolds is None or friction is None:
        return np.full(count(points), "", dtype=object)
    needed = {"reynolds": reynolds, "friction_factor": friction}
    usable = (unusable({**points, **needed}, needed) == "") & (friction > 0)
    return find_regimes(reynolds, friction, usable)


def has_series_of(regime: Regime, points: Points, regimes: TextArray) -> bool:
    """Tell whether a regime has enough points to give its law and that law's error."""
    in_regime = regimes == regime
    if regime == Regime.LAMINAR:
        return bool(in_regime.sum() >= _FEWEST_LAMINAR_POINTS)
    return in_regime.sum() >= _FEWEST_POINTS and count_settings(required_column(points, "reynolds")[in_regime]) > 1


def default_law(points: Points, regimes: TextArray, all_rows: bool = False) -> Method:
    """Choose the power law, unless only the laminar points are enough for a law."""
    if has_series_of(Regime.TURBULENT, points, regimes) or not has_series_of(Regime.LAMINAR, points, regimes):
        return FITTED_LAW
    keeps_other_regimes = all_rows and np.any((regimes != Regime.LAMINAR) & (regimes != ""))
    return FITTED_LAW if keeps_other_regimes else LAMINAR_LAW


def _laminar_flow(fitted: Fit) -> LaminarFlow:
    parameters = {**fitted.parameters, "b": Estimate(1.0, status="fixed")}
    return LaminarFlow(replace(fitted, parameters=parameters))


def _agreements(
    fits_by_regime: Mapping[Regime, Fit], points: Points, shifts: Sequence[Shift], regimes: TextArray
) -> Iterator[Agreement]:
    for regime, fitted in fits_by_regime.items():
        rows = fitted.used & (regimes == regime)
        if rows.sum() > 1:  # A single point shows no scatter.
            yield compare_with_accepted_law(regime, take(points, rows), take_shifts(shifts, rows))


def _form_warnings(fitted: Fit, ranking: Ranking) -> Iterator[Message]:
    """Say so if the fitted law misses points that Colebrook's meets, as a power law does over a wide range."""
    rough_pipe = ranking.fits.get(ROUGH_PIPE_LAW.name)
    if rough_pipe is None:
        return
    miss = _largest_miss(fitted)
    best_miss = _largest_miss(rough_pipe)
    if miss > max(2 * best_miss, _NOTABLE_MISFIT):
        yield Message.of(
            "warning" if miss > _POOR_FORM else "note",
            "law-too-simple",
            "Over so wide a range, the fitted law misses some points by {miss:.1%}. Colebrook's law meets them all "
            "within {best:.1%}, so prefer it for calculations.",
            miss=miss,
            best=best_miss,
        ).with_option(f"--law {ROUGH_PIPE_LAW.name}")


def _largest_miss(fitted: Fit) -> float:
    return float(np.max(np.abs(fitted.problem.predict(fitted.theta) / fitted.problem.measured - 1)))


def pooling_warnings(points: Points) -> Iterator[Message]:
    """Warn if the points, to which one law is fitted, come from several pipes."""
    names = list(dict.fromkeys(name_pipes(points)))
    if len(names) > 1:
        yield Message.warning(
            "pipes-pooled",
            "One law is fitted to {count} pipes ({names}), which is right only if they are equally rough for their "
            "bores. If they are not, fit one pipe at a time.",
            count=len(names),
            names=join(names, most=_MOST_PIPES_NAMED),
        ).with_option("--pipe NAME")


def assume_pipe(law: Method | None, relative_roughness: float | None) -> PipeStudy:
    """Describe a pipe that has no clean series, with a warning that its law is assumed.

    The law is the one given. Without one, it is Colebrook's if the roughness k/D is known, and else Blasius's.
    """
    if law is None:
        law = DEFAULT_LAW if relative_roughness is None else ROUGH_PIPE_LAW
    _require_friction_law(law)
    if "relative_roughness" in law.inputs and relative_roughness is not None:
        law = law.with_values(relative_roughness=relative_roughness)
    try:
        law.plan([*law.settings, "reynolds", "pipe_diameter"], law.output)
    except MissingInput as error:
        raise FitError(
            Note(
                "There is no clean-air series to fit, and {reason} Name another law, such as blasius.",
                reason=error_text(error),
            )
        ) from None
    warning = Message.warning(
        "no-clean-series",
        "There is no clean-air series, so the pipe is assumed to follow {law}. Any error in that goes into K "
        "and is not in its interval: measure a clean series.",
        law=law.label,
    )
    return PipeStudy(Calibration(law), warnings=(warning,))


def rank_laws(
    points: Points, shifts: Sequence[Shift], fitted: Fit | None = None, laws: Sequence[Method] | None = None
) -> Ranking:
    """Rank friction laws (all, by default) on these points, together with one that is already `fitted`.

    If a law needs a roughness and the points have none, the pipe is taken as smooth.
    """
    laws = laws or giving("friction_factor")
    fits = [fitted] if fitted else []
    needs_roughness = any("relative_roughness" in law.inputs for law in laws)
    if needs_roughness and derive("relative_roughness", points) is None:
        ranking = rank(laws, {**points, "relative_roughness": 0.0}, shifts=shifts, fits=fits)
        return replace(ranking, warnings=(*ranking.warnings, SMOOTH))
    return rank(laws, points, shifts=shifts, fits=fits)


def fit_law(law: Method, points: Points, shifts: Sequence[Shift], suspects: str, all_rows: bool = False) -> Fit:
    """Fit a friction law, keeping the values that are set on it. Raise `FitError` if too few points can be used."""
    # Some laws are refitted through an input, as Colebrook's is through the roughness.
    freed_inputs = [name for name in law.refit if name in law.inputs and name not in law.values]
    result = fit(
        law, points, free=freed_inputs, fix=list(law.values), shifts=shifts, suspects=suspects, all_rows=all_rows
    )
    used = int(result.used.sum())
    fewest = _FEWEST_LAMINAR_POINTS if law.is_laminar else _FEWEST_POINTS
    if used < fewest:
        fault = Note(
            "Too few points: a friction law needs {fewest} of clean flow, and {used} can be used.",
            fewest=fewest,
            used=used,
        )
        raise FitError(join([fault, *left_out_notes(points, result.left_out)], " "))
    return result


def _require_friction_law(law: Method) -> None:
    if law.output != "friction_factor":
        raise FitError(Note("The pipe's law must give friction_factor, not {output}.", output=law.output))


def _check_saved_law(saved: Calibration, points: Points) -> PipeStudy:
    """Take a saved law as it is, and warn if the clean points contradict it."""
    unchecked = PipeStudy(saved, points, warnings=(SAVED_LAW,))
    measured: dict[str, Any] = {name: derive(name, points) for name in ("reynolds", "friction_factor")}
    if any(column is None or np.ndim(column) == 0 for column in measured.values()):
        return unchecked
    reasons = unusable({**points, **measured}, measured)
    if np.all(reasons != ""):
        return unchecked
    mark_regimes(reasons, measured["reynolds"], measured["friction_factor"], saved.method.is_laminar)
    ranking = rank_laws(take(points, reasons == ""), [], laws=[*giving("friction_factor"), saved.method])
    return PipeStudy(saved, points, ranking=ranking, warnings=(SAVED_LAW, *_contradictions(saved.method, ranking)))


def _contradictions(saved_law: Method, ranking: Ranking) -> Iterator[Message]:
    for score in ranking.comparison.scores:
        if score.method is not saved_law:
            continue
        error_of_law = float(np.nanmedian(score.errors))  # predicted / measured − 1
        if abs(error_of_law) >= _SAME_LAW:
            yield Message.danger(
                "saved-law-contradicted",
                "The clean points lie {gap:+.0%} from the saved law. That difference goes into K: fit the law anew.",
                gap=1 / (1 + error_of_law) - 1,
            )
