"""A check of the linear intervals: redraw every raw reading and rig constant, and repeat the fits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from correlations.method import is_slow
from correlations.quantities import Array
from fitting import Estimate, Fit, FitError
from fitting.regression.batch import MOST_CELLS
from fitting.regression.repeats import find_settings
from fitting.studies.fitting_loss import FittingStudy
from fitting.studies.material import MaterialStudy
from fitting.studies.measured_critical import minimum
from fitting.studies.pipe import PipeStudy
from fitting.studies.series import feed
from fitting.uncertainty import is_typical
from pneulab.jobs.analysis.campaign import Campaign
from pneulab_base.messages import Message

Result = tuple[str, Estimate, Array]  # a name, its linear estimate, and its value in each draw
FEWEST_DRAWS, MOST_DRAWS = 100, 1_000_000
MOST_WORK = 200_000_000  # draws × points
_TAIL = 0.025  # of a 95 % interval; more failed draws than this could hide one of its ends
_REACH = 0.1  # a redrawn minimum is looked for this share beyond the measured velocities
_TOLERANCE = 0.15  # of the half-width, by which an end may differ beyond the draws' own noise


@dataclass(frozen=True)
class Check:
    """One result's linear interval beside the central 95 % of the draws."""

    result: str
    linear: Estimate
    low: float
    high: float
    stderr: float
    failed: float  # the share of draws that had no answer
    trusted: bool

    def as_dict(self) -> dict[str, Any]:
        linear = {"value": self.linear.value, "linear_low": self.linear.low, "linear_high": self.linear.high}
        return {
            "result": self.result,
            **linear,
            **{k: v for k, v in vars(self).items() if k not in ("result", "linear")},
        }


def _check(result: str, linear: Estimate, draws: Array) -> Check:
    good = draws[np.isfinite(draws)]
    failed = 1 - good.size / draws.size
    if good.size < 2 or linear.low is None or linear.high is None:
        return Check(result, linear, low=np.nan, high=np.nan, stderr=np.nan, failed=failed, trusted=False)
    low, high = map(float, np.quantile(good, [_TAIL, 1 - _TAIL]))
    # A 2.5 % quantile of N normal draws has a standard error of 1.36/√N half-widths; three of those are allowed.
    allowed = (_TOLERANCE + 4 / np.sqrt(draws.size)) * (linear.high - linear.low) / 2 + 1e-9 * abs(linear.value)
    agrees = max(abs(low - linear.low), abs(high - linear.high)) <= allowed or (
        linear.status == "at bound" and high <= linear.high + allowed
    )
    trusted = bool(agrees and failed <= _TAIL)
    return Check(result, linear, low=low, high=high, stderr=float(good.std(ddof=1)), failed=failed, trusted=trusted)


@dataclass(frozen=True, eq=False)
class _Draws:
    """One batch of redrawn campaigns."""

    columns: Mapping[str, Array]
    count: int
    random: np.random.Generator

    def refit(self, fit: Fit, further: Mapping[str, Array]) -> dict[str, Array]:
        rows = fit.problem.points["row"].astype(int)
        table = {name: column[:, rows] for name, column in self.columns.items() if name in fit.problem.points}
        return dict(zip(fit.free, fit.refit({**table, **further}, self.count, self.random).T, strict=True))


def _drawn_law(pipe: PipeStudy, draws: _Draws) -> dict[str, Array]:
    """The law's coefficients in each draw: refitted, or moved by their errors if the law was only stated."""
    if pipe.fit:
        return draws.refit(pipe.fit, {})
    spread = pipe.law.spread.only(pipe.law.method.settings)
    parts = [part for part in spread.parts if not is_typical(part.source)]
    effects = np.reshape([part.effect for part in parts], (len(parts), len(spread.values)))
    noise = effects.T @ draws.random.standard_normal((len(parts), draws.count))
    return {key: value + by for (key, value), by in zip(spread.values.items(), noise, strict=True)}


def _pipe(pipe: PipeStudy, draws: _Draws, law: Mapping[str, Array]) -> Iterator[Result]:
    if pipe.fit is None or pipe.middle is None:
        return
    yield from ((f"{pipe.fit.method.name}: {key}", pipe.fit.parameters[key], values) for key, values in law.items())
    reynolds, middle = pipe.middle
    yield f"λ(Re = {reynolds:.0f})", middle, pipe.fit.method.bind(pipe.conditions(reynolds), free=law)(law)
    rough = pipe.ranking.fits.get("colebrook") if pipe.ranking else None
    if rough and rough is not pipe.fit and pipe.roughness:
        yield "colebrook: relative_roughness", pipe.roughness, draws.refit(rough, {})["relative_roughness"]
    if pipe.viscosity and pipe.viscosity.fit.determined:
        yield "dynamic_viscosity", pipe.viscosity.dynamic, draws.refit(pipe.viscosity.fit, {})["viscosity"]


def _law_columns(fit: Fit, laws: Mapping[str, Mapping[str, Array]]) -> dict[str, Array]:
    """The redrawn law of each row's pipe, as the fit's columns `law.coefficient`."""
    points, law = fit.problem.points, fit.method.helper("friction_factor")
    columns: dict[str, Array] = {}
    for name, drawn in laws.items():
        for key, values in drawn.items():
            if law and (column := f"{law.name}.{key}") in points:
                columns[column] = np.where(points["pipe"] == name, values[:, None], columns.get(column, points[column]))
    return columns


def _results(
    pipes: Mapping[str, PipeStudy],
    fittings: Mapping[str, FittingStudy],
    materials: Sequence[MaterialStudy],
    draws: _Draws,
) -> Iterator[Result]:
    distinct = {pipe.law: pipe for pipe in pipes.values()}  # a saved law is drawn once for all pipes
    drawn = {law: _drawn_law(pipe, draws) for law, pipe in distinct.items()}
    laws = {name: drawn[pipe.law] for name, pipe in pipes.items()}
    for name, pipe in pipes.items():
        yield from ((_of(name, each), linear, values) for each, linear, values in _pipe(pipe, draws, laws[name]))
    for name, loss in fittings.items():
        if loss.fit.determined:
            yield _of(name, "loss_coefficient"), loss.coefficient, draws.refit(loss.fit, {})["k"]
    for material in materials:
        yield from _material(material, draws, laws)


def _of(pipe: str, result: str) -> str:
    return f"{pipe}, {result}" if pipe else result


def _material(material: MaterialStudy, draws: _Draws, laws: Mapping[str, Mapping[str, Array]]) -> Iterator[Result]:
    measured = any(each.value for each in material.critical)
    for fit in dict.fromkeys((material.constant, material.best, material.chosen)):
        # A fit that leans on measured critical velocities, or on a simulation, is too costly to repeat.
        if not fit or is_slow(fit.method) or (measured and "critical_velocity" in fit.method.inputs):
            continue
        if fit.determined:
            for key, values in draws.refit(fit, _law_columns(fit, laws)).items():
                yield f"{material.name}, {fit.method.name}: {key}", fit.parameters[key], values
    for series in material.series:
        critical = series.critical
        if critical.estimate and critical.curve and critical.curve.determined:
            rows = material.points["row"][series.rows].astype(int)
            velocity, gradient, rate = (
                draws.columns[k][:, rows] for k in ("velocity", "pressure_gradient", "solids_rate")
            )
            settings = find_settings(material.points["velocity"][series.rows])
            sums = np.stack([np.bincount(settings, each) for each in velocity])
            velocity = (sums / np.bincount(settings))[:, settings]  # the curve was fitted at each setting's mean
            table = {"velocity": velocity, "gradient": gradient, "feed": feed(rate, series.share)}
            theta = critical.curve.refit({k: v[:, critical.rows] for k, v in table.items()}, draws.count, draws.random)
            seen = critical.curve.problem.points["velocity"]
            minima = minimum(theta, seen.min() * (1 - _REACH), seen.max() * (1 + _REACH))
            yield f"{series.name}: critical_velocity", critical.estimate, minima


def simulate(
    campaign: Campaign,
    pipes: Mapping[str, PipeStudy],
    fittings: Mapping[str, FittingStudy],
    materials: Sequence[MaterialStudy],
    count: int,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> list[Check]:
    size = campaign.points["row"].size
    most = min(MOST_DRAWS, MOST_WORK // size)
    if not FEWEST_DRAWS <= count <= most or seed < 0:
        raise FitError(f"A Monte Carlo check of these points takes {FEWEST_DRAWS} to {most} draws and a seed from 0.")
    random = np.random.default_rng(seed)
    samples: dict[str, list[Array]] = defaultdict(list)
    linear = {}
    sources = [shift for shift in campaign.shifts if not is_typical(shift.source)]
    at_once = max(1, MOST_CELLS // 4 // size)
    for done in range(0, count, at_once):
        batch = min(at_once, count - done)
        with np.errstate(all="ignore"):
            columns = campaign.reduction.evaluate(
                {s.source: random.standard_normal((batch, 1 if s.shared else size)) for s in sources}
            )
        draws = _Draws({name: np.broadcast_to(each, (batch, size)) for name, each in columns.items()}, batch, random)
        for result, estimate, values in _results(pipes, fittings, materials, draws):
            linear[result] = estimate
            samples[result].append(np.broadcast_to(values, batch))
        if progress:
            progress((done + batch) / count)
    return [_check(result, linear[result], np.concatenate(values)) for result, values in samples.items()]


def verdict(checks: Sequence[Check]) -> list[Message]:
    doubtful = "; ".join(check.result for check in checks if not check.trusted)
    if not doubtful:
        return []
    return [
        Message.warning(
            "monte-carlo-disagrees",
            "The Monte Carlo check disagrees for {results}: the linear interval is not to be trusted there. "
            "Use the wider of the two.",
            results=doubtful,
        )
    ]
