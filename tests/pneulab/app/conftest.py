import os
import shutil

import browser
import pytest


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One `pneulab app` for all tests: its address, its folder, and the file that gets its standard error."""
    scratch = tmp_path_factory.mktemp("app")
    with browser.serving(scratch / "lab", scratch / "errors.txt") as address:
        yield address, scratch / "lab", scratch / "errors.txt"


@pytest.fixture
def folder(server):
    """The app's folder, empty. The app keeps nothing but what is in it."""
    _, path, errors = server
    for each in path.iterdir():
        shutil.rmtree(each) if each.is_dir() and not each.is_symlink() else each.unlink()
    known = errors.stat().st_size
    yield path
    assert b"Traceback" not in (said := errors.read_bytes()[known:]), said.decode("utf-8", "replace")


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    if not browser.programs():
        lacking = "Chromium and chromedriver are not both on PATH, so the app cannot be tried in a browser"
        (pytest.fail if os.environ.get("PNEULAB_NEEDS_BROWSER") else pytest.skip)(lacking)
    with browser.chromium(tmp_path_factory.mktemp("chromium")) as tab:
        yield tab


@pytest.fixture
def tab(chromium, folder):
    """The console must stay silent: an error of a script, or a request to another host, would show there."""
    yield chromium
    complaints = chromium.complaints()
    chromium.driver.get("about:blank")
    assert not [each for each in complaints if "/sheets?" not in each]  # a refused file is a 400


@pytest.fixture
def address(server):
    return server[0]
