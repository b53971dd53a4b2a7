"""Units as people write them, in English, Russian and Ukrainian.

A kind of quantity is named by its SI unit, such as "Pa" or "kg/s"; "1" is a plain number. pint takes longer to start
than a whole reduction, so it is asked only about units that the table here lacks.
"""

import math
import re
import unicodedata
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pneulab_base.messages import Note, quoted
from rig.errors import InputError, join_with_or

__all__ = ["to_si"]

GRAVITY = 9.80665
"""Standard gravity in m/s², which defines the kilogram-force and the millimetre of water."""

Dimension = tuple[float, ...]
"""The powers of m, kg, s, K and rad."""


class Kind(NamedTuple):
    """A kind of quantity, such as length or pressure."""

    dimension: Dimension
    name: Note
    usual_units: tuple[str, ...]
    """The units to suggest, with the most common first."""


class Unit(NamedTuple):
    """A parsed unit. A value in this unit is value·scale + offset in SI."""

    scale: float
    offset: float
    dimension: Dimension


_KINDS = {
    "1": Kind((0, 0, 0, 0, 0), Note("a plain number"), ("", "%")),
    "m": Kind((1, 0, 0, 0, 0), Note("a length"), ("mm", "m")),
    "m^2": Kind((2, 0, 0, 0, 0), Note("an area"), ("mm^2", "m^2")),
    "m^3": Kind((3, 0, 0, 0, 0), Note("a volume"), ("L", "m^3")),
    "kg": Kind((0, 1, 0, 0, 0), Note("a mass"), ("g", "kg")),
    "s": Kind((0, 0, 1, 0, 0), Note("a time"), ("s", "min")),
    "K": Kind((0, 0, 0, 1, 0), Note("a temperature"), ("°C", "K")),
    "rad": Kind((0, 0, 0, 0, 1), Note("an angle"), ("deg", "rad")),
    "m/s": Kind((1, 0, -1, 0, 0), Note("a velocity"), ("m/s",)),
    "kg/s": Kind((0, 1, -1, 0, 0), Note("a mass flow"), ("kg/h", "kg/s")),
    "kg/m^3": Kind((-3, 1, 0, 0, 0), Note("a density"), ("kg/m^3",)),
    "m^2/s": Kind((2, 0, -1, 0, 0), Note("a kinematic viscosity"), ("m^2/s", "cSt")),
    "m^3/s": Kind((3, 0, -1, 0, 0), Note("a volume flow"), ("m^3/h", "L/s", "L/min")),
    "N": Kind((1, 1, -2, 0, 0), Note("a force"), ("N",)),
    "Pa": Kind((-1, 1, -2, 0, 0), Note("a pressure"), ("Pa", "kPa", "mmH2O")),
    "Pa/m": Kind((-2, 1, -2, 0, 0), Note("a pressure gradient"), ("Pa/m",)),
    "Pa*s": Kind((-1, 1, -1, 0, 0), Note("a dynamic viscosity"), ("Pa*s", "cP")),
    "W": Kind((2, 1, -3, 0, 0), Note("a power"), ("W", "kW")),
}
_GALLON = 231 * 0.0254**3  # m³: the US gallon is 231 cubic inches
_CUBIC_FOOT = 0.3048**3  # m³

# For each SI unit: the size of a unit of that kind, and its spellings, separated by spaces. The first spelling is
# pint's, against which the tests check the size.
UNIT_TABLE: dict[str, list[tuple[float, str]]] = {
    "1": [(0.01, "percent %")],
    "m": [
        (1, "m м metre meter metres meters"),
        (1e3, "km км"),
        (1e-2, "cm см"),
        (1e-3, "mm мм"),
        (1e-6, "um μm мкм micron microns"),
        (0.0254, "inch in inches"),
        (0.3048, "ft"),
    ],
    "m^3": [(1e-3, "L l л litre liter"), (1e-6, "mL ml мл cc"), (_GALLON, "gallon gal")],
    "m^3/s": [
        (1e-3 / 60, "liter/minute lpm"),
        (1e-3 / 3600, "liter/hour lph"),
        (1e-3, "liter/second lps"),
        (_GALLON / 60, "gallon/minute gpm"),
        (_GALLON / 3600, "gallon/hour gph"),
        (_CUBIC_FOOT / 60, "foot**3/minute cfm acfm"),
        (_CUBIC_FOOT, "foot**3/second cfs"),
    ],
    "m/s": [(0.3048 / 60, "foot/minute fpm"), (0.3048, "foot/second fps")],
    "kg": [(1, "kg кг"), (1e-3, "g г"), (1e3, "t т tonne"), (0.45359237, "lb lbs lbm")],
    "s": [(1, "s sec с сек"), (1e-3, "ms мс"), (60, "min мин хв"), (3600, "hour h hr ч час год")],
    "rad": [(1, "rad рад"), (math.pi / 180, "deg ° degree degrees град")],
    "m^2/s": [(1e-6, "cSt сСт")],
    "N": [(1, "N Н"), (GRAVITY, "kgf кгс")],
    "Pa": [
        (1, "Pa Па"),
        (1e-3, "mPa мПа"),
        (1e2, "hPa гПа"),
        (10, "daPa даПа"),
        (1e3, "kPa кПа"),
        (1e6, "MPa МПа"),
        (1e5, "bar бар"),
        (1e2, "mbar мбар"),
        (101325, "atm атм"),
        (6894.757293168, "psi psid"),
        (GRAVITY, "mmH2O"),
        (GRAVITY * 10, "cmH2O"),
        (GRAVITY * 1000, "mH2O"),
        (GRAVITY * 25.4, "inH2O"),
        (133.322387415, "mmHg"),
    ],
    "Pa*s": [(1e-3, "cP сП сПз")],
    "W": [(1, "W Вт"), (1e3, "kW кВт")],
}
_BY_SPELLING = {
    spelling: Unit(size, 0.0, _KINDS[si_unit].dimension)
    for si_unit, units in UNIT_TABLE.items()
    for size, spellings in units
    for spelling in spellings.split()
}
# Any letter case will do, except where the case is all that tells milli from mega.
_BY_FOLDED_SPELLING = {
    spelling.casefold(): unit for spelling, unit in _BY_SPELLING.items() if spelling.casefold() not in ("mpa", "мпа")
}
# These match in lower case. People type the degree sign as an o or a zero, and the C in either alphabet.
_TEMPERATURE_UNITS = {
    re.compile(r"°?[kк]|kelvin"): Unit(1.0, 0.0, _KINDS["K"].dimension),
    re.compile(r"(?:[°o0о]|deg(?:rees?)?_?|град\.?)?[cс]|celsius"): Unit(1.0, 273.15, _KINDS["K"].dimension),
    re.compile(r"(?:[°o]|deg(?:rees?)?_?)?f|fahrenheit"): Unit(5 / 9, 459.67 * 5 / 9, _KINDS["K"].dimension),
}
_CYRILLIC_SECOND = "с"
_NO_UNIT = ("", "1", "-", "–", "—", "dimensionless")
_LONGEST_UNIT = 40  # characters: longer text is prose

_SIGNAL = re.compile(r"m?V(?:olts?)?|volts?|mA|k?Hz|rpm|counts?|pulses?|ADC|м?В|мА|к?Гц")
# A flow at standard conditions, such as scfm or Nm³/h, looks like a volume flow but stands for a mass flow.
_STANDARD_FLOW = re.compile(r"scf[mh]|slp?m|sccm|(?:[ns](?:m\^?[3³]|l)|нм\^?[3³]|нл)/\w+", re.IGNORECASE)
# A column of water or mercury, such as "mm H2O", "in. w.g." or "мм рт. ст.".
_LIQUID_COLUMN = re.compile(
    r"\b(?P<length>mm|cm|m|in|мм|см|м)[ ._]*"
    r"(?:(?P<water>[hн]2[oо0]|w\.?[cg]\b\.?|вод\.? ?ст\.?|в\. ?ст\.?)|hg|рт\.? ?ст\.?)",
    re.IGNORECASE,
)
# One factor of a compound unit, such as "kg", "m3" or "s^-1". The 2 of H2O is no power.
_FACTOR = re.compile(r"(?P<spelling>[^\W\d]+(?:2O)?|[%°])\.?(?:\^?(?P<power>-?[1-4]))?")
_MULTIPLICATION = re.compile(r"[*·⋅∙ ]+|(?<=\w)\.(?=\w)")

# pint evaluates arithmetic, so it is given only names with small powers: `9**9**9` would never return.
_PINT_FACTOR = r"[A-Za-z_μ]+(?:\^-?[1-4])?"
_SAFE_FOR_PINT = re.compile(rf"{_PINT_FACTOR}(?: ?[*/ ] ?{_PINT_FACTOR})*")
# pint would read "mpa" as a thousandth of a picoyear, "ton" as the short ton, and "mt" as a kilogram.
_MISREAD_BY_PINT = re.compile(r"\b(mpa|tons?|[mM]t)\b")
_PINT_BASE_UNITS = ("meter", "kilogram", "second", "kelvin", "radian")


def to_si(unit_text: str, unit: str | None) -> tuple[float, float]:
    """Return the scale and the offset that convert a value to SI: value·scale + offset.

    Parameters
    ----------
    unit_text : str
        The unit as the user wrote it.
    unit : str or None
        The SI unit that is wanted. None accepts a unit of any kind.

    Raises
    ------
    InputError
        If the unit is unknown, or is of another kind than `unit`.

    Examples
    --------
    >>> to_si("кПа", "Pa"), to_si("°C", "K")
    ((1000.0, 0.0), (1.0, 273.15))
    """
    parsed = None
    if not _STANDARD_FLOW.fullmatch(unit_text):
        parsed = _parse_with_table(unit_text) or _parse_with_pint(unit_text)
    if parsed is None:
        advice = _advice(unit_text, unit)
        raise InputError(Note("{unit} is not a known unit.{advice}", unit=quoted(unit_text), advice=advice))
    if unit is not None:
        wanted = _parse_with_table(unit)
        if wanted and wanted.dimension != parsed.dimension:
            raise InputError(_wrong_kind(unit_text, unit))
    return parsed.scale, parsed.offset


def _wrong_kind(unit_text: str, si_unit: str) -> Note:
    given_kind = kind_of(unit_text)
    return Note(
        "{unit} measures {given}, but {wanted} is needed.{advice}",
        unit=quoted(unit_text),
        given=_KINDS[given_kind].name if given_kind else Note("something else"),
        wanted=_KINDS[si_unit].name if si_unit in _KINDS else si_unit,
        advice=_advice(unit_text, si_unit),
    )


def _advice(unit_text: str, si_unit: str | None) -> str:
    if si_unit is None or si_unit not in _KINDS:
        return ""
    if _STANDARD_FLOW.fullmatch(unit_text):
        return Note(
            " A flow at standard conditions is a mass flow: give it as mass_flow, scaled by the standard density."
        )
    if si_unit == "1":
        return Note(" Use no unit or %.")
    return Note(" Use {unit}.", unit=join_with_or(usual_units(si_unit)))


def kind_of(unit_text: str, *, rare: bool = False) -> str | None:
    """Return the SI unit of the same kind, such as "Pa" for "кПа", or None if the text is no unit that we know.

    With `rare`, a unit that `UNIT_TABLE` lacks is looked up in pint. That is slow, so leave it off for text that may
    well be no unit at all.
    """
    parsed = _parse_with_table(unit_text)
    if parsed is None and rare:
        parsed = _parse_with_pint(unit_text)
    if parsed is None:
        return None
    return next((si_unit for si_unit, kind in _KINDS.items() if kind.dimension == parsed.dimension), None)


def usual_units(si_unit: str) -> tuple[str, ...]:
    """Return the units in which this kind of quantity is usually written, with the most common first."""
    return _KINDS[si_unit].usual_units if si_unit in _KINDS else (si_unit,)


def usual_unit(si_unit: str) -> str:
    """Return the unit to show in an example, such as "mm" for "m"."""
    return usual_units(si_unit)[0]


def is_signal(unit_text: str) -> bool:
    """Tell whether this is the unit of a sensor's raw output, such as V or Hz, which needs a scale to be a reading."""
    return bool(_SIGNAL.fullmatch(unit_text))


def liquid_of(unit_text: str) -> str | None:
    """Return "water" or "mercury" for a unit that is a column of that liquid, and None for any other."""
    column = _LIQUID_COLUMN.fullmatch(_normalise(unit_text))
    if column is None:
        return None
    return "water" if column["water"] else "mercury"


def as_height(unit_text: str) -> str:
    """Return the length unit of a column of liquid, such as "мм" for "мм вод. ст.". Any other unit stays as it is."""
    column = _LIQUID_COLUMN.fullmatch(_normalise(unit_text))
    return column["length"] if column else unit_text


def without_datum(unit_text: str, datum: str) -> str:
    """Remove the letter for gauge or absolute from a unit of pressure: "psig" becomes "psi", and "bar(a)" "bar".

    `datum` holds the letters that may be removed: "g" for a pressure over the barometer's, "a" for an absolute one.
    """
    match = re.fullmatch(rf"(psi|m?bar|[kM]?Pa) ?\(?[{datum}]\)?", unit_text, re.IGNORECASE)
    return match[1] if match else unit_text


def _normalise(text: str) -> str:
    """Make superscripts plain digits, and give the degree sign, the minus, powers and spaces one form each."""
    text = unicodedata.normalize("NFKC", text.replace("˚", "°"))
    text = text.replace("−", "-").replace("**", "^")
    return " ".join(text.split())


@lru_cache(maxsize=1024)
def _parse_with_table(text: str) -> Unit | None:
    text = _normalise(text)
    if text in _NO_UNIT:
        return Unit(1.0, 0.0, _KINDS["1"].dimension)
    return _parse_temperature(text) or _parse_compound(text)


def _parse_temperature(text: str) -> Unit | None:
    if text == _CYRILLIC_SECOND:  # It looks like the C of Celsius.
        return None
    folded = text.casefold().replace(" ", "")
    return next((unit for pattern, unit in _TEMPERATURE_UNITS.items() if pattern.fullmatch(folded)), None)


def _parse_compound(text: str) -> Unit | None:
    """Parse products and quotients of the table's units. Everything after the first slash divides."""
    if len(text) > _LONGEST_UNIT:
        return None
    scale = 1.0
    dimension = _KINDS["1"].dimension
    parts = _LIQUID_COLUMN.sub(_spell_liquid_column, text).split("/", maxsplit=3)
    for position, part in enumerate(parts):
        sign = 1 if position == 0 else -1
        for factor_text in _MULTIPLICATION.split(part.strip(" ()")):
            factor = _FACTOR.fullmatch(factor_text)
            if factor is None:
                return None
            spelling = factor["spelling"]
            unit = _BY_SPELLING.get(spelling) or _BY_FOLDED_SPELLING.get(spelling.casefold())
            if unit is None:
                return None
            power = sign * int(factor["power"] or 1)
            scale *= unit.scale**power
            dimension = tuple(total + power * added for total, added in zip(dimension, unit.dimension, strict=True))
    return Unit(scale, 0.0, dimension) if 0 < scale < math.inf else None


def _spell_liquid_column(column: re.Match[str]) -> str:
    """Spell a column of liquid as the table does: "мм вод. ст." becomes "mmH2O"."""
    length = column["length"].casefold().translate(str.maketrans("мс", "mc"))
    return length + ("H2O" if column["water"] else "Hg")


@cache
def _pint_registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def _parse_with_pint(text: str) -> Unit | None:
    text = _normalise(text)
    if len(text) > _LONGEST_UNIT or not _SAFE_FOR_PINT.fullmatch(text) or _MISREAD_BY_PINT.search(text):
        return None
    try:
        at_zero = _pint_registry().Quantity(0.0, text).to_base_units()
        at_one = _pint_registry().Quantity(1.0, text).to_base_units()
    except Exception:  # pint's parser raises a dozen unrelated types.
        return None
    powers = dict(at_one.unit_items())
    if any(base not in _PINT_BASE_UNITS for base in powers):  # An example is the ampere in a volt.
        return None
    dimension = tuple(powers.get(base, 0) for base in _PINT_BASE_UNITS)
    scale = at_one.magnitude - at_zero.magnitude
    if not any(dimension) or not 0 < scale < math.inf:
        return None
    return Unit(scale, at_zero.magnitude, dimension)
