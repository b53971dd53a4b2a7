"""The wheel holds every package, and every data file that a package reads."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
FILES = [
    path
    for package in ("rig", "correlations", "fitting", "pneulab", "pneulab_base")
    for path in (ROOT / package).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts
]


def test_every_package_is_listed():
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in FILES if path.suffix == ".py"}
    assert found == set(SETTINGS["packages"]) - {"pneulab.datasets"}


def test_every_data_file_is_shipped():
    folders = [ROOT.joinpath(*package.split(".")) for package in SETTINGS["packages"]]
    shipped = {path for folder in folders for kind in SETTINGS["package-data"]["*"] for path in folder.glob(kind)}
    assert not {path for path in FILES if path.suffix != ".py"} - shipped
