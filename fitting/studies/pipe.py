"""The clean pipe: its fitted friction law, and how that stands against the published ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations import METHODS, Method, MissingInput
from correlations.catalogue import giving
from correlations.messages import Note
from correlations.quantities import Array
from correlations.scope import derive
from fitting import Calibration, Estimate, Fit, FitError, Ranking, Shift, fit, rank
from fitting.rows import left_out_notes, take, take_shifts, unusable
from fitting.spread import Points
from pneulab.jobs.campaign import Campaign

FEWEST = 3
SMOOTH = Note("No roughness was given, so the published laws are compared for a smooth pipe.")


@dataclass(frozen=True, eq=False)
class Pipe:
    """`law` is what solids are measured against. `fit` is None when it was stated rather than fitted."""

    law: Calibration
    points: Points
    fit: Fit | None
    ranking: Ranking | None
    warnings: tuple[str, ...]

    @cached_property
    def middle(self) -> tuple[float, Estimate] | None:
        """A round Reynolds number in the middle of those fitted, and λ there."""
        if self.fit is None:
            return None
        reynolds = self.fit.problem.points["reynolds"]
        centre = float(f"{np.sqrt(reynolds.min() * reynolds.max()):.2g}")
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
        if self.fit:
            found = self.fit.as_dict()
        else:
            method = self.law.method
            values = {name: Estimate(value, status="fixed").as_dict() for name, value in method.settings.items()}
            found = {"method": method.name, "formula": method.formula, "parameters": values}
        found |= {"stated": self.fit is None, "warnings": list(self.warnings)}
        if middle := self.middle:
            found["middle"] = {"reynolds": middle[0], "friction_factor": middle[1].as_dict()}
        ranking = self.ranking.as_dict() if self.ranking else {}
        return (
            found
            | {name: ranking.get(name, []) for name in ("comparison", "skipped")}
            | {"fits": ranking.get("fits", {})}
        )


def rank_laws(
    points: Points, shifts: Sequence[Shift], own: Fit | None = None, further: Sequence[Method] = ()
) -> Ranking:
    """All friction laws on these points. Those that need a roughness and have none are given a smooth pipe."""
    smooth = derive("relative_roughness", points) is None
    table = {**points, "relative_roughness": 0.0} if smooth else points
    ranking = rank([*giving("friction_factor"), *further], table, shifts=shifts, fits=[own] if own else [])
    return replace(ranking, warnings=(*ranking.warnings, SMOOTH)) if smooth else ranking


def fit_law(law: Method, points: Points, shifts: Sequence[Shift], suspects: str) -> Fit:
    free = [name for name in law.refit if name in law.inputs and name not in law.values]
    result = fit(law, points, free=free, fix=list(law.values), shifts=shifts, suspects=suspects)
    if (used := int(result.used.sum())) < FEWEST:
        why = "".join(f" {note}" for note in left_out_notes(points, result.left_out))
        raise FitError(f"Too few points: a friction law needs {FEWEST} of clean flow, and {used} can be used.{why}")
    return result


def _stated(campaign: Campaign, law: Method | None) -> tuple[Method, Note]:
    pipe = campaign.rig.pipe
    if law is None:
        law = METHODS["colebrook" if pipe.roughness else "blasius"]
    if "relative_roughness" in law.inputs and pipe.roughness:
        law = law.with_values(relative_roughness=pipe.roughness.value / pipe.diameter.value)
    try:
        law.plan([*law.settings, "reynolds", "pipe_diameter"], law.output)
    except MissingInput as error:
        raise FitError(f"There is no clean-air series to fit, and {error} Name another law, such as blasius.") from None
    return law, Note(
        "There is no clean-air series, so the pipe is assumed to follow {law}. Any error in that goes into K "
        "and is not in its interval: measure a clean series.",
        law=law.name,
    )


def _contradiction(law: Method, ranking: Ranking | None) -> list[Note]:
    """A warning if today's clean points lie off a saved law."""
    scores = ranking.comparison.scores if ranking else ()
    ratio = next((1 + float(np.nanmedian(score.errors)) for score in scores if score.method is law), 1.0)
    if abs(ratio - 1) < 0.03:
        return []
    return [
        Note(
            "The clean points lie {gap:+.0%} from the saved law. That difference goes into K: fit the law anew.",
            gap=1 / ratio - 1,
        )
    ]


def calibrate_pipe(campaign: Campaign, law: Method | Calibration | None = None, suspects: str = "drop") -> Pipe:
    """Fit `law` to the clean rows. A saved calibration, or any law when there are no such rows, is taken as it is."""
    points, shifts = campaign.select(campaign.is_clean)
    output = (law.method if isinstance(law, Calibration) else law or METHODS["power-law"]).output
    if output != "friction_factor":
        raise FitError(f"The pipe's law must give friction_factor, not {output}.")
    if isinstance(law, Calibration):
        note = Note("The pipe's law is taken from a saved calibration, not from these readings.")
        rows = unusable(points, ["reynolds", "friction_factor"]) == "" if campaign.is_clean.any() else np.zeros(0, bool)
        ranking = rank_laws(take(points, rows), [], further=[law.method]) if rows.any() else None
        return Pipe(law, points, None, ranking, (note, *_contradiction(law.method, ranking)))
    if not campaign.is_clean.all() and not np.any(points["exclude"] == ""):
        stated, note = _stated(campaign, law)
        return Pipe(Calibration(stated), points, None, None, (note,))
    try:
        own = fit_law(law or METHODS["power-law"], points, shifts, suspects)
    except FitError as error:
        files = ", ".join(dict.fromkeys(campaign.points["file"]))
        raise FitError(f"{files}: {error}") from None
    if not own.determined:
        raise FitError(f"The clean points do not determine {own.method.name}. Measure at different velocities.")
    ranking = rank_laws(take(points, own.used), take_shifts(shifts, own.used), own)
    alike = Note(
        "No reading_uncertainty is given, so all points count alike, though low readings are usually poorer. "
        "The intervals may then be too narrow: give it under [manometers]."
    )
    return Pipe(Calibration.of(own), points, own, ranking, (*own.warnings, *([alike] if own.sigma is None else [])))
