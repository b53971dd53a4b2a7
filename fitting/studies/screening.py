"""A material's points before any refit: what they lack, their K, and the rows that can be used."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correlations import Method
from correlations.comparison import measured_values
from correlations.published.choking import is_riser
from correlations.quantities import QUANTITIES, Array
from correlations.scope import count, derive
from fitting.points import mark, unusable
from fitting.studies.laws import STEP
from fitting.studies.series import SAME_BORE, clean_gradient, name_pipes, name_series
from fitting.uncertainty import Points, Shift, is_typical
from pneulab_base.messages import Message, Note

GIVEN = "given_critical_velocity"  # a column with gaps: a given critical velocity holds for its own rows alone
_MAY_LACK = ("gasterstadt", "pipe_pressure", "roughness", "flow_rate")  # no method needs them of every row


def completed(points: Points, shifts: Sequence[Shift]) -> tuple[dict[str, Any], list[Shift]]:
    """With each row's velocity, solids rate, gradient, pipe and series, and the errors of those worked out."""
    names, size = ("velocity", "solids_rate", "pressure_gradient"), count(points)
    found = {name: np.broadcast_to(measured_values(points, name), size) for name in names}

    def extended(shift: Shift) -> Shift:
        moved = shift.applied(points, STEP)
        more = {name: (derive(name, moved) - found[name]) / STEP for name in names if name not in points}
        return replace(shift, columns={**shift.columns, **more})

    table = {**points, **found}
    table["pipe"] = name_pipes(table)
    return {**table, "series": name_series(table)}, [extended(shift) for shift in shifts]


def usable_rows(points: Points) -> tuple[dict[str, Any], Array, list[Message]]:
    """The points without half-filled optional columns; for each row why it is unusable, or ""; and the warnings."""
    needed = ["velocity", "pressure_gradient", *(name for name in ("loading",) if name in points), "solids_rate"]
    complete = unusable(points, needed) == ""
    points, warnings = _given_critical(dict(points), complete)
    if np.any(np.isnan(points.get("velocity_ratio", 0.0)) & complete):
        del points["velocity_ratio"]
        warnings.append(
            Message.warning(
                "column-incomplete", "{name} is given for only some rows, so it is not used.", name="velocity_ratio"
            )
        )
    reasons = unusable(points, [*needed, *(name for name in points if name in QUANTITIES and name not in _MAY_LACK)])
    mark(reasons, ~(points["solids_rate"] > 0), Note("without solids"))
    mark(reasons, ~(points["pressure_gradient"] > 0), Note("no pressure loss"))
    return points, reasons, warnings


def _given_critical(points: dict[str, Any], rows: Array) -> tuple[dict[str, Any], list[Message]]:
    """A given critical velocity is set aside, so that it reaches the methods by the same way as a measured one."""
    if "critical_velocity" not in points or not rows.any():
        return points, []
    unusable(points, ["critical_velocity"])  # refuses impossible values
    given = np.broadcast_to(points.pop("critical_velocity"), rows.size)
    bore = np.broadcast_to(measured_values(points, "pipe_diameter"), rows.size)[rows]
    if np.ptp(given[rows]) == 0 and np.nanmax(bore) > SAME_BORE * np.nanmin(bore):
        warning = Message.warning(
            "given-critical-not-used",
            "One critical_velocity cannot hold for pipes of several bores, so it is not used. Give it in a column, "
            "on the rows for which it holds.",
        )
        return points, [warning]
    vertical = np.broadcast_to(is_riser(np.abs(points.get("inclination", 0.0))), rows.size)
    if np.any(rows & ~vertical & (given > 0)) and np.nanmin(given) == np.nanmax(given):
        given = np.where(vertical, np.nan, given)  # one value for all rows is that of the level pipe
    return {**points, GIVEN: given}, []


@np.errstate(all="ignore")
def point_results(law: Method, points: Points, shifts: Sequence[Shift]) -> dict[str, Array]:
    """Each point's clean λ and K, with K's uncertainty, against the pipe's own law."""

    def solve(table: Points) -> tuple[Array, Array]:
        clean = clean_gradient(law, table)
        return clean, (table["pressure_gradient"] / clean - 1) / derive("loading", table)

    clean, k = solve(points)
    declared = (shift for shift in shifts if not is_typical(shift.source))
    variance = sum((((solve(shift.applied(points, STEP))[1] - k) / STEP) ** 2 for shift in declared), k * 0)
    friction = derive("friction_factor", {**points, "pressure_gradient": clean})
    return {"clean_friction_factor": friction, "gasterstadt": k, "gasterstadt_uncertainty": np.sqrt(variance)}
