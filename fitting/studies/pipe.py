"""The study of a clean pipe: its fitted friction law, and how that stands against the published ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations import METHODS, Method, MissingInput
from correlations.catalogue import giving
from correlations.comparison import measured_values
from correlations.quantities import Array
from correlations.scope import columns, derive
from fitting.calibration.calibration import Calibration
from fitting.errors import FitError
from fitting.points import left_out_notes, take, take_shifts, unusable
from fitting.regression.least_squares import fit
from fitting.regression.ranking import Ranking, rank
from fitting.regression.result import Fit
from fitting.studies.series import name_pipes
from fitting.studies.viscosity import Viscosity, laminar_rows, measure_viscosity
from fitting.uncertainty import Estimate, Points, Shift
from pneulab_base.messages import Message, Note, join, message_fields

FEWEST = 3  # two points give a power law, and the third its error
_SAME_LAW = 0.03  # clean points lie this near a saved law that still holds: about a flow meter's error, squared in λ
SMOOTH = Message.note(
    "smooth-pipe-assumed", "No roughness was given, so the published laws are compared for a smooth pipe."
)


@dataclass(frozen=True, eq=False)
class PipeStudy:
    """What `study_pipe` found. `law` is what solids are measured against; `fit` is None if it was only stated."""

    law: Calibration
    points: Points = field(default_factory=dict, repr=False)
    fit: Fit | None = None
    ranking: Ranking | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    viscosity: Viscosity | None = None  # if some of the flow was laminar

    @cached_property
    def middle(self) -> tuple[float, Estimate] | None:
        """A round Reynolds number in the middle of those fitted, and λ there."""
        if self.fit is None:
            return None
        reynolds = measured_values(self.fit.problem.points, "reynolds")
        centre = float(f"{np.sqrt(np.min(reynolds) * np.max(reynolds)):.2g}")
        return centre, self.fit.at(**self.conditions(centre))

    def conditions(self, reynolds: Array) -> dict[str, Array]:
        """What the law needs at these Reynolds numbers in this pipe."""
        return {**self.law.conditions, "reynolds": reynolds}

    @property
    def roughness(self) -> Estimate | None:
        """k/D by Colebrook's law."""
        colebrook = self.ranking.fits.get("colebrook") if self.ranking else None
        return colebrook.parameters.get("relative_roughness") if colebrook else None

    def as_dict(self) -> dict[str, Any]:
        method = self.law.method
        if self.fit:
            found = self.fit.as_dict()
        else:
            values = {name: Estimate(value, status="fixed").as_dict() for name, value in method.settings.items()}
            found = {"method": method.name, "formula": method.formula, "parameters": values}
        found |= {"stated": self.fit is None, **message_fields(self.warnings)}
        if middle := self.middle:
            found["middle"] = {"reynolds": middle[0], "friction_factor": middle[1].as_dict()}
        if self.viscosity:
            found["viscosity"] = self.viscosity.as_dict()
        ranking: dict[str, Any] = self.ranking.as_dict() if self.ranking else {"fits": {}}
        return found | {name: ranking.get(name, []) for name in ("comparison", "skipped", "fits")}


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

    `points` is a DataFrame, or a mapping of SI arrays, with `reynolds` and `friction_factor` or what they follow from
    (`velocity` in m/s, `pressure_gradient` in Pa/m, `pipe_diameter` in m). `shifts` are their errors. `law` is the
    form to fit, λ = a·Re^−b unless named or the flow is laminar; a saved calibration is only checked. `methods` are
    the laws to rank, all unless named. `suspects` and `all_rows` are as in `fit`. The result has `fit`, `law`,
    `ranking` and `warnings`, and the `viscosity` that laminar points show.

    >>> reynolds = np.geomspace(1e4, 1e5, 6)
    >>> pipe = study_pipe({"reynolds": reynolds, "friction_factor": 0.3164 / reynolds**0.25})
    >>> round(pipe.fit.parameters["b"].value, 4), pipe.ranking.comparison.closest_published.method.name
    (0.25, 'blasius')
    """
    points = columns(points)
    if isinstance(law, Calibration):
        _check_law(law.method)
        return _check_saved(law, points)
    laminar, only_laminar = laminar_rows(points)
    if only_laminar:  # no other law, and no roughness, has any bearing on laminar flow
        law, all_rows = law or METHODS["laminar"], True
        methods = [METHODS["laminar"]] if methods is None else methods
    _check_law(law := law or METHODS["power-law"])
    fitted = fit_law(law, points, shifts, suspects, all_rows)
    if not fitted.determined:
        raise FitError(Note("The clean points do not determine {law}. Measure at different velocities.", law=law.name))
    kept = take(points, fitted.used), take_shifts(shifts, fitted.used)
    viscosity = measure_viscosity(points, shifts, laminar, suspects)
    return PipeStudy(
        law=Calibration.of(fitted),
        points=points,
        fit=fitted,
        ranking=None if methods is not None and not methods else rank_laws(*kept, fitted, methods),
        warnings=(*fitted.warnings, *(viscosity.warnings if viscosity else ()), *on_pooling(kept[0])),
        viscosity=viscosity,
    )


def on_pooling(points: Points) -> list[Message]:
    """A warning if one law is fitted to several pipes."""
    if len(names := dict.fromkeys(name_pipes(points))) == 1:
        return []
    return [
        Message.warning(
            "pipes-pooled",
            "One law is fitted to {count} pipes ({names}), which is right only if they are equally rough for their "
            "bores. Choose one with --pipe.",
            count=len(names),
            names=", ".join([*names][:10]),
        )
    ]


def assume_pipe(law: Method | None, relative_roughness: float | None) -> PipeStudy:
    """The pipe of a campaign with no clean series: the named law, else Colebrook's or Blasius's."""
    law = law or METHODS["blasius" if relative_roughness is None else "colebrook"]
    _check_law(law)
    if "relative_roughness" in law.inputs and relative_roughness is not None:
        law = law.with_values(relative_roughness=relative_roughness)
    try:
        law.plan([*law.settings, "reynolds", "pipe_diameter"], law.output)
    except MissingInput as error:
        raise FitError(f"There is no clean-air series to fit, and {error} Name another law, such as blasius.") from None
    warning = Message.warning(
        "no-clean-series",
        "There is no clean-air series, so the pipe is assumed to follow {law}. Any error in that goes into K "
        "and is not in its interval: measure a clean series.",
        law=law.name,
    )
    return PipeStudy(Calibration(law), warnings=(warning,))


def rank_laws(
    points: Points, shifts: Sequence[Shift], fitted: Fit | None = None, laws: Sequence[Method] | None = None
) -> Ranking:
    """The friction laws on these points. Those that need a roughness and have none are given a smooth pipe."""
    laws = laws or giving("friction_factor")
    smooth = any("relative_roughness" in law.inputs for law in laws) and derive("relative_roughness", points) is None
    table = {**points, "relative_roughness": 0.0} if smooth else points
    ranking = rank(laws, table, shifts=shifts, fits=[fitted] if fitted else [])
    return replace(ranking, warnings=(*ranking.warnings, SMOOTH)) if smooth else ranking


def fit_law(law: Method, points: Points, shifts: Sequence[Shift], suspects: str, all_rows: bool = False) -> Fit:
    free = [name for name in law.refit if name in law.inputs and name not in law.values]
    result = fit(law, points, free=free, fix=list(law.values), shifts=shifts, suspects=suspects, all_rows=all_rows)
    if (used := int(result.used.sum())) < FEWEST:
        fault = Note(
            "Too few points: a friction law needs {fewest} of clean flow, and {used} can be used.",
            fewest=FEWEST,
            used=used,
        )
        raise FitError(join([fault, *left_out_notes(points, result.left_out)], " "))
    return result


def _check_law(law: Method) -> None:
    if law.output != "friction_factor":
        raise FitError(f"The pipe's law must give friction_factor, not {law.output}.")


def _check_saved(saved: Calibration, points: Points) -> PipeStudy:
    """A saved law as it is, with a warning if today's clean points lie off it."""
    warnings = [Message.note("saved-law", "The pipe's law is taken from a saved calibration, not from these readings.")]
    measured: dict[str, Array] = {name: derive(name, points) for name in ("reynolds", "friction_factor")}
    if not all(np.ndim(each) for each in measured.values()):
        return PipeStudy(saved, points, warnings=tuple(warnings))
    usable = unusable({**points, **measured}, measured) == ""
    laws = [*giving("friction_factor"), saved.method]
    ranking = rank_laws(take(points, usable), [], laws=laws) if usable.any() else None
    for score in ranking.comparison.scores if ranking else ():
        if score.method is saved.method and abs(error := float(np.nanmedian(score.errors))) >= _SAME_LAW:
            warnings.append(
                Message.danger(
                    "saved-law-contradicted",
                    "The clean points lie {gap:+.0%} from the saved law. That difference goes into K: "
                    "fit the law anew.",
                    gap=1 / (1 + error) - 1,
                )
            )
    return PipeStudy(saved, points, ranking=ranking, warnings=tuple(warnings))
