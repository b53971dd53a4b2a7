"""The terminal's tables of design numbers with their 95 % bands."""

from collections.abc import Mapping

from correlations.quantities import UNITS
from fitting import Estimate
from pneulab.output import terminal
from pneulab.text.rounding import limits, rounded, value_of
from pneulab_base.arrays import Floats

# A design rests on these outputs, so their bands are broken down into parts.
_MAIN_OUTPUTS = ("friction_factor", "pressure_drop", "pressure_gradient", "critical_velocity")


def show_bands(
    outputs: Mapping[str, Floats], intervals: Mapping[str, Estimate], units: Mapping[str, str] = UNITS
) -> None:
    """Print the outputs with their intervals, and then the parts of the main outputs' intervals."""
    estimates = [intervals[name] for name in outputs if name in intervals]
    has_typical = any(estimate.typical for estimate in estimates)
    headers = ["output", "value", "unit"]
    if estimates:
        headers.append("95 % interval")
    if has_typical:
        headers.append("with typical instrument errors")

    rows = []
    for name, value in outputs.items():
        unit = units.get(name, "1")
        shown_unit = "" if unit == "1" else unit
        if name in intervals:
            estimate = intervals[name]
            row = [name, value_of(estimate), shown_unit, limits(estimate), _typical_limits(estimate)]
        else:
            row = [name, rounded(float(value)), shown_unit, "", ""]
        rows.append(row[: len(headers)])  # A column that would be empty throughout has no header.
    terminal.table(headers, rows)
    _show_parts(intervals)


def _typical_limits(estimate: Estimate) -> str:
    """Format the interval that includes typical errors for the instruments whose errors were not declared."""
    if not estimate.typical:
        return ""
    return " … ".join(rounded(limit, estimate.stderr) for limit in estimate.typical)


def _show_parts(intervals: Mapping[str, Estimate]) -> None:
    """Print the band that each part, such as the scale-up, would give alone."""
    names = [name for name in _MAIN_OUTPUTS if name in intervals]
    if not names:
        names = list(intervals)[:1]  # The first output stands in for them.
    estimates = {name: intervals[name] for name in names if intervals[name].value}
    parts = dict.fromkeys(part for estimate in estimates.values() for part in estimate.shares)
    rows = []
    for part in parts:
        cells = [_part_in_percent(estimate, part) for estimate in estimates.values()]
        if any(cells):
            rows.append([part, *cells])
    if rows:
        terminal.show()
        terminal.table(["part of the interval", *estimates], rows)


def _part_in_percent(estimate: Estimate, part: str) -> str:
    """Format one part's limits as changes of the value. A part that is too small to show gives ""."""
    part_limits = estimate.shares.get(part, ())
    changes = [round(100 * (limit - estimate.value) / abs(estimate.value), 1) for limit in part_limits]
    if not any(changes):
        return ""
    return " … ".join(f"{change:+.1f} %" if change else "0" for change in changes)
