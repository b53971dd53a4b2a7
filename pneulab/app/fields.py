"""The controls for editing a rig file or a route file: one quantity as its number, ± and unit, or the whole text."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from pneulab.app.widgets import Dialog, Element, box, entry, form, language, menu, node, on
from pneulab.project.document import Document
from rig import limits
from rig.errors import InputError
from rig.rigfile.key import Key
from rig.text.quantity import split_quantity, written_unit
from rig.text.units import kind_of, to_si, usual_units

_PRINTED_SIGNS = {"^2": "²", "^3": "³", "*": "·", "deg": "°", "H2O": " H₂O"}
_RUSSIAN_SYMBOLS = {
    "mm": "мм", "cm": "см", "m": "м", "µm": "мкм", "g": "г", "kg": "кг", "t": "т", "s": "с", "min": "мин", "h": "ч",
    "L": "л", "mL": "мл", "Pa": "Па", "kPa": "кПа", "bar": "бар", "mbar": "мбар", "rad": "рад", "cSt": "сСт",
    "cP": "сП", "kW": "кВт", "kWh": "кВт·ч", "mmH2O": "мм вод. ст.", "mmHg": "мм рт. ст.", "hPa": "гПа",
}  # fmt: skip
_SYMBOLS_BY_LANGUAGE = {
    "en": {},
    "ru": _RUSSIAN_SYMBOLS,
    "uk": _RUSSIAN_SYMBOLS | {"min": "хв", "h": "год", "kWh": "кВт·год"},
}
# A menu has room for more units than a message suggests.
_FURTHER_UNITS = {
    "m": ("cm", "µm"),
    "Pa": ("mbar", "bar"),
    "m^3/s": ("m^3/s", "mL/s"),
    "kg/s": ("t/h", "g/s"),
    "m^3": ("mL",),
}


class Parts(NamedTuple):
    """The texts in the three controls of a quantity's field. The page's script uses the same names."""

    number: str
    spread: str
    """The standard uncertainty, with its unit if that is not the number's."""
    unit: str


def unit_label(unit: str) -> str:
    """Return a unit as it is printed in the page's language, such as "м³/ч" for "m^3/h"."""
    symbols = _SYMBOLS_BY_LANGUAGE[language()]
    printed = re.sub(r"mmH2O|[A-Za-zµ]+", lambda word: symbols.get(word[0], word[0]), unit)
    for plain_sign, printed_sign in _PRINTED_SIGNS.items():
        printed = printed.replace(plain_sign, printed_sign)
    return printed


def units_like(si_unit: str, first: Sequence[str] = ()) -> dict[str, str]:
    """Return the units for a menu, each with its label: those in `first`, and then others of the SI unit's kind."""
    units = list(first)
    if si_unit not in ("", "1"):
        units += usual_units(si_unit)
        units += _FURTHER_UNITS.get(si_unit, ())
    return {unit: unit_label(unit) for unit in units}


def split(value: Any, si_unit: str, usual_unit: str) -> Parts:
    """Split a file's value into what the controls show.

    A missing value shows `usual_unit`, and a bare number the SI unit. Text that is no quantity stays whole.
    """
    if value is None:
        return Parts("", "", usual_unit)
    bare_unit = "" if si_unit == "1" else si_unit
    try:
        number, uncertainty = split_quantity(value)
    except InputError:
        return Parts(str(value), "", bare_unit)
    spread = uncertainty.digits
    if uncertainty.unit not in ("", number.unit):
        spread += f" {uncertainty.unit}"
    return Parts(number.digits, spread, number.unit or bare_unit)


def join(parts: Parts) -> str | None:
    """Join the controls' texts into a value for the file, or None if the number is empty.

    A unit that was typed after a number wins over the one in the menu.
    """
    number, spread, unit = (part.strip() for part in parts)
    if not number:
        return None
    if _typed_unit(number):
        unit = ""
    if not spread:
        words = [number, unit]
    elif _typed_unit(spread) or unit == "%":  # "60 ± 2 %" would be the plain number 60, uncertain by 2 % of itself.
        words = [number, unit, "±", spread]
    else:
        words = [number, "±", spread, unit]
    return " ".join(word for word in words if word)


def _typed_unit(text: str) -> str:
    try:
        return written_unit(text)
    except InputError:
        return ""


def _offered_spelling(written: str, offered: Iterable[str]) -> str:
    """Return the menu's spelling of a unit that the file spells otherwise: m^3/h for m3/h, or mm for мм."""
    kind = kind_of(written)
    if kind is None:
        return written
    for unit in offered:
        if kind_of(unit) == kind and to_si(unit, kind) == to_si(written, kind):
            return unit
    return written


def quantity_field(
    name: str, key: Key, value: Any, changed: Callable[[str | None], object], *, with_uncertainty: bool
) -> Element:
    """Draw the field for a key that holds a quantity, and call `changed` with its new text after each edit.

    `name` is how scripts and tests find the field. The box for the ± is also drawn if the file's value has one.
    """
    units = units_like(key.unit, key.offered_units)
    parts = split(value, key.unit, key.offered_units[0])
    with box("quantity", name=name) as element:
        # An empty field shows in grey the default that holds, with its unit.
        default = unit_label(key.default or "")
        entry(parts.number, classes="number", data_part="number", maxlength=limits.QUANTITY_LENGTH, placeholder=default)
        if with_uncertainty or parts.spread:
            node("span", "±", "faint")
            entry(parts.spread, classes="spread", data_part="spread", maxlength=40, aria_label="±")
        offers_units = any(unit != "" for unit in units)  # A plain number has only the blank unit.
        if offers_units or parts.unit:
            menu(units, _offered_spelling(parts.unit, units), data_part="unit")
    on(element, "change", lambda typed: changed(join(Parts(**typed))), "pneulab.parts(e.currentTarget)")
    return element


def edit_text(document: Document, saved: Callable[[], None]) -> None:
    """Open a dialog with the file's whole text, for keys that no form has and for a file that cannot be parsed."""
    dialog = Dialog(document.path.name, "wide")
    original_text = document.text()

    def save(typed: dict[str, str]) -> None:
        document.replace(typed["text"], was=original_text)
        dialog.close()
        saved()

    with dialog.body, form(save, "stack"):
        node("textarea", rows=22, name="text", defaultValue=original_text, wrap="off", spellcheck=False)
        dialog.save_buttons()
