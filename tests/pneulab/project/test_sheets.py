"""What the user says about a file of readings."""

import openpyxl

from pneulab.project.folder import Folder
from pneulab.project.previews import preview_sheet
from pneulab.project.sheets import SheetEditor
from rig.tables.reader import read_table


def test_the_only_sheet_of_a_workbook_is_named_as_the_reader_names_it(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.title = "May"
    for row in (["velocity [m/s]", "dp_pipe [Pa]"], [10, 50], [20, 170]):
        workbook.active.append(row)
    workbook.save(tmp_path / "runs.xlsx")
    folder = Folder(tmp_path)
    editor = SheetEditor(folder.rig, "runs.xlsx", preview_sheet(folder, "runs.xlsx"))
    assert editor.label == "runs.xlsx"
    editor.start_over("May")
    assert read_table(tmp_path / "runs.xlsx", sheet="May").name == editor.label == "runs.xlsx [May]"
