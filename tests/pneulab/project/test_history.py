"""Undo and redo, and what a corrected copy of a sheet inherits."""

import pytest

from pneulab.project.folder import Folder
from pneulab.project.history import one_action
from pneulab.project.project import Project
from pneulab.project.sheets import add_sheet
from rig import InputError, load_rig, read_readings, reduce

RIG = """# the lab's own comment
pipe = { diameter = "16 mm", test_length = "2 m" }
fluid = { name = "water", temperature = "20 °C" }

[columns."runs.csv"]
flow_rate = { column = "first", unit = "L/min" }
dp_pipe = { column = "second", unit = "kPa" }
"""
RUNS = b"first,second\n8,0.85\n14,2.32\n20,4.1\n28,8.08\n36,12.83\n"


@pytest.fixture
def project(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG, "utf-8")
    (tmp_path / "runs.csv").write_bytes(RUNS)
    return Project(Folder(tmp_path))


def files(project):
    return {path.name: path.read_bytes() for path in project.folder.path.iterdir() if path.suffix != ".bak"}


def test_each_action_is_undone_and_redone_as_a_whole(project):
    states = [files(project)]
    with one_action():
        project.choose(law="colebrook")
        project.folder.route.change({("margin",): "30 %"})
    states.append(files(project))
    add_sheet(project, "runs.csv", RUNS.replace(b"4.1", b"4.5"))
    states.append(files(project))
    history = project.folder.history
    for step, expected in (
        (history.undo, 1),
        (history.undo, 0),
        (history.undo, 0),
        (history.redo, 1),
        (history.redo, 2),
    ):
        step()
        assert files(project) == states[expected]
    assert b"4.5" in next(project.folder.path.glob("runs~2*.bak")).read_bytes()


def test_undo_never_overwrites_what_was_edited_elsewhere(project):
    project.choose(law="colebrook")
    project.folder.rig.path.write_text("# edited by hand\n", "utf-8")
    with pytest.raises(InputError, match="changed outside the app"):
        project.folder.history.undo()
    assert project.folder.rig.text() == "# edited by hand\n"


@pytest.mark.parametrize("by_app", [True, False])
def test_a_corrected_copy_inherits_the_columns_and_the_very_point_that_was_left_out(project, by_app):
    if by_app:
        project.exclusions.add("runs.csv", 4, "air in the lead")
    else:
        project.folder.rig.add_entry("exclude", {"file": "runs.csv", "line": 4, "reason": "air in the lead"})
    add_sheet(project, "runs.csv", b"A title\n" + RUNS.replace(b"0.85", b"0.86"))
    assert project.readings == ["runs~2.csv"]
    rig = load_rig(project.folder.rig.path)
    points = reduce(rig, read_readings(rig, *project.reading_paths)).points
    assert list(points.flow_rate[points.exclude != ""]) == pytest.approx([20 / 60_000])
    assert project.exclusions.among("runs~2.csv", range(1, 8)) == {5}
    project.exclusions.remove("runs~2.csv", 5)
    assert project.exclusions.among("runs~2.csv", range(1, 8)) == set()
    assert project.exclusions.has("runs.csv", 4)
