"""What a workbook holds besides its values: errors, formulas without a result, and hidden rows."""

import zipfile

import openpyxl
import pytest

from rig import InputError, parse_rig, read_readings, read_table

AIR = '[pipe]\ndiameter = "50 mm"\ntest_length = "2 m"\n[fluid]\nname = "air"\ntemperature = "20 °C"\n'
HEADER = ["velocity [m/s]", "dp_pipe [Pa]"]


def workbook(lab, rows, hidden=(), replacing=None):
    """`replacing` edits the XML, to store a cell as another program would."""
    book = openpyxl.Workbook()
    book.create_sheet("empty", 0)
    for row in rows:
        book["Sheet"].append(row)
    for line in hidden:
        book["Sheet"].row_dimensions[line].hidden = True
    book.save(lab.folder / "draft.xlsx")
    with zipfile.ZipFile(lab.folder / "draft.xlsx") as old, zipfile.ZipFile(lab.folder / "book.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
            for before, after in (replacing or {}).items():
                content = content.replace(before, after)
            new.writestr(name, content)
    return lab.folder / "book.xlsx"


def read(path, more=""):
    return read_readings(parse_rig(AIR + more), path)


def with_temperature(cell):
    return [[*HEADER, "temperature [°C]"], [10, 56, 80], [14, 101, 80], [18, 157, cell]]


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#N/A"])
def test_an_error_is_refused_with_the_name_of_its_cell(lab, error):
    with pytest.raises(InputError, match=f"cell C4 shows the error {error}"):
        read(workbook(lab, with_temperature(error)))


@pytest.mark.parametrize("stored", [b"<v/>", b"", b"<v>0</v>"], ids=["empty", "absent", "placeholder"])
def test_a_formula_without_a_result_is_refused(lab, stored):
    with pytest.raises(InputError, match="cell C4 has a formula but no stored result"):
        read(workbook(lab, with_temperature("=8*10"), replacing={b"<v/>": stored}))


def test_the_stored_result_of_a_formula_is_read(lab):
    zero = {b"<v/>": b"<v>0</v>", b'fullCalcOnLoad="1"': b""}
    assert read_table(workbook(lab, with_temperature("=1-1"), replacing=zero)).cell(2, 2) == "0"
    empty_text = {b'r="C4"': b'r="C4" t="str"'}
    assert read_table(workbook(lab, with_temperature('=""'), replacing=empty_text)).cell(2, 2) == ""


def test_an_error_in_an_unused_column_or_an_excluded_row_stops_nothing(lab):
    path = workbook(lab, with_temperature("#REF!"))
    assert len(read(path, "[columns]\nignore = [3]")) == 3
    assert list(read(path, '[[exclude]]\nfile = "book.xlsx"\nline = 4\nreason = "x"').columns["exclude"]) == [
        "",
        "",
        "x",
    ]


@pytest.mark.parametrize(
    ("mode", "losses", "said"),
    [
        ("", [49, 89, 56, 101], ["hidden-rows"]),
        ("read", [49, 89, 56, 101], []),
        ("skip", [56, 101], ["hidden-rows-skipped"]),
    ],
)
def test_hidden_rows_are_named_or_skipped(lab, mode, losses, said):
    path = workbook(lab, [HEADER, [10, 49], [14, 89], [10, 56], [14, 101]], hidden=[2, 3])
    readings = read(path, f'[table]\nhidden_rows = "{mode}"' if mode else "")
    assert list(readings.columns["dp_pipe"]) == losses
    assert [message.code for message in readings.warnings if "lines 2–3" in message] == said


def test_a_hidden_row_of_units_still_gives_the_units(lab):
    path = workbook(lab, [["velocity", "dp_pipe"], ["m/s", "kPa"], [10, 2]], hidden=[2])
    assert list(read(path, '[table]\nhidden_rows = "skip"').columns["dp_pipe"]) == [2000]


@pytest.mark.parametrize("name", ["rig-hidden-and-errors.xls", "rig-hidden-and-errors.ods"])
def test_other_formats(samples, name):
    """LibreOffice saved both. Line 2 and column B are hidden, C3 is =1/0, C4 is ="", and D2:D4 are merged."""
    table = read_table(samples / name, hidden_rows="skip")
    assert [list(row) for row in table.cells] == [["14", "101", "#DIV/0!", "sand"], ["18", "157", "", "sand"]]
    assert 2 not in read_table(samples / name, transpose=True, hidden_rows="skip", header=1).lines
    with pytest.raises(InputError, match="cell C3 shows the error #DIV/0!"):
        read(samples / name)


def test_a_comment_above_runs_across_the_columns_is_dropped(lab):
    path = workbook(lab, [["# bench 2"], [HEADER[0], 10, 14], [HEADER[1], 56, 101]])
    assert list(read(path, "[table]\ntranspose = true").columns["dp_pipe"]) == [56, 101]
