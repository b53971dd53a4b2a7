"""A folder holds one run's files, or says that it does not, whatever fails and whenever."""

import os
import shutil
import sys
from itertools import count
from pathlib import Path

import pytest

from pneulab.output.folder import write_folder
from pneulab.output.swap import NOTICE, locked, replace_together

OLD = {"report.html": "old", "results.xlsx": "old", "calibrations/sand.json": "old", "calibrations/gone.json": "old"}
NEW = {"report.html": "new", "results.xlsx": "new", "calibrations/sand.json": "new", "calibrations/more.json": "new"}


def visible(folder):
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_text("utf-8") for name, path in files.items() if name[0] != "." and name != "manifest.json"}


def at_each_move(monkeypatch, action):
    real, moves = Path.replace, count()

    def replace(source, target):
        action(next(moves), source)
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)


def test_a_second_run_replaces_only_what_is_untouched(tmp_path):
    write_folder(tmp_path, {"edited.csv": "1", "same.csv": "1", "stale.json": "1"})
    (tmp_path / "edited.csv").write_text("mine", "utf-8")
    (tmp_path / "notes.txt").write_text("mine", "utf-8")
    messages = write_folder(tmp_path, {"edited.csv": "2", "same.csv": "2"})
    found = {path.name: path.read_text("utf-8") for path in tmp_path.iterdir() if path.name != "manifest.json"}
    assert found == {"edited.csv": "2", "edited.csv.1.bak": "mine", "same.csv": "2", "notes.txt": "mine"}
    assert len(messages) == 2


def test_an_edited_calibration_that_is_no_longer_made_does_not_pass_for_a_new_one(tmp_path):
    write_folder(tmp_path, OLD)
    (tmp_path / "calibrations" / "gone.json").write_text("mine", "utf-8")
    write_folder(tmp_path, NEW)
    assert visible(tmp_path) == NEW | {"calibrations/gone.json.1.bak": "mine"}


def test_an_earlier_file_that_this_run_has_read_stays_and_is_named(tmp_path):
    write_folder(tmp_path, OLD)
    messages = write_folder(tmp_path, NEW, [tmp_path / "calibrations" / "gone.json"])
    assert visible(tmp_path) == NEW | {"calibrations/gone.json": "old"} and "gone.json" in messages[-1]


def test_a_material_renamed_in_its_letter_case_leaves_one_file(tmp_path):
    write_folder(tmp_path, {"Sand.json": "old"})
    write_folder(tmp_path, {"sand.json": "new"})
    assert visible(tmp_path) == {"sand.json": "new"}


@pytest.mark.parametrize("edited", [False, True])
def test_a_workbook_that_is_open_in_excel_leaves_the_earlier_run_whole(tmp_path, monkeypatch, edited):
    write_folder(tmp_path, OLD)
    workbook = tmp_path / "results.xlsx"
    if edited:
        workbook.write_text("mine", "utf-8")
    before = visible(tmp_path)

    def refuse(_, source):
        if source == workbook and sys.platform != "win32":  # there the open file below does it
            raise PermissionError(13, "The file is in use")

    at_each_move(monkeypatch, refuse)
    with (
        workbook.open("rb"),
        pytest.raises(OSError, match=r"results\.xlsx could not.*Excel.*Nothing in .* was changed"),
    ):
        write_folder(tmp_path, NEW)
    assert visible(tmp_path) == before


@pytest.mark.parametrize("error", [OSError(5, "Input/output error"), KeyboardInterrupt()])
@pytest.mark.parametrize("move", range(10))  # five files leave and five come, the manifests included
def test_a_failure_at_any_move_is_undone(tmp_path, monkeypatch, move, error):
    def fail(number, _):
        if number == move:
            raise error

    write_folder(tmp_path, OLD)
    manifest = (tmp_path / "manifest.json").read_bytes()
    at_each_move(monkeypatch, fail)
    with pytest.raises(type(error)):
        write_folder(tmp_path, NEW)
    assert visible(tmp_path) == OLD and (tmp_path / "manifest.json").read_bytes() == manifest


def test_a_kill_at_any_move_leaves_a_notice_and_no_mixture_and_the_next_run_mends_it(tmp_path, monkeypatch):
    folder = tmp_path / "results"
    write_folder(folder, OLD)
    with monkeypatch.context() as patch:  # what is on the disk before a move is what a kill there would leave
        unlocked = shutil.ignore_patterns("lock")
        at_each_move(patch, lambda number, _: shutil.copytree(folder, tmp_path / f"killed-{number}", ignore=unlocked))
        write_folder(folder, NEW)
    assert visible(folder) == NEW
    killed = sorted(tmp_path.glob("killed-*"))
    assert len(killed) == 10
    for each in killed:
        found = visible(each)
        assert "some files are missing" in found.pop(NOTICE) and len(set(found.values())) <= 1
        write_folder(each, {"report.html": "third"})
        assert visible(each) == {"report.html": "third"} and not list(each.glob(".*"))


def test_a_failure_that_cannot_be_undone_leaves_the_notice(tmp_path, monkeypatch):
    def fail(number, _):
        if number >= 7:
            raise OSError(5, "Input/output error")

    write_folder(tmp_path, OLD)
    at_each_move(monkeypatch, fail)
    with pytest.raises(OSError, match=NOTICE):
        write_folder(tmp_path, NEW)
    assert NOTICE in visible(tmp_path) and "old" not in visible(tmp_path).values()


def test_a_full_disk_leaves_the_old_files(cli, tmp_path, monkeypatch):
    write_folder(tmp_path, OLD)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left"):
        write_folder(tmp_path, NEW)
    assert visible(tmp_path) == OLD and not list(tmp_path.glob(".*"))
    assert cli("init", tmp_path / "lab").code == 1


def test_two_runs_do_not_write_at_once(tmp_path):
    with locked(tmp_path), pytest.raises(OSError, match="Another pneulab"):
        replace_together(tmp_path, {"a.csv": b"1"})
    replace_together(tmp_path, {"a.csv": b"2"})
    assert visible(tmp_path) == {"a.csv": "2"}
