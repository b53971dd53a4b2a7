"""The rig: a form over the rig file, beside a diagram of what each length means."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import jinja2
from nicegui import ui

from pneulab.app.fields import edit_text, quantity
from pneulab.app.labels import COLUMNS
from pneulab.app.rig_check import NEEDED, Check, Field, check
from pneulab.app.task import Task
from pneulab.app.view import Progress, View, as_argument, mark
from pneulab.app.widgets import (
    Dialog,
    Element,
    box,
    button,
    capital,
    captioned,
    entry,
    faults_of,
    form,
    label,
    menu,
    messages,
    node,
    said,
    tell,
    translate,
)
from pneulab.project.document import value_at
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.rigfile.form import KEYS, Key
from rig.rigfile.keys import REYNOLDS_LAW, SENSORS

_DIAGRAM = jinja2.Environment(autoescape=True).from_string(
    (Path(__file__).parents[1] / "static" / "diagram.html").read_text("utf-8")
)
_TITLES = {
    "pipe": Note("The pipe"),
    "meter": Note("The flow meter"),
    "manometers": Note("The manometers or pressure sensors"),
    "fluid": Note("The fluid"),
    "manometers.venturi": Note("The meter's own manometer"),
    "manometers.pipe": Note("The pipe's own manometer"),
    "manometers.taps": Note("The taps' own manometers"),
    "feeder": Note("Errors of the feeder"),
    "flowmeter": Note("Errors of a flow that is read directly"),
    "fitting": Note("A fitting between the taps"),
    "reference": Note("A reference meter"),
    "taps": Note("The taps, by their distance from the inlet"),
    **{f"sensors.{name}": Note("Errors of: {reading}", reading=COLUMNS[name]) for name in SENSORS},
}
_ALWAYS = ("pipe", "meter", "manometers", "fluid")
_CHOICES = {
    "air": Note("air"),
    "water": Note("water"),
    "venturi": Note("Venturi tube"),
    "orifice": Note("orifice plate"),
    "nozzle": Note("nozzle"),
    "bell-mouth": Note("bell-mouth inlet"),
    "pitot": Note("Pitot tube"),
    "corner": Note("at the corners"),
    "flange": Note("in the flanges"),
    "D": "D, D/2",
    "gauge": Note("over the barometer's"),
    "absolute": Note("absolute"),
}
_FLAGS = {"": "–", "true": Note("yes"), "false": Note("no")}
_OTHER_SPELLINGS = {"meter": ("venturi",), "manometers.venturi": ("manometers", "meter")}
_NAMED = {"materials": Note("A material"), "pipes": Note("Another pipe")}
_COEFFICIENTS = ("discharge_coefficient", "calibration_coefficient", *REYNOLDS_LAW)
_SPEAK_WHEN_EMPTY = ("materials", "pipes", "fitting")  # that such a section is there says something already


class RigScreen:
    def __init__(self, view: View) -> None:
        self.view, self.workspace, self.document = view, view.workspace, view.workspace.folder.rig
        self.known = Check()
        self.added: set[str] = set()  # sections that were asked for, and have nothing in them yet
        self.opened: set[tuple[str, ...]] = set()
        self.fields: dict[str, Field] = {}  # by name in lower case
        self.rows: dict[str, tuple[Element, Element]] = {}  # each field's row, and its remark
        self.drawn = ""  # the file's text, as the form shows it
        self.form = box("stack scroll rig-form")
        with box("stack grow"):
            ui.html(_DIAGRAM.render(_=translate()), sanitize=False).classes("card diagram-holder")
            label(
                Note("± is a standard uncertainty, in the same unit or with %. The bands are made of these."), "faint"
            )
            self.verdict = box("stack tight grow scroll", name="verdict")
            progress = Progress(view, self._checking, self._checked)
            with box("line"):
                button(Note("Edit as text"), lambda: edit_text(self.document, self._draw), name="as-text")
                label(Note("Each change is saved in {name} at once.", name=self.document.path.name), "faint grow")
                files = self.workspace.readings
                following = (Note("Next: the results"), "results") if files else (Note("Next: measure"), "logging")
                self.next = button(following[0], partial(view.go, following[1]), name="next")
        self._draw()
        progress.look()
        view.show_command(["reduce", *map(as_argument, (self.document.path.name, *files))] if files else ())

    # The form

    def _draw(self) -> None:
        self.form.clear()
        self.fields, self.rows = {}, {}
        try:
            self.drawn, data = self.document.text(), self.document.data()
        except InputError:  # the verdict names the line
            return
        sections = list(self._sections(data))
        with self.form:
            for title, section, path in sections:
                self._section(title, section, path, data)
            shown = {section for _, section, _ in sections}
            others = {section: title for section, title in _TITLES.items() if section not in shown}
            with box("line"):
                menu({"": Note("Add…"), **_NAMED, **others}, "", self._add, name="add")
        self._mark_rows()

    def _sections(self, data: Any) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        """Each one's title, its name in KEYS, and its keys in the file."""
        for section, title in _TITLES.items():
            spellings = (_OTHER_SPELLINGS.get(section, ("",)), tuple(section.split(".")))
            path = next((each for each in spellings if value_at(data, each) is not None), None)
            if path or section in (*_ALWAYS, *self.added):
                yield title, section, path or spellings[-1]
        for name in _names(data, "pipes"):
            yield Note("Pipe: {name}", name=name), "pipes.NAME", ("pipes", name)
        named = {name.casefold(): name for name in (*self.known.materials, *_names(data, "materials"))}
        for name in named.values():
            yield Note("Material: {name}", name=name), "materials.NAME", ("materials", name)

    def _section(self, title: str, section: str, path: tuple[str, ...], data: Any) -> None:
        keys = _keys_of(section, path, data)
        has_rare = any(key.common for key in keys) and not all(key.common for key in keys)
        with box("card section", data_open=path in self.opened or not has_rare) as card:
            with box("line"):
                node("h2", title, "grow cut")
                if has_rare:
                    button(Note("More"), partial(self._toggle, card, path), "small more", name=f"more-{path[-1]}")
                if section not in _ALWAYS and not value_at(data, path) and path[-1] not in self.known.materials:
                    button("✕", partial(self._remove, section, path), "tool", title=Note("Remove"))
            for key in keys:
                self._row(Field(key, path), data)

    def _toggle(self, card: Element, path: tuple[str, ...]) -> None:
        self.opened ^= {path}
        mark(card, "data-open", path in self.opened)

    def _row(self, field: Field, data: Any) -> None:
        key, name, value = field.key, field.name, value_at(data, (*field.section, field.key.key))
        displaced = any(value_at(data, (*field.section, other)) is not None for other in key.excludes)
        is_asked_by_slope = key.key == "includes_gas_weight" and value_at(data, ("pipe", "inclination"))
        usual = value is not None or (key.common and not displaced) or is_asked_by_slope
        lit = "taps" if key.section == "taps" else f"{key.section.partition('.')[0]}.{key.key}"
        save = partial(self._save, field)
        with box("field" if usual else "field rare", data_key=lit) as row:
            label(key.key if key.section == "taps" else capital(key.label), "caption", title=name)
            if key.kind == "bool":
                chosen = "" if value is None else str(value).lower()
                menu(_FLAGS, chosen, lambda text: save(text == "true" if text else None), name=name)
            elif key.kind == "choice":
                blank = Note("a Venturi tube with its own coefficient") if name == "venturi.kind" else "–"
                options = {"": blank, **{choice: _CHOICES.get(choice, choice) for choice in key.choices}}
                menu(options, str(value or ""), lambda text: save(text or None), name=name)
            else:
                quantity(name, value, key.unit, key.units, save, spread="uncertainty" not in key.key)
            remark = label("", "remark")
        self.fields[name.casefold()], self.rows[name.casefold()] = field, (row, remark)

    # Its changes

    def _save(self, field: Field, value: Any) -> None:
        path, key, is_current = field.section, field.key.key, self.document.text() == self.drawn
        changes = {(*path, key): value}
        if key == "kind" and (old := self.document.get(*path, key, default="venturi" * (path == ("venturi",)))):
            changes |= self._coefficients_dropped(path) if (value or "venturi") != old else {}
        self.document.change(changes)  # type: ignore[arg-type]
        if self.document.get(*path) == {} and path[0] not in _SPEAK_WHEN_EMPTY:  # an empty [meter] would lack its kind
            self.document.change({path: None})
        self.drawn = self.document.text() if is_current else ""
        if key == "kind" or path == ("taps",):
            self._draw()
        elif field.name == "pipe.inclination" and value:
            self.rows["pipe.includes_gas_weight"][0].classes(remove="rare")

    def _coefficients_dropped(self, path: tuple[str, ...]) -> dict[tuple[str, ...], None]:
        """An orifice's 0.6 would pass for a Venturi's, and make every flow wrong."""
        given = {key: value for key in _COEFFICIENTS if (value := self.document.get(*path, key)) is not None}
        if given:
            values = ", ".join(f"{key} = {value}" for key, value in given.items())
            tell(Note("The earlier meter's coefficient was removed: {values}.", values=values))
        return {(*path, key): None for key in given}

    def _remove(self, section: str, path: tuple[str, ...]) -> None:
        self.added.discard(section)
        if not self.document.get(*path):  # the button is for an empty section, and this one may have been filled since
            self.document.change({path: None})
        self._draw()

    def _add(self, section: str) -> None:
        self.added.add(section)
        if section == "fitting":
            self.document.add_table(section)
        self._draw()
        if section not in _NAMED:
            return
        dialog = Dialog(_NAMED[section])

        def save(typed: dict[str, str]) -> None:
            if name := " ".join(typed["name"].split()):
                self.document.add_table(section, name)
                dialog.close()
                self._draw()

        with dialog.body, form(save, "stack"):
            with captioned(Note("Its name, as in the readings")):
                entry(name="name", autofocus=True, maxlength=100)
            dialog.save_buttons()

    # The verdict

    def _checking(self) -> Task[Check]:
        stamp = self.workspace.stamp(*self.workspace.readings)
        return self.workspace.task("check", stamp, partial(check, self.workspace), heavy=False)

    def _checked(self, task: Task[Check]) -> None:
        self.known = task.result or Check(faults=faults_of(task.error) if task.error else ())
        drawn = {field.section[-1].casefold() for field in self.fields.values() if field.section[0] == "materials"}
        with suppress(InputError):
            if self.document.text() != self.drawn or {name.casefold() for name in self.known.materials} - drawn:
                self._draw()
        marked, others = self._mark_rows(), self.known.without_field(self.fields)
        self.verdict.clear()
        with self.verdict:
            if marked:
                label(Note("Fill in the marked fields ({count}).", count=marked), "message ask")
            for fault in others:
                with box("message danger"):
                    label(fault.text)
                    if file := self.workspace.sheet_of(fault):
                        show = partial(self.view.go, "readings", file=file, faults=others)
                        button(Note("Show it on the sheet"), show, "small")
            if not (marked or others):
                label(Note("The rig is described."), "message good")
            messages(self.known.warnings)
        self.next.classes(replace="" if marked or others else "primary")

    def _mark_rows(self) -> int:
        remarks = self.known.remarks(self.fields, self.document.data()) if self.fields else {}
        for name, (row, remark) in self.rows.items():
            mark(row, "data-fault", None if name not in remarks else "needed" if remarks[name] is NEEDED else "wrong")
            remark.text = said(remarks.get(name, ""))
        return len(remarks)


def _keys_of(section: str, path: tuple[str, ...], data: Any) -> list[Key]:
    if section == "taps":  # with a blank row for one more
        names = _names(data, "taps")
        spare = next(name for number in count(1) if (name := f"tap{number}") not in names)
        return [Key("taps", name, name, unit="m", units=("m",)) for name in (*names, spare)]  # type: ignore[arg-type]
    keys = [key for key in KEYS if key.section == section]
    if section == "meter":
        kind = str(value_at(data, (*path, "kind"), "venturi")).casefold()
        return [key for key in keys if kind in key.meters or key.key == "kind" or value_at(data, (*path, key.key))]
    return keys


def _names(data: Any, section: str) -> list[str]:
    table = value_at(data, (section,))
    return list(table) if isinstance(table, dict) else []
