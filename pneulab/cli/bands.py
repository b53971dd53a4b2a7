"""Design numbers with their bands, for the terminal."""

from collections.abc import Mapping

from correlations.quantities import UNITS
from fitting import Estimate
from pneulab.output import terminal
from pneulab.text.rounding import limits, rounded, value_of

_EXPLAINED = ("friction_factor", "pressure_drop", "pressure_gradient", "critical_velocity")  # what a design rests on


def _ends(estimate: Estimate, ends: tuple[float, float] | None) -> str:
    return " … ".join(rounded(end, estimate.stderr) for end in ends) if ends else ""


def _percent(estimate: Estimate, share: str) -> str:
    """Empty for a part too small to show."""
    moves = [round(100 * (end - estimate.value) / abs(estimate.value), 1) for end in estimate.shares.get(share, ())]
    return " … ".join(f"{move:+.1f} %" if move else "0" for move in moves) if any(moves) else ""


def _show_parts(intervals: Mapping[str, Estimate]) -> None:
    """Which part of the main results' bands is which."""
    names = [name for name in _EXPLAINED if name in intervals] or list(intervals)[:1]
    explained = {name: intervals[name] for name in names if intervals[name].value}
    shares = dict.fromkeys(share for estimate in explained.values() for share in estimate.shares)
    rows = [[share, *(_percent(estimate, share) for estimate in explained.values())] for share in shares]
    if rows := [row for row in rows if any(row[1:])]:
        terminal.show()
        terminal.table(["part of the interval", *explained], rows)


def show_bands(
    outputs: Mapping[str, float], intervals: Mapping[str, Estimate], units: Mapping[str, str] = UNITS
) -> None:
    """The outputs, their intervals, the same with typical errors for undeclared ones, and the intervals' parts."""
    columns = {
        "output": list(outputs),
        "value": [value_of(intervals[n]) if n in intervals else rounded(float(v)) for n, v in outputs.items()],
        "unit": ["" if units.get(name, "1") == "1" else units[name] for name in outputs],
    }
    estimates = [intervals.get(name) for name in outputs]
    if any(estimates):
        columns["95 % interval"] = [limits(estimate) if estimate else "" for estimate in estimates]
    if any(estimate and estimate.typical for estimate in estimates):
        columns["with typical instrument errors"] = [_ends(e, e.typical) if e else "" for e in estimates]
    terminal.table(list(columns), zip(*columns.values(), strict=True))
    _show_parts(intervals)
