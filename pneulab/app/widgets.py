"""The pieces that screens are made of. All text goes in as text nodes, so a user's name for something is never markup.

A `Note` is shown in the tab's language; any other string is shown as it is.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from nicegui import ui
from nicegui.elements.mixins.text_element import TextElement

from pneulab.app.task import USERS_FAULTS
from pneulab.text.language import Translate, say, translator
from pneulab_base.messages import LEVELS, Note, level_of
from rig.errors import Fault

Element = TextElement
Options = Mapping[str, str]  # each value, with its label


def language() -> str:
    return ui.context.client.storage["lang"]


def translate() -> Translate:
    return translator(language())


def said(text: str) -> str:
    return str(say(translate(), text))


def capital(text: str) -> str:
    """A label to begin a line with. Symbols such as λ keep their case."""
    words = said(text)
    return words if words[:1] in "λβμε" else words[:1].upper() + words[1:]


def node(tag: str, text: str = "", classes: str = "", *, name: str = "", **attributes: Any) -> Element:
    """One HTML element. `name` is how scripts and tests find it."""
    element = TextElement(tag=tag, text=said(text))
    element.classes(classes)
    given = {key.replace("_", "-"): value for key, value in attributes.items()} | ({"data-name": name} if name else {})
    element.props.update({key: said(value) if isinstance(value, str) else value for key, value in given.items()})
    return element


def box(classes: str = "", **attributes: Any) -> Element:
    return node("div", "", classes, **attributes)


def label(text: str, classes: str = "", **attributes: Any) -> Element:
    return node("div", text, classes, **attributes)


def formula(tag: str, text: str, classes: str = "", **attributes: Any) -> None:
    """With a number after ^ raised."""
    with node(tag, "", classes, **attributes):
        for position, part in enumerate(re.split(r"\^([−-]?[0-9.]*[0-9])", said(text))):
            unbroken = re.sub(r" = |(?<=sin|cos) ", lambda gap: gap[0].replace(" ", "\xa0"), part)
            node("sup" if position % 2 else "span", unbroken)


def faults_of(error: Exception) -> tuple[Fault, ...]:
    if not isinstance(error, USERS_FAULTS):
        return (Fault(Note("This is a fault in pneulab itself: {error}. The terminal has more.", error=repr(error))),)
    first = error.args[0] if error.args else None
    return getattr(error, "faults", None) or (Fault(first if isinstance(first, str) else str(error)),)


def tell(text: str, *, is_fault: bool = False) -> None:
    kind: Any = "negative" if is_fault else None
    ui.notify(said(text), type=kind, multi_line=True, timeout=9000 if is_fault else 6000, close_button="✕")


def guarded(action: Callable[..., object]) -> Callable[..., None]:
    """A fault in the user's input is shown, and the action may delete the element that called it."""
    client = ui.context.client

    def run(*arguments: Any) -> None:
        with client:
            try:
                action(*arguments)
            except Exception as error:
                tell("\n".join(said(fault.text) for fault in faults_of(error)), is_fault=True)
                if not isinstance(error, USERS_FAULTS):
                    raise

    return run


def on(element: ui.element, event: str, action: Callable[[Any], object], value: str = "e.target.value") -> None:
    """Call `action` with what the JavaScript expression `value` gives, unless that is undefined."""
    run = guarded(action)
    script = f"(e) => {{ const value = {value}; if (value !== undefined) emit({{value}}); }}"
    element.on(event, lambda happened: run(happened.args["value"]), js_handler=script)


def button(text: str, action: Callable[[], object], classes: str = "", **attributes: Any) -> Element:
    element = node("button", text, classes, type="button", **attributes)
    on(element, "click", lambda _: action(), "pneulab.once(e)")
    return element


def entry(
    value: object = "", changed: Callable[[str], object] | None = None, classes: str = "", **more: Any
) -> Element:
    """A line to type in. Vue would put back a `value` at every redraw, so the text is only its default."""
    element = node("input", "", classes, defaultValue=str(value), autocomplete="off", spellcheck=False, **more)
    if changed:
        on(element, "change", changed)
    return element


def menu(options: Options, value: str, changed: Callable[[str], object] | None = None, **more: Any) -> Element:
    with node("select", **more) as element:
        for key, text in {**options, value: options.get(value, value)}.items():
            node("option", text, value=key, selected=key == value)
    if changed:
        on(element, "change", changed)
    return element


def tick(text: str, value: bool, changed: Callable[[bool], object], **more: Any) -> Element:
    with node("label", classes="tick"):
        element = node("input", type="checkbox", checked=value, **more)
        node("span", text)
    on(element, "change", changed, "e.target.checked")
    return element


def captioned(text: str, classes: str = "") -> Element:
    """Holds one control, under its caption."""
    with node("label", classes=f"captioned {classes}") as element:
        node("span", text)
    return element


def form(submitted: Callable[[dict[str, str]], object], classes: str = "", *, clears: bool = False) -> Element:
    """Enter or a `submit` button sends what its named controls hold, and under "button" the name of that button."""
    element = node("form", classes=classes)
    on(element, "submit", submitted, f"pneulab.submit(e, {str(clears).lower()})")
    return element


def submit(text: str, classes: str = "primary", **attributes: Any) -> Element:
    return node("button", text, classes, type="submit", **attributes)


class Dialog(ui.dialog):
    """Opens at once, and is gone when closed. Its content goes into `body`."""

    def __init__(self, title: str, classes: str = "") -> None:
        with ui.context.client.content:
            super().__init__(value=True)
        self.props("transition-duration=0").on("hide", self._discard)
        with self, box(f"card dialog {classes}") as self.body:
            node("h2", title)

    def _discard(self) -> None:
        with suppress(ValueError):  # its page went first
            self.delete()

    def cancel_button(self) -> None:
        button(Note("Cancel"), self.close)

    def save_buttons(self) -> None:
        """The last line of a form."""
        with box("line end"):
            self.cancel_button()
            submit(Note("Save"), name="save")


def messages(texts: Iterable[str]) -> None:
    """Dangers first; the notes of what was assumed are folded away."""
    by_level: dict[str, list[str]] = {level: [] for level in LEVELS}
    for text in texts:
        by_level[level_of(text)].append(text)
    for level in ("danger", "warning"):
        for text in by_level[level]:
            label(text, f"message {level}")
    if notes := by_level["note"]:
        with node("details"):
            node("summary", Note("What was assumed ({count})", count=len(notes)))
            for text in notes:
                label(text, "message note")


def table(headers: Iterable[str], rows: Iterable[Iterable[str]], classes: str = "") -> None:
    with node("table", classes=f"plain {classes}"):
        with node("tr"):
            for header in headers:
                node("th", header)
        for row in rows:
            with node("tr"):
                for cell in row:
                    node("td", cell)
