import pickle

from pneulab_base.messages import Message, Note, Remedy, about, message_fields

SKIP = Remedy(Note("Skip the hidden rows"), "table.hidden_rows", "skip")
HIDDEN = Message.warning("hidden", "{rows} rows of {file} are hidden.", rows=3, file="a.xlsx").with_remedy(SKIP)


def test_a_record_has_the_values_the_field_and_the_remedy_even_under_a_subject():
    (record,) = message_fields([about("steel", HIDDEN)])["messages"]
    assert record["values"] == {"subject": "steel", "message": HIDDEN, "rows": 3, "file": "a.xlsx"}
    assert record["field"] == "table.hidden_rows"
    assert record["remedy"]["value"] == "skip"


def test_a_field_is_set_on_a_copy_and_survives_pickling():
    shared = Message.note("plain", "Nothing to say.")
    assert pickle.loads(pickle.dumps(shared.with_field("pipe.diameter"))).field == "pipe.diameter"
    assert "field" not in message_fields([shared])["messages"][0]
