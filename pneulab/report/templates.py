"""What the report and the design sheet share: filling in a page's template, with its figures inside."""

import base64
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from pneulab.report.typeset import split_formula
from pneulab.text.language import Translate, say


def _typeset(translate: Translate, formula: str) -> Markup:
    """Return a formula as HTML, with its indices lowered and its exponents raised."""
    html = Markup()
    for tag, text in split_formula(say(translate, formula)):
        if tag == "span":
            html += escape(text)
        else:
            html += Markup("<{tag}>{text}</{tag}>").format(tag=tag, text=text)
    return html


def embedded(svg: bytes) -> str:
    """Return an SVG file as an address that holds the whole image, for the `src` of an <img>."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def fill(template: str, translate: Translate, /, **values: Any) -> str:
    """Fill in a page's template. Each value is translated if it is a note, and escaped, so users' text stays text."""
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
