"""The preparation of a material's points for the refits: missing columns, unusable rows, and each point's K."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from correlations import Method
from correlations.published.choking import is_riser
from correlations.quantities import QUANTITIES
from fitting.points import mark, unusable
from fitting.studies.columns import required_column
from fitting.studies.labels import name_pipes, name_series
from fitting.studies.series import clean_gradient
from fitting.uncertainty import Points, Shift, propagate
from pneulab_base.arrays import BoolArray, FloatArray, TextArray
from pneulab_base.messages import Message, Note
from pneulab_base.tolerances import SAME_BORE

GIVEN_CRITICAL = "given_critical_velocity"
"""The column that holds the critical velocities that the user gave, in m/s. It is NaN in the rows that have none."""

_OPERATING_COLUMNS = ("velocity", "solids_rate", "pressure_gradient")
_MAY_HAVE_GAPS = ("gasterstadt", "pipe_pressure", "roughness", "flow_rate")  # No method needs these in every row.


class ScreenedPoints(NamedTuple):
    """The result of `screen_rows`."""

    points: dict[str, Any]  # without the optional columns that cannot be used
    left_out: TextArray  # why each row cannot be used; "" if it can
    warnings: list[Message]


def complete_points(points: Points, shifts: Sequence[Shift]) -> tuple[dict[str, Any], list[Shift]]:
    """Give each row a velocity, a solids rate, a pressure gradient, a pipe and a series.

    Return the points, and the shifts extended to the columns that had to be derived.
    """
    table = dict(points)
    changes = [dict(shift.columns) for shift in shifts]
    for name in _OPERATING_COLUMNS:
        table[name] = required_column(points, name)
        if name not in points:
            effects = propagate(partial(required_column, name=name), points, shifts, centre=table[name])
            for shift_changes, effect in zip(changes, effects, strict=True):
                shift_changes[name] = effect
    table["pipe"] = name_pipes(table)
    table["series"] = name_series(table)
    extended_shifts = [
        Shift(shift.source, shift_changes, shift.shared, shift.dof)
        for shift, shift_changes in zip(shifts, changes, strict=True)
    ]
    return table, extended_shifts


def screen_rows(points: Points) -> ScreenedPoints:
    """Find the rows that the refits can use, and remove the optional columns that they cannot."""
    points = dict(points)
    essential = [name for name in ("velocity", "pressure_gradient", "loading", "solids_rate") if name in points]
    complete_rows = unusable(points, essential) == ""

    warnings = []
    if "critical_velocity" in points and complete_rows.any():
        warnings += _move_given_critical(points, complete_rows)
    if np.any(np.isnan(points.get("velocity_ratio", 0.0)) & complete_rows):
        del points["velocity_ratio"]
        warnings.append(
            Message.warning(
                "column-incomplete", "{name} is given for only some rows, so it is not used.", name="velocity_ratio"
            )
        )

    other_inputs = [name for name in points if name in QUANTITIES and name not in _MAY_HAVE_GAPS]
    reasons = unusable(points, [*essential, *other_inputs])
    mark(reasons, ~(points["solids_rate"] > 0), Note("without solids"))
    mark(reasons, ~(points["pressure_gradient"] > 0), Note("no pressure loss"))
    return ScreenedPoints(points, reasons, warnings)


def _move_given_critical(points: dict[str, Any], rows: BoolArray) -> list[Message]:
    """Rename the column `critical_velocity` to `GIVEN_CRITICAL`, in place.

    The methods then cannot read it directly. They get it from `choose_critical_velocity`, as they get a measured one.
    """
    unusable(points, ["critical_velocity"])  # This raises an error for an impossible value.
    given = np.broadcast_to(points.pop("critical_velocity"), rows.size)

    bore = required_column(points, "pipe_diameter")[rows]
    has_several_bores = np.nanmax(bore) > (1 + SAME_BORE) * np.nanmin(bore)
    if has_several_bores and np.ptp(given[rows]) == 0:
        warning = Message.warning(
            "given-critical-not-used",
            "One critical velocity cannot hold for pipes of several bores, so it is not used. Give it in a "
            "column, on the rows for which it holds.",
        )
        return [warning]

    is_vertical = np.broadcast_to(is_riser(np.abs(points.get("inclination", 0.0))), rows.size)
    given_for_level_pipe = np.any(rows & ~is_vertical & (given > 0))
    if given_for_level_pipe and np.nanmin(given) == np.nanmax(given):
        given = np.where(is_vertical, np.nan, given)  # One value for all rows is that of the level pipe.
    points[GIVEN_CRITICAL] = given
    return []


@np.errstate(all="ignore")  # Rows that cannot be used get NaN.
def point_results(law: Method, points: Points, shifts: Sequence[Shift]) -> dict[str, FloatArray]:
    """Work out Gasterstädt's coefficient at each point: K = (Δp/Δp₀ − 1)/μ.

    Δp is the measured loss, Δp₀ the loss of the gas alone by the pipe's `law`, and μ the loading.

    Returns
    -------
    dict
        Three dimensionless columns for points.csv: `clean_friction_factor` (λ by the law), `gasterstadt` (K), and
        `gasterstadt_uncertainty` (K's standard uncertainty from the declared errors).
    """

    def gasterstadt(table: Points) -> FloatArray:
        return (table["pressure_gradient"] / clean_gradient(law, table) - 1) / required_column(table, "loading")

    k = gasterstadt(points)
    declared = [shift for shift in shifts if not shift.source.is_typical]
    effects = propagate(gasterstadt, points, declared, centre=k)
    uncertainty = np.where(np.isfinite(k), np.linalg.norm(effects, axis=0), np.nan)
    gas_alone = {**points, "pressure_gradient": clean_gradient(law, points)}
    return {
        "clean_friction_factor": required_column(gas_alone, "friction_factor"),
        "gasterstadt": k,
        "gasterstadt_uncertainty": uncertainty,
    }
