"""The rig: a form over the rig file, beside a diagram of what each length means."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from nicegui import ui

from correlations.messages import Note
from pneulab.app.document import Document, value_at
from pneulab.app.fields import quantity
from pneulab.app.sheets import look
from pneulab.app.task import USERS_FAULTS, OnStep, Task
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
    submit,
    tick,
    translate,
)
from pneulab.app.workspace import Workspace
from rig import load_rig, read_readings, reduce
from rig.errors import Fault, InputError
from rig.rigfile.form import KEYS, Key
from rig.text.names import has_gauge, has_pipe_reading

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
}
_MOST_MATERIALS = 30


@dataclass(frozen=True)
class Check:
    """What the rig file and the readings make of each other."""

    faults: Sequence[Fault] = ()
    warnings: Sequence[str] = ()
    materials: Sequence[str] = ()  # that the readings name
    wanted: Sequence[str] = field(default=())  # the keys that the readings' columns call for


def check(workspace: Workspace, on_step: OnStep) -> Check:
    seen = []
    for name in workspace.readings:
        on_step(Note("Reading {file}", file=name), 0, 1)
        with suppress(*USERS_FAULTS):
            seen.append(look(workspace, name, most=1))
    materials = list(dict.fromkeys(name for each in seen for name in each.materials))[:_MOST_MATERIALS]
    names = {column.name for each in seen for column in each.columns if column.name}
    known = partial(Check, materials=materials, wanted=list(_wanted(names)))
    try:
        rig = load_rig(workspace.folder.rig.path)
        files = [workspace.folder.inside(name) for name in workspace.readings]
        return known(warnings=reduce(rig, read_readings(rig, *files)).warnings if files else rig.warnings)
    except USERS_FAULTS as error:
        return known(faults=faults_of(error) if workspace.folder.rig.path.exists() else ())


def _wanted(names: set[str]) -> Iterator[str]:
    yield from ("pipe.diameter", "fluid.name")
    if has_pipe_reading(names) and not any("_tap_" in name or name == "test_length" for name in names):
        yield "pipe.test_length"
    if "temperature" not in names:
        yield "fluid.temperature"
    if has_gauge(names, "venturi"):
        yield "meter.kind"
    if any(name.startswith(("dh_", "h1_")) for name in names):
        yield "manometers.liquid_density"


def edit_text(document: Document, saved: Any) -> None:
    """For what no form has, and for mending a file that cannot be read."""
    dialog, text = Dialog(document.path.name, "wide"), document.text()

    def save(typed: dict[str, str]) -> None:
        document.replace(typed["text"], was=text)
        dialog.close()
        saved()

    with dialog.body, form(save, "stack"):
        node("textarea", rows=22, name="text", defaultValue=text, wrap="off", spellcheck=False)
        with box("line end"):
            dialog.cancel_button()
            submit(Note("Save"), name="save")


class RigScreen:
    def __init__(self, view: View) -> None:
        self.view, self.workspace, self.document = view, view.workspace, view.workspace.folder.rig
        self.known = Check()
        self.added: set[str] = set()  # sections that were asked for, and have nothing in them yet
        self.opened: set[tuple[str, ...]] = set()
        self.rows: dict[str, tuple[Key, Element, Element]] = {}  # by dotted key: the key, its row, its remark
        self.drawn = ""  # the file's text, as the form shows it
        self.form = box("stack scroll rig-form")
        with box("stack grow"):
            ui.html(_DIAGRAM.render(_=translate()), sanitize=False).classes("card diagram-holder")
            self.verdict = box("stack tight grow scroll", name="verdict")
            progress = Progress(view, self._checking, self._checked)
            with box("line"):
                button(Note("Edit as text"), lambda: edit_text(self.document, self._draw), name="as-text")
                label(Note("Each change is saved in {name} at once.", name=self.document.path.name), "faint grow")
                self.next = button(Note("Next: the results"), partial(view.go, "results"), name="next")
        self._draw()
        progress.look()
        files = self.workspace.readings
        view.show_command(["reduce", *map(as_argument, (self.document.path.name, *files))] if files else ())

    def _checking(self) -> Task[Check]:
        stamp = self.workspace.stamp(*self.workspace.readings)
        return self.workspace.task("check", stamp, partial(check, self.workspace), heavy=False)

    def _draw(self) -> None:
        self.form.clear()
        self.rows = {}
        try:
            self.drawn, data = self.document.text(), self.document.data()
        except InputError:  # the verdict names the line
            return
        with self.form:
            for title, section, path in self._sections(data):
                self._section(title, section, path, data)
            self._offer_more(data)
        self._mark_rows()

    def _sections(self, data: Any) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        """Each one's title, its name in KEYS, and its keys in the file."""
        for section, title in _TITLES.items():
            path = tuple(section.split("."))
            path = ("venturi",) if section == "meter" and value_at(data, ("venturi",)) is not None else path
            if section in (*_ALWAYS, *self.added) or value_at(data, path) is not None:
                yield title, section, path
        if taps := _names(data, "taps"):
            yield Note("The taps: each one's distance from the inlet ({count})", count=len(taps)), "taps", ("taps",)
        for name in _names(data, "pipes"):
            yield Note("Pipe: {name}", name=name), "pipes.NAME", ("pipes", name)
        for name in _names(data, "sensors"):
            yield Note("Sensor: {name}", name=name), f"sensors.{name}", ("sensors", name)
        named = {name.casefold(): name for name in (*self.known.materials, *_names(data, "materials"))}
        for name in named.values():
            yield Note("Material: {name}", name=name), "materials.NAME", ("materials", name)

    def _section(self, title: str, section: str, path: tuple[str, ...], data: Any) -> None:
        keys = [key for key in KEYS if key.section == section]
        if section == "taps":
            keys = [Key("taps", name, name, unit="m", units=("m",)) for name in _names(data, "taps")]  # type: ignore[arg-type]
        if section == "meter":
            kind = str(value_at(data, (*path, "kind"), "venturi")).casefold()
            keys = [key for key in keys if kind in key.meters or key.key == "kind" or value_at(data, (*path, key.key))]
        has_rare = any(key.common for key in keys) and not all(key.common for key in keys)
        with box("card section", data_open=path in self.opened or not has_rare) as card:
            with box("line"):
                node("h2", title, "grow cut")
                if has_rare:
                    button(Note("More"), partial(self._toggle, card, path), "small more", name=f"more-{path[-1]}")
            for key in keys:
                self._row(key, path, data)

    def _toggle(self, card: Element, path: tuple[str, ...]) -> None:
        self.opened ^= {path}
        mark(card, "data-open", path in self.opened)

    def _row(self, key: Key, path: tuple[str, ...], data: Any) -> None:
        value, name = value_at(data, (*path, key.key)), ".".join((*path, key.key))
        displaced = any(value_at(data, (*path, other)) is not None for other in key.excludes)
        usual = value is not None or (key.common and not displaced)
        lit = "taps" if key.section == "taps" else f"{key.section.partition('.')[0]}.{key.key}"
        save = partial(self._save, path, key)
        with box("field" if usual else "field rare", data_key=lit) as row:
            label(capital(key.label) if key.section != "taps" else key.label, "caption", title=name)
            if key.kind == "bool":
                tick("", value is True, lambda checked: save(checked or None), name=name)
            elif key.kind == "choice":
                options = {"": "–", **{choice: _CHOICES.get(choice, choice) for choice in key.choices}}
                menu(
                    options,
                    str(value or ("venturi" if name == "venturi.kind" else "")),
                    lambda chosen: save(chosen or None),
                    name=name,
                )
            else:
                quantity(name, value, key.unit, key.units, save, spread="uncertainty" not in key.key)
            remark = label("", "remark")
        self.rows[name.casefold()] = key, row, remark

    def _save(self, path: tuple[str, ...], key: Key, value: Any) -> None:
        is_current = self.document.text() == self.drawn
        self.document.change({(*path, key.key): value})
        if self.document.get(*path) == {} and path[0] != "materials":  # an empty [meter] would ask for its kind
            self.document.change({path: None})
        self.drawn = self.document.text() if is_current else ""
        if key.key == "kind":
            self._draw()

    def _offer_more(self, data: Any) -> None:
        shown = {section for _, section, _ in self._sections(data)}
        options = {"": Note("Add…"), "materials": Note("A material"), "pipes": Note("Another pipe")}
        options |= {section: title for section, title in _TITLES.items() if section not in shown}
        with box("line"):
            menu(options, "", self._add, name="add")

    def _add(self, section: str) -> None:
        self.added.add(section)
        self._draw()
        if section not in ("materials", "pipes"):
            return
        dialog = Dialog(Note("A material") if section == "materials" else Note("Another pipe"))

        def save(typed: dict[str, str]) -> None:
            if name := " ".join(typed["name"].split()):
                self.document.add_table(section, name)
                dialog.close()
                self._draw()

        with dialog.body, form(save, "stack"):
            with captioned(Note("Its name, as in the readings")):
                entry(name="name", autofocus=True, maxlength=100)
            with box("line end"):
                dialog.cancel_button()
                submit(Note("Save"), name="save")

    def _checked(self, task: Task[Check]) -> None:
        materials = self.known.materials
        self.known = task.result or Check(faults=faults_of(task.error) if task.error else ())
        with suppress(InputError):
            lacks_a_section = any(f"materials.{name}.k_n".casefold() not in self.rows for name in self.known.materials)
            if self.document.text() != self.drawn or (lacks_a_section and materials != self.known.materials):
                self._draw()
        needed, others = self._mark_rows()
        self.verdict.clear()
        with self.verdict:
            if needed:
                label(Note("Fill in the marked fields ({count}).", count=len(needed)), "message ask")
            for fault in others:
                with box("message danger"):
                    label(fault.text)
                    self._offer_sheet(fault)
            if not (needed or others):
                label(Note("The rig is described."), "message good")
            messages(self.known.warnings)
        self.next.classes(replace="" if needed or others else "primary")

    def _offer_sheet(self, fault: Fault) -> None:
        if file := self.workspace.sheet_of(fault):
            show = partial(self.view.go, "readings", file=file, faults=self.known.faults)
            button(Note("Show it on the sheet"), show, "small")

    def _mark_rows(self) -> tuple[dict[str, str], list[Fault]]:
        """Put each fault at its field. Gives the fields' remarks, and the faults that belong to no field."""
        remarks: dict[str, str] = {}
        others = []
        with suppress(InputError):
            data = self.document.data()
            remarks = {name: Note("needed") for name in self.known.wanted if self._is_blank(data, name)}
            for fault in self.known.faults:
                name = self._usual_field((fault.key or "").casefold(), data)
                if name in self.rows:
                    cause = getattr(fault.text, "values", {}).get("cause", fault.text)
                    remarks[name] = Note("needed") if self._is_blank(data, name) else cause
        others = [fault for fault in self.known.faults if (fault.key or "").casefold() not in self.rows]
        if remarks:  # what the readings say of a section that is plainly missing adds nothing
            others = [fault for fault in others if fault.line or not _is_about_a_section(fault)]
        for name, (_, row, remark) in self.rows.items():
            mark(row, "data-faulty", name in remarks)
            remark.text = capital(remarks[name]) if name in remarks else ""
        return remarks, others

    def _is_blank(self, data: Any, name: str) -> bool:
        """Neither given, nor stood in for by another key."""
        if name not in self.rows:
            return False
        key = self.rows[name][0]
        path = tuple(name.removesuffix(f".{key.key}".casefold()).split(".", 1))
        inner = [each for each in value_at(data, path, {}).values() if isinstance(each, dict)]
        stand_ins = (key.key, *key.excludes, *(("density",) if name in ("fluid.name", "fluid.temperature") else ()))
        return all(value_at(table, (each,)) is None for each in stand_ins for table in (value_at(data, path), *inner))

    def _usual_field(self, name: str, data: Any) -> str:
        """Where one of two keys is needed, the one that the form shows first."""
        if not self._is_blank(data, name):
            return name
        section, key = name.rpartition(".")[0], self.rows[name][0]
        siblings = (f"{section}.{other}" for other in (key.key, *key.excludes))
        return next((each for each in siblings if each in self.rows and self.rows[each][0].common), name)


def _is_about_a_section(fault: Fault) -> bool:
    return (fault.key or "") in _ALWAYS


def _names(data: Any, section: str) -> list[str]:
    table = value_at(data, (section,))
    return list(table) if isinstance(table, dict) else []
