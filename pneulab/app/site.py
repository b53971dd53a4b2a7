"""The page around the screens, and the one other address that there is: where dropped files go."""

from copy import copy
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
from pneulab.app.task import USERS_FAULTS
from pneulab.app.view import View, command_line, mark, repeat
from pneulab.app.widgets import box, button, faults_of, guarded, label, node, on, said, tell
from pneulab.app.workspace import Workspace
from pneulab.project.folder import Folder
from pneulab.project.sheets import add_sheet
from pneulab.text.language import LANGUAGES, say, translator
from pneulab_base.messages import Note
from rig import limits
from rig.errors import InputError

_STATIC = Path(__file__).with_name("static")
_SCREENS: dict[str, Any] = {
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


class Site:
    """The user's folder has the place "". Each example has a folder of its own in it, so that the two never mix."""

    def __init__(self, folder: Folder) -> None:
        self.workspaces = {"": Workspace(folder)}

    def attach(self, api: FastAPI) -> None:
        api.post("/sheets")(self._receive)
        ui.page("/", response_timeout=60)(self._page)
        ui.add_css(_STATIC / "app.css", shared=True)
        ui.add_head_html(f"<script>{(_STATIC / 'app.js').read_text('utf-8')}</script>", shared=True)
        app.on_shutdown(self._close)

    def unpack(self, example: str) -> None:
        self.workspaces.setdefault(example, Workspace(examples.unpacked(self.workspaces[""].folder, example)))

    def _close(self) -> None:
        for workspace in self.workspaces.values():
            workspace.stop_logging()

    async def _page(self, request: Request, place: str = "", screen: str = "", lang: str = "") -> None:
        wanted = [lang, *(each.strip()[:2] for each in request.headers.get("accept-language", "").split(","))]
        lang = next((each for each in wanted if each in LANGUAGES), "en")
        Page(self, place if place in self.workspaces else "", lang).go(screen)

    async def _receive(self, request: Request, name: str, place: str = "", lang: str = "en") -> JSONResponse:
        """The body is the file. NiceGUI's own upload has no limit, and spools to a folder that is not ours."""
        translate = translator(lang if lang in LANGUAGES else "en")
        try:
            content = await _body(request, name)
            workspace = self.workspaces.get(place, self.workspaces[""])
            kept, remarks = await run_in_threadpool(add_sheet, workspace, name, content)
        except USERS_FAULTS as error:
            return JSONResponse({"fault": say(translate, faults_of(error)[0].text)}, status_code=400)
        return JSONResponse({"name": kept, "remarks": [say(translate, each) for each in remarks]})


def too_large(name: str) -> Note:
    return Note("{name} is larger than the limit of {limit:g} MB.", name=name[:60], limit=limits.FILE_BYTES / 1e6)


async def _body(request: Request, name: str) -> bytes:
    content = bytearray()
    if int(request.headers.get("content-length", 0)) > limits.FILE_BYTES:
        raise InputError(too_large(name))
    async for chunk in request.stream():
        content += chunk
        if len(content) > limits.FILE_BYTES:
            raise InputError(too_large(name))
    return cast(bytes, content)  # a copy would double half a gigabyte


class Page:
    """One tab of the browser."""

    def __init__(self, site: Site, place: str, lang: str) -> None:
        self.site, self.place, self.lang, self.screen = site, place, lang, ""
        client = ui.context.client
        client.storage["lang"] = lang
        client.page = copy(client.page)  # for the language of NiceGUI's own "connection lost"
        client.page.language = "en-US" if lang == "en" else lang  # type: ignore[assignment]
        self.workspace = site.workspaces[place]
        self.view = View(
            workspace=self.workspace, go=self.go, open_example=self._open_example, show_command=self._show_command
        )
        with box("page", data_place=place, data_lang=lang, data_limit=limits.FILE_BYTES, name="page") as page:
            self._header()
            self.body = node("main")
            self._footer()
            node("input", type="file", multiple=True, hidden=True, name="file")
            label(Note("Drop the file to add it to the folder"), "drop-cover")
        on(page, "sheet", self._received, "e.detail")
        repeat(1.0, self._mark_recording)

    def _header(self) -> None:
        with node("header"):
            button("pneulab", lambda: self.go("start"), "brand", name="tab-start")
            self.tabs = {
                name: button(title, lambda name=name: self.go(name), "tab", name=f"tab-{name}")  # type: ignore[misc]
                for name, title in _TABS.items()
            }
            box("grow")
            if self.place:
                label(Note("Simulated example"), "badge")
                button(Note("Back to my folder"), lambda: self._open(place="", screen=""), "tab", name="leave-example")
            for lang, title in _LANGUAGE_NAMES.items():
                classes = "language current" if lang == self.lang else "language"
                button(title, lambda lang=lang: self._open(lang=lang), classes, name=f"lang-{lang}")  # type: ignore[misc]

    def _footer(self) -> None:
        with node("footer"):
            folder = str(self.workspace.folder.path)
            label(folder, "folder cut", title=folder)
            self.command = node("code", "", "grow cut", name="command")
            copier = node("button", Note("Copy the command"), "small", title=Note("In this folder, it does the same."))
            copier.on("click", js_handler="() => pneulab.copyCommand()")

    def _show_command(self, words: Any) -> None:
        self.command.text = command_line(["pneulab", *words]) if words else ""

    def _mark_recording(self) -> None:
        mark(self.tabs["logging"], "data-recording", self.workspace.logger is not None)

    def _address(self, **changed: str) -> str:
        return "/?" + urlencode({"place": self.place, "screen": self.screen, "lang": self.lang} | changed)

    def _open(self, **changed: str) -> None:
        ui.navigate.to(self._address(**changed))

    def _open_example(self, place: str) -> None:
        self.site.unpack(place)
        self._open(place=place, screen=examples.FIRST_SCREENS[place])

    def go(self, screen: str, **focus: Any) -> None:
        self.screen = screen if screen in _SCREENS else self._first_screen()
        for name, tab in self.tabs.items():
            mark(tab, "aria-current", name == self.screen)
        mark(self.body, "data-screen", self.screen)
        self._show_command(())
        self.body.clear()

        def draw() -> None:
            with self.body:
                _SCREENS[self.screen](self.view, **focus)

        guarded(draw)()
        ui.run_javascript(f"history.replaceState(null, '', window.path_prefix + {self._address()!r})")

    def _first_screen(self) -> str:
        workspace = self.workspace
        if workspace.logger:
            return "logging"
        if workspace.folder.is_empty:
            return "start"
        return "results" if workspace.readings and workspace.has_pipe else "readings"

    def _received(self, answer: dict[str, Any]) -> None:
        if "too_large" in answer:
            tell(too_large(answer["too_large"]), is_fault=True)
        elif "name" not in answer:
            tell(answer.get("fault") or said(Note("The file could not be sent. Try again.")), is_fault=True)
        else:
            for remark in answer["remarks"]:
                tell(remark)
            self.go("readings", file=answer["name"])
