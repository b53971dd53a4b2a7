"""Known numbers, wrapped at random as people and loggers wrap them, come back as they were or are refused."""

import random
from collections import Counter

import openpyxl
import pytest

from rig import InputError, parse_rig, read_points, read_readings
from rig.tables import delimited

RIG = '[pipe]\ndiameter = "12 mm"\ntest_length = "1.5 m"\n[fluid]\nname = "water"\ntemperature = "20 °C"\n[columns]\n'
TITLES = [
    "Pipe friction test",
    "Bench log opened on 02/05/24 at 09:10:00",
    "Test 3, 12.05.2024",
    "Опыт № 4; вода",
    "Flow, Pressure and Temp of rig 2",
    "Operator{s}Smith",
    "Rate{s}100",
    "Interval={s}0.5 s",
    "Range={s}5.000 L/s",
    "Date{s}2024/02/05{s}Time{s}09:10:00",
    "Sample rate: 100 Hz",
    "# a remark, with; marks 1 2",
    "Temperature{s}20{s}Pressure{s}101",
    "",
]
HEADERS = [
    ("flow_rate [L/min]", "dp_pipe [Pa]"),
    ("Q (L/min)", "drop (Pa)"),
    ("Mean Water Flow [L/min]", "Test Section Pressure Drop [Pa]"),
    ("Mean Flow", "Mean Drop"),
    ("Расход воды, л/мин", "Перепад, Па"),
    ("ch0", "ch1"),
    None,
]
EXTRAS = {
    "run": lambda row, pick: str(row + 1),
    "clock": lambda row, pick: f"09:{10 + row}:04",
    "stamp": lambda row, pick: f"2024-02-05 09:{10 + row}:04",
    "label": lambda row, pick: pick(["a", "valve open", "2b", "x1"]),
    "fill (s)": lambda row, pick: pick(["N/A", "49", "", "50"]),
    "Mean Tank Level": lambda row, pick: str(pick(range(20, 99))),
}
FOOTERS = ["End of test", "Checked by{s}Smith", "Tap survey\nx [m]{s}reading [Pa]\n1{s}3100", "Samples: 6"]


def wrapped(seed):
    """A file's bytes, the flows and losses in it, and the columns that they are in."""
    chance = random.Random(seed)
    pick, separator = chance.choice, chance.choice([",", ",", ";", "\t", "|", " ", "   ", ", "])
    mark = pick(".,") if "," not in separator else "."
    style = pick(["{:.0f}", "{:.1f}", "{:.2f}", "{:.3f}", "{:.6f}", "{:.3E}"])
    count = pick([1, 2, 3, 6, 12])
    pairs = [[style.format(chance.uniform(1, top)) for top in (90, 9000)] for _ in range(count)]
    names = [*chance.sample(sorted(EXTRAS), pick([0, 0, 1, 2, 3])), 0, 1]
    chance.shuffle(names)
    header, quote_all = pick(HEADERS), chance.random() < 0.1 and " " not in separator

    def line(cells):
        cells = [cell or "-" * (not separator.strip(" ")) for cell in cells]
        return separator.join(f'"{cell}"' if quote_all or separator[0] in cell else cell for cell in cells)

    lines = [title.format(s=separator) for title in chance.sample(TITLES, pick([0, 0, 1, 2, 5]))]
    lines += [line([name if name in EXTRAS else header[name] for name in names])] if header else []
    for row, pair in enumerate(pairs):
        lines += [""] * (chance.random() < 0.1)
        lines.append(
            line([EXTRAS[name](row, pick) if name in EXTRAS else pair[name].replace(".", mark) for name in names])
        )
    lines += ["", pick(FOOTERS).format(s=separator)] if chance.random() < 0.3 else []
    text = "\n".join(lines).replace("\n", pick(["\n", "\r\n", "\r"])) + pick(["", "\n"])
    content = text.encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1251"]))
    return content, [[float(pair[side]) for pair in pairs] for side in (0, 1)], [names.index(0) + 1, names.index(1) + 1]


def outcome(read, expected):
    try:
        found = read()
    except InputError:
        return "refused"
    return "right" if found == [pytest.approx(column, rel=1e-12) for column in expected] else "WRONG"


def outcomes(lab, seed):
    content, expected, (flow, loss) = wrapped(seed)
    path = lab.file(content)
    rig = parse_rig(
        RIG + f'flow_rate = {{ column = {flow}, unit = "L/min" }}\ndp_pipe = {{ column = {loss}, unit = "Pa" }}'
    )

    def as_readings():
        columns = read_readings(rig, path).columns
        return [list(columns["flow_rate"] * 60_000), list(columns["dp_pipe"])]

    def as_points():
        frame = read_points(path, {}, numeric=[str(flow), str(loss)])
        if str(flow) not in frame or str(loss) not in frame:
            raise InputError("no such column")
        frame = frame.dropna(subset=[str(flow), str(loss)])  # a fit leaves such rows out, and names them
        return [list(frame[str(flow)]), list(frame[str(loss)])]

    return outcome(as_readings, expected), outcome(as_points, expected)


@pytest.mark.parametrize(
    ("long", "seeds"), [(delimited.LONG_TEXT_LINES, range(300)), (0, range(300, 450))], ids=["short", "long"]
)
@pytest.mark.slow
def test_the_numbers_come_back_or_the_file_is_refused(lab, monkeypatch, long, seeds):
    monkeypatch.setattr(delimited, "LONG_TEXT_LINES", long)
    results = {seed: outcomes(lab, seed) for seed in seeds}
    assert [seed for seed, result in results.items() if "WRONG" in result] == []
    counts = Counter(each for result in results.values() for each in result)
    assert counts["right"] > 0.85 * counts.total(), "a reader that refused everything would never be wrong"


NAMES = [("Flow", "Loss"), ("velocity of filling", "dp_pipe"), ("Расход", "Манометр"), ("Durchfluss", "Druckverlust")]
HEADER_FORMS = ["one row", "units below", "groups", "groups with units", "groups and units", "numbered groups"]


def header_rows(form, flow_name, loss_name):
    """The rows over a number, a flow and two readings of the loss, and the cells to merge, by their corners."""
    down = [((0, 0), (1, 0)), ((0, 1), (1, 1)), ((0, 2), (0, 3))]
    group, units = ["run", flow_name, loss_name, None], [None, "L/min", "Pa", "Pa"]
    with_units = ["run", f"{flow_name} [L/min]", f"{loss_name} [Pa]"]
    return {
        "one row": ([[*with_units, "check [Pa]"]], []),
        "units below": ([[*group[:3], "check"], units], []),
        "groups": ([group, [None, None, "h1", "h2"]], down),
        "groups with units": ([[*with_units, None], [None, None, "first", "second"]], down),
        "groups and units": ([group, [None, None, "h1", "h2"], units], [((0, 0), (2, 0)), *down[1:]]),
        "numbered groups": ([group, [None, None, 1, 2], units], down),
    }[form]


def sheet(lab, seed):
    """A sheet's path, the text of its [table], and the flows and losses in it; or None for those if it is spoilt."""
    chance = random.Random(seed)
    is_workbook, is_transposed = chance.random() < 0.6, chance.random() < 0.4
    form = chance.choice(HEADER_FORMS if is_workbook else HEADER_FORMS[:-1])
    header, merges = header_rows(form, *chance.choice(NAMES))
    titles = chance.choice([[], [["Pipe friction test"]], [["Pipe friction test"], []], [["Operator", "Smith"], []]])
    rows = [[run + 1, *(round(chance.uniform(1, top), 2) for top in (90, 9000, 9000))] for run in range(8)]
    rows = rows[: chance.choice([3, 5, 8])]
    first = len(titles) + len(header) + 1
    hidden = chance.sample(range(len(rows)), chance.choice([0, 1, 2])) if is_workbook else []
    shown = [row for index, row in enumerate(rows) if index not in hidden]
    expected = [[row[column] for row in shown] for column in (1, 2)]
    if is_workbook and chance.random() < 0.3:
        column = chance.choice([1, 2, 3])  # The last is not used.
        chance.choice(shown)[column] = chance.choice(["#REF!", "#N/A", "#DIV/0!", "=2*3"])
        expected = expected if column == 3 else None
    table = '[table]\nhidden_rows = "skip"\n' + "transpose = true\n" * is_transposed
    below = []
    if chance.random() < 0.3:
        below = [["e flow [L/min]", "e loss [mmHg]", "e rel", "e total", 2], *[[0.1, 0.25, 0.01, 0.03]] * 12]
        table += f'rows = "{first}-{first + len(rows) - 1}"\n'

    cells = [[*row, *[None] * (5 - len(row))] for row in (*titles, *header, *rows, *below)]
    cells = list(zip(*cells, strict=True)) if is_transposed else cells
    if not is_workbook:
        separator = chance.choice(",;\t")
        lines = [separator.join("" if cell is None else str(cell) for cell in row) for row in cells]
        return lab.file("\n".join(lines) + "\n"), table, expected
    book = openpyxl.Workbook()
    for row in cells:
        book.active.append(row)
    for corners in merges:
        corners = [(row + len(titles) + 1, column + 1)[:: -1 if is_transposed else 1] for row, column in corners]
        book.active.merge_cells(None, *corners[0], *corners[1])
    for index in hidden:
        column = book.active.column_dimensions[openpyxl.utils.get_column_letter(first + index)]
        (column if is_transposed else book.active.row_dimensions[first + index]).hidden = True
    book.save(lab.folder / "sheet.xlsx")
    return lab.folder / "sheet.xlsx", table, expected


def sheet_outcome(lab, seed):
    path, table, expected = sheet(lab, seed)
    rig = parse_rig(RIG + 'flow_rate = { column = 2, unit = "L/min" }\ndp_pipe = { column = 3, unit = "Pa" }\n' + table)
    try:
        columns = read_readings(rig, path).columns
    except InputError:
        return "refused" if expected else "right"
    found = [list(columns["flow_rate"] * 60_000), list(columns["dp_pipe"])]
    return "right" if expected and found == [pytest.approx(column, rel=1e-12) for column in expected] else "WRONG"


@pytest.mark.slow
def test_sheets_with_merged_headers_hidden_rows_errors_or_runs_across(lab):
    results = {seed: sheet_outcome(lab, seed) for seed in range(200)}
    assert {seed: result for seed, result in results.items() if result != "right"} == {}
