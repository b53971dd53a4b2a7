"""Changes to a project's files."""

import shutil
import tomllib

import pytest

from pneulab import dataset
from pneulab.project.document import Document
from pneulab.project.faults import faults_of
from pneulab.project.folder import Folder
from pneulab.project.previews import preview_sheet
from pneulab.project.project import Project
from pneulab.project.results import analyze_project, results_are_current, save_results
from pneulab.project.routes import CALIBRATIONS, chosen_basis
from pneulab.project.sheets import SheetEditor, add_sheet
from pneulab.text.language import say, translator
from rig import InputError, load_rig, read_readings, reduce
from rig.errors import Fault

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
def project(tmp_path):
    return Project(Folder(tmp_path / "lab"))


@pytest.fixture
def campaign(project):
    shutil.copy(dataset("kril-chaltsev-rig.toml"), project.folder.rig.path)
    rows = dataset("demo-campaign.csv").read_text("utf-8").splitlines(keepends=True)
    (project.folder.path / "readings.csv").write_text("".join(row for row in rows if "gravel" not in row), "utf-8")
    return project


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


def test_a_link_that_leads_out_of_the_folder_is_not_followed(project, tmp_path):
    (outside := tmp_path / "outside.csv").write_text("a,b\n", "utf-8")
    try:
        for name in ("link.csv", "rig.toml"):
            (project.folder.path / name).symlink_to(outside)
        assert (project.folder.path / "link.csv").is_symlink()
    except (OSError, AssertionError):
        pytest.skip("this user may not make links")
    assert project.folder.sheets == []
    with pytest.raises(InputError, match="leads out"):
        project.set_used("link.csv", False)


def test_the_same_readings_never_count_twice(project):
    first, second = (b"velocity [m/s],dp_pipe [Pa]\n10,%d\n" % drop for drop in (50, 51))
    assert [add_sheet(project, name, first)[0] for name in ("runs.csv", "copy.csv")] == ["runs.csv"] * 2
    name, remarks = add_sheet(project, "runs.csv", second)
    assert project.readings == [name] != ["runs.csv"] and "in place of runs.csv" in remarks[0]
    assert (project.folder.path / "runs.csv").read_bytes() == first


def test_simulated_points_stay_out_of_a_fit_of_measured_ones(project):
    (project.folder.path / "simulated.csv").write_text("velocity,dp_pipe\n", "utf-8")
    assert project.readings == ["simulated.csv"]
    add_sheet(project, "runs.csv", b"velocity [m/s],dp_pipe [Pa]\n10,50\n")
    assert project.readings == ["runs.csv"]


def test_columns_are_moved_averaged_and_scaled_as_they_are_told(project):
    name, _ = add_sheet(project, "runs.csv", b"velocity [m/s],dp_pipe [Pa],x,x,U [V]\n10,50,60,62,2\n20,9,9,9,3\n")
    project.folder.rig.change({("pipe",): {"diameter": 0.05, "test_length": 1}})
    project.folder.rig.change({("fluid",): {"name": "water", "temperature": 293}})

    def editor():
        return SheetEditor(project.folder.rig, name, preview_sheet(project.folder, name))

    def first_gradient():
        rig = load_rig(project.folder.rig.path)
        return reduce(rig, read_readings(rig, project.folder.path / name)).points["pressure_gradient"][0]

    editor().assign(2, "dp_pipe")
    editor().set_conversion(2, {"unit": "kPa"})
    assert first_gradient() == pytest.approx(60e3)
    editor().assign(3, "dp_pipe", repeat=True)
    assert first_gradient() == pytest.approx(61e3)
    editor().assign(4, "dp_pipe")
    editor().set_conversion(4, {"unit": "Pa", "scale": 100.0, "offset": -20.0})
    assert first_gradient() == pytest.approx(180)
    editor().start_over()
    assert first_gradient() == pytest.approx(50)


def test_skipping_a_line_does_not_pull_in_the_table_below(project):
    sheet = b"velocity [m/s],dp_pipe [Pa]\n10,50\n12,70\n14,90\n16,99\n\n\nbore,length\n25,2\n32,3\n40,4\n"
    name, _ = add_sheet(project, "runs.csv", sheet)
    SheetEditor(project.folder.rig, name, preview_sheet(project.folder, name)).skip(3, 3)
    assert preview_sheet(project.folder, name).lines == (2, 4, 5)


def test_one_point_is_taken_back_out_of_a_hand_written_range(campaign):
    with campaign.folder.rig.path.open("a", encoding="utf-8") as file:
        file.write('\n[[exclude]]\nfile = "readings.csv"\nlines = "4-8"  # the fan surged\n')
    campaign.exclusions.remove("readings.csv", 6)
    assert campaign.exclusions.among("readings.csv", range(20)) == {4, 5, 7, 8}
    assert "the fan surged" in campaign.folder.rig.text()


def test_a_fault_belongs_to_the_file_that_it_names_and_not_to_one_that_its_text_begins_with(project):
    for name in ("runs.csv", "book.xlsx"):
        (project.folder.path / name).write_bytes(b"1")
    assert project.sheet_of(Fault("A cell is wrong.", file="book.xlsx [May]")) == "book.xlsx"
    assert project.sheet_of(Fault("A cell is wrong.", file=str(project.folder.path / "runs.csv"))) == "runs.csv"
    assert project.sheet_of(Fault("runs.csv is named by an [[exclude]] of the rig file.")) is None
    assert project.sheet_of(Fault("A key is wrong.", file="runs.csv.toml")) is None


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("cell.csv", b"velocity [m/s],dp_pipe [Pa]\n10,50\n12,x\n14,90\n"),
        ("columns.csv", b"velocity [m/s],other\n10,50\n12,60\n"),
        ("unit.csv", b"velocity [kg],dp_pipe [Pa]\n10,50\n12,60\n"),
        ("header.csv", b"velocity [m/s],dp_pipe [Pa]\n"),
        ("words.txt", b"Dear colleague,\nthe readings follow tomorrow.\n"),
        ("binary.dat", bytes(range(256))),
        ("broken.xlsx", b"PK\x03\x04 and no more"),
    ],
)
def test_a_file_that_cannot_be_analysed_is_named_by_its_fault(campaign, name, content):
    (campaign.folder.path / name).write_bytes(content)
    with pytest.raises(InputError) as raised:
        analyze_project(campaign, lambda *_: None)
    assert {campaign.sheet_of(fault) for fault in faults_of(raised.value)} == {name}


def test_a_route_is_not_designed_for_a_material_that_its_file_merely_mentions(project):
    calibrations = project.folder.path / CALIBRATIONS
    calibrations.mkdir(parents=True)
    for name in ("pipe", "sand", "sand.isaev"):
        (calibrations / f"{name}.json").write_text("{}", "utf-8")
    project.folder.route.replace("# gravel, from the old sand pit\n", was="")
    assert chosen_basis(project).label == "sand"
    (calibrations / "gravel.json").write_text("{}", "utf-8")
    assert chosen_basis(project) is None
    project.choose(method=f"{CALIBRATIONS}/gravel.json")
    assert chosen_basis(project).label == "gravel"


@pytest.mark.slow
def test_only_a_file_that_was_set_aside_is_remarked_on_whatever_the_folder_is_called(tmp_path):
    project = Project(Folder(tmp_path / "lab.bak"))
    shutil.copy(dataset("kril-chaltsev-rig.toml"), project.folder.rig.path)
    add_sheet(project, "runs.csv", b"velocity [m/s],dp_pipe [Pa]\n10,120\n14,218\n18,335\n22,480\n26,640\n")
    findings = analyze_project(project, lambda *_: None)
    assert not results_are_current(project)
    save_results(project, findings, "en")
    assert results_are_current(project) and save_results(project, findings, "en").remarks == []
    (project.folder.path / "results" / "points.csv").write_text("edited", "utf-8")
    (remark,) = save_results(project, findings, "en").remarks
    assert "points.csv.1.bak" in remark


def test_an_error_of_the_system_is_worded_in_the_users_language(tmp_path):
    with pytest.raises(FileNotFoundError) as raised:
        (tmp_path / "gone.csv").read_bytes()
    (fault,) = faults_of(raised.value)
    assert say(translator("ru"), fault.text).endswith("gone.csv больше нет.")
