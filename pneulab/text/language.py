"""Translation of pages, plots and messages with gettext.

Each language has a catalogue, locale/LANGUAGE/LC_MESSAGES/pneulab.po. It is compiled in memory when it is first
needed, so a corrected catalogue takes effect at the next start with no build step.
"""

import gettext
import io
import re
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import Any

from pneulab_base.messages import Note, Plural, join
from pneulab_base.quantities import Measure, Numeral
from rig.errors import InputError

LANGUAGES = ("en", "ru", "uk")
LOCALE_FOLDER = Path(__file__).with_name("locale")

_DECIMAL_COMMA = ("ru", "uk")
_DECIMAL_POINT = re.compile(r"(?<=\d)\.(?=\d)")
# A value that follows a key or an option, as in `diameter = "`, is to be typed as it stands, so it keeps its point.
_BEFORE_TYPED_VALUE = re.compile(r"""(\b[a-z][a-z_]{3,} ?= ?["']?|--[a-z-]+ )$""")

Translate = Callable[..., str]
"""Words a template in one language: `_("{count} points", count=3)`."""


def catalogue_path(lang: str) -> Path:
    """Return the path of a language's .po file."""
    return LOCALE_FOLDER / lang / "LC_MESSAGES" / "pneulab.po"


def translator(lang: str, names: Mapping[str, str] | None = None) -> Translate:
    """Return the function that words a template in the language `lang`, with that language's decimal sign.

    Values that are notes are translated too. A value that is one of the identifiers in `names` is replaced by its
    name for people, and so is each identifier in a list with commas or colons.

    >>> translator("uk")("Warnings")
    'Попередження'
    """
    if lang not in LANGUAGES:
        raise InputError(Note("The language {lang} is not one of {known}.", lang=lang, known=", ".join(LANGUAGES)))
    catalogue = _load_catalogue(lang)
    formatter = Formatter()

    def translate(template: str, /, **values: Any) -> str:
        pieces = []
        for literal, field, spec, conversion in formatter.parse(_local_template(catalogue, template, values)):
            pieces.append(literal)
            if field is None:
                continue
            value, _ = formatter.get_field(field, (), values)
            if names and type(value) is str:
                value = _with_names(value, names)
            if isinstance(value, Measure):
                value = value.text
            is_number = isinstance(value, Real | Numeral)
            if isinstance(value, Note):
                value = say(translate, value)
            text = format(formatter.convert_field(value, conversion), (spec or "").format(**values))
            if is_number and lang in _DECIMAL_COMMA and not _BEFORE_TYPED_VALUE.search(literal):
                text = _DECIMAL_POINT.sub(",", text)
            pieces.append(text)
        return "".join(pieces)

    return translate


def say(translate: Translate, text: Any) -> Any:
    """Translate a note, a numeral or a measure. Anything else, such as a user's name for something, stays as it is."""
    if isinstance(text, Note):
        return translate(text.template, **text.values)
    if isinstance(text, Numeral | Measure):
        return translate("{number}", number=text)
    return text


def _with_names(text: str, names: Mapping[str, str]) -> str:
    """Replace an identifier, or each one in a list such as "velocity, loading", by its name for people."""
    if text in names:
        return names[text]
    parts = re.split("(, |: )", text)
    if any(names.get(part, part) != part for part in parts):
        return join((names.get(part, part) for part in parts), "")
    return text


@cache
def placeholders(template: str) -> frozenset[tuple[str, str | None, str | None]]:
    """Return the name, format and conversion of each value in a template. Raises ValueError for a stray brace."""
    fields = Formatter().parse(template)
    return frozenset((name, spec, conversion) for _, name, spec, conversion in fields if name is not None)


@cache
def _load_catalogue(lang: str) -> gettext.NullTranslations:
    if lang == "en":
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    with catalogue_path(lang).open("rb") as file:
        catalogue = pofile.read_po(file)
    compiled = io.BytesIO()
    mofile.write_mo(compiled, catalogue)
    compiled.seek(0)
    return gettext.GNUTranslations(compiled)


def _local_template(catalogue: gettext.NullTranslations, template: str, values: dict[str, Any]) -> str:
    """Look a template up. A translation whose placeholders were mistyped could lose a number, so English is used."""
    if not template:  # gettext answers the empty string with the catalogue's header
        return template
    if isinstance(template, Plural):
        english = template.form_for(values["count"])
        local = catalogue.ngettext(template, template.plural, int(values["count"]))
        expected = placeholders(template) | placeholders(template.plural)
    else:
        english = template
        local = catalogue.gettext(template)
        expected = placeholders(template)
    try:
        return local if placeholders(local) == expected else english
    except ValueError:
        return english
