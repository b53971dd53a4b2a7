import csv
import datetime
import io
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from rig import InputError, limits, read_points, read_readings, read_table

HEADS = "dh_venturi [mm],dh_pipe [mm]"
CLEAN = f"{HEADS}\n50,60\n20.5,26.125\n"
RUSSIAN = "Серия;Δh_u, мм;Δh_p, мм вод. ст.;Расход материала, кг/ч\r\nчистый;50;60;0\r\nчистый;20,5;26,125;0\r\n"
seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=150, suppress_health_check=list(HealthCheck)
)


def heads(lab, path, **options):
    columns = read_readings(lab.rig(), path, **options).columns
    return [*columns["dh_venturi"] * 1000, *columns["dh_pipe"] * 1000]


def workbook(lab, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(lab.folder / "book.xlsx")
    return lab.folder / "book.xlsx"


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: RUSSIAN.encode(name, "replace") for name in ("utf-8", "cp1251", "cp866")},
    "russian utf-16": RUSSIAN.replace(";", "\t").encode("utf-16-le"),
    "ukrainian": "серія;Δh Вентурі (мм);Δh труби (мм);G_s, кг/год\nповітря;50;60;0\nповітря;20,5;26,125;0",
    "mac roman": f"{HEADS},T [°C]\r50,60,20\r20.5,26.125,20\r".encode("mac_roman"),
    "cp1252": f"{HEADS},T [°C]\n50,60,20\n20.5,26.125,20\n".encode("cp1252"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "DOS end": CLEAN + "\x1a",
    "upper case": CLEAN.upper(),
    "percent": "% " + CLEAN,
    "header as comment": "# dh_venturi [mm] dh_pipe [mm]\n5.0e+01 6.0e+01\n2.05e+01 2.6125e+01\n",
    "row numbers": f"#,{HEADS}\n1,50,60\n2,20.5,26.125\n",
    "sep line": "sep=;\ndh_venturi [mm];dh_pipe [mm]\n50;60\n20,5;26,125\n",
    "quoted commas": f'{HEADS}\n"50","60"\n"20,5","26,125"\n',
    "padded": '"dh_venturi [mm]", "dh_pipe [mm]",\n   50,   60,\n 20.5, 26.125,\n',
    "spaces": "dh_venturi [mm]  dh_pipe [mm] note\n  50  60\n  20,5  26,125 again\n",
    "aligned": "Dh Venturi, mm   Dh Pipe, mm\n50   60\n20.5   26.125\n",
    "doubled tabs": "dh_venturi_mm\tdh_pipe_mm\n50\t\t60\n20.5\t\t26.125\n",
    "titles": "Test 3, 12.05.2024;;\nRoom;20;\n;;\n;dh_venturi;dh_pipe\n;mm;[mm]\n;50;60\n\n;20,5;26,125\n",
    "footer": f"series,{HEADS}\na,50,60\nsecond day\na,20.5,26.125\nMean,35.25,43.06\nEnd of test\n",
    "two files joined": f"{HEADS}\n50,60\n{HEADS}\n20.5,26.125\n",
    "note of two lines": f'{HEADS},note\n50,60,"one\ntwo, three"\n20.5,26.125,5" hose\n',
    "whole lines quoted": f'"series,{HEADS}"\n"a,50,60"\n"a,20.5,26.125"\n',
}


@pytest.mark.parametrize("name", SAVED)
def test_however_it_was_saved_it_reads_like_the_clean_file(lab, name):
    assert heads(lab, lab.file(SAVED[name])) == approx([50, 20.5, 60, 26.125])


@pytest.mark.parametrize("name", ["rig-readings.xls", "rig-readings.ods"])
def test_other_workbooks(lab, samples, name):
    assert heads(lab, samples / name) == approx([50, 20.5, 60, 26.125])
    assert list(read_table(samples / name).lines) == [5, 6]


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("песок", "cp1251"), ("ҐРУНТ", "cp1251"), ("песок", "cp866"), ("Grieß", "cp1252"), ("blé", "cp1252")],
)
def test_one_word_is_enough_to_tell_the_code_page(lab, word, encoding):
    table = read_table(lab.file(f"a;b\n1;{word}\n".encode(encoding)))
    assert (table.cells[0][1], table.warnings) == (word, ())


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,20", "1.234,56", "1,30"], [1.2, 1234.56, 1.3]),
        (["1,234.5", "2,500", "12"], [1234.5, 2500, 12]),
        (["1 234,5", "2\xa0500", "−1,5E-3"], [1234.5, 2500, -0.0015]),
        (["1,234", "2,345"], [1.234, 2.345]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1,20", "1.5", "nan", "", "-"], [1.2, 1.5, np.nan, np.nan, np.nan]),
    ],
)
def test_numbers(lab, cells, expected):
    frame = read_points(lab.file("n;x\n" + "".join(f"1;{cell}\n" for cell in cells)), {"x": "1"})
    assert list(frame.x) == approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,y\n1,5,20,3\n", ["line 2", "4 cells", "decimal commas"]),
        ("x,y\n1,2\n1,5,20,3\n3,4\n", ["line 3", "4 cells"]),
        ("x,y,\n1,2,\n1,5,20,\n", ["line 3", "4 cells"]),
        ("1\t2\t3\n1\t2\n4\t5\t6\n", ["line 2", "2 cells"]),
        ("x y z\n1 2 3\n1 2\n4 5 6\n", ["line 3", "2 cells"]),
        ("x;y\n1,20;1\n1.234;1\n", ["line 3, column 1", "1.2340 or 1234"]),
        ("x;y\n980;1\n1.020;1\n", ["line 3", "1020"]),
        ("x\ty\n13,001\t1\n", ["line 2", "13001"]),
        ("x;y\n1,20;1\n01.май;1\n", ["line 3", "is a date"]),
        ("x;y\n1,20;1\n12.05.2024;1\n", ["line 3", "is a date"]),
        ("x,y\n1,1\n#DIV/0!,1\n", ["line 3", "#DIV/0!"]),
        ("x,y\nabc,1\n2,1\n3,1\n", ["line 2", "'abc'"]),
        ("x,y\n1,1\n1_000,1\n", ["line 3", "not a number"]),
        ("x,y\n1,1\n1e999,1\n", ["line 3", "too large"]),
        ("x,y\n1,1\n2 ± 1,1\n", ["line 3", "_uncertainty"]),
        ("x,x\n1,1\n", ["column 2 is x too"]),
        ('x,y,note\n1,2,"open\n3,4,\n5,6,\n', ["line 2", "quotation mark"]),
        ("x [mm],y\ncm,m\n1,2\n", ["header says 'mm'"]),
        ("x,y\n1,é\n2,é\n3,".encode() + b"\xff\n", ["line 4", "damaged"]),
        ("solids_rate,x\n95,1\n", ["no unit"]),
        ("# pneulab points, format 2\nx,y\n1,2\n", ["newer"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1" * 9, ["not a text file"]),
        (b"PK\x03\x04 and no more", ["workbook"]),
        ("<html><table></table>", ["web page"]),
        ("", ["no rows"]),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(lab, content, words):
    with pytest.raises(InputError) as error:
        read_points(lab.file(content), {"x": "1", "solids_rate": "kg/s"})
    assert "\n" not in str(error.value)
    assert all(word in str(error.value) for word in words), error.value


@pytest.mark.parametrize(
    ("content", "place"),
    [
        (f"series,{HEADS}\n#1,40,50\na,50,60\n", "line 2"),
        (f"series,{HEADS}\na,50,60\nИтого,50,60\n", "line 3"),
        (f"{HEADS}\n40,50\n\nnote,series,{HEADS}\n" + "x,a,50,60\n" * 3, "line 2"),
    ],
)
def test_no_row_of_numbers_is_left_out_silently(lab, content, place):
    assert f"{place}: passed over" in read_table(lab.file(content)).warnings[0]


def test_a_missing_file_suggests_its_neighbour(lab):
    with pytest.raises(InputError, match=r"does not exist\. Did you mean 'readings\.csv'"):
        read_table(lab.file(CLEAN).with_name("reading.csv"))


DATA = [["Test 3"], [], [None, "dh_venturi", "dh_pipe"], [None, "mm", "mm"], [None, 50, 60], [None, "20,5", 26.125]]


def test_the_sheet_with_the_readings_is_found(lab):
    path = workbook(lab, Summary=[["reynolds", "friction_factor"], [3e4, 0.02]], Data=DATA, Empty=[])
    assert heads(lab, path) == approx([50, 20.5, 60, 26.125])
    assert list(read_points(path, {"reynolds": "1", "friction_factor": "1"}).reynolds) == [3e4]


def test_several_sheets_of_readings_are_listed(lab):
    path = workbook(lab, Monday=[HEADS.split(","), [1, 2]], Tuesday=DATA)
    with pytest.raises(InputError, match=r"'Monday', 'Tuesday'.*--sheet"):
        heads(lab, path)
    with pytest.raises(InputError, match="Did you mean 'Monday'"):
        heads(lab, path, sheet="Munday")
    assert heads(lab, path, sheet="monday") == heads(lab, path, sheet=1) == approx([1, 2])


def test_a_merged_cell_belongs_to_each_of_its_rows(lab):
    rows = [["solids_rate [kg/s]", *HEADS.split(",")], [0.02, 50, 60], [None, 40, 50]]
    assert list(read_readings(lab.rig(), workbook(lab, ["A2:A3"], Data=rows)).columns["solids_rate"]) == [0.02, 0.02]


def test_a_workbook_with_a_whole_line_in_each_cell(lab):
    assert heads(lab, workbook(lab, Data=[[line] for line in CLEAN.splitlines()])) == approx([50, 20.5, 60, 26.125])


def test_a_number_that_excel_made_a_date(lab):
    with pytest.raises(InputError, match=r"line 7, column 2.*is a date"):
        heads(lab, workbook(lab, Data=[*DATA, [None, datetime.datetime(2024, 5, 1), 3]]))


def test_points_are_converted_and_named(lab):
    content = (
        "\ufeff# pneulab points, format 1\n"
        "file,line,series,note,exclude,Re,velocity [km/h],velocity_uncertainty,Bulk Speed [cm/s],Pipe\n"
        "a.csv,17,1,\"'=A1, x;'-2\",no,3e4,36,3.6,5,S\n"
        "a.csv,18,,'tis,leak,,72,,6,2\n"
    )
    frame = read_points(lab.file(content), {"reynolds": "1", "velocity": "m/s"}, numeric=["Bulk Speed"])
    assert frame.iloc[0].to_dict() == {
        **{"file": "readings.csv", "line": 3, "series": "1", "note": "=A1, x;-2", "exclude": "", "pipe": "S"},
        **{
            "reynolds": 3e4,
            "velocity": approx(10),
            "velocity_uncertainty": approx(1),
            "bulk_speed": 5,
            "Bulk Speed": 5,
        },
    }
    assert (frame.series[1], frame.note[1], frame.exclude[1], np.isnan(frame.reynolds[1])) == ("", "'tis", "leak", True)
    assert frame.attrs["columns"][:4] == ["series", "note", "exclude", "reynolds"]
    assert frame.attrs["units"]["bulk_speed"] == "cm/s"


@pytest.mark.parametrize(
    ("name", "rows", "line", "first"),
    [
        ("princeton.csv", 26, 1, {"1": 31310, "2": 0.02364}),
        ("nikuradse.csv", 362, 1, {"1": 0.0286, "2": 507, "3": 13001.6958}),
        ("sphere-drag.csv", 122, 2, {"reynolds": 5.33, "drag_coefficient": 7.06}),
        ("stanton-pannell.csv", 323, 2, {"friction_coefficient": 0.00309, "reynolds": 25320, "working_fluid": "Water"}),
        ("nist-danwood.dat", 6, 61, {"y": 2.138, "x": 1.309}),
        ("nist-misra1a.dat", 14, 61, {"y": 10.07, "x": 77.6}),
        ("nist-thurber.dat", 37, 61, {"y": 80.574, "x": -3.067}),
    ],
)
def test_public_files_read_unedited(shared, name, rows, line, first):
    frame = read_points(shared / name, {"reynolds": "1"})
    assert (len(frame), frame.line[0], frame.attrs["warnings"]) == (rows, line, [])
    assert {column: frame[column][0] for column in first} == first


@seeded
@given(
    rows=st.lists(
        st.tuples(st.floats(-1e9, 1e9), st.floats(-1e9, 1e9), st.text('жя ,;"', max_size=6)), min_size=1, max_size=6
    ),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1251"]),
    title=st.sampled_from(["", "Опыт 3\n\n", "# a remark, with; marks\n"]),
)
def test_a_written_table_is_read_back(lab, rows, dialect, ending, encoding, title):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=dialect[0], lineterminator="\n")
    writer.writerow(["x", "y", "note"])
    writer.writerows(
        [f"{x:.17e}".replace(".", dialect[1]), f"{y:.5f}".replace(".", dialect[1]), note] for x, y, note in rows
    )
    frame = read_points(lab.file((title + text.getvalue()).replace("\n", ending).encode(encoding)), {})
    assert list(frame.x) == [row[0] for row in rows]
    assert list(frame.y) == approx([row[1] for row in rows], abs=1e-5)
    assert list(frame.note) == [row[2].strip() for row in rows]


PIECES = [
    *',,;;\t \n\n\r"#%.-[]',
    "50",
    "6.5",
    "1,234",
    "zero",
    "sand",
    "mm",
    "nan",
    "exclude",
    "solids_rate [kg/h]",
    "dp_pipe",
]


@seeded
@given(
    st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join),
    st.sampled_from(["", CLEAN, HEADS]),
)
def test_any_content_gives_sound_points_or_a_refusal(lab, content, start):
    content = start.encode() + (content if isinstance(content, bytes) else content.encode())
    with suppress(InputError):
        assert len(read_points(lab.file(content), {"dh_pipe": "m"})) > 0
    with suppress(InputError):
        points = lab.points(content)
        assert (points.friction_factor[points.exclude == ""] > 0).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "1,2\n" * (limits.ROWS + 1000), "5,000,000 lines"),
        (lambda: "x,y\n" + "1" * (limits.LINE_LENGTH + 1), "line 2: longer"),
        (lambda: "1," * (limits.COLUMNS + 1), "1,000 columns"),
    ],
)
def test_text_past_a_limit_is_refused(lab, make, cause):
    with pytest.raises(InputError, match=cause):
        read_table(lab.file(make()))


def refused_in_little_memory(path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read_table(path)
        return tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_refused_unread(lab):
    with lab.file("").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert refused_in_little_memory(lab.folder / "readings.csv", "limit of 512 MB")


def test_a_workbook_that_unpacks_too_far_is_refused_unopened(lab, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 15_000_000)
    path = workbook(lab, Data=DATA)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", b" " * 20_000_000)
    assert refused_in_little_memory(path, "unpacks")


def test_a_stray_cell_far_away_is_refused(lab, samples):
    book = openpyxl.load_workbook(workbook(lab, Data=DATA))
    book.active["XFD1048576"].number_format = "0.00"
    book.save(lab.folder / "formatted.xlsx")
    assert len(read_table(lab.folder / "formatted.xlsx").cells) == 2
    book.active["XFD400000"] = 1
    book.save(lab.folder / "stray.xlsx")
    with zipfile.ZipFile(samples / "rig-readings.ods") as old, zipfile.ZipFile(lab.folder / "stray.ods", "w") as new:
        cell = b'table:number-columns-repeated="1024"'
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(cell, cell + b' office:value-type="float" office:value="1"'))
    for path in (lab.folder / "stray.xlsx", lab.folder / "stray.ods", samples / "rig-stray-cell.xls"):
        assert refused_in_little_memory(path, "stray cells")
