"""Numbers as text, with no more digits than their uncertainty supports."""

import math

from fitting import Estimate
from pneulab_base.quantities import Numeral, numeral

_NO_VALUE = "–"
_MOST_DIGITS = 7  # no measurement on a pipe rig supports more
_PLAIN_EXPONENTS = range(-5, 7)  # numbers from 0.00001 to 9,999,999 are written without an exponent


def rounded(value: float | None, uncertainty: float | None = None) -> str:
    """Round a value to the second significant digit of its uncertainty, or to five digits if it has none.

    >>> rounded(0.316412, 0.0123)
    '0.316'
    """
    if value is None or not math.isfinite(value):
        return _NO_VALUE
    if value == 0 or not uncertainty or not math.isfinite(uncertainty):
        return numeral(value, 6 if abs(value) >= 1e5 else 5)  # a sixth digit spares six-figure numbers an exponent

    # These are the powers of ten of the first and the last digit to show.
    first_digit = math.floor(math.log10(abs(value)))
    uncertainty_exponent = int(f"{uncertainty:.1e}".partition("e")[2])  # after rounding, so 0.0996 counts as 0.10
    last_digit = uncertainty_exponent - 1
    last_digit = max(last_digit, first_digit - _MOST_DIGITS + 1)
    last_digit = min(last_digit, first_digit)  # one digit is shown, however large the uncertainty
    if first_digit in _PLAIN_EXPONENTS:
        decimals = max(-last_digit, 0)
        return Numeral(f"{round(value, -last_digit):.{decimals}f}")
    return Numeral(f"{value:.{first_digit - last_digit}e}")


def value_of(estimate: Estimate, unit_size: float = 1.0) -> str:
    """Return an estimate's value, rounded by its uncertainty, in a unit that is `unit_size` times the SI unit."""
    return _in_unit(estimate.value, estimate, unit_size)


def limits(estimate: Estimate, unit_size: float = 1.0) -> str:
    """Return an estimate's 95 % interval as "low … high", or a dash if it has none."""
    if not _has_interval(estimate):
        return _NO_VALUE
    return Numeral(" … ".join(_in_unit(end, estimate, unit_size) for end in (estimate.low, estimate.high)))


def with_interval(estimate: Estimate, unit_size: float = 1.0) -> str:
    """Return an estimate as "value (low … high)", or only its value if it has no interval."""
    if not _has_interval(estimate):
        return value_of(estimate, unit_size)
    return Numeral(f"{value_of(estimate, unit_size)} ({limits(estimate, unit_size)})")


def percent(fraction: float | None, signed: bool = False) -> str:
    """Return a fraction as a percentage, with two decimals under 1 % and otherwise one."""
    if fraction is None or not math.isfinite(fraction):
        return _NO_VALUE
    sign = "+" if signed else ""
    decimals = 2 if abs(fraction) < 0.01 else 1
    return Numeral(f"{100 * fraction:{sign}z.{decimals}f} %")


def _in_unit(value: float | None, estimate: Estimate, unit_size: float) -> str:
    if value is None:
        return _NO_VALUE
    return rounded(value / unit_size, (_uncertainty(estimate) or 0.0) / unit_size)


def _has_interval(estimate: Estimate) -> bool:
    return estimate.low is not None or estimate.high is not None


def _uncertainty(estimate: Estimate) -> float | None:
    """Return the standard error. An estimate at a bound has none, so half its interval is used."""
    if estimate.stderr is None and estimate.low is not None and estimate.high is not None:
        return (estimate.high - estimate.low) / 2
    return estimate.stderr
