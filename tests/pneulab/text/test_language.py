"""Every sentence that can reach the report has its Russian and its Ukrainian."""

import ast
import re
import tomllib
from functools import cache
from pathlib import Path
from string import Formatter

import pytest

from pneulab.text.language import catalogue

ROOT = Path(__file__).parents[3]
SOURCES = [
    path
    for package in ("rig", "correlations", "fitting", "pneulab", "pneulab_base")
    for path in sorted((ROOT / package).rglob("*"))
    if path.suffix in (".py", ".html") and "cli" not in path.relative_to(ROOT).parts  # the terminal speaks English
]


def template_argument(call):
    """The first argument of Note(…) and _(…), and the second of Message.warning(…) and its kin."""
    name = ast.unparse(call.func)
    if name in ("Note", "_"):
        return call.args[:1]
    return call.args[1:2] if name in ("Message.danger", "Message.warning", "Message.note") else []


@cache
def templates(path):
    text = path.read_text("utf-8")
    if path.suffix == ".html":
        found = re.findall(r'_\("([^"]+)"', text)
    else:
        calls = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call))
        nodes = (node for call in calls for argument in template_argument(call) for node in ast.walk(argument))
        found = [node.value for node in nodes if isinstance(getattr(node, "value", 0), str)]
    return {each for each in found if re.search(r"[a-z]", re.sub(r"{.*?}", "", each))}


def fields(template):
    return sorted((name, spec) for _, name, spec, _ in Formatter().parse(template) if name)


def test_every_template_is_translated():
    missing = {str(path.relative_to(ROOT)): sorted(templates(path) - set(catalogue())) for path in SOURCES}
    assert not {path: texts for path, texts in missing.items() if texts}


@pytest.mark.parametrize(
    "file", sorted((ROOT / "pneulab/text/translations").glob("*.toml")), ids=lambda file: file.stem
)
def test_translations_keep_their_fields_and_none_is_stale(file):
    entries = tomllib.loads(file.read_text("utf-8"))
    assert not set(entries).difference(*map(templates, SOURCES))
    for english, local in entries.items():
        assert fields(local["ru"]) == fields(local["uk"]) == fields(english), english
        assert local == catalogue()[english], "another file translates it otherwise"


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
