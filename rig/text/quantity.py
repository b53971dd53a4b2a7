"""A number with a unit and a standard uncertainty, as in "25.4 ± 0.1 mm"."""

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real

from pneulab_base.messages import Note, quoted
from rig import limits
from rig.errors import InputError
from rig.text.units import to_si

__all__ = ["Quantity", "parse_quantity"]

_SIGNS = str.maketrans("−–⁻⁰¹²³⁴⁵⁶⁷⁸⁹\xa0\u202f\u2009", "---0123456789   ")
_MANTISSA = r"[+-]?(?:(?:[0-9]{1,3}(?: [0-9]{3})+(?![0-9])|[0-9]+)(?:[.,][0-9]*)?|[.,][0-9]+)"
_EXPONENT = r"[eEеЕ]([+-]?[0-9]+)|\s*[·⋅×xх*]\s*10(?:\^|\*\*|(?=-))([+-]?[0-9]+)"
_TERM = re.compile(rf"({_MANTISSA})(?:{_EXPONENT})?\s*([^0-9.,+\s].*|)")
_FRACTION = re.compile(
    r"(?<![0-9.,/])(?:([0-9]{1,3})[ -]+|([0-9]{1,3})(?=[¼-¾⅛-⅞]))?(?:([0-9]{1,2})[/⁄]([1-9][0-9]?)|([¼-¾⅛-⅞]))"
)
_INCHES = re.compile(r'(?<=[0-9¼-¾⅛-⅞])\s*(?:in|inch|inches|дюйм\w*|["″])\.?(?![\w^/])', re.IGNORECASE)
_PLUS_MINUS = re.compile(r"±|\+\s*/?\s*-")


@dataclass(frozen=True)
class Quantity:
    """A value and its standard uncertainty, in SI: `Quantity(0.0254, 0.0001)` is 25.4 ± 0.1 mm."""

    value: float
    uncertainty: float = 0.0


def parse_quantity(text: object, unit: str | None, *, decimal_comma: bool = False) -> Quantity:
    """Read a bare SI number, or text such as "25,4 мм", "25.4 ± 0.1 mm" or "0.77 +- 1.5 %".

    `unit` is the SI unit wanted, or None for any. "1,500" could be 1.5 or 1500 and is refused, unless `decimal_comma`
    says that a comma is always the decimal mark. The error names no place: the caller adds it.

    >>> parse_quantity("2 m ± 5 mm", "m")
    Quantity(value=2.0, uncertainty=0.005)
    """
    (value, value_unit), (spread, spread_unit) = _terms(text, decimal_comma)
    scale, offset = to_si(value_unit, unit) if value_unit else (1.0, 0.0)
    if spread_unit == "%" and value_unit != "%":
        spread *= abs(value) * scale / 100
    else:
        spread *= to_si(spread_unit, unit or value_unit)[0] if spread_unit else scale
    value = value * scale + offset
    if not math.isfinite(value + spread):
        raise InputError(Note("{text} is not a finite number.", text=quoted(text)))
    if spread < 0:
        raise InputError(Note("{text} has a negative uncertainty. Leave out its sign.", text=quoted(text)))
    return Quantity(value, spread)


def written_unit(text: object) -> str:
    """The unit of a quantity's value as it was written; "" for a bare number."""
    return _terms(text, decimal_comma=True)[0][1]


def _terms(text: object, decimal_comma: bool) -> tuple[tuple[float, str], tuple[float, str]]:
    """The value and the uncertainty, each with the unit that applies to it."""
    if isinstance(text, Real) and not isinstance(text, bool):
        try:
            return (float(text), ""), (0.0, "")
        except OverflowError:
            return (math.inf, ""), (0.0, "")
    if not isinstance(text, str) or len(text) > limits.QUANTITY_LENGTH:
        raise _not_a_quantity(text)
    plain = re.sub(r"(?<=10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", _decimal_inches(text)).translate(_SIGNS).strip()
    if bracket := re.fullmatch(r"\(([^()]*)\)(.*)", plain):
        first, *rest = _PLUS_MINUS.split(bracket[1])
        parts = [first + bracket[2], *rest]
    else:
        parts = _PLUS_MINUS.split(plain)
    terms = []
    for part in parts:
        if len(parts) > 2 or not (match := _TERM.fullmatch(part.strip())):
            raise _not_a_quantity(text)
        digits = match[1]
        if not decimal_comma and re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", digits):
            raise InputError(ambiguous(digits, digits.replace(",", "."), digits.replace(",", "")))
        number = float(f"{digits.replace(' ', '').replace(',', '.')}e{match[2] or match[3] or 0}")
        terms.append((number, match[4]))
    (value, value_unit), (spread, spread_unit) = terms[0], terms[1] if terms[1:] else (0.0, "")
    if not value_unit and spread_unit != "%":
        value_unit = spread_unit
    return (value, value_unit), (spread, spread_unit)


def _decimal_inches(text: str) -> str:
    """With "1 1/2 in" or '½"' as a decimal number of inches. In any other unit 1/2 might be a date or a range."""

    def decimal(match: re.Match[str]) -> str:
        part = unicodedata.numeric(match[5]) if match[5] else int(match[3]) / int(match[4])
        return repr(int(match[1] or match[2] or 0) + part)

    return _FRACTION.sub(decimal, _INCHES.sub(" in", text)) if _INCHES.search(text) else text


def _not_a_quantity(text: object) -> InputError:
    return InputError(
        Note(
            "{text} is not a quantity. Write a number, with a unit and an uncertainty if it has them, as in "
            '"25.4 ± 0.1 mm".',
            text=quoted(text),
        )
    )


def ambiguous(text: str, small: str, large: str) -> Note:
    return Note(
        "{text} could be {small} or {large}. Write the one that you mean.", text=quoted(text), small=small, large=large
    )
