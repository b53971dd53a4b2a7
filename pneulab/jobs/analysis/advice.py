"""What to measure next: the points that would narrow a fit the most, or bracket a critical velocity."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

import rig
from correlations import METHODS, MethodError
from correlations.method import is_slow
from correlations.quantities import LAMINAR, TURBULENT, Array
from correlations.scope import Scope
from fitting import Fit, FitError, Shift
from fitting.points import take
from fitting.regression.next_points import choose
from fitting.studies.material import SECOND_BORE, MaterialStudy, study_material
from fitting.studies.measured_critical import FEWEST_POINTS
from fitting.studies.pipe import PipeStudy, study_pipe
from fitting.studies.series import STEADY, Series, in_one_bore
from fitting.uncertainty import Points
from pneulab.jobs.analysis.campaign import Campaign, shifts_of
from pneulab_base.messages import Note

_CANDIDATES = 25  # velocities: finer than a blower can be set
_MOST_BRACKETS = 6  # series of one material for which advice is given
_NEW = 0.05  # a velocity nearer than this to a measured one is a repeat
_MARGIN = 1.1  # over the critical velocity, for a point that is to count in a fit
_OUTWARD = (0.85, 0.7)  # where to look, as multiples of the last velocity, for a minimum that was not reached


@dataclass(frozen=True)
class Suggestion:
    """One point to measure. `purpose` is `narrow` or `bracket`; `shrink` is what all of a fit's would do together."""

    material: str
    purpose: str
    velocity: float
    solids_rate: float = 0.0
    repeats: int = 1
    dh_venturi: float | None = None
    dp_venturi: float | None = None
    shrink: float | None = None
    pipe: str = ""
    remark: str = ""  # what no point in this pipe can do

    @property
    def reading(self) -> str:
        """The Venturi reading to set."""
        if self.dh_venturi is not None:
            return Note("{height:.1f} mm", height=self.dh_venturi * 1000)
        return "–" if self.dp_venturi is None else Note("{pressure:.4g} Pa", pressure=self.dp_venturi)


def _readings(setup: rig.Rig, velocity: Array, gradient: Array) -> dict[str, Array]:
    """What the instruments would show: as heights if the manometers' liquid is known."""
    try:
        expected = rig.expected_readings(setup, velocity, gradient)
    except rig.InputError:  # the fluid is known only row by row
        return {}
    forms = (next((n for n in (f"dh_{gauge}", f"dp_{gauge}") if n in expected), "") for gauge in ("venturi", "pipe"))
    return {name: expected[name] for name in forms if name}


def _suggest(setup: rig.Rig, material: str, purpose: str, velocity: float, rate: float) -> Suggestion:
    reading = {name: float(value) for name, value in _readings(setup, velocity, 0.0).items() if "venturi" in name}
    return replace(Suggestion(material, purpose, float(velocity), float(rate)), **reading)  # type: ignore[arg-type]


def _candidates(setup: rig.Rig, fit: Fit, material: str, rates: Array, rows: Array) -> tuple[Points, Sequence[Shift]]:
    """Points across the rig's range, with the errors that they would have."""
    seen = {name: np.asarray(column) for name, column in take(fit.problem.points, rows).items()}
    typical = {name: np.median(column) for name, column in seen.items() if column.dtype.kind == "f"}
    per_reynolds = typical["kinematic_viscosity"] / typical["pipe_diameter"]
    # With solids the fit is not carried under the slowest point, where the line may block.
    low = seen["velocity"].min() if material else setup.pipe.min_velocity or seen["velocity"].min()
    high = setup.pipe.max_velocity or seen["velocity"].max()
    if fit.method.name == "laminar":
        high = min(high, max(LAMINAR * per_reynolds, seen["velocity"].max()))
    else:
        low = max(low, TURBULENT * per_reynolds)
    low = min(max(low, setup.pipe.min_velocity or 0.0), high)
    velocity, rate = (grid.ravel() for grid in np.meshgrid(np.geomspace(low, high, _CANDIDATES), rates))
    derived = ("flow_rate", "reynolds", "loading", "friction_factor", "pressure_gradient")
    points = {n: v for n, v in typical.items() if n not in derived} | {"velocity": velocity, "solids_rate": rate}
    scope = Scope(fit.method, points, "pressure_gradient")
    gradient, critical = scope.value, scope.get("critical_velocity")
    answered = (gradient > 0) & (velocity > _MARGIN * (0.0 if critical is None else critical))
    points |= {"velocity": velocity[answered], "solids_rate": rate[answered], "pressure_gradient": gradient[answered]}
    readings = _readings(setup, points["velocity"], points["pressure_gradient"])
    if not any("venturi" in name for name in readings):
        readings["velocity"] = points["velocity"]
    try:
        made = rig.make_readings(setup, {**readings, "material": material, "solids_rate": points["solids_rate"]})
        reduction = rig.reduce(setup, made)
    except rig.InputError:
        return points, []
    values = {
        name: column for name, column in reduction.evaluate().items() if name in seen and np.isfinite(column).all()
    }
    return points | values, shifts_of(reduction)


def narrowing(
    setup: rig.Rig, fit: Fit, count: int = 4, material: str = "", rate: float | None = None, pipe: str = ""
) -> list[Suggestion]:
    """The `count` points in the `pipe` that would narrow the fit most, at any solids rate between those measured."""
    in_pipe = np.broadcast_to(fit.problem.points.get("pipe", "") == pipe, fit.problem.measured.shape)
    measured = fit.problem.points["solids_rate"][in_pipe]
    rates = np.unique([measured.min(), measured.max()]) if rate is None else [rate]
    points, shifts = _candidates(setup, fit, material, rates, in_pipe)
    if not points["velocity"].size:
        return []
    rows, shrink = choose(fit, points, shifts, count)
    return [
        replace(
            _suggest(setup, material, "narrow", points["velocity"][row], points["solids_rate"][row]),
            repeats=rows.count(row),
            shrink=shrink,
            pipe=pipe,
        )
        for row in dict.fromkeys(rows)
    ]


def bracketing(setup: rig.Rig, material: MaterialStudy, series: Series) -> list[Suggestion]:
    """Points beyond the end of a series on whose side the minimum lies, as far as the rig's range allows."""
    critical, velocities = series.critical, material.points["velocity"][series.rows]
    if critical.estimate or not (critical.low or critical.high):
        return []
    edge = velocities.min() if critical.high else velocities.max()
    wanted = edge * np.array(_OUTWARD) ** (1 if critical.high else -1)
    allowed = np.clip(wanted, setup.pipe.min_velocity or 0.0, setup.pipe.max_velocity or np.inf)
    new = allowed < (1 - _NEW) * edge if critical.high else allowed > (1 + _NEW) * edge
    found = (
        _suggest(setup, material.name, "bracket", each, series.solids_rate) for each in dict.fromkeys(allowed[new])
    )
    return [replace(each, pipe=series.pipe) for each in found]


def advise(
    campaign: Campaign, pipes: Mapping[str, PipeStudy], materials: Sequence[MaterialStudy]
) -> Iterator[Suggestion]:
    """For a whole campaign. A material is narrowed in the widest of its pipes, which is nearest to a plant's."""
    rig_of = campaign.reduction.rig_of
    for name, pipe in pipes.items():
        if pipe.fit:
            yield from narrowing(rig_of(name), pipe.fit, pipe=name)
    for material in materials:
        best = material.chosen
        if best and best.determined and not is_slow(best.method):
            widest = best.problem.points["pipe"][np.argmax(best.problem.points["pipe_diameter"])]
            remark = SECOND_BORE if in_one_bore(material.series) else ""
            found = narrowing(rig_of(widest), best, 3, material.name, pipe=widest)
            yield from (replace(each, remark=remark) for each in found)
        for series in sorted(material.series, key=lambda each: -each.solids_rate)[:_MOST_BRACKETS]:
            yield from bracketing(rig_of(series.pipe), material, series)


def _next(campaign: Campaign, material: str, rate: float) -> list[Suggestion]:
    """In the pipe of the latest point."""
    points, pipe = campaign.points, None
    name = points["pipe"][-1]
    setup, rows = campaign.reduction.rig_of(name), points["pipe"] == name
    with suppress(FitError):  # too few clean points so far
        if np.any(clean := rows & campaign.is_clean):
            pipe = study_pipe(*campaign.select(clean), methods=())
    if not rate:
        return narrowing(setup, pipe.fit, 1, pipe=name) if pipe and pipe.fit else []
    rows &= (points["exclude"] == "") & (points["material"] == material)
    rows &= np.abs(points["solids_rate"] / rate - 1) < STEADY
    if rows.sum() < FEWEST_POINTS:
        return []
    table, shifts = campaign.select(rows)
    methods = [METHODS["froude-linear"]]
    study = study_material({**table, "series": ""}, shifts, law=pipe, methods=methods, saltation=None)
    outward = [step for each in study.series for step in bracketing(setup, study, each)]
    return outward or (narrowing(setup, study.best, 1, material, rate, name) if study.best else [])


def next_point(setup: rig.Rig, reduction: rig.Reduction, material: str = "", solids_rate: float = 0.0) -> str | None:
    """One sentence for the operator, or None while there are too few points."""
    if reduction.kind != "pipe":
        return None
    try:
        found = _next(Campaign.of(setup, reduction), material, solids_rate)
    except MethodError:
        return None
    if not found:
        return None
    first = found[0]
    setting = Note("{velocity:.3g} m/s", velocity=first.velocity)
    if first.reading != "–":
        setting = Note("{velocity} (Venturi at {reading})", velocity=setting, reading=first.reading)
    if first.purpose == "narrow":
        return Note("Next: {setting} would narrow the fit most.", setting=setting)
    return Note("Next: {setting} would bracket the critical velocity; watch for blocking.", setting=setting)
