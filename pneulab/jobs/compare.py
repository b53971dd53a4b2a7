"""Methods on a table of points: its critical velocities, and the comparison of all that apply."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rig
from correlations import METHODS, Method, MethodError, MissingInput
from correlations.catalogue import giving
from correlations.comparison import measured_values
from correlations.messages import Note
from correlations.quantities import CONVEYING, UNITS
from correlations.scope import columns, count, derive
from fitting import Ranking, Shift, fit, rank
from fitting.rows import left_out_notes, mark, mark_regimes, take, take_shifts, unusable
from fitting.studies.blocking import mark_under_critical, settle
from fitting.studies.pipe import rank_laws
from fitting.studies.series import Series, clean_gradient, group, measure
from pneulab.jobs.table import Table


@dataclass(frozen=True, eq=False)
class Settled:
    """A table without its rows under the critical velocity, and the helpers with a source of that velocity."""

    table: Table
    helpers: Sequence[Method]
    series: Sequence[Series] = ()

    def as_dict(self) -> dict[str, Any]:
        return {"critical_velocities": [each.as_dict() for each in self.series]}


def with_own_law(table: Table, helpers: Sequence[Method]) -> tuple[Table, Sequence[Method]]:
    """A named law replaces the table's clean-pipe λ. With none, that λ becomes the law that a calibration keeps."""
    points = columns(table.points)
    if "clean_friction_factor" not in points:
        return table, helpers
    if any(each.output == "friction_factor" for each in helpers):
        rest = {
            name: each
            for name, each in table.points.items()
            if name not in ("clean_friction_factor", "friction_factor")
        }
        note = Note("The friction factors that were given are not used, because --law names the clean pipe's law.")
        return replace(table, points=rest, warnings=(*table.warnings, note)), helpers
    if (reynolds := derive("reynolds", points)) is None:
        return table, helpers
    reynolds, clean = (np.broadcast_to(each, count(points)) for each in (reynolds, points["clean_friction_factor"]))
    known = (reynolds > 0) & (clean > 0)
    if not known.any():
        return table, helpers
    x, y = np.log(reynolds[known]), np.log(clean[known])
    slope = np.polyfit(x, y, 1)[0] if np.ptp(x) > 1e-6 else 0.0
    law = METHODS["power-law"].with_values(a=float(np.exp(np.mean(y - slope * x))), b=float(-slope))
    ranges = {"reynolds": (float(reynolds[known].min()), float(reynolds[known].max()))}
    if (bore := derive("pipe_diameter", points)) is not None:
        ranges["pipe_diameter"] = (float(np.nanmin(bore)), float(np.nanmax(bore)))
    return table, [*helpers, replace(law, fitted=True, ranges=ranges)]


def above_critical(table: Table, helpers: Sequence[Method], *, has_betas: bool) -> Settled:
    """Measure each series' critical velocity, as `analyze` does, if the table has pressure gradients with solids."""
    points, size = columns(table.points), count(table.points)
    found = {name: derive(name, points) for name in ("velocity", "solids_rate")}
    law = next((each for each in helpers if each.output == "friction_factor"), METHODS["blasius"])
    if "pressure_gradient" not in points or any(each is None for each in found.values()):
        return Settled(table, helpers)
    found["pressure_gradient"] = points["pressure_gradient"]
    points |= {name: np.broadcast_to(np.asarray(each), size) for name, each in found.items()}
    usable = (unusable(points, found) == "") & (points["pressure_gradient"] > 0) & (points["solids_rate"] > 0)
    try:
        clean = np.broadcast_to(clean_gradient(law, points), size)
    except MissingInput:
        return Settled(table, helpers)
    if not np.any(usable := usable & (clean > 0)):
        return Settled(table, helpers)
    names = points.get("series", np.array([f"{3600 * rate:.3g} kg/h" for rate in points["solids_rate"]]))
    series = [measure(str(name), rows, points, table.shifts, clean) for name, rows in group(names, usable).items()]
    settling = settle(law, None, points, table.shifts, series)
    reasons = np.where(usable, "", "unusable").astype(object)
    notes = [*settling.warnings, *mark_under_critical(reasons, points, series, settling, law)]
    reasons[~usable] = ""  # those are named by the fit itself
    if settling.method and not has_betas and all(each.output != "critical_velocity" for each in helpers):
        helpers = [*helpers, settling.method]
        carried, shifts = settling.carried(table.points, table.shifts)
        table = replace(table, points=dict(carried), shifts=tuple(shifts))
    return Settled(table.rows(reasons == "", *left_out_notes(points, reasons), *notes), helpers, series)


def compare_table(
    table: Table,
    target: str,
    helpers: Sequence[Method] = (),
    further: Sequence[Method] = (),
    values: Mapping[str, float] | None = None,
    all_rows: bool = False,
    suspects: str = "keep",
) -> Ranking:
    """Every method that gives the target, on the table's usable rows. `values` are coefficients that were given."""
    points = columns(table.points)
    points[target] = np.broadcast_to(measured_values(points, target), count(points))
    wanted = [name for name in points if name in UNITS and name not in ("clean_friction_factor", "loading")]
    reasons = unusable(points, wanted)
    mark(reasons, points[target] == 0, Note("no value for {name}", name=target))
    notes: list[str] = []
    friction = target == "friction_factor"
    if friction and not all_rows and (reynolds := derive("reynolds", points)) is not None:
        notes += mark_regimes(reasons, np.broadcast_to(reynolds, reasons.shape), points[target])
    rows = reasons == ""
    notes = [*table.warnings, *left_out_notes(points, reasons), *notes]
    if not rows.any():
        raise rig.InputError(f"{table.path}: no row can be used. {' '.join(notes)}")
    kept, shifts = take(points, rows), take_shifts(table.shifts, rows)
    if (sigma := table.sigma(target)) is not None:
        shifts.append(Shift("sigma", {target: sigma[rows]}))
    if friction:
        ranking = rank_laws(kept, shifts, further=further)
        supple = METHODS["power-law"] if "power-law" in ranking.fits else None
    else:
        kinds = next((pair for pair in (CONVEYING, ("slip_loss", "slip_coefficient")) if target in pair), (target,))
        methods = [*(each for each in giving(*kinds) if each.name != "airlift-balance"), *further]
        tuned = [m.with_values(**{n: v for n, v in (values or {}).items() if n in m.published}) for m in methods]
        ranking = rank([m if m.fitted else m.using(*helpers) for m in tuned], kept, target=target, shifts=shifts)
        notes += [note for score in ranking.comparison.scores for note in score.assumptions]
        best = ranking.best_fit
        supple = best.problem.method if best and not best.method.slow else None
    if supple:  # one fit has its say on suspect points, and on the level of λ
        with suppress(MethodError):
            witness = fit(supple, kept, target=target, shifts=shifts, all_rows=True, suspects=suspects)
            notes += [note for note in witness.warnings if friction or "outliers" in note]
            if suspects == "drop" and witness.suspects.any():
                clear = np.ones(rows.size, dtype=bool)
                clear[rows] = ~witness.suspects
                fewer = table.rows(clear, *(note for note in witness.warnings if "outliers" in note))
                return compare_table(fewer, target, helpers, further, values, all_rows, "ignore")
    if not ranking.comparison.scores:
        needs = dict.fromkeys(need for each in ranking.comparison.skipped for need in each.needs)
        raise rig.InputError(f"{table.path}: no method can be scored. They lack one or more of {', '.join(needs)}.")
    return replace(ranking, warnings=tuple(dict.fromkeys((*notes, *ranking.warnings))))
