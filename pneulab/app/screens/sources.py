"""The screen at the rig before logging starts: where the readings come from, and which log they go to."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from pneulab.app.fields import edit_text, units_like
from pneulab.app.instrument_keys import (
    PROTOCOLS,
    draw_field_keys,
    draw_instrument_keys,
    field_for_protocol,
    keys_without_effect,
    sends_text,
)
from pneulab.app.labels import COLUMNS
from pneulab.app.task import Task
from pneulab.app.view import Progress, View
from pneulab.app.widgets import box, button, captioned, entry, label, menu, messages, node
from pneulab.project.measuring import USUAL_BAUD, LogChoices, listen_to_instrument
from pneulab_base.messages import Note
from rig import load_rig
from rig.errors import InputError
from rig.instruments.declaration.keys import INSTRUMENT_KEYS
from rig.instruments.declaration.model import MODBUS_TCP
from rig.instruments.discovery import Heard
from rig.instruments.transport.lines import printable
from rig.instruments.transport.ports import available_ports
from rig.text.names import READINGS
from rig.text.toml import Keys

_SOURCES = {
    "instruments": (Note("Instruments"), Note("Sensors that send their readings to a serial port.")),
    "eye": (Note("By eye"), Note("You read the manometers, and type what they show.")),
    "emulator": (Note("The emulator"), Note("A simulated copy of this rig, to practise on.")),
}
# The gauges' readings, whose names end in the gauge's place, and then the quantities that are measured directly.
_OFFERED_READINGS = [name for name in COLUMNS if name.endswith(("_venturi", "_pipe", "_pressure"))]
_OFFERED_READINGS += ["flow_rate", "velocity", "solids_rate", "temperature", "pressure"]
_BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_WINDOWS = (1, 2, 5, 10, 20, 60)  # seconds
_LINES_SHOWN = 5  # of what an instrument has sent


class Sources:
    """The choice of a source with its settings. `heard` is what an instrument sent when it was listened to."""

    def __init__(self, view: View, heard: Heard | None = None) -> None:
        self.view = view
        self.project = view.workspace.project
        self.document = self.project.folder.rig
        self.choices = LogChoices(self.project)
        self.listening: Task[Heard] | None = None
        try:
            rig = load_rig(self.document.path)
        except InputError:
            with box("empty stack centred grow"):
                label(Note("The logger turns readings into points as they come, so it needs the rig first."))
                button(Note("Describe the rig"), partial(view.go, "rig"), "primary")
            return
        source = self.choices.source
        with box("sources stack scroll"):
            node("h1", Note("Where do the readings come from?"))
            with box("offers"):
                for name, (title, description) in _SOURCES.items():
                    choose = partial(self._save_and_redraw, ("app", "source"), name)
                    with button("", choose, "card offer", name=name, aria_pressed=name == source):
                        node("h2", title)
                        label(description, "faint")
            if source == "instruments":
                self._draw_instruments(rig.instruments, heard)
            elif source == "eye":
                with box("card stack"):
                    node("h2", Note("What you will type for each point"))
                    _ReadingList(self.choices.typed, partial(self._save_and_redraw, ("app", "typed")))
            self._draw_log_and_start(source)

    def _redraw(self) -> None:
        self.view.go("logging")

    def _save_and_redraw(self, keys: Keys, value: Any) -> None:
        self.document.change({keys: value})
        self._redraw()

    # The instruments

    def _draw_instruments(self, instruments: Sequence[Mapping[str, Any]], heard: Heard | None) -> None:
        ports = available_ports()
        with node("datalist", id="ports"):
            for port in ports:
                node("option", str(port["description"]), value=port["port"])
        for index, instrument in enumerate(instruments):
            with box("card stack"):
                self._draw_instrument(index, instrument)
        new_instrument = {
            "port": ports[0]["port"] if ports else "",
            "baud": USUAL_BAUD,
            "fields": {"temperature": "°C"} if instruments else {"dp_venturi": "Pa", "dp_pipe": "Pa"},
        }
        with box("line"):
            button(Note("Add an instrument"), partial(self._add_instrument, new_instrument), name="add-instrument")
            label(
                Note("A status, a pattern or a sensor's calibration table is set in the rig file's text."), "faint grow"
            )
            button(Note("Edit as text"), partial(edit_text, self.document, self._redraw))
        if heard:
            with box("card stack tight", name="heard"):
                whole_lines = heard.data.splitlines()[:-1]  # the last one may have been cut short
                for line in whole_lines[-_LINES_SHOWN:]:
                    node("code", printable(line, 200))
                messages(heard.warnings)
        Progress(self.view, lambda: self.listening, self._listening_ended)

    def _add_instrument(self, instrument: Mapping[str, Any]) -> None:
        self.document.add_entry("instruments", instrument)
        self._redraw()

    def _draw_instrument(self, index: int, instrument: Mapping[str, Any]) -> None:
        keys = ("instruments", index)
        protocol = str(instrument.get("protocol", "stream"))

        def set_key(key: str, value: Any) -> None:
            self.document.change({(*keys, key): value})

        with box("line bottom"):
            with captioned(Note("The instrument")):
                menu(PROTOCOLS, protocol, partial(self._set_protocol, index), name="protocol")
            with captioned(Note("Port")):
                example = "socket://192.168.1.20:502" if protocol == MODBUS_TCP else ""
                port = instrument.get("port", "")
                entry(port, lambda text: set_key("port", text.strip()), list="ports", name="port", placeholder=example)
            with captioned(Note("Baud")):
                bauds = {str(baud): str(baud) for baud in _BAUDS}
                menu(bauds, str(instrument.get("baud", USUAL_BAUD)), lambda text: set_key("baud", int(text)))
            box("grow")
            if sends_text(protocol):
                button(Note("Listen"), partial(self._listen, index), name="listen")
            button("✕", partial(self._save_and_redraw, keys, None), title=Note("Remove"))
        with box("line bottom"):
            draw_instrument_keys(instrument, protocol, set_key)
        label(Note("What it measures"), "faint small-print")
        readings = instrument.get("fields", {})
        if isinstance(readings, dict):
            _ReadingList(readings, partial(self._save_and_redraw, (*keys, "fields")), protocol)

    def _set_protocol(self, index: int, protocol: str) -> None:
        """Change an instrument's protocol, and remove the keys that would have no effect with the new one."""
        keys = ("instruments", index)
        instrument = self.document.get(*keys)
        changes: dict[Keys, Any] = {(*keys, "protocol"): protocol}
        for key in keys_without_effect(instrument, INSTRUMENT_KEYS, protocol):
            changes[(*keys, key)] = None
        readings = instrument.get("fields", {})
        if isinstance(readings, dict):
            changes[(*keys, "fields")] = {name: field_for_protocol(field, protocol) for name, field in readings.items()}
        self.document.change(changes)
        self._redraw()

    def _listen(self, index: int) -> None:
        if not (self.listening and self.listening.is_running):
            self.listening = Task(partial(listen_to_instrument, self.document, index), heavy=False)

    def _listening_ended(self, task: Task[Heard]) -> None:
        if task.error:
            raise task.error
        self.view.go("logging", heard=task.result)

    # The log

    def _draw_log_and_start(self, source: str) -> None:
        with box("line bottom"):
            with captioned(Note("The log; one that exists is continued")):
                entry(self.choices.log, self.choices.name_log, name="log", disabled=source == "emulator", size=34)
            if source != "eye":
                with captioned(Note("A point is the mean of")):
                    windows = {str(seconds): Note("{seconds} s", seconds=seconds) for seconds in _WINDOWS}
                    menu(windows, str(self.choices.window), self._set_window, name="window")
            box("grow")
            button(Note("Start logging"), self._start, "primary large", name="start")

    def _set_window(self, seconds: str) -> None:
        self.project.choose(window=int(seconds))

    def _start(self) -> None:
        self.view.workspace.start_logging(self.choices.setup())
        self._redraw()


class _ReadingList:
    """An editable list of readings in order. After each edit, `changed` is given the whole new list.

    As in the rig file, each reading's value is its unit, or a table with `unit` and other keys. Keys that the list
    does not show are kept. With the `protocol` of an instrument, each reading also gets the controls for its keys.
    """

    def __init__(
        self, readings: Mapping[str, Any], changed: Callable[[dict[str, Any]], None], protocol: str = ""
    ) -> None:
        self.readings = readings
        self.changed = changed
        unused = {name: COLUMNS[name] for name in _OFFERED_READINGS if name not in readings}
        for position, name in enumerate(readings, 1):
            settings = self._settings(name)
            with box("line bottom"):
                label(f"{position}.")
                names = {name: COLUMNS.get(name, name), **unused}
                menu(names, name, partial(self._rename, name), name=f"reading-{position}")
                menu(_units_of(name), str(settings.get("unit", "")), partial(self._set, name, "unit"))
                if protocol:
                    draw_field_keys(settings, protocol, partial(self._set, name))
                if len(readings) > 1:
                    button("✕", partial(self._remove, name), "tool", title=Note("Remove"))
        with box("line"):
            menu({"": Note("Add…"), **unused}, "", self._add)

    def _settings(self, name: str) -> dict[str, Any]:
        value = self.readings[name]
        return dict(value) if isinstance(value, dict) else {"unit": value}

    def _add(self, name: str) -> None:
        self.changed({**self.readings, name: _first_unit(name)})

    def _remove(self, name: str) -> None:
        self.changed({other: value for other, value in self.readings.items() if other != name})

    def _set(self, name: str, key: str, value: Any) -> None:
        self._replace(name, name, self._settings(name) | {key: value})

    def _rename(self, old_name: str, new_name: str) -> None:
        settings = self._settings(old_name)
        if settings.get("unit") not in _units_of(new_name):
            settings["unit"] = _first_unit(new_name)
        self._replace(old_name, new_name, settings)

    def _replace(self, old_name: str, new_name: str, settings: Mapping[str, Any]) -> None:
        """Put a reading in the place of another. One that has only a unit is written as that unit."""
        filled = {key: value for key, value in settings.items() if value not in ("", None)}
        readings = {}
        for name, value in self.readings.items():
            if name == old_name:
                readings[new_name] = filled["unit"] if list(filled) == ["unit"] else filled
            else:
                readings[name] = value
        self.changed(readings)


def _units_of(reading: str) -> dict[str, str]:
    """List a reading's units. A balance's `mass` is no column of readings, and any other such name is a tap's."""
    return units_like("kg" if reading == "mass" else READINGS.get(reading, "Pa"))


def _first_unit(reading: str) -> str:
    return next(iter(_units_of(reading)))
