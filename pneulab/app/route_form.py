"""The form for editing a route file: its duty, its elements in order, and its blower."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from correlations.route.elements import KINDS
from pneulab.app.fields import quantity_field
from pneulab.app.widgets import Element, box, button, capital, captioned, label, menu, node
from pneulab.jobs.routes.file import is_list_of_pairs
from pneulab.jobs.routes.keys import BLOWER_KEYS, INPUT_KEYS
from pneulab.project.document import Document, value_at
from pneulab_base.messages import Note
from rig.rigfile.key import Key
from rig.rigfile.route_keys import ELEMENT_KEYS, LEAKAGE
from rig.text.toml import Keys

BLANK_ROUTE = 'margin = "50 %"\n\n[[route]]\nkind = "feeder"\n\n[[route]]\nkind = "pipe"\nlength = "20 m"\n'
"""The text with which a new route file starts."""

# These are the keys of an element that has just been added.
_STARTING_VALUES = {"pipe": {"length": "10 m"}, "hose": {"length": "2 m"}, "bend": {"angle": "90 deg"}}
_MOST_DRAWN = 60  # elements of the route: each adds some twenty HTML elements to the page
_BLANK_POINT = ["", ""]
_POINT_KEYS = (BLOWER_KEYS["flow_rate"], BLOWER_KEYS["pressure"])  # the two values of a point on the blower's curve


class RouteForm:
    """The form. Every edit is saved in the file at once."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.drawn = ""  # the file's text that the form shows, or "" if the file has changed behind the form
        self.shows_rare_inputs = False
        self.duty = box("stack")
        self.parts = box("stack")  # the elements and the blower

    def draw(self) -> None:
        """Draw the whole form anew from the file."""
        self.duty.clear()
        self._draw_parts()
        with self.duty:
            self._draw_duty(self.document.data())

    def _draw_parts(self) -> None:
        self.parts.clear()
        self.drawn = self.document.text()
        data = self.document.data()
        with self.parts:
            self._draw_elements(value_at(data, ("route",), []))
            self._draw_blower(value_at(data, ("blower",)))

    def _draw_field(self, name: str, key: Key, value: Any, path: Keys) -> None:
        save = partial(self._save, path)
        if key.choices:
            menu(key.choices, str(value or key.default or ""), save, name=name)
        else:
            quantity_field(name, key, value, save, with_uncertainty=False)

    def _save(self, path: Keys, value: Any) -> None:
        was_current = self.document.text() == self.drawn
        self.document.change({path: value})
        self.drawn = self.document.text() if was_current else ""

    def _restructure(self, change: Callable[..., None], *arguments: Any) -> None:
        """Add, move or remove a part, and redraw.

        Parts are known by their positions. If the file has changed behind the form, these may be wrong, so the form is
        only redrawn.
        """
        if self.document.text() == self.drawn:
            change(*arguments)
            self._draw_parts()
        else:
            self.draw()

    def _change_action(self, path: Keys, value: Any) -> Callable[[], None]:
        """Return a button's action that puts a part into the file, or removes it if `value` is None."""
        return partial(self._restructure, self.document.change, {path: value})

    # The duty

    def _draw_duty(self, data: Mapping[str, Any]) -> None:
        with box("card section", data_open=self.shows_rare_inputs) as card:
            with box("line"):
                node("h2", Note("The duty"), "grow")
                button(Note("More"), partial(self._toggle_rare_inputs, card), "small more", name="more-duty")
            for key in INPUT_KEYS.values():
                value = value_at(data, (key.name,))
                if key.name == LEAKAGE.name and value is None:  # The feeder has a field for it.
                    continue
                with box("field" if key.common or value is not None else "field rare"):
                    label(capital(key.label), "caption", title=key.name)
                    self._draw_field(key.name, key, value, (key.name,))
            label(Note("With no air flow given, it is found: from the blower, or else from the margin."), "faint")

    def _toggle_rare_inputs(self, card: Element) -> None:
        self.shows_rare_inputs = not self.shows_rare_inputs
        card.props["data-open"] = self.shows_rare_inputs

    # The elements

    def _draw_elements(self, entries: list[Mapping[str, Any]]) -> None:
        with box("card stack tight"):
            node("h2", Note("The route, from the inlet"))
            for index, entry in enumerate(entries[:_MOST_DRAWN]):
                self._draw_element(index, entry, is_last=index == len(entries) - 1)
            if len(entries) > _MOST_DRAWN:
                label(Note("The other {count} are in the file's text.", count=len(entries) - _MOST_DRAWN), "faint")
            with box("line wrap"):
                for kind, element_class in KINDS.items():
                    add = partial(self._restructure, self._add_element, kind)
                    button(Note("+ {kind}", kind=element_class.label), add, "small", name=f"add-{kind}")

    def _draw_element(self, index: int, entry: Mapping[str, Any], *, is_last: bool) -> None:
        kind = str(value_at(entry, ("kind",))).casefold()
        kind_label = KINDS[kind].label if kind in KINDS else kind
        with box("element"):
            with box("stack tight kind"):
                title = f"{index + 1}. {capital(kind_label)}"
                label(title, "cut strong", title=title)
                self._draw_element_tools(index, is_last=is_last)
            with box("line wrap grow tight"):
                for key in ELEMENT_KEYS.get(kind, {}).values():
                    value = value_at(entry, (key.name,))
                    if key.kind != "flag" and (key.common or value is not None):  # Flags are edited as text.
                        with captioned(key.label):
                            self._draw_field(f"route.{index + 1}.{key.name}", key, value, ("route", index, key.name))

    def _draw_element_tools(self, index: int, *, is_last: bool) -> None:
        number = index + 1
        swap_with = partial(self._restructure, self.document.swap_entries, "route", index)
        move_up = partial(swap_with, index - 1)
        move_down = partial(swap_with, index + 1)
        remove = self._change_action(("route", index), None)
        with box("line tight"):
            button("↑", move_up, "tool", title=Note("Move up"), disabled=index == 0, name=f"↑{number}")
            button("↓", move_down, "tool", title=Note("Move down"), disabled=is_last, name=f"↓{number}")
            button("✕", remove, "tool", title=Note("Remove"), name=f"✕{number}")

    def _add_element(self, kind: str) -> None:
        kinds = [value_at(entry, ("kind",)) for entry in self.document.get("route", default=[])]
        self.document.add_entry("route", {"kind": kind, **_STARTING_VALUES.get(kind, {})})
        for index in range(len(kinds), _likely_position(kind, kinds), -1):  # It was added last, so move it up.
            self.document.swap_entries("route", index, index - 1)

    # The blower

    def _draw_blower(self, blower: Mapping[str, Any] | None) -> None:
        with box("card stack tight"):
            with box("line"):
                node("h2", Note("The blower"), "grow")
                position = value_at(blower or {}, ("position",)) or ""
                positions = {"": Note("position not given"), **BLOWER_KEYS["position"].choices}
                menu(positions, position, partial(self._restructure, self._set_position), name="position")
                if blower is None or list(blower) == ["position"]:
                    add_curve = self._change_action(("blower", "curve"), [_BLANK_POINT, _BLANK_POINT])
                    button(Note("Add its curve"), add_curve, "small", name="add-blower")
                    return
                kind_key = BLOWER_KEYS["kind"]
                kind = str(value_at(blower, ("kind",), kind_key.default))
                menu(kind_key.choices, kind, partial(self._save, ("blower", "kind")))
                button("✕", self._change_action(("blower",), None), "tool", title=Note("Remove"), name="remove-blower")
            curve = value_at(blower, ("curve",))
            if not is_list_of_pairs(curve):
                label(Note("Its curve is in the file's text."), "faint")
                return
            for index, point in enumerate(curve):
                self._draw_point(index, point, can_remove=len(curve) > 2)
            with box("line"):
                button(Note("+ a point"), self._change_action(("blower", "curve", len(curve)), _BLANK_POINT), "small")
                efficiency_key = BLOWER_KEYS["efficiency"]
                label(efficiency_key.label, "grow right")
                efficiency = value_at(blower, ("efficiency",))
                self._draw_field("efficiency", efficiency_key, efficiency, ("blower", "efficiency"))

    def _set_position(self, position: str) -> None:
        self.document.change({("blower", "position"): position or None})
        if self.document.get("blower") == {}:
            self.document.change({("blower",): None})

    def _draw_point(self, index: int, point: list[Any], *, can_remove: bool) -> None:
        with box("line"):
            for position, key in enumerate(_POINT_KEYS):
                value = None if point[position] == "" else point[position]
                save = partial(self._save_point, index, position)
                quantity_field(f"blower.{index + 1}.{position}", key, value, save, with_uncertainty=False)
            remove = self._change_action(("blower", "curve", index), None)
            button("✕", remove, "tool", title=Note("Remove"), disabled=not can_remove)

    def _save_point(self, index: int, position: int, text: str | None) -> None:
        self._save(("blower", "curve", index, position), text or "")  # None would shorten the pair.


def _likely_position(kind: str, kinds: list[str]) -> int:
    """Return where a new element goes: a feeder first, a pipe or a bend before the cyclone, and the rest last."""
    if kind == "feeder":
        return 0
    if kind in ("pipe", "bend", "hose", "diverter") and "cyclone" in kinds:
        return kinds.index("cyclone")
    return len(kinds)
