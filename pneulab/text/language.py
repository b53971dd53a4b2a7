"""The languages of pages and plots.

The files in translations/ have each English template with its Russian and Ukrainian. Names in braces stay as they are.
"""

import tomllib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from rig.errors import InputError

LANGUAGES = ("en", "ru", "uk")
Translate = Callable[..., str]


@cache
def catalogue() -> dict[str, dict[str, str]]:
    files = sorted(Path(__file__).with_name("translations").glob("*.toml"))
    return {english: local for file in files for english, local in tomllib.loads(file.read_text("utf-8")).items()}


def translator(lang: str) -> Translate:
    """`_("template {name}", name=…)` gives the sentence in that language."""
    if lang not in LANGUAGES:
        raise InputError(f"The language {lang} is not one of {', '.join(LANGUAGES)}.")
    known = {} if lang == "en" else catalogue()

    def translate(template: str, /, **values: Any) -> str:
        local = known[template][lang] if template in known else template
        return local.format(**{name: say(translate, value) for name, value in values.items()})

    return translate


def say(translate: Translate, text: Any) -> Any:
    """A Note in the report's language. Anything else, such as a user's name for something, stays as it is."""
    return translate(text.template, **text.values) if hasattr(text, "template") else text
