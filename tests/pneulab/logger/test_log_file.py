"""The log as a file: who can open it, and what is read back from it."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook

from rig import InputError, load_rig, read_readings
from rig.log.raw import RawFile

SAMPLES = Path(__file__).parents[2] / "samples"
NOTE = 'клапан #2, "заїдає"; a,=1+1, 50%25, @x'
SERIES = '=пісок #1, "a";b'
SESSION = f"z 1 2\n51,5 62\nn {NOTE}\nn again\n31 41\nr bumped, sorry\nm sand\ng 95 kg/h\ns {SERIES}\n49 133,25\n"


@pytest.fixture
def read(rig_file, out):
    return lambda path=out: read_readings(load_rig(rig_file), path)


def assert_is_the_session(readings):
    columns = {name: values.tolist() for name, values in readings.columns.items()}
    assert columns["dh_venturi"] == pytest.approx([0.001, 0.0515, 0.031, 0.049])
    assert columns["dh_pipe"] == pytest.approx([0.002, 0.062, 0.041, 0.13325])
    assert columns["solids_rate"] == pytest.approx([0, 0, 0, 95 / 3600])
    assert columns["series"] == ["zero", "clean", "clean", SERIES]
    assert columns["note"] == ["", f"{NOTE}; again", "", ""]
    assert columns["exclude"] == ["", "", "bumped, sorry", ""]
    assert [warning for warning in readings.warnings if "cp1251" not in warning] == []


def test_rejections_and_notes_are_appended_and_read_back(typed, read, out):
    assert typed(SESSION).code == 0
    assert_is_the_session(read())
    assert pd.read_csv(out, comment="#")["dh_pipe [mm]"].tolist() == [2, 62, 41, 133.25]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_is_a_formula_however_a_spreadsheet_cuts_the_lines(typed, out, separator):
    typed(SESSION)
    rows = csv.reader(io.StringIO(out.read_text(encoding="utf-8-sig")), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(("=", "+", "-", "@"))]


def test_the_sample_of_format_1_is_read_and_resumed(typed, read, out):
    assert_is_the_session(read(SAMPLES / "log-1.csv"))
    out.write_bytes((SAMPLES / "log-1.csv").read_bytes())
    assert typed("20 27\n").json["points"][0]["point"] == 5


def test_the_sample_of_raw_format_1_is_appended_to(out):
    raw, sample = out.with_name("series.csv.raw"), (SAMPLES / "log-1.csv.raw").read_bytes()
    raw.write_bytes(sample)
    with RawFile(out) as file:
        file.record("COM3", [b"1,2\r", b"\xb3"])
    added = raw.read_bytes().removeprefix(sample).strip(b"\n").split(b"\n")
    assert [line.split(b"\t")[1:] for line in added] == [[b"COM3", b"1,2\r"], [b"COM3", b"\xb3"]]


def as_excel_holds_it(path, separator):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    rows = list(csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig")), delimiter=separator))
    return [[*map(cell, row), *[""] * (max(map(len, rows)) - len(row))] for row in rows]


def save_as_csv(path, rows, separator, encoding="utf-8-sig", quoting=csv.QUOTE_MINIMAL):
    mark = "." if separator == "," else ","
    with path.open("w", encoding=encoding, newline="") as file:
        texts = [
            [f"{cell:.10g}".replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
        ]
        csv.writer(file, delimiter=separator, quoting=quoting).writerows(texts)


@pytest.mark.parametrize("opened_with", [",", ";"])
@pytest.mark.parametrize(
    "saved",
    [(",",), (";", "cp1251"), (";", "cp1251", csv.QUOTE_ALL), ("\t", "utf-16"), (",", "cp1251"), "xlsx"],
    ids=str,
)
def test_a_log_saved_by_a_spreadsheet_reads_the_same(typed, read, out, opened_with, saved):
    typed(SESSION)
    rows = as_excel_holds_it(out, opened_with)
    if saved == "xlsx":
        book = Workbook()
        for row in rows:
            book.active.append([cell if cell != "" else None for cell in row])
        book.save(out := out.with_suffix(".xlsx"))
    else:
        save_as_csv(out, rows, *saved)
    assert_is_the_session(read(out))


def test_a_resaved_log_is_not_resumed(typed, out):
    typed(SESSION)
    save_as_csv(out, as_excel_holds_it(out, ","), ";", "cp1251")
    before, outcome = out.read_bytes(), typed("20 27\n")
    assert (outcome.code, out.read_bytes()) == (2, before)
    assert "saved by another program" in outcome.err


def test_a_row_torn_at_any_byte_is_set_aside_before_and_after_resuming(typed, read, out):
    typed("50 60\n31 125\n", "--series", "ряд")
    whole = out.read_bytes()
    for size in range(whole.rindex(b"\n2,") + 2, len(whole)):
        out.write_bytes(whole[:size] + b"\0" * 9 * (whole[size - 1 : size] == b","))
        assert read().columns["dh_pipe"].tolist() == [0.060], whole[:size]
        assert typed("20 27\n").code == 0
        assert out.read_bytes().startswith(whole[:size])
        assert read().columns["dh_pipe"].tolist() == [0.060, 0.027]
        assert "cut short" in read().warnings[0]
        assert pd.read_csv(out, comment="#")["flags"].str.strip().tolist()[1] == "torn"


def test_a_torn_row_of_two_numbers_is_no_point(cli, typed, rig_file, out):
    typed("50 60\n")
    out.write_bytes(out.read_bytes() + b"2.5,12")
    for count in (1, 2):
        result = cli("reduce", rig_file, out, "--json").json
        assert len(result["points"]) == count
        assert any("cut short" in warning for warning in result["warnings"])
        typed("20 27\n")


def test_a_torn_row_is_set_aside_after_a_spreadsheet_has_given_it_a_line_end(typed, read, out):
    typed("50 60\n31 125\n")
    out.write_bytes(out.read_bytes().rpartition(b",125")[0] + b",12")
    save_as_csv(out, as_excel_holds_it(out, ","), ";", "cp1251")
    assert read().columns["dh_pipe"].tolist() == [0.060]


def test_a_log_torn_before_its_first_point_starts_afresh(typed, read, out):
    typed("")
    opening = out.read_bytes()
    for size in (0, 2, 10, 40, len(opening) // 2, len(opening) - 20, len(opening) - 1):
        out.write_bytes(opening[:size])
        typed("50 60\n")
        assert (read().columns["dh_pipe"].tolist(), read().warnings) == ([0.060], ())


@pytest.mark.parametrize(
    "content", [b"dh_venturi [mm],dh_pipe [mm]\n50,60\n", b"PK\x03\x04\xff", b"# pneulab points, format 1\n"]
)
def test_a_file_that_is_not_our_log_is_left_alone(typed, out, content):
    out.write_bytes(content)
    outcome = typed("50 60\n")
    assert (outcome.code, out.read_bytes()) == (2, content)
    assert "not a pneulab log" in outcome.err


def test_a_file_that_is_not_our_raw_file_is_left_alone(out):
    (raw := out.with_name("series.csv.raw")).write_bytes(b"mine")
    with pytest.raises(InputError, match="left alone"):
        RawFile(out)
    assert raw.read_bytes() == b"mine"


def test_a_log_with_other_columns_is_not_resumed(typed, out):
    typed("50 60\n")
    before, outcome = out.read_bytes(), typed("5 6\n", "--reading", "dh_venturi=cm", "--reading", "dh_pipe=cm")
    assert (outcome.code, out.read_bytes()) == (2, before)
    assert "dh_pipe [cm]" in outcome.err


def test_a_newer_format_is_refused(typed, read, out):
    typed("50 60\n")
    out.write_bytes(out.read_bytes().replace(b"format 1", b"format 2"))
    with pytest.raises(InputError, match="Update pneulab"):
        read()
    assert "Update pneulab" in typed("50 60\n").err


def test_a_changed_rig_file_is_reported_key_by_key(typed, read, rig_file):
    typed("50 60\n")
    text = rig_file.read_text(encoding="utf-8")
    rig_file.write_text("# a remark\n" + text.replace("COM3", "COM4"), encoding="utf-8")
    assert read().warnings == ()
    rig_file.write_text(
        text.replace('test_length = "2 m"', 'test_length = "2.5 m"\nroughness = "0.1 mm"'), encoding="utf-8"
    )
    assert "has changed" in typed("30 40\n").json["warnings"][0]
    length, roughness = read().warnings
    assert "pipe.test_length was 2 m and is now 2.5 m" in length
    assert "pipe.roughness was — and is now 0.1 mm" in roughness


def test_a_rejection_outlives_the_title_but_needs_its_point(typed, read, out):
    typed("50 60\nr\n")
    text = out.read_text(encoding="utf-8").partition("\n")[2]
    out.write_text(text, encoding="utf-8")
    assert read().columns["exclude"].tolist() == ["rejected by the operator"]
    out.write_text(text.replace("\n1,", "\n1.00,"), encoding="utf-8")
    assert read().columns["exclude"].tolist() == ["rejected by the operator"]
    out.write_text(text * 2, encoding="utf-8")
    with pytest.raises(InputError, match="two points have the number 1"):
        read()


def test_the_sample_with_a_restored_point_and_labels_is_read_and_resumed(typed, read, out):
    out.write_bytes((SAMPLES / "log-1-restored.csv").read_bytes())
    assert typed("49 133\n").json["points"][0]["series"] == "sand-95"
    assert read().columns["exclude"].tolist() == ["", "", "bad", ""]
