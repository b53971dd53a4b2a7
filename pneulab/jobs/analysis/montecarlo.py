"""A Monte Carlo check of the linear intervals: every reading and rig constant is redrawn, and the fits are repeated."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from correlations.method import is_slow
from fitting import Calibration, Estimate, Fit, FitError
from fitting.regression.problem import MOST_CELLS
from fitting.regression.repeats import find_settings
from fitting.studies.fitting_loss import FittingStudy
from fitting.studies.material import MaterialStudy
from fitting.studies.measured_critical import lowest_dip, setting_means
from fitting.studies.pipe import PipeStudy
from fitting.studies.series import Series, feed_factor
from pneulab.jobs.analysis.campaign import Campaign
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message, Note, join

_FEWEST_DRAWS = 100  # With fewer, hardly any draw lies outside a 95 % interval.
_MOST_DRAWS = 1_000_000  # More would not move the limits visibly.
_MOST_DRAWN_POINTS = 200_000_000  # This limit on draws × points keeps a check from running for hours.
_CELLS_PER_BATCH = MOST_CELLS // 4  # A batch holds all of the reduction's columns at once, so it is kept small.
_TAIL = 0.025  # This is one tail of a 95 % interval. More failed draws than this could hide one of its ends.
_SEARCH_MARGIN = 0.1  # A redrawn minimum is looked for this fraction beyond the measured velocities.
_TOLERANCE = 0.15  # An end of the interval may differ by this fraction of the half-width, besides the draws' noise.

_Coefficients = Mapping[str, FloatArray]  # It holds each coefficient's value in each draw.


@dataclass(frozen=True)
class Check:
    """One result's linear interval beside the central 95 % of its draws."""

    result: str  # its name
    linear: Estimate
    low: float  # the 2.5 % quantile of the draws
    high: float  # the 97.5 % quantile
    stderr: float  # the standard deviation of the draws
    failed: float  # the fraction of the draws that had no answer
    trusted: bool  # whether the two intervals agree

    def as_dict(self) -> dict[str, Any]:
        """Return this check's entry in results.json."""
        return {
            "result": self.result,
            "value": self.linear.value,
            "linear_low": self.linear.low,
            "linear_high": self.linear.high,
            "low": self.low,
            "high": self.high,
            "stderr": self.stderr,
            "failed": self.failed,
            "trusted": self.trusted,
        }


class _Redrawn(NamedTuple):
    """One result in one batch of draws."""

    name: str
    linear: Estimate
    values: FloatArray  # one for each draw


@dataclass(frozen=True, eq=False)
class _Batch:
    """A batch of redrawn campaigns."""

    columns: Mapping[str, FloatArray]  # each has a row for each draw and a column for each point
    size: int  # the number of draws
    random: np.random.Generator

    @classmethod
    def draw(cls, campaign: Campaign, size: int, random: np.random.Generator) -> "_Batch":
        """Redraw each declared error from a normal distribution, and reduce the readings again."""
        deviations: dict[str, FloatArray] = {}
        for shift in campaign.shifts:
            if not shift.source.is_typical:
                deviations[shift.source] = random.standard_normal((size, 1 if shift.shared else campaign.row_count))
        with np.errstate(all="ignore"):
            columns = campaign.reduction.evaluate(deviations)
        shape = (size, campaign.row_count)
        return cls({name: np.broadcast_to(column, shape) for name, column in columns.items()}, size, random)

    def refit(self, fit: Fit, law_columns: Mapping[str, FloatArray] | None = None) -> _Coefficients:
        """Repeat a fit on each redrawn campaign."""
        points = fit.problem.points
        rows = points["row"].astype(int)
        table = {name: column[:, rows] for name, column in self.columns.items() if name in points}
        table.update(law_columns or {})
        return dict(zip(fit.free, fit.refit(table, self.size, self.random).T, strict=True))


def check_intervals(
    campaign: Campaign,
    pipes: Mapping[str, PipeStudy],
    fittings: Mapping[str, FittingStudy],
    materials: Sequence[MaterialStudy],
    draws: int,
    seed: int,
    on_progress: Callable[[float], None],
) -> list[Check]:
    """Compare the linear interval of each main result with the spread of its values in `draws` redrawn campaigns.

    `on_progress` is called with the fraction of the draws that is done.
    """
    most_draws = min(_MOST_DRAWS, _MOST_DRAWN_POINTS // campaign.row_count)
    if not _FEWEST_DRAWS <= draws <= most_draws or seed < 0:
        raise FitError(
            Note(
                "A Monte Carlo check of these points takes {fewest} to {most} draws and a seed from 0.",
                fewest=_FEWEST_DRAWS,
                most=most_draws,
            )
        )
    random = np.random.default_rng(seed)
    batch_size = max(1, _CELLS_PER_BATCH // campaign.row_count)
    linear_estimates = {}
    drawn_values: dict[str, list[FloatArray]] = defaultdict(list)
    for done in range(0, draws, batch_size):
        batch = _Batch.draw(campaign, min(batch_size, draws - done), random)
        for result in _redraw_results(batch, pipes, fittings, materials):
            linear_estimates[result.name] = result.linear
            drawn_values[result.name].append(np.broadcast_to(result.values, batch.size))
        on_progress((done + batch.size) / draws)
    return [_compare(name, linear_estimates[name], np.concatenate(values)) for name, values in drawn_values.items()]


def disagreement_warnings(checks: Sequence[Check]) -> Iterator[Message]:
    """Name the results whose linear interval the draws do not confirm."""
    untrusted = [check.result for check in checks if not check.trusted]
    if untrusted:
        yield Message.warning(
            "monte-carlo-disagrees",
            "The Monte Carlo check disagrees for {results}: the linear interval is not to be trusted there. "
            "Use the wider of the two.",
            results=join(untrusted, "; "),
        )


def _compare(name: str, linear: Estimate, draws: FloatArray) -> Check:
    answered = draws[np.isfinite(draws)]
    failed = 1 - answered.size / draws.size
    if answered.size < 2 or linear.low is None or linear.high is None:
        return Check(name, linear, low=np.nan, high=np.nan, stderr=np.nan, failed=failed, trusted=False)
    low, high = map(float, np.quantile(answered, [_TAIL, 1 - _TAIL]))

    # A 2.5 % quantile of N normal draws has a standard error of 1.36/√N half-widths. Three of those are allowed.
    sampling_noise = 4 / np.sqrt(draws.size)
    half_width = (linear.high - linear.low) / 2
    rounding = 1e-9 * abs(linear.value)
    allowed = (_TOLERANCE + sampling_noise) * half_width + rounding
    ends_agree = max(abs(low - linear.low), abs(high - linear.high)) <= allowed
    # A coefficient at its bound has a one-sided interval, so it is enough that the draws stay under its upper limit.
    upper_limit_holds = linear.status == "at bound" and high <= linear.high + allowed
    trusted = bool((ends_agree or upper_limit_holds) and failed <= _TAIL)
    return Check(name, linear, low=low, high=high, stderr=float(answered.std(ddof=1)), failed=failed, trusted=trusted)


def _redraw_results(
    batch: _Batch,
    pipes: Mapping[str, PipeStudy],
    fittings: Mapping[str, FittingStudy],
    materials: Sequence[MaterialStudy],
) -> Iterator[_Redrawn]:
    laws = _redraw_laws(batch, pipes)
    for name, pipe in pipes.items():
        for result in _redraw_pipe(batch, pipe, laws[name]):
            yield result._replace(name=_with_pipe_name(name, result.name))
    for name, fitting in fittings.items():
        if fitting.fit.determined:
            values = batch.refit(fitting.fit)["k"]
            yield _Redrawn(_with_pipe_name(name, "loss_coefficient"), fitting.coefficient, values)
    for material in materials:
        if material.acceleration is not None:
            continue  # Its points rest on a fit of the acceleration, which the check does not repeat.
        yield from _redraw_material_fits(batch, material, laws)
        for series in material.series:
            yield from _redraw_critical_velocity(batch, material, series)


def _with_pipe_name(pipe: str, result: str) -> str:
    return f"{pipe}, {result}" if pipe else result


def _redraw_laws(batch: _Batch, pipes: Mapping[str, PipeStudy]) -> dict[str, _Coefficients]:
    """Return the coefficients of each pipe's law. A saved law that several pipes share is drawn only once."""
    by_law: dict[Calibration, _Coefficients] = {}
    for pipe in pipes.values():
        if pipe.law not in by_law:
            by_law[pipe.law] = batch.refit(pipe.fit) if pipe.fit else _draw_stated_law(batch, pipe.law)
    return {name: by_law[pipe.law] for name, pipe in pipes.items()}


def _draw_stated_law(batch: _Batch, law: Calibration) -> _Coefficients:
    """Move the coefficients of a law that was not fitted here by the errors that it came with."""
    uncertainty = law.spread.only(law.method.settings)
    parts = [part for part in uncertainty.parts if not part.source.is_typical]
    effects = np.reshape([part.effect for part in parts], (len(parts), len(uncertainty.values)))
    changes = effects.T @ batch.random.standard_normal((len(parts), batch.size))
    return {name: value + change for (name, value), change in zip(uncertainty.values.items(), changes, strict=True)}


def _redraw_pipe(batch: _Batch, pipe: PipeStudy, law: _Coefficients) -> Iterator[_Redrawn]:
    if pipe.fit is None or pipe.middle is None:
        return
    method = pipe.fit.method
    for coefficient, values in law.items():
        yield _Redrawn(f"{method.name}: {coefficient}", pipe.fit.parameters[coefficient], values)

    reynolds = pipe.middle.reynolds
    friction_factors = method.bind(pipe.conditions(reynolds), free=law)(law)
    yield _Redrawn(f"λ(Re = {reynolds:.0f})", pipe.middle.friction_factor, friction_factors)

    roughness_fit = pipe.roughness_fit
    if roughness_fit and roughness_fit is not pipe.fit and pipe.roughness:
        values = batch.refit(roughness_fit)["relative_roughness"]
        yield _Redrawn(f"{roughness_fit.method.name}: relative_roughness", pipe.roughness, values)
    if pipe.viscosity and pipe.viscosity.fit.determined:
        yield _Redrawn("dynamic_viscosity", pipe.viscosity.dynamic, batch.refit(pipe.viscosity.fit)["viscosity"])


def _redraw_material_fits(
    batch: _Batch, material: MaterialStudy, laws: Mapping[str, _Coefficients]
) -> Iterator[_Redrawn]:
    has_critical_values = any(record.value for record in material.critical)
    for fit in dict.fromkeys((material.constant, material.best, material.chosen)):
        if fit is None or not fit.determined:
            continue
        # A fit that depends on measured critical velocities, or on a simulation, is too costly to repeat.
        if is_slow(fit.method) or (has_critical_values and "critical_velocity" in fit.method.inputs):
            continue
        for coefficient, values in batch.refit(fit, _law_columns(fit, laws)).items():
            yield _Redrawn(f"{material.name}, {fit.method.name}: {coefficient}", fit.parameters[coefficient], values)


def _law_columns(fit: Fit, laws: Mapping[str, _Coefficients]) -> dict[str, FloatArray]:
    """Return the fit's columns `law.coefficient`, with the redrawn law of each row's pipe in them."""
    points = fit.problem.points
    law = fit.method.helper("friction_factor")
    if law is None:
        return {}
    columns: dict[str, FloatArray] = {}
    for pipe, coefficients in laws.items():
        for coefficient, values in coefficients.items():
            name = f"{law.name}.{coefficient}"
            if name in points:
                other_rows = columns.setdefault(name, points[name])
                columns[name] = np.where(points["pipe"] == pipe, values[:, None], other_rows)
    return columns


def _redraw_critical_velocity(batch: _Batch, material: MaterialStudy, series: Series) -> Iterator[_Redrawn]:
    critical = series.critical
    if not (critical.estimate and critical.curve and critical.curve.determined):
        return
    rows = material.points["row"][series.rows].astype(int)
    # As in the original fit, each point is given the mean velocity of its setting.
    setting_of_row = find_settings(material.points["velocity"][series.rows])
    mean_velocities = np.stack([setting_means(draw, setting_of_row) for draw in batch.columns["velocity"][:, rows]])
    table = {
        "velocity": mean_velocities[:, setting_of_row],
        "gradient": batch.columns["pressure_gradient"][:, rows],
        "feed": feed_factor(batch.columns["solids_rate"][:, rows], series.share),
    }
    near_minimum = {name: column[:, critical.rows] for name, column in table.items()}
    coefficients = critical.curve.refit(near_minimum, batch.size, batch.random)

    measured = critical.curve.problem.points["velocity"]
    minima = lowest_dip(coefficients, measured.min() * (1 - _SEARCH_MARGIN), measured.max() * (1 + _SEARCH_MARGIN))
    yield _Redrawn(f"{series.name}: critical_velocity", critical.estimate, minima)
