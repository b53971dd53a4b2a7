"""Translation of pages, plots and messages with gettext.

Each language has a catalogue, locale/LANGUAGE/LC_MESSAGES/pneulab.po. It is compiled in memory when it is first
needed, so a corrected catalogue takes effect at the next start with no build step.
"""

import gettext
import io
from collections.abc import Callable
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any

from pneulab_base.messages import Note, Plural
from rig.errors import InputError

LANGUAGES = ("en", "ru", "uk")
LOCALE_FOLDER = Path(__file__).with_name("locale")

Translate = Callable[..., str]
"""Words a template in one language: `_("{count} points", count=3)`."""


def catalogue_path(lang: str) -> Path:
    """Return the path of a language's .po file."""
    return LOCALE_FOLDER / lang / "LC_MESSAGES" / "pneulab.po"


def translator(lang: str) -> Translate:
    """Return the function that words a template in the language `lang`. Values that are notes are translated too.

    >>> translator("uk")("Warnings")
    'Попередження'
    """
    if lang not in LANGUAGES:
        raise InputError(Note("The language {lang} is not one of {known}.", lang=lang, known=", ".join(LANGUAGES)))
    catalogue = _load_catalogue(lang)

    def translate(template: str, /, **values: Any) -> str:
        translated_values = {name: say(translate, value) for name, value in values.items()}
        return _local_template(catalogue, template, values).format(**translated_values)

    return translate


def say(translate: Translate, text: Any) -> Any:
    """Translate `text` if it is a note. Anything else, such as a user's name for something, stays as it is."""
    if isinstance(text, Note):
        return translate(text.template, **text.values)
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
