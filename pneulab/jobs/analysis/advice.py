"""Advice on what to measure next: the points that would narrow a fit the most, or bracket a critical velocity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

import rig
from correlations import Method, MethodError
from correlations.catalogue import FROUDE_K
from correlations.method import is_slow
from correlations.quantities import LAMINAR, TURBULENT
from correlations.scope import Scope
from fitting import Fit, FitError
from fitting.points import take
from fitting.regression.next_points import choose
from fitting.studies.material import SECOND_BORE, MaterialStudy, study_material
from fitting.studies.measured_critical import FEWEST_POINTS
from fitting.studies.pipe import PipeStudy, study_pipe
from fitting.studies.series import STEADY_FEED, Series, in_one_bore
from fitting.uncertainty import Points
from pneulab.jobs.analysis.campaign import Campaign, shifts_of
from pneulab.jobs.measurements import Measurements
from pneulab_base.arrays import Floats
from pneulab_base.messages import Note

_POINTS_FOR_PIPE = 4  # This many points are advised for a pipe: a short job for the operator.
_POINTS_FOR_MATERIAL = 3  # A point with solids takes longer, so fewer are advised.
_CANDIDATE_VELOCITIES = 25  # This grid is finer than a blower can be set.
_MOST_BRACKETED_SERIES = 6  # Advice for more of one material's series would not be read.
_SAME_VELOCITY = 0.05  # A velocity within this fraction of a measured one is a repeat.
_OVER_CRITICAL = 1.1  # A point must be this many times as fast as the critical velocity, to be sure to count in a fit.
_STEPS_TO_MINIMUM = np.array([0.85, 0.7])  # A minimum is looked for at these multiples of the slowest velocity.

# These follow from the velocity and the solids rate, so a candidate point must not take them from the measured ones.
_DERIVED = ("flow_rate", "reynolds", "loading", "friction_factor", "pressure_gradient")


@dataclass(frozen=True)
class Suggestion:
    """One point to measure."""

    material: str  # "" for clean flow
    purpose: Literal["narrow", "bracket"]  # to narrow a fit's intervals, or to bracket a critical velocity
    velocity: float  # m/s
    solids_rate: float = 0.0  # kg/s
    repeats: int = 1
    dh_venturi: float | None = None  # m, the meter's reading to set, if it is read on a manometer
    dp_venturi: float | None = None  # Pa, the same if it is read as a pressure
    shrink: float | None = None  # the fraction by which all of one fit's suggestions together would narrow it
    pipe: str = ""
    remark: str = ""  # what no point in this pipe can achieve

    @property
    def has_reading(self) -> bool:
        """True if the meter's reading for this point is known."""
        return self.dh_venturi is not None or self.dp_venturi is not None

    @property
    def reading(self) -> str:
        """The meter's reading to set, with its unit; a dash if it is not known."""
        if self.dh_venturi is not None:
            return Note("{height:.1f} mm", height=self.dh_venturi * 1000)
        if self.dp_venturi is not None:
            return Note("{pressure:.4g} Pa", pressure=self.dp_venturi)
        return "–"


def advise(
    campaign: Campaign, pipes: Mapping[str, PipeStudy], materials: Sequence[MaterialStudy]
) -> Iterator[Suggestion]:
    """Suggest further points for each pipe and each material of a campaign."""
    rig_of = campaign.reduction.rig_of
    for name, pipe in pipes.items():
        if pipe.fit:
            yield from _points_to_narrow(rig_of(name), pipe.fit, _POINTS_FOR_PIPE, pipe=name)
    for material in materials:
        fit = material.chosen
        if fit and fit.determined and not is_slow(fit.method):
            # The widest of the pipes is the nearest to a plant's.
            widest = fit.problem.points["pipe"][np.argmax(fit.problem.points["pipe_diameter"])]
            remark = SECOND_BORE if in_one_bore(material.series) else ""
            for suggestion in _points_to_narrow(rig_of(widest), fit, _POINTS_FOR_MATERIAL, widest, material.name):
                yield replace(suggestion, remark=remark)
        heaviest_first = sorted(material.series, key=lambda series: series.solids_rate, reverse=True)
        for series in heaviest_first[:_MOST_BRACKETED_SERIES]:
            yield from _points_to_bracket(rig_of(series.pipe), material, series)


def next_point(setup: rig.Rig, reduction: rig.Reduction, material: str = "", solids_rate: float = 0.0) -> str | None:
    """Tell the operator in one sentence what to measure next in the current series.

    `solids_rate` is that series' rate in kg/s, and 0 for clean flow. Return None while there are too few points.
    """
    if reduction.kind != "pipe":
        return None
    try:
        suggestions = _for_current_series(Campaign.of(setup, reduction), material, solids_rate)
    except MethodError:
        return None
    if not suggestions:
        return None
    first = suggestions[0]
    setting = Note("{velocity:.3g} m/s", velocity=first.velocity)
    if first.has_reading:
        setting = Note("{velocity} (Venturi at {reading})", velocity=setting, reading=first.reading)
    if first.purpose == "narrow":
        return Note("Next: {setting} would narrow the fit most.", setting=setting)
    return Note("Next: {setting} would bracket the critical velocity; watch for blocking.", setting=setting)


def _for_current_series(campaign: Campaign, material: str, solids_rate: float) -> list[Suggestion]:
    """Suggest points in the pipe of the latest point, from quick fits that rank no methods."""
    points = campaign.points
    pipe_name = points["pipe"][-1]
    setup = campaign.reduction.rig_of(pipe_name)
    pipe = _study_clean_so_far(campaign, pipe_name)
    if not solids_rate:
        return _points_to_narrow(setup, pipe.fit, 1, pipe_name) if pipe and pipe.fit else []

    rows = campaign.in_pipe(pipe_name) & (points["exclude"] == "") & (points["material"] == material)
    rows &= np.abs(points["solids_rate"] / solids_rate - 1) < STEADY_FEED
    if rows.sum() < FEWEST_POINTS:
        return []
    selection = campaign.select(rows)
    as_one_series = {**selection.points, "series": ""}
    study = study_material(as_one_series, selection.shifts, law=pipe, methods=[FROUDE_K], saltation=None)
    bracketing = [suggestion for series in study.series for suggestion in _points_to_bracket(setup, study, series)]
    if bracketing or study.best is None:
        return bracketing
    return _points_to_narrow(setup, study.best, 1, pipe_name, material, solids_rate)


def _study_clean_so_far(campaign: Campaign, pipe: str) -> PipeStudy | None:
    """Fit a pipe's law, or return None while its clean points are too few."""
    rows = campaign.in_pipe(pipe) & campaign.is_clean
    if not rows.any():
        return None
    clean = campaign.select(rows)
    try:
        return study_pipe(clean.points, clean.shifts, methods=())
    except FitError:
        return None


def _points_to_bracket(setup: rig.Rig, material: MaterialStudy, series: Series) -> list[Suggestion]:
    """Suggest points beyond that end of a series at which its minimum lies, as far as the rig's range allows."""
    critical = series.critical
    if critical.estimate or not (critical.low or critical.high):
        return []
    measured = material.points["velocity"][series.rows]
    rig_range = (setup.pipe.min_velocity or 0.0, setup.pipe.max_velocity or np.inf)
    if critical.high:
        velocities = np.clip(measured.min() * _STEPS_TO_MINIMUM, *rig_range)
        is_new = velocities < (1 - _SAME_VELOCITY) * measured.min()
    else:
        velocities = np.clip(measured.max() / _STEPS_TO_MINIMUM, *rig_range)
        is_new = velocities > (1 + _SAME_VELOCITY) * measured.max()
    return [
        _with_reading(setup, Suggestion(material.name, "bracket", velocity, series.solids_rate, pipe=series.pipe))
        for velocity in dict.fromkeys(velocities[is_new].tolist())
    ]


def _points_to_narrow(
    setup: rig.Rig, fit: Fit, count: int, pipe: str, material: str = "", solids_rate: float | None = None
) -> list[Suggestion]:
    """Suggest the `count` points in the `pipe` that would narrow a fit most.

    Their solids rate is the one given, or else the lowest or the highest of those measured.
    """
    in_pipe = np.broadcast_to(fit.problem.points.get("pipe", "") == pipe, fit.problem.measured.shape)
    measured = take(fit.problem.points, in_pipe)
    if solids_rate is None:
        rates = sorted({measured["solids_rate"].min(), measured["solids_rate"].max()})
    else:
        rates = [solids_rate]
    grid = _candidate_grid(setup, fit.method, measured, rates, with_solids=bool(material))
    candidates = _as_if_measured(setup, grid, material, measured)
    if not candidates.points["velocity"].size:
        return []

    chosen_rows, shrink = choose(fit, candidates.points, candidates.shifts, count)
    suggestions = []
    for row in dict.fromkeys(chosen_rows):
        suggestion = Suggestion(
            material=material,
            purpose="narrow",
            velocity=float(candidates.points["velocity"][row]),
            solids_rate=float(candidates.points["solids_rate"][row]),
            repeats=chosen_rows.count(row),
            shrink=shrink,
            pipe=pipe,
        )
        suggestions.append(_with_reading(setup, suggestion))
    return suggestions


def _candidate_grid(
    setup: rig.Rig, method: Method, measured: Points, rates: Sequence[float], with_solids: bool
) -> dict[str, Any]:
    """Lay points over the rig's range, and keep those that the method conveys well clear of blocking."""
    conditions = {
        name: np.median(column)
        for name, column in measured.items()
        if np.asarray(column).dtype.kind == "f" and name not in _DERIVED
    }
    velocity_per_reynolds = conditions["kinematic_viscosity"] / conditions["pipe_diameter"]
    slowest, fastest = measured["velocity"].min(), measured["velocity"].max()
    # With solids, no point is advised under the slowest measured one, because the line may block there.
    low = slowest if with_solids else (setup.pipe.min_velocity or slowest)
    high = setup.pipe.max_velocity or fastest
    # A law holds in only one regime, so the range is cut at the transition.
    if method.is_laminar:
        high = min(high, max(LAMINAR * velocity_per_reynolds, fastest))
    else:
        low = max(low, TURBULENT * velocity_per_reynolds)
    low = max(low, setup.pipe.min_velocity or 0.0)
    low = min(low, high)

    velocity_grid, rate_grid = np.meshgrid(np.geomspace(low, high, _CANDIDATE_VELOCITIES), rates)
    velocity, rate = velocity_grid.ravel(), rate_grid.ravel()
    scope = Scope(method, {**conditions, "velocity": velocity, "solids_rate": rate}, "pressure_gradient")
    gradient = scope.value
    usable = gradient > 0
    critical_velocity = scope.get("critical_velocity")
    if critical_velocity is not None:
        usable &= velocity > _OVER_CRITICAL * critical_velocity
    return {
        **conditions,
        "velocity": velocity[usable],
        "solids_rate": rate[usable],
        "pressure_gradient": gradient[usable],
    }


def _as_if_measured(setup: rig.Rig, grid: dict[str, Any], material: str, measured: Points) -> Measurements:
    """Reduce the readings that the rig would give at these points, to find the errors that they would have."""
    meter_reading = _expected_reading(setup, "venturi", grid["velocity"], grid["pressure_gradient"])
    readings = {
        **(meter_reading or {"velocity": grid["velocity"]}),
        **_expected_reading(setup, "pipe", grid["velocity"], grid["pressure_gradient"]),
        "material": material,
        "solids_rate": grid["solids_rate"],
    }
    try:
        reduction = rig.reduce(setup, rig.make_readings(setup, readings))
    except rig.InputError:
        return Measurements(points=grid)
    reduced = {
        name: column for name, column in reduction.evaluate().items() if name in measured and np.isfinite(column).all()
    }
    return Measurements(points=grid | reduced, shifts=shifts_of(reduction))


def _expected_reading(setup: rig.Rig, gauge: str, velocity: Floats, gradient: Floats) -> dict[str, Any]:
    """Return what the gauge "venturi" or "pipe" would show, under the name of its column in the readings.

    That is a height if the gauge's liquid is known, and else a pressure. The result is empty if neither is known.
    """
    try:
        expected = rig.expected_readings(setup, velocity, gradient)
    except rig.InputError:  # The fluid is known only row by row.
        return {}
    for column in (f"dh_{gauge}", f"dp_{gauge}"):
        if column in expected:
            return {column: expected[column]}
    return {}


def _with_reading(setup: rig.Rig, suggestion: Suggestion) -> Suggestion:
    reading = _expected_reading(setup, "venturi", suggestion.velocity, gradient=0.0)
    if "dh_venturi" in reading:
        return replace(suggestion, dh_venturi=float(reading["dh_venturi"]))
    if "dp_venturi" in reading:
        return replace(suggestion, dp_venturi=float(reading["dp_venturi"]))
    return suggestion
