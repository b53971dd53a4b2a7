"""The folder that the app works in. Every path that the app reads or writes comes from here."""

import re
import unicodedata
from contextlib import suppress
from itertools import count
from pathlib import Path, PureWindowsPath

from pneulab.output.files import file_stem, write_file
from pneulab.project.document import Document
from pneulab_base.messages import Note
from rig.errors import DeviceError, InputError

SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".prn", ".xlsx", ".xlsm", ".xls", ".ods")
RESULTS = "results"
_LONGEST_STEM = 60  # Windows allows 260 characters for a whole path


class Folder:
    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Name the folder that holds it.")
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DeviceError(f"The folder {path} could not be made: {error.strerror}.") from error
        self.path = path.resolve()

    def inside(self, name: str) -> Path:
        """The path of a file here. A name or a link that leads elsewhere is refused."""
        path = self.path / name
        if not self._holds(path):
            raise InputError(Note("{name} leads out of the folder, so the app does not touch it.", name=name))
        return path

    def _holds(self, path: Path) -> bool:
        with suppress(OSError, RuntimeError, ValueError):  # a loop of links, or a name that the system refuses
            return self.path in path.resolve().parents
        return False

    def names(self, *suffixes: str, under: str = "") -> list[str]:
        """The files with these endings, but not hidden ones, nor the locks that Excel leaves beside a workbook."""
        paths = sorted((self.path / under).glob("*"), key=lambda path: path.name.casefold())
        fitting = (path for path in paths if path.suffix.lower() in suffixes and not path.name.startswith((".", "~$")))
        return [path.relative_to(self.path).as_posix() for path in fitting if self._holds(path) and path.is_file()]

    @property
    def sheets(self) -> list[str]:
        return self.names(*SHEET_SUFFIXES)

    @property
    def rig(self) -> Document:
        return self._document("rig.toml", "pipe")

    @property
    def route(self) -> Document:
        return self._document("route.toml", "route", never=self.rig.path.name)

    def _document(self, usual: str, table: str, never: str = "") -> Document:
        """The file of the usual name, or else the first that has this table; it need not exist yet."""
        names = [name for name in self.names(".toml") if name != never]
        if usual not in names:
            for document in (Document(self.inside(name)) for name in names):
                with suppress(InputError):
                    if re.search(rf"^\W*\[\s*{table}\s*\]", document.text(), re.IGNORECASE | re.MULTILINE):
                        return document
        return Document(self.inside(usual))

    @property
    def is_empty(self) -> bool:
        return not self.names(".toml", *SHEET_SUFFIXES)

    def add_sheet(self, given_name: str, content: bytes) -> str:
        """Keep a dropped file under a safe name, which it gives. It never replaces a file."""
        given = PureWindowsPath(given_name)
        if given.suffix.lower() not in SHEET_SUFFIXES:
            raise InputError(
                Note(
                    "{name} is not a sheet of readings. These are read: {kinds}.",
                    name=given.name[:_LONGEST_STEM],
                    kinds=" ".join(SHEET_SUFFIXES),
                )
            )
        if not content or content.isspace():
            raise InputError(Note("{name} is empty.", name=given.name[:_LONGEST_STEM]))
        for name in self.sheets:  # the same readings twice would count as twice the evidence
            path = self.inside(name)
            if path.stat().st_size == len(content) and path.read_bytes() == content:
                return name
        name = self._free_name(Path(safe_name(given)))
        write_file(self.inside(name), content)
        return name

    def _free_name(self, wanted: Path) -> str:
        taken = {path.name.casefold() for path in self.path.iterdir()}
        names = (f"{wanted.stem}~{number}{wanted.suffix}" if number > 1 else wanted.name for number in count(1))
        return next(name for name in names if name.casefold() not in taken)


def safe_name(given: PureWindowsPath) -> str:
    """The user's own name for a file, where every system and shell takes it as it is."""
    stem = unicodedata.normalize("NFC", given.stem)
    first = stem.partition(".")[0].strip()
    is_plain = re.fullmatch(r"\w[\w .,()№+-]*", stem) and len(stem) <= _LONGEST_STEM
    is_device = file_stem(first) == f"{first}_"  # Windows keeps CON and its kin for itself
    return (stem if is_plain and not is_device else file_stem(stem)) + given.suffix.lower()
