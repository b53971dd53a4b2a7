"""The controls over a rig file or a route file: a quantity as its number, ± and unit, and the whole file as text."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pneulab.app.widgets import Dialog, Element, box, entry, form, language, menu, node, on
from pneulab.project.document import Document
from rig.errors import InputError
from rig.text.quantity import written_unit
from rig.text.units import choices, kind_of, to_si

_NUMBER = r"[-+−]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*([^\s0-9.,±+][^±+]*?)?\s*(?:(?:±|\+/?-)\s*({_NUMBER})\s*(.*?))?\s*")
_PRINTED = {"^2": "²", "^3": "³", "*": "·", "deg": "°", "H2O": " H₂O"}
_RUSSIAN = {
    "mm": "мм", "cm": "см", "m": "м", "µm": "мкм", "g": "г", "kg": "кг", "t": "т", "s": "с", "min": "мин", "h": "ч",
    "L": "л", "mL": "мл", "Pa": "Па", "kPa": "кПа", "bar": "бар", "mbar": "мбар", "rad": "рад", "cSt": "сСт",
    "cP": "сП", "kW": "кВт", "kWh": "кВт·ч", "mmH2O": "мм вод. ст.",
}  # fmt: skip
_LOCAL = {"en": {}, "ru": _RUSSIAN, "uk": _RUSSIAN | {"min": "хв", "h": "год", "kWh": "кВт·год"}}
_FURTHER = {
    "m": ("cm", "µm"),
    "Pa": ("mbar", "bar"),
    "m^3/s": ("m^3/s", "mL/s"),
    "kg/s": ("t/h", "g/s"),
    "m^3": ("mL",),
}


class Parts(NamedTuple):
    number: str
    spread: str
    unit: str


def unit_label(unit: str) -> str:
    """The unit as it is printed in the tab's language. The file gets the plain one."""
    local = re.sub(r"mmH2O|[A-Za-zµ]+", lambda word: _LOCAL[language()].get(word[0], word[0]), unit)
    for plain, printed in _PRINTED.items():
        local = local.replace(plain, printed)
    return local


def units_like(si_unit: str, first: Sequence[str] = ()) -> dict[str, str]:
    """The units to offer, with their labels. A plain number has none, unless `first` names one."""
    others = () if si_unit in ("", "1") else (*choices(si_unit), *_FURTHER.get(si_unit, ()))
    return {unit: unit_label(unit) for unit in (*first, *others)}


def _as_offered(written: str, units: Iterable[str]) -> str:
    """A file may spell an offered unit otherwise: m3/h for m^3/h, or мм for mm."""
    with suppress(InputError):
        if kind := kind_of(written):
            alike = (unit for unit in units if kind_of(unit) == kind and to_si(unit, kind) == to_si(written, kind))
            return next(alike, written)
    return written


def split(value: Any, si_unit: str, usual: str) -> Parts:
    """What the controls show. A bare number is in SI, and text that is not plainly a quantity stays whole."""
    if value is None:
        return Parts("", "", usual)
    if not (match := _QUANTITY.fullmatch(str(value))):
        return Parts(str(value), "", _own_unit(str(value)) or _bare_unit(si_unit))
    number, unit, spread, spread_unit = (part or "" for part in match.groups())
    if not unit and spread_unit != "%":
        unit, spread_unit = spread_unit, ""
    spread = f"{spread} {spread_unit}".strip() if spread_unit != unit else spread
    return Parts(number, spread, unit or _bare_unit(si_unit))


def _bare_unit(si_unit: str) -> str:
    return "" if si_unit == "1" else si_unit


def _own_unit(text: str) -> str:
    with suppress(InputError):
        return written_unit(text)
    return ""


def join(parts: Parts) -> str | None:
    """What the file gets. A unit that was typed after a number wins over the menu's."""
    number, spread, unit = (part.strip() for part in parts)
    if not number:
        return None
    unit = "" if _own_unit(number) else unit
    if not spread:
        words = [number, unit]
    elif unit and not _own_unit(spread):
        words = [number, "±", spread, unit]
    else:
        words = [number, unit, "±", spread]
    return " ".join(filter(None, words))


def quantity(
    name: str,
    value: Any,
    si_unit: str,
    first: Sequence[str],
    changed: Callable[[str | None], object],
    *,
    spread: bool = True,
) -> Element:
    """Without `spread` there is no box for the ±, unless the file already has one."""
    units = units_like(si_unit, first)
    parts = split(value, si_unit, next(iter(units), ""))
    with box("quantity", name=name) as element:
        entry(parts.number, classes="number", data_part="number", maxlength=200)
        if spread or parts.spread:
            node("span", "±", "faint")
            entry(parts.spread, classes="spread", data_part="spread", maxlength=40, aria_label="±")
        if any(units) or parts.unit:
            menu(units, _as_offered(parts.unit, units), data_part="unit")
    on(element, "change", lambda typed: changed(join(Parts(**typed))), "pneulab.parts(e.currentTarget)")
    return element


def edit_text(document: Document, saved: Callable[[], None]) -> None:
    """For what no form has, and for mending a file that cannot be read."""
    dialog, text = Dialog(document.path.name, "wide"), document.text()

    def save(typed: dict[str, str]) -> None:
        document.replace(typed["text"], was=text)
        dialog.close()
        saved()

    with dialog.body, form(save, "stack"):
        node("textarea", rows=22, name="text", defaultValue=text, wrap="off", spellcheck=False)
        dialog.save_buttons()
