"""The form over a route file: its duty, its elements in order, and its blower."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pneulab.app.fields import quantity
from pneulab.app.widgets import Element, box, button, capital, captioned, label, menu, node
from pneulab.jobs.routes.file import INPUTS
from pneulab.project.document import Document, value_at
from pneulab.report.sheet import LABELS
from pneulab_base.messages import Note
from rig.rigfile.route import KINDS
from rig.text.toml import Keys

# Each input's label, and the unit that is offered first.
_DUTY = {
    "pipe_diameter": (Note("bore"), "mm"),
    "solids_rate": (Note("feed rate of solids"), "kg/h"),
    "velocity": (Note("air velocity at the open end"), "m/s"),
    "margin": (Note("margin over blocking"), "%"),
}
_RARE = {
    "flow_rate": (Note("air flow, as free air"), "m^3/h"),
    "air_rate": (Note("air flow, by mass"), "kg/h"),
    "loading": (Note("loading, kg/kg"), ""),
    "available_pressure": (Note("pressure available"), "kPa"),
    "outlet_pressure": (Note("absolute pressure at the outlet"), "kPa"),
    "inlet_pressure": (Note("absolute pressure at the inlet, for suction"), "kPa"),
    "roughness": (Note("roughness of the wall"), "mm"),
    "particle_diameter": (Note("size of a particle"), "mm"),
    "particle_density": (Note("density of a particle"), "kg/m^3"),
    "terminal_velocity": (Note("terminal velocity of a particle"), "m/s"),
    "critical_velocity": (Note("critical velocity, if known"), "m/s"),
}
_ELEMENT_KEYS = {
    "length": (Note("length"), "m"),
    "inclination": (Note("rise"), "deg"),
    "diameter": (Note("new bore"), "mm"),
    "angle": (Note("angle"), "deg"),
    "radius": (Note("radius"), "mm"),
    "coefficient": (Note("loss ζ"), ""),
    "exit_ratio": (Note("speed kept"), ""),
    "pressure_drop": (Note("loss"), "Pa"),
    "flow_rate": (Note("at a flow of"), "m^3/h"),
    "inlet_height": (Note("inlet's height"), "mm"),
    "inlet_width": (Note("inlet's width"), "mm"),
    "outlet_diameter": (Note("gas outlet"), "mm"),
    "leakage": (Note("leakage"), "m^3/h"),
}
_SHOWN = {  # besides any that the file has
    "feeder": ("leakage",),
    "pipe": ("length", "inclination", "diameter"),
    "bend": ("angle", "radius", "exit_ratio"),
    "loss": ("pressure_drop", "flow_rate", "coefficient"),
    "cyclone": ("inlet_height", "inlet_width", "outlet_diameter"),
}
_NEW = {"pipe": {"length": "10 m"}, "bend": {"angle": "90 deg"}}
_MOST_ELEMENTS = 60  # each adds some twenty elements to the page
BLANK_ROUTE = 'margin = "50 %"\n\n[[route]]\nkind = "feeder"\n\n[[route]]\nkind = "pipe"\nlength = "20 m"\n'


class RouteForm:
    """`drawn` is the file's text as the form shows it."""

    def __init__(self, document: Document) -> None:
        self.document, self.drawn, self.is_open = document, "", False
        self.duty, self.parts = box("stack"), box("stack")

    def draw(self) -> None:
        self.duty.clear()
        self._draw_parts()
        with self.duty:
            self._duty(self.document.data())

    def _draw_parts(self) -> None:
        self.parts.clear()
        self.drawn = self.document.text()
        data = self.document.data()
        with self.parts:
            self._elements(value_at(data, ("route",), []))
            self._blower(value_at(data, ("blower",)))

    def _save(self, keys: Keys, value: Any) -> None:
        is_current = self.document.text() == self.drawn
        self.document.change({keys: value})
        self.drawn = self.document.text() if is_current else ""

    def _rearrange(self, change: Callable[[], None]) -> None:
        """Elements go by their numbers, which mean nothing if the file has changed behind the form."""
        if self.document.text() == self.drawn:
            change()
            self._draw_parts()
        else:
            self.draw()

    def _duty(self, data: Mapping[str, Any]) -> None:
        with box("card section", data_open=self.is_open) as card:
            with box("line"):
                node("h2", Note("The duty"), "grow")
                button(Note("More"), partial(self._toggle, card), "small more", name="more-duty")
            for key, (title, unit) in (_DUTY | _RARE).items():
                value = value_at(data, (key,))
                with box("field" if key in _DUTY or value is not None else "field rare"):
                    label(capital(title), "caption", title=key)
                    quantity(key, value, INPUTS[key], [unit], partial(self._save, (key,)), spread=False)
            label(Note("With no air flow given, it is found: from the blower, or else from the margin."), "faint")

    def _toggle(self, card: Element) -> None:
        self.is_open = card.props["data-open"] = not self.is_open

    def _elements(self, entries: list[Mapping[str, Any]]) -> None:
        with box("card stack tight"):
            node("h2", Note("The route, from the inlet"))
            for number, entry in enumerate(entries[:_MOST_ELEMENTS]):
                self._element(number, entry, is_last=number == len(entries) - 1)
            if len(entries) > _MOST_ELEMENTS:
                label(Note("The other {count} are in the file's text.", count=len(entries) - _MOST_ELEMENTS), "faint")
            with box("line wrap"):
                for kind in KINDS:
                    add = partial(self._add, kind)
                    button(
                        Note("+ {kind}", kind=LABELS[kind]), partial(self._rearrange, add), "small", name=f"add-{kind}"
                    )

    def _add(self, kind: str) -> None:
        """Where it most likely belongs: a feeder first, a pipe or a bend before the cyclone, and the rest last."""
        kinds = [value_at(entry, ("kind",)) for entry in self.document.get("route", default=[])]
        before_cyclone = kind in ("pipe", "bend") and "cyclone" in kinds
        place = 0 if kind == "feeder" else kinds.index("cyclone") if before_cyclone else len(kinds)
        self.document.add_entry("route", {"kind": kind, **_NEW.get(kind, {})})
        for number in range(len(kinds), place, -1):
            self.document.swap_entries("route", number, number - 1)

    def _element(self, number: int, entry: Mapping[str, Any], *, is_last: bool) -> None:
        kind = str(value_at(entry, ("kind",))).casefold()
        units = {key: each.unit for key, each in KINDS.get(kind, {}).items()} | {"leakage": "m^3/s"}
        given = [key for key in units if value_at(entry, (key,)) is not None]
        with box("element"):
            with box("stack tight kind"):
                title = f"{number + 1}. {capital(LABELS.get(kind, kind))}"
                label(title, "cut strong", title=title)
                with box("line tight"):
                    swap = partial(self.document.swap_entries, "route", number)
                    remove = partial(self.document.change, {("route", number): None})
                    tools = (
                        ("↑", Note("Move up"), partial(swap, number - 1), number == 0),
                        ("↓", Note("Move down"), partial(swap, number + 1), is_last),
                        ("✕", Note("Remove"), remove, False),
                    )
                    for sign, hint, action, disabled in tools:
                        moved = partial(self._rearrange, action)
                        button(sign, moved, "tool", title=hint, disabled=disabled, name=f"{sign}{number + 1}")
            with box("line wrap grow tight"):
                for key in dict.fromkeys((*_SHOWN.get(kind, ()), *given)):
                    title, unit = _ELEMENT_KEYS[key]
                    with captioned(title):
                        save = partial(self._save, ("route", number, key))
                        name = f"route.{number + 1}.{key}"
                        quantity(name, value_at(entry, (key,)), units[key], [unit], save, spread=False)

    def _blower(self, blower: Mapping[str, Any] | None) -> None:
        def change(keys: Keys, value: Any) -> Callable[[], None]:
            return partial(self._rearrange, partial(self.document.change, {("blower", *keys): value}))

        with box("card stack tight"):
            with box("line"):
                node("h2", Note("The blower"), "grow")
                if blower is None:
                    button(Note("Add its curve"), change(("curve",), [["", ""], ["", ""]]), "small", name="add-blower")
                    return
                kinds = {"fan": Note("fan"), "displacement": Note("positive displacement")}
                menu(kinds, str(value_at(blower, ("kind",), "fan")), partial(self._save, ("blower", "kind")))
                button("✕", change((), None), "tool", title=Note("Remove"), name="remove-blower")
            curve = value_at(blower, ("curve",))
            if not (isinstance(curve, list) and all(isinstance(each, list) and len(each) == 2 for each in curve)):
                label(Note("Its curve is in the file's text."), "faint")
                return
            for number, point in enumerate(curve):
                with box("line"):
                    for side, (si_unit, unit) in enumerate((("m^3/s", "m^3/h"), ("Pa", "kPa"))):
                        save = partial(self._save_curve, number, side)
                        quantity(
                            f"blower.{number + 1}.{side}",
                            point[side] if point[side] != "" else None,
                            si_unit,
                            [unit],
                            save,
                            spread=False,
                        )
                    button("✕", change(("curve", number), None), "tool", title=Note("Remove"), disabled=len(curve) <= 2)
            with box("line"):
                button(Note("+ a point"), change(("curve", len(curve)), ["", ""]), "small")
                label(Note("efficiency"), "grow right")
                save = partial(self._save, ("blower", "efficiency"))
                quantity("efficiency", value_at(blower, ("efficiency",)), "1", ["%"], save, spread=False)

    def _save_curve(self, number: int, side: int, text: str | None) -> None:
        self._save(("blower", "curve", number, side), text or "")
