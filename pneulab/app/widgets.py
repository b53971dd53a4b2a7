"""The pieces that screens are made of: plain HTML elements, styled by static/app.css.

All text goes in as text nodes, so a user's name for something is never markup. A `Note` is shown in the tab's
language, and any other string as it is. Keywords that a function does not name become the element's attributes.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

from nicegui import ui
from nicegui.elements.mixins.text_element import TextElement

from pneulab.project.faults import USER_ERRORS, faults_of
from pneulab.project.history import one_action
from pneulab.report.tables import Grid
from pneulab.report.typeset import split_formula
from pneulab.text.language import Translate, say
from pneulab.text.names import reader_translator
from pneulab_base.messages import LEVELS, Message, Note, join, level_of

Element = TextElement

_GREEK_SYMBOLS = ("λ", "β", "μ", "ε")  # their capitals would mean something else
_UNBREAKABLE_SPACES = re.compile(r" = |(?<=sin|cos) ")  # around an equals sign, and in "sin α" or "cos α"
_NOTICE_MILLISECONDS, _FAULT_MILLISECONDS = 6000, 9000  # a fault takes longer to read

_translator = cache(reader_translator)  # It names quantities and methods in words, and not by their identifiers.

# The tab's language


def language() -> str:
    """Return the code of the language of the tab that is being drawn."""
    return ui.context.client.storage["lang"]


def translate() -> Translate:
    """Return the translator for the tab's language."""
    return _translator(language())


def translated(text: str) -> str:
    """Word a note in the tab's language. Any other text stays as it is."""
    return str(say(translate(), text))


def capital(text: str) -> str:
    """Translate a label and give it a capital letter, unless it begins with a symbol such as λ."""
    words = translated(text)
    if words.startswith(_GREEK_SYMBOLS):
        return words
    return words[:1].upper() + words[1:]


# Elements


def node(tag: str, text: str = "", classes: str = "", *, name: str = "", **attributes: Any) -> Element:
    """Add one HTML element. Scripts, forms and tests find it by its `name`, which becomes `data-name`.

    An underscore in an attribute's name stands for a hyphen, as in `aria_pressed`.
    """
    element = TextElement(tag=tag, text=translated(text))
    element.classes(classes)
    if name:
        attributes["data_name"] = name
    props = {}
    for attribute, value in attributes.items():
        props[attribute.replace("_", "-")] = translated(value) if isinstance(value, str) else value
    element.props.update(props)
    return element


def box(classes: str = "", **attributes: Any) -> Element:
    """Add a container, to be filled in a `with` block. The class "line" makes it a row, and "stack" a column."""
    return node("div", "", classes, **attributes)


def label(text: str, classes: str = "", **attributes: Any) -> Element:
    """Add a block of text."""
    return node("div", text, classes, **attributes)


def set_attribute(element: ui.element, attribute: str, value: object) -> None:
    """Set an attribute. Nothing is sent to the browser if it has that value already."""
    if element.props.get(attribute) != value:
        element.props[attribute] = value


def formula(tag: str, text: str, classes: str = "", **attributes: Any) -> None:
    """Add a formula, with its exponents raised and its indices lowered. No line breaks at an equals sign."""
    with node(tag, "", classes, **attributes):
        for piece in split_formula(translated(text)):
            node(piece.tag, _with_no_break_spaces(piece.text))


def _with_no_break_spaces(text: str) -> str:
    return _UNBREAKABLE_SPACES.sub(lambda match: match[0].replace(" ", "\N{NO-BREAK SPACE}"), text)


def messages(texts: Iterable[str]) -> None:
    """Add a result's messages: the dangers, then the warnings, and then the notes, folded away."""
    by_level: dict[str, list[str]] = {level: [] for level in LEVELS}
    for text in texts:
        by_level[level_of(text)].append(text)
    for level in ("danger", "warning"):
        for text in by_level[level]:
            _message(text, level)
    if notes := by_level["note"]:
        with node("details"):
            node("summary", Note("What was assumed ({count})", count=len(notes)))
            for text in notes:
                _message(text, "note")


def _message(text: str, level: str) -> None:
    """Add one message, with its remedy as a button. The page has said what such a button does."""
    if not isinstance(text, Message) or text.remedy is None:
        label(text, f"message {level}")
        return
    with box(f"message {level} stack tight"):
        label(text)
        with box("line"):
            apply_remedy = partial(ui.context.client.storage["apply_remedy"], text.remedy, text)
            button(text.remedy.label, apply_remedy, "small", name=f"remedy-{text.code}")


def table(grid: Grid) -> None:
    """Add a small table."""
    with node("table", classes="plain"):
        with node("tr"):
            for header in grid.headers:
                node("th", header)
        for row in grid.rows:
            with node("tr"):
                for cell in row:
                    node("td", cell)


# Events


def tell(text: str, *, is_fault: bool = False) -> None:
    """Show a notice for a few seconds."""
    ui.notify(
        translated(text),
        type="negative" if is_fault else None,
        timeout=_FAULT_MILLISECONDS if is_fault else _NOTICE_MILLISECONDS,
        multi_line=True,
        close_button="✕",
    )


def guarded(action: Callable[..., object]) -> Callable[..., None]:
    """Wrap an event's handler: its errors are shown, its changes are one step, and it may delete its own element."""
    client = ui.context.client

    def run(*arguments: Any) -> None:
        with client, one_action():
            try:
                action(*arguments)
            except Exception as error:
                tell(join([fault.text for fault in faults_of(error)], "\n"), is_fault=True)
                if not isinstance(error, USER_ERRORS):
                    raise  # so that the terminal has the traceback

    return run


def on(element: ui.element, event: str, action: Callable[[Any], object], value: str = "e.target.value") -> None:
    """Call `action` at each event `e` with the result of the JavaScript expression `value`, unless it is undefined."""
    run = guarded(action)
    script = f"(e) => {{ const value = {value}; if (value !== undefined) emit({{value}}); }}"
    element.on(event, lambda emitted: run(emitted.args["value"]), js_handler=script)


# Controls


def button(text: str, action: Callable[[], object], classes: str = "", **attributes: Any) -> Element:
    """Add a button. A double click counts once."""
    element = node("button", text, classes, type="button", **attributes)
    on(element, "click", lambda _: action(), "pneulab.once(e)")
    return element


def entry(
    value: object = "", changed: Callable[[str], object] | None = None, classes: str = "", **attributes: Any
) -> Element:
    """Add a line to type in. `changed` is called when the user leaves it or presses Enter."""
    # Vue would put a `value` back at every redraw, so the text is given only as the default.
    element = node("input", "", classes, defaultValue=str(value), autocomplete="off", spellcheck=False, **attributes)
    if changed:
        on(element, "change", changed)
    return element


def menu(
    options: Mapping[str, str], value: str, changed: Callable[[str], object] | None = None, **attributes: Any
) -> Element:
    """Add a drop-down menu of values with their labels. A chosen `value` that is not among them is added."""
    labels = dict(options)
    labels.setdefault(value, value)
    with node("select", **attributes) as element:
        for key, text in labels.items():
            node("option", text, value=key, selected=key == value)
    if changed:
        on(element, "change", changed)
    return element


def checkbox(text: str, value: bool, changed: Callable[[bool], object], **attributes: Any) -> Element:
    """Add a checkbox with its label."""
    with node("label", classes="tick"):
        element = node("input", type="checkbox", checked=value, **attributes)
        node("span", text)
    on(element, "change", changed, "e.target.checked")
    return element


def captioned(text: str, classes: str = "") -> Element:
    """Add a container that has a caption above the one control to be put in it."""
    with node("label", classes=f"captioned {classes}") as element:
        node("span", text)
    return element


def form(submitted: Callable[[dict[str, str]], object], classes: str = "", *, clears: bool = False) -> Element:
    """Add a container for controls, which is sent by Enter or by a `submit` button, and emptied then if it `clears`.

    `submitted` gets the text of each named control, and under "button" the name of the button.
    """
    element = node("form", classes=classes)
    on(element, "submit", submitted, f"pneulab.submit(e, {json.dumps(clears)})")
    return element


def submit(text: str, classes: str = "primary", **attributes: Any) -> Element:
    """Add a button that sends its `form`."""
    return node("button", text, classes, type="submit", **attributes)


class Dialog(ui.dialog):
    """A dialog that opens at once, and is deleted when it is closed. Its content goes into `body`."""

    def __init__(self, title: str, classes: str = "") -> None:
        with ui.context.client.content:  # outside the screen, so that a redraw of the screen does not close it
            super().__init__(value=True)
        self.props("transition-duration=0")
        self.on("hide", self._discard)
        with self, box(f"card dialog {classes}") as self.body:
            node("h2", title)

    def _discard(self) -> None:
        with suppress(ValueError):  # its page was deleted first
            self.delete()

    def cancel_button(self) -> None:
        """Add the button that closes the dialog."""
        button(Note("Cancel"), self.close)

    def save_buttons(self) -> None:
        """Add Cancel and Save, as the last line of a form."""
        with box("line end"):
            self.cancel_button()
            submit(Note("Save"), name="save")
