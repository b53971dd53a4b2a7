"""Units as people write them, in English, Russian and Ukrainian.

pint takes longer to start than a whole reduction, so it is asked only about units that the table here lacks.
"""

import math
import re
import unicodedata
from functools import cache, lru_cache
from typing import Any, NamedTuple

from pneulab_base.messages import Note, quoted
from rig.errors import InputError

__all__ = ["to_si"]

GRAVITY = 9.80665
Dimension = tuple[float, ...]


class Kind(NamedTuple):
    dimension: Dimension
    """Its powers of m, kg, s, K and rad."""
    name: str
    usual: tuple[str, ...]
    """Units to suggest."""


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
_SIGNAL = re.compile(r"m?V(?:olts?)?|volts?|mA|k?Hz|rpm|counts?|pulses?|ADC|м?В|мА|к?Гц")
_STANDARD_FLOW = re.compile(r"scf[mh]|slp?m|sccm|(?:[ns](?:m\^?[3³]|l)|нм\^?[3³]|нл)/\w+", re.IGNORECASE)
_GALLON, _CUBIC_FOOT = 231 * 0.0254**3, 0.3048**3  # the US gallon

# Size in the SI unit, and spellings. The first spelling is pint's, against which the tests check the size.
SIMPLE: dict[str, list[tuple[float, str]]] = {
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
_EXACT = {name: (size, si) for si, rows in SIMPLE.items() for size, names in rows for name in names.split()}
# Letter case is free, except where it is all that tells milli from mega.
_FOLDED = {name.casefold(): unit for name, unit in _EXACT.items() if name.casefold() not in ("mpa", "мпа")}
_TEMPERATURES = (
    (re.compile(r"°?[kк]|kelvin"), 1.0, 0.0),
    (re.compile(r"(?:[°o0о]|deg(?:rees?)?_?|град\.?)?[cс]|celsius"), 1.0, 273.15),
    (re.compile(r"(?:[°o]|deg(?:rees?)?_?)?f|fahrenheit"), 5 / 9, 459.67 * 5 / 9),
)
_LIQUID_COLUMN = re.compile(
    r"\b(mm|cm|m|in|мм|см|м)[ ._]*(?:([hн]2[oо0]|w\.?[cg]\b\.?|вод\.? ?ст\.?|в\. ?ст\.?)|hg|рт\.? ?ст\.?)",
    re.IGNORECASE,
)
_FACTOR = re.compile(r"([^\W\d]+(?:2O)?|[%°])\.?(?:\^?(-?[1-4]))?")
_NO_UNIT = ("", "1", "-", "–", "—", "dimensionless")


class Unit(NamedTuple):
    scale: float
    offset: float
    dimension: Dimension


def to_si(unit_text: str, unit: str | None) -> tuple[float, float]:
    """(scale, offset) such that value·scale + offset is in the SI `unit`. None takes a unit of any kind.

    >>> to_si("кПа", "Pa"), to_si("°C", "K")
    ((1000.0, 0.0), (1.0, 273.15))
    """
    found = None if _STANDARD_FLOW.fullmatch(unit_text) else _common(unit_text) or _from_pint(unit_text)
    wanted = _KINDS.get(unit or "")
    advice = _advice(unit_text, unit) if wanted else ""
    if found is None:
        raise InputError(Note("{unit} is not a known unit.{advice}", unit=quoted(unit_text), advice=advice))
    if unit is not None and found.dimension != (_common(unit) or found).dimension:
        given = _KINDS.get(kind_of(unit_text) or "")
        raise InputError(
            Note(
                "{unit} measures {given}, but {wanted} is needed.{advice}",
                unit=quoted(unit_text),
                given=given.name if given else Note("something else"),
                wanted=wanted.name if wanted else unit,
                advice=advice,
            )
        )
    return found.scale, found.offset


def _advice(unit_text: str, unit: str | None) -> Note:
    if _STANDARD_FLOW.fullmatch(unit_text):
        return Note(
            " A flow at standard conditions is a mass flow: give it as mass_flow, scaled by the standard density."
        )
    *first, last = choices(unit or "")
    if unit == "1":
        return Note(" Use no unit or %.")
    return (
        Note(" Use {some} or {last}.", some=", ".join(first), last=last) if first else Note(" Use {unit}.", unit=last)
    )


def kind_of(unit_text: str, *, rare: bool = False) -> str | None:
    """The SI unit of the same kind, such as "Pa" for "кПа". Only with `rare` is pint asked."""
    found = _common(unit_text) or (_from_pint(unit_text) if rare else None)
    return next((si for si, kind in _KINDS.items() if found and kind.dimension == found.dimension), None)


def usual(unit: str) -> str:
    """A unit to show in an example, such as "mm" for "m"."""
    return choices(unit)[0]


def choices(unit: str) -> tuple[str, ...]:
    """The usual units of the same kind as this SI unit."""
    return _KINDS[unit].usual if unit in _KINDS else (unit,)


def is_signal(unit_text: str) -> bool:
    """Whether this is the unit of a sensor's raw output, such as V or Hz, which only a scale can make a reading."""
    return bool(_SIGNAL.fullmatch(unit_text))


def as_height(unit_text: str) -> str:
    """The length in a unit such as "мм вод. ст."; any other unit as it is."""
    match = _LIQUID_COLUMN.fullmatch(_tidy(unit_text))
    return match[1] if match and match[2] else unit_text


def without_datum(unit_text: str, datum: str) -> str:
    """Such as psig or bar(g) as psi or bar, if `datum` has its letter: g for over the barometer, a for absolute."""
    match = re.fullmatch(rf"(psi|m?bar|[kM]?Pa) ?\(?[{datum}]\)?", unit_text, re.IGNORECASE)
    return match[1] if match else unit_text


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("˚", "°")).replace("−", "-").replace("**", "^")
    return " ".join(text.split())


def _column_name(match: re.Match[str]) -> str:
    length = match[1].casefold().translate(str.maketrans("мс", "mc"))
    return length + ("H2O" if match[2] else "Hg")


@lru_cache(maxsize=1024)
def _common(text: str) -> Unit | None:
    """Products and quotients of the units in our own table."""
    text = _tidy(text)
    if text in _NO_UNIT:
        return Unit(1.0, 0.0, _KINDS["1"].dimension)
    for pattern, scale, offset in _TEMPERATURES:
        if text != "с" and pattern.fullmatch(text.casefold().replace(" ", "")):  # a small Cyrillic с is the second
            return Unit(scale, offset, _KINDS["K"].dimension)
    scale, dimension = 1.0, _KINDS["1"].dimension
    for position, part in enumerate(_LIQUID_COLUMN.sub(_column_name, text).split("/", 3)):
        for factor in re.split(r"[*·⋅∙ ]+|(?<=\w)\.(?=\w)", part.strip(" ()")):
            match = _FACTOR.fullmatch(factor)
            if not match or not (simple := _EXACT.get(match[1]) or _FOLDED.get(match[1].casefold())):
                return None
            power = int(match[2] or 1) * (-1 if position else 1)
            scale *= simple[0] ** power
            dimension = tuple(
                mine + power * its for mine, its in zip(dimension, _KINDS[simple[1]].dimension, strict=True)
            )
    return Unit(scale, 0.0, dimension) if len(text) <= 40 and 0 < scale < math.inf else None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def _from_pint(text: str) -> Unit | None:
    # pint evaluates arithmetic, so it sees only names with small powers: `9**9**9` would never return.
    # It would also read "mpa" as a thousandth of a picoyear, and "ton" as the short ton.
    name = r"[A-Za-z_μ]+(?:\^-?[1-4])?"
    text = _tidy(text)
    if len(text) > 40 or not re.fullmatch(rf"{name}(?: ?[*/ ] ?{name})*", text) or re.search(r"\b(mpa|tons?)\b", text):
        return None
    try:
        zero, one = (_registry().Quantity(value, text).to_base_units() for value in (0.0, 1.0))
    except Exception:  # pint's parser raises a dozen unrelated types
        return None
    powers = dict(one.unit_items())
    dimension = tuple(powers.pop(base, 0) for base in ("meter", "kilogram", "second", "kelvin", "radian"))
    scale = one.magnitude - zero.magnitude
    return Unit(scale, zero.magnitude, dimension) if not powers and any(dimension) and 0 < scale < math.inf else None
