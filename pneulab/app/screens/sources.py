"""At the rig, before logging: where the readings come from, and which log they go to."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import PureWindowsPath
from typing import Any

from pneulab.app.fields import edit_text, units_like
from pneulab.app.labels import COLUMNS
from pneulab.app.task import OnStep, Task
from pneulab.app.view import Progress, View
from pneulab.app.widgets import box, button, captioned, entry, label, menu, messages, node
from pneulab.app.workspace import SIMULATED_LOG
from pneulab.logger.setup import Setup
from pneulab.project.folder import safe_name
from pneulab_base.messages import Note
from rig import load_rig
from rig.errors import InputError
from rig.instruments.discovery import Heard, discover
from rig.instruments.lines import printable
from rig.instruments.ports import available_ports
from rig.text.names import READINGS

_SOURCES = {
    "instruments": (Note("Instruments"), Note("Sensors that send their readings to a serial port.")),
    "eye": (Note("By eye"), Note("You read the manometers, and type what they show.")),
    "emulator": (Note("The emulator"), Note("A simulated copy of this rig, to practise on.")),
}
_TYPED = {"dh_venturi": "mm", "dh_pipe": "mm"}
_STREAMED = {"dp_venturi": "Pa", "dp_pipe": "Pa"}
_LOGGED = [name for name in COLUMNS if name.endswith(("_venturi", "_pipe", "_pressure"))]
_LOGGED += ["flow_rate", "velocity", "solids_rate", "temperature", "pressure"]
_BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_WINDOWS = (1, 2, 5, 10, 20, 60)  # seconds
_USUAL_WINDOW, _EMULATORS_WINDOW = 5, 2
_LISTEN_SECONDS, _LINES_SHOWN = 4.0, 5


class Sources:
    def __init__(self, view: View, heard: Heard | None = None) -> None:
        self.view, self.workspace, self.document = view, view.workspace, view.workspace.folder.rig
        try:
            rig = load_rig(self.document.path)
        except InputError:
            with box("empty stack centred grow"):
                label(Note("The logger turns readings into points as they come, so it needs the rig first."))
                button(Note("Describe the rig"), partial(view.go, "rig"), "primary")
            return
        self.source: Any = self.workspace.choice("source", "") or ("instruments" if rig.instruments else "eye")
        self.source = self.source if self.source in _SOURCES else "eye"
        self.listening: Task[Heard] | None = None
        with box("sources stack scroll"):
            node("h1", Note("Where do the readings come from?"))
            with box("offers"):
                for name, (title, words) in _SOURCES.items():
                    chosen = partial(self._keep, "source", name)
                    with button("", chosen, "card offer", name=name, aria_pressed=name == self.source):
                        node("h2", title)
                        label(words, "faint")
            if self.source == "instruments":
                self._instruments(rig.instruments, heard)
            elif self.source == "eye":
                with box("card stack"):
                    node("h2", Note("What you will type for each point"))
                    _fields(self._typed, partial(self._keep, "typed"))
            self._log_and_start()

    def _keep(self, key: str, value: Any) -> None:
        self._change({("app", key): value})

    def _change(self, values: Mapping[tuple[str | int, ...], Any]) -> None:
        self.document.change(values)
        self.view.go("logging")

    @property
    def _typed(self) -> dict[str, str]:
        taps = dict.fromkeys(self.document.get("taps", default={}), "Pa")
        return self.workspace.choice("typed", {}) or ({"dh_venturi": "mm", **taps} if taps else _TYPED)

    def _instruments(self, instruments: Any, heard: Heard | None) -> None:
        ports = available_ports()
        with node("datalist", id="ports"):
            for port in ports:
                node("option", str(port["description"]), value=port["port"])
        for number, instrument in enumerate(instruments):
            with box("card line top"):
                self._instrument(number, instrument)
        with box("line"):
            first = {"port": ports[0]["port"] if ports else "", "baud": 9600}
            fields = {"temperature": "°C"} if instruments else _STREAMED
            button(Note("Add an instrument"), partial(self._add, first | {"fields": fields}), name="add-instrument")
            label(Note("Modbus, polled devices and sensors' scales are set in the rig file's text."), "faint grow")
            button(Note("Edit as text"), partial(edit_text, self.document, partial(self.view.go, "logging")))
        if heard:
            with box("card stack tight", name="heard"):
                for line in heard.data.splitlines()[-_LINES_SHOWN - 1 : -1]:  # the last one may be cut short
                    node("code", printable(line, 200))
                messages(heard.warnings)
        Progress(self.view, lambda: self.listening, self._heard)

    def _add(self, instrument: dict[str, Any]) -> None:
        self.document.add_entry("instruments", instrument)
        self.view.go("logging")

    def _instrument(self, number: int, instrument: Mapping[str, Any]) -> None:
        def save(key: str, value: Any) -> None:
            self.document.change({("instruments", number, key): value})

        with captioned(Note("Port")):
            entry(
                instrument.get("port", ""), lambda text: save("port", text.strip()), list="ports", name="port", size=12
            )
        with captioned(Note("Baud")):
            bauds = {str(baud): str(baud) for baud in _BAUDS}
            menu(bauds, str(instrument.get("baud", 9600)), lambda text: save("baud", int(text)))
        with box("stack tight grow"):
            label(Note("The numbers on each line, in order"), "faint small-print")
            fields = instrument.get("fields", {})
            if isinstance(fields, dict):
                _fields(fields, lambda chosen: self._change({("instruments", number, "fields"): chosen}), labelled=True)
        button(Note("Listen"), partial(self._listen, number), name="listen")
        button("✕", partial(self._change, {("instruments", number): None}), title=Note("Remove"))

    def _listen(self, number: int) -> None:
        """It finds the baud and the framing too, and saves them if they are not those that were given."""
        get = partial(self.document.get, "instruments", number)
        port, request = str(get("port", default="")), str(get("request", default="")).encode("utf-8")

        def work(on_step: OnStep) -> Heard:
            on_step(Note("Listening to {port}", port=port), 1, 2)
            heard = discover(port, get("baud", default=9600), get("framing"), _LISTEN_SECONDS, request)
            if heard.data and not heard.is_readable:
                on_step(Note("Trying other speeds"), 3, 4)
                if (heard := discover(port, None, None, _LISTEN_SECONDS, request)).is_readable:
                    found = {"baud": heard.baud, "framing": heard.framing}
                    self.document.change({("instruments", number, key): value for key, value in found.items()})
            return heard

        if not (self.listening and self.listening.is_running):
            self.listening = Task(work, heavy=False)

    def _heard(self, task: Task[Heard]) -> None:
        if task.error:
            raise task.error
        self.view.go("logging", heard=task.result)

    def _log_and_start(self) -> None:
        with box("line bottom"):
            with captioned(Note("The log; one that exists is continued")):
                entry(self._log, self._name_log, name="log", disabled=self.source == "emulator", size=34)
            if self.source != "eye":
                with captioned(Note("A point is the mean of")):
                    windows = {str(each): Note("{seconds} s", seconds=each) for each in _WINDOWS}
                    menu(windows, f"{self._window:g}", self._set_window, name="window")
            box("grow")
            button(Note("Start logging"), self._start, "primary large", name="start")

    @property
    def _log(self) -> str:
        return SIMULATED_LOG if self.source == "emulator" else self.workspace.choice("log", "") or "log.csv"

    def _name_log(self, text: str) -> None:
        name = safe_name(PureWindowsPath(text.strip().removesuffix(".csv") + ".csv")) if text.strip() else None
        self.document.change({("app", "log"): name})

    @property
    def _window(self) -> float:
        chosen = self.workspace.choice("window", 0)
        return chosen if chosen > 0 else _EMULATORS_WINDOW if self.source == "emulator" else _USUAL_WINDOW

    def _set_window(self, seconds: str) -> None:
        self.document.change({("app", "window"): int(seconds)})

    def _start(self) -> None:
        folder = self.workspace.folder
        folder.inside(f"{self._log}.raw")
        setup = Setup(
            rig=load_rig(self.document.path),
            out=folder.inside(self._log),
            source=self.source,
            readings=self._typed if self.source == "eye" else {},
            window=self._window,
        )
        self.workspace.start_logging(setup)
        self.view.go("logging")


def _fields(fields: Mapping[str, Any], changed: Callable[[dict[str, Any]], None], *, labelled: bool = False) -> None:
    """Readings in order, each as its unit or as a table with `unit`. What the form does not show of one is kept."""

    def units(name: str) -> dict[str, str]:
        return units_like(READINGS.get(name, "Pa")) if name != "mass" else units_like("kg")

    def facts(name: str) -> dict[str, Any]:
        return dict(fields[name]) if isinstance(fields[name], dict) else {"unit": fields[name]}

    def put(old: str, new: str, **changes: str) -> None:
        if new and new != old and facts(old).get("unit") not in units(new):
            changes["unit"] = next(iter(units(new)))
        kept = {key: value for key, value in (facts(old) | changes).items() if value != ""}
        written = kept["unit"] if list(kept) == ["unit"] else kept
        pairs = ((new, written) if name == old else (name, each) for name, each in fields.items())
        changed({name: each for name, each in pairs if name})

    free = {name: COLUMNS[name] for name in _LOGGED if name not in fields}
    for number, name in enumerate(fields, 1):
        with box("line"):
            label(f"{number}.")
            menu({name: COLUMNS.get(name, name)} | free, name, partial(put, name), name=f"reading-{number}")
            menu(units(name), str(facts(name).get("unit", "")), lambda unit, name=name: put(name, name, unit=unit))  # type: ignore[misc]
            if labelled:
                relabel = lambda text, name=name: put(name, name, label=text.strip())  # noqa: E731
                entry(facts(name).get("label", ""), relabel, placeholder=Note("its label, if any"), size=13)
            if len(fields) > 1:
                button("✕", partial(put, name, ""), "tool", title=Note("Remove"))
    with box("line"):
        menu({"": Note("Add…")} | free, "", lambda name: changed({**fields, name: next(iter(units(name)))}))
