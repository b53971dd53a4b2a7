"""The one grammar for a number with a unit and a standard uncertainty, as in "25.4 ± 0.1 mm"."""

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from pneulab_base.messages import Note, quoted
from rig import limits
from rig.errors import InputError
from rig.text.units import to_si

__all__ = ["Quantity", "parse_quantity"]

# Typographic minus signs, superscripts and no-break or thin spaces become their plain forms.
_PLAIN_SIGNS = str.maketrans("−–⁻⁰¹²³⁴⁵⁶⁷⁸⁹\xa0\u202f\u2009", "---0123456789   ")
_SUPERSCRIPT_AFTER_TEN = re.compile(r"(?<=10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])")

_WHOLE_PART = r"[0-9]{1,3}(?: [0-9]{3})+(?![0-9])|[0-9]+"  # "1 200" or "1200"
_MANTISSA = rf"[+-]?(?:(?:{_WHOLE_PART})(?:[.,][0-9]*)?|[.,][0-9]+)"
_EXPONENT_SIGN = r"[eEеЕ]|\s*[·⋅×xх*]\s*10(?:\^|\*\*|(?=-))"  # the e of "1e-5", or the ·10^ of "1·10^-5"
_TERM = re.compile(
    rf"(?P<number>(?P<mantissa>{_MANTISSA})(?:(?:{_EXPONENT_SIGN})(?P<exponent>[+-]?[0-9]+))?)"
    r"\s*(?P<unit>[^0-9.,+\s].*|)"
)
_PLUS_MINUS = re.compile(r"±|\+\s*/?\s*-")
_UNIT_AFTER_BRACKETS = re.compile(r"\((?P<numbers>[^()]*)\)(?P<unit>.*)")  # "(25.4 ± 0.1) mm"
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")  # "1,500"

_INCH_SIGN = re.compile(r'(?<=[0-9¼-¾⅛-⅞])\s*(?:in|inch|inches|дюйм\w*|["″])\.?(?![\w^/])', re.IGNORECASE)
_FRACTION = re.compile(  # "3/4", "1 1/2", "1-1/2" or "1½"
    r"(?<![0-9.,/])(?:(?P<whole>[0-9]{1,3})(?:[ -]+|(?=[¼-¾⅛-⅞])))?"
    r"(?:(?P<numerator>[0-9]{1,2})[/⁄](?P<denominator>[1-9][0-9]?)|(?P<glyph>[¼-¾⅛-⅞]))"
)


@dataclass(frozen=True)
class Quantity:
    """A value and its standard uncertainty, in SI: `Quantity(0.0254, 0.0001)` is 25.4 ± 0.1 mm."""

    value: float
    uncertainty: float = 0.0


@dataclass(frozen=True)
class Amount:
    """A quantity that may be given in more than one kind of unit, such as a manometer's zero in mm or in Pa."""

    value: float = 0.0
    uncertainty: float = 0.0
    unit: str | None = None
    """The SI unit. It is "1" for a fraction of the reading, and None for a bare number in the reading's SI unit."""


class Term(NamedTuple):
    """One side of the ± in a quantity, before any conversion of units."""

    digits: str
    """The number as text, with its exponent, such as "1,5·10^-5". It is "" for an uncertainty that is not given."""
    number: float
    unit: str


_NO_UNCERTAINTY = Term("", 0.0, "")


def parse_quantity(text: object, unit: str | None, *, decimal_comma: bool = False) -> Quantity:
    """Read a quantity, and convert it to SI.

    Parameters
    ----------
    text : str or float
        A bare number in SI, or text such as "25,4 мм", "25.4 ± 0.1 mm" or "0.77 +- 1.5 %".
    unit : str or None
        The SI unit that is wanted, or None for any.
    decimal_comma : bool
        Whether a comma is always the decimal mark. If not, "1,500" is refused, since it could be 1.5 or 1500.

    Raises
    ------
    InputError
        If the text is no such quantity. The error names no place: the caller adds that.

    Examples
    --------
    >>> parse_quantity("2 m ± 5 mm", "m")
    Quantity(value=2.0, uncertainty=0.005)
    """
    value, uncertainty = split_quantity(text, decimal_comma=decimal_comma)
    scale, offset = to_si(value.unit, unit) if value.unit else (1.0, 0.0)
    if uncertainty.unit == "%" and value.unit != "%":
        uncertainty_scale = abs(value.number) * scale / 100
    elif uncertainty.unit:
        uncertainty_scale, _ = to_si(uncertainty.unit, unit or value.unit)  # A difference takes no offset.
    else:
        uncertainty_scale = scale
    quantity = Quantity(value.number * scale + offset, uncertainty.number * uncertainty_scale)
    if not math.isfinite(quantity.value + quantity.uncertainty):
        raise InputError(Note("{text} is not a finite number.", text=quoted(text)))
    if quantity.uncertainty < 0:
        raise InputError(Note("{text} has a negative uncertainty. Leave out its sign.", text=quoted(text)))
    return quantity


def split_quantity(text: object, *, decimal_comma: bool = True) -> tuple[Term, Term]:
    """Split a quantity into its value and its uncertainty, without looking its units up.

    The value takes the uncertainty's unit if it has none itself, unless that unit is %.

    >>> split_quantity("25,4 ± 0,1 mm")
    (Term(digits='25,4', number=25.4, unit='mm'), Term(digits='0,1', number=0.1, unit='mm'))
    """
    if isinstance(text, Real) and not isinstance(text, bool):
        return _bare_number(text), _NO_UNCERTAINTY
    if not isinstance(text, str) or len(text) > limits.QUANTITY_LENGTH:
        raise _not_a_quantity(text)
    sides = _split_at_plus_minus(_normalise(text))
    if len(sides) > 2:
        raise _not_a_quantity(text)
    terms = []
    for side in sides:
        match = _TERM.fullmatch(side.strip())
        if match is None:
            raise _not_a_quantity(text)
        terms.append(_read_term(match, decimal_comma))
    if len(terms) == 1:
        return terms[0], _NO_UNCERTAINTY
    value, uncertainty = terms
    if not value.unit and uncertainty.unit != "%":
        value = value._replace(unit=uncertainty.unit)
    return value, uncertainty


def written_unit(text: object) -> str:
    """Return the unit of a quantity's value as it was written, or "" for a bare number."""
    value, _ = split_quantity(text)
    return value.unit


def thousands_reading(text: object) -> str | None:
    """Return a quantity without its comma if that could separate thousands, or else None.

    >>> thousands_reading("3,600 kg/h"), thousands_reading("3,6 kg/h")
    ('3600 kg/h', None)
    """
    value = _TERM.match(text.strip()) if isinstance(text, str) else None
    if value is None or not _AMBIGUOUS_COMMA.fullmatch(value["number"]):
        return None
    return str(text).replace(",", "", 1)


def ambiguous(text: str, small: str, large: str) -> Note:
    """Return the refusal of a number whose comma or point could be the decimal mark or separate thousands.

    `small` and `large` are its two readings, such as "1.5" and "1500" for the text "1,500".
    """
    return Note(
        "{text} could be {small} or {large}. Write the one that you mean.", text=quoted(text), small=small, large=large
    )


def _bare_number(number: Real) -> Term:
    try:
        value = float(number)
    except OverflowError:  # TOML's integers have no limit.
        return Term("inf", math.inf, "")
    return Term(str(number), value, "")


def _normalise(text: str) -> str:
    text = _with_decimal_inches(text)
    text = _SUPERSCRIPT_AFTER_TEN.sub("^", text)
    return text.translate(_PLAIN_SIGNS).strip()


def _split_at_plus_minus(text: str) -> list[str]:
    if match := _UNIT_AFTER_BRACKETS.fullmatch(text):
        value, *rest = _PLUS_MINUS.split(match["numbers"])
        return [value + match["unit"], *rest]
    return _PLUS_MINUS.split(text)


def _read_term(match: re.Match[str], decimal_comma: bool) -> Term:
    mantissa = match["mantissa"]
    if not decimal_comma and _AMBIGUOUS_COMMA.fullmatch(mantissa):
        raise InputError(ambiguous(mantissa, mantissa.replace(",", "."), mantissa.replace(",", "")))
    plain_mantissa = mantissa.replace(" ", "").replace(",", ".")
    exponent = match["exponent"] or "0"
    return Term(match["number"], float(f"{plain_mantissa}e{exponent}"), match["unit"])


def _with_decimal_inches(text: str) -> str:
    """Rewrite "1 1/2 in" or '½"' with a decimal number. In any other unit, 1/2 might be a date or a range."""
    if not _INCH_SIGN.search(text):
        return text
    return _FRACTION.sub(_as_decimal, _INCH_SIGN.sub(" in", text))


def _as_decimal(fraction: re.Match[str]) -> str:
    whole = int(fraction["whole"] or 0)
    if fraction["glyph"]:
        return repr(whole + unicodedata.numeric(fraction["glyph"]))
    return repr(whole + int(fraction["numerator"]) / int(fraction["denominator"]))


def _not_a_quantity(text: object) -> InputError:
    return InputError(
        Note(
            "{text} is not a quantity. Write a number, with a unit and an uncertainty if it has them, as in "
            '"25.4 ± 0.1 mm".',
            text=quoted(text),
        )
    )
