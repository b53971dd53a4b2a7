"""Keeps the translators' catalogues in step with the source. After changing a text, run

    python -m pneulab.text.extraction

and translate the entries that it adds to the .po files.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from babel.messages import Catalog, pofile
from babel.messages.extract import extract_from_dir

from pneulab.text.language import LANGUAGES, catalogue_path

ROOT = Path(__file__).parents[2]
PACKAGES = ("correlations", "fitting", "pneulab", "pneulab_base", "rig")

# The calls that take a template, and its position among their arguments.
_TEMPLATE_POSITION = {"_": 0, "Note": 0, "Message.danger": 1, "Message.warning": 1, "Message.note": 1, "Message.of": 2}
_JINJA_OPTIONS = {"**.html": {"silent": "false"}}  # a template that cannot be parsed is an error
_LINE_WIDTH = 120


def source_texts() -> Catalog:
    """Return every translatable text of the Python files and page templates, with the files that use it."""
    methods: list[Any] = [("**.py", _python_templates), ("**.html", "jinja2.ext:babel_extract")]
    texts = Catalog()
    for package in PACKAGES:
        for file, _line, text, _comments, _context in extract_from_dir(ROOT / package, methods, _JINJA_OPTIONS):
            if _has_words(text if isinstance(text, str) else text[0]):
                texts.add(text, locations=[(f"{package}/{file}", 0)])
    return texts


def read_catalogue(lang: str) -> Catalog:
    """Read a language's .po file."""
    with catalogue_path(lang).open("rb") as file:
        return pofile.read_po(file)


def write_catalogue(lang: str, catalogue: Catalog) -> None:
    """Write a language's .po file, sorted by source file so that related texts stand together."""
    for entry in catalogue:
        if entry.id:
            entry.flags.discard("python-format")  # Babel takes "95 % interval" for a printf format
    with catalogue_path(lang).open("wb") as file:
        pofile.write_po(file, catalogue, _LINE_WIDTH, sort_by_file=True, ignore_obsolete=True, include_lineno=False)


def update_catalogues() -> None:
    """Add the new texts to each catalogue, and remove those that are no longer used."""
    texts = source_texts()
    for lang in LANGUAGES[1:]:  # the first is English, which has no catalogue
        catalogue = read_catalogue(lang)
        catalogue.update(texts, update_creation_date=False)
        write_catalogue(lang, catalogue)


def _python_templates(file: Any, *_: Any, **_options: Any) -> Iterator[tuple[int, str, Any, list[str]]]:
    """Yield a Python file's templates as a Babel extractor does. Babel's own misses a note nested in another call."""
    for call in ast.walk(ast.parse(file.read())):
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name | ast.Attribute):
            continue
        function = ast.unparse(call.func)
        if function == "Plural":
            yield call.lineno, "ngettext", tuple(ast.literal_eval(form) for form in call.args), []
        elif function in _TEMPLATE_POSITION and len(call.args) > _TEMPLATE_POSITION[function]:
            for template in _literals(call.args[_TEMPLATE_POSITION[function]]):
                yield call.lineno, "gettext", template, []


def _literals(argument: ast.expr) -> list[str]:
    if isinstance(argument, ast.IfExp):
        return _literals(argument.body) + _literals(argument.orelse)
    if isinstance(argument, ast.Constant) and isinstance(argument.value, str) and argument.value:
        return [argument.value]
    return []


def _has_words(template: str) -> bool:
    """A template such as "{subject}: {message}" is the same in every language."""
    return re.search("[a-z]|^[A-Z]$", re.sub("{.*?}", "", template)) is not None  # a lone capital is a unit


if __name__ == "__main__":
    update_catalogues()
