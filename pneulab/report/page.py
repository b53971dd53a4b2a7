"""The report: one HTML page with its figures inside."""

from collections.abc import Iterable, Mapping, Sequence

from pneulab.jobs.analysis.analyze import FORMAT, Findings
from pneulab.plots.renderer import MOST_POINTS
from pneulab.plots.style import render, styled
from pneulab.report import summary, tables
from pneulab.report.figures import Exhibit, draw, numbered, opening_figure
from pneulab.report.templates import embedded, fill
from pneulab.text import budget
from pneulab.text.language import translator
from pneulab_base.messages import LEVELS, Note, about, join, level_of

MOST_ROWS = 500  # in one table; points.csv and the workbook have them all
_ANSWERS_BEFORE_DANGERS = 3  # a pipe and two materials leave room for the dangers on the first printed page


def build(
    analysis: Findings, stems: Mapping[str, str], lang: str, exhibits: Sequence[Exhibit] = ()
) -> tuple[str, dict[str, bytes]]:
    """Return the page, and each figure's PNG and SVG by file name. `stems` has each material's part of such a name."""
    translate = translator(lang)
    with styled():
        figures = draw(analysis, stems, exhibits, translate)
    files = {f"{name}.{kind}": render(figure, kind) for name, figure in figures.items() for kind in ("png", "svg")}
    messages = {}
    for level in LEVELS:
        messages[level] = _merge_subjects(message for message in analysis.warnings if level_of(message) == level)
    budget_sentences = [budget.sentence(name, estimate) for name, estimate in analysis.headlines()]
    page = fill(
        "report.html",
        translate,
        lang=lang,
        format=FORMAT,
        analysis=analysis,
        answers=list(summary.answers(analysis, stems)),
        answers_before_dangers=_ANSWERS_BEFORE_DANGERS,
        messages=messages,
        opening=opening_figure(analysis, stems),
        numbered=numbered,
        exhibits=exhibits,
        images={name: embedded(files[f"{name}.svg"]) for name in figures},
        stems=stems,
        summary=summary,
        tables=tables,
        budgets=[sentence for sentence in budget_sentences if sentence],
        most_rows=MOST_ROWS,
        most_points=MOST_POINTS,
    )
    return page, files


def _merge_subjects(messages: Iterable[str]) -> list[str]:
    """Merge the messages that say the same about several materials or pipes into one that names them all."""
    subjects: dict[str, list[str]] = {}
    for message in messages:
        # `about` makes a note with just these two values. Any other message has no subject, and is not merged.
        if isinstance(message, Note) and message.values.keys() == {"subject", "message"}:
            subjects.setdefault(message.values["message"], []).append(message.values["subject"])
        else:
            subjects.setdefault(message, []).append("")
    return [about(join(names), message) if all(names) else message for message, names in subjects.items()]
