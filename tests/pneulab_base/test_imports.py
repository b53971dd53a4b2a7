"""The packages' public names can be listed, no modules import each other, and a hidden package is explained."""

import ast
import graphlib
import importlib
import subprocess
import sys

import pytest

from pneulab.text.extraction import PACKAGES, ROOT


@pytest.mark.parametrize("package", ["pneulab", "rig", "rig.tables"])
def test_dir_lists_the_public_names(package):
    module = importlib.import_module(package)
    assert set(dir(module)) == set(module.__all__)


@pytest.mark.parametrize("name", ["fitting", "correlations", "rig"])
@pytest.mark.parametrize("arguments", [["-c", "import pneulab; pneulab.analyze"], ["-m", "pneulab", "demo"]])
def test_a_users_file_that_hides_a_package_is_named(name, arguments, tmp_path):
    (tmp_path / f"{name}.py").write_text("MY_CONSTANT = 1\n", "utf-8")
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert done.returncode != 0
    assert f"{name}.py hides pneulab's package '{name}'" in done.stderr.splitlines()[-1]


def imports_by_module():
    """Every import of one of our files by another, also those in functions and those for type checkers."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
    }
    graph = {}
    for module, path in files.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                paths = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[module] |= {path if path in files else node.module for path in paths}
    graph["pneulab"] = set()  # it imports its public names only on first use
    return {module: imported & files.keys() for module, imported in graph.items()}


def test_no_modules_import_each_other():
    graph = imports_by_module()
    order = list(graphlib.TopologicalSorter(graph).static_order())  # a CycleError names the modules
    assert order.index("pneulab_base.messages") < order.index("rig.errors")
