"""A hook for MkDocs that turns each $$equation$$ into MathML, so that the site needs no script from elsewhere."""

import re

from latex2mathml.converter import convert

_EQUATION = re.compile(r"^\$\$(.+)\$\$$", re.MULTILINE)


def on_page_markdown(markdown: str, **_: object) -> str:
    """Return a page's Markdown with its equations converted."""
    return _EQUATION.sub(lambda match: f"<div>{convert(match[1], display='block')}</div>", markdown)
