"""The report as one HTML page with its figures inside."""

from collections.abc import Mapping

from markupsafe import Markup

from pneulab.jobs.analysis.analyze import FORMAT
from pneulab.report.document import Document
from pneulab.report.equations import MATHML, equation_lines
from pneulab.report.templates import embedded, fill
from pneulab.text.language import Translate


def to_html(document: Document, figures: Mapping[str, bytes], translate: Translate, lang: str) -> str:
    """Write the page. `figures` has each figure's SVG under its file name."""
    return fill(
        "report.html",
        translate,
        lang=lang,
        format=FORMAT,
        document=document,
        kind_of=lambda block: type(block).__name__,
        image=lambda name: embedded(figures[f"{name}.svg"]),
        equation_lines=lambda step: map(Markup, equation_lines(step, MATHML, translate)),
    )
