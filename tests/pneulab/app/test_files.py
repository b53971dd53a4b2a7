"""What the app does to the folder's files, without a browser."""

import shutil
import time
import tomllib

import pytest

from pneulab import analyze, dataset
from pneulab.app.fields import join, split
from pneulab.app.workspace import Workspace
from pneulab.project.document import Document
from pneulab.project.folder import Folder
from pneulab.project.sheets import SheetEditor, add_sheet, look
from rig import InputError, load_rig, parse_quantity, read_readings, reduce

BY_HAND = """# Стенд «Б», собран в 2019
[Pipe]
Diameter = "25 mm"    # by calipers
test_length = "2 m"   # tap to tap

# the old inclined manometer
[manometers]
slope = 0.2  # 1:5

[fluid]
name = "air"

[manometers.pipe]
zero = "1 mm"
"""


@pytest.fixture
def workspace(tmp_path):
    return Workspace(Folder(tmp_path / "lab"))


@pytest.fixture
def campaign(workspace):
    shutil.copy(dataset("kril-chaltsev-rig.toml"), workspace.folder.rig.path)
    rows = dataset("demo-campaign.csv").read_text("utf-8").splitlines(keepends=True)
    (workspace.folder.path / "readings.csv").write_text("".join(row for row in rows if "gravel" not in row), "utf-8")
    return workspace


def finished(task):
    while task.is_running:
        time.sleep(0.02)
    assert task.error is None
    return task.result


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("cp1251", "\r\n"), ("utf-16", "\r\n")])
def test_a_change_touches_only_its_own_value(tmp_path, encoding, newline):
    path = tmp_path / "rig.toml"
    path.write_text(BY_HAND, encoding, newline=newline)
    Document(path).change({("pipe", "diameter"): "26 ± 0.1 mm"})
    assert path.read_bytes() == BY_HAND.replace("25 mm", "26 ± 0.1 mm").replace("\n", newline).encode("utf-8")


def test_a_new_key_goes_under_its_own_section_and_not_under_the_next_ones_comment(tmp_path):
    (path := tmp_path / "rig.toml").write_text(BY_HAND, "utf-8")
    Document(path).change({("pipe", "roughness"): "0.1 mm"})
    assert path.read_text("utf-8") == BY_HAND.replace("tap to tap\n", 'tap to tap\nroughness = "0.1 mm"\n')


def test_no_comment_is_lost_when_values_come_and_go(tmp_path):
    (path := tmp_path / "rig.toml").write_text(BY_HAND, "utf-8")
    document = Document(path)
    document.change({("pipe", "test_length"): None, ("manometers", "slope"): None, ("manometers", "zero"): "2 mm"})
    document.change({("materials", "песок 0.5", "particle_density"): "2650 kg/m^3", ("manometers", "pipe"): None})
    document.add_entry("exclude", {"file": "a.csv", "line": 3})
    document.change({("exclude", 0): None, ("manometers",): None})
    text = path.read_text("utf-8")
    assert all(line.partition("#")[2] in text for line in BY_HAND.splitlines())
    assert set(tomllib.loads(text)) == {"Pipe", "fluid", "materials"}
    assert list(load_rig(path).materials) == ["песок 0.5"]


def test_a_word_processors_rig_file_is_edited_and_its_original_kept(tmp_path):
    typed = "[pipe]\ndiameter = “25 mm”  # мерили\n[fluid]\nname = «air»\n[materials.песок]\n"
    (path := tmp_path / "rig.toml").write_text(typed, "utf-8")
    Document(path).change({("materials", "песок", "particle_diameter"): "0,4 mm"})
    assert load_rig(path).pipe.diameter.value == 0.025 and "# мерили" in path.read_text("utf-8")
    assert (tmp_path / "rig.toml.1.bak").read_text("utf-8") == typed


def test_a_file_that_cannot_be_read_or_has_moved_on_is_not_written_over(tmp_path):
    (path := tmp_path / "rig.toml").write_text("[pipe]\ndiameter = 25 mm\n", "utf-8")
    with pytest.raises(InputError, match="line 2"):
        Document(path).change({("pipe", "test_length"): "2 m"})
    with pytest.raises(InputError, match="changed elsewhere"):
        Document(path).replace("[pipe]\n", was="")
    assert path.read_text("utf-8") == "[pipe]\ndiameter = 25 mm\n"


@pytest.mark.parametrize(
    ("written", "si_unit"),
    [
        ("25.4 ± 0.1 mm", "m"),
        ("2 m ± 5 mm", "m"),
        ("2 m ± 1 %", "m"),
        ("25,4 мм", "m"),
        (0.0254, "m"),
        ("0.0254 ± 1 %", "m"),
        ("(25.4 ± 0.1) mm", "m"),
        ("0.77 +- 1.5 %", "1"),
        ("40 ± 2 %", "1"),
        ("1,5·10^-5 m^2/s", "m^2/s"),
        ("1,5·10^-5", "m"),
        ("1 200 kg/m3", "kg/m^3"),
        ("1 200", "Pa"),
        ("20 ± 0.5 °C", "K"),
        (293.15, "K"),
    ],
)
def test_a_form_gives_back_the_quantity_that_it_was_given(written, si_unit):
    again = join(split(written, si_unit, {"m": "mm", "Pa": "kPa", "K": "°C"}.get(si_unit, "")))
    assert parse_quantity(again, si_unit, decimal_comma=True) == parse_quantity(written, si_unit, decimal_comma=True)


def test_a_link_that_leads_out_of_the_folder_is_not_followed(workspace, tmp_path):
    (outside := tmp_path / "outside.csv").write_text("a,b\n", "utf-8")
    try:
        for name in ("link.csv", "rig.toml"):
            (workspace.folder.path / name).symlink_to(outside)
        assert (workspace.folder.path / "link.csv").is_symlink()
    except (OSError, AssertionError):
        pytest.skip("this user may not make links")
    assert workspace.folder.sheets == []
    with pytest.raises(InputError, match="leads out"):
        workspace.use("link.csv", False)


def test_the_same_readings_never_count_twice(workspace):
    first, second = (b"velocity [m/s],dp_pipe [Pa]\n10,%d\n" % drop for drop in (50, 51))
    assert [add_sheet(workspace, name, first)[0] for name in ("runs.csv", "copy.csv")] == ["runs.csv"] * 2
    name, remarks = add_sheet(workspace, "runs.csv", second)
    assert workspace.readings == [name] != ["runs.csv"] and "in place of runs.csv" in remarks[0]
    assert (workspace.folder.path / "runs.csv").read_bytes() == first


def test_simulated_points_stay_out_of_a_fit_of_measured_ones(workspace):
    (workspace.folder.path / "simulated.csv").write_text("velocity,dp_pipe\n", "utf-8")
    assert workspace.readings == ["simulated.csv"]
    add_sheet(workspace, "runs.csv", b"velocity [m/s],dp_pipe [Pa]\n10,50\n")
    assert workspace.readings == ["runs.csv"]


def test_columns_are_moved_averaged_and_scaled_as_they_are_told(workspace):
    name, _ = add_sheet(workspace, "runs.csv", b"velocity [m/s],dp_pipe [Pa],x,x,U [V]\n10,50,60,62,2\n20,9,9,9,3\n")
    workspace.folder.rig.change({("pipe",): {"diameter": 0.05, "test_length": 1}})
    workspace.folder.rig.change({("fluid",): {"name": "water", "temperature": 293}})

    def editor():
        return SheetEditor(workspace.folder.rig, name, look(workspace, name))

    def first_gradient():
        rig = load_rig(workspace.folder.rig.path)
        return reduce(rig, read_readings(rig, workspace.folder.path / name)).points["pressure_gradient"][0]

    editor().assign(2, "dp_pipe")
    editor().describe(2, {"unit": "kPa"})
    assert first_gradient() == pytest.approx(60e3)
    editor().assign(3, "dp_pipe", repeat=True)
    assert first_gradient() == pytest.approx(61e3)
    editor().assign(4, "dp_pipe")
    editor().describe(4, {"unit": "Pa", "scale": 100.0, "offset": -20.0})
    assert first_gradient() == pytest.approx(180)
    editor().start_over()
    assert first_gradient() == pytest.approx(50)


def test_skipping_a_line_does_not_pull_in_the_table_below(workspace):
    sheet = b"velocity [m/s],dp_pipe [Pa]\n10,50\n12,70\n14,90\n16,99\n\n\nbore,length\n25,2\n32,3\n40,4\n"
    name, _ = add_sheet(workspace, "runs.csv", sheet)
    SheetEditor(workspace.folder.rig, name, look(workspace, name)).skip(3, 3)
    assert look(workspace, name).lines == (2, 4, 5)


def test_a_preview_draws_what_the_command_then_finds(campaign):
    before = finished(campaign.analysis())
    for line in (5, 20):  # of clean air, and of sand
        campaign.leave_out(("readings.csv", line), "leak")
        campaign.leave_out(("readings.csv", line), "a second tab")
    assert campaign.count_exclusions() == 2
    quick = campaign.preview.findings
    whole = analyze(campaign.folder.rig.path, campaign.folder.path / "readings.csv")
    method = quick.materials["sand"].chosen.method.name
    assert quick.friction.theta == pytest.approx(whole.friction.theta) != before.findings.friction.theta
    assert quick.fits["sand"][method].theta == pytest.approx(whole.fits["sand"][method].theta, rel=1e-3)


def test_one_point_is_taken_back_out_of_a_hand_written_range(campaign):
    with campaign.folder.rig.path.open("a", encoding="utf-8") as file:
        file.write('\n[[exclude]]\nfile = "readings.csv"\nlines = "4-8"  # the fan surged\n')
    campaign.restore(("readings.csv", 6))
    assert campaign.lines_left_out("readings.csv", range(20)) == {4, 5, 7, 8}
    assert "the fan surged" in campaign.folder.rig.text()
    campaign.forget("analysis")
