"""The page and the Word file have the same content, in the reader's language."""

import html
import re
from dataclasses import replace

import docx
import openpyxl
import pytest
from lxml import etree

from correlations.catalogue import METHODS
from pneulab.report import contents
from pneulab.report.equations import MATHML, equation_lines
from pneulab.text.language import translator
from pneulab_base.messages import Note
from rig.reduction.worked import Step

LAMINAR_RIG = """
[pipe]
diameter = "4 mm"
test_length = "0.5 m"
[fluid]
density = "1.2 kg/m^3"
dynamic_viscosity = "18.1e-6 Pa*s"
"""
# Hagen and Poiseuille's Δp = 32·η·L·U/D² for η = 19.6 µPa·s, and then one point at Re = 2650.
LAMINAR_READINGS = "velocity [m/s],dp_pipe [Pa]\n2,39.3\n3,58.7\n4,78.4\n5,98.2\n6,117.5\n10,340\n"
# Latin letters that belong in a Russian or Ukrainian report: file names, symbols, and the authors of borrowed laws.
AUTHORS = {word for method in METHODS.values() if not isinstance(method.label, Note) for word in method.label.split()}
LATIN = {"SHA", "sin", "cos", "tanh", "exp", "ISO", *(name for name in AUTHORS if name.istitle())}
FILE_OR_CHECKSUM = re.compile(r"[\w/.-]+\.(?:csv|toml|json|docx)|\b[0-9a-f]{64}\b")


@pytest.fixture
def analyze_laminar(cli, tmp_path):
    def analyze(lang="en", rig=LAMINAR_RIG, readings=LAMINAR_READINGS):
        (tmp_path / "lab.toml").write_text(rig, "utf-8")
        (tmp_path / "lab.csv").write_text(readings, "utf-8")
        outcome = cli("analyze", tmp_path / "lab.toml", tmp_path / "lab.csv", "--lang", lang, "--out", tmp_path / "out")
        assert outcome.code == 0, outcome.err
        return tmp_path / "out"

    return analyze


def page_text(folder):
    """Return the words of the page and of its figures, without the rig file's listing."""
    markup = (folder / "report.html").read_text("utf-8")
    markup += "".join(path.read_text("utf-8") for path in (folder / "figures").glob("*.svg"))
    return html.unescape(re.sub(r"<(style|pre|metadata)\b.*?</\1>|<[^>]*>", " ", markup, flags=re.DOTALL))


def word_text(folder):
    paragraphs = docx.Document(folder / "report.docx").element.xpath("//w:p[not(w:pPr/w:pStyle/@w:val='Listing')]")
    return "\n".join(" ".join(paragraph.xpath(".//w:t/text() | .//m:t/text()")) for paragraph in paragraphs)


def assert_translated(folder, users_words=frozenset()):
    for text in (page_text(folder), word_text(folder)):
        text = FILE_OR_CHECKSUM.sub("", text)
        english = set(re.findall(r"[A-Za-z][A-Za-z_]{2,}", text)) - LATIN - users_words
        assert not [re.search(f".{{0,40}}{word}.{{0,40}}", text)[0] for word in english]
        assert not re.findall(r".{0,30}\d\.\d.{0,10}", text), "a decimal point"


def test_a_laminar_series_leads_with_its_constant_and_the_viscosity(analyze_laminar):
    text = page_text(analyze_laminar())
    constant = float(re.search(r"λ = ([\d.]+)/Re \(laminar flow\)", text)[1])
    assert constant == pytest.approx(64 * 19.6 / 18.1, rel=2e-3)
    assert re.search(r"19\.6\d* \([^)]*\) µPa·s", text) and "not fitted: lab.csv line 7" in text
    assert "Roughness" not in text and "64/Re" in text and "Colebrook, smooth pipe" in text
    assert "Hagen and Poiseuille's" in text.partition("Conclusion")[2]


def test_the_word_file_has_the_tables_figures_and_equations_of_the_page(analyze_laminar):
    folder = analyze_laminar()
    page, word = (folder / "report.html").read_text("utf-8"), docx.Document(folder / "report.docx")
    captions = re.findall(r"<(?:fig)?caption>((?:Table|Figure) \d+)\.", page)
    assert re.findall(r"(?:Table|Figure) \d+", " ".join(word_text(folder).split())) == captions
    assert [caption for caption in captions if "Table" in caption] == [
        f"Table {n + 1}" for n in range(len(word.tables))
    ]
    assert len(word.inline_shapes) == page.count("<img")
    assert len(word.element.xpath("//m:oMath")) == page.count("<math") > 4
    readings = [[cell.text for cell in row.cells] for row in word.tables[1].rows]
    assert readings[1] == ["2", "2", "39.3"] and readings[0][1] == "mean velocity, m/s"


@pytest.mark.parametrize("lang", ["ru", "uk"])
def test_a_translated_report_of_a_pipe_has_no_english_and_no_identifier(analyze_laminar, lang):
    assert_translated(analyze_laminar(lang))


def test_nor_has_one_of_a_row_of_taps(analyze_laminar):
    rig = LAMINAR_RIG.replace('test_length = "0.5 m"', "") + '[manometers]\ncalibration_uncertainty = "1 %"\n'
    rig += '[taps]\nt1 = "1 m"\nt2 = "1.5 m"\nt3 = "2 m"\n'
    rows = [f"{velocity},{58.8 * velocity},{39.2 * velocity},{19.6 * velocity}" for velocity in (2, 3, 4, 5)]
    assert_translated(analyze_laminar("ru", rig, "\n".join(["velocity [m/s],t1 [Pa],t2 [Pa],t3 [Pa]", *rows])))


@pytest.mark.slow
@pytest.mark.parametrize("lang", ["ru", "uk"])
def test_nor_has_one_of_a_material(cli, rig_file, sheet, tmp_path, lang):
    sieve = 'sieve = [["1 mm", "0 g"], ["0.5 mm", "20 g"], ["0.25 mm", "70 g"], ["0.125 mm", "10 g"]]'
    rig_file.write_text(
        rig_file.read_text("utf-8").replace("[materials.sand]", f'[materials."песок"]\n{sieve}'), "utf-8"
    )
    readings = sheet(solids=[("песок", 30, 6), ("песок", 60, 6), ("просо", 50, 6)], typo=5)
    assert cli("analyze", rig_file, readings, "--lang", lang, "--monte-carlo", 200, "--out", tmp_path / "out").code == 0
    assert_translated(tmp_path / "out", users_words={"gravel"})
    assert (tmp_path / "out" / "figures" / "песок.sieve.png").is_file()


def test_users_text_stays_text_in_word(analyze_laminar):
    title, note = "<w:b/> & {x} 1.5", "solids_rate"
    rig = f'{LAMINAR_RIG}[report]\ntitle = "{title}"\nauthor = "Table"\ndate = "20.12.2026"\n'
    rows = [f"{row},2.5\x1b,{note}" for row in LAMINAR_READINGS.splitlines()[1:]]
    folder = analyze_laminar("ru", rig, "\n".join(["velocity [m/s],dp_pipe [Pa],series,note", *rows]))
    word = docx.Document(folder / "report.docx")
    assert [paragraph.text for paragraph in word.paragraphs[:2]] == [title, "Table · 20.12.2026"]
    first_point = [cell.text for cell in word.tables[3].rows[1].cells]
    assert first_point[1].startswith("2.5") and first_point[-1] == note
    assert title in page_text(folder)


def test_a_long_campaign_lists_only_its_first_rows(analyze_laminar, monkeypatch):
    monkeypatch.setattr(contents, "MOST_ROWS", 4)
    folder = analyze_laminar()
    tables = docx.Document(folder / "report.docx").tables
    assert len(tables[1].rows) == len(tables[3].rows) == 5 and word_text(folder).count("The first 4 of 6") == 2


def test_a_translated_workbook_has_a_chart_and_can_be_read_back(cli, analyze_laminar):
    folder = analyze_laminar("ru", LAMINAR_RIG.replace("4 mm", "4 ± 0.02 mm"))
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert book.sheetnames[:2] == ["Точки", "Коэффициенты"] and len(book.chartsheets) == 1
    fits = [cli("fit", "laminar", folder / name, "--json").json for name in ("results.xlsx", "points.csv")]
    assert fits[0]["parameters"]["a"]["value"] == pytest.approx(fits[1]["parameters"]["a"]["value"])


def written_out(step):
    lines = equation_lines(step, MATHML, translator("ru"))
    return ["".join(etree.fromstring(f"<math>{line}</math>").itertext()) for line in lines]


def test_an_equation_keeps_the_brackets_that_matter_and_a_long_one_is_broken():
    step = Step("length", "x", Note("length"), "m", 2.5, "x = a - (b - c) * (-d) ** 2", "1.5 - -2e-07")
    assert written_out(step) == ["x=a−(b−c)·(−d)2=1,5−(−2·10−7)=2,5\N{NO-BREAK SPACE}м"]
    lines = written_out(replace(step, arithmetic="(" + " + ".join(["1234.5"] * 30) + ") / 2"))
    assert len(lines) > 3 and max(map(len, lines)) <= 70 and "".join(lines).count("1234,5") == 30
