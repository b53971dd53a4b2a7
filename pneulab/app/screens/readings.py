"""The screen of the readings: a sheet as it is, where its table lies, and what each column is."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import ui

from pneulab.app import grid
from pneulab.app.charts import Chart
from pneulab.app.fields import unit_label, units_like
from pneulab.app.labels import COLUMNS
from pneulab.app.screens.start import ways_to_add
from pneulab.app.task import Task
from pneulab.app.view import Progress, View, as_argument
from pneulab.app.widgets import (
    Dialog,
    box,
    button,
    captioned,
    checkbox,
    entry,
    form,
    label,
    menu,
    messages,
    node,
    on,
)
from pneulab.plots.trace import Scale, samples_plot
from pneulab.project.faults import faults_of
from pneulab.project.folder import without_sheet
from pneulab.project.previews import preview_sheet
from pneulab.project.sheets import SheetEditor, key_of
from pneulab_base.messages import Note
from rig.errors import Fault
from rig.readings.columns import si_unit
from rig.readings.preview import Preview
from rig.text.names import missing_columns
from rig.text.quantity import parse_quantity
from rig.text.units import kind_of, to_si

_SEPARATORS = {
    "": Note("found by itself"),
    "semicolon": ";",
    "comma": ",",
    "tab": Note("tab"),
    "space": Note("one space"),
    "spaces": Note("several spaces"),
}
_KINDS_OF_ROW = {"": Note("found by itself"), "points": Note("points"), "plateaus": Note("a logger's samples")}
_MOST_TABLES, _MOST_SIGNALS = 6, 2  # as many buttons, and as many plots, as fit side by side
# What a change of a column's menu sends: the column's index, which of its two menus it was, and the chosen value.
_COLUMN_CHANGE = "e.target.dataset.column && {...e.target.dataset, chosen: e.target.value}"


class ReadingsScreen:
    """The folder's files on the left, and one of them on the right. A later step may pass `faults` that it found."""

    def __init__(self, view: View, file: str = "", faults: Sequence[Fault] = ()) -> None:
        self.view = view
        self.project = view.workspace.project
        self.later_faults = faults
        sheets = self.project.folder.sheets
        self.file = file if file in sheets else next(iter(self.project.readings or sheets), "")
        with box("side"):
            with box("files"):
                self._draw_files()
            ways_to_add()
        with box("stack grow"):
            self.body = box("stack grow")
            progress = Progress(view, self._reading_task, self._show)
        # The handler is on the body, which outlasts a redraw, so a choice made during a redraw is not lost.
        on(self.body, "change", self._column_changed, _COLUMN_CHANGE)
        if self.file:
            view.show_command(["reduce", as_argument(self.project.folder.rig.path.name), as_argument(self.file)])
        else:
            with self.body:
                label(Note("There are no readings in this folder yet."), "empty")
        progress.poll()

    # The list of files

    @ui.refreshable_method
    def _draw_files(self) -> None:
        used = self.project.readings
        for name in self.project.folder.sheets:
            with box("file current" if name == self.file else "file"):
                checkbox("", name in used, partial(self._set_used, name), title=Note("Use in the analysis"))
                button(name, partial(self.view.go, "readings", file=name), "bare cut", title=name)

    def _set_used(self, name: str, is_used: bool) -> None:
        try:
            self.project.set_used(name, is_used)
        finally:
            self._draw_files.refresh()  # a tick that was refused must go again

    # The sheet

    def _reading_task(self) -> Task[Preview] | None:
        if not self.file:
            return None
        folder, file = self.project.folder, self.file
        stamp = self.project.stamp(file)
        return self.view.workspace.tasks.get(f"sheet {file}", stamp, lambda _: preview_sheet(folder, file), heavy=False)

    def _show(self, task: Task[Preview]) -> None:
        sheet = task.result or Preview(faults=faults_of(task.error) if task.error else ())
        self.editor = SheetEditor(self.project.folder.rig, self.file, sheet)
        self.drawn_stamp = self.project.stamp(self.file)
        faults = list(dict.fromkeys([*sheet.faults, *self.later_faults]))
        self.later_faults = ()  # the user's next change may mend them
        self._draw_files.refresh()
        with self.body.clear():
            if task.result:
                _draw_table_choices(self.editor)
                _draw_selection_buttons(self.editor)
                self._draw_cells(sheet, faults)
                _draw_signals(sheet)
            self._draw_verdict(sheet, faults)

    def _draw_cells(self, sheet: Preview, faults: Sequence[Fault]) -> None:
        left_out = self.project.exclusions.among(self.editor.label, sheet.lines)
        taps = self.project.folder.rig.get("taps", default={})
        html = grid.sheet_html(sheet, [fault for fault in faults if self._is_in_file(fault)], taps, left_out)
        holder = ui.html(html, sanitize=False).classes("card scroll grow sheet-holder")  # the template has escaped it
        sheet_number = abs(hash((self.file, sheet.sheet)))  # a number, so that no user's text goes into a script
        ui.run_javascript(f"pneulab.keepScroll({holder.id}, {sheet_number})")

    def _is_in_file(self, fault: Fault) -> bool:
        return without_sheet(fault.file or "") == self.file

    def _draw_verdict(self, sheet: Preview, faults: Sequence[Fault]) -> None:
        request = _request_for_missing(sheet)
        with box("line top verdict", name="verdict"):
            with box("stack tight grow scroll"):
                if request:
                    label(request, "message ask")
                elif any(grid.lacks_unit(column) for column in sheet.columns):
                    label(Note("Above the columns, choose the units that are not given."), "message ask")
                elif not faults:
                    label(Note("Points read: {count}.", count=sheet.points), "message good")
                for fault in faults:
                    has_cell = fault.line or fault.column is not None
                    if has_cell or not request:  # otherwise it only repeats the request
                        self._draw_fault(fault, sheet)
                if not request:
                    messages(sheet.messages)
            classes = "" if request or faults else "primary"
            button(Note("Next: the rig"), partial(self.view.go, "rig"), classes, name="next")

    def _draw_fault(self, fault: Fault, sheet: Preview) -> None:
        with box("message danger line", data_line=fault.line, data_column=fault.column) as message:
            label(fault.text, "grow")
            if fault.line and fault.line != sheet.header and sheet.span and self._is_in_file(fault):
                skip = partial(self.editor.skip, fault.line, fault.line)
                button(Note("Skip this line"), skip, "small", name=f"skip-{fault.line}")
        message.on("click", js_handler="(e) => pneulab.showCell(e.currentTarget.dataset)")

    # The menus above the columns

    def _column_changed(self, change: dict[str, str]) -> None:
        index, chosen = int(change["column"]), change["chosen"]
        if self.project.stamp(self.file) != self.drawn_stamp:  # the change before this one has not been drawn yet
            self.editor = replace(self.editor, sheet=preview_sheet(self.project.folder, self.file, most=1))
        if chosen == grid.SCALE:
            self._ask_for_scale(index)
        elif chosen == grid.NEW_TAP:
            self._ask_for_tap(index)
        elif change["part"] == "unit":
            self.editor.set_unit(index, chosen)
        else:
            self.editor.assign(index, chosen.removeprefix(grid.REPEAT), repeat=chosen.startswith(grid.REPEAT))

    def _open_dialog(self, title: Note) -> Dialog:
        """Open a dialog from a menu. That menu now shows a question, so the sheet is redrawn however this ends."""
        dialog = Dialog(title)
        dialog.on("before-hide", lambda: self.view.workspace.tasks.forget(f"sheet {self.file}"))
        return dialog

    def _ask_for_scale(self, index: int) -> None:
        column = self.editor.sheet.columns[index]
        present = self.editor.conversion(key_of(column))
        units = units_like(si_unit(column.name or "") or "1")
        dialog = self._open_dialog(Note("The sensor's scale"))

        def save(typed: dict[str, str]) -> None:
            conversion: dict[str, Any] = {"unit": typed["unit"]}
            for key in ("scale", "offset"):
                if typed[key].strip():
                    conversion[key] = parse_quantity(typed[key], "1", decimal_comma=True).value
            for key in ("power", "factor"):  # the form does not show these
                if key in present:
                    conversion[key] = present[key]
            self.editor.set_conversion(index, conversion)
            dialog.close()

        with dialog.body, form(save, "stack"):
            label(Note("reading = scale · (the number in the cell) + offset"), "faint")
            with box("line"):
                with captioned(Note("Scale")):
                    entry(present.get("scale", ""), name="scale", size=10)
                with captioned(Note("Offset")):
                    entry(present.get("offset", ""), name="offset", size=10)
                with captioned(Note("Unit of the reading")):
                    menu(units, present.get("unit", next(iter(units), "")), name="unit")
            dialog.save_buttons()

    def _ask_for_tap(self, index: int) -> None:
        dialog = self._open_dialog(Note("A new tap"))

        def save(typed: dict[str, str]) -> None:
            distance = parse_quantity(typed["distance"], "m", decimal_comma=True).value
            self.editor.add_tap(index, f"{distance:g} m")
            dialog.close()

        with dialog.body, form(save, "stack"):
            with captioned(Note("Its distance from the pipe's inlet, m")):
                entry(name="distance", autofocus=True)
            dialog.save_buttons()


def _draw_table_choices(editor: SheetEditor) -> None:
    """Draw the controls that say where the table is. An empty box shows, in grey, what the reader has found."""
    sheet = editor.sheet

    def chosen(key: str) -> str:
        value = editor.choice(key)
        return "" if value is None else str(value)

    with box("line wrap bottom"):
        if len(sheet.sheets) > 1:
            with captioned(Note("Sheet")):
                menu({name: name for name in sheet.sheets}, sheet.sheet or "", editor.start_over, name="sheet")
        with captioned(Note("Header's line")):
            entry(chosen("header"), editor.choose_header, "narrow", placeholder=str(sheet.header or 0), name="header")
        with captioned(Note("Lines of the table")):
            hint = f"{sheet.span[0]}-{sheet.span[1]}" if sheet.span else "3-12, 15"
            entry(chosen("rows"), editor.choose_rows, placeholder=hint, name="rows", size=10)
        if not sheet.sheets:  # a text file, and not a workbook
            with captioned(Note("Separator")):
                menu(_SEPARATORS, chosen("separator"), lambda text: editor.choose(separator=text or None))
        with captioned(Note("The rows are")):
            menu(_KINDS_OF_ROW, chosen("samples"), lambda text: editor.choose(samples=text or None), name="samples")
        is_transposed = bool(editor.choice("transpose"))
        checkbox(Note("Each column is a run"), is_transposed, editor.transpose, name="transpose")
        if len(sheet.tables) > 1:
            for header, first, last in sheet.tables[:_MOST_TABLES]:
                choose = partial(editor.choose, rows=f"{first}-{last}", header=header or 0)
                button(Note("Table at {first}–{last}", first=first, last=last), choose, "chip", name=f"table-{first}")
        box("grow")
        button(Note("Start over"), editor.start_over, title=Note("Forget what was chosen for this file"))


def _draw_selection_buttons(editor: SheetEditor) -> None:
    with box("line"):
        label(Note("Drag over rows to select them:"), "faint")
        _selection_button(
            Note("They are the table"), "as-table", lambda first, last: editor.choose_rows(f"{first}-{last}")
        )
        _selection_button(Note("This is the header"), "as-header", lambda first, _last: editor.choose(header=first))
        _selection_button(Note("They are not readings"), "skip", editor.skip)


def _selection_button(title: Note, name: str, action: Callable[[int, int], None]) -> None:
    """Add a button that calls `action` with the first and the last selected line."""
    element = node("button", title, "small needs-selection", name=name)
    on(element, "click", lambda lines: action(*lines), "pneulab.selection()")


def _request_for_missing(sheet: Preview) -> Note | None:
    """Ask for the next thing without which the sheet cannot be read."""
    if not sheet.grid:
        return None
    if not sheet.columns:
        return Note("Choose the sheet, and select the rows of the table.")
    if not sheet.missing:
        return None
    if missing_columns({column.name for column in sheet.columns if column.name}, flow_only=True):
        return Note("Above the columns, say which gives the flow, or the flow meter's reading.")
    return Note("Above the columns, say which gives the loss of pressure along the pipe.")


def _draw_signals(sheet: Preview) -> None:
    """Plot the first signals with their plateaus in the file's own units, if the rows are a logger's samples."""
    if not sheet.traces:
        return
    samples = sheet.traces[0]
    file_units = {column.name: column.unit for column in sheet.columns}
    with box("line traces"):
        for signal in list(samples.columns)[:_MOST_SIGNALS]:
            scale = _scale_of(signal, file_units.get(signal, ""))
            plot = samples_plot(samples, signal, scale, unit_label(scale.unit), COLUMNS.get(signal, signal))
            Chart("trace", "card grow").draw(plot)


def _scale_of(signal: str, file_unit: str) -> Scale:
    """Use the file's unit if it measures the signal's kind of quantity, and SI otherwise."""
    unit = si_unit(signal)
    if file_unit and kind_of(file_unit) == unit:
        return Scale(file_unit, *to_si(file_unit, unit))
    return Scale(unit or "")
