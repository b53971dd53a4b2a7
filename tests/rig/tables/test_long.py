"""A long text, whose plain lines pandas parses, gives the same cells, numbers, lines and errors as a short one."""

import hashlib
import pickle
import random
import tempfile

import numpy as np
import pytest

from rig import InputError, read_points, read_table
from rig.errors import Faults
from rig.tables import delimited, long, stored_text
from rig.tables.numbers import read_numbers

ODD_CELLS = [
    *("", "nan", "NaN", "-nan", "NA", "N/A", "null", "None", "<NA>", "1.#IND", "-", "#DIV/0!", "#N/A"),
    *("inf", "-inf", "Infinity", "1e999", "True", "FALSE", "0x10", "1_000", "1e", "1e+", "e5", ".", "+", "--1", "1d3"),
    *("1.234", "1,234", "1 234", "1.234,5", "1.2.3", "5.", ".5", "-0", "007", "+5", "−5", "1e 5", "- 5", "12 mm", "١٢"),
    *("18446744073709551615", "1" + "0" * 30, "0.000000000000000000012345678", "0.1234567890123456789", "1e-400"),
    *('"7"', '""', '"a b"', '"1;2"', '"1,2"', 'a"b', ' "8"', '"9" ', '"two\nlines"', "(m)", "a\x1fb", "'=1", "вода"),
]
ODD_LINES = ["", " ", "# a remark", " # a remark", '"# quoted"', "second day", "12.05.2024", "{s}{s}", "1{s}2", "7"]
ODD_LINES += ["Total{s}1{s}2{s}3", "{s}Mean{s}2{s}3", "1{s}2{s}3{s}4{s}5", "1{s}2{s}3{s}4{s}", "#1{s}2{s}3{s}4"]
ODD_LINES += ["a{s}x{s}y{s}z", 'a{s}"1{s}2{s}3', '"a{s}1{s}2{s}3"', "Rate:{s}100"]
FIRST_CELLS = [
    lambda row: "run",
    lambda row: "NA",
    lambda row: f"10:{row % 60:02}:00",
    lambda row: f'"b{row // 7}"',
    str,
]


def odd_text(seed):
    """Return a table of 60 rows with a few odd cells and lines, and its separator."""
    chance = random.Random(seed)
    separator = chance.choice([",", ";", "\t", " ", "  "])
    mark = "." if separator == "," else chance.choice(".,")
    style = chance.choice(["{:.0f}", "{:.2f}", "{:.3f}", "{:.16e}", "{!r}"])
    first_cell = chance.choice(FIRST_CELLS)
    rows = [
        [first_cell(row), *(style.format(chance.uniform(-9, 2000)).replace(".", mark) for _ in range(3))]
        for row in range(60)
    ]
    for _ in range(chance.choice([0, 1, 1, 3])):
        chance.choice(rows)[chance.randrange(4)] = chance.choice(ODD_CELLS)
    lines = [separator.join(row) for row in rows]
    for _ in range(chance.choice([0, 1, 2])):
        lines.insert(chance.randrange(5, 61), chance.choice(ODD_LINES).format(s=separator))
    text = "\n".join([separator.join("axyz"), *lines]) + chance.choice(["", "\n"])
    return text, separator


def everything(path, separator):
    """Return all that can be read from a file, in a form that can be compared."""
    try:
        table = read_table(path, separator=separator)
    except InputError as error:
        return str(error)
    faults = Faults()
    cells = [list(row) for row in table.cells]
    table = table.check_widths(faults)
    columns = range(len(table.headers))
    numbers = [repr((read_numbers(table, column, None, "", faults) + 0.0).tolist()) for column in columns[::-1]]
    texts = [(table.column(column), table.blank(column).tolist()) for column in columns]
    return table.headers, cells, list(table.lines), numbers, texts, table.comments, table.warnings, faults.listed


@pytest.fixture
def as_long(monkeypatch):
    """Return a reader by which even a tiny text is stored on disk and parsed by pandas, in several chunks."""

    def apply(patch):
        patch.setattr(delimited, "LONG_TEXT_LINES", 0)
        patch.setattr(delimited, "_HEAD_LINES", 100)
        patch.setattr("rig.tables.grid.HEAD_ROWS", 3)  # Only the rows that pandas marks are then looked at.
        patch.setattr(long, "_FEWEST_FOR_PANDAS", 1)
        patch.setattr(stored_text, "_CHUNK_BYTES", 900)
        patch.setattr(stored_text, "_MOST_IN_MEMORY", 0)

    def read(path, separator):
        with monkeypatch.context() as patch:
            apply(patch)
            return everything(path, separator)

    return read


@pytest.mark.slow
def test_odd_cells_and_lines_are_read_as_in_a_short_text(lab, as_long):
    for seed in range(300):
        text, separator = odd_text(seed)
        path = lab.file(text)
        assert as_long(path, separator) == everything(path, separator), seed


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ",")])
def test_pandas_takes_no_odd_cell_for_a_number(lab, as_long, separator, mark):
    for cell in ODD_CELLS:
        rows = [["1", f"2{mark}5"]] * 9 + [[cell, cell]] + [["3", f"4{mark}5"]] * 3
        path = lab.file("\n".join(separator.join(row) for row in [["x", "y"], *rows]))
        assert as_long(path, separator) == everything(path, separator), cell


def test_a_column_that_turns_to_true_and_false_is_refused(lab):
    with pytest.raises(InputError, match=r"line 200002.*'True' is not a number"):
        read_points(lab.file("x,y\n" + "1,2.5\n" * 200_000 + "True,2.5\n" * 1200), {"x": "1"})


@pytest.mark.parametrize("style", ["{:.0f}", "{:.3f}", "{:.5E}", "{:.16e}", "{!r}", "{:+.2f}", "{:12.1f}"])
def test_the_numbers_are_those_that_float_gives(lab, style):
    generator = np.random.default_rng(0)
    numbers = generator.normal(size=6000) * 10.0 ** generator.integers(-6, 12, 6000)
    cells = [style.format(number) for number in numbers.tolist()]
    frame = read_points(lab.file("x,y\n" + "".join(f"{cell},0.5\n" for cell in cells)), {})
    assert frame.x.tolist() == [float(cell) for cell in cells]


def test_the_cells_outlive_the_file(lab, monkeypatch):
    monkeypatch.setattr(stored_text, "_MOST_IN_MEMORY", 0)
    path = lab.file("x,y\n" + "1.50,2\n" * 6000)
    table = read_table(path)
    path.unlink()
    assert table.cells[5999] == pickle.loads(pickle.dumps(table)).cells[5999] == ["1.50", "2"]


def test_without_room_for_a_temporary_file_the_text_stays_in_memory(lab, monkeypatch):
    monkeypatch.setattr(stored_text, "_MOST_IN_MEMORY", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(lab.folder / "missing"))
    assert read_table(lab.file("x,y\n" + "1.50,2\n" * 6000)).column(0) == ["1.50"] * 6000


def test_a_quotation_that_runs_past_the_limit_on_a_cell_is_refused(lab):
    with pytest.raises(InputError, match="line 3: a quotation mark"):
        read_table(lab.file('x,y,note\n1,2,a\n3,4,"b\n' + "5,6,some remark\n" * 20_000))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1251", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r\r\n", "\r"])
@pytest.mark.parametrize("last_line", ["7,8,end", "7,8,конец", "7,8,end\n\x1a", "7,8,end\n\0\0"])
def test_a_file_that_is_decoded_in_pieces_reads_as_a_whole_one(lab, as_long, encoding, line_end, last_line):
    text = "x,y,примечание\n" + "1.5,2,a\n" * 300 + last_line
    content = text.replace("\n", line_end).encode(encoding)
    path = lab.file(content)
    assert as_long(path, ",") == everything(path, ",")


def test_the_digest_of_a_large_file_is_that_of_its_bytes(lab):
    content = b"x,y\r\n" + b"1.50000000000000,2.50000000000000\r\n" * 130_000
    assert read_table(lab.file(content)).sha256 == hashlib.sha256(content).hexdigest()
