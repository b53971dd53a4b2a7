"""Every text that a user can meet has its Russian and its Ukrainian."""

import re

import pytest

from pneulab.text import extraction, language
from pneulab_base.messages import Note, Plural

TRANSLATED = language.LANGUAGES[1:]


@pytest.fixture(scope="module")
def source_texts():
    return {entry.id for entry in extraction.source_texts() if entry.id}


def as_tuple(forms):
    return (forms,) if isinstance(forms, str) else tuple(forms)


@pytest.mark.parametrize("lang", TRANSLATED)
def test_the_catalogue_has_exactly_the_texts_of_the_source(lang, source_texts):
    in_catalogue = {entry.id for entry in extraction.read_catalogue(lang) if entry.id}
    assert in_catalogue == source_texts, "run: python -m pneulab.text.extraction"


@pytest.mark.parametrize("lang", TRANSLATED)
def test_every_text_is_translated_with_its_placeholders(lang):
    faulty = []
    for entry in extraction.read_catalogue(lang):
        expected = frozenset().union(*map(language.placeholders, as_tuple(entry.id)))
        forms = as_tuple(entry.string)
        if entry.id and (entry.fuzzy or not all(form and language.placeholders(form) == expected for form in forms)):
            faulty.append(entry.id)
    assert not faulty


@pytest.fixture
def corrected_catalogue(tmp_path, monkeypatch):
    """Replace the Russian catalogue's entries, as a lab might with an editor."""
    header = language.catalogue_path("ru").read_text("utf-8").partition("\n\n")[0]
    monkeypatch.setattr(language, "LOCALE_FOLDER", tmp_path)

    def write(entries):
        path = language.catalogue_path("ru")
        path.parent.mkdir(parents=True)
        path.write_text(f"{header}\n\n{entries}\n", "utf-8")
        language._load_catalogue.cache_clear()
        return language.translator("ru")

    yield write
    language._load_catalogue.cache_clear()


def test_a_correction_takes_effect_and_plurals_follow_the_language(corrected_catalogue):
    translate = corrected_catalogue(
        'msgid "{count} point"\nmsgid_plural "{count} points"\n'
        'msgstr[0] "{count} точка"\nmsgstr[1] "{count} точки"\nmsgstr[2] "{count} точек"'
    )
    notes = [Note(Plural("{count} point", "{count} points"), count=count) for count in (1, 3, 11, 21)]
    assert notes == ["1 point", "3 points", "11 points", "21 points"]
    assert [language.say(translate, note) for note in notes] == ["1 точка", "3 точки", "11 точек", "21 точка"]


@pytest.mark.parametrize("mistyped", ["Строка {lin}", "Строка {line", "Строка"])
def test_a_translation_that_would_lose_a_value_gives_way_to_english(corrected_catalogue, mistyped):
    translate = corrected_catalogue(f'msgid "Line {{line}}"\nmsgstr "{mistyped}"')
    assert translate("Line {line}", line=7) == "Line 7"


@pytest.mark.parametrize(
    ("lang", "words"), [("ru", ("Предупреждения", "Число Рейнольдса")), ("uk", ("Попередження", "Число Рейнольдса"))]
)
def test_the_report_and_its_plots_are_translated(cli, rig_file, sheet, tmp_path, lang, words):
    readings = sheet(solids=[("measured", 50, 8)], typo=5)
    assert cli("analyze", rig_file, readings, "--lang", lang, "--monte-carlo", 200, "--out", tmp_path / "out").code == 0
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert words[0] in page and words[1] in (tmp_path / "out" / "figures" / "moody.svg").read_text("utf-8")
    assert "<h2>measured</h2>" in page, "a material's name is the user's, even if the report has that word too"
    prose = re.sub(r"<(style|pre)>.*?</\1>|<[^>]*>", "", page, flags=re.DOTALL)
    assert not re.findall(r"\b(?:the|of|and|is|with|line|from)\b", prose)
