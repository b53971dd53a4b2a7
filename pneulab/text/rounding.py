"""Numbers shown to no more digits than their uncertainty supports."""

import math

from correlations.prediction import number
from fitting import Estimate

_MOST_DIGITS = 7


def rounded(value: float | None, uncertainty: float | None = None) -> str:
    """The value to the second significant digit of its uncertainty; with none, to five digits."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0 or not uncertainty or not math.isfinite(uncertainty):
        return number(value, 6 if abs(value) >= 1e5 else 5)
    leading = math.floor(math.log10(abs(value)))
    last = max(int(f"{uncertainty:.1e}".partition("e")[2]) - 1, leading - _MOST_DIGITS + 1)
    last = min(last, leading)
    if -5 <= leading < 7:
        return f"{round(value, -last):.{max(-last, 0)}f}"
    return f"{value:.{leading - last}e}"


def _precision(estimate: Estimate) -> float | None:
    if estimate.stderr is None and estimate.low is not None and estimate.high is not None:
        return (estimate.high - estimate.low) / 2
    return estimate.stderr


def value_of(estimate: Estimate) -> str:
    return rounded(estimate.value, _precision(estimate))


def limits(estimate: Estimate) -> str:
    """The 95 % interval, or a dash."""
    if estimate.low is None and estimate.high is None:
        return "–"
    return " … ".join(rounded(end, _precision(estimate)) for end in (estimate.low, estimate.high))


def with_interval(estimate: Estimate) -> str:
    return value_of(estimate) if limits(estimate) == "–" else f"{value_of(estimate)} ({limits(estimate)})"


def percent(fraction: float | None, signed: bool = False) -> str:
    if fraction is None or not math.isfinite(fraction):
        return "–"
    return f"{100 * fraction:{'+' if signed else ''}z.{2 if abs(fraction) < 0.01 else 1}f} %"
