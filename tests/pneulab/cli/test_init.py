"""`init` drafts a rig file for a data file, and the options that say where a table is."""

import re

import openpyxl
from pytest import approx

WORDY = (
    "Bench log\nMean Water Flow [L/min],Test Section Pressure Drop [Pa],Tank Water Temperature [K],who\n"
    "4,771,293.15,me\n6,1476,293.15,me\n"
)


def fill_in(path, **values):
    text = path.read_text("utf-8")
    for key, value in values.items():
        text, count = re.subn(rf"^# ({key} = .*?)\?", rf"\g<1>{value}", text, flags=re.MULTILINE)
        assert count == 1, key
    path.write_text(text, "utf-8")


def test_a_draft_is_refused_until_it_is_filled_in_and_then_reads_the_file(cli, tmp_path):
    (data := tmp_path / "wordy.csv").write_text(WORDY, "utf-8")
    draft = cli("init", data, "--json").json
    assert [column["name"] for column in draft["columns"]] == ["flow_rate", "dp_pipe", "temperature", None]
    assert [need["key"] for need in draft["needs"]] == ["pipe.diameter", "pipe.test_length", "fluid.name"]
    assert (draft["table"]["header"], draft["table"]["lines"]) == (2, [3, 4])
    assert cli("reduce", tmp_path / "rig.toml", data).code == 2
    fill_in(tmp_path / "rig.toml", diameter=12, test_length=1.5, name="water")
    points = cli("reduce", tmp_path / "rig.toml", data, "--json").json["points"]
    assert points[0]["friction_factor"] == approx(0.03557, rel=2e-4)


def test_a_draft_asks_for_what_the_columns_call_for(cli, tmp_path):
    (data := tmp_path / "air.csv").write_text("material,G_s [kg/h],dh_venturi,dp_pipe [V]\nпісок,95,50,2\n", "utf-8")
    needs = {need["key"] for need in cli("init", tmp_path / "new", data, "--json").json["needs"]}
    assert needs >= {"columns.dh_venturi", "columns.dp_pipe", "meter.throat_diameter", "manometers.liquid_density"}
    assert '[materials."пісок"]' in (tmp_path / "new" / "rig.toml").read_text("utf-8")


def test_a_draft_overwrites_nothing_and_needs_a_table(cli, tmp_path):
    (data := tmp_path / "runs.csv").write_text("just words\n", "utf-8")
    assert [cli("init", path).code for path in (data, tmp_path / "absent.csv")] == [2, 2]
    assert [path.name for path in tmp_path.iterdir()] == ["runs.csv"]
    data.write_text(WORDY, "utf-8")
    (tmp_path / "rig.toml").write_text("mine", "utf-8")
    assert (cli("init", data).code, (tmp_path / "rig.toml").read_text("utf-8")) == (2, "mine")


def test_options_override_the_rig_file(cli, tmp_path):
    (data := tmp_path / "runs.csv").write_text("flow_rate [L/min]~dp_pipe [Pa]\n4~771\n6~1476\n8~2568\n", "utf-8")
    assert cli("init", data, "--separator", "~", "--rows", "2-3").code == 0
    fill_in(tmp_path / "rig.toml", diameter=12, test_length=1.5, name="water", temperature=20)
    for options, lines in (((), [2, 3]), (("--rows", "3-"), [3, 4])):
        points = cli("reduce", tmp_path / "rig.toml", data, *options, "--json").json["points"]
        assert [point["line"] for point in points] == lines


def test_a_draft_passes_over_a_workbooks_cover(cli, tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "group"], [2024, 3]):
        book.active.append(row)
    runs = book.create_sheet("Runs")
    for row in (["Water [L/min]", "Loss [Pa]"], [4, 771], [6, 1476]):
        runs.append(row)
    book.save(tmp_path / "book.xlsx")
    draft = cli("init", tmp_path / "book.xlsx", "--json").json
    assert (draft["table"]["sheet"], [each["name"] for each in draft["columns"]]) == ("Runs", ["flow_rate", "dp_pipe"])
