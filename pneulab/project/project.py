"""A lab's project: the readings in its folder, and the choices that are kept under [app] in its rig file.

Nothing is remembered that the folder's files do not say, so they may be edited by hand at any time.
"""

import re
from collections.abc import Hashable
from pathlib import Path, PurePath
from typing import TypeVar

from pneulab.project.exclusions import Exclusions
from pneulab.project.faults import USER_ERRORS
from pneulab.project.folder import Folder, without_sheet
from pneulab_base.messages import Note, Remedy
from rig.errors import Fault, InputError
from rig.instruments.declaration.keys import as_list
from rig.text.toml import Keys

ANALYSIS_OPTIONS = ("law", "slip", "suspects")
"""The keys under [app] that are the options of `analyze` with the same names."""

SIMULATED_LOG = "simulated.csv"
"""The file that the emulator logs to."""
_SIMULATED_LOGS = re.compile(r"simulated(-\d+)*\.csv")  # A log that another program changes goes on under a number.

_Value = TypeVar("_Value")


class Project:
    """The files of one folder, as an analysis or a design uses them."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder

    def choice(self, key: str, default: _Value) -> _Value:
        """Return a value under [app], or `default` if there is none of its type, or the rig file cannot be read."""
        try:
            value = self.folder.rig.get("app", key)
        except InputError:  # whoever reads the rig itself will report this
            return default
        return value if isinstance(value, type(default)) else default

    def choose(self, **choices: object) -> None:
        """Save values under [app]. An empty value removes its key."""
        self.folder.rig.change({("app", key): value or None for key, value in choices.items()})

    @property
    def analysis_options(self) -> dict[str, str]:
        """The options of `analyze` that the user has chosen."""
        chosen = {name: self.choice(name, "") for name in ANALYSIS_OPTIONS}
        return {name: value for name, value in chosen.items() if value}

    @property
    def exclusions(self) -> Exclusions:
        """The points that the rig file leaves out."""
        return Exclusions(self.folder)

    @property
    def has_pipe(self) -> bool:
        """True if anyone has begun to describe the rig. A rig file that cannot be read counts as begun."""
        try:
            return bool(self.folder.rig.get("pipe"))
        except InputError:
            return True

    @property
    def readings(self) -> list[str]:
        """The names of the files to analyse. The emulator's log is used only if no other file is ticked."""
        unused = self._unused
        ticked = [name for name in self.folder.sheets if name not in unused]
        measured = [name for name in ticked if not _SIMULATED_LOGS.fullmatch(name)]
        return measured or ticked

    @property
    def reading_paths(self) -> list[Path]:
        """The paths of `readings`."""
        return [self.folder.inside(name) for name in self.readings]

    @property
    def _unused(self) -> list[str]:
        return self.choice("unused", [])

    def set_used(self, name: str, is_used: bool) -> None:
        """Take a file of readings into the analysis, or out of it."""
        unused = [other for other in self._unused if other != name]
        if not is_used:
            unused.append(name)
        self.choose(unused=unused)
        if is_used and name not in self.readings:
            raise InputError(Note("Simulated readings are used only alone. Untick the other files."))

    def sheet_of(self, fault: Fault) -> str | None:
        """Return the name of the file of readings that a fault is in, or None if it is elsewhere."""
        if fault.file is None:
            return None
        name = without_sheet(PurePath(fault.file).name)
        return name if name in self.readings else None

    def apply_remedy(self, remedy: Remedy, message: str) -> None:
        """Make the change that a message offers. One that is about a file of readings holds for that file alone."""
        rig = self.folder.rig
        keys: Keys = tuple(remedy.key.split("."))
        for_all_files = rig.get(*keys, default=[])
        if file := self.sheet_of(Fault.of(message)):
            keys = (keys[0], file, *keys[1:])
        value = [*as_list(rig.get(*keys, default=for_all_files)), remedy.value] if remedy.appends else remedy.value
        rig.change({keys: value})

    def stamp(self, *names: str) -> Hashable:
        """Return a value that changes whenever the rig file or one of these files does."""
        try:
            stamps: list[Hashable] = [self.folder.rig.text()]
            for name in names:
                status = self.folder.inside(name).stat()
                stamps.append((name, status.st_size, status.st_mtime_ns))
        except USER_ERRORS as error:  # being unreadable is a state too, and it lasts while the error is the same
            return repr(error)
        return tuple(stamps)

    def readings_stamp(self) -> Hashable:
        """Return a value that changes whenever an input of the analysis does."""
        return self.stamp(*self.readings)
