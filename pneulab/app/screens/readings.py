"""The readings: a sheet as it is, where its table lies, and what each column is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from nicegui import ui

from pneulab.app import grid
from pneulab.app.charts import Chart, Layer, Plot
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
    entry,
    faults_of,
    form,
    label,
    menu,
    messages,
    node,
    on,
    tick,
)
from pneulab.plots.style import COLOURS
from pneulab.project.sheets import SheetEditor, key_of, look
from pneulab_base.messages import Note
from rig.errors import Fault, InputError
from rig.readings.columns import si_unit
from rig.readings.preview import Preview
from rig.signals.samples import Trace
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
_SAMPLES = {"": Note("found by itself"), "points": Note("points"), "plateaus": Note("a logger's samples")}
_MOST_TABLES, _MOST_TRACES = 6, 2


class ReadingsScreen:
    def __init__(self, view: View, file: str = "", faults: Sequence[Fault] = ()) -> None:
        """`faults` are those that a later step found in this file."""
        self.view, self.workspace, self.later_faults = view, view.workspace, faults
        sheets = self.workspace.folder.sheets
        self.file = file if file in sheets else next(iter(self.workspace.readings or sheets), "")
        with box("side"):
            self.files = box("files")
            ways_to_add()
        with box("stack grow"):
            self.body = box("stack grow")
            self.progress = Progress(view, self._looking, self._show)
        # On the body, which outlasts a redraw: a choice made while the last one is being drawn must not be lost.
        on(
            self.body,
            "change",
            self._column_changed,
            "e.target.dataset.column && {...e.target.dataset, chosen: e.target.value}",
        )
        self._list_files()
        if not self.file:
            with self.body:
                label(Note("There are no readings in this folder yet."), "empty")
        self.progress.look()

    def _looking(self) -> Task[Preview] | None:
        workspace, file = self.workspace, self.file
        work = lambda _: look(workspace, file)  # noqa: E731
        return workspace.task(f"sheet {file}", workspace.stamp(file), work, heavy=False) if file else None

    def _list_files(self) -> None:
        used = self.workspace.readings
        self.files.clear()
        with self.files:
            for name in self.workspace.folder.sheets:
                with box("file current" if name == self.file else "file"):
                    tick("", name in used, partial(self._use, name), title=Note("Use in the analysis"))
                    button(name, partial(self.view.go, "readings", file=name), "bare cut", title=name)
        rig = self.workspace.folder.rig.path.name
        self.view.show_command(["reduce", *map(as_argument, (rig, self.file))] if self.file else ())

    def _use(self, name: str, wanted: bool) -> None:
        try:
            self.workspace.use(name, wanted)
        finally:
            self._list_files()

    def _show(self, task: Task[Preview]) -> None:
        self._list_files()
        self.body.clear()
        self.stamp = self.workspace.stamp(self.file)
        seen = task.result or Preview(faults=faults_of(task.error) if task.error else ())
        self.editor = SheetEditor(self.workspace.folder.rig, self.file, seen)
        faults = tuple(dict.fromkeys((*seen.faults, *self.later_faults)))
        self.later_faults = ()
        with self.body:
            if task.result:
                self._table_controls(seen)
                self._sheet(seen, faults)
                for trace in seen.traces[:1]:
                    _plateaus(trace, {column.name: column.unit for column in seen.columns})
            self._verdict(seen, faults)

    def _table_controls(self, seen: Preview) -> None:
        editor, shown = self.editor, lambda key: "" if self.editor.choice(key) is None else str(self.editor.choice(key))
        with box("line wrap bottom"):
            if len(seen.sheets) > 1:
                with captioned(Note("Sheet")):
                    menu({name: name for name in seen.sheets}, seen.sheet or "", editor.start_over, name="sheet")
            with captioned(Note("Header's line")):
                entry(shown("header"), self._set_header, "narrow", placeholder=str(seen.header or 0), name="header")
            with captioned(Note("Lines of the table")):
                found = "{}-{}".format(*seen.span) if seen.span else "3-12, 15"
                entry(shown("rows"), editor.choose_rows, placeholder=found, name="rows", size=10)
            if not seen.sheets:
                with captioned(Note("Separator")):
                    menu(_SEPARATORS, shown("separator"), lambda text: editor.choose(separator=text or None))
            with captioned(Note("The rows are")):
                menu(_SAMPLES, shown("samples"), lambda text: editor.choose(samples=text or None), name="samples")
            for header, first, last in seen.tables[:_MOST_TABLES] if len(seen.tables) > 1 else ():
                chosen = partial(editor.choose, rows=f"{first}-{last}", header=header or 0)
                button(Note("Table at {first}–{last}", first=first, last=last), chosen, "chip", name=f"table-{first}")
            box("grow")
            button(Note("Start over"), editor.start_over, title=Note("Forget what was chosen for this file"))
        with box("line"):
            label(Note("Drag over rows to select them:"), "faint")
            actions = {
                "as-table": (Note("They are the table"), lambda first, last: editor.choose(rows=f"{first}-{last}")),
                "as-header": (Note("This is the header"), lambda first, _: editor.choose(header=first)),
                "skip": (Note("They are not readings"), editor.skip),
            }
            for name, (title, action) in actions.items():
                control = node("button", title, "small needs-selection", name=name)
                on(control, "click", lambda lines, action=action: action(*lines), "pneulab.selection()")  # type: ignore[misc]

    def _set_header(self, text: str) -> None:
        if text.strip() and not text.strip().isdecimal():
            raise InputError(Note("The header is given by the number of its line, or by 0 if there is none."))
        self.editor.choose(header=int(text) if text.strip() else None)

    def _sheet(self, seen: Preview, faults: Sequence[Fault]) -> None:
        label_of_file = f"{self.file} [{seen.sheet}]" if len(seen.sheets) > 1 else self.file
        left_out = self.workspace.lines_left_out(label_of_file, seen.lines)
        taps = self.workspace.folder.rig.get("taps", default={})
        own = [fault for fault in faults if (fault.file or "").startswith(self.file)]
        html = grid.sheet_html(seen, own, taps, left_out)
        table = ui.html(html, sanitize=False).classes("card scroll grow sheet-holder")  # the template has escaped it
        ui.run_javascript(f"pneulab.keepScroll({table.id}, {abs(hash((self.file, seen.sheet)))})")

    def _column_changed(self, change: dict[str, str]) -> None:
        index, chosen = int(change["column"]), change["chosen"]
        if self.workspace.stamp(self.file) != self.stamp:  # the change before this one is not drawn yet
            self.editor = replace(self.editor, seen=look(self.workspace, self.file, most=1))
        if chosen == grid.SCALE:
            self._ask_scale(index)
        elif chosen == grid.NEW_TAP:
            self._ask_distance(index)
        elif change["part"] == "unit":
            self.editor.describe(index, self.editor.entry(key_of(self.editor.seen.columns[index])) | {"unit": chosen})
        else:
            self.editor.assign(index, chosen.removeprefix(grid.REPEAT), repeat=chosen.startswith(grid.REPEAT))

    def _dialog(self, title: Note) -> Dialog:
        """Its menu shows a question, not an answer, so the sheet is drawn anew however it ends."""
        dialog = Dialog(title)
        dialog.on("before-hide", lambda: self.workspace.forget(f"sheet {self.file}"))
        return dialog

    def _ask_scale(self, index: int) -> None:
        column, dialog = self.editor.seen.columns[index], self._dialog(Note("The sensor's scale"))
        known, units = self.editor.entry(key_of(column)), units_like(si_unit(column.name or "") or "1")

        def save(typed: dict[str, str]) -> None:
            numbers = {key: typed[key] for key in ("scale", "offset") if typed[key].strip()}
            values: dict[str, Any] = {k: parse_quantity(v, "1", decimal_comma=True).value for k, v in numbers.items()}
            kept = {key: value for key, value in known.items() if key in ("power", "factor")}
            self.editor.describe(index, {"unit": typed["unit"], **values, **kept})
            dialog.close()

        with dialog.body, form(save, "stack"):
            label(Note("reading = scale · (the number in the cell) + offset"), "faint")
            with box("line"):
                for key, title in (("scale", Note("Scale")), ("offset", Note("Offset"))):
                    with captioned(title):
                        entry(known.get(key, ""), name=key, size=10)
                with captioned(Note("Unit of the reading")):
                    menu(units, known.get("unit", next(iter(units), "")), name="unit")
            dialog.save_buttons()

    def _ask_distance(self, index: int) -> None:
        dialog = self._dialog(Note("A new tap"))

        def save(typed: dict[str, str]) -> None:
            distance = parse_quantity(typed["distance"], "m", decimal_comma=True).value
            self.editor.add_tap(index, f"{distance:g} m")
            dialog.close()

        with dialog.body, form(save, "stack"):
            with captioned(Note("Its distance from the pipe's inlet, m")):
                entry(name="distance", autofocus=True)
            dialog.save_buttons()

    def _verdict(self, seen: Preview, faults: Sequence[Fault]) -> None:
        lacking = _lacking(seen)
        with box("line top verdict", name="verdict"):
            with box("stack tight grow scroll"):
                if lacking:
                    label(lacking, "message ask")
                elif any(map(grid.lacks_unit, seen.columns)):
                    label(Note("Above the columns, choose the units that are not given."), "message ask")
                elif not faults:
                    label(Note("Points read: {count}.", count=seen.points), "message good")
                for fault in faults:
                    if fault.line or fault.column is not None or not lacking:
                        self._fault(fault, seen)
                messages(() if lacking else seen.messages)
            classes = "" if lacking or faults else "primary"
            button(Note("Next: the rig"), partial(self.view.go, "rig"), classes, name="next")

    def _fault(self, fault: Fault, seen: Preview) -> None:
        with box("message danger line", data_line=fault.line, data_column=fault.column) as shown:
            label(fault.text, "grow")
            if fault.line and seen.span and fault.line != seen.header and self.workspace.sheet_of(fault) == self.file:
                skip = partial(self.editor.skip, fault.line, fault.line)
                button(Note("Skip this line"), skip, "small", name=f"skip-{fault.line}")
        shown.on("click", js_handler="(e) => pneulab.showCell(e.currentTarget.dataset)")


def _lacking(seen: Preview) -> Note | None:
    if not (seen.grid and (seen.missing or not seen.columns)):
        return None
    if not seen.columns:
        return Note("Choose the sheet, and select the rows of the table.")
    if missing_columns({column.name for column in seen.columns if column.name}, flow_only=True):
        return Note("Above the columns, say which gives the flow, or the flow meter's reading.")
    return Note("Above the columns, say which gives the loss of pressure along the pipe.")


def _plateaus(trace: Trace, units: Mapping[str | None, str]) -> None:
    """Each signal, with the stretches that became points."""
    along = trace.lines if trace.time is None else trace.time
    lines = [(each.first_line, each.last_line) for each in trace.plateaus]
    starts, ends = np.interp(np.reshape(lines, (-1, 2)), trace.lines, along).T
    with box("line traces"):
        for name, values in list(trace.columns.items())[:_MOST_TRACES]:
            unit = units.get(name, "") if kind_of(units.get(name, "")) == si_unit(name) else si_unit(name) or ""
            scale, offset = to_si(unit, si_unit(name)) if unit else (1.0, 0.0)
            layers = [
                Layer("line", along, (values - offset) / scale, COLOURS[0], COLUMNS.get(name, name)),
                Layer("spans", starts, ends, COLOURS[2], Note("plateaus: {count}", count=len(lines))),
            ]
            x_title = Note("line of the file") if trace.time is None else Note("time, s")
            Chart("trace", "card grow").draw(Plot(x_title, unit_label(unit), layers))
