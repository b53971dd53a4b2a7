"""The report: one HTML page with its figures inside."""

from collections.abc import Iterable, Mapping, Sequence

from pneulab.jobs.analysis.analyze import FORMAT, Findings
from pneulab.plots.frame import MOST_POINTS
from pneulab.plots.style import render, styled
from pneulab.report import summary, tables
from pneulab.report.figures import Exhibit, draw, numbered
from pneulab.report.templates import embedded, fill
from pneulab.text import budget
from pneulab.text.language import translator
from pneulab_base.messages import LEVELS, about, join, level_of

MOST_ROWS = 500
_ANSWERS_BEFORE_DANGERS = 3  # a pipe and two materials leave room for them on a printed page


def _said_once(messages: Iterable[str]) -> list[str]:
    """What is said alike of several materials or pipes is said once, of them all."""
    subjects: dict[str, list[str]] = {}
    for message in messages:
        values = getattr(message, "values", {})
        is_about = values.keys() == {"subject", "message"}
        subjects.setdefault(values["message"] if is_about else message, []).append(
            values["subject"] if is_about else ""
        )
    return [about(join(names), message) if all(names) else message for message, names in subjects.items()]


def build(
    analysis: Findings, stems: Mapping[str, str], lang: str, exhibits: Sequence[Exhibit] = ()
) -> tuple[str, dict[str, bytes]]:
    """The page, and each figure's PNG and SVG by file name."""
    translate = translator(lang)
    with styled():
        figures = draw(analysis, stems, exhibits, translate)
    files = {f"{name}.{kind}": render(figure, kind) for name, figure in figures.items() for kind in ("png", "svg")}
    images = {name: embedded(files[f"{name}.svg"]) for name in figures}
    page = fill(
        "report.html",
        translate,
        lang=lang,
        format=FORMAT,
        analysis=analysis,
        answers=list(summary.answers(analysis, stems)),
        answers_before_dangers=_ANSWERS_BEFORE_DANGERS,
        messages={level: _said_once(m for m in analysis.warnings if level_of(m) == level) for level in LEVELS},
        lead=next((name for name in figures if name.endswith((".gradient", "moody", "fitting"))), ""),
        numbered=numbered,
        exhibits=exhibits,
        images=images,
        stems=stems,
        summary=summary,
        tables=tables,
        budgets=[text for headline in analysis.headlines() if (text := budget.sentence(*headline))],
        most_rows=MOST_ROWS,
        most_points=MOST_POINTS,
    )
    return page, files
