"""A campaign's clean rows: the law of each of its pipes, or the loss of each of its fittings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from correlations import Method
from correlations.quantities import Array
from fitting import Calibration, Fit, FitError, Shift
from fitting.points import take_shifts
from fitting.studies.fitting_loss import FittingStudy, study_fitting
from fitting.studies.pipe import PipeStudy, assume_pipe, study_pipe
from pneulab.jobs.analysis.campaign import Campaign
from pneulab_base.messages import Message, Note

_ZERO_MATTERS = 0.02  # a zero that could move λ by less is lost among the meter's and the bore's errors


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those of `analyze` that bear on the clean rows, and on any second look at the same campaign."""

    law: Method | Calibration | None = None
    suspects: str = "drop"
    all_rows: bool = False


def study_pipes(campaign: Campaign, options: Options, methods: Sequence[Method] | None = None) -> dict[str, PipeStudy]:
    """Each pipe by its name, which is "" if there is one. A pipe whose points allow no law stops no other."""
    pipes, faults = {}, []
    names = dict.fromkeys(campaign.points["pipe"])
    for name in names:
        rows = campaign.points["pipe"] == name
        try:
            pipes[name] = _study(campaign, rows, options, methods)
        except FitError as error:
            files = ", ".join(dict.fromkeys(campaign.points["file"][rows]))
            place = f"{files} ({name})" if name else files
            faults.append(FitError(Note("{subject}: {message}", subject=place, message=error.args[0])))
            if len(faults) == len(names):
                raise faults[0] from None
            assumed = assume_pipe(None, _relative_roughness(campaign, rows))
            warning = Message.danger(
                "pipe-law-assumed",
                "No law could be fitted, so the pipe is assumed to follow {law}, and any error in that goes into K. "
                "{reason}",
                law=assumed.law.method.name,
                reason=error.args[0],
            )
            pipes[name] = replace(assumed, warnings=(warning,))
    return pipes


def study_fittings(campaign: Campaign, suspects: str) -> dict[str, FittingStudy]:
    found = {}
    for name in dict.fromkeys(campaign.points["pipe"]):
        loss = study_fitting(*campaign.select(campaign.points["pipe"] == name), suspects=suspects)
        found[name] = replace(loss, warnings=(*loss.warnings, *campaign.undeclared))
    return found


def _study(campaign: Campaign, rows: Array, options: Options, methods: Sequence[Method] | None) -> PipeStudy:
    """A saved calibration, or any law when the pipe has no clean rows, is taken as it is."""
    law = options.law
    points, shifts = campaign.select(rows & campaign.is_clean)
    if not (isinstance(law, Calibration) or campaign.is_clean[rows].all() or np.any(points["exclude"] == "")):
        return assume_pipe(law, _relative_roughness(campaign, rows))
    pipe = study_pipe(points, shifts, law=law, methods=methods, suspects=options.suspects, all_rows=options.all_rows)
    if pipe.fit is None:
        return pipe
    warnings = (*pipe.warnings, *_unweighted(pipe.fit), *_zeros(campaign, pipe.fit, shifts), *campaign.undeclared)
    return replace(pipe, warnings=warnings)


def _relative_roughness(campaign: Campaign, rows: Array) -> float | None:
    ratio = float(np.median((campaign.points.get("roughness", np.nan) / campaign.points["pipe_diameter"])[rows]))
    return None if np.isnan(ratio) else ratio


def _unweighted(law: Fit) -> Iterator[Message]:
    if law.sigma is None:
        yield Message.warning(
            "no-reading-uncertainty",
            "No reading_uncertainty is given, so all points count alike, though low readings are usually poorer. "
            "The intervals may then be too narrow: give it under [manometers].",
        )


def _zeros(campaign: Campaign, law: Fit, shifts: Sequence[Shift]) -> Iterator[Message]:
    """What a zero that was never taken could do. The law bends to follow it, so the scatter does not show it."""
    problem = law.problem
    labels = {each.name: each.label for each in campaign.reduction.typical if each.name.startswith("typical zero")}
    zeros = take_shifts((shift for shift in shifts if shift.source in labels), law.used)
    if not zeros or problem.residuals != "log":
        return
    slopes, reynolds = problem.jacobian(law.theta, 0.0), problem.points["reynolds"]
    effects = (problem.effects(law.theta, zeros) * law.weights).T
    changes = 2 * np.abs(slopes @ np.linalg.lstsq(slopes * law.weights[:, None], effects, rcond=None)[0])
    ends = [np.argmin(reynolds), np.argmax(reynolds)]
    slow, fast = np.linalg.norm(changes[ends], axis=1)
    if max(slow, fast) > _ZERO_MATTERS:
        yield Message.warning(
            "no-zero-taken",
            "No zero was taken. Twice its usual standard deviation ({zero}) would move λ by {slow:.0%} at "
            "Re = {low:.0f} and by {fast:.1%} at Re = {high:.0f}, unseen. Add a row read with no flow, or give zero in "
            "the rig file.",
            zero=labels[zeros[int(np.argmax(changes.max(axis=0)))].source],
            slow=slow,
            fast=fast,
            low=reynolds[ends[0]],
            high=reynolds[ends[1]],
        )
