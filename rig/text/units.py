"""Units as people write them, in English, Russian and Ukrainian.

pint takes longer to start than a whole reduction, so it is asked only about units that the table here lacks.
"""

import math
import re
import unicodedata
from functools import cache, lru_cache
from typing import Any, NamedTuple

from rig.errors import InputError, quoted

__all__ = ["to_si"]

GRAVITY = 9.80665
Dimension = tuple[float, ...]

# SI unit: its powers of (m, kg, s, K, rad), what it measures, and units to suggest.
_KINDS: dict[str, tuple[Dimension, str, str]] = {
    "1": ((0, 0, 0, 0, 0), "a plain number", "no unit or %"),
    "m": ((1, 0, 0, 0, 0), "a length", "mm or m"),
    "m^2": ((2, 0, 0, 0, 0), "an area", "mm^2 or m^2"),
    "m^3": ((3, 0, 0, 0, 0), "a volume", "L or m^3"),
    "kg": ((0, 1, 0, 0, 0), "a mass", "g or kg"),
    "s": ((0, 0, 1, 0, 0), "a time", "s or min"),
    "K": ((0, 0, 0, 1, 0), "a temperature", "°C or K"),
    "rad": ((0, 0, 0, 0, 1), "an angle", "deg or rad"),
    "m/s": ((1, 0, -1, 0, 0), "a velocity", "m/s"),
    "kg/s": ((0, 1, -1, 0, 0), "a mass flow", "kg/h or kg/s"),
    "kg/m^3": ((-3, 1, 0, 0, 0), "a density", "kg/m^3"),
    "m^2/s": ((2, 0, -1, 0, 0), "a kinematic viscosity", "m^2/s or cSt"),
    "m^3/s": ((3, 0, -1, 0, 0), "a volume flow", "m^3/h or L/s"),
    "N": ((1, 1, -2, 0, 0), "a force", "N"),
    "Pa": ((-1, 1, -2, 0, 0), "a pressure", "Pa, kPa or mmH2O"),
    "Pa/m": ((-2, 1, -2, 0, 0), "a pressure gradient", "Pa/m"),
    "Pa*s": ((-1, 1, -1, 0, 0), "a dynamic viscosity", "Pa*s or cP"),
    "W": ((2, 1, -3, 0, 0), "a power", "W or kW"),
}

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
    "m^3": [(1e-3, "L l л litre liter"), (1e-6, "mL ml мл")],
    "kg": [(1, "kg кг"), (1e-3, "g г"), (1e3, "t т tonne"), (0.45359237, "lb")],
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
        (6894.757293168, "psi"),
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
    found = _common(unit_text) or _from_pint(unit_text)
    wanted = _KINDS.get(unit or "")
    advice = f" Use {wanted[2]}." if wanted else ""
    if found is None:
        raise InputError(f"{quoted(unit_text)} is not a known unit.{advice}")
    if unit is not None and found.dimension != (_common(unit) or found).dimension:
        given = _KINDS.get(kind_of(unit_text) or "")
        cause = f"is a unit of {given[1].split(' ', 1)[1]}" if given else "is a unit of another kind"
        raise InputError(f"{quoted(unit_text)} {cause}, but {wanted[1] if wanted else unit} is needed.{advice}")
    return found.scale, found.offset


def kind_of(unit_text: str, *, rare: bool = False) -> str | None:
    """The SI unit of the same kind, such as "Pa" for "кПа". Only with `rare` is pint asked."""
    found = _common(unit_text) or (_from_pint(unit_text) if rare else None)
    return next((si for si, kind in _KINDS.items() if found and kind[0] == found.dimension), None)


def usual(unit: str) -> str:
    """A unit to show in an example, such as "mm" for "m"."""
    return re.split(r",| or ", _KINDS[unit][2])[0] if unit in _KINDS else unit


def as_height(unit_text: str) -> str:
    """The length in a unit such as "мм вод. ст."; any other unit as it is."""
    match = _LIQUID_COLUMN.fullmatch(_tidy(unit_text))
    return match[1] if match and match[2] else unit_text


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
        return Unit(1.0, 0.0, _KINDS["1"][0])
    for pattern, scale, offset in _TEMPERATURES:
        if text != "с" and pattern.fullmatch(text.casefold().replace(" ", "")):  # a small Cyrillic с is the second
            return Unit(scale, offset, _KINDS["K"][0])
    scale, dimension = 1.0, _KINDS["1"][0]
    for position, part in enumerate(_LIQUID_COLUMN.sub(_column_name, text).split("/", 3)):
        for factor in re.split(r"[*·⋅∙ ]+|(?<=\w)\.(?=\w)", part.strip(" ()")):
            match = _FACTOR.fullmatch(factor)
            if not match or not (simple := _EXACT.get(match[1]) or _FOLDED.get(match[1].casefold())):
                return None
            power = int(match[2] or 1) * (-1 if position else 1)
            scale *= simple[0] ** power
            dimension = tuple(mine + power * its for mine, its in zip(dimension, _KINDS[simple[1]][0], strict=True))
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
