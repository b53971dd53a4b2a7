import functools
import io
import json
import os
import re
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest

from correlations.errors import MethodError
from pneulab.cli import main
from pneulab.output import terminal
from pneulab_base.messages import Note
from rig.errors import DeviceError, InputError

SHARED = Path(os.environ.get("PNEULAB_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data").resolve()


@pytest.fixture
def shared():
    """The folder of public measurements. If PNEULAB_DATA names it, the tests that need it may not skip."""
    if os.environ.get("PNEULAB_DATA"):
        assert SHARED.is_dir(), f"PNEULAB_DATA names {SHARED}, which is not a folder"
    elif not SHARED.is_dir():
        pytest.skip(
            "the public measurements are absent: docs/validation.md says how to get them, and to set PNEULAB_DATA"
        )
    return SHARED


def english_in(text):
    """The first piece of a text that would stay English in translation, or None."""
    if isinstance(text, Note):
        # A plain `reason` is the operating system's, which words it in the user's language itself.
        values = [value for name, value in text.values.items() if name != "reason" or isinstance(value, Note)]
        return next(filter(None, map(english_in, values)), None)
    is_sentence = isinstance(text, str) and re.search(r"(?:^| )(?:the|is|are|must|needs|has no) ", text)
    return text if is_sentence and not text.startswith(("'", '"')) else None  # a quoted text is the user's


@pytest.fixture(autouse=True)
def errors_are_translatable(monkeypatch):
    """Fail any test in which the product makes an error that could not be translated whole."""
    untranslatable = []

    def watch(error_class):
        initialise = error_class.__init__

        @functools.wraps(initialise)
        def initialise_and_check(self, *args, **keywords):
            initialise(self, *args, **keywords)
            made_by_a_test = Path(sys._getframe(1).f_code.co_filename).is_relative_to(Path(__file__).parent)
            if args and not made_by_a_test and (piece := english_in(args[0])):
                untranslatable.append(piece)

        monkeypatch.setattr(error_class, "__init__", initialise_and_check)

    for error_class in (InputError, MethodError, DeviceError):
        watch(error_class)
    yield
    assert not untranslatable, "this text of an error is not a Note"


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        result = json.loads(self.out, parse_constant=_refuse)
        assert [each["text"] for each in result["messages"]] == result["warnings"]
        assert not [each["text"] for each in result["messages"] if each["code"] == "other"], "a message has no code"
        return result


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process. With --json its text is made too, unseen, so that a fault in that shows."""
    finish = terminal.finish

    def finish_both_ways(result, as_json, readable):
        if as_json:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                readable()
        finish(result, as_json, readable)

    monkeypatch.setattr(terminal, "finish", finish_both_ways)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
