"""The screen for the rig: a form that edits the rig file, beside a diagram of what each length means."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from nicegui import ui

from pneulab.app.fields import edit_text, quantity_field
from pneulab.app.rig_check import NEEDED, Check, Field, check
from pneulab.app.task import Task
from pneulab.app.view import Progress, View, as_argument
from pneulab.app.widgets import (
    Dialog,
    Element,
    box,
    button,
    capital,
    captioned,
    entry,
    form,
    label,
    menu,
    messages,
    node,
    set_attribute,
    tell,
    translate,
    translated,
)
from pneulab.project.document import value_at
from pneulab.project.faults import faults_of
from pneulab_base.messages import Message, Note
from rig.errors import Fault, InputError
from rig.rigfile.key import Key
from rig.rigfile.keys import SECTIONS, TAP_DISTANCE
from rig.rigfile.meter_keys import METER, REYNOLDS_LAW
from rig.text.toml import Keys

_DIAGRAM = jinja2.Environment(autoescape=True).from_string(
    (Path(__file__).parents[1] / "static" / "diagram.html").read_text("utf-8")
)
_FLAG_LABELS = {"": "–", "true": Note("yes"), "false": Note("no")}
# The tables whose sections the user names, as in [materials.sand]. SECTIONS has them as "materials.NAME".
_NAMED_SECTIONS = {name.removesuffix(".NAME"): SECTIONS[name].title for name in SECTIONS if name.endswith(".NAME")}
_FIXED_SECTIONS = {name: section for name, section in SECTIONS.items() if not name.endswith(".NAME")}
# These sections mean something even when empty. Any other is removed with its last key.
_KEPT_WHEN_EMPTY = (*_NAMED_SECTIONS, "fitting")
_METER_COEFFICIENTS = ("discharge_coefficient", "calibration_coefficient", "flow_coefficient", *REYNOLDS_LAW)
# The densities are handbook values at 20 °C. Over a piezometer's water there is only air.
_MANOMETER_LIQUIDS = {
    "998.2 kg/m^3": Note("water"),
    "789.3 kg/m^3": Note("pure ethanol"),
    "13546 kg/m^3": Note("mercury"),
    "1.2 kg/m^3": Note("piezometers, or an inverted U-tube"),
}


class _Card(NamedTuple):
    """One section of the file, as the form shows it."""

    title: str
    section: str
    """The section's name in SECTIONS."""
    path: tuple[str, ...]
    """The section's path as the file spells it."""


class _Row(NamedTuple):
    """The HTML elements of one field."""

    holder: Element
    remark: Element


class RigScreen:
    """The screen. Each edit is saved at once, and the file is then checked against the readings in the background."""

    def __init__(self, view: View, asked_key: str = "") -> None:
        self.view = view
        self.asked_key = asked_key.casefold()  # the dotted key of a field that a message has asked the user to fill in
        self.project = view.workspace.project
        self.document = self.project.folder.rig
        self.latest_check = Check()
        self.added_sections: set[str] = set()  # asked for in the menu, but not yet in the file
        self.unfolded_paths: set[tuple[str, ...]] = set()  # the cards that show their rare keys
        self.fields: dict[str, Field] = {}  # by dotted name in lower case
        self.rows: dict[str, _Row] = {}  # by the same names
        self.drawn_text = ""  # the file's text that the form shows, or "" if the file has changed behind the form

        self.form = box("stack scroll rig-form")
        with box("stack grow"):
            ui.html(_DIAGRAM.render(_=translate()), sanitize=False).classes("card diagram-holder")
            label(
                Note("± is a standard uncertainty, in the same unit or with %. The bands are made of these."), "faint"
            )
            self.verdict = box("stack tight grow scroll", name="verdict")
            progress = Progress(view, self._start_check, self._show_check)
            self.next_button = self._draw_buttons()
        self._draw_form()
        if row := self.rows.get(self.asked_key):
            ui.run_javascript(f"pneulab.focusField({row.holder.id})")
        progress.poll()
        self._show_command()

    def _draw_buttons(self) -> Element:
        """Draw the line of buttons at the bottom, and return the one that leads to the next screen."""
        with box("line"):
            button(Note("Edit as text"), lambda: edit_text(self.document, self._draw_form), name="as-text")
            label(Note("Each change is saved in {name} at once.", name=self.document.path.name), "faint grow")
            if self.project.readings:
                return button(Note("Next: the results"), partial(self.view.go, "results"), name="next")
            return button(Note("Next: measure"), partial(self.view.go, "logging"), name="next")

    def _show_command(self) -> None:
        files = self.project.readings
        if files:
            self.view.show_command(["reduce", as_argument(self.document.path.name), *map(as_argument, files)])
        else:
            self.view.show_command(())

    # Drawing the form

    def _draw_form(self) -> None:
        self.form.clear()
        self.fields = {}
        self.rows = {}
        try:
            text = self.document.text()
            data = self.document.data()
        except InputError:  # There is no form for a file that cannot be parsed. The verdict names the line.
            return
        self.drawn_text = text
        cards = self._cards(data)
        shown = {card.section for card in cards}
        not_shown = {name: section.title for name, section in _FIXED_SECTIONS.items() if name not in shown}
        with self.form:
            for card in cards:
                self._draw_card(card, data)
            with box("line"):
                menu({"": Note("Add…"), **_NAMED_SECTIONS, **not_shown}, "", self._add_section, name="add")
        self._mark_rows()

    def _cards(self, data: Any) -> list[_Card]:
        """Return the sections to show: the common ones, those that the file has, and those that were asked for."""
        cards = []
        for name, section in _FIXED_SECTIONS.items():
            path = _path_in_file(name, data)
            if path or section.common or name in self.added_sections:
                cards.append(_Card(section.title, name, path or tuple(name.split("."))))
        for name in _names_under("pipes", data):
            cards.append(_Card(Note("Pipe: {name}", name=name), "pipes.NAME", ("pipes", name)))
        # If the readings and the rig file spell a material in different letter cases, the rig file's is kept.
        material_names = (*self.latest_check.materials, *_names_under("materials", data))
        for name in {name.casefold(): name for name in material_names}.values():
            cards.append(_Card(Note("Material: {name}", name=name), "materials.NAME", ("materials", name)))
        return cards

    def _draw_card(self, card: _Card, data: Any) -> None:
        keys = _keys_of(card, data)
        has_common_keys = any(key.common for key in keys)
        has_rare_keys = any(not key.common for key in keys)
        can_fold = has_common_keys and has_rare_keys
        is_empty = not value_at(data, card.path)
        is_named_in_readings = card.path[-1] in self.latest_check.materials
        can_remove = is_empty and not SECTIONS[card.section].common and not is_named_in_readings
        with box("card section", data_open=card.path in self.unfolded_paths or not can_fold) as element:
            with box("line"):
                node("h2", card.title, "grow cut")
                if can_fold:
                    toggle = partial(self._toggle_rare_keys, element, card.path)
                    button(Note("More"), toggle, "small more", name=f"more-{card.path[-1]}")
                if can_remove:
                    button("✕", partial(self._remove_section, card), "tool", title=Note("Remove"))
            for key in keys:
                self._draw_row(card, Field(key, card.path), data)

    def _toggle_rare_keys(self, element: Element, path: tuple[str, ...]) -> None:
        if path in self.unfolded_paths:
            self.unfolded_paths.remove(path)
        else:
            self.unfolded_paths.add(path)
        set_attribute(element, "data-open", path in self.unfolded_paths)

    def _draw_row(self, card: _Card, field: Field, data: Any) -> None:
        key = field.key
        value = value_at(data, (*field.section, key.name))
        if card.section == "taps":
            caption = key.name
            diagram_part = "taps"
        else:
            caption = capital(key.label)
            diagram_part = f"{card.section.partition('.')[0]}.{key.name}"  # It lights up while the field has focus.
        is_shown = value is not None or _is_worth_showing(field, data)
        with box("field" if is_shown else "field rare", data_key=diagram_part) as holder:
            label(caption, "caption", title=field.name)
            self._draw_control(field, value)
            if key.name == "liquid_density":
                self._draw_liquid_menu(field, value)
            remark = label("", "remark")
        self.fields[field.name.casefold()] = field
        self.rows[field.name.casefold()] = _Row(holder, remark)

    def _draw_control(self, field: Field, value: Any) -> None:
        key = field.key
        save = partial(self._save, field)
        if key.kind == "flag":
            chosen = "" if value is None else str(value).lower()
            menu(_FLAG_LABELS, chosen, lambda word: save({"true": True, "false": False}.get(word)), name=field.name)
        elif key.kind == "choice":
            blank = Note("a Venturi tube with its own coefficient") if field.name == "venturi.kind" else "–"
            menu({"": blank, **key.choices}, str(value or ""), lambda word: save(word or None), name=field.name)
        else:
            quantity_field(field.name, key, value, save, with_uncertainty=key.kind != "uncertainty")

    def _draw_liquid_menu(self, field: Field, density: Any) -> None:
        def choose(new_density: str) -> None:
            if new_density:
                self._save(field, new_density)
                self._draw_form()

        chosen = density if isinstance(density, str) and density in _MANOMETER_LIQUIDS else ""
        label("")  # The menu stands under the density's field.
        menu({"": Note("or choose the liquid…"), **_MANOMETER_LIQUIDS}, chosen, choose, name=f"{field.name}-liquid")

    # Changing the file

    def _save(self, field: Field, value: Any) -> None:
        path = field.section
        was_current = self.document.text() == self.drawn_text
        is_meter_kind = field.key == METER["kind"]
        changes: dict[Keys, Any] = {(*path, field.key.name): value}
        if is_meter_kind and self._is_another_meter(path, value):
            changes |= self._drop_coefficients(path)
        self.document.change(changes)
        if self.document.get(*path) == {} and path[0] not in _KEPT_WHEN_EMPTY:
            self.document.change({path: None})
        self.drawn_text = self.document.text() if was_current else ""

        if is_meter_kind or path == ("taps",):  # Another kind has other keys, and a new tap needs a new blank row.
            self._draw_form()
        elif field.name == "pipe.inclination" and value:
            self.rows["pipe.includes_gas_weight"].holder.classes(remove="rare")

    def _is_another_meter(self, path: tuple[str, ...], new_kind: str | None) -> bool:
        """Tell whether the file already describes a meter of another kind. [venturi] needs no kind to do so."""
        old_kind = self.document.get(*path, "kind")
        if not old_kind and path == ("venturi",):
            old_kind = "venturi"
        return bool(old_kind) and old_kind != (new_kind or "venturi")

    def _drop_coefficients(self, path: tuple[str, ...]) -> dict[Keys, None]:
        """Return the changes that remove the old meter's coefficients, and tell the user about them.

        An orifice's 0.6 would pass for a Venturi's coefficient, and make every flow wrong.
        """
        values = {name: self.document.get(*path, name) for name in _METER_COEFFICIENTS}
        given = {name: value for name, value in values.items() if value is not None}
        if given:
            listed = ", ".join(f"{name} = {value}" for name, value in given.items())
            tell(Note("The earlier meter's coefficient was removed: {values}.", values=listed))
        return {(*path, name): None for name in given}

    def _remove_section(self, card: _Card) -> None:
        self.added_sections.discard(card.section)
        if not self.document.get(*card.path):  # The button is for an empty section, which may have been filled since.
            self.document.change({card.path: None})
        self._draw_form()

    def _add_section(self, section: str) -> None:
        self.added_sections.add(section)
        if section == "fitting":  # An empty [fitting] already says that a fitting lies between the taps.
            self.document.add_table(section)
        self._draw_form()
        if section in _NAMED_SECTIONS:
            self._ask_for_name(section)

    def _ask_for_name(self, section: str) -> None:
        dialog = Dialog(_NAMED_SECTIONS[section])

        def save(typed: dict[str, str]) -> None:
            name = " ".join(typed["name"].split())
            if name:
                self.document.add_table(section, name)
                dialog.close()
                self._draw_form()

        with dialog.body, form(save, "stack"):
            with captioned(Note("Its name, as in the readings")):
                entry(name="name", autofocus=True, maxlength=100)
            dialog.save_buttons()

    # Checking the file

    def _start_check(self) -> Task[Check]:
        """Return the check of the files as they are now. It is started only if they have changed."""
        stamp = self.project.readings_stamp()
        return self.view.workspace.tasks.get("check", stamp, partial(check, self.project), heavy=False)

    def _show_check(self, task: Task[Check]) -> None:
        self.latest_check = task.result or Check(faults=faults_of(task.error) if task.error else ())
        with suppress(InputError):  # The file cannot be read, which the verdict will say.
            if self._is_form_outdated():
                self._draw_form()
        marked_count = self._mark_rows()
        other_faults = self.latest_check.without_field(self.fields)
        is_complete = not marked_count and not other_faults
        self.verdict.clear()
        with self.verdict:
            if marked_count:
                label(Note("Fill in the marked fields ({count}).", count=marked_count), "message ask")
            for fault in other_faults:
                self._draw_fault(fault, other_faults)
            if is_complete:
                label(Note("The rig is described."), "message good")
            messages(self.latest_check.warnings)
        self.next_button.classes(replace="primary" if is_complete else "")

    def _is_form_outdated(self) -> bool:
        """Tell whether the file has changed behind the form, or the readings name a material that it lacks."""
        paths = {field.section for field in self.fields.values()}
        drawn_materials = {path[-1].casefold() for path in paths if path[0] == "materials"}
        lacks_material = any(name.casefold() not in drawn_materials for name in self.latest_check.materials)
        return lacks_material or self.document.text() != self.drawn_text

    def _draw_fault(self, fault: Fault, all_faults: list[Fault]) -> None:
        with box("message danger"):
            label(fault.text)
            file = self.project.sheet_of(fault)
            if file:
                show = partial(self.view.go, "readings", file=file, faults=all_faults)
                button(Note("Show it on the sheet"), show, "small")

    def _mark_rows(self) -> int:
        """Show the latest check's remarks beside their fields, and return how many fields are marked."""
        if not self.fields:
            return 0
        remarks = self.latest_check.remarks(self.fields, self.document.data())
        doubts = [message for message in self.latest_check.warnings if isinstance(message, Message)]
        doubted = {self.asked_key, *((doubt.field or "").casefold() for doubt in doubts if doubt.level != "note")}
        for name, row in self.rows.items():
            set_attribute(row.holder, "data-doubt", name in doubted)
            state = None
            if name in remarks:
                state = "needed" if remarks[name] is NEEDED else "wrong"
            set_attribute(row.holder, "data-fault", state)
            row.remark.text = translated(remarks.get(name, ""))
        return len(remarks)


def _path_in_file(section: str, data: Any) -> tuple[str, ...] | None:
    """Return the path under which the file has this section, or None if it lacks it."""
    for dotted_name in (SECTIONS[section].other_name, section):
        if dotted_name and value_at(data, tuple(dotted_name.split("."))) is not None:
            return tuple(dotted_name.split("."))
    return None


def _keys_of(card: _Card, data: Any) -> list[Key]:
    """Return the keys for which a card has fields."""
    if card.section == "taps":
        names = _names_under("taps", data)
        spare_name = next(f"tap{number}" for number in count(1) if f"tap{number}" not in names)
        return [replace(TAP_DISTANCE, name=name) for name in (*names, spare_name)]
    keys = SECTIONS[card.section].keys.values()
    if card.section == "meter":
        # A key of another kind of meter is shown if the file has it, so that it can be cleared.
        kind = str(value_at(data, (*card.path, "kind"), "venturi")).casefold()
        return [key for key in keys if key.applies(kind) or value_at(data, (*card.path, key.name))]
    return [key for key in keys if key.kind != "list"]  # A list, such as a sieve analysis, is edited as text.


def _is_worth_showing(field: Field, data: Any) -> bool:
    """Tell whether an empty field is shown before the user asks for more."""
    if field.name == "pipe.includes_gas_weight":  # It matters only in an inclined pipe.
        return bool(value_at(data, ("pipe", "inclination")))
    if field.key.name == "inlet_diameter":  # Its default, the pipe's bore, is often wrong and changes every flow.
        return True
    has_alternative = any(value_at(data, (*field.section, name)) is not None for name in field.key.alternatives)
    return field.key.common and not has_alternative


def _names_under(section: str, data: Any) -> list[str]:
    table = value_at(data, (section,))
    return list(table) if isinstance(table, dict) else []
