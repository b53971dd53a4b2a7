"""The app's two addresses: the page around the screens, and the one to which dropped files are sent."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any, cast
from urllib.parse import urlencode

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from nicegui import app, ui
from starlette.concurrency import run_in_threadpool

from pneulab.app import examples
from pneulab.app.screens.design import DesignScreen
from pneulab.app.screens.logging import LoggingScreen
from pneulab.app.screens.readings import ReadingsScreen
from pneulab.app.screens.results import ResultsScreen
from pneulab.app.screens.rig import RigScreen
from pneulab.app.screens.start import StartScreen
from pneulab.app.view import View, command_line, repeat
from pneulab.app.widgets import box, button, guarded, label, node, on, set_attribute, tell
from pneulab.app.workspace import Workspace
from pneulab.project.faults import USER_ERRORS, faults_of
from pneulab.project.folder import Folder
from pneulab.project.sheets import add_sheet
from pneulab.text.language import LANGUAGES, say, translator
from pneulab_base.messages import Note, Remedy
from rig import limits
from rig.errors import InputError

_STATIC = Path(__file__).with_name("static")
_SCREENS: dict[str, Callable[..., object]] = {
    "start": StartScreen,
    "readings": ReadingsScreen,
    "rig": RigScreen,
    "results": ResultsScreen,
    "logging": LoggingScreen,
    "design": DesignScreen,
}
_TABS = {
    "readings": Note("1 Readings"),
    "rig": Note("2 Rig"),
    "results": Note("3 Results"),
    "design": Note("4 Design"),
    "logging": Note("At the rig"),
}
_LANGUAGE_NAMES = {"en": "English", "ru": "Русский", "uk": "Українська"}
_OWN_FOLDER = ""
_HEADER_SECONDS = 0.3  # between two updates of the header, which another tab may have outdated


class Site:
    """The workspaces that the app serves. An address names one by its `place`.

    The place of the user's own folder is "". That of an example is its name, and it has a subfolder of its own, so
    that simulated and measured readings never mix.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.workspaces = {_OWN_FOLDER: Workspace(folder)}

    def attach(self, api: FastAPI) -> None:
        """Register the addresses, the styles and the script."""
        api.post("/sheets")(self._receive_sheet)
        ui.page("/", response_timeout=60)(self._serve_page)
        ui.add_css(_STATIC / "app.css", shared=True)
        ui.add_head_html(f"<script>{(_STATIC / 'app.js').read_text('utf-8')}</script>", shared=True)
        app.on_shutdown(self._stop_loggers)

    def unpack(self, example: str) -> None:
        """Make an example's folder, and serve it under the example's name."""
        folder = examples.unpack(self._folder, example)
        self.workspaces.setdefault(example, Workspace(folder))

    def _stop_loggers(self) -> None:
        for workspace in self.workspaces.values():
            workspace.stop_logging()

    def _known_place(self, place: str) -> str:
        return place if place in self.workspaces else _OWN_FOLDER

    async def _serve_page(self, request: Request, place: str = "", screen: str = "", lang: str = "") -> None:
        Page(self, self._known_place(place), _choose_language(lang, request)).go(screen)

    async def _receive_sheet(self, request: Request, name: str, place: str = "", lang: str = "") -> JSONResponse:
        """Save the request's body as a file. NiceGUI's own upload has no limit, and spools outside our folder."""
        translate = translator(_choose_language(lang, request))
        project = self.workspaces[self._known_place(place)].project
        try:
            content = await _read_body(request, name)
            added = await run_in_threadpool(add_sheet, project, name, content)
        except USER_ERRORS as error:
            return JSONResponse({"fault": say(translate, faults_of(error)[0].text)}, status_code=400)
        return JSONResponse({"name": added.name, "remarks": [say(translate, remark) for remark in added.remarks]})


def _choose_language(chosen: str, request: Request) -> str:
    """Return the chosen language, or else the first of the browser's languages that we have, or else English."""
    accepted = [entry.strip()[:2] for entry in request.headers.get("accept-language", "").split(",")]
    return next((lang for lang in (chosen, *accepted) if lang in LANGUAGES), "en")


def _too_large(name: str) -> Note:
    return Note("{name} is larger than the limit of {limit:g} MB.", name=name[:60], limit=limits.FILE_BYTES / 1e6)


async def _read_body(request: Request, name: str) -> bytes:
    if int(request.headers.get("content-length", 0)) > limits.FILE_BYTES:
        raise InputError(_too_large(name))
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
        if len(content) > limits.FILE_BYTES:
            raise InputError(_too_large(name))
    return cast(bytes, content)  # a bytearray serves as well, and a copy would double the memory that is used


class Page:
    """One tab of the browser: a header with the screens' names, one screen, and a footer with its command."""

    def __init__(self, site: Site, place: str, lang: str) -> None:
        self._site = site
        self._place = place
        self._lang = lang
        self._screen = ""
        self._workspace = site.workspaces[place]
        self._view = View(
            workspace=self._workspace, go=self.go, open_example=self._open_example, show_command=self._show_command
        )
        self._file_shown: str | None = None  # on the screen of the readings, if one was asked for
        _set_language(lang)
        ui.context.client.storage["apply_remedy"] = self._apply_remedy
        with box("page", data_place=place, data_lang=lang, data_limit=limits.FILE_BYTES, name="page") as page:
            self._draw_header()
            self._body = node("main")
            self._draw_footer()
            node("input", type="file", multiple=True, hidden=True, name="file")
            label(Note("Drop the file to add it to the folder"), "drop-cover")
        on(page, "sheet", self._sheet_sent, "e.detail")
        repeat(_HEADER_SECONDS, self._update_header)

    def go(self, screen: str, **focus: Any) -> None:
        """Show a screen, which is given the keywords. An unknown name leads to the screen that suits the project."""
        earlier_screen = self._screen
        self._file_shown = focus.get("file")
        self._screen = screen if screen in _SCREENS else self._first_screen()
        for name, tab in self._tabs.items():
            set_attribute(tab, "aria-current", name == self._screen)
        set_attribute(self._body, "data-screen", self._screen)
        self._show_command(())

        def draw() -> None:
            with self._body.clear():
                _SCREENS[self._screen](self._view, **focus)

        guarded(draw)()
        # A move to another screen becomes an entry in the browser's history, for its Back button.
        change = "pushState" if earlier_screen not in ("", self._screen) else "replaceState"
        ui.run_javascript(f"history.{change}(null, '', window.path_prefix + {self._address()!r})")

    def _redraw(self) -> None:
        if self._file_shown:
            self.go(self._screen, file=self._file_shown)
        else:
            self.go(self._screen)

    def _step_through_history(self, step: Callable[[], list[Path]], notice: Callable[[str], Note]) -> None:
        """Undo or redo one step, and say which files that has changed."""
        if changed := step():
            self._redraw()
            tell(notice(", ".join(path.name for path in changed)))

    def _apply_remedy(self, remedy: Remedy, message: str) -> None:
        if remedy.value is None:  # Only the user knows the value.
            self.go("rig", asked_key=remedy.key)
        else:
            self._workspace.project.apply_remedy(remedy, message)

    def _first_screen(self) -> str:
        project = self._workspace.project
        if self._workspace.logger:
            return "logging"
        if project.folder.is_empty:
            return "start"
        return "results" if project.readings and project.has_pipe else "readings"

    def _draw_header(self) -> None:
        with node("header"):
            button("pneulab", partial(self.go, "start"), "brand", name="tab-start")
            self._tabs = {}
            for screen, title in _TABS.items():
                self._tabs[screen] = button(title, partial(self.go, screen), "tab", name=f"tab-{screen}")
            box("grow")
            history = self._workspace.project.folder.history
            undo = partial(
                self._step_through_history, history.undo, lambda files: Note("Undone in {files}.", files=files)
            )
            redo = partial(
                self._step_through_history, history.redo, lambda files: Note("Redone in {files}.", files=files)
            )
            self._undo = button("↶", undo, "history", name="undo", title=Note("Undo the last change (Ctrl+Z)"))
            self._redo = button("↷", redo, "history", name="redo", title=Note("Redo it (Ctrl+Y)"))
            if self._place != _OWN_FOLDER:
                label(Note("Simulated example"), "badge")
                leave = partial(self._reload, place=_OWN_FOLDER, screen="")
                button(Note("Back to my folder"), leave, "tab", name="leave-example")
            for lang, name in _LANGUAGE_NAMES.items():
                classes = "language current" if lang == self._lang else "language"
                button(name, partial(self._reload, lang=lang), classes, name=f"lang-{lang}")

    def _draw_footer(self) -> None:
        with node("footer"):
            folder = str(self._workspace.project.folder.path)
            label(folder, "folder cut", title=folder)
            self._command = node("code", "", "grow cut", name="command")
            copier = node("button", Note("Copy the command"), "small", title=Note("In this folder, it does the same."))
            copier.on("click", js_handler="() => pneulab.copyCommand()")

    def _show_command(self, words: Sequence[str]) -> None:
        self._command.text = command_line(["pneulab", *words]) if words else ""

    def _update_header(self) -> None:
        history = self._workspace.project.folder.history
        set_attribute(self._undo, "aria-disabled", not history.can_undo)
        set_attribute(self._redo, "aria-disabled", not history.can_redo)
        set_attribute(self._tabs["logging"], "data-recording", self._workspace.logger is not None)

    def _address(self, **changes: str) -> str:
        return "/?" + urlencode({"place": self._place, "screen": self._screen, "lang": self._lang, **changes})

    def _reload(self, **changes: str) -> None:
        ui.navigate.to(self._address(**changes))

    def _open_example(self, name: str) -> None:
        self._site.unpack(name)
        self._reload(place=name, screen=examples.EXAMPLES[name].first_screen)

    def _sheet_sent(self, reply: dict[str, Any]) -> None:
        """Show how an upload has ended. `reply` is the server's, or is app.js's own if the server gave none."""
        if "too_large" in reply:
            tell(_too_large(reply["too_large"]), is_fault=True)
        elif "name" in reply:
            for remark in reply["remarks"]:
                tell(remark)
            self.go("readings", file=reply["name"])
        else:
            tell(reply.get("fault") or Note("The file could not be sent. Try again."), is_fault=True)


def _set_language(lang: str) -> None:
    """Set the tab's language, for our texts and for NiceGUI's own notice of a lost connection."""
    client = ui.context.client
    client.storage["lang"] = lang
    client.page = copy(client.page)  # all tabs share the original
    client.page.language = "en-US" if lang == "en" else lang  # type: ignore[assignment]
