"""The manual's commands and examples run, its links lead somewhere, and its generated page is current."""

import doctest
import importlib
import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from machine import DASK_HANGS

from pneulab import handbook, reference

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def runnable(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return [(kind, title, body) for kind, title, body in blocks if title or kind in ("console", "python")]


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_a_pages_examples_run(page, demo, cli, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    script = ""
    for kind, title, body in runnable(page):
        if title:
            (tmp_path / title).write_text(body, "utf-8")
        elif kind == "python":
            script += "" if DASK_HANGS and "distributed" in body else body
        else:
            for command in re.findall(r"^\$ pneulab (.*)", body, re.MULTILINE):
                outcome = cli(*shlex.split(command))
                assert outcome.code == 0, f"{command}\n{outcome.err}"
    (tmp_path / "example.py").write_text(script, "utf-8")
    done = subprocess.run([sys.executable, "-X", "utf8", "example.py"], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode("utf-8", "replace")


@pytest.mark.slow
def test_the_readmes_commands_run_on_the_demos_files(demo, cli, tmp_path, monkeypatch):
    shutil.copytree(demo / "inputs", tmp_path / "lab", ignore=shutil.ignore_patterns("rig.toml"))
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^pneulab ([^#\n]*)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert len(commands) == 3
    for command in commands:
        assert cli(*shlex.split(command)).code == 0, command
        shutil.copy(demo / "inputs" / "rig.toml", tmp_path / "lab")  # as the draft is once it is filled in


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_the_methods_page_is_current():
    assert (ROOT / "docs" / "methods.md").read_text("utf-8") == handbook.page()


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_generated_reference_is_current(name):
    assert (ROOT / "docs" / name).read_text("utf-8") == reference.PAGES[name]()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tutorial-pipe.md", "tutorial-route.md"])
def test_a_tutorial_shows_the_real_output(name, demo, cli, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    for _, title, body in runnable(ROOT / "docs" / name):
        if title:
            (tmp_path / title).write_text(body, "utf-8")
            continue
        command, *shown = body.splitlines()
        printed = cli(*shlex.split(command.removeprefix("$ pneulab "))).out
        assert [line for line in shown if line not in printed] == [], printed


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    cells = json.loads((ROOT / "examples" / "tutorial.ipynb").read_text("utf-8"))["cells"]
    script = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    done = subprocess.run([sys.executable, "-X", "utf8", "-c", script], cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode("utf-8", "replace")
    assert (tmp_path / "results" / "report.docx").is_file()


def public_functions():
    subpackages = ("rig.instruments", "correlations.route", "correlations.trajectories")
    for package in ("rig", "correlations", "fitting", "pneulab", *subpackages):
        module = importlib.import_module(package)
        yield from (each for name in module.__all__ if inspect.isfunction(each := getattr(module, name)))


def test_every_public_function_has_an_example():
    assert not [each.__name__ for each in public_functions() if ">>>" not in (each.__doc__ or "")]


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for package in ("rig", "correlations", "fitting", "pneulab", "pneulab_base")
        for path in sorted((ROOT / package).rglob("*.py"))
        if ">>>" in path.read_text("utf-8")
    ],
)
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not doctest.testmod(importlib.import_module(module)).failed
