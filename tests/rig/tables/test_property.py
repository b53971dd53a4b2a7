"""Known numbers, wrapped at random as people and loggers wrap them, come back as they were or are refused."""

import random
from collections import Counter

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


@pytest.mark.parametrize(("long", "seeds"), [(delimited.LONG, range(300)), (0, range(300, 450))], ids=["short", "long"])
@pytest.mark.slow
def test_the_numbers_come_back_or_the_file_is_refused(lab, monkeypatch, long, seeds):
    monkeypatch.setattr(delimited, "LONG", long)
    results = {seed: outcomes(lab, seed) for seed in seeds}
    assert [seed for seed, result in results.items() if "WRONG" in result] == []
    counts = Counter(each for result in results.values() for each in result)
    assert counts["right"] > 0.85 * counts.total(), "a reader that refused everything would never be wrong"
