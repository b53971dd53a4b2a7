"""How a project's readings are logged: their source, the log's name, and the instruments' serial settings."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Literal

from pneulab.logger.setup import Setup
from pneulab.project.document import Document
from pneulab.project.folder import safe_name
from pneulab.project.project import SIMULATED_LOG, Project
from pneulab_base.messages import Note
from rig import load_rig
from rig.instruments.discovery import Heard, discover

ReadingSource = Literal["instruments", "eye", "emulator"]
USUAL_BAUD = 9600

_SOURCES: tuple[ReadingSource, ...] = ("instruments", "eye", "emulator")
_USUAL_WINDOW = 5  # seconds
_EMULATOR_WINDOW = 2  # seconds: someone who is practising should not have to wait long
_LISTEN_SECONDS = 4.0  # long enough for a few lines from a device that sends one a second


@dataclass(frozen=True)
class LogChoices:
    """The user's choices under [app] for logging, with defaults for the rest."""

    project: Project

    @property
    def source(self) -> ReadingSource:
        """The source of the readings. By default, the instruments if the rig file has any."""
        chosen = self.project.choice("source", "")
        for source in _SOURCES:
            if source == chosen:
                return source
        return "instruments" if self.project.folder.rig.get("instruments") else "eye"

    @property
    def typed(self) -> dict[str, str]:
        """The readings that are typed by eye for each point, with their units."""
        if chosen := self.project.choice("typed", dict[str, str]()):
            return chosen
        if taps := self.project.folder.rig.get("taps"):
            return {"dh_venturi": "mm", **dict.fromkeys(taps, "Pa")}
        return {"dh_venturi": "mm", "dh_pipe": "mm"}

    @property
    def window(self) -> int:
        """The seconds of samples in one point."""
        chosen = self.project.choice("window", 0)
        if chosen > 0:
            return chosen
        return _EMULATOR_WINDOW if self.source == "emulator" else _USUAL_WINDOW

    @property
    def log(self) -> str:
        """The name of the log."""
        if self.source == "emulator":
            return SIMULATED_LOG
        return self.project.choice("log", "") or "log.csv"

    def name_log(self, typed_name: str) -> None:
        """Save a safe form of this name for the log, or go back to the usual name if it is blank."""
        name = typed_name.strip()
        if name:
            name = safe_name(PureWindowsPath(name.removesuffix(".csv") + ".csv"))
        self.project.choose(log=name)

    def setup(self) -> Setup:
        """Return the logger's setup for these choices and for the rig as it is now."""
        folder = self.project.folder
        folder.check_inside(f"{self.log}.raw")  # the logger writes this file too
        return Setup(
            rig=load_rig(folder.rig.path),
            out=folder.inside(self.log),
            source=self.source,
            readings=self.typed if self.source == "eye" else {},
            window=self.window,
        )


def listen_to_instrument(rig: Document, index: int, on_step: Callable[[str, float, int], None]) -> Heard:
    """Listen to one of the [[instruments]]. If it sends noise, find its baud rate and framing, and save them.

    `on_step` is told what is being done, and how far the work has got, as so many parts out of so many.
    """
    keys = ("instruments", index)
    port = str(rig.get(*keys, "port", default=""))
    request = str(rig.get(*keys, "request", default="")).encode("utf-8")
    on_step(Note("Listening to {port}", port=port), 1, 2)
    baud, framing = rig.get(*keys, "baud", default=USUAL_BAUD), rig.get(*keys, "framing")
    heard = discover(port, baud, framing, _LISTEN_SECONDS, request)
    if heard.is_readable or not heard.data:
        return heard
    on_step(Note("Trying other speeds"), 3, 4)
    heard = discover(port, None, None, _LISTEN_SECONDS, request)
    if heard.is_readable:
        rig.change({(*keys, "baud"): heard.baud, (*keys, "framing"): heard.framing})
    return heard
