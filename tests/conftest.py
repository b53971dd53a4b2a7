import io
import json
import os
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest

from pneulab.cli import main
from pneulab.output import terminal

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
