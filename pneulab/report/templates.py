"""What the report and the design sheet share: filling in a page's template, with its figures inside."""

import base64
import re
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from pneulab.text.language import Translate, say


def _typeset(translate: Translate, formula: str) -> Markup:
    """With its indices lowered and its plain powers raised."""
    text = str(escape(say(translate, formula)))
    text = re.sub(r"(?<=\b\w)_([a-zω]{1,2})\b", r"<sub>\1</sub>", text)
    return Markup(re.sub(r"\^(−?(?:\d+(?:\.\d+)?|[a-z]\b))", r"<sup>\1</sup>", text))


def embedded(svg: bytes) -> str:
    """A figure as the source of an image."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def fill(template: str, translate: Translate, /, **values: Any) -> str:
    """The page as HTML. Every value that it shows is translated, and escaped so that users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=partial(say, translate),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = partial(_typeset, translate)
    return environment.get_template(template).render(_=translate, **values)
