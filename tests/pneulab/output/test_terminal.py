"""What the terminal shows, and in what order."""

import json

from correlations.messages import Message, about
from pneulab.output import terminal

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
