"""The report as a Word document, with native tables, numbered captions and editable equations."""

import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any
from xml.sax.saxutils import escape

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

from pneulab.report import document as blocks
from pneulab.report.equations import OMML, equation_lines
from pneulab.report.summary import Answer
from pneulab.report.tables import Grid
from pneulab.report.typeset import split_formula
from pneulab.text.language import Translate, say
from pneulab.text.xml_text import fit_for_xml
from pneulab_base.messages import Note

_PAGE_WIDTH, _PAGE_HEIGHT, _MARGIN = Mm(210), Mm(297), Mm(18)  # A4
_TEXT_WIDTH = Mm(210 - 2 * 18)
_PICTURE_WIDTH = Mm(155)
_LONGEST_PROPERTY = 255  # characters that a document's title or author may have
_LONGEST_UNBROKEN_CELL = 32  # characters: a longer cell is prose, and may wrap
_PROSE_WIDTHS = (20, 50)  # characters: the narrowest and the widest column of prose
_CHARACTERS_ACROSS = 115  # that fit across the page in a table's usual type
_SHORT_TABLE = 16  # rows: such a table is kept on one page
_LOCALES = {"en": "en-GB", "ru": "ru-RU", "uk": "uk-UA"}
_BOX_COLOURS = {"Answer": ("0072B2", "F3F8FB"), "Danger": ("B00020", "FDECEE"), "Warning": ("E69F00", "FFF8E8")}
_BOLD = "<w:b/>"
_ITALIC = "<w:i/>"
_POSITIONS = {"span": "", "sub": '<w:vertAlign w:val="subscript"/>', "sup": '<w:vertAlign w:val="superscript"/>'}


def to_docx(document: blocks.Document, figures: Mapping[str, bytes], translate: Translate, lang: str) -> bytes:
    """Write the Word file. `figures` has each figure's PNG under its file name."""
    writer = _Writer(_empty_file(lang), figures, translate)
    properties = writer.file.core_properties
    properties.title = writer.worded(document.title)[:_LONGEST_PROPERTY]
    properties.author = writer.worded(document.author)[:_LONGEST_PROPERTY]

    writer.paragraph("Title", writer.run(document.title))
    if document.byline:
        writer.paragraph("Normal", writer.run(document.byline))
    writer.write(document.first_page)
    writer.starts_page = True
    writer.write(document.body)
    buffer = io.BytesIO()
    writer.file.save(buffer)
    return buffer.getvalue()


def _element(xml: str) -> Any:
    """Parse one element, whose prefixes w and m are declared here."""
    return parse_xml(f"<w:body {nsdecls('w', 'm')}>{xml}</w:body>")[0]


def _field(code: str, shown: object) -> str:
    """Return a field, such as a page's number, which Word keeps up to date."""
    return f'<w:fldSimple w:instr="{code}"><w:r><w:t>{shown}</w:t></w:r></w:fldSimple>'


def _empty_file(lang: str) -> Any:
    """Return a document with its page, its language and its styles set."""
    file = docx.Document()
    file.core_properties.comments = ""
    file.core_properties.created = file.core_properties.modified = datetime.now(UTC)
    file.styles.element.xpath("w:docDefaults//w:lang")[0].set(qn("w:val"), _LOCALES[lang])
    section = file.sections[0]
    section.page_width, section.page_height = _PAGE_WIDTH, _PAGE_HEIGHT
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = _MARGIN
    section.footer_distance = Mm(8)
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(_element(_field("PAGE", 1)))
    _add_styles(file.styles)
    return file


def _add_styles(styles: Any) -> None:
    def style(name: str, size: float, space_after: float, colour: str = "1C1C1C") -> Any:
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        defined = styles[name]
        defined.font.size = Pt(size)
        for theme_font in defined.element.xpath("w:rPr/w:rFonts"):
            theme_font.getparent().remove(theme_font)
        defined.font.color.rgb = RGBColor.from_string(colour)
        defined.paragraph_format.space_after = Pt(space_after)
        return defined

    normal = style("Normal", 10, 5)
    normal.font.name = "Arial"  # LibreOffice has a font of the same widths
    normal.paragraph_format.line_spacing = 1
    style("Title", 19, 5)
    style("Heading 1", 13, 4).paragraph_format.space_before = Pt(14)
    style("Heading 2", 11, 3)
    caption = style("Caption", 9, 5, "444444")
    caption.font.bold = False
    caption.paragraph_format.space_before = Pt(5)
    style("Aside", 8.5, 4, "555555")
    style("Pointer", 10, 4, "8A5A00").font.bold = True
    style("Cell", 8, 1).paragraph_format.space_before = Pt(1)
    style("SmallCell", 6.5, 1).paragraph_format.space_before = Pt(1)
    style("Listing", 8, 6).font.name = "Consolas"
    style("Equation", 10, 6).paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    for name, (edge, fill) in _BOX_COLOURS.items():
        box = style(name, 9.5, 1).element.get_or_add_pPr()
        box.insert(0, _element(f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>'))
        box.insert(0, _element(f'<w:pBdr><w:left w:val="single" w:sz="24" w:space="6" w:color="{edge}"/></w:pBdr>'))


class _Writer:
    """Adds blocks to a Word file. It writes their XML itself, because python-docx takes milliseconds for each cell."""

    def __init__(self, file: Any, figures: Mapping[str, bytes], translate: Translate) -> None:
        self.file = file
        self.figures = figures
        self.translate = translate
        self.starts_page = False  # whether the next paragraph begins a new page

    def write(self, contents: Iterable[blocks.Block]) -> None:
        for block in contents:
            match block:
                case blocks.Heading():
                    self.paragraph(f"Heading{block.level}", self.run(block.text))
                case blocks.Paragraph():
                    self.paragraph("Normal" if block.style == "plain" else block.style.title(), self.run(block.text))
                case blocks.Formula():
                    self.paragraph("Normal", self.formula(block.text, _ITALIC))
                case blocks.Bullets():
                    for item in block.items:
                        self.paragraph("ListBullet" if block.style == "plain" else "Aside", self.run(item))
                case Answer():
                    heading = self.run(block.title, _BOLD) + self.run(": ", _BOLD) + self.formula(block.headline, _BOLD)
                    formula = [self.formula(block.formula, _ITALIC)] if block.formula else []
                    self.box("Answer", heading, [*formula, *map(self.run, block.lines)])
                case blocks.Messages():
                    items = [self.run("• ") + self.run(item) for item in block.items]
                    self.box(block.level.title(), self.run(block.title, _BOLD), items)
                case blocks.Table():
                    self.paragraph("Caption", self.caption(Note("Table"), block), keep_with_next=True)
                    self.table(block.grid)
                case blocks.Picture():
                    self.picture(block)
                case blocks.Equation():
                    self.equation(block)
                case blocks.Listing():
                    lines = map(self.run, block.text.strip().splitlines())
                    self.paragraph("Listing", "<w:r><w:br/></w:r>".join(lines))
                case blocks.Fold():
                    self.write([blocks.Heading(block.title, level=2), *block.blocks])

    def worded(self, text: str) -> str:
        return fit_for_xml(say(self.translate, text))

    def run(self, text: str, look: str = "") -> str:
        return f'<w:r><w:rPr>{look}</w:rPr><w:t xml:space="preserve">{escape(self.worded(text))}</w:t></w:r>'

    def formula(self, text: str, look: str = "") -> str:
        """Return the runs of a one-line formula, with its indices lowered and its exponents raised."""
        return "".join(self.run(piece.text, look + _POSITIONS[piece.tag]) for piece in split_formula(self.worded(text)))

    def caption(self, label: Note, block: blocks.Table | blocks.Picture) -> str:
        number = _field(f"SEQ {label} \\* ARABIC", block.number)
        return self.run(label) + self.run(" ") + number + self.run(". ") + self.run(block.caption)

    def paragraph(self, style: str, runs: str, *, keep_with_next: bool = False) -> None:
        page_break = "<w:pageBreakBefore/>" if self.starts_page else ""
        self.starts_page = False
        self._append(_paragraph(style, runs, keep_with_next, page_break))

    def box(self, style: str, heading: str, lines: Iterable[str]) -> None:
        self.paragraph(style, heading, keep_with_next=True)
        for line in lines:
            self.paragraph(style, line)
        self._add_gap()

    def picture(self, picture: blocks.Picture) -> None:
        paragraph = self.file.add_paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.keep_with_next = True
        paragraph.add_run().add_picture(io.BytesIO(self.figures[f"{picture.name}.png"]), width=_PICTURE_WIDTH)
        self.paragraph("Caption", self.caption(Note("Figure"), picture))

    def equation(self, equation: blocks.Equation) -> None:
        label = self.worded(equation.step.label)
        self.paragraph("Normal", self.run(label[:1].upper() + label[1:]), keep_with_next=True)
        for line in equation_lines(equation.step, OMML, self.translate):
            self.paragraph("Equation", f"<m:oMathPara><m:oMath>{line}</m:oMath></m:oMathPara>")

    def table(self, grid: Grid) -> None:
        headers = [self.worded(header) for header in grid.headers]
        rows = [[self.worded(cell) for cell in row] for row in grid.rows]
        lengths = _column_lengths(headers, rows)
        widths = [_TEXT_WIDTH.twips * length // sum(lengths) for length in lengths]
        style = "Cell" if sum(lengths) <= _CHARACTERS_ACROSS else "SmallCell"
        xml_rows = [
            _row([self.run(header, _BOLD) for header in headers], widths, style, keep_with_next=True, is_header=True)
        ]
        stays_on_one_page = len(rows) <= _SHORT_TABLE
        for index, row in enumerate(rows):
            look = _BOLD if index == grid.marked else ""
            cells = [self.run(cell, look) for cell in row]
            if grid.symbol_column is not None:
                cells[grid.symbol_column] = self.formula(row[grid.symbol_column], _ITALIC)
            is_last = index == len(rows) - 1
            xml_rows.append(_row(cells, widths, style, keep_with_next=stays_on_one_page and not is_last))
        rules = "".join(
            f'<w:{edge} w:val="single" w:sz="4" w:color="BBBBBB"/>' for edge in ("top", "bottom", "insideH")
        )
        margins = "".join(f'<w:{edge} w:w="55" w:type="dxa"/>' for edge in ("left", "right"))
        columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        self._append(
            f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblBorders>{rules}</w:tblBorders>'
            f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
            f"<w:tblGrid>{columns}</w:tblGrid>{''.join(xml_rows)}</w:tbl>"
        )
        self._add_gap()

    def _add_gap(self) -> None:
        self._append('<w:p><w:pPr><w:spacing w:after="0" w:line="120" w:lineRule="exact"/></w:pPr></w:p>')

    def _append(self, xml: str) -> None:
        self.file.element.body[-1].addprevious(_element(xml))  # the body ends with the page's settings


def _paragraph(style: str, runs: str, keep_with_next: bool, page_break: str = "") -> str:
    keep = "<w:keepNext/>" if keep_with_next else ""
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{keep}{page_break}</w:pPr>{runs}</w:p>'


def _row(
    cells: Sequence[str], widths: Sequence[int], style: str, *, keep_with_next: bool, is_header: bool = False
) -> str:
    """Return a table's row. A header is repeated on each page."""
    repeat = "<w:tblHeader/>" if is_header else ""
    xml_cells = [
        f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/></w:tcPr>{_paragraph(style, runs, keep_with_next)}</w:tc>'
        for runs, width in zip(cells, widths, strict=True)
    ]
    return f"<w:tr><w:trPr><w:cantSplit/>{repeat}</w:trPr>{''.join(xml_cells)}</w:tr>"


def _column_lengths(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """Return the room that each column needs, in characters."""
    narrowest, widest = _PROSE_WIDTHS
    lengths = []
    for header, *cells in zip(headers, *rows, strict=True):
        longest_word = max(map(len, header.split()), default=0)
        longest_cell = max(map(len, cells), default=0)
        if longest_cell > _LONGEST_UNBROKEN_CELL:
            longest_cell = min(max(longest_cell // 3, narrowest), widest)
        lengths.append(max(longest_word + 1, longest_cell) + 2)  # a header is bold, and each cell has margins
    return lengths
