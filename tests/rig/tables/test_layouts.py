"""Where the table is: its separator, its header, its rows, and which of several."""

import pytest
from pytest import approx

from rig import InputError, progress, read_points, read_table
from rig.tables import delimited


@pytest.fixture(params=["short", "long"])
def table(request, lab, monkeypatch):
    """Reads content as a short text is read, and as a long one is."""
    if request.param == "long":
        monkeypatch.setattr(delimited, "LONG_TEXT_LINES", 0)
    return lambda content, **options: read_table(lab.file(content), **options)


def said(table):
    return [(message.code, str(message.values["place"]).partition(", ")[2]) for message in table.warnings]


@pytest.mark.parametrize(
    ("content", "separator"),
    [
        ("Mean Water Flow [L/min],Test Section Pressure Drop [Pa],Tank Water Temperature [K]\n4.0,771.0,293.1\n", ","),
        ("Log of 02/05/24 at 09:10\nclock,Mean Flow,drop,Mean Temp,Mean Density\n09:10:04,4.0,771.0,20.1,998.2\n", ","),
        ("Jan 5 2024\t4\t7\nJan 6 2024\t5\t8\n", "\t"),
        ("1,5 200,5\n2,5 300,5\n", " "),
        ("name;dh, mm\na;50,5\nb;60,5\n", ";"),
        ("pipe 12,5\t4\t771\npipe 12,5\t6\t1476\n", "\t"),
    ],
)
def test_the_separator_is_the_one_that_frees_the_numbers(table, content, separator):
    assert table(content).separator == separator


def test_a_row_of_data_is_never_the_header(table):
    found = table("run,fill (s),Q (L/min),drop (Pa)\n1,N/A,4,771\n2a,49.8,,\n2b,50.2,,\n2,50.0,6,1476\n3,37.5,8,2568\n")
    assert (found.headers, list(found.lines)) == (("run", "fill", "Q", "drop"), [2, 3, 4, 5, 6])


def test_rows_above_a_table_without_a_header_are_named(table):
    found = table("Rate,100\n0,4,771\n1,6,1476\n")
    assert (found.headers, list(found.lines), said(found)) == (("", "", ""), [2, 3], [("rows-passed-over", "line 1")])


def test_a_header_with_units_and_one_more_row_under_it(table):
    found = table(
        '"TOA5","bench","CR300"\n"TS","Qw","dP1"\n"","L/min","Pa"\n"","Avg","Smp"\n"2024-02-05 09:10:04",4,771\n'
    )
    assert (found.headers, found.units, list(found.lines)) == (("TS", "Qw", "dP1"), ("", "L/min", "Pa"), [5])


LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t,\nDate\t2024/02/05\n"
    "***End_of_Header***\t\n\t\n"
)
SEGMENT = (
    "Channels\t2\t\t\nSamples\t2\t2\t\nY_Unit_Label\tL/min\tPa\t\nX0\t0,0E+0\t0,0E+0\t\nDelta_X\t1,000000\t1,000000\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tflow\tdrop\tComment\n{x}\t4,000000\t771,000000\n{x}\t6,000000\t1476,000000\tok\n"
)


@pytest.mark.parametrize("time", ["0,000000", ""])
@pytest.mark.parametrize("segments", [1, 3])
def test_labview(table, segments, time):
    found = table(LVM + "\t\n".join([SEGMENT.format(x=time)] * segments))
    assert (found.headers, found.units) == (("X_Value", "flow", "drop", "Comment"), ("", "L/min", "Pa", ""))
    assert (found.column(2), found.warnings) == (["771,000000", "1476,000000"] * segments, ())


def test_labchart(table):
    found = table("Interval=\t0.5 s\nChannelTitle=\tAir\nRange=\t5.000 L/s\nUnitName=\tL/s\n0\t1.0\n0.5\t1.52\n")
    assert (found.headers, found.units, list(found.lines), found.warnings) == (("time", "Air"), ("", "L/s"), [5, 6], ())


STACKED = "q [L/min],dp [Pa]\n4,771\n6,1476\n8,2568\n\nTaps, 25 mm\nx [m],reading [Pa]\n0.5,3100\n1.0,2050\n"


def test_of_two_tables_the_one_that_suits_is_read_and_the_other_named(table):
    found = table(STACKED, suits=lambda each: "x" in each.headers)
    assert (list(found.lines), said(found)) == ([8, 9], [("other-table", "lines 2–4")])
    with pytest.raises(InputError, match="several tables, on lines 2–4; 8–9"):
        table(STACKED, suits=lambda each: True)


@pytest.mark.parametrize(
    ("options", "headers", "lines"),
    [
        ({"rows": "2-4"}, ("q", "dp"), [2, 3, 4]),
        ({"rows": "1-2, 4"}, ("q", "dp"), [2, 4]),
        ({"rows": "8-"}, ("x", "reading"), [8, 9]),
        ({"header": 7}, ("x", "reading"), [8, 9]),
        ({"header": 1}, ("q", "dp"), [2, 3, 4]),
        ({"header": 1, "rows": "2, 8"}, ("q", "dp"), [2, 8]),
        ({"header": 0, "rows": "8-9"}, ("", ""), [8, 9]),
    ],
)
def test_rows_and_a_header_can_be_chosen(table, options, headers, lines):
    found = table(STACKED, **options)
    assert (found.headers, list(found.lines)) == (headers, lines)


def test_a_header_of_numbers_and_a_rare_separator_can_be_named(table):
    found = table("1~2\n3~4\n5~6\n", header=1, separator="~")
    assert (found.headers, list(found.cells)) == (("1", "2"), [["3", "4"], ["5", "6"]])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rows": "3-9"}, "different headers"),
        ({"rows": "50-60"}, "nothing on lines 50-60"),
        ({"rows": "9-3"}, "not a list of lines"),
        ({"header": 5}, "line 5: there is no header"),
        ({"header": 99}, "line 99: there is no header"),
        ({"separator": "ab"}, "not a separator"),
    ],
)
def test_a_choice_that_does_not_fit_is_refused(table, options, cause):
    with pytest.raises(InputError, match=cause):
        table(STACKED, **options)


def test_tables_under_one_header_are_joined_with_a_warning_unless_their_units_differ(table):
    content = "x,y\nmm,Pa\n1,2\n3,4\n\nSecond pipe\nx,y\n{},Pa\n5,6\n"
    joined, apart = table(content.format("mm")), table(content.format("cm"))
    assert (list(joined.lines), said(joined)) == ([3, 4, 9], [("tables-joined", "line 7")])
    assert (list(apart.lines), said(apart)) == ([3, 4], [("other-table", "line 9")])


def long_text(changes):
    lines = {line: f"run,{line / 8},{line}" for line in range(2, 6002)} | changes
    return "series,x,y\n" + "\n".join(lines.values()) + "\n"


def test_what_is_odd_deep_in_a_long_text_is_read_as_in_a_short_one(lab, monkeypatch):
    changes = {3000: "# a comment", 3500: "", 4000: "Mean,1,2", 4200: "second day", 4400: '"a, b","1e3", -5'}
    changes |= {4600: '"two', 4601: 'lines",1,', 4800: "series,x,y", 5000: "x" * 99 + ",−1,2 500", 5200: "b,nan,-"}
    path = lab.file(long_text(changes))
    frame = read_points(path, {})
    monkeypatch.setattr(delimited, "LONG_TEXT_LINES", 10_000)
    plain = read_points(path, {})
    assert frame.astype({"line": int}).equals(plain) and frame.attrs == plain.attrs
    assert len(frame) == 5994 and "lines 4000, 4200: passed over" in frame.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [("run,1,5,2", "4 cells"), ("run,1.2.3,2", "is a date"), ("run,1_0,2", "not a number"), ('run,"1,2', "quotation")],
)
def test_a_fault_deep_in_a_long_text_is_found(lab, row, cause):
    with pytest.raises(InputError, match=f"line 5500.*{cause}") as error:
        read_points(lab.file(long_text({5500: row})), {"x": "1"})
    assert (error.value.faults[0].file, error.value.faults[0].line) == ("readings.csv", 5500)


@pytest.mark.parametrize("ending", ["\r\n", "\r\r\n", "\r"])
@pytest.mark.parametrize("separator", [";", " "])
def test_a_long_text_may_have_any_line_end(lab, ending, separator):
    rows = [["x", "y", "note"], *([f"{row},5", f"{row}", "ab"[row % 2]] for row in range(12_000))]
    text = "\r\n".join(separator.join(row) for row in rows[:11_000]) + "\r\n"
    text = "# день 2\r\n" + text + ending.join(map(separator.join, rows[11_000:]))
    for encoding in ("utf-8", "cp1251"):
        frame = read_points(lab.file(text.encode(encoding)), {})
        assert (list(frame.x - 0.5), list(frame.y)) == (list(range(12_000)),) * 2
        assert (list(frame.note), frame.line.iloc[-1]) == (["a", "b"] * 6000, 12_002)


def test_a_thousand_or_one_is_as_doubtful_in_a_long_text(lab):
    with pytest.raises(InputError, match=r"line 5502.*1\.2340 or 1234"):
        read_points(lab.file("x;y\n" + "1,20;1\n" * 5500 + "1.234;1\n" + "1,20;1\n" * 9), {"x": "1"})


def test_a_long_read_reports_its_progress(lab):
    shares = []
    with progress.watching(lambda file, share: shares.append(share)):
        read_points(lab.file("x,y\n1,2\n"), {})
        assert shares == []
        read_points(lab.file("x,y\n" + "1.5,2.5\n" * 300_000), {})
    assert shares == sorted(shares) and len(shares) > 4 and shares[-1] == approx(1)


TWO_TABLES = "flow [L/min],loss [mbar],,,\n4,7.49,,,\n6,15.22,,,\ne flow [L/min],e loss [mmHg],e rel,e total,2\n"
TWO_TABLES += "0.08,0.056,0.01,0.03,\n" * 10


def test_the_header_is_never_below_the_chosen_rows(table):
    found = table(TWO_TABLES, rows="2-3")
    assert (found.header_line, found.units[:2], list(found.lines)) == (1, ("L/min", "mbar"), [2, 3])
    with pytest.raises(InputError, match="different headers"):
        table(TWO_TABLES, rows="2-3, 5-6")


@pytest.mark.parametrize(
    "header",
    [
        "run;velocity;manometer;\n;;h1;h2\n;m/s;mm;mm\n",
        "run;velocity [m/s];manometer [mm];\n;;h1;h2\n",
        "run;velocity;manometer;\n;[m/s];h1 [mm];h2 [mm]\n",
    ],
)
def test_a_header_of_several_rows(table, header):
    found = table("Bench 2\n" + header + "1;8;154;146\n2;12;158;142\n")
    assert (found.headers, found.units) == (
        ("run", "velocity", "h1", "h2"),
        ("", "m/s", "mm", "mm"),
    )
    assert (list(found.cells[0]), found.warnings) == (["1", "8", "154", "146"], ())


def test_names_that_repeat_take_their_group_s_name(table):
    found = table("meter;;pipe;\nleft;right;left;right\nmm;mm;cm;cm\n154;146;20;10\n158;142;25;5\n")
    assert found.headers == ("meter left", "meter right", "pipe left", "pipe right")
    assert found.units == ("mm", "mm", "cm", "cm")


def test_a_name_that_looks_like_a_unit_is_none_above_the_row_of_units(table):
    found = table("velocity;tap;\n;in;out\nm/s;mm;mm\n8;154;146\n12;158;142\n")
    assert (found.units, list(found.lines)) == (("m/s", "mm", "mm"), [4, 5])


def test_a_group_at_the_left_of_the_header(table):
    found = table("manometer;;speed\nleft;right;\nmm;mm;m/s\n154;146;8\n158;142;12\n")
    assert (found.headers, found.units) == (("left", "right", "speed"), ("mm", "mm", "m/s"))


def test_standard_names_under_a_group_are_kept(table):
    found = table("velocity [m/s];manometer;\n;h1_pipe [mm];h2_pipe [mm]\n8;154;146\n12;158;142\n")
    assert found.headers == ("velocity", "h1_pipe", "h2_pipe")


RUNS_ACROSS = "run,low,middle,high\nflow_rate [L/min],4,8,16\ndp_pipe [Pa],749,2518,8469\n"


def test_runs_across_the_columns(table):
    found = table(RUNS_ACROSS, transpose=True)
    assert (found.headers, list(found.lines)) == (("run", "flow_rate", "dp_pipe"), [2, 3, 4])
    assert found.column(2) == ["749", "2518", "8469"]
    assert [message.remedy.key for message in table(RUNS_ACROSS).warnings] == ["table.transpose"]


def test_a_decimal_comma_cannot_shift_the_runs(table):
    with pytest.raises(InputError, match="line 2: 5 cells"):
        table(RUNS_ACROSS.replace("4,8", "4,5,8"), transpose=True)
