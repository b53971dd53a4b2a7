"""A material's points before any refit: the law that they are measured against, their K, and the rows to use."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from correlations import METHODS, Method
from correlations.comparison import measured_values
from correlations.messages import Message, Note
from correlations.quantities import QUANTITIES, Array
from correlations.scope import columns, count, derive
from fitting.rows import mark, unusable
from fitting.spread import Points, Shift
from fitting.studies.series import clean_gradient, name_series

_STEP = 1e-4  # standard deviations: small enough to be linear, and far above rounding
_OPTIONAL = ("critical_velocity", "velocity_ratio")  # a gap in these costs the column, and in any other the row


def with_law(points: Any, law: Method | None) -> tuple[dict[str, Any], Method | None, list[Message]]:
    """A named law replaces the points' clean-pipe λ. With none, that λ becomes the law that a calibration keeps."""
    points = columns(points)
    points.pop("friction_factor", None)  # the mixture's, or else it is now clean_friction_factor
    if "clean_friction_factor" not in points or law is None:
        return points, law or _law_through(points), []
    del points["clean_friction_factor"]
    note = Message.note(
        "friction-factors-replaced",
        "The friction factors that were given are not used, because --law names the clean pipe's law.",
    )
    return points, law, [note]


def _law_through(points: Points) -> Method | None:
    """The power law through the points' clean-pipe λ."""
    if "clean_friction_factor" not in points or (reynolds := derive("reynolds", points)) is None:
        return None
    reynolds, clean = (np.broadcast_to(each, count(points)) for each in (reynolds, points["clean_friction_factor"]))
    if not (known := (reynolds > 0) & (clean > 0)).any():
        return None
    x, y = np.log(reynolds[known]), np.log(clean[known])
    slope = 0.0 if np.allclose(x, x[0]) else np.polyfit(x, y, 1)[0]
    law = METHODS["power-law"].with_values(a=float(np.exp(np.mean(y - slope * x))), b=float(-slope))
    ranges = {"reynolds": (float(reynolds[known].min()), float(reynolds[known].max()))}
    if (bore := derive("pipe_diameter", points)) is not None:
        ranges["pipe_diameter"] = (float(np.nanmin(bore)), float(np.nanmax(bore)))
    return replace(law, fitted=True, ranges=ranges)


def completed(points: Points, shifts: Sequence[Shift]) -> tuple[dict[str, Any], list[Shift]]:
    """With a velocity, a solids rate, a gradient and a series in every row, and the errors of those worked out."""
    names, size = ("velocity", "solids_rate", "pressure_gradient"), count(points)
    found = {name: np.broadcast_to(measured_values(points, name), size) for name in names}

    def extended(shift: Shift) -> Shift:
        moved = shift.applied(points, _STEP)
        more = {name: (derive(name, moved) - found[name]) / _STEP for name in names if name not in points}
        return replace(shift, columns={**shift.columns, **more})

    table = {**points, **found}
    return {**table, "series": name_series(table)}, [extended(shift) for shift in shifts]


def usable_rows(points: Points) -> tuple[dict[str, Any], Array, list[Message]]:
    """The points without half-filled optional columns; for each row why it is unusable, or ""; and the warnings."""
    needed = ["velocity", "pressure_gradient", *(name for name in ("loading",) if name in points), "solids_rate"]
    reasons = unusable(points, needed)
    gaps = [n for n in _OPTIONAL if n in points and np.any(np.isnan(points[n]) & (reasons == ""))]
    rest = {name: column for name, column in points.items() if name not in gaps}
    reasons = unusable(rest, [*needed, *(name for name in rest if name in QUANTITIES and name != "gasterstadt")])
    mark(reasons, ~(points["solids_rate"] > 0), Note("without solids"))
    mark(reasons, ~(points["pressure_gradient"] > 0), Note("no pressure loss"))
    warnings = [
        Message.warning("column-incomplete", "{name} is given for only some rows, so it is not used.", name=name)
        for name in gaps
    ]
    return rest, reasons, warnings


@np.errstate(all="ignore")
def point_results(law: Method, points: Points, shifts: Sequence[Shift]) -> dict[str, Array]:
    """Each point's clean λ and K, with K's uncertainty, against the pipe's own law."""

    def solve(table: Points) -> tuple[Array, Array]:
        clean = clean_gradient(law, table)
        return clean, (table["pressure_gradient"] / clean - 1) / derive("loading", table)

    clean, k = solve(points)
    variance = sum((((solve(shift.applied(points, _STEP))[1] - k) / _STEP) ** 2 for shift in shifts), k * 0)
    friction = derive("friction_factor", {**points, "pressure_gradient": clean})
    return {"clean_friction_factor": friction, "gasterstadt": k, "gasterstadt_uncertainty": np.sqrt(variance)}
