import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from pneulab.cli import main

SHARED = Path(os.environ.get("PNEULAB_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data").resolve()


@pytest.fixture
def shared():
    """The folder of public measurements."""
    if not SHARED.is_dir():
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
def cli(capsys):
    """Run the command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
