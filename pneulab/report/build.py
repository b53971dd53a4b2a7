"""The report's files: the page, the Word document and the figures."""

from collections.abc import Iterator, Mapping, Sequence

from pneulab.jobs.analysis.analyze import Findings
from pneulab.plots.style import render, styled
from pneulab.report.contents import describe
from pneulab.report.figures import Exhibit, draw
from pneulab.report.input_tables import readings_of
from pneulab.report.page import to_html
from pneulab.report.word import to_docx
from pneulab.text.names import reader_translator
from rig.text.names import TEXTS


def report_files(
    findings: Findings, stems: Mapping[str, str], lang: str, exhibits: Sequence[Exhibit] = ()
) -> dict[str, str | bytes]:
    """Return the content of each file by its name in the folder. `stems` has each material's part of such a name."""
    translate = reader_translator(lang, users_words(findings))
    with styled():
        figures = draw(findings, stems, exhibits, translate)
    images = {f"{name}.{kind}": render(figure, kind) for name, figure in figures.items() for kind in ("png", "svg")}
    document = describe(findings, stems, figures.keys(), exhibits)
    return {
        "report.html": to_html(document, images, translate, lang),
        "report.docx": to_docx(document, images, translate, lang),
        **{f"figures/{name}": image for name, image in images.items()},
    }


def users_words(findings: Findings) -> Iterator[str]:
    """Yield the names and remarks that the user wrote, which are never translated."""
    rig = findings.campaign.rig
    yield from (*rig.materials, *rig.pipes, *rig.taps)
    readings = readings_of(findings)
    for column in ("file", *TEXTS):
        yield from set(readings.columns[column])
