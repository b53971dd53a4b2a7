"""What the terminal shows, and in what order."""

import io
import json
import sys

from pneulab.output import terminal
from pneulab_base.messages import Message, about

MESSAGES = [
    Message.note("assumed", "Air at 20 °C."),
    Message.warning("check", "Check the zero."),
    about("sand", Message.danger("blocks", "The line may block.")),
]


def test_dangers_come_first_and_notes_stand_apart(capsys):
    terminal.finish({"warnings": MESSAGES}, False, lambda: None)
    assert capsys.readouterr().err.splitlines() == [
        "Danger: sand: The line may block.",
        "Warning: Check the zero.",
        "",
        "Note: Air at 20 °C.",
    ]


def test_json_has_each_sentence_with_its_code_and_level(capsys):
    terminal.finish({"warnings": MESSAGES}, True, lambda: None)
    result = json.loads(capsys.readouterr().out)
    assert result["warnings"] == [each["text"] for each in result["messages"]] == MESSAGES
    assert [(each["code"], each["level"]) for each in result["messages"]] == [
        ("assumed", "note"),
        ("check", "warning"),
        ("blocks", "danger"),
    ]


def test_columns_stay_aligned_where_greek_is_spelt_out(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp866", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    terminal.prepare_streams()
    terminal.table(["λ", "песок", "Re"], [["1 ± 2", "…", 4000]])
    lines = console.buffer.getvalue().decode("cp866").splitlines()
    assert lines == ["lambda  песок  Re", "------  -----  ----", "1 +- 2  ...    4000"]
