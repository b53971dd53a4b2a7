"""The studies of a campaign's clean rows: the friction law of each pipe, or the loss of each fitting."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from correlations import Method
from fitting import Calibration, Fit, FitError
from fitting.points import take_shifts
from fitting.studies.fitting_loss import FittingStudy, study_fitting
from fitting.studies.laws import conveys_beyond_law
from fitting.studies.pipe import PipeStudy, assume_pipe, study_pipe
from pneulab.jobs.analysis.campaign import Campaign
from pneulab.jobs.analysis.options import AnalysisOptions
from pneulab_base.messages import Message, Note, Remedy, error_text, join, names_file

_NOTABLE_ZERO_EFFECT = 0.02  # A zero that could move λ by less is lost among the errors of the meter and the bore.


def study_pipes(
    campaign: Campaign, options: AnalysisOptions, methods: Sequence[Method] | None = None
) -> dict[str, PipeStudy]:
    """Study each pipe, and rank these `methods` (all, by default) in it.

    A pipe whose points allow no fit is given an assumed law. Only if that happens to every pipe is it an error.
    """
    pipes = {}
    failures = {}
    for name in campaign.pipe_names:
        pipe_campaign = campaign.select(campaign.in_pipe(name))
        try:
            pipes[name] = _study_one_pipe(pipe_campaign, options, methods)
        except FitError as error:
            failures[name] = error_text(error)
            pipes[name] = _assume_after_failure(pipe_campaign, failures[name])

    if len(failures) == len(pipes):
        name, reason = next(iter(failures.items()))
        subjects: list[str] = []
        if not names_file(reason):
            subjects += dict.fromkeys(campaign.points["file"][campaign.in_pipe(name)])
        if name:
            subjects.append(name)
        raise FitError(Note("{subject}: {message}", subject=join(subjects), message=reason) if subjects else reason)
    return pipes


def study_fittings(campaign: Campaign, suspects: str) -> dict[str, FittingStudy]:
    """Study each fitting. The column `pipe` holds their names."""
    fittings = {}
    for name in campaign.pipe_names:
        selection = campaign.select(campaign.in_pipe(name))
        fitting = study_fitting(selection.points, selection.shifts, suspects=suspects)
        fittings[name] = replace(fitting, warnings=(*fitting.warnings, *campaign.undeclared))
    return fittings


def laws_for_materials(pipes: Mapping[str, PipeStudy]) -> PipeStudy | Mapping[str, PipeStudy]:
    """Return the argument `law` of `study_material`.

    If all pipes share one law, as they do a saved one, the first pipe stands for them. Otherwise each keeps its own.
    """
    first = next(iter(pipes.values()))
    if all(pipe.law is first.law for pipe in pipes.values()):
        return first
    return pipes


def _study_one_pipe(campaign: Campaign, options: AnalysisOptions, methods: Sequence[Method] | None) -> PipeStudy:
    law = options.pipe_law
    clean = campaign.select(campaign.is_clean)
    has_usable_clean_rows = np.any(clean.points["exclude"] == "")
    if not isinstance(law, Calibration) and campaign.has_solids.any() and not has_usable_clean_rows:
        return assume_pipe(law, _relative_roughness(campaign))

    pipe = study_pipe(
        clean.points, clean.shifts, law=law, methods=methods, suspects=options.suspects, all_rows=options.all_rows
    )
    if pipe.fit is None:
        return pipe
    if conveys_beyond_law(pipe.law.method, campaign.select(campaign.has_solids).points):
        return _assume_for_solids(campaign, pipe)
    warnings = (*_weight_warnings(pipe.fit), *_zero_warnings(clean, pipe.fit), *campaign.undeclared)
    return replace(pipe, warnings=(*pipe.warnings, *warnings))


def _assume_for_solids(campaign: Campaign, laminar_pipe: PipeStudy) -> PipeStudy:
    """Assume a turbulent law for the points with solids, and keep what the laminar series shows."""
    reason = Note("The clean points are laminar, but the solids are carried by turbulent flow.")
    assumed = _assume_after_failure(campaign, reason)
    viscosity_warnings = laminar_pipe.viscosity.warnings if laminar_pipe.viscosity else ()
    warnings = (*assumed.warnings, *viscosity_warnings)
    return replace(laminar_pipe, law=assumed.law, fit=None, ranking=None, warnings=warnings)


def _assume_after_failure(campaign: Campaign, reason: str) -> PipeStudy:
    assumed = assume_pipe(None, _relative_roughness(campaign))
    warning = Message.danger(
        "pipe-law-assumed",
        "No law could be fitted, so the pipe is assumed to follow {law}, and any error in that goes into K. {reason}",
        law=assumed.law.method.label,
        reason=reason,
    )
    return replace(assumed, warnings=(warning,))


def _relative_roughness(campaign: Campaign) -> float | None:
    ratio = float(np.median(campaign.points.get("roughness", np.nan) / campaign.points["pipe_diameter"]))
    return None if np.isnan(ratio) else ratio


def _weight_warnings(law_fit: Fit) -> Iterator[Message]:
    if law_fit.sigma is None:
        yield Message.note(
            "no-reading-uncertainty",
            "The error of a single reading is not given, so all points count alike, though low readings are usually "
            "poorer. The intervals may then be too narrow.",
        ).with_remedy(Remedy(Note("Give the error of one reading"), "manometers.reading_uncertainty"))


def _zero_warnings(clean: Campaign, law_fit: Fit) -> Iterator[Message]:
    """Say what a zero that was never taken could do to λ. The law bends to follow it, so the scatter hides it."""
    problem = law_fit.problem
    names = {error.name for error in clean.reduction.typical if error.is_zero}
    zeros = take_shifts((shift for shift in clean.shifts if shift.source in names), law_fit.used)
    if not zeros or problem.residuals != "log":
        return

    # Refit the linearised law to each zero's effect. The result has a row for each point and a column for each zero.
    jacobian = problem.jacobian(law_fit.theta, problem.residual(law_fit.theta))
    weighted_effects = (problem.effects(law_fit.theta, zeros) * law_fit.weights).T
    coefficient_changes = np.linalg.lstsq(jacobian * law_fit.weights[:, None], weighted_effects, rcond=None)[0]
    friction_changes = 2 * np.abs(jacobian @ coefficient_changes)  # These are fractions of λ, for twice the usual zero.

    reynolds = problem.points["reynolds"]
    at_slowest = np.linalg.norm(friction_changes[np.argmin(reynolds)])
    at_fastest = np.linalg.norm(friction_changes[np.argmax(reynolds)])
    if max(at_slowest, at_fastest) <= _NOTABLE_ZERO_EFFECT:
        return
    is_seen = any(zero.source in clean.seen_zeros for zero in zeros)
    evidence = Note(" The slowest points bend as a wrong zero would bend them.") if is_seen else ""
    yield Message.of(
        "warning" if is_seen else "note",
        "no-zero-taken",
        "No zero was taken.{evidence} A usual error in it could move λ by {slow:.0%} at Re = {low:.0f} and by "
        "{fast:.1%} at Re = {high:.0f}. Add a row that was read with no flow.",
        evidence=evidence,
        slow=at_slowest,
        fast=at_fastest,
        low=reynolds.min(),
        high=reynolds.max(),
    )
